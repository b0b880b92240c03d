"""Averaging in frequency windows."""

import numpy as np

from ..instruments.arrays import BoolArray, FloatArray
from .window_layout import Windows, slack_hz


def in_band(frequency_hz: FloatArray, band_hz: tuple[float, float] | None) -> BoolArray:
    """Which points are analysed. Without a band, all but one at 0 Hz."""
    low_hz, high_hz = band_hz or (np.finfo(float).tiny, np.inf)
    return (frequency_hz >= low_hz) & (frequency_hz <= high_hz)


def window_sums(frequency_hz: FloatArray, values: np.ndarray, windows: Windows) -> FloatArray:
    """Sum the last axis over each window, ends included."""
    margin_hz = slack_hz((windows.stop_hz - windows.start_hz) / 2)
    first = np.searchsorted(frequency_hz, windows.start_hz - margin_hz)
    after = np.searchsorted(frequency_hz, windows.stop_hz + margin_hz, side="right")
    # A running sum would be simpler, but loses a weak window that follows a strong one.
    padded = np.concatenate([values, np.zeros((*values.shape[:-1], 1))], axis=-1)
    return np.add.reduceat(padded, np.column_stack([first, after]).ravel(), axis=-1)[..., ::2] * (after > first)


def average_loss(
    frequency_hz: FloatArray, loss_db: FloatArray, windows: Windows, average: str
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
    count, *sums = window_sums(frequency_hz, terms, windows)
    mean_db, square_db2, power = np.array(sums) / np.where(count > 0, count, np.nan)
    spread_db = np.sqrt(np.maximum(square_db2 - mean_db**2, 0))
    if average == "power":
        mean_db = -10 * np.log10(power)
    return mean_db + level_db + 20 * np.log10(windows.centre_hz), spread_db, count
