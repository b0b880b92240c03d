"""Simulated benches of horns, probes, lenses and dishes, on which to try the audit and the fits.

Nothing here comes from Friis, so the audit is not tried on its own formula. Each antenna is a scalar field on its
aperture, and two of them couple through the Rayleigh-Sommerfeld kernel, with no paraxial approximation. Distances are
between the apertures. Time goes as exp(+j omega t).
"""

import zlib
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.constants import speed_of_light, zero_Celsius
from scipy.interpolate import CubicSpline
from scipy.signal import fftconvolve
from scipy.special import j0, jv

FloatArray = NDArray[np.float64]
ComplexArray = NDArray[np.complex128]
Random = np.random.Generator

POINTS = 401  # in a sweep, as a rule
NODES = 11  # frequencies at which the fields are worked out; a spline gives the rest
CELLS = 64  # across an aperture, at least
SHADOWING_RAYS = 8  # that make shadowing vary with frequency
LATEST_RAY_S = 0.5e-9


# The antennas


class Field(NamedTuple):
    """The co-polar field in each cell of an aperture, and the power density of both polarizations together."""

    copolar: ComplexArray
    power: FloatArray


def _share_inside(depth_m: FloatArray, step_m: float) -> FloatArray:
    """The share of a cell that is inside an edge, from the depth of its centre. Whole cells would make edges ragged."""
    return np.clip(0.5 + depth_m / step_m, 0, 1)


@dataclass(frozen=True)
class Horn:
    """A waveguide mode on an aperture, with the spherical phase of its flare. A probe is a horn with no flare.

    Attributes
    ----------
    kind : str
        "pyramidal", "diagonal", "conical", "corrugated" or "probe".
    width_m, height_m : float
        The aperture's sides in the H-plane and the E-plane, in metres. Both are the diameter of a round one.
    h_flare_m, e_flare_m : float
        From the apex to the aperture in each plane, in metres.
    loss_db : float
        The ohmic and mismatch loss, in dB.
    """

    kind: str
    width_m: float
    height_m: float
    h_flare_m: float
    e_flare_m: float
    loss_db: float

    @property
    def aperture_m(self) -> float:
        """The largest dimension, in metres: a diameter, or a rectangle's diagonal."""
        if self.kind in ("conical", "corrugated"):
            return self.width_m
        return float(np.hypot(self.width_m, self.height_m))

    def field(self, x_m: FloatArray, y_m: FloatArray, step_m: float, frequency_hz: float) -> Field:
        """The field in the cells of side `step_m` that are centred on (`x_m`, `y_m`). It is polarized along y."""
        if self.kind == "diagonal":  # its walls stand at 45 degrees to the polarization
            along_m = (x_m + y_m) / np.sqrt(2)
            y_m = (y_m - x_m) / np.sqrt(2)
            x_m = along_m

        radius_m = np.hypot(x_m, y_m)
        if self.kind in ("conical", "corrugated"):
            inside = _share_inside(self.width_m / 2 - radius_m, step_m)
        else:
            inside = _share_inside(self.width_m / 2 - np.abs(x_m), step_m)
            inside = inside * _share_inside(self.height_m / 2 - np.abs(y_m), step_m)

        crosspolar = 0.0
        if self.kind == "corrugated":  # HE11
            copolar = j0(2.405 * 2 * radius_m / self.width_m)
        elif self.kind == "conical":  # TE11
            argument = 1.841 * 2 * radius_m / self.width_m
            azimuth = np.arctan2(y_m, x_m)
            second_order = jv(2, argument)
            copolar = j0(argument) - second_order * np.cos(2 * azimuth)
            crosspolar = second_order * np.sin(2 * azimuth)
        elif self.kind == "diagonal":  # TE10 and TE01, in phase
            te10 = np.cos(np.pi * x_m / self.width_m)
            te01 = np.cos(np.pi * y_m / self.height_m)
            copolar = (te10 + te01) / np.sqrt(2)
            crosspolar = (te10 - te01) / np.sqrt(2)
        else:  # TE10
            copolar = np.cos(np.pi * x_m / self.width_m)

        # The path beyond the axis's, sqrt(flare^2 + radius^2) - flare, in a form that allows two flares, or none.
        parabola_m = x_m**2 / self.h_flare_m + y_m**2 / self.e_flare_m
        slope_squared = (x_m / self.h_flare_m) ** 2 + (y_m / self.e_flare_m) ** 2
        path_m = parabola_m / (1 + np.sqrt(1 + slope_squared))
        phase = np.exp(-2j * np.pi * frequency_hz * path_m / speed_of_light)
        return Field(inside * copolar * phase, inside * (copolar**2 + crosspolar**2))


