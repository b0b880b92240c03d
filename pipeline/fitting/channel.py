"""The channel's own fit: each model again, on what is left of the loss once the bench's part is taken out.

A campaign's windows say what to take out, what to leave out, and how the rest would change with each error that its
sweeps share. Those ride along with its points as further columns. A table's points have none of them.
"""

import math
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ...data.arrays import BoolArray, FloatArray, IntArray, numbered
from ...data.errors import Problem, name_some
from ...data.fits import (
    INPUT,
    SCATTER,
    STEP_TERM,
    ChannelFit,
    Fit,
    FitOptions,
    Interval,
    OmittedFit,
    PointGroup,
    Samples,
    labels_of,
    samples_of,
    used_texts,
)
from ...data.outcome import Outcome
from ...data.schema import json_attribute
from ...data.units import format_frequency
from ..models.choice import BenchErrors
from ..models.model import Need
from ..models.registry import MODELS
from ..models.sensitivity import parameter_changes
from .fits import fit_group

Channels = dict[tuple[str, float | None], ChannelFit]
"""A group's fits to the channel, by model and frequency."""

_CAMPAIGN = "channel:campaign"  # the number of the point's input
_UNKNOWN = "channel:unknown"  # 1 where the campaign does not say what its bench adds
_CORRECTION = "channel:correction_db"  # the path loss less the channel's; NaN where the point is left out
_AFTER_STEP = "channel:after_step"
_LEFT_OUT = "channel:left_out"
_ERROR = "channel:error:"  # then the error's source, a colon and a number

_SIGMAS_IN_HALF_WIDTH = 1.96
_UNEDITED = 1e-4  # in dB or metres: a smaller change is rounding
_NUDGE = 1e-3  # of an error: small enough for a sum of powers to be linear in it
_MOST_POWER_LEFT_OUT = 0.01  # as a share of an omnidirectional sum: 0.04 dB


# From a campaign's windows to columns of its points


def knows_channel(windows: xr.Dataset) -> bool:
    """Whether a campaign's dataset gives the channel's own loss, and its errors."""
    return {"channel_loss", "channel_error", "error_source"} <= set(windows.variables) and not stale_warnings(windows)


def stale_warnings(windows: xr.Dataset) -> list[Problem]:
    """A warning if the channel's loss no longer goes with the path loss or the distances."""
    for name, now in channel_witnesses(windows).items():
        if name in windows and np.any(np.abs(now - windows[name].values) > _UNEDITED):
            text = (
                'has no fit of the channel alone, as "path_loss", "channel_loss" or "distance" was edited after the '
                "audit. Edit the sweeps instead, and process them again."
            )
            return [Problem("channel_loss_stale", text)]
    return []


def channel_notes(windows: xr.Dataset, censored: bool = False) -> list[str]:
    """What was done and assumed for a campaign's channel, as sentences, in a fit that is `censored` or not."""
    if not knows_channel(windows):
        return []
    notes = json_attribute(windows, "channel_notes", [])
    if censored and "near_floor" in windows and (windows["near_floor"] == 1).any():
        return [*notes, "Since this fit is censored, windows at the declared noise floor count after all, as limits."]
    return notes


def channel_witnesses(windows: xr.Dataset) -> dict[str, FloatArray]:
    """The variables by which `stale_warnings` notices a later edit, if the windows have the channel's loss."""
    if "channel_loss" not in windows:
        return {}
    correction_db = windows["path_loss"].values - windows["channel_loss"].values
    return {"channel_correction": correction_db, "channel_distance": windows["distance"].values}


