"""A simulated campaign: the known truth, the S21 that follows from it, and its files. The work of `friis simulate`."""

import io
import json
import operator
import os
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Literal, Self, get_args

import numpy as np
from scipy.interpolate import CubicSpline

from ..calibration.apertures import APERTURE_KINDS, Aperture, aperture_gain_dbi, aperture_with_gain, coupling
from ..calibration.free_space import far_field_distance_m
from ..calibration.horns import Horn, e_plane_pattern, far_gain_dbi, near_field_factor
from ..data.arrays import ComplexArray, FloatArray
from ..data.errors import InputError, Problem, Problems, suggest
from ..data.settings import PROFILES, AntennaSettings
from ..data.sweep import SIMULATED
from ..data.units import SPEED_OF_LIGHT_M_S, format_distance, parse_signed_length_m
from ..instruments.campaign.folder import MANIFEST, is_stray

GainErrorShape = Literal["flat", "low-edge", "high-edge"]
Distances = float | str | Sequence[float | str] | FloatArray


@dataclass(frozen=True)
class SetUp:
    """A bench: its distances in m, and the gain of each horn at the two ends of its band, in dBi."""

    distances_m: tuple[float, ...]
    gain_dbi: tuple[float, float]


def _even_steps_m(nearest_m: float, step_m: float, count: int) -> tuple[float, ...]:
    """Evenly spaced distances in m, rounded to a micrometre."""
    return tuple(round(nearest_m + step_m * index, 6) for index in range(count))


# The benches of Cheng, Kim and Zajić (2017), at 30, 140 and 300 GHz (see docs/methods.md). Its sweeps are not public.
SET_UPS = {
    "ka": SetUp(_even_steps_m(0.2, step_m=0.05, count=33), gain_dbi=(10, 10)),
    "dband": SetUp(_even_steps_m(0.3556, step_m=0.0508, count=11), gain_dbi=(22, 23)),
    "thz": SetUp(_even_steps_m(0.1, step_m=0.025, count=7), gain_dbi=(26, 26)),
}
REFERENCE_DISTANCE_M = 0.1

_MOST_POINTS = 1_000_000
_GAINS_DBI = (5, 55)
_USUAL_GAINS_DBI = {"probe": 8.0, "lens": 38.0, "dish": 45.0}  # the other kinds are horns, and have the set-up's
_LONG_RANGE_KINDS = ("lens", "dish")
_LONG_RANGE_STEPS = 10
_NEAREST_SHARE = 0.01  # of the far-field distance. Any nearer, the phase turns too fast for the integrals' nodes
_FEED_DELAY_S = 0.4e-9  # what the link adds to d / c
_LEAKAGE_DELAY_S = 0.55e-9
_KNOTS = 41  # the horns' integrals change slowly with frequency, so they are worked out at few and interpolated

# A gain error at an edge of the band: how far into the band, as a share of it, and how much of the error is left there.
_EDGE_INWARD_SHARES = (0, 1 / 24, 1 / 6, 1 / 4)
_EDGE_ERROR_SHARES = (1, 0.58, 1 / 3, 0)

_TRUTH = "truth.json"
_GAIN_TABLE_ROWS = 25
_FIRST_SWEEP = datetime(2026, 1, 15, 9)
_BETWEEN_SWEEPS = timedelta(minutes=4)
_MANIFEST = """\
# A simulated campaign: nothing here was measured. truth.json says how it was made.
name = "simulated-{set_up}"
simulated = true
instrument = "{set_up}"

[tx]
id = "simulated {set_up} {antenna} 1"
gain = "horn.csv"

[rx]
id = "simulated {set_up} {antenna} 2"
gain = "horn.csv"
"""


