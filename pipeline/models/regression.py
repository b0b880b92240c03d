"""Coefficients from samples: least squares, or maximum likelihood where some were lost under the noise floor.

With Gaussian shadowing the two agree when nothing is lost. A lost sample says that its loss exceeds a limit (the
Tobit model); leaving such samples out keeps only the lucky ones, and biases exponents low.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import erfcx, log_ndtr, stdtrit

from ...data.arrays import BoolArray, FloatArray, IntArray
from ...data.fits import Samples

_RANK_TOLERANCE = 1e-9
_BLOCK_ROWS = 16_384


class UndeterminedError(Exception):
    """The data cannot determine a fit. The message is the reason, for the user."""


class NoBreakError(UndeterminedError):
    """The data do as well without a breakpoint."""


@dataclass(frozen=True, eq=False)
class Solution:
    """Least squares for one design matrix. `y` may have several columns, each a fit of its own."""

    coefficients: FloatArray
    residuals: FloatArray
    basis: FloatArray
    """Q of the design's QR decomposition."""
    inverse_r: FloatArray

    @property
    def sigma(self) -> FloatArray:
        """The RMS residual, divided by N as the path-loss literature does."""
        return np.sqrt(np.einsum("i...,i...->...", self.residuals, self.residuals) / len(self.residuals))

    def half_widths(self, gradients: FloatArray | None = None, units: IntArray | None = None) -> FloatArray:
        """Half of each 95 % interval; NaN where the data leave no freedom to estimate one.

        Each row of `gradients` is a parameter's derivative by the coefficients (the delta method); by default
        the parameters are the coefficients. Samples with the same number in `units` share their errors.
        """
        contrasts = self.inverse_r if gradients is None else gradients @ self.inverse_r
        if units is not None:
            return self._clustered_half_widths(contrasts, units)
        points, rank = self.basis.shape
        scale = self.sigma * (np.sqrt(points / (points - rank)) if points > rank else np.nan)
        return stdtrit(max(points - rank, 1), 0.975) * np.multiply.outer(np.linalg.norm(contrasts, axis=1), scale)

    def _clustered_half_widths(self, contrasts: FloatArray, units: IntArray) -> FloatArray:
        """The CR2 sandwich with Satterthwaite's degrees of freedom (Bell and McCaffrey, 2002).

        The plain sandwich is too narrow for the 7 to 30 sweeps of a campaign. All of it is done on each
        unit's small Gram matrix, so the cost is linear in the samples.
        """
        columns, product = list(self.basis.T), np.empty(len(units))
        starts = np.flatnonzero(np.append(True, units[1:] != units[:-1]))

        def unit_sums(first: FloatArray, second: FloatArray) -> np.ndarray:
            np.multiply(first, second, out=product)
            if starts.size > len(units) / 8:
                return np.bincount(units, product)
            return np.bincount(units[starts], np.add.reduceat(product, starts))  # long runs, as of sweeps, sum quicker

        scores = np.array([unit_sums(column, self.residuals) for column in columns]).T
        gram = np.empty((len(scores), len(columns), len(columns)))
        for row, column in zip(*np.tril_indices(len(columns)), strict=True):
            gram[:, row, column] = gram[:, column, row] = unit_sums(columns[row], columns[column])
        leverage, axes = np.linalg.eigh(gram)
        free = leverage < 1 - 1e-8
        along = np.einsum("kp,gpq->kgq", contrasts, axes)
        # A direction that one unit alone determines leaves no residual to estimate its variance from.
        blind = (along**2 * ~free).sum(axis=(1, 2)) > 1e-8 * (contrasts**2).sum(axis=1)
        weights = np.einsum("gpq,kgq->kgp", axes, along * free / np.sqrt(np.where(free, 1 - leverage, 1)))
        variance = (np.einsum("kgp,gp->kg", weights, scores) ** 2).sum(axis=1)

        projected = np.einsum("gpq,kgq->kgp", gram, weights)
        own, shared = (weights * projected).sum(axis=2), (projected**2).sum(axis=2)
        cross = np.einsum("kgp,kgq->kpq", projected, projected)
        square = (own**2 - 2 * own * shared).sum(axis=1) + (cross**2).sum(axis=(1, 2))
        freedom = (own - shared).sum(axis=1) ** 2 / np.where(blind | (square <= 0), np.nan, square)
        return stdtrit(freedom, 0.975) * np.sqrt(variance)


