"""The names, dimensions, units and attributes of every dataset. docs/python.md and docs/results.md describe them."""

import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from .errors import Problem, with_records

FORMAT = 1
"""Of the stored results."""
PAIR_FORMAT = 1
"""Of pair.nc."""
PAIR_CONVENTION = "Friis-pair"
"""The attribute "Conventions" of pair.nc starts with it."""

SWEEP = ("distance",)
GRID = ("frequency",)
CELL = ("distance", "frequency")
RAGGED = ("distance", "point")
"""Takes the place of `CELL` and `GRID` where the sweeps share too few frequencies for one grid."""
WAVES = ("s21", "s11", "s22")
RESIDUALS = ("fi", "ci", "ci_band", "cif", "abg")
ERROR_SOURCES = ("antennas", "pair", "gains", "instrument", "distances", "drift", "air")
"""What an error that a campaign's sweeps share may be due to."""
BUDGET_TERMS = ("scatter", "distance", "instrument", "tables", "extrapolation")


class Definition(NamedTuple):
    dims: tuple[str, ...]
    attrs: Mapping[str, str]


Schema = Mapping[str, Definition]


def _by(dims: tuple[str, ...], long_name: str, units: str | None = None, **attrs: str) -> Definition:
    return Definition(dims, {"long_name": long_name, **({"units": units} if units else {}), **attrs})


_COORDINATES = ("distance", "frequency", "file", "in_sweep", "model", "group", "fit_frequency", "error_source")
_SHARED = {
    "distance": _by(SWEEP, "distance between the antennas", "m"),
    "file": _by(SWEEP, "sweep file"),
    "path_loss": _by(CELL, "path loss", "dB"),
    "tx_gain": _by(GRID, "declared gain of the tx antenna over isotropic", "dB"),
    "rx_gain": _by(GRID, "declared gain of the rx antenna over isotropic", "dB"),
}
SWEEPS: Schema = _SHARED | {
    "frequency": _by(GRID, "frequency", "Hz"),
    "in_sweep": _by(CELL, "whether the sweep has a point at this frequency"),
    "s21_db": _by(CELL, "magnitude of S21", "dB"),
    "s21_db_read": _by(CELL, "magnitude of S21 before any edit", "dB"),
    **{name: _by(CELL, f"complex {name.upper()}", "1") for name in WAVES},
    "correction": _by(CELL, "what the gate and the removed losses add to S21", "dB"),
    "air_loss": _by(CELL, "absorption by the air, which is removed from the path loss", "dB"),
    "near_range_loss": _by(CELL, "gain sum of the measured pair in the far field, less that at this distance", "dB"),
}
WINDOWS: Schema = _SHARED | {
    "frequency": _by(GRID, "window centre", "Hz", standard_name="radiation_frequency"),
    "spread": _by(CELL, "standard deviation of the points in the window", "dB"),
    "points": _by(CELL, "number of points in the window", "1"),
    "window_start": _by(GRID, "lower end of the window", "Hz"),
    "window_stop": _by(GRID, "upper end of the window", "Hz"),
    "window_cut": _by(GRID, "whether the band's edge cuts the window short"),
    "near_floor": _by(CELL, "whether the window is too near the noise floor to trust"),
    "loss_limit": _by(GRID, "greatest path loss that is clear of the noise floor", "dB"),
    "mask_bias": _by(CELL, "how much more loss the window has with its masked points", "dB"),
    "audited": _by(SWEEP, "whether the gain error rests on the sweep"),
    "time_of_flight": _by(SWEEP, "delay of the strongest path", "s"),
    "rms_delay_spread": _by(SWEEP, "RMS delay spread", "s"),
    "k_factor": _by(SWEEP, "Rician K-factor", "1"),
    "coherence_bandwidth": _by(SWEEP, "coherence bandwidth, at a correlation of 0.5", "Hz"),
    "coherence_bandwidth_90": _by(SWEEP, "coherence bandwidth, at a correlation of 0.9", "Hz"),
    **{f"residual_{name}": _by(CELL, f"measured minus fitted ({name})", "dB") for name in RESIDUALS},
    "channel_loss": _by(CELL, "path loss less the antennas' near-range loss, drift and the air", "dB"),
    "channel_correction": _by(CELL, "path loss less the channel's loss", "dB"),
    "channel_distance": _by(SWEEP, "distance for which the channel's loss was found", "m"),
    "channel_error": _by((*CELL, "shared_error"), "change of the channel's loss with one standard deviation", "dB"),
    "error_source": _by(("shared_error",), "what the shared error is due to"),
    "after_step": _by(SWEEP, "number of the step in the level that the sweep lies after, or 0"),
}

