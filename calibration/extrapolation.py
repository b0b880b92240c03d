"""The loss over free space at infinite distance, as gain ranges find it (Newell, Baird and Wacker, 1973).

A sweep's level is its path loss less that of free space, in dB. Two families of model can explain the levels::

    level = far + series in nearest / d + drift + scatter
    level = far + series in nearest / d + (exponent - 2) * 10 lg(d / anchor) + scatter

The far level is the error in the sum of both gains. The series is the near-range loss, whose priors are in
`near_range`. The other priors are below, and are Friis's own.

No cause is chosen. Each belief about the terms, at each size of the scatter, is a linear Gaussian model with an exact
posterior. Bayes' rule weighs the models, and the answer is their mixture.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy.special import ndtr

from ..data.arrays import BoolArray, FloatArray
from .near_range import SERIES_POWERS, Belief, NearRangePrior, near_range_priors

# Where each coefficient stands in a model's vector.
FAR = 0  # the level at infinite distance, in dB
SERIES = slice(1, 5)  # the near-range loss: of each power of nearest / d, in dB
DRIFT = 5  # how much the level grows over the run, in dB
BOW = 6  # how far the drift lies off a straight line halfway through the run, in dB
SLOPE = 7  # the path-loss exponent less 2
_COEFFICIENTS = 8

# The coefficients are their prior mean, plus a matrix times independent standard normals: the causes.
_FAR_CAUSE = 0
_SERIES_CAUSES = slice(1, 6)
_EXTRA_LOSS_CAUSE = 1  # the first of the series'
_DRIFT_CAUSE = 6
_BOW_OR_SLOPE_CAUSE = 7  # no model has both
_CAUSES = 8

_FAR_SD_DB = 100.0  # so wide that no prior draws the far level towards zero

# The standard deviation of a sweep's alignment error. Its logarithm has a wide prior round that of a well-aligned
# bench, 0.1 dB: Student's t with 4 degrees of freedom.
_SCATTERS_DB = np.geomspace(0.01, 16, 22)
_SCATTER_LOG_PRIOR = -2.5 * np.log1p(np.log(_SCATTERS_DB / 0.1) ** 2 / 4)

_QUIET_DRIFT_SD_DB = 0.05
_DRIFT_SD_DB = 0.6
_DRIFT_PRIOR_WITH_REPEAT = 0.4
_DRIFT_PRIOR_WITHOUT_REPEAT = 0.01  # a drift then cannot be told from a trend with distance
_DRIFT_OVER_BOW = 5  # the ratio of their standard deviations

# The exponent less 2. An exponent too near 2 to matter is no other exponent.
_SLOPES = (
    Belief(prior=0.02, mean=-0.36, sd=0.08),
    Belief(prior=0.018, mean=0.58, sd=0.15),
    Belief(prior=0.002, mean=0.0, sd=0.3),
    Belief(prior=0.003, mean=0.0, sd=1.5),
)
_ANTENNA_PRIORS_WITH_EXPONENT = (0.1, 0.1, 0.02, 0.78)  # of each kind of horn, and of point antennas
_ANCHOR_U_DB = 3.0  # of 10 lg(anchor): where another exponent sets in is known to a factor of two

# How far from zero the far level lies in each family. These serve only to weigh one family against the other.
_FAR_LEVELS_IN_FREE_SPACE_DB = (
    Belief(prior=0.3, mean=0.0, sd=0.4),
    Belief(prior=0.65, mean=0.0, sd=1.3),
    Belief(prior=0.05, mean=0.0, sd=8.0),
)
_FAR_LEVELS_WITH_EXPONENT_DB = (
    Belief(prior=0.9, mean=0.0, sd=0.1),
    Belief(prior=0.07, mean=0.0, sd=1.5),
    Belief(prior=0.03, mean=0.0, sd=8.0),
)

_LEAST_LOG_WEIGHT = -200  # against the best model's, so that no weight underflows to zero
_NEGLIGIBLE_WEIGHT = 2e-4  # of the best model's
_LEAST_SD = 1e-9  # keeps a quantity that is known exactly from dividing by zero
_INTERVAL_GRID = 0.2 * np.sinh(np.linspace(-4.5, 4.5, 81))  # +-9 standard deviations, densest in the middle


@dataclass(frozen=True, eq=False)
class Rail:
    """Where and when the sweeps of a bench were taken, and how large its antennas are.

    Attributes
    ----------
    distance_m : ndarray
        Each sweep's distance, in m.
    progress : ndarray
        When each was taken, from 0 for the first to 1 for the last.
    size_m : float
        One antenna's linear gain times the wavelength, in m. It sets the reach of the near field.
    distance_u_m : float
        The standard uncertainty that all the distances share, in m.
    anchor_m : float
        The distance from which another exponent would depart from free space, in m.
    timed : bool
        False where the order of the sweeps is a guess, and may be the reverse.
    """

    distance_m: FloatArray
    progress: FloatArray
    size_m: float
    distance_u_m: float
    anchor_m: float
    timed: bool = True

    @property
    def has_repeat(self) -> bool:
        """Whether any distance was measured more than once."""
        return np.unique(self.distance_m).size < self.distance_m.size

    def terms(self, distance_m: FloatArray, progress: FloatArray | float = 0.0) -> FloatArray:
        """Build the design matrix, whose product with the coefficients is each sweep's level in dB.

        With the nearness u = nearest / d and the progress t, a row is::

            1,  u, u^2, u^3, u^4,  t,  4 t (1 - t),  10 lg(d / anchor)

        Parameters
        ----------
        distance_m : ndarray
            The distances, in m. They need not be the rail's.
        progress : ndarray or float, optional
            When each sweep is taken, from 0 at the start of the run to 1 at its end.

        Returns
        -------
        ndarray
            By (sweep, coefficient).
        """
        nearness = self.distance_m.min() / distance_m
        terms = np.empty((distance_m.size, _COEFFICIENTS))
        terms[:, FAR] = 1
        terms[:, SERIES] = nearness[:, None] ** SERIES_POWERS
        terms[:, DRIFT] = progress
        terms[:, BOW] = 4 * progress * (1 - progress)
        terms[:, SLOPE] = 10 * np.log10(distance_m / self.anchor_m)
        return terms


class Mixture(NamedTuple):
    """The distribution of one quantity, as a weighted sum of Gaussians.

    Attributes
    ----------
    weight : ndarray
        Each Gaussian's probability. They sum to 1.
    means, sds : ndarray
        Each Gaussian's mean and standard deviation, in the quantity's unit.
    """

    weight: FloatArray
    means: FloatArray
    sds: FloatArray

    @property
    def mean(self) -> float:
        """The mean of the whole mixture."""
        return float(self.weight @ self.means)

    @property
    def sd(self) -> float:
        """The standard deviation of the whole mixture: the spread between its Gaussians, and that within them."""
        variances = (self.means - self.mean) ** 2 + self.sds**2
        return float(np.sqrt(self.weight @ variances))

    def below(self, values: FloatArray) -> FloatArray:
        """The probability that the quantity is under each value: the cumulative distribution function."""
        z_scores = (values[:, None] - self.means) / np.maximum(self.sds, _LEAST_SD)
        return ndtr(z_scores) @ self.weight

    def interval(self, share: float = 0.95) -> tuple[float, float]:
        """Find the median, and the credible interval that is symmetric round it.

        The cumulative distribution F is tabulated, and F(median + h) - F(median - h) = share is solved for h.

        Parameters
        ----------
        share : float, optional
            The probability that the interval is to hold.

        Returns
        -------
        median, half_width : float
            Both in the quantity's unit.
        """
        values = self.mean + max(self.sd, _LEAST_SD) * _INTERVAL_GRID
        cumulative = self.below(values)
        # The mean of two quantiles near a half lies between two equal peaks, and not on one of them.
        median = float(np.interp([0.47, 0.53], cumulative, values).mean())

        half_widths = np.sort(np.abs(values - median))
        below_top = np.interp(median + half_widths, values, cumulative)
        below_bottom = np.interp(median - half_widths, values, cumulative)
        return median, float(np.interp(share, below_top - below_bottom, half_widths))


@dataclass(frozen=True, eq=False)
class Extrapolation:
    """The posterior: the models that the levels leave possible, each with a Gaussian over its coefficients.

    Attributes
    ----------
    rail : Rail
        The sweeps that it rests on.
    weight : ndarray
        Each model's posterior probability. They sum to 1.
    mean : ndarray
        The coefficients by (model, coefficient). `FAR`, `SERIES`, `DRIFT`, `BOW` and `SLOPE` give places and units.
    root : ndarray
        A square root R of each model's covariance R R', by (model, coefficient, cause).
    scatters_db : ndarray
        Each model's standard deviation of a sweep's alignment error, in dB.
    has_other_exponent : ndarray of bool
        Which models have a path-loss exponent other than 2.
    has_extra : ndarray of bool
        Which models expect an extra loss that goes as the received power: compression, or a shift to the side.
    extra_db : ndarray
        Each model's mean of that loss at the nearest distance, in dB.
    """

    rail: Rail
    weight: FloatArray
    mean: FloatArray
    root: FloatArray
    scatters_db: FloatArray
    has_other_exponent: BoolArray
    has_extra: BoolArray
    extra_db: FloatArray

    def given(self, models: BoolArray) -> Self:
        """The posterior if only the models that this mask selects could be true."""
        return replace(
            self,
            weight=self.weight[models] / self.weight[models].sum(),
            mean=self.mean[models],
            root=self.root[models],
            scatters_db=self.scatters_db[models],
            has_other_exponent=self.has_other_exponent[models],
            has_extra=self.has_extra[models],
            extra_db=self.extra_db[models],
        )

    def of(self, terms: FloatArray) -> Mixture:
        """Find the distribution of a weighted sum of the coefficients, such as the level at one distance.

        In a model with the mean m and the covariance R R', the sum t'c has the mean t'm and the deviation |t'R|.

        Parameters
        ----------
        terms : ndarray
            The factor t of each coefficient, such as a row of `Rail.terms`.

        Returns
        -------
        Mixture
            With a Gaussian for each model. It is in dB for a row of `Rail.terms`.
        """
        means = self.mean @ terms
        sds = np.linalg.norm(terms @ self.root, axis=1)
        return Mixture(self.weight, means, sds)

    def coefficient(self, place: int) -> Mixture:
        """The distribution of one coefficient: `FAR`, `DRIFT` or `BOW` in dB, or `SLOPE`, the exponent less 2."""
        return self.of(np.eye(_COEFFICIENTS)[place])

    @property
    def far_db(self) -> Mixture:
        """The loss over free space at infinite distance and at the start of the run, in dB.

        In a model with another exponent it is the loss at the anchor, so the doubt about the anchor widens it.
        """
        far_db = self.coefficient(FAR)
        from_anchor_db = _ANCHOR_U_DB * self.mean[:, SLOPE]
        return far_db._replace(sds=np.hypot(far_db.sds, from_anchor_db))

    def near_range_loss_db(self, distance_m: float) -> Mixture:
        """The near-range loss at this distance, in dB: the series in nearest / d, without the other terms."""
        all_terms = self.rail.terms(np.array([distance_m]))[0]
        series_terms = np.zeros(_COEFFICIENTS)
        series_terms[SERIES] = all_terms[SERIES]
        return self.of(series_terms)

    @property
    def coefficients(self) -> FloatArray:
        """The posterior mean of each coefficient of the level, over all models.

        In order: the far level, the four terms in nearest / d, the drift and its bow, all in dB; then the exponent less
        2.
        """
        return self.weight @ self.mean

    @property
    def covariance(self) -> FloatArray:
        """The coefficients' covariance: that within the models plus that between them (the law of total variance)."""
        within = np.einsum("m,mic,mjc->ij", self.weight, self.root, self.root)
        deviations = self.mean - self.coefficients
        between = (self.weight * deviations.T) @ deviations
        return within + between

    @property
    def scatter_db(self) -> float:
        """The standard deviation of a sweep's alignment error, in dB, as a geometric mean over the models."""
        return float(np.exp(self.weight @ np.log(self.scatters_db)))


