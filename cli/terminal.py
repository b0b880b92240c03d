"""What all commands share: exit statuses, errors, warnings and JSON."""

import json
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import typer

from ..instruments.errors import InputError
from ..instruments.file_errors import describe_file_error

if TYPE_CHECKING:
    from rich.console import Console

SOME_FAILED, BAD_INPUT, NOT_CONSISTENT = 1, 2, 3


def option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=False)


def console(*, stderr: bool = False) -> "Console":
    """A console on which users' text stays text: brackets in a file name are not markup."""
    from rich.console import Console

    stream = sys.stderr if stderr else sys.stdout
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, width=None if stream.isatty() else 100)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)


def print_json(document: Any) -> None:
    print(json.dumps(document, indent=1, allow_nan=False))


@contextmanager
def reporting_errors() -> Iterator[None]:
    """Turn bad input and file trouble into a plain message and exit status 2."""
    try:
        yield
    except InputError as error:
        for problem in error.problems:
            print(f"error: {problem}", file=sys.stderr)
        raise typer.Exit(BAD_INPUT) from None
    except MemoryError:
        print(
            "error: this computer has too little memory for so many points. Split the campaign into folders, and pool "
            "their results with `friis fit`.",
            file=sys.stderr,
        )
        raise typer.Exit(BAD_INPUT) from None
    except OSError as error:
        print(f"error: {describe_file_error(error)}", file=sys.stderr)
        raise typer.Exit(BAD_INPUT) from None
