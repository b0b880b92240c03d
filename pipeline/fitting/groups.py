"""Splitting the points into groups, and making each group ready to fit."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ...calibration.free_space import free_space_loss_db
from ...data.arrays import FloatArray
from ...data.errors import InputError, Problem
from ...data.fits import INPUT, LABEL, SITE, FitOptions, Group, PointGroup, labels_of, samples_of, used_texts
from ...data.labels import campaign_groups, group_rows, lookalike_warnings
from ...data.settings import describe_group
from ...data.units import format_distance
from ..models.model import Need
from ..models.registry import MODELS
from .merging import bin_by_distance, classes
from .options import needs_polarization
from .points import flags_line_of_sight, meaning, reduced
from .repeats import with_repeated_rows, with_setups
from .scans import add_directions

COMBINED = "combined"
"""The polarization of a group that holds all of them."""
MOST_GROUPS = 1000

_MOST_TEXTS_READ = 50  # of a label, in looking for LOS and NLOS or for polarizations


def prepare_groups(
    points: pd.DataFrame, options: FitOptions, campaign_labels: Sequence[str] | None
) -> tuple[list[PointGroup], list[Problem]]:
    """Split the points by their labels, and prepare each group as the options ask.

    The steps run in this order: the greatest loss, the omnidirectional sum, distance bins, and the dynamic range.

    Parameters
    ----------
    points : pandas.DataFrame
        The points of all inputs, as `points.py` describes them.
    options : FitOptions
        What the user asks of the fit.
    campaign_labels : sequence of str or None
        The labels by which a campaign is grouped. They take the place of `options.by`.

    Returns
    -------
    groups : list of PointGroup
        Censored points stay in them only for a censored fit.
    warnings : list of Problem
        One that is true of all groups comes once.
    """
    warnings = list(_blank_label_warnings(points, options.by))
    for name, label in labels_of(points).items():
        if name in (*options.by, *options.link, options.environment):
            warnings += lookalike_warnings(name, used_texts(label))
    if options.max_loss_db:
        points = points.fillna({"path_loss_db": options.max_loss_db})  # it is the limit of the outages too
        points = _censored_at(points, options.max_loss_db)
    if options.omni:
        points, omni_warnings = add_directions(points, options)
        warnings += omni_warnings

    labels = pd.DataFrame(labels_of(points))
    split = group_rows(labels, options.by) if campaign_labels is None else campaign_groups(labels, campaign_labels)
    if options.by and len(split) > MOST_GROUPS:
        text = f"--by makes {len(split):,} groups, and the limit is {MOST_GROUPS:,}. Use coarser labels."
        raise InputError(Problem("too_many_groups", text))

    groups = []
    mixed_groups = defaultdict(list)
    for group, rows in split:
        group_points = points if len(split) == 1 else points.iloc[rows]
        for warning in _mixture_warnings(group_points, options):
            mixed_groups[warning].append(group)
        groups.append(_prepare(group, group_points, options))
    for warning, mixed in mixed_groups.items():
        warnings += [warning] if len(mixed) == len(split) else [warning.within(describe_group(one)) for one in mixed]
    if needs_polarization(options) and options.polarization in options.by:
        groups = _across_polarizations(groups, points, labels, options)
    return groups, list(dict.fromkeys(warnings))


def _blank_label_warnings(points: pd.DataFrame, names: Sequence[str]) -> Iterator[Problem]:
    for name in names:
        blank_count = np.count_nonzero(points[LABEL + name] == "")
        if blank_count:
            text = (
                f'{blank_count} points have nothing under "{name}", and form a group of their own. '
                "If cells were merged, fill them in."
            )
            yield Problem("blank_group_label", text)


def _mixture_warnings(points: pd.DataFrame, options: FitOptions) -> Iterator[Problem]:
    """Warn of each label which shows that one group mixes LOS with NLOS, or one polarization with another."""
    wants_both = [Need.BOTH_POLARIZATIONS in MODELS[name].needs for name in options.models]
    all_models_want_both = bool(wants_both) and all(wants_both)
    for name, label in labels_of(points).items():
        if name == options.environment or len(label.categories) == 1:
            continue
        texts = used_texts(label)[:_MOST_TEXTS_READ]
        meanings = {meaning(text) for text in texts}
        varies = len({text.casefold() for text in texts if text}) > 1
        if {"LOS", "NLOS"} <= meanings or (flags_line_of_sight(name) and varies):
            text = f'LOS and NLOS points are fitted together. Separate them with --by "{name}".'
            yield Problem("los_and_nlos_together", text).proposing("--by", name)
        if {"co", "cross"} <= meanings and not all_models_want_both:
            text = f'Co- and cross-polarized points are fitted as combined polarization. --by "{name}" separates them.'
            yield Problem("polarizations_together", text).proposing("--by")


def _across_polarizations(
    groups: Sequence[PointGroup], points: pd.DataFrame, labels: pd.DataFrame, options: FitOptions
) -> list[PointGroup]:
    """Give each cross-polarized group the co-polarized points whose other labels agree, and add any combined groups."""
    groups = list(groups)
    polarization = options.polarization or ""
    other_names = [name for name in options.by if name != polarization]
    for shared_labels, rows in group_rows(labels, other_names):
        combined_labels = {name: shared_labels.get(name, COMBINED) for name in options.by}
        combined = _prepare(combined_labels, points.iloc[rows], options)
        for index, group in enumerate(groups):
            has_shared_labels = shared_labels.items() <= group.labels.items()
            if has_shared_labels and meaning(group.labels[polarization]) == "cross":
                in_group = combined.points[LABEL + polarization] == group.labels[polarization]
                co_polarized = ~combined.points["cross_polarized"]
                groups[index] = replace(group, with_co_polarized=combined.points.loc[co_polarized | in_group])
        if options.combined:
            groups.append(combined)
    return groups


def _prepare(group: Group, points: pd.DataFrame, options: FitOptions) -> PointGroup:
    """Bin one group's points, apply the dynamic range, and drop the censored ones unless the fit is to use them."""
    censored_count = 0
    if options.bin_width_m:
        measured = _measured(points)
        censored_count = len(points) - len(measured)
        points = _binned(measured, options.bin_width_m, options)
    if options.dynamic_range_db:
        limit_db = dynamic_range_limit_db(points["frequency_hz"].to_numpy(), options.dynamic_range_db)
        points = _censored_at(points, limit_db)

    points = with_setups(points if options.link else with_repeated_rows(points))

    measured = _measured(points)
    censored_count += len(points) - len(measured)
    if not options.censored or not censored_count:
        return PointGroup(group, measured, censored_count)
    if points["path_loss_db"].hasnans:
        outages = f"the outages of {describe_group(group)}" if group else "the outages"
        text = (
            f"{outages} have no limit. Give the greatest loss that the sounder could measure with --max-loss-db, "
            'or write it in their cells, like ">150".'
        )
        raise InputError(Problem.at("--censored", "outages_without_limit", text).proposing("--max-loss-db"))
    return PointGroup(group, points, censored_count)


