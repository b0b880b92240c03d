"""Where each sweep of a file was measured, as the file's headings and variables say it."""

import re

from .tables.cells import split_heading, split_quantity
from .units import METRES_PER_UNIT

Place = tuple[tuple[str, str], ...]
"""Each variable's name and value, with its unit if it has one: (("z", "10 mm"), ("azimuth", "-5 deg"))."""

DISTANCE = r"d|r|d ?3d|range|(?:.* )?(?:dist|distance|distancia|distanz|sep|separation|abstand|entfernung)(?: .*)?"
ANGLES = {
    **dict.fromkeys(("az", "azi", "azim", "azimuth"), "azimuth"),
    **dict.fromkeys(("el", "elev", "elevation"), "elevation"),
    **dict.fromkeys(("ang", "angle", "rot", "rotation", "yaw", "tilt"), "angle"),
    **{word: word for word in ("theta", "phi", "aoa", "aod", "zoa", "zod")},
}
BARE = "position"
"""The variable of headings that are only numbers."""
LENGTH_UNITS = "|".join(sorted(METRES_PER_UNIT, key=len, reverse=True))

_NUMBER = r"[-+]?\d{1,12}(?:[.,p]\d{1,18})?"
_UNIT = rf"(?!in (?:db|deg|rad))(?:{LENGTH_UNITS}|degrees?|deg|°)(?![a-z])"
_ASSIGNMENT = re.compile(
    rf"\$?(?P<word>[a-z]\w{{0,30}}) ?= ?'?(?P<number>{_NUMBER}(?:e[-+]?\d{{1,3}})?) ?(?P<unit>{_UNIT})?'?", re.I
)
_QUANTITY = re.compile(
    rf"(?<![^\W_])(?:(?P<word>d|dist|distance|[hxyz]|height|{'|'.join(ANGLES)})[ _]?)?"
    rf"(?P<number>{_NUMBER})[ _]?(?P<unit>{_UNIT})",
    re.IGNORECASE,
)
_MARKED = re.compile(
    rf"(?<![^\W_])(?P<word>d|dist|distance|az|azimuth|el|elevation)[ _]?(?P<number>{_NUMBER})(?P<unit>)(?![^\W_])", re.I
)


def angle_name(words: str) -> str | None:
    """The label for a heading like "rx az" or "angle"; None if it names no angle."""
    parts = [ANGLES.get(word, word) for word in words.split()]
    return "_".join(dict.fromkeys(parts)) if any(word in ANGLES for word in words.split()) else None


def names_a_place(heading: str) -> bool:
    words, unit = split_heading(heading)
    by_words = re.fullmatch(rf"{DISTANCE}|[xyz]|pos|positions?|distances|distancias|angles", words)
    return bool(by_words or angle_name(words) or unit in METRES_PER_UNIT)


def is_distance(name: str, value: str) -> bool:
    """Whether a variable says that it is the distance. A simulator's bare "d" may be any dimension."""
    has_unit = value.rpartition(" ")[2] in METRES_PER_UNIT
    return bool(re.fullmatch(DISTANCE, name)) and (has_unit or len(name) > 1)


def variable(heading: str, value: str) -> tuple[str, str]:
    """One entry of a `Place`. A bare number takes the heading's unit."""
    words, unit = split_heading(heading)
    words = re.sub(r"\b(distance|distancia|position|angle)s\b", r"\1", words)
    if (parts := split_quantity(value)) and (unit := parts[2] or unit):
        value = f"{parts[0]}{parts[1]} {unit}"
    default = "distance" if unit in METRES_PER_UNIT else "angle" if unit else BARE
    return angle_name(words) or words or default, value


def split_place(text: str) -> tuple[str, Place]:
    """A heading without the place that it states, and that place: "S21 (dB) at 20 cm", "d='100mm'", or just "20"."""
    if split_quantity(text := text.strip()[:2000]):
        return "", (variable("", text),)
    place = []

    def take(match: re.Match[str]) -> str:
        if not match["word"] and re.search(r"S\s?[(\[]?(\d[,_]?)?$", match.string[: match.start()], re.IGNORECASE):
            return match[0]  # "S 21 deg" is a phase
        unit = re.sub("degrees?", "deg", (match["unit"] or "").lower())
        number = re.sub("[pP]", ".", match["number"])
        place.append(variable(match["word"] or "", f"{number} {unit}".strip()))
        return " "

    for pattern in (_ASSIGNMENT, _QUANTITY, _MARKED):
        text = pattern.sub(take, text)
    return text, tuple(place)


def sweep_name(file: str, place: Place) -> str:
    """Like rail.csv#z=10mm."""
    return f"{file}#{';'.join(f'{name}={value}'.replace(' ', '') for name, value in place)}" if place else file
