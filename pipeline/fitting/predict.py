"""Evaluating fitted models where the user asks."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from ...data.arrays import FloatArray
from ...data.errors import InputError, name_some, suggest
from ...data.fits import FREQUENCY, TERM, Fit, Samples, WindowSpans, describe_group
from ...data.labels import campaign_groups, label_table
from ...data.outcome import Outcome
from ...data.schema import RESIDUALS, SWEEPS
from ...data.settings import label_text, settings_of
from ...data.units import format_frequency, parse_carrier_hz, parse_height_m, parse_length_m
from ..models.linear import LINEAR_MODELS, predict_linear_db
from ..models.registry import by_frequency, predict_db
from .options import parse_count

Places = float | str | Sequence[float | str] | np.ndarray | xr.DataArray

_SAME_FREQUENCY = 1e-3  # as a share of it, so that a centre may be typed as it is printed
_ROUNDING_HZ = 1.0


def window_spans_hz(windows: xr.Dataset) -> WindowSpans:
    """The spans of a dataset's windows. A dataset of single points has none."""
    if "window_start" not in windows or "window_stop" not in windows:
        return {}
    centres_hz = windows["frequency"].values.tolist()
    starts_hz = windows["window_start"].values.tolist()
    stops_hz = windows["window_stop"].values.tolist()
    return {centre: (start, stop) for centre, start, stop in zip(centres_hz, starts_hz, stops_hz, strict=True)}


def predict_path_loss(
    outcome: Outcome, model: str, distance: Places, frequency: Places | None, labels: Mapping[str, Any]
) -> xr.DataArray:
    fits, d0_m, spans_hz = outcome.fits, outcome.reference_distance_m, outcome.spans_hz
    model, labels = str(model).lower(), dict(labels)
    counts = {name: labels.pop(name) for name in outcome.options.terms if name in labels}
    if not (own := [fit for fit in fits if fit.model == model]):
        known = dict.fromkeys(fit.model for fit in fits)
        raise InputError(f'There is no fit of "{model}". {suggest(model, known) if known else "Nothing was fitted."}')
    height = labels.pop("height", None) if model == "cih" else None
    own = _of_one_group(own, labels)
    own = [fit for fit in own if fit.frequency_hz is None] or own
    fit_hz = np.array([fit.frequency_hz for fit in own], dtype=float)
    if frequency is None and (fit_hz.size > 1 or np.isnan(fit_hz[0])):
        raise InputError(f'{model} was fitted at several frequencies. Give one, like frequency="28 GHz".')
    along_m = _along("distance", distance, parse_length_m)
    distance_m, frequency_hz, *each_count = xr.broadcast(
        along_m,
        _along("frequency", fit_hz[0] if frequency is None else frequency, parse_carrier_hz),
        *(_count(name, given, along_m, own) for name, given in counts.items()),
    )
    at_counts = {TERM + name: count.values.ravel() for name, count in zip(counts, each_count, strict=True)}
    at_m, at_hz = distance_m.values.ravel(), frequency_hz.values.ravel()
    height_m = None if height is None else np.full(at_m.size, parse_height_m(height))
    at, nearest = (
        Samples(at_m, at_hz, np.zeros(at_m.size), height_m=height_m, counts=at_counts),
        _fit_that_holds(fit_hz, at_hz, spans_hz, model),
    )
    loss_db = np.empty(at_m.size)
    for place in np.unique(nearest):
        loss_db[nearest == place] = predict_db(model, own[place].parameters, at.select(nearest == place), d0_m)
    coordinates, attrs = {**distance_m.coords, **frequency_hz.coords}, {**SWEEPS["path_loss"].attrs, "model": model}
    return xr.DataArray(loss_db.reshape(distance_m.shape), coordinates, distance_m.dims, "path_loss", attrs)


def _of_one_group(fits: list[Fit], labels: Mapping[str, Any]) -> list[Fit]:
    """Groups that differ only in frequency count as one: the frequency chooses among them."""
    names = list(dict.fromkeys(name for fit in fits for name in fit.group))
    for keyword, value in labels.items():
        if (name := keyword if keyword in names else keyword.removeprefix("label_")) not in names:
            raise InputError(
                f'The fits are not grouped by "{name}". {suggest(name, names) if names else "Leave it out."}'
            )
        text, known = str(label_text(value)), dict.fromkeys(fit.group.get(name, "") for fit in fits)
        if text not in known:
            raise InputError(f'No fit has {name} = "{text}". {suggest(text, known)}')
        fits = [fit for fit in fits if fit.group.get(name, "") == text]
    groups = [{name: text for name, text in fit.group.items() if name.casefold() != FREQUENCY} for fit in fits]
    if len(titles := dict.fromkeys(f"[{describe_group(group)}]" for group in groups)) > 1:
        raise InputError(f"The model was fitted to several groups: {name_some(titles)}. Give one's labels as keywords.")
    return fits