class Ripple(NamedTuple):
    """One sinusoid of a surface's error: its peak path, its cycles in a radius along x and y, and its phase."""

    peak_m: float
    x_cycles: float
    y_cycles: float
    phase_rad: float


@dataclass(frozen=True)
class Collimator:
    """A lens or a dish: a round aperture that a feed lights, with a nearly flat phase.

    Attributes
    ----------
    kind : str
        "lens" or "dish".
    aperture_m : float
        The diameter, in metres.
    illumination : str
        "gaussian", "cosine" (a cos^n feed) or "pedestal" (a parabola on one).
    taper_db, design_hz : float
        The rim's level under the centre's in dB, and the frequency in Hz at which that holds.
    taper_growth : float
        The taper in dB goes as this power of frequency, since the feed's beam narrows.
    ellipticity : float
        The taper in dB is greater by this share along x, and less by it along y.
    defocus_m, astigmatism_m, spherical_m : float
        The path that each aberration adds at the rim, in metres.
    surface : tuple of Ripple
        The surface's error.
    blockage, strut_width : float
        The diameter of the central shadow and the width of a strut's, as shares of the diameter.
    struts : int
        The number of struts.
    loss_db : float
        The spillover, and the ohmic, reflected and blocked power, in dB.
    """

    kind: str
    aperture_m: float
    illumination: str
    taper_db: float
    design_hz: float
    taper_growth: float = 0.0
    ellipticity: float = 0.0
    defocus_m: float = 0.0
    astigmatism_m: float = 0.0
    spherical_m: float = 0.0
    surface: tuple[Ripple, ...] = ()
    blockage: float = 0.0
    strut_width: float = 0.0
    struts: int = 0
    loss_db: float = 0.0

    def field(self, x_m: FloatArray, y_m: FloatArray, step_m: float, frequency_hz: float) -> Field:
        """The field in the cells of side `step_m` that are centred on (`x_m`, `y_m`)."""
        x = 2 * x_m / self.aperture_m  # in radii
        y = 2 * y_m / self.aperture_m
        amplitude = self._amplitude(x, y, frequency_hz)
        phase = np.exp(-2j * np.pi * frequency_hz * self._path_m(x, y) / speed_of_light)
        lit = self._lit_share(x_m, y_m, step_m)
        return Field(lit * amplitude * phase, lit * amplitude**2)

    def _amplitude(self, x: FloatArray, y: FloatArray, frequency_hz: float) -> FloatArray:
        radius_squared = np.minimum(x**2 + y**2, 1)
        taper_db = self.taper_db * (frequency_hz / self.design_hz) ** self.taper_growth
        taper_db = taper_db * (1 + self.ellipticity * np.cos(2 * np.arctan2(y, x)))
        rim = 10 ** (-taper_db / 20)
        if self.illumination == "gaussian":
            return rim**radius_squared
        if self.illumination == "pedestal":
            return rim + (1 - rim) * (1 - radius_squared)
        # A cos^n feed at the focus of a paraboloid with f/D = 0.45. Its n is what gives the taper.
        rim_tangent = 1 / (4 * 0.45)
        feed_angle = 2 * np.arctan(rim_tangent * np.sqrt(radius_squared))
        rim_angle = 2 * np.arctan(rim_tangent)
        spreading = np.cos(feed_angle / 2) ** 2
        feed_power = np.log(rim / np.cos(rim_angle / 2) ** 2) / np.log(np.cos(rim_angle))
        return spreading * np.cos(feed_angle) ** feed_power

    def _path_m(self, x: FloatArray, y: FloatArray) -> FloatArray:
        radius_squared = x**2 + y**2
        path_m = self.defocus_m * radius_squared
        path_m += self.astigmatism_m * (x**2 - y**2)
        path_m += self.spherical_m * radius_squared**2
        for ripple in self.surface:
            cycles = ripple.x_cycles * x + ripple.y_cycles * y
            path_m += ripple.peak_m * np.cos(2 * np.pi * cycles + ripple.phase_rad)
        return path_m

    def _lit_share(self, x_m: FloatArray, y_m: FloatArray, step_m: float) -> FloatArray:
        radius_m = np.hypot(x_m, y_m)
        lit = _share_inside(self.aperture_m / 2 - radius_m, step_m)
        if self.blockage:
            lit *= _share_inside(radius_m - self.blockage * self.aperture_m / 2, step_m)
        half_width_m = self.strut_width * self.aperture_m / 2
        for angle in np.linspace(0, 2 * np.pi, self.struts, endpoint=False):
            along_m = x_m * np.cos(angle) + y_m * np.sin(angle)
            across_m = y_m * np.cos(angle) - x_m * np.sin(angle)
            shadow = _share_inside(across_m + half_width_m, step_m) - _share_inside(across_m - half_width_m, step_m)
            lit *= 1 - shadow * (along_m > 0)
        return lit


