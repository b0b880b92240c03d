"""One Bayesian linear regression for each belief about a rail, all solved at once."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..data.arrays import BoolArray, FloatArray, IntArray
from .near_range import Belief, Curves
from .rail import BOW, CURVE, DRIFT, EXTRA, EXTRA_TILT, FAR, FAR_TILT, SLOPE, SLOPE_TILT, Rail, band_terms

_FAR_SD_DB = 100.0  # so wide that no prior draws the far level towards zero
_USUAL_SCATTER_DB = 0.1  # of a well-aligned bench. The prior of its logarithm is Student's t with 4 degrees of freedom
_USUAL_REPEAT_DB = 0.08  # how well a sweep repeats at the same position, counted as two degrees of freedom
_EXTRA_SCALING_SD = 2.0  # of the exponent in extra loss ~ f^exponent
_QUIET_DRIFT_SD_DB = 0.05
_DRIFT_OVER_BOW = 5  # the ratio of their standard deviations

HARDLY_ANY_EXTRA_DB = Belief(prior=0.72, mean=0.0, sd=0.03)
FREE_SPACE = Belief(prior=1.0, mean=0.0, sd=0.0)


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


class Hypothesis(NamedTuple):
    """One belief about all the terms. With a size of the scatter, it makes a model."""

    prior: float
    candidate: int
    extra_db: Belief = HARDLY_ANY_EXTRA_DB
    drift_sd_db: float = _QUIET_DRIFT_SD_DB
    slope: Belief = FREE_SPACE
    """The exponent less 2."""
    weighting_sd: float = 0.0
    """Of CIF's b."""
    backwards: bool = False
    """Whether the run began with what is taken for its last sweep."""


class Solutions(NamedTuple):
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
        root = self.prior_sd[models][:, :, None] * _inverse_of_lower(self.cholesky[models]).swapaxes(1, 2)
        mean = self.prior_mean[models] + np.einsum("mck,mk->mc", root, self.projection[models])
        return mean, root


def _inverse_of_lower(lower: FloatArray) -> FloatArray:
    """Invert a stack of lower triangular matrices by forward substitution, in a third of the time of `linalg.inv`."""
    inverse = np.zeros(lower.shape)
    for row in range(lower.shape[-1]):
        inverse[:, row, row] = 1
        inverse[:, row, :row] = -(lower[:, row, None, :row] @ inverse[:, :row, :row])[:, 0]
        inverse[:, row] /= lower[:, row, row, None]
    return inverse


def solve_hypotheses(
    hypotheses: Sequence[Hypothesis], rail: Rail, curves: Curves, readings: Readings, scatters_db: FloatArray
) -> Solutions:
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
    hypotheses : sequence of Hypothesis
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
    Solutions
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
    return Solutions(
        prior_mean=np.broadcast_to(prior_mean, (scatters_db.size, *prior_mean.shape)),
        prior_sd=np.broadcast_to(prior_sd, (scatters_db.size, *prior_sd.shape)),
        cholesky=factor[..., :count, :count],
        projection=factor[..., count, :count],
        log_weight=log_weight,
    )


def _coefficient_priors(hypotheses: Sequence[Hypothesis], rail: Rail, count: int) -> tuple[FloatArray, FloatArray]:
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
