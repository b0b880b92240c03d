"""An antenna's gain or a system's loss, from a table against frequency."""

import re
from collections.abc import Sequence
from typing import Literal

import numpy as np

from ...calibration.free_space import gain_from_antenna_factor_dbi
from ...data.antennas import Curve
from ...data.arrays import FloatArray, IntArray
from ...data.errors import InputError, Problem, Problems, name_some
from ...data.units import HZ_PER_UNIT, format_band, format_frequency
from ..files import excerpt
from .cells import split_quantity
from .reading import parse_table
from .table import FREQUENCY, Column, Numbers, Table

CurveKind = Literal["gain", "loss"]

LIMIT_DB = {"gain": 90, "loss": 200}
"""No value of either sign can be larger."""

_DIPOLE_DBI = 2.15  # the gain of a half-wave dipole, which is 0 dBd
_EXPANDED_COVERAGE = 2.0  # of an expanded uncertainty that states no k
_ROWS_FOR_NUMBERS = 50  # a column with no number in so many first rows is one of text
_ROWS_FOR_UNIT = 5
_MOST_ERRORS = 10
_MOST_ROWS_NAMED = 8

_UNITS = {"gain": {"dbi": 1.0, "db": 1.0, "dbd": 1.0}, "loss": {"db": 1.0}}
_ANTENNA_FACTOR_UNITS = {"db/m": 1.0, "db": 1.0, "m": 1.0}  # "dB m-1" and "dB(1/m)" come out as the last two
_UNIT_NAMES = {"hz": "Hz", "khz": "kHz", "mhz": "MHz", "ghz": "GHz", "thz": "THz"}

# These match a heading's words.
_VALUE_WORDS = {
    "gain": re.compile(r"g|(?:.* )?(?:gain|\w*gewinn|ganancia|guadagno)(?: .*)?"),  # "realized gain"
    "loss": re.compile(r"l|il|(?:.* )?(?:loss|att|atten\w*|\w*dampfung|verlust)(?: .*)?"),  # "cable loss"
}
# "u", "gain uncertainty k 2"
_UNCERTAINTY_WORDS = r"u(?: .*)?|(?:.* )?(?:unc|uncert\w*|\w*unsicherheit|incertitude|sigma|std)(?: .*)?"
# In "expanded uncertainty" and "u 95"
_EXPANDED_WORD = re.compile(r"expanded|erweitert|\b95\b")
# In "return loss" and "gain flatness"
_OTHER_QUANTITY_WORD = re.compile(
    r"\b(?:return|error|tolerance|flatness|ripple|factor|af|v?swr|s\d\d|directivity|cross|xpol|isolation|beamwidth)\b"
)
# In "antenna factor" and "e field af"
_ANTENNA_FACTOR_WORD = re.compile(
    r"\b(?:antenna factor|ant factor|antennenfaktor|wandlungsmass|af|acf|afe|per metre)\b"
)
# In "numeric gain" and "gain ratio"
_LINEAR_WORD = re.compile(r"\b(?:numeric\w*|ratio|mag|abs)\b")

# In the heading "U (k = 2)"
_COVERAGE_FACTOR = re.compile(r"\bk\s*=\s*(?P<k>[1-9](?:[.,]\d+)?)", re.IGNORECASE)
# The start of the cells "22.5x", ">20" and "l1.5"
_MISTYPED_NUMBER = re.compile(r"\W{0,3}\w?\d")


