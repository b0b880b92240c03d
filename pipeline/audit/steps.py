"""A step in the level from one sweep on, as where a cable, an attenuator or the source's power was changed."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtr

from ...data.arrays import BoolArray, FloatArray, IntArray
from ...data.findings import Finding
from ...data.units import SPEED_OF_LIGHT_M_S, format_distance
from .bench import Bench

_FALSE_ALARMS = 0.002  # for the campaign as a whole
_LEAST_POSITIONS = 5
_ABRUPT = 2.5  # a step is this many times the changes on either side of it
_SHADOWING_DB = 1.0
# A jump in the path's length counts if it passes the resolution, and both of these.
_LEAST_JUMP_M = 0.01
_LEAST_JUMP_SHARE = 0.1  # of how far the antenna was moved between the two sweeps


@dataclass(frozen=True, eq=False)
class Step:
    """An abrupt change of the level.

    Attributes
    ----------
    size_db : float
        How much the loss grows, in dB.
    after : ndarray
        By sweep: whether it lies after the step.
    between : tuple of int
        The places of the last sweep before it, and of the first after.
    """

    size_db: float
    after: BoolArray
    between: tuple[int, int]


def find_step(bench: Bench, least_db: float) -> Step | None:
    """Look for a step in the sweeps' levels along the rail, or else along the clock.

    The step must stand out from a smooth trend in u = nearest distance / d. That has the terms 1, u, ln u and u^2, as
    far as there are two positions for each, and a drift where a timed repeat can show one.

    Parameters
    ----------
    bench : Bench
        The sweeps of one band.
    least_db : float
        A step of this size or less is passed over, in dB.

    Returns
    -------
    Step or None
    """
    if bench.positions < _LEAST_POSITIONS or np.ptp(bench.distance_m) == 0:
        return None
    nearness = bench.distance_m.min() / bench.distance_m
    terms = [np.ones(len(bench)), nearness, np.log(nearness), nearness**2]
    terms = terms[: bench.positions // 2]
    if bench.has_repeat and bench.timed:
        terms.append(bench.progress)
    design = np.column_stack(terms)

    level_db = bench.level_db
    step = _step_along(np.arange(len(bench)), design, level_db, least_db, bench.positions)
    if step is None and bench.timed:
        # Along the clock, a return to a position is a witness of its own.
        step = _step_along(np.argsort(bench.time_s, kind="stable"), design, level_db, least_db, len(bench))
    return step


def without_step(bench: Bench, step: Step) -> Bench:
    """The sweeps, with the step's size in dB taken off the loss of those after it.

    If the delay jumps at the step too, all their delay profiles are dropped.
    """
    excess_db = bench.excess_db - np.where(step.after, step.size_db, 0.0)[:, None]
    if _delay_jump_m(bench, step):  # delays that jump with the level say nothing of the distances
        return replace(bench, excess_db=excess_db, profiles=[None] * len(bench))
    return replace(bench, excess_db=excess_db)


def step_finding(bench: Bench, step: Step) -> Finding:
    """The finding on a step. Its file is the first sweep after it."""
    before, after = (f"{bench.files[place]} ({format_distance(bench.distance_m[place])})" for place in step.between)
    jump_m = _delay_jump_m(bench, step)
    delay = f", and the delay jumps by {jump_m / SPEED_OF_LIGHT_M_S * 1e9:+.3g} ns" if jump_m else ""
    message = (
        f"The loss steps {'up' if step.size_db > 0 else 'down'} by {abs(step.size_db):.1f} dB between {before} and "
        f"{after}{delay}. Look for a change of cable or power, then measure again or exclude one side."
    )
    return Finding.new("level_step", message, file=bench.files[step.between[1]], peak_db=step.size_db)


def _step_along(
    order: IntArray, design: FloatArray, level_db: FloatArray, least_db: float, independent: int
) -> Step | None:
    """Fit level = trend + size x (0 before the step, 1 after it), with the step where it fits best in this order.

    The step counts if it is large, significant and abrupt. Its significance is from the standard t-test of one more
    term in a regression, with Bonferroni's correction for the number of places that were tried. Friis's own limits are
    a p-value of 0.2 %, and a change at the step of 2.5 times those on either side of it.

    Parameters
    ----------
    order : ndarray
        The sweeps' places, in the order in which to look.
    design : ndarray
        The trend's terms by (sweep, term). The first two are the constant and nearest distance / d.
    level_db : ndarray
        Each sweep's loss over free space, in dB.
    least_db : float
        A step of this size or less is passed over, in dB.
    independent : int
        How many of the sweeps count as independent.

    Returns
    -------
    Step or None
    """
    ordered_db = level_db[order]
    basis = np.linalg.qr(design[order])[0]
    residual_db = ordered_db - basis @ (basis.T @ ordered_db)
    candidates = np.arange(2, order.size - 1)  # for the first sweep after the step: two lie on either side at least
    first, size_db, explained = _best_step(basis, residual_db, candidates)
    dof = independent - design.shape[1] - 1
    if abs(size_db) <= least_db or dof < 1:
        return None

    unexplained = max(residual_db @ residual_db - explained, 1e-12)
    t_statistic = np.sqrt(explained * dof / unexplained)
    p_value = 2 * stdtr(dof, -t_statistic)
    if p_value * candidates.size > _FALSE_ALARMS:
        return None

    # A supple trend can bend an outlier near the end into a step, so its abruptness is judged beside a stiff one.
    after = np.arange(order.size) >= first
    stiff_basis = basis[:, :2]
    stiff_trend_db = stiff_basis @ (stiff_basis.T @ (ordered_db - size_db * after))
    around_step_db = (ordered_db - stiff_trend_db)[first - 2 : first + 2]
    change_before_db, change_at_db, change_after_db = np.abs(np.diff(around_step_db))
    if change_at_db < _ABRUPT * max(change_before_db, change_after_db):
        return None
    # It can also bend shadowing into a step. Where the rest scatters, the step must stand out from a power law too.
    if unexplained / dof > _SHADOWING_DB**2 and design.shape[1] > 2:
        power_law = np.column_stack([design[:, 0], np.log(design[:, 1])])
        if _step_along(order, power_law, level_db, least_db, independent) is None:
            return None
    return Step(size_db, after[np.argsort(order)], (int(order[first - 1]), int(order[first])))


def _best_step(basis: FloatArray, residual_db: FloatArray, candidates: IntArray) -> tuple[int, float, float]:
    """Of the steps before each candidate sweep, find the one that takes most from the trend's sum of squares.

    For a unit step h, the standard least-squares size is (h . residual) / |h'|^2, where h' is the part of h that the
    trend cannot follow. It explains (h . residual)^2 / |h'|^2.

    Parameters
    ----------
    basis : ndarray
        Orthonormal columns that span the trend, by (sweep, term).
    residual_db : ndarray
        What the trend leaves of each sweep's level, in dB.
    candidates : ndarray
        The places that the first sweep after the step may have.

    Returns
    -------
    first : int
        The best of the candidates.
    size_db : float
        The step's size, in dB.
    explained : float
        The sum of squares that it explains, in dB^2.
    """
    sweeps_after = residual_db.size - candidates
    followed_by_trend = (_sums_from(basis)[candidates] ** 2).sum(axis=1)
    squared_norm = sweeps_after - followed_by_trend
    squared_norm = np.where(squared_norm > 1e-6, squared_norm, np.inf)  # a step that the trend follows has no size
    residual_after_db = _sums_from(residual_db)[candidates]
    explained = residual_after_db**2 / squared_norm
    best = int(explained.argmax())
    return int(candidates[best]), float(residual_after_db[best] / squared_norm[best]), float(explained[best])


def _sums_from(values: FloatArray) -> FloatArray:
    """For each row, the sum of that row and all the later ones."""
    return np.cumsum(values[::-1], axis=0)[::-1]


def _delay_jump_m(bench: Bench, step: Step) -> float:
    """How much more c x time of flight grows across a step in the level than the distance does, in metres.

    By Friis's own rule it is zero unless its size passes the resolution c / bandwidth, 1 cm, and a tenth of the change
    in distance. It is zero too if either sweep has no delay profile.
    """
    last_before, first_after = step.between
    before = bench.profiles[last_before]
    after = bench.profiles[first_after]
    if before is None or after is None:
        return 0.0
    moved_m = float(bench.distance_m[first_after] - bench.distance_m[last_before])
    jump_m = SPEED_OF_LIGHT_M_S * (after.time_of_flight_s - before.time_of_flight_s) - moved_m
    least_m = max(SPEED_OF_LIGHT_M_S * after.resolution_s, _LEAST_JUMP_M, _LEAST_JUMP_SHARE * abs(moved_m))
    return jump_m if abs(jump_m) > least_m else 0.0
