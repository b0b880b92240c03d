"""The one solver behind every model: least squares, or maximum likelihood where some samples are censored.

A censored sample was lost under the noise floor, and says only that its loss exceeds a limit (the Tobit model). Leaving
such samples out keeps only the lucky ones, and biases exponents low. With Gaussian shadowing, the two methods agree
when nothing is censored.

The coefficients are those of all samples. Their intervals rest on the positions, to which repeats add almost nothing.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from scipy.special import beta, erfcx, log_ndtr, stdtr, stdtrit

from ...data.arrays import BoolArray, FloatArray, IntArray
from ...data.fits import Repeats, Samples

UPPER_QUANTILE = 0.975
"""Where a two-sided 95 % interval ends."""

_RANK_TOLERANCE = 1e-9  # a column is dependent if the earlier ones leave less than this share of its length
_BLOCK_ROWS = 16_384  # of a design matrix: so many fit the cache
_BLOCK_TOLERANCE = 1e-3  # as the rank's, for the quicker QR in blocks
_LEVERAGE_TOLERANCE = 1e-8  # a leverage this near to 1 is 1
_LONG_RUN = 8  # samples of one cluster in a row, on average
_EXACT_DB = 1e-9  # a smaller scatter is rounding
_OFFSET_STEPS = 6  # of Newton's method, which then has the half-width to rounding
_MOST_NEWTON_STEPS = 200
_NEWTON_TOLERANCE = 1e-9  # the RMS change of the residuals in a step, in sigmas
_MISFIT_ROUNDING = 1e-10  # for each sample: a step may raise the misfit by this much


class UndeterminedError(Exception):
    """The data cannot determine a fit. The message is the reason, for the user."""


class NoBreakError(UndeterminedError):
    """The data do as well without a breakpoint."""


@dataclass(frozen=True, eq=False)
class StandardErrors:
    """How well some parameters are known: each one's error, divided by its value here, follows Student's t."""

    values: FloatArray
    dof: FloatArray | int
    offsets: FloatArray | None = None
    """How far each reported value lies from the estimate that these are the errors of."""

    def half_widths(self) -> FloatArray:
        """Half of the 95 % interval round each reported value, in its unit.

        Without an offset it is t s, for the standard error s. With one it is the h for which P(|offset + s T| < h) is
        95 %. That is exact for Gaussian errors, since the offset between two unbiased linear estimates, over s, is
        independent of the T of the better one.
        """
        t = stdtrit(self.dof, UPPER_QUANTILE)
        if self.offsets is None:
            return t * self.values

        def density(z: FloatArray) -> FloatArray:
            return (1 + z**2 / self.dof) ** (-(self.dof + 1) / 2) / (np.sqrt(self.dof) * beta(0.5, self.dof / 2))

        level = 2 * UPPER_QUANTILE - 1
        scale = np.maximum(self.values, 1e-12)  # above zero for exact data too
        offset = np.abs(self.offsets) / scale
        half_width = np.maximum(t, offset + stdtrit(self.dof, level))  # too narrow, so the steps only widen it
        for _ in range(_OFFSET_STEPS):
            held = stdtr(self.dof, half_width - offset) - stdtr(self.dof, -half_width - offset)
            half_width = half_width + (level - held) / (density(half_width - offset) + density(half_width + offset))
        return half_width * scale


@dataclass(frozen=True, eq=False)
class Regression:
    """What `regress` finds."""

    coefficients: FloatArray
    """One for each column of the design matrix."""
    sigma_db: float
    """The standard deviation of the shadowing: without censored samples, the RMS residual."""
    misfit: float
    """The negative log-likelihood, less a constant: it ranks designs on the same samples."""
    standard_errors: Callable[[FloatArray], StandardErrors]
    """Of functions of the coefficients and then the terms, from their derivatives."""
    terms_db: Mapping[str, float] = field(default_factory=dict)
    """The loss for each unit of a user's count, such as a wall."""

    def half_widths(self, gradients: FloatArray) -> FloatArray:
        """Half of the 95 % interval of some functions of the coefficients, by the delta method.

        Parameters
        ----------
        gradients : ndarray
            The derivatives, by (function, coefficient).

        Returns
        -------
        ndarray
            One for each function, in its unit. NaN where the data give no interval.
        """
        return self.all_half_widths(self._with_zeros_for_terms(gradients))

    def all_half_widths(self, gradients: FloatArray) -> FloatArray:
        """As `half_widths`, for functions of the coefficients and then the terms."""
        return self.standard_errors(gradients).half_widths()

    def last_half_widths(self, count: int) -> FloatArray:
        """Half of the 95 % interval of each of the last `count` coefficients."""
        return self.half_widths(np.eye(self.coefficients.size)[-count:])

    def with_terms(self, parameters: Mapping[str, float], gradients: FloatArray) -> tuple[dict[str, float], FloatArray]:
        """Add the user's terms to a model's parameters, and find the intervals of both.

        Parameters
        ----------
        parameters : mapping of str to float
            The model's parameters, as worked out from the coefficients.
        gradients : ndarray
            Their derivatives, by (parameter, coefficient).

        Returns
        -------
        parameters : dict of str to float
            The same, followed by the terms in dB.
        half_widths : ndarray
            Half of the 95 % interval of each.
        """
        rank = self.coefficients.size
        term_gradients = np.eye(rank + len(self.terms_db))[rank:]
        all_gradients = np.vstack([self._with_zeros_for_terms(gradients), term_gradients])
        return {**parameters, **self.terms_db}, self.all_half_widths(all_gradients)

    def _with_zeros_for_terms(self, gradients: FloatArray) -> FloatArray:
        """Derivatives by (function, coefficient), with a column of zeros added for each of the user's terms."""
        return np.pad(gradients, ((0, 0), (0, len(self.terms_db))))


