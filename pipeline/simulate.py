"""The known truth behind a simulated campaign."""

import io
import json
from collections import Counter
from dataclasses import asdict, dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Literal, Self

import numpy as np
from scipy.interpolate import CubicSpline

from ..calibration.horns import Horn, e_plane_pattern, far_gain_dbi, near_field_factor
from ..data.arrays import ComplexArray, FloatArray
from ..data.errors import InputError, Problems, suggest
from ..data.settings import PROFILES
from ..data.sweep import SIMULATED
from ..data.units import SPEED_OF_LIGHT_M_S
from ..instruments.campaign.folder import MANIFEST, is_stray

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


_FEED_DELAY_S, _LEAKAGE_DELAY_S = 0.4e-9, 0.55e-9
_KNOTS = 41  # the horns' integrals change slowly with frequency, so they are worked out at few and interpolated


def simulate_s21(truth: Truth) -> tuple[FloatArray, ComplexArray]:
    """The frequencies, and S21 by (sweep, point)."""
    random, frequency_hz = np.random.default_rng(truth.seed), np.linspace(*truth.band_hz, truth.points)
    knots_hz = np.linspace(*truth.band_hz, _KNOTS)
    distance_m = np.array(truth.declared_m)[:, None] + truth.offset_m
    extra_db = random.normal(0, truth.scatter_db, distance_m.shape)
    extra_db += np.linspace(0, truth.drift_db, distance_m.size)[:, None]
    if truth.outlier is not None:
        extra_db[truth.outlier] += truth.outlier_db

    gain_dbi = CubicSpline(knots_hz, truth.true_gain_dbi(knots_hz))(frequency_hz)
    at_reference = SPEED_OF_LIGHT_M_S / (4 * np.pi * frequency_hz * REFERENCE_DISTANCE_M)
    amplitude = at_reference * (REFERENCE_DISTANCE_M / distance_m) ** (truth.exponent / 2)
    amplitude = amplitude * 10 ** ((2 * gain_dbi - extra_db) / 20)
    flight_s = distance_m / SPEED_OF_LIGHT_M_S
    s21 = amplitude * np.exp(-2j * np.pi * frequency_hz * (flight_s + _FEED_DELAY_S))
    if horn := truth.horn:
        s21 = s21 * [_between_horns(truth, horn, knots_hz, frequency_hz, own_m) for own_m in distance_m[:, 0]]
    if truth.echo_db is not None:
        turn = np.exp(2j * np.pi * (random.random(distance_m.shape) - frequency_hz * 2 * flight_s))
        if truth.horn:
            # The echo crosses the gap twice more, and the horns reflect with one phase wherever they stand.
            turn = turn[0] * np.exp(-4j * np.pi * frequency_hz * (flight_s - flight_s[0]))
            turn *= (distance_m.min() / distance_m) ** 2
        s21 = s21 * (1 + 10 ** (truth.echo_db / 20) * turn)
    if truth.leakage_db is not None:
        s21 = s21 + 10 ** (truth.leakage_db / 20) * np.exp(-2j * np.pi * frequency_hz * _LEAKAGE_DELAY_S)

    power = np.abs(s21) ** 2
    s21 = s21 * 10 ** (-truth.compression_db * power / power.mean(axis=1).max() / 20)
    if truth.noise and (floor_db := PROFILES[truth.set_up].floor_db) is not None:
        s21 = s21 + 10 ** (floor_db / 20) / np.sqrt(2) * (random.normal(size=(*s21.shape, 2)) @ [1, 1j])
    return frequency_hz, s21.astype(complex)


def _between_horns(
    truth: Truth, horn: Horn, knots_hz: FloatArray, frequency_hz: FloatArray, distance_m: float
) -> ComplexArray:
    """S21 over that of two points with the horns' far-field gain: the direct path, and the one by way of the table."""
    direct = near_field_factor(horn, knots_hz, distance_m, truth.shift_widths * horn.width_m)
    angle_rad, path_m = np.arctan2(2 * truth.table_below_m, distance_m), np.hypot(2 * truth.table_below_m, distance_m)
    # At grazing incidence a reflection turns the field over.
    reflected = -truth.table_reflection * e_plane_pattern(horn, knots_hz, angle_rad) ** 2 * distance_m / path_m
    direct, reflected = CubicSpline(knots_hz, [direct, reflected], axis=1)(frequency_hz)
    return direct + reflected * np.exp(-2j * np.pi * frequency_hz * (path_m - distance_m) / SPEED_OF_LIGHT_M_S)