def with_channel_columns(
    points: pd.DataFrame, windows: xr.Dataset, options: FitOptions, number: int = 0
) -> pd.DataFrame:
    """Add to a campaign's points all that the channel's fit needs.

    Parameters
    ----------
    points : pandas.DataFrame
        Some or all of its points, before any are merged.
    windows : xarray.Dataset
        The dataset that they came from.
    options : FitOptions
        A censored fit keeps the windows that are lost under the noise floor.
    number : int
        Its place among several inputs, from 1. A lone campaign has 0.

    Returns
    -------
    pandas.DataFrame
    """
    points = points.drop(columns=_UNKNOWN, errors="ignore")
    if not knows_channel(windows):
        return points.assign(**{_UNKNOWN: 1.0})

    sweep = points["sweep"].to_numpy()
    window = np.searchsorted(windows["frequency"].values, points["frequency_hz"].to_numpy())
    correction_db = windows["path_loss"].values - windows["channel_loss"].values
    like_sweep = sweep
    if options.censored and "near_floor" in windows:
        like_sweep = _stand_ins(windows, np.isfinite(correction_db))[sweep, window]

    columns = {_CAMPAIGN: np.full(sweep.size, number), _CORRECTION: correction_db[like_sweep, window]}
    if "after_step" in windows:
        columns[_AFTER_STEP] = windows["after_step"].values[sweep].astype(float)
    errors_db = windows["channel_error"].values[like_sweep, window].astype(float)
    seen = Counter()
    for source, error_db in zip(windows["error_source"].values.tolist(), errors_db.T, strict=True):
        seen[source] += 1
        columns[f"{_ERROR}{source}:{seen[source]}"] = error_db
    return pd.concat([points, pd.DataFrame(columns, index=points.index)], axis=1)


def _stand_ins(windows: xr.Dataset, is_kept: BoolArray) -> IntArray:
    """By sweep and window, the sweep whose correction and errors hold there.

    That is the sweep itself, but for a window at the noise floor: the channel's loss leaves it out, and a censored fit
    needs its limit. It borrows from the nearest sweep that is kept, unless its own sweep was left out as faulty.
    """
    distance_m = windows["distance"].values
    at_floor = windows["near_floor"].values == 1
    is_clear = np.isfinite(windows["path_loss"].values) & ~at_floor
    is_faulty = is_clear.any(axis=1) & ~is_kept.any(axis=1)
    borrows = at_floor & ~is_kept & ~is_faulty[:, None]

    stand_ins = np.indices(is_kept.shape)[0]
    for window in np.flatnonzero(borrows.any(axis=0) & is_kept.any(axis=0)):
        lenders = np.flatnonzero(is_kept[:, window])
        borrowers = np.flatnonzero(borrows[:, window])
        apart_m = np.abs(distance_m[borrowers, None] - distance_m[lenders])
        stand_ins[borrowers, window] = lenders[apart_m.argmin(axis=1)]
    return stand_ins


# From groups of points to the channel's


def merged_again(
    points: pd.DataFrame, prepare: Callable[[pd.DataFrame], list[PointGroup]], options: FitOptions
) -> list[PointGroup]:
    """The groups for the channel's fit, where points are merged in bins or in omnidirectional sums.

    The bench's part has to come out before the merging. Each shared error is carried through it by nudging the losses
    with that error, and merging again. A bin does without a point that is left out. A sum over directions cannot, so
    it is itself left out if such points hold over 1 % of its power.

    Parameters
    ----------
    points : pandas.DataFrame
        The pooled points, with the campaigns' channel columns.
    prepare : callable
        Groups and merges points, as for the plain fits.
    options : FitOptions

    Returns
    -------
    list of PointGroup
        As `fit_channel` takes them, with nothing left to take out.
    """
    is_left_out = _is_left_out(points)
    points = _corrected(points).assign(**{_LEFT_OUT: is_left_out.astype(float), _CORRECTION: 0.0})
    if not options.omni:
        points = points.loc[~is_left_out]
    if points.empty:
        return []

    groups = prepare(points)
    carried = [_LEFT_OUT, *_error_columns(points)]
    nudged_groups = []
    for name in carried:
        nudged_db = points["path_loss_db"] + _NUDGE * points[name].fillna(0.0)
        nudged_groups.append(prepare(points.assign(path_loss_db=nudged_db)))

    def with_changes(merged: pd.DataFrame, all_nudged: Sequence[pd.DataFrame | None]) -> pd.DataFrame:
        merged = merged.copy()
        for name, nudged in zip(carried, all_nudged, strict=True):
            assert nudged is not None
            merged[name] = (nudged["path_loss_db"] - merged["path_loss_db"]) / _NUDGE
        return merged.loc[~(merged[_LEFT_OUT] > _MOST_POWER_LEFT_OUT)]

    for index, group in enumerate(groups):
        twins = [nudged[index] for nudged in nudged_groups]
        both = group.with_co_polarized
        if both is not None:
            both = with_changes(both, [twin.with_co_polarized for twin in twins])
        merged = with_changes(group.points, [twin.points for twin in twins])
        groups[index] = replace(group, points=merged, with_co_polarized=both)
    return groups


