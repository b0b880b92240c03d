"""Evaluating fitted models: where the user asks, and at a campaign's own windows for its residuals."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from ...data.arrays import FloatArray, IntArray
from ...data.errors import InputError, Problem, name_some, suggest
from ...data.fits import FREQUENCY, TERM, Fit, Group, Samples, WindowSpans
from ...data.labels import campaign_groups, label_table
from ...data.outcome import Outcome
from ...data.schema import RESIDUALS, SWEEPS
from ...data.settings import describe_group, label_text, settings_of
from ...data.units import format_frequency, parse_carrier_hz, parse_height_m, parse_length_m
from ..models.linear import LINEAR_MODELS, predict_linear_db
from ..models.model import Need
from ..models.registry import any_needs, by_frequency, predict_db
from .options import parse_count

Places = float | str | Sequence[float | str] | np.ndarray | xr.DataArray

_SAME_FREQUENCY = 1e-3  # as a share of it, so that a centre may be typed as it is printed
_ROUNDING_HZ = 1.0


def predict_path_loss(
    outcome: Outcome,
    model: str,
    distance: Places,
    frequency: Places | None,
    keywords: Mapping[str, Any],
    *,
    channel: bool = False,
) -> xr.DataArray:
    """Evaluate a fitted model: the one over the band where there is one, else that of each frequency's window.

    Parameters
    ----------
    outcome : Outcome
    model : str
        Such as "ci".
    distance : float, str, array or xarray.DataArray
        Metres, or text with a unit.
    frequency : float, str, array, xarray.DataArray or None
        Hz, or text with a unit. None stands for the only one at which the model was fitted.
    keywords : mapping
        The group's labels, the count of each term, and for CIH the `height` in metres.
    channel : bool
        Whether to evaluate the channel's own fit. A step in the level is not added.

    Returns
    -------
    xarray.DataArray
        The mean path loss in dB.
    """
    model = str(model).lower()
    labels = dict(keywords)
    counts = {name: labels.pop(name) for name in outcome.options.terms if name in labels}
    fits = _of_model(outcome.fits, model)
    height = labels.pop("height", None) if any_needs([model], Need.HEIGHTS) else None

    fits = _of_one_group(fits, labels)
    if over_band := [fit for fit in fits if fit.frequency_hz is None]:
        fits = over_band
    if frequency is None:
        frequency = _only_frequency_hz(fits)

    asked_m = _along("distance", distance, parse_length_m)
    asked_hz = _along("frequency", frequency, parse_carrier_hz)
    asked_counts = [_count(name, given, asked_m, fits) for name, given in counts.items()]
    distance_m, frequency_hz, *term_counts = xr.broadcast(asked_m, asked_hz, *asked_counts)
    samples = Samples(
        distance_m=distance_m.values.ravel(),
        frequency_hz=frequency_hz.values.ravel(),
        path_loss_db=np.zeros(distance_m.size),
        height_m=None if height is None else np.full(distance_m.size, parse_height_m(height)),
        counts={TERM + name: count.values.ravel() for name, count in zip(counts, term_counts, strict=True)},
    )

    fit_index = _fit_that_holds(fits, samples.frequency_hz, outcome.spans_hz)
    loss_db = np.empty(len(samples))
    for index in np.unique(fit_index):
        rows = fit_index == index
        fit = _of_channel(fits[index], counts, outcome) if channel else fits[index]
        loss_db[rows] = predict_db(model, fit.parameters, samples.select(rows), outcome.reference_distance_m)
    return xr.DataArray(
        loss_db.reshape(distance_m.shape),
        coords={**distance_m.coords, **frequency_hz.coords},
        dims=distance_m.dims,
        name="path_loss",
        attrs={**SWEEPS["path_loss"].attrs, "model": model},
    )


def _of_channel(fit: Fit, counts: Mapping[str, Any], outcome: Outcome) -> Fit:
    """The channel's fit, or an error that says why it cannot serve."""
    of_channel = fit.of_channel()
    if of_channel is None:
        omitted = [entry for entry in outcome.omitted_channels if (entry.model, entry.group) == (fit.model, fit.group)]
        reason = "; ".join(entry.reason for entry in omitted) or "make these results again with this release"
        raise InputError(Problem("no_channel_to_predict", f"{fit.model} has no fit of the channel alone: {reason}."))
    for name, given in counts.items():
        if TERM + name not in of_channel.parameters and _parsed_counts(given).any():
            text = "never varied among the channel's points, so its loss was not fitted. Leave it out."
            raise InputError(Problem.at(name, "term_not_in_channel", text))
    return of_channel


def window_spans_hz(windows: xr.Dataset) -> WindowSpans:
    """The spans of a dataset's windows. A dataset of single points has none."""
    if "window_start" not in windows or "window_stop" not in windows:
        return {}
    centres_hz = windows["frequency"].values.tolist()
    starts_hz = windows["window_start"].values.tolist()
    stops_hz = windows["window_stop"].values.tolist()
    return {centre: (start, stop) for centre, start, stop in zip(centres_hz, starts_hz, stops_hz, strict=True)}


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


def _of_model(fits: Sequence[Fit], model: str) -> list[Fit]:
    known = dict.fromkeys(fit.model for fit in fits)
    if model not in known:
        cure = suggest(model, known) if known else "Nothing was fitted."
        raise InputError(Problem("no_fit_to_predict", f'There is no fit of "{model}". {cure}'))
    return [fit for fit in fits if fit.model == model]


