"""An antenna's gain or a system's loss, from a table against frequency."""

import re
from typing import Literal

import numpy as np

from ...calibration.free_space import gain_from_antenna_factor_dbi
from ...data.antennas import Curve
from ...data.arrays import FloatArray, IntArray
from ...data.errors import InputError, Problems, name_some
from ...data.units import HZ_PER_UNIT, format_band, format_frequency
from ..files import excerpt
from .cells import split_quantity
from .reading import parse_table
from .table import FREQUENCY, Column, Numbers, Table

CurveKind = Literal["gain", "loss"]

_DIPOLE_DBI = 2.15
LIMIT_DB = {"gain": 90, "loss": 200}
_FACTOR_UNITS = {"db/m": 1.0, "db": 1.0, "m": 1.0}  # "dB m-1" and "dB(1/m)" come out as the last two
_UNITS = {"gain": dict.fromkeys(("dbi", "db", "dbd"), 1.0), "loss": {"db": 1.0}}
_HEADINGS = {
    "gain": r"g|(?:.* )?(?:gain|\w*gewinn|ganancia|guadagno)(?: .*)?",
    "loss": r"l|il|(?:.* )?(?:loss|att|atten\w*|\w*dampfung|verlust)(?: .*)?",
}
_UNCERTAINTY = r"u(?: .*)?|(?:.* )?(?:unc|uncert\w*|\w*unsicherheit|incertitude|sigma|std)(?: .*)?"
_SOMETHING_ELSE = re.compile(
    r"\b(?:return|error|tolerance|flatness|ripple|factor|af|v?swr|s\d\d|directivity|cross|xpol|isolation|beamwidth)\b"
)
_UNIT_NAMES = {"hz": "Hz", "khz": "kHz", "mhz": "MHz", "ghz": "GHz", "thz": "THz"}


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
    """Read a table. Where it states no frequency unit, the sweeps' `band_hz` may leave just one possible."""
    table = parse_table(data, name, sheet, may_lie_across=True)
    warnings = list(table.warnings)
    frequency_column, value_column = _columns(table, quantity, column, warnings)
    frequencies = table.numbers(frequency_column, HZ_PER_UNIT, frequency_unit)
    is_factor = quantity == "gain" and _is_antenna_factor(value_column)
    values = table.numbers(value_column, _FACTOR_UNITS if is_factor else _UNITS[quantity])
    used = _usable_rows(table, frequencies, values, quantity, warnings)
    frequency_hz, value_db = frequencies.values[used], values.values[used]
    if not frequencies.has_unit:
        frequency_hz = frequency_hz * _infer_hz_per_unit(table, frequency_hz, band_hz, warnings)

    units = [(parts and parts[2]) or value_column.unit for parts in map(split_quantity, value_column.texts()[used])]
    if is_factor:
        value_db = gain_from_antenna_factor_dbi(frequency_hz, value_db)
        warnings.append(
            f"{table.name}: {excerpt(value_column.heading)} is an antenna factor, and is converted for 50 ohms."
        )
    elif "dbd" in units:
        value_db = value_db + _DIPOLE_DBI * (np.array(units) == "dbd")
        warnings.append(f"{table.name}: gains in dBd are raised by {_DIPOLE_DBI} dB to give dBi.")
    elif not values.has_unit:
        if re.search(r"\b(?:numeric\w*|ratio|mag|abs)\b", value_column.words):
            raise InputError(f"{table.name}: {excerpt(value_column.heading)} seems to be linear. Give values in dB.")
        unit = "dBi" if quantity == "gain" else "dB"
        warnings.append(
            f'{table.name}: the {quantity} has no unit and is taken as {unit}. Head it "{quantity} ({unit})".'
        )
    if (absurd := ~(np.abs(value_db) <= LIMIT_DB[quantity]) | (frequency_hz < 0)).any():
        at = int(absurd.argmax())
        raise InputError(
            f"{table.place(used[at])}: a {quantity} of {value_db[at]:g} dB at {format_frequency(frequency_hz[at])} "
            "is not possible. Check the columns, and give values in dB."
        )

    distinct_hz, first, group = np.unique(frequency_hz, return_index=True, return_inverse=True)
    if (clashes := value_db != value_db[first][group]).any():
        at = int(clashes.argmax())
        raise InputError(
            f"{table.place(used[at])}: a second, different {quantity} at {format_frequency(frequency_hz[at])}. "
            "Keep one row for each frequency: of a pattern, the direction of the link."
        )
    uncertainty_db = _uncertainty_db(table, value_column, used, warnings)
    uncertainty_db = None if uncertainty_db is None else uncertainty_db[first]
    return Curve(name, value_db[first], distinct_hz, uncertainty_db, tuple(warnings))


