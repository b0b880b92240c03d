"""From lines of text to cells: the delimiter, and where the header is among titles, comments and empty rows.

The rules are Friis's own.
"""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import NamedTuple

from ...data.errors import InputError, Problem
from ...data.units import HZ_PER_UNIT
from .cells import as_unit, is_bare_number, split_heading, split_quantity

SAMPLE_ROWS = 120
"""So many lines at the start of a file decide its delimiter and its header."""
_SETTLED_ROWS = 25  # so many like rows of numbers are the table, and no part of its titles
_DELIMITER_ROWS = 20  # the last rows of the sample, which are the least likely to be titles
_MOST_ROW_LETTERS = 2000  # of each of those rows
_MOST_LINES_ABOVE_FREQUENCIES = 20  # in a table that lies across
_CLEAR_SHARE_OF_NUMBERS = 0.9  # spaces that leave so many numbers are the delimiter, whatever the header has

# The start of "# note", "! note", "% note" or "// note", but not of Excel's "#N/A" or "#DIV/0!"
_COMMENT = re.compile(r'\s*"?(?:#(?!N/A|[A-Z/0]+[!?])|!|%|//)')
# "Freq" in "Frequency", or "d" and "m" in "d (m)"
_HEADING_WORDS = re.compile(
    r"freq|frec|gain|gewinn|loss|dist|abstand|file|datei|name|sweep|position|point|(?<![a-z])(?:[kmgt]?hz|dbi?|pl|pt|"
    r"id|sep|range|[cm]?m|[fgd])(?![a-z])",
    re.IGNORECASE,
)
# Excel's first line, "sep=;"
_STATED_DELIMITER = re.compile(r'"?sep=(?P<delimiter>[,;\t|])"?')
# '"hall 2"' with its quotes
_QUOTED = re.compile(r'"[^"]*"')
# '"hall 2"', "(in dB)" or "22.5"
_SPACED_WORD = re.compile(r'"[^"]*"|[(\[][^)\]]*[)\]]|[^ \t]+')
# The gap in "Realized gain  Frequency", and that after the bracket in "Gain (dBi) Frequency"
_WIDE_GAP = re.compile(r" {2,}")
_GAP_AFTER_BRACKET = re.compile(r"(?<=[)\]]) +")
# In "140 GHz" and in "pt1 2.5", but not in "Table 2 of the manual"
_DIGIT_AT_AN_END = re.compile(r"\d\s*$|^\s*\d")
_DIGIT = re.compile(r"\d")


@dataclass(frozen=True)
class Line:
    """A line of text, or a row of a sheet, that holds anything."""

    number: int
    """From 1, as an editor or a spreadsheet shows it."""
    cells: list[str]
    is_comment: bool = False


@dataclass(frozen=True)
class Layout:
    """A table's header, and where its rows start."""

    headings: list[str]
    """Empty where the table has no header."""
    start: int
    """The index of the first line below the header."""


def table_name(file: str, sheet: str | None) -> str:
    """What messages call a table: "links.csv", or "links.xlsx, sheet Hall"."""
    return file if sheet is None else f"{file}, sheet {sheet}"


def table_problem(file: str, sheet: str | None, code: str, text: str, *, at: str | None = None) -> Problem:
    """A problem of a table's file, whose sentence names the sheet too. `at` is a place like "line 12"."""
    problem = Problem.in_file(table_name(file, sheet), code, text, at=at)
    return replace(problem, files=(file,))


def find_delimiter(lines: Sequence[str]) -> str:
    """Find what separates the cells of a text table.

    Parameters
    ----------
    lines : sequence of str
        The first lines of the file.

    Returns
    -------
    str
        A comma, a semicolon, a tab or a bar; or a space, which stands for any run of spaces.
    """
    stated = _STATED_DELIMITER.fullmatch(lines[0].strip(" ")) if lines else None
    if stated:
        return stated["delimiter"]

    with_digits = [line for line in lines if not _COMMENT.match(line) and _DIGIT.search(line)]
    # A quoted cell may hold any mark, so a plain one takes its place.
    rows = [_QUOTED.sub("0", row[:_MOST_ROW_LETTERS]).strip(" ") for row in with_digits[-_DELIMITER_ROWS:]]
    text_lines = [line for line in lines[:SAMPLE_ROWS] if not _COMMENT.match(line) and not _DIGIT.search(line)]

    has_comma_header = _has_comma_header(text_lines, rows)
    for mark in ";\t|":
        if has_comma_header and not any(mark in line for line in text_lines):
            continue  # under a header that only commas divide, the mark is part of a label
        divided_rows = sum(mark in row.strip("\t") and ",\t" not in row for row in rows)
        if divided_rows > len(rows) / 2:
            return mark
    return _comma_or_space(rows, lines)


