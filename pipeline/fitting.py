"""The fits of a campaign: FI and CI in each window, and CI, CIF and ABG over the band, for each group of labels."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..instruments.arrays import FloatArray
from ..instruments.units import format_frequency
from .campaign.folder import name_some
from .campaign.manifest import Analysis
from .de_embed import Losses
from .measurement import Measurement
from .models.fit import Fit, Group, OmittedFit, Samples
from .models.least_squares import UndeterminedError
from .models.linear import LINEAR_MODELS, fit_each_frequency, fit_linear, predict_linear_db
from .windows import Windows

WINDOW_MODELS = ("fi", "ci")
BAND_MODELS = ("ci", "cif", "abg")
RESIDUAL_NAMES = ("fi", "ci", "ci_band", "cif", "abg")


@dataclass(frozen=True, eq=False)
class FittedModels:
    fits: tuple[Fit, ...]
    omitted: tuple[OmittedFit, ...]
    residual_db: FloatArray
    """Measured minus fitted, by (`RESIDUAL_NAMES`, sweep, window)."""


def group_rows(measurements: Sequence[Measurement], by: Sequence[str] | None) -> list[tuple[Group, list[int]]]:
    """The sweeps that agree in the labels `by`, or in all their labels."""
    rows = defaultdict(list)
    for index, measurement in enumerate(measurements):
        rows[tuple(sorted(item for item in measurement.labels.items() if by is None or item[0] in by))].append(index)
    return [(dict(key), rows[key]) for key in sorted(rows)]


def table_samples(distance_m: FloatArray, frequency_hz: FloatArray, loss_db: FloatArray) -> Samples:
    """The finite cells of a (sweep, window) table, each sweep a unit."""
    row, column = np.nonzero(np.isfinite(loss_db))
    return Samples(distance_m[row], frequency_hz[column], loss_db[row, column], row)


def fit_windows(
    name: str, distance_m: FloatArray, frequency_hz: FloatArray, loss_db: FloatArray, d0_m: float, group: Group
) -> tuple[list[Fit], list[OmittedFit]]:
    """Fit FI or CI in each window, on the sweeps that reach it."""
    valid = np.isfinite(loss_db)
    by_pattern, fits, omitted = defaultdict(list), [], defaultdict(list)
    for column in np.flatnonzero(valid.any(axis=0)):
        by_pattern[valid[:, column].tobytes()].append(column)
    for columns in by_pattern.values():
        rows = valid[:, columns[0]]
        try:
            table = loss_db[rows][:, columns]
            fits += fit_each_frequency(name, distance_m[rows], frequency_hz[columns], table, d0_m, group)
        except UndeterminedError as reason:
            omitted[str(reason)] += [format_frequency(value) for value in frequency_hz[columns]]
    fits.sort(key=lambda fit: fit.frequency_hz)
    return fits, [
        OmittedFit(name, group, f"at {name_some(where)}, {reason}" if fits else reason)
        for reason, where in omitted.items()
    ]


def fit_models(
    measurements: Sequence[Measurement], losses: Losses, windows: Windows, analysis: Analysis, d0_m: float
) -> FittedModels:
    fits, omitted, frequency_hz = [], [], windows.frequency_hz
    residual_db = np.full((len(RESIDUAL_NAMES), *windows.path_loss_db.shape), np.nan)
    for group, rows in group_rows(measurements, analysis.group_by):
        distance_m, loss_db = windows.distance_m[rows], windows.path_loss_db[rows]
        for layer, name in enumerate(WINDOW_MODELS):
            found, missing = fit_windows(name, distance_m, frequency_hz, loss_db, d0_m, group)
            fits += found
            omitted += missing
            parameters = {key: by_window(found, key, frequency_hz) for key in LINEAR_MODELS[name].parameters}
            fitted_db = predict_linear_db(name, parameters, distance_m[:, None], frequency_hz, d0_m)
            residual_db[layer, rows] = loss_db - fitted_db

        if analysis.fit_on == "points":
            samples = _point_samples([measurements[row] for row in rows], [losses.path_loss_db[row] for row in rows])
        else:
            samples = table_samples(distance_m, frequency_hz, loss_db)
        for layer, name in enumerate(BAND_MODELS, start=len(WINDOW_MODELS)):
            try:
                fit = fit_linear(name, samples, d0_m, group)
            except UndeterminedError as reason:
                omitted.append(OmittedFit(name, group, str(reason)))
                continue
            if fit.frequency_hz is None:  # else it is the one window's fit again
                fits.append(fit)
            fitted_db = predict_linear_db(name, fit.parameters, distance_m[:, None], frequency_hz, d0_m)
            residual_db[layer, rows] = loss_db - fitted_db
    distinct = {repr(entry): entry for entry in omitted}
    return FittedModels(tuple(fits), tuple(distinct.values()), residual_db)


def by_window(fits: Sequence[Fit], parameter: str, frequency_hz: FloatArray) -> FloatArray:
    """One parameter of per-window fits at each frequency; NaN where there is no fit."""
    values = {fit.frequency_hz: fit.parameters[parameter] for fit in fits}
    return np.array([values.get(value, np.nan) for value in frequency_hz.tolist()])


def _point_samples(measurements: Sequence[Measurement], losses_db: Sequence[FloatArray]) -> Samples:
    units = np.repeat(np.arange(len(losses_db)), [loss_db.size for loss_db in losses_db])
    loss_db = np.concatenate(losses_db)
    valid = np.isfinite(loss_db)
    distance_m = np.array([measurement.distance_m for measurement in measurements])[units[valid]]
    frequency_hz = np.concatenate([measurement.sweep.frequency_hz for measurement in measurements])
    return Samples(distance_m, frequency_hz[valid], loss_db[valid], units[valid])
