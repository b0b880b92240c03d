"""An antenna's gain or a system's loss, from a table against frequency."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ...calibration.free_space import gain_from_antenna_factor_dbi
from ...data.antennas import Curve
from ...data.arrays import FloatArray, IntArray
from ...data.errors import InputError, Problem, Problems, name_some
from ...data.units import (
    DIPOLE_DBI,
    HZ_PER_UNIT,
    band_ends_hz,
    format_band,
    format_distance,
    format_frequency,
    split_band,
    split_tolerance,
)
from ..files import excerpt
from .cells import split_quantity
from .curve_columns import (
    QUANTITIES,
    UNCERTAINTY_WORDS,
    CurveKind,
    find_curve_columns,
    holds_quantity,
    is_antenna_factor,
    is_transmission,
    other_parts_of_link,
)
from .grammar import GAIN_UNITS, LINEAR, length_in_unit_m, parse_heading
from .quantities import (
    FREQUENCIES,
    in_decibels,
    or_add,
    pastable_name,
    set_flags,
    settle_unit,
    unit_cure,
    unit_name,
)
from .reading import parse_table
from .table import Column, Numbers, Table, proposing

LIMIT_DB = {"gain": 90, "loss": 200}
"""No value of either sign can be larger."""

_EXPANDED_COVERAGE = 2.0  # of an expanded uncertainty that states no k
_ROUNDING_DB = 0.05  # by which a short cable's measured loss may fall below zero
_MOST_ERRORS = 10
_MOST_ROWS_NAMED = 8
_CELL_UNITS = {"gain": ("db", *GAIN_UNITS), "loss": ("db",)}

# In the words "expanded uncertainty" and "u 95"
_EXPANDED_WORD = re.compile(r"expanded|erweitert|\b95\b")
# The words "insertion loss" and "cable attenuation", but not "cable loss less lna gain"
_PASSIVE_WORDS = re.compile(r"(?!.*\b(?:gain|amp\w*|lna)\b).*\b(?:insertion|il|cables?|att|atten\w*|s21)\b")
# In the words "attenuation db 100m" and "loss at 100 ft"
_DATASHEET_LENGTH = re.compile(r"\b100 ?(?P<unit>m|f)(?:et\w+|t|eet)?\b")
# In the heading "U (k = 2)"
_COVERAGE_FACTOR = re.compile(r"\bk\s*=\s*(?P<k>[1-9](?:[.,]\d+)?)", re.IGNORECASE)
# The start of the cells "22.5x", ">20" and "l1.5"
_MISTYPED_NUMBER = re.compile(r"\W{0,3}\w?\d")


@dataclass(frozen=True)
class _CurveRequest:
    """What is asked of a table, as `parse_curve` explains it; and the warnings that reading it gives."""

    quantity: CurveKind
    band_hz: tuple[float, float] | None
    column: str | None
    unit: str | None
    frequency_unit: str | None
    length_m: float | None
    keys: Sequence[str]
    warnings: list[Problem] = field(default_factory=list)

    def flags(self, setting: str, value: str) -> str:
        """The flags that give one of the table's settings. Empty where there is no manifest."""
        return set_flags(self.keys, setting, value)


def parse_curve(
    data: bytes,
    name: str,
    quantity: CurveKind,
    *,
    band_hz: tuple[float, float] | None = None,
    sheet: str | None = None,
    column: str | None = None,
    unit: str | None = None,
    frequency_unit: str | None = None,
    length_m: float | None = None,
    keys: Sequence[str] = (),
) -> Curve:
    """Read a table of gain or loss against frequency, such as a datasheet or a certificate.

    Parameters
    ----------
    data : bytes
        The file's content: delimited text or a workbook.
    name : str
        The file's name.
    quantity : {"gain", "loss"}
        What to look for. A gain may be in dBi, dBd or dBic, a power ratio or an antenna factor. A loss may be in dB
        or in dB per length, a cable's S21 or an amplifier's gain.
    band_hz : tuple of float, optional
        The sweeps' band, in Hz. Where the table states no frequency unit, it may leave just one possible.
    sheet, column, unit, frequency_unit : str, optional
        What the manifest declares: the sheet, the column of values, their unit, and that of the frequencies.
    length_m : float, optional
        The length of a cable whose loss is given per length, in metres.
    keys : sequence of str, optional
        The manifest's keys that name this table, like "tx.gain", so that a cure can be given as flags.

    Returns
    -------
    Curve
        In dBi or dB, at rising frequencies in Hz, with the standard uncertainty in dB if the table has one.
    """
    table = parse_table(data, name, sheet, across="frequency", sheet_flag=set_flags(keys, "sheet", "NAME"))
    return _curve(table, _CurveRequest(quantity, band_hz, column, unit, frequency_unit, length_m, keys))


