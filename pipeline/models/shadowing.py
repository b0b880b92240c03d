"""Whether what a model leaves is Gaussian in dB, as its sigma and its intervals assume."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import log_ndtr, ndtr

from ...instruments.arrays import FloatArray, evenly
from .family import CROSS_POLARIZED_MODELS, predict_db
from .fit import Fit, Samples

MOST_SORTED = 500
"""How many values of a distribution are kept for its figure, at even ranks."""
_LEAST_VALUES = 8
_LEAST_GAP = 0.02  # of the distribution function: many points make a smaller departure significant, but it is harmless


def gaussian_test(values: FloatArray) -> dict[str, Any]:
    """Anderson and Darling's test, with the mean and the spread estimated (D'Agostino and Stephens, 1986)."""
    count, centred = values.size, values - values.mean()
    z, rank = np.sort(centred) / values.std(ddof=1), np.arange(1, count + 1)
    distance = -count - np.mean((2 * rank - 1) * (log_ndtr(z) + log_ndtr(-z[::-1])))
    adjusted = min(distance * (1 + 0.75 / count + 2.25 / count**2), 100)
    if adjusted < 0.2:
        p_value = 1 - np.exp(-13.436 + 101.14 * adjusted - 223.73 * adjusted**2)
    elif adjusted < 0.34:
        p_value = 1 - np.exp(-8.318 + 42.796 * adjusted - 59.938 * adjusted**2)
    elif adjusted < 0.6:
        p_value = np.exp(0.9177 - 4.279 * adjusted - 1.38 * adjusted**2)
    else:
        p_value = np.exp(1.2937 - 5.709 * adjusted + 0.0186 * adjusted**2)
    gap = np.abs(ndtr(z) - (rank - 0.5) / count).max() + 0.5 / count
    return {
        "gaussian": bool(p_value >= 0.05 or gap < _LEAST_GAP),
        "p_value": float(p_value),
        "skewness": float(np.mean(centred**3) / values.var() ** 1.5),
        "excess_kurtosis": float(np.mean(centred**4) / values.var() ** 2 - 3),
        "values": count,
    }


def check_shadowing(samples: Samples, fits: Sequence[Fit], d0_m: float) -> dict[str, Any] | None:
    """Round the best of the fits to all these samples, with one value a link. None where they cannot be tested."""
    whole = [fit for fit in fits if fit.points == len(samples) and fit.model not in CROSS_POLARIZED_MODELS]
    if not whole or (samples.lost is not None and samples.lost.any()):
        return None
    fit = min(whole, key=lambda fit: fit.sigma_db)
    left_db = samples.path_loss_db - predict_db(fit.model, fit.parameters, samples, d0_m)
    if step_db := fit.parameters.get("step_db"):  # at the breakpoint itself, a point may lie on either side
        left_db -= step_db * ((samples.distance_m == fit.parameters["breakpoint_m"]) & (left_db / step_db > 0.5))
    if samples.units is not None:
        left_db = np.bincount(samples.units, left_db) / np.bincount(samples.units)
    if left_db.size < _LEAST_VALUES or left_db.std() < 1e-6:
        return None
    spread = {"mean_db": float(left_db.mean()), "std_db": float(left_db.std()), "averaged": samples.units is not None}
    sorted_db = np.sort(left_db)[evenly(left_db.size, MOST_SORTED)].tolist()
    return {"model": fit.model, **gaussian_test(left_db), **spread, "sorted_db": sorted_db}
