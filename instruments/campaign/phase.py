"""Sweeps whose phase has the opposite sign, as programs that take time as exp(-j omega t) write it.

A VNA's phase falls with frequency by 2 pi f times the delay. In its complex conjugate the delay is negative, and so it
falls as the distance grows. No level depends on the sign. The rules are Friis's own.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...calibration.time_domain import NoTimeDomainError, delay_profile
from ...data.errors import Problem
from ...data.sweep import DelayProfile, Sweep
from ...data.units import SPEED_OF_LIGHT_M_S
from .bare_numbers import delays_agree
from .distances import SweepFile

# A sign is a step in distance over which the delay falls as it should grow, or that all delays look negative.
# An obstructed link with aliased delays shows each by chance, about one time in 25.
_SIGNS_TO_BE_SURE = 3
_LEAST_AGREEING_SHARE = 0.75  # of the steps
_MOST_ANTENNA_DELAY_S = 5e-9  # what antennas and adapters add to d / c beyond a calibration's planes
_MOST_CHANCE = 0.1  # that an aliased delay falls where a negative one would


class _Path(NamedTuple):
    """The strongest path of one sweep."""

    distance_m: float
    level_db: float
    profile: DelayProfile


def with_usual_phase(files: Sequence[SweepFile], warnings: list[Problem]) -> list[SweepFile]:
    """Conjugate the sweeps whose delay falls by just as much as it should grow with distance.

    One sweep cannot show this, since a long delay aliases and may then look negative. Where there are too few distances
    to be sure, the sweeps stay as they are, with a warning.

    Parameters
    ----------
    files : sequence of SweepFile
        All sweeps of a campaign, from near to far. Those of each grid and suffix are judged apart.
    warnings : list of Problem
        Is added to.

    Returns
    -------
    list of SweepFile
        In the same order.
    """
    by_source = defaultdict(list)
    for file in files:
        if file.sweep and file.sweep.s21 is not None and file.distance_m is not None:
            frequency_hz = file.sweep.frequency_hz
            by_source[file.path.suffix.lower(), frequency_hz[0], frequency_hz[-1], frequency_hz.size].append(file)

    conjugated = {}
    doubted = []
    for alike in by_source.values():
        paths = _paths_unless_usual(alike)
        falling_steps = _falling_steps(paths)
        look_negative = bool(paths) and all(_looks_negative(path) for path in paths)
        if falling_steps + look_negative >= _SIGNS_TO_BE_SURE:
            conjugated |= {file.name: _conjugate(file.sweep) for file in alike if file.sweep}
        elif look_negative or falling_steps > 1:
            doubted += [file.name for file in alike]

    if conjugated:
        text = (
            "the phase has the opposite sign to a VNA's, so that the delay falls with distance. The complex conjugate "
            "is used, which changes no level."
        )
        warnings.append(Problem.in_files(conjugated, "phase_conjugated", text))
    if doubted:
        text = (
            "the time of flight seems negative, so the phase may have the opposite sign to a VNA's. That affects only "
            "the delays. Save the complex conjugate, or add sweeps at other distances so that Friis can tell."
        )
        warnings.append(Problem.in_files(doubted, "phase_may_be_conjugate", text))
    return [replace(file, sweep=conjugated[file.name]) if file.name in conjugated else file for file in files]


def _paths_unless_usual(files: Sequence[SweepFile]) -> list[_Path]:
    """The path at each distance; or none as soon as one step shows the usual sign, which spares the transforms."""
    paths: list[_Path] = []
    for path in _strongest_paths(files):
        if paths and _step_agrees(paths[-1], path, sign=1) and not _step_agrees(paths[-1], path, sign=-1):
            return []
        paths.append(path)
    return paths


def _strongest_paths(files: Sequence[SweepFile]) -> Iterator[_Path]:
    """From the strongest sweep at each distance, which is the likeliest to have line of sight."""
    at_distance = defaultdict(list)
    for file in files:
        at_distance[file.distance_m].append(file.sweep)
    for distance_m, sweeps in at_distance.items():
        levels_db = [float(np.nanmean(sweep.s21_db)) for sweep in sweeps]
        sweep = sweeps[np.argmax(levels_db)]
        with suppress(NoTimeDomainError):
            yield _Path(distance_m, max(levels_db), delay_profile(sweep.frequency_hz, sweep.s21, 0))


def _step_agrees(near: _Path, far: _Path, *, sign: int) -> bool:
    """Whether the delay grows (`sign` 1) or falls (-1) by the step in distance over c."""
    first, second = (near, far) if sign > 0 else (far, near)
    return delays_agree(first.profile, second.profile, far.distance_m - near.distance_m)


def _falling_steps(paths: Sequence[_Path]) -> int:
    """How many steps agree with the opposite sign alone, provided that most do. One of half a period agrees with both.

    The level must fall too. Else the phase is right, and the distances run the wrong way, as a rail's scale may.
    """
    steps = [step for step in pairwise(paths) if not _step_agrees(*step, sign=1)]
    falling = sum(_step_agrees(*step, sign=-1) for step in steps)
    if not falling or falling < _LEAST_AGREEING_SHARE * len(steps):
        return 0
    return falling if paths[-1].level_db < paths[0].level_db else 0


def _looks_negative(path: _Path) -> bool:
    """Whether the delay is -d / c, less that of the antennas, in a period so long that this is hardly chance."""
    profile = path.profile
    leeway_s = _MOST_ANTENNA_DELAY_S + 2 * profile.resolution_s
    light_s = path.distance_m / SPEED_OF_LIGHT_M_S
    if leeway_s > _MOST_CHANCE * profile.period_s or light_s < 2 * profile.resolution_s:
        return False
    earliest_s = light_s - profile.resolution_s
    is_late_by_s = (profile.time_of_flight_s - earliest_s) % profile.period_s
    mirror_is_late_by_s = (-profile.time_of_flight_s - earliest_s) % profile.period_s
    return mirror_is_late_by_s < leeway_s < is_late_by_s


def _conjugate(sweep: Sweep) -> Sweep:
    waves = {name: getattr(sweep, name) for name in ("s21", "s11", "s22")}
    return replace(sweep, **{name: wave.conj() for name, wave in waves.items() if wave is not None})