@dataclass(frozen=True)
class Truth:
    """All that decides a simulated campaign. Each field's name gives its unit."""

    set_up: str = "dband"
    """A key of `SET_UPS`."""
    seed: int = 0
    distances_m: tuple[float, ...] | None = None
    """The declared distances, in place of the set-up's."""
    points: int = 801
    """In each sweep."""
    gain_error_db: float = 0.0
    """Declared minus true gain of both antennas together, at its peak."""
    error_shape: GainErrorShape = "flat"
    """Where in the band the gain error lies."""
    offset_m: float = 0.0
    """True minus declared distance."""
    exponent: float = 2.0
    """The path-loss exponent beyond `REFERENCE_DISTANCE_M`."""
    scatter_db: float = 0.08
    """The standard deviation of each sweep's alignment error."""
    echo_db: float | None = -40.0
    """The echo between the antennas, against the direct path. Between real horns, it is that at the nearest sweep."""
    noise: bool = True
    """Whether there is noise, at the set-up's floor."""
    outlier_db: float = 0.0
    """The extra loss of one sweep."""
    outlier_index: int | None = None
    """Its place in `declared_m`. By default the seed picks one."""
    horn: Horn | None = None
    """Two of these couple by physics. Without it or an `aperture`, each antenna is a point with the set-up's gain."""
    aperture: Aperture | None = None
    """In place of `horn`: two antennas of any kind, which couple by physics too."""
    shift_widths: float = 0.0
    """How far one horn stands to the side, in widths of its aperture."""
    table_reflection: float = 0.0
    """The share of the field that a table under the link reflects."""
    table_below_m: float = 0.05
    """How far under the horns' axis that table lies."""
    drift_db: float = 0.0
    """How much the loss grows from the first sweep to the last."""
    repeats_m: tuple[float, ...] = ()
    """Distances that are measured again, after all the others."""
    compression_db: float = 0.0
    """How low the receiver reads the strongest sweep. It errs in proportion to the power."""
    leakage_db: float | None = None
    """The level of a path past the antennas, which is the same in every sweep."""

    def check(self) -> None:
        """Raise an `InputError` that names everything which cannot be simulated."""
        problems = Problems()
        if self.set_up not in SET_UPS:
            text = f'"{self.set_up}" is not a set-up. {suggest(self.set_up, SET_UPS)}'
            problems.add(Problem("unknown_set_up", text))
        elif min(self.declared_m) + min(self.offset_m, 0) <= 0:
            text = "A distance, declared or true, is zero or less. Check the distances and the offset."
            problems.add(Problem("simulated_distance_not_positive", text))
        elif min(self.declared_m) + self.offset_m < _NEAREST_SHARE * self.far_field_m:
            nearest = format_distance(1.05 * _NEAREST_SHARE * self.far_field_m, 2)  # clear of the rounding
            text = f"Antennas of this size cannot be simulated nearer than {nearest}. Give longer distances."
            problems.add(Problem("simulated_distance_too_near", text).proposing("--distance"))
        if self.error_shape not in get_args(GainErrorShape):
            text = f'"{self.error_shape}" is not a shape. {suggest(str(self.error_shape), get_args(GainErrorShape))}'
            problems.add(Problem("unknown_error_shape", text))
        if not 2 <= self.points <= _MOST_POINTS:
            text = f"{self.points} points cannot be simulated. Give from 2 to {_MOST_POINTS:,}."
            problems.add(Problem("simulated_points_out_of_range", text))
        if self.scatter_db < 0 or self.seed < 0:
            text = "The scatter and the seed cannot be negative. Give zero or more."
            problems.add(Problem("negative_scatter_or_seed", text))

        levels = [self.gain_error_db, self.exponent, self.scatter_db, self.outlier_db, self.echo_db or 0]
        if not np.isfinite(levels).all():
            text = "A level or the exponent is not a finite number. Give plain numbers."
            problems.add(Problem("simulated_level_not_finite", text))

        faults = [self.shift_widths, self.drift_db, self.compression_db, self.leakage_db or 0]
        table_is_possible = 0 <= self.table_reflection <= 1 and self.table_below_m > 0
        if not (np.isfinite(faults).all() and table_is_possible):
            text = "A fault is not a finite number, or the table is impossible. It reflects 0 to 1, from below."
            problems.add(Problem("simulated_fault_impossible", text))
        if (self.shift_widths or self.table_reflection) and not self.horn:
            text = "A shift and a table act through the patterns of pyramidal horns. Leave them out, or give that kind."
            problems.add(Problem("simulated_fault_needs_horn", text))
        problems.raise_if_any()

    @property
    def declared_m(self) -> tuple[float, ...]:
        """Each sweep's declared distance in m, in the order in which they are measured."""
        distances_m = self.distances_m or SET_UPS[self.set_up].distances_m
        return (*distances_m, *self.repeats_m)

    @property
    def band_hz(self) -> tuple[float, float]:
        """The ends of the set-up's band, in Hz."""
        band_hz = PROFILES[self.set_up].band_hz
        assert band_hz
        return band_hz

    @property
    def far_field_m(self) -> float:
        """Where the antennas' far field begins at the top of the band, in m. It is zero for points."""
        size_m = 0.0
        if self.horn:
            size_m = np.hypot(self.horn.width_m, self.horn.height_m)
        elif self.aperture:
            size_m = 2 * np.asarray(self.aperture.radius_m)
        return float(far_field_distance_m(self.band_hz[1], size_m))

    @property
    def outlier(self) -> int | None:
        """The index of the sweep that has the extra loss, if one has."""
        if not self.outlier_db:
            return None
        if self.outlier_index is not None:
            return self.outlier_index
        random = np.random.default_rng([self.seed, 1])  # a stream apart from that of the sweeps
        return int(random.integers(len(self.declared_m)))

    def with_antennas(self, kind: str = "pyramidal", gain_dbi: float | None = None) -> Self:
        """The same campaign between two usual antennas of a kind, which reach a gain at the top of the band.

        The gain is in dBi, and by default the set-up's for a horn, or else a usual one. A pyramidal horn is the
        shortest that has it, and is worked out in both its planes, so that it can stand to the side and light a table.
        Lenses and dishes outgrow the set-ups' benches, so by default they stand at ten steps out to their far field.
        """
        replace(self, shift_widths=0, table_reflection=0).check()  # those two are refused until there is a horn
        if gain_dbi is None:
            gain_dbi = _USUAL_GAINS_DBI.get(kind, SET_UPS[self.set_up].gain_dbi[1])
        if not _GAINS_DBI[0] <= gain_dbi <= _GAINS_DBI[1]:
            text = f"A gain of {gain_dbi:g} dBi cannot be simulated. Give from {_GAINS_DBI[0]} to {_GAINS_DBI[1]} dBi."
            raise InputError(Problem("simulated_gain_out_of_range", text))
        top_hz = self.band_hz[1]
        if kind == "pyramidal":
            return replace(self, horn=Horn.optimum(top_hz, gain_dbi))
        _, radius_m, lag_m, _ = aperture_with_gain(kind, top_hz, gain_dbi, APERTURE_KINDS[kind].usual_lag)
        truth = replace(self, aperture=Aperture(kind, float(np.asarray(radius_m)), float(np.asarray(lag_m))))
        if self.distances_m or kind not in _LONG_RANGE_KINDS:
            return truth
        step_m = float(f"{truth.far_field_m / _LONG_RANGE_STEPS:.1g}")
        return replace(truth, distances_m=_even_steps_m(step_m, step_m, _LONG_RANGE_STEPS))

    def true_gain_dbi(self, frequency_hz: FloatArray) -> FloatArray:
        """One antenna's far-field gain in dBi at each frequency in Hz: by physics, or else the set-up's line in dB."""
        if self.horn:
            return far_gain_dbi(self.horn, frequency_hz)
        if self.aperture:
            return aperture_gain_dbi(self.aperture, frequency_hz)
        return np.interp(frequency_hz, self.band_hz, SET_UPS[self.set_up].gain_dbi)

    def error_db(self, frequency_hz: FloatArray) -> FloatArray:
        """Compute the declared minus the true gain of both antennas together.

        An error at an edge dies away over a quarter of the band, as that of Cheng, Kim and Zajić (2017) does from 110
        to 125 GHz.

        Parameters
        ----------
        frequency_hz : ndarray
            The frequencies, in Hz.

        Returns
        -------
        ndarray
            The error at each, in dB.
        """
        if self.error_shape == "flat":
            return np.full(frequency_hz.shape, self.gain_error_db)
        start_hz, stop_hz = self.band_hz
        inward_hz = frequency_hz - start_hz if self.error_shape == "low-edge" else stop_hz - frequency_hz
        inward_share = inward_hz / (stop_hz - start_hz)
        return self.gain_error_db * np.interp(inward_share, _EDGE_INWARD_SHARES, _EDGE_ERROR_SHARES)


