"""A campaign's numbers as tables: budget, fits, published models, sweeps, settings and inputs."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from markupsafe import Markup

from ...calibration.free_space import free_space_loss_db
from ...instruments.arrays import FloatArray
from ...instruments.units import format_distance, format_frequency
from ..audit.outcome import Audit
from ..campaign.folder import name_some
from ..models.fit import describe_group
from ..processed import Processed
from .audit_figures import TERM_NAMES, sweep_excess_db
from .groups import FittedGroup
from .tables import MISSING, Table, number, parameter_cell
from .thinning import evenly

MOST_WINDOW_ROWS = 400
_TERM_SOURCES = {
    "scatter": "How far the sweeps disagree",
    "distance": "distance_uncertainty under [audit]",
    "instrument": "uncertainty under [instrument]",
    "tables": "uncertainty under [tx] and [rx], or in the tables",
}
_UNITS = {"db": "dB", "dbi": "dBi", "dbm": "dBm"}


def budget_table(audit: Audit) -> Table:
    def row(name: str, source: str, values_db: FloatArray, otherwise: str = "unknown") -> list[str]:
        known_db = values_db[np.isfinite(values_db)]
        if not known_db.size:
            return [name, source, otherwise, otherwise]
        return [name, source, number(float(np.median(known_db)), 3), number(known_db.max(), 3)]

    rows = [
        row(name, _TERM_SOURCES[term], audit.budget_db[term], "unknown" if term == "scatter" else "not stated")
        for term, name in TERM_NAMES.items()
    ]
    rows.append(row("Combined", "Root sum of squares of the terms that are stated", audit.gain_error_u_db))
    rows.append(row("Smallest significant error", "At 95 %, allowing for the number of windows", audit.threshold_db))
    return Table(["Term", "From", "Median (dB)", "Largest (dB)"], rows, left=2)


def _by_group(header: list[str], rows: list[list[str]], groups: Sequence[FittedGroup], left: int) -> Table | None:
    """Each row starts with its group, which is dropped where there is only one."""
    if not rows:
        return None
    if len(groups) > 1:
        return Table(["Group", *header], rows, left + 1)
    return Table(header, [row[1:] for row in rows], left)


def band_table(groups: Sequence[FittedGroup]) -> Table | None:
    rows = [
        [
            group.title,
            model.upper(),
            *(parameter_cell(fit, name) for name in ("intercept_db", "exponent", "frequency_exponent", "b")),
            number(fit.parameters.get("f0_hz", np.nan) / 1e9, 3),
            number(fit.sigma_db),
            str(fit.points),
        ]
        for group in groups
        for (model, frequency_hz), fit in group.fits.items()
        if frequency_hz is None
    ]
    header = ["Model", "Intercept (dB)", "Exponent", "Frequency exponent", "b", "f0 (GHz)", "Sigma (dB)", "Points"]
    return _by_group(header, rows, groups, left=1)


def window_table(result: Processed, groups: Sequence[FittedGroup]) -> tuple[Table | None, int]:
    """FI beside CI in each window, and the number of rows that a table of all of them would have."""
    windows, rows = result.windows, []
    centres_hz, free_db = (
        windows.frequency_hz.tolist(),
        free_space_loss_db(windows.frequency_hz, result.reference_distance_m),
    )
    fitted = [
        (group, column, fi, ci)
        for group in groups
        for column, centre_hz in enumerate(centres_hz)
        for fi, ci in [(group.fits.get(("fi", centre_hz)), group.fits.get(("ci", centre_hz)))]
        if fi or ci
    ]
    for index in evenly(len(fitted), MOST_WINDOW_ROWS):
        group, column, fi, ci = fitted[index]
        rows.append(
            [
                group.title,
                f"{'(cut) ' if windows.cut[column] else ''}{centres_hz[column] / 1e9:.7g}",
                number(float(free_db[column])),
                parameter_cell(fi, "intercept_db"),
                *(parameter_cell(fit, "exponent") for fit in (fi, ci)),
                *(number(fit.sigma_db, 3) if fit else MISSING for fit in (fi, ci)),
                str(max(fit.points for fit in (fi, ci) if fit)),
            ]
        )
    header = ["Frequency (GHz)", "Free space (dB)", "FI intercept (dB)", "FI exponent", "CI exponent"]
    return _by_group([*header, "FI sigma (dB)", "CI sigma (dB)", "Sweeps"], rows, groups, left=0), len(fitted)


def omitted_fits(result: Processed) -> list[str]:
    """A sentence for each reason, however many models and groups share it."""
    models, groups = defaultdict(dict), defaultdict(list)
    for omitted in result.models.omitted:
        models[describe_group(omitted.group), omitted.reason][omitted.model.upper()] = None
    for (group, reason), names in models.items():
        groups[" or ".join(names), reason].append(group)
    return [
        f"No {names} fit{' for ' + name_some([f'[{title}]' for title in titles]) if any(titles) else ''}: {reason}."
        for (names, reason), titles in groups.items()
    ]


def published_table(result: Processed, groups: Sequence[FittedGroup]) -> Table | None:
    rows = [
        [
            describe_group(entry["group"]) or "no labels",
            Markup('{} <span class="tag doubtful">extrapolated</span>').format(entry["name"])
            if entry["extrapolated"]
            else entry["name"],
            Markup("{}. {}<br><small>{}</small>").format(entry["title"], entry["source"], " ".join(entry["notes"])),
            number(entry["bias_db"], signed=True),
            number(entry["rms_error_db"]),
            str(entry["points"]),
        ]
        for entry in result.comparisons
    ]
    return _by_group(["Model", "Source and notes", "Bias (dB)", "RMS error (dB)", "Points"], rows, groups, left=2)


def sweep_table(result: Processed) -> Table:
    measurements, profiles = result.measurements, result.delays.profiles
    words = {
        "#": [str(row + 1) for row in range(len(measurements))],
        "File": [each.file for each in measurements],
        "Labels": [describe_group(each.labels) for each in measurements],
        "Read as": [describe_group(result.settings["sweeps"][each.file]["read"]) for each in measurements],
        "Audited": ["yes" if audited else "no" for audited in result.audit.audited],
    }
    words = {name: cells for name, cells in words.items() if any(cells)}
    columns = words | {
        "Distance": [format_distance(each.distance_m) for each in measurements],
        "Points": [str(each.sweep.frequency_hz.size) for each in measurements],
        "Unused points": [str(np.count_nonzero(np.isnan(loss_db))) for loss_db in result.losses.path_loss_db],
        "Over free space (dB)": [number(value, signed=True) for value in sweep_excess_db(result).tolist()],
        "Time of flight (ns)": [number(each.time_of_flight_s * 1e9 if each else None, 3) for each in profiles],
        "Delay spread (ns)": [number(each.rms_delay_spread_s * 1e9 if each else None, 3) for each in profiles],
    }
    return Table(list(columns), list(zip(*columns.values(), strict=True)), left=len(words))


def settings_table(result: Processed) -> Table:
    """A row for each section of the manifest."""
    rows = []
    for section, value in result.settings.items():
        if section not in ("name", "sweeps") and (text := "; ".join(_settings("", value))):
            rows.append([section, text])
    for side, gain_dbi in (("tx", result.tx_gain_dbi), ("rx", result.rx_gain_dbi)):
        ends = dict.fromkeys(number(end) for end in (gain_dbi.min(), gain_dbi.max()))
        rows.append([f"{side} gain as declared", f"{' to '.join(ends)} dBi at the windows’ centres"])
    return Table(["Section", "Settings, with defaults filled in"], rows, left=2)


def _settings(key: str, value: Any) -> Iterator[str]:
    if isinstance(value, Mapping):
        for name, item in value.items():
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


def input_table(result: Processed) -> Table:
    code = Markup("<code>{}</code>")
    return Table(["Input", "SHA-256"], [[name, code.format(digest)] for name, digest in result.sha256.items()], left=2)
