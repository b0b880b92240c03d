"""What one campaign says about its pair of antennas."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...instruments.arrays import FloatArray

_UNFIT = {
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
    """Without the instrument's."""
    extrapolation_u_db: FloatArray
    """The part of that which comes from the extrapolation."""
    instrument: tuple[str, float]
    """Its profile's name, and its stated uncertainty. Campaigns that agree in both are taken to share it."""
    unfit: str | None
    """Why the campaign cannot be used."""

    @classmethod
    def from_record(cls, path: str, record: Mapping[str, Any]) -> "PairSum":
        antennas = record["antennas"]
        ids = tuple(antenna["id"] or "" for antenna in antennas)
        unfit = None if record.get("only_unsure") else _UNFIT.get(record["verdict"])
        if "extrapolation_u_db" not in record:  # as 573a333 wrote it, and the campaign has failed since
            unfit = "its result is from a release that did not extrapolate, so it must be processed again"
            record = {"extrapolation_u_db": [], "instrument": None, "instrument_u_db": None, **record}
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
            extrapolation_u_db=np.array(record["extrapolation_u_db"], dtype=float),
            instrument=(record["instrument"] or "", record["instrument_u_db"] or 0.0),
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
