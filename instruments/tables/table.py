"""A table that has been read: finding its columns, and their numbers and texts."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...data.arrays import BoolArray, FloatArray, IntArray
from ...data.errors import InputError, Problem, name_some, one_of, suggest
from ...data.labels import categorical
from ...data.units import scaled
from ..files import excerpt
from .cells import Mark, cell_text, decimal_marks, plain_number, shows_grouping, split_quantity
from .grammar import LINEAR, Heading, parse_heading, split_heading
from .layout import table_name, table_problem

FREQUENCY = r"f|(?:\w+ )?(?:freq\w*|frecuencia)(?: .*)?"
"""The words of a heading like "f", "Freq." or "Carrier frequency"."""

# Cells like "-1.5" and "22", one a line
_ONLY_DIGITS = re.compile(r"[-+.0-9\n]+")
# "data." in "data.loss"; and all of "data(:,2)", since a matrix says nothing of its columns
_ARRAY_PATH = re.compile(r".*[.:].*\)$|.*\.")

_MOST_MATRIX_COLUMNS = 64
_MOST_NAMED = 6  # rows or rival columns, in a message
_MOST_HEADINGS_NAMED = 20
_ROWS_FOR_NUMBERS = 50  # a column with no number in so many first rows is one of text
_ROWS_FOR_UNIT = 5
_TEXTS_FOR_DECIMAL_MARK = 2000  # of each column


@dataclass(frozen=True, eq=False)
class Column:
    """A heading, and a cell for each row."""

    heading: str
    """As written. Empty in a table without a header."""
    parsed: Heading
    cells: pd.Categorical | FloatArray
    """Texts, or the numbers of a column that pandas has parsed already."""

    @classmethod
    def headed(cls, heading: str, cells: Sequence[str] | pd.Categorical | FloatArray) -> "Column":
        """A column with the words and the unit that its heading gives."""
        if not isinstance(cells, np.ndarray | pd.Categorical):
            cells = categorical(cells)
        return cls(heading, parse_heading(heading), cells)

    @classmethod
    def from_series(cls, heading: str, series: pd.Series, decimal: str = ".") -> "Column":
        """A column of a DataFrame. `decimal` is the decimal mark of the file that pandas read it from."""
        if series.dtype.kind in "fiu":
            return cls.headed(heading, series.to_numpy(dtype=float, na_value=np.nan))
        codes, distinct_cells = series.factorize()
        # Where text starts late in a column, pandas has already turned the cells above it into numbers.
        texts = [
            cell.strip() if isinstance(cell, str) else cell_text(cell).replace(".", decimal) for cell in distinct_cells
        ]
        return cls.headed(heading, categorical([*texts, ""], codes))  # an empty cell's code is -1, the last

    @property
    def words(self) -> str:
        """The heading in lower case, without accents, punctuation and unit: "tr sep" for "TR_Sep. (m)"."""
        return self.parsed.words

    @property
    def unit(self) -> str | None:
        """The heading's unit, in lower case."""
        return self.parsed.unit

    def unit_of_cells(self) -> str | None:
        """The unit that the first number has in its cell, in lower case."""
        if isinstance(self.cells, np.ndarray):
            return None
        for cell in self.cells[:_ROWS_FOR_UNIT]:
            if number := split_quantity(cell):
                return number.unit or None
        return None

    def has_numbers(self) -> bool:
        """Whether it is a column of numbers, and not one of text."""
        if isinstance(self.cells, np.ndarray):
            return bool(np.isfinite(self.cells).any())
        return any(map(split_quantity, self.cells[:_ROWS_FOR_NUMBERS]))

    def labels(self) -> pd.Categorical:
        """Each row's cell as text, empty where the cell is."""
        if isinstance(self.cells, pd.Categorical):
            return self.cells
        distinct_values, codes = np.unique(self.cells, return_inverse=True)
        texts = ["" if math.isnan(value) else cell_text(value) for value in distinct_values.tolist()]
        return categorical(texts, codes)

    def texts(self) -> NDArray[np.object_]:
        """The `labels`, as an array of strings."""
        return np.asarray(self.labels(), dtype=object)

    def distinct_texts(self) -> list[str]:
        """Each text once; none for a column of parsed numbers."""
        return self.cells.categories.tolist() if isinstance(self.cells, pd.Categorical) else []

    def rows_where(self, holds: Callable[[str], object]) -> BoolArray:
        """The rows whose text, in lower case, passes the test. Parsed numbers never do."""
        if isinstance(self.cells, np.ndarray):
            return np.zeros(self.cells.size, dtype=bool)
        passes = np.array([bool(holds(cell.strip().casefold())) for cell in self.distinct_texts()], dtype=bool)
        return passes[self.cells.codes]