def _has_comma_header(text_lines: Sequence[str], rows: Sequence[str]) -> bool:
    """Whether commas divide a line of text into as many cells as each row, and leave a number in each row."""
    for row in rows:
        later_cells = row.split(",")[1:]
        if not any(map(split_quantity, later_cells)):
            return False
    comma_counts = {row.count(",") for row in rows}
    return any("," in line and {line.count(",")} == comma_counts for line in text_lines)


def _comma_or_space(rows: Sequence[str], lines: Sequence[str]) -> str:
    if not any(" " in row for row in rows):
        return ","
    if sum("," in row for row in rows) <= len(rows) / 2:
        return " "

    # "140 22,5" and "140 GHz,22.5" have both marks. The right one leaves more numbers, or splits the header alike.
    comma_share = _share_of_numbers([_split_at_commas(row) for row in rows])
    space_share = _share_of_numbers([_split_at_spaces(row) for row in rows])
    if comma_share > space_share:
        return ","
    commas = rows[-1].count(",")
    splits_header_alike = any(line.count(",") == commas and not _DIGIT.search(line) for line in lines)
    if splits_header_alike and space_share < _CLEAR_SHARE_OF_NUMBERS:
        return ","
    return " "


def _split_at_commas(row: str) -> list[str]:
    return [cell.strip() for cell in row.rstrip(",").split(",")]


def _share_of_numbers(rows: Sequence[Sequence[str]]) -> float:
    """The share of the cells that are numbers. A row that was not divided has none."""
    numbers = 0
    for cells in rows:
        if len(cells) < 2:
            continue
        for cell in cells:
            number = split_quantity(cell)
            if number and " " not in number.digits:
                numbers += 1
    cell_count = sum(len(cells) for cells in rows)
    return numbers / max(cell_count, 1)


def split_lines(lines: Sequence[str], delimiter: str, file: str) -> Iterator[Line]:
    """Split the lines of a text table into cells.

    Parameters
    ----------
    lines : sequence of str
        From the first line of the file on, without their line breaks.
    delimiter : str
        As from `find_delimiter`.
    file : str
        The file's name, for messages.

    Returns
    -------
    iterator of Line
        The lines that hold anything, comments included.
    """
    comments = {index for index, line in enumerate(lines) if _COMMENT.match(line)}
    # A comment may be the header, as numpy writes it, so it is split too. A stray quote in it must not open a cell.
    uncommented = list(lines)
    for index in comments:
        uncommented[index] = lines[index].replace('"', "").lstrip("#!%/ ")
    if delimiter == " ":
        return _spaced_lines(uncommented, comments)
    return _delimited_lines(uncommented, comments, delimiter, file)


def _delimited_lines(lines: Sequence[str], comments: set[int], delimiter: str, file: str) -> Iterator[Line]:
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    index = 0  # of the line on which the row starts
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            spans_lines = reader.line_num > index + 1
            if spans_lines and any(delimiter in cell and cell.count("\n") > 1 for cell in row):
                raise csv.Error  # the cell has swallowed whole rows
            if any(cells):
                yield Line(index + 1, cells, index in comments)
            index = reader.line_num
    except csv.Error:
        text = "a quotation mark is not closed. Close or remove it."
        raise InputError(Problem.in_file(file, "table_open_quote", text, at=f"line {index + 1}")) from None


def _spaced_lines(lines: Sequence[str], comments: set[int]) -> Iterator[Line]:
    rows = [line for line in lines[:SAMPLE_ROWS] if _DIGIT_AT_AN_END.search(line)]
    rows_by_width = Counter(len(_split_at_spaces(row)) for row in rows)
    usual_width = max(rows_by_width, key=lambda width: (rows_by_width[width], -width), default=0)
    for index, line in enumerate(lines):
        cells = _split_to_width(line, usual_width)
        if cells:
            yield Line(index + 1, cells, index in comments)


