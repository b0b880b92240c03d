"""Splitting the points into groups, and making each group ready to fit."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ...data.errors import InputError
from ...data.fits import (
    INPUT,
    LABEL,
    SITE,
    FitOptions,
    Group,
    PointGroup,
    describe_group,
    labels_of,
    samples_of,
    used_texts,
)
from ...data.labels import campaign_groups, group_rows
from ...data.units import format_distance
from .options import needs_polarization
from .points import flags_line_of_sight, meaning, reduced
from .scans import add_directions, bin_by_distance, classes, dynamic_range_limit_db

COMBINED = "combined"
MOST_GROUPS = 1000


def prepare_groups(
    points: pd.DataFrame, options: FitOptions, campaign_labels: Sequence[str] | None
) -> tuple[list[PointGroup], list[str]]:
    """The groups, and warnings about them. A campaign's own labels take the place of `options.by`."""
    warnings, groups = [], []
    for name in options.by:
        if blank := np.count_nonzero(points[LABEL + name] == ""):
            warnings.append(
                f'{blank} points have nothing under "{name}", and form a group of their own. '
                "If cells were merged, fill them in."
            )
    if options.max_loss_db:
        points = _limited(points.fillna({"path_loss_db": options.max_loss_db}), options.max_loss_db)
    if options.omni:
        points, said = add_directions(points, options)
        warnings += said
    labels = pd.DataFrame(labels_of(points))
    split = group_rows(labels, options.by) if campaign_labels is None else campaign_groups(labels, campaign_labels)
    if options.by and len(split) > MOST_GROUPS:
        raise InputError(f"--by makes {len(split):,} groups, and the limit is {MOST_GROUPS:,}. Use coarser labels.")
    for group, rows in split:
        own = points if len(split) == 1 else points.iloc[rows]
        warnings += _mixtures(own, options)
        groups.append(_prepare(group, own, options))
    if needs_polarization(options) and (name := options.polarization) in options.by:
        for shared, rows in group_rows(labels, [other for other in options.by if other != name]):
            both = _prepare({label: shared.get(label, COMBINED) for label in options.by}, points.iloc[rows], options)
            groups = [
                _beside_aligned(own, both, name) if shared.items() <= own.labels.items() else own for own in groups
            ]
            if options.combined:
                groups.append(both)
    return groups, list(dict.fromkeys(warnings))


def _beside_aligned(group: PointGroup, both: PointGroup, polarization: str) -> PointGroup:
    if meaning(text := group.labels[polarization]) != "cross":
        return group
    rows = ~both.points["cross_polarized"] | (both.points[LABEL + polarization] == text)
    return replace(group, with_aligned=both.points.loc[rows])


def _mixtures(points: pd.DataFrame, options: FitOptions) -> Iterator[str]:
    for name, label in labels_of(points).items():
        if name == options.environment or len(label.categories) == 1:
            continue
        meanings = {meaning(text) for text in used_texts(label)[:50]}
        is_flag = flags_line_of_sight(name) and len({text.casefold() for text in used_texts(label)[:50]} - {""}) > 1
        if {"LOS", "NLOS"} <= meanings or is_flag:
            yield f'LOS and NLOS points are fitted together. Separate them with --by "{name}".'
        if {"co", "cross"} <= meanings and not all(model.endswith("x") for model in options.models or ["ci"]):
            yield f'Co- and cross-polarized points are fitted as combined polarization. --by "{name}" separates them.'


def _limited(points: pd.DataFrame, limit_db: float | np.ndarray) -> pd.DataFrame:
    """Mark as lost whatever reaches the limit. An outage whose own limit is unknown stays so."""
    lost = (points["path_loss_db"] >= limit_db) | points.get("censored", False)
    return points.assign(path_loss_db=np.minimum(points["path_loss_db"], limit_db), censored=lost)


def _measured(points: pd.DataFrame) -> pd.DataFrame:
    return points.loc[~points["censored"]].drop(columns="censored") if "censored" in points else points


def _prepare(group: Group, points: pd.DataFrame, options: FitOptions) -> PointGroup:
    lost = 0
    if options.bin_width_m:
        measured = _measured(points)
        lost, labels = len(points) - len(measured), labels_of(measured)
        apart = [labels[name].codes for name in (INPUT, options.environment, options.polarization) if name]
        strata = classes(*apart, *(measured[name].to_numpy() for name in SITE if name in measured))[1]
        points = reduced(
            measured, *bin_by_distance(samples_of(measured), options.bin_width_m, strata, options.bin_average)
        )
    if options.dynamic_range_db:
        points = _limited(points, dynamic_range_limit_db(points["frequency_hz"].to_numpy(), options.dynamic_range_db))
    measured = _measured(points)
    lost += len(points) - len(measured)
    if not options.censored or not lost:
        return PointGroup(group, measured, lost)
    if points["path_loss_db"].hasnans:
        raise InputError(
            f"--censored: the outages{f' of {describe_group(group)}' if group else ''} have no limit. Give the "
            'greatest loss that the sounder could measure with --max-loss-db, or write it in their cells, like ">150".'
        )
    return PointGroup(group, points, lost)


def describe_preparation(groups: Sequence[PointGroup], options: FitOptions) -> list[str]:
    """A sentence for each thing that was done to the points."""
    lost = sum(each.lost_points for each in groups if not (options.combined and COMBINED in each.labels.values()))
    said = ["Path losses are omnidirectional, summed from directional ones."] if options.omni else []
    if options.bin_width_m:
        average = "power" if options.bin_average == "power" else "dB"
        said.append(f"Points are averaged in {average} over bins of {format_distance(options.bin_width_m)}.")
    if options.tx_power_dbm is not None:
        said.append(f"Received powers are made path losses with {options.tx_power_dbm:g} dBm sent, and the gains.")
    if options.max_loss_db:
        said.append(f"Losses of {options.max_loss_db:g} dB or more count as lost.")
    if options.dynamic_range_db:
        said.append(f"Losses beyond free space at 1 m plus {options.dynamic_range_db:g} dB count as lost.")
    count = f"{lost} lost point{'s' * (lost > 1)}"
    if lost and options.censored:
        said.append(f"Fitted by maximum likelihood, with {count} censored.")
    elif lost:
        said.append(f"Fitted without {count}, which can bias exponents low.")
    elif options.censored:
        said.append("No point is known to be lost, so the censored fits equal the plain ones.")
    return said
