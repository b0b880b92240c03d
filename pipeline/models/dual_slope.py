"""A linear model whose slope changes at a breakpoint, with no step (Rappaport et al. 2017, equations 6 and 7).

Before the breakpoint it is the single-slope model. Beyond, `far_exponent` and `far_b` take the place of `exponent` and
`b`. The search works in x = 10 lg(d / d0), where the breakpoint is called the corner.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ...data.arrays import FloatArray
from ...data.fits import Fit, Group, Interval, Samples, intervals_around
from ...data.units import format_distance
from .breakpoints import BREAKPOINT, inner_distances, require_both_sides
from .linear import (
    LINEAR_MODELS,
    LinearModel,
    LinearProblem,
    distance_at_m,
    linear_problem,
    name_coefficients,
    only_frequency_hz,
    predict_linear_db,
)
from .model import Model, Parameter
from .regression import NoBreakError, Regression, UndeterminedError, is_censored, regress

_FAR_SLOPES = {
    "exponent": Parameter("Far exponent", order=50),
    "b": Parameter("Far b", "Far $b$", order=51),
}
"""The parameters that change at the breakpoint, each with its twin beyond, whose name starts with "far_"."""

# The breakpoint is picked to make the change of slope look large, so an ordinary 95 % test would pass noise too often.
_SEARCH_ALLOWANCE = 1.5
_LEAST_CHANGE = 1e-6  # of a slope: less is rounding, even in exact data
_CORNERS_BY_RANK = 48  # tried where the distances lie
_CORNERS_BY_SPACING = 12  # and at even steps in x, for the wide gaps between them
_REFINED_DIPS = 3
_CORNERS_IN_INTERVAL = 21
_SAME_CORNER_DB = 1e-9
_CORNER_TOLERANCE_DB = 1e-6
_END_TOLERANCE_DB = 1e-4  # for the end of an interval, or of the search


def dual_slope_model(base: str) -> Model:
    """The entry in the table of models for the dual-slope form of "fi", "ci", "cif" or "abg"."""
    line = LINEAR_MODELS[base]
    far_slopes = {f"far_{name}": _FAR_SLOPES[name] for name in _slope_names(line)}
    return Model(
        title=f"dual-slope {line.title}",
        parameters={**line.parameters, **far_slopes, "breakpoint_m": BREAKPOINT},
        fit=partial(fit_dual_slope, base),
        predict=partial(predict_dual_slope_db, base),
        needs=line.needs,
        constants=line.constants,
        keywords=("breakpoint_m",),
        fallback=base,
    )


def fit_dual_slope(
    base: str, samples: Samples, reference_distance_m: float, group: Group, breakpoint_m: float | None = None
) -> Fit:
    """Fit two slopes that meet at a breakpoint (Rappaport et al. 2017, equations 6 and 7).

    loss = base model + (far slope - near slope) 10 lg(d / breakpoint), the last term only beyond the breakpoint

    Unless it is stated, the breakpoint is the likeliest one with three distances on each side. The search and the test
    of significance are Friis's own, and the intervals then come from the profile likelihood.

    Parameters
    ----------
    base : {"fi", "ci", "cif", "abg"}
        The model before the breakpoint.
    samples : Samples
        Path losses in dB, with their distances in metres and frequencies in Hz.
    reference_distance_m : float
        d0, in metres.
    group : mapping of str to str
        The labels to put on the fit.
    breakpoint_m : float, optional
        A known breakpoint, in metres. It then has no interval, and the change of slope is not tested.

    Returns
    -------
    Fit
        With the parameters of `base`, `far_exponent`, CIF's `far_b`, and `breakpoint_m`. A breakpoint at an end of the
        search leaves them without intervals.

    Raises
    ------
    NoBreakError
        If there are too few distances, or the slope does not change significantly.
    """
    problem = linear_problem(base, samples, reference_distance_m)
    hinge = _Hinge(LINEAR_MODELS[base], samples, problem)
    if breakpoint_m is None:
        regression, breakpoint_m, intervals = _search(hinge, reference_distance_m)
        parameters, _ = hinge.estimates(regression)
    else:
        require_both_sides(samples.distance_m[~is_censored(samples)], breakpoint_m)
        regression = hinge.solve(10 * np.log10(breakpoint_m / reference_distance_m))
        parameters, half_widths = hinge.estimates(regression)
        intervals = intervals_around(parameters, half_widths.tolist())
        intervals["breakpoint_m"] = None

    parameters["breakpoint_m"] = breakpoint_m
    parameters |= problem.constants
    frequency_hz = only_frequency_hz(samples)
    return Fit(f"dual-{base}", group, frequency_hz, len(samples), regression.sigma_db, parameters, intervals)


def predict_dual_slope_db(
    base: str, parameters: Mapping[str, float], at: Samples, reference_distance_m: float
) -> FloatArray:
    """The mean path loss of two slopes that meet at a breakpoint (Rappaport et al. 2017, equations 6 and 7).

    It is the near line up to the breakpoint, plus the rise of the far line from there on.

    Parameters
    ----------
    base : {"fi", "ci", "cif", "abg"}
        The model before the breakpoint.
    parameters : mapping of str to float
        Those of `base`, `far_exponent`, CIF's `far_b`, and `breakpoint_m`.
    at : Samples
        The distances in metres and the frequencies in Hz.
    reference_distance_m : float
        d0, in metres.

    Returns
    -------
    ndarray
        The loss at each sample, in dB.
    """
    breakpoint_m = parameters["breakpoint_m"]
    far_parameters = dict(parameters)
    for name in _slope_names(LINEAR_MODELS[base]):
        far_parameters[name] = parameters[f"far_{name}"]

    def line_db(line_parameters: Mapping[str, float], distance_m: FloatArray | float) -> FloatArray:
        """The single-slope model's path loss in dB, with these parameters and at these distances."""
        return predict_linear_db(base, line_parameters, distance_m, at.frequency_hz, reference_distance_m)

    near_db = line_db(parameters, np.minimum(at.distance_m, breakpoint_m))
    far_db = line_db(far_parameters, np.maximum(at.distance_m, breakpoint_m))
    rise_db = far_db - line_db(far_parameters, breakpoint_m)
    return near_db + rise_db


