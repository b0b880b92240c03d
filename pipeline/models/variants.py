"""Single-slope variants of the linear models. With x = 10 lg(d / d0):

AB      intercept + exponent x + 20 lg(f / 1 GHz)                    Sun et al. 2016, table IV
CI-opt  CI, with d0 fitted as well                                   Sun et al. 2016, equations 18 to 26
CIH     FSPL(f, d0) + exponent (1 + b (h - h0) / h0) x               Rappaport et al. 2017, footnote 1
CIX, CIFX, ABGX  the co-polarized CI, CIF or ABG + xpd               MacCartney et al. 2016, equations 2, 5 and 7
"""

from dataclasses import replace

import numpy as np

from ...calibration.free_space import free_space_loss_db
from ...data.fits import Fit, Group, Interval, Samples, intervals_around
from .linear import (
    LINEAR_MODELS,
    fit_linear,
    fit_problem,
    linear_problem,
    log_distance_db,
    name_coefficients,
    only_frequency_hz,
)
from .regression import Regression, UndeterminedError, regress, terms_loss_db

D0_RANGE = (0.1, 50.0)
"""CI-opt's d0 as a multiple of the reference distance: at 1 m, the paper's bounds."""


def fit_ab(samples: Samples, reference_distance_m: float, group: Group) -> Fit:
    problem = linear_problem("fi", samples, reference_distance_m)
    y_db = problem.y_db - 20 * np.log10(samples.frequency_hz / 1e9)
    problem = replace(problem, y_db=y_db, constants={"frequency_exponent": 2.0})
    return fit_problem("ab", LINEAR_MODELS["fi"].parameters, problem, samples, group)


def fit_cih(samples: Samples, reference_distance_m: float, group: Group, h0_m: float | None = None) -> Fit:
    """By default h0 is the mean height of the samples, as f0 is their mean frequency in CIF."""
    problem = linear_problem("ci", samples, reference_distance_m)
    if samples.height_m is None or np.ptp(samples.height_m) == 0:
        raise UndeterminedError("it needs at least two base-station heights")
    h0_m = h0_m or float(samples.height_m.mean())
    design = np.column_stack([problem.x, problem.x * (samples.height_m / h0_m - 1)])
    return fit_problem(
        "cih", ("exponent", "b"), replace(problem, design=design, constants={"h0_m": h0_m}), samples, group
    )


def fit_ci_opt(samples: Samples, reference_distance_m: float, group: Group) -> Fit:
    """d0 is where the best straight line meets free space. Where that is outside `D0_RANGE`, it stays at a bound."""
    problem = linear_problem("fi", samples, reference_distance_m)
    excess_db = problem.y_db - free_space_loss_db(samples.frequency_hz, samples.distance_m)
    line = regress(problem.design, excess_db, samples)
    level_db, slope = line.coefficients.tolist()
    if abs(slope) < 1e-9:
        raise UndeterminedError("its exponent is 2, for which every reference distance gives the same line")
    bounds = 10 * np.log10(D0_RANGE)
    crossing = -level_db / slope
    if bounds[0] <= crossing <= bounds[1]:
        parameters, half_widths = line.with_terms({"exponent": 2 + slope}, np.array([[0.0, 1.0]]))
        intervals = intervals_around(parameters, half_widths.tolist())
        intervals["d0_m"] = _crossing_interval_m(line, crossing, reference_distance_m)
        parameters["d0_m"] = reference_distance_m * 10 ** (crossing / 10)
        return Fit("ci-opt", group, only_frequency_hz(samples), len(samples), line.sigma_db, parameters, intervals)
    misfits = [regress((problem.x - bound)[:, None], excess_db, samples).misfit for bound in bounds]
    d0_m = reference_distance_m * D0_RANGE[int(np.argmin(misfits))]
    bounded = fit_linear("ci", samples, d0_m, group)
    parameters = {**bounded.parameters, "d0_m": d0_m}
    return replace(bounded, model="ci-opt", parameters=parameters, intervals=dict.fromkeys(parameters))


def _crossing_interval_m(line: Regression, crossing: float, reference_distance_m: float) -> Interval:
    """The distances at which the line's own interval takes in free space (Fieller's method).

    There is no end to them unless the slope differs from that of free space.
    """
    before, at, after = line.half_widths(np.array([[1, crossing - 1], [1, crossing], [1, crossing + 1]])) ** 2
    curvature, tilt = line.coefficients[1] ** 2 - (before + after) / 2 + at, (after - before) / 4
    if not curvature > 0:
        return None
    ends = crossing + (tilt + np.array([-1, 1]) * np.sqrt(tilt**2 + curvature * at)) / curvature
    if np.abs(ends).max() > 60:
        return None
    low_m, high_m = (reference_distance_m * 10 ** (ends / 10)).tolist()
    return low_m, high_m


def fit_cross_polarized(base: str, samples: Samples, reference_distance_m: float, group: Group) -> Fit:
    """Fit `base` to the co-polarized samples, then one constant to the others. Points and sigma are the others'."""
    cross = samples.cross_polarized
    if cross is None or cross.all() or not cross.any():
        raise UndeterminedError("it needs both co-polarized and cross-polarized points")
    model, aligned, crossed = LINEAR_MODELS[base], samples.select(~cross), samples.select(cross)
    problem = linear_problem(base, aligned, reference_distance_m)
    first = regress(problem.design, problem.y_db, aligned)
    parameters, half_widths = first.with_terms(*name_coefficients(model.parameters, first.coefficients))

    f0_hz = problem.constants.get("f0_hz", np.nan)
    x = log_distance_db(crossed.distance_m, reference_distance_m)
    design = np.array(model.columns(x, crossed.frequency_hz, f0_hz)).T
    anchor_db = free_space_loss_db(crossed.frequency_hz, reference_distance_m) if model.anchored else 0.0
    excess_db = crossed.path_loss_db - anchor_db - design @ first.coefficients - terms_loss_db(parameters, crossed)
    second = regress(np.ones((len(crossed), 1)), excess_db, replace(crossed, counts={}))
    parameters["xpd_db"] = float(second.coefficients[0])

    # The XPD is measured from the co-polarized line, so that line's error counts in it.
    middle = [*design.mean(axis=0), *(crossed.counts[name].mean() for name in first.terms_db)]
    xpd_half_db = np.hypot(first.all_half_widths(np.array([middle]))[0], second.half_widths(np.eye(1))[0])
    intervals = intervals_around(parameters, [*half_widths.tolist(), float(xpd_half_db)])
    parameters |= problem.constants
    return Fit(f"{base}x", group, only_frequency_hz(samples), len(crossed), second.sigma_db, parameters, intervals)