def _curve(table: Table, request: _CurveRequest) -> Curve:
    quantity = request.quantity
    warnings = request.warnings
    warnings += table.warnings
    frequency_columns, value_column = find_curve_columns(table, quantity, request.column, request.keys, warnings)
    unit = _unit_of_values(table, value_column, request)
    units = dict.fromkeys(filter(None, (*_CELL_UNITS[quantity], unit)), 1.0)
    values = table.numbers(value_column, units)

    starts, stops = _band_ends(table, frequency_columns, request)
    rows = _usable_rows(table, starts, values, quantity, warnings)
    rows, frequency_hz = _frequencies_hz(table, rows, starts, stops, request)

    if quantity == "gain":
        value_db = _gain_dbi(table, value_column, values.values[rows], rows, frequency_hz, unit, warnings)
    else:
        value_db = _loss_db(table, value_column, values.values[rows], unit, request)
    _require_possible(table, rows, frequency_hz, value_db, quantity)
    rising = _one_row_a_frequency(table, rows, frequency_hz, value_db, quantity)
    if not request.column:
        _require_no_other_part(table, value_column, request)

    uncertainty_db = _uncertainty_db(table, value_column, unit, rows, warnings)
    if uncertainty_db is not None:
        uncertainty_db = uncertainty_db[rising]
    return Curve(table.file, value_db[rising], frequency_hz[rising], uncertainty_db, tuple(dict.fromkeys(warnings)))


def _require_no_other_part(table: Table, value_column: Column, request: _CurveRequest) -> None:
    """Refuse to pass over a cable or an amplifier. The values have been read by now, so the cure is known to work."""
    if parts := other_parts_of_link(table, value_column):
        flags = request.flags("column", pastable_name(table, value_column))
        others = name_some([excerpt(column.heading) for column in parts])
        text = (
            f"has {others} beside {excerpt(value_column.heading)}, and only one column is read. If they are part of "
            f"the link, add them up in one column of system loss. If not, delete them{or_add(flags)}."
        )
        raise InputError(proposing(table.problem("curve_has_other_parts", text), flags))


# The values


def _unit_of_values(table: Table, column: Column, request: _CurveRequest) -> str | None:
    """The unit that the user declares, or else the one that the table states. None if neither gives one."""
    quantity = QUANTITIES[request.quantity]
    declared = _declared_unit(table, request)
    flags = request.flags("unit", "UNIT")
    is_named = bool(request.column)
    unit = settle_unit(table, column, quantity, request.warnings, declared=declared, is_named=is_named, flag=flags)
    if declared:
        return unit

    unit = unit or column.unit_of_cells()
    _require_right_quantity(table, column, unit, request)
    if unit is None:
        _require_no_hint_of_unit(table, column, request)
    if request.quantity == "loss" and unit in (None, "db"):
        unit = _unit_per_datasheet_length(column) or unit
    if unit is None and not is_antenna_factor(column):
        text = (
            f"the {quantity.name} has no unit and is taken as {quantity.example_unit}. "
            f'Head it "{quantity.name} ({quantity.example_unit})".'
        )
        request.warnings.append(table.problem("curve_unit_assumed", text))
    return unit


def _declared_unit(table: Table, request: _CurveRequest) -> str | None:
    """The manifest's `unit`, if it has one. It must be a unit of the quantity."""
    if not request.unit:
        return None
    quantity = QUANTITIES[request.quantity]
    unit = parse_heading(f"({request.unit})").unit
    if unit and quantity.has_unit(unit):
        return unit
    units = "dBi, dBd, dBic, dB/m or linear" if request.quantity == "gain" else "dB, dB/m or dB/100 ft"
    text = f'"{request.unit}" is no unit of a {quantity.name}. Give one like {units}.'
    raise InputError(table.problem("curve_unit_unknown", text))


def _require_right_quantity(table: Table, column: Column, unit: str | None, request: _CurveRequest) -> None:
    """Refuse a column like "VSWR". One like "Horn A (dBi)" is known by its unit alone."""
    is_known_by_unit = unit in GAIN_UNITS and not column.parsed.is_derived
    if holds_quantity(column, request.quantity) or is_known_by_unit:
        return
    quantity = QUANTITIES[request.quantity]
    text = f"by its heading, {excerpt(column.heading)} is no {quantity.name}. Choose another of {table.headings()}."
    raise InputError(table.problem("curve_column_is_other_quantity", text))


def _require_no_hint_of_unit(table: Table, column: Column, request: _CurveRequest) -> None:
    """Refuse a heading that hints at a unit without stating it, unless that is the dB or dBi that would be assumed."""
    quantity = QUANTITIES[request.quantity]
    hinted = [unit for unit in column.parsed.possible_units if quantity.has_unit(unit) and unit != "db"]
    if hinted in ([], ["dbi"]):
        return
    flags = request.flags("unit", "UNIT")
    text = f"{excerpt(column.heading)} may be {' or '.join(map(unit_name, hinted))}. {unit_cure(quantity, flags)}"
    raise InputError(proposing(table.problem("curve_unit_in_doubt", text), flags))