def regress(design: FloatArray, y_db: FloatArray, samples: Samples) -> Regression:
    """Fit y = design @ coefficients + counts @ terms + shadowing, with shadowing that is Gaussian in dB.

    The method is least squares, or maximum likelihood if any sample is censored. Both are standard.

    Parameters
    ----------
    design : ndarray
        The design matrix, by (sample, coefficient).
    y_db : ndarray
        What is to be explained, in dB: each sample's path loss, less any part that the model fixes.
    samples : Samples
        They say which values are only lower limits, which share their errors, and what the user's terms count.

    Returns
    -------
    Regression
        The coefficients, the terms, sigma and the means to find intervals.

    Raises
    ------
    UndeterminedError
        If there is no single answer.
    """
    counts = samples.varying_counts()
    if not counts:
        return _regress(design, y_db, samples)
    try:
        regression = _regress(np.column_stack([design, *counts.values()]), y_db, samples)
    except UndeterminedError:
        _regress(design, y_db, samples)  # which fails too, unless the terms are the cause
        raise UndeterminedError("the data cannot tell its terms from its other parameters; leave a term out") from None
    rank = design.shape[1]
    terms_db = dict(zip(counts, regression.coefficients[rank:].tolist(), strict=True))
    return replace(regression, coefficients=regression.coefficients[:rank], terms_db=terms_db)


def is_censored(samples: Samples) -> BoolArray:
    """For each sample, whether its path loss is only a lower limit."""
    return np.zeros(len(samples), dtype=bool) if samples.censored is None else samples.censored


def terms_loss_db(parameters: Mapping[str, float], samples: Samples) -> FloatArray | float:
    """The loss that the user's terms add: the sum over the terms of (loss for each unit) * (count).

    Parameters
    ----------
    parameters : mapping of str to float
        Those of a fit. A term is in dB for each unit, such as a wall.
    samples : Samples
        With their counts. A count without a fitted term adds nothing.

    Returns
    -------
    ndarray or float
        The loss at each sample, in dB; 0.0 if there are no terms.
    """
    loss_db = 0.0
    for name, count in samples.counts.items():
        if name in parameters:
            loss_db = loss_db + parameters[name] * count
    return loss_db