def _columns(table: Table, quantity: CurveKind, named: str | None, warnings: list[str]) -> tuple[Column, Column]:
    filled = [column for column in table.columns if any(map(split_quantity, column.texts()[:50]))]
    value = table.named(named) if named else None
    others = [column for column in filled if column is not value]
    by_unit = [column for column in others if _unit_of(column) in HZ_PER_UNIT]
    by_words = [column for column in table.matching(FREQUENCY) if column in others and column.unit not in ("db", "dbi")]
    frequencies = [column for column in by_words if column in by_unit] or by_words or by_unit
    if not frequencies and filled and not any(column.heading for column in filled):
        frequencies = others[:1]
    if len(frequencies) != 1:
        raise InputError(
            f"{table.name}: needs one column of frequencies, and has {table.headings()}. "
            f'Head the columns like "frequency (GHz)" and "{quantity} (dB)".'
        )
    if value:
        return frequencies[0], value
    others = [
        column
        for column in others
        if column is not frequencies[0]
        and not re.fullmatch(_UNCERTAINTY, column.words)
        and not _SOMETHING_ELSE.search(column.words)
    ]
    found = [column for column in others if re.fullmatch(_HEADINGS[quantity], column.words)]
    found = [column for column in found if _unit_of(column) in _UNITS[quantity]] or found
    found = found or [column for column in others if quantity == "gain" and _unit_of(column) in ("dbi", "dbd")]
    found = found or [column for column in filled if quantity == "gain" and _is_antenna_factor(column)]
    if not found and len(filled) == 2 and others and not others[0].words:
        found = others
        if not frequencies[0].heading:
            warnings.append(f"{table.name}: has no header, so its columns are taken as frequency and {quantity}.")
    if len(found) != 1:
        key = "gain" if quantity == "gain" else "system_loss"
        example = (found or others or filled)[-1]
        heading = example.heading or table.columns.index(example) + 1
        raise InputError(
            f"{table.name}: it is unclear which column is the {quantity}; it has {table.headings()}. Name it in the "
            f'manifest, like {key} = {{ file = "...", column = "{heading}" }}.'
        )
    return frequencies[0], found[0]


def _is_antenna_factor(column: Column) -> bool:
    by_words = re.search(
        r"\b(?:antenna factor|ant factor|antennenfaktor|wandlungsmass|af|acf|afe|per metre)\b", column.words
    )
    return bool(by_words) or _unit_of(column) == "db/m"


def _unit_of(column: Column) -> str | None:
    return column.unit or next((parts[2] for parts in map(split_quantity, column.texts()[:5]) if parts), None)


def _usable_rows(
    table: Table, frequencies: Numbers, values: Numbers, quantity: CurveKind, warnings: list[str]
) -> IntArray:
    """A gap is bridged with a warning. A cell that looks like a mistyped number stops the run."""
    has_frequency, has_value = np.isfinite(frequencies.values), np.isfinite(values.values)
    used = np.flatnonzero(has_frequency & has_value)
    problems, gaps = Problems(), []
    for at in np.flatnonzero(~(has_frequency & has_value)).tolist():
        text = (values if has_frequency[at] else frequencies).text.get(at, "")
        if (has_frequency[at] or has_value[at]) and re.match(r"\W{0,3}\w?\d", text):
            problems.add(f"{table.place(at)}: {excerpt(text)} is not a number. Correct it, or remove the row.")
        elif has_frequency[at] or has_value[at] or (used.size and used[0] < at < used[-1] and at in values.text):
            gaps.append(str(table.rows[at]))
    if not used.size:
        problems.add(f"{table.name}: no row has both a frequency and a {quantity}. Check the columns.")
    del problems.found[10:]
    problems.raise_if_any()
    if gaps:
        warnings.append(f"{table.name}: rows without a frequency or a {quantity} are left out: {name_some(gaps, 8)}.")
    return used


def _infer_hz_per_unit(
    table: Table, frequencies: FloatArray, band_hz: tuple[float, float] | None, warnings: list[str]
) -> float:
    low, high = float(frequencies.min()), float(frequencies.max())
    possible = [
        unit for unit, hz in HZ_PER_UNIT.items() if band_hz and low * hz <= band_hz[1] and high * hz >= band_hz[0]
    ]
    if len(possible) != 1:
        sweeps = f", and the sweeps ({format_band(*band_hz)}) do not settle it" if band_hz else ""
        raise InputError(
            f"{table.name}: its frequencies, {low:g} to {high:g}, have no unit{sweeps}. Head the column like "
            '"frequency (GHz)", or declare it in the manifest: { file = "...", frequency_unit = "GHz" }.'
        )
    warnings.append(
        f"{table.name}: its frequencies have no unit. They are taken as {_UNIT_NAMES[possible[0]]}, "
        "the only unit in which they meet the sweeps' band."
    )
    return HZ_PER_UNIT[possible[0]]


def _uncertainty_db(table: Table, value: Column, used: IntArray, warnings: list[str]) -> FloatArray | None:
    """The standard uncertainty. A certificate's expanded one is divided by its coverage factor."""
    columns = [column for column in table.matching(_UNCERTAINTY) if column is not value and any(column.texts())]
    if not columns:
        return None
    column = columns[0]
    stated = re.search(r"\bk\s*=\s*([1-9](?:[.,]\d+)?)", column.heading, re.IGNORECASE)
    expanded = re.search(r"expanded|erweitert|\b95\b", column.words)
    coverage = float(stated[1].replace(",", ".")) if stated else 2.0 if expanded else 1.0
    if len(columns) == 1 and _unit_of(column) in (None, "", "db", "dbi"):
        texts = [text.lstrip("±+/- ") if text.startswith(("±", "+/-")) else text for text in column.texts()]
        values_db = table.numbers(Column.headed(column.heading, texts), _UNITS["gain"]).values[used]
        if (values_db >= 0).all():
            if coverage != 1:
                warnings.append(f"{table.name}: {excerpt(column.heading)} is divided by {coverage:g} to give k = 1.")
            return values_db / coverage
    warnings.append(
        f"{table.name}: {excerpt(column.heading)} is not used. An uncertainty needs one column, with a value in dB "
        "of zero or more in every row."
    )
    return None
