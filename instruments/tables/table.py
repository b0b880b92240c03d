"""A table that has been read: finding its columns, and their numbers and texts."""

import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..arrays import FloatArray, IntArray
from ..errors import InputError, suggest
from ..text import excerpt
from ..units import scaled
from .cells import Mark, cell_text, decimal_marks, plain_number, shows_grouping, split_heading, split_quantity

FREQUENCY = r"f|(?:\w+ )?(?:freq\w*|frecuencia)(?: .*)?"
DISTANCE = r"d|r|d ?3d|range|(?:.* )?(?:dist|distance|distancia|distanz|sep|separation|abstand|entfernung)(?: .*)?"

_ONLY_DIGITS = re.compile(r"[-+.0-9\n]+")


@dataclass(frozen=True, eq=False)
class Column:
    heading: str
    """As written. Empty in a table without a header."""
    words: str
    """The heading in lower case, without accents, punctuation and unit: "tr sep" for "TR_Sep. (m)"."""
    unit: str | None
    """The heading's unit, in lower case."""
    cells: Sequence[str] | FloatArray
    codes: IntArray | None = None
    """In a big table, `cells` holds each text once, and this gives each row's place in it."""

    @classmethod
    def headed(cls, heading: str, cells: Sequence[str] | FloatArray, codes: IntArray | None = None) -> "Column":
        return cls(heading, *split_heading(heading), cells, codes)

    def texts(self) -> NDArray[np.object_]:
        """Each row's cell as a str, empty where the cell is."""
        cells, codes = self.cells, self.codes
        if isinstance(cells, np.ndarray):
            distinct, codes = np.unique(cells, return_inverse=True)
            cells = ["" if math.isnan(value) else cell_text(value) for value in distinct.tolist()]
        texts = np.array(cells, dtype=object)
        return texts if codes is None else texts[codes]


@dataclass(frozen=True, eq=False)
class Numbers:
    values: FloatArray
    """One for each row. NaN where the cell is empty or holds text."""
    text: Mapping[int, str]
    """The cells that hold text, such as "Outage", by their index in `values`."""
    has_unit: bool
    """False where nothing gives the unit: `values` are then as written."""


