"""A table that has been read: finding its columns, and their numbers and texts."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...data.arrays import BoolArray, FloatArray, IntArray
from ...data.errors import InputError, name_some, suggest
from ...data.labels import categorical
from ...data.units import scaled
from ..files import excerpt
from .cells import Mark, cell_text, decimal_marks, plain_number, shows_grouping, split_heading, split_quantity

FREQUENCY = r"f|(?:\w+ )?(?:freq\w*|frecuencia)(?: .*)?"

_ONLY_DIGITS = re.compile(r"[-+.0-9\n]+")


@dataclass(frozen=True, eq=False)
class Column:
    heading: str
    """As written. Empty in a table without a header."""
    words: str
    """The heading in lower case, without accents, punctuation and unit: "tr sep" for "TR_Sep. (m)"."""
    unit: str | None
    """The heading's unit, in lower case."""
    cells: pd.Categorical | FloatArray
    """Texts, or the numbers of a column that pandas has parsed already."""

    @classmethod
    def headed(cls, heading: str, cells: Sequence[str] | pd.Categorical | FloatArray) -> "Column":
        parsed = isinstance(cells, np.ndarray | pd.Categorical)
        return cls(heading, *split_heading(heading), cells if parsed else categorical(cells))

    @classmethod
    def from_series(cls, heading: str, series: pd.Series, decimal: str = ".") -> "Column":
        if series.dtype.kind in "fiu":
            return cls.headed(heading, series.to_numpy(dtype=float, na_value=np.nan))
        rows, distinct = series.factorize()
        # Where text starts late in a column, pandas has already turned the cells above it into numbers.
        texts = [cell.strip() if isinstance(cell, str) else cell_text(cell).replace(".", decimal) for cell in distinct]
        return cls.headed(heading, categorical([*texts, ""], rows))  # an empty cell's place is -1, the last

    def labels(self) -> pd.Categorical:
        """Each row's cell as text, empty where the cell is."""
        if isinstance(self.cells, pd.Categorical):
            return self.cells
        distinct, rows = np.unique(self.cells, return_inverse=True)
        return categorical(["" if math.isnan(value) else cell_text(value) for value in distinct.tolist()], rows)

    def texts(self) -> NDArray[np.object_]:
        return np.asarray(self.labels(), dtype=object)

    def rows_where(self, holds: Callable[[str], object]) -> BoolArray:
        """The rows whose text, in lower case, passes the test. Parsed numbers never do."""
        if isinstance(self.cells, np.ndarray):
            return np.zeros(self.cells.size, dtype=bool)
        passes = np.array([bool(holds(cell.strip().casefold())) for cell in self.distinct_texts()], dtype=bool)
        return passes[self.cells.codes]

    def distinct_texts(self) -> list[str]:
        """Each text once; none for a column of parsed numbers."""
        return self.cells.categories.tolist() if isinstance(self.cells, pd.Categorical) else []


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
    warnings: tuple[str, ...] = ()
    delimiter: str | None = None
    """None for a workbook."""

    def place(self, index: int) -> str:
        """The start of a message about a row."""
        return f"{self.name}, {'line' if self.delimiter else 'row'} {self.rows[index]}"

    def places(self, rows: BoolArray) -> str:
        """Like "row 12" or "lines 30, 31, 40 and 5 more"."""
        numbers = [str(number) for number in self.rows[rows]]
        return f"{'line' if self.delimiter else 'row'}{'s' * (len(numbers) > 1)} {name_some(numbers, 6)}"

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
        return self._parse_texts(column, factors, unit)

    def _parse_texts(self, column: Column, factors: Mapping[str, float], unit: str | None) -> Numbers:
        """Each distinct text is parsed once."""
        cells, codes = column.distinct_texts(), column.labels().codes

        def refuse(at: int, complaint: str) -> InputError:
            return InputError(f"{self.place(int(np.argmax(codes == at)))}: {excerpt(cells[at])} {complaint}")

        mark, grouping = self._notation(cells)
        if mark != "," and _ONLY_DIGITS.fullmatch("\n".join(cells)):
            factor = factors[unit] if unit else 1.0
            with suppress(ValueError, ArithmeticError):
                values = np.array([float(cell) if factor == 1 else scaled(cell, factor) for cell in cells])
                if np.isfinite(values).all():
                    return Numbers(values[codes], {}, bool(unit))
        values, bare, with_unit = np.full(len(cells), np.nan), None, False
        for at, cell in enumerate(cells):
            if not (parts := split_quantity(cell)):
                words, other_unit = split_heading(cell)
                if column.words and words == column.words and other_unit != column.unit:
                    raise refuse(at, "starts a second table, in another unit. Keep one table in a file.")
                continue
            digits, exponent, own_unit = parts
            if (number := plain_number(digits, exponent, mark, grouping)) is None:
                point, whole = digits.replace(",", "."), digits.replace(digits[-4], "")
                raise refuse(at, f"could mean {point} or {whole}. Write all numbers with a decimal point, ungrouped.")
            if own_unit and own_unit not in factors:
                raise refuse(at, f"has the wrong unit for its column. Use one of: {', '.join(factors)}.")
            with_unit = with_unit or bool(own_unit)
            if bare is None and not own_unit:
                bare = at
            factor = factors.get(own_unit or unit or "", 1.0)
            values[at] = float(number) if factor == 1 else scaled(number, factor)
        if with_unit and bare is not None and not unit and len(set(factors.values())) > 1:
            raise refuse(bare, "has no unit, though others in its column have. Add its unit.")
        values[np.isinf(values)] = np.nan
        is_text = np.isnan(values) & np.array([bool(cell) for cell in cells], dtype=bool)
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
        return decimal_marks(cell for column in self.columns for cell in column.distinct_texts()[:2000])


_MOST_COLUMNS = 64


def tables_of_vectors(arrays: Mapping[str, np.ndarray], name: str) -> list[Table]:
    """A table for each length of vector. A narrow matrix gives its columns, and a single number fills one."""
    by_length, numbers = defaultdict(dict), {}
    for key, array in arrays.items():
        if np.iscomplexobj(array):
            continue
        if array.ndim == 0:
            numbers[key] = array
        elif array.ndim == 1:
            by_length[array.size][key] = array
        elif array.ndim == 2 and min(array.shape) <= _MOST_COLUMNS:
            upright = array.shape[0] >= array.shape[1]
            for number, vector in enumerate(array.T if upright else array, start=1):
                by_length[vector.size][f"{key}(:,{number})" if upright else f"{key}({number},:)"] = vector
    tables = []
    for length, vectors in by_length.items():
        vectors |= {key: np.full(length, value) for key, value in numbers.items()}
        tables.append(Table(name, [_column(*item) for item in vectors.items()], np.arange(1, length + 1)))
    return tables


def _column(key: str, vector: np.ndarray) -> Column:
    """A struct's field is known by its own name, and headed with its full one. A matrix says nothing of its columns."""
    cells = vector if vector.dtype.kind == "f" else np.char.strip(vector).tolist()
    return replace(Column.headed(re.sub(r".*[.:].*\)$|.*\.", "", key), cells), heading=key)
