"""A path past the antennas: its delay and its strength stay put while the distance changes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...data.arrays import FloatArray
from ...data.findings import Finding
from ...data.sweep import DelayProfile
from ...data.units import DB_PER_NEPER, SPEED_OF_LIGHT_M_S, format_distance
from .bench import Bench, power_at_db, wrapped

_CURE = "Shield the test heads and cables, calibrate the isolation, or measure nearer."
_LEAST_DISTANCES = 3
_SWAMPS_DB = -3.0  # against a sweep's direct path
_CLEAR_CELLS = 3  # of the resolution: two paths this far apart do not share a peak

# For a leak that is weaker than every direct path.
_LEAST_SWEEPS = 5  # in a room, some echo of three sweeps coincides by chance
_SAMPLED_SWEEPS = 8  # about so many are compared, spread along the rail
_LEAST_WITNESSES = 3  # of those, in which the direct path does not hide it
_LEAST_WITNESS_SHARE = 0.6
_MOST_CHANGE_DB = 4.0  # of its level, from sweep to sweep
_LEAST_DB = -25.0  # under the direct path of the farthest sweep: a ripple of 1 dB from peak to peak
_CLEARANCE_DB = 15.0  # over the median of the farthest sweep's profile


@dataclass(frozen=True)
class Leakage:
    """A leak, and what it does to the audit.

    Attributes
    ----------
    finding : Finding
        What the user is told.
    swamped : list of str
        The sweeps in which it is about as strong as the direct path, or stronger.
    ripple_db : float
        The most that it can leave in a window's mean over the other sweeps, in dB.
    excess_db : float
        Its own loss over that of 1 m of free space, in dB.
    """

    finding: Finding
    swamped: list[str]
    ripple_db: float
    excess_db: float


def find_leakage(bench: Bench, window_hz: float) -> Leakage | None:
    """Look in the delay profiles for a path that does not move with the distance. The rules are Friis's own.

    It is either the strongest path of the far sweeps, or a weaker one that most sweeps share.

    Parameters
    ----------
    bench : Bench
        The sweeps of one band. Those without a delay profile are passed over.
    window_hz : float
        The full width of the narrowest frequency window, in Hz.

    Returns
    -------
    Leakage or None
    """
    bench = bench.select(np.array([profile is not None for profile in bench.profiles], dtype=bool))
    if np.unique(bench.distance_m).size < _LEAST_DISTANCES:
        return None
    profiles = [profile for profile in bench.profiles if profile]
    received_db = -bench.level_db - 20 * np.log10(bench.distance_m)  # but for a constant

    first_swamped = _first_swamped(bench.distance_m, profiles, received_db)
    if first_swamped is not None:
        delay_s = profiles[-1].time_of_flight_s % profiles[-1].period_s
        leak_db = 0.0
    else:
        weaker_path = _weaker_fixed_path(profiles, received_db)
        if weaker_path is None:
            return None
        delay_s, leak_db = weaker_path

    against_direct_db = leak_db + received_db[-1] - received_db
    swamped = against_direct_db > _SWAMPS_DB
    if first_swamped is not None:
        swamped[first_swamped:] = True
    lag_s = np.array([profile.time_of_flight_s - delay_s for profile in profiles])
    period_s = np.array([profile.period_s for profile in profiles])
    ripple_db = _ripple_in_mean_db(against_direct_db, lag_s, period_s, window_hz)[~swamped]
    mean_ripple_db = float(ripple_db.mean()) if ripple_db.size else 0.0

    finding = _finding(bench, delay_s, leak_db, first_swamped, int(swamped.sum()))
    return Leakage(finding, bench.select(swamped).files, mean_ripple_db, -float(received_db[-1] + leak_db))


def _first_swamped(distance_m: FloatArray, profiles: Sequence[DelayProfile], received_db: FloatArray) -> int | None:
    """Find the sweep from which on the strongest path is a leak: its delay stays put, and its level hardly falls.

    By Friis's own rule, the delay stays within one resolution cell, 1 / bandwidth, of the farthest sweep's, over
    distances that should move it by three or more.

    Parameters
    ----------
    distance_m : ndarray
        By sweep, nearest first, in metres.
    profiles : sequence of DelayProfile
        By sweep.
    received_db : ndarray
        Each sweep's received level, in dB against any one reference.

    Returns
    -------
    int or None
        That sweep's place. None if the delay moves with the distance, or the level falls half as fast as in free space.
    """
    farthest = profiles[-1]
    from_farthest_s = np.array([profile.time_of_flight_s - farthest.time_of_flight_s for profile in profiles])
    stays_put = np.abs(wrapped(from_farthest_s, farthest.period_s)) < farthest.resolution_s
    first = 0 if stays_put.all() else int(np.flatnonzero(~stays_put)[-1]) + 1

    # A direct path that moves by whole periods seems to stay put too.
    expected_move_s = wrapped((distance_m[-1] - distance_m[first:]) / SPEED_OF_LIGHT_M_S, farthest.period_s)
    if np.abs(expected_move_s).max() < _CLEAR_CELLS * farthest.resolution_s:
        return None
    # A phase that was zeroed or normalised stays put too, but then the level still falls as it should.
    free_space_fall_db = 20 * np.log10(distance_m[-1] / distance_m[first])
    if received_db[first] - received_db[-1] > free_space_fall_db / 2:
        return None
    return first


def _weaker_fixed_path(profiles: Sequence[DelayProfile], received_db: FloatArray) -> tuple[float, float] | None:
    """Find the strongest path, besides the direct one, that keeps its delay and, within 4 dB, its level.

    By Friis's own rule it takes five sweeps. The path must be at most 25 dB under the farthest sweep's direct path, and
    15 dB or more over the median of that sweep's profile.

    Parameters
    ----------
    profiles : sequence of DelayProfile
        By sweep, nearest first.
    received_db : ndarray
        Each sweep's received level, in dB against any one reference.

    Returns
    -------
    tuple of float, or None
        Its delay in seconds, and its level in dB against the direct path of the farthest sweep.
    """
    if len(profiles) < _LEAST_SWEEPS:
        return None
    farthest = profiles[-1]
    delay_s = farthest.delay_s % farthest.period_s
    period_s = np.array([profile.period_s for profile in profiles])
    comparable = np.flatnonzero(np.isclose(period_s, farthest.period_s, rtol=1e-6, atol=0))
    stride = max(1, comparable.size // _SAMPLED_SWEEPS)
    sampled = comparable[::-stride].tolist()

    path_db = np.array([_beside_direct_path_db(profiles[place], delay_s) for place in sampled])  # by (sweep, delay)
    path_db = path_db + received_db[sampled, None] - received_db[-1]
    witnesses = np.isfinite(path_db).sum(axis=0)
    visible = witnesses >= max(_LEAST_WITNESSES, _LEAST_WITNESS_SHARE * len(sampled))
    if not visible.any():
        return None
    delay_s = delay_s[visible]
    path_db = path_db[:, visible]

    weakest_db = np.nanmin(path_db, axis=0)
    is_steady = np.nanmax(path_db, axis=0) - weakest_db < _MOST_CHANGE_DB
    steady_db = np.where(is_steady, weakest_db, -np.inf)
    best = int(steady_db.argmax())
    if steady_db[best] < max(_LEAST_DB, np.median(farthest.power_db) + _CLEARANCE_DB):
        return None
    return float(delay_s[best]), float(min(np.nanmean(path_db[:, best]), 0))


def _beside_direct_path_db(profile: DelayProfile, delay_s: FloatArray) -> FloatArray:
    """A power delay profile's level at each delay in seconds, in dB against its direct path.

    It is NaN within three resolution cells of that path, whose own peak hides any other there (Friis's own rule).
    """
    lag_s = (delay_s - profile.time_of_flight_s) % profile.period_s
    from_direct_path_s = np.minimum(lag_s, profile.period_s - lag_s)
    hidden = from_direct_path_s < _CLEAR_CELLS * profile.resolution_s
    return np.where(hidden, np.nan, power_at_db(profile, delay_s))


def _ripple_in_mean_db(
    against_direct_db: FloatArray, lag_s: FloatArray, period_s: FloatArray, window_hz: float
) -> FloatArray:
    """The most that a weak second path's ripple can leave in the mean over a window.

    A path of relative amplitude r ripples the level by 8.69 r dB. Its phase turns by 2 pi lag / period from one point
    to the next, so a mean over N points leaves at most 1 / (N |sin(pi lag / period)|) of it. Both are standard results.
    A lag of nearly a whole number of periods aliases to a slow ripple, which no window averages out.

    Parameters
    ----------
    against_direct_db : ndarray
        By sweep: the second path's level against the direct one, in dB.
    lag_s : ndarray
        By sweep: the delay between the two paths, in seconds.
    period_s : ndarray
        By sweep: 1 / (frequency step), in seconds.
    window_hz : float
        The window's full width, in Hz.

    Returns
    -------
    ndarray
        By sweep, in dB.
    """
    ripple_db = DB_PER_NEPER * 10 ** (against_direct_db / 20)
    points = window_hz * period_s
    suppression = points * np.abs(np.sin(np.pi * lag_s / period_s))
    return ripple_db / np.maximum(suppression, 1)


def _finding(bench: Bench, delay_s: float, leak_db: float, first_swamped: int | None, swamped_sweeps: int) -> Finding:
    """The finding on a leak past the antennas, whose level is `leak_db` against the farthest sweep's direct path.

    `first_swamped` is the place of the sweep from which on the leak is the strongest path, if there is one.
    `swamped_sweeps` is how many sweeps the audit leaves out for it.
    """
    path = format_distance(SPEED_OF_LIGHT_M_S * delay_s, 2)
    advice = _CURE
    if swamped_sweeps:
        advice = f"The audit leaves out {swamped_sweeps} {'sweeps' if swamped_sweeps > 1 else 'sweep'}. {_CURE}"
    if first_swamped is not None:
        message = (
            f"From {format_distance(bench.distance_m[first_swamped])} on, the strongest path is leakage past the "
            f"antennas, as it stays {path} long. {advice}"
        )
        return Finding.new("leakage", message, file=bench.files[first_swamped])
    message = (
        f"Leakage past the antennas, over a fixed path of {path}, is {-leak_db:.0f} dB under the direct path at "
        f"{format_distance(bench.distance_m[-1])}. {advice}"
    )
    peak_db = float(20 * np.log10(1 + 10 ** (leak_db / 20)))  # where the two paths add in phase
    return Finding.new("leakage", message, peak_db=peak_db)
