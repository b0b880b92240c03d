"""CI or FI with a jump of `step_db` beyond a breakpoint, as at a corner or a door.

The model has no published source. The data tell only in which gap between two distances the step lies.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.special import ndtr, stdtr, stdtrit

from ...data.arrays import BoolArray, FloatArray, IntArray
from ...data.fits import Fit, Group, Interval, Samples, intervals_around
from ...data.units import format_distance
from .breakpoints import BREAKPOINT, inner_distances, require_both_sides
from .linear import LINEAR_MODELS, LinearProblem, linear_problem, only_frequency_hz, predict_linear_db
from .model import Model, Parameter
from .regression import (
    UPPER_QUANTILE,
    NoBreakError,
    Regression,
    UndeterminedError,
    is_censored,
    regress,
    solve,
    terms_loss_db,
)

STEP = Parameter("Step", unit="dB", digits=2, order=60)

_FALSE_ALARMS = 0.02  # for the search as a whole
_PLAIN_SIGMAS = 8  # a point's level shows on which side of so large a step it lies
_RANK_TOLERANCE = 1e-9  # a step is hidden if the other columns leave less than this share of its squared length
_GAPS_TRIED = 30  # where each needs a fit of its own
_SEARCH_ROUNDS = 3
_MIDDLE_95 = (0.025, 0.975)
_SIGMAS_IN_HALF_WIDTH = 1.96  # of a Gaussian's 95 % interval
_MOST_RISE = 700  # exp(-700) is still above zero
_MIXTURE_POINTS = 2001


def step_model(base: str) -> Model:
    """The entry in the table of models for "ci" or "fi" with a step."""
    line = LINEAR_MODELS[base]
    return Model(
        title=f"{line.title} with a step",
        parameters={**line.parameters, "step_db": STEP, "breakpoint_m": BREAKPOINT},
        fit=partial(fit_step, base),
        predict=partial(predict_step_db, base),
        needs=line.needs,
        keywords=("breakpoint_m",),
        fallback=base,
        jump=lambda parameters: (parameters["breakpoint_m"], parameters["step_db"]),
    )


def fit_step(
    base: str, samples: Samples, reference_distance_m: float, group: Group, breakpoint_m: float | None = None
) -> Fit:
    """Fit loss = base model + step, with the step only beyond a breakpoint. This is Friis's own model.

    Unless it is stated, the breakpoint is the middle of the likeliest gap with three distances on each side; or else a
    distance that was plainly measured on both sides of the step.

    Parameters
    ----------
    base : {"ci", "fi"}
        The model without the step.
    samples : Samples
        Path losses in dB, with their distances in metres and frequencies in Hz.
    reference_distance_m : float
        d0, in metres.
    group : mapping of str to str
        The labels to put on the fit.
    breakpoint_m : float, optional
        A known breakpoint, in metres. It then has no interval, and the step is not tested.

    Returns
    -------
    Fit
        With the parameters of `base`, `step_db` and `breakpoint_m`.

    Raises
    ------
    NoBreakError
        If there are too few distances, or no step is significant at the 2 % level.
    """
    problem = linear_problem(base, samples, reference_distance_m)
    names = (*LINEAR_MODELS[base].parameters, "step_db")
    measured_m = samples.distance_m[~is_censored(samples)]
    if breakpoint_m is None:
        search = _Search(samples, problem, names, inner_distances(measured_m))
        regression, breakpoint_m, intervals = _likeliest_step(search)
    else:
        require_both_sides(measured_m, breakpoint_m)
        search = _Search(samples, problem, names, np.array([breakpoint_m]))
        regression, intervals = _stated_step(search)

    parameters, _ = search.estimates(regression)
    parameters["breakpoint_m"] = breakpoint_m
    frequency_hz = only_frequency_hz(samples)
    return Fit(f"step-{base}", group, frequency_hz, len(samples), regression.sigma_db, parameters, intervals)


def predict_step_db(base: str, parameters: Mapping[str, float], at: Samples, reference_distance_m: float) -> FloatArray:
    """The mean path loss of the base model, plus the step beyond the breakpoint. This is Friis's own model.

    Parameters
    ----------
    base : {"ci", "fi"}
        The model without the step.
    parameters : mapping of str to float
        Those of `base`, `step_db` and `breakpoint_m`.
    at : Samples
        The distances in metres and the frequencies in Hz. The breakpoint itself lies before the step.
    reference_distance_m : float
        d0, in metres.

    Returns
    -------
    ndarray
        The loss at each sample, in dB.
    """
    line_db = predict_linear_db(base, parameters, at.distance_m, at.frequency_hz, reference_distance_m)
    return line_db + np.where(at.distance_m > parameters["breakpoint_m"], parameters["step_db"], 0.0)


@dataclass(frozen=True, eq=False)
class _Search:
    """The step model on some samples. With its step held in one gap, it is linear."""

    samples: Samples
    problem: LinearProblem
    names: tuple[str, ...]
    """The parameter of each coefficient. The step is the last."""
    edges_m: FloatArray
    """Gap k lies between `edges_m[k]` and `edges_m[k + 1]`."""

    def beyond(self, gap: int) -> BoolArray:
        """By sample: whether it lies past the gap with this number, between two neighbouring distances."""
        return self.samples.distance_m > self.edges_m[gap]

    def solve(self, stepped: BoolArray) -> Regression:
        """Fit the base model plus a step in dB, the last coefficient, which only the `stepped` samples have."""
        design = np.column_stack([self.problem.design, stepped.astype(float)])
        return regress(design, self.problem.y_db, self.samples)

    def solve_in(self, gap: int) -> Regression:
        """Fit the base model plus a step in dB, which lies in the gap between distances that has this number."""
        return self.solve(self.beyond(gap))

    def estimates(self, regression: Regression) -> tuple[dict[str, float], FloatArray]:
        """The parameters of a fit with a step, by name, and half of their 95 % intervals if its place were known."""
        parameters = dict(zip(self.names, regression.coefficients.tolist(), strict=True))
        return regression.with_terms(parameters, np.eye(len(parameters)))


def _likeliest_step(search: _Search) -> tuple[Regression, float, dict[str, Interval]]:
    """The fit at the likeliest breakpoint, that breakpoint in metres, and the intervals that allow for the search."""
    misfits, turn_rad = _least_squares_misfits(search)
    if is_censored(search.samples).any():
        misfits = _censored_misfits(search, misfits)

    gap = int(misfits.argmin())
    regression = search.solve_in(gap)
    breakpoint_m = float(search.edges_m[gap : gap + 2].mean())
    if not _is_significant(search.samples, regression, turn_rad):
        raise NoBreakError(f"there is no significant step, even at the best place, {format_distance(breakpoint_m, 3)}")

    straddled = _straddled_distance(search, regression, gap)
    if not straddled:
        return regression, breakpoint_m, _mixture_intervals(search, misfits, regression, breakpoint_m)
    regression, breakpoint_m = straddled
    parameters, half_widths = search.estimates(regression)
    intervals = intervals_around(parameters, half_widths.tolist())
    intervals["breakpoint_m"] = (breakpoint_m, breakpoint_m)
    return regression, breakpoint_m, intervals


def _stated_step(search: _Search) -> tuple[Regression, dict[str, Interval]]:
    """The fit with the step beyond the search's only edge, and its intervals."""
    regression = search.solve_in(0)
    if straddled := _straddled_distance(search, regression, 0):
        regression, _ = straddled
    parameters, half_widths = search.estimates(regression)
    return regression, intervals_around(parameters, half_widths.tolist()) | {"breakpoint_m": None}


