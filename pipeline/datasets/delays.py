"""The time domain of every sweep that has one."""

from collections import defaultdict

import xarray as xr

from ...calibration.time_domain import DelayProfile, NoTimeDomainError, delay_profile
from ...instruments.errors import name_some
from ...instruments.units import SPEED_OF_LIGHT_M_S
from .sweeps import sweeps_of

_ALIASED = (
    "the delay aliases, as the frequency step is too coarse for the distance. The time of flight is unwrapped by the "
    "declared distance, and late echoes fold over."
)


def delay_profiles(sweeps: xr.Dataset) -> tuple[list[DelayProfile | None], list[str]]:
    """Each sweep's profile, before any gating; and which sweeps are left out or aliased, and why."""
    profiles, notes = [], defaultdict(list)
    columns = sweeps["file"].values, sweeps["distance"].values, sweeps_of(sweeps)
    for file, distance_m, sweep in zip(*columns, strict=True):
        try:
            profile = delay_profile(sweep.frequency_hz, sweep.s21, distance_m)
        except NoTimeDomainError as reason:
            profile = None
            notes[f"left out of the time domain, as {reason}."].append(file)
        if profile and distance_m / SPEED_OF_LIGHT_M_S > profile.period_s:
            notes[_ALIASED].append(file)
        profiles.append(profile)
    return profiles, [f"{name_some(files)}: {note}" for note, files in notes.items()]