def has_campaign(points: pd.DataFrame) -> bool:
    """Whether any of these points is of a campaign that says what its bench adds."""
    return _has_any(points, _CAMPAIGN)


def _has_any(points: pd.DataFrame, column: str) -> bool:
    return column in points and bool(points[column].notna().any())


def _error_columns(points: pd.DataFrame) -> list[str]:
    return [name for name in points.columns if name.startswith(_ERROR)]


def _error_source(column: str) -> str:
    return column.removeprefix(_ERROR).rpartition(":")[0]


def _is_left_out(points: pd.DataFrame) -> BoolArray:
    return np.isnan(points[_CORRECTION].to_numpy()) & points[_CAMPAIGN].notna().to_numpy()


def _corrected(points: pd.DataFrame) -> pd.DataFrame:
    """The points with the channel's loss as their path loss, and with a term for each step of each campaign."""
    columns = {"path_loss_db": points["path_loss_db"].to_numpy() - np.nan_to_num(points[_CORRECTION].to_numpy())}
    if _AFTER_STEP in points:
        campaign = points[_CAMPAIGN].to_numpy()
        step = points[_AFTER_STEP].to_numpy()
        steps = np.unique(np.column_stack([campaign, step])[step > 0], axis=0)
        for campaign_number, step_number in steps.astype(int).tolist():
            name = STEP_TERM if step_number == 1 else f"{STEP_TERM} {step_number}"
            if campaign_number:
                name += f" of input {campaign_number}"
            columns[name] = ((step == step_number) & (campaign == campaign_number)).astype(float)
    return points.assign(**columns)


def channel_group_of(outcome: Outcome, group: PointGroup) -> PointGroup:
    """The points to which the channel of one of an outcome's groups was fitted. A table's are its own."""
    for channel_group in outcome.channel_groups:
        if channel_group.labels == group.labels:
            return channel_group
    return _channel_group(group) if has_campaign(group.points) else group  # as in a stored campaign


def _channel_group(group: PointGroup) -> PointGroup:
    both = None if group.with_co_polarized is None else _channel_points(group.with_co_polarized)
    return replace(group, points=_channel_points(group.points), with_co_polarized=both)


def bench_errors(points: pd.DataFrame, without: Collection[str] = ()) -> BenchErrors:
    """The errors that the channel's points share, `without` those of some sources. A table's points have none."""
    columns = [name for name in _error_columns(points) if _error_source(name) not in without]
    if not columns:
        return BenchErrors(np.empty((len(points), 0)), np.zeros(len(points), dtype=int))
    errors_db = np.nan_to_num(points[columns].to_numpy(dtype=float))  # an input has only its own
    return BenchErrors(errors_db, _campaign_numbers(points))


def _channel_points(points: pd.DataFrame) -> pd.DataFrame:
    """The channel's loss at each position and frequency: the mean of the repeats that are not left out."""
    points = _corrected(points.loc[~_is_left_out(points)])
    if points.empty:
        return points
    points = _without_hidden_steps(points)
    samples = samples_of(points)
    if samples.clusters is None:
        return points

    # Two campaigns that measured one link do not share their errors, so their points stay apart.
    samples = replace(samples, clusters=numbered(samples.clusters, _campaign_numbers(points)))
    if samples.repeats is None:
        return points
    positions = samples.position_means()
    means: dict[str, np.ndarray] = {"path_loss_db": positions.path_loss_db}
    if positions.censored is not None:
        means["censored"] = positions.censored
    for name in _error_columns(points):
        means[name] = samples.mean_of_repeats(points[name].to_numpy())
    return points.iloc[samples.repeats.first_rows].assign(**means)