class _Hypothesis(NamedTuple):
    """One belief about all the terms. With a size of the scatter, it makes a model."""

    prior: float
    near_range: NearRangePrior
    drift_sd_db: float
    slope: Belief | None = None
    """The exponent less 2, or None for free space."""
    backwards: bool = False
    """Whether the run began with what is taken for its last sweep."""


class _Solutions(NamedTuple):
    """Each model's posterior. The first two axes of every array are (scatter, hypothesis)."""

    mean: FloatArray
    """Of each coefficient."""
    root: FloatArray
    """A square root of their covariance, by (coefficient, cause)."""
    causes: FloatArray
    """The mean of each cause, in its prior's standard deviations."""
    log_weight: FloatArray
    """The natural logarithm of the model's posterior probability, up to a constant."""


def extrapolate(rail: Rail, level_db: FloatArray, ripple_u_db: FloatArray, level_u_db: float) -> Extrapolation:
    """Extrapolate the loss over free space to infinite distance, by Bayesian model averaging.

    Every model explains the level of a sweep at the distance d as::

        level = far + sum of a_k (nearest / d)^k + drift + (exponent - 2) * 10 lg(d / anchor) + scatter

    The models differ in their priors on these terms. Each is solved exactly, and weighted by its prior probability
    times the probability of the levels under it. The series in 1 / d is that of Newell, Baird and Wacker (1973); the
    priors and the averaging are Friis's own.

    Parameters
    ----------
    rail : Rail
        Where and when the sweeps were taken.
    level_db : ndarray
        Each sweep's path loss less that of free space, in dB.
    ripple_u_db : ndarray
        The standard uncertainty that each sweep's ripple leaves in its level, in dB.
    level_u_db : float
        How far from zero the level may lie although the gains are right, as a standard deviation in dB. It only helps
        to tell another exponent, and never draws the far level towards zero.

    Returns
    -------
    Extrapolation
        The posterior. Its `far_db` is the declared less the true sum of both gains.
    """
    hypotheses = _hypotheses(rail)
    has_other_exponent = np.array([hypothesis.slope is not None for hypothesis in hypotheses])
    backwards = np.array([hypothesis.backwards for hypothesis in hypotheses])

    terms = rail.terms(rail.distance_m, rail.progress)
    mean_level_db = level_db.mean()  # the wide prior of the far level is centred on the data
    mean, root, causes, log_weight = _solve(hypotheses, terms, level_db - mean_level_db, ripple_u_db)
    mean[..., FAR] += mean_level_db

    # The far level is that at the start of the run, which for these is the end of the drift.
    mean[:, backwards, FAR] += mean[:, backwards, DRIFT]
    root[:, backwards, FAR] += root[:, backwards, DRIFT]

    far_variance_db2 = (root[..., FAR, :] ** 2).sum(axis=2) + level_u_db**2
    # The far level says whether an exponent is likely. Within each family, it is left without any prior.
    families = ((~has_other_exponent, _FAR_LEVELS_IN_FREE_SPACE_DB), (has_other_exponent, _FAR_LEVELS_WITH_EXPONENT_DB))
    for family, expected_db in families:
        log_density = _log_density(mean[:, family, FAR], far_variance_db2[:, family], expected_db)
        log_weight[:, family] += _log_weighted_mean(log_density, log_weight[:, family])

    weight = np.exp(np.maximum(log_weight - log_weight.max(), _LEAST_LOG_WEIGHT))
    # Models of free space are held against the best of their own family, so that some always remain.
    best_weight = np.where(has_other_exponent, 1, weight[:, ~has_other_exponent].max())
    kept = weight > _NEGLIGIBLE_WEIGHT * best_weight
    scatter_index, hypothesis_index = np.nonzero(kept)

    near_ranges = [hypothesis.near_range for hypothesis in hypotheses]
    has_extra = np.array([near_range.has_extra for near_range in near_ranges])
    extra_mean_db = np.array([near_range.extra_db.mean for near_range in near_ranges])
    extra_sd_db = np.array([near_range.extra_db.sd for near_range in near_ranges])
    extra_db = extra_mean_db + extra_sd_db * causes[..., _EXTRA_LOSS_CAUSE]
    return Extrapolation(
        rail=rail,
        weight=weight[kept] / weight[kept].sum(),
        mean=mean[kept],
        root=root[kept],
        scatters_db=_SCATTERS_DB[scatter_index],
        has_other_exponent=has_other_exponent[hypothesis_index],
        has_extra=has_extra[hypothesis_index],
        extra_db=extra_db[kept],
    )


