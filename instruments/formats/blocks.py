"""The blocks of numbers in a text export, each with the lines of text above it."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ...data.errors import InputError
from ...data.sweep import require_few_enough
from ..files import excerpt

_STARTS_WITH_NUMBER = re.compile(
    r'[\s",;(]*[-+−]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d*)?(?:\+0[0.eE+]*[ij]\)?)?"?\s*(?:[,;\t]|\s[-+−.(\d]|$)'
)
BEGIN = re.compile(r'[\s",;]*BEGIN\b', re.IGNORECASE)
_RULE = re.compile(r"[#!%]?[-=\s]{8,}")
_NO_VALUE = re.compile(r"|-+|#?n/?a|[-+]?1\.#\w+|#num!|[-+]?∞", re.IGNORECASE)


@dataclass
class Block:
    above: list[str] = field(default_factory=list)
    """The text since the previous block."""
    rows: list[str] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)

    @property
    def delimiter(self) -> str | None:
        """None stands for spaces."""
        row = self.rows[0].strip()
        for mark in ";\t":
            if mark in row and ",\t" not in row:
                return mark
        words = row.split()
        spaced = len(words) > 1 and not any(word.endswith(",") or word.count(",") > 1 for word in words)
        return None if spaced or "," not in row else ","

    def headings(self, line: str, width: int) -> list[str]:
        """A line of text as cells. Some programs divide it by another mark than the numbers below."""
        line = line.lstrip("!#% ") if line[:1] in "!#%" else line
        readings = [self.split(line), *(re.split(mark, line[:100_000].strip()) for mark in (";", "\t", " {2,}"))]
        for cells in readings:
            while len(cells) > width and not cells[-1]:
                cells.pop()
        return next((cells for cells in readings if len(cells) == width), readings[0])

    def split(self, line: str) -> list[str]:
        delimiter = self.delimiter
        if delimiter is None:
            cells = re.findall(r'"[^"]*"|\S+(?:\s+[(\[][^)\]]*[)\]])?', line)
        else:
            cells = next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True), [])
        return [cell.strip(' \t"') for cell in cells]


def find_blocks(text: str, name: str) -> tuple[list[Block], list[str]]:
    """The blocks, and the text below the last."""
    blocks = [Block()]
    for number, line in enumerate(text.split("\n"), start=1):
        if _STARTS_WITH_NUMBER.match(line):
            blocks[-1].rows.append(line)
            blocks[-1].lines.append(number)
            require_few_enough(len(blocks[-1].rows), name)
        elif line.strip(' \t,;"') and not _RULE.fullmatch(line):
            if blocks[-1].rows:
                blocks.append(Block())
            blocks[-1].above.append(line.strip(" ") if line.startswith("\t") and "\t" in line.strip() else line.strip())
    below = [] if blocks[-1].rows else blocks.pop().above
    return blocks, below


def block_cells(block: Block, name: str) -> list[list[str]]:
    """Rows of equal width, with decimal points."""
    delimiter = block.delimiter
    quoted = any('"' in row for row in block.rows)
    if delimiter != "," or quoted:
        cells = (
            [",".join(cell for cell in block.split(row) if "," in cell) for row in block.rows] if quoted else block.rows
        )
        comma = next((line for line, row in zip(block.lines, cells, strict=True) if "," in row), None)
        if comma and any("." in row for row in block.rows):
            raise InputError(
                f"{name}, line {comma}: has a comma in a number, though the file has decimal points. "
                "Save it with one decimal mark, and without thousands separators."
            )
    if quoted:
        rows = [[cell.replace(",", ".") for cell in block.split(row)] for row in block.rows]
    else:
        rows = [(row if delimiter == "," else row.replace(",", ".")).split(delimiter) for row in block.rows]
    width = max(len(row) - next((at for at, cell in enumerate(row[::-1]) if cell.strip()), 0) for row in rows[:20])
    for line, row in zip(block.lines, rows, strict=True):
        if len(row) != width:
            if len(row) < width or any(cell.strip() for cell in row[width:]):
                cause = "The file looks cut off; save" if row is rows[-1] else "Save"
                raise InputError(f"{name}, line {line}: {len(row)} values where rows have {width}. {cause} it again.")
            del row[width:]
    return rows


def column_values(cells: Sequence[str], lines: Sequence[int], name: str) -> np.ndarray:
    """Real numbers, or complex ones as Python and MATLAB write them."""
    try:
        return np.array(list(map(float, cells)))
    except ValueError:
        values = []
    for line, cell in zip(lines, cells, strict=False):
        try:
            values.append(_number(cell.strip().replace("−", "-")))
        except ValueError:
            raise InputError(f"{name}, line {line}: {excerpt(cell)} is not a number. Save the sweep again.") from None
    return np.array(values)


def _number(cell: str) -> complex:
    if _NO_VALUE.fullmatch(cell):
        return np.nan
    return complex(cell.replace(" ", "").replace("i", "j")) if cell.rstrip(")").endswith(("i", "j")) else float(cell)