@dataclass(frozen=True, eq=False)
class Numbers:
    """A column, read as numbers."""

    values: FloatArray
    """One for each row. NaN where the cell is empty or holds text."""
    text: Mapping[int, str]
    """The cells that hold text, such as "Outage", by their index in `values`."""
    has_unit: bool
    """False where nothing gives the unit: `values` are then as written."""


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of one length, and where they came from."""

    file: str
    columns: Sequence[Column]
    rows: IntArray
    """Each row's number in the file, from 1, as an editor or a spreadsheet shows it."""
    warnings: tuple[Problem, ...] = ()
    delimiter: str | None = None
    """None for a workbook."""
    sheet: str | None = None
    """None unless the file is a workbook with several."""
    notes: tuple[str, ...] = ()
    """Its titles, comments and footnotes."""

    @property
    def name(self) -> str:
        """The file, and the sheet if the workbook has several."""
        return table_name(self.file, self.sheet)

    def problem(self, code: str, text: str, *, row: int | None = None, rows: BoolArray | None = None) -> Problem:
        """An error or a warning about this table.

        Parameters
        ----------
        code, text : str
            As in `Problem`.
        row : int, optional
            The index of the one row that it is about.
        rows : ndarray of bool, optional
            Or which rows it is about.

        Returns
        -------
        Problem
            Its sentence starts like "links.csv, line 12".
        """
        at = None
        if row is not None:
            at = f"{self._row_word} {self.rows[row]}"
        elif rows is not None:
            at = self.places(rows)
        return table_problem(self.file, self.sheet, code, text, at=at)

    def place(self, index: int) -> str:
        """Where a row is, like "links.csv, line 12"."""
        return f"{self.name}, {self._row_word} {self.rows[index]}"

    def places(self, rows: BoolArray) -> str:
        """Like "row 12" or "lines 30, 31, 40 and 5 more"."""
        numbers = [str(number) for number in self.rows[rows]]
        plural = "s" if len(numbers) > 1 else ""
        return f"{self._row_word}{plural} {name_some(numbers, _MOST_NAMED)}"

    @property
    def _row_word(self) -> str:
        return "line" if self.delimiter else "row"

    def headings(self) -> str:
        """The columns, for a message. Where a heading cannot be shown whole, each has its number."""
        shown = []
        numbered = []
        for number, column in enumerate(self.columns, start=1):
            first_cells = column.cells[:1].tolist()
            first_cell = cell_text(first_cells[0]) if first_cells else ""
            if column.heading:
                shown.append(excerpt(column.heading))
                numbered.append(f"{number} {shown[-1]}")
            elif first_cell:
                numbered.append(f"{number} (from {excerpt(first_cell)})")
        is_whole = len(shown) == len(numbered) and not any(heading.endswith('..."') for heading in shown)
        if is_whole:
            return name_some(shown, _MOST_HEADINGS_NAMED) or "no header"
        return f"the columns {name_some(numbered, _MOST_HEADINGS_NAMED)}"

    def matching(self, *patterns: str) -> list[Column]:
        """The columns whose `words` match the first of these regular expressions that any column matches."""
        for pattern in patterns:
            columns = [column for column in self.columns if re.fullmatch(pattern, column.words)]
            if columns:
                return columns
        return []

    def find(self, *patterns: str, cure: str) -> Column | None:
        """The one column that is `matching`, or None. Several are an error, which ends with `cure`.

        A "distance error" is no distance. A "log distance" is one only for want of a plain one, so that it is named.
        """
        underived = [column for column in self.columns if not column.parsed.is_derived]
        plain = [column for column in underived if not (column.parsed.factor or column.parsed.function)]
        columns = replace(self, columns=plain).matching(*patterns) or replace(self, columns=underived).matching(
            *patterns
        )
        if len(columns) > 1:
            rivals = " and ".join(excerpt(column.heading) for column in columns[:_MOST_NAMED])
            text = f"the columns {rivals} could each be meant. {cure}"
            raise InputError(proposing(self.problem("rival_columns", text), cure))
        return columns[0] if columns else None

    def named(self, heading: str) -> Column:
        """The column that a user named: by its heading, else by its words, else by its number from 1."""
        words, unit = split_heading(heading)
        by_heading = [column for column in self.columns if column.heading.casefold() == heading.strip().casefold()]
        by_words = [column for column in self.columns if words and column.words == words]
        if unit:
            by_words = [column for column in by_words if column.unit == unit]
        by_number = [column for number, column in enumerate(self.columns, start=1) if str(number) == heading]

        columns = by_heading or by_words or by_number
        if len(columns) == 1:
            return columns[0]
        if columns:
            text = f'{len(columns)} columns are called "{heading}". Give its number instead.'
            raise InputError(self.problem("column_name_shared", text))
        headings = [column.heading for column in self.columns if column.heading]
        if headings:
            text = f'has no column "{heading}". {suggest(heading, headings)}'
            raise InputError(self.problem("no_such_column", text))
        text = f'has no column "{heading}". It has no header, so give the number of one of {self.headings()}.'
        raise InputError(self.problem("column_named_without_header", text))

    def numbers(self, column: Column, factors: Mapping[str, float], unit: str | None = None) -> Numbers:
        """Read a column as numbers, in one unit.

        A number's unit is its cell's, else the heading's, else the declared one.

        Parameters
        ----------
        column : Column
            One of this table's.
        factors : mapping
            For each unit that is allowed, in lower case, what its numbers are multiplied by: {"m": 1, "cm": 0.01}.
        unit : str, optional
            The unit that the user declared.

        Returns
        -------
        Numbers
            The values in the unit whose factor is 1, and the cells that hold text.

        Raises
        ------
        InputError
            If the heading contradicts `unit`, if a unit is not in `factors`, if only some cells have one, or if a
            number can be read in two ways.
        """
        unit = self._column_unit(column, factors, unit)
        if isinstance(column.cells, np.ndarray):
            return _scaled_numbers(column.cells, factors[unit] if unit else 1.0, has_unit=bool(unit))
        return self._parse_texts(column, factors, unit)

    def _column_unit(self, column: Column, factors: Mapping[str, float], declared: str | None) -> str | None:
        """The heading's unit or else the declared one, in lower case."""
        heading = excerpt(column.heading)
        unit = None if column.unit == LINEAR and LINEAR not in factors else column.unit  # as in "linear distance"
        for stated in (unit, declared):
            if stated and stated.lower() not in factors:
                text = f'"{stated}" is not a unit for the column {heading}. {one_of(factors)}'
                raise InputError(self.problem("wrong_column_unit", text))
        if not declared:
            return unit
        if unit and factors[declared.lower()] != factors[unit]:
            text = f'the column {heading} is declared to be in "{declared}". Correct the heading or the declaration.'
            raise InputError(self.problem("column_unit_contradicted", text))
        return unit or declared.lower()

    def _parse_texts(self, column: Column, factors: Mapping[str, float], unit: str | None) -> Numbers:
        """Each distinct text is parsed once, and `codes` then spreads the values over the rows."""
        cells = column.distinct_texts()
        codes = column.labels().codes
        mark, grouping = self._notation(cells)
        if mark != ",":
            values = _plain_values(cells, factors[unit] if unit else 1.0)
            if values is not None:
                return Numbers(values[codes], {}, has_unit=bool(unit))

        values, cells_have_units = self._parse_quantities(column, factors, unit, mark, grouping)
        values[np.isinf(values)] = np.nan
        is_filled = np.array([bool(cell) for cell in cells], dtype=bool)
        is_text = np.isnan(values) & is_filled
        text = {row: cells[int(codes[row])] for row in np.flatnonzero(is_text[codes]).tolist()}
        return Numbers(values[codes], text, has_unit=bool(unit) or cells_have_units)

    def _parse_quantities(
        self, column: Column, factors: Mapping[str, float], unit: str | None, mark: Mark | None, grouping: bool
    ) -> tuple[FloatArray, bool]:
        """The value of each distinct text, NaN if it is no number; and whether any has a unit in its cell."""
        cells = column.distinct_texts()
        values = np.full(len(cells), np.nan)
        first_without_unit = None
        cells_have_units = False
        for index, cell in enumerate(cells):
            quantity = split_quantity(cell)
            if quantity is None:
                self._require_same_table(column, cell)
                continue
            digits, exponent, cell_unit = quantity
            number = plain_number(digits, exponent, mark, grouping)
            if number is None:
                raise self._ambiguous_number(column, cell, digits)
            if cell_unit and cell_unit not in factors:
                complaint = f"has the wrong unit for its column. {one_of(factors, 'It takes plain numbers.')}"
                raise self._cell_error(column, cell, "wrong_cell_unit", complaint)
            if cell_unit:
                cells_have_units = True
            elif first_without_unit is None:
                first_without_unit = cell
            factor = factors.get(cell_unit or unit or "", 1.0)
            values[index] = float(number) if factor == 1 else scaled(number, factor)

        unit_matters = len(set(factors.values())) > 1
        if cells_have_units and first_without_unit is not None and not unit and unit_matters:
            complaint = "has no unit, though others in its column have. Add its unit."
            raise self._cell_error(column, first_without_unit, "cell_without_unit", complaint)
        return values, cells_have_units

    def _require_same_table(self, column: Column, cell: str) -> None:
        """Refuse a cell that repeats the column's heading with another unit."""
        words, unit = split_heading(cell)
        if column.words and words == column.words and unit != split_heading(column.heading)[1]:
            complaint = "starts a second table, in another unit. Keep one table in a file."
            raise self._cell_error(column, cell, "second_table_in_other_unit", complaint)

    def _ambiguous_number(self, column: Column, cell: str, digits: str) -> InputError:
        as_decimal = digits.replace(",", ".")
        as_thousands = digits.replace(digits[-4], "")
        complaint = f"could mean {as_decimal} or {as_thousands}. Write all numbers with a decimal point, ungrouped."
        return self._cell_error(column, cell, "ambiguous_cell", complaint)

    def _cell_error(self, column: Column, cell: str, code: str, complaint: str) -> InputError:
        """An error at the first row that holds this text."""
        cell_code = column.distinct_texts().index(cell)
        first_row = int(np.argmax(column.labels().codes == cell_code))
        return InputError(self.problem(code, f"{excerpt(cell)} {complaint}", row=first_row))

    def _notation(self, cells: Sequence[str]) -> tuple[Mark | None, bool]:
        """The decimal mark that decides what "1,500" is, and whether the other mark may group thousands."""
        has_commas = any("," in cell for cell in cells)
        if self.delimiter != ";" and not has_commas:
            if self.delimiter == "\t" and self._table_marks == {","}:
                return ",", False
            return None, False

        marks = decimal_marks(cells) or self._table_marks
        if not marks and self.delimiter == ";":  # a spreadsheet takes semicolons where the comma is decimal
            marks = {","} if has_commas else {"."}
        if len(marks) != 1:
            return None, False
        mark = "," if marks == {","} else "."
        if mark == "." and self.delimiter == ",":  # a comma inside a cell was quoted, as in "1,500"
            return mark, True
        return mark, any(map(shows_grouping, cells))

    @cached_property
    def _table_marks(self) -> set[str]:
        """The decimal marks that any column shows beyond doubt."""
        marks = set()
        for column in self.columns:
            marks |= decimal_marks(column.distinct_texts()[:_TEXTS_FOR_DECIMAL_MARK])
        return marks