def _hypotheses(rail: Rail) -> list[_Hypothesis]:
    """List what may lie behind a rail's levels, each with its prior probability (Friis's own rule).

    In free space, each near-range loss comes with a quiet run and with a drifting one. Another exponent comes only with
    a quiet run, and with horns or point antennas that have no offset and no extra loss.
    """
    near_ranges = near_range_priors(float(rail.distance_m.min()), rail.size_m, rail.distance_u_m)
    drift_prior = _DRIFT_PRIOR_WITH_REPEAT if rail.has_repeat else _DRIFT_PRIOR_WITHOUT_REPEAT
    directions = (False,) if rail.timed else (False, True)

    hypotheses = []
    for near_range in near_ranges:
        hypotheses.append(_Hypothesis(near_range.prior * (1 - drift_prior), near_range, _QUIET_DRIFT_SD_DB))
        for backwards in directions:
            prior = near_range.prior * drift_prior / len(directions)
            hypotheses.append(_Hypothesis(prior, near_range, _DRIFT_SD_DB, backwards=backwards))

    without_extra = [near_range for near_range in near_ranges if not near_range.has_extra]
    without_offset = without_extra[: len(_ANTENNA_PRIORS_WITH_EXPONENT)]
    for near_range, antenna_prior in zip(without_offset, _ANTENNA_PRIORS_WITH_EXPONENT, strict=True):
        for slope in _SLOPES:
            hypotheses.append(_Hypothesis(antenna_prior * slope.prior, near_range, _QUIET_DRIFT_SD_DB, slope))
    return hypotheses


