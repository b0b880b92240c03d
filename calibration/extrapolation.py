"""The loss over free space at infinite distance, as gain ranges find it (Newell, Baird and Wacker, 1973).

Each sweep gives two numbers: its level, which is its path loss less that of free space as a mean over the band, and the
tilt of that over the band. A misaligned antenna moves the level, and hardly the tilt. The near field moves both, since
it reaches farther at a higher frequency. An offset of the distances or another path-loss exponent moves only the level.

No cause is chosen. Each belief about the terms of `rail`, at each size of the scatter, is a linear Gaussian model with
an exact posterior. Bayes' rule weighs the models, and the answer is their mixture. The priors are Friis's own.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple, Self

import numpy as np

from ..data.arrays import BoolArray, FloatArray, IntArray
from .mixture import Mixture
from .near_range import CAUSES, OFFSET, Belief, Candidate, Curves, declared_candidates, tabulate
from .rail import (
    BOW,
    CURVE,
    CURVE_CAUSES,
    DRIFT,
    EXTRA,
    EXTRA_TILT,
    FAR,
    FAR_TILT,
    NEAR_RANGE,
    SLOPE,
    SLOPE_TILT,
    Rail,
    band_terms,
    terms_at,
)

_FAR_SD_DB = 100.0  # so wide that no prior draws the far level towards zero

# The standard deviation of a sweep's alignment error. Its logarithm has a wide prior round that of a well-aligned
# bench, 0.1 dB: Student's t with 4 degrees of freedom.
_SCATTERS_DB = np.geomspace(0.01, 16, 22)
_USUAL_SCATTER_DB = 0.1
_SCATTER_RANGE = (1 / 12, 3.5)  # that is tried, round what a faultless bench would leave
_USUAL_REPEAT_DB = 0.08  # how well a sweep repeats at the same position, counted as two degrees of freedom

# The extra loss at the nearest distance: none, some, or much.
_EXTRA_LOSSES_DB = (
    Belief(prior=0.72, mean=0.0, sd=0.03),
    Belief(prior=0.2, mean=0.9, sd=0.45),
    Belief(prior=0.08, mean=2.5, sd=1.5),
)
_NO_EXTRA = Belief(prior=1.0, mean=0.0, sd=0.0)
_EXTRA_SCALING_SD = 2.0  # of the exponent in extra loss ~ f^exponent

_QUIET_DRIFT_SD_DB = 0.05
_DRIFT_SD_DB = 0.6
_DRIFT_PRIOR_WITH_REPEAT = 0.4
_DRIFT_PRIOR_WITHOUT_REPEAT = 0.01  # a drift then cannot be told from a trend with distance
_DRIFT_OVER_BOW = 5  # the ratio of their standard deviations

# The exponent less 2. An exponent too near 2 to matter is no other exponent.
_FREE_SPACE = Belief(prior=1.0, mean=0.0, sd=0.0)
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
_ANCHOR_U_DB = 1.0  # of 10 lg(anchor)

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

_LEAST_STRETCH = 0.1  # the true over the declared distance
_LEAST_LOG_WEIGHT = -200  # against the best model's, so that no weight underflows to zero
_NEGLIGIBLE_WEIGHT = 2e-4  # of the best model's


class Readings(NamedTuple):
    """What each sweep shows, all in dB.

    Attributes
    ----------
    level_db : ndarray
        Its path loss less that of free space, as a mean over the band.
    tilt_db : ndarray
        How much that grows over one spread of the band. NaN where it cannot be told.
    level_u_db : ndarray
        The standard uncertainty that ripple leaves in its level. The scatter of the alignment adds to this.
    tilt_u_db : ndarray
        The whole standard uncertainty of its tilt.
    """

    level_db: FloatArray
    tilt_db: FloatArray
    level_u_db: FloatArray
    tilt_u_db: FloatArray


@dataclass(frozen=True, eq=False)
class Extrapolation:
    """The posterior: the models that the sweeps leave possible, each with a Gaussian over its coefficients.

    Attributes
    ----------
    rail : Rail
        The sweeps that it rests on.
    curves : Curves
        The near-range loss of each candidate for the antennas.
    weight : ndarray
        Each model's posterior probability. They sum to 1.
    candidate : ndarray of int
        Each model's place among the candidates.
    mean : ndarray
        The coefficients by (model, coefficient). The module `rail` gives their places and units.
    root : ndarray
        A square root R of each model's covariance R R', by (model, coefficient, cause).
    far_terms : ndarray
        By (model, coefficient): the factors that give the far level at the start of the run.
    scatters_db : ndarray
        Each model's standard deviation of a sweep's alignment error, in dB.
    has_other_exponent : ndarray of bool
        Which models have a path-loss exponent other than 2.
    has_extra : ndarray of bool
        Which models expect an extra loss that goes as the received power: compression, or a shift to the side.
    """

    rail: Rail
    curves: Curves
    weight: FloatArray
    candidate: IntArray
    mean: FloatArray
    root: FloatArray
    far_terms: FloatArray
    scatters_db: FloatArray
    has_other_exponent: BoolArray
    has_extra: BoolArray

    def given(self, models: BoolArray) -> Self:
        """The posterior if only the models that this mask selects could be true."""
        return replace(
            self,
            weight=self.weight[models] / self.weight[models].sum(),
            candidate=self.candidate[models],
            mean=self.mean[models],
            root=self.root[models],
            far_terms=self.far_terms[models],
            scatters_db=self.scatters_db[models],
            has_other_exponent=self.has_other_exponent[models],
            has_extra=self.has_extra[models],
        )

    def of(self, terms: FloatArray) -> Mixture:
        """Find the distribution of a weighted sum of the coefficients, such as the level at one distance.

        In a model with the mean m and the covariance R R', the sum t'c has the mean t'm and the deviation |t'R|.

        Parameters
        ----------
        terms : ndarray
            The factor t of each coefficient, by (model, coefficient).

        Returns
        -------
        Mixture
            With a Gaussian for each model.
        """
        means = np.einsum("mc,mc->m", terms, self.mean)
        sds = np.linalg.norm(np.einsum("mc,mck->mk", terms, self.root), axis=1)
        return Mixture(self.weight, means, sds)

    def coefficient(self, place: int) -> Mixture:
        """The distribution of one coefficient, such as `DRIFT` in dB, or `SLOPE`, the exponent less 2."""
        return Mixture(self.weight, self.mean[:, place], np.linalg.norm(self.root[:, place], axis=1))

    def expected(self, terms: FloatArray) -> FloatArray:
        """The posterior mean of each sum of coefficients, whose `terms` are by (candidate, ..., coefficient)."""
        weighted_mean = self._by_candidate @ self.mean
        return np.einsum("a...c,ac->...", terms, weighted_mean)

    def covariance(self, terms: FloatArray) -> FloatArray:
        """The covariance over all models of several sums, whose `terms` are by (candidate, sum, coefficient)."""
        second_moments = self.root @ self.root.swapaxes(1, 2) + self.mean[:, :, None] * self.mean[:, None, :]
        weighted_moments = np.tensordot(self._by_candidate, second_moments, axes=1)
        expected = self.expected(terms)
        return (terms @ weighted_moments @ terms.swapaxes(1, 2)).sum(axis=0) - np.outer(expected, expected)

    @property
    def _by_candidate(self) -> FloatArray:
        """By (candidate, model): the model's weight if it has that candidate, and else zero."""
        return self.weight * (self.candidate == np.arange(len(self.curves.candidates))[:, None])

    def level_terms(self, distance_m: FloatArray, progress: FloatArray | float = 0.0) -> FloatArray:
        """The terms of the level at these distances in m, by (candidate, distance, coefficient)."""
        return band_terms(self.rail, self.curves, distance_m, progress)[0]

    def near_range_loss_db(self, detuning: FloatArray, distance_m: FloatArray) -> FloatArray:
        """The posterior mean of all the loss that fades with distance, by (frequency, distance), in dB."""
        terms = terms_at(self.rail, self.curves, detuning, distance_m)
        terms[..., : NEAR_RANGE.start] = 0
        return self.expected(terms)

    def antennas_loss_db(self, distance_m: FloatArray) -> FloatArray:
        """The antennas' own part of that at each distance, as a mean over the band: without an offset or extra loss."""
        terms = self.level_terms(distance_m)
        terms[..., :CURVE] = 0
        stretch = np.maximum(1 + self.offset_m.means[:, None] / distance_m, _LEAST_STRETCH)
        return self.expected(terms) - self.weight @ (20 * np.log10(stretch))

    @property
    def offset_m(self) -> Mixture:
        """The true less the declared distance, in m."""
        mean_m, sd_m = self.curves.offsets_m[self.candidate].T
        cause = self.coefficient(CURVE_CAUSES.start + OFFSET)
        return Mixture(self.weight, mean_m + sd_m * cause.means, sd_m * cause.sds)

    @property
    def has_offset(self) -> BoolArray:
        """Which models expect the distances to be off."""
        return np.array([candidate.has_offset for candidate in self.curves.candidates])[self.candidate]

    @property
    def is_behind_loss(self) -> BoolArray:
        """Which models take the antennas for far larger than the level of S21 lets them seem."""
        return np.array([candidate.is_behind_loss for candidate in self.curves.candidates])[self.candidate]

    @property
    def far_db(self) -> Mixture:
        """The loss over free space at infinite distance and at the start of the run, in dB.

        In a model with another exponent it is the loss where that sets in, so the doubt about that place widens it.
        """
        far_db = self.of(self.far_terms)
        from_anchor_db = _ANCHOR_U_DB * self.mean[:, SLOPE]
        return far_db._replace(sds=np.hypot(far_db.sds, from_anchor_db))

    @property
    def scatter_db(self) -> float:
        """The standard deviation of a sweep's alignment error, in dB, as a geometric mean over the models."""
        return float(np.exp(self.weight @ np.log(self.scatters_db)))


