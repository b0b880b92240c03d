"""Averaging in frequency windows."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..instruments.arrays import BoolArray, FloatArray, IntArray
from ..instruments.errors import InputError
from ..instruments.units import format_band, format_frequency
from .campaign.folder import name_some
from .campaign.manifest import Analysis
from .de_embed import Losses
from .measurement import Measurement

MAX_WINDOWS = 20_000
_BATCH_POINTS = 500_000


@dataclass(frozen=True, eq=False)
class Windows:
    """Arrays by (sweep, window). A window in which a sweep has no point is NaN."""

    distance_m: FloatArray
    frequency_hz: FloatArray
    start_hz: FloatArray
    stop_hz: FloatArray
    cut: BoolArray
    """Whether the band's edge cuts the window short."""
    path_loss_db: FloatArray
    spread_db: FloatArray
    points: IntArray
    warnings: tuple[str, ...] = ()


def _slack_hz(half_width_hz: float) -> float:
    """Enough to keep a point that lies on a window's end inside it, whatever the rounding."""
    return min(1.0, half_width_hz * 1e-6)


def default_centres_hz(start_hz: float, stop_hz: float, half_width_hz: float) -> FloatArray:
    """Whole windows side by side from the start of the band; one at the middle of a band too narrow for any."""
    count = int((stop_hz - start_hz + _slack_hz(half_width_hz)) // (2 * half_width_hz))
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
    reach_hz = half_hz + _slack_hz(half_hz)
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


def batches_by_grid(measurements: Sequence[Measurement]) -> list[list[int]]:
    """Indices of sweeps that share a grid, in batches of bounded size."""
    by_grid = defaultdict(list)
    for index, measurement in enumerate(measurements):
        by_grid[measurement.sweep.frequency_hz.tobytes()].append(index)
    return [
        rows[start : start + size]
        for rows in by_grid.values()
        for size in [max(1, _BATCH_POINTS // measurements[rows[0]].sweep.frequency_hz.size)]
        for start in range(0, len(rows), size)
    ]


def average_windows(measurements: Sequence[Measurement], losses: Losses, analysis: Analysis) -> Windows:
    (start_hz, stop_hz), half_hz = losses.band_hz, analysis.window_hz
    slack_hz = _slack_hz(half_hz)
    centres_hz = np.unique(analysis.centres_hz) if analysis.centres_hz else default_centres_hz(*losses.band_hz, half_hz)
    # A declared band may end between two points, and a centre may still sit on its edge.
    low_hz, high_hz = np.clip(analysis.band_hz or losses.band_hz, start_hz - half_hz, stop_hz + half_hz)
    if (outside := centres_hz[(centres_hz < low_hz - slack_hz) | (centres_hz > high_hz + slack_hz)]).size:
        raise InputError(
            f"[analysis]: the centres {_some(outside)} lie outside the sweeps, which run from "
            f"{format_band(start_hz, stop_hz)}. Correct or remove them."
        )
    table = np.empty((3, len(measurements), centres_hz.size))
    for rows in batches_by_grid(measurements):
        loss_db = np.array([losses.path_loss_db[row] for row in rows])
        frequency_hz = measurements[rows[0]].sweep.frequency_hz
        table[:, rows] = average_loss(frequency_hz, loss_db, centres_hz, half_hz, analysis.average)

    filled = table[2].any(axis=0)
    if not filled.any():
        raise InputError("[analysis]: no window holds a usable point. Widen `window`, or mask fewer points.")
    warnings = []
    if not filled.all():
        warnings.append(f"The windows at {_some(centres_hz[~filled])} hold no usable point, and are left out.")
    if empty := [measurement.file for measurement, row in zip(measurements, table[2], strict=True) if not row.any()]:
        warnings.append(f"{name_some(empty)}: no usable point in any window, so left out of the fits.")
    centres_hz, (loss_db, spread_db, points) = centres_hz[filled], table[:, :, filled]
    cut = (centres_hz - half_hz < start_hz - slack_hz) | (centres_hz + half_hz > stop_hz + slack_hz)
    if cut.any():
        warnings.append(f"The band's edge cuts the window{'s' * int(cut.sum() > 1)} at {_some(centres_hz[cut])} short.")
    return Windows(
        distance_m=np.array([measurement.distance_m for measurement in measurements]),
        frequency_hz=centres_hz,
        start_hz=np.maximum(centres_hz - half_hz, start_hz),
        stop_hz=np.minimum(centres_hz + half_hz, stop_hz),
        cut=cut,
        path_loss_db=loss_db,
        spread_db=spread_db,
        points=points.astype(np.int32),
        warnings=tuple(warnings),
    )


def _some(frequency_hz: FloatArray) -> str:
    return name_some([format_frequency(value) for value in frequency_hz])
