"""The known truth behind a simulated campaign."""

from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from ...calibration.horns import Horn, far_gain_dbi
from ...instruments.arrays import FloatArray
from ...instruments.errors import Problems, suggest
from ...instruments.profiles import PROFILES

REFERENCE_DISTANCE_M = 0.1


@dataclass(frozen=True)
class SetUp:
    distances_m: tuple[float, ...]
    gain_dbi: tuple[float, float]
    """Of each horn, at the two ends of the band."""


# The benches of the comparison at 30, 140 and 300 GHz (see docs/methods.md). Its sweeps are not public.
SET_UPS = {
    "ka": SetUp(tuple(round(0.2 + 0.05 * step, 6) for step in range(33)), (10, 10)),
    "dband": SetUp(tuple(round(0.3556 + 0.0508 * step, 6) for step in range(11)), (22, 23)),
    "thz": SetUp(tuple(round(0.1 + 0.025 * step, 6) for step in range(7)), (26, 26)),
}


@dataclass(frozen=True)
class Truth:
    set_up: str = "dband"
    seed: int = 0
    distances_m: tuple[float, ...] | None = None
    points: int = 801
    gain_error_db: float = 0.0
    """Declared minus true gain of both antennas together, at its peak."""
    error_shape: Literal["flat", "low-edge", "high-edge"] = "flat"
    offset_m: float = 0.0
    """True minus declared distance."""
    exponent: float = 2.0
    """Beyond `REFERENCE_DISTANCE_M`."""
    scatter_db: float = 0.08
    """The standard deviation of each sweep's alignment error."""
    echo_db: float | None = -40.0
    """The echo between the antennas, against the direct path. Between real horns, it is that at the nearest sweep."""
    noise: bool = True
    outlier_db: float = 0.0
    outlier_index: int | None = None
    """Counted from the nearest sweep. By default the seed picks one."""
    horn: Horn | None = None
    """Two of these couple by physics. Without one, each antenna is a point with the set-up's gain."""
    shift_widths: float = 0.0
    """How far one horn stands to the side, in widths of its aperture."""
    table_reflection: float = 0.0
    """The share of the field that a table under the link reflects."""
    table_below_m: float = 0.05
    drift_db: float = 0.0
    """How much the loss grows from the first sweep to the last."""
    repeats_m: tuple[float, ...] = ()
    """Distances that are measured again, after all the others."""
    compression_db: float = 0.0
    """How low the receiver reads the strongest sweep. It errs in proportion to the power."""
    leakage_db: float | None = None
    """The level of a path past the antennas, which is the same in every sweep."""

    def check(self) -> None:
        problems = Problems()
        if self.set_up not in SET_UPS:
            problems.add(f'"{self.set_up}" is not a set-up. {suggest(self.set_up, SET_UPS)}')
        elif min(self.declared_m) + min(self.offset_m, 0) <= 0:
            problems.add("A distance, declared or true, is zero or less. Check the distances and the offset.")
        if not 2 <= self.points <= 1_000_000:
            problems.add(f"{self.points} points cannot be simulated. Give from 2 to 1,000,000.")
        if self.scatter_db < 0 or self.seed < 0:
            problems.add("The scatter and the seed cannot be negative. Give zero or more.")
        if not np.isfinite(
            [self.gain_error_db, self.exponent, self.scatter_db, self.outlier_db, self.echo_db or 0]
        ).all():
            problems.add("A level or the exponent is not a finite number. Give plain numbers.")
        others = [self.shift_widths, self.drift_db, self.compression_db, self.leakage_db or 0]
        if not (np.isfinite(others).all() and 0 <= self.table_reflection <= 1 and self.table_below_m > 0):
            problems.add("A fault is not a finite number, or the table is impossible. It reflects 0 to 1, from below.")
        if (self.shift_widths or self.table_reflection) and not self.horn:
            problems.add("A shift and a table act through the horns' patterns. Give a horn.")
        problems.raise_if_any()

    @property
    def declared_m(self) -> tuple[float, ...]:
        """In the order in which they are measured."""
        return (*(self.distances_m or SET_UPS[self.set_up].distances_m), *self.repeats_m)

    @property
    def band_hz(self) -> tuple[float, float]:
        band_hz = PROFILES[self.set_up].band_hz
        assert band_hz
        return band_hz

    def with_horns(self) -> Self:
        """Between the shortest horns that reach the set-up's gain at the top of its band."""
        replace(self, shift_widths=0, table_reflection=0).check()
        return replace(self, horn=Horn.optimum(self.band_hz[1], SET_UPS[self.set_up].gain_dbi[1]))

    @property
    def outlier(self) -> int | None:
        if not self.outlier_db:
            return None
        picked = int(np.random.default_rng([self.seed, 1]).integers(len(self.declared_m)))
        return picked if self.outlier_index is None else self.outlier_index

    def true_gain_dbi(self, frequency_hz: FloatArray) -> FloatArray:
        if self.horn:
            return far_gain_dbi(self.horn, frequency_hz)
        return np.interp(frequency_hz, self.band_hz, SET_UPS[self.set_up].gain_dbi)

    def error_db(self, frequency_hz: FloatArray) -> FloatArray:
        """At an edge the error fades over a quarter of the band, as the paper's does from 110 to 125 GHz."""
        start_hz, stop_hz = self.band_hz
        if self.error_shape == "flat":
            return np.full(frequency_hz.shape, self.gain_error_db)
        inward_hz = frequency_hz - start_hz if self.error_shape == "low-edge" else stop_hz - frequency_hz
        share = np.interp(inward_hz / (stop_hz - start_hz), [0, 1 / 24, 1 / 6, 1 / 4], [1, 0.58, 1 / 3, 0])
        return self.gain_error_db * share
