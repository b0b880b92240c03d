"""From lines of text to cells: the delimiter, and where the header is among titles, comments and empty rows.

The rules are Friis's own.
"""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import Literal, NamedTuple

from ...data.errors import InputError, Problem
from ...data.units import HZ_PER_UNIT, split_band
from .cells import as_unit, is_bare_number, split_quantity
from .grammar import DISTANCE, is_only_a_unit, split_heading

Axis = Literal["frequency", "distance"]

SAMPLE_ROWS = 120
"""So many lines at the start of a file decide its delimiter and its header."""
SPACED_COMMA = ", "
"""The delimiter of "26,5, 20,1", whose other commas are decimal."""
INDEX = "index"
"""The heading given to the row numbers that pandas writes."""
_SETTLED_ROWS = 25  # so many like rows of numbers are the table, and no part of its titles
_DELIMITER_ROWS = 20  # the last rows of the sample, which are the least likely to be titles
_MOST_ROW_LETTERS = 2000  # of each of those rows
_MOST_LINES_ABOVE_AXIS = 20  # in a table that lies across
_EDGE_ROWS = 30  # at the top and at the foot of a table, where notes are sought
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
_SPACED_COMMA_BEFORE_NUMBER = re.compile(r", +[-+−]?\.?\d")
_COMMA_IN_NUMBER = re.compile(r"\d,\d")
_COMMA_BETWEEN_CELLS = re.compile(r"(?<!\d),|,(?!\d)")
_PLUS_MINUS = ("±", "+/-", "+-")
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
    title_count: int
    """How many lines stand above the header."""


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
        A comma, a semicolon, a tab or a bar; `SPACED_COMMA`; or a space, which stands for any run of spaces.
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

    spaced_rows = [row for row in rows if _SPACED_COMMA_BEFORE_NUMBER.search(row)]
    if len(spaced_rows) > len(rows) / 2:
        return SPACED_COMMA if _has_decimal_commas(rows, lines) else ","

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


def _has_decimal_commas(rows: Sequence[str], lines: Sequence[str]) -> bool:
    """Whether, in rows like "26,5, 20,1", the commas without a space are decimal. A header may show that not."""
    with_commas = [row for row in rows if _COMMA_IN_NUMBER.search(row)]
    if not with_commas or any(re.search(r"\d\.\d|\d,\d+,\d", row) for row in with_commas):
        return False
    commas = with_commas[-1].count(",")
    return not any(
        line.count(",") == commas and not _COMMA_IN_NUMBER.search(line) for line in lines if line not in rows
    )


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
    if delimiter == SPACED_COMMA:
        return _delimited_lines([_COMMA_BETWEEN_CELLS.sub("\t", line) for line in uncommented], comments, "\t", file)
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
        is_tolerance = cells and (word.startswith(_PLUS_MINUS) or cells[-1].endswith(_PLUS_MINUS))
        is_unit = cells and (word[0] in "([" or word == "in" or as_unit(word)) and not as_unit(cells[-1])
        if is_unit or (is_tolerance and split_quantity(cells[-1].rstrip("±+/- "))):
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
        return _without_header(lines, first_row)
    if head.has_table_above(header):
        text = "a header stands below rows of numbers, so the file seems to hold two tables. Keep one."
        raise InputError(table_problem(file, sheet, "table_second_header", text, at=f"line {lines[header].number}"))
    return Layout(head.headings(header), head.below(header), header)


def _without_header(lines: Sequence[Line], first_row: int) -> Layout:
    """pandas heads nameless columns ",0,1" or "0,1". Those are no data, and no names: users count from 1."""
    cells = lines[first_row].cells
    has_index = not cells[0]
    counts = cells[1:] if has_index else cells
    if len(counts) < 2 or counts != [str(count) for count in range(len(counts))] or first_row + 1 == len(lines):
        return Layout([], first_row, first_row)
    if has_index:
        return Layout([INDEX, *[""] * len(counts)], first_row + 1, first_row)
    counts_on = lines[first_row + 1].cells[0] == "1"  # then "0,1" is point 0, at 1 m
    return Layout([], first_row if counts_on else first_row + 1, first_row)


