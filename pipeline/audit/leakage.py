"""A path past the antennas: its delay and its strength stay put while the distance changes."""

from dataclasses import dataclass

import numpy as np

from ...data.arrays import FloatArray
from ...data.findings import Finding
from ...data.sweep import DelayProfile
from ...data.units import SPEED_OF_LIGHT_M_S, format_distance
from .bench import Bench, split_levels

_CURE = "Shield the test heads and cables, calibrate the isolation, or measure nearer."
_LEAST_DB = -25.0  # under the direct path of the farthest sweep: a ripple of 1 dB from peak to peak
_SWAMPS_DB = -3.0
_CLEAR_CELLS = 3  # of the resolution: two paths this far apart do not share a peak
_SWEEPS, _WITNESSES = 3, 5  # in a room, some echo of three sweeps coincides by chance


@dataclass(frozen=True)
class Leakage:
    finding: Finding
    swamped: list[str]
    """The sweeps in which it is about as strong as the direct path, or stronger."""
    ripple_db: float
    """The most that it can leave in a window's mean over the other sweeps."""


def find_leakage(bench: Bench, window_hz: float) -> Leakage | None:
    bench = bench.select(np.array([profile is not None for profile in bench.profiles], dtype=bool))
    profiles = [profile for profile in bench.profiles if profile]
    if np.unique(bench.distance_m).size < _SWEEPS:
        return None
    level_db = -split_levels(bench.excess_db).sweep_db - 20 * np.log10(bench.distance_m)
    if (first := _first_swamped(bench.distance_m, profiles, level_db)) is not None:
        delay_s, under_db = profiles[-1].time_of_flight_s % profiles[-1].period_s, 0.0
    elif len(bench) >= _WITNESSES and (fixed := _weaker_fixed_path(profiles, level_db)):
        delay_s, under_db = fixed
    else:
        return None

    against_db = under_db + level_db[-1] - level_db
    swamped = (against_db > _SWAMPS_DB) | (np.arange(len(bench)) >= (len(bench) if first is None else first))
    # A window averages the ripple out only as far as it holds whole periods of it.
    periods = window_hz * np.abs([profile.time_of_flight_s - delay_s for profile in profiles])
    ripple_db = 20 / np.log(10) * 10 ** (against_db / 20) / np.maximum(np.pi * periods, 1)

    path = format_distance(SPEED_OF_LIGHT_M_S * delay_s, 2)
    left_out = f" The audit leaves out {swamped.sum()} sweep{'s' * int(swamped.sum() > 1)}." * bool(swamped.any())
    if first is None:
        seen = (
            f"A path of {path} stays put as the distance changes. This leakage is {-under_db:.0f} dB under the direct "
            f"path at {format_distance(bench.distance_m[-1])}, and ripples the far sweeps."
        )
        finding = Finding(
            "leakage", f"{seen}{left_out} {_CURE}", peak_db=float(20 * np.log10(1 + 10 ** (under_db / 20)))
        )
    else:
        seen = (
            f"From {format_distance(bench.distance_m[first])} on, the strongest path stays {path} long and its level "
            "hardly falls. It is leakage, not the link."
        )
        finding = Finding("leakage", f"{seen}{left_out} {_CURE}", bench.files[first])
    return Leakage(finding, bench.select(swamped).files, float(ripple_db[~swamped].sum() / max((~swamped).sum(), 1)))


def _first_swamped(distance_m: FloatArray, profiles: list[DelayProfile], level_db: FloatArray) -> int | None:
    last = profiles[-1]
    apart_s = np.array([profile.time_of_flight_s - last.time_of_flight_s for profile in profiles])
    stays = np.abs((apart_s + last.period_s / 2) % last.period_s - last.period_s / 2) < last.resolution_s
    first = int(np.flatnonzero(~stays)[-1]) + 1 if not stays.all() else 0
    moved_s = (distance_m[-1] - distance_m[first]) / SPEED_OF_LIGHT_M_S
    # A phase that was zeroed or normalised stays put too, but then the level still falls as it should.
    falls = level_db[first] - level_db[-1] > 10 * np.log10(distance_m[-1] / distance_m[first])
    return None if falls or moved_s < _CLEAR_CELLS * last.resolution_s else first


def _weaker_fixed_path(profiles: list[DelayProfile], level_db: FloatArray) -> tuple[float, float] | None:
    """Its delay, and its level against the farthest direct path."""
    last = profiles[-1]
    alike = [place for place, profile in enumerate(profiles) if np.isclose(profile.period_s, last.period_s, 1e-6, 0)]
    delay_s, seen_db = last.delay_s % last.period_s, []
    for place in alike[:: -max(1, len(alike) // 8)]:
        profile = profiles[place]
        turns = (delay_s - profile.start_s) / profile.period_s
        power_db = profile.power_db[np.round(turns * profile.power_db.size).astype(int) % profile.power_db.size]
        lag_s = (delay_s - profile.time_of_flight_s) % profile.period_s
        hidden = np.minimum(lag_s, profile.period_s - lag_s) < _CLEAR_CELLS * profile.resolution_s
        seen_db.append(np.where(hidden, np.nan, power_db + level_db[place] - level_db[-1]))
    seen_db = np.array(seen_db)
    clear = np.isfinite(seen_db).sum(axis=0) >= max(_SWEEPS, 0.6 * len(seen_db))
    if not clear.any():
        return None
    weakest_db, strongest_db = np.nanmin(seen_db[:, clear], axis=0), np.nanmax(seen_db[:, clear], axis=0)
    steady_db = np.where(strongest_db - weakest_db < 4, weakest_db, -np.inf)
    best = int(steady_db.argmax())
    if steady_db[best] < max(_LEAST_DB, np.median(last.power_db) + 15):
        return None
    return float(delay_s[clear][best]), float(min(np.nanmean(seen_db[:, clear][:, best]), 0))
