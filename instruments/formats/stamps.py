"""When a sweep was taken, whether the VNA was calibrated and whether it is simulated, from its file's comments."""

import datetime
import re
from typing import Any

from ...data.sweep import SIMULATED

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?P<month>{'|'.join(_MONTHS)})[a-z]*"
_STAMP = re.compile(
    r"^[!#] ?(?:(?:var )?(?:meas)?date(?:/time)?|created|timestamp|time|(?= *\d+/)|[a-z]{3,6}day,)([^a-z\n].{6,70})",
    re.MULTILINE,
)
_FORMS = (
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


def header_facts(text: str) -> dict[str, Any]:
    """`date`, `time`, `calibrated` and `simulated`, as a `Sweep` takes them."""
    head = text[:2000].lower()
    found = _STAMP.search(head[:600])
    stamp = found[1] if found else ""
    simulated = SIMULATED.lower() in head
    return {"date": _date(stamp), "time": _time(stamp), "calibrated": _calibrated(head), "simulated": simulated}


def _calibrated(head: str) -> bool | None:
    states = ["".join(groups).strip() for groups in _CORRECTION.findall(head)]
    if states and all(state in ("off", "--") for state in states):
        return False
    return True if any(re.match(r"on\b|full|c |.*port|response", state) for state in states) else None


def _time(stamp: str) -> str | None:
    if not (found := _CLOCK.search(stamp)) or (hour := int(found[1])) > 23:
        return None
    if found[4]:
        hour = hour % 12 + 12 * (found[4] == "pm")
    return f"{hour:02}:{found[2]}:{found[3] or '00'}"


def _date(stamp: str) -> str | None:
    """YYYY-MM-DD, or None where the file states no day beyond doubt."""
    found = next(filter(None, (re.search(form, stamp) for form in _FORMS)), None)
    if not found:
        return None
    month = int(found["month"]) if found["month"].isdigit() else _MONTHS.index(found["month"]) + 1
    try:
        date = datetime.date(int(found["year"]), month, int(found["day"]))
    except ValueError:
        return None
    clock_never_set = date.year < 1990 or (date.month, date.day) == (1, 1)
    return None if clock_never_set else date.isoformat()
