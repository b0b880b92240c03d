"""What all commands share: exit statuses, printing, errors, warnings and JSON."""

import json
import os
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import typer

from ..instruments.errors import InputError
from ..instruments.file_errors import describe_file_error
from .layout import unmarked, whole, wrap
from .like_messages import condense

SOME_FAILED, BAD_INPUT, NOT_CONSISTENT = 1, 2, 3


def show(lines: Iterable[str]) -> None:
    """Print lines that are laid out already. They are flushed, so that warnings keep their place among them."""
    print(*lines, sep="\n", flush=True)


def say(*paragraphs: str) -> None:
    for paragraph in paragraphs:
        show(wrap(paragraph))


def say_each(items: Iterable[str]) -> None:
    for item in items:
        show(wrap(item, first="- "))


def headline(text: str, colour: str | None = None) -> None:
    typer.secho("\n".join(wrap(text)), bold=True, fg=None if os.environ.get("NO_COLOR") else colour)


def next_step(advice: str, *command: str | Path) -> None:
    """The words of a command to go with the advice get a line of their own."""
    say(f"Next: {advice}")
    if command:
        show(["  " + " ".join(map(_for_the_shell, command))])


def _for_the_shell(word: str | Path) -> str:
    """Double quotes serve in Windows' shells as well as in the others."""
    return str(word) if re.fullmatch(r"[\w./\\:-]+", str(word)) else f'"{word}"'


def say_written(files: Sequence[Path]) -> None:
    say("", f"Wrote {', '.join(file.name for file in files)} in {whole(files[0].parent)}")


def warn(warnings: Iterable[str], full_list: str | None = None) -> None:
    """`full_list` says where each of many like warnings can be read."""
    for warning in condense(warnings, full_list):
        print(*message_lines("warning:", warning), sep="\n", file=sys.stderr)


def report_errors(problems: Iterable[str]) -> None:
    for problem in condense(problems):
        print(*message_lines("error:", problem), sep="\n", file=sys.stderr)


def message_lines(label: str, message: str) -> list[str]:
    """For standard error. In a log a message stays on one line, so that it can be searched for."""
    if not (sys.stderr.isatty() or os.environ.get("COLUMNS")):
        return [f"{label} {unmarked(message)}"]
    return wrap(f"{label} {message}")


def print_json(document: Any) -> None:
    print(json.dumps(document, indent=1, allow_nan=False))


@contextmanager
def reporting_errors() -> Iterator[None]:
    """Turn bad input and file trouble into a plain message and exit status 2."""
    try:
        yield
    except InputError as error:
        problems = error.problems
    except MemoryError:
        problems = [
            "this computer has too little memory for so many points. Split the campaign into folders, and pool their "
            "results with `friis fit`."
        ]
    except OSError as error:
        problems = [describe_file_error(error)]
    else:
        return
    report_errors(problems)
    raise typer.Exit(BAD_INPUT)
