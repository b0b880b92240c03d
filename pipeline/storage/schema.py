"""The layout of campaign.nc. `restore.py` is its inverse, and docs/results.md describes it."""

import json
import re
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..audit.outcome import BUDGET_TERMS
from ..fitting import RESIDUAL_NAMES
from ..models.fit import Fit, OmittedFit
from ..processed import FORMAT, Processed
from .netcdf import Group, Variable

_SWEEP, _WINDOW, _CELL = ("distance",), ("frequency",), ("distance", "frequency")
_AUDIT_NAMES = {
    "gain_error_db": "declared minus true gain of both antennas",
    "gain_error_u_db": "standard uncertainty of the gain error",
    "gain_error_95_db": "half the width of the gain error's 95 % interval",
    **{f"u_{term}_db": f"standard uncertainty from the {term}" for term in BUDGET_TERMS},
    "threshold_db": "smallest significant gain error",
    "intercept_excess_db": "FI intercept minus free-space loss at the reference distance",
    "fi_exponent": "FI exponent of the audited sweeps",
    "ci_exponent": "CI exponent of the audited sweeps",
}


def _variable(dims: tuple[str, ...], values: ArrayLike, name: str, units: str | None = None, **attrs: str) -> Variable:
    return Variable(dims, np.asarray(values), {"long_name": name, **({"units": units} if units else {}), **attrs})


def _texts(dim: str, values: Sequence[str], name: str) -> Variable:
    return _variable((dim,), np.array(values, dtype=str), name)


def _frequency(result: Processed) -> Variable:
    return _variable(_WINDOW, result.windows.frequency_hz, "window centre", "Hz", standard_name="radiation_frequency")


def to_groups(result: Processed) -> dict[str, Group]:
    return {
        "/": root_group(result),
        "sweeps": sweeps_group(result),
        "fits": fits_group(result.models.fits, result.models.omitted),
        "audit": _audit_group(result),
        "delay": _delay_group(result),
    }


def label_variable_name(label: str, taken: Collection[str]) -> str:
    """The label's own name where netCDF allows it and it is free."""
    name = re.sub(r"[^\w.-]", "_", label)[:60]
    while name in taken or not name[:1].isalpha():
        name = f"label_{name}"
    return name


def root_group(result: Processed) -> Group:
    windows, measurements, profiles = result.windows, result.measurements, result.delays.profiles
    coordinates = {
        "distance": _variable(_SWEEP, windows.distance_m, "distance between the antennas", "m"),
        "frequency": _frequency(result),
        "file": _texts("distance", [measurement.file for measurement in measurements], "sweep file"),
    }
    flight_s = [profile.time_of_flight_s if profile else np.nan for profile in profiles]
    spread_s = [profile.rms_delay_spread_s if profile else np.nan for profile in profiles]
    variables = {
        "path_loss": _variable(_CELL, windows.path_loss_db, "path loss", "dB"),
        "spread": _variable(_CELL, windows.spread_db, "standard deviation of the points in the window", "dB"),
        "points": _variable(_CELL, windows.points, "number of points in the window", "1"),
        "window_start": _variable(_WINDOW, windows.start_hz, "lower end of the window", "Hz"),
        "window_stop": _variable(_WINDOW, windows.stop_hz, "upper end of the window", "Hz"),
        "window_cut": _variable(_WINDOW, windows.cut, "whether the band's edge cuts the window short"),
        "tx_gain": _variable(_WINDOW, result.tx_gain_dbi, "declared gain of the tx antenna over isotropic", "dB"),
        "rx_gain": _variable(_WINDOW, result.rx_gain_dbi, "declared gain of the rx antenna over isotropic", "dB"),
        "audited": _variable(_SWEEP, result.audit.audited, "whether the gain error rests on the sweep"),
        "time_of_flight": _variable(_SWEEP, flight_s, "delay of the strongest path", "s"),
        "rms_delay_spread": _variable(_SWEEP, spread_s, "RMS delay spread", "s"),
    }
    for name, residual_db in zip(RESIDUAL_NAMES, result.models.residual_db, strict=True):
        variables[f"residual_{name}"] = _variable(_CELL, residual_db, f"measured minus fitted ({name})", "dB")
    # The dimensions of the other groups are taken too: a data tree hands the root's coordinates down to them.
    taken = {*variables, "sweep", "point", "fit", "parameter", "bin"}
    for label in dict.fromkeys(label for measurement in measurements for label in measurement.labels):
        values = [measurement.labels.get(label, "") for measurement in measurements]
        coordinates[label_variable_name(label, {*taken, *coordinates})] = _texts("distance", values, label)

    documents = {
        "settings": result.settings,
        "sha256": result.sha256,
        "versions": result.versions,
        "corrections": result.losses.corrections,
        "comparisons": result.comparisons,
        "warnings": result.warnings,
    }
    attrs = {
        "Conventions": "CF-1.11",
        "title": result.name,
        "source": "simulated sweeps" if result.settings["simulated"] else "vector network analyser sweeps",
        "history": f"processed by Friis {result.versions['friis']}",
        "format": FORMAT,
        "reference_distance_m": result.reference_distance_m,
    }
    return Group(coordinates | variables, attrs | _as_json(documents), tuple(coordinates)[2:])


