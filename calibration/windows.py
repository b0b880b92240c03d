"""Frequency windows: where they lie, and the mean path loss in each. The rules are Friis's own (docs/methods.md)."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
import xarray as xr

from ..data.arrays import BoolArray, FloatArray
from ..data.errors import InputError, Problem, name_some
from ..data.settings import DEFAULT_HALF_WIDTH_HZ
from ..data.units import format_band

MAX_WINDOWS = 20_000
NOISE_MARGIN_DB = 10.0
"""Nearer the floor than this, noise adds more than 0.4 dB to a reading."""

_LOW_BAND_WINDOW = "5 %"
_WIDE_BAND_RATIO = 1.5  # of the highest frequency to the lowest
_SAME_POINT_HZ = 1.0  # frequencies that differ by no more are one point
_SLACK_SHARE = 1e-6  # of half a window's width
_TINY_HZ = 1e-300  # keeps the logarithm of a point at 0 Hz finite


class Width(NamedTuple):
    """Half a window's width: so many Hz, or a share of its centre frequency. With neither, each point is a window."""

    hz: float = 0.0
    share: float = 0.0

    @classmethod
    def of(cls, window: float | str) -> Self:
        """From a checked value of `window`: half the width in Hz, a share like "2 %", or "none"."""
        if not isinstance(window, str):
            return cls(hz=window)
        if window == "none":
            return cls()
        percent = float(window.rstrip("% "))
        return cls(share=percent / 100)

    @property
    def is_zero(self) -> bool:
        """Whether each point is a window by itself."""
        return not (self.hz or self.share)

    def at(self, centre_hz: FloatArray) -> FloatArray:
        """Half the width in Hz of a window at each of these centre frequencies."""
        return self.hz + self.share * centre_hz


class Windows(NamedTuple):
    """Where frequency windows lie. Each array has an entry for each window.

    Attributes
    ----------
    centre_hz : ndarray
        The frequency that a window's mean is referred to, in Hz.
    start_hz, stop_hz : ndarray
        Its ends, in Hz. Both belong to it.
    cut : ndarray of bool
        Whether the band's edge cuts it short.
    """

    centre_hz: FloatArray
    start_hz: FloatArray
    stop_hz: FloatArray
    cut: BoolArray


