"""CI or FI with a jump of `step_db` beyond a fitted breakpoint, as at a corner or a door."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, stdtr, stdtrit

from ...data.arrays import BoolArray, FloatArray, IntArray
from ...data.fits import Fit, Group, Interval, Samples, intervals_around
from ...data.units import format_distance
from .linear import LINEAR_MODELS, LinearProblem, linear_problem, only_frequency_hz
from .regression import NoBreakError, Regression, UndeterminedError, regress, solve, terms_loss_db

_LEAST_ON_A_SIDE = 3
_FALSE_ALARMS = 0.02  # for the search as a whole
_TRIED = 30
_PLAIN_SIGMAS = 8  # a point's level shows on which side of so large a step it lies


@dataclass(frozen=True, eq=False)
class _Search:
    """Gap k lies between `edges_m[k]` and `edges_m[k + 1]`. With its step in one gap, the model is linear."""

    samples: Samples
    problem: LinearProblem
    names: tuple[str, ...]
    edges_m: FloatArray

    def beyond(self, gap: int) -> BoolArray:
        return self.samples.distance_m > self.edges_m[gap]

    def solve(self, beyond: BoolArray) -> Regression:
        return regress(np.column_stack([self.problem.design, beyond.astype(float)]), self.problem.y_db, self.samples)

    def estimates(self, found: Regression) -> tuple[dict[str, float], FloatArray]:
        parameters = dict(zip(self.names, found.coefficients.tolist(), strict=True))
        return found.with_terms(parameters, np.eye(len(parameters)))


def fit_step(base: str, samples: Samples, reference_distance_m: float, group: Group) -> Fit:
    """Fit `base` with a step that has at least three distances on each side."""
    problem = linear_problem(base, samples, reference_distance_m)
    distinct_m = np.unique(samples.distance_m if samples.censored is None else samples.distance_m[~samples.censored])
    if distinct_m.size < 2 * _LEAST_ON_A_SIDE:
        raise NoBreakError(f"it needs at least {2 * _LEAST_ON_A_SIDE} distances")
    edges_m = distinct_m[_LEAST_ON_A_SIDE - 1 : distinct_m.size - _LEAST_ON_A_SIDE + 1]
    search = _Search(samples, problem, (*LINEAR_MODELS[base].parameters, "step_db"), edges_m)
    misfits, turn = _scan(search)
    gap = int(misfits.argmin())
    found, breakpoint_m = search.solve(search.beyond(gap)), float(edges_m[gap : gap + 2].mean())
    if not _is_significant(search, found, turn):
        raise NoBreakError(f"there is no significant step, even at the best place, {format_distance(breakpoint_m, 3)}")

    if shared := _shared_distance(search, found, gap):
        found, breakpoint_m = shared
        parameters, half_widths = search.estimates(found)
        intervals = intervals_around(parameters, half_widths.tolist()) | {"breakpoint_m": (breakpoint_m, breakpoint_m)}
    else:
        parameters, intervals = search.estimates(found)[0], _intervals(search, misfits, found, breakpoint_m)
    parameters["breakpoint_m"] = breakpoint_m
    return Fit(f"step-{base}", group, only_frequency_hz(samples), len(samples), found.sigma_db, parameters, intervals)


def _scan(search: _Search) -> tuple[FloatArray, float]:
    """The misfit with the step in each gap; and the angle through which the step's column turns over all gaps.

    Least squares needs only running sums of what the model without a step leaves.
    """
    samples, problem = search.samples, search.problem
    regress(problem.design, problem.y_db, samples)  # for its reason, if the model fails without a step already
    plain = solve(np.column_stack([problem.design, *samples.varying_counts().values()]), problem.y_db)
    order = np.argsort(-samples.distance_m)
    count = np.searchsorted(-samples.distance_m[order], -search.edges_m[:-1])
    sums_db, along = np.cumsum(plain.residuals[order])[count - 1], np.cumsum(plain.basis[order], axis=0)[count - 1]
    free = count - (along**2).sum(axis=1)
    free = np.where(free > 1e-9 * count, free, np.inf)
    if np.isinf(free).all():
        raise NoBreakError("its terms already tell the two sides of the step apart")
    rest = np.maximum(plain.residuals @ plain.residuals - sums_db**2 / free, 1e-300)
    misfits = np.where(np.isinf(free), np.inf, len(samples) / 2 * np.log(rest))
    overlap = (count[1:] - (along[1:] * along[:-1]).sum(axis=1)) / np.sqrt(free[1:] * free[:-1])
    turn = float(np.arccos(np.clip(overlap, -1, 1)).sum())
    return (
        misfits if samples.censored is None or not samples.censored.any() else _censored_misfits(search, misfits)
    ), turn


def _censored_misfits(search: _Search, rough: FloatArray) -> FloatArray:
    """Worked out on a grid and at the roughly best gaps, then round the best of those; interpolated elsewhere."""
    exact: dict[int, float] = {}
    gaps: IntArray = np.append(np.argsort(rough)[:_TRIED], np.linspace(0, rough.size - 1, _TRIED).astype(int))
    for _ in range(3):
        for gap in set(gaps.tolist()) - exact.keys():
            try:
                exact[gap] = search.solve(search.beyond(gap)).misfit
            except UndeterminedError:
                continue
        if not exact:
            raise NoBreakError("no breakpoint leaves enough measured points on both sides")
        known = sorted(exact)
        best = known.index(min(known, key=exact.__getitem__))
        gaps = np.linspace(known[max(best - 1, 0)], known[min(best + 1, len(known) - 1)], _TRIED // 2).astype(int)
    return np.interp(np.arange(rough.size), sorted(exact), [exact[gap] for gap in sorted(exact)])


def _step_half_width_db(found: Regression) -> float:
    return float(found.half_widths(np.eye(found.coefficients.size)[-1:])[0])


def _is_significant(search: _Search, found: Regression, turn: float) -> bool:
    """The best of many places is tested, so the chance is that of the greatest t along the search (Davies, 1987)."""
    samples, step_db = search.samples, abs(float(found.coefficients[-1]))
    independent = len(samples) if samples.clusters is None else np.unique(samples.clusters).size
    freedom = max(independent - found.coefficients.size - len(found.terms_db), 1)
    t = step_db / (_step_half_width_db(found) + 1e-6) * stdtrit(freedom, 0.975)
    return bool(2 * stdtr(freedom, -t) + turn / np.pi * (1 + t**2 / freedom) ** (-(freedom - 1) / 2) < _FALSE_ALARMS)


def _shared_distance(search: _Search, found: Regression, gap: int) -> tuple[Regression, float] | None:
    """Where one distance was measured on both sides of the step, that is the breakpoint. Its points go by level."""
    samples, beyond, step_db = search.samples, search.beyond(gap), found.coefficients[-1]
    if abs(step_db) < _PLAIN_SIGMAS * found.sigma_db:
        return None
    line_db = search.problem.design @ found.coefficients[:-1] + terms_loss_db(found.terms_db, samples)
    stepped = (search.problem.y_db - line_db) / step_db > 0.5
    for edge_m in search.edges_m[gap : gap + 2].tolist():
        here = (samples.distance_m == edge_m) & (True if samples.censored is None else ~samples.censored)
        if 0 < stepped[here].sum() < here.sum():
            return search.solve(np.where(here, stepped, beyond)), edge_m
    return None


def _intervals(search: _Search, misfits: FloatArray, found: Regression, breakpoint_m: float) -> dict[str, Interval]:
    """Each gap weighs by its likelihood and its width in lg d. The intervals hold the middle 95 % of that mixture."""
    samples, rise = search.samples, misfits - misfits.min()
    if samples.clusters is not None:  # shared errors make the likelihood too sharp, as they make an interval too narrow
        alone = replace(search, samples=replace(samples, clusters=None))
        alone_db = _step_half_width_db(alone.solve(search.beyond(int(misfits.argmin()))))
        rise = rise * min((alone_db + 1e-9) / (_step_half_width_db(found) + 1e-9), 1) ** 2
    weight = np.exp(-np.minimum(rise, 700)) * np.diff(np.log(search.edges_m))
    below = np.append(0, np.cumsum(weight)) / weight.sum()
    low_m, high_m = np.exp(np.interp([0.025, 0.975], below, np.log(search.edges_m))).tolist()

    drawn, shares = np.unique(np.searchsorted(below, (np.arange(_TRIED) + 0.5) / _TRIED) - 1, return_counts=True)
    estimates = defaultdict(list)
    for gap in drawn.tolist():
        parameters, half_widths = search.estimates(search.solve(search.beyond(gap)))
        for (name, value), half in zip(parameters.items(), half_widths, strict=True):
            estimates[name].append((value, half / 1.96))
    intervals: dict[str, Interval] = {name: _middle(np.array(own), shares / _TRIED) for name, own in estimates.items()}
    intervals["breakpoint_m"] = min(low_m, breakpoint_m), max(high_m, breakpoint_m)
    return intervals


def _middle(estimates: FloatArray, weight: FloatArray) -> Interval:
    """The middle 95 % of a mixture of Gaussians, each given by its mean and standard deviation."""
    means, sds = estimates[:, 0], estimates[:, 1] + 1e-12
    if not np.isfinite(sds).all():
        return None
    values = np.linspace((means - 3 * sds).min(), (means + 3 * sds).max(), 2001)
    low, high = np.interp([0.025, 0.975], ndtr((values[:, None] - means) / sds) @ weight, values).tolist()
    return low, high
