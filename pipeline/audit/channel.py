"""What a bench adds to the channel's own loss, and the errors that all its sweeps share.

Nothing here assumes an exponent of 2, or that the audit's corrected gains are right. Either would print the assumption
as the result.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from ...calibration.extrapolation import fit_in_any_channel
from ...calibration.near_range import KnownPair
from ...calibration.posterior import Extrapolation
from ...calibration.rail import CURVE, DRIFT, Rail, band_terms
from ...data.arrays import BoolArray, FloatArray, leading_errors
from .bench import Bench
from .estimate import first_readings, near_range_db

_MOST_CORRECTED_DB = 10.0  # where the antennas lose more, the details of their fields matter too much
_LEAST_POSITIONS_LEFT = 4

_ERROR_DISTANCES = 12  # at which the near-range loss's errors are worked out
_ERROR_MODES = 5
_TILT_WEIGHT = 5.0  # a tilt is this much smaller than a level, and matters as much to the frequency terms


@dataclass
class BenchLoss:
    """The bench's part of one band's path loss. Arrays are by (sweep, window) unless stated, and in dB.

    Attributes
    ----------
    antennas_db : ndarray
        The antennas' near-range loss. Zero where they do not face each other.
    drift_db : ndarray
        By sweep: the drift since the start of the run, if it was measured.
    errors_db : list of tuple
        The source of each shared error, and the loss that one standard deviation of it adds.
    too_deep : ndarray
        By sweep: whether it lies too deep in the near field to be corrected.
    scatter_db : float
        How far the facing sweeps scatter round a power law.
    """

    antennas_db: FloatArray
    drift_db: FloatArray
    too_deep: BoolArray
    errors_db: list[tuple[str, FloatArray]] = field(default_factory=list)
    scatter_db: float = 0.0


def find_bench_loss(
    bench: Bench, faces: BoolArray, is_sound: BoolArray, frequency_hz: FloatArray, pair: KnownPair, tolerance_db: float
) -> BenchLoss:
    """Find the antennas' near-range loss and the drift, whatever the channel's exponent is.

    What is known of the antennas gives the loss. The sweeps narrow it only through what no power law can mimic: its
    curvature against lg d, and the way in which that changes with frequency. Only a return to a position shows a drift.

    Parameters
    ----------
    bench : Bench
        All the sweeps of one band, with their loss over free space in dB.
    faces : ndarray
        By sweep: whether the antennas face each other along a line of sight.
    is_sound : ndarray
        By sweep: whether the audit found no fault in it.
    frequency_hz : ndarray
        The windows' centres, in Hz.
    pair : KnownPair
        The antennas, as declared.
    tolerance_db : float
        The greatest loss that does not matter, in dB. A drift is taken out if it passes half of this.

    Returns
    -------
    BenchLoss
    """
    sweeps = len(bench)
    loss = BenchLoss(np.zeros(bench.excess_db.shape), np.zeros(sweeps), np.zeros(sweeps, dtype=bool))
    is_fitted = faces & is_sound & np.isfinite(bench.excess_db).any(axis=1)
    if not is_fitted.any():
        return loss

    progress = bench.progress
    visits = replace(bench, rows=np.arange(sweeps), members=list(np.arange(sweeps)[:, None]))
    visits = visits.select(is_fitted).by_visit()
    rail = Rail(
        distance_m=visits.distance_m,
        progress=np.array([progress[members].mean() for members in visits.members]),
        position=visits.position,
        pair=pair,
        distance_u_m=0.0,  # an error of the distances is a shared error of its own
        anchor_m=float(visits.distance_m.min()),
        timed=bench.timed,
    )
    posterior = fit_in_any_channel(rail, first_readings(rail, frequency_hz, visits.excess_db))
    loss.scatter_db = posterior.scatter_db

    drift = posterior.coefficient(DRIFT)
    drift_db, drift_95_db = drift.interval()
    drift_u_db = float(np.hypot(drift.mean, drift.sd))
    if bench.timed and rail.has_repeat and abs(drift_db) > max(tolerance_db / 2, drift_95_db):
        loss.drift_db = drift.mean * progress
        drift_u_db = drift.sd
    loss.errors_db.append(("drift", np.outer(drift_u_db * progress, np.ones(frequency_hz.size))))
    if pair.is_removed:
        return loss

    # A faulty sweep that is nearer than the rest is left out, but may yet return as ordinary shadowing.
    distance_m = np.maximum(bench.distance_m[faces], rail.nearest_m)
    loss.antennas_db[faces] = near_range_db(posterior, frequency_hz, distance_m)
    for mode_db in _near_range_errors_db(posterior, pair.detuning(frequency_hz), distance_m):
        error_db = np.zeros(loss.antennas_db.shape)
        error_db[faces] = mode_db
        loss.errors_db.append(("antennas", error_db))

    too_deep = loss.antennas_db.mean(axis=1) > _MOST_CORRECTED_DB
    if np.unique(bench.position[is_fitted & ~too_deep]).size >= _LEAST_POSITIONS_LEFT:
        loss.too_deep = too_deep
    return loss


def _near_range_errors_db(posterior: Extrapolation, detuning: FloatArray, distance_m: FloatArray) -> list[FloatArray]:
    """The near-range loss's uncertainty as independent errors, each by (distance, frequency), in dB.

    They are the leading eigenvectors of the posterior covariance of its level and its tilt along the rail, each times
    the root of its eigenvalue.
    """
    grid_m = np.geomspace(distance_m.min(), distance_m.max(), _ERROR_DISTANCES)
    level_terms, tilt_terms = band_terms(posterior.rail, posterior.curves, grid_m)
    terms = np.hstack([level_terms, _TILT_WEIGHT * tilt_terms])
    terms[..., :CURVE] = 0

    errors_db = []
    for mode_db in leading_errors(posterior.covariance(terms), _ERROR_MODES):
        level_db, tilt_db = (np.interp(np.log(distance_m), np.log(grid_m), part) for part in np.split(mode_db, 2))
        errors_db.append(level_db[:, None] + np.outer(tilt_db / _TILT_WEIGHT, detuning))
    return errors_db
