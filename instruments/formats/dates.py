"""The day of a measurement, from the comments at the top of its file."""

import datetime
import re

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


def stated_date(text: str) -> str | None:
    """YYYY-MM-DD, or None where the file states no day beyond doubt."""
    stamp = _STAMP.search(text[:600].lower())
    found = stamp and next(filter(None, (re.search(form, stamp[1]) for form in _FORMS)), None)
    if not found:
        return None
    month = int(found["month"]) if found["month"].isdigit() else _MONTHS.index(found["month"]) + 1
    try:
        date = datetime.date(int(found["year"]), month, int(found["day"]))
    except ValueError:
        return None
    clock_never_set = date.year < 1990 or (date.month, date.day) == (1, 1)
    return None if clock_never_set else date.isoformat()
