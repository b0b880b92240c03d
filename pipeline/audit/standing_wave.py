"""The check for an echo between the antennas, which puts a ripple on the sweeps.

Such an echo lags the direct path by 2 d / c, plus a detour inside the antennas that is the same at every distance d.
Some path often lies near that lag by chance, or aliases onto it. So an echo counts only if it follows the distance, or
else if it is the one plain ripple of a sweep whose points resolve it. The rules are Friis's own.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...calibration.multipath import distinct_paths
from ...calibration.time_domain import NoTimeDomainError, apparent_lag_s, automatic_gate_s, delay_profile, gate_removes
from ...data.arrays import FloatArray
from ...data.findings import Finding
from ...data.units import SPEED_OF_LIGHT_M_S, format_frequency
from .bench import wrapped
from .observations import Observations

_MOST_WITNESSES = 12  # the nearest distances are the surest, as the echo weakens with distance
_LEAST_ECHO_DB = -35.0  # a ripple of 0.3 dB from peak to peak
_LEAST_PATH_DB = -45.0  # what most of the sweeps must show
_MAGNITUDE_LIFT_DB = 6.0  # in a magnitude alone, an echo shows at half its amplitude
_MOST_AMPLITUDE = 0.99  # of the direct path's, which keeps the ripple finite

# The detour is at most this path, or this many resolution cells of 1 / bandwidth, since low bands have long antennas.
_MOST_DETOUR_M = 0.6
_MOST_DETOUR_CELLS = 40
_TOLERANCE_CELLS = 2  # how far a path may lie from where the echo is expected

# For an echo that follows the distance.
_LEAST_MOVE_CELLS = 2 * _TOLERANCE_CELLS + 1  # so that no fixed path can pass for it at two distances
_MOST_CHANCE = 0.005
_MOST_GROWTH_DB = 1.0  # of its level, from the nearest sweep to the farthest

# For one that is not seen to move.
_LONE_CLEARANCE_DB = 10.0  # over every other path
_STRONGEST_LONE_DB = -10.0  # two reflections and two more crossings leave no more


class _Witness(NamedTuple):
    """A sweep in which an echo could be seen, with the paths that stand out in it besides the direct one."""

    file: str
    round_trip_s: float
    """2 d / c."""
    period_s: float
    """1 / (frequency step): lags that differ by this fall on each other."""
    resolution_s: float
    has_phase: bool
    path_lag_s: FloatArray
    path_db: FloatArray


class _Sighting(NamedTuple):
    """A path in one sweep that could be the echo."""

    witness: _Witness
    detour_s: float
    level_db: float
    """Against the direct path."""

    @property
    def lag_s(self) -> float:
        """Its delay after the direct path, if it is the echo."""
        return self.witness.round_trip_s + self.detour_s

    @property
    def is_resolved(self) -> bool:
        """Whether the sweep has two points or more in each period of its ripple."""
        return self.lag_s < self.witness.period_s / 2


def check(seen: Observations) -> list[Finding]:
    """One finding on an echo between the antennas, if the sweeps show one and no gate is set."""
    if seen.settings.corrections.gate_s:
        return []
    witnesses = _witnesses(seen)
    sightings = _sightings(witnesses) if witnesses else []
    if not sightings or _could_be_a_wall(sightings):
        return []
    echo = _strongest(sightings)
    follows_distance = _chance_of_lining_up(sightings, witnesses) < _MOST_CHANCE
    if not (follows_distance or _is_lone_ripple(echo)):
        return []
    return [_finding(sightings, is_sure=follows_distance, can_gate=_gate_would_work(seen, echo.detour_s))]


def _witnesses(seen: Observations) -> list[_Witness]:
    """The sweeps in which to look: one at each of the 12 nearest distances. Repeats would only show the same paths.

    A sweep without phase gives the delay profile of its magnitude, which has each path at both its lag and minus that.
    """
    witnesses: dict[float, _Witness] = {}
    for row in np.flatnonzero(seen.eligible).tolist():
        distance_m = float(seen.bench.distance_m[row])
        if distance_m in witnesses:
            continue
        profile = seen.bench.profiles[row]
        lift_db = 0.0
        if profile is None:
            sweep = seen.sweeps[row]
            magnitude = 10 ** (sweep.s21_db / 20)
            try:
                profile = delay_profile(sweep.frequency_hz, magnitude + 0j, 0)
            except NoTimeDomainError:
                continue
            lift_db = _MAGNITUDE_LIFT_DB
        lag_s, level_db = distinct_paths(profile, _LEAST_PATH_DB - lift_db)
        witnesses[distance_m] = _Witness(
            file=seen.bench.files[row],
            round_trip_s=2 * distance_m / SPEED_OF_LIGHT_M_S,
            period_s=profile.period_s,
            resolution_s=profile.resolution_s,
            has_phase=seen.bench.profiles[row] is not None,
            path_lag_s=lag_s,
            path_db=level_db + lift_db,
        )
        if len(witnesses) == _MOST_WITNESSES:
            break
    return list(witnesses.values())


def _detours_s(witnesses: Sequence[_Witness]) -> FloatArray:
    """The detours that are tried, in seconds, half a resolution cell apart."""
    resolution_s = min(witness.resolution_s for witness in witnesses)
    longest_s = max(_MOST_DETOUR_M / SPEED_OF_LIGHT_M_S, _MOST_DETOUR_CELLS * resolution_s)
    return np.arange(0, longest_s, resolution_s / 2)


def _sightings(witnesses: Sequence[_Witness]) -> list[_Sighting]:
    """Find the strongest paths that lag the direct one by 2 d / c plus one detour, in two thirds of the sweeps or more.

    Parameters
    ----------
    witnesses : sequence
        One or more sweeps, each at another distance d.

    Returns
    -------
    list
        The path in each sweep that has it. Empty if there is no such detour, or the path stays under -35 dB.
    """
    tried_s = _detours_s(witnesses)
    level_db = np.full((len(witnesses), tried_s.size), -np.inf)  # of the strongest path that fits each detour
    miss_s = np.zeros(level_db.shape)
    for row, witness in enumerate(witnesses):
        for path in np.argsort(witness.path_db):
            path_miss_s = wrapped(witness.path_lag_s[path] - witness.round_trip_s - tried_s, witness.period_s)
            fits = np.abs(path_miss_s) <= _TOLERANCE_CELLS * witness.resolution_s
            level_db[row, fits] = witness.path_db[path]
            miss_s[row, fits] = path_miss_s[fits]

    dissenters = (len(witnesses) - 1) // 3
    agreed_db = np.sort(level_db, axis=0)[dissenters]
    if np.isinf(agreed_db.max()):
        return []
    equally_good = np.flatnonzero(agreed_db == agreed_db.max())
    agreeing_sweeps = np.isfinite(level_db[:, equally_good]).sum(axis=0)
    best = equally_good[agreeing_sweeps.argmax()]
    if level_db[:, best].max() < _LEAST_ECHO_DB:
        return []

    sightings = []
    for row in np.flatnonzero(np.isfinite(level_db[:, best])).tolist():
        detour_s = tried_s[best] + miss_s[row, best]
        sightings.append(_Sighting(witnesses[row], float(detour_s), float(level_db[row, best])))
    return sightings


def _strongest(sightings: Sequence[_Sighting]) -> _Sighting:
    return max(sightings, key=lambda sighting: sighting.level_db)


def _could_be_a_wall(sightings: Sequence[_Sighting]) -> bool:
    """Whether sweeps without phase may show a wall behind the moving antenna, and no echo.

    That wall's lag falls by 2 d / c, so its mirror image rises like an echo's lag. But it gains on the direct path as
    the antenna nears it. Without phase, an echo must therefore not grow with distance, and be resolved in some sweep.
    """
    if any(sighting.witness.has_phase for sighting in sightings):
        return False
    growth_db = sightings[-1].level_db - sightings[0].level_db
    return growth_db > _MOST_GROWTH_DB or not any(sighting.is_resolved for sighting in sightings)


def _chance_of_lining_up(sightings: Sequence[_Sighting], witnesses: Sequence[_Witness]) -> float:
    """Estimate how often paths at random lags, as in a room, would follow the distance as well as these do.

    Let sweep i have r_i paths in each second of lag. Then k sweeps have paths whose detours agree within a time w,
    anywhere in a range W, k W w^(k - 1) r_1 ... r_k times on average. That is multiplied by the number of ways to pick
    the sweeps that agree. An echo that aliases counts like any other, since its alias moves with the distance too.

    Parameters
    ----------
    sightings : sequence
        The paths that agree on a detour.
    witnesses : sequence
        All the sweeps that were searched.

    Returns
    -------
    float
        The expected number of such coincidences. It is 1 if the path is not seen to move.
    """
    moved: list[_Sighting] = []
    for sighting in sightings:
        if all(_has_moved(sighting.witness, earlier.witness) for earlier in moved):
            moved.append(sighting)
    if len(moved) < 2:
        return 1.0

    range_s = float(_detours_s(witnesses)[-1])
    resolution_s = max(sighting.witness.resolution_s for sighting in moved)
    spread_s = max(float(np.ptp([sighting.detour_s for sighting in moved])), resolution_s)
    chance = len(moved) * range_s / spread_s
    for witness, _, _ in moved:
        # A room's paths crowd at the short lags, so those far beyond the echo's would thin them out.
        longest_lag_s = min(2 * (witness.round_trip_s + range_s), witness.period_s)
        paths = np.count_nonzero(witness.path_lag_s <= longest_lag_s)
        chance *= paths * spread_s / longest_lag_s
    dissenters = len(witnesses) - len(sightings)
    return chance * math.comb(len(moved) + dissenters, dissenters)


def _has_moved(witness: _Witness, other: _Witness) -> bool:
    """Whether the echo would appear at plainly different lags in two sweeps, also after aliasing."""
    move_s = apparent_lag_s(witness.round_trip_s - other.round_trip_s, witness.period_s)
    return move_s >= _LEAST_MOVE_CELLS * max(witness.resolution_s, other.resolution_s)


def _is_lone_ripple(echo: _Sighting) -> bool:
    """Whether a path makes the one plain ripple of its sweep, which the points resolve and antennas could cause.

    A sweep has at most one such ripple, so its period owes nothing to the declared distance.
    """
    witness = echo.witness
    if not echo.is_resolved or echo.level_db > _STRONGEST_LONE_DB:
        return False
    if echo.detour_s > max(_MOST_DETOUR_M / SPEED_OF_LIGHT_M_S, _TOLERANCE_CELLS * witness.resolution_s):
        return False
    ripple_lag_s = np.abs(wrapped(witness.path_lag_s, witness.period_s))  # a path and its mirror image ripple alike
    others = np.abs(ripple_lag_s - echo.lag_s) > witness.resolution_s
    return bool(np.all(witness.path_db[others] <= echo.level_db - _LONE_CLEARANCE_DB))


def _gate_would_work(seen: Observations, detour_s: float) -> bool:
    """Whether gate = "auto" can be applied to every sweep, and would remove an echo of this detour from each."""
    for sweep, profile, distance_m in zip(seen.sweeps, seen.bench.profiles, seen.bench.distance_m, strict=True):
        if profile is None or sweep.s21 is None:
            return False
        if not np.nan_to_num(sweep.s21.imag).any():  # some files fill the phase with zeros
            return False
        round_trip_s = 2 * float(distance_m) / SPEED_OF_LIGHT_M_S
        width_s = automatic_gate_s(round_trip_s, profile.period_s, sweep.frequency_hz.size)
        for lag_s in (round_trip_s, round_trip_s + detour_s):  # where the gate expects the echo, and where it is
            if not gate_removes(lag_s, width_s, profile.period_s):
                return False
    return True


def _finding(sightings: Sequence[_Sighting], *, is_sure: bool, can_gate: bool) -> Finding:
    """The finding on an echo. It names the sweep that shows the ripple best, and gives only a period that is seen."""
    strongest = _strongest(sightings)
    resolved = [sighting for sighting in sightings if sighting.is_resolved]
    if resolved:
        shown = _strongest(resolved)
        period_hz = float(f"{1 / shown.lag_s:.2g}")
        period = f"every {format_frequency(period_hz)}"
    else:
        shown = strongest
        period = "too fine for the frequency step"
    echo = "An echo" if is_sure else "What seems to be an echo"
    gate = ', or set gate = "auto" under [corrections]' if can_gate else ""
    message = (
        f"{echo} between the antennas ripples {shown.witness.file} by {_ripple_db(shown.level_db):.1f} dB from peak to "
        f"peak, {period}. Put absorber on the test heads{gate}."
    )
    return Finding.new("standing_wave", message, peak_db=_ripple_db(strongest.level_db) / 2, _can_gate=can_gate)


def _ripple_db(echo_db: float) -> float:
    """The ripple from peak to peak, 20 lg((1 + r) / (1 - r)) dB, of an echo whose relative amplitude is r."""
    amplitude = min(10 ** (echo_db / 20), _MOST_AMPLITUDE)
    return 20 * math.log10((1 + amplitude) / (1 - amplitude))