def _slope_names(line: LinearModel) -> list[str]:
    """Those parameters of a linear model that change at a breakpoint."""
    return [name for name in line.parameters if name in _FAR_SLOPES]


@dataclass(frozen=True, eq=False)
class _Hinge:
    """The dual-slope model on some samples. With its breakpoint held at x = `corner_db`, it is linear."""

    line: LinearModel
    samples: Samples
    problem: LinearProblem

    @cached_property
    def slopes(self) -> list[int]:
        """The columns of the single-slope design whose coefficients change at the breakpoint."""
        return [column for column, name in enumerate(self.line.parameters) if name in _FAR_SLOPES]

    @cached_property
    def slope_columns(self) -> FloatArray:
        """By (sample, slope): the loss in dB that a unit of each slope's coefficient adds per dB of 10 lg(d / d0).

        It is 1 for the exponent, and (f - f0) / f0 for the product of CIF's exponent and b.
        """
        f0_hz = self.problem.constants.get("f0_hz", np.nan)
        design = self.line.design(np.ones_like(self.problem.x_db), self.samples.frequency_hz, f0_hz)
        return design[:, self.slopes]

    def design(self, corner_db: float) -> FloatArray:
        """The dual-slope design matrix, by (sample, coefficient), with the breakpoint at x = `corner_db`.

        Here x = 10 lg(d / d0). The single-slope columns come first. Then comes one for each change of slope, which
        grows as max(x - corner, 0).
        """
        beyond_db = np.maximum(self.problem.x_db - corner_db, 0)
        return np.column_stack([self.problem.design, self.slope_columns * beyond_db[:, None]])

    def solve(self, corner_db: float) -> Regression:
        """Fit the path loss with the breakpoint held at 10 lg(d / d0) = `corner_db`.

        The last coefficients are the changes of slope: far less near.
        """
        return regress(self.design(corner_db), self.problem.y_db, self.samples)

    def misfit(self, corner_db: float) -> float:
        """The negative log-likelihood of the fit with its breakpoint at 10 lg(d / d0) = `corner_db`.

        It is known up to a constant, and is infinite where the data determine no fit.
        """
        try:
            return self.solve(corner_db).misfit
        except UndeterminedError:
            return np.inf

    def estimates(self, regression: Regression) -> tuple[dict[str, float], FloatArray]:
        """A dual-slope fit's parameters by name, and half of their 95 % intervals if the breakpoint were known.

        The last coefficients of `regression` are changes of slope. Each is added to its near slope to give the far one.
        """
        near_names = list(self.line.parameters)
        far_names = [f"far_{name}" for name in _slope_names(self.line)]
        to_slopes = np.eye(regression.coefficients.size)
        for far, near in enumerate(self.slopes, start=len(near_names)):
            to_slopes[far, near] = 1  # a far slope is the near one plus its change
        parameters, gradients = name_coefficients(near_names + far_names, to_slopes @ regression.coefficients)
        return regression.with_terms(parameters, gradients @ to_slopes)


