"""A plan for a campaign that is to measure or check the gains: the work of `friis plan`."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..calibration.free_space import free_space_loss_db
from ..calibration.planning import expected_half_width_db, measuring_order_m, rounded_m
from ..data.errors import InputError, Problems
from ..data.settings import PROFILES, Profile, Settings
from ..data.units import SPEED_OF_LIGHT_M_S, format_distance, parse_frequency_hz
from ..instruments.campaign.gains import given_gain_sum_dbi

_COUNTS = (5, 7, 10, 14, 20, 28)
_WIDEST_SPAN, _LEAST_SPAN = 12.0, 3.0
_WORTH_THE_TIME = 0.93  # more sweeps must narrow the interval to this share
_CLEAR_OF_NOISE_DB = 15.0
_COURSE_95_DB = 0.04  # what the extrapolation of one window adds to that of the band's mean


@dataclass(frozen=True)
class Plan:
    order_m: tuple[float, ...]
    """The distances as they are to be measured. The first comes twice more."""
    expected_95_db: float
    """Half the width of the interval on the sum of both gains, which nine benches in ten reach."""
    wanted_95_db: float
    farthest_s21_db: float
    notes: tuple[str, ...]

    def summary(self) -> dict[str, Any]:
        fields = {name: getattr(self, name) for name in ("expected_95_db", "wanted_95_db", "farthest_s21_db", "notes")}
        return {"distances_m": self.order_m, **fields}


def parse_band(text: str) -> Profile:
    """A profile's name, one frequency, or two like "110-170 GHz" and "900 MHz to 9 GHz"."""
    if profile := PROFILES.get(text.strip().lower()):
        return profile
    ends = re.split(r"\s*(?:(?<![eE])[-–:]|\bto\b|\.\.)\s*", text.strip())
    unit = re.search(r"[a-zA-Z]*$", ends[-1])
    try:
        ends_hz = [parse_frequency_hz(end if end[-1:].isalpha() else f"{end} {unit and unit[0]}") for end in ends]
    except InputError:
        ends_hz = []
    if not 1 <= len(ends_hz) <= 2 or min(ends_hz) <= 0:
        raise InputError(f'--band "{text}": is no band. Write it like "110-170 GHz", or name {", ".join(PROFILES)}.')
    return Profile(band_hz=(min(ends_hz), max(ends_hz)))


def rough_gain_sum_dbi(profile: Profile, tx_gain: str | None, rx_gain: str | None) -> float:
    """The mean over the band of two gains, each a number or a table."""
    if not (tx_gain and rx_gain and profile.band_hz):
        raise InputError("A plan needs the antennas' gains, within a few dB. Add --gain, or --tx-gain and --rx-gain.")
    return float(given_gain_sum_dbi(tx_gain, rx_gain, np.linspace(*profile.band_hz))[0].mean())


def plan_campaign(
    profile: Profile, gain_sum_dbi: float, length_m: float, wanted_db: float, scatter_db: float, nearest_m: float | None
) -> Plan:
    """The fewest distances that reach the wanted interval, or else the most that are worth the time."""
    problems = Problems()
    for flag, value in (("--length", length_m), ("--uncertainty", wanted_db), ("--scatter", scatter_db)):
        if not 0 < value < np.inf:
            problems.add(f"{flag}: must be more than zero.")
    if nearest_m is not None and not 0 < nearest_m <= length_m / 1.5:
        problems.add("--nearest: must be more than zero, and at most two thirds of the length.")
    problems.raise_if_any()
    assert profile.band_hz
    size_m = 10 ** (gain_sum_dbi / 20) * SPEED_OF_LIGHT_M_S / float(np.mean(profile.band_hz))
    at_1m_db, farthest_m, notes = gain_sum_dbi - float(free_space_loss_db(profile.band_hz[1], 1)), length_m, []
    if profile.floor_db is not None:
        reach_m = float(rounded_m(np.array([10 ** ((at_1m_db - profile.floor_db - _CLEAR_OF_NOISE_DB) / 20)]))[0])
        if 1.5 * (nearest_m or 0) < reach_m < length_m:
            farthest_m = reach_m
            notes.append(f"Beyond {format_distance(reach_m)}, the signal is too near this set-up's noise floor.")
    if nearest_m is None:
        # Much nearer than gain x wavelength, the near field costs more than the wider span gains.
        nearest_m = float(rounded_m(np.clip([0.6 * size_m], farthest_m / _WIDEST_SPAN, farthest_m / _LEAST_SPAN))[0])
    if size_m > 6 * nearest_m:
        raise InputError(
            f"--length: {format_distance(length_m)} lies deep in the near field of these antennas. Check the gain, or "
            f"find a bench of {format_distance(2.5 * size_m, 2)} or more."
        )

    distance_u_m = Settings().audit.distance_uncertainty_m
    order_m, expected_db = np.empty(0), np.inf
    for count in _COUNTS:
        tried_m = measuring_order_m(nearest_m, farthest_m, count)
        level_db = expected_half_width_db(tried_m, size_m, scatter_db, distance_u_m)
        tried_db = float(np.hypot(level_db, _COURSE_95_DB * max(1, 0.6 * size_m / nearest_m)))
        if tried_db <= max(wanted_db, _WORTH_THE_TIME * expected_db):
            order_m, expected_db = tried_m, tried_db
        if expected_db <= wanted_db:
            break
    else:
        cure = "a longer bench" if size_m > farthest_m / 4 else "a more careful alignment"
        notes.append(f"This falls short of the ±{wanted_db:g} dB that is wanted. That would take {cure}.")
    farthest_db = at_1m_db - 20 * float(np.log10(farthest_m))
    return Plan(tuple(order_m.tolist()), expected_db, wanted_db, farthest_db, tuple(notes))