def _independent(r: FloatArray, tolerance: float) -> bool:
    return bool(np.all(np.abs(np.diag(r)) > tolerance * np.linalg.norm(r, axis=0)))


def _qr(design: FloatArray) -> tuple[FloatArray, FloatArray]:
    """A tall design goes quicker in blocks that fit the cache, which is accurate unless columns nearly agree."""
    if len(design) > _BLOCK_ROWS:
        blocks = [np.linalg.qr(design[at : at + _BLOCK_ROWS], mode="r") for at in range(0, len(design), _BLOCK_ROWS)]
        r = np.asarray(np.linalg.qr(np.vstack(blocks), mode="r"))
        if _independent(r, 1e-3):
            return (np.linalg.inv(r).T @ design.T).T, r
    return np.linalg.qr(design)


def solve(design: FloatArray, y: FloatArray) -> Solution:
    """Minimise |y - design @ coefficients|, or raise `UndeterminedError` where no single answer exists."""
    points, rank = design.shape
    if points < rank:
        raise UndeterminedError(f"{points} points cannot determine {rank} parameters")
    basis, r = _qr(design)
    if not _independent(r, _RANK_TOLERANCE):
        raise UndeterminedError("the distances and frequencies do not vary enough to tell its parameters apart")
    inverse_r = np.linalg.inv(r)
    projection = basis.T @ y
    return Solution(inverse_r @ projection, y - basis @ projection, basis, inverse_r)


_EXACT_DB = 1e-9
_MOST_STEPS = 200


@dataclass(frozen=True, eq=False)
class Regression:
    coefficients: FloatArray
    sigma_db: float
    misfit: float
    """The negative log-likelihood, less a constant: it ranks designs on the same samples."""
    all_half_widths: Callable[[FloatArray], FloatArray]
    """As `half_widths`, for combinations of the coefficients and then the terms."""
    terms_db: Mapping[str, float] = field(default_factory=dict)

    def half_widths(self, gradients: FloatArray) -> FloatArray:
        """Half of the 95 % interval of each row's combination of the coefficients; NaN where there is none."""
        return self.all_half_widths(np.pad(gradients, ((0, 0), (0, len(self.terms_db)))))

    def with_terms(self, parameters: Mapping[str, float], gradients: FloatArray) -> tuple[dict[str, float], FloatArray]:
        """The parameters and then the terms, and their half-widths. `gradients` are by the coefficients."""
        own, terms = self.coefficients.size, len(self.terms_db)
        rows = np.vstack([np.pad(gradients, ((0, 0), (0, terms))), np.eye(own + terms)[own:]])
        return {**parameters, **self.terms_db}, self.all_half_widths(rows)


def regress(design: FloatArray, y_db: FloatArray, samples: Samples) -> Regression:
    """Explain `y_db` by the design's columns, and by a term for each of the samples' counts.

    The samples also say which values are only limits, and which share errors.
    """
    if not (counts := samples.varying_counts()):
        return _regress(design, y_db, samples)
    try:
        found, own = _regress(np.column_stack([design, *counts.values()]), y_db, samples), design.shape[1]
    except UndeterminedError:
        _regress(design, y_db, samples)  # which fails too, unless the terms are the cause
        raise UndeterminedError("the data cannot tell its terms from its other parameters; leave a term out") from None
    terms_db = dict(zip(counts, found.coefficients[own:].tolist(), strict=True))
    return replace(found, coefficients=found.coefficients[:own], terms_db=terms_db)


def _regress(design: FloatArray, y_db: FloatArray, samples: Samples) -> Regression:
    if samples.censored is None or not samples.censored.any():
        return _least_squares(design, y_db, samples.clusters)
    return _maximum_likelihood(design, y_db, samples.censored, samples.clusters)


