"""The antennas of a de-embedded dataset. Its attributes keep their tables, whose rows lie between its points."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from ...calibration.antenna import Antenna
from ...calibration.curve import Curve
from ...instruments.arrays import FloatArray
from .schema import document, documents

SIDES = ("tx", "rx")
_ARRAYS = ("value_db", "frequency_hz", "uncertainty_db")


def gain_attribute(gains: Mapping[str, Curve]) -> dict[str, str]:
    tables = {}
    for side, gain in gains.items():
        arrays = {name: values.tolist() for name in _ARRAYS if (values := getattr(gain, name)) is not None}
        tables[side] = {"source": gain.source, **arrays}
    return documents(gains=tables)


def antenna_of(loss: xr.Dataset, side: str) -> Antenna:
    """Where the gain's variable was edited, it counts in place of the table."""
    frequency_hz, gain_dbi = loss["frequency"].values, loss[f"{side}_gain"].values
    known, gain = np.isfinite(gain_dbi), None
    if table := document(loss, "gains", {}).get(side):
        gain = Curve(table.pop("source"), **{name: np.array(row) for name, row in table.items()}, warnings=())
    if gain is None or not np.allclose(gain.at(frequency_hz[known]), gain_dbi[known]):
        distinct_hz, first = np.unique(frequency_hz[known], return_index=True)
        gain = Curve(f"{side}_gain", gain_dbi[known][first], distinct_hz)
    settings = document(loss, "settings")[side]
    return Antenna(gain, settings["aperture_m"], settings["reference"])


def gain_frequencies_hz(windows: xr.Dataset) -> FloatArray:
    """Where to look up each window's gain. A centre may lie just outside the band, where no table need reach."""
    return np.clip(windows["frequency"].values, windows["window_start"].values, windows["window_stop"].values)
