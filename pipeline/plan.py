"""A plan for a campaign that is to measure the gains or an exponent: the work of `friis plan`."""

import json
import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..calibration.free_space import free_space_loss_db
from ..calibration.near_range import UNDECLARED, DeclaredAntenna, KnownPair
from ..calibration.planning import (
    MOST_FARTHEST_LOSS_DB,
    WIDEST_USABLE_DB,
    expected_exponent_half_widths,
    expected_half_width_db,
    measuring_order_m,
    rounded_m,
    usual_loss_db,
)
from ..data.arrays import FloatArray
from ..data.errors import InputError, Problem, Problems
from ..data.settings import PROFILES, AntennaSettings, Profile, Settings
from ..data.units import format_distance, parse_carrier_hz, parse_frequency_hz, parse_signed_length_m
from ..instruments.campaign.gains import given_gains_dbi
from ..instruments.campaign.overrides import Gain
from .output.files import write_files

GivenBand = str | float | Sequence[float | str]

_DISTANCE_COUNTS = (5, 7, 10, 14, 20, 28)
_MORE_DISTANCE_COUNTS = (40, 56, 80, 112, 160)  # that are tried against shadowing
_SHADOWING_DB = 0.5
_WORTH_THE_TIME = 0.93  # more sweeps must narrow the interval to this share
_CLEAR_OF_NOISE_DB = 15.0
_FREQUENCY_SHAPE_95_DB = 0.04  # what the extrapolation of one window adds to that of the band's mean
_SHAPE_SHARE = 0.08  # and this share of the antennas' loss at the farthest distance

_ALIKE_DB = 3.0  # gains that differ by less are of one design

# A span is the farthest distance over the nearest.
_WIDEST_SPAN = 12.0
_WIDEST_EXPONENT_SPAN = 100.0
_LEAST_SPAN = 1.5
_LONG_BENCH_SPAN = 6  # of the far field's start. From this length on, the advice is to align better, not to go farther

_BETWEEN_BAND_ENDS = re.compile(r"\s*(?:(?<![eE])[-–:]|\bto\b|\.\.)\s*")  # but not the minus of an exponent


