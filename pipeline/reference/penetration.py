"""The loss into a building or a car, to be added to an outdoor path loss. f is in GHz."""

import numpy as np

from .quantities import Values


def material(at: Values, *, loss_db: float, db_per_ghz: float = 0) -> Values:
    """a + b f."""
    return {"penetration_loss_db": loss_db + db_per_ghz * at["frequency_hz"] / 1e9}


def wall(
    at: Values,
    *,
    glass_share: float,
    glass_db: float,
    glass_db_per_ghz: float,
    concrete_db: float,
    concrete_db_per_ghz: float,
    oblique_db: float,
    indoor_db_per_m: float,
) -> Values:
    """TR 38.901: power passes through glass and concrete by their shares of the wall, then fades with depth."""
    glass = material(at, loss_db=glass_db, db_per_ghz=glass_db_per_ghz)["penetration_loss_db"]
    concrete = material(at, loss_db=concrete_db, db_per_ghz=concrete_db_per_ghz)["penetration_loss_db"]
    passed = glass_share * 10 ** (-glass / 10) + (1 - glass_share) * 10 ** (-concrete / 10)
    return {"penetration_loss_db": oblique_db - 10 * np.log10(passed) + indoor_db_per_m * at["indoor_distance_m"]}


def parabolic(at: Values, *, a: float, b: float) -> Values:
    """5GCM: 10 lg(A + B f^2)."""
    return {"penetration_loss_db": 10 * np.log10(a + b * (at["frequency_hz"] / 1e9) ** 2)}


def logarithmic(at: Values, *, loss_db: float, slope_db: float, sigma_db: float, sigma_slope_db: float) -> Values:
    """mmMAGIC: both the loss and its sigma are linear in lg f."""
    lg_f = np.log10(at["frequency_hz"] / 1e9)
    return {"penetration_loss_db": loss_db + slope_db * lg_f, "sigma_db": sigma_db + sigma_slope_db * lg_f}