def _regress(design: FloatArray, y_db: FloatArray, samples: Samples) -> Regression:
    """Fit y = design @ coefficients to all samples, in dB, with intervals in which each position counts once."""
    regression = _fit(design, y_db, samples)

    def standard_errors(gradients: FloatArray) -> StandardErrors:
        repeats = samples.repeats
        if repeats is None:
            return regression.standard_errors(gradients)
        try:
            weights = _weights_of_means(design, y_db, y_db - design @ regression.coefficients, repeats)
            scale = np.sqrt(weights)
            of_means = _fit(repeats.mean(design) * scale[:, None], repeats.mean(y_db) * scale, samples.position_means())
        except UndeterminedError:
            return StandardErrors(np.full(len(gradients), np.nan), dof=1)
        offsets = gradients @ (regression.coefficients - of_means.coefficients)
        return replace(of_means.standard_errors(gradients), offsets=offsets)

    return replace(regression, standard_errors=standard_errors)


def _weights_of_means(design: FloatArray, y_db: FloatArray, residuals_db: FloatArray, repeats: Repeats) -> FloatArray:
    """The weight of each position's mean: the inverse of its variance, up to a factor.

    A mean of n repeats has the variance shadowing + noise / n, as in the standard one-way model of random effects. So
    positions weigh alike where shadowing prevails, and by their repeats where there is none.

    Parameters
    ----------
    design : ndarray
        The design matrix, by (sample, coefficient).
    y_db, residuals_db : ndarray
        The values to explain and what their fit leaves, in dB: by sample, or by (sample, column) for several fits.
    repeats : Repeats

    Returns
    -------
    ndarray
        By mean, or by (mean, column).
    """
    means_db = repeats.mean(y_db)
    if np.ptp(repeats.sizes) == 0:
        return np.ones_like(means_db)
    shadowing_db2, noise_db2 = _split_variance(solve(repeats.mean(design), means_db), residuals_db, repeats)
    variance_db2 = shadowing_db2 + np.multiply.outer(1 / repeats.sizes, noise_db2) + _EXACT_DB**2
    return variance_db2.min(axis=0) / variance_db2


def _split_variance(of_means: "Solution", residuals_db: FloatArray, repeats: Repeats) -> tuple[FloatArray, FloatArray]:
    """Split the scatter round a fit into what the repeats of a position share, and what they do not, by its moments.

    Parameters
    ----------
    of_means : Solution
        The plain fit of the repeats' means.
    residuals_db : ndarray
        Of the samples themselves, in dB: by sample, or by (sample, column) for several fits.
    repeats : Repeats

    Returns
    -------
    shadowing_db2, noise_db2 : ndarray
        The variance between positions and that within them, in dB^2. Each is one number, or one for each column.
    """
    mean_count, rank = of_means.basis.shape
    within_db = residuals_db - repeats.mean(residuals_db)[repeats.numbers]
    noise_db2 = (within_db**2).sum(axis=0) / (len(within_db) - mean_count)

    leverage = (of_means.basis**2).sum(axis=1)
    from_noise_db2 = noise_db2 * np.sum((1 - leverage) / repeats.sizes)
    shadowing_db2 = ((of_means.residuals**2).sum(axis=0) - from_noise_db2) / max(mean_count - rank, 1)
    return np.maximum(shadowing_db2, 0), noise_db2


def half_widths_by_position(design: FloatArray, y_db: FloatArray, solution: "Solution", repeats: Repeats) -> FloatArray:
    """The intervals that `regress` gives at one frequency, for many frequencies at once.

    Parameters
    ----------
    design : ndarray
        The design matrix, by (sample, coefficient).
    y_db : ndarray
        The values to explain by (sample, frequency), in dB. None is censored.
    solution : Solution
        Their fit.
    repeats : Repeats
        Each set is a position, and independent of the others.

    Returns
    -------
    ndarray
        Half of the 95 % interval, by (coefficient, frequency). NaN with no degrees of freedom.
    """
    dof = repeats.sizes.size - design.shape[1]
    if dof < 1:
        return np.full(solution.coefficients.shape, np.nan)
    weights = _weights_of_means(design, y_db, solution.residuals, repeats)
    basis = repeats.mean(solution.basis)
    residuals_db = repeats.mean(solution.residuals)

    # Weighted least squares on what the fit leaves of the means. The subscripts are the position g, the frequency f,
    # the columns p and q of the basis, and the coefficient k.
    covariance = np.linalg.inv(np.einsum("gf,gp,gq->fpq", weights, basis, basis))
    shifts = np.einsum("fpq,qf->pf", covariance, basis.T @ (weights * residuals_db))
    variance_db2 = (weights * (residuals_db - basis @ shifts) ** 2).sum(axis=0) / dof
    factors = np.einsum("kp,fpq,kq->kf", solution.inverse_r, covariance, solution.inverse_r)
    return StandardErrors(np.sqrt(factors * variance_db2), dof, solution.inverse_r @ shifts).half_widths()


