"""Which distances to measure: before a campaign, and to sharpen one that is under way."""

from collections.abc import Iterator

import numpy as np
from scipy.special import chdtri, stdtrit

from ..data.arrays import FloatArray
from .extrapolation import extrapolate, fit_curves, fit_in_any_channel
from .hypotheses import Readings
from .near_range import CAUSES, KnownPair, list_candidates, pair_beliefs, tabulate
from .posterior import Extrapolation
from .rail import BAND_NODES, CHANNEL, Rail

# What a bench can do. The audit, the measured gain and the plan all go by these two limits, which are Friis's own.
MOST_FARTHEST_LOSS_DB = 3.0
"""If the antennas lose more than this even at the farthest distance, their far field is out of the bench's reach."""
WIDEST_USABLE_DB = 1.0
"""A sum of two gains whose 95 % interval has a greater half-width is too unsure to act on."""

_TRIALS = 30
_SHARE_OF_BENCHES = 0.9  # a plan promises the interval that this share of the simulated benches reach
_MOST_DRIFT_DB = 0.5  # over a simulated run, either way
_RIPPLE_U_DB = 0.01  # what an echo between the antennas leaves in a sweep's level and tilt
_MOST_ALIGNMENT_DB = 0.3  # more scatter than this is the room's
_RIPPLE_PER_SHADOWING = 0.2

_CANDIDATE_STEPS = 16  # even in lg d, from the nearest distance to the reach
_REACH_SLACK = 1.05  # rounding to two digits can carry a distance this far past the reach


def measuring_order_m(nearest_m: float, farthest_m: float, count: int, *, for_exponent: bool = False) -> FloatArray:
    """Lay out a run: inwards in even steps, with the farthest distance again halfway through and at the end.

    The far sweeps say most about the gain, so they come while the calibration is freshest. The repeats show any drift.
    The order is Friis's own rule.

    Parameters
    ----------
    nearest_m, farthest_m : float
        The ends of the run, in m.
    count : int
        The number of distances, without the repeats.
    for_exponent : bool, optional
        Whether the steps are to be even in lg d, along which an exponent is fitted.

    Returns
    -------
    ndarray
        The `count` + 2 distances in the order in which to measure them, in m.
    """
    inwards_m = rounded_m(np.linspace(farthest_m, nearest_m, count))
    if for_exponent:
        inwards_m = rounded_m(np.geomspace(farthest_m, nearest_m, count), digits=3)
    inwards_m = np.clip(inwards_m, nearest_m, farthest_m)
    halfway = count // 2 + 1
    return np.array([farthest_m, *inwards_m[1:halfway], farthest_m, *inwards_m[halfway:], farthest_m])


def usual_loss_db(pair: KnownPair, distance_m: float) -> float:
    """The near-range loss at this distance in m of the likeliest antennas that suit what is known, in dB."""
    curves = tabulate(pair_beliefs(pair)[:1], np.zeros((1, CAUSES)), pair, distance_m, distance_u_m=0.0)
    antennas_db, _, _ = curves.at(BAND_NODES, np.array([distance_m]))
    return float(antennas_db.mean())


def expected_half_width_db(order_m: FloatArray, pair: KnownPair, scatter_db: float, distance_u_m: float) -> float:
    """Predict how well a run will measure the sum of both gains, by seeded Monte Carlo trials (Friis's own rule).

    Each trial's readings are extrapolated to infinite distance as measured ones would be.

    Parameters
    ----------
    order_m : ndarray
        The distances in the order in which they are measured, in m.
    pair : KnownPair
        The band, and what is known of the antennas.
    scatter_db : float
        The standard deviation of a sweep's alignment error, in dB.
    distance_u_m : float
        The standard uncertainty that all the distances share, in m.

    Returns
    -------
    float
        The half-width of the far level's 95 % interval that nine trials in ten reach, in dB.
    """
    rail = _planned_rail(order_m, pair, distance_u_m)
    candidates = list_candidates(pair, rail.nearest_m)
    half_widths_db = []
    for readings in _simulated_readings(rail, scatter_db):
        posterior = extrapolate(fit_curves(rail, readings, candidates), readings, level_u_db=0.0)
        _, half_width_db = posterior.far_db.interval()
        half_widths_db.append(half_width_db)
    return float(np.quantile(half_widths_db, _SHARE_OF_BENCHES))


