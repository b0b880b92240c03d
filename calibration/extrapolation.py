"""The loss over free space at infinite distance, as gain ranges find it (Newell, Baird and Wacker, 1973).

Each sweep gives two numbers: its level, which is its path loss less that of free space as a mean over the band, and the
tilt of that over the band. A misaligned antenna moves the level, and hardly the tilt. The near field moves both, since
it reaches farther at a higher frequency. An offset of the distances or another path-loss exponent moves only the level.

No cause is chosen. Each belief about the terms of `rail`, at each size of the scatter, is a linear Gaussian model with
an exact posterior. Bayes' rule weighs the models, and the answer is their mixture. The priors are Friis's own.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from ..data.arrays import FloatArray
from .hypotheses import FREE_SPACE, HARDLY_ANY_EXTRA_DB, Hypothesis, Readings, solve_hypotheses
from .near_range import CAUSES, Belief, Candidate, Curves, declared_candidates, tabulate
from .posterior import Extrapolation
from .rail import CURVE_CAUSES, DRIFT, FAR, SLOPE, Rail

# The standard deviations of a sweep's alignment error that the models have.
_SCATTERS_DB = np.geomspace(0.01, 16, 22)
_SCATTER_RANGE = (1 / 12, 3.5)  # that is tried, round what a faultless bench would leave

# The extra loss at the nearest distance: none, some, or much.
_EXTRA_LOSSES_DB = (
    HARDLY_ANY_EXTRA_DB,
    Belief(prior=0.2, mean=0.9, sd=0.45),
    Belief(prior=0.08, mean=2.5, sd=1.5),
)
_NO_EXTRA = Belief(prior=1.0, mean=0.0, sd=0.0)

_DRIFT_SD_DB = 0.6
_DRIFT_PRIOR_WITH_REPEAT = 0.4
_DRIFT_PRIOR_WITHOUT_REPEAT = 0.01  # a drift then cannot be told from a trend with distance

# The exponent less 2. An exponent too near 2 to matter is no other exponent.
_SLOPES = (
    Belief(prior=0.02, mean=-0.15, sd=0.05),
    Belief(prior=0.03, mean=-0.33, sd=0.1),
    Belief(prior=0.025, mean=0.58, sd=0.2),
    Belief(prior=0.015, mean=0.7, sd=1.2),
)
_ANY_SLOPE = Belief(prior=1.0, mean=0.0, sd=3.0)
# CIF's b, by which an exponent grows with frequency: it hardly does, or it does as it likes.
_WEIGHTINGS = (Belief(prior=0.5, mean=0.0, sd=0.03), Belief(prior=0.5, mean=0.0, sd=0.3))
# Another exponent takes reflections, which a link on a tabletop seldom has room for.
_ROOMY_M = 3.0
_LEAST_ROOM = 0.08  # the share of those priors that the shortest link keeps
_ROOM_WITH_PAIR = 10.0  # a measured pair is taken to a channel more often than back to free space
# Another exponent sets in somewhere from the rail's anchor to its nearest distance: at these shares of the way in lg d.
_ANCHOR_SHARES = np.array([0.0, 0.5, 1.0])
_ANCHOR_PRIORS = np.array([0.5, 0.15, 0.35])

# How far from zero the far level lies in each family. These serve only to weigh one family against the other.
_FAR_LEVELS_IN_FREE_SPACE_DB = (
    Belief(prior=0.3, mean=0.0, sd=0.4),
    Belief(prior=0.65, mean=0.0, sd=1.3),
    Belief(prior=0.05, mean=0.0, sd=8.0),
)
_FAR_LEVELS_WITH_EXPONENT_DB = (
    Belief(prior=0.85, mean=0.0, sd=0.12),
    Belief(prior=0.12, mean=0.0, sd=1.5),
    Belief(prior=0.03, mean=0.0, sd=8.0),
)

# The search for the causes round which each curve is made linear.
_MOST_PASSES = 8
_SEARCH_SCATTERS_DB = _SCATTERS_DB[4::3]
_MOST_STEP_SD = 2.0
_MOST_CAUSE_SD = 4.0
_SETTLED_DB = 0.5  # a curve that has to move less than this is linear enough
_HOPELESS_LOG_WEIGHT = -8  # against the best candidate's

_LEAST_LOG_WEIGHT = -200  # against the best model's, so that no weight underflows to zero
_NEGLIGIBLE_WEIGHT = 2e-4  # of the best model's


def fit_curves(
    rail: Rail, readings: Readings, candidates: Sequence[Candidate], *, any_channel: bool = False
) -> Extrapolation:
    """Fit each candidate for the antennas to the sweeps, on an otherwise faultless bench.

    A curve is linear in its causes only near where it was worked out. So it is worked out again at the fitted causes
    until it settles, which is the Gauss-Newton method.

    Parameters
    ----------
    rail : Rail
        Where and when the sweeps were taken.
    readings : Readings
        What they show.
    candidates : sequence of Candidate
        The beliefs about the antennas.
    any_channel : bool, optional
        Whether the exponent is free. By default the link is free space.

    Returns
    -------
    Extrapolation
        With one model for each candidate. Its curves are fit for `extrapolate`.
    """
    hypotheses = [Hypothesis(candidate.prior, place) for place, candidate in enumerate(candidates)]
    if any_channel:
        hypotheses = [one._replace(slope=_ANY_SLOPE, weighting_sd=_WEIGHTINGS[-1].sd) for one in hypotheses]
    places = np.arange(len(candidates))
    causes = np.zeros((len(candidates), CAUSES))
    passes = 0
    while True:
        curves = tabulate(candidates, causes, rail.pair, rail.nearest_m, rail.distance_u_m)
        solutions = solve_hypotheses(hypotheses, rail, curves, readings, _SEARCH_SCATTERS_DB)
        best_scatter = solutions.log_weight.argmax(axis=0)
        mean, root = solutions.posterior((best_scatter, places))
        log_weight = solutions.log_weight.max(axis=0) - solutions.log_weight.max()

        step = np.clip(mean[:, CURVE_CAUSES], -_MOST_CAUSE_SD, _MOST_CAUSE_SD) - causes
        _, _, by_cause_db = curves.at(np.zeros(1), np.array([rail.nearest_m]))
        move_db = np.abs(by_cause_db[:, 0, 0] * step).sum(axis=1)
        passes += 1
        if passes == _MOST_PASSES or move_db[log_weight > _HOPELESS_LOG_WEIGHT].max() < _SETTLED_DB:
            break
        causes = causes + np.clip(step, -_MOST_STEP_SD, _MOST_STEP_SD)

    weight = np.exp(np.maximum(log_weight, _LEAST_LOG_WEIGHT))
    far_terms = np.zeros(mean.shape)
    far_terms[:, FAR] = 1
    never = np.zeros(places.size, dtype=bool)
    scatters_db = _SEARCH_SCATTERS_DB[best_scatter]
    return Extrapolation(rail, curves, weight / weight.sum(), places, mean, root, far_terms, scatters_db, never, never)


def extrapolate(fitted: Extrapolation, readings: Readings, level_u_db: float) -> Extrapolation:
    """Extrapolate the loss over free space to infinite distance, by Bayesian model averaging.

    The models differ in the candidate for the antennas, and in their priors on the other terms of `rail`. Each is
    solved exactly, and weighted by its prior probability times the probability of the readings under it.

    Parameters
    ----------
    fitted : Extrapolation
        As from `fit_curves`. It gives the rail and the curves.
    readings : Readings
        What the sweeps show.
    level_u_db : float
        How far from zero the level may lie although the gains are right, as a standard deviation in dB. It only helps
        to tell another exponent, and never draws the far level towards zero.

    Returns
    -------
    Extrapolation
        The posterior. Its `far_db` is the declared less the true sum of both gains.
    """
    posterior, log_weight = _average(fitted, readings, _hypotheses(fitted.rail, fitted.curves))
    return _weighed_by_far_level(posterior, log_weight, level_u_db)


def fit_in_any_channel(rail: Rail, readings: Readings) -> Extrapolation:
    """Find the declared antennas' near-range loss and the drift, with the channel's level and exponent left free.

    Parameters
    ----------
    rail : Rail
        Where and when the sweeps were taken.
    readings : Readings
        What they show.

    Returns
    -------
    Extrapolation
        The posterior. Its far level means nothing.
    """
    fitted = fit_curves(rail, readings, declared_candidates(rail.pair), any_channel=True)
    drift_prior = _DRIFT_PRIOR_WITH_REPEAT if rail.has_repeat else 0.0  # else the exponent takes the drift's place
    hypotheses = []
    for (place, candidate), weighting in product(enumerate(fitted.curves.candidates), _WEIGHTINGS):
        prior = candidate.prior * weighting.prior
        quiet = Hypothesis(prior * (1 - drift_prior), place, _NO_EXTRA, slope=_ANY_SLOPE, weighting_sd=weighting.sd)
        hypotheses.append(quiet)
        if drift_prior:
            hypotheses.append(quiet._replace(prior=prior * drift_prior, drift_sd_db=_DRIFT_SD_DB))
    posterior, _ = _average(fitted, readings, hypotheses)
    return posterior


def _average(
    fitted: Extrapolation, readings: Readings, hypotheses: Sequence[Hypothesis]
) -> tuple[Extrapolation, FloatArray]:
    """Solve each hypothesis at each plausible scatter. It gives the posterior, and the logarithms of its weights."""
    least_db, most_db = fitted.scatter_db * np.array(_SCATTER_RANGE)
    scatters_db = np.extract((least_db <= _SCATTERS_DB) & (most_db >= _SCATTERS_DB), _SCATTERS_DB)
    solutions = solve_hypotheses(hypotheses, fitted.rail, fitted.curves, readings, scatters_db)

    # Each family is held against its own best, since the far level may yet weigh one against the other.
    is_other = np.array([hypothesis.slope != FREE_SPACE for hypothesis in hypotheses])
    kept = np.zeros(solutions.log_weight.shape, dtype=bool)
    for family in (is_other, ~is_other):
        log_weight = solutions.log_weight[:, family]
        kept[:, family] = log_weight > log_weight.max(initial=-np.inf) + np.log(_NEGLIGIBLE_WEIGHT)
    scatter_index, hypothesis_index = np.nonzero(kept)
    mean, root = solutions.posterior(kept)
    log_weight = solutions.log_weight[kept]
    weight = np.exp(log_weight - log_weight.max())

    # The far level is that at the start of the run, which for a run that went backwards is the end of the drift.
    far_terms = np.zeros(mean.shape)
    far_terms[:, FAR] = 1
    far_terms[:, DRIFT] = np.array([hypothesis.backwards for hypothesis in hypotheses])[hypothesis_index]
    posterior = Extrapolation(
        rail=fitted.rail,
        curves=fitted.curves,
        weight=weight / weight.sum(),
        candidate=np.array([hypothesis.candidate for hypothesis in hypotheses])[hypothesis_index],
        mean=mean,
        root=root,
        far_terms=far_terms,
        scatters_db=scatters_db[scatter_index],
        has_other_exponent=is_other[hypothesis_index],
        has_extra=np.array([hypothesis.extra_db.mean > 0 for hypothesis in hypotheses])[hypothesis_index],
    )
    return posterior, log_weight


def _hypotheses(rail: Rail, curves: Curves) -> list[Hypothesis]:
    """List what may lie behind a rail's readings, each with its prior probability (Friis's own rule).

    In free space, each candidate comes with each extra loss, in a quiet run and in a drifting one. Another exponent
    comes only with a quiet run, no offset and no extra loss.
    """
    drift_prior = _DRIFT_PRIOR_WITH_REPEAT if rail.has_repeat else _DRIFT_PRIOR_WITHOUT_REPEAT
    directions = (False,) if rail.timed else (False, True)
    room = float(np.clip((rail.distance_m.max() / _ROOMY_M) ** 1.5, _LEAST_ROOM, 1))
    if rail.pair.is_removed:
        room = _ROOM_WITH_PAIR

    hypotheses = []
    for place, candidate in enumerate(curves.candidates):
        for extra_db in _EXTRA_LOSSES_DB:
            prior = candidate.prior * extra_db.prior
            hypotheses.append(Hypothesis(prior * (1 - drift_prior), place, extra_db))
            for backwards in directions if rail.has_repeat or extra_db.mean == 0 else ():
                drifting = Hypothesis(prior * drift_prior / len(directions), place, extra_db, _DRIFT_SD_DB)
                hypotheses.append(drifting._replace(backwards=backwards))
        if not candidate.has_offset:
            hypotheses += [Hypothesis(candidate.prior * slope.prior * room, place, slope=slope) for slope in _SLOPES]
    return hypotheses


def _weighed_by_far_level(posterior: Extrapolation, log_weight: FloatArray, level_u_db: float) -> Extrapolation:
    """Give the models their weights: from `log_weight`, and from how plausible their far levels are.

    Gains are seldom far out, so a level near zero speaks for the family that gives it. Within free space the far level
    is left without any prior. Each model with another exponent is given the anchor that suits it best.
    """
    is_other = posterior.has_other_exponent
    rail = posterior.rail
    anchors_db = (1 - _ANCHOR_SHARES) * 10 * np.log10(rail.anchor_m / rail.nearest_m)
    by_anchor = []
    for anchor_db, anchor_prior in zip(anchors_db, _ANCHOR_PRIORS, strict=True):
        far_terms = posterior.far_terms.copy()
        far_terms[:, SLOPE] = anchor_db
        far_db = posterior.of(far_terms)
        log_density = _log_density(far_db.means, far_db.sds**2 + level_u_db**2, _FAR_LEVELS_WITH_EXPONENT_DB)
        by_anchor.append(np.log(anchor_prior) + log_density)
    far_terms = posterior.far_terms.copy()
    far_terms[:, SLOPE] = anchors_db[np.argmax(by_anchor, axis=0)]

    far_db = posterior.of(far_terms)
    log_density = _log_density(far_db.means, far_db.sds**2 + level_u_db**2, _FAR_LEVELS_IN_FREE_SPACE_DB)
    in_free_space = _log_weighted_mean(log_density[~is_other], log_weight[~is_other])
    log_weight = log_weight + np.where(is_other, np.logaddexp.reduce(by_anchor, axis=0), in_free_space)

    weight = np.exp(np.maximum(log_weight - log_weight.max(), _LEAST_LOG_WEIGHT))
    weighed = replace(posterior, weight=weight, far_terms=far_terms)
    return weighed.given(~is_other | (weight > _NEGLIGIBLE_WEIGHT))  # some models of free space always remain


def _log_density(level_db: FloatArray, variance_db2: FloatArray, expected_db: Sequence[Belief]) -> FloatArray:
    """Say how well uncertain levels agree with a prior that is a sum of Gaussians (a standard result).

    The density is the sum over the Gaussians of prior * Normal(level; mean, sd^2 + variance).

    Parameters
    ----------
    level_db : ndarray
        The estimated levels, in dB.
    variance_db2 : ndarray
        Their variances, in dB^2.
    expected_db : sequence of Belief
        The Gaussians of the prior, in dB.

    Returns
    -------
    ndarray
        The natural logarithm of the density at each level, up to a constant.
    """
    prior, mean_db, sd_db = np.array(expected_db).T
    total_variance_db2 = variance_db2[..., None] + sd_db**2
    chi_square = (level_db[..., None] - mean_db) ** 2 / total_variance_db2
    log_terms = np.log(prior) - (chi_square + np.log(total_variance_db2)) / 2
    return np.logaddexp.reduce(log_terms, axis=-1)


def _log_weighted_mean(log_values: FloatArray, log_weights: FloatArray) -> float:
    """ln(sum(weights * values) / sum(weights)), from natural logarithms and without underflow."""
    log_weighted_sum = np.logaddexp.reduce(log_weights + log_values, axis=None)
    return float(log_weighted_sum - np.logaddexp.reduce(log_weights, axis=None))
