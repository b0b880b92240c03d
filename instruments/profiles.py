"""Measurement set-ups. A profile is optional: it only tells Friis what the sweeps cannot."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Profile:
    name: str | None = None
    band_hz: tuple[float, float] | None = None
    source_power_dbm: float | None = None
    noise_floor_dbm: float | None = None
    if_bandwidth_hz: float | None = None
    uncertainty_db: float | None = None
    """Standard uncertainty of the S21 magnitude."""

    @property
    def floor_db(self) -> float | None:
        """The noise floor as a level of S21."""
        if self.noise_floor_dbm is None or self.source_power_dbm is None:
            return None
        return self.noise_floor_dbm - self.source_power_dbm


# Table I of the comparison of four path-loss models at 30, 140 and 300 GHz (see docs/methods.md).
PROFILES = {
    "ka": Profile("ka", (26.5e9, 40e9), source_power_dbm=0, noise_floor_dbm=-82, if_bandwidth_hz=100e3),
    "dband": Profile("dband", (110e9, 170e9), source_power_dbm=0, noise_floor_dbm=-85, if_bandwidth_hz=100),
    "thz": Profile("thz", (300e9, 316e9), source_power_dbm=-10, noise_floor_dbm=-100, if_bandwidth_hz=20e3),
}