def _of_one_group(fits: list[Fit], labels: Mapping[str, Any]) -> list[Fit]:
    """Groups that differ only in frequency count as one: the frequency chooses among them."""
    names = {}
    for fit in fits:
        names |= dict.fromkeys(fit.group)

    for keyword, value in labels.items():
        name = keyword if keyword in names else keyword.removeprefix("label_")
        if name not in names:
            cure = suggest(name, names)
            raise InputError(Problem("not_grouped_by", f'The fits are not grouped by "{name}". {cure}'))
        text = str(label_text(value))
        known = dict.fromkeys(fit.group.get(name, "") for fit in fits)
        if text not in known:
            raise InputError(Problem("no_fit_with_label", f'No fit has {name} = "{text}". {suggest(text, known)}'))
        fits = [fit for fit in fits if fit.group.get(name, "") == text]

    titles = dict.fromkeys(f"[{describe_group(_without_frequency(fit.group))}]" for fit in fits)
    if len(titles) > 1:
        text = f"The model was fitted to several groups: {name_some(titles)}. Give one's labels as keywords."
        raise InputError(Problem("several_groups_to_predict", text))
    return fits


def _without_frequency(group: Group) -> Group:
    return {name: text for name, text in group.items() if name.casefold() != FREQUENCY}


def _only_frequency_hz(fits: Sequence[Fit]) -> float:
    if len(fits) > 1 or fits[0].frequency_hz is None:
        text = f'{fits[0].model} was fitted at several frequencies. Give one, like frequency="28 GHz".'
        raise InputError(Problem("prediction_needs_frequency", text))
    return fits[0].frequency_hz


def _along(name: str, given: Places, parse: Callable[[Any], float]) -> xr.DataArray:
    """Parsed distances or frequencies. A DataArray keeps its own dimensions, and a plain array lies along `name`."""
    try:
        values = np.vectorize(parse, otypes=[float])(np.asarray(given, dtype=object))
    except InputError as error:
        raise InputError(*(record.within(name) for record in error.records)) from None
    if isinstance(given, xr.DataArray):
        return given.copy(data=values)
    if values.ndim > 1:
        text = f"has {values.ndim} dimensions. Give one, or name them in a DataArray."
        raise InputError(Problem.at(name, "unnamed_dimensions", text))
    dims = (name,) if values.ndim else ()
    return xr.DataArray(values, coords={name: (dims, values, dict(SWEEPS[name].attrs))}, dims=dims)


def _count(name: str, given: Any, distance_m: xr.DataArray, fits: Sequence[Fit]) -> xr.DataArray:
    """A term's counts. A plain array has a count for each distance; at one distance, it lies along `name`."""
    values = _parsed_counts(given)
    if np.isnan(values).any():
        raise InputError(Problem.at(name, "keyword_is_no_count", f"{given} is no count. Give numbers."))
    if values.any() and not all(TERM + name in fit.parameters for fit in fits):
        text = "never varied, so its loss was not fitted. Leave it out."
        raise InputError(Problem.at(name, "term_not_fitted", text))

    if isinstance(given, xr.DataArray):
        return given.copy(data=values)
    if values.ndim == 1 and distance_m.ndim == 0:
        return xr.DataArray(values, coords={name: values}, dims=(name,))
    if values.ndim and values.shape != distance_m.shape:
        text = f"has {values.size} counts for {distance_m.size} distances. Give one, or one each."
        raise InputError(Problem.at(name, "counts_for_distances", text))
    return distance_m.copy(data=np.broadcast_to(values, distance_m.shape))


def _parsed_counts(given: Any) -> FloatArray:
    return np.vectorize(lambda count: parse_count(str(count)), otypes=[float])(np.asarray(given, dtype=object))


def _fit_that_holds(fits: Sequence[Fit], frequency_hz: FloatArray, spans_hz: WindowSpans) -> IntArray:
    """For each frequency, the index of the fit whose window holds it. Where windows overlap, the nearest counts."""
    if fits[0].frequency_hz is None:  # a fit over the band holds everywhere
        return np.zeros(frequency_hz.size, dtype=int)
    centres_hz = np.array([fit.frequency_hz for fit in fits], dtype=float)
    distinct_hz, distinct_index = np.unique(frequency_hz, return_inverse=True)
    asked_hz = distinct_hz[:, None]
    apart_hz = np.abs(asked_hz - centres_hz)

    # A fit that is not of a window, such as a table's, holds only at its own frequency.
    start_hz, stop_hz = np.array([spans_hz.get(centre, (centre, centre)) for centre in centres_hz.tolist()]).T
    in_window = (asked_hz >= start_hz - _ROUNDING_HZ) & (asked_hz <= stop_hz + _ROUNDING_HZ)
    holds = in_window | (apart_hz <= _SAME_FREQUENCY * asked_hz)
    beyond_hz = distinct_hz[~holds.any(axis=1)]
    if beyond_hz.size:
        text = (
            f"{fits[0].model} was fitted at {name_some([*map(format_frequency, centres_hz)])}, and does not hold at "
            f"{format_frequency(beyond_hz[0])}. Ask there, or use a model that was fitted over the band."
        )
        raise InputError(Problem("beyond_fitted_windows", text))
    nearest = np.where(holds, apart_hz, np.inf).argmin(axis=1)
    return nearest[distinct_index]
