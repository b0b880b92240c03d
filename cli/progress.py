"""A progress bar, where there is a terminal to show one."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(working: str, finishing: str) -> Iterator[Callable[[int, int], None]]:
    """Yields a function to be told how many steps are done, and of how many."""
    if not sys.stderr.isatty():
        yield lambda done, total: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress

    with Progress(
        "{task.description}", BarColumn(), MofNCompleteColumn(), console=Console(stderr=True), transient=True
    ) as bar:
        task = bar.add_task(working, total=None)
        yield lambda done, total: bar.update(
            task, completed=done, total=total, description=working if done < total else finishing
        )
