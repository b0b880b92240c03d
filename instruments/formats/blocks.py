"""The blocks of numbers in a text export, each with the lines of text above it."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ...data.sweep import require_few_enough
from ..files import excerpt
from .source import SourceFile

_STARTS_WITH_NUMBER = re.compile(
    r'[\s",;(]*[-+−]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d*)?(?:\+0[0.eE+]*[ij]\)?)?"?\s*(?:[,;\t]|\s[-+−.(\d]|$)'
)
BEGIN = re.compile(r'[\s",;]*BEGIN\b', re.IGNORECASE)
_RULE = re.compile(r"[#!%]?[-=\s]{8,}")
_NO_VALUE = re.compile(r"|-+|#?n/?a|[-+]?1\.#\w+|#num!|[-+]?∞", re.IGNORECASE)
_CELL_BETWEEN_SPACES = re.compile(r'"[^"]*"|\S+(?:\s+[(\[][^)\]]*[)\]])?')  # "Freq (Hz)" is one cell
_LONGEST_LINE = 100_000  # the csv module refuses a cell that is much longer
_ROWS_THAT_SET_THE_WIDTH = 20


@dataclass
class Block:
    """Rows of numbers that no text interrupts."""

    above: list[str] = field(default_factory=list)
    """The text since the previous block."""
    rows: list[str] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    """The number of each row in the file."""

    @property
    def delimiter(self) -> str | None:
        """What divides the first row's numbers. None stands for spaces."""
        row = self.rows[0].strip()
        for mark in ";\t":
            if mark in row and ",\t" not in row:
                return mark
        if "," not in row:
            return None
        words = row.split()
        commas_divide = len(words) <= 1 or any(word.endswith(",") or word.count(",") > 1 for word in words)
        return "," if commas_divide else None  # else they are decimal commas

    def split(self, line: str) -> list[str]:
        """A line as cells, divided like the block's numbers, and without quotes."""
        delimiter = self.delimiter
        if delimiter is None:
            cells = _CELL_BETWEEN_SPACES.findall(line)
        else:
            cells = next(csv.reader([line[:_LONGEST_LINE]], delimiter=delimiter, skipinitialspace=True), [])
        return [cell.strip(' \t"') for cell in cells]

    def headings(self, line: str, width: int) -> list[str]:
        """A line of text as cells, `width` of them if possible. Some programs divide it otherwise than the numbers."""
        if line.startswith(("!", "#", "%")):
            line = line.lstrip("!#% ")
        readings = [self.split(line)]
        readings += [re.split(mark, line[:_LONGEST_LINE].strip()) for mark in (";", "\t", " {2,}")]
        for cells in readings:
            while len(cells) > width and not cells[-1]:
                cells.pop()
            if len(cells) == width:
                return cells
        return readings[0]


def find_blocks(source: SourceFile) -> tuple[list[Block], list[str]]:
    """The blocks of a text, and the lines of text below the last. Empty lines and rules are passed over."""
    blocks = []
    block = Block()
    for number, line in enumerate(source.text.split("\n"), start=1):
        if _STARTS_WITH_NUMBER.match(line):
            block.rows.append(line)
            block.lines.append(number)
            require_few_enough(len(block.rows), source.name)
        elif line.strip(' \t,;"') and not _RULE.fullmatch(line):
            if block.rows:
                blocks.append(block)
                block = Block()
            first_cell_is_empty = line.startswith("\t") and "\t" in line.strip()
            block.above.append(line.strip(" ") if first_cell_is_empty else line.strip())
    if block.rows:
        return [*blocks, block], []
    return blocks, block.above


def block_cells(block: Block, source: SourceFile) -> list[list[str]]:
    """The cells of a block, as rows of equal width, with decimal points for any decimal commas."""
    delimiter = block.delimiter
    if any('"' in row for row in block.rows):
        quoted_rows = [block.split(row) for row in block.rows]
        _require_one_decimal_mark(block, ["".join(cells) for cells in quoted_rows], source)
        rows = []
        for cells in quoted_rows:
            rows.append([cell.replace(",", ".") for cell in cells])
    elif delimiter == ",":
        rows = [row.split(",") for row in block.rows]
    else:
        _require_one_decimal_mark(block, block.rows, source)
        rows = [row.replace(",", ".").split(delimiter) for row in block.rows]
    _trim_to_one_width(rows, block.lines, source)
    return rows


def _require_one_decimal_mark(block: Block, rows: Sequence[str], source: SourceFile) -> None:
    """`rows` are those of the block, without any commas that divide cells."""
    first_comma = next((line for line, row in zip(block.lines, rows, strict=True) if "," in row), None)
    if first_comma and any("." in row for row in block.rows):
        text = (
            "has a comma in a number, though the file has decimal points. "
            "Save it with one decimal mark, and without thousands separators."
        )
        raise source.error("export_two_decimal_marks", text, line=first_comma)


def _trim_to_one_width(rows: list[list[str]], lines: Sequence[int], source: SourceFile) -> None:
    """Drop the empty cells at the ends of rows, and refuse a row with too few or too many values."""
    width = max(_filled_width(row) for row in rows[:_ROWS_THAT_SET_THE_WIDTH])
    for line, row in zip(lines, rows, strict=True):
        if len(row) == width:
            continue
        if len(row) < width or any(cell.strip() for cell in row[width:]):
            cause = f"{len(row)} values where rows have {width}."
            if row is rows[-1]:
                raise source.error("export_row_cut_off", f"{cause} The file looks cut off; save it again.", line=line)
            raise source.error("export_row_of_other_width", f"{cause} Save it again.", line=line)
        del row[width:]


def _filled_width(row: Sequence[str]) -> int:
    """The number of cells up to the last that holds anything, or of all if none does."""
    for width in range(len(row), 0, -1):
        if row[width - 1].strip():
            return width
    return len(row)


def column_values(cells: Sequence[str], lines: Sequence[int], source: SourceFile) -> np.ndarray:
    """Parse the cells of one column.

    Parameters
    ----------
    cells : sequence of str
        Real numbers, or complex ones as Python and MATLAB write them.
    lines : sequence of int
        The line of each cell, for the error about one that is no number.
    source : SourceFile
        The file.

    Returns
    -------
    ndarray
        Real or complex, with NaN for a cell that is empty or says "N/A" or the like.
    """
    try:
        return np.array(list(map(float, cells)))  # the usual column, and much the faster way
    except ValueError:
        pass
    values = []
    for line, cell in zip(lines, cells, strict=False):
        try:
            values.append(_number(cell.strip().replace("−", "-")))
        except ValueError:
            text = f"{excerpt(cell)} is not a number. Save the sweep again."
            raise source.error("export_cell_not_a_number", text, line=line) from None
    return np.array(values)


def _number(cell: str) -> complex:
    if _NO_VALUE.fullmatch(cell):
        return np.nan
    if cell.rstrip(")").endswith(("i", "j")):
        return complex(cell.replace(" ", "").replace("i", "j"))
    return float(cell)