def simulate(
    folder: str | os.PathLike[str],
    *,
    setup: str = "dband",
    distance: Distances | None = None,
    repeat: Distances | None = None,
    points: int = 801,
    seed: int = 0,
    ideal: bool = False,
    gain_error: float = 0.0,
    error_shape: GainErrorShape = "flat",
    offset: float | str = 0.0,
    exponent: float = 2.0,
    scatter: float = 0.08,
    echo: float = 40.0,
    outlier: float = 0.0,
    horns: bool = False,
    kind: str | None = None,
    gain: float | None = None,
    shift: float = 0.0,
    table: float = 0.0,
    table_below: float | str = 0.05,
    drift: float = 0.0,
    compression: float = 0.0,
    leakage: float | None = None,
    noise: bool = True,
) -> Path:
    """Write a simulated campaign with a known truth, as `friis simulate` does.

    Each keyword is a flag of that command. A length is in metres, or is text with its unit, like "35 cm".

    Parameters
    ----------
    folder : path
        A new or empty folder, or one that holds this very campaign already.
    setup : {"ka", "dband", "thz"}
        The band, the noise floor, and the usual distances and gains.
    distance : length or list, optional
        In place of the set-up's distances.
    repeat : length or list, optional
        Distances that are measured again at the end.
    points : int
        In each sweep.
    seed : int
        The same seed gives the same files.
    ideal : bool
        Whether to leave out the scatter, the echo and the noise.
    gain_error : float
        The declared minus the true gain of both antennas together, in dB.
    error_shape : {"flat", "low-edge", "high-edge"}
        Where in the band that error lies.
    offset : length
        The true minus the declared distance.
    exponent : float
        The path-loss exponent beyond 10 cm.
    scatter : float
        Each sweep's RMS error of alignment, in dB.
    echo : float
        How far the echo between the antennas lies under the direct path, in dB.
    outlier : float
        The extra loss of one sweep, in dB.
    horns : bool
        Whether the antennas are real pyramidal horns, with their near field. By default they are points.
    kind, gain : str and float, optional
        Real antennas of this kind, such as "lens" or "dish", and their gain at the top of the band in dBi.
    shift : float
        How far one horn stands to the side, in widths of its aperture.
    table, table_below : float and length
        The share of the field that a table under the horns reflects, and how far under them it lies.
    drift : float
        The extra loss that builds up over the run, in dB.
    compression : float
        How low the receiver reads the strongest sweep, in dB.
    leakage : float, optional
        S21 of a path past the antennas, in dB, like -50.
    noise : bool
        Whether there is noise, at the set-up's floor.

    Returns
    -------
    pathlib.Path
        The folder, which `process` takes. It holds the sweeps, a manifest, the declared gain in horn.csv, and
        truth.json. With a gain error, horn-true.csv holds the right gain.
    """
    truth = Truth(
        set_up=setup,
        seed=operator.index(seed),
        distances_m=tuple(sorted(_distances_m(distance))) or None,
        points=operator.index(points),
        gain_error_db=float(gain_error),
        error_shape=error_shape,
        offset_m=parse_signed_length_m(offset),
        exponent=float(exponent),
        scatter_db=0.0 if ideal else float(scatter),
        echo_db=None if ideal else -abs(float(echo)),
        noise=bool(noise and not ideal),
        outlier_db=float(outlier),
        shift_widths=float(shift),
        table_reflection=float(table),
        table_below_m=parse_signed_length_m(table_below),
        drift_db=float(drift),
        repeats_m=_distances_m(repeat),
        compression_db=float(compression),
        leakage_db=None if leakage is None else -abs(float(leakage)),
    )
    kind = AntennaSettings.from_keywords(kind=kind).kind
    needs_size = any((horns, shift, table))  # only real horns have a beam to shift, or to light a table with
    if kind or needs_size or gain is not None:
        truth = truth.with_antennas(kind or "pyramidal", gain)
    write_campaign(Path(folder), truth)
    return Path(folder)