def average_loss(
    frequency_hz: FloatArray, loss_db: FloatArray, windows: Windows, average: str
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Average the path loss of sweeps in each frequency window.

    Each point is first referred to the window's centre fc, as L = loss - 20 lg(f / fc). Free space then comes back
    exactly, in a lopsided window too (Friis's own rule). The mean is -10 lg(mean(10^(-L / 10))), or else mean(L).

    Parameters
    ----------
    frequency_hz : ndarray
        The rising frequencies f that the sweeps share, in Hz.
    loss_db : ndarray
        The path loss by (sweep, point), in dB. NaN is skipped.
    windows : Windows
        Where the windows lie.
    average : {"power", "db"}
        Whether to average the received power, or the decibels.

    Returns
    -------
    mean_db : ndarray
        The mean loss by (sweep, window), in dB. NaN in a window without a valid point.
    spread_db : ndarray
        The standard deviation of L, in dB, with the number of points as its divisor.
    count : ndarray
        The number of valid points.
    """
    valid = np.isfinite(loss_db)
    # The points are referred to 1 Hz here, and each window's mean from there to its centre at the end.
    referred_db = np.where(valid, loss_db - 20 * np.log10(np.maximum(frequency_hz, _TINY_HZ)), 0)
    # Without its sweep's mean, a point's square and power keep their digits.
    sweep_points = np.maximum(valid.sum(axis=1, keepdims=True), 1)
    sweep_mean_db = referred_db.sum(axis=1, keepdims=True) / sweep_points
    deviation_db = (referred_db - sweep_mean_db) * valid
    power = np.exp(deviation_db * (-np.log(10) / 10)) * valid  # 10^(-deviation / 10)

    count, *sums = window_sums(frequency_hz, np.array([valid, deviation_db, deviation_db**2, power]), windows)
    mean_db, mean_square_db2, mean_power = np.array(sums) / np.where(count > 0, count, np.nan)
    spread_db = np.sqrt(np.maximum(mean_square_db2 - mean_db**2, 0))
    if average == "power":
        mean_db = -10 * np.log10(mean_power)
    return mean_db + sweep_mean_db + 20 * np.log10(windows.centre_hz), spread_db, count


def window_sums(frequency_hz: FloatArray, values: np.ndarray, windows: Windows) -> FloatArray:
    """Sum values over the points of each window, both ends included.

    Parameters
    ----------
    frequency_hz : ndarray
        The points' rising frequencies, in Hz.
    values : ndarray
        In any unit, with the points along the last axis.
    windows : Windows
        Where the windows lie. They may overlap.

    Returns
    -------
    ndarray
        The sums, with the windows along the last axis. Zero for a window that holds no point.
    """
    slack_hz = _slack_hz((windows.stop_hz - windows.start_hz) / 2)
    first = np.searchsorted(frequency_hz, windows.start_hz - slack_hz)
    after_last = np.searchsorted(frequency_hz, windows.stop_hz + slack_hz, side="right")

    # A running sum would be simpler, but loses a weak window that follows a strong one.
    bounds = np.column_stack([first, after_last]).ravel()
    padded = np.concatenate([values, np.zeros((*values.shape[:-1], 1))], axis=-1)  # a bound may follow the last point
    sums = np.add.reduceat(padded, bounds, axis=-1)[..., ::2]  # every other stretch lies between two windows
    has_points = after_last > first  # for an empty stretch, reduceat gives the next value and not zero
    return sums * has_points


def default_window(start_hz: float, stop_hz: float) -> float | str:
    """Choose the window for a band: +-450 MHz, unless that would span an octave in the middle of a wide band.

    Parameters
    ----------
    start_hz, stop_hz : float
        The ends of the band, in Hz.

    Returns
    -------
    float or str
        Half the width in Hz, or else a share of each centre frequency, "5 %".
    """
    middle_hz = (start_hz + stop_hz) / 2
    spans_an_octave = middle_hz < 3 * DEFAULT_HALF_WIDTH_HZ  # f + h > 2 (f - h)
    if spans_an_octave and stop_hz > _WIDE_BAND_RATIO * start_hz:
        return _LOW_BAND_WINDOW
    return DEFAULT_HALF_WIDTH_HZ


def windows_at(centres_hz: FloatArray, width: Width, start_hz: float, stop_hz: float) -> Windows:
    """Lay a window round each centre, and cut it short at the edges of the band.

    Parameters
    ----------
    centres_hz : ndarray
        The windows' centres, in Hz.
    width : Width
        Half the width of a window.
    start_hz, stop_hz : float
        The ends of the band, in Hz.

    Returns
    -------
    Windows
        One for each centre. A window of a single point never counts as cut.
    """
    if width.is_zero:
        half_width_hz = np.full(centres_hz.shape, _SAME_POINT_HZ)
        cut = np.zeros(centres_hz.shape, dtype=bool)
    else:
        half_width_hz = width.at(centres_hz)
        reach_hz = half_width_hz - _slack_hz(half_width_hz)
        cut = (centres_hz - reach_hz < start_hz) | (centres_hz + reach_hz > stop_hz)
    return Windows(
        centre_hz=centres_hz,
        start_hz=np.maximum(centres_hz - half_width_hz, start_hz),
        stop_hz=np.minimum(centres_hz + half_width_hz, stop_hz),
        cut=cut,
    )


def windows_side_by_side(frequency_hz: FloatArray, width: Width) -> tuple[Windows, list[tuple[float, float]]]:
    """Fill each band of a sweep with whole windows, side by side from its start.

    A gap wider than a window starts a new band, so a point with such a gap on each side is a window by itself.

    Parameters
    ----------
    frequency_hz : ndarray
        The rising frequencies of the points, in Hz.
    width : Width
        Half the width of a window.

    Returns
    -------
    windows : Windows
        Those of all bands, in order of frequency.
    left_over_hz : list of (float, float)
        The ends of each range at the top of a band that fills no whole window, in Hz.

    Raises
    ------
    InputError
        If there would be more than `MAX_WINDOWS`.
    """
    widest_step_hz = np.maximum(2 * width.at(frequency_hz[:-1]), _SAME_POINT_HZ)
    before_gap = np.flatnonzero(np.diff(frequency_hz) > widest_step_hz)
    _require_few(before_gap.size + 1)
    starts_hz = frequency_hz[[0, *(before_gap + 1)]].tolist()
    stops_hz = frequency_hz[[*before_gap, -1]].tolist()

    bands = []
    left_over_hz = []
    for start_hz, stop_hz in zip(starts_hz, stops_hz, strict=True):
        is_one_point = stop_hz - start_hz <= _SAME_POINT_HZ
        centres_hz = _centres_hz(start_hz, stop_hz, width)
        band = windows_at(centres_hz, Width() if is_one_point else width, start_hz, stop_hz)
        bands.append(band)
        covered_to_hz = float(band.stop_hz[-1])
        if stop_hz - covered_to_hz > _SAME_POINT_HZ:
            left_over_hz.append((covered_to_hz, stop_hz))

    windows = Windows(
        centre_hz=np.concatenate([band.centre_hz for band in bands]),
        start_hz=np.concatenate([band.start_hz for band in bands]),
        stop_hz=np.concatenate([band.stop_hz for band in bands]),
        cut=np.concatenate([band.cut for band in bands]),
    )
    _require_few(windows.centre_hz.size)
    return windows, left_over_hz


def _centres_hz(start_hz: float, stop_hz: float, width: Width) -> FloatArray:
    """The centres in Hz of whole windows from the start of a band, or its middle if it is too narrow for any.

    With half a width of h Hz, the n-th centre from 0 is start + (2 n + 1) h. With a share s of the centre, it is
    start / (1 - s) * ((1 + s) / (1 - s))^n.
    """
    centres_hz = np.empty(0)
    if width.hz:
        count = int((stop_hz - start_hz + _slack_hz(width.hz)) // (2 * width.hz))
        _require_few(count)
        centres_hz = start_hz + width.hz * (2 * np.arange(count) + 1)
    elif width.share:
        growth = (1 + width.share) / (1 - width.share)
        log_growth = np.log1p(growth - 1 + 1e-15)  # never zero, however small the share
        count = int(np.log(stop_hz / start_hz) / log_growth + 1e-9)  # rounding must not lose a window that just fits
        _require_few(count)
        centres_hz = start_hz / (1 - width.share) * growth ** np.arange(count)
    if not centres_hz.size:
        return np.array([(start_hz + stop_hz) / 2])
    return centres_hz


def _slack_hz(half_width_hz: FloatArray | float) -> FloatArray:
    """A margin in Hz that keeps a point on a frequency window's end inside it, whatever the rounding.

    It is a millionth of the window's half-width, and 1 Hz at most.
    """
    return np.minimum(_SAME_POINT_HZ, half_width_hz * _SLACK_SHARE)


def _require_few(count: int) -> None:
    """Refuse more windows than `MAX_WINDOWS`."""
    if count > MAX_WINDOWS:
        text = (
            f"the window makes {count:,} windows, and the limit is {MAX_WINDOWS:,}. Widen `window`, or list `centres`."
        )
        raise InputError(Problem.at("[analysis]", "too_many_windows", text))


def windows_of(dataset: xr.Dataset) -> Windows:
    """The centre and the ends of each frequency window of an averaged dataset, in Hz. None is marked as cut."""
    centre_hz = dataset["frequency"].values
    return Windows(
        centre_hz=centre_hz,
        start_hz=dataset["window_start"].values,
        stop_hz=dataset["window_stop"].values,
        cut=np.zeros(centre_hz.size, dtype=bool),
    )


def describe_left_over(ranges_hz: Sequence[Sequence[float]]) -> str:
    """A sentence that names the ranges in no window, from the two ends of each in Hz."""
    bands = [format_band(start_hz, stop_hz) for start_hz, stop_hz in ranges_hz]
    return f"Left over, as too narrow for a whole window: {name_some(bands)}."