def _split_to_width(line: str, width: int) -> list[str]:
    """Cells of several words, like "Realized gain (dBi)", are told apart by wider gaps or by their brackets."""
    cells = _split_at_spaces(line)
    if len(cells) > width > 1 and not all(map(split_quantity, cells)):
        for gap in (_WIDE_GAP, _GAP_AFTER_BRACKET):
            wide_cells = gap.split(line.strip())
            if len(wide_cells) == width:
                return wide_cells
    return cells


def _split_at_spaces(line: str) -> list[str]:
    """A unit or a bracket stays with the word before it: "140 GHz" and "gain (dBi)" are one cell each."""
    cells: list[str] = []
    for word in _SPACED_WORD.findall(line):
        if cells and (word[0] in "([" or word == "in" or as_unit(word)) and not as_unit(cells[-1]):
            cells[-1] += f" {word}"
        else:
            cells.append(word.strip('"'))
    return cells


def find_layout(lines: Sequence[Line], file: str, sheet: str | None = None) -> Layout:
    """Find the header: the row of text that stands above the numbers, and most resembles a header.

    Parameters
    ----------
    lines : sequence of Line
        The table's lines, or the first of them.
    file, sheet : str
        For messages.

    Returns
    -------
    Layout
        A row of units below the header is joined to its headings.
    """
    head = _Head.of(lines)
    if head is None:
        text = "holds no rows with numbers. Check that it is the right file, and save it as CSV."
        raise InputError(table_problem(file, sheet, "table_without_numbers", text))

    header = head.header()
    if header is None:
        first_row = next(filter(head.is_data, head.with_numbers), head.with_numbers[0])
        return Layout([], first_row)
    if head.has_table_above(header):
        text = "a header stands below rows of numbers, so the file seems to hold two tables. Keep one."
        raise InputError(table_problem(file, sheet, "table_second_header", text, at=f"line {lines[header].number}"))
    return Layout(head.headings(header), head.below(header))


class _HeaderRank(NamedTuple):
    """How much a line resembles a header. An earlier field outweighs all later ones."""

    known_headings_that_fit: int
    """At most 2, and 0 unless the line has as many cells as the rows."""
    known_and_over_data: bool
    known_headings: int
    over_data: bool