Antenna = Horn | Collimator


def _sample(antenna: Antenna, step_m: float, frequency_hz: float) -> Field:
    """The field on a square grid that has a cell on the axis."""
    reach = int(np.ceil(antenna.aperture_m / 2 / step_m))
    axis_m = step_m * np.arange(-reach, reach + 1)
    return antenna.field(axis_m[np.newaxis, :], axis_m[:, np.newaxis], step_m, frequency_hz)


def far_gain_dbi(antenna: Antenna, frequency_hz: float) -> float:
    """The far-field gain on the axis: 4 pi |integral of E|^2 / (wavelength^2 integral of |E|^2), less the loss.

    Parameters
    ----------
    antenna : Horn or Collimator
        The antenna.
    frequency_hz : float
        The frequency, in Hz.

    Returns
    -------
    float
        The gain, in dBi.
    """
    step_m = antenna.aperture_m / CELLS
    field = _sample(antenna, step_m, frequency_hz)
    area_m2 = step_m**2 * np.abs(field.copolar.sum()) ** 2 / field.power.sum()
    wavelength_m = speed_of_light / frequency_hz
    return float(10 * np.log10(4 * np.pi * area_m2 / wavelength_m**2)) - antenna.loss_db


def coupling(tx: Antenna, rx: Antenna, frequency_hz: float, distances_m: FloatArray) -> ComplexArray:
    """The transmission between two facing apertures, over what their far-field gains would give.

    The transmission is the integral over both apertures of E1 E2 K, with the first Rayleigh-Sommerfeld kernel
    K = (jk + 1/R) d exp(-jkR) / (2 pi R^2). K depends only on the sideways shift between two points, so the fields
    are cross-correlated once for all distances. Far away, K tends to jk exp(-jkd) / (2 pi d).

    Parameters
    ----------
    tx, rx : Horn or Collimator
        The antennas.
    frequency_hz : float
        The frequency, in Hz.
    distances_m : ndarray
        The distances between the apertures, in metres.

    Returns
    -------
    ndarray
        By distance: a ratio of amplitudes, which tends to 1.
    """
    wavelength_m = speed_of_light / frequency_hz
    wavenumber = 2 * np.pi / wavelength_m
    widest_shift_m = (tx.aperture_m + rx.aperture_m) / 2
    steepest_sine = widest_shift_m / np.hypot(widest_shift_m, distances_m.min())
    step_m = min(
        widest_shift_m / CELLS,
        min(tx.aperture_m, rx.aperture_m) / 12,  # a horn that faces a lens keeps its shape
        wavelength_m / steepest_sine / 3,  # the kernel turns by a third of a cycle in a cell, at most
    )

    # A correlation flips both axes, and turning the receiver round flips x back.
    tx_field = _sample(tx, step_m, frequency_hz).copolar
    rx_field = _sample(rx, step_m, frequency_hz).copolar
    correlation = fftconvolve(tx_field, rx_field[::-1, :]).ravel()

    # Shifts of one length share a kernel, which saves nine tenths of the work.
    reach = (len(tx_field) + len(rx_field)) // 2 - 1
    squares = np.arange(-reach, reach + 1) ** 2
    shift_squared = np.add.outer(squares, squares).ravel()  # in cells
    rings = np.flatnonzero(np.bincount(shift_squared))
    by_shift = np.bincount(shift_squared, correlation.real) + 1j * np.bincount(shift_squared, correlation.imag)

    axial_m = distances_m[:, np.newaxis]
    slant_m = np.sqrt(axial_m**2 + rings * step_m**2)
    kernel = (axial_m / slant_m) ** 2 * np.exp(-1j * wavenumber * (slant_m - axial_m))
    kernel *= 1 + 1 / (1j * wavenumber * slant_m)
    return kernel @ by_shift[rings] / correlation.sum()


# The bench


