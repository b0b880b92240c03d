"""What a sweep says of multipath, beside its delay spread: the Rician K-factor and the coherence bandwidth."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import xarray as xr

from ..data.arrays import ComplexArray, FloatArray
from ..data.datasets import own_points, sweeps_of
from ..data.errors import name_some
from ..data.sweep import DelayProfile
from ..data.units import SPEED_OF_LIGHT_M_S
from .time_domain import NoTimeDomainError, delay_profile, fill_gaps

_LEAST_POINTS = 16
_MOST_K = 1e6


def k_factor(frequency_hz: FloatArray, level_db: FloatArray) -> float:
    """The steady power over the scattered power, from the moments of the power over frequency (Greenstein, 1999).

    The level's trend, a straight line in dB against lg f, is taken out first. NaN where the points are too few.
    """
    known = np.isfinite(level_db) & (frequency_hz > 0)
    if known.sum() < _LEAST_POINTS:
        return np.nan
    lg_frequency, level_db = np.log10(frequency_hz[known]), level_db[known] - level_db[known].mean()
    lg_frequency -= lg_frequency.mean()
    power = 10 ** ((level_db - lg_frequency * (lg_frequency @ level_db) / (lg_frequency @ lg_frequency)) / 10)
    steady = np.sqrt(max(1 - power.var() / power.mean() ** 2, 0))
    return float(steady / max(1 - steady, 1 / _MOST_K))


def coherence_bandwidths_hz(step_hz: float, response: ComplexArray, levels: tuple[float, ...]) -> list[float]:
    """Where the magnitude of the response's correlation over frequency first falls to each level.

    NaN where that is within one step, which the sweep cannot resolve, or beyond half the band.
    """
    response, lags = fill_gaps(response), np.arange(response.size // 2 + 1)
    spectrum = np.fft.fft(response, 1 << (2 * response.size).bit_length())
    energy = np.append(0, np.cumsum(np.abs(response) ** 2))
    overlapping = np.sqrt(energy[response.size - lags] * (energy[-1] - energy[lags]))
    correlation = np.abs(np.fft.ifft(np.abs(spectrum) ** 2)[lags]) / np.maximum(overlapping, 1e-300)
    found_hz = []
    for level in levels:
        lag = int((correlation < level).argmax())
        between = (correlation[lag - 1] - level) / (correlation[lag - 1] - correlation[lag]) if lag > 1 else np.nan
        found_hz.append(float(step_hz * (lag - 1 + between)))
    return found_hz


_ALIASED = (
    "the delay aliases, as the frequency step is too coarse for the distance. The time of flight is unwrapped by the "
    "declared distance, and late echoes fold over."
)


def delay_profiles(sweeps: xr.Dataset) -> tuple[list[DelayProfile | None], list[str]]:
    """Each sweep's profile, before any gating; and which sweeps are left out or aliased, and why."""
    profiles, notes = [], defaultdict(list)
    columns = sweeps["file"].values, sweeps["distance"].values, sweeps_of(sweeps)
    for file, distance_m, sweep in zip(*columns, strict=True):
        try:
            profile = delay_profile(sweep.frequency_hz, sweep.s21, distance_m)
        except NoTimeDomainError as reason:
            profile = None
            notes[f"left out of the time domain, as {reason}."].append(file)
        if profile and distance_m / SPEED_OF_LIGHT_M_S > profile.period_s:
            notes[_ALIASED].append(file)
        profiles.append(profile)
    return profiles, [f"{name_some(files)}: {note}" for note, files in notes.items()]


def multipath_values(loss: xr.Dataset, profiles: Sequence[DelayProfile | None]) -> dict[str, FloatArray]:
    """By sweep, under their names in a dataset; from S21 before any gating, less the gains and free space."""
    gains_db = np.broadcast_to(loss["tx_gain"].values + loss["rx_gain"].values, loss["s21_db"].shape)
    values = np.full((5, len(profiles)), np.nan)
    for row, (sweep, own, profile) in enumerate(zip(sweeps_of(loss), own_points(loss), profiles, strict=True)):
        inside = np.isfinite(gains_db[row, own])
        frequency_hz, gain_db = sweep.frequency_hz[inside], gains_db[row, own][inside]
        values[2, row] = k_factor(frequency_hz, sweep.s21_db[inside] - gain_db)
        if profile and sweep.s21 is not None:
            values[:2, row] = profile.time_of_flight_s, profile.rms_delay_spread_s
            response = sweep.s21[inside] * frequency_hz * 10 ** (-gain_db / 20)
            if np.isfinite(values[2, row]):
                values[3:, row] = coherence_bandwidths_hz(1 / profile.period_s, response, (0.5, 0.9))
    names = ("time_of_flight", "rms_delay_spread", "k_factor", "coherence_bandwidth", "coherence_bandwidth_90")
    return dict(zip(names, values, strict=True))