def _distances_m(given: Distances | None) -> tuple[float, ...]:
    """None, one or several distances, each in metres or as text with its unit."""
    if given is None:
        return ()
    return tuple(parse_signed_length_m(distance) for distance in np.array(given, dtype=object).flat)


def simulate_s21(truth: Truth) -> tuple[FloatArray, ComplexArray]:
    """Simulate what a VNA would read in each sweep of a campaign.

    The link is built first, and then what the instrument does to it::

        S21 = compressed(direct path * horns' coupling * (1 + echo) + leakage) + noise

    Parameters
    ----------
    truth : Truth
        The bench and its faults. The same truth gives the same numbers.

    Returns
    -------
    frequency_hz : ndarray
        Evenly spaced over the set-up's band, in Hz.
    s21 : ndarray of complex
        The linear transmission by (sweep, point), in the order of `truth.declared_m`.
    """
    random = np.random.default_rng(truth.seed)
    frequency_hz = np.linspace(*truth.band_hz, truth.points)
    knots_hz = np.linspace(*truth.band_hz, _KNOTS)
    distance_m = np.array(truth.declared_m)[:, None] + truth.offset_m

    gain_dbi = CubicSpline(knots_hz, truth.true_gain_dbi(knots_hz))(frequency_hz)
    net_gain_db = 2 * gain_dbi - _sweep_losses_db(truth, random)
    s21 = _direct_path(frequency_hz, distance_m, truth.exponent, net_gain_db)
    if truth.horn:
        s21 = s21 * [_horn_coupling(truth, truth.horn, knots_hz, frequency_hz, gap_m) for gap_m in distance_m[:, 0]]
    elif truth.aperture:
        at_knots = [coupling(truth.aperture, truth.aperture, knots_hz, gap_m) for gap_m in distance_m[:, 0]]
        s21 = s21 * CubicSpline(knots_hz, at_knots, axis=1)(frequency_hz)
    if truth.echo_db is not None:
        has_size = bool(truth.horn or truth.aperture)
        echo = _echo(frequency_hz, distance_m, truth.echo_db, random, between_horns=has_size)
        s21 = s21 * (1 + echo)
    if truth.leakage_db is not None:
        s21 = s21 + 10 ** (truth.leakage_db / 20) * np.exp(-2j * np.pi * frequency_hz * _LEAKAGE_DELAY_S)

    s21 = _compressed(s21, truth.compression_db)
    floor_db = PROFILES[truth.set_up].floor_db
    if truth.noise and floor_db is not None:
        s21 = s21 + _noise(s21.shape, floor_db, random)
    return frequency_hz, s21.astype(complex)


