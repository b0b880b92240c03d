"""What the sweeps along a rail leave possible: a weighted mixture of linear Gaussian models."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..data.arrays import BoolArray, FloatArray, IntArray
from .mixture import Mixture
from .near_range import OFFSET, Curves
from .rail import CURVE, CURVE_CAUSES, NEAR_RANGE, SLOPE, Rail, band_terms, terms_at

_ANCHOR_U_DB = 1.0  # of 10 lg d: how well it is known where another exponent sets in
_LEAST_STRETCH = 0.1  # the true over the declared distance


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