class _Hypothesis(NamedTuple):
    """One belief about all the terms. With a size of the scatter, it makes a model."""

    prior: float
    candidate: int
    extra_db: Belief = _EXTRA_LOSSES_DB[0]
    drift_sd_db: float = _QUIET_DRIFT_SD_DB
    slope: Belief = _FREE_SPACE
    """The exponent less 2."""
    weighting_sd: float = 0.0
    """Of CIF's b."""
    backwards: bool = False
    """Whether the run began with what is taken for its last sweep."""


class _Solutions(NamedTuple):
    """Each model's solution. The first two axes of every array are (scatter, hypothesis)."""

    prior_mean: FloatArray
    """Of each coefficient."""
    prior_sd: FloatArray
    """Of each coefficient."""
    cholesky: FloatArray
    """L, with L L' the posterior precision of the coefficients in their priors' standard deviations."""
    projection: FloatArray
    """L' times their posterior mean, in the same units."""
    log_weight: FloatArray
    """The natural logarithm of the model's posterior probability, up to a constant."""

    def posterior(self, models: BoolArray | tuple[IntArray, IntArray]) -> tuple[FloatArray, FloatArray]:
        """The coefficients' mean and a square root of their covariance, in the models that this index selects."""
        root = self.prior_sd[models][:, :, None] * np.linalg.inv(self.cholesky[models]).swapaxes(1, 2)
        mean = self.prior_mean[models] + np.einsum("mck,mk->mc", root, self.projection[models])
        return mean, root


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
    hypotheses = [_Hypothesis(candidate.prior, place) for place, candidate in enumerate(candidates)]
    if any_channel:
        hypotheses = [one._replace(slope=_ANY_SLOPE, weighting_sd=_WEIGHTINGS[-1].sd) for one in hypotheses]
    places = np.arange(len(candidates))
    causes = np.zeros((len(candidates), CAUSES))
    passes = 0
    while True:
        curves = tabulate(candidates, causes, rail.pair, rail.nearest_m, rail.distance_u_m)
        solutions = _solve(hypotheses, rail, curves, readings, _SEARCH_SCATTERS_DB)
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
        quiet = _Hypothesis(prior * (1 - drift_prior), place, _NO_EXTRA, slope=_ANY_SLOPE, weighting_sd=weighting.sd)
        hypotheses.append(quiet)
        if drift_prior:
            hypotheses.append(quiet._replace(prior=prior * drift_prior, drift_sd_db=_DRIFT_SD_DB))
    posterior, _ = _average(fitted, readings, hypotheses)
    return posterior