def _along(name: str, given: Places, parse: Callable[[Any], float]) -> xr.DataArray:
    """A DataArray keeps its own dimensions. A plain array lies along `name`."""
    try:
        values = np.vectorize(parse, otypes=[float])(np.asarray(given, dtype=object))
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    if isinstance(given, xr.DataArray):
        return given.copy(data=values)
    if values.ndim > 1:
        raise InputError(f"{name}: has {values.ndim} dimensions. Give one, or name them in a DataArray.")
    dims = (name,) * values.ndim
    return xr.DataArray(values, {name: (dims, values, dict(SWEEPS[name].attrs))}, dims)


def _count(name: str, given: Any, distance_m: xr.DataArray, fits: Sequence[Fit]) -> xr.DataArray:
    """A plain array has a count for each distance; at one distance, it lies along `name`."""
    values = np.vectorize(lambda count: parse_count(str(count)), otypes=[float])(np.asarray(given, dtype=object))
    if np.isnan(values).any():
        raise InputError(f"{name}: {given} is no count. Give numbers.")
    if values.any() and not all(TERM + name in fit.parameters for fit in fits):
        raise InputError(f"{name}: never varied, so its loss was not fitted. Leave it out.")
    if isinstance(given, xr.DataArray):
        return given.copy(data=values)
    if values.ndim == 1 and distance_m.ndim == 0:
        return xr.DataArray(values, {name: values}, (name,))
    if values.ndim and values.shape != distance_m.shape:
        raise InputError(f"{name}: has {values.size} counts for {distance_m.size} distances. Give one, or one each.")
    return distance_m.copy(data=np.broadcast_to(values, distance_m.shape))


def _fit_that_holds(fit_hz: np.ndarray, frequency_hz: np.ndarray, spans_hz: WindowSpans, model: str) -> np.ndarray:
    """For each frequency, the place of the fit whose window holds it. Where windows overlap, the nearest counts."""
    if np.isnan(fit_hz[0]):
        return np.zeros(frequency_hz.size, dtype=int)
    distinct_hz, places = np.unique(frequency_hz, return_inverse=True)
    asked_hz = distinct_hz[:, None]
    apart_hz = np.abs(asked_hz - fit_hz)

    # A fit that is not of a window, such as a table's, holds only at its own frequency.
    start_hz, stop_hz = np.array([spans_hz.get(centre, (centre, centre)) for centre in fit_hz.tolist()]).T
    in_window = (asked_hz >= start_hz - _ROUNDING_HZ) & (asked_hz <= stop_hz + _ROUNDING_HZ)
    holds = in_window | (apart_hz <= _SAME_FREQUENCY * asked_hz)
    if (beyond := ~holds.any(axis=1)).any():
        raise InputError(
            f"{model} was fitted at {name_some([*map(format_frequency, fit_hz)])}, and does not hold at "
            f"{format_frequency(distinct_hz[beyond][0])}. Ask there, or use a model that was fitted over the band."
        )
    return np.where(holds, apart_hz, np.inf).argmin(axis=1)[places]


def residuals_db(windows: xr.Dataset, fitted: Outcome) -> dict[str, FloatArray]:
    """Measured minus fitted path loss, for each of a campaign's usual models.

    Parameters
    ----------
    windows : xarray.Dataset
        The campaign's path loss in each window.
    fitted : Outcome
        Its fits.

    Returns
    -------
    dict of ndarray
        In dB by sweep and window, under their names in a dataset. NaN where the model was not fitted.
    """
    distance_m = windows["distance"].values
    frequency_hz = windows["frequency"].values
    loss_db = windows["path_loss"].values
    groups = campaign_groups(label_table(windows), settings_of(windows).analysis.group_by)

    residuals = {}
    for name in RESIDUALS:
        fitted_db = np.full(loss_db.shape, np.nan)
        for labels, rows in groups:
            if not (fits := _fits_for_residual(name, fitted.fits_of(labels))):
                continue
            model = fits[0].model
            parameters = fits[0].parameters
            if fits[0].frequency_hz:
                parameters = {key: by_frequency(fits, key, frequency_hz) for key in LINEAR_MODELS[model].parameters}
            fitted_db[rows] = predict_linear_db(
                model, parameters, distance_m[rows, None], frequency_hz, fitted.reference_distance_m
            )
        residuals[f"residual_{name}"] = loss_db - fitted_db
    return residuals


def _fits_for_residual(name: str, group_fits: Sequence[Fit]) -> list[Fit]:
    """CI has two residuals: "ci" from its fit in each window, and "ci_band" from its fit over the band."""
    if name not in ("ci", "ci_band"):
        return [fit for fit in group_fits if fit.model == name]
    in_windows = [fit for fit in group_fits if fit.model == "ci" and fit.frequency_hz is not None]
    over_band = [fit for fit in group_fits if fit.model == "ci" and fit.frequency_hz is None]
    if name == "ci_band" and over_band:
        return over_band
    return in_windows  # also where one window is the whole band