# The other groups of campaign.nc. Sweeps and delay profiles are stored end to end, as CF's ragged arrays.
_EACH_SWEEP = ("sweep",)
_POINT = ("point",)
_FIT = ("fit",)
STORED_SWEEPS: Schema = {
    "point_count": _by(_EACH_SWEEP, "number of points in the sweep", sample_dimension="point"),
    "point_frequency": _by(_POINT, "frequency", "Hz"),
    "s21_db": _by(_POINT, "magnitude of S21, as read", "dB"),
    "point_path_loss": _by(_POINT, "path loss", "dB"),
    **{f"{name}_real": _by(_POINT, f"real part of {name.upper()}, as read", "1") for name in WAVES},
    **{f"{name}_imag": _by(_POINT, f"imaginary part of {name.upper()}, as read", "1") for name in WAVES},
}
DELAYS: Schema = {
    "bin_count": _by(_EACH_SWEEP, "number of delays in the profile", sample_dimension="bin"),
    "start": _by(_EACH_SWEEP, "first delay", "s"),
    "period": _by(_EACH_SWEEP, "span of the profile, after which delays alias", "s"),
    "resolution": _by(_EACH_SWEEP, "one over the bandwidth", "s"),
    "power": _by(("bin",), "power relative to the strongest path", "dB"),
}
AUDIT: Schema = {
    "frequency": WINDOWS["frequency"],
    "gain_error_db": _by(GRID, "declared minus true gain of both antennas", "dB"),
    "gain_error_u_db": _by(GRID, "standard uncertainty of the gain error", "dB"),
    "gain_error_95_db": _by(GRID, "half the width of the gain error's 95 % interval", "dB"),
    **{f"u_{term}_db": _by(GRID, f"standard uncertainty from the {term}", "dB") for term in BUDGET_TERMS},
    "threshold_db": _by(GRID, "smallest significant gain error", "dB"),
    "intercept_excess_db": _by(GRID, "FI intercept minus free-space loss at the reference distance", "dB"),
    "fi_exponent": _by(GRID, "FI exponent of the audited sweeps", "1"),
    "ci_exponent": _by(GRID, "CI exponent of the audited sweeps", "1"),
}
FITS: Schema = {
    "parameter": _by(("parameter",), "name of the parameter"),
    "model": _by(_FIT, "model"),
    "group": _by(_FIT, "labels of the sweeps, as JSON"),
    "fit_frequency": _by(_FIT, "frequency, if one", "Hz"),
    "fit_points": _by(_FIT, "number of samples", "1"),
    "sigma": _by(_FIT, "RMS residual", "dB"),
    "value": _by(("fit", "parameter"), "value of the parameter, in the unit that its name gives"),
    "low": _by(("fit", "parameter"), "lower end of the 95 % interval"),
    "high": _by(("fit", "parameter"), "upper end of the 95 % interval"),
}
_CHANNEL_CELL = ("fit", "channel_parameter")
CHANNEL_FITS: Schema = {
    "channel_parameter": _by(("channel_parameter",), "name of the channel's parameter"),
    "channel_points": _by(_FIT, "number of samples in the channel's fit, or 0 if there is none", "1"),
    "channel_sigma": _by(_FIT, "RMS residual of the channel's fit", "dB"),
    "channel_value": _by(_CHANNEL_CELL, "value of the channel's parameter, in the unit that its name gives"),
    "channel_low": _by(_CHANNEL_CELL, "lower end of the channel's 95 % interval"),
    "channel_high": _by(_CHANNEL_CELL, "upper end of the channel's 95 % interval"),
    "variance_source": _by(("variance_source",), "the scatter, or a source of shared errors"),
    "exponent_share": _by(("fit", "variance_source"), "share of the variance of the channel's exponent", "1"),
}
"""Beside `FITS`, unless no fit has a channel."""

