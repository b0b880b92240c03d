"""The time domain of every sweep that has one."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from ..calibration.time_domain import DelayProfile, NoTimeDomainError, delay_profile
from ..instruments.units import SPEED_OF_LIGHT_M_S
from .campaign.folder import name_some
from .measurement import Measurement


@dataclass(frozen=True, eq=False)
class Delays:
    profiles: tuple[DelayProfile | None, ...]
    """For each measurement, before any gating."""
    notes: tuple[str, ...]
    """Which sweeps are left out or aliased, and why."""


def transform_sweeps(measurements: Sequence[Measurement]) -> Delays:
    profiles, notes = [], defaultdict(list)
    for measurement in measurements:
        try:
            profile = delay_profile(measurement.sweep.frequency_hz, measurement.sweep.s21, measurement.distance_m)
        except NoTimeDomainError as reason:
            profile = None
            notes[f"left out of the time domain, as {reason}."].append(measurement.file)
        if profile and measurement.distance_m / SPEED_OF_LIGHT_M_S > profile.period_s:
            notes[
                "the delay aliases, as the frequency step is too coarse for the distance. The time of flight is "
                "unwrapped by the declared distance, and late echoes fold over."
            ].append(measurement.file)
        profiles.append(profile)
    return Delays(tuple(profiles), tuple(f"{name_some(files)}: {note}" for note, files in notes.items()))
