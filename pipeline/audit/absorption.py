"""The air's absorption, which grows with distance and belongs neither to the antennas nor to the exponent.

The audit takes it out with or without a declared humidity. Where an absorption line lies in the band, the sweeps
themselves show how humid the air was.
"""

from typing import NamedTuple

import numpy as np

from ...calibration.air import (
    HIGHEST_FREQUENCY_HZ,
    ROOM_TEMPERATURE_C,
    SEA_LEVEL_PRESSURE_HPA,
    absorption_db_per_m,
    strong_lines,
    vapour_density_g_m3,
)
from ...data.arrays import FloatArray, finite_mean
from ...data.findings import Finding
from ...data.settings import Corrections
from ...data.units import format_distance, format_frequency
from .bench import Bench

# The air is its vapour density in g/m3, its temperature in degrees Celsius and its pressure in hPa.
_ORDINARY_VAPOUR_G_M3 = 8.0
_ORDINARY_SD = np.array([6.0, 6.0, 60.0])
_DECLARED_SD = np.array([2.0, 6.0, 60.0])
_STEP_SD = 0.05  # for the derivatives
_PASSES = 4

_LEAST_WINDOWS = 8
_SMOOTH_TERMS = 4  # the antennas' near field changes with frequency too, but no faster than a cubic
_RIPPLE_INFLATION = 2.0  # neighbouring windows share their ripple
_MODEL_U_SHARE = 0.02  # of the absorption
_NEGLIGIBLE_DB = 0.004  # over the longest distance

_LINE_REACH_HZ = 3e9
_LEAST_LINE_DB = 0.1
_LEAST_LINE_SDS = 5


class Absorption(NamedTuple):
    """What the air absorbs, beyond what a declared humidity has already removed.

    Attributes
    ----------
    loss_db_per_m : ndarray
        By window.
    causes_db_per_m : ndarray
        Its errors by (window, cause), of one standard deviation each and independent of each other.
    findings : list of Finding
        One if a vapour line shows in the sweeps.
    """

    loss_db_per_m: FloatArray
    causes_db_per_m: FloatArray
    findings: list[Finding]


def estimate_absorption(bench: Bench, edges_hz: FloatArray, corrections: Corrections) -> Absorption:
    """Estimate the air's absorption from what is ordinary or declared, and from its lines in the sweeps.

    In each window the loss grows by so many dB a metre. That growth is fitted, against frequency, by the absorption of
    ITU-R P.676 plus a cubic. The air's vapour density, temperature and pressure have Gaussian priors, and are found by
    the Gauss-Newton method. The rule is Friis's own.

    Parameters
    ----------
    bench : Bench
        The sweeps of one band.
    edges_hz : ndarray
        The start and the stop of each window, as two rows, in Hz.
    corrections : Corrections
        They hold the humidity, if it is declared and so has been removed.

    Returns
    -------
    Absorption
    """
    is_declared = corrections.humidity_percent is not None
    temperature_c = ROOM_TEMPERATURE_C if corrections.temperature_c is None else corrections.temperature_c
    pressure_hpa = corrections.pressure_hpa or SEA_LEVEL_PRESSURE_HPA
    vapour_g_m3 = _ORDINARY_VAPOUR_G_M3
    if corrections.humidity_percent is not None:
        vapour_g_m3 = float(vapour_density_g_m3(corrections.humidity_percent, temperature_c, pressure_hpa))
    expected_air = np.array([vapour_g_m3, temperature_c, pressure_hpa])
    air_sd = _DECLARED_SD if is_declared else _ORDINARY_SD

    loss_db_per_m, by_cause = _linearised(edges_hz, expected_air, air_sd)
    removed_db_per_m = loss_db_per_m if is_declared else np.zeros(loss_db_per_m.size)
    in_band = np.isfinite(bench.excess_db).any(axis=0)
    farthest_m = float(bench.distance_m.max())
    if loss_db_per_m[in_band].max() * farthest_m < _NEGLIGIBLE_DB:
        return Absorption(np.zeros(in_band.size), np.zeros(by_cause.shape), [])

    growth_db_per_m = _growth_db_per_m(bench) + removed_db_per_m
    known = np.isfinite(growth_db_per_m)
    causes = np.zeros(air_sd.size)
    root = np.eye(air_sd.size)
    for _ in range(_PASSES if known.sum() >= _LEAST_WINDOWS else 0):
        miss_db_per_m = growth_db_per_m - loss_db_per_m + by_cause @ causes
        causes, root = _fit_causes(edges_hz.mean(axis=0)[known], by_cause[known], miss_db_per_m[known])
        causes[0] = max(causes[0], -expected_air[0] / air_sd[0])  # air cannot be drier than dry
        causes[1:] = np.clip(causes[1:], -4, 4)
        loss_db_per_m, by_cause = _linearised(edges_hz, expected_air + air_sd * causes, air_sd)

    fitted_g_m3 = expected_air[0] + air_sd[0] * causes[0]
    left_db_per_m = loss_db_per_m - removed_db_per_m
    findings = []
    if abs(fitted_g_m3 - is_declared * vapour_g_m3) > _LEAST_LINE_SDS * air_sd[0] * np.linalg.norm(root[0]):
        findings = _line_findings(edges_hz[:, in_band], left_db_per_m[in_band], farthest_m, fitted_g_m3, is_declared)
    errors_db_per_m = np.column_stack([by_cause @ root, _MODEL_U_SHARE * loss_db_per_m])
    return Absorption(left_db_per_m, errors_db_per_m, findings)