def _least_squares_misfits(search: _Search) -> tuple[FloatArray, float]:
    """Try the step in every gap at once, taking any censored sample at its limit.

    A step is a column s of the design: 1 beyond the gap, and 0 before. By a standard result of least squares, it lowers
    the sum of squared residuals e of the model without it by (s'e)^2 / |u|^2. There u is the part of s that the other
    columns cannot explain. So running sums from the farthest sample inwards are enough.

    Returns
    -------
    misfits : ndarray
        The negative log-likelihood by gap, less a constant. It is infinite where u is zero.
    turn_rad : float
        The angle through which u turns from the first gap to the last, in radians. It measures the search's size.
    """
    samples = search.samples
    problem = search.problem
    regress(problem.design, problem.y_db, samples)  # for its reason, if the model fails without a step already
    stepless = solve(np.column_stack([problem.design, *samples.varying_counts().values()]), problem.y_db)

    farthest_first = np.argsort(-samples.distance_m)
    count_beyond = np.searchsorted(-samples.distance_m[farthest_first], -search.edges_m[:-1])
    residual_sum_db = np.cumsum(stepless.residuals[farthest_first])[count_beyond - 1]
    explained = np.cumsum(stepless.basis[farthest_first], axis=0)[count_beyond - 1]  # s, along the other columns
    u_squared = count_beyond - (explained**2).sum(axis=1)
    u_squared = np.where(u_squared > _RANK_TOLERANCE * count_beyond, u_squared, np.inf)
    is_hidden = np.isinf(u_squared)
    if is_hidden.all():
        raise NoBreakError("its terms already tell the two sides of the step apart")

    sum_of_squares_db2 = stepless.residuals @ stepless.residuals - residual_sum_db**2 / u_squared
    sum_of_squares_db2 = np.maximum(sum_of_squares_db2, 1e-300)  # an exact fit must have a logarithm too
    misfits = np.where(is_hidden, np.inf, len(samples) / 2 * np.log(sum_of_squares_db2))

    neighbour_products = count_beyond[1:] - (explained[1:] * explained[:-1]).sum(axis=1)
    cosines = neighbour_products / np.sqrt(u_squared[1:] * u_squared[:-1])
    turn_rad = float(np.arccos(np.clip(cosines, -1, 1)).sum())
    return misfits, turn_rad