def proposing(problem: Problem, cure: str) -> Problem:
    """The problem, with the names of the flags that its `cure` shows."""
    return problem.proposing(*dict.fromkeys(re.findall(r"(?<!\S)--[a-z-]+", cure)))


def _scaled_numbers(cells: FloatArray, factor: float, *, has_unit: bool) -> Numbers:
    """Numbers that are parsed already, times their unit's factor. An infinite one counts as the text "inf"."""
    # Dividing by 100 rounds once; multiplying by 0.01 rounds twice.
    divides = factor < 1 and (1 / factor).is_integer()
    with np.errstate(over="ignore"):
        values = cells / (1 / factor) if divides else cells * factor
    infinite_rows = np.flatnonzero(np.isinf(values))
    values[infinite_rows] = np.nan
    return Numbers(values, dict.fromkeys(infinite_rows.tolist(), "inf"), has_unit)


def _plain_values(cells: Sequence[str], factor: float) -> FloatArray | None:
    """The fast way for cells that are all like "-1.5". None if any is not."""
    if not _ONLY_DIGITS.fullmatch("\n".join(cells)):
        return None
    try:
        values = np.array([float(cell) if factor == 1 else scaled(cell, factor) for cell in cells])
    except (ValueError, ArithmeticError):
        return None
    return values if np.isfinite(values).all() else None


