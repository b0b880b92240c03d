"""A step in the level from one sweep on, as where a cable, an attenuator or the source's power was changed."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtr

from ...data.arrays import BoolArray, FloatArray, IntArray
from ...data.findings import Finding
from ...data.units import SPEED_OF_LIGHT_M_S, format_distance
from .bench import Bench, split_levels

_FALSE_ALARMS = 0.002  # for the campaign as a whole
_LEAST_SWEEPS, _ABRUPT = 5, 2.5  # a step is this many times the changes on either side of it


@dataclass(frozen=True, eq=False)
class Step:
    size_db: float
    """How much the loss grows."""
    after: BoolArray
    """By sweep."""
    between: tuple[int, int]
    """The last sweep before it, and the first after."""


def find_step(bench: Bench, least_db: float) -> Step | None:
    """Along the rail, or else along the clock."""
    if len(bench) < _LEAST_SWEEPS or np.ptp(bench.distance_m) == 0:
        return None
    level_db, nearness = split_levels(bench.excess_db).sweep_db, bench.distance_m.min() / bench.distance_m
    trends = [np.ones(len(bench)), nearness, np.log(nearness), nearness**2][: min(len(bench) // 2, 4)]
    if bench.has_repeat and bench.timed:
        trends.append(bench.progress)
    orders = [np.arange(len(bench)), *([np.argsort(bench.time_s, kind="stable")] if bench.timed else [])]
    steps = (_step_along(order, np.column_stack(trends), level_db, least_db) for order in orders)
    return next(filter(None, steps), None)


def _step_along(order: IntArray, trends: FloatArray, level_db: FloatArray, least_db: float) -> Step | None:
    count, freedom = order.size, order.size - trends.shape[1] - 1
    basis = np.linalg.qr(trends[order])[0]
    rest_db = level_db[order] - basis @ (basis.T @ level_db[order])
    # The least-squares step before each sweep, with at least two sweeps on either side.
    firsts = np.arange(2, count - 1)
    free = count - firsts - (np.cumsum(basis[::-1], axis=0)[::-1][firsts] ** 2).sum(axis=1)
    free = np.where(free > 1e-6, free, np.inf)
    sums_db = np.cumsum(rest_db[::-1])[::-1][firsts]
    best = int((sums_db**2 / free).argmax())
    first, size_db, explained = int(firsts[best]), float(sums_db[best] / free[best]), sums_db[best] ** 2 / free[best]
    if abs(size_db) <= least_db or freedom < 1:
        return None
    chance = 2 * stdtr(freedom, -np.sqrt(explained * freedom / max(rest_db @ rest_db - explained, 1e-12)))
    after = np.arange(count) >= first
    # A supple trend can bend an outlier near the end into a step, so its abruptness is judged beside a stiff one.
    stiff = basis[:, :2]
    stepped_db = level_db[order] - stiff @ (stiff.T @ (level_db[order] - size_db * after))
    before_db, at_db, after_db = np.abs(np.diff(stepped_db[first - 2 : first + 2]))
    if chance * firsts.size > _FALSE_ALARMS or at_db < _ABRUPT * max(before_db, after_db):
        return None
    return Step(size_db, after[np.argsort(order)], (int(order[first - 1]), int(order[first])))


def _delay_jump_m(bench: Bench, step: Step) -> float:
    """How much longer the path becomes at the step than the distances say; zero if it does not."""
    before, after = (bench.profiles[place] for place in step.between)
    if not (before and after):
        return 0.0
    moved_m = float(np.diff(bench.distance_m[list(step.between)])[0])
    jump_m = SPEED_OF_LIGHT_M_S * (after.time_of_flight_s - before.time_of_flight_s) - moved_m
    return jump_m if abs(jump_m) > max(SPEED_OF_LIGHT_M_S * after.resolution_s, 0.01, 0.1 * abs(moved_m)) else 0.0


def without_step(bench: Bench, step: Step) -> Bench:
    """At the level of the sweeps before the step. Delays that jump with it say nothing of the distances."""
    profiles = [None] * len(bench) if _delay_jump_m(bench, step) else bench.profiles
    return replace(bench, excess_db=bench.excess_db - step.size_db * step.after[:, None], profiles=profiles)


def step_finding(bench: Bench, step: Step) -> Finding:
    before, after = (f"{bench.files[place]} ({format_distance(bench.distance_m[place])})" for place in step.between)
    jump_m = _delay_jump_m(bench, step)
    delay = f", and the delay jumps by {jump_m / SPEED_OF_LIGHT_M_S * 1e9:+.3g} ns" if jump_m else ""
    message = (
        f"The loss steps {'up' if step.size_db > 0 else 'down'} by {abs(step.size_db):.1f} dB between {before} and "
        f"{after}{delay}. Find what was changed there, such as a cable or the power. Then measure again, or exclude "
        "one side."
    )
    return Finding("level_step", message, bench.files[step.between[1]], peak_db=step.size_db)
