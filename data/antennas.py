"""A quantity in dB against frequency: an antenna's gain, or a system's loss."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from .arrays import FloatArray
from .errors import InputError
from .schema import as_json_attributes, json_attribute
from .settings import settings_of
from .units import format_band

CORRECTED_MARK, MEASURED_MARK = "Gain corrected by Friis", "Gain measured by Friis"
"""One of these heads each table that Friis writes, so that it is known again."""
_ROUNDING = 1e-9  # of the frequency: what a change of unit leaves behind, far below any table's step


@dataclass(frozen=True, eq=False)
class Curve:
    """Values at strictly rising frequencies, or one value for all where `frequency_hz` is None."""

    source: str
    value_db: FloatArray
    frequency_hz: FloatArray | None = None
    uncertainty_db: FloatArray | None = None
    """The standard uncertainty that the table states."""
    warnings: tuple[str, ...] = ()

    def require_band(self, start_hz: float, stop_hz: float) -> None:
        if self.frequency_hz is None:
            return
        first_hz, last_hz = self.frequency_hz[0], self.frequency_hz[-1]
        if start_hz < first_hz * (1 - _ROUNDING) or stop_hz > last_hz * (1 + _ROUNDING):
            # The cause may be in a warning, such as that the first row was left out.
            noted = " ".join(warning.removeprefix(f"{self.source}: ") for warning in self.warnings)
            raise InputError(
                f"{self.source}: covers {format_band(first_hz, last_hz)}, but the sweeps run from "
                f"{format_band(start_hz, stop_hz)}. Friis does not extend a table: add values for the whole "
                "band, or narrow the analysis with `band` under [analysis]."
                + (f" Its warnings: {noted}" if noted else "")
            )

    def at(self, frequency_hz: FloatArray) -> FloatArray:
        """The value at each frequency, linear in dB between rows and never extended past them."""
        return self._interpolate(frequency_hz, self.value_db)

    def uncertainty_at(self, frequency_hz: FloatArray) -> FloatArray | None:
        return None if self.uncertainty_db is None else self._interpolate(frequency_hz, self.uncertainty_db)

    def _interpolate(self, frequency_hz: FloatArray, values_db: FloatArray) -> FloatArray:
        if self.frequency_hz is None:
            return np.full(frequency_hz.shape, values_db[0])
        self.require_band(frequency_hz.min(), frequency_hz.max())
        return np.interp(frequency_hz, self.frequency_hz, values_db)


@dataclass(frozen=True, eq=False)
class Antenna:
    gain: Curve
    aperture_m: float | None = None
    """The largest dimension of the aperture."""
    reference: bool = False
    """Whether its gain is to be taken as right."""


SIDES = ("tx", "rx")
_ARRAYS = ("value_db", "frequency_hz", "uncertainty_db")


def gain_attribute(gains: Mapping[str, Curve]) -> dict[str, str]:
    tables = {}
    for side, gain in gains.items():
        arrays = {name: values.tolist() for name in _ARRAYS if (values := getattr(gain, name)) is not None}
        tables[side] = {"source": gain.source, **arrays}
    return as_json_attributes(gains=tables)


def antenna_of(loss: xr.Dataset, side: str) -> Antenna:
    """Where the gain's variable was edited, it counts in place of the table."""
    frequency_hz, gain_dbi = loss["frequency"].values, loss[f"{side}_gain"].values
    known, gain = np.isfinite(gain_dbi), None
    if table := json_attribute(loss, "gains", {}).get(side):
        gain = Curve(table.pop("source"), **{name: np.array(row) for name, row in table.items()}, warnings=())
    if gain is None or not np.allclose(gain.at(frequency_hz[known]), gain_dbi[known]):
        distinct_hz, first = np.unique(frequency_hz[known], return_index=True)
        gain = Curve(f"{side}_gain", gain_dbi[known][first], distinct_hz)
    settings = settings_of(loss).antenna(side)
    return Antenna(gain, settings.aperture_m, settings.reference)


def gain_frequencies_hz(windows: xr.Dataset) -> FloatArray:
    """Where to look up each window's gain. A centre may lie just outside the band, where no table need reach."""
    return np.clip(windows["frequency"].values, windows["window_start"].values, windows["window_stop"].values)
