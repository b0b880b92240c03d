"""How a fit's parameters would change with errors in the losses that it was fitted to."""

from collections.abc import Collection, Sequence

import numpy as np

from ...data.arrays import FloatArray, IntArray
from ...data.fits import Fit, Samples
from .model import Need
from .registry import MODELS, predict_db
from .regression import is_censored, normal_hazard

_NUDGE = 1e-6  # of a parameter, for a derivative
_SECOND_STAGE_WEIGHT = 1e-8  # so light that these samples fix only what the others cannot
_RANK_TOLERANCE = 1e-13
_LEAST_SIGMA_DB = 1e-9


def parameter_changes(
    fits: Sequence[Fit], samples: Samples, d0_m: float, errors_db: FloatArray, parts: IntArray, held: Collection[str]
) -> dict[str, FloatArray]:
    """The change of each fitted parameter when an error is added to one part of the samples' losses.

    With J the derivatives of the model's loss by its parameters, it is the standard result of least squares::

        change = (J' W J)^-1 J' W error

    That is exact for a model that is linear in its parameters, and holds to first order for any other. A step stays in
    its gap. The weights W are 1, but for censored samples and for the second stage of a cross-polarized model.

    Parameters
    ----------
    fits : sequence of Fit
        Of one model: its fit over the band, or its fits at rising frequencies.
    samples : Samples
        Those that were fitted.
    d0_m : float
        The reference distance, in metres.
    errors_db : ndarray
        By (sample, error), in dB.
    parts : ndarray of int
        The part that each sample is in, such as its campaign. They count from zero.
    held : collection of str
        Parameters that were stated, and so do not change.

    Returns
    -------
    dict of str to ndarray
        For each parameter and term, its change by (fit, part, error), in its own unit.
    """
    model = fits[0].model
    fit_index = np.zeros(len(samples), dtype=int)
    part_count = int(parts.max()) + 1
    if fits[0].frequency_hz is not None:
        centres_hz = np.array([fit.frequency_hz for fit in fits], dtype=float)
        is_fitted = np.isin(samples.frequency_hz, centres_hz)
        samples = samples.select(is_fitted)
        errors_db = errors_db[is_fitted]
        parts = parts[is_fitted]
        fit_index = np.searchsorted(centres_hz, samples.frequency_hz)

    # Each sample gets the parameters of its own fit, so that all fits are worked out at once.
    parameters = {}
    for name in dict.fromkeys(name for fit in fits for name in fit.parameters):
        parameters[name] = np.array([fit.parameters.get(name, 0.0) for fit in fits])[fit_index]
    loss_db = predict_db(model, parameters, samples, d0_m)

    derivatives = {}
    for name, values in parameters.items():
        is_free = np.array([name in fit.intervals and name not in held for fit in fits])
        if is_free.any():
            nudge = _NUDGE * np.maximum(np.abs(values), 1)
            nudged_db = predict_db(model, parameters | {name: values + nudge}, samples, d0_m)
            derivatives[name] = (nudged_db - loss_db) / nudge * is_free[fit_index]
    jacobian = np.column_stack(list(derivatives.values()))

    sigma_db = np.array([fit.sigma_db for fit in fits])[fit_index]
    weighted = jacobian * _weights(model, samples, loss_db, sigma_db)[:, None]
    normal = _sum_products(weighted, jacobian, fit_index, len(fits))
    moments = _sum_products(weighted, errors_db, fit_index * part_count + parts, len(fits) * part_count)
    moments = moments.reshape(len(fits), part_count, *moments.shape[1:])
    changes = _inverse(normal)[:, None] @ moments
    return {name: changes[:, :, index] for index, name in enumerate(derivatives)}


def _weights(model: str, samples: Samples, fitted_db: FloatArray, sigma_db: FloatArray) -> FloatArray:
    """How much each sample counts in the fit, beside a measured one: for a censored one, its likelihood's curvature."""
    weights = np.ones(len(samples))
    censored = is_censored(samples)
    if censored.any():
        z = (samples.path_loss_db - fitted_db)[censored] / np.maximum(sigma_db[censored], _LEAST_SIGMA_DB)
        hazard = normal_hazard(z)
        weights[censored] = np.clip(hazard * (hazard - z), 0, 1)
    if Need.BOTH_POLARIZATIONS in MODELS[model].needs:
        weights[samples.cross_polarized] *= _SECOND_STAGE_WEIGHT
    return weights


def _sum_products(first: FloatArray, second: FloatArray, numbers: IntArray, count: int) -> FloatArray:
    """first' second over the rows that have each of `count` numbers, by (number, column of first, column of second)."""
    sums = np.empty((count, first.shape[1], second.shape[1]))
    for row, column in np.ndindex(*sums.shape[1:]):
        sums[:, row, column] = np.bincount(numbers, first[:, row] * second[:, column], count)
    return sums


def _inverse(normal: FloatArray) -> FloatArray:
    """The inverse of each J' W J, whatever its parameters' units. A parameter without any effect gets zeros."""
    lengths = np.sqrt(np.diagonal(normal, axis1=1, axis2=2))
    lengths = np.where(lengths > 0, lengths, 1)
    scale = lengths[:, :, None] * lengths[:, None, :]
    return np.linalg.pinv(normal / scale, _RANK_TOLERANCE, hermitian=True) / scale
