"""Numbers without a unit in file names: which one is the distance, and which unit the times of flight suggest.

The rules are Friis's own. A unit is only ever suggested to the user, never assumed.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from itertools import pairwise

from ...calibration.time_domain import NoTimeDomainError, delay_profile
from ...data.sweep import DelayProfile, Sweep
from ...data.units import METRES_PER_UNIT, SPEED_OF_LIGHT_M_S
from ..formats.columns import ANGLES
from .names import DATE, NUMBER, StatedLength, signed, without_suffix
from .proposals import ChangingNumber

USUAL_UNITS = ("mm", "cm", "m", "in", "ft")

_OTHER_WORDS = "|".join(
    [*ANGLES, "thru|through|cal|noise|open|short|load|ref|h|height|t|f|freq|wr|sgh|ch|port|tx|rx|ant|v"]
)
# Only a bare number fills the group `number`. The other branches come first, to use up digits that are no distance.
_ANY_NUMBER = re.compile(
    rf"{DATE}|\d+h[-_ ]?\d+[a-z\d]*|\d\d[-:.]\d\d[-:.]\d\d"  # 20260131, 14h30m, 14-30-15
    rf"|(?<![a-z])(?:s[1-4][1-4](?!\d)|(?:{_OTHER_WORDS})[-_ #]?{NUMBER})"  # s21, az10, port_2
    rf"|\(\d+\)|{NUMBER}[ _]?(?:[kmgt]?hz|dbm?|deg|°|pts|[mck]?m(?![a-z]))"  # (2), 140GHz, 801pts
    rf"|(?P<number>{NUMBER})",
    re.IGNORECASE,
)
# The "d" of d50 and the "x=" of x=50; or nothing at all, as in 50_run2.
_MARK_BEFORE = re.compile(r"(?:^|(?<![a-z])(?:d|dist|distance|r|sep|x|z)[-_ =]{0,2})$", re.IGNORECASE)
_NOT_LETTERS = re.compile(r"[\W\d_]+")  # "_21-" in los_21-a
_SEVERAL_DIGITS = re.compile(r"\d{2,}")  # 101

_FEWEST_WITH_ONE_ENDING = 3  # two numbers too often end alike by chance

_MOST_COMPARED = 12  # sweeps, since each costs a transform
_STEP_TOLERANCE = 0.12  # as a share of the expected change in delay
_PERIOD_TOLERANCE = 0.02  # as a share of the period. Delays alias, so a long step must match closely to mean anything.
_FEWEST_AGREEING = 2  # steps
_LEAST_AGREEING_SHARE = 0.6

_Numbers = list[re.Match[str]]


def bare_numbers(names: Collection[str]) -> dict[str, StatedLength]:
    """Find the distance in names that give it no unit.

    Among names of one form, it is the one number that changes; failing that, the one that is marked, like d50.
    Counters, dates, angles and frequencies never count.

    Parameters
    ----------
    names : collection of str
        The files' paths.

    Returns
    -------
    dict
        The number, without a unit, for each name in which just one can be meant.
    """
    distances = {}
    for numbers_by_name in _grouped_by_form(names):
        changing = _changing_places(list(numbers_by_name.values()))
        for name, numbers in numbers_by_name.items():
            candidates = [numbers[place] for place in changing] or numbers
            if len(changing) != 1:
                candidates = [number for number in candidates if _MARK_BEFORE.search(_name_before(number))]
            if len(candidates) == 1:
                number = candidates[0]
                distances[name] = signed(number[0], None, name, *number.span())
    return distances


def _grouped_by_form(names: Collection[str]) -> list[dict[str, _Numbers]]:
    """Each name's bare numbers. Names of one form have as many, and the same words before the first."""
    by_form = defaultdict(dict)
    for name in names:
        numbers = [match for match in _ANY_NUMBER.finditer(without_suffix(name)) if match["number"]]
        if numbers:
            words = _NOT_LETTERS.sub(" ", _name_before(numbers[0])).casefold().strip()
            by_form[words, len(numbers)][name] = numbers
    return list(by_form.values())