def _without_hidden_steps(points: pd.DataFrame) -> pd.DataFrame:
    """Drop the term of a step that the points cannot tell from a straight line, or from the user's own terms."""
    steps = [name for name in points.columns if name.startswith(STEP_TERM)]
    if not steps:
        return points
    counts = samples_of(points).counts
    columns = [np.ones(len(points)), np.log10(points["distance_m"].to_numpy())]
    columns += [values for name, values in counts.items() if name not in steps]
    hidden = []
    for name in steps:
        with_step = np.column_stack([*columns, counts[name]])
        if np.linalg.matrix_rank(with_step) > np.linalg.matrix_rank(with_step[:, :-1]):
            columns.append(counts[name])
        else:
            hidden.append(name)
    return points.drop(columns=hidden)


def _campaign_numbers(points: pd.DataFrame) -> IntArray:
    """From zero, without gaps. The points of all tables share one number."""
    return np.unique(points[_CAMPAIGN].to_numpy(), return_inverse=True)[1]


# The fits


class GroupChannel(NamedTuple):
    """What `fit_channel` finds for one group."""

    fits: Channels
    omitted: list[OmittedFit]
    """Why the other plain fits have no channel."""
    group: PointGroup | None = None
    """The points that were fitted."""


def fit_channel(
    fits: Sequence[Fit],
    group: PointGroup | None,
    models: Sequence[str],
    in_each_window: Sequence[str],
    options: FitOptions,
    d0_m: float,
) -> GroupChannel:
    """Fit the models of a group's plain fits to the channel alone.

    Each position counts once at each frequency. A 95 % half-width is then::

        hypot(the scatter's half-width, 1.96 * root sum of squares of the parameter's change with each shared error)

    Parameters
    ----------
    fits : sequence of Fit
        The group's plain fits.
    group : PointGroup or None
        Its points, with the campaigns' channel columns. None if all are left out.
    models, in_each_window : sequence of str
        The models, as `fit_group` took them.
    options : FitOptions
        What the user asks of the fit.
    d0_m : float
        The reference distance, in metres.

    Returns
    -------
    GroupChannel
    """
    if group is None or not fits:
        return _without_channel(fits, "every point is left out")
    all_points = group.points if group.with_co_polarized is None else group.with_co_polarized
    if _has_any(all_points, _UNKNOWN):
        inputs = used_texts(labels_of(all_points.loc[all_points[_UNKNOWN] == 1])[INPUT])
        cure = "process the sweeps with `friis run` or friis.process, and fit that result"
        return _without_channel(fits, f"it is not known what the antennas add in {name_some(inputs)}; {cure}")
    if not has_campaign(all_points):
        return GroupChannel({(fit.model, fit.frequency_hz): _of_a_table(fit) for fit in fits}, [], group)

    group = _channel_group(group)
    if group.points.empty:
        return _without_channel(fits, "every point is left out")
    fitted_models = {fit.model for fit in fits}
    models = [name for name in models if name in fitted_models]
    refits, omitted = fit_group(group, models, in_each_window, options, d0_m)
    channels = _with_shared_errors(refits, group, options, d0_m)

    lacking = [fit for fit in fits if (fit.model, fit.frequency_hz) not in channels]
    return GroupChannel(channels, _reasons(lacking, omitted), group)


def _reasons(lacking: Sequence[Fit], omitted: Sequence[OmittedFit]) -> list[OmittedFit]:
    """Why these fits have no channel: as their model's fit said, or else as there was nothing to fit."""
    reasons = []
    for model in dict.fromkeys(fit.model for fit in lacking):
        of_model = [entry for entry in omitted if entry.model == model]
        frequencies = [format_frequency(fit.frequency_hz) for fit in lacking if fit.model == model and fit.frequency_hz]
        reason = f"at {name_some(frequencies)}, every point is left out" if frequencies else "it needs two windows"
        reasons += of_model or [OmittedFit(model, lacking[0].group, reason)]
    return reasons