@dataclass(frozen=True)
class Plan:
    """Which distances to measure, and what to expect of them. It comes from `plan`.

    Attributes
    ----------
    distances_m : tuple of float
        The distances in the order in which to measure them, in m. The first comes twice more, to show any drift.
    expected_95_db : float or None
        Half the width of the 95 % interval on the sum of both gains, which nine benches in ten reach, in dB.
    wanted_95_db : float or None
        The half-width that was asked for, in dB. Both are None in a plan for an exponent.
    farthest_s21_db : float
        The level of S21 at the farthest distance and the highest frequency, in dB.
    notes : tuple of str
        What limits the plan.
    expected_exponent_95, wanted_exponent_95 : float or None
        In a plan for an exponent: the same two for the channel's floating-intercept exponent.
    """

    distances_m: tuple[float, ...]
    expected_95_db: float | None
    wanted_95_db: float | None
    farthest_s21_db: float
    notes: tuple[str, ...]
    expected_exponent_95: float | None = None
    wanted_exponent_95: float | None = None

    def summary(self) -> dict[str, Any]:
        """The plan as `friis plan --json` prints it."""
        return {
            "distances_m": list(self.distances_m),
            "expected_95_db": self.expected_95_db,
            "wanted_95_db": self.wanted_95_db,
            "expected_exponent_95": self.expected_exponent_95,
            "wanted_exponent_95": self.wanted_exponent_95,
            "farthest_s21_db": self.farthest_s21_db,
            "notes": list(self.notes),
        }

    def save(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write the `summary` as plan.json, and return the paths of what was written.

        Parameters
        ----------
        folder : path
            It is made if need be.
        """
        return write_files(Path(folder), {"plan.json": f"{json.dumps(self.summary(), indent=1)}\n".encode()})

    def __repr__(self) -> str:
        span = f"{format_distance(min(self.distances_m))} to {format_distance(max(self.distances_m))}"
        if self.expected_exponent_95 is None:
            expected = f"±{self.expected_95_db:.2f} dB on the sum of both gains"
        else:
            expected = f"±{self.expected_exponent_95:.2g} on the exponent"
        return "\n  ".join([f"<friis.Plan: {len(self.distances_m)} sweeps from {span}, {expected}", *self.notes]) + ">"


def plan(
    band: GivenBand,
    *,
    length: float | str,
    nearest: float | str | None = None,
    scatter: float = 0.1,
    gain: Gain | None = None,
    tx_gain: Gain | None = None,
    rx_gain: Gain | None = None,
    kind: str | None = None,
    aperture: float | str | None = None,
    uncertainty: float = 0.15,
    exponent_uncertainty: float | None = None,
) -> Plan:
    """Choose the distances for measuring two gains or an exponent, as `friis plan` does. Writes nothing.

    Each keyword is a flag of that command. A length is in metres, or is text with its unit, like "3 m".

    Parameters
    ----------
    band : str, float or pair
        Like "110-170 GHz" or (110e9, 170e9); one frequency; or a set-up with its noise floor: "ka", "dband" or "thz".
    length : length
        The farthest that the antennas can stand apart.
    nearest : length, optional
        The nearest that they can stand. By default the plan keeps to their far field.
    scatter : float
        The RMS error of aligning, with any shadowing, in dB.
    gain, tx_gain, rx_gain : float, path or dict
        The gain of each antenna, or of one, within a few dB: in dBi, as a table, or as points.
    kind, aperture : str and length, optional
        The kind of the larger antenna, such as "pyramidal", "lens" or "dish", and its largest dimension.
    uncertainty : float
        Half the width of the 95 % interval that is wanted on the sum of the gains, in dB.
    exponent_uncertainty : float, optional
        Aim at the channel's exponent instead, with this half-width.

    Returns
    -------
    Plan
    """
    profile = _profile_of(band)
    tx_dbi, rx_dbi = _rough_gains_dbi(
        profile, gain if tx_gain is None else tx_gain, gain if rx_gain is None else rx_gain
    )
    declared = AntennaSettings.from_keywords(kind=kind, aperture=aperture)
    return plan_campaign(
        profile,
        gain_sum_dbi=tx_dbi + rx_dbi,
        length_m=parse_signed_length_m(length),
        wanted_db=float(uncertainty),
        scatter_db=float(scatter),
        nearest_m=None if nearest is None else parse_signed_length_m(nearest),
        tx_over_rx_db=tx_dbi - rx_dbi,
        antenna=DeclaredAntenna(declared.kind, declared.aperture_m),
        wanted_exponent=None if exponent_uncertainty is None else float(exponent_uncertainty),
    )


def plan_campaign(
    profile: Profile,
    gain_sum_dbi: float,
    length_m: float,
    wanted_db: float,
    scatter_db: float,
    nearest_m: float | None,
    *,
    tx_over_rx_db: float = 0.0,
    antenna: DeclaredAntenna = UNDECLARED,
    wanted_exponent: float | None = None,
) -> Plan:
    """Plan the fewest distances that measure two gains or an exponent well enough, or else all that are worth it.

    Parameters
    ----------
    profile : Profile
        The band in Hz, and the noise floor if it is known.
    gain_sum_dbi : float
        The sum of both antennas' gains, in dBi. It may be a few dB out.
    length_m : float
        The farthest that the antennas can stand apart, in m.
    wanted_db : float
        The half-width wanted of the 95 % interval on the sum of the gains, in dB.
    scatter_db : float
        The standard deviation of a sweep's alignment error, with any shadowing, in dB.
    nearest_m : float or None
        The nearest distance, in m. With None, the plan keeps to the antennas' far field.
    tx_over_rx_db : float, optional
        How much the first antenna's gain exceeds the second's, in dB.
    antenna : DeclaredAntenna, optional
        The kind and the aperture of the larger antenna, or of both if their gains are alike.
    wanted_exponent : float, optional
        The half-width wanted of the 95 % interval on the channel's exponent. It takes the place of `wanted_db`.

    Returns
    -------
    Plan
        The distances, and the interval that simulated benches reach with them.

    Raises
    ------
    InputError
        If a value is out of range, or the bench is too short for these antennas.
    """
    _check_bench(length_m, wanted_db, scatter_db, nearest_m, wanted_exponent)
    assert profile.band_hz
    pair = KnownPair(
        frequency_hz=float(np.mean(profile.band_hz)),
        spread_hz=float(np.ptp(profile.band_hz) / np.sqrt(12)),
        gain_sum_dbi=gain_sum_dbi,
        tx_over_rx_db=tx_over_rx_db,
        tx=antenna if tx_over_rx_db > -_ALIKE_DB else UNDECLARED,
        rx=antenna if tx_over_rx_db < _ALIKE_DB else UNDECLARED,
    )
    s21_at_1m_db = gain_sum_dbi - float(free_space_loss_db(profile.band_hz[1], 1))

    notes = []
    farthest_m = length_m
    if profile.floor_db is not None:
        reach_m = _reach_m(s21_at_1m_db, profile.floor_db)
        if _LEAST_SPAN * (nearest_m or 0) < reach_m < length_m:
            farthest_m = reach_m
            notes.append(f"Beyond {format_distance(reach_m)}, the signal is too near this set-up's noise floor.")

    widest_span = _WIDEST_EXPONENT_SPAN if wanted_exponent else _WIDEST_SPAN
    _check_reach(pair, farthest_m, keeps_to_far_field=nearest_m is None)
    if nearest_m is None:
        nearest_m = _rounded_up_m(max(pair.far_field_m, farthest_m / widest_span))
    elif nearest_m < pair.far_field_m:
        start = format_distance(pair.far_field_m, 2)
        notes.append(f"--nearest lies in the near field, which reaches to {start}. The interval allows for that.")

    farthest_s21_db = s21_at_1m_db - 20 * float(np.log10(farthest_m))
    if wanted_exponent:
        order_m, expected, shortfall = _exponent_run(nearest_m, farthest_m, pair, scatter_db, wanted_exponent)
        return Plan(
            tuple(order_m.tolist()), None, None, farthest_s21_db, (*notes, *shortfall), expected, wanted_exponent
        )

    order_m, expected_db = _gain_run(nearest_m, farthest_m, pair, scatter_db, wanted_db)
    cure = "a longer bench" if farthest_m < _LONG_BENCH_SPAN * pair.far_field_m else "a more careful alignment"
    if expected_db > WIDEST_USABLE_DB:
        notes.append(f"Over ±{WIDEST_USABLE_DB:g} dB, there is no verdict and no usable gain. That would take {cure}.")
    elif expected_db > wanted_db:
        notes.append(f"This falls short of the ±{wanted_db:g} dB that is wanted. That would take {cure}.")
    return Plan(tuple(order_m.tolist()), expected_db, wanted_db, farthest_s21_db, tuple(notes))


def _check_bench(
    length_m: float, wanted_db: float, scatter_db: float, nearest_m: float | None, wanted_exponent: float | None
) -> None:
    """Refuse all the values that are out of range, each under the name of its flag."""
    problems = Problems()
    values = {
        "--length": length_m,
        "--uncertainty": wanted_db,
        "--scatter": scatter_db,
        "--exponent-uncertainty": wanted_exponent,
    }
    for flag, value in values.items():
        if value is not None and not 0 < value < np.inf:
            problems.add(Problem.at(flag, "plan_value_not_positive", "must be more than zero."))
    if nearest_m is not None and not 0 < nearest_m <= length_m / _LEAST_SPAN:
        text = "must be more than zero, and at most two thirds of the length."
        problems.add(Problem.at("--nearest", "nearest_out_of_range", text))
    problems.raise_if_any()


def _reach_m(s21_at_1m_db: float, floor_db: float) -> float:
    """The distance at which S21, falling as 20 lg d in free space, comes within 15 dB of the noise floor.

    Both levels are those of S21, in dB. The distance is in m, rounded to two digits.
    """
    headroom_db = s21_at_1m_db - floor_db - _CLEAR_OF_NOISE_DB
    reach_m = 10 ** (headroom_db / 20)
    return float(rounded_m(np.array([reach_m]))[0])


def _check_reach(pair: KnownPair, farthest_m: float, *, keeps_to_far_field: bool) -> None:
    """Refuse a bench from which the audit would not extrapolate, or one with no room for a run in the far field."""
    advised = format_distance(_rounded_up_m(_LEAST_SPAN * _rounded_up_m(pair.far_field_m)))
    loss_db = usual_loss_db(pair, farthest_m)
    if loss_db > MOST_FARTHEST_LOSS_DB:
        text = (
            f"{format_distance(farthest_m)} lies deep in the near field of these antennas, which lose about "
            f"{loss_db:.1f} dB there. A run in their far field takes {advised} or more. On this one, `friis gain` can "
            "still measure the pair for use at the same distances."
        )
        raise InputError(Problem.at("--length", "bench_in_near_field", text))
    if keeps_to_far_field and _LEAST_SPAN * _rounded_up_m(pair.far_field_m) > farthest_m:
        text = (
            f"{format_distance(farthest_m)} leaves no room for a run in the far field, which starts at "
            f"{format_distance(pair.far_field_m, 2)}. Find a bench of {advised} or more. Or choose the nearest "
            "distance yourself with --nearest: the audit allows for the near field, with a wider interval."
        )
        raise InputError(Problem.at("--length", "bench_short_of_far_field", text).proposing("--nearest"))


def _rounded_up_m(distance_m: float) -> float:
    """A distance in m, rounded up to two digits."""
    last_digit_m = 10 ** (np.floor(np.log10(distance_m)) - 1)
    return float(rounded_m(np.ceil([distance_m / last_digit_m - 1e-9]) * last_digit_m)[0])


def _gain_run(
    nearest_m: float, farthest_m: float, pair: KnownPair, scatter_db: float, wanted_db: float
) -> tuple[FloatArray, float]:
    """Find the shortest run that measures the sum of the gains well enough.

    A run's interval is that of the band's mean, from simulated benches, added in quadrature to an allowance for a
    single window. The allowance grows with the antennas' loss at the farthest distance.

    Parameters
    ----------
    nearest_m, farthest_m : float
        The ends of the run, in m.
    pair : KnownPair
        The band, and what is known of the antennas.
    scatter_db : float
        The standard deviation of a sweep's alignment error, in dB.
    wanted_db : float
        The half-width wanted of the 95 % interval on the sum of the gains, in dB.

    Returns
    -------
    order_m : ndarray
        The distances in the order in which to measure them, in m.
    expected_db : float
        The half-width to expect of them, in dB.
    """
    distance_u_m = Settings().audit.distance_uncertainty_m
    window_95_db = _FREQUENCY_SHAPE_95_DB + _SHAPE_SHARE * usual_loss_db(pair, farthest_m)
    orders_m = [measuring_order_m(nearest_m, farthest_m, count) for count in _DISTANCE_COUNTS]

    def half_width_db(order_m: FloatArray) -> float:
        return float(np.hypot(expected_half_width_db(order_m, pair, scatter_db, distance_u_m), window_95_db))

    return _shortest_run(orders_m, half_width_db, wanted_db)


def _exponent_run(
    nearest_m: float, farthest_m: float, pair: KnownPair, scatter_db: float, wanted: float
) -> tuple[FloatArray, float, list[str]]:
    """The shortest run that gives the exponent to ±`wanted`; its half-width; and a note if it falls short."""
    counts = _DISTANCE_COUNTS + (_MORE_DISTANCE_COUNTS if scatter_db > _SHADOWING_DB else ())
    orders_m = [measuring_order_m(nearest_m, farthest_m, count, for_exponent=True) for count in counts]
    order_m, expected = _shortest_run(
        orders_m, lambda order_m: expected_exponent_half_widths(order_m, pair, scatter_db)[0], wanted
    )
    if expected <= wanted:
        return order_m, expected, []

    _, from_scatter = expected_exponent_half_widths(order_m, pair, scatter_db)
    cure = "a wider span of distances, or less scatter"
    if from_scatter < expected / np.sqrt(2):
        cure = "a longer bench, or a free-space reference of these antennas for `friis run --pair`"
    return order_m, expected, [f"This falls short of the ±{wanted:g} that is wanted. That would take {cure}."]


def _shortest_run(
    orders_m: Sequence[FloatArray], half_width_of: Callable[[FloatArray], float], wanted: float
) -> tuple[FloatArray, float]:
    """Try runs of more and more distances until one reaches the wanted half-width; or else the last worth its time."""
    best_m = np.empty(0)
    expected = np.inf
    for order_m in orders_m:
        half_width = half_width_of(order_m)
        if half_width <= wanted:
            return order_m, half_width
        if half_width <= _WORTH_THE_TIME * expected:
            best_m = order_m
            expected = half_width
    return best_m, expected


def _profile_of(band: GivenBand) -> Profile:
    """The set-up of that name; or else a profile that holds only the band, from one frequency or two."""
    if not isinstance(band, str):
        ends_hz = [parse_carrier_hz(end) for end in np.array(band, dtype=object).flat]
    elif band.strip().lower() in PROFILES:
        return PROFILES[band.strip().lower()]
    else:
        ends_hz = _band_ends_hz(band)
    if not 1 <= len(ends_hz) <= 2 or min(ends_hz) <= 0:
        cure = f'Write it like "110-170 GHz", or name {", ".join(PROFILES)}.'
        raise InputError(Problem.at(f'--band "{band}"', "not_a_band", f"is no band. {cure}"))
    return Profile(band_hz=(min(ends_hz), max(ends_hz)))


def _band_ends_hz(text: str) -> list[float]:
    """The frequencies in a text like "110-170 GHz", in Hz, or none if one is unreadable. The last lends its unit."""
    ends = _BETWEEN_BAND_ENDS.split(text.strip())
    last_unit = re.findall(r"[a-zA-Z]*$", ends[-1])[0]
    ends_hz = []
    for end in ends:
        has_unit = end[-1:].isalpha()
        try:
            ends_hz.append(parse_frequency_hz(end if has_unit else f"{end} {last_unit}"))
        except InputError:
            return []
    return ends_hz


def _rough_gains_dbi(profile: Profile, tx_gain: Gain | None, rx_gain: Gain | None) -> tuple[float, float]:
    """Each antenna's mean gain over the profile's band, in dBi."""
    if tx_gain is None or rx_gain is None or not profile.band_hz:
        text = "A plan needs the antennas' gains, within a few dB. Add --gain, or --tx-gain and --rx-gain."
        raise InputError(Problem("plan_without_gains", text).proposing("--gain", "--tx-gain", "--rx-gain"))
    frequency_hz = np.linspace(*profile.band_hz)
    gains_dbi, _, _ = given_gains_dbi(tx_gain, rx_gain, frequency_hz)
    return float(gains_dbi["tx"].mean()), float(gains_dbi["rx"].mean())