def _coefficient_priors(hypotheses: Sequence[_Hypothesis]) -> tuple[FloatArray, FloatArray]:
    """Write each hypothesis as a Gaussian prior: coefficients = mean + root @ causes, with standard normal causes.

    Returns
    -------
    mean : ndarray
        By (hypothesis, coefficient). All are in dB but the slope, which is the exponent less 2.
    root : ndarray
        By (hypothesis, coefficient, cause), in the same units.
    """
    means = np.zeros((len(hypotheses), _COEFFICIENTS))
    roots = np.zeros((len(hypotheses), _COEFFICIENTS, _CAUSES))
    for hypothesis, mean, root in zip(hypotheses, means, roots, strict=True):
        root[FAR, _FAR_CAUSE] = _FAR_SD_DB
        mean[SERIES] = hypothesis.near_range.mean_db
        root[SERIES, _SERIES_CAUSES] = hypothesis.near_range.root_db
        root[DRIFT, _DRIFT_CAUSE] = hypothesis.drift_sd_db
        if hypothesis.slope is None:
            root[BOW, _BOW_OR_SLOPE_CAUSE] = hypothesis.drift_sd_db / _DRIFT_OVER_BOW
        else:
            mean[SLOPE] = hypothesis.slope.mean
            root[SLOPE, _BOW_OR_SLOPE_CAUSE] = hypothesis.slope.sd
    return means, roots


