"""Repeats among the points: which rows of a table are such, and which sweeps are too unlike to be."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ...calibration.free_space import free_space_loss_db
from ...data.arrays import FloatArray, IntArray, numbered, same_distance_m
from ...data.errors import Problem
from ...data.fits import FREQUENCY, INPUT, SITE, TERM, PointGroup, Samples, labels_of, samples_of
from ...data.labels import counts_repeats
from ...data.settings import describe_group
from ...data.units import format_distance
from ..models.regression import UndeterminedError, is_censored, solve

REPEATS_DIFFER = "repeats_differ"
"""The code of the warning about unlike repeats. A campaign keeps it among its own."""

_HARMLESS_DESIGN_EFFECT = 1.2  # intervals are then under 10 % too narrow
_MOST_SPREAD_DB = 1.0  # as a standard deviation; drift and re-alignment stay under it
_NOISE_CLEARANCE = 3  # times what noise alone would give
_TOLD_ALREADY = (REPEATS_DIFFER, "unlike_repeats", "unexplained_number", "weaker_series")


def position_of_points(points: pd.DataFrame) -> IntArray:
    """Number the points' positions: their distances, with their labels, heights and counts, within each input."""
    keys = [same_distance_m(points["distance_m"].to_numpy())]
    for name, label in labels_of(points).items():
        is_counter = name != INPUT and counts_repeats(name, label.categories)
        if not is_counter and name.casefold() != FREQUENCY:
            keys.append(label.codes)
    for name in points.columns:
        if name in (*SITE, "height_m") or name.startswith(TERM):
            keys.append(points[name].to_numpy())
    return numbered(*keys)


def with_repeated_rows(points: pd.DataFrame) -> pd.DataFrame:
    """Make one position of a table's rows at one distance, unless they scatter like separate links.

    They may be readings at one place, or other places whose distances were rounded alike. By Friis's own rule they stay
    separate while that leaves the intervals under 10 % too narrow.

    Parameters
    ----------
    points : DataFrame
        Those of one group. Any that already share a cluster keep it.

    Returns
    -------
    DataFrame
        The same, with the positions in the column "clusters" if there are repeats.
    """
    if not _distances_recur(points["distance_m"].to_numpy()):
        return points
    clusters = points["clusters"].to_numpy() if "clusters" in points else np.arange(len(points))
    is_alone = np.bincount(clusters)[clusters] == 1
    _, rows_by_distance = np.unique(same_distance_m(points["distance_m"].to_numpy()[is_alone]), return_counts=True)
    if rows_by_distance @ rows_by_distance <= _HARMLESS_DESIGN_EFFECT * is_alone.sum():
        return points  # even exact copies would do no harm

    alone = points if is_alone.all() else points.loc[is_alone]
    positions = position_of_points(alone)
    samples = replace(samples_of(alone), clusters=positions)
    if _design_effect(samples.select(~is_censored(samples))) <= _HARMLESS_DESIGN_EFFECT:
        return points
    merged = clusters.copy()
    merged[is_alone] = clusters.max() + 1 + positions
    return points.assign(clusters=merged)


def _distances_recur(distance_m: FloatArray) -> bool:
    """A quick look at 20 sqrt(N) random rows. Repeats that matter would put about 40 equal pairs among them."""
    count = min(distance_m.size, int(20 * np.sqrt(distance_m.size)))
    rows = np.random.default_rng(0).choice(distance_m.size, count, replace=False)
    return np.unique(same_distance_m(distance_m[rows])).size < count