def _censored_misfits(search: _Search, rough_misfits: FloatArray) -> FloatArray:
    """The negative log-likelihood with the step in each gap, where censored samples make each gap a fit of its own.

    It is worked out on a grid and at the gaps that `rough_misfits` favours, then twice more round the best so far.
    Elsewhere it is interpolated.
    """
    gap_count = rough_misfits.size
    promising = np.argsort(rough_misfits)[:_GAPS_TRIED]
    grid = np.linspace(0, gap_count - 1, _GAPS_TRIED).astype(int)
    gaps: IntArray = np.append(promising, grid)

    misfits: dict[int, float] = {}
    for _ in range(_SEARCH_ROUNDS):
        for gap in set(gaps.tolist()) - misfits.keys():
            try:
                misfits[gap] = search.solve_in(gap).misfit
            except UndeterminedError:
                continue
        if not misfits:
            raise NoBreakError("no breakpoint leaves enough measured points on both sides")
        solved = sorted(misfits)
        best = solved.index(min(solved, key=misfits.__getitem__))
        gap_before = solved[max(best - 1, 0)]
        gap_after = solved[min(best + 1, len(solved) - 1)]
        gaps = np.linspace(gap_before, gap_after, _GAPS_TRIED // 2).astype(int)

    solved = sorted(misfits)
    return np.interp(np.arange(gap_count), solved, [misfits[gap] for gap in solved])


def _step_half_width_db(regression: Regression) -> float:
    """Half of the 95 % interval of the step in the path loss, in dB. The step is the fit's last coefficient."""
    return float(regression.last_half_widths(1)[0])


def _is_significant(samples: Samples, regression: Regression, turn_rad: float) -> bool:
    """Whether noise alone would give so large a step, anywhere in the search, in under 2 % of cases.

    The best of many places is tested, so the p-value is that of the greatest Student's t along the search. It is at
    most (Davies, 1987)::

        2 P(T > t) + (turn / pi) (1 + t^2 / dof)^(-(dof - 1) / 2)

    Parameters
    ----------
    samples : Samples
        Those fitted. Each cluster counts once in the degrees of freedom.
    regression : Regression
        The fit at the best place. Its last coefficient is the step, in dB.
    turn_rad : float
        The angle through which the step's column turns over the search, in radians.
    """
    independent_count = len(samples) if samples.clusters is None else np.unique(samples.clusters).size
    dof = max(independent_count - regression.coefficients.size - len(regression.terms_db), 1)
    step_db = abs(float(regression.coefficients[-1]))
    half_width_db = _step_half_width_db(regression) + 1e-6  # above zero for exact data too
    t = step_db / half_width_db * stdtrit(dof, UPPER_QUANTILE)

    p_at_one_place = 2 * stdtr(dof, -t)
    p_from_search = turn_rad / np.pi * (1 + t**2 / dof) ** (-(dof - 1) / 2)
    return bool(p_at_one_place + p_from_search < _FALSE_ALARMS)


def _straddled_distance(search: _Search, regression: Regression, gap: int) -> tuple[Regression, float] | None:
    """Look for a distance, at an edge of the best gap, that was measured on both sides of the step.

    By Friis's own rule that distance is the breakpoint, and each of its samples goes to the side that its level shows.
    Gives the fit made so, and the distance in metres. None if there is none, or the step is under eight sigmas.
    """
    samples = search.samples
    step_db = regression.coefficients[-1]
    if abs(step_db) < _PLAIN_SIGMAS * regression.sigma_db:
        return None
    line_db = search.problem.design @ regression.coefficients[:-1] + terms_loss_db(regression.terms_db, samples)
    looks_stepped = (search.problem.y_db - line_db) / step_db > 0.5
    for edge_m in search.edges_m[gap : gap + 2].tolist():
        at_edge = (samples.distance_m == edge_m) & ~is_censored(samples)
        if 0 < looks_stepped[at_edge].sum() < at_edge.sum():
            stepped = np.where(at_edge, looks_stepped, search.beyond(gap))
            return search.solve(stepped), edge_m
    return None


def _mixture_intervals(
    search: _Search, misfits: FloatArray, best: Regression, breakpoint_m: float
) -> dict[str, Interval]:
    """Intervals that allow for not knowing the step's gap: the middle 95 % of a mixture over the gaps.

    `misfits` is the negative log-likelihood by gap, and `best` is the fit in the likeliest. The breakpoint's interval
    always holds the reported `breakpoint_m`. The method is Friis's own.
    """
    probability_before = _breakpoint_distribution(search, misfits, best)
    low_m, high_m = np.exp(np.interp(_MIDDLE_95, probability_before, np.log(search.edges_m))).tolist()

    # The gaps at even quantiles of the distribution stand for all of them.
    quantiles = (np.arange(_GAPS_TRIED) + 0.5) / _GAPS_TRIED
    gaps, draws = np.unique(np.searchsorted(probability_before, quantiles) - 1, return_counts=True)
    means = defaultdict(list)
    deviations = defaultdict(list)
    for gap in gaps.tolist():
        parameters, half_widths = search.estimates(search.solve_in(gap))
        for (name, value), half_width in zip(parameters.items(), half_widths, strict=True):
            means[name].append(value)
            deviations[name].append(half_width / _SIGMAS_IN_HALF_WIDTH)

    intervals: dict[str, Interval] = {}
    for name in means:
        intervals[name] = _middle_of_mixture(np.array(means[name]), np.array(deviations[name]), draws / _GAPS_TRIED)
    intervals["breakpoint_m"] = (min(low_m, breakpoint_m), max(high_m, breakpoint_m))
    return intervals


def _breakpoint_distribution(search: _Search, misfits: FloatArray, best: Regression) -> FloatArray:
    """For each distance in `search.edges_m`, the probability that the step in the path loss lies before it.

    `misfits` is the negative log-likelihood with the step in each gap between those distances, and `best` is the fit in
    the likeliest. Each gap weighs by its likelihood, exp(-misfit), and by its width in lg d (Friis's own rule).
    """
    rise = misfits - misfits.min()
    if search.samples.clusters is not None:
        # Shared errors make the likelihood too sharp, as they make an interval too narrow.
        unclustered = replace(search, samples=replace(search.samples, clusters=None))
        unclustered_db = _step_half_width_db(unclustered.solve_in(int(misfits.argmin())))
        narrowing = (unclustered_db + 1e-9) / (_step_half_width_db(best) + 1e-9)  # 1 for exact data
        rise = rise * min(narrowing, 1) ** 2
    weights = np.exp(-np.minimum(rise, _MOST_RISE)) * np.diff(np.log(search.edges_m))
    return np.append(0, np.cumsum(weights)) / weights.sum()


def _middle_of_mixture(means: FloatArray, deviations: FloatArray, weights: FloatArray) -> Interval:
    """The middle 95 % of a mixture of Gaussians whose weights add up to 1. None if a standard deviation is unknown."""
    if not np.isfinite(deviations).all():
        return None
    deviations = deviations + 1e-12  # above zero for exact data too
    lowest = (means - 3 * deviations).min()
    highest = (means + 3 * deviations).max()
    values = np.linspace(lowest, highest, _MIXTURE_POINTS)
    probability_below = ndtr((values[:, None] - means) / deviations) @ weights
    low, high = np.interp(_MIDDLE_95, probability_below, values).tolist()
    return low, high