def parse_curve(
    data: bytes,
    name: str,
    quantity: CurveKind,
    *,
    band_hz: tuple[float, float] | None = None,
    sheet: str | None = None,
    column: str | None = None,
    frequency_unit: str | None = None,
) -> Curve:
    """Read a table of gain or loss against frequency, such as a datasheet or a certificate.

    Parameters
    ----------
    data : bytes
        The file's content: delimited text or a workbook.
    name : str
        The file's name.
    quantity : {"gain", "loss"}
        What to look for. A gain may be given in dBi, in dBd or as an antenna factor.
    band_hz : tuple of float, optional
        The sweeps' band, in Hz. Where the table states no frequency unit, it may leave just one possible.
    sheet, column, frequency_unit : str, optional
        What the manifest declares: the sheet, the column of values, and the unit of the frequencies.

    Returns
    -------
    Curve
        In dBi or dB, at rising frequencies in Hz, with the standard uncertainty in dB if the table has one.
    """
    table = parse_table(data, name, sheet, may_lie_across=True)
    warnings = list(table.warnings)
    frequency_column, value_column = _find_columns(table, quantity, column, warnings)
    is_antenna_factor = quantity == "gain" and _is_antenna_factor(value_column)
    frequencies = table.numbers(frequency_column, HZ_PER_UNIT, frequency_unit)
    values = table.numbers(value_column, _ANTENNA_FACTOR_UNITS if is_antenna_factor else _UNITS[quantity])
    rows = _usable_rows(table, frequencies, values, quantity, warnings)

    frequency_hz = frequencies.values[rows]
    if not frequencies.has_unit:
        frequency_hz = frequency_hz * _infer_hz_per_unit(table, frequency_hz, band_hz, warnings)

    if is_antenna_factor:
        value_db = gain_from_antenna_factor_dbi(frequency_hz, values.values[rows])
        text = f"{excerpt(value_column.heading)} is an antenna factor, and is converted for 50 ohms."
        warnings.append(table.problem("antenna_factor_converted", text))
    else:
        value_db = _values_db(table, value_column, values, rows, quantity, warnings)
    _require_possible(table, rows, frequency_hz, value_db, quantity)

    rising = _one_row_a_frequency(table, rows, frequency_hz, value_db, quantity)
    uncertainty_db = _uncertainty_db(table, value_column, rows, warnings)
    if uncertainty_db is not None:
        uncertainty_db = uncertainty_db[rising]
    return Curve(name, value_db[rising], frequency_hz[rising], uncertainty_db, tuple(warnings))


def _find_columns(
    table: Table, quantity: CurveKind, named: str | None, warnings: list[Problem]
) -> tuple[Column, Column]:
    """The column of frequencies, and that of the values unless the user has `named` it."""
    numeric = [column for column in table.columns if any(map(split_quantity, column.texts()[:_ROWS_FOR_NUMBERS]))]
    value_column = table.named(named) if named else None
    frequency_column = _frequency_column(table, numeric, value_column, quantity)
    if value_column is None:
        value_column = _value_column(table, numeric, frequency_column, quantity, warnings)
    return frequency_column, value_column


def _frequency_column(
    table: Table, numeric: Sequence[Column], value_column: Column | None, quantity: CurveKind
) -> Column:
    """It is known by its words or its unit, best by both. Without a header, it is the first."""
    candidates = [column for column in numeric if column is not value_column]
    by_unit = [column for column in candidates if _unit_of(column) in HZ_PER_UNIT]
    by_words = [
        column for column in table.matching(FREQUENCY) if column in candidates and column.unit not in ("db", "dbi")
    ]
    by_both = [column for column in by_words if column in by_unit]
    columns = by_both or by_words or by_unit
    if not columns and not any(column.heading for column in numeric):
        columns = candidates[:1]
    if len(columns) != 1:
        text = (
            f"needs one column of frequencies, and has {table.headings()}. "
            f'Head the columns like "frequency (GHz)" and "{quantity} (dB)".'
        )
        raise InputError(table.problem("curve_frequency_column_unclear", text))
    return columns[0]


def _value_column(
    table: Table, numeric: Sequence[Column], frequency_column: Column, quantity: CurveKind, warnings: list[Problem]
) -> Column:
    """It is known by its words, else by a gain's unit, else as an antenna factor, else as the only other column."""
    candidates = [column for column in numeric if column is not frequency_column and not _is_other_quantity(column)]
    by_words = [column for column in candidates if _VALUE_WORDS[quantity].fullmatch(column.words)]
    by_words_and_unit = [column for column in by_words if _unit_of(column) in _UNITS[quantity]]
    columns = by_words_and_unit or by_words
    if not columns and quantity == "gain":
        by_unit = [column for column in candidates if _unit_of(column) in ("dbi", "dbd")]
        columns = by_unit or [column for column in numeric if _is_antenna_factor(column)]
    if not columns and len(numeric) == 2 and candidates and not candidates[0].words:
        columns = candidates
        if not frequency_column.heading:
            text = f"has no header, so its columns are taken as frequency and {quantity}."
            warnings.append(table.problem("curve_without_header", text))
    if len(columns) == 1:
        return columns[0]

    key = "gain" if quantity == "gain" else "system_loss"
    example = (columns or candidates or numeric)[-1]
    heading = example.heading or table.columns.index(example) + 1
    text = (
        f"it is unclear which column is the {quantity}; it has {table.headings()}. "
        f'Name it in the manifest, like {key} = {{ file = "...", column = "{heading}" }}.'
    )
    raise InputError(table.problem("curve_value_column_unclear", text))


