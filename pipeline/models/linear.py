"""FI, CI, CIF and ABG. With x = 10 lg(d / d0):

FI   intercept + exponent x
CI   FSPL(f, d0) + exponent x
CIF  FSPL(f, d0) + exponent (1 + b (f - f0) / f0) x
ABG  intercept + exponent x + frequency_exponent 10 lg(f / 1 GHz)
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...calibration.free_space import free_space_loss_db
from ...data.arrays import FloatArray
from ...data.fits import Fit, Group, Samples, intervals_around
from .regression import UndeterminedError, regress, solve


@dataclass(frozen=True)
class LinearModel:
    parameters: tuple[str, ...]
    columns: Callable[[FloatArray, FloatArray, float], list[FloatArray]]
    """The design matrix, from x, the frequency and the mean frequency f0."""
    anchored: bool = False
    """Whether the model starts from the free-space loss at d0."""
    needs_frequencies: bool = False


LINEAR_MODELS = {
    "fi": LinearModel(("intercept_db", "exponent"), lambda x, f, f0: [np.ones_like(x), x]),
    "ci": LinearModel(("exponent",), lambda x, f, f0: [x], anchored=True),
    "cif": LinearModel(
        ("exponent", "b"), lambda x, f, f0: [x, x * (f / f0 - 1)], anchored=True, needs_frequencies=True
    ),
    "abg": LinearModel(
        ("intercept_db", "exponent", "frequency_exponent"),
        lambda x, f, f0: [np.ones_like(x), x, 10 * np.log10(f / 1e9)],
        needs_frequencies=True,
    ),
}


def log_distance_db(distance_m: ArrayLike, reference_distance_m: float) -> FloatArray:
    return 10 * np.log10(np.asarray(distance_m) / reference_distance_m)


def _require_distances(model: LinearModel, x: FloatArray) -> None:
    if x.size == 0:
        raise UndeterminedError("there are no points")
    if np.ptp(x) > 1e-9:
        return
    if not model.anchored:
        raise UndeterminedError("it needs at least two distances")
    # Dividing one loss by an x near zero would turn a fraction of a dB into an absurd exponent.
    if abs(x[0]) < 3:
        raise UndeterminedError("the only distance is within a factor of two of the reference distance")


@dataclass(frozen=True, eq=False)
class LinearProblem:
    """One of `LINEAR_MODELS` set against samples: `y_db` is to be explained by the columns of `design`."""

    x: FloatArray
    design: FloatArray
    y_db: FloatArray
    constants: dict[str, float]


def linear_problem(name: str, samples: Samples, reference_distance_m: float) -> LinearProblem:
    model, frequency_hz = LINEAR_MODELS[name], samples.frequency_hz
    x = log_distance_db(samples.distance_m, reference_distance_m)
    _require_distances(model, x)
    if model.needs_frequencies and np.ptp(frequency_hz) == 0:
        raise UndeterminedError("it needs at least two frequencies")
    f0_hz = float(frequency_hz.mean())
    anchor_db = free_space_loss_db(frequency_hz, reference_distance_m) if model.anchored else 0.0
    design = np.array(model.columns(x, frequency_hz, f0_hz)).T
    return LinearProblem(x, design, samples.path_loss_db - anchor_db, {"f0_hz": f0_hz} if name == "cif" else {})


def name_coefficients(names: Sequence[str], coefficients: FloatArray) -> tuple[dict[str, float], FloatArray]:
    """The parameters, and their derivatives by the coefficients.

    A model is linear not in b but in its product with the exponent, which is the coefficient before it.
    """
    values, gradients = coefficients.copy(), np.eye(len(names))
    for index, name in enumerate(names):
        if name in ("b", "far_b"):
            exponent, product = coefficients[index - 1 : index + 1]
            if abs(exponent) < 1e-9:
                raise UndeterminedError("its exponent is zero, which leaves b undefined")
            values[index] = product / exponent
            gradients[index, index - 1 : index + 1] = -product / exponent**2, 1 / exponent
    return dict(zip(names, values.tolist(), strict=True)), gradients


def only_frequency_hz(samples: Samples) -> float | None:
    return float(samples.frequency_hz[0]) if np.ptp(samples.frequency_hz) == 0 else None


def fit_problem(name: str, names: Sequence[str], problem: LinearProblem, samples: Samples, group: Group) -> Fit:
    """Solve a problem whose coefficients are the parameters `names`."""
    found = regress(problem.design, problem.y_db, samples)
    parameters, half_widths = found.with_terms(*name_coefficients(names, found.coefficients))
    intervals = intervals_around(parameters, half_widths.tolist())
    parameters |= problem.constants
    return Fit(name, group, only_frequency_hz(samples), len(samples), found.sigma_db, parameters, intervals)


def fit_linear(name: str, samples: Samples, reference_distance_m: float, group: Group) -> Fit:
    """Fit one of `LINEAR_MODELS` to all the samples together."""
    problem = linear_problem(name, samples, reference_distance_m)
    return fit_problem(name, LINEAR_MODELS[name].parameters, problem, samples, group)


def fit_columns(
    name: str,
    distance_m: FloatArray,
    frequency_hz: FloatArray,
    path_loss_db: FloatArray,
    reference_distance_m: float,
    group: Group,
) -> list[Fit]:
    """Fit FI or CI to each column of a full (distance, frequency) table. They share one design matrix."""
    model = LINEAR_MODELS[name]
    x = log_distance_db(distance_m, reference_distance_m)
    _require_distances(model, x)
    anchor_db = free_space_loss_db(frequency_hz, reference_distance_m) if model.anchored else 0.0
    solution = solve(np.array(model.columns(x, frequency_hz, np.nan)).T, path_loss_db - anchor_db)
    columns = (frequency_hz, solution.sigma, solution.coefficients.T, solution.half_widths().T)
    fits = []
    for centre_hz, sigma_db, values, half_widths in zip(*(column.tolist() for column in columns), strict=True):
        parameters = dict(zip(model.parameters, values, strict=True))
        fits.append(
            Fit(name, group, centre_hz, x.size, sigma_db, parameters, intervals_around(parameters, half_widths))
        )
    return fits


def predict_linear_db(
    name: str,
    parameters: Mapping[str, float] | Mapping[str, FloatArray],
    distance_m: ArrayLike,
    frequency_hz: ArrayLike,
    reference_distance_m: float,
) -> FloatArray:
    """The mean path loss of one of `LINEAR_MODELS`. Distances, frequencies and parameters broadcast."""
    x, f = np.broadcast_arrays(log_distance_db(distance_m, reference_distance_m), frequency_hz)
    exponent = parameters["exponent"]
    if "b" in parameters:
        exponent = exponent * (1 + parameters["b"] * (f / parameters["f0_hz"] - 1))
    if LINEAR_MODELS[name].anchored:
        return free_space_loss_db(f, reference_distance_m) + exponent * x
    return parameters["intercept_db"] + exponent * x + parameters.get("frequency_exponent", 0) * 10 * np.log10(f / 1e9)
