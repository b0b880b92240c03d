"""The far-field error's shape over frequency: how each window departs from the band's mean.

A misaligned antenna costs the same in every window, so the shape is free of the sweeps' scatter. What disturbs it is
ripple, from the echo at short range and from a table at long range. So each sweep weighs by its own smoothness.
This is step 4 of the audit in docs/methods.md.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...data.arrays import BoolArray, FloatArray, finite_mean

_PASSES = 4  # of the fit, each with the weights from the one before
_POOLED_WINDOWS = 2  # a sweep's own ripple is steadied by this many windows of the usual one
_QUIET_DB = 1e-3  # the least ripple, which keeps the weights finite
_LEAST_DOF_SHARE = 0.05  # that one cell adds to its sweep's degrees of freedom
_SHAPE_DOUBT = 0.25  # of the near-range loss's change with frequency, which need not fade just as its mean does
_MOST_CORRELATION = 0.8  # of the ripple, between neighbouring sweeps
_MOST_DOF_FROM_WINDOWS = 20.0

# How much the near-range loss usually changes over the band: a constant, and a share of that loss.
_USUAL_CHANGE_DB = 0.03
_USUAL_CHANGE_SHARE = 0.03  # to which the band's relative width is added
_MOST_CHANGE_SHARE = 0.5
_SMOOTH_OVER_ROUGH = 5  # the usual size of the parabola in that change, over that of the rest


@dataclass(frozen=True, eq=False)
class FrequencyShape:
    """The shape at infinite distance.

    Attributes
    ----------
    window_db : ndarray
        By window: the loss over the band's mean, in dB.
    u_db : ndarray
        By window: its standard uncertainty, in dB. Zero where there is only one window.
    dof : ndarray
        By window: the degrees of freedom behind `u_db`.
    ripple_u_db : ndarray
        By sweep: the standard uncertainty that ripple leaves in its mean over the band, in dB.
    """

    window_db: FloatArray
    u_db: FloatArray
    dof: FloatArray
    ripple_u_db: FloatArray


class _Lines(NamedTuple):
    """A straight line in each window, through the sweeps' departures against the decay of the near-range loss."""

    far_db: FloatArray
    """By window: the line at infinite distance."""
    far_variance: FloatArray
    """Of that, in dB^2."""
    residual_db: FloatArray
    """By (sweep, window). Zero where there is no value."""
    leverage: FloatArray
    """By (sweep, window): the share of each value that its line follows."""


def far_shape(
    departure_db: FloatArray, frequency_hz: FloatArray, decay: FloatArray, near_range_db: float
) -> FrequencyShape:
    """Extrapolate the sweeps' shapes over frequency to infinite distance. The method is Friis's own.

        departure[sweep, window] = shape[window] + change[window] x decay[sweep] + ripple

    `change` is how the near-range loss varies with frequency. The fit is by weighted least squares, and is repeated
    with each sweep weighted by the ripple that the last pass left in it.

    Parameters
    ----------
    departure_db : ndarray
        The loss less each sweep's level, by (sweep, window), nearest first, in dB. NaN is skipped, but every window
        needs a value somewhere.
    frequency_hz : ndarray
        The windows' centres, in Hz.
    decay : ndarray
        By sweep: how the near-range loss falls with distance, from 1 at the nearest sweep to 0 at infinity.
    near_range_db : float
        That loss at the nearest sweep, in dB.

    Returns
    -------
    FrequencyShape
    """
    known = np.isfinite(departure_db)
    departure_db = np.nan_to_num(departure_db)
    sweeps, windows = departure_db.shape
    detuning = (frequency_hz - frequency_hz.mean()) / frequency_hz.mean()
    change_share = min(_USUAL_CHANGE_SHARE + detuning.std(), _MOST_CHANGE_SHARE)
    usual_change_db = _USUAL_CHANGE_DB + abs(near_range_db) * change_share

    lines = _fit_lines(departure_db, known / np.ones((sweeps, 1)), decay, detuning, usual_change_db)
    ripple_variance = _ripple_variance(lines, known)
    for _ in range(_PASSES - 1):
        lines = _fit_lines(departure_db, known / ripple_variance[:, None], decay, detuning, usual_change_db)
        ripple_variance = _ripple_variance(lines, known)

    standardized = lines.residual_db / np.sqrt(ripple_variance[:, None])
    inflation = _variance_inflation(standardized)
    # A window in which the sweeps agree less than their ripple explains is less sure. The 4 and 3 steady that ratio.
    sweeps_in_window = known.sum(axis=0)
    roughness = np.maximum(((standardized**2).sum(axis=0) + 4) / (sweeps_in_window + 3), 1)
    u_db = np.sqrt(lines.far_variance * inflation * roughness)
    return FrequencyShape(
        window_db=lines.far_db,
        u_db=u_db if windows > 1 else np.zeros(1),
        dof=sweeps_in_window + min(windows, _MOST_DOF_FROM_WINDOWS),
        ripple_u_db=_slow_ripple_db(np.where(known, lines.residual_db, np.nan)) * np.sqrt(inflation),
    )