def _search(hinge: _Hinge, reference_distance_m: float) -> tuple[Regression, float, dict[str, Interval]]:
    """The fit at the likeliest breakpoint, that breakpoint in metres, and the intervals that allow for the search."""
    profile = _misfit_profile(hinge, inner_distances(hinge.problem.x_db[~is_censored(hinge.samples)]))
    corner_db = min(profile, key=profile.__getitem__)
    breakpoint_m = distance_at_m(corner_db, reference_distance_m)
    regression = hinge.solve(corner_db)
    if not _changes_slope(regression, len(hinge.slopes)):
        raise NoBreakError(
            f"the slope does not change significantly, even at the best breakpoint, {format_distance(breakpoint_m, 3)}"
        )

    parameters, _ = hinge.estimates(regression)
    intervals: dict[str, Interval] = dict.fromkeys([*parameters, "breakpoint_m"])
    if min(profile) + _END_TOLERANCE_DB < corner_db < max(profile) - _END_TOLERANCE_DB:
        intervals |= _profile_intervals(hinge, profile, corner_db, reference_distance_m)
    return regression, breakpoint_m, intervals


def _changes_slope(regression: Regression, slope_count: int) -> bool:
    """Whether a dual-slope fit's slope changes significantly at the breakpoint.

    The changes are the last `slope_count` coefficients. By Friis's own rule one must pass 1.5 times its 95 %
    half-width, since the breakpoint was picked to make it look large.
    """
    changes = regression.coefficients[-slope_count:]
    thresholds = _SEARCH_ALLOWANCE * regression.last_half_widths(slope_count) + _LEAST_CHANGE
    return bool(np.any(np.abs(changes) > thresholds))


def _misfit_profile(hinge: _Hinge, allowed_db: FloatArray) -> dict[float, float]:
    """The dual-slope fit's negative log-likelihood, by the breakpoint's position x = 10 lg(d / d0) in dB.

    The breakpoint stays within the span of `allowed_db`, the sorted x of the distances that it may have. The profile
    has a kink at each distance, and many minima. So it is found on a grid, and at the bottom of the three deepest dips
    (Friis's own search).
    """
    from scipy.optimize import fminbound

    grid_db = _corner_grid_db(allowed_db)
    misfits = np.array([hinge.misfit(corner_db) for corner_db in grid_db])
    padded = np.pad(misfits, 1, constant_values=np.inf)
    dips = np.flatnonzero((misfits <= padded[:-2]) & (misfits <= padded[2:]) & np.isfinite(misfits))
    if dips.size == 0:
        raise NoBreakError("no breakpoint leaves enough points on both sides to determine two slopes")
    ceiling = misfits[np.isfinite(misfits)].max()

    def finite_misfit(corner_db: float) -> float:
        return min(hinge.misfit(corner_db), ceiling)

    profile = dict(zip(grid_db.tolist(), misfits.tolist(), strict=True))
    deepest_first = dips[np.argsort(misfits[dips])]
    for dip in deepest_first[:_REFINED_DIPS]:
        low_db = grid_db[max(dip - 1, 0)]
        high_db = grid_db[min(dip + 1, grid_db.size - 1)]
        bottom_db = np.asarray(fminbound(finite_misfit, low_db, high_db, xtol=_CORNER_TOLERANCE_DB)).item()
        profile[bottom_db] = hinge.misfit(bottom_db)
    return profile


def _corner_grid_db(allowed_db: FloatArray) -> FloatArray:
    """The breakpoints to try first, as x = 10 lg(d / d0) in dB, from the sorted x of the allowed distances.

    Up to 48 lie at even quantiles of those, and 12 at even steps in x (Friis's own rule). Of few distances, the grid
    holds each one and each point halfway between two.
    """
    ranks = np.linspace(0, 1, min(2 * allowed_db.size - 1, _CORNERS_BY_RANK))
    by_rank_db = np.quantile(allowed_db, ranks)
    by_spacing_db = np.linspace(allowed_db[0], allowed_db[-1], _CORNERS_BY_SPACING)
    grid_db = np.union1d(by_rank_db, by_spacing_db)
    return grid_db[np.diff(grid_db, prepend=-np.inf) > _SAME_CORNER_DB]