def expected_exponent_half_widths(order_m: FloatArray, pair: KnownPair, scatter_db: float) -> tuple[float, float]:
    """Predict how well a run will measure the channel's exponent, by seeded Monte Carlo trials (Friis's own rule).

    In each trial, the half-width has the two parts of that of the channel's own fit. One is Student's interval of a
    slope through the positions. The other is what the antennas' near-range loss and the drift leave open.

    Parameters
    ----------
    order_m : ndarray
        The distances in the order in which they are measured, in m.
    pair : KnownPair
        The band, and what is known of the antennas.
    scatter_db : float
        The standard deviation of a position's level round the power law, by alignment and shadowing, in dB.

    Returns
    -------
    whole, from_scatter : float
        The half-width of the FI exponent's 95 % interval that nine trials in ten reach, and that of its first part.
    """
    rail = _planned_rail(order_m, pair, distance_u_m=0.0)
    distance_m, first_sweeps = np.unique(order_m, return_index=True)
    lever_db = 10 * np.log10(distance_m) - 10 * np.log10(distance_m).mean()
    to_slope = lever_db / (lever_db @ lever_db)
    dof = distance_m.size - 2
    high_scatter_db = scatter_db * np.sqrt(chdtri(dof, 1 - _SHARE_OF_BENCHES) / dof)
    from_scatter = float(stdtrit(dof, 0.975) * high_scatter_db * np.linalg.norm(to_slope))

    shared_sds = []
    for readings in _simulated_readings(rail, scatter_db):
        posterior = fit_in_any_channel(rail, readings)
        terms = posterior.level_terms(distance_m, rail.progress[first_sweeps])
        terms[..., CHANNEL] = 0
        shared_sds.append(np.sqrt(posterior.covariance((to_slope @ terms)[:, None]).item()))
    return float(np.hypot(from_scatter, 1.96 * np.quantile(shared_sds, _SHARE_OF_BENCHES))), from_scatter


def _planned_rail(order_m: FloatArray, pair: KnownPair, distance_u_m: float) -> Rail:
    """The rail of a run that is measured in this order, at an even pace."""
    _, position = np.unique(order_m, return_inverse=True)
    return Rail(order_m, np.linspace(0, 1, order_m.size), position, pair, distance_u_m, anchor_m=float(order_m.min()))


def _simulated_readings(rail: Rail, scatter_db: float) -> Iterator[Readings]:
    """Draw what each trial's sweeps show in free space, with a fixed seed.

    A trial has a pair of antennas drawn from what is known of them, Gaussian scatter, and a linear drift of up to
    0.5 dB either way. A return to a position is aligned again, but meets the same shadowing.
    """
    random = np.random.default_rng(0)
    pair = rail.pair
    candidates = pair_beliefs(pair)
    drawn = random.choice(len(candidates), _TRIALS, p=[candidate.prior for candidate in candidates])
    causes = random.normal(size=(_TRIALS, CAUSES))
    curves = tabulate([candidates[place] for place in drawn], causes, pair, rail.nearest_m, rail.distance_u_m)
    _, loss_db, _ = curves.at(BAND_NODES, rail.distance_m)

    sweeps = rail.distance_m.size
    alignment_db = min(scatter_db, _MOST_ALIGNMENT_DB)
    shadowing_db = np.sqrt(scatter_db**2 - alignment_db**2)
    ripple_u_db = np.full(sweeps, _RIPPLE_U_DB + _RIPPLE_PER_SHADOWING * shadowing_db)
    for below_db, above_db in loss_db:
        level_db = (above_db + below_db) / 2 + random.normal(0, alignment_db, sweeps)
        level_db += random.normal(0, shadowing_db, sweeps)[rail.position]
        level_db += random.uniform(-_MOST_DRIFT_DB, _MOST_DRIFT_DB) * rail.progress
        tilt_db = (above_db - below_db) / 2 + random.normal(0, ripple_u_db)
        yield Readings(level_db, tilt_db if pair.spread_hz else np.full(sweeps, np.nan), ripple_u_db, ripple_u_db)


