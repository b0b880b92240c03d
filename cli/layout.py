"""Prose and tables as lines that fit the terminal. No word, number or path is ever cut."""

import re
import shutil
from collections.abc import Sequence
from itertools import zip_longest
from unicodedata import combining, east_asian_width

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
