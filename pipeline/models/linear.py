"""The four models that are linear in their coefficients, on which all the others are built.

With x = 10 lg(d / d0), and FSPL the free-space path loss::

    FI   floating-intercept        intercept + exponent x
    CI   close-in                  FSPL(f, d0) + exponent x
    CIF  CI, frequency-weighted    FSPL(f, d0) + exponent (1 + b (f - f0) / f0) x
    ABG  alpha-beta-gamma          intercept + exponent x + frequency_exponent 10 lg(f / 1 GHz)

docs/fit-reference.md gives the sources of this folder in full.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ...calibration.free_space import free_space_loss_db
from ...data.arrays import FloatArray
from ...data.fits import Fit, Group, Repeats, Samples, intervals_around
from .model import Model, Need, Parameter
from .regression import UndeterminedError, half_widths_by_position, regress, solve

INTERCEPT = Parameter("Intercept", unit="dB", digits=2, order=10)
EXPONENT = Parameter("Exponent", order=20)
FREQUENCY_EXPONENT = Parameter("Frequency exponent", r"$\gamma$", order=30)
B = Parameter("b", "$b$", order=40)
F0 = Parameter("f0", "$f_0$", unit="GHz", digits=2, divisor=1e9, order=110)

GHZ = 1e9
ZERO_SLOPE = 1e-9
"""A smaller exponent, or difference of exponents, is rounding."""
_SAME_X_DB = 1e-9  # distances whose x differs by less are one
_LEAST_LONE_X_DB = 3  # a factor of two in distance
_EXPONENT_WEIGHTS = ("b", "far_b")  # parameters that multiply an exponent

LineParameters = Mapping[str, float] | Mapping[str, FloatArray]


@dataclass(frozen=True)
class LinearModel:
    """A model of the form loss = anchor + design matrix @ coefficients."""

    title: str
    parameters: Mapping[str, Parameter]
    """One for each column of the design matrix."""
    loss_db: Callable[[LineParameters, FloatArray, FloatArray, float], FloatArray]
    """Its equation, from the parameters, x, the frequency and d0."""
    columns: Callable[[FloatArray, FloatArray, float], list[FloatArray]]
    """The columns of its design matrix, from x, the frequency and the mean frequency f0."""
    anchored: bool = False
    """Whether it starts from the free-space loss at d0."""
    needs_frequencies: bool = False
    """Whether it has a fitted frequency term."""
    constants: Mapping[str, Parameter] = field(default_factory=dict)

    @property
    def needs(self) -> tuple[Need, ...]:
        """With neither an anchor nor a frequency term, a model holds at one frequency only."""
        return () if self.anchored or self.needs_frequencies else (Need.ONE_FREQUENCY,)

    def design(self, x_db: FloatArray, frequency_hz: FloatArray, f0_hz: float) -> FloatArray:
        """The design matrix, by (sample, coefficient), at x = 10 lg(d / d0). Only CIF reads its reference, f0."""
        return np.array(self.columns(x_db, frequency_hz, f0_hz)).T

    def anchor_db(self, frequency_hz: FloatArray, d0_m: float) -> FloatArray | float:
        """The part of the path loss that is not fitted, in dB: that of free space at d0 for CI and CIF, or else 0."""
        return free_space_loss_db(frequency_hz, d0_m) if self.anchored else 0.0


def _fi_db(parameters: LineParameters, x_db: FloatArray, frequency_hz: FloatArray, d0_m: float) -> FloatArray:
    """The floating-intercept loss, intercept + exponent x, with x = 10 lg(d / d0) (MacCartney et al. 2016, eq. 3)."""
    return parameters["intercept_db"] + parameters["exponent"] * x_db


def _ci_db(parameters: LineParameters, x_db: FloatArray, frequency_hz: FloatArray, d0_m: float) -> FloatArray:
    """The close-in loss, FSPL(f, d0) + exponent x, with x = 10 lg(d / d0) (Sun et al. 2016, equation 2)."""
    return free_space_loss_db(frequency_hz, d0_m) + parameters["exponent"] * x_db


def _cif_db(parameters: LineParameters, x_db: FloatArray, frequency_hz: FloatArray, d0_m: float) -> FloatArray:
    """The close-in loss with a frequency-weighted exponent (Sun et al. 2016, equation 4).

    It is FSPL(f, d0) + exponent (1 + b (f - f0) / f0) x, with x = 10 lg(d / d0).
    """
    weighting = 1 + parameters["b"] * (frequency_hz / parameters["f0_hz"] - 1)
    return free_space_loss_db(frequency_hz, d0_m) + parameters["exponent"] * weighting * x_db


def _abg_db(parameters: LineParameters, x_db: FloatArray, frequency_hz: FloatArray, d0_m: float) -> FloatArray:
    """The alpha-beta-gamma loss (Sun et al. 2016, equation 1).

    It is intercept + exponent x + frequency_exponent 10 lg(f / 1 GHz), with x = 10 lg(d / d0).
    """
    frequency_term_db = parameters["frequency_exponent"] * 10 * np.log10(frequency_hz / GHZ)
    return parameters["intercept_db"] + parameters["exponent"] * x_db + frequency_term_db


LINEAR_MODELS = {
    "fi": LinearModel(
        title="FI",
        parameters={"intercept_db": INTERCEPT, "exponent": EXPONENT},
        loss_db=_fi_db,
        columns=lambda x, f, f0: [np.ones_like(x), x],
    ),
    "ci": LinearModel(
        title="CI",
        parameters={"exponent": EXPONENT},
        loss_db=_ci_db,
        columns=lambda x, f, f0: [x],
        anchored=True,
    ),
    "cif": LinearModel(
        title="CIF",
        parameters={"exponent": EXPONENT, "b": B},
        loss_db=_cif_db,
        columns=lambda x, f, f0: [x, x * (f / f0 - 1)],
        anchored=True,
        needs_frequencies=True,
        constants={"f0_hz": F0},
    ),
    "abg": LinearModel(
        title="ABG",
        parameters={"intercept_db": INTERCEPT, "exponent": EXPONENT, "frequency_exponent": FREQUENCY_EXPONENT},
        loss_db=_abg_db,
        columns=lambda x, f, f0: [np.ones_like(x), x, 10 * np.log10(f / GHZ)],
        needs_frequencies=True,
    ),
}


def linear_model(name: str) -> Model:
    """The entry of "fi", "ci", "cif" or "abg" in the table of models."""
    line = LINEAR_MODELS[name]

    def predict(parameters: Mapping[str, float], at: Samples, d0_m: float) -> FloatArray:
        return predict_linear_db(name, parameters, at.distance_m, at.frequency_hz, d0_m)

    return Model(
        title=line.title,
        parameters=line.parameters,
        fit=partial(fit_linear, name),
        predict=predict,
        needs=line.needs,
        constants=line.constants,
        fit_columns=None if line.needs_frequencies else partial(fit_columns, name),
    )


def fit_linear(name: str, samples: Samples, reference_distance_m: float, group: Group) -> Fit:
    """Fit the FI, CI, CIF or ABG model to all the samples together.

    The method is least squares in dB, or maximum likelihood if some samples are censored. CIF's f0 is the mean
    frequency of the samples (Sun et al. 2016, equation 5).

    Parameters
    ----------
    name : {"fi", "ci", "cif", "abg"}
        The model.
    samples : Samples
        Path losses in dB, with their distances in metres and frequencies in Hz.
    reference_distance_m : float
        d0, in metres.
    group : mapping of str to str
        The labels to put on the fit.

    Returns
    -------
    Fit
        The parameters with their 95 % intervals, and sigma in dB.

    Raises
    ------
    UndeterminedError
        If the distances or frequencies vary too little.
    """
    problem = linear_problem(name, samples, reference_distance_m)
    return fit_problem(name, LINEAR_MODELS[name].parameters, problem, samples, group)


def fit_columns(
    name: str,
    distance_m: FloatArray,
    frequency_hz: FloatArray,
    path_loss_db: FloatArray,
    reference_distance_m: float,
    group: Group,
    repeats: Repeats | None = None,
) -> list[Fit]:
    """Fit the FI or CI model at each frequency of a full table, by least squares with one design matrix.

    Parameters
    ----------
    name : {"fi", "ci"}
        The model.
    distance_m : ndarray
        The distance of each row, in metres.
    frequency_hz : ndarray
        The frequency of each column, in Hz.
    path_loss_db : ndarray
        The loss by (distance, frequency), in dB. All must be finite.
    reference_distance_m : float
        d0, in metres.
    group : mapping of str to str
        The labels to put on the fits.
    repeats : Repeats, optional
        The rows of each position. By default all rows are independent.

    Returns
    -------
    list of Fit
        One for each frequency.
    """
    line = LINEAR_MODELS[name]
    x_db = log_distance_db(distance_m, reference_distance_m)
    _require_distances(line, x_db)
    design = line.design(x_db, frequency_hz, np.nan)
    y_db = path_loss_db - line.anchor_db(frequency_hz, reference_distance_m)
    solution = solve(design, y_db)
    if repeats is None:
        half_widths = solution.half_widths()
    else:
        half_widths = half_widths_by_position(design, y_db, solution, repeats)

    sigmas_db = solution.sigma.tolist()
    coefficients = solution.coefficients.T.tolist()
    fits = []
    for column, centre_hz in enumerate(frequency_hz.tolist()):
        parameters = dict(zip(line.parameters, coefficients[column], strict=True))
        intervals = intervals_around(parameters, half_widths[:, column].tolist())
        fits.append(Fit(name, group, centre_hz, x_db.size, sigmas_db[column], parameters, intervals))
    return fits


def predict_linear_db(
    name: str, parameters: LineParameters, distance_m: ArrayLike, frequency_hz: ArrayLike, reference_distance_m: float
) -> FloatArray:
    """The mean path loss of the FI, CI, CIF or ABG model (MacCartney et al. 2016; Sun et al. 2016).

    With x = 10 lg(d / d0), and FSPL the free-space path loss::

        FI   floating-intercept        intercept + exponent x
        CI   close-in                  FSPL(f, d0) + exponent x
        CIF  CI, frequency-weighted    FSPL(f, d0) + exponent (1 + b (f - f0) / f0) x
        ABG  alpha-beta-gamma          intercept + exponent x + frequency_exponent 10 lg(f / 1 GHz)

    Parameters
    ----------
    name : {"fi", "ci", "cif", "abg"}
        The model.
    parameters : mapping of str to float or ndarray
        Those that it has of `intercept_db`, `exponent`, `frequency_exponent`, `b` and `f0_hz`.
    distance_m : array_like
        The distances, in metres.
    frequency_hz : array_like
        The frequencies, in Hz.
    reference_distance_m : float
        d0, in metres.

    Returns
    -------
    ndarray
        The loss in dB. Distances, frequencies and parameters broadcast.
    """
    x_db = log_distance_db(distance_m, reference_distance_m)
    x_db, at_hz = np.broadcast_arrays(x_db, frequency_hz)
    return LINEAR_MODELS[name].loss_db(parameters, x_db, at_hz, reference_distance_m)


def log_distance_db(distance_m: ArrayLike, reference_distance_m: float) -> FloatArray:
    """x = 10 lg(d / d0), in dB: the loss that an exponent of 1 adds from d0 to d. Both are in metres."""
    return 10 * np.log10(np.asarray(distance_m) / reference_distance_m)


def distance_at_m(x_db: float, reference_distance_m: float) -> float:
    """The distance d, in metres, at which 10 lg(d / d0) is `x_db`."""
    return reference_distance_m * 10 ** (x_db / 10)


def only_frequency_hz(samples: Samples) -> float | None:
    """The frequency that all the samples share, or None if they have several."""
    return float(samples.frequency_hz[0]) if np.ptp(samples.frequency_hz) == 0 else None


@dataclass(frozen=True, eq=False)
class LinearProblem:
    """A linear model set against samples: `y_db` is to be explained by the columns of `design`."""

    x_db: FloatArray
    """10 lg(d / d0) of each sample."""
    design: FloatArray
    y_db: FloatArray
    """The path loss, less the part that is not fitted."""
    constants: dict[str, float]
    """What the fit is to report beside its parameters."""


def linear_problem(name: str, samples: Samples, reference_distance_m: float) -> LinearProblem:
    """Write the FI, CI, CIF or ABG model as y = design @ coefficients, ready for a regression.

    Parameters
    ----------
    name : {"fi", "ci", "cif", "abg"}
        The model.
    samples : Samples
        Path losses in dB, with their distances in metres and frequencies in Hz.
    reference_distance_m : float
        d0, in metres.

    Returns
    -------
    LinearProblem
        For CI and CIF, y is the loss beyond that of free space at d0. CIF's f0 is the samples' mean frequency.

    Raises
    ------
    UndeterminedError
        If the samples have too few distances or frequencies for the model.
    """
    line = LINEAR_MODELS[name]
    frequency_hz = samples.frequency_hz
    x_db = log_distance_db(samples.distance_m, reference_distance_m)
    _require_distances(line, x_db)
    if line.needs_frequencies and np.ptp(frequency_hz) == 0:
        raise UndeterminedError("it needs at least two frequencies")

    f0_hz = float(frequency_hz.mean())
    design = line.design(x_db, frequency_hz, f0_hz)
    y_db = samples.path_loss_db - line.anchor_db(frequency_hz, reference_distance_m)
    constants = {"f0_hz": f0_hz} if "f0_hz" in line.constants else {}
    return LinearProblem(x_db, design, y_db, constants)


def _require_distances(line: LinearModel, x_db: FloatArray) -> None:
    """Raise `UndeterminedError` unless the samples' distances, as x = 10 lg(d / d0) in dB, can fix an exponent.

    That takes two distances. For a model that starts from free space at d0, one will do if it lies at least 3 dB, a
    factor of two, from d0 (Friis's own rule).
    """
    if x_db.size == 0:
        raise UndeterminedError("there are no points")
    if np.ptp(x_db) > _SAME_X_DB:
        return
    if not line.anchored:
        raise UndeterminedError("it needs at least two distances")
    # Dividing one loss by an x near zero would turn a fraction of a dB into an absurd exponent.
    if abs(x_db[0]) < _LEAST_LONE_X_DB:
        raise UndeterminedError("the only distance is within a factor of two of the reference distance")


def fit_problem(name: str, names: Collection[str], problem: LinearProblem, samples: Samples, group: Group) -> Fit:
    """Solve a linear problem, and report it as a fit.

    Parameters
    ----------
    name : str
        The model's key in the table of models.
    names : collection of str
        The parameter that each column of the design matrix stands for.
    problem : LinearProblem
        The design matrix, and the losses in dB that it is to explain.
    samples : Samples
        Those that the problem was made from, for their censoring, clusters and counts.
    group : mapping of str to str
        The labels to put on the fit.

    Returns
    -------
    Fit
        The parameters and the user's terms with their 95 % intervals, the problem's constants, and sigma in dB.
    """
    regression = regress(problem.design, problem.y_db, samples)
    parameters, gradients = name_coefficients(names, regression.coefficients)
    parameters, half_widths = regression.with_terms(parameters, gradients)
    intervals = intervals_around(parameters, half_widths.tolist())
    parameters |= problem.constants
    return Fit(name, group, only_frequency_hz(samples), len(samples), regression.sigma_db, parameters, intervals)


def name_coefficients(names: Collection[str], coefficients: FloatArray) -> tuple[dict[str, float], FloatArray]:
    """Turn the coefficients of a regression into a model's parameters.

    Most are the same. But a model is linear not in b, but in its product with the exponent, so b = product / exponent.

    Parameters
    ----------
    names : collection of str
        The parameter of each coefficient. "b" or "far_b" comes right after its exponent.
    coefficients : ndarray
        As fitted.

    Returns
    -------
    parameters : dict of str to float
        By name.
    gradients : ndarray
        Their derivatives, by (parameter, coefficient), from which their intervals follow.
    """
    values = coefficients.copy()
    gradients = np.eye(len(names))
    for index, name in enumerate(names):
        if name not in _EXPONENT_WEIGHTS:
            continue
        exponent = coefficients[index - 1]
        product = coefficients[index]
        if abs(exponent) < ZERO_SLOPE:
            raise UndeterminedError("its exponent is zero, which leaves b undefined")
        values[index] = product / exponent
        gradients[index, index - 1] = -product / exponent**2
        gradients[index, index] = 1 / exponent
    return dict(zip(names, values.tolist(), strict=True)), gradients
