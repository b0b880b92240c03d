"""What all commands share: exit statuses, printing, errors and warnings, and the layout of lines and tables."""

import json
import os
import re
import shutil
import sys
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal
from unicodedata import combining, east_asian_width

import typer

from ..data.errors import InputError, Problem, file_problem, name_some
from ..pipeline.output.text_table import TextTable
from .shell import command_line

if TYPE_CHECKING:  # it needs numpy, which the help does not wait for
    from ..data.findings import Finding

# Exit statuses
SOME_FAILED = 1
BAD_INPUT = 2
NOT_CONSISTENT = 3

_FEWEST_CONDENSED = 3  # two like messages are still printed whole
_MOST_NAMED_PLACES = 8
_MOST_NAMED_BESIDE_LIST = 3  # where the full list can be read elsewhere
_VALUE = re.compile(
    r"""
      [^\s,]+ \.[A-Za-z]\w{1,4}\b (?:\#[^\s,]*)?                                # a file, or a sweep in one
    | (?<![\w.]) [-+]?\d[\d.]* (?:e[-+]?\d+)? (?:\ (?:[kMGT]?Hz|[mck]?m)\b)?  # a number, in whichever multiple
    """,
    re.VERBOSE,
)

_WIDEST_LINE = 80
_NARROWEST_LINE = 40
_NARROWEST_TEXT_COLUMN = 16
_GAP = "  "  # between a table's columns
_HELD_SPACE = "\0"  # a space at which no line breaks; no path can hold this character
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


# Standard output


def show(lines: Iterable[str]) -> None:
    """Print lines that are laid out already. They are flushed, so that warnings keep their place among them."""
    print(*lines, sep="\n", flush=True)


def say(*paragraphs: str) -> None:
    """Print each paragraph, wrapped. An empty one gives an empty line."""
    for paragraph in paragraphs:
        show(wrap(paragraph))


def say_each(items: Iterable[str]) -> None:
    """Print a list with bullets."""
    for item in items:
        show(wrap(item, first="- "))


def say_written(files: Sequence[Path]) -> None:
    """Name the files that were written, which share a folder."""
    say("", f"Wrote {', '.join(file.name for file in files)} in {whole(files[0].parent)}")


def headline(text: str, colour: str | None = None) -> None:
    """Print a conclusion in bold, and in its colour unless NO_COLOR is set."""
    if os.environ.get("NO_COLOR"):
        colour = None
    typer.secho("\n".join(wrap(text)), bold=True, fg=colour)


def next_step(purpose: str, command: Literal["run", "fit", "gain", "plot", "paper"], *arguments: str | Path) -> None:
    """Print a sentence on what a command of Friis is for, and then `Next:` with the whole of it, ready to paste.

    The caller has checked that it helps and can run. Advice that is no command is for `say`.
    """
    say(purpose)
    show([f"Next: {command_line([command, *arguments])}"])


def print_json(document: Any) -> None:
    """Print one document of strict JSON."""
    print(json.dumps(document, indent=1, allow_nan=False))


# Standard error


def warn(warnings: Iterable[Problem], full_list: str | None = None) -> None:
    """Print warnings, with like ones condensed. `full_list` says where each of them can be read."""
    for warning in condense(warnings, full_list):
        print(*message_lines("warning:", warning), sep="\n", file=sys.stderr)


def report_errors(errors: Iterable[Problem]) -> None:
    """Print errors, with like ones condensed."""
    for error in condense(errors):
        print(*message_lines("error:", error), sep="\n", file=sys.stderr)


def message_lines(label: str, message: str) -> list[str]:
    """A message after its label, for standard error. In a log it stays on one line, so that it can be searched for."""
    if sys.stderr.isatty() or os.environ.get("COLUMNS"):
        return wrap(f"{label} {message}")
    return [f"{label} {_unmarked(message)}"]


@contextmanager
def reporting_errors() -> Iterator[None]:
    """Turn bad input and file trouble into a plain message and exit status 2."""
    try:
        yield
    except InputError as error:
        report_errors(error.records)
        raise typer.Exit(BAD_INPUT) from error
    except MemoryError:
        text = (
            "this computer has too little memory for so many points. Split the campaign into folders, and pool their "
            "results with `friis fit`."
        )
        problems = [Problem("out_of_memory", text)]
    except OSError as error:
        problems = [file_problem(error)]
    else:
        return
    report_errors(problems)
    raise typer.Exit(BAD_INPUT)