def _is_other_quantity(column: Column) -> bool:
    return bool(re.fullmatch(_UNCERTAINTY_WORDS, column.words) or _OTHER_QUANTITY_WORD.search(column.words))


def _is_antenna_factor(column: Column) -> bool:
    return bool(_ANTENNA_FACTOR_WORD.search(column.words)) or _unit_of(column) == "db/m"


def _unit_of(column: Column) -> str | None:
    """The heading's unit, or else that of the first number."""
    if column.unit:
        return column.unit
    for cell in column.texts()[:_ROWS_FOR_UNIT]:
        number = split_quantity(cell)
        if number:
            return number.unit or None
    return None


def _usable_rows(
    table: Table, frequencies: Numbers, values: Numbers, quantity: CurveKind, warnings: list[Problem]
) -> IntArray:
    """The rows with a frequency and a value. A gap is bridged with a warning, and a mistyped number is an error."""
    has_frequency = np.isfinite(frequencies.values)
    has_value = np.isfinite(values.values)
    is_complete = has_frequency & has_value
    rows = np.flatnonzero(is_complete)

    problems = Problems()
    gaps = []
    for row in np.flatnonzero(~is_complete).tolist():
        lacking = values if has_frequency[row] else frequencies
        cell = lacking.text.get(row, "")
        has_one_number = has_frequency[row] or has_value[row]
        is_between_rows = rows.size > 0 and rows[0] < row < rows[-1]
        if has_one_number and _MISTYPED_NUMBER.match(cell):
            text = f"{excerpt(cell)} is not a number. Correct it, or remove the row."
            problems.add(table.problem("curve_cell_not_a_number", text, row=row))
        elif has_one_number or (is_between_rows and row in values.text):
            gaps.append(str(table.rows[row]))
    if not rows.size:
        text = f"no row has both a frequency and a {quantity}. Check the columns."
        problems.add(table.problem("curve_without_rows", text))
    del problems.found[_MOST_ERRORS:]
    problems.raise_if_any()

    if gaps:
        text = f"rows without a frequency or a {quantity} are left out: {name_some(gaps, _MOST_ROWS_NAMED)}."
        warnings.append(table.problem("curve_rows_left_out", text))
    return rows


def _infer_hz_per_unit(
    table: Table, frequencies: FloatArray, band_hz: tuple[float, float] | None, warnings: list[Problem]
) -> float:
    """The factor of the only unit in which frequencies that state none meet the sweeps' band."""
    lowest = float(frequencies.min())
    highest = float(frequencies.max())
    possible_units = []
    unsettled = ""
    if band_hz:
        start_hz, stop_hz = band_hz
        possible_units = [
            unit for unit, hz in HZ_PER_UNIT.items() if lowest * hz <= stop_hz and highest * hz >= start_hz
        ]
        unsettled = f", and the sweeps ({format_band(start_hz, stop_hz)}) do not settle it"
    if len(possible_units) != 1:
        text = (
            f"its frequencies, {lowest:g} to {highest:g}, have no unit{unsettled}. Head the column like "
            '"frequency (GHz)", or declare it in the manifest: { file = "...", frequency_unit = "GHz" }.'
        )
        raise InputError(table.problem("curve_frequency_unit_unknown", text))

    unit = possible_units[0]
    text = (
        f"its frequencies have no unit. They are taken as {_UNIT_NAMES[unit]}, "
        "the only unit in which they meet the sweeps' band."
    )
    warnings.append(table.problem("curve_frequency_unit_inferred", text))
    return HZ_PER_UNIT[unit]