def _average(
    fitted: Extrapolation, readings: Readings, hypotheses: Sequence[_Hypothesis]
) -> tuple[Extrapolation, FloatArray]:
    """Solve each hypothesis at each plausible scatter. It gives the posterior, and the logarithms of its weights."""
    least_db, most_db = fitted.scatter_db * np.array(_SCATTER_RANGE)
    scatters_db = np.extract((least_db <= _SCATTERS_DB) & (most_db >= _SCATTERS_DB), _SCATTERS_DB)
    solutions = _solve(hypotheses, fitted.rail, fitted.curves, readings, scatters_db)

    # Each family is held against its own best, since the far level may yet weigh one against the other.
    is_other = np.array([hypothesis.slope != _FREE_SPACE for hypothesis in hypotheses])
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


def _hypotheses(rail: Rail, curves: Curves) -> list[_Hypothesis]:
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
            hypotheses.append(_Hypothesis(prior * (1 - drift_prior), place, extra_db))
            for backwards in directions if rail.has_repeat or extra_db.mean == 0 else ():
                drifting = _Hypothesis(prior * drift_prior / len(directions), place, extra_db, _DRIFT_SD_DB)
                hypotheses.append(drifting._replace(backwards=backwards))
        if not candidate.has_offset:
            hypotheses += [_Hypothesis(candidate.prior * slope.prior * room, place, slope=slope) for slope in _SLOPES]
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


