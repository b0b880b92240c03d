"""What all commands share: exit statuses, printing, errors, warnings and JSON."""

import json
import os
import re
import shutil
import sys
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import zip_longest
from pathlib import Path
from typing import Any
from unicodedata import combining, east_asian_width

import typer

from ..data.errors import InputError, describe_file_error, name_some

_WIDEST, _NARROWEST = 80, 40
_NARROWEST_TEXT_COLUMN = 16
_GAP = "  "
_HELD_SPACE = "\0"  # no path can hold it
_READ_AS_ONE = re.compile(
    r"""
      `[^`]{1,70}`                                      # a command
    | (?<![^\s(\[]) "[^"]{1,50}"                        # a value in quotes
    | \[default:\ [^\]]{1,40}\]
    | \ [±=]\                                           # 1.4 ± 0.2, gate = "auto"
    | (?<=\d)\ (?:dB[im]?|[kMGT]?Hz|[mck]?m|[np]s|%)(?!\w)  # a number's unit
    | (?<=\d)\ (?:sweeps?|windows?|distances|more)\b     # what it counts
    """,
    re.VERBOSE,
)


def line_width() -> int:
    """80 columns, unless the terminal or COLUMNS has fewer."""
    return max(_NARROWEST, min(shutil.get_terminal_size().columns, _WIDEST))


def columns_of(text: str) -> int:
    """A Chinese character takes two columns, and an accent none."""
    if text.isascii():
        return len(text)
    return sum(0 if combining(char) else 2 if east_asian_width(char) in "WF" else 1 for char in text)


def whole(text: object) -> str:
    """Marks a path or a command, so that `wrap` keeps it on one line, from which it can be copied."""
    return str(text).replace(" ", _HELD_SPACE)


def unmarked(text: str) -> str:
    return text.replace(_HELD_SPACE, " ")


def wrap(text: str, first: str = "", rest: str = "  ", width: int | None = None) -> list[str]:
    """Break at spaces. `first` starts the first line, and `rest` each of the others."""
    width = width or line_width()
    word, *words = _READ_AS_ONE.sub(lambda found: whole(found[0]), text).replace("\n", " ").split(" ")
    lines = [first + word]
    for word in words:
        if columns_of(f"{lines[-1]} {word}") <= width:
            lines[-1] += f" {word}"
        elif word:
            fits_only_unindented = columns_of(word) <= width < columns_of(rest + word)
            lines.append(word if fits_only_unindented else rest + word)
    return [unmarked(line).rstrip() for line in lines]


def table(headers: Sequence[str], rows: Sequence[Sequence[str]], left: int = 1) -> list[str]:
    """The first `left` columns are text, and the rest numbers. A header or a cell may have several lines."""
    widths = [max(map(columns_of, "\n".join(column).split("\n"))) for column in zip(headers, *rows, strict=True)]
    room = line_width() - len(_GAP) * (len(widths) - 1)
    while sum(widths) > room and max(widths[:left], default=0) > _NARROWEST_TEXT_COLUMN:
        widths[widths.index(max(widths[:left]))] -= 1
    keys = max(left, 1)
    if sum(widths) > room and len(headers) > keys + 1:
        # Numbers cannot be narrowed, so half of them go into a second table, under the same first columns.
        half = (keys + len(headers) + 1) // 2
        upper = table(headers[:half], [row[:half] for row in rows], left)
        lower = table([*headers[:keys], *headers[half:]], [[*row[:keys], *row[half:]] for row in rows], left)
        return [*upper, "", *lower]

    height = max(header.count("\n") for header in headers)
    lines = _row(["\n" * (height - header.count("\n")) + header for header in headers], widths, left)
    lines.append("-" * min(sum(widths) + len(_GAP) * (len(widths) - 1), line_width()))
    for row in rows:
        lines += _row(row, widths, left)
    return lines


def _row(cells: Sequence[str], widths: Sequence[int], left: int) -> list[str]:
    """A cell with a word too long for its column, such as a file's name, gets a line to itself."""
    lines, columns = [], []
    for cell, width in zip(cells, widths, strict=True):
        own = [line for part in cell.split("\n") for line in wrap(part, rest="", width=width)]
        if max(map(columns_of, own)) > width:
            lines += wrap(cell)
            own = []
        columns.append(own)
    for parts in zip_longest(*columns, fillvalue=""):
        padded = []
        for index, part in enumerate(parts):
            padding = " " * (widths[index] - columns_of(part))
            padded.append(part + padding if index < left else padding + part)
        lines.append(_GAP.join(padded).rstrip())
    return lines


_MANY = 3
_FILE = r"[^\s,]+\.[A-Za-z]\w{1,4}\b(?:#[^\s,]*)?"
_NUMBER = r"(?<![\w.])[-+]?\d[\d.]*(?:e[-+]?\d+)?(?: (?:[kMGT]?Hz|[mck]?m)\b)?"


def condense(messages: Iterable[str], full_list: str | None = None) -> list[str]:
    """The first of a kind stands word for word, so that its numbers remain its own; the rest are counted and named.

    `full_list` says where all of them can be read. Without one, every place is named.
    """
    kinds: dict[str, dict[str, str]] = defaultdict(dict)
    for message in messages:
        place, said = _place_and_statement(message)
        kinds[re.sub(f"{_FILE}|{_NUMBER}", "#", said)][message] = place
    condensed = []
    for places in kinds.values():
        first, *others = places
        if len(places) < _MANY:
            condensed += map(_with_whole_paths, places)
            continue
        same = len({_place_and_statement(message)[1] for message in places}) == 1
        sentence = f"The same for {len(others)} more" if same else f"{len(others)} more like it, with other values"
        if named := dict.fromkeys(_whole_paths(places[message]) for message in others if places[message]):
            sentence += f": {name_some(named, 3 if full_list else len(named))}"
        where = f" All are in {full_list}." if full_list else ""
        condensed.append(f"{_with_whole_paths(first).removesuffix('.')}. {sentence}.{where}")
    return condensed


def _place_and_statement(message: str) -> tuple[str, str]:
    """A message starts with its place and a colon. In an archive or a fit, a file follows the campaign's name."""
    *parts, last = message.split(": ")
    places, said = [], []
    for index, part in enumerate(parts):
        is_place = ". " not in part and (index == 0 or re.search(_FILE, part))
        (places if is_place else said).append(part)
    place = re.sub(r", (line|row) (\d+)", r" (\1 \2)", ": ".join(places))  # a comma will part the places
    return place, ": ".join([*said, last])


def _with_whole_paths(message: str) -> str:
    place, colon, said = message.partition(": ")
    return _whole_paths(place) + colon + said if colon and ". " not in place else message


def _whole_paths(places: str) -> str:
    """A path may have spaces, at which no line must break."""
    pieces = re.split(r"(, |: | and \d+ more)", places)
    return "".join(whole(piece) if re.search(rf"[/\\]|^.{{,40}}{_FILE}$", piece) else piece for piece in pieces)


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