_FIRST_SWEEP, _BETWEEN_SWEEPS = datetime(2026, 1, 15, 9), timedelta(minutes=4)
_MANIFEST = """\
# A simulated campaign: nothing here was measured. truth.json says how it was made.
name = "{name}"
simulated = true
instrument = "{set_up}"

[tx]
id = "simulated {set_up} horn 1"
gain = "{table}"

[rx]
id = "simulated {set_up} horn 2"
gain = "{table}"
"""


def _touchstone(frequency_hz: FloatArray, s21: ComplexArray, time: datetime | None) -> str:
    """A matched, reciprocal two-port."""
    text = io.StringIO()
    stamp = f"! Date: {time:%Y-%m-%d %H:%M:%S}\n" if time else ""
    text.write(f"! {SIMULATED}\n{stamp}# Hz S DB R 50\n")
    level_db, angle_deg = 20 * np.log10(np.abs(s21)), np.angle(s21, deg=True)
    columns = np.column_stack([frequency_hz, level_db, angle_deg, level_db, angle_deg])
    np.savetxt(text, columns, "%.12g -30 0 %.7f %.3f %.7f %.3f -30 0")
    return text.getvalue()


def _gain_table(frequency_hz: FloatArray, gain_dbi: FloatArray) -> str:
    rows = (f"{row_hz / 1e9:.12g},{row_dbi:.7f}\n" for row_hz, row_dbi in zip(frequency_hz, gain_dbi, strict=True))
    return "frequency_GHz,gain_dBi\n" + "".join(rows)


def campaign_files(truth: Truth) -> dict[str, str]:
    """Each file's text. horn.csv is the gain as declared; with a gain error, horn-true.csv is the right one."""
    truth.check()
    frequency_hz, s21 = simulate_s21(truth)
    files, seen = {}, Counter()
    for turn, (distance_m, row) in enumerate(zip(truth.declared_m, s21, strict=True)):
        time = _FIRST_SWEEP + turn * _BETWEEN_SWEEPS if truth.drift_db or truth.repeats_m else None
        seen[distance_m] += 1
        repeat = f"run{seen[distance_m]}_" if truth.declared_m.count(distance_m) > 1 else ""
        files[f"los_{repeat}{distance_m * 100:.10g}cm.s2p"] = _touchstone(frequency_hz, row, time)
    outlier = None if truth.outlier is None else list(files)[truth.outlier]

    table_hz = np.linspace(*truth.band_hz, 25)
    true_dbi = truth.true_gain_dbi(table_hz)
    files["horn.csv"] = _gain_table(table_hz, true_dbi + truth.error_db(table_hz) / 2)
    if truth.gain_error_db:
        files["horn-true.csv"] = _gain_table(table_hz, true_dbi)
    files[MANIFEST] = _MANIFEST.format(name=f"simulated-{truth.set_up}", set_up=truth.set_up, table="horn.csv")
    described = asdict(truth) | {"distances_m": truth.declared_m, "outlier_index": truth.outlier, "outlier": outlier}
    files["truth.json"] = json.dumps({"simulated": True, **described}, indent=1) + "\n"
    return files


def write_campaign(folder: Path, truth: Truth) -> list[Path]:
    """Write into a new or empty folder, so that simulated sweeps never mix with, or replace, measured ones."""
    files = campaign_files(truth)
    if folder.is_file() or (folder.is_dir() and not all(is_stray(path.name) for path in folder.iterdir())):
        same = all(
            (folder / name).is_file() and (folder / name).read_bytes() == text.encode() for name, text in files.items()
        )
        if not same:
            raise InputError(f"{folder}: is not empty. Name a new folder, so that nothing is overwritten.")
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        (folder / name).write_bytes(text.encode())
    return [folder / name for name in files]