@contextmanager
def progress_bar(working: str, finishing: str) -> Iterator[Callable[[int, int], None]]:
    """Show a bar while the block runs, if there is a terminal to show it on.

    Parameters
    ----------
    working, finishing : str
        What it says while steps remain, and after the last.

    Yields
    ------
    callable
        To be told how many steps are done, and of how many.
    """
    if not sys.stderr.isatty():
        yield lambda done, total: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress

    columns = ("{task.description}", BarColumn(), MofNCompleteColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(working, total=None)

        def advance(done: int, total: int) -> None:
            bar.update(task, completed=done, total=total, description=working if done < total else finishing)

        yield advance


# Many like messages as one


def condense(problems: Iterable[Problem], full_list: str | None = None) -> list[str]:
    """Tell problems in few sentences: three or more of one code and wording become one.

    The first stands word for word, so that its numbers remain its own; the rest are counted and their places named.

    Parameters
    ----------
    problems : iterable of Problem
        One that has no code, or shares its file or place with another of its code, is like others only in equal text.
    full_list : str, optional
        Where all of them can be read, like "summary.json". Without one, more of the places are named.

    Returns
    -------
    list of str
        The sentences, with their paths marked for `wrap`.
    """
    distinct = {str(problem): problem for problem in problems}
    count_at = Counter((problem.code, _subject(problem)) for problem in distinct.values())

    groups = defaultdict(list)
    for problem in distinct.values():
        # A place stands for a whole message only if it tells that message from the others.
        goes_by_code = problem.code and problem.places and count_at[problem.code, _subject(problem)] == 1
        text = _wording(problem) if goes_by_code else problem.text
        # An inner place that is no file, such as a key or a group, is part of what is said.
        inner_places = tuple(place for place in problem.places[1:] if not _names_a_file(place, problem))
        groups[problem.code, text, inner_places].append(problem)
    return _sentences(groups.values(), full_list)


def condense_findings(findings: Iterable["Finding"], full_list: str) -> list[str]:
    """As `condense`, for an audit's findings: three or more of one kind, sign and wording become one."""
    distinct = {finding.message: finding for finding in findings}
    groups = defaultdict(list)
    for finding in distinct.values():
        is_negative = (finding.peak_db or 0) < 0  # "too low" must not pass for another "too high"
        problem = finding.as_problem()
        groups[finding.kind, is_negative, _wording(problem)].append(problem)
    return _sentences(groups.values(), full_list)


def _wording(problem: Problem) -> str:
    """Its text without numbers and file names. One code may stand for several causes, each with a cure of its own."""
    return _VALUE.sub("#", problem.text)


def _subject(problem: Problem) -> tuple[str, ...]:
    """Its places without the line in a file: three unknown keys of one manifest each have a cure of their own."""
    other_places = [place for place in problem.places if not _names_a_file(place, problem)]
    return (*other_places, *problem.files)


def _sentences(groups: Iterable[Sequence[Problem]], full_list: str | None) -> list[str]:
    sentences = []
    for alike in groups:
        if len(alike) >= _FEWEST_CONDENSED:
            sentences.append(_condensed(alike, full_list))
        else:
            sentences += [_sentence(problem) for problem in alike]
    return sentences


def _condensed(alike: Sequence[Problem], full_list: str | None) -> str:
    first, *others = alike
    if all(problem.text == first.text for problem in others):
        rest = f"The same for {len(others)} more"
    else:
        rest = f"{len(others)} more like it, with other values"

    places = dict.fromkeys(_listed_place(problem) for problem in others if problem.places)
    if places:
        rest += ": " + name_some(places, _MOST_NAMED_BESIDE_LIST if full_list else _MOST_NAMED_PLACES)
    sentence = f"{_sentence(first).removesuffix('.')}. {rest}."
    return f"{sentence} All are in {full_list}." if full_list else sentence


def _sentence(problem: Problem) -> str:
    places = [_with_whole_paths(place, problem) for place in problem.places]
    return ": ".join([*places, problem.text])


def _listed_place(problem: Problem) -> str:
    """The outermost place and any file within it, as an item of a list: "monday: 30cm.s2p (line 412)"."""
    outer, *inner = problem.places
    places = [outer]
    places += [place for place in inner if _names_a_file(place, problem)]
    listed = ": ".join(_with_whole_paths(place, problem) for place in places)
    return re.sub(r", ((?:line|row) \d+)", r" (\1)", listed)  # a comma will part the items


def _names_a_file(place: str, problem: Problem) -> bool:
    return place.startswith(problem.files)


def _with_whole_paths(place: str, problem: Problem) -> str:
    """A path may have spaces, at which no line must break."""
    if not _names_a_file(place, problem):
        is_path = "/" in place or "\\" in place  # such as a campaign's folder
        return whole(place) if is_path else place
    for file in problem.files:
        if " " in file:
            place = place.replace(file, whole(file))
    return place


# Lines


def wrap(text: str, first: str = "", rest: str = "  ", width: int | None = None) -> list[str]:
    """Break a text into lines at its spaces, but not within what is read as one, such as a number and its unit.

    Parameters
    ----------
    text : str
        Parts of it may be marked with `whole`.
    first, rest : str
        What starts the first line, and each of the others.
    width : int, optional
        In columns. By default the terminal's, up to 80.

    Returns
    -------
    list of str
        Only a line of one word may be wider than `width`.
    """
    width = width or _line_width()
    marked = _READ_AS_ONE.sub(lambda match: whole(match[0]), text)
    first_word, *words = marked.replace("\n", " ").split(" ")
    lines = [first + first_word]
    for word in words:
        if _columns_of(f"{lines[-1]} {word}") <= width:
            lines[-1] += f" {word}"
        elif word:
            fits_only_unindented = _columns_of(word) <= width < _columns_of(rest + word)
            lines.append(word if fits_only_unindented else rest + word)
    return [_unmarked(line).rstrip() for line in lines]


def whole(text: object) -> str:
    """Mark a path or a command, so that `wrap` keeps it on one line, from which it can be copied."""
    return str(text).replace(" ", _HELD_SPACE)


def _unmarked(text: str) -> str:
    return text.replace(_HELD_SPACE, " ")


def _line_width() -> int:
    """80 columns, unless the terminal or COLUMNS has fewer."""
    return max(_NARROWEST_LINE, min(shutil.get_terminal_size().columns, _WIDEST_LINE))


def _columns_of(text: str) -> int:
    """A Chinese character takes two columns, and an accent none."""
    if text.isascii():
        return len(text)
    columns = 0
    for character in text:
        if not combining(character):
            is_wide = east_asian_width(character) in ("W", "F")
            columns += 2 if is_wide else 1
    return columns


# Tables


def table_lines(table: TextTable) -> list[str]:
    """Lay a table out within the line. A heading or a cell may have several lines."""
    gaps = len(_GAP) * (len(table.header) - 1)
    room = _line_width() - gaps
    widths = _column_widths(table, room)
    key_count = max(table.left, 1)  # the columns that say what a row is
    if sum(widths) > room and len(table.header) > key_count + 1:
        upper, lower = _halves(table, key_count)
        return [*table_lines(upper), "", *table_lines(lower)]

    # Short headings start lower, so that all end on the rule.
    most_breaks = max(heading.count("\n") for heading in table.header)
    header = ["\n" * (most_breaks - heading.count("\n")) + heading for heading in table.header]
    lines = _row_lines(header, widths, table.left)
    lines.append("-" * min(sum(widths) + gaps, _line_width()))
    for row in table.rows:
        lines += _row_lines(row, widths, table.left)
    return lines


def _column_widths(table: TextTable, room: int) -> list[int]:
    """Each column's longest line. While they exceed the `room`, the widest column of words is narrowed."""
    widths = []
    for column in zip(table.header, *table.rows, strict=True):
        lines = "\n".join(column).split("\n")
        widths.append(max(_columns_of(line) for line in lines))
    while sum(widths) > room:
        widest = max(widths[: table.left], default=0)
        if widest <= _NARROWEST_TEXT_COLUMN:
            break
        widths[widths.index(widest)] -= 1
    return widths


def _halves(table: TextTable, key_count: int) -> tuple[TextTable, TextTable]:
    """Numbers cannot be narrowed, so half of them go into a second table, under the same first columns."""
    cut = (key_count + len(table.header) + 1) // 2
    upper_rows = [row[:cut] for row in table.rows]
    upper = replace(table, header=table.header[:cut], rows=upper_rows)
    lower_rows = [[*row[:key_count], *row[cut:]] for row in table.rows]
    lower = replace(table, header=[*table.header[:key_count], *table.header[cut:]], rows=lower_rows)
    return upper, lower


def _row_lines(cells: Sequence[str], widths: Sequence[int], left: int) -> list[str]:
    """A cell with a word too long for its column, such as a file's name, gets a line to itself."""
    lines = []
    columns = []
    for cell, width in zip(cells, widths, strict=True):
        cell_lines = []
        for paragraph in cell.split("\n"):
            cell_lines += wrap(paragraph, rest="", width=width)
        if any(_columns_of(line) > width for line in cell_lines):
            lines += wrap(cell)
            cell_lines = []
        columns.append(cell_lines)

    for parts in zip_longest(*columns, fillvalue=""):
        padded = []
        for index, part in enumerate(parts):
            padding = " " * (widths[index] - _columns_of(part))
            padded.append(part + padding if index < left else padding + part)
        lines.append(_GAP.join(padded).rstrip())
    return lines