def _as_json(documents: dict[str, Any]) -> dict[str, str]:
    return {name: json.dumps(document, allow_nan=False) for name, document in documents.items()}


def sweeps_group(result: Processed) -> Group:
    """A CF contiguous ragged array, as sweeps may differ in their grids."""
    sweeps, point = [measurement.sweep for measurement in result.measurements], ("point",)
    sizes = np.array([sweep.frequency_hz.size for sweep in sweeps], dtype=np.int32)
    variables = {
        "point_count": _variable(("sweep",), sizes, "number of points in the sweep", sample_dimension="point"),
        "point_frequency": _variable(point, np.concatenate([s.frequency_hz for s in sweeps]), "frequency", "Hz"),
        "s21_db": _variable(point, np.concatenate([s.s21_db for s in sweeps]), "magnitude of S21, as read", "dB"),
        "point_path_loss": _variable(point, np.concatenate(result.losses.path_loss_db), "path loss", "dB"),
    }
    for name in ("s21", "s11", "s22"):
        parts = [getattr(sweep, name) for sweep in sweeps]
        if any(part is not None for part in parts):
            blank = complex(np.nan, np.nan)
            values = np.concatenate([np.full(n, blank) if p is None else p for p, n in zip(parts, sizes, strict=True)])
            variables[f"{name}_real"] = _variable(point, np.real(values), f"real part of {name.upper()}, as read", "1")
            variables[f"{name}_imag"] = _variable(
                point, np.imag(values), f"imaginary part of {name.upper()}, as read", "1"
            )
    details = [
        {
            "file": measurement.file,
            "date": sweep.date,
            "has": [name for name in ("s21", "s11", "s22") if getattr(sweep, name) is not None],
            "warnings": sweep.warnings,
        }
        for measurement, sweep in zip(result.measurements, sweeps, strict=True)
    ]
    return Group(variables, _as_json({"sweeps": details, "band_hz": result.losses.band_hz}))


def fits_group(fits: Sequence[Fit], omitted: Sequence[OmittedFit]) -> Group:
    names = list(dict.fromkeys(name for fit in fits for name in fit.parameters))
    table = [
        [(fit.parameters.get(name, np.nan), *(fit.intervals.get(name) or (np.nan, np.nan))) for name in names]
        for fit in fits
    ]
    value, low, high = np.array(table, dtype=float).reshape(len(fits), len(names), 3).transpose(2, 0, 1)
    each, cell = ("fit",), ("fit", "parameter")
    variables = {
        "parameter": _texts("parameter", names, "name of the parameter"),
        "model": _texts("fit", [fit.model for fit in fits], "model"),
        "group": _texts("fit", [json.dumps(dict(fit.group)) for fit in fits], "labels of the sweeps, as JSON"),
        "fit_frequency": _variable(each, [fit.frequency_hz or np.nan for fit in fits], "frequency, if one", "Hz"),
        "fit_points": _variable(each, np.array([fit.points for fit in fits], np.int32), "number of samples", "1"),
        "sigma": _variable(each, [fit.sigma_db for fit in fits], "RMS residual", "dB"),
        "value": _variable(cell, value, "value of the parameter, in the unit that its name gives"),
        "low": _variable(cell, low, "lower end of the 95 % interval"),
        "high": _variable(cell, high, "upper end of the 95 % interval"),
    }
    attrs = _as_json({"omitted": [entry.as_dict() for entry in omitted]})
    return Group(variables, attrs, ("model", "group", "fit_frequency"))


def _audit_group(result: Processed) -> Group:
    audit = result.audit
    variables = {"frequency": _frequency(result)} | {
        name: _variable(_WINDOW, audit.columns()[name], long_name, "dB" if name.endswith("_db") else "1")
        for name, long_name in _AUDIT_NAMES.items()
    }
    documents = {
        "findings": [finding.as_dict() for finding in audit.findings],
        "notes": audit.notes,
        "corrected_tables": audit.corrected_tables,
    }
    attrs = {
        "verdict": audit.verdict,
        "message": audit.message,
        "confidence": np.nan if audit.confidence is None else audit.confidence,
        "tolerance_db": audit.tolerance_db,
    }
    return Group(variables, attrs | _as_json(documents))


def _delay_group(result: Processed) -> Group:
    profiles, each = result.delays.profiles, ("sweep",)
    sizes = np.array([profile.power_db.size if profile else 0 for profile in profiles], dtype=np.int32)
    power_db = np.concatenate([np.empty(0, np.float32), *(profile.power_db for profile in profiles if profile)])
    start_s, period_s, resolution_s = np.array(
        [(p.start_s, p.period_s, p.resolution_s) if p else (np.nan,) * 3 for p in profiles]
    ).T
    variables = {
        "bin_count": _variable(each, sizes, "number of delays in the profile", sample_dimension="bin"),
        "start": _variable(each, start_s, "first delay", "s"),
        "period": _variable(each, period_s, "span of the profile, after which delays alias", "s"),
        "resolution": _variable(each, resolution_s, "one over the bandwidth", "s"),
        "power": _variable(("bin",), power_db, "power relative to the strongest path", "dB"),
    }
    return Group(variables, _as_json({"notes": result.delays.notes}))
