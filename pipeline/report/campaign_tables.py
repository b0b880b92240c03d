"""A campaign's numbers as tables: budget, fits by window, sweeps and settings."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ...calibration.free_space import free_space_loss_db
from ...instruments.arrays import FloatArray, evenly
from ...instruments.units import format_distance, format_frequency
from ..audit.outcome import Audit
from ..datasets.sweeps import by_sweep
from ..figures.audit import TERM_NAMES, sweep_excess_db
from ..figures.groups import FittedGroup
from ..models.fit import describe_group
from ..outcome.campaign import Processed
from .channel_tables import SWEEP_COLUMNS, sweep_cell
from .tables import MISSING, HtmlTable, by_group, number, parameter_cell

MOST_WINDOW_ROWS = 400
_TERM_SOURCES = {
    "scatter": "How far the sweeps disagree",
    "distance": "distance_uncertainty under [audit]",
    "instrument": "uncertainty under [instrument]",
    "tables": "uncertainty under [tx] and [rx], or in the tables",
    "extrapolation": "What the distances leave open of the near field, an offset, compression and drift",
}
_UNITS = {"db": "dB", "dbi": "dBi", "dbm": "dBm"}


def budget_table(audit: Audit) -> HtmlTable:
    def row(name: str, source: str, values_db: FloatArray, otherwise: str = "unknown") -> list[str]:
        known_db = values_db[np.isfinite(values_db)]
        if not known_db.size:
            return [name, source, otherwise, otherwise]
        return [name, source, number(float(np.median(known_db)), 3), number(known_db.max(), 3)]

    rows = [
        row(
            name,
            _TERM_SOURCES[term],
            audit.budget_db[term],
            "not stated" if term in ("instrument", "tables") else "unknown",
        )
        for term, name in TERM_NAMES.items()
    ]
    rows.append(row("Combined", "Root sum of squares of the terms that are stated", audit.gain_error_u_db))
    rows.append(row("Smallest significant error", "At 95 %, allowing for the number of windows", audit.threshold_db))
    return HtmlTable(["Term", "From", "Median (dB)", "Largest (dB)"], rows, left=2)


def window_table(result: Processed, groups: Sequence[FittedGroup]) -> tuple[HtmlTable, int]:
    """FI beside CI in each window, and the number of rows that a table of all of them would have."""
    cut, fitted, rows = result.windows["window_cut"].values, [], []
    for group in groups:
        for column, centre_hz in enumerate(result.frequency_hz.tolist()):
            fi, ci = group.fits.get(("fi", centre_hz)), group.fits.get(("ci", centre_hz))
            if fi or ci:
                fitted.append((describe_group(group.labels), cut[column], centre_hz, fi, ci))
    for index in evenly(len(fitted), MOST_WINDOW_ROWS):
        title, is_cut, centre_hz, fi, ci = fitted[index]
        rows.append(
            [
                title,
                f"{'(cut) ' if is_cut else ''}{centre_hz / 1e9:.7g}",
                number(float(free_space_loss_db(centre_hz, result.reference_distance_m))),
                parameter_cell(fi, "intercept_db"),
                *(parameter_cell(fit, "exponent") for fit in (fi, ci)),
                *(number(fit.sigma_db, 3) if fit else MISSING for fit in (fi, ci)),
                str((fi or ci).points),
            ]
        )
    header = ["Frequency (GHz)", "Free space (dB)", "FI intercept (dB)", "FI exponent", "CI exponent"]
    return by_group([*header, "FI sigma (dB)", "CI sigma (dB)", "Sweeps"], rows, left=0), len(fitted)


def sweep_table(result: Processed) -> HtmlTable:
    files, profiles = result.files, result.profiles
    words = {
        "#": [str(row + 1) for row in range(len(files))],
        "File": files,
        "Labels": [describe_group(labels) for labels in result.labels],
        "Read as": [describe_group(result.settings["sweeps"][file]["read"]) for file in files],
        "Audited": ["yes" if audited else "no" for audited in result.audit.audited],
    }
    words = {name: cells for name, cells in words.items() if any(cells)}
    columns = words | {
        "Distance": [format_distance(distance_m) for distance_m in result.distance_m],
        "Points": [str(sweep.frequency_hz.size) for sweep in result.sweeps],
        "Unused points": [str(np.count_nonzero(np.isnan(loss_db))) for loss_db in by_sweep(result.loss, "path_loss")],
        "Over free space (dB)": [number(value, signed=True) for value in sweep_excess_db(result).tolist()],
        "Time of flight (ns)": [number(each.time_of_flight_s * 1e9 if each else None, 3) for each in profiles],
    }
    for field, (title, _, _) in SWEEP_COLUMNS.items():
        if any(value is not None for value in result.sweep_values[field]):
            columns[title] = [sweep_cell(field, value) for value in result.sweep_values[field]]
    return HtmlTable(list(columns), list(zip(*columns.values(), strict=True)), left=len(words))


def settings_table(result: Processed) -> HtmlTable:
    """A row for each section of the manifest."""
    rows = []
    for section, value in result.settings.items():
        if section not in ("name", "sweeps") and (text := "; ".join(_settings("", value))):
            rows.append([section, text])
    for side in ("tx", "rx"):
        gain_dbi = result.windows[f"{side}_gain"].values
        ends = dict.fromkeys(number(end) for end in (gain_dbi.min(), gain_dbi.max()))
        rows.append([f"{side} gain as declared", f"{' to '.join(ends)} dBi at the windows’ centres"])
    return HtmlTable(["Section", "Settings, with defaults filled in"], rows, left=2)


def _settings(key: str, value: Any) -> Iterator[str]:
    if isinstance(value, Mapping):
        for name, item in value.items():
            if not (name == "window" and isinstance(item, float)):  # window_hz says it with a unit
                yield from _settings(f"{key} {name}".strip(), item)
    elif value is not None and value != []:
        name, _, unit = key.removesuffix("_db" if key.endswith("_hz_db") else "").rpartition("_")
        if unit not in ("hz", "m", "s", *_UNITS):
            name, unit = key, ""
        unit = "dbi" if key == "gain constant_db" else unit
        text = ", ".join(_setting_text(item, unit) for item in (value if isinstance(value, list) else [value]))
        yield f"{name.replace('_', ' ')} = {text}" if name else text


def _setting_text(value: Any, unit: str) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, str) or not unit:
        return str(value)
    if isinstance(value, list):
        return f"{value[1]:g} dB at {format_frequency(value[0])}"
    if unit in ("hz", "m"):
        return format_frequency(value) if unit == "hz" else format_distance(value)
    return f"{value * 1e9:g} ns" if unit == "s" else f"{value:g} {_UNITS[unit]}"
