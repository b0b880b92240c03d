"""Which distances to measure: before a campaign, and to sharpen one that is under way."""

import numpy as np

from ..data.arrays import FloatArray
from .extrapolation import FAR, Extrapolation, Rail, extrapolate
from .near_range import SERIES_POWERS, near_range_priors

_TRIALS = 50
_SHARE_OF_BENCHES = 0.9  # a plan promises the interval that this share of the simulated benches reach
_MOST_DRIFT_DB = 0.5  # over a simulated run, either way

_CANDIDATE_STEPS = 11  # even in lg d, from the nearest distance to the reach
_REACH_SLACK = 1.05  # rounding to two digits can carry a distance this far past the reach


def measuring_order_m(nearest_m: float, farthest_m: float, count: int) -> FloatArray:
    """Lay out a run: inwards in even steps, with the farthest distance again halfway through and at the end.

    The far sweeps say most about the gain, so they come while the calibration is freshest. The repeats show any drift.
    The order is Friis's own rule.

    Parameters
    ----------
    nearest_m, farthest_m : float
        The ends of the run, in m.
    count : int
        The number of distances, without the repeats.

    Returns
    -------
    ndarray
        The `count` + 2 distances in the order in which to measure them, in m.
    """
    inwards_m = rounded_m(np.linspace(farthest_m, nearest_m, count))
    inwards_m = np.clip(inwards_m, nearest_m, farthest_m)
    halfway = count // 2 + 1
    return np.array([farthest_m, *inwards_m[1:halfway], farthest_m, *inwards_m[halfway:], farthest_m])


def expected_half_width_db(order_m: FloatArray, size_m: float, scatter_db: float, distance_u_m: float) -> float:
    """Predict how well a run will measure the sum of both gains, by seeded Monte Carlo trials (Friis's own rule).

    Each trial's levels are the near-range loss of one kind of horn, plus Gaussian scatter, plus a linear drift of up to
    0.5 dB either way. They are extrapolated to infinite distance as measured levels would be.

    Parameters
    ----------
    order_m : ndarray
        The distances in the order in which they are measured, in m.
    size_m : float
        One antenna's linear gain times the wavelength, in m.
    scatter_db : float
        The standard deviation of a sweep's alignment error, in dB.
    distance_u_m : float
        The standard uncertainty that all the distances share, in m.

    Returns
    -------
    float
        The half-width of the far level's 95 % interval that nine trials in ten reach, in dB.
    """
    nearest_m = float(order_m.min())
    progress = np.linspace(0, 1, order_m.size)
    rail = Rail(order_m, progress, size_m, distance_u_m, anchor_m=nearest_m)

    series_terms = (nearest_m / order_m[:, None]) ** SERIES_POWERS
    priors = near_range_priors(nearest_m, size_m, distance_u_m)
    horn_losses_db = [series_terms @ prior.mean_db for prior in priors if prior.is_horn and not prior.has_extra]

    random = np.random.default_rng(0)
    no_ripple_db = np.zeros(order_m.size)
    half_widths_db = []
    for trial in range(_TRIALS):
        near_range_loss_db = horn_losses_db[trial % len(horn_losses_db)]
        alignment_db = random.normal(0, scatter_db, order_m.size)
        drift_db = random.uniform(-_MOST_DRIFT_DB, _MOST_DRIFT_DB) * progress
        posterior = extrapolate(rail, near_range_loss_db + alignment_db + drift_db, no_ripple_db, level_u_db=0.0)
        _, half_width_db = posterior.far_db.interval()
        half_widths_db.append(half_width_db)
    return float(np.quantile(half_widths_db, _SHARE_OF_BENCHES))


def helpful_distances_m(posterior: Extrapolation) -> tuple[float, ...]:
    """Choose the one or two further distances that would narrow the far level most.

    Let C be the covariance of the coefficients, and t the terms of a new sweep at the end of the run. By the standard
    update of a Gaussian, as in a Kalman filter, that sweep leaves the covariance::

        C - (C t)(C t)' / (t' C t + scatter^2)

    The distance that takes most off the far level's variance is chosen, and then a second in the same way.

    Parameters
    ----------
    posterior : Extrapolation
        The extrapolation of the sweeps so far. Its far level is their loss over free space at infinite distance, in dB.

    Returns
    -------
    tuple of float
        The distances in m, up to twice the farthest so far.
    """
    rail = posterior.rail
    nearest_m = rail.distance_m.min()
    farthest_m = rail.distance_m.max()
    # The rail may end where the campaign did, so the second distance is one within its reach.
    second_reach_m = farthest_m if farthest_m > nearest_m else 1.5 * farthest_m

    covariance = posterior.covariance
    chosen_m = []
    for reach_m in (2 * farthest_m, second_reach_m):
        candidates_m = _candidates_m(rail.distance_m, reach_m)
        terms = rail.terms(candidates_m, progress=1.0)
        cross_covariance = terms @ covariance  # of each candidate's level with each coefficient
        level_variance_db2 = (cross_covariance * terms).sum(axis=1) + posterior.scatter_db**2
        far_variance_removed_db2 = cross_covariance[:, FAR] ** 2 / level_variance_db2

        best = int(far_variance_removed_db2.argmax())
        covariance = covariance - np.outer(cross_covariance[best], cross_covariance[best]) / level_variance_db2[best]
        chosen_m.append(float(candidates_m[best]))
    return tuple(dict.fromkeys(chosen_m))


def _candidates_m(measured_m: FloatArray, reach_m: float) -> FloatArray:
    """The distances at which a further sweep could be proposed, in m.

    They are those already measured, and 11 rounded ones at even steps in lg d from the nearest out to `reach_m`. None
    lies more than 5 % past that reach (Friis's own rule).
    """
    nearest_m = measured_m.min()
    new_m = rounded_m(np.geomspace(nearest_m, reach_m, _CANDIDATE_STEPS + 1)[1:])
    candidates_m = np.unique([*new_m, *measured_m])
    return candidates_m[(candidates_m >= nearest_m) & (candidates_m <= _REACH_SLACK * reach_m)]


def rounded_m(distance_m: FloatArray) -> FloatArray:
    """Round distances in m to two significant digits, as one would set them on a rail."""
    return np.array([float(f"{value:.2g}") for value in distance_m])
