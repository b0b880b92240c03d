"""The fourth stage: fitting models, to campaigns and tables alike. `friis.fit` is its public face."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...data.datasets import checked
from ...data.errors import Problem
from ...data.fits import FitOptions, PointGroup, Source, WindowSpans
from ...data.labels import group_order
from ...data.outcome import CampaignOutcome, Outcome, pooled_name
from ...data.schema import SWEEPS, WINDOWS
from ...data.settings import default_reference_distance_m, settings_of
from ...data.units import format_distance
from ..fitting.advice import advise
from ..fitting.answer import find_answer, fitted_group
from ..fitting.channel import (
    channel_group_of,
    channel_notes,
    fit_channel,
    has_campaign,
    knows_channel,
    merged_again,
    stale_warnings,
    with_channel_columns,
)
from ..fitting.fits import cautions, compare_group, fit_group, group_statistics, try_predictions
from ..fitting.groups import describe_preparation, prepare_groups
from ..fitting.inputs import open_inputs, pool
from ..fitting.options import regroups
from ..fitting.points import Input
from ..fitting.predict import window_spans_hz
from ..fitting.repeats import unlike_repeats
from ..fitting.scans import describe_scans, with_gains
from ..models.linear import only_frequency_hz
from ..models.shadowing import check_shadowing

WINDOW_MODELS = ("fi", "ci")
BAND_MODELS = ("ci", "cif", "abg")
ONE_FREQUENCY_MODELS = ("ci", "fi")


def fit(items: Sequence[Any], options: FitOptions) -> Outcome:
    """Pool the inputs' points, group them, and fit the models to each group.

    Parameters
    ----------
    items : sequence
        Each is a dataset, a `CampaignOutcome`, a DataFrame or a table's path.
    options : FitOptions

    Returns
    -------
    Outcome
        Without its answers, which need the audit; and without the statistics and the prediction tests, which are slow.
    """
    items = [_checked(item) for item in items]
    unfitted, points = _pool_and_group(items, options)
    options = unfitted.options
    d0_m = unfitted.reference_distance_m

    models = options.models
    in_each_window = ()
    dataset = _lone_dataset(items, options)
    if dataset is not None and not models:
        models = BAND_MODELS
        if "s21_db" not in dataset:  # it holds windows, not single points
            in_each_window = WINDOW_MODELS

    fits = []
    omitted = []
    comparisons = []
    warnings = list(unfitted.warnings)
    for group in unfitted.groups:
        group_fits, group_omitted = fit_group(group, models or _usual_models(group), in_each_window, options, d0_m)
        fits += group_fits
        omitted += group_omitted
        warnings += cautions(group, group_fits, options, d0_m)
        comparisons += compare_group(group, options)
    scans = _scans(points, options, dataset)
    fitted = replace(unfitted, fits=fits, omitted=omitted, comparisons=comparisons, warnings=warnings, scans=scans)

    groups = fitted.groups
    if (options.omni or options.bin_width_m) and has_campaign(points):
        labels = None if dataset is None else [name for group in groups for name in group.labels]
        groups = merged_again(points, lambda points: prepare_groups(points, options, labels)[0], options)
    return _with_channels(fitted, groups, models, in_each_window)


def with_channel_fits(fitted: Outcome, windows: xr.Dataset) -> Outcome:
    """A campaign's outcome, with the channel's own fit beside each of its fits.

    Parameters
    ----------
    fitted : Outcome
        The usual fits of the campaign, which are not made again. Those over the band may be on every frequency point.
    windows : xarray.Dataset
        The windows that were fitted, now with `channel_loss`, `channel_error` and any `after_step`.

    Returns
    -------
    Outcome
    """
    if not knows_channel(windows):
        return replace(fitted, omitted_channels=())
    groups = []
    for group in fitted.groups:
        groups.append(replace(group, points=with_channel_columns(group.points, windows, fitted.options)))
    fitted = _with_channels(fitted, groups, BAND_MODELS, WINDOW_MODELS)
    return replace(fitted, channel_notes=channel_notes(windows))


def _with_channels(
    fitted: Outcome,
    groups: Sequence[PointGroup],
    models: Sequence[str],
    in_each_window: Sequence[str],
) -> Outcome:
    """The outcome with the channel's fits, from groups whose points have their campaigns' channel columns."""
    by_labels = {frozenset(group.labels.items()): group for group in groups}
    has_campaigns = any(source.kind == "campaign" for source in fitted.sources)
    channels = {}
    omitted = []
    channel_groups = []
    for group in fitted.groups:
        labels = frozenset(group.labels.items())
        channel = fit_channel(
            fitted.fits_of(group.labels),
            by_labels.get(labels),
            models or _usual_models(group),
            in_each_window,
            fitted.options,
            fitted.reference_distance_m,
        )
        channels[labels] = channel.fits
        omitted += channel.omitted
        if has_campaigns and channel.group:
            channel_groups.append(channel.group)

    fits = []
    for fit in fitted.fits:
        of_group = channels.get(frozenset(fit.group.items()), {})
        fits.append(replace(fit, channel=of_group.get((fit.model, fit.frequency_hz))))
    return replace(fitted, fits=fits, omitted_channels=omitted, channel_groups=channel_groups)


def with_answers(outcome: Outcome) -> Outcome:
    """The outcome with what to quote for each group. Its sources must hold the verdicts of their audits."""
    return replace(outcome, answers=[find_answer(outcome, group) for group in outcome.groups])


def with_advice(outcome: Outcome, items: Sequence[Any]) -> Outcome:
    """The outcome with what would narrow each answer's interval most. `items` are its inputs, as `fit` takes them."""
    settings = [settings_of(windows) for windows in map(_dataset_of, items) if windows is not None]
    advice = [advise(answer.fit, settings) for answer in outcome.answers if answer.fit]
    return replace(outcome, channel_advice=[entry for entry in advice if entry])


