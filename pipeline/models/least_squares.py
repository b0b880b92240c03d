"""The one solver behind every fitted model."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from ...instruments.arrays import FloatArray, IntArray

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