def _profile_intervals(
    hinge: _Hinge, profile: Mapping[float, float], corner_db: float, reference_distance_m: float
) -> dict[str, Interval]:
    """A dual-slope fit's 95 % intervals, by the standard profile likelihood: the usual ones are too narrow at a kink.

    They take in every breakpoint that fits nearly as well as the best, which lies at x = `corner_db`, with x = 10 lg(d
    / d0). `profile` is the negative log-likelihood by x. Each interval is in its parameter's unit, and the breakpoint's
    in metres. A parameter that the data do not bound is left out.
    """
    rise = _allowed_rise(hinge, corner_db)
    if not rise > 0:
        return {}
    level = profile[corner_db] + rise
    grid_db = sorted(profile)
    inside = [index for index, x_db in enumerate(grid_db) if profile[x_db] <= level]
    first = inside[0]
    last = inside[-1]
    is_bounded_below = first > 0
    is_bounded_above = last < len(grid_db) - 1
    low_db = _crossing_db(hinge, level, grid_db[first], grid_db[first - 1]) if is_bounded_below else grid_db[first]
    high_db = _crossing_db(hinge, level, grid_db[last], grid_db[last + 1]) if is_bounded_above else grid_db[last]

    corners_db = [corner_db, *np.linspace(low_db, high_db, _CORNERS_IN_INTERVAL)]
    intervals = _envelope(hinge, corners_db, level, rise)
    if is_bounded_below and is_bounded_above:
        low_m = distance_at_m(low_db, reference_distance_m)
        high_m = distance_at_m(high_db, reference_distance_m)
        intervals["breakpoint_m"] = (low_m, high_m)
    return intervals


def _allowed_rise(hinge: _Hinge, corner_db: float) -> float:
    """How far the negative log-likelihood rises at the end of the breakpoint's 95 % interval; 0 if it has none.

    The best breakpoint lies at 10 lg(d / d0) = `corner_db`. The method is Friis's own.
    The model is made linear about that breakpoint, with a shift of it as one more coefficient. Found so, the
    threshold allows for few points, censored points and shared errors just as every other interval does.
    """
    design = hinge.design(corner_db)
    y_db = hinge.problem.y_db
    changes = hinge.solve(corner_db).coefficients[-len(hinge.slopes) :]
    is_beyond = hinge.problem.x_db > corner_db
    loss_per_shift = -(hinge.slope_columns @ changes) * is_beyond
    try:
        free = regress(np.column_stack([design, loss_per_shift]), y_db, hinge.samples)
        end_shift_db = free.coefficients[-1] + free.last_half_widths(1)[0]
        if not np.isfinite(end_shift_db):
            return 0.0
        held_at_end = regress(design, y_db - end_shift_db * loss_per_shift, hinge.samples)
    except UndeterminedError:
        return 0.0
    return held_at_end.misfit - free.misfit


def _crossing_db(hinge: _Hinge, level: float, inside_db: float, outside_db: float) -> float:
    """One end of the breakpoint's interval, as x = 10 lg(d / d0) in dB, by bisection.

    There the fit's negative log-likelihood equals `level`. It is no higher at x = `inside_db`, and higher at x =
    `outside_db`.
    """
    from scipy.optimize import bisect

    def excess(corner_db: float) -> float:
        return min(hinge.misfit(corner_db) - level, 1)  # never infinite

    return np.asarray(bisect(excess, inside_db, outside_db, xtol=_END_TOLERANCE_DB)).item()


def _envelope(hinge: _Hinge, corners_db: list[float], level: float, rise: float) -> dict[str, Interval]:
    """The range of each parameter over these breakpoints, while the negative log-likelihood stays under `level`.

    The breakpoints are given as 10 lg(d / d0), in dB, and each range is in its parameter's unit.
    At the best breakpoint it is `rise` under that level, and a parameter has its full half-width. Elsewhere less of the
    rise is left. The misfit is a parabola in each parameter, so the half-width shrinks as the root of what is left.
    """
    ends: dict[str, list[float]] = defaultdict(list)
    for corner_db in corners_db:
        rise_left = level - hinge.misfit(corner_db)
        if not rise_left > 0:
            continue
        parameters, half_widths = hinge.estimates(hinge.solve(corner_db))
        half_widths = half_widths * np.sqrt(rise_left / rise)
        for (name, value), half_width in zip(parameters.items(), half_widths, strict=True):
            ends[name] += [value - half_width, value + half_width]

    intervals: dict[str, Interval] = {}
    for name, values in ends.items():
        if np.isfinite(values).all():
            intervals[name] = (float(min(values)), float(max(values)))
    return intervals
