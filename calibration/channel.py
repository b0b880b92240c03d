"""What a sweep says of multipath, beside its delay spread: the Rician K-factor and the coherence bandwidth."""

import numpy as np

from ..instruments.arrays import ComplexArray, FloatArray
from .time_domain import fill_gaps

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
