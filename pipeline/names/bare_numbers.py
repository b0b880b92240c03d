"""Distances without a unit: which number of a name is meant, and which unit the times of flight suggest."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from itertools import pairwise

from ...calibration.time_domain import NoTimeDomainError, delay_profile
from ...instruments.places import ANGLES
from ...instruments.sweep import Sweep
from ...instruments.units import METRES_PER_UNIT, SPEED_OF_LIGHT_M_S
from ..names.file_names import COUNTERS, DATE, NUMBER, Stated, signed, without_suffix

UNITS = ("mm", "cm", "m", "in", "ft")

_OTHER_WORDS = "|".join(
    [*ANGLES, "thru|through|cal|noise|open|short|load|ref|h|height|t|f|freq|wr|sgh|ch|port|tx|rx|ant|v"]
)
_NUMBER = re.compile(
    rf"{DATE}|\d+h[-_ ]?\d+[a-z\d]*|\d\d[-:.]\d\d[-:.]\d\d"
    rf"|(?<![a-z])(?:s[1-4][1-4](?!\d)|(?:{_OTHER_WORDS})[-_ #]?{NUMBER})"
    rf"|\(\d+\)|{NUMBER}[ _]?(?:[kmgt]?hz|dbm?|deg|°|pts|[mck]?m(?![a-z]))|(?P<number>{NUMBER})",
    re.IGNORECASE,
)
_MARKED = re.compile(r"(?:^|(?<![a-z])(?:d|dist|distance|r|sep|x|z)[-_ =]{0,2})$", re.IGNORECASE)
_COUNTED = re.compile(rf"(?<![a-z])(?:{COUNTERS})[-_ #]?$", re.IGNORECASE)
_MOST_COMPARED = 12


def bare_numbers(names: Collection[str]) -> dict[str, Stated]:
    """Among names of one form, the number that changes. Counters, dates, angles and frequencies never count."""
    forms = defaultdict(dict)
    for name in names:
        numbers = [match for match in _NUMBER.finditer(without_suffix(name)) if match["number"]]
        form = re.sub(r"[\W\d_]+", " ", name[: numbers[0].start()].rpartition("/")[2]).casefold() if numbers else ""
        forms[form.strip(), len(numbers)][name] = numbers
    found = {}
    for (_, count), own in forms.items():
        changing = [at for at in range(count) if len({numbers[at][0] for numbers in own.values()}) > 1]
        changing = [at for at in changing if not _counts([numbers[at] for numbers in own.values()])]
        for name, numbers in own.items():
            marked = [
                at for at in changing or range(count) if _MARKED.search(name[: numbers[at].start()].rpartition("/")[2])
            ]
            if len(meant := changing if len(changing) == 1 else marked) == 1:
                found[name] = signed(numbers[meant[0]][0], None, name, *numbers[meant[0]].span())
    return found


def _counts(numbers: list[re.Match[str]]) -> bool:
    """Whether these are like pt1, pt2 and pt4: behind a word for counting, and without wide gaps."""
    values = {int(own[0]) for own in numbers if own[0].isdigit()}
    is_dense = all(own[0].isdigit() for own in numbers) and max(values) - min(values) < 3 * len(values)
    return is_dense and all(_COUNTED.search(own.string[: own.start()]) for own in numbers)


def without_last_digit(stated: Mapping[str, Stated]) -> dict[str, Stated]:
    """In mes11, mes21 and mes101, the last digit may count something else. Empty where the names share none."""
    endings = {own.number[-1] if re.fullmatch(r"\d{2,}", own.number) else "0" for own in stated.values()}
    if len(stated) < 3 or len(endings) > 1 or "0" in endings:
        return {}
    return {name: own._replace(number=own.number[:-1], end=own.end - 1) for name, own in stated.items()}


def unit_from_delays(numbers: Sequence[float], sweeps: Sequence[Sweep]) -> str | None:
    """The one unit in which most steps from a number to the next match the change in the time of flight."""
    by_number, profiles = dict(zip(numbers, sweeps, strict=True)), {}
    for number in sorted(by_number)[:: len(by_number) // _MOST_COMPARED + 1]:
        with suppress(NoTimeDomainError):
            profiles[number] = delay_profile(by_number[number].frequency_hz, by_number[number].s21, 0)
    suited = []
    for unit in UNITS:
        agreeing = 0
        for (near, first), (far, second) in pairwise(profiles.items()):
            expected_s, period_s = (far - near) * METRES_PER_UNIT[unit] / SPEED_OF_LIGHT_M_S, first.period_s
            miss_s = (second.time_of_flight_s - first.time_of_flight_s - expected_s + period_s / 2) % period_s
            # Delays alias, so a long step must match closely to mean anything.
            agreeing += abs(miss_s - period_s / 2) < min(0.12 * expected_s, 0.02 * period_s)
        if agreeing >= max(2, 0.6 * (len(profiles) - 1)):
            suited.append(unit)
    return suited[0] if len(suited) == 1 else None
