"""Where a table's cells and header are, among titles, comments and empty rows."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, zip_longest

from ...data.errors import InputError
from ...data.units import HZ_PER_UNIT
from .cells import as_unit, split_heading, split_quantity

SAMPLE_ROWS = 120
_SETTLED_ROWS = 25  # so many like rows of numbers are the table, and no part of its titles

_COMMENT = re.compile(r'\s*"?(?:#(?!N/A|[A-Z/0]+[!?])|!|%|//)')
_HEADING_WORDS = re.compile(
    r"freq|frec|gain|gewinn|loss|dist|abstand|file|datei|name|sweep|position|point|(?<![a-z])(?:[kmgt]?hz|dbi?|pl|pt|"
    r"id|sep|range|[cm]?m|[fgd])(?![a-z])",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Line:
    number: int
    cells: list[str]
    is_comment: bool = False


@dataclass(frozen=True)
class Layout:
    headings: list[str]
    """Empty where the table has no header."""
    start: int
    """The index of the first line below the header."""


def _split_at_spaces(line: str) -> list[str]:
    cells: list[str] = []
    for word in re.findall(r'"[^"]*"|[(\[][^)\]]*[)\]]|[^ \t]+', line):
        if cells and (word[0] in "([" or word == "in" or as_unit(word)) and not as_unit(cells[-1]):
            cells[-1] += f" {word}"
        else:
            cells.append(word.strip('"'))
    return cells


def _split_to_width(line: str, width: int) -> list[str]:
    """Cells of several words, like "Realized gain (dBi)", are told apart by wider gaps or by their brackets."""
    cells = _split_at_spaces(line)
    if len(cells) > width > 1 and not all(map(split_quantity, cells)):
        for gap in (r" {2,}", r"(?<=[)\]]) +"):
            if len(wide := re.split(gap, line.strip())) == width:
                return wide
    return cells


def split_lines(lines: Sequence[str], delimiter: str, name: str) -> Iterator[Line]:
    """The lines that hold anything, as cells. A delimiter of " " is any run of spaces."""
    comments = {at for at, line in enumerate(lines) if _COMMENT.match(line)}
    # A comment may be the header, as numpy writes it, so it is split too. A stray quote in it must not open a cell.
    bare = [line.replace('"', "").lstrip("#!%/ ") if at in comments else line for at, line in enumerate(lines)]
    if delimiter == " ":
        widths = Counter(
            len(_split_at_spaces(line)) for line in bare[:SAMPLE_ROWS] if re.search(r"\d\s*$|^\s*\d", line)
        )
        width = max(widths, key=lambda width: (widths[width], -width), default=0)
        for at, line in enumerate(bare):
            if cells := _split_to_width(line, width):
                yield Line(at + 1, cells, at in comments)
        return
    reader, at = csv.reader((f"{line}\n" for line in bare), delimiter=delimiter, skipinitialspace=True), 0
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if reader.line_num > at + 1 and any(delimiter in cell and cell.count("\n") > 1 for cell in row):
                raise csv.Error
            if any(cells):
                yield Line(at + 1, cells, at in comments)
            at = reader.line_num
    except csv.Error:
        raise InputError(f"{name}, line {at + 1}: a quotation mark is not closed. Close or remove it.") from None


def find_delimiter(lines: Sequence[str]) -> str:
    if lines and (stated := re.fullmatch(r'"?sep=([,;\t|])"?', lines[0].strip(" "))):
        return stated[1]
    rows = (line for line in reversed(lines) if not _COMMENT.match(line) and re.search(r"\d", line))
    rows = [re.sub(r'"[^"]*"', "0", row[:2000]).strip(" ") for row in islice(rows, 20)][::-1]
    commas = {row.count(",") for row in rows}
    numbered = all(any(split_quantity(cell) for cell in row.split(",")[1:]) for row in rows)
    words = [line for line in lines[:SAMPLE_ROWS] if not _COMMENT.match(line) and not re.search(r"\d", line)]
    for mark in ";\t|":
        # Under a header that only commas divide, and into as many cells as the rows, the mark is part of a label.
        in_label = (
            numbered
            and any("," in line and {line.count(",")} == commas for line in words)
            and not any(mark in line for line in words)
        )
        if not in_label and sum(mark in row.strip("\t") and ",\t" not in row for row in rows) > len(rows) / 2:
            return mark
    if not any(" " in row for row in rows):
        return ","

    # "140 22,5" and "140 GHz,22.5" have both marks. The right one leaves more numbers, or splits the header alike.
    by_comma = [[cell.strip() for cell in row.rstrip(",").split(",")] for row in rows]
    by_space = [_split_at_spaces(row) for row in rows]
    if sum("," in row for row in rows) <= len(rows) / 2:
        return " "
    comma_share, space_share = _share_of_numbers(by_comma), _share_of_numbers(by_space)
    headed = any(line.count(",") == rows[-1].count(",") and not re.search(r"\d", line) for line in lines)
    return "," if comma_share > space_share or (headed and space_share < 0.9) else " "


def _share_of_numbers(rows: list[list[str]]) -> float:
    cells = [cell if len(row) > 1 else "" for row in rows for cell in row]
    return sum(bool(parts := split_quantity(cell)) and " " not in parts[0] for cell in cells) / max(len(cells), 1)


class _Head:
    """The first lines of a table, and which of their cells hold numbers."""

    def __init__(self, lines: Sequence[Line], name: str) -> None:
        self.numeric: list[set[int]] = []
        for line in lines[:SAMPLE_ROWS]:
            self.numeric.append(own := {at for at, cell in enumerate(line.cells) if split_quantity(cell)})
            if len(own) > 1 and self.numeric[-_SETTLED_ROWS:].count(own) == _SETTLED_ROWS:
                break
        self.lines = lines[: len(self.numeric)]
        self.with_numbers = [at for at, line in enumerate(self.lines) if self.numeric[at] and not line.is_comment]
        if not self.with_numbers:
            raise InputError(
                f"{name}: holds no rows with numbers. Check that it is the right file, and save it as CSV."
            )
        counts = Counter(column for at in self.with_numbers for column in self.numeric[at])
        self.number_columns = {column for column, count in counts.items() if count > max(counts.values()) / 2}
        self.width = Counter(len(self.lines[at].cells) for at in self.with_numbers).most_common(1)[0][0]

    def is_data(self, at: int) -> bool:
        if at >= len(self.lines) or self.lines[at].is_comment:
            return False
        return len(self.numeric[at] & self.number_columns) > len(self.number_columns) / 2

    def is_units(self, at: int) -> bool:
        cells = [cell for cell in self.lines[at].cells if cell.strip("-[]() ")]
        return bool(cells) and all(map(as_unit, cells))

    def below(self, at: int) -> int:
        """The next line after this one and its row of units, rules like ---- apart."""
        at += 1
        while at < len(self.lines) and (self.is_units(at) or not "".join(self.lines[at].cells).strip("-=_: ")):
            at += 1
        return at

    def rank_as_header(self, at: int) -> tuple[int, ...] | None:
        """How much a line resembles a header; None if it cannot be one. Among equals the first wins."""
        line = self.lines[at]
        filled, fits = {cell for cell in line.cells if cell}, len(line.cells) == self.width
        over_numbers = any(line.cells[c] for c in self.number_columns - self.numeric[at] if c < len(line.cells))
        bare_number = any((parts := split_quantity(cell)) and not parts[2] for cell in filled)
        if bare_number or not over_numbers or len(filled) < min(2, self.width) or (line.is_comment and not fits):
            return None
        known_words = sum(bool(_HEADING_WORDS.search(cell)) for cell in filled if not split_quantity(cell))
        next_row = self.below(at)
        while not line.is_comment and next_row < len(self.lines) and self.lines[next_row].is_comment:
            next_row += 1
        over_data = self.is_data(next_row)
        if not known_words and (not over_data or self.numeric[at] or any(map(self.is_data, range(at)))):
            return None
        return fits and min(known_words, 2), known_words > 0 and over_data, known_words, over_data, -at


def find_layout(lines: Sequence[Line], name: str) -> Layout:
    """The header is the row of text that stands above the numbers, and most resembles a header."""
    head = _Head(lines, name)
    ranks = {at: rank for at in range(head.with_numbers[-1]) if (rank := head.rank_as_header(at))}
    if not ranks:
        return Layout([], next(filter(head.is_data, head.with_numbers), head.with_numbers[0]))
    at = max(ranks, key=ranks.__getitem__)
    above = [numeric for index, numeric in enumerate(head.numeric[:at]) if head.is_data(index) and len(numeric) > 1]
    if len(above) > 1 and len(head.number_columns) > 1 and all(head.number_columns <= numeric for numeric in above):
        raise InputError(
            f"{name}, line {lines[at].number}: a header stands below rows of numbers, so the file seems to hold "
            "two tables. Keep one."
        )
    headings = list(lines[at].cells)
    for index in filter(head.is_units, range(at + 1, head.below(at))):
        for column, unit in enumerate(lines[index].cells[: len(headings)]):
            headings[column] += f" ({unit.strip('()[] ')})" if as_unit(unit) else ""
    return Layout([" ".join(heading.split()) for heading in headings], head.below(at))


def turned_upright(lines: Sequence[Line]) -> Sequence[Line]:
    """A datasheet's row of frequencies, with rows of values under it, as columns. Other tables stay as they are."""
    for at, line in enumerate(lines[:20]):
        if not _lists_frequencies(filled := [cell for cell in line.cells if cell]):
            continue
        # Where the row starts with a frequency, the rows' names stand before it, if anywhere.
        first = line.cells.index(filled[0]) - bool(split_quantity(filled[0]))
        rows = [own.cells[first:] if first >= 0 else ["", *own.cells] for own in lines[at:] if not own.is_comment]
        rows = [row for row in rows if any(map(split_quantity, row[1:]))]
        if len(rows) < 2 or any(split_quantity(row[0]) for row in rows):
            break  # it is a title or a header, above frequencies that run downwards
        if not _names_frequencies(rows[0][0]):
            rows[0] = ["frequency", *rows[0][1:]]
        return [Line(line.number, list(cells)) for cells in zip_longest(*rows, fillvalue="") if any(cells)]
    return lines


def _names_frequencies(cell: str) -> bool:
    words, unit = split_heading(cell)
    return not split_quantity(cell) and (unit in HZ_PER_UNIT or words.startswith("freq"))


def _lists_frequencies(cells: list[str]) -> bool:
    numbers = [own for own in map(split_quantity, cells[1:]) if own]
    if len(numbers) < max(2, len(cells) / 2):
        return False
    return _names_frequencies(cells[0]) or all(unit in HZ_PER_UNIT for _, _, unit in numbers)