def _unit_per_datasheet_length(column: Column) -> str | None:
    """The unit of a cable's loss under a heading like "Loss at 100 ft"."""
    length = _DATASHEET_LENGTH.search(column.words)
    if not length:
        return None
    return "db/100 m" if length["unit"] == "m" else "db/100 ft"


def _gain_dbi(
    table: Table,
    column: Column,
    values: FloatArray,
    rows: IntArray,
    frequency_hz: FloatArray,
    unit: str | None,
    warnings: list[Problem],
) -> FloatArray:
    """The gain in dBi, from the `values` of these `rows`. A cell's own dBi or dBd goes before the column's unit."""
    heading = excerpt(column.heading)
    if unit == LINEAR:
        if is_antenna_factor(column) or (values <= 0).any():
            text = f"{heading} is marked as linear, but is no power ratio. Give the gain in dBi, and head it so."
            raise InputError(table.problem("curve_not_a_ratio", text))
        warnings.append(table.problem("gain_is_linear", f"{heading} is a linear gain, and is converted to dBi."))
        return in_decibels(values, LINEAR)
    if unit == "db/m" or (is_antenna_factor(column) and unit not in GAIN_UNITS):
        text = f"{heading} is an antenna factor, and is converted for 50 ohms."
        warnings.append(table.problem("antenna_factor_converted", text))
        return gain_from_antenna_factor_dbi(frequency_hz, values)

    units = np.array([_cell_unit(cell) or unit for cell in column.texts()[rows]], dtype=object)
    if "dbd" in units:
        warnings.append(table.problem("gain_in_dbd", f"gains in dBd are raised by {DIPOLE_DBI} dB to give dBi."))
    if "dbic" in units:
        text = "gains in dBic are used as they are, which holds if both antennas have the same circular polarization."
        warnings.append(table.problem("gain_in_dbic", text))
    return np.where(units == "dbd", in_decibels(values, "dbd"), values)


def _cell_unit(cell: str) -> str | None:
    number = split_quantity(cell)
    return number.unit if number and number.unit in GAIN_UNITS else None


def _loss_db(table: Table, column: Column, values: FloatArray, unit: str | None, request: _CurveRequest) -> FloatArray:
    """The loss of the whole cable in dB, which for an amplifier is negative."""
    heading = excerpt(column.heading)
    looks_linear = unit is None and is_transmission(column) and 0 < values.min() <= values.max() <= 1
    if unit == LINEAR or looks_linear:
        text = f"{heading} seems to be linear, and may be a ratio of powers or of voltages. Give it in dB."
        raise InputError(table.problem("curve_seems_linear", text))
    if _PASSIVE_WORDS.match(column.words) and not is_transmission(column) and np.median(values) < -_ROUNDING_DB:
        text = (
            f'{heading} is negative, but a cable\'s loss is positive. Head it "S21 (dB)" if it is an S21, '
            'or "System loss (dB)" if it includes an amplifier.'
        )
        raise InputError(table.problem("passive_loss_negative", text))
    if is_transmission(column):
        text = f"{heading} is a gain or an S21, so the loss is taken as its negative."
        request.warnings.append(table.problem("loss_from_transmission", text))
        values = -values

    per_m = length_in_unit_m(unit)
    if per_m and request.length_m:
        return values * request.length_m / per_m
    if per_m and unit:
        flags = request.flags("length", "LENGTH")
        text = (
            f"{heading} is in {unit_name(unit)}, so the loss depends on the cable's length. "
            f"Give the whole cable's loss in dB{or_add(flags)}"
        )
        text += ", with the length and its unit for LENGTH." if flags else "."
        raise InputError(proposing(table.problem("loss_per_length", text), flags))
    if request.length_m:
        text = (
            f"a length of {format_distance(request.length_m)} is declared, but {heading} is no loss per length. "
            'Take `length` out, or declare a `unit` like "dB/100 m".'
        )
        raise InputError(table.problem("length_without_loss_per_length", text))
    return values


# The frequencies


def _band_ends(table: Table, columns: Sequence[Column], request: _CurveRequest) -> tuple[Numbers, Numbers]:
    """Where each row's band starts and stops. A row for one frequency has that as both."""
    flags = request.flags("frequency_unit", "UNIT")
    ends = []
    for end, column in ((0, columns[0]), (1, columns[-1])):
        unit = settle_unit(table, column, FREQUENCIES, request.warnings, declared=request.frequency_unit, flag=flags)
        bands = {cell: band[end] for cell in column.distinct_texts() if (band := split_band(cell))}
        if bands:
            column = Column.headed(column.heading, [bands.get(cell) or cell for cell in column.texts()])
        ends.append(table.numbers(column, HZ_PER_UNIT, unit))
        if len(columns) == 1 and not bands:
            break
    return ends[0], ends[-1]


