"""A linear model whose slope changes at a fitted breakpoint, with no step (Rappaport et al. 2017, equations 6 and 7).

Before the breakpoint it is the single-slope model. Beyond, `far_exponent` and `far_b` take the place of
`exponent` and `b`.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...data.arrays import FloatArray
from ...data.fits import Fit, Group, Interval, Samples
from ...data.units import format_distance
from .linear import (
    LINEAR_MODELS,
    LinearProblem,
    linear_problem,
    name_coefficients,
    only_frequency_hz,
    predict_linear_db,
)
from .regression import NoBreakError, Regression, UndeterminedError, regress

_SLOPES = ("exponent", "b")
_LEAST_ON_A_SIDE = 3
_GRID = 48
# The breakpoint is picked to make the change of slope look large, so an ordinary 95 % test would pass noise too often.
_SEARCH_ALLOWANCE = 1.5


@dataclass(frozen=True, eq=False)
class _Hinged:
    """The model with its breakpoint held at x = `corner`, where it is linear."""

    base: str
    samples: Samples
    problem: LinearProblem

    @cached_property
    def slopes(self) -> list[int]:
        return [index for index, name in enumerate(LINEAR_MODELS[self.base].parameters) if name in _SLOPES]

    @cached_property
    def slope_columns(self) -> FloatArray:
        f0_hz, ones = self.problem.constants.get("f0_hz", np.nan), np.ones_like(self.problem.x)
        return np.array(LINEAR_MODELS[self.base].columns(ones, self.samples.frequency_hz, f0_hz))[self.slopes].T

    def design(self, corner: float) -> FloatArray:
        """Its last coefficients are the changes of slope."""
        beyond = np.maximum(self.problem.x - corner, 0)
        return np.column_stack([self.problem.design, self.slope_columns * beyond[:, None]])

    def solve(self, corner: float) -> Regression:
        return regress(self.design(corner), self.problem.y_db, self.samples)

    def misfit(self, corner: float) -> float:
        try:
            return self.solve(corner).misfit
        except UndeterminedError:
            return np.inf

    def estimates(self, found: Regression) -> tuple[dict[str, float], FloatArray]:
        """The parameters, and their half-widths if the breakpoint were known."""
        near = LINEAR_MODELS[self.base].parameters
        sums = np.eye(found.coefficients.size)
        sums[np.arange(len(near), len(sums)), self.slopes] = 1  # a far slope is the near one plus its change
        names = [*near, *(f"far_{near[index]}" for index in self.slopes)]
        parameters, gradients = name_coefficients(names, sums @ found.coefficients)
        return found.with_terms(parameters, gradients @ sums)


def fit_dual_slope(base: str, samples: Samples, reference_distance_m: float, group: Group) -> Fit:
    """Fit two slopes of `base`, one of `LINEAR_MODELS`, with at least three distances on each side."""
    model = _Hinged(base, samples, linear_problem(base, samples, reference_distance_m))
    distinct = np.unique(model.problem.x if samples.censored is None else model.problem.x[~samples.censored])
    if distinct.size < 2 * _LEAST_ON_A_SIDE:
        raise NoBreakError(f"it needs at least {2 * _LEAST_ON_A_SIDE} distances")
    profile = _scan(model, distinct[_LEAST_ON_A_SIDE - 1 : distinct.size - _LEAST_ON_A_SIDE + 1])
    corner = min(profile, key=profile.__getitem__)
    breakpoint_m, found = reference_distance_m * 10 ** (corner / 10), model.solve(corner)
    changes = np.eye(found.coefficients.size)[-len(model.slopes) :]
    if not np.any(np.abs(changes @ found.coefficients) > _SEARCH_ALLOWANCE * found.half_widths(changes) + 1e-6):
        raise NoBreakError(
            f"the slope does not change significantly, even at the best breakpoint, {format_distance(breakpoint_m, 3)}"
        )
    parameters = model.estimates(found)[0] | {"breakpoint_m": breakpoint_m}
    intervals: dict[str, Interval] = dict.fromkeys(parameters)
    if min(profile) + 1e-4 < corner < max(profile) - 1e-4:
        intervals |= _profile_intervals(model, profile, corner, reference_distance_m)
    parameters |= model.problem.constants
    return Fit(f"dual-{base}", group, only_frequency_hz(samples), len(samples), found.sigma_db, parameters, intervals)


def _scan(model: _Hinged, allowed: FloatArray) -> dict[float, float]:
    """The misfit on a grid, and at the bottom of its deepest dips: it has a kink at each distance, and many minima."""
    from scipy.optimize import fminbound

    by_rank = np.quantile(allowed, np.linspace(0, 1, min(2 * allowed.size - 1, _GRID)))
    grid = np.union1d(by_rank, np.linspace(allowed[0], allowed[-1], _GRID // 4))
    grid = grid[np.diff(grid, prepend=-np.inf) > 1e-9]
    values = np.array([model.misfit(corner) for corner in grid])
    padded = np.pad(values, 1, constant_values=np.inf)
    dips = np.flatnonzero((values <= padded[:-2]) & (values <= padded[2:]) & np.isfinite(values))
    if dips.size == 0:
        raise NoBreakError("no breakpoint leaves enough points on both sides to determine two slopes")
    profile = dict(zip(grid.tolist(), values.tolist(), strict=True))
    ceiling = values[np.isfinite(values)].max()
    for dip in dips[np.argsort(values[dips])[:3]]:
        low, high = grid[max(dip - 1, 0)], grid[min(dip + 1, grid.size - 1)]
        corner = np.asarray(fminbound(lambda at: min(model.misfit(at), ceiling), low, high, xtol=1e-6)).item()
        profile[corner] = model.misfit(corner)
    return profile


def _allowed_rise(model: _Hinged, corner: float) -> float:
    """How far the misfit rises at the end of the breakpoint's 95 % interval, in the model made linear about it.

    Found so, the threshold allows for few points, lost points and shared errors just as every other interval does.
    """
    design, y_db = model.design(corner), model.problem.y_db
    changes = model.solve(corner).coefficients[-len(model.slopes) :]
    by_corner = -(model.slope_columns @ changes) * (model.problem.x > corner)
    try:
        free = regress(np.column_stack([design, by_corner]), y_db, model.samples)
        end = free.coefficients[-1] + free.half_widths(np.eye(design.shape[1] + 1)[-1:])[0]
        return regress(design, y_db - end * by_corner, model.samples).misfit - free.misfit if np.isfinite(end) else 0.0
    except UndeterminedError:
        return 0.0


def _profile_intervals(
    model: _Hinged, profile: Mapping[float, float], corner: float, reference_distance_m: float
) -> dict[str, Interval]:
    """Intervals that take in every breakpoint which fits nearly as well. The usual formula is too narrow at a kink."""
    from scipy.optimize import bisect

    rise = _allowed_rise(model, corner)
    if not rise > 0:
        return {}
    level, grid = profile[corner] + rise, sorted(profile)
    inside = [index for index, at in enumerate(grid) if profile[at] <= level]
    ends = [
        np.asarray(bisect(lambda at: min(model.misfit(at) - level, 1), grid[last], grid[out], xtol=1e-4)).item()
        if 0 <= out < len(grid)
        else grid[last]
        for last, out in ((inside[0], inside[0] - 1), (inside[-1], inside[-1] + 1))
    ]
    reach: dict[str, list[float]] = defaultdict(list)
    for at in (corner, *np.linspace(ends[0], ends[1], 21)):
        if (left := level - model.misfit(at)) > 0:
            parameters, half_widths = model.estimates(model.solve(at))
            for (name, value), half in zip(parameters.items(), half_widths * np.sqrt(left / rise), strict=True):
                reach[name] += [value - half, value + half]
    intervals: dict[str, Interval] = {
        name: (float(min(values)), float(max(values))) for name, values in reach.items() if np.isfinite(values).all()
    }
    if inside[0] > 0 and inside[-1] < len(grid) - 1:
        low_m, high_m = (reference_distance_m * 10 ** (end / 10) for end in ends)
        intervals["breakpoint_m"] = (low_m, high_m)
    return intervals


def predict_dual_slope_db(
    base: str, parameters: Mapping[str, float], samples: Samples, reference_distance_m: float
) -> FloatArray:
    corner_m = parameters["breakpoint_m"]
    far = {**parameters, **{name: parameters[f"far_{name}"] for name in _SLOPES if name in parameters}}

    def line_db(values: Mapping[str, float], distance_m: FloatArray | float) -> FloatArray:
        return predict_linear_db(base, values, distance_m, samples.frequency_hz, reference_distance_m)

    beyond_db = line_db(far, np.maximum(samples.distance_m, corner_m)) - line_db(far, corner_m)
    return line_db(parameters, np.minimum(samples.distance_m, corner_m)) + beyond_db