def _sweep_losses_db(truth: Truth, random: np.random.Generator) -> FloatArray:
    """Draw each sweep's extra loss in dB, as a column: a Gaussian alignment error, a linear drift and the outlier."""
    sweeps = len(truth.declared_m)
    loss_db = random.normal(0, truth.scatter_db, sweeps)
    loss_db += np.linspace(0, truth.drift_db, sweeps)
    if truth.outlier is not None:
        loss_db[truth.outlier] += truth.outlier_db
    return loss_db[:, None]


def _direct_path(
    frequency_hz: FloatArray, distance_m: FloatArray, exponent: float, net_gain_db: FloatArray
) -> ComplexArray:
    """Compute S21 between two point antennas: free space (Friis, 1946) up to d0 = 10 cm, and a power law from there.

    The amplitude is c / (4 pi f d0) * (d0 / d)^(n / 2) * 10^(gain / 20). The delay is d / c plus 0.4 ns.

    Parameters
    ----------
    frequency_hz : ndarray
        The frequencies f, in Hz.
    distance_m : ndarray
        Each sweep's true distance d as a column, in m.
    exponent : float
        The path-loss exponent n.
    net_gain_db : ndarray
        Both antennas' gains less any extra loss by (sweep, point), in dB.

    Returns
    -------
    ndarray of complex
        The linear transmission, by (sweep, point).
    """
    at_reference = SPEED_OF_LIGHT_M_S / (4 * np.pi * frequency_hz * REFERENCE_DISTANCE_M)
    spreading = (REFERENCE_DISTANCE_M / distance_m) ** (exponent / 2)
    amplitude = at_reference * spreading * 10 ** (net_gain_db / 20)
    delay_s = distance_m / SPEED_OF_LIGHT_M_S + _FEED_DELAY_S
    return (amplitude * np.exp(-2j * np.pi * frequency_hz * delay_s)).astype(complex)