@dataclass(frozen=True)
class _Head:
    """The first lines of a table, and which of their cells hold numbers. Methods take a line's index."""

    lines: Sequence[Line]
    numeric: list[set[int]]
    """For each line, the columns in which it has a number."""
    with_numbers: list[int]
    """The lines that have a number, comments apart."""
    number_columns: set[int]
    """The columns that have more than half as many numbers as the fullest."""
    width: int
    """The commonest count of cells in a line with numbers."""

    @classmethod
    def of(cls, lines: Sequence[Line]) -> "_Head | None":
        """None if no line has a number."""
        numeric: list[set[int]] = []
        for line in lines[:SAMPLE_ROWS]:
            columns = {column for column, cell in enumerate(line.cells) if split_quantity(cell)}
            numeric.append(columns)
            if len(columns) > 1 and numeric[-_SETTLED_ROWS:].count(columns) == _SETTLED_ROWS:
                break
        lines = lines[: len(numeric)]
        with_numbers = [index for index, line in enumerate(lines) if numeric[index] and not line.is_comment]
        if not with_numbers:
            return None

        numbers_by_column: Counter[int] = Counter()
        for index in with_numbers:
            numbers_by_column.update(numeric[index])
        most_numbers = max(numbers_by_column.values())
        number_columns = {column for column, count in numbers_by_column.items() if count > most_numbers / 2}
        widths = Counter(len(lines[index].cells) for index in with_numbers)
        return cls(lines, numeric, with_numbers, number_columns, width=widths.most_common(1)[0][0])

    def header(self) -> int | None:
        """The line that most resembles a header. Among equals the first wins."""
        ranks = {}
        for index in range(self.with_numbers[-1]):
            rank = self._rank_as_header(index)
            if rank is not None:
                ranks[index] = rank
        return max(ranks, key=ranks.__getitem__, default=None)

    def headings(self, header: int) -> list[str]:
        """The header's cells, each with the unit that stands below it."""
        headings = list(self.lines[header].cells)
        for index in range(header + 1, self.below(header)):
            if not self._is_units(index):
                continue
            for column, cell in enumerate(self.lines[index].cells[: len(headings)]):
                if as_unit(cell):
                    headings[column] += f" ({cell.strip('()[] ')})"
        return [" ".join(heading.split()) for heading in headings]

    def has_table_above(self, header: int) -> bool:
        """Whether several rows above the header have numbers in all the columns of numbers."""
        rows_above = [index for index in range(header) if self.is_data(index) and len(self.numeric[index]) > 1]
        if len(rows_above) < 2 or len(self.number_columns) < 2:
            return False
        return all(self.number_columns <= self.numeric[index] for index in rows_above)

    def is_data(self, index: int) -> bool:
        """Whether the line has numbers in most of the columns of numbers."""
        if index >= len(self.lines) or self.lines[index].is_comment:
            return False
        return len(self.numeric[index] & self.number_columns) > len(self.number_columns) / 2

    def below(self, index: int) -> int:
        """The next line after this one and its row of units, rules like ---- apart."""
        index += 1
        while index < len(self.lines) and (self._is_units(index) or self._is_rule(index)):
            index += 1
        return index

    def _is_units(self, index: int) -> bool:
        cells = [cell for cell in self.lines[index].cells if cell.strip("-[]() ")]
        return bool(cells) and all(map(as_unit, cells))

    def _is_rule(self, index: int) -> bool:
        return not "".join(self.lines[index].cells).strip("-=_: ")

    def _rank_as_header(self, index: int) -> _HeaderRank | None:
        """None if the line cannot be the header."""
        line = self.lines[index]
        texts = {cell for cell in line.cells if cell}
        fits_rows = len(line.cells) == self.width
        if len(texts) < min(2, self.width) or any(map(is_bare_number, texts)):
            return None
        if line.is_comment and not fits_rows:
            return None
        if not self._has_text_over_numbers(index):
            return None

        known_headings = sum(1 for text in texts if not split_quantity(text) and _HEADING_WORDS.search(text))
        over_data = self._is_over_data(index)
        if not known_headings:  # unknown words make a header only straight above the first row
            after_data = any(map(self.is_data, range(index)))
            if not over_data or self.numeric[index] or after_data:
                return None
        return _HeaderRank(
            known_headings_that_fit=min(known_headings, 2) if fits_rows else 0,
            known_and_over_data=known_headings > 0 and over_data,
            known_headings=known_headings,
            over_data=over_data,
        )

    def _has_text_over_numbers(self, index: int) -> bool:
        cells = self.lines[index].cells
        columns = self.number_columns - self.numeric[index]
        return any(cells[column] for column in columns if column < len(cells))

    def _is_over_data(self, index: int) -> bool:
        """Comments may stand between a header and its rows, unless the header is a comment itself."""
        next_row = self.below(index)
        if not self.lines[index].is_comment:
            while next_row < len(self.lines) and self.lines[next_row].is_comment:
                next_row += 1
        return self.is_data(next_row)


def turned_upright(lines: Sequence[Line]) -> Sequence[Line]:
    """A datasheet's row of frequencies, with rows of values under it, as columns. Other tables stay as they are."""
    for index, line in enumerate(lines[:_MOST_LINES_ABOVE_FREQUENCIES]):
        filled = [cell for cell in line.cells if cell]
        if not _lists_frequencies(filled):
            continue
        name_column = line.cells.index(filled[0])
        if split_quantity(filled[0]):  # the row starts with a frequency, so names stand before it, if anywhere
            name_column -= 1
        rows = _named_rows(lines[index:], name_column)
        if len(rows) < 2 or any(split_quantity(row[0]) for row in rows):
            break  # it is a title or a header, above frequencies that run downwards
        if not _names_frequencies(rows[0][0]):
            rows[0] = ["frequency", *rows[0][1:]]
        return [Line(line.number, list(cells)) for cells in zip_longest(*rows, fillvalue="") if any(cells)]
    return lines


def _named_rows(lines: Sequence[Line], name_column: int) -> list[list[str]]:
    """The rows that have numbers, each from its name on. With a `name_column` of -1, the names are empty."""
    rows = []
    for line in lines:
        row = line.cells[name_column:] if name_column >= 0 else ["", *line.cells]
        if not line.is_comment and any(map(split_quantity, row[1:])):
            rows.append(row)
    return rows


def _lists_frequencies(cells: list[str]) -> bool:
    numbers = [number for number in map(split_quantity, cells[1:]) if number]
    if len(numbers) < max(2, len(cells) / 2):
        return False
    return _names_frequencies(cells[0]) or all(number.unit in HZ_PER_UNIT for number in numbers)


def _names_frequencies(cell: str) -> bool:
    words, unit = split_heading(cell)
    return not split_quantity(cell) and (unit in HZ_PER_UNIT or words.startswith("freq"))