def _binned(points: pd.DataFrame, width_m: float, options: FitOptions) -> pd.DataFrame:
    """The points averaged in bins of distance. Inputs, environments, polarizations and sites are kept apart."""
    labels = labels_of(points)
    label_keys = [labels[name].codes for name in (INPUT, options.environment, options.polarization) if name]
    site_keys = [points[name].to_numpy() for name in SITE if name in points]
    _, strata = classes(*label_keys, *site_keys)
    binned, first_rows = bin_by_distance(samples_of(points), width_m, strata, options.bin_average)
    return reduced(points, binned, first_rows)


def dynamic_range_limit_db(frequency_hz: FloatArray, dynamic_range_db: float) -> FloatArray:
    """The greatest path loss within a dynamic range: FSPL(f, 1 m) + dynamic range (Sun et al. 2016).

    Parameters
    ----------
    frequency_hz : ndarray
        The frequencies, in Hz.
    dynamic_range_db : float
        The range beyond the free-space loss at 1 m, in dB. The source uses 100.

    Returns
    -------
    ndarray
        The limit at each frequency, in dB.
    """
    return free_space_loss_db(frequency_hz, 1.0) + dynamic_range_db


def _censored_at(points: pd.DataFrame, limit_db: float | FloatArray) -> pd.DataFrame:
    """Censor whatever reaches the limit, and hold its loss there. An outage whose own limit is unknown stays so."""
    censored = (points["path_loss_db"] >= limit_db) | points.get("censored", False)
    return points.assign(path_loss_db=np.minimum(points["path_loss_db"], limit_db), censored=censored)


def _measured(points: pd.DataFrame) -> pd.DataFrame:
    """The points that are not censored."""
    if "censored" not in points:
        return points
    return points.loc[~points["censored"]].drop(columns="censored")


def describe_preparation(groups: Sequence[PointGroup], options: FitOptions) -> list[str]:
    """A sentence for each thing that was done to the points."""
    sentences = []
    if options.omni:
        sentences.append("Path losses are omnidirectional, summed from directional ones.")
    if options.bin_width_m:
        average = "power" if options.bin_average == "power" else "dB"
        sentences.append(f"Points are averaged in {average} over bins of {format_distance(options.bin_width_m)}.")
    if options.tx_power_dbm is not None:
        sentences.append(f"Received powers are made path losses with {options.tx_power_dbm:g} dBm sent, and the gains.")
    if options.breakpoint_m:
        sentences.append(f"The breakpoint is stated, at {format_distance(options.breakpoint_m)}, and not fitted.")
    if options.max_loss_db:
        sentences.append(f"Losses of {options.max_loss_db:g} dB or more count as lost.")
    if options.dynamic_range_db:
        sentences.append(f"Losses beyond free space at 1 m plus {options.dynamic_range_db:g} dB count as lost.")
    if not options.link and any("sweep" not in group.points and group.samples.repeats for group in groups):
        sentences.append(
            "Rows that repeat a position count once in the intervals and tests. "
            "If they are separate links, name those with --link."
        )
    return sentences + _describe_censoring(groups, options)


def _describe_censoring(groups: Sequence[PointGroup], options: FitOptions) -> list[str]:
    if options.combined:  # those groups repeat the points of the others
        groups = [group for group in groups if COMBINED not in group.labels.values()]
    count = sum(group.lost_points for group in groups)
    lost_points = f"{count} lost points" if count > 1 else f"{count} lost point"
    if count and options.censored:
        return [f"Fitted by maximum likelihood, with {lost_points} censored."]
    if count:
        return [f"Fitted without {lost_points}, which can bias exponents low."]
    if options.censored:
        return ["No point is known to be lost, so the censored fits equal the plain ones."]
    return []
