"""One frequency sweep of the link."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .arrays import ComplexArray, FloatArray
from .declarations import Declarations
from .errors import InputError
from .formats.stamps import SIMULATED
from .formats.traces import Trace, sweep_fields


@dataclass(frozen=True, eq=False)
class Sweep:
    """Transmission against frequency.

    Parameters
    ----------
    frequency_hz : ndarray
        Strictly rising frequencies, in Hz.
    s21_db : ndarray
        The level of S21, in dB. A point without a value keeps its place, as NaN here and in `s21`.
    s21 : ndarray, optional
        Complex S21. None where the sweep has no phase.
    s11, s22 : ndarray, optional
        The complex reflections at the two ports. None where they were not measured.
    warnings : tuple of str
        What was merged, sorted, masked or assumed. Each sentence starts with the file's name.
    date : str, optional
        The day of the measurement, as YYYY-MM-DD, where the file states it beyond doubt.
    time : str, optional
        The time of day by the instrument's clock, as HH:MM:SS.
    calibrated : bool, optional
        Whether the VNA's error correction was on for S21, where the file says.
    simulated : bool, optional
        Whether `friis simulate` wrote it. Results that include it then say so.
    """

    frequency_hz: FloatArray
    s21_db: FloatArray
    s21: ComplexArray | None = None
    s11: ComplexArray | None = None
    s22: ComplexArray | None = None
    warnings: tuple[str, ...] = ()
    date: str | None = None
    time: str | None = None
    calibrated: bool | None = None
    simulated: bool | None = None

    @property
    def masked_points(self) -> int:
        """The number of points without a value."""
        return int(np.isnan(self.s21_db).sum())

    @classmethod
    def from_network(cls, network: Any, *, parameter: str | None = None) -> Self:
        """Take the link from a scikit-rf network, with the checks that a file gets.

        Parameters
        ----------
        network : skrf.Network
            Of any number of ports.
        parameter : str, optional
            The link, such as "S31". S21 by default. A one-port needs it, as a statement that it holds the link.
        """
        name, s = network.name or "the network", np.asarray(network.s)

        def read(declared: Declarations) -> Trace:
            place = (0, 0) if network.nports == 1 and parameter else declared.place_in_matrix(network.nports)
            if place is None:
                raise InputError(
                    f"{name}: is a {network.nports}-port network, which has no {declared.link}. "
                    'Name the link, like friis.Sweep.from_network(network, parameter="S21").'
                )
            row, column = place
            reflections = (None, None) if row == column else (s[:, column, column], s[:, row, row])
            return Trace(np.array(network.f, dtype=float), s[:, row, column], *reflections)

        with np.errstate(all="ignore"):
            fields = sweep_fields(read, name, Declarations(parameter))
        return cls(**fields, simulated=SIMULATED in (network.comments or ""))

    def to_network(self) -> Any:
        """The sweep as a two-port `skrf.Network`, with S12 equal to S21, and zero for a reflection that it lacks."""
        import skrf  # slow to import, and a campaign of CSV files never needs it

        if self.s21 is None:
            raise InputError("A network needs the phase of S21, which this sweep lacks. Use its s21_db instead.")
        s11, s22 = (np.zeros_like(self.s21) if wave is None else wave for wave in (self.s11, self.s22))
        s = np.array([[s11, self.s21], [self.s21, s22]]).transpose(2, 0, 1)
        return skrf.Network(frequency=skrf.Frequency.from_f(self.frequency_hz, unit="Hz"), s=s)
