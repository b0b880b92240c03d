"""What the sweeps along a rail may hold besides free space, as the terms of a linear model.

A sweep's loss over free space, at the distance d and the detuning x from the middle of the band, is::

    far + far tilt * x + near-range loss + extra * P(d) + drift + (exponent - 2) * 10 lg(d / nearest) + air * d

The far level is the error in the sum of both gains. The near-range loss is a curve of `near_range`, with room for what
no curve follows. The extra loss goes as the received power P does, whether the receiver compresses or an antenna stands
to the side. The sizes of that room are Friis's own.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..data.arrays import FloatArray, IntArray
from .near_range import CAUSES, TAPER, Curves, KnownPair

# Where each coefficient stands in a model's vector.
FAR = 0  # the level at infinite distance, in dB
FAR_TILT = 1  # how much it grows over one spread of the band, in dB
DRIFT = 2  # how much the level grows over the run, in dB
BOW = 3  # how far the drift lies off a straight line halfway through the run, in dB
SLOPE = 4  # the path-loss exponent less 2
SLOPE_TILT = 5  # how much the exponent grows over one spread
AIR = 6  # what is left of the air's absorption, in standard deviations
EXTRA = 7  # the extra loss at the nearest distance, in dB
EXTRA_TILT = 8  # how much that grows over one spread, in dB
CURVE = 9  # always 1: it carries the curve itself
CURVE_CAUSES = slice(10, 10 + CAUSES)  # the causes of `near_range`, in standard deviations
# The coefficients after those make room for what no curve follows, also in standard deviations.
CHANNEL = slice(SLOPE, AIR + 1)
"""All that grows with distance."""
NEAR_RANGE = slice(EXTRA, None)
"""All that fades with distance."""

BAND_NODES = np.array([-1.0, 1.0])
"""The detunings at which two values give a band's mean and its tilt, as in Gauss's quadrature."""

# Room in the terms 1 / d and 1 / d^2, for causes that are on no list.
_UNLISTED_DB = 0.08
_UNLISTED_SHARE = 0.04  # of the whole loss at the nearest distance
# Room in how the loss scales with frequency: of the exponent in loss ~ f^exponent; and for a feed whose beam narrows,
# of the taper's change with ln f, in the taper's own standard deviations.
_SCALING_SD = 0.25
_TAPER_CHANGE_SD = 4.0
# Room in the curve's shape, where the antennas lose so many dB. The deeper, the more the details of the fields matter.
_MISFIT_AT_DB = np.array([2.5, 4.5, 7.0, 10.0, 14.0, 19.0, 25.0])
_MISFIT_SHARE = 0.03
_MISFIT_WIDTH = 0.3  # of the natural logarithm of the loss


@dataclass(frozen=True, eq=False)
class Rail:
    """Where and when the sweeps of a bench were taken, and between which antennas.

    Attributes
    ----------
    distance_m : ndarray
        Each sweep's distance, in m.
    progress : ndarray
        When each was taken, from 0 for the first to 1 for the last.
    position : ndarray of int
        The number of each one's position, which its repeats share.
    pair : KnownPair
        The band, and what is known of the antennas.
    distance_u_m : float
        The standard uncertainty that all the distances share, in m.
    anchor_m : float
        The shortest distance from which another exponent may depart from free space, in m.
    timed : bool
        False where the order of the sweeps is a guess, and may be the reverse.
    air_u_db_per_m : tuple of float
        What one standard deviation of the humidity does to the band's mean and to its tilt, in dB/m.
    """

    distance_m: FloatArray
    progress: FloatArray
    position: IntArray
    pair: KnownPair
    distance_u_m: float
    anchor_m: float
    timed: bool = True
    air_u_db_per_m: tuple[float, float] = (0.0, 0.0)

    @property
    def nearest_m(self) -> float:
        """The shortest distance, in m."""
        return float(self.distance_m.min())

    @cached_property
    def has_repeat(self) -> bool:
        """Whether any distance was measured more than once."""
        return np.unique(self.distance_m).size < self.distance_m.size


def terms_at(
    rail: Rail, curves: Curves, detuning: FloatArray, distance_m: FloatArray, progress: FloatArray | float = 0.0
) -> FloatArray:
    """Build the design matrices, whose product with the coefficients is the loss over free space in dB.

    Parameters
    ----------
    rail : Rail
        The bench.
    curves : Curves
        The near-range loss of each candidate for its antennas.
    detuning : ndarray
        The frequencies, in spreads from the middle of the band.
    distance_m : ndarray
        The distances, from the rail's nearest to infinity, in m.
    progress : ndarray or float, optional
        When each sweep is taken, from 0 at the start of the run to 1 at its end.

    Returns
    -------
    ndarray
        By (candidate, frequency, distance, coefficient).
    """
    antennas_db, loss_db, by_cause_db = curves.at(detuning, distance_m)
    nearest_antennas_db, nearest_db, _ = curves.at(np.zeros(1), np.array([rail.nearest_m]))
    detuning = detuning[:, None]
    frequency_change = rail.pair.relative_spread * detuning
    nearness = rail.nearest_m / distance_m
    relative_power = nearness**2 * 10 ** ((nearest_db - loss_db) / 10)
    unlisted_db = np.hypot(_UNLISTED_DB, _UNLISTED_SHARE * nearest_db)
    air_level_db_per_m, air_tilt_db_per_m = rail.air_u_db_per_m
    is_finite = np.isfinite(distance_m)  # the channel's terms have no far limit, and count as zero there
    log_distance_db = np.where(is_finite, 10 * np.log10(distance_m / rail.nearest_m), 0)

    terms = [
        1.0,
        detuning,
        progress,
        4 * progress * (1 - progress),
        log_distance_db,
        log_distance_db * detuning,
        (air_level_db_per_m + air_tilt_db_per_m * detuning) * np.where(is_finite, distance_m, 0),
        relative_power,
        relative_power * detuning,
        loss_db - np.einsum("cfdk,ck->cfd", by_cause_db, curves.causes),
        *np.moveaxis(by_cause_db, -1, 0),
        unlisted_db * nearness,
        unlisted_db * nearness**2,
        _SCALING_SD * frequency_change * loss_db,
        _TAPER_CHANGE_SD * frequency_change * by_cause_db[..., TAPER],
    ]
    for misfit_at_db in _MISFIT_AT_DB[1.5 * nearest_antennas_db.max() > _MISFIT_AT_DB]:
        depth = np.log(np.maximum(antennas_db, 1e-3) / misfit_at_db) / _MISFIT_WIDTH
        terms.append(_MISFIT_SHARE * misfit_at_db * np.exp(-(depth**2) / 2))
    return np.stack(np.broadcast_arrays(*terms), axis=-1)


def band_terms(
    rail: Rail, curves: Curves, distance_m: FloatArray, progress: FloatArray | float = 0.0
) -> tuple[FloatArray, FloatArray]:
    """The terms of `terms_at` for a sweep's mean over the band, and for its tilt over one spread of the band.

    Both are by (candidate, distance, coefficient).
    """
    below, above = np.moveaxis(terms_at(rail, curves, BAND_NODES, distance_m, progress), 1, 0)
    return (above + below) / 2, (above - below) / 2