def helpful_distances_m(posterior: Extrapolation, tolerance_db: float) -> tuple[float, ...]:
    """Choose the one or two further distances in the far field that would narrow the far level most.

    Let C be the joint covariance of the far level and of the levels at the possible distances, at the end of the run.
    By the standard update of a Gaussian, as in a Kalman filter, a sweep at the distance i leaves the covariance::

        C - C[i] C[i]' / (C[i, i] + scatter^2)

    The distance that takes most off the far level's variance is chosen, and then a second in the same way.

    Parameters
    ----------
    posterior : Extrapolation
        The extrapolation of the sweeps so far. Its far level is their loss over free space at infinite distance, in dB.
    tolerance_db : float
        The greatest loss that does not matter, in dB. Where the antennas lose more, they are in their near field.

    Returns
    -------
    tuple of float
        The distances in m, up to twice the farthest so far, or twice the start of the far field.
    """
    rail = posterior.rail
    nearest_m = rail.nearest_m if rail.pair.is_removed else _clear_of_near_field_m(posterior, tolerance_db)
    farthest_m = max(float(rail.distance_m.max()), nearest_m)
    candidates_m = _candidates_m(rail.distance_m, nearest_m, 2 * farthest_m)
    # The rail may end where the campaign did, so the second distance is one within its reach.
    second_reach_m = max(farthest_m, 1.5 * nearest_m)

    far_terms = posterior.level_terms(np.array([np.inf]))
    covariance = posterior.covariance(np.hstack([posterior.level_terms(candidates_m, progress=1.0), far_terms]))
    chosen_m = []
    for reach_m in (2 * farthest_m, second_reach_m):
        level_variance_db2 = np.diag(covariance)[:-1] + posterior.scatter_db**2
        far_variance_removed_db2 = covariance[-1, :-1] ** 2 / level_variance_db2
        best = int(np.where(candidates_m <= _REACH_SLACK * reach_m, far_variance_removed_db2, -1).argmax())
        covariance = covariance - np.outer(covariance[best], covariance[best]) / level_variance_db2[best]
        chosen_m.append(float(candidates_m[best]))
    return tuple(dict.fromkeys(chosen_m))


def _clear_of_near_field_m(posterior: Extrapolation, tolerance_db: float) -> float:
    """The nearest distance worth advising, in m: past 2 D^2 / wavelength, and where the antennas lose little."""
    start_m = max(posterior.rail.nearest_m, posterior.rail.pair.far_field_m)
    distance_m = np.geomspace(start_m, 2 * start_m, _CANDIDATE_STEPS + 1)
    loses_little = posterior.antennas_loss_db(distance_m) <= tolerance_db
    return float(distance_m[loses_little.argmax()] if loses_little.any() else distance_m[-1])


def _candidates_m(measured_m: FloatArray, nearest_m: float, reach_m: float) -> FloatArray:
    """The distances at which a further sweep could be proposed, in m.

    They are 16 rounded ones at even steps in lg d from `nearest_m` out to `reach_m`, and as many of those that have
    been measured (Friis's own rule).
    """
    new_m = rounded_m(np.geomspace(nearest_m, reach_m, _CANDIDATE_STEPS + 1)[1:])
    measured_m = np.unique(measured_m[measured_m >= nearest_m])
    if measured_m.size > _CANDIDATE_STEPS:
        measured_m = np.quantile(measured_m, np.linspace(0, 1, _CANDIDATE_STEPS), method="nearest")
    return np.unique([*new_m[new_m >= nearest_m], *measured_m])


def rounded_m(distance_m: FloatArray, digits: int = 2) -> FloatArray:
    """Round distances in m to so many significant digits, as one would set them on a rail."""
    return np.array([float(f"{value:.{digits}g}") for value in distance_m])