def _frequencies_hz(
    table: Table, rows: IntArray, starts: Numbers, stops: Numbers, request: _CurveRequest
) -> tuple[IntArray, FloatArray]:
    """Each point's row and its frequency in Hz. A band gives a point at each end."""
    ends = np.column_stack([starts.values[rows], stops.values[rows]])
    if np.isnan(ends).any() or starts.has_unit != stops.has_unit:
        text = "a band lacks its upper end, or one end lacks its unit. Complete it."
        raise InputError(table.problem("curve_band_incomplete", text))
    ends_hz = ends if starts.has_unit else ends * _infer_hz_per_unit(table, ends, request)
    if starts is stops:
        return rows, ends_hz[:, 0]
    try:
        points_hz = band_ends_hz([(start_hz, stop_hz) for start_hz, stop_hz in ends_hz.tolist()])
    except InputError as error:
        raise InputError(table.problem(error.records[0].code, error.records[0].text)) from None
    return np.repeat(rows, 2), np.ravel(points_hz)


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


def _infer_hz_per_unit(table: Table, frequencies: FloatArray, request: _CurveRequest) -> float:
    """The factor of the only unit in which frequencies that state none meet the sweeps' band."""
    lowest = float(frequencies.min())
    highest = float(frequencies.max())
    possible_units = []
    unsettled = ""
    if request.band_hz:
        start_hz, stop_hz = request.band_hz
        possible_units = [
            unit for unit, hz in HZ_PER_UNIT.items() if lowest * hz <= stop_hz and highest * hz >= start_hz
        ]
        unsettled = f", and the sweeps ({format_band(start_hz, stop_hz)}) do not settle it"
    if len(possible_units) != 1:
        flags = request.flags("frequency_unit", "UNIT")
        text = f"its frequencies, {lowest:g} to {highest:g}, have no unit{unsettled}. {unit_cure(FREQUENCIES, flags)}"
        raise InputError(proposing(table.problem("curve_frequency_unit_unknown", text), flags))

    unit = possible_units[0]
    text = (
        f"its frequencies have no unit. They are taken as {unit_name(unit)}, "
        "the only unit in which they meet the sweeps' band."
    )
    request.warnings.append(table.problem("curve_frequency_unit_inferred", text))
    return HZ_PER_UNIT[unit]


# The checks, and the uncertainty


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
            f"a second, different {quantity} at {format_frequency(frequency_hz[clash])}. Keep one row for each "
            "frequency. If the table is an antenna pattern, keep the direction of the link."
        )
        raise InputError(table.problem("curve_frequency_repeated", text, row=rows[clash]))
    return first_index


def _uncertainty_db(
    table: Table, value_column: Column, unit: str | None, rows: IntArray, warnings: list[Problem]
) -> FloatArray | None:
    """The standard uncertainty u of these rows, in dB. Of a certificate's expanded uncertainty U, u = U / k.

    It stands in a column of its own, or else behind each value, as in "20 ± 0.5".
    """
    columns = [column for column in table.matching(UNCERTAINTY_WORDS) if column is not value_column]
    columns = [column for column in columns if any(column.texts())]
    tolerances = [split_tolerance(cell)[1] for cell in value_column.texts()]
    if not columns and not any(tolerances):
        return None
    column = columns[0] if columns else Column.headed(value_column.heading, tolerances)
    subject = excerpt(column.heading) if columns else f"the tolerance under {excerpt(column.heading)}"

    stated_unit = column.unit or column.unit_of_cells() or unit or "db"
    is_in_db = stated_unit in ("db", *GAIN_UNITS) or (stated_unit == "db/m" and is_antenna_factor(value_column))
    if len(columns) <= 1 and is_in_db:
        unsigned = Column.headed(column.heading, [_without_plus_minus(cell) for cell in column.texts()])
        stated_db = table.numbers(unsigned, {"db": 1.0, "dbi": 1.0, stated_unit: 1.0}).values[rows]
        if (stated_db >= 0).all():
            coverage = _coverage_factor(column)
            if coverage != 1:
                text = f"{subject} is divided by {coverage:g} to give k = 1."
                warnings.append(table.problem("expanded_uncertainty_divided", text))
            elif not columns:
                warnings.append(
                    table.problem("tolerance_as_uncertainty", f"{subject} is taken as its standard uncertainty.")
                )
            return stated_db / coverage
    text = f"{subject} is not used. An uncertainty needs one column, with a value in dB of zero or more in every row."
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
