"""A measured pair: what a free-space campaign shows of its antennas' gain sum, by frequency and distance."""

import numpy as np

from ...calibration.rail import CHANNEL, FAR_TILT, band_terms
from ...data.arrays import FloatArray
from ...data.pair import PairBand
from .estimate import Estimate, in_free_space, near_range_db

# From the nearest distance to the far field, and closest together where the near-range loss bends most.
_NEARNESS = np.linspace(1, 0, 64) ** 2


def pair_band(
    estimate: Estimate, centres_hz: FloatArray, rows_hz: FloatArray, declared_sum_dbi: FloatArray
) -> PairBand:
    """Tabulate the fitted gain sum of one band, which is free of the sweeps' echo, scatter and drift, and of the air.

        gain sum(f, d) = declared sum(f) - gain error(f) - near-range loss(f, d)

    Within the sweeps' distances, an error of the far-field gain and one of the near-range loss cancel. So the sum is
    sure there, however unsure the two are, and grows less sure beyond.

    Parameters
    ----------
    estimate : Estimate
        The band's gain error, with its extrapolation.
    centres_hz : ndarray
        The windows' centres, in Hz.
    rows_hz : ndarray
        The frequencies to tabulate, in Hz. The far-field gain is held beyond the outer windows' centres.
    declared_sum_dbi : ndarray
        By window: the sum of the gains that the path loss was found with, in dBi.

    Returns
    -------
    PairBand
    """
    posterior = in_free_space(estimate.posterior)
    rail = posterior.rail
    with np.errstate(divide="ignore"):
        distance_m = rail.nearest_m / _NEARNESS
    known = np.isfinite(estimate.shape_db)
    far_sum_db = declared_sum_dbi - posterior.far_db.mean - estimate.shape_db
    far_sum_db = np.interp(rows_hz, centres_hz[known], far_sum_db[known])
    gain_sum_db = far_sum_db - near_range_db(posterior, rows_hz, distance_m)

    level_terms, tilt_terms = band_terms(rail, posterior.curves, distance_m)
    level_terms[..., CHANNEL] = 0
    tilt_terms[..., CHANNEL] = 0
    shared_u_db = np.hypot(estimate.instrument_u_db, estimate.allowance_db / 2)
    level_covariance_db2 = posterior.covariance(level_terms) + shared_u_db**2

    if not estimate.has_tilts:
        tilt_terms[..., FAR_TILT] = 0  # the far field's own tilt is then in the shape's uncertainty alone
    tilt_variance_db2 = np.diag(posterior.covariance(tilt_terms))
    shape_u_db = np.interp(rows_hz, centres_hz[known], estimate.shape_u_db[known])
    variance_db2 = np.diag(level_covariance_db2)[:, None] + shape_u_db**2
    variance_db2 += np.outer(tilt_variance_db2, rail.pair.detuning(rows_hz) ** 2)
    return PairBand(
        frequency_hz=rows_hz,
        distance_m=distance_m,
        farthest_m=float(rail.distance_m.max()),
        gain_sum_db=gain_sum_db,
        gain_sum_u_db=np.sqrt(variance_db2),
        level_covariance_db2=level_covariance_db2,
    )