def _coefficient_priors(hypotheses: Sequence[_Hypothesis], rail: Rail, count: int) -> tuple[FloatArray, FloatArray]:
    """The mean and the standard deviation of each of the `count` coefficients, by (hypothesis, coefficient)."""
    means = np.zeros((len(hypotheses), count))
    sds = np.ones((len(hypotheses), count))
    _, extra_db, extra_sd_db = np.transpose([hypothesis.extra_db for hypothesis in hypotheses])
    _, slope, slope_sd = np.transpose([hypothesis.slope for hypothesis in hypotheses])
    drift_sd_db = np.array([hypothesis.drift_sd_db for hypothesis in hypotheses])

    sds[:, [FAR, FAR_TILT]] = _FAR_SD_DB
    sds[:, DRIFT] = drift_sd_db
    sds[:, BOW] = drift_sd_db / _DRIFT_OVER_BOW
    means[:, SLOPE] = slope
    sds[:, SLOPE] = slope_sd
    sds[:, SLOPE_TILT] = (
        2 * rail.pair.relative_spread * np.array([hypothesis.weighting_sd for hypothesis in hypotheses])
    )
    means[:, EXTRA] = extra_db
    sds[:, EXTRA] = extra_sd_db
    sds[:, EXTRA_TILT] = _EXTRA_SCALING_SD * rail.pair.relative_spread * np.hypot(extra_db, extra_sd_db)
    means[:, CURVE] = 1
    sds[:, CURVE] = 0
    return means, sds