def _dataset_of(item: Any) -> xr.Dataset | None:
    """The dataset of an input that is a campaign."""
    if isinstance(item, CampaignOutcome):
        return item.windows
    return item if isinstance(item, xr.Dataset) else None


def _scans(points: pd.DataFrame, options: FitOptions, windows: xr.Dataset | None) -> list[dict[str, Any]]:
    """The scans among the points; with the turned antenna's gain, if they are those of one campaign's `windows`."""
    scans = describe_scans(points, options)
    if windows is None or "s21_db" in windows or not {"tx_gain", "rx_gain"} <= windows.keys():
        return scans
    return with_gains(scans, windows)


def with_scans_at(outcome: Outcome, frequency_hz: float | None) -> Outcome:
    """The outcome with its scans taken at one of its frequencies, in Hz, and not over the band.

    Those of an omnidirectional fit stay as they are, since it has kept only the sums of their directions.
    """
    if not frequency_hz or not outcome.scans or outcome.options.omni or outcome.options.bin_width_m:
        return outcome
    points = pd.concat([group.points for group in outcome.groups])
    points = points.loc[points["frequency_hz"] == frequency_hz]
    windows = outcome.campaign.windows if outcome.campaign else None
    return replace(outcome, scans=_scans(points, outcome.options, windows))


def group_windows(windows: xr.Dataset) -> Outcome:
    """A campaign's windows as groups of points, as `fit` makes them, but with nothing fitted."""
    unfitted, _ = _pool_and_group([_checked(windows)], FitOptions())
    return unfitted


def with_statistics(outcome: Outcome) -> Outcome:
    """The outcome with the multipath statistics of each group."""
    return replace(outcome, statistics=[group_statistics(group) for group in outcome.groups])


def with_shadowing(outcome: Outcome) -> Outcome:
    """The outcome whose statistics also test the shadowing of each group, round the fit of its answer."""
    statistics = []
    for group, answer, entry in zip(outcome.groups, outcome.answers, outcome.statistics, strict=True):
        shadowing = None
        if answer.chosen:
            samples = fitted_group(outcome, group, answer.chosen).samples
            shadowing = check_shadowing(samples, answer.chosen, outcome.reference_distance_m)
        statistics.append({**entry, "shadowing": shadowing})
    return replace(outcome, statistics=statistics)


def with_prediction_tests(outcome: Outcome) -> Outcome:
    """The outcome with the prediction tests of each group, on the channel's points if its answer is."""
    choices = []
    for group, answer in zip(outcome.groups, outcome.answers, strict=True):
        tested = channel_group_of(outcome, group) if answer.chosen and answer.chosen.channel else group
        fits = outcome.fits_of(group.labels)
        choices.append(try_predictions(tested, fits, answer.model, outcome.options, outcome.reference_distance_m))
    return replace(outcome, choices=choices)


def with_band_fits(on_windows: Outcome, on_points: Outcome) -> Outcome:
    """A campaign's fits in each window, with its fits over the band taken from those on every frequency point."""
    window_fits = [fit for fit in on_windows.fits if fit.frequency_hz]
    band_fits = [fit for fit in on_points.fits if not fit.frequency_hz]
    fits = sorted(window_fits + band_fits, key=lambda fit: group_order(fit.group))

    omitted = [entry for entry in on_windows.omitted if entry.model in WINDOW_MODELS]
    omitted += [entry for entry in on_points.omitted if entry not in omitted]
    return replace(on_windows, fits=fits, omitted=omitted)


def _checked(item: Any) -> Any:
    if isinstance(item, xr.Dataset | xr.DataArray):
        return checked(item, {**SWEEPS, **WINDOWS}, "path_loss")
    return item


