"""Averaging in frequency windows."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from ..data.arrays import BoolArray, FloatArray
from ..data.errors import InputError, name_some
from ..data.settings import DEFAULT_HALF_WIDTH_HZ
from ..data.units import format_band

MAX_WINDOWS = 20_000
_LOW_BAND_WINDOW = "5 %"
_SAME_POINT_HZ = 1.0


class Width(NamedTuple):
    """Half a window's width: so many Hz, or a share of its centre. With neither, each point is a window."""

    hz: float = 0.0
    share: float = 0.0

    @classmethod
    def of(cls, window: float | str) -> "Width":
        """From the setting: Hz, "2 %" or "none"."""
        if isinstance(window, str):
            return cls() if window == "none" else cls(share=float(window.rstrip("% ")) / 100)
        return cls(window)

    def at(self, centre_hz: FloatArray) -> FloatArray:
        return self.hz + self.share * centre_hz


class Windows(NamedTuple):
    centre_hz: FloatArray
    start_hz: FloatArray
    stop_hz: FloatArray
    cut: BoolArray
    """Whether the band's edge cuts the window short."""


def default_window(start_hz: float, stop_hz: float) -> float | str:
    """±450 MHz, unless that would span an octave in the middle of a band that is itself wide."""
    too_wide = (start_hz + stop_hz) / 2 < 3 * DEFAULT_HALF_WIDTH_HZ and stop_hz > 1.5 * start_hz
    return _LOW_BAND_WINDOW if too_wide else DEFAULT_HALF_WIDTH_HZ


def slack_hz(half_width_hz: FloatArray) -> FloatArray:
    """Enough to keep a point that lies on a window's end inside it, whatever the rounding."""
    return np.minimum(1.0, half_width_hz * 1e-6)


def windows_at(centres_hz: FloatArray, width: Width, start_hz: float, stop_hz: float) -> Windows:
    half_hz = np.maximum(width.at(centres_hz), _SAME_POINT_HZ * (not any(width)))
    reach_hz = half_hz - slack_hz(half_hz)
    cut = ((centres_hz - reach_hz < start_hz) | (centres_hz + reach_hz > stop_hz)) & any(width)
    return Windows(
        centres_hz, np.maximum(centres_hz - half_hz, start_hz), np.minimum(centres_hz + half_hz, stop_hz), cut
    )


def windows_side_by_side(frequency_hz: FloatArray, width: Width) -> tuple[Windows, list[tuple[float, float]]]:
    """Windows for these rising frequencies, and the ranges that are left over because they fill no whole window.

    A gap wider than a window starts a new band, so a point with such a gap on each side is a window by itself.
    """
    gaps = np.flatnonzero(np.diff(frequency_hz) > np.maximum(2 * width.at(frequency_hz[:-1]), _SAME_POINT_HZ))
    _require_few(gaps.size + 1)
    found, left_over = [], []
    for start_hz, stop_hz in zip(
        frequency_hz[[0, *gaps + 1]].tolist(), frequency_hz[[*gaps, -1]].tolist(), strict=True
    ):
        is_point = stop_hz - start_hz <= _SAME_POINT_HZ or not any(width)
        found.append(
            own := windows_at(_centres_hz(start_hz, stop_hz, width), Width() if is_point else width, start_hz, stop_hz)
        )
        if stop_hz - own.stop_hz[-1] > _SAME_POINT_HZ:
            left_over.append((float(own.stop_hz[-1]), stop_hz))
    windows = Windows(*map(np.concatenate, zip(*found, strict=True)))
    _require_few(windows.centre_hz.size)
    return windows, left_over


def _centres_hz(start_hz: float, stop_hz: float, width: Width) -> FloatArray:
    """Whole windows from the start of the band; one at the middle of a band too narrow for any."""
    centres_hz = np.empty(0)
    if width.hz:
        _require_few(count := int((stop_hz - start_hz + min(1.0, width.hz * 1e-6)) // (2 * width.hz)))
        centres_hz = start_hz + width.hz * (2 * np.arange(count) + 1)
    elif width.share:
        growth = (1 + width.share) / (1 - width.share)
        _require_few(count := int(np.log(stop_hz / start_hz) / np.log1p(growth - 1 + 1e-15) + 1e-9))
        centres_hz = start_hz / (1 - width.share) * growth ** np.arange(count)
    return centres_hz if centres_hz.size else np.array([(start_hz + stop_hz) / 2])


def _require_few(count: int) -> None:
    if count > MAX_WINDOWS:
        raise InputError(
            f"[analysis]: the window makes {count:,} windows, and the limit is {MAX_WINDOWS:,}. "
            "Widen `window`, or list `centres`."
        )


def describe_left_over(ranges_hz: Sequence[Sequence[float]]) -> str:
    return f"Left over, as too narrow for a whole window: {name_some([format_band(*own) for own in ranges_hz])}."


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


NOISE_MARGIN_DB = 10.0
"""Nearer the floor than this, noise adds more than 0.4 dB to a reading."""


def windows_of(dataset: xr.Dataset) -> Windows:
    """Where the windows of an averaged dataset lie."""
    centre_hz, start_hz, stop_hz = (dataset[name].values for name in ("frequency", "window_start", "window_stop"))
    return Windows(centre_hz, start_hz, stop_hz, np.zeros(centre_hz.size, dtype=bool))