def _design_effect(samples: Samples) -> float:
    """By what factor a variance is too small if repeats count as independent.

    Round a straight line, the residuals of n independent rows add up to a variance of n sigma^2, and those of n copies
    to n^2 sigma^2. The factor is the sum that is found over the first. One position cannot tell, and gives infinity.
    """
    repeats = samples.repeats
    if repeats is None:
        return 1.0
    columns = [np.ones(len(samples)), *samples.varying_counts().values()]
    columns += [np.log10(values) for values in (samples.distance_m, samples.frequency_hz) if np.ptp(values)]
    y_db = samples.path_loss_db
    if repeats.sizes.size <= len(columns):  # a free line would pass through every position, so anchor it as CI does
        columns = [np.log10(samples.distance_m)]
        y_db = y_db - free_space_loss_db(samples.frequency_hz, 1.0)
    if repeats.sizes.size == 1:
        return np.inf
    try:
        line = solve(np.column_stack(columns), y_db)
    except UndeterminedError:
        return np.inf

    sums_db = repeats.sizes * repeats.mean(line.residuals)
    leverage = repeats.sizes * (repeats.mean(line.basis) ** 2).sum(axis=1)  # the share that the line takes up
    variance_db2 = line.residuals @ line.residuals / (len(samples) - len(columns))
    if_independent_db2 = variance_db2 * (repeats.sizes @ (1 - leverage))
    return float(sums_db @ sums_db / if_independent_db2) if if_independent_db2 > 0 else 1.0


def with_setups(points: pd.DataFrame) -> pd.DataFrame:
    """The points of one group, with the column "setups" if some of one link differ in a label, and are no repeats."""
    if "clusters" not in points:
        return points
    repeats = samples_of(points).repeats
    if repeats is None:
        return points
    positions = position_of_points(points)
    are_true_repeats = np.array_equal(positions, positions[repeats.first_rows][repeats.numbers])
    return points if are_true_repeats else points.assign(setups=positions)


def unlike_repeats(groups: Sequence[PointGroup], earlier: Sequence[Problem]) -> list[Problem]:
    """One warning if the sweeps of a position differ by far more than noise, drift and re-alignment.

    Parameters
    ----------
    groups : sequence of PointGroup
        Only the points of campaigns are looked at: a table's rows may well be separate links.
    earlier : sequence of Problem
        The warnings so far. The names of the files may already have told more.

    Returns
    -------
    list of Problem
        It names the position whose levels span most.
    """
    if any(problem.code in _TOLD_ALREADY for problem in earlier):
        return []
    unlike = []
    for group in groups:
        if "sweep" in group.points and group.samples.repeats:
            unlike += [(group, *position) for position in _unlike_positions(group.points)]
    if not unlike:
        return []

    group, distance_m, levels_db = max(unlike, key=lambda position: np.ptp(position[2]))
    text = (
        f"The {levels_db.size} sweeps at {format_distance(distance_m)} count as repeats of one position, "
        f"yet their levels span {np.ptp(levels_db):.1f} dB."
    )
    if len(unlike) > 1:
        text += f" The repeats differ at {len(unlike)} positions in all."
    text += (
        " If they differ in direction, place or set-up, tell them apart with a label, such as {angle} or {place} in "
        "a pattern. If some are faulty, exclude those."
    )
    warning = Problem(REPEATS_DIFFER, text)
    return [warning.within(describe_group(group.labels)) if group.labels else warning]


def _unlike_positions(points: pd.DataFrame) -> list[tuple[float, FloatArray]]:
    """The distance in metres, and each sweep's level in dB, of the positions whose repeats are far apart.

    A level is the mean over the band. What is left of a sweep from frequency to frequency shows its noise.
    """
    points = points.loc[points["sweep"].notna() & ~is_censored(samples_of(points))]
    samples = replace(samples_of(points), clusters=position_of_points(points))
    if samples.repeats is None:
        return []
    deviation_db = samples.path_loss_db - samples.repeats.mean(samples.path_loss_db)[samples.repeats.numbers]
    cells = pd.DataFrame({"position": samples.clusters, "sweep": points["sweep"].to_numpy(), "db": deviation_db})
    sweeps = cells.groupby(["position", "sweep"])["db"].agg(["mean", "sem"]).fillna(0)

    unlike = []
    for position, repeats in sweeps.groupby("position"):
        levels_db = np.asarray(repeats["mean"])
        noise_db = np.sqrt(np.mean(repeats["sem"] ** 2))
        if levels_db.size > 1 and levels_db.std(ddof=1) > max(_MOST_SPREAD_DB, _NOISE_CLEARANCE * noise_db):
            distance_m = samples.distance_m[samples.clusters == position][0]
            unlike.append((float(distance_m), levels_db))
    return unlike
