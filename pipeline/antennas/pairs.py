"""What one campaign says about its pair of antennas."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...instruments.arrays import FloatArray

_UNFIT = {
    "distance_offset": "a distance offset hides the level of the gains",
    "not_free_space": "the link is not free space",
    "inconclusive": "its audit is inconclusive",
}


@dataclass(frozen=True, eq=False)
class PairSum:
    """A record as arrays."""

    path: str
    ids: tuple[str, ...]
    date: str | None
    tolerance_db: float
    half_width_hz: float
    frequency_hz: FloatArray
    declared_dbi: FloatArray
    """By (antenna, window)."""
    reference_u_db: tuple[float | None, ...]
    error_db: FloatArray
    u_db: FloatArray
    unfit: str | None
    """Why the campaign cannot be used."""

    @classmethod
    def from_record(cls, path: str, record: Mapping[str, Any]) -> "PairSum":
        antennas = record["antennas"]
        ids, unfit = tuple(antenna["id"] or "" for antenna in antennas), _UNFIT.get(record["verdict"])
        if not all(ids):
            unfit = "its antennas need an id each, under [tx] and [rx]"
        elif ids[0] == ids[1]:
            unfit = "both its antennas have one id, and each horn needs its own"
        return cls(
            path=path,
            ids=ids,
            date=record["date"],
            tolerance_db=record["tolerance_db"],
            half_width_hz=record["half_width_hz"],
            frequency_hz=np.array(record["frequency_hz"]),
            declared_dbi=np.array([antenna["gain_dbi"] for antenna in antennas], dtype=float),
            reference_u_db=tuple(antenna["reference_u_db"] for antenna in antennas),
            error_db=np.array(record["gain_error_db"], dtype=float),
            u_db=np.array(record["gain_error_u_db"], dtype=float),
            unfit=unfit,
        )

    def at(self, values: FloatArray, grid_hz: FloatArray) -> FloatArray:
        """Values by window on another grid; NaN at a frequency that lies in no window with a value."""
        if np.array_equal(grid_hz, self.frequency_hz):
            return values
        known = np.isfinite(values)
        if not known.any():
            return np.full(grid_hz.shape, np.nan)
        centres_hz = self.frequency_hz[known]
        inside = distance_to_nearest(grid_hz, centres_hz) <= self.half_width_hz + 1
        return np.where(inside, np.interp(grid_hz, centres_hz, values[known]), np.nan)


def distance_to_nearest(values: FloatArray, rising: FloatArray) -> FloatArray:
    padded = np.concatenate([[-np.inf], rising, [np.inf]])
    after = np.searchsorted(padded, values)
    return np.minimum(values - padded[after - 1], padded[after] - values)