def _without_channel(fits: Sequence[Fit], reason: str) -> GroupChannel:
    models = dict.fromkeys(fit.model for fit in fits)
    return GroupChannel({}, [OmittedFit(model, fits[0].group, reason) for model in models])


def _of_a_table(fit: Fit) -> ChannelFit:
    """A table of losses has no antennas, so its fit is the channel's."""
    shares = {SCATTER: 1.0} if fit.intervals.get("exponent") else {}
    return ChannelFit(fit.parameters, fit.intervals, fit.sigma_db, fit.points, shares)


def _with_shared_errors(fits: Sequence[Fit], group: PointGroup, options: FitOptions, d0_m: float) -> Channels:
    """Fits to the channel's points, by model and frequency, with the shared errors added to their intervals."""
    families: dict[tuple[str, bool], list[Fit]] = {}
    for fit in fits:
        families.setdefault((fit.model, fit.frequency_hz is None), []).append(fit)

    channels = {}
    errors = _SharedErrors(group.points)
    for (model, _), family in families.items():
        model_errors = errors
        if Need.BOTH_POLARIZATIONS in MODELS[model].needs and group.with_co_polarized is not None:
            model_errors = _SharedErrors(group.with_co_polarized)
        variances = model_errors.variances(family, options.stated_parameters, d0_m)
        for index, fit in enumerate(family):
            of_fit = {name: values[index] for name, values in variances.items()}
            channels[model, fit.frequency_hz] = _widened(fit, of_fit, model_errors.sources)
    return channels


class _SharedErrors:
    """The errors that some points share. Each is independent of the others, and of its namesake in another campaign."""

    def __init__(self, points: pd.DataFrame) -> None:
        column_sources = [_error_source(name) for name in _error_columns(points)]
        self.sources = list(dict.fromkeys(column_sources))
        self.is_of_source = np.equal.outer(np.array(column_sources, dtype=str), np.array(self.sources, dtype=str))
        self.errors_db, self.campaigns = bench_errors(points)
        self.samples: Samples = samples_of(points)

    def variances(self, fits: Sequence[Fit], held: Sequence[str], d0_m: float) -> dict[str, list[list[float]]]:
        """The variance that the errors give each parameter of one model's fits, by (fit, source)."""
        changes = parameter_changes(fits, self.samples, d0_m, self.errors_db, self.campaigns, held)
        return {name: ((change**2).sum(axis=1) @ self.is_of_source).tolist() for name, change in changes.items()}


def _widened(fit: Fit, variances: dict[str, list[float]], sources: Sequence[str]) -> ChannelFit:
    """A fit whose intervals hold the shared errors too. `variances` has each parameter's, by source."""
    intervals: dict[str, Interval] = {}
    for name, ends in fit.intervals.items():
        shared_half_width = _SIGMAS_IN_HALF_WIDTH * sum(variances.get(name, ())) ** 0.5
        intervals[name] = _widened_interval(fit.parameters[name], ends, shared_half_width)
    for name, parameter in MODELS[fit.model].parameters.items():
        ends = intervals[name]
        if parameter.may_be_unbounded and ends and ends[0] <= 0:  # it is a distance
            intervals[name] = None

    shares = {}
    if ends := fit.intervals["exponent"]:
        scatter_variance = ((ends[1] - ends[0]) / 2 / _SIGMAS_IN_HALF_WIDTH) ** 2
        by_source = {SCATTER: scatter_variance, **dict(zip(sources, variances["exponent"], strict=True))}
        if total := sum(by_source.values()):
            shares = {source: variance / total for source, variance in by_source.items()}
    return ChannelFit(fit.parameters, intervals, fit.sigma_db, fit.points, shares)


def _widened_interval(value: float, ends: Interval, shared_half_width: float) -> Interval:
    """Each side grows as a root sum of squares, so an uneven interval stays uneven."""
    if ends is None:
        return None
    low, high = ends
    return value - math.hypot(value - low, shared_half_width), value + math.hypot(high - value, shared_half_width)