def notes_of(lines: Sequence[Line], layout: Layout) -> tuple[str, ...]:
    """The text of the titles, and of the first and last lines below the header that start with no number."""
    body = lines[layout.start :]
    edges = [*body[:_EDGE_ROWS], *body[_EDGE_ROWS:][-_EDGE_ROWS:]]
    notes = list(lines[: layout.title_count])
    for line in edges:
        filled = [cell for cell in line.cells if cell]
        is_row = any(map(_is_value, filled[:1])) or sum(map(is_bare_number, filled)) > 1
        if line.is_comment or not is_row:
            notes.append(line)
    return tuple(map(_text_of, notes))


def _text_of(line: Line) -> str:
    """A merged cell counts once."""
    return " ".join(dict.fromkeys(cell for cell in line.cells if cell))


def _without_brackets(cell: str) -> str:
    return cell[1:-1].strip() if cell[0] + cell[-1] in ("()", "[]") else cell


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
                if cell.strip("-[]() "):
                    headings[column] += f" ({_without_brackets(cell)})"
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
        """Whether the line has no number, and units in at least half of its cells. The others may be unknown ones."""
        cells = [cell for cell in self.lines[index].cells if cell.strip("-[]() ")]
        if self.numeric[index] or not cells:
            return False
        return sum(map(is_only_a_unit, cells)) >= len(cells) / 2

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


def turned_upright(lines: Sequence[Line], axis: Axis) -> tuple[Sequence[Line], tuple[str, ...]]:
    """Turn a table that runs across the page, as in a datasheet. Other tables stay as they are.

    Parameters
    ----------
    lines : sequence of Line
        All of the table's lines.
    axis : {"frequency", "distance"}
        What one of its rows must list.

    Returns
    -------
    lines : sequence of Line
        With a column for each row.
    notes : tuple of str
        The text of the lines that were left out in turning it.
    """
    for index, line in enumerate(lines[:_MOST_LINES_ABOVE_AXIS]):
        filled = [cell for cell in line.cells if cell]
        if not _lists_axis(filled, axis):
            continue
        name_column = line.cells.index(filled[0])
        if _is_value(filled[0]):  # the row starts with a value, so names stand before it, if anywhere
            name_column -= 1
        rows, notes = _named_rows(lines, index, name_column)
        cells = [cell for row in rows for cell in row[1:]]
        has_header = any(_names_axis(cell, axis) for cell in cells[1:])  # the first may be the axis's unit
        if len(rows) < 2 or has_header or any(_is_value(row[0]) for row in rows):
            break  # it is a title or a header, above values that run downwards
        if not _names_axis(rows[0][0], axis):
            rows[0] = [axis, *rows[0][1:]]
        return [Line(line.number, list(row)) for row in zip_longest(*rows, fillvalue="") if any(row)], notes
    return lines, ()


def _named_rows(lines: Sequence[Line], axis_index: int, name_column: int) -> tuple[list[list[str]], tuple[str, ...]]:
    """The rows of values, each from its name on and that of the axis first; and the text of the other lines.

    With a `name_column` of -1, the names are empty.
    """
    cells_by_line = [line.cells[name_column:] if name_column >= 0 else ["", *line.cells] for line in lines]
    axis_row = cells_by_line[axis_index]
    rows = [axis_row]
    notes = []
    for index, (line, row) in enumerate(zip(lines, cells_by_line, strict=True)):
        is_full = sum(map(bool, row[1:])) == sum(map(bool, axis_row[1:])) and len(set(row)) > 1
        has_numbers = any(map(split_quantity, row[1:]))
        if index == axis_index:
            continue
        if not line.is_comment and (is_full or (has_numbers and index > axis_index)):
            rows.append(row)
        else:
            notes.append(_text_of(line))
    return rows, tuple(notes)


def _is_value(cell: str) -> bool:
    return bool(split_quantity(cell) or split_band(cell))


def _lists_axis(cells: list[str], axis: Axis) -> bool:
    values = list(filter(_is_value, cells[1:]))
    if len(values) < max(2, len(cells) / 2):
        return False
    if axis == "frequency" and all(value.lower().endswith("hz") for value in values):
        return True
    return _names_axis(cells[0], axis)


def _names_axis(cell: str, axis: Axis) -> bool:
    if _is_value(cell):
        return False
    words, unit = split_heading(cell)
    if axis == "frequency":
        return unit in HZ_PER_UNIT or words.startswith("freq")
    is_initial = len(words) == 1 and not unit  # a row may be that of a place called D
    return re.fullmatch(DISTANCE, words) is not None and not is_initial