@dataclass(frozen=True)
class Air:
    """Humid air at sea level: its water vapour in g/m3, and its temperature in °C."""

    vapour_g_m3: float
    temperature_c: float

    def attenuation_db_per_m(self, frequency_hz: FloatArray) -> FloatArray:
        """The absorption at each frequency in Hz, by ITU-R P.676, Annex 1, as the itur package computes it."""
        with np.errstate():  # importing itur is slow, and silences NumPy's warnings
            from itur.models import itu676

        temperature_k = self.temperature_c + zero_Celsius
        dry_pressure_hpa = 1013.25 - self.vapour_g_m3 * temperature_k / 216.7
        db_per_km = itu676.gamma_exact(frequency_hz / 1e9, dry_pressure_hpa, self.vapour_g_m3, temperature_k)
        return db_per_km.value / 1000


@dataclass(frozen=True)
class Bench:
    """All that is true of one simulated campaign.

    Attributes
    ----------
    tx, rx : Horn or Collimator
        The antennas. Each has a `kind` and an `aperture_m`.
    band_hz : tuple of float
        The sweeps' first and last frequency, in Hz.
    distances_m : tuple of float
        The distances between the apertures in metres, in the order of measuring. One may come twice.
    exponent : float
        The channel's path-loss exponent, at mid-band.
    air : Air or None
        The air, which the manifest never declares. None absorbs nothing.
    gain_error_db : float
        The declared minus the true gain of both antennas together, in dB.
    scatter_db : float
        The standard deviation of a sweep's level, from aligning the antennas anew, in dB.
    echo_db : float
        The echo between the antennas over the direct wave, at the nearest distance, in dB.
    snr_db : float
        The weakest point of the campaign over the noise, in dB.
    cable_delay_s : float
        A delay that every sweep has, in seconds.
    seed : int
        The seed of the scatter, the noise and the echo's phase. Change it to measure the same pair again.
    d0_m : float or None
        The distance at which the channel's loss is that of free space, in metres. None is the nearest distance.
    b : float
        The exponent is greater by the share b (f - f0) / f0, where f0 is the middle of the band.
    shadowing_db : float
        The standard deviation of the shadowing, in dB. Each distance has its own, which its repeats share.
    selective_share : float
        The share of the shadowing's variance that varies with frequency.
    gain_imbalance_db : float
        The error of the transmitter's table minus that of the receiver's, in dB. Like antennas can have none.
    gain_uncertainty_db : float or None
        The standard uncertainty that the manifest states for each gain, in dB.
    points : int
        The points in a sweep: a multiple of 20, plus one.
    """

    tx: Antenna
    rx: Antenna
    band_hz: tuple[float, float]
    distances_m: tuple[float, ...]
    exponent: float = 2.0
    air: Air | None = None
    gain_error_db: float = 0.0
    scatter_db: float = 0.05
    echo_db: float = -35.0
    snr_db: float = 40.0
    cable_delay_s: float = 0.0
    seed: int = 0
    d0_m: float | None = None
    b: float = 0.0
    shadowing_db: float = 0.0
    selective_share: float = 0.0
    gain_imbalance_db: float = 0.0
    gain_uncertainty_db: float | None = None
    points: int = POINTS


def _coupling_over_band(bench: Bench, frequency_hz: FloatArray, distances_m: FloatArray) -> ComplexArray:
    """`coupling` by distance and frequency. It has no carrier phase, so it is smooth enough to interpolate."""
    nodes_hz = np.linspace(*bench.band_hz, NODES)
    at_nodes = [coupling(bench.tx, bench.rx, node_hz, distances_m) for node_hz in nodes_hz]
    return CubicSpline(nodes_hz, at_nodes)(frequency_hz).T


def _gain_over_band_dbi(antenna: Antenna, frequency_hz: FloatArray) -> FloatArray:
    nodes_hz = np.linspace(frequency_hz[0], frequency_hz[-1], NODES)
    at_nodes_dbi = [far_gain_dbi(antenna, node_hz) for node_hz in nodes_hz]
    return CubicSpline(nodes_hz, at_nodes_dbi)(frequency_hz)


def near_range_loss_db(bench: Bench, frequency_hz: ArrayLike, distance_m: ArrayLike) -> FloatArray:
    """The loss that the pair has beyond what its far-field gains give.

    Parameters
    ----------
    bench : Bench
        The bench, of which only the antennas and the band matter.
    frequency_hz, distance_m : array_like
        Frequencies within the band in Hz, and distances between the apertures in metres. They are broadcast together.

    Returns
    -------
    ndarray
        The loss, in dB.
    """
    frequency_hz, distance_m = np.broadcast_arrays(frequency_hz, distance_m)
    frequencies_hz, columns = np.unique(frequency_hz.ravel(), return_inverse=True)
    distances_m, rows = np.unique(distance_m.ravel(), return_inverse=True)
    ratio = _coupling_over_band(bench, frequencies_hz, distances_m)[rows, columns]
    return -20 * np.log10(np.abs(ratio)).reshape(frequency_hz.shape)