def _values_db(
    table: Table, column: Column, values: Numbers, rows: IntArray, quantity: CurveKind, warnings: list[Problem]
) -> FloatArray:
    """The values of these rows in dBi or dB. Those in dBd are converted, and those without a unit are not."""
    value_db = values.values[rows]
    in_dbd = np.array([_cell_unit(cell, column) == "dbd" for cell in column.texts()[rows]])
    if in_dbd.any():
        warnings.append(table.problem("gain_in_dbd", f"gains in dBd are raised by {_DIPOLE_DBI} dB to give dBi."))
        return value_db + np.where(in_dbd, _DIPOLE_DBI, 0.0)
    if values.has_unit:
        return value_db

    if _LINEAR_WORD.search(column.words):
        text = f"{excerpt(column.heading)} seems to be linear. Give values in dB."
        raise InputError(table.problem("curve_seems_linear", text))
    unit = "dBi" if quantity == "gain" else "dB"
    text = f'the {quantity} has no unit and is taken as {unit}. Head it "{quantity} ({unit})".'
    warnings.append(table.problem("curve_unit_assumed", text))
    return value_db


def _cell_unit(cell: str, column: Column) -> str | None:
    number = split_quantity(cell)
    return number.unit if number and number.unit else column.unit


def _require_possible(
    table: Table, rows: IntArray, frequency_hz: FloatArray, value_db: FloatArray, quantity: CurveKind
) -> None:
    within_limit = np.abs(value_db) <= LIMIT_DB[quantity]  # which NaN is not
    impossible = ~within_limit | (frequency_hz < 0)
    if impossible.any():
        first = int(impossible.argmax())
        text = (
            f"a {quantity} of {value_db[first]:g} dB at {format_frequency(frequency_hz[first])} is not possible. "
            "Check the columns, and give values in dB."
        )
        raise InputError(table.problem("curve_value_impossible", text, row=rows[first]))


def _one_row_a_frequency(
    table: Table, rows: IntArray, frequency_hz: FloatArray, value_db: FloatArray, quantity: CurveKind
) -> IntArray:
    """The index of each frequency's first value, by rising frequency. A frequency may recur only with that value."""
    _, first_index, frequency_code = np.unique(frequency_hz, return_index=True, return_inverse=True)
    differs = value_db != value_db[first_index][frequency_code]
    if differs.any():
        clash = int(differs.argmax())
        text = (
            f"a second, different {quantity} at {format_frequency(frequency_hz[clash])}. "
            "Keep one row for each frequency: of a pattern, the direction of the link."
        )
        raise InputError(table.problem("curve_frequency_repeated", text, row=rows[clash]))
    return first_index


def _uncertainty_db(table: Table, value_column: Column, rows: IntArray, warnings: list[Problem]) -> FloatArray | None:
    """The standard uncertainty u of these rows, in dB. Of a certificate's expanded uncertainty U, u = U / k."""
    columns = [
        column for column in table.matching(_UNCERTAINTY_WORDS) if column is not value_column and any(column.texts())
    ]
    if not columns:
        return None
    column = columns[0]
    heading = excerpt(column.heading)

    if len(columns) == 1 and _unit_of(column) in (None, "db", "dbi"):
        unsigned = Column.headed(column.heading, [_without_plus_minus(cell) for cell in column.texts()])
        stated_db = table.numbers(unsigned, _UNITS["gain"]).values[rows]
        if (stated_db >= 0).all():
            coverage = _coverage_factor(column)
            if coverage != 1:
                text = f"{heading} is divided by {coverage:g} to give k = 1."
                warnings.append(table.problem("expanded_uncertainty_divided", text))
            return stated_db / coverage
    text = f"{heading} is not used. An uncertainty needs one column, with a value in dB of zero or more in every row."
    warnings.append(table.problem("uncertainty_column_unused", text))
    return None


def _without_plus_minus(cell: str) -> str:
    return cell.lstrip("±+/- ") if cell.startswith(("±", "+/-")) else cell


def _coverage_factor(column: Column) -> float:
    """The k that the heading of an uncertainty states or implies."""
    stated = _COVERAGE_FACTOR.search(column.heading)
    if stated:
        return float(stated["k"].replace(",", "."))
    return _EXPANDED_COVERAGE if _EXPANDED_WORD.search(column.words) else 1.0