def _horn_coupling(
    truth: Truth, horn: Horn, knots_hz: FloatArray, frequency_hz: FloatArray, distance_m: float
) -> ComplexArray:
    """Compute S21 between two horns over a table, against that of two points with their far-field gain.

    It is the standard two-ray sum. The direct ray has the horns' near-field factor N (Chu and Semplak, 1965). The other
    is reflected by the share R, has the length r, and passes the E-plane pattern F of each horn::

        N - R F(angle)^2 (d / r) exp(-2 pi j f (r - d) / c)

    Parameters
    ----------
    truth : Truth
        Gives the shift to the side, and the table's reflection and depth.
    horn : Horn
        The shape of both horns.
    knots_hz : ndarray
        The few frequencies at which the horns' integrals are worked out, in Hz.
    frequency_hz : ndarray
        The sweep's frequencies f, in Hz.
    distance_m : float
        The true distance d between the apertures, in m.

    Returns
    -------
    ndarray of complex
        The linear ratio at each of the sweep's frequencies.
    """
    direct = near_field_factor(horn, knots_hz, distance_m, shift_m=truth.shift_widths * horn.width_m)

    image_below_m = 2 * truth.table_below_m
    angle_rad = np.arctan2(image_below_m, distance_m)
    path_m = np.hypot(image_below_m, distance_m)
    reflection = -truth.table_reflection  # at grazing incidence a reflection turns the field over
    reflected = reflection * e_plane_pattern(horn, knots_hz, angle_rad) ** 2 * distance_m / path_m

    direct, reflected = CubicSpline(knots_hz, [direct, reflected], axis=1)(frequency_hz)
    detour_phasor = np.exp(-2j * np.pi * frequency_hz * (path_m - distance_m) / SPEED_OF_LIGHT_M_S)
    return direct + reflected * detour_phasor


def _echo(
    frequency_hz: FloatArray,
    distance_m: FloatArray,
    echo_db: float,
    random: np.random.Generator,
    *,
    between_horns: bool,
) -> ComplexArray:
    """Draw the echo between the antennas, which arrives 2 d / c after the direct path (Friis's own model).

    Parameters
    ----------
    frequency_hz : ndarray
        The frequencies, in Hz.
    distance_m : ndarray
        Each sweep's true distance d as a column, in m.
    echo_db : float
        The echo's level against the direct path, in dB.
    random : numpy.random.Generator
        Gives the phase of the reflections.
    between_horns : bool
        If so, the level is that of the nearest sweep, the amplitude falls as 1 / d^2, and all sweeps share one phase of
        reflection. If not, each sweep has that level, and a phase of its own.

    Returns
    -------
    ndarray of complex
        The echo over the direct path by (sweep, point), as a linear ratio.
    """
    flight_s = distance_m / SPEED_OF_LIGHT_M_S
    reflection_turns = random.random(distance_m.shape)
    echo = np.exp(2j * np.pi * (reflection_turns - frequency_hz * 2 * flight_s))
    if between_horns:
        # The echo crosses the gap twice more, and the horns reflect with one phase wherever they stand.
        echo = echo[0] * np.exp(-4j * np.pi * frequency_hz * (flight_s - flight_s[0]))
        echo *= (distance_m.min() / distance_m) ** 2
    return (10 ** (echo_db / 20) * echo).astype(complex)


def _compressed(s21: ComplexArray, compression_db: float) -> ComplexArray:
    """Read S21 with a receiver whose error in dB goes as the received power (Friis's own model).

    Parameters
    ----------
    s21 : ndarray of complex
        The linear transmission, by (sweep, point).
    compression_db : float
        How low the receiver reads at the mean power of the strongest sweep, in dB.

    Returns
    -------
    ndarray of complex
        What the receiver reads.
    """
    power = np.abs(s21) ** 2
    strongest_power = power.mean(axis=1).max()
    error_db = -compression_db * power / strongest_power
    return s21 * 10 ** (error_db / 20)


def _noise(shape: tuple[int, ...], floor_db: float, random: np.random.Generator) -> ComplexArray:
    """Draw circular complex Gaussian noise to add to a linear S21. Its mean power is `floor_db`, as a level of S21."""
    sd_of_each_part = 10 ** (floor_db / 20) / np.sqrt(2)
    real_and_imaginary = random.normal(size=(*shape, 2))
    return sd_of_each_part * (real_and_imaginary @ [1, 1j])


def write_campaign(folder: Path, truth: Truth) -> list[Path]:
    """Simulate a campaign, and write its files.

    Parameters
    ----------
    folder : Path
        A new or empty folder, so that simulated sweeps never mix with, or replace, measured ones. One that already
        holds this very campaign is accepted too.
    truth : Truth
        The bench and its faults.

    Returns
    -------
    list of Path
        The files, with the sweeps first.
    """
    files = campaign_files(truth)
    if _is_occupied(folder) and not _holds(folder, files):
        text = "is not empty. Name a new folder, so that nothing is overwritten."
        raise InputError(Problem.in_file(str(folder), "simulation_folder_not_empty", text))
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        (folder / name).write_bytes(text.encode())
    return [folder / name for name in files]


