"""Which distances to measure: before a campaign, and to sharpen one that is under way."""

import numpy as np

from ..data.arrays import FloatArray
from .extrapolation import FAR, POWERS, Extrapolation, Rail, extrapolate, fading_priors

_TRIALS, _KEPT = 50, 0.9
"""A plan promises the interval that this share of simulated benches reach."""
_MOST_DRIFT_DB = 0.5


def rounded_m(distance_m: FloatArray) -> FloatArray:
    """To two digits, as one would set it on a rail."""
    return np.array([float(f"{value:.2g}") for value in distance_m])


def helpful_distances_m(posterior: Extrapolation) -> tuple[float, ...]:
    """The one or two distances, up to twice the farthest so far, that would narrow the far level most."""
    rail, covariance, chosen = posterior.rail, posterior.covariance, []
    nearest_m, farthest_m = rail.distance_m.min(), rail.distance_m.max()
    # The rail may end where the campaign did, so the second distance is one within its reach.
    for reach_m in (2 * farthest_m, farthest_m if farthest_m > nearest_m else 1.5 * farthest_m):
        candidates_m = np.unique([*rounded_m(np.geomspace(nearest_m, reach_m, 12)[1:]), *rail.distance_m])
        candidates_m = candidates_m[(candidates_m >= nearest_m) & (candidates_m <= 1.05 * reach_m)]
        terms = rail.terms(candidates_m, 1.0)
        shared = terms @ covariance
        variance = (shared * terms).sum(axis=1) + posterior.scatter_db**2
        best = int((shared[:, FAR] ** 2 / variance).argmax())
        covariance = covariance - np.outer(shared[best], shared[best]) / variance[best]
        chosen.append(float(candidates_m[best]))
    return tuple(dict.fromkeys(chosen))


def measuring_order_m(nearest_m: float, farthest_m: float, count: int) -> FloatArray:
    """Inwards in even steps, with the farthest measured again halfway through and at the end.

    The far sweeps say most about the gain, so they come while the calibration is freshest.
    """
    distance_m = np.clip(rounded_m(np.linspace(farthest_m, nearest_m, count)), nearest_m, farthest_m)
    return np.array(
        [farthest_m, *distance_m[1 : count // 2 + 1], farthest_m, *distance_m[count // 2 + 1 :], farthest_m]
    )


def expected_half_width_db(order_m: FloatArray, size_m: float, scatter_db: float, distance_u_m: float) -> float:
    """Of the far level's 95 % interval, from seeded trials with horns of this size, this scatter and some drift."""
    random, progress = np.random.default_rng(0), np.linspace(0, 1, order_m.size)
    rail = Rail(order_m, progress, size_m, distance_u_m, anchor_m=float(order_m.min()))
    priors, powers = fading_priors(rail.anchor_m, size_m, distance_u_m), (rail.anchor_m / order_m[:, None]) ** POWERS
    horns_db = powers @ priors.mean_db[priors.is_horn & ~priors.has_extra].T
    widths_db = []
    for trial in range(_TRIALS):
        level_db = horns_db[:, trial % horns_db.shape[1]] + random.normal(0, scatter_db, order_m.size)
        level_db += random.uniform(-_MOST_DRIFT_DB, _MOST_DRIFT_DB) * progress
        widths_db.append(extrapolate(rail, level_db, np.zeros(order_m.size), 0.0).far_db.interval()[1])
    return float(np.quantile(widths_db, _KEPT))