@dataclass(frozen=True, eq=False)
class Table:
    name: str
    """The file, and the sheet if the workbook has several."""
    columns: Sequence[Column]
    rows: IntArray
    """Each row's number in the file, from 1, as an editor or a spreadsheet shows it."""
    titles: Sequence[str] = ()
    """The lines above the header."""
    warnings: tuple[str, ...] = ()
    delimiter: str | None = None
    """None for a workbook."""

    def place(self, index: int) -> str:
        """The start of a message about a row."""
        return f"{self.name}, {'line' if self.delimiter else 'row'} {self.rows[index]}"

    def headings(self) -> str:
        """The headings, for a message."""
        return ", ".join([excerpt(column.heading) for column in self.columns if column.heading][:20]) or "no header"

    def matching(self, *patterns: str) -> list[Column]:
        """The columns whose `words` match the first of these regular expressions that any column matches."""
        for pattern in patterns:
            if found := [column for column in self.columns if re.fullmatch(pattern, column.words)]:
                return found
        return []

    def find(self, *patterns: str, cure: str) -> Column | None:
        """The one column that is `matching`, or None. Several are an error, which ends with `cure`."""
        found = self.matching(*patterns)
        if len(found) > 1:
            rivals = " and ".join(excerpt(column.heading) for column in found[:6])
            raise InputError(f"{self.name}: the columns {rivals} could each be meant. {cure}")
        return found[0] if found else None

    def named(self, heading: str) -> Column:
        """The column that a user named: by its heading, its words, or its number from 1."""
        words, unit = split_heading(heading)
        for found in (
            [column for column in self.columns if column.heading.casefold() == heading.strip().casefold()],
            [column for column in self.columns if words and column.words == words and unit in (None, column.unit)],
            [column for at, column in enumerate(self.columns, start=1) if str(at) == heading],
        ):
            if len(found) == 1:
                return found[0]
            if found:
                raise InputError(f'{self.name}: {len(found)} columns are called "{heading}". Give its number instead.')
        known = [column.heading for column in self.columns if column.heading]
        cure = suggest(heading, known) if known else 'It has no header: give the column\'s number, like "2".'
        raise InputError(f'{self.name}: has no column "{heading}". {cure}')

    def numbers(self, column: Column, factors: Mapping[str, float], unit: str | None = None) -> Numbers:
        """A column's numbers, times their unit's factor in `factors`, whose keys are lower case.

        The unit is the cell's, else the heading's, else `unit`, which a user declared. It is an error if the heading
        contradicts `unit`, if a unit is not in `factors`, or if only some cells have one.
        """
        for stated in (column.unit, unit):
            if stated and stated.lower() not in factors:
                raise InputError(
                    f'{self.name}: "{stated}" is not a unit for the column {excerpt(column.heading)}. '
                    f"Use one of: {', '.join(factors)}."
                )
        if unit and column.unit and factors[unit.lower()] != factors[column.unit]:
            raise InputError(
                f'{self.name}: the column {excerpt(column.heading)} is declared to be in "{unit}". '
                "Correct the heading or the declaration."
            )
        unit = column.unit or (unit and unit.lower())
        factor = factors[unit] if unit else 1.0
        if isinstance(column.cells, np.ndarray):
            # Dividing by 100 rounds once; multiplying by 0.01 rounds twice.
            divides = factor < 1 and (1 / factor).is_integer()
            with np.errstate(over="ignore"):
                values = column.cells / (1 / factor) if divides else column.cells * factor
            infinite = np.flatnonzero(np.isinf(values))
            values[infinite] = np.nan
            return Numbers(values, dict.fromkeys(infinite.tolist(), "inf"), bool(unit))
        return self._parse_cells(column, column.cells, factors, unit)

    def _parse_cells(
        self, column: Column, cells: Sequence[str], factors: Mapping[str, float], unit: str | None
    ) -> Numbers:
        def refuse(at: int, complaint: str) -> InputError:
            row = at if column.codes is None else int(np.argmax(column.codes == at))
            return InputError(f"{self.place(row)}: {excerpt(cells[at])} {complaint}")

        mark, grouping = self._notation(cells)
        if mark != "," and column.codes is None and _ONLY_DIGITS.fullmatch("\n".join(cells)):
            factor = factors[unit] if unit else 1.0
            with suppress(ValueError, ArithmeticError):
                values = np.array([float(cell) if factor == 1 else scaled(cell, factor) for cell in cells])
                if np.isfinite(values).all():
                    return Numbers(values, {}, bool(unit))
        values, bare, with_unit = np.full(len(cells), np.nan), None, False
        for at, cell in enumerate(cells):
            if not (parts := split_quantity(cell)):
                if (
                    cell
                    and column.words
                    and (again := split_heading(cell))[0] == column.words
                    and again[1] != column.unit
                ):
                    raise refuse(at, "starts a second table, in another unit. Keep one table in a file.")
                continue
            digits, exponent, own_unit = parts
            if (number := plain_number(digits, exponent, mark, grouping)) is None:
                point, whole = digits.replace(",", "."), digits.replace(digits[-4], "")
                raise refuse(at, f"could mean {point} or {whole}. Write all numbers with a decimal point, ungrouped.")
            if own_unit and own_unit not in factors:
                raise refuse(at, f"has the wrong unit for its column. Use one of: {', '.join(factors)}.")
            bare, with_unit = (at if bare is None and not own_unit else bare), with_unit or bool(own_unit)
            factor = factors.get(own_unit or unit or "", 1.0)
            values[at] = float(number) if factor == 1 else scaled(number, factor)
        if with_unit and bare is not None and not unit and len(set(factors.values())) > 1:
            raise refuse(bare, "has no unit, though others in its column have. Add its unit.")
        values[np.isinf(values)] = np.nan
        is_text = np.isnan(values) & np.array([bool(cell) for cell in cells], dtype=bool)
        codes = np.arange(len(cells)) if column.codes is None else column.codes
        text = {row: cells[int(codes[row])] for row in np.flatnonzero(is_text[codes]).tolist()}
        return Numbers(values[codes], text, bool(unit) or with_unit)

    def _notation(self, cells: Sequence[str]) -> tuple[Mark | None, bool]:
        """The decimal mark that decides what "1,500" is, and whether the other mark may group thousands."""
        if self.delimiter != ";" and not any("," in cell for cell in cells):
            return (None if self.delimiter != "\t" or self._marks != {","} else ","), False
        own = decimal_marks(cells)
        marks = own or self._marks
        if not marks and self.delimiter == ";":  # a spreadsheet takes semicolons where the comma is decimal
            marks = {","} if any("," in cell for cell in cells) else {"."}
        mark = "," if marks == {","} else "." if marks == {"."} else None
        return mark, mark is not None and ((mark, self.delimiter) == (".", ",") or any(map(shows_grouping, cells)))

    @cached_property
    def _marks(self) -> set[str]:
        texts = (column.cells for column in self.columns if not isinstance(column.cells, np.ndarray))
        return decimal_marks(cell for cells in texts for cell in cells[:2000])
