"""The part of the loss that fades with distance, and what may have caused it."""

from dataclasses import dataclass

import numpy as np

from ...calibration.extrapolation import SERIES
from .estimate import Estimate

_POSSIBLE = 0.4  # before any data, the chance is 0.28


@dataclass(frozen=True)
class FadingLoss:
    nearest_db: float
    offset_m: float
    """The offset that comes closest to it."""
    offset_u_m: float
    may_be_offset: bool
    compression_db: float | None
    """At the nearest distance, where compression or a shift to the side may have caused it."""


def fading_loss(estimate: Estimate, tolerance_db: float) -> FadingLoss | None:
    """None unless it passes the tolerance at the nearest distance, beyond doubt."""
    posterior = estimate.posterior.given(~estimate.posterior.is_exponent)
    distance_m = np.unique(posterior.rail.distance_m)
    nearest = posterior.fading_db(distance_m[0])
    nearest_db, half_db = nearest.interval()
    if abs(nearest_db) <= max(tolerance_db, half_db):
        return None

    # A near field is an offset that changes along the rail, and that change is part of the offset's uncertainty.
    curve_db = posterior.rail.terms(distance_m)[:, SERIES] @ posterior.coefficients[SERIES]
    offsets_m = distance_m * (10 ** (curve_db / 20) - 1)
    offset_m = float(np.average(offsets_m, weights=distance_m**-2))
    from_level_m = (distance_m[0] + offset_m) * np.log(10) / 20 * nearest.sd
    offset_u_m = float(np.hypot(from_level_m, np.abs(offsets_m - offset_m).max()))

    extra = posterior.has_extra & (posterior.extra_db > tolerance_db / 2)
    chance = posterior.weight[extra].sum()
    compression_db = float(posterior.weight[extra] @ posterior.extra_db[extra] / chance) if chance > _POSSIBLE else None
    without_extra = np.abs(nearest.means - posterior.extra_db) > tolerance_db
    return FadingLoss(nearest_db, offset_m, offset_u_m, posterior.weight[without_extra].sum() > 0.05, compression_db)
