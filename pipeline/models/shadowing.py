"""Whether what a model leaves is Gaussian in dB, as its sigma and its intervals assume."""

from typing import Any

import numpy as np
from scipy.special import log_ndtr, ndtr

from ...data.arrays import FloatArray, evenly
from ...data.fits import Fit, Samples
from .registry import MODELS, predict_db
from .regression import is_censored

MOST_SORTED = 500
"""How many values of a distribution are kept for its figure, at even ranks."""

_LEAST_VALUES = 8
_LEAST_SCATTER_DB = 1e-6  # less is rounding
_SIGNIFICANCE = 0.05
_LEAST_GAP = 0.02  # of the distribution function: many points make a smaller departure significant, but it is harmless
_MOST_STATISTIC = 100  # the formula for the p-value would rise again past 153


def check_shadowing(samples: Samples, fit: Fit, d0_m: float) -> dict[str, Any] | None:
    """Test whether the shadowing, the measured less the fitted path loss, is Gaussian in dB.

    Parameters
    ----------
    samples : Samples
        Path losses in dB. Those of one position are averaged to one value.
    fit : Fit
        The one that is quoted for these samples.
    d0_m : float
        Its reference distance, in metres.

    Returns
    -------
    dict or None
        The entry `shadowing` of a summary: the `model`, the fields of `gaussian_test`, `mean_db`, `std_db`, whether
        clusters were `averaged`, and up to 500 values as `sorted_db`. None with censored samples, with fewer than
        eight values, or with no scatter.
    """
    if is_censored(samples).any():
        return None
    shadowing_db = residuals_db(samples, fit, d0_m)
    if samples.clusters is not None:
        shadowing_db = np.bincount(samples.clusters, shadowing_db) / np.bincount(samples.clusters)
    if shadowing_db.size < _LEAST_VALUES or shadowing_db.std() < _LEAST_SCATTER_DB:
        return None
    return {
        "model": fit.model,
        **gaussian_test(shadowing_db),
        "mean_db": float(shadowing_db.mean()),
        "std_db": float(shadowing_db.std()),
        "averaged": samples.clusters is not None,
        "sorted_db": np.sort(shadowing_db)[evenly(shadowing_db.size, MOST_SORTED)].tolist(),
    }


def residuals_db(samples: Samples, fit: Fit, d0_m: float) -> FloatArray:
    """Measured less fitted path loss. A sample at the very distance of a jump goes to the side that its level shows."""
    left_db = samples.path_loss_db - predict_db(fit.model, fit.parameters, samples, d0_m)
    jump = MODELS[fit.model].jump
    if jump is None:
        return left_db
    jump_m, jump_db = jump(fit.parameters)
    if jump_db:
        has_jumped = (samples.distance_m == jump_m) & (left_db / jump_db > 0.5)
        left_db[has_jumped] -= jump_db
    return left_db


def gaussian_test(values: FloatArray) -> dict[str, Any]:
    """Anderson and Darling's test for a Gaussian of unknown mean and spread (D'Agostino and Stephens, 1986).

    With the N values standardised and sorted as z_1 to z_N, and F the Gaussian distribution function::

        A^2 = -N - mean over i of (2 i - 1) (ln F(z_i) + ln(1 - F(z_(N+1-i))))

    Parameters
    ----------
    values : ndarray
        Independent values, in any unit. They must not all be equal.

    Returns
    -------
    dict
        The `p_value`, `skewness`, `excess_kurtosis` and number of `values`, and whether they pass as `gaussian`. They
        do with a p-value of 0.05 or more; or, by Friis's own rule, if their distribution function stays within 0.02
        of F.
    """
    count = values.size
    centred = values - values.mean()
    z = np.sort(centred) / values.std(ddof=1)
    rank = np.arange(1, count + 1)
    a_squared = -count - np.mean((2 * rank - 1) * (log_ndtr(z) + log_ndtr(-z[::-1])))
    p_value = _anderson_darling_p_value(float(a_squared), count)
    widest_gap = np.abs(ndtr(z) - (rank - 0.5) / count).max() + 0.5 / count
    return {
        "gaussian": bool(p_value >= _SIGNIFICANCE or widest_gap < _LEAST_GAP),
        "p_value": p_value,
        "skewness": float(np.mean(centred**3) / values.var() ** 1.5),
        "excess_kurtosis": float(np.mean(centred**4) / values.var() ** 2 - 3),
        "values": count,
    }


def _anderson_darling_p_value(a_squared: float, count: int) -> float:
    """The p-value of the statistic A^2 of `count` values, by the approximations of D'Agostino and Stephens (1986)."""
    adjusted = min(a_squared * (1 + 0.75 / count + 2.25 / count**2), _MOST_STATISTIC)
    if adjusted < 0.2:
        return float(1 - np.exp(-13.436 + 101.14 * adjusted - 223.73 * adjusted**2))
    if adjusted < 0.34:
        return float(1 - np.exp(-8.318 + 42.796 * adjusted - 59.938 * adjusted**2))
    if adjusted < 0.6:
        return float(np.exp(0.9177 - 4.279 * adjusted - 1.38 * adjusted**2))
    return float(np.exp(1.2937 - 5.709 * adjusted + 0.0186 * adjusted**2))