def channel_loss_db(bench: Bench, frequency_hz: FloatArray, distance_m: FloatArray) -> FloatArray:
    """The channel's mean loss, without antennas, air, scatter or shadowing: a power law from free space at d0.

    Parameters
    ----------
    bench : Bench
        The bench.
    frequency_hz, distance_m : ndarray
        Frequencies in Hz, and distances in metres. They are broadcast together.

    Returns
    -------
    ndarray
        The loss, in dB.
    """
    d0_m = bench.d0_m or min(bench.distances_m)
    f0_hz = sum(bench.band_hz) / 2
    exponent = bench.exponent * (1 + bench.b * (frequency_hz - f0_hz) / f0_hz)
    at_d0_db = 20 * np.log10(4 * np.pi * frequency_hz * d0_m / speed_of_light)
    return at_d0_db + 10 * exponent * np.log10(distance_m / d0_m)


def _shadowing(bench: Bench, frequency_hz: FloatArray) -> ComplexArray:
    """A log-normal factor on S21, by sweep and frequency. It does not depend on how often a distance is repeated."""
    random = np.random.default_rng([bench.seed, 3])
    positions_m, position_of_sweep = np.unique(bench.distances_m, return_inverse=True)
    flat = random.normal(size=(positions_m.size, 1))

    # Delayed terms in the logarithm keep the channel causal. The real part of their sum has a variance of 1.
    shape = (positions_m.size, SHADOWING_RAYS, 1)
    weights = (random.normal(size=shape) + 1j * random.normal(size=shape)) / np.sqrt(SHADOWING_RAYS)
    delays_s = random.uniform(0, LATEST_RAY_S, shape)
    selective = (weights * np.exp(-2j * np.pi * frequency_hz * delays_s)).sum(axis=1)

    mixed = np.sqrt(1 - bench.selective_share) * flat + np.sqrt(bench.selective_share) * selective
    return 10 ** (bench.shadowing_db * mixed[position_of_sweep] / 20)


def _measure(bench: Bench, frequency_hz: FloatArray, gain_sum_db: FloatArray) -> ComplexArray:
    """S21 by sweep and frequency, as the analyser reads it."""
    random = np.random.default_rng([bench.seed, 1])
    distances_m = np.array(bench.distances_m, dtype=float)
    distance_m = distances_m[:, np.newaxis]
    wavenumber = 2 * np.pi * frequency_hz / speed_of_light

    loss_db = channel_loss_db(bench, frequency_hz, distance_m)
    if bench.air:
        loss_db += bench.air.attenuation_db_per_m(frequency_hz) * distance_m
    direct = 10 ** ((gain_sum_db - loss_db) / 20) * np.exp(-1j * wavenumber * distance_m)
    direct *= _coupling_over_band(bench, frequency_hz, distances_m)

    # The echo crosses the link twice more, and is reflected by each antenna.
    round_trip = direct**2
    reflections = 10 ** (bench.echo_db / 20) / np.abs(round_trip[distances_m.argmin()]).mean()
    reflections *= np.exp(2j * np.pi * random.random())
    s21 = direct / (1 - reflections * round_trip)

    if bench.shadowing_db:
        s21 *= _shadowing(bench, frequency_hz)
    s21 *= 10 ** (random.normal(0, bench.scatter_db, distance_m.shape) / 20)
    s21 *= np.exp(-2j * np.pi * frequency_hz * bench.cable_delay_s)
    noise = (random.normal(size=s21.shape) + 1j * random.normal(size=s21.shape)) / np.sqrt(2)
    return s21 + noise * np.abs(s21).min() * 10 ** (-bench.snr_db / 20)


def _write_sweep(path: Path, frequency_hz: FloatArray, s21: ComplexArray, time: datetime) -> None:
    """A one-path measurement, as frequency extenders make it: only S21 holds data."""
    lines = ["! Simulated", f"!Date: {time:%Y-%m-%d %H:%M:%S}", "# MHz S DB R 50"]
    points = np.column_stack([frequency_hz / 1e6, 20 * np.log10(np.abs(s21)), np.angle(s21, deg=True)])
    for frequency_mhz, level_db, phase_deg in points.tolist():
        lines.append(f"{frequency_mhz:.3f} -30 0 {level_db:.4f} {phase_deg:.2f} -200 0 -30 0")
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")