def tables_of_vectors(arrays: Mapping[str, np.ndarray], name: str) -> list[Table]:
    """Make tables of the arrays of a MATLAB or numpy file.

    Parameters
    ----------
    arrays : mapping
        By their names. A vector is a column, a narrow matrix gives several, and a single number fills one in every
        table. Complex arrays are passed over.
    name : str
        The file's name.

    Returns
    -------
    list of Table
        One for each length of vector.
    """
    vectors_by_length: dict[int, dict[str, np.ndarray]] = defaultdict(dict)
    scalars = {}
    for key, array in arrays.items():
        if np.iscomplexobj(array):
            continue
        if array.ndim == 0:
            scalars[key] = array
        for heading, vector in _vectors_of(key, array).items():
            vectors_by_length[vector.size][heading] = vector

    tables = []
    for length, vectors in vectors_by_length.items():
        vectors |= {key: np.full(length, value) for key, value in scalars.items()}
        columns = [_vector_column(heading, vector) for heading, vector in vectors.items()]
        tables.append(Table(name, columns, np.arange(1, length + 1)))
    return tables


def _vectors_of(key: str, array: np.ndarray) -> dict[str, np.ndarray]:
    """A vector itself, or those along the longer side of a narrow matrix, named as in MATLAB."""
    if array.ndim == 1:
        return {key: array}
    if array.ndim != 2 or min(array.shape) > _MOST_MATRIX_COLUMNS:
        return {}
    if array.shape[0] >= array.shape[1]:
        return {f"{key}(:,{number})": vector for number, vector in enumerate(array.T, start=1)}
    return {f"{key}({number},:)": vector for number, vector in enumerate(array, start=1)}


def _vector_column(heading: str, vector: np.ndarray) -> Column:
    """A struct's field is known by its own name, and headed with its full one."""
    cells = vector if vector.dtype.kind == "f" else np.char.strip(vector).tolist()
    field_name = _ARRAY_PATH.sub("", heading)
    return replace(Column.headed(field_name, cells), heading=heading)