def terms_loss_db(parameters: Mapping[str, float], samples: Samples) -> FloatArray | float:
    """What the fitted terms add at the samples' counts."""
    return sum((parameters[name] * count for name, count in samples.counts.items() if name in parameters), 0.0)


def normal_hazard(z: FloatArray) -> FloatArray:
    """The mean of a standard normal variable, given that it exceeds z."""
    return np.sqrt(2 / np.pi) / erfcx(z / np.sqrt(2))


def _least_squares(design: FloatArray, y_db: FloatArray, units: IntArray | None) -> Regression:
    solution = solve(design, y_db)
    sigma_db = float(solution.sigma)
    misfit = y_db.size * (np.log(max(sigma_db, 1e-300)) + 0.5)
    return Regression(solution.coefficients, sigma_db, misfit, lambda rows: solution.half_widths(rows, units))


def _maximum_likelihood(design: FloatArray, y_db: FloatArray, lost: BoolArray, units: IntArray | None) -> Regression:
    """Newton's method on (coefficients / sigma, 1 / sigma), in which the likelihood has one peak."""
    seen, rank = ~lost, design.shape[1]
    seen_count = int(seen.sum())
    if seen_count <= rank:
        raise UndeterminedError(f"only {seen_count} of its {lost.size} points are above the noise floor")
    start = _least_squares(design[seen], y_db[seen], None if units is None else units[seen])
    residual_db = y_db - design @ start.coefficients
    scale_db = float(np.sqrt(np.mean(np.where(lost, np.maximum(residual_db, 0), residual_db) ** 2)))
    if scale_db < _EXACT_DB:
        return start
    terms = np.column_stack([-design, residual_db / scale_db])

    def misfit(point: FloatArray) -> float:
        if point[-1] <= 0:
            return np.inf
        z = terms @ point
        return float(z[seen] @ z[seen] / 2 - seen_count * np.log(point[-1] / scale_db) - log_ndtr(-z[lost]).sum())

    point = np.append(np.zeros(rank), 1.0)
    for _ in range(_MOST_STEPS):
        rows, scores = _newton_system(terms, lost, point)
        newton = solve(rows, scores)
        if np.linalg.norm(scores - newton.residuals) < 1e-9 * np.sqrt(seen_count):
            break
        step, allowed = newton.coefficients, misfit(point) + 1e-10 * lost.size
        while misfit(point + step) > allowed:
            step = step / 2
        point = point + step
    else:
        raise UndeterminedError("its likelihood has no peak that could be found")

    sigma_db = scale_db / point[-1]
    jacobian = sigma_db * np.column_stack([np.eye(rank), -point[:-1] / point[-1]])

    def half_widths(gradients: FloatArray) -> FloatArray:
        if units is not None:
            return newton.half_widths(gradients @ jacobian, np.concatenate([units, units[seen]]))
        # The small-sample allowances of least squares, to which this reduces when nothing is lost.
        spread = np.linalg.norm(gradients @ jacobian @ newton.inverse_r, axis=1)
        return stdtrit(seen_count - rank, 0.975) * np.sqrt(seen_count / (seen_count - rank)) * spread

    return Regression(start.coefficients + sigma_db * point[:-1], float(sigma_db), misfit(point), half_widths)


def _newton_system(terms: FloatArray, lost: BoolArray, point: FloatArray) -> tuple[FloatArray, FloatArray]:
    """A least-squares problem whose normal equations hold the likelihood's curvature and slope at `point`.

    Each sample has a row, and each that was seen has another for the 1 / sigma in its density.
    """
    z = terms @ point
    hazard = normal_hazard(z[lost])
    excess = np.maximum(hazard - z[lost], 1e-12)
    weights, scores = np.ones_like(z), -z
    weights[lost], scores[lost] = np.sqrt(hazard * excess), -np.sqrt(hazard / excess)
    density_rows = np.zeros((np.count_nonzero(~lost), point.size))
    density_rows[:, -1] = 1 / point[-1]
    return np.vstack([terms * weights[:, None], density_rows]), np.append(scores, np.ones(len(density_rows)))
