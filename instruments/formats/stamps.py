"""When a sweep was taken, whether the VNA was calibrated and whether it is simulated, from its file's comments."""

import datetime
import re
from typing import NamedTuple

from ...data.sweep import SIMULATED

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?P<month>{'|'.join(_MONTHS)})[a-z]*"
_STAMP = re.compile(
    r"^[!#] ?(?:(?:var )?(?:meas)?date(?:/time)?|created|timestamp|time|(?= *\d+/)|[a-z]{3,6}day,)([^a-z\n].{6,70})",
    re.MULTILINE,
)
_DATE_FORMS = (
    r"(?P<year>\d{4})[-/](?P<month>\d\d?)[-/](?P<day>\d\d?)",
    rf"(?<![\d:])(?P<day>\d\d?)[ /-]{_MONTH}[ ,/-]+(?P<year>\d{{4}})",
    rf"{_MONTH} +(?P<day>\d\d?),? +(?:[\d:]{{5,8}} +)?(?P<year>\d{{4}})",
    r"(?P<day>\d\d?)\.(?P<month>\d\d?)\.(?P<year>\d{4})",
    # Without a name for the month, the order is certain only where the day is above 12 or equals the month.
    r"(?<!\d)(?P<month>\d\d?)/(?P<day>1[3-9]|[23]\d|(?P=month))/(?P<year>\d{4})",
    r"(?P<day>1[3-9]|[23]\d)/(?P<month>\d\d?)/(?P<year>\d{4})",
)
_CLOCK = re.compile(r"(?<![\d:+])(\d\d?):([0-5]\d)(?::([0-5]\d))?(?:\.\d+)?[ .]?([ap]m)?")
# As Keysight's PNA, FieldFox and ENA write it: "S21(Off)", "CORRECTION1 OFF", "S21:NONE(--)", "S21:SOLT2(ON)".
_CORRECTION = re.compile(
    r"^[!#].*?(?:s21:\w+ ?\(([^)]*)\)|s21 ?\(([^)]*)\)|(?<![\w.])correction\d?:? +(on|off)\b)", re.M
)
_CORRECTION_ON = re.compile(r"on\b|full|c |.*port|response")
_HEADER_CHARACTERS = 2000
_STAMP_CHARACTERS = 600  # how far into the header a time stamp is looked for
_FIRST_YEAR = 1990  # an earlier one, like the first of January, comes from a clock that was never set


class HeaderFacts(NamedTuple):
    """The fields of a `Sweep` that its file's comments give. None is what they do not state beyond doubt."""

    date: str | None
    time: str | None
    calibrated: bool | None
    simulated: bool


def header_facts(text: str) -> HeaderFacts:
    """What the comments at the start of a file's text say of the measurement."""
    header = text[:_HEADER_CHARACTERS].lower()
    match = _STAMP.search(header[:_STAMP_CHARACTERS])
    stamp = match[1] if match else ""
    return HeaderFacts(_date(stamp), _time(stamp), _calibrated(header), simulated=SIMULATED.lower() in header)


def _date(stamp: str) -> str | None:
    """YYYY-MM-DD, or None where the file states no day beyond doubt."""
    for form in _DATE_FORMS:
        if match := re.search(form, stamp):
            break
    else:
        return None
    month = int(match["month"]) if match["month"].isdigit() else _MONTHS.index(match["month"]) + 1
    try:
        date = datetime.date(int(match["year"]), month, int(match["day"]))
    except ValueError:
        return None
    clock_never_set = date.year < _FIRST_YEAR or (date.month, date.day) == (1, 1)
    return None if clock_never_set else date.isoformat()


def _time(stamp: str) -> str | None:
    """HH:MM:SS, by a clock of 24 hours."""
    match = _CLOCK.search(stamp)
    if not match:
        return None
    hours, minutes, seconds, half_of_day = match.groups()
    hour = int(hours)
    if hour > 23:
        return None
    if half_of_day == "am":
        hour = hour % 12
    elif half_of_day == "pm":
        hour = hour % 12 + 12
    return f"{hour:02}:{minutes}:{seconds or '00'}"


def _calibrated(header: str) -> bool | None:
    states = ["".join(groups).strip() for groups in _CORRECTION.findall(header)]
    if states and all(state in ("off", "--") for state in states):
        return False
    if any(_CORRECTION_ON.match(state) for state in states):
        return True
    return None