def _linearised(edges_hz: FloatArray, air: FloatArray, air_sd: FloatArray) -> tuple[FloatArray, FloatArray]:
    """This air's mean absorption in each window in dB/m, and its change with each cause, by (window, cause)."""
    nodes = np.array([[-1], [1]]) / np.sqrt(3)  # of Gauss's quadrature over a window
    frequency_hz = edges_hz.mean(axis=0) + nodes * np.ptp(edges_hz, axis=0) / 2
    frequency_hz = np.clip(frequency_hz, 1.0, HIGHEST_FREQUENCY_HZ)
    trials = air + _STEP_SD * air_sd * np.eye(air.size + 1, air.size, k=-1)
    loss_db_per_m = absorption_db_per_m(frequency_hz[..., None], *trials.T).mean(axis=0)
    return loss_db_per_m[:, 0], (loss_db_per_m[:, 1:] - loss_db_per_m[:, :1]) / _STEP_SD


def _growth_db_per_m(bench: Bench) -> FloatArray:
    """By window: the least-squares slope against distance of the loss less each sweep's level. NaN if it has none."""
    departure_db = bench.excess_db - bench.level_db[:, None]
    distance_m = np.where(np.isfinite(departure_db), bench.distance_m[:, None], np.nan)
    lever_m = distance_m - finite_mean(distance_m, axis=0)
    variance_m2 = finite_mean(lever_m**2, axis=0)
    has_span = variance_m2 > (0.01 * bench.distance_m.max()) ** 2
    return finite_mean(lever_m * departure_db, axis=0) / np.where(has_span, variance_m2, np.nan)


def _fit_causes(frequency_hz: FloatArray, by_cause: FloatArray, miss: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Fit miss = by_cause @ causes + a cubic in frequency, with standard normal priors on the causes.

    The noise is what a plain least-squares fit leaves. It returns the causes, and a square root of their covariance.
    """
    position = (frequency_hz - frequency_hz.mean()) / np.ptp(frequency_hz)
    smooth = np.linalg.qr(np.vander(position, _SMOOTH_TERMS))[0]
    by_cause = by_cause - smooth @ (smooth.T @ by_cause)
    miss = miss - smooth @ (smooth.T @ miss)

    residual = miss - by_cause @ np.linalg.lstsq(by_cause, miss, rcond=None)[0]
    dof = miss.size - _SMOOTH_TERMS - by_cause.shape[1]
    noise_variance = _RIPPLE_INFLATION**2 * residual @ residual / dof + 1e-12
    covariance = np.linalg.inv(np.eye(by_cause.shape[1]) + by_cause.T @ by_cause / noise_variance)
    return covariance @ by_cause.T @ miss / noise_variance, np.linalg.cholesky(covariance)


def _line_findings(
    edges_hz: FloatArray, loss_db_per_m: FloatArray, farthest_m: float, vapour_g_m3: float, is_declared: bool
) -> list[Finding]:
    """The finding on the vapour line that absorbs most in these windows, if it is worth 0.1 dB at `farthest_m`."""
    lines = strong_lines(edges_hz.min() - _LINE_REACH_HZ, edges_hz.max() + _LINE_REACH_HZ)
    lines_hz = np.array([line.frequency_hz for line in lines if line.gas == "water vapour"])
    if lines_hz.size == 0:
        return []
    nearest_windows = np.abs(edges_hz.mean(axis=0) - lines_hz[:, None]).argmin(axis=1)
    at_lines_db = farthest_m * loss_db_per_m[nearest_windows]
    strongest = np.abs(at_lines_db).argmax()
    peak_db = float(at_lines_db[strongest])
    if abs(peak_db) < _LEAST_LINE_DB:
        return []

    line = f"The water vapour line at {format_frequency(round(lines_hz[strongest], -8))}"
    size = f"{abs(peak_db):.1f} dB"
    cure = "Set"
    if is_declared:
        size += f" {'more' if peak_db > 0 else 'less'} than the declared humidity gives"
        cure = "Check"
    message = (
        f"{line} absorbs {size} over {format_distance(farthest_m, 3)}, as {vapour_g_m3:.0f} g/m³ would. That biases "
        f"only the plain fits. {cure} humidity and temperature under [corrections]."
    )
    start_hz, stop_hz = edges_hz[:, nearest_windows[strongest]].tolist()
    return [Finding.new("absorption", message, start_hz=start_hz, stop_hz=stop_hz, peak_db=peak_db)]