def _solve(
    hypotheses: Sequence[_Hypothesis], terms: FloatArray, level_db: FloatArray, ripple_u_db: FloatArray
) -> _Solutions:
    """Solve a Bayesian linear regression for each hypothesis, at each size of the scatter (a standard result).

    The levels are y = T c + noise, and the coefficients c = m + R z. The unknowns are the standard normals z, so every
    prior is the identity. With W = diag(1 / (scatter^2 + ripple^2)) and the residual r = y - T m::

        L L' = I + R' T' W T R                  the posterior precision of z, by Cholesky
        p = inv(L) R' T' W r
        mean of z = inv(L)' p
        root of the covariance of c = R inv(L)'
        ln evidence = (|p|^2 - r' W r) / 2 - ln det L + (ln det W) / 2

    By Bayes' rule, a model's weight is its evidence times the priors of its hypothesis and of its scatter.

    Parameters
    ----------
    hypotheses : sequence of _Hypothesis
        Each gives a prior mean m and a root R of the prior covariance.
    terms : ndarray
        The design matrix T, by (sweep, coefficient).
    level_db : ndarray
        Each sweep's level y, in dB.
    ripple_u_db : ndarray
        The standard uncertainty that each sweep's ripple leaves in its level, in dB.

    Returns
    -------
    _Solutions
        By (scatter, hypothesis).
    """
    prior = np.array([hypothesis.prior for hypothesis in hypotheses])
    prior_mean, prior_root = _coefficient_priors(hypotheses)
    prior_root_t = prior_root.swapaxes(-1, -2)
    weights = 1 / (_SCATTERS_DB[:, None] ** 2 + ripple_u_db**2)  # by (scatter, sweep)
    residual_db = level_db - prior_mean @ terms.T  # by (hypothesis, sweep)

    normal_matrix = (terms.T * weights[:, None]) @ terms
    precision = np.eye(_CAUSES) + prior_root_t @ normal_matrix[:, None] @ prior_root
    cholesky = np.linalg.cholesky(precision)
    inverse = np.linalg.inv(cholesky)
    inverse_t = inverse.swapaxes(-1, -2)

    weighted_residual = (weights[:, None] * residual_db) @ terms
    projection = inverse @ prior_root_t @ weighted_residual[..., None]
    causes = inverse_t @ projection
    mean = prior_mean + (prior_root @ causes)[..., 0]

    chi_square = weights @ (residual_db**2).T - (projection**2).sum(axis=(2, 3))
    log_det_cholesky = np.log(np.diagonal(cholesky, axis1=2, axis2=3)).sum(axis=2)
    log_det_weights = np.log(weights).sum(axis=1)
    log_weight = np.log(prior) - chi_square / 2 - log_det_cholesky
    log_weight += (_SCATTER_LOG_PRIOR + log_det_weights / 2)[:, None]
    return _Solutions(mean, prior_root @ inverse_t, causes[..., 0], log_weight)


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