def write_campaign(folder: str | Path, bench: Bench, declare: bool = False, by_side: bool = False) -> None:
    """Write a bench's sweeps, gain tables and manifest.

    Parameters
    ----------
    folder : str or Path
        Where to write. It is made if need be.
    bench : Bench
        What to simulate.
    declare : bool
        Whether the manifest gives each antenna's `kind` and `aperture`.
    by_side : bool
        Whether a rectangular aperture is declared by its longer side, and not by its diagonal.
    """
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    frequency_hz = np.linspace(*bench.band_hz, bench.points)

    manifest = ["simulated = true"]
    gain_sum_db = np.zeros(bench.points)
    for end, antenna, sign in (("tx", bench.tx, 1), ("rx", bench.rx, -1)):
        gain_dbi = _gain_over_band_dbi(antenna, frequency_hz)
        gain_sum_db += gain_dbi
        table_name = "tx.csv" if antenna == bench.tx else "rx.csv"  # like antennas share a datasheet
        error_db = (bench.gain_error_db + sign * bench.gain_imbalance_db) / 2
        table = np.column_stack([frequency_hz / 1e9, gain_dbi + error_db])[::20]
        np.savetxt(folder / table_name, table, fmt="%.4f", delimiter=",", header="frequency_ghz,gain_dbi", comments="")
        manifest += ["", f"[{end}]", f'gain = "{table_name}"']
        if bench.gain_uncertainty_db is not None:
            manifest.append(f"uncertainty = {bench.gain_uncertainty_db:.3f}")
        if declare:
            aperture_m = antenna.aperture_m
            if by_side and isinstance(antenna, Horn):
                aperture_m = max(antenna.width_m, antenna.height_m)
            manifest += [f'kind = "{antenna.kind}"', f'aperture = "{aperture_m * 1000:.1f} mm"']
    (folder / "campaign.toml").write_text("\n".join(manifest) + "\n", encoding="utf-8")

    time = datetime(2026, 3, 2, 9)
    visits = Counter()
    for distance_m, s21 in zip(bench.distances_m, _measure(bench, frequency_hz, gain_sum_db), strict=True):
        visits[distance_m] += 1
        repeat = f"_rep{visits[distance_m]}" if visits[distance_m] > 1 else ""
        _write_sweep(folder / f"los_{distance_m * 100:g}cm{repeat}.s2p", frequency_hz, s21, time)
        time += timedelta(minutes=4)


# Drawing benches at random

BANDS_HZ = {
    "Ka": (26.5e9, 40e9),
    "W": (75e9, 110e9),
    "D": (110e9, 170e9),
    "G": (140e9, 220e9),
    "J": (220e9, 330e9),
}
# A horn's length over the optimum, which puts the rim 3/8 of a wave behind the centre (1/4 where the field is uniform).
HORN_LENGTHS = {"pyramidal": (0.7, 2.5), "conical": (0.7, 2.5), "diagonal": (1.0, 5.0), "corrugated": (0.6, 4.0)}


def _log_uniform(random: Random, low: float, high: float) -> float:
    return low * (high / low) ** random.random()


def draw_horn(random: Random, kind: str, design_hz: float, gains_dbi: tuple[float, float] = (20, 26)) -> Horn:
    """A horn whose gain at `design_hz` is between the two `gains_dbi`."""
    wavelength_m = speed_of_light / design_hz
    length = _log_uniform(random, *HORN_LENGTHS[kind])
    width_m = 6 * wavelength_m
    height_m = width_m
    h_flare_m = length * width_m**2 / (3 * wavelength_m)
    e_flare_m = h_flare_m
    if kind == "pyramidal":
        height_m = width_m * random.uniform(0.7, 0.85)
        e_flare_m = length * random.uniform(0.9, 1.1) * height_m**2 / (2 * wavelength_m)
    loss_db = random.uniform(0.05, 0.4)
    trial = Horn(kind, width_m, height_m, h_flare_m, e_flare_m, loss_db)

    # Flares that grow as the area keep the phase at the rim, so the gain grows as the area too.
    scale = 10 ** ((random.uniform(*gains_dbi) - far_gain_dbi(trial, design_hz)) / 20)
    return Horn(kind, width_m * scale, height_m * scale, h_flare_m * scale**2, e_flare_m * scale**2, loss_db)