def _lone_dataset(items: Sequence[Any], options: FitOptions) -> xr.Dataset | None:
    """One dataset is fitted as its manifest says, unless the options group its points otherwise."""
    if len(items) == 1 and isinstance(items[0], xr.Dataset) and not regroups(options):
        return items[0]
    return None


def _usual_models(group: PointGroup) -> Sequence[str]:
    if len(group.points) and only_frequency_hz(group.samples):
        return ONE_FREQUENCY_MODELS
    return BAND_MODELS


def _pool_and_group(items: Sequence[Any], options: FitOptions) -> tuple[Outcome, pd.DataFrame]:
    """An outcome that has no fits yet; and the pooled points, before they were binned or summed."""
    warnings: list[Problem] = []
    inputs = open_inputs(items, options, warnings)
    inputs, notes_on_channel = _with_channel_columns(items, inputs, options, warnings)
    points = pool(inputs, options, warnings)
    sources = [opened.source for opened in inputs]
    d0_m = options.d0_m or _reference_distance_m(sources, points, warnings)

    campaign_labels = None
    dataset = _lone_dataset(items, options)
    if dataset is not None:
        settings = settings_of(dataset)
        campaign_labels = settings.analysis.group_by
        if campaign_labels is None:
            campaign_labels = inputs[0].label_names
        if not options.compare:
            compare = settings.compare
            options = replace(
                options, compare=compare.models, bs_height_m=compare.bs_height_m, ue_height_m=compare.ue_height_m
            )

    groups, group_warnings = prepare_groups(points, options, campaign_labels)
    warnings += group_warnings
    warnings += unlike_repeats(groups, warnings)
    notes = describe_preparation(groups, options)
    if moved := [source.name for source in sources if source.reference_distance_m not in (None, d0_m)]:
        notes.append(f"Refitted at {format_distance(d0_m)}, from another reference distance: {', '.join(moved)}.")

    unfitted = Outcome(
        name=pooled_name(sources),
        simulated=any(source.simulated for source in sources),
        reference_distance_m=d0_m,
        options=options,
        sources=sources,
        groups=groups,
        spans_hz=_pooled_spans_hz(items, inputs),
        notes=notes,
        warnings=warnings,
        channel_notes=notes_on_channel,
    )
    return unfitted, points


def _with_channel_columns(
    items: Sequence[Any], inputs: Sequence[Input], options: FitOptions, warnings: list[Problem]
) -> tuple[list[Input], list[str]]:
    """The inputs with what the channel's fit needs of each campaign; and the notes on that fit."""
    is_pooled = len(inputs) > 1
    extended = list(inputs)
    notes = []
    for index, (item, opened) in enumerate(zip(items, inputs, strict=True)):
        windows = _dataset_of(item)
        if windows is None:
            continue
        points = with_channel_columns(opened.points, windows, options, index + 1 if is_pooled else 0)
        extended[index] = replace(opened, points=points)

        name = opened.source.name
        notes += [f"{name}: {note}" if is_pooled else note for note in channel_notes(windows, options.censored)]
        warnings += [warning.within(name) for warning in stale_warnings(windows)]
    return extended, notes


def _reference_distance_m(sources: Sequence[Source], points: pd.DataFrame, warnings: list[Problem]) -> float:
    """The campaigns' own where all the inputs agree on one, and else the usual one for the nearest point."""
    first_m = sources[0].reference_distance_m
    if first_m and all(source.reference_distance_m == first_m for source in sources):
        return first_m
    nearest_m = float(points["distance_m"].to_numpy().min())
    d0_m = default_reference_distance_m(nearest_m)
    if d0_m != 1:
        text = (
            f"The reference distance is {format_distance(d0_m)}, not the usual 1 m, as a point lies at "
            f"{format_distance(nearest_m)}. Close-in exponents depend on it: choose it with --d0, like --d0 1m."
        )
        warnings.append(Problem("unusual_reference_distance", text).proposing("--d0"))
    return d0_m


def _pooled_spans_hz(items: Sequence[Any], inputs: Sequence[Input]) -> WindowSpans:
    """The windows of all inputs. Where several inputs have points at one centre, the span is what they share."""
    pooled = {}
    not_averaged_hz = []
    for item, opened in zip(items, inputs, strict=True):
        dataset = _dataset_of(item)
        spans_hz = {} if dataset is None else window_spans_hz(dataset)
        if not spans_hz:
            not_averaged_hz.append(opened.points["frequency_hz"].to_numpy())
        for centre_hz, (start_hz, stop_hz) in spans_hz.items():
            earlier_start_hz, earlier_stop_hz = pooled.get(centre_hz, (start_hz, stop_hz))
            pooled[centre_hz] = (max(start_hz, earlier_start_hz), min(stop_hz, earlier_stop_hz))
    if pooled and not_averaged_hz:
        for centre_hz in np.intersect1d(list(pooled), np.concatenate(not_averaged_hz)).tolist():
            pooled[centre_hz] = (centre_hz, centre_hz)
    return pooled