def _name_before(number: re.Match[str]) -> str:
    """The text between the last slash and the number."""
    return number.string[: number.start()].rpartition("/")[2]


def _changing_places(numbers_of_names: Sequence[_Numbers]) -> list[int]:
    """Which numbers (the first, the second and so on) differ from name to name, and do not merely count."""
    places = []
    for place, numbers in enumerate(zip(*numbers_of_names, strict=True)):
        differ = len({number[0] for number in numbers}) > 1
        stated = {number.string: StatedLength(number[0], None, *number.span()) for number in numbers}
        if differ and not ChangingNumber(stated).counts:
            places.append(place)
    return places


def without_last_digit(numbers: Mapping[str, StatedLength]) -> dict[str, StatedLength]:
    """Drop a last digit that all numbers share: in mes11, mes21 and mes101, it may count something else.

    Parameters
    ----------
    numbers : mapping
        Each name's bare number.

    Returns
    -------
    dict
        The shortened numbers. Empty unless there are three or more, all whole and with one ending that is not 0.
    """
    if len(numbers) < _FEWEST_WITH_ONE_ENDING:
        return {}
    if not all(_SEVERAL_DIGITS.fullmatch(stated.number) for stated in numbers.values()):
        return {}
    endings = {stated.number[-1] for stated in numbers.values()}
    if len(endings) > 1 or "0" in endings:
        return {}
    return {name: stated._replace(number=stated.number[:-1], end=stated.end - 1) for name, stated in numbers.items()}


def unit_from_delays(numbers: Sequence[float], sweeps: Sequence[Sweep]) -> str | None:
    """Find the unit in which bare numbers agree with the times of flight.

    From a number n1 to the next, n2, the strongest path should arrive later by (n2 - n1) u / c, where u is the unit
    in metres. The delay of the cables and the antennas cancels in this difference. A unit suits if at least two steps
    agree, and at least 60 % of them.

    Parameters
    ----------
    numbers : sequence of float
        The distances, in the unknown unit.
    sweeps : sequence of Sweep
        The sweep at each. At most 12 are compared, and those without a time domain are skipped.

    Returns
    -------
    str or None
        One of `USUAL_UNITS`. None if none suits, or if several do.
    """
    sweep_at = dict(zip(numbers, sweeps, strict=True))
    stride = len(sweep_at) // _MOST_COMPARED + 1
    profile_at = {}
    for number in sorted(sweep_at)[::stride]:
        sweep = sweep_at[number]
        with suppress(NoTimeDomainError):
            profile_at[number] = delay_profile(sweep.frequency_hz, sweep.s21, 0)

    steps = list(pairwise(profile_at))
    needed = max(_FEWEST_AGREEING, _LEAST_AGREEING_SHARE * len(steps))
    suited = []
    for unit in USUAL_UNITS:
        agreeing = 0
        for near, far in steps:
            step_m = (far - near) * METRES_PER_UNIT[unit]
            if delays_agree(profile_at[near], profile_at[far], step_m):
                agreeing += 1
        if agreeing >= needed:
            suited.append(unit)
    return suited[0] if len(suited) == 1 else None


def delays_agree(near: DelayProfile, far: DelayProfile, step_m: float) -> bool:
    """Whether the time of flight grows by `step_m` / c from one sweep to the other, give or take whole periods."""
    period_s = near.period_s
    expected_s = step_m / SPEED_OF_LIGHT_M_S
    measured_s = far.time_of_flight_s - near.time_of_flight_s
    miss_s = (measured_s - expected_s + period_s / 2) % period_s - period_s / 2
    return abs(miss_s) < min(_STEP_TOLERANCE * expected_s, _PERIOD_TOLERANCE * period_s)