def _draw_probe(random: Random, design_hz: float) -> Horn:
    """An open waveguide of 6-8 dBi. Its field spreads over the walls, without which the gain would be 2 dB too low."""
    broad_side_m = 0.77 * speed_of_light / design_hz
    walls_m = broad_side_m * random.uniform(0.16, 0.3)
    loss_db = random.uniform(0.2, 0.5)
    return Horn("probe", broad_side_m + walls_m, broad_side_m / 2 + walls_m, np.inf, np.inf, loss_db)


def _draw_collimator(random: Random, kind: str, design_hz: float) -> Collimator:
    """A lens of 35-42 dBi or a dish of 42-48 dBi, with a total efficiency of 0.45-0.7."""
    wavelength_m = speed_of_light / design_hz
    gain_dbi = random.uniform(35, 42) if kind == "lens" else random.uniform(42, 48)
    efficiency = random.uniform(0.45, 0.7)

    surface = []
    peak_m = random.uniform(0, 0.015) * wavelength_m  # four of these have an RMS of up to a 47th of a wave
    for _ in range(4):
        x_cycles, y_cycles = random.uniform(-2, 2, 2)
        surface.append(Ripple(peak_m, x_cycles, y_cycles, random.uniform(0, 2 * np.pi)))

    antenna = Collimator(
        kind,
        aperture_m=wavelength_m / np.pi * (10 ** (gain_dbi / 10) / efficiency) ** 0.5,
        illumination=str(random.choice(["gaussian", "cosine", "pedestal"])),
        taper_db=random.uniform(8, 16),
        design_hz=design_hz,
        taper_growth=random.uniform(0, 1),
        ellipticity=random.uniform(-0.2, 0.2),
        defocus_m=random.uniform(-0.08, 0.08) * wavelength_m,
        astigmatism_m=random.uniform(-0.06, 0.06) * wavelength_m,
        spherical_m=random.uniform(-0.05, 0.05) * wavelength_m,
        surface=tuple(surface),
    )
    if kind == "dish":
        antenna = replace(
            antenna,
            blockage=random.uniform(0.08, 0.2),
            strut_width=random.uniform(0.005, 0.02),
            struts=int(random.choice([3, 4])),
        )
    # What the field itself does not lose of the efficiency is spilt or absorbed.
    return replace(antenna, loss_db=max(far_gain_dbi(antenna, design_hz) - gain_dbi, 0.3))


def _draw_antenna(random: Random, kind: str, design_hz: float) -> Antenna:
    if kind in ("lens", "dish"):
        return _draw_collimator(random, kind, design_hz)
    if kind == "probe":
        return _draw_probe(random, design_hz)
    return draw_horn(random, kind, design_hz)


def _draw_air(random: Random) -> Air:
    """3-20 g/m3 at 10-30 °C, and short of saturation, which doubles about every 11 °C from 9.4 g/m3 at 10 °C."""
    temperature_c = random.uniform(10, 30)
    saturated_g_m3 = 9.4 * 2 ** ((temperature_c - 10) / 11.5)
    return Air(random.uniform(3, min(20, 0.9 * saturated_g_m3)), temperature_c)


# Each of these gives the nearest and the farthest distance. Only on a bench do labs go by 2 D^2 / wavelength.
Span = Callable[[Random, float], tuple[float, float]]


def _horn_span_m(random: Random, far_field_m: float) -> tuple[float, float]:
    nearest_m = far_field_m * _log_uniform(random, 0.7, 2.5)
    return nearest_m, nearest_m * _log_uniform(random, 2.5, 8)


def _probe_span_m(random: Random, far_field_m: float) -> tuple[float, float]:
    nearest_m = far_field_m * _log_uniform(random, 5, 20)  # 12 to 50 wavelengths
    return nearest_m, nearest_m * _log_uniform(random, 3, 10)


def _lens_span_m(random: Random, _far_field_m: float) -> tuple[float, float]:
    nearest_m = random.uniform(0.5, 1)
    return nearest_m, 10 * nearest_m


def _dish_span_m(random: Random, _far_field_m: float) -> tuple[float, float]:
    nearest_m = _log_uniform(random, 1, 3)
    return nearest_m, 10 * nearest_m


def _corridor_span_m(random: Random, _far_field_m: float) -> tuple[float, float]:
    return random.uniform(0.8, 1.5), random.uniform(8, 12)


def _hall_span_m(random: Random, _far_field_m: float) -> tuple[float, float]:
    return random.uniform(0.5, 1.5), random.uniform(10, 15)