def count_sweeps(folder: Path) -> int:
    """How many sweeps the simulated campaign in this folder has."""
    return len(json.loads((folder / _TRUTH).read_bytes())["distances_m"])


def _is_occupied(folder: Path) -> bool:
    """Whether the path is a file, or a folder with more in it than stray files."""
    if folder.is_dir():
        return not all(is_stray(path.name) for path in folder.iterdir())
    return folder.is_file()


def _holds(folder: Path, files: Mapping[str, str]) -> bool:
    """Whether the folder has each of these files, with exactly this text."""
    for name, text in files.items():
        path = folder / name
        if not path.is_file() or path.read_bytes() != text.encode():
            return False
    return True


def campaign_files(truth: Truth) -> dict[str, str]:
    """Simulate a campaign, as the text of its files.

    Parameters
    ----------
    truth : Truth
        The bench and its faults.

    Returns
    -------
    dict of str
        By name: a Touchstone file for each sweep, the gain as declared in horn.csv, the manifest and truth.json. With a
        gain error, horn-true.csv holds the right gain.
    """
    truth.check()
    files = _sweep_files(truth)
    outlier_file = None if truth.outlier is None else list(files)[truth.outlier]

    table_hz = np.linspace(*truth.band_hz, _GAIN_TABLE_ROWS)
    true_dbi = truth.true_gain_dbi(table_hz)
    declared_dbi = true_dbi + truth.error_db(table_hz) / 2  # each of the two antennas has half the error
    files["horn.csv"] = _gain_table(table_hz, declared_dbi)
    if truth.gain_error_db:
        files["horn-true.csv"] = _gain_table(table_hz, true_dbi)
    antenna = truth.aperture.kind if truth.aperture else "horn"
    files[MANIFEST] = _MANIFEST.format(set_up=truth.set_up, antenna=antenna)

    described = {"simulated": True, **asdict(truth)}
    described |= {"distances_m": truth.declared_m, "outlier_index": truth.outlier, "outlier": outlier_file}
    if truth.aperture:
        described["aperture"] = truth.aperture._asdict()
    files[_TRUTH] = json.dumps(described, indent=1) + "\n"
    return files


def _sweep_files(truth: Truth) -> dict[str, str]:
    """Each sweep's Touchstone text, under a name like los_35.56cm.s2p, or los_run2_35.56cm.s2p for a repeat."""
    frequency_hz, s21 = simulate_s21(truth)
    is_timed = bool(truth.drift_db or truth.repeats_m)
    all_runs = Counter(truth.declared_m)
    runs_so_far = Counter()
    files = {}
    for index, (distance_m, sweep_s21) in enumerate(zip(truth.declared_m, s21, strict=True)):
        runs_so_far[distance_m] += 1
        run = f"run{runs_so_far[distance_m]}_" if all_runs[distance_m] > 1 else ""
        time = _FIRST_SWEEP + index * _BETWEEN_SWEEPS if is_timed else None
        files[f"los_{run}{distance_m * 100:.10g}cm.s2p"] = _touchstone(frequency_hz, sweep_s21, time)
    return files


def _touchstone(frequency_hz: FloatArray, s21: ComplexArray, time: datetime | None) -> str:
    """The Touchstone text of a matched, reciprocal two-port: S12 is the linear `s21`, and S11 and S22 are -30 dB."""
    text = io.StringIO()
    text.write(f"! {SIMULATED}\n")
    if time:
        text.write(f"! Date: {time:%Y-%m-%d %H:%M:%S}\n")
    text.write("# Hz S DB R 50\n")

    level_db = 20 * np.log10(np.abs(s21))
    angle_deg = np.angle(s21, deg=True)
    columns = np.column_stack([frequency_hz, level_db, angle_deg, level_db, angle_deg])
    np.savetxt(text, columns, "%.12g -30 0 %.7f %.3f %.7f %.3f -30 0")
    return text.getvalue()


def _gain_table(frequency_hz: FloatArray, gain_dbi: FloatArray) -> str:
    """The CSV text of an antenna's gain in dBi against the frequency in GHz."""
    lines = ["frequency_GHz,gain_dBi\n"]
    for row_hz, row_dbi in zip(frequency_hz, gain_dbi, strict=True):
        lines.append(f"{row_hz / 1e9:.12g},{row_dbi:.7f}\n")
    return "".join(lines)
