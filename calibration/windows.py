"""Averaging in frequency windows."""

import numpy as np

from ..instruments.arrays import BoolArray, FloatArray
from ..instruments.errors import InputError
from ..instruments.units import format_frequency

MAX_WINDOWS = 20_000


def in_band(frequency_hz: FloatArray, band_hz: tuple[float, float] | None) -> BoolArray:
    """Which points are analysed. Without a band, all but one at 0 Hz."""
    low_hz, high_hz = band_hz or (np.finfo(float).tiny, np.inf)
    return (frequency_hz >= low_hz) & (frequency_hz <= high_hz)


def slack_hz(half_width_hz: float) -> float:
    """Enough to keep a point that lies on a window's end inside it, whatever the rounding."""
    return min(1.0, half_width_hz * 1e-6)


def default_centres_hz(start_hz: float, stop_hz: float, half_width_hz: float) -> FloatArray:
    """Whole windows side by side from the start of the band; one at the middle of a band too narrow for any."""
    count = int((stop_hz - start_hz + slack_hz(half_width_hz)) // (2 * half_width_hz))
    if count > MAX_WINDOWS:
        raise InputError(
            f"[analysis]: a window of {format_frequency(half_width_hz)} makes {count:,} windows, and the limit is "
            f"{MAX_WINDOWS:,}. Widen `window`, or list `centres`."
        )
    if count == 0:
        return np.array([(start_hz + stop_hz) / 2])
    return start_hz + half_width_hz * (2 * np.arange(count) + 1)


def window_sums(frequency_hz: FloatArray, values: np.ndarray, centres_hz: FloatArray, half_hz: float) -> FloatArray:
    """Sum the last axis over each window, ends included."""
    reach_hz = half_hz + slack_hz(half_hz)
    first = np.searchsorted(frequency_hz, centres_hz - reach_hz)
    after = np.searchsorted(frequency_hz, centres_hz + reach_hz, side="right")
    # A running sum would be simpler, but loses a weak window that follows a strong one.
    padded = np.concatenate([values, np.zeros((*values.shape[:-1], 1))], axis=-1)
    return np.add.reduceat(padded, np.column_stack([first, after]).ravel(), axis=-1)[..., ::2] * (after > first)


def average_loss(
    frequency_hz: FloatArray, loss_db: FloatArray, centres_hz: FloatArray, half_width_hz: float, average: str
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Mean, standard deviation and count in each window, for losses by (sweep, point).

    Each point is first referred to the centre by subtracting 20 lg(f / fc), so that free space comes back
    exactly, in a lopsided window too.
    """
    valid = np.isfinite(loss_db)
    referred_db = np.where(valid, loss_db - 20 * np.log10(np.maximum(frequency_hz, 1e-300)), 0)
    level_db = referred_db.sum(axis=1, keepdims=True) / np.maximum(valid.sum(axis=1, keepdims=True), 1)
    referred_db = (referred_db - level_db) * valid
    terms = np.array([valid, referred_db, referred_db**2, np.exp(referred_db * (-np.log(10) / 10)) * valid])
    count, *sums = window_sums(frequency_hz, terms, centres_hz, half_width_hz)
    mean_db, square_db2, power = np.array(sums) / np.where(count > 0, count, np.nan)
    spread_db = np.sqrt(np.maximum(square_db2 - mean_db**2, 0))
    if average == "power":
        mean_db = -10 * np.log10(power)
    return mean_db + level_db + 20 * np.log10(centres_hz), spread_db, count