def _fit(design: FloatArray, y_db: FloatArray, samples: Samples) -> Regression:
    """Fit y = design @ coefficients in dB: by least squares, or by maximum likelihood if a sample is censored."""
    censored = is_censored(samples)
    if censored.any():
        return _maximum_likelihood(design, y_db, censored, samples.clusters)
    return _least_squares(design, y_db, samples.clusters)


def _least_squares(design: FloatArray, y_db: FloatArray, clusters: IntArray | None) -> Regression:
    """Fit y = design @ coefficients by ordinary least squares, in dB, where no sample is censored.

    Sigma is the RMS residual. The misfit is the standard negative log-likelihood of N Gaussian residuals, N (ln sigma +
    1/2), less a constant. Samples with the same number in `clusters` share their errors, which changes only the
    intervals.
    """
    solution = solve(design, y_db)
    sigma_db = float(solution.sigma)
    misfit = y_db.size * (np.log(max(sigma_db, 1e-300)) + 0.5)  # finite for an exact fit too
    return Regression(solution.coefficients, sigma_db, misfit, partial(solution.standard_errors, clusters=clusters))


@dataclass(frozen=True, eq=False)
class Solution:
    """Least squares for one design matrix. `y` may have several columns, each a fit of its own."""

    coefficients: FloatArray
    residuals: FloatArray
    basis: FloatArray
    """Q of the design's QR decomposition."""
    inverse_r: FloatArray
    """The inverse of its R."""

    @property
    def sigma(self) -> FloatArray:
        """The RMS residual, in the unit of y. The squares are divided by N, as the path-loss literature does."""
        sum_of_squares = np.einsum("i...,i...->...", self.residuals, self.residuals)
        return np.sqrt(sum_of_squares / len(self.residuals))

    def half_widths(self, gradients: FloatArray | None = None, clusters: IntArray | None = None) -> FloatArray:
        """Half of each parameter's 95 % interval, from Student's t.

        For N independent samples and p coefficients, it is the standard t(N - p) s sqrt(g' (X'X)^-1 g). There X is
        the design, g the parameter's gradient, and s^2 the sum of squared residuals over N - p.

        Parameters
        ----------
        gradients : ndarray, optional
            The derivatives, by (parameter, coefficient), for the delta method. By default the parameters are the
            coefficients.
        clusters : ndarray of int, optional
            Samples with the same number share their errors. The intervals are then cluster-robust.

        Returns
        -------
        ndarray
            By parameter, in its unit; by (parameter, column) if y has several. NaN with no degrees of freedom.
        """
        return self.standard_errors(gradients, clusters).half_widths()

    def standard_errors(self, gradients: FloatArray | None = None, clusters: IntArray | None = None) -> StandardErrors:
        """The standard errors behind `half_widths`, which takes the same arguments."""
        contrasts = self.inverse_r if gradients is None else gradients @ self.inverse_r
        if clusters is not None:
            return _clustered_errors(self.basis, self.residuals, contrasts, clusters)
        points, rank = self.basis.shape
        dof = points - rank
        unbiased_sigma = self.sigma * (np.sqrt(points / dof) if dof > 0 else np.nan)
        standard_errors = np.multiply.outer(np.linalg.norm(contrasts, axis=1), unbiased_sigma)
        return StandardErrors(standard_errors, max(dof, 1))


