"""Simulated sweeps with a known truth."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ...instruments.arrays import ComplexArray, FloatArray
from ...instruments.errors import Problems, suggest
from ...instruments.profiles import PROFILES
from ...instruments.units import SPEED_OF_LIGHT_M_S

REFERENCE_DISTANCE_M = 0.1
_FEED_DELAY_S = 0.4e-9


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
    """The echo between the antennas, against the direct path."""
    noise: bool = True
    outlier_db: float = 0.0
    outlier_index: int | None = None
    """Counted from the nearest sweep. By default the seed picks one."""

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
        problems.raise_if_any()

    @property
    def declared_m(self) -> tuple[float, ...]:
        return self.distances_m or SET_UPS[self.set_up].distances_m

    @property
    def band_hz(self) -> tuple[float, float]:
        band_hz = PROFILES[self.set_up].band_hz
        assert band_hz
        return band_hz

    @property
    def outlier(self) -> int | None:
        if not self.outlier_db:
            return None
        picked = int(np.random.default_rng([self.seed, 1]).integers(len(self.declared_m)))
        return picked if self.outlier_index is None else self.outlier_index

    def true_gain_dbi(self, frequency_hz: FloatArray) -> FloatArray:
        return np.interp(frequency_hz, self.band_hz, SET_UPS[self.set_up].gain_dbi)

    def error_db(self, frequency_hz: FloatArray) -> FloatArray:
        """At an edge the error fades over a quarter of the band, as the paper's does from 110 to 125 GHz."""
        start_hz, stop_hz = self.band_hz
        if self.error_shape == "flat":
            return np.full(frequency_hz.shape, self.gain_error_db)
        inward_hz = frequency_hz - start_hz if self.error_shape == "low-edge" else stop_hz - frequency_hz
        share = np.interp(inward_hz / (stop_hz - start_hz), [0, 1 / 24, 1 / 6, 1 / 4], [1, 0.58, 1 / 3, 0])
        return self.gain_error_db * share


def simulate_s21(truth: Truth) -> tuple[FloatArray, ComplexArray]:
    """The frequencies, and S21 by (sweep, point)."""
    random, frequency_hz = np.random.default_rng(truth.seed), np.linspace(*truth.band_hz, truth.points)
    distance_m = np.array(truth.declared_m)[:, None] + truth.offset_m
    extra_db = random.normal(0, truth.scatter_db, distance_m.shape)
    if truth.outlier is not None:
        extra_db[truth.outlier] += truth.outlier_db
    at_reference = SPEED_OF_LIGHT_M_S / (4 * np.pi * frequency_hz * REFERENCE_DISTANCE_M)
    amplitude = at_reference * (REFERENCE_DISTANCE_M / distance_m) ** (truth.exponent / 2)
    amplitude = amplitude * 10 ** ((2 * truth.true_gain_dbi(frequency_hz) - extra_db) / 20)
    flight_s = distance_m / SPEED_OF_LIGHT_M_S
    s21 = amplitude * np.exp(-2j * np.pi * frequency_hz * (flight_s + _FEED_DELAY_S))
    if truth.echo_db is not None:
        turn = np.exp(2j * np.pi * (random.random(distance_m.shape) - frequency_hz * 2 * flight_s))
        s21 = s21 * (1 + 10 ** (truth.echo_db / 20) * turn)
    if truth.noise and (floor_db := PROFILES[truth.set_up].floor_db) is not None:
        s21 = s21 + 10 ** (floor_db / 20) / np.sqrt(2) * (random.normal(size=(*s21.shape, 2)) @ [1, 1j])
    return frequency_hz, s21.astype(complex)
