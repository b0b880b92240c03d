"""What a VNA reads on a simulated bench."""

import numpy as np
from scipy.interpolate import CubicSpline

from ...calibration.horns import Horn, e_plane_pattern, near_field_factor
from ...instruments.arrays import ComplexArray, FloatArray
from ...instruments.profiles import PROFILES
from ...instruments.units import SPEED_OF_LIGHT_M_S
from .truth import REFERENCE_DISTANCE_M, Truth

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