# The root of fits.nc. Groups and inputs are numbers along `point`, as a million texts are slow to write and open.
POINTS: Schema = {
    "distance": _by(_POINT, "distance between the antennas", "m"),
    "frequency": _by(_POINT, "frequency", "Hz"),
    "path_loss": _by(_POINT, "path loss, or its limit where lost", "dB"),
    "lost": _by(_POINT, "censored"),
    "cross_polarized": _by(_POINT, "whether the point was fitted as cross-polarized"),
    "repeat_set": _by(_POINT, "number that the repeats of a position share, within a group and at one frequency"),
    "count": _by(("terms", "point"), "what each term counts"),
    "terms": _by(("terms",), "column that a term counts"),
    "group_index": _by(_POINT, "place in groups"),
    "input_index": _by(_POINT, "place in inputs"),
    "groups": _by(("groups",), "labels, as JSON"),
    "inputs": _by(("inputs",), "name of the input"),
}

# Each band's group of pair.nc
PAIR_BAND: Schema = {
    "frequency": SWEEPS["frequency"],
    "distance": _SHARED["distance"],
    "other_distance": _by(("other_distance",), "distance between the antennas, as the covariance's second axis", "m"),
    "gain_sum": _by(CELL, "sum of both gains over isotropic, less the pair's near-range loss", "dB"),
    "gain_sum_u": _by(CELL, "standard uncertainty of the gain sum", "dB"),
    "level_covariance": _by(("distance", "other_distance"), "covariance of the band's mean gain sum", "dB2"),
}


def dims_of(definition: Definition, *, ragged: bool) -> tuple[str, ...]:
    return RAGGED if ragged and "frequency" in definition.dims else definition.dims


def variables(schema: Schema, arrays: Mapping[str, Any], *, ragged: bool = False) -> dict[str, xr.Variable]:
    """Each array with the dimensions and attributes that the schema gives its name."""
    described = {}
    for name, values in arrays.items():
        definition = schema[name]
        described[name] = xr.Variable(dims_of(definition, ragged=ragged), np.asarray(values), dict(definition.attrs))
    return described


def build(schema: Schema, arrays: Mapping[str, Any], attrs: Mapping[str, Any], *, ragged: bool = False) -> xr.Dataset:
    """A dataset of these arrays, as the schema describes them."""
    data = variables(schema, arrays, ragged=ragged)
    coordinates = {name: data.pop(name) for name in _COORDINATES if name in data}
    return xr.Dataset(data, coordinates, dict(attrs))


def as_json_attributes(**values: Any) -> dict[str, str]:
    """Attributes that hold more than a number or a text are JSON, so that netCDF can store them."""
    return {name: json.dumps(value, allow_nan=False) for name, value in values.items()}


def json_attribute(dataset: xr.Dataset, name: str, default: Any = None) -> Any:
    """The value of an attribute that `as_json_attributes` made."""
    return json.loads(dataset.attrs[name]) if name in dataset.attrs else default


def warnings_of(dataset: xr.Dataset) -> tuple[Problem, ...]:
    """A dataset's warnings, as records."""
    records = [Problem.from_dict(record) for record in json_attribute(dataset, "warning_records", [])]
    return with_records(json_attribute(dataset, "warnings", []), records)


def warning_attributes(warnings: Sequence[Problem]) -> dict[str, str]:
    """The attributes that hold warnings: their sentences for people, and their records for Friis."""
    sentences = [str(warning) for warning in warnings]
    records = [warning.as_dict() for warning in warnings]
    return as_json_attributes(warnings=sentences, warning_records=records)


def origin_of(dataset: xr.Dataset) -> str | None:
    """The folder or file that a dataset came from, if that is known."""
    return dataset.encoding.get("source") or dataset.attrs.get("folder")


def set_origin(dataset: xr.Dataset, path: str | os.PathLike[str] | None) -> None:
    """Note it where xarray notes the file that it opened. That is never saved, so results hold no local path."""
    if path:
        dataset.encoding["source"] = str(Path(path).resolve())


def file_attributes(title: str, source: str, history: str, reference_distance_m: float) -> dict[str, Any]:
    """The attributes at the root of a result's netCDF file."""
    return {
        "Conventions": f"Friis-{FORMAT}",
        "title": title,
        "source": source,
        "history": history,
        "comment": "Laid out after CF-1.11, but not conforming: UDUNITS has no dB, and a distance may repeat.",
        "format": FORMAT,
        "reference_distance_m": reference_distance_m,
    }
