"""An antenna as declared, its gain against frequency, and how a dataset keeps both."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from .arrays import FloatArray
from .errors import InputError, Problem
from .schema import as_json_attributes, json_attribute
from .settings import AntennaKind, settings_of
from .units import format_band

# One of these heads each table that Friis writes, so that it is known again.
CORRECTED_MARK = "Gain corrected by Friis"
MEASURED_MARK = "Gain measured by Friis"

_ROUNDING = 1e-9  # of the frequency: what a change of unit leaves behind, far below any table's step
_STORED_ARRAYS = ("value_db", "frequency_hz", "uncertainty_db")


@dataclass(frozen=True, eq=False)
class Curve:
    """A quantity in dB against frequency: an antenna's gain, or a system's loss.

    Attributes
    ----------
    source : str
        What messages call it, such as the name of its table.
    value_db : ndarray
        The gain in dBi or the loss in dB: a value at each frequency, or one for all.
    frequency_hz : ndarray or None
        Strictly rising frequencies, in Hz. None where one value holds for all.
    uncertainty_db : ndarray or None
        The standard uncertainty of each value in dB, if the table states one.
    warnings : tuple of Problem
        What was assumed or left out in reading it.
    """

    source: str
    value_db: FloatArray
    frequency_hz: FloatArray | None = None
    uncertainty_db: FloatArray | None = None
    warnings: tuple[Problem, ...] = ()

    def at(self, frequency_hz: FloatArray) -> FloatArray:
        """Interpolate the curve, linearly in dB against frequency. A table is never extended past its rows.

        Parameters
        ----------
        frequency_hz : ndarray
            The frequencies, in Hz.

        Returns
        -------
        ndarray
            The gain in dBi, or the loss in dB, at each.

        Raises
        ------
        InputError
            If a frequency lies outside the table.
        """
        return self._interpolate(frequency_hz, self.value_db)

    def uncertainty_at(self, frequency_hz: FloatArray) -> FloatArray | None:
        """The standard uncertainty in dB at each frequency in Hz, interpolated as by `at`. None if none is stated."""
        if self.uncertainty_db is None:
            return None
        return self._interpolate(frequency_hz, self.uncertainty_db)

    def require_band(self, start_hz: float, stop_hz: float) -> None:
        """Raise an `InputError` unless the curve covers the whole band between these frequencies, in Hz."""
        if self.frequency_hz is None:
            return
        first_hz = self.frequency_hz[0]
        last_hz = self.frequency_hz[-1]
        if start_hz < first_hz * (1 - _ROUNDING) or stop_hz > last_hz * (1 + _ROUNDING):
            text = (
                f"covers {format_band(first_hz, last_hz)}, but the sweeps run from {format_band(start_hz, stop_hz)}. "
                "Friis does not extend a table: add values for the whole band, or narrow the analysis with `band` "
                "under [analysis]."
            )
            if self.warnings:  # the cause may be among them, such as that the first row was left out
                text += " Its warnings: " + " ".join(self._without_source(warning) for warning in self.warnings)
            raise InputError(Problem.in_file(self.source, "curve_short_of_band", text))

    def _without_source(self, warning: Problem) -> str:
        """A warning's sentence, for a message that has already named the curve."""
        if warning.places[:1] == (self.source,):
            warning = replace(warning, places=warning.places[1:])
        return str(warning)

    def _interpolate(self, frequency_hz: FloatArray, values_db: FloatArray) -> FloatArray:
        """One of the curve's columns in dB at these frequencies in Hz, on straight lines between its rows."""
        if self.frequency_hz is None:
            return np.full(frequency_hz.shape, values_db[0])
        self.require_band(frequency_hz.min(), frequency_hz.max())
        return np.interp(frequency_hz, self.frequency_hz, values_db)


@dataclass(frozen=True, eq=False)
class Antenna:
    """An antenna as declared.

    Attributes
    ----------
    gain : Curve
        Its gain against frequency, in dBi.
    aperture_m : float or None
        The largest dimension of its aperture, in m. With a `kind`, it is the longer side of a rectangular mouth, or
        the diameter of a round one.
    reference : bool
        Whether its gain is to be taken as right.
    kind : str or None
        One of `ANTENNA_KINDS`, such as "lens".
    """

    gain: Curve
    aperture_m: float | None = None
    reference: bool = False
    kind: AntennaKind | None = None


def antenna_of(loss: xr.Dataset, side: str) -> Antenna:
    """Recover an antenna from a de-embedded dataset.

    Parameters
    ----------
    loss : xarray.Dataset
        As from `de_embed`, with `tx_gain` and `rx_gain` in dBi.
    side : {"tx", "rx"}
        Which antenna.

    Returns
    -------
    Antenna
        With its gain table as declared. Where the user has edited the gain's variable, that counts in its place.
    """
    variable = f"{side}_gain"
    has_gain = np.isfinite(loss[variable].values)
    gain_dbi = loss[variable].values[has_gain]
    frequency_hz = loss["frequency"].values[has_gain]

    gain = _stored_gain(loss, side)
    if gain is None or not np.allclose(gain.at(frequency_hz), gain_dbi):
        distinct_hz, first = np.unique(frequency_hz, return_index=True)
        gain = Curve(variable, gain_dbi[first], distinct_hz)
    declared = settings_of(loss).antenna(side)
    return Antenna(gain, declared.aperture_m, declared.reference, declared.kind)


def gain_attribute(gains: Mapping[str, Curve]) -> dict[str, str]:
    """The attribute in which a dataset keeps each side's gain table, for `antenna_of` to read."""
    tables = {}
    for side, gain in gains.items():
        tables[side] = {"source": gain.source}
        for name in _STORED_ARRAYS:
            values = getattr(gain, name)
            if values is not None:
                tables[side][name] = values.tolist()
    return as_json_attributes(gains=tables)


def _stored_gain(loss: xr.Dataset, side: str) -> Curve | None:
    """The gain table that `gain_attribute` kept for this side, if there is one."""
    table = json_attribute(loss, "gains", {}).get(side)
    if not table:
        return None
    arrays = {name: np.array(table[name]) for name in _STORED_ARRAYS if name in table}
    return Curve(table["source"], **arrays, warnings=())


def gain_frequencies_hz(windows: xr.Dataset) -> FloatArray:
    """Where to look up the gain for each window of a dataset from `average_windows`, in Hz.

    That is the window's centre, or else its nearer end: a centre may lie just outside the band, where no table need
    reach.
    """
    return np.clip(windows["frequency"].values, windows["window_start"].values, windows["window_stop"].values)
