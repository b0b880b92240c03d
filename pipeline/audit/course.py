"""The far-field error's course over frequency: how each window departs from the band's mean.

A misaligned antenna costs the same in every window, so the course is free of the sweeps' scatter. What disturbs it
is ripple, from the echo at short range and from a table at long range. So each sweep weighs by its own smoothness.
"""

from dataclasses import dataclass

import numpy as np

from ...instruments.arrays import FloatArray
from .levels import finite_mean

_POOLED_WEIGHT = 2  # a sweep's own ripple is steadied by this many windows of the usual one
_QUIET_DB = 1e-3
_SHAPE_DOUBT = 0.25  # of the fading's change with frequency, which need not fade just as its mean does


@dataclass(frozen=True, eq=False)
class Course:
    window_db: FloatArray
    u_db: FloatArray
    freedom: FloatArray
    """By window: the degrees of freedom behind `u_db`."""
    ripple_u_db: FloatArray
    """By sweep: the standard uncertainty that ripple leaves in its mean over the band."""


def _with_neighbours(values: FloatArray) -> FloatArray:
    padded = np.pad(values, 1, mode="edge")
    return (padded[:-2] + 2 * values + padded[2:]) / 4


def _means(values: FloatArray, weights: FloatArray) -> FloatArray:
    return (weights * values).sum(axis=0) / weights.sum(axis=0)


def far_course(apart_db: FloatArray, frequency_hz: FloatArray, fading: FloatArray, fading_db: float) -> Course:
    """`apart_db` is by (sweep, window), less each sweep's level, nearest first. Every window has a value somewhere.

    `fading` is the shape over distance of the loss that fades, and `fading_db` its size at the nearest sweep.
    """
    known, (sweeps, windows) = np.isfinite(apart_db), apart_db.shape
    apart_db, variance = np.nan_to_num(apart_db), np.ones(sweeps)
    band = (frequency_hz - frequency_hz.mean()) / frequency_hz.mean()
    usual_change_db = 0.03 + abs(fading_db) * min(0.03 + band.std(), 0.5)
    window_db, window_variance, rest_db = np.zeros(windows), np.zeros(windows), apart_db
    for _ in range(4):
        weights = known / variance[:, None]
        mean_fading = _means(fading[:, None], weights)
        lever = fading[:, None] - mean_fading
        precision = (weights * lever**2).sum(axis=0) + 1e-9
        change_db, change_variance = _change_db(
            (weights * lever * apart_db).sum(axis=0) / precision, 1 / precision, band, usual_change_db
        )
        window_db = _means(apart_db, weights) - change_db * mean_fading
        window_variance = 1 / weights.sum(axis=0) + mean_fading**2 * (change_variance + (_SHAPE_DOUBT * change_db) ** 2)

        rest_db = (apart_db - window_db - change_db * fading[:, None]) * known
        free = known * np.maximum(1 - weights * (1 / weights.sum(axis=0) + lever**2 * change_variance), 0.05)
        own = (rest_db**2).sum(axis=1) / free.sum(axis=1)
        pooled = (own * known.sum(axis=1) + _POOLED_WEIGHT * np.median(own)) / (known.sum(axis=1) + _POOLED_WEIGHT)
        variance = _with_neighbours(pooled) + _QUIET_DB**2

    # Ripple that shifts only slowly with distance does not average out over the sweeps.
    scaled = rest_db / np.sqrt(variance[:, None])
    alike = float(np.clip((scaled[1:] * scaled[:-1]).sum() / max((scaled**2).sum(), 1e-9), 0, 0.8))
    repetition = (1 + alike) / (1 - alike)
    count = known.sum(axis=0)
    roughness = np.maximum(((scaled**2).sum(axis=0) + 4) / (count + 3), 1)
    return Course(
        window_db=window_db,
        u_db=np.sqrt(window_variance * repetition * roughness) * (windows > 1),
        freedom=count + min(windows, 20.0),
        ripple_u_db=_slow_ripple_db(np.where(known, rest_db, np.nan)) * np.sqrt(repetition),
    )


def _change_db(
    found_db: FloatArray, variance: FloatArray, band: FloatArray, usual_db: float
) -> tuple[FloatArray, FloatArray]:
    """How the fading loss changes with frequency, and the variance of that: a parabola, and the rest if it is real."""
    powers = np.vander(band / max(np.abs(band).max(), 1e-12), min(3, band.size))
    scale = 1 / np.sqrt(variance)
    smooth_db = powers @ np.linalg.lstsq(powers * scale[:, None], found_db * scale, rcond=None)[0]
    change_db, change_variance = np.zeros(band.size), np.zeros(band.size)
    for part_db, noise, least in (
        (smooth_db, variance * min(1, 6 / band.size), usual_db**2),
        (found_db - smooth_db, variance, (usual_db / 5) ** 2),
    ):
        size = max(float(np.average(part_db**2 - 2 * noise, weights=1 / noise**2)), least)
        change_db += part_db * size / (size + noise)
        change_variance += noise * size / (size + noise)
    return change_db, change_variance


def _slow_ripple_db(rest_db: FloatArray) -> FloatArray:
    """A ripple moves the band's mean about as much as it moves the slowest cosines across the band."""
    windows = rest_db.shape[1]
    if windows < 4:
        return np.zeros(len(rest_db))
    turn = np.pi * (np.arange(windows) + 0.5) / windows
    slow_db = [finite_mean(rest_db * np.cos(order * turn), axis=1) for order in (1, 2)]
    return np.sqrt(_with_neighbours(np.mean(np.square(slow_db), axis=0)))
