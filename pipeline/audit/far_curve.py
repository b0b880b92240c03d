"""The extrapolation as a curve against 1 / distance, for the figures."""

import numpy as np

from ...calibration.extrapolation import BOW, DRIFT
from ...instruments.arrays import FloatArray
from .estimate import Estimate

_STEPS = 13


def far_curve(estimate: Estimate) -> dict[str, list[float]] | None:
    """The sweeps' levels less the drift, and the series for free space with its 95 % interval. None at one distance."""
    posterior = estimate.posterior.given(~estimate.posterior.is_exponent)
    rail, drift = posterior.rail, [DRIFT, BOW]
    if np.ptp(rail.distance_m) == 0:
        return None
    drift_db = rail.terms(rail.distance_m, rail.progress)[:, drift] @ posterior.coefficients[drift]
    if not rail.timed:  # either end of the run may be its start
        drift_db -= posterior.coefficients[DRIFT] / 2
    inverse_per_m = np.linspace(0, 1 / rail.distance_m.min(), _STEPS)
    terms = rail.terms(1 / np.maximum(inverse_per_m, 1e-9))
    curve_db, half_db = np.transpose([posterior.of(row).interval() for row in terms])
    arrays: dict[str, FloatArray] = {
        "distance_m": rail.distance_m,
        "level_db": estimate.level_db - drift_db,
        "inverse_distance_per_m": inverse_per_m,
        "curve_db": curve_db,
        "curve_95_db": half_db,
    }
    return {name: np.round(values, 6).tolist() for name, values in arrays.items()}
