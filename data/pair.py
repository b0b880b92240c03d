"""A measured pair: the gain sum of two antennas by frequency and distance, from a free-space reference."""

from dataclasses import dataclass
from typing import TypedDict

import numpy as np

from .arrays import FloatArray
from .settings import Settings


@dataclass(frozen=True, eq=False)
class PairBand:
    """A pair's gain sum in one band: S21 plus the free-space loss, which takes in the pair's near-range loss.

    Attributes
    ----------
    frequency_hz : ndarray, shape (F,)
        Rising frequencies, in Hz. The first and the last are the band's edges.
    distance_m : ndarray, shape (D,)
        Rising distances, in m. The first is the reference's nearest, and the last is infinite: the far field.
    farthest_m : float
        The reference's farthest distance, in m. Beyond it, a model extends the gain sum.
    gain_sum_db : ndarray, shape (D, F)
        The sum of both gains, in dB over isotropic.
    gain_sum_u_db : ndarray, shape (D, F)
        Its standard uncertainty, in dB.
    level_covariance_db2 : ndarray, shape (D, D)
        The covariance between distances of the error of the band's mean, in dB².
    """

    frequency_hz: FloatArray
    distance_m: FloatArray
    farthest_m: float
    gain_sum_db: FloatArray
    gain_sum_u_db: FloatArray
    level_covariance_db2: FloatArray

    @property
    def band_hz(self) -> tuple[float, float]:
        return float(self.frequency_hz[0]), float(self.frequency_hz[-1])

    @property
    def nearest_m(self) -> float:
        return float(self.distance_m[0])

    def gain_sum_at(self, frequency_hz: FloatArray, distance_m: float) -> FloatArray:
        """The gain sum in dB at these frequencies in Hz and one distance in m, linear in frequency and in 1/d."""
        return self._interpolate(self.gain_sum_db, frequency_hz, distance_m)

    def uncertainty_at(self, frequency_hz: FloatArray, distance_m: float) -> FloatArray:
        """The gain sum's standard uncertainty in dB, interpolated as by `gain_sum_at`."""
        return self._interpolate(self.gain_sum_u_db, frequency_hz, distance_m)

    def weights_at(self, distance_m: float) -> FloatArray:
        """The share of each of the pair's distances in a value at this one, in m. They add up to 1."""
        rows = np.arange(self.distance_m.size)
        row = np.interp(-1 / distance_m, -1 / self.distance_m, rows)  # negated, so that it rises
        return np.maximum(1 - np.abs(rows - row), 0)

    def _interpolate(self, table_db: FloatArray, frequency_hz: FloatArray, distance_m: float) -> FloatArray:
        return np.interp(frequency_hz, self.frequency_hz, self.weights_at(distance_m) @ table_db)


@dataclass(frozen=True, eq=False)
class Pair:
    """Two antennas as they were measured together. It is what pair.nc holds.

    Attributes
    ----------
    bands : tuple of PairBand
        In the order of their frequencies.
    name : str
        The name of the reference, which is the campaign that the pair was measured in.
    simulated : bool
        Whether the reference is simulated.
    sweep_sha256 : frozenset of str
        The SHA-256 of each of the reference's sweep files.
    settings : Settings
        The reference's settings, with the antennas' ids and its corrections.
    """

    bands: tuple[PairBand, ...]
    name: str
    simulated: bool
    sweep_sha256: frozenset[str]
    settings: Settings


class PairUse(TypedDict):
    """The pair that a campaign was de-embedded with: the attribute `pair` of its datasets, and that of summary.json."""

    file: str
    sha256: str
    reference: str
    """The name of the campaign that it was measured in."""
    simulated: bool
    marks_as_simulated: bool
    """Whether the results count as simulated only because the pair is."""
    circular: bool
    shared_sweeps: list[str]
    """The campaign's sweeps that the pair was measured on."""
    uncertainty_db: float
    """The largest standard uncertainty of the gain sum, at any point of any sweep."""