def solve(design: FloatArray, y: FloatArray) -> Solution:
    """Minimise |y - design @ coefficients|: ordinary least squares, by the QR decomposition.

    Parameters
    ----------
    design : ndarray
        The design matrix, by (sample, coefficient).
    y : ndarray
        The values to explain, in any unit: by sample, or by (sample, column) for several fits at once.

    Returns
    -------
    Solution
        The coefficients and the residuals.

    Raises
    ------
    UndeterminedError
        If there are too few samples, or the design's columns are not independent.
    """
    points, rank = design.shape
    if points < rank:
        raise UndeterminedError(f"{points} points cannot determine {rank} parameters")
    basis, r = _qr(design)
    if not _has_full_rank(r, _RANK_TOLERANCE):
        raise UndeterminedError("the distances and frequencies do not vary enough to tell its parameters apart")
    inverse_r = np.linalg.inv(r)
    projection = basis.T @ y
    return Solution(inverse_r @ projection, y - basis @ projection, basis, inverse_r)


def _qr(design: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The QR decomposition of a design matrix: Q has orthonormal columns, and R is upper triangular.

    A tall design goes quicker in blocks of rows, which is accurate unless its columns nearly agree.
    """
    if len(design) > _BLOCK_ROWS:
        starts = range(0, len(design), _BLOCK_ROWS)
        block_rs = [np.linalg.qr(design[start : start + _BLOCK_ROWS], mode="r") for start in starts]
        r = np.asarray(np.linalg.qr(np.vstack(block_rs), mode="r"))
        if _has_full_rank(r, _BLOCK_TOLERANCE):
            basis = (np.linalg.inv(r).T @ design.T).T
            return basis, r
    return np.linalg.qr(design)


def _has_full_rank(r: FloatArray, tolerance: float) -> bool:
    """Whether each column of a QR decomposition has more than this share of its length outside the earlier ones."""
    return bool(np.all(np.abs(np.diag(r)) > tolerance * np.linalg.norm(r, axis=0)))


def _clustered_errors(
    basis: FloatArray, residuals: FloatArray, contrasts: FloatArray, clusters: IntArray
) -> StandardErrors:
    """The parameters' standard errors, where the samples of a cluster share their errors.

    This is the bias-reduced (CR2) sandwich with Satterthwaite's degrees of freedom (Bell and McCaffrey, 2002). The
    plain sandwich is too narrow for the 7 to 30 positions of a campaign. With Q_g and e_g the rows of cluster g::

        variance = sum over g of (w_g' Q_g' e_g)^2,   w_g = (I - Q_g' Q_g)^(-1/2) c

    All of it is done on each cluster's small Gram matrix Q_g' Q_g, so the cost is linear in the samples.

    Parameters
    ----------
    basis : ndarray
        Q of the design's QR decomposition, by (sample, coefficient).
    residuals : ndarray
        e, by sample.
    contrasts : ndarray
        c, by (parameter, coefficient): a parameter moves by c' Q' dy when y moves by dy.
    clusters : ndarray of int
        The number of each sample's cluster.

    Returns
    -------
    StandardErrors
        By parameter, in its unit. The degrees of freedom are NaN for one that rests on a single cluster.
    """
    # In the subscripts, k is the parameter, g the cluster, and p and q are coefficients.
    scores, gram = _cluster_sums(basis, residuals, clusters)
    leverage, axes = np.linalg.eigh(gram)
    along_axes = np.einsum("kp,gpq->kgq", contrasts, axes)

    # A direction that one cluster alone determines leaves no residual to estimate its variance from.
    has_residual = leverage < 1 - _LEVERAGE_TOLERANCE
    unchecked_part = (along_axes**2 * ~has_residual).sum(axis=(1, 2))
    rests_on_one_cluster = unchecked_part > _LEVERAGE_TOLERANCE * (contrasts**2).sum(axis=1)

    shrinkage = np.sqrt(np.where(has_residual, 1 - leverage, 1))
    weights = np.einsum("gpq,kgq->kgp", axes, along_axes * has_residual / shrinkage)
    variance = (np.einsum("kgp,gp->kg", weights, scores) ** 2).sum(axis=1)
    dof = np.where(rests_on_one_cluster, np.nan, _satterthwaite_dof(gram, weights))
    return StandardErrors(np.sqrt(variance), dof)


def _cluster_sums(basis: FloatArray, residuals: FloatArray, clusters: IntArray) -> tuple[FloatArray, FloatArray]:
    """The sums over each cluster of samples, such as a sweep, that a cluster-robust variance needs.

    With Q_g and e_g the rows of `basis` and `residuals` in cluster g, they are the score Q_g' e_g, by (cluster,
    coefficient), and the Gram matrix Q_g' Q_g, by (cluster, coefficient, coefficient).
    """
    run_starts = np.flatnonzero(np.append(True, clusters[1:] != clusters[:-1]))
    has_long_runs = run_starts.size <= len(clusters) / _LONG_RUN
    product = np.empty(len(clusters))

    def sum_products(first: FloatArray, second: FloatArray) -> np.ndarray:
        np.multiply(first, second, out=product)
        if has_long_runs:  # as sweeps have: those sum quicker
            return np.bincount(clusters[run_starts], np.add.reduceat(product, run_starts))
        return np.bincount(clusters, product)

    columns = list(basis.T)
    rank = len(columns)
    scores = np.array([sum_products(column, residuals) for column in columns]).T
    gram = np.empty((len(scores), rank, rank))
    for p in range(rank):
        for q in range(p + 1):
            gram[:, p, q] = gram[:, q, p] = sum_products(columns[p], columns[q])
    return scores, gram


def _satterthwaite_dof(gram: FloatArray, weights: FloatArray) -> FloatArray:
    """The degrees of freedom of each parameter's CR2 variance, tr(M)^2 / tr(M^2) (Bell and McCaffrey, 2002).

    M is the covariance between the clusters' weighted scores, if the errors are independent and of unit variance:
    M[g, h] = (w_g' G_g w_g if g = h) - (G_g w_g)' (G_h w_h). `gram` holds each cluster's Gram matrix G, and `weights`
    is w, by (parameter, cluster, coefficient).
    """
    projected = np.einsum("gpq,kgq->kgp", gram, weights)
    from_errors = (weights * projected).sum(axis=2)
    absorbed_by_fit = (projected**2).sum(axis=2)
    between_clusters = np.einsum("kgp,kgq->kpq", projected, projected)

    trace = (from_errors - absorbed_by_fit).sum(axis=1)
    trace_of_square = (from_errors**2 - 2 * from_errors * absorbed_by_fit).sum(axis=1)
    trace_of_square += (between_clusters**2).sum(axis=(1, 2))
    return trace**2 / np.where(trace_of_square <= 0, np.nan, trace_of_square)


def _maximum_likelihood(
    design: FloatArray, y_db: FloatArray, censored: BoolArray, clusters: IntArray | None
) -> Regression:
    """The standard Tobit fit of y = design @ coefficients + Gaussian shadowing.

    It starts from least squares on the measured samples, and climbs in (coefficients / sigma, 1 / sigma), in which the
    likelihood has one peak.

    Parameters
    ----------
    design : ndarray
        The design matrix, by (sample, coefficient).
    y_db : ndarray
        The values to explain, in dB.
    censored : ndarray of bool
        Where the true value is somewhere above `y_db`.
    clusters : ndarray of int or None
        Samples with the same number share their errors.
    """
    measured = ~censored
    measured_count = int(measured.sum())
    rank = design.shape[1]
    if measured_count <= rank:
        raise UndeterminedError(f"only {measured_count} of its {censored.size} points are above the noise floor")

    start = _least_squares(design[measured], y_db[measured], None if clusters is None else clusters[measured])
    residual_db = y_db - design @ start.coefficients
    least_miss_db = np.where(censored, np.maximum(residual_db, 0), residual_db)  # a limit under the line is no miss
    scale_db = float(np.sqrt(np.mean(least_miss_db**2)))
    if scale_db < _EXACT_DB:
        return start

    likelihood = _CensoredLikelihood(np.column_stack([-design, residual_db / scale_db]), censored, scale_db)
    peak, newton = likelihood.find_peak()
    sigma_db = scale_db / peak[-1]
    coefficients = start.coefficients + sigma_db * peak[:-1]
    jacobian = sigma_db * np.column_stack([np.eye(rank), -peak[:-1] / peak[-1]])  # of the coefficients, by the peak

    def standard_errors(gradients: FloatArray) -> StandardErrors:
        """Of functions with these derivatives by (function, coefficient), in their units."""
        if clusters is not None:
            row_clusters = np.concatenate([clusters, clusters[measured]])  # as the rows of the Newton system
            return newton.standard_errors(gradients @ jacobian, row_clusters)
        # The small-sample allowances of least squares, to which this reduces when nothing is censored.
        dof = measured_count - rank
        asymptotic = np.linalg.norm(gradients @ jacobian @ newton.inverse_r, axis=1)
        return StandardErrors(np.sqrt(measured_count / dof) * asymptotic, dof)

    return Regression(coefficients, float(sigma_db), likelihood.misfit(peak), standard_errors)


@dataclass(frozen=True, eq=False)
class _CensoredLikelihood:
    """The Tobit likelihood. A `point` is (change of the coefficients from a first fit, scale_db) / sigma."""

    to_z: FloatArray
    """Times a point, it gives z: each sample's residual, in sigmas."""
    censored: BoolArray
    scale_db: float
    """The scatter round the first fit."""

    def misfit(self, point: FloatArray) -> float:
        """The standard Tobit negative log-likelihood, less a constant.

        With a sample's residual z in sigmas, it sums z^2 / 2 + ln sigma over the measured samples, and -ln P(Z > z)
        over the censored ones. `point` is (change of the coefficients from a first fit, `scale_db`) / sigma.
        """
        if point[-1] <= 0:
            return np.inf
        z = self.to_z @ point
        measured_z = z[~self.censored]
        of_measured = measured_z @ measured_z / 2 - measured_z.size * np.log(point[-1] / self.scale_db)
        of_censored = -log_ndtr(-z[self.censored]).sum()
        return float(of_measured + of_censored)

    def find_peak(self) -> tuple[FloatArray, Solution]:
        """Maximise the likelihood by Newton's method, halving each step until it helps.

        It gives the peak, as (change of the coefficients from a first fit, `scale_db`) / sigma; and the Newton system
        solved there, from which the intervals follow.
        """
        tolerance = _NEWTON_TOLERANCE * np.sqrt(np.count_nonzero(~self.censored))
        point = np.zeros(self.to_z.shape[1])
        point[-1] = 1.0
        for _ in range(_MOST_NEWTON_STEPS):
            rows, scores = self._newton_system(point)
            newton = solve(rows, scores)
            if np.linalg.norm(scores - newton.residuals) < tolerance:
                return point, newton
            step = newton.coefficients
            allowed_misfit = self.misfit(point) + _MISFIT_ROUNDING * self.censored.size
            while self.misfit(point + step) > allowed_misfit:
                step = step / 2
            point = point + step
        raise UndeterminedError("its likelihood has no peak that could be found")

    def _newton_system(self, point: FloatArray) -> tuple[FloatArray, FloatArray]:
        """A least-squares problem whose normal equations hold the likelihood's curvature and slope at `point`.

        Each sample has a row, and each measured one has another for the 1 / sigma in its density.
        """
        censored = self.censored
        z = self.to_z @ point
        hazard = normal_hazard(z[censored])
        mean_excess = np.maximum(hazard - z[censored], 1e-12)  # of a true value over its limit; rounding can reach 0

        weights = np.ones_like(z)
        weights[censored] = np.sqrt(hazard * mean_excess)
        scores = -z
        scores[censored] = -np.sqrt(hazard / mean_excess)

        density_rows = np.zeros((np.count_nonzero(~censored), point.size))
        density_rows[:, -1] = 1 / point[-1]
        rows = np.vstack([self.to_z * weights[:, None], density_rows])
        return rows, np.append(scores, np.ones(len(density_rows)))


def normal_hazard(z: FloatArray) -> FloatArray:
    """The mean of a standard normal variable, given that it exceeds z.

    This is the standard result pdf(z) / (1 - cdf(z)), in a form that stays finite far out in the tail.

    Parameters
    ----------
    z : ndarray
        The limit, in standard deviations.

    Returns
    -------
    ndarray
        The mean, in standard deviations.
    """
    return np.sqrt(2 / np.pi) / erfcx(z / np.sqrt(2))
