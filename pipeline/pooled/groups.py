"""Splitting the pooled points into groups, and making each group ready to fit."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...instruments.errors import InputError
from ...instruments.units import format_distance
from ..models.fit import Group, Samples, describe_group
from ..models.reduction import bin_by_distance, classes, dynamic_range_limit_db
from .directions import add_directions
from .options import Options
from .points import INPUT, Points, meaning, renumber_units

COMBINED = "combined"
MOST_GROUPS = 1000


@dataclass(frozen=True, eq=False)
class Prepared:
    group: Group
    points: Points
    """What is fitted. Lost points are among them only in a censored fit."""
    lost_points: int
    """Outages, and points beyond a limit, whether fitted or not."""
    with_aligned: Samples | None = None
    """For a cross-polarized group: its samples, and the co-polarized ones whose other labels agree."""


def natural_order(text: str) -> tuple[float, list[str | int]]:
    """-10 before 5, and TX2 before TX10."""
    number = re.match(r"[-+]?\d{1,18}(\.\d+)?", text)
    parts = re.split(r"(\d{1,18})", text.casefold())
    return float(number[0]) if number else np.inf, [int(part) if at % 2 else part for at, part in enumerate(parts)]


def _split(points: Points, by: Sequence[str]) -> list[tuple[dict[str, str], Points]]:
    if not by:
        return [({}, points)]
    first, codes = classes(*(points.labels[name].codes for name in by))
    if first.size > MOST_GROUPS:
        raise InputError(f"--by makes {first.size:,} groups, and the limit is {MOST_GROUPS:,}. Use coarser labels.")
    groups = [{name: points.labels[name].texts[points.labels[name].codes[row]] for name in by} for row in first]
    order = sorted(range(first.size), key=lambda code: [natural_order(text) for text in groups[code].values()])
    return [(groups[code], points.select(np.flatnonzero(codes == code))) for code in order]


def prepare_groups(points: Points, options: Options) -> tuple[list[Prepared], list[str]]:
    """The groups, and warnings about them."""
    warnings = [
        f'{np.count_nonzero(label.codes == label.texts.index(""))} points have nothing under "{name}", and form '
        "a group of their own. If cells were merged, fill them in."
        for name in options.by
        if "" in (label := points.labels[name]).used()
    ]
    if options.max_loss_db:
        points = _limited(points, options.max_loss_db)
    if options.omni:
        points, said = add_directions(points, options)
        warnings += said
    groups = []
    for group, own in _split(points, options.by):
        warnings += _mixtures(own, options)
        groups.append(_prepare(group, own, options))
    if options.needs_polarization and (name := options.polarization) in options.by:
        for shared, own in _split(points, [other for other in options.by if other != name]):
            both = _prepare({label: shared.get(label, COMBINED) for label in options.by}, own, options)
            groups = [
                _beside_aligned(each, both, name) if shared.items() <= each.group.items() else each for each in groups
            ]
            if options.combined:
                groups.append(both)
    return groups, list(dict.fromkeys(warnings))


def _beside_aligned(prepared: Prepared, both: Prepared, polarization: str) -> Prepared:
    text, label, samples = prepared.group[polarization], both.points.labels[polarization], both.points.samples
    if meaning(text) != "cross" or samples.cross_polarized is None:
        return prepared
    return replace(
        prepared, with_aligned=samples.select(~samples.cross_polarized | (label.codes == label.texts.index(text)))
    )


def _mixtures(points: Points, options: Options) -> Iterator[str]:
    for name, label in points.labels.items():
        if name == options.environment or len(label.texts) == 1:
            continue
        meanings = {meaning(text) for text in label.used()[:50]}
        if {"LOS", "NLOS"} <= meanings:
            yield f'LOS and NLOS points are fitted together. Separate them with --by "{name}".'
        if {"co", "cross"} <= meanings and not all(model.endswith("x") for model in options.models or ["ci"]):
            yield f'Co- and cross-polarized points are fitted as combined polarization. --by "{name}" separates them.'


def _limited(points: Points, limit_db: float | np.ndarray) -> Points:
    """Mark as lost whatever reaches the limit. An outage whose own limit is unknown takes this one."""
    samples = points.samples
    lost = samples.path_loss_db >= limit_db
    lost = lost if samples.lost is None else lost | samples.lost
    return Points(replace(samples, path_loss_db=np.fmin(samples.path_loss_db, limit_db), lost=lost), points.labels)


def _measured(points: Points) -> tuple[Points, int]:
    """The points that are not lost, and the number that are."""
    lost = points.samples.lost
    count = 0 if lost is None else int(lost.sum())
    points = Points(replace(points.samples, lost=None), points.labels)
    return (points.select(~lost) if lost is not None and count else points), count


def _prepare(group: Group, points: Points, options: Options) -> Prepared:
    dropped = 0
    if options.bin_width_m:
        points, dropped = _measured(points)
        apart = (INPUT, options.environment, options.polarization)
        strata = classes(*(points.labels[name].codes for name in apart if name))[1]
        samples, first = bin_by_distance(points.samples, options.bin_width_m, strata, options.bin_average)
        points = Points(renumber_units(samples), points.select(first).labels)
    if options.dynamic_range_db:
        points = _limited(points, dynamic_range_limit_db(points.samples.frequency_hz, options.dynamic_range_db))
    measured, lost = _measured(points)
    if not options.censored or not lost:
        return Prepared(group, measured, dropped + lost)
    if np.isnan(points.samples.path_loss_db).any():
        raise InputError(
            f"--censored: the outages{f' of {describe_group(group)}' if group else ''} have no limit. Give the "
            'greatest loss that the sounder could measure with --max-loss-db, or write it in their cells, like ">150".'
        )
    return Prepared(group, points, lost)


def describe_preparation(groups: Sequence[Prepared], options: Options) -> list[str]:
    """A sentence for each thing that was done to the points."""
    lost = sum(each.lost_points for each in groups if not (options.combined and COMBINED in each.group.values()))
    said = ["Path losses are omnidirectional, summed from directional ones."] if options.omni else []
    if options.bin_width_m:
        average = "power" if options.bin_average == "power" else "dB"
        said.append(f"Points are averaged in {average} over bins of {format_distance(options.bin_width_m)}.")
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