def _solve(
    hypotheses: Sequence[_Hypothesis], rail: Rail, curves: Curves, readings: Readings, scatters_db: FloatArray
) -> _Solutions:
    """Solve a Bayesian linear regression for each hypothesis, at each size of the scatter (a standard result).

    The readings are y = T c + noise, and the coefficients c = m + S z, with S diagonal. The unknowns are the standard
    normals z, so every prior is the identity. With the noise's precision W and the residual r = y - T m::

        L L' = I + S T' W T S                   the posterior precision of z, by Cholesky
        p = inv(L) S T' W r
        ln evidence = (|p|^2 - r' W r) / 2 - ln det L + (ln det W) / 2

    With r as a further column of T S, one Cholesky factor holds L, p and r' W r - |p|^2. By Bayes' rule, a model's
    weight is its evidence times the priors of its hypothesis and of its scatter.

    Parameters
    ----------
    hypotheses : sequence of _Hypothesis
        Each gives a candidate, and the priors of the coefficients.
    rail : Rail
        Where and when the sweeps were taken.
    curves : Curves
        The near-range loss of each candidate.
    readings : Readings
        The sweeps' levels and tilts y, in dB.
    scatters_db : ndarray
        The sizes of the scatter to try, in dB.

    Returns
    -------
    _Solutions
        By (scatter, hypothesis).
    """
    mean_level_db = readings.level_db.mean()  # the wide prior of the far level is centred on the data
    products, log_det_weights = _weighted_products(rail, curves, readings, mean_level_db, scatters_db)
    products = products[:, [hypothesis.candidate for hypothesis in hypotheses]]

    # Turn the columns (T, y) into (T S, r), on both sides of the products.
    count = products.shape[-1] - 1
    prior_mean, prior_sd = _coefficient_priors(hypotheses, rail, count)
    to_residual = np.hstack([-prior_mean, np.ones((len(hypotheses), 1))])
    with_residual = np.einsum("shij,hj->shi", products, to_residual)
    with_residual[..., count] = np.einsum("shi,hi->sh", with_residual, to_residual)
    products[..., count, :] = with_residual
    products[..., count] = with_residual
    scale = np.hstack([prior_sd, np.ones((len(hypotheses), 1))])
    products *= scale[:, :, None] * scale[:, None, :]
    products += np.eye(count + 1)
    factor = np.linalg.cholesky(products)

    diagonal = np.diagonal(factor, axis1=2, axis2=3)
    chi_square = diagonal[..., count] ** 2 - 1
    log_weight = np.log([hypothesis.prior for hypothesis in hypotheses]) - chi_square / 2
    log_weight -= np.log(diagonal[..., :count]).sum(axis=2)
    scatter_log_prior = -2.5 * np.log1p(np.log(scatters_db / _USUAL_SCATTER_DB) ** 2 / 4)
    log_weight += (scatter_log_prior + log_det_weights / 2)[:, None]

    prior_mean[:, FAR] += mean_level_db
    return _Solutions(
        prior_mean=np.broadcast_to(prior_mean, (scatters_db.size, *prior_mean.shape)),
        prior_sd=np.broadcast_to(prior_sd, (scatters_db.size, *prior_sd.shape)),
        cholesky=factor[..., :count, :count],
        projection=factor[..., count, :count],
        log_weight=log_weight,
    )


def _weighted_products(
    rail: Rail, curves: Curves, readings: Readings, mean_level_db: float, scatters_db: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Form the weighted products of the columns (T, y) with each other, with the position as the unit.

    The sweeps of one position share its alignment and its reflections. So their mean counts as one reading, with the
    whole scatter. How they differ from that mean shows only the drift.

    Returns
    -------
    products : ndarray
        (T, y)' W (T, y), by (scatter, candidate, column, column).
    log_det_weights : ndarray
        By scatter: the part of ln det W that depends on it.
    """
    level_terms, tilt_terms = band_terms(rail, curves, rail.distance_m, rail.progress)
    levels = _with_column(level_terms, readings.level_db - mean_level_db)
    tilts = _with_column(tilt_terms, np.nan_to_num(readings.tilt_db))

    is_at = rail.position == np.unique(rail.position)[:, None]  # by (position, sweep)
    to_mean = is_at / is_at.sum(axis=1, keepdims=True)
    position_levels = to_mean @ levels
    level_weights = 1 / (scatters_db[:, None] ** 2 + to_mean @ readings.level_u_db**2)
    products = np.array([position_levels.swapaxes(1, 2) * weights @ position_levels for weights in level_weights])

    tilt_weights = np.isfinite(readings.tilt_db) * to_mean.sum(axis=0) / readings.tilt_u_db**2
    products += tilts.swapaxes(1, 2) * tilt_weights @ tilts

    repeats = rail.distance_m.size - len(is_at)
    if repeats:
        departures = levels - is_at.T @ position_levels
        trend = departures[0][:, [DRIFT]]
        departure_db = departures[0, :, -1]
        residual_db = departure_db - trend @ np.linalg.lstsq(trend, departure_db, rcond=None)[0]
        repeat_variance_db2 = (residual_db @ residual_db + 2 * _USUAL_REPEAT_DB**2) / (repeats + 1)
        products += departures.swapaxes(1, 2) @ departures / repeat_variance_db2
    return products, np.log(level_weights).sum(axis=1)


def _with_column(terms: FloatArray, values_db: FloatArray) -> FloatArray:
    """The terms by (candidate, sweep, coefficient), with each sweep's reading as a last column."""
    return np.concatenate([terms, np.broadcast_to(values_db[:, None], (*terms.shape[:2], 1))], axis=2)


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
