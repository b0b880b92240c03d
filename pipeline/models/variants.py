"""Three single-slope variants of the linear models.

With x = 10 lg(d / d0), and FSPL the free-space path loss::

    AB      alpha-beta             intercept + exponent x + 20 lg(f / 1 GHz)
    CI-opt  CI, with d0 fitted     FSPL(f, d0) + exponent x
    CIH     CI, height-weighted    FSPL(f, d0) + exponent (1 + b (h - h0) / h0) x
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...calibration.free_space import free_space_loss_db
from ...data.arrays import FloatArray
from ...data.errors import Problem
from ...data.fits import Fit, Group, Interval, Samples, intervals_around
from ...data.units import format_distance
from .linear import (
    EXPONENT,
    FREQUENCY_EXPONENT,
    GHZ,
    INTERCEPT,
    ZERO_SLOPE,
    B,
    distance_at_m,
    fit_linear,
    fit_problem,
    linear_problem,
    only_frequency_hz,
    predict_linear_db,
)
from .model import Model, Need, Parameter
from .regression import Regression, UndeterminedError, regress

D0 = Parameter("d0", "$d_0$", unit="m", order=80, may_be_unbounded=True)
H0 = Parameter("h0", "$h_0$", unit="m", digits=2, order=120)

_FREE_SPACE_EXPONENT = 2.0  # of the distance, and of the frequency too
_D0_RANGE = (0.1, 50.0)  # CI-opt's d0 as a multiple of the reference distance: at 1 m, the bounds of Sun et al. 2016
_FARTHEST_X_DB = 60  # an interval that reaches a million times d0, or a millionth, is no bound


def fit_ab(samples: Samples, reference_distance_m: float, group: Group) -> Fit:
    """Fit the alpha-beta model: ABG with the frequency exponent of free space (Sun et al. 2016, table IV).

    loss = intercept + exponent 10 lg(d / d0) + 20 lg(f / 1 GHz)

    Parameters
    ----------
    samples : Samples
        Path losses in dB, with their distances in metres and frequencies in Hz.
    reference_distance_m : float
        d0, in metres.
    group : mapping of str to str
        The labels to put on the fit.

    Returns
    -------
    Fit
        With `intercept_db` and `exponent`, and the constant `frequency_exponent` of 2.
    """
    problem = linear_problem("fi", samples, reference_distance_m)
    frequency_term_db = _FREE_SPACE_EXPONENT * 10 * np.log10(samples.frequency_hz / GHZ)
    constants = {"frequency_exponent": _FREE_SPACE_EXPONENT}
    problem = replace(problem, y_db=problem.y_db - frequency_term_db, constants=constants)
    return fit_problem("ab", AB.parameters, problem, samples, group)


def _predict_ab_db(parameters: Mapping[str, float], at: Samples, d0_m: float) -> FloatArray:
    """The alpha-beta path loss in dB: intercept + exponent 10 lg(d / d0) + 20 lg(f / 1 GHz).

    It is ABG with the frequency exponent of 2 that the parameters hold (Sun et al. 2016, table IV).
    """
    return predict_linear_db("abg", parameters, at.distance_m, at.frequency_hz, d0_m)


AB = Model(
    title="AB",
    parameters={"intercept_db": INTERCEPT, "exponent": EXPONENT},
    fit=fit_ab,
    predict=_predict_ab_db,
    constants={"frequency_exponent": FREQUENCY_EXPONENT},
)


def fit_ci_opt(samples: Samples, reference_distance_m: float, group: Group) -> Fit:
    """Fit the close-in model together with its reference distance (Sun et al. 2016, equations 18 to 26).

    loss = FSPL(f, d0) + exponent 10 lg(d / d0)

    A straight line is fitted to the loss in excess of free space, against lg d. d0 is where that line crosses zero.

    Parameters
    ----------
    samples : Samples
        Path losses in dB, with their distances in metres and frequencies in Hz.
    reference_distance_m : float
        The usual d0, in metres. The fitted one is kept within 0.1 to 50 times this.
    group : mapping of str to str
        The labels to put on the fit.

    Returns
    -------
    Fit
        With `exponent` and `d0_m`. If d0 is held at a bound, there are no intervals.
    """
    problem = linear_problem("fi", samples, reference_distance_m)
    excess_db = problem.y_db - free_space_loss_db(samples.frequency_hz, samples.distance_m)
    line = regress(problem.design, excess_db, samples)
    level_db, slope = line.coefficients.tolist()
    if abs(slope) < ZERO_SLOPE:
        raise UndeterminedError("its exponent is 2, for which every reference distance gives the same line")

    bounds_db = 10 * np.log10(_D0_RANGE)
    crossing_db = -level_db / slope
    if bounds_db[0] <= crossing_db <= bounds_db[1]:
        slope_gradient = np.array([[0.0, 1.0]])
        parameters, half_widths = line.with_terms({"exponent": _FREE_SPACE_EXPONENT + slope}, slope_gradient)
        intervals = intervals_around(parameters, half_widths.tolist())
        parameters["d0_m"] = distance_at_m(crossing_db, reference_distance_m)
        intervals["d0_m"] = _crossing_interval_m(line, crossing_db, reference_distance_m)
        return Fit("ci-opt", group, only_frequency_hz(samples), len(samples), line.sigma_db, parameters, intervals)

    misfits = []
    for bound_db in bounds_db:
        from_bound_db = problem.x_db - bound_db
        misfits.append(regress(from_bound_db[:, None], excess_db, samples).misfit)
    d0_m = reference_distance_m * _D0_RANGE[int(np.argmin(misfits))]
    at_bound = fit_linear("ci", samples, d0_m, group)
    parameters = {**at_bound.parameters, "d0_m": d0_m}
    return replace(at_bound, model="ci-opt", parameters=parameters, intervals=dict.fromkeys(parameters))


def _crossing_interval_m(line: Regression, crossing_db: float, reference_distance_m: float) -> Interval:
    """The 95 % interval of the distance at which a fitted line crosses zero, by Fieller's method.

    It holds the distances at which the line's own interval takes in zero. At u dB from the crossing, the line is
    slope * u, and its squared half-width is a parabola in u. So the ends solve a quadratic equation.

    Parameters
    ----------
    line : Regression
        Its coefficients are a level in dB, and a slope against x = 10 lg(d / d0).
    crossing_db : float
        The x at which it crosses zero.
    reference_distance_m : float
        d0, in metres.

    Returns
    -------
    tuple of float, or None
        The ends, in metres. There are none unless the slope differs significantly from zero.
    """
    three_points = np.array([[1, crossing_db - 1], [1, crossing_db], [1, crossing_db + 1]])
    before, middle, after = line.half_widths(three_points) ** 2

    # curvature u^2 - 2 tilt u - middle = 0
    curvature = line.coefficients[1] ** 2 - (before + after) / 2 + middle
    tilt = (after - before) / 4
    if not curvature > 0:
        return None
    root = np.sqrt(tilt**2 + curvature * middle)
    low_db = float(crossing_db + (tilt - root) / curvature)
    high_db = float(crossing_db + (tilt + root) / curvature)
    if max(abs(low_db), abs(high_db)) > _FARTHEST_X_DB:
        return None
    return distance_at_m(low_db, reference_distance_m), distance_at_m(high_db, reference_distance_m)


def _predict_ci_opt_db(parameters: Mapping[str, float], at: Samples, d0_m: float) -> FloatArray:
    """The close-in path loss in dB, FSPL(f, d0) + exponent 10 lg(d / d0), with d0 fitted (Sun et al. 2016).

    That d0 is among the parameters. The usual one, `d0_m`, is not read.
    """
    return predict_linear_db("ci", parameters, at.distance_m, at.frequency_hz, parameters["d0_m"])


def _caution_at_bound(fit: Fit, d0_m: float) -> Problem | None:
    """A warning if the fitted reference distance is held at the least or greatest allowed multiple of `d0_m`."""
    fitted_m = fit.parameters["d0_m"]
    if fitted_m not in [d0_m * bound for bound in _D0_RANGE]:
        return None
    text = f"{CI_OPT.title} has its d0 at a bound, {format_distance(fitted_m)}: the data do not fix it."
    return Problem("d0_at_bound", text)


CI_OPT = Model(
    title="CI-opt",
    parameters={"exponent": EXPONENT, "d0_m": D0},
    fit=fit_ci_opt,
    predict=_predict_ci_opt_db,
    caution=_caution_at_bound,
)


def fit_cih(samples: Samples, reference_distance_m: float, group: Group, h0_m: float | None = None) -> Fit:
    """Fit the close-in model with a height-weighted exponent (Rappaport et al. 2017, footnote 1).

    loss = FSPL(f, d0) + exponent (1 + b (h - h0) / h0) 10 lg(d / d0)

    Parameters
    ----------
    samples : Samples
        Path losses in dB, with their frequencies in Hz, and their distances and base-station heights h in metres.
    reference_distance_m : float
        d0, in metres.
    group : mapping of str to str
        The labels to put on the fit.
    h0_m : float, optional
        The reference height, in metres. By default it is the samples' mean, as f0 is in CIF.

    Returns
    -------
    Fit
        With `exponent` and `b`, and the constant `h0_m`.
    """
    problem = linear_problem("ci", samples, reference_distance_m)
    if samples.height_m is None or np.ptp(samples.height_m) == 0:
        raise UndeterminedError("it needs at least two base-station heights")
    h0_m = h0_m or float(samples.height_m.mean())
    relative_height = samples.height_m / h0_m - 1
    design = np.column_stack([problem.x_db, problem.x_db * relative_height])
    problem = replace(problem, design=design, constants={"h0_m": h0_m})
    return fit_problem("cih", CIH.parameters, problem, samples, group)


def _predict_cih_db(parameters: Mapping[str, float], at: Samples, d0_m: float) -> FloatArray:
    """The close-in path loss with a height-weighted exponent, in dB (Rappaport et al. 2017, footnote 1).

    It is FSPL(f, d0) + exponent (1 + b (h - h0) / h0) 10 lg(d / d0). Samples without a base-station height h are at h0.
    """
    if at.height_m is None:
        return predict_linear_db("ci", parameters, at.distance_m, at.frequency_hz, d0_m)
    weighting = 1 + parameters["b"] * (at.height_m / parameters["h0_m"] - 1)
    exponent = parameters["exponent"] * weighting
    return predict_linear_db("ci", {"exponent": exponent}, at.distance_m, at.frequency_hz, d0_m)


CIH = Model(
    title="CIH",
    parameters={"exponent": EXPONENT, "b": B},
    fit=fit_cih,
    predict=_predict_cih_db,
    needs=(Need.HEIGHTS,),
    constants={"h0_m": H0},
    keywords=("h0_m",),
)