def _fit_lines(
    departure_db: FloatArray, weights: FloatArray, decay: FloatArray, detuning: FloatArray, usual_change_db: float
) -> _Lines:
    """Fit departure = far + change x decay in each window, by standard weighted least squares with a shrunk slope.

    Parameters
    ----------
    departure_db : ndarray
        The loss less each sweep's level, by (sweep, window), in dB.
    weights : ndarray
        One over the variance of each of those, in 1 / dB^2. Zero where there is no value.
    decay : ndarray
        By sweep: the near-range loss, from 1 at the nearest sweep to 0 at infinity.
    detuning : ndarray
        By window: (f - mean f) / mean f.
    usual_change_db : float
        The size of the slopes that is expected before any data, in dB.

    Returns
    -------
    _Lines
    """
    total_weight = weights.sum(axis=0)
    mean_db = (weights * departure_db).sum(axis=0) / total_weight
    mean_decay = (weights * decay[:, None]).sum(axis=0) / total_weight
    lever = decay[:, None] - mean_decay
    slope_precision = (weights * lever**2).sum(axis=0) + 1e-9  # finite at one distance too
    slope_db = (weights * lever * departure_db).sum(axis=0) / slope_precision
    change_db, change_variance = _shrunk_change_db(slope_db, 1 / slope_precision, detuning, usual_change_db)

    far_db = mean_db - change_db * mean_decay
    doubted_variance = change_variance + (_SHAPE_DOUBT * change_db) ** 2
    return _Lines(
        far_db=far_db,
        far_variance=1 / total_weight + mean_decay**2 * doubted_variance,
        residual_db=np.where(weights > 0, departure_db - far_db - change_db * decay[:, None], 0.0),
        leverage=weights * (1 / total_weight + lever**2 * change_variance),
    )


def _shrunk_change_db(
    slope_db: FloatArray, slope_variance: FloatArray, detuning: FloatArray, usual_db: float
) -> tuple[FloatArray, FloatArray]:
    """How the near-range loss changes with frequency: a parabola through the slopes, and the rest if it is real.

    Each of the two parts is scaled by S / (S + N), the standard shrinkage of a signal of variance S in noise of
    variance N. S is what the part shows beyond twice its noise, and never less than the usual size.

    Parameters
    ----------
    slope_db : ndarray
        By window: the change as that window alone gives it, in dB.
    slope_variance : ndarray
        Of those, in dB^2.
    detuning : ndarray
        By window: (f - mean f) / mean f.
    usual_db : float
        The size of the parabola that is expected before any data, in dB.

    Returns
    -------
    change_db : ndarray
        By window, in dB.
    change_variance : ndarray
        By window, in dB^2.
    """
    windows = detuning.size
    position = detuning / max(np.abs(detuning).max(), 1e-12)  # within -1 and 1
    design = np.vander(position, min(3, windows))
    scale = 1 / np.sqrt(slope_variance)
    parabola_db = design @ np.linalg.lstsq(design * scale[:, None], slope_db * scale, rcond=None)[0]
    parabola_variance = slope_variance * min(1, 6 / windows)  # it rests on all the windows

    change_db = np.zeros(windows)
    change_variance = np.zeros(windows)
    for part_db, noise_variance, usual_part_db in (
        (parabola_db, parabola_variance, usual_db),
        (slope_db - parabola_db, slope_variance, usual_db / _SMOOTH_OVER_ROUGH),
    ):
        shown_variance = float(np.average(part_db**2 - 2 * noise_variance, weights=1 / noise_variance**2))
        signal_variance = max(shown_variance, usual_part_db**2)
        kept_share = signal_variance / (signal_variance + noise_variance)
        change_db += kept_share * part_db
        change_variance += kept_share * noise_variance
    return change_db, change_variance


def _ripple_variance(lines: _Lines, known: BoolArray) -> FloatArray:
    """By sweep: the variance of its ripple in dB^2, as its squared residuals over their degrees of freedom.

    The residuals are what the extrapolation in each window leaves of the sweep's loss. The rule is Friis's own.
    A few windows say little, so it is pooled with the median sweep's, and smoothed along the rail. `known` says by
    (sweep, window) where there is a value.
    """
    dof = (known * np.maximum(1 - lines.leverage, _LEAST_DOF_SHARE)).sum(axis=1)
    variance = (lines.residual_db**2).sum(axis=1) / dof
    windows = known.sum(axis=1)
    pooled_variance = (windows * variance + _POOLED_WINDOWS * np.median(variance)) / (windows + _POOLED_WINDOWS)
    return _with_neighbours(pooled_variance) + _QUIET_DB**2


def _variance_inflation(standardized: FloatArray) -> float:
    """The factor on the variance of a mean over the sweeps, where the ripple shifts only slowly with distance.

    It is (1 + r) / (1 - r), the standard result for a first-order autoregression. r is the correlation between
    neighbouring sweeps of `standardized`, which is the residuals over their standard deviation, by (sweep, window).
    """
    correlation = (standardized[1:] * standardized[:-1]).sum() / max((standardized**2).sum(), 1e-9)
    correlation = float(np.clip(correlation, 0, _MOST_CORRELATION))
    return (1 + correlation) / (1 - correlation)


def _slow_ripple_db(residual_db: FloatArray) -> FloatArray:
    """By sweep: how far ripple may move its mean over the band, as a standard deviation in dB. Friis's own rule.

    A ripple moves the band's mean about as much as it moves the two slowest cosines across the band, so this is their
    RMS in `residual_db`, which is by (sweep, window) and in dB. It is zero with fewer than four windows.
    """
    sweeps, windows = residual_db.shape
    if windows < 4:
        return np.zeros(sweeps)
    phase_rad = np.pi * (np.arange(windows) + 0.5) / windows
    cosines_db = [finite_mean(residual_db * np.cos(order * phase_rad), axis=1) for order in (1, 2)]
    mean_square = np.mean(np.square(cosines_db), axis=0)
    return np.sqrt(_with_neighbours(mean_square))


def _with_neighbours(values: FloatArray) -> FloatArray:
    """Each value averaged with its two neighbours, with the weights 1, 2, 1."""
    padded = np.pad(values, 1, mode="edge")
    return (padded[:-2] + 2 * values + padded[2:]) / 4
