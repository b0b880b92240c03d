"""The points of a Touchstone file that is not one plain row a point: checked line by line, and made so."""

import re
from dataclasses import dataclass, field

from ..errors import InputError
from ..text import excerpt
from .touchstone_header import Header, keyword_of, option_words
from .traces import FILLER, require_few_enough

Row = tuple[int, list[str]]
"""A line's number and its values."""

_WINDOWS_NAN = re.compile(r"[-+]?(?:1\.#(?:inf|ind|qnan|snan)\d*|nan\((?:ind|snan)\))", re.IGNORECASE)
_NOISE_VALUES = 5


@dataclass
class Points:
    rows: list[list[str]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    open_ended: bool = False
    """The file stops at the last point's last character."""


def split_values(line: str) -> list[str]:
    """Commas separate values unless something else does: then they are decimal commas."""
    if not line.isascii():
        line = line.replace("−", "-")
    if "," in line or ";" in line:
        words = line.replace(";", " ").split()
        decimal = len(words) > 1 and all(
            word.count(",") <= 1 and "." not in word and not word.endswith(",") for word in words
        )
        if not decimal and "," in line and ";" not in line:
            return [value for cell in line.strip().rstrip(",").split(",") for value in cell.split() or ["nan"]]
        return [word.replace(",", ".") for word in words]
    return line.split()


def data_rows(body: str, header: Header, name: str) -> list[Row]:
    rows, ended, noise, informing = [], False, False, False
    for number, whole in enumerate(body.split("\n"), start=header.first_line):
        line = whole.partition("!")[0].strip()
        if line.startswith("["):
            keyword = keyword_of(line)[0]
            ended, noise = ended or keyword == "end", noise or keyword == "noise data"
            informing = keyword == "begin information" or (informing and keyword != "end information")
            second = keyword in ("version", "network data")
        elif line.startswith("#"):
            second = bool(option_words(line))
        else:
            second = ended and bool(line)
            if line and not (ended or noise or informing) and (values := split_values(line)):
                rows.append((number, values))
        if second and not _is_noise(body, number - header.first_line):
            raise InputError(
                f"{name}, line {number}: a second sweep starts here. Save each sweep as a file of its own."
            )
        noise = noise or second
    return rows


def _is_noise(body: str, index: int) -> bool:
    """Whether only noise parameters follow: some programs repeat the option line above them."""
    rest = [line.partition("!")[0].split() for line in body.split("\n")[index + 1 :]]
    first = len(body.partition("\n")[0].partition("!")[0].split())
    return first != _NOISE_VALUES and {len(values) for values in rest if values} == {_NOISE_VALUES}


def _number(word: str, name: str, line: int, at_end: bool) -> float:
    try:
        if "_" not in word:
            return float(word)
    except ValueError:
        if _WINDOWS_NAN.fullmatch(word):
            return float("nan")
    cure = "The file looks cut off; save the sweep again" if at_end else "Correct it, or start a comment with !"
    raise InputError(f"{name}, line {line}: {excerpt(word)} is not a number. {cure}.")


def _cleaned(row: Row, name: str, at_end: bool) -> list[str]:
    line, words = row
    try:
        if abs(sum(map(float, words))) < 1e30 and "_" not in "".join(words):
            return words
    except ValueError:
        pass
    values = [_number(word, name, line, at_end) for word in words]
    return [word if abs(value) < FILLER else "nan" for word, value in zip(words, values, strict=True)]


def gather_points(rows: list[Row], body: str, width: int, name: str) -> Points:
    """Join wrapped lines into rows of `width` values, and leave out a noise block."""
    points, current, wrapping, first_wrapping = Points(), [], [], None
    for index, row in enumerate(rows):
        line, words = row[0], _cleaned(row, name, at_end=row is rows[-1])
        if not current:
            if width == 9 and _starts_noise(words, points) and all(len(r[1]) <= _NOISE_VALUES for r in rows[index:]):
                return points
            points.lines.append(line)
        current, wrapping = current + words, [*wrapping, len(words)]
        # Only a point's first line has a frequency, so the others hold whole pairs, wrapped alike in every point.
        pairs = len(wrapping) == 1 or len(words) % 2 == 0
        if len(current) > width or not pairs or (len(current) == width and first_wrapping not in (None, wrapping)):
            count = wrapping[0] if len(wrapping) == 2 or width <= 9 else len(current)
            raise InputError(
                f"{name}, line {points.lines[-1]}: {count} values where {_row_name(width)} has {width}. "
                "Check that the file's suffix gives its number of ports, or save the sweep again."
            )
        if len(current) == width:
            points.rows.append(current)
            require_few_enough(len(points.rows), name)
            current, wrapping, first_wrapping = [], [], wrapping
    if current:
        raise InputError(
            f"{name}, line {points.lines[-1]}: {len(current)} values where {_row_name(width)} has {width}. "
            "The file looks cut off; save the sweep again."
        )
    last_line = body.rpartition("\n")[2]
    is_last_row = bool(rows) and "!" not in last_line and split_values(last_line) == rows[-1][1]
    points.open_ended = is_last_row and (len(points.rows) == 1 or last_line[-1] not in " \t;")
    return points


def _starts_noise(words: list[str], points: Points) -> bool:
    return len(words) == _NOISE_VALUES and bool(points.rows) and float(words[0]) <= float(points.rows[-1][0])


def _row_name(width: int) -> str:
    return {3: "a one-port row", 9: "a two-port row"}.get(width, "a point")
