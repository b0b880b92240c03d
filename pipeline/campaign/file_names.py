"""Distances in file names, as people write them."""

import re
from pathlib import PurePosixPath

from ...instruments.errors import InputError
from ...instruments.units import METRES_PER_UNIT, parse_distance_m

_UNITS = "|".join(sorted(METRES_PER_UNIT, key=len, reverse=True))
# A unit ends its word, or is followed by a capitalised one: 50cmLOS is a distance; 5mW, 10MHz and 28mmWave are not.
_DISTANCE = re.compile(
    rf"(?P<number>\d+(?:[.,pP]\d+)?)[ _-]?(?:(?P<unit>(?i:{_UNITS}))(?![^\W\d_])"
    r"|(?P<joined>mm|cm|m)(?=[A-Z][A-Za-z])(?!(?i:wave|hz)))"
)
_NUMBER_BEFORE = re.compile(r"(?P<whole>\d+)(?P<gap>[-_ .,]|[eE][-+]?)$")
# Numbers that plainly count or date something, and so are not the front half of a distance.
_COUNTER_BEFORE = re.compile(
    r"(?:(?<![a-z])(?:run|rep|repeat|take|trial|test|pt|point|pos|position|no|nr|meas|measurement|sweep|scan|trace"
    r"|campaign|set|day|ch|port|tx|rx|ant|antenna|wr|sgh|v|az|el)\d+|(?<![a-z])s[1-4][1-4]|#\d+"
    r"|(?<![\d.,])0\d+|\d{6,}|\d{4}[-_.]\d\d[-_.]\d\d|\d\d[-_.]\d\d[-_.]\d{4})[-_ ]$",
    re.IGNORECASE,
)
_CURE = (
    'Rename the file (like los_1p5m.s2p), or give its distance in the manifest: [[sweeps]] file = "{}" distance = ...'
)


def distance_from_name(name: str) -> float | None:
    """The distance in metres that a file's name or folder states, or None. Two readings are an error."""
    path = PurePosixPath(name)
    for part in (path.stem, *(() if path.is_absolute() else reversed(path.parent.parts))):
        found = {_read(match, name): match[0] for match in _DISTANCE.finditer(part)}
        if len(found) > 1:
            raise _ambiguous(name, " or ".join(found.values()))
        if found:
            return next(iter(found))
    return None


def _ambiguous(name: str, readings: str) -> InputError:
    return InputError(f"{name}: the name could mean {readings}. {_CURE.format(name)}")


def _read(match: re.Match[str], name: str) -> float:
    number, unit = re.sub("[pP]", ".", match["number"]), match["unit"] or match["joined"]
    before, after = match.string[: match.start()], match.string[match.end() :]
    plain, whole_number = f"{number} {unit}", number.isdigit()
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", number):
        raise _ambiguous(name, f"{plain.replace(',', '.')} or {plain.replace(',', '')}")
    if whole_number and (digits := re.match(r"\d+(?![\d.,]*[a-zA-Z])", after)):
        raise _ambiguous(name, f"{plain} or {number}.{digits[0]} {unit}")
    if (front := _NUMBER_BEFORE.search(before)) and not _COUNTER_BEFORE.search(before):
        if front["gap"][0] in "eE.,":
            raise _ambiguous(name, f"{plain} or {front[0]}{plain}")
        if whole_number:
            raise _ambiguous(name, f"{plain} or {front['whole']}.{plain}")
    elif whole_number and before.endswith((".", ",")):
        raise _ambiguous(name, f"{plain} or 0.{plain}")
    return parse_distance_m(plain)