class Row(NamedTuple):
    """A family of benches. An entry that is listed twice is drawn twice as often."""

    tx_kinds: tuple[str, ...]
    rx_kinds: tuple[str, ...]
    bands: tuple[str, ...]
    span_m: Span
    exponents: tuple[float, float] = (2.0, 2.0)
    humid: bool = False


HORNS = ("pyramidal", "pyramidal", "diagonal", "conical", "corrugated")
HIGH_BANDS = ("W", "D", "D", "D", "J", "J")
ALL_BANDS = ("Ka", "W", "D", "D", "D", "J", "J", "J")
ROWS = {
    "lenses": Row(("lens",), ("lens",), HIGH_BANDS, _lens_span_m),
    "horn and lens": Row(HORNS, ("lens",), HIGH_BANDS, _lens_span_m),
    "dishes": Row(("dish",), ("dish",), HIGH_BANDS, _dish_span_m),
    "corridors": Row(HORNS, HORNS, ALL_BANDS, _corridor_span_m, exponents=(1.6, 1.9)),
    "humid air": Row(HORNS, HORNS, ("G", "J"), _hall_span_m, humid=True),
    "corrugated": Row(("corrugated",), ("corrugated",), ALL_BANDS, _horn_span_m),
    "diagonal": Row(("diagonal",), ("diagonal",), HIGH_BANDS, _horn_span_m),
    "conical": Row(("conical",), ("conical",), ALL_BANDS, _horn_span_m),
    "pyramidal": Row(("pyramidal",), ("pyramidal",), ALL_BANDS, _horn_span_m),
    "probes": Row(("probe",), ("probe",), ALL_BANDS, _probe_span_m),
}


def draw(row: str, seed: int) -> Bench:
    """Draw a bench with right gains.

    Parameters
    ----------
    row : str
        A key of `ROWS`.
    seed : int
        The seed. Rows are independent of each other at the same seed.

    Returns
    -------
    Bench
        Where the row allows it, its antennas are alike six times in ten.
    """
    family = ROWS[row]
    random = np.random.default_rng([seed, zlib.crc32(row.encode())])
    band_hz = BANDS_HZ[random.choice(family.bands)]
    design_hz = sum(band_hz) / 2

    tx = _draw_antenna(random, str(random.choice(family.tx_kinds)), design_hz)
    rx = _draw_antenna(random, str(random.choice(family.rx_kinds)), design_hz)
    if tx.kind in family.rx_kinds and random.random() < 0.6:
        rx = tx

    far_field_m = 2 * max(tx.aperture_m, rx.aperture_m) ** 2 * design_hz / speed_of_light
    nearest_m, farthest_m = family.span_m(random, far_field_m)
    spacing = np.linspace if random.random() < 0.7 else np.geomspace
    distances_m = spacing(nearest_m, farthest_m, random.integers(8, 16)).round(4)
    if random.random() < 0.3:
        distances_m = distances_m[::-1]

    return Bench(
        tx,
        rx,
        band_hz,
        tuple(distances_m.tolist()),
        exponent=random.uniform(*family.exponents),
        air=_draw_air(random) if family.humid else None,
        scatter_db=random.uniform(0.03, 0.1),
        echo_db=random.uniform(-40, -26),
        snr_db=random.uniform(30, 50),
        cable_delay_s=random.uniform(0.1e-9, 3e-9),
        seed=int(random.integers(2**31)),
    )


def with_gain_error(bench: Bench) -> Bench:
    """The same bench, with gains whose sum is declared 1-2 dB too high or too low."""
    random = np.random.default_rng([bench.seed, 2])
    return replace(bench, gain_error_db=float(random.choice([-1, 1]) * random.uniform(1, 2)))


def describe_bench(bench: Bench) -> dict[str, str | float]:
    """The columns that every study's table of trials has: the antennas, the band, the span and the faults."""
    return {
        "tx": bench.tx.kind,
        "rx": bench.rx.kind,
        "alike": bench.tx == bench.rx,
        "tx_aperture_m": bench.tx.aperture_m,
        "rx_aperture_m": bench.rx.aperture_m,
        "start_hz": bench.band_hz[0],
        "stop_hz": bench.band_hz[1],
        "nearest_m": min(bench.distances_m),
        "farthest_m": max(bench.distances_m),
        "exponent": bench.exponent,
        "scatter_db": bench.scatter_db,
        "gain_error_db": bench.gain_error_db,
    }
