"""Distances, other lengths, angles and kinds of link in file names, as people write them.

The rules are Friis's own. A name that can be read as two distances is refused, never guessed at.
"""

import re
from collections.abc import Collection, Iterator
from functools import lru_cache
from pathlib import PurePosixPath
from typing import NamedTuple

from ...data.errors import InputError, Problem
from ...data.units import format_distance, parse_distance_m
from ..formats.columns import ANGLES, LENGTH_UNITS

# Pieces of regular expressions.
NUMBER = r"[0-9]+(?:[.,pP][0-9]+)?"  # 35, 35.56, 35,56 or 35p56
DATE = r"\d{6,}|\d{4}[-_.]\d\d[-_.]\d\d|\d\d[-_.]\d\d[-_.]\d{4}"  # 20260131, 2026-01-31 or 31.01.2026
COUNTERS = (  # words whose number counts something, as in run3
    "run|rep|repeat|take|trial|test|pt|point|pos|position|no|nr|meas|measurement|sweep|scan|trace|campaign|set|day|ch"
    "|port|tx|rx|ant|antenna|wr|sgh|v"
)
_ANGLE_WORDS = "|".join(sorted(ANGLES, key=len, reverse=True))
_MATERIALS = (
    "glass|wood|plywood|mdf|brick|concrete|drywall|gypsum|plaster|acrylic|plexi|foam|cardboard|paper|ptfe|pvc"
    "|slab|sample|sheet"
)

_PATH_PART = re.compile(r"[^/]+")  # "los" and "50cm" in los/50cm
_DECIMAL_MARK = re.compile("[,pP]")  # in 1,5 and 1p5
# A unit ends its word, or is followed by a capitalised one: 50cmLOS is a length; 5mW, 10MHz and 28mmWave are not.
_LENGTH = re.compile(
    rf"(?P<number>{NUMBER})[ _-]?(?:(?P<unit>(?i:{LENGTH_UNITS}))(?![^\W\d_])"
    r"|(?P<joined>mm|cm|m)(?=[A-Z][A-Za-z])(?!(?i:wave|hz)))"
)
# az10, rx_el-5, m10deg or 45°; but not 25degC. It also matches a plain number, with neither `word` nor `unit`.
_ANGLE = re.compile(
    rf"(?:(?<![a-z])(?P<side>[tr]x|pol)[-_ ]?)?(?:(?:(?<![a-z])|(?<=[tr]x))(?P<word>{_ANGLE_WORDS})[_ =]?)?"
    rf"(?P<sign>\+|-|(?:(?<![a-z])|(?<=az)|(?<=el))(?:minus|neg|m|n|p))?(?<![\d.,])(?P<number>{NUMBER})(?![.,p]?\d)"
    rf"(?P<unit>[ _]?(?:°|degrees?|deg|grad)(?![a-z])(?![ _]?[cf](?![a-z\d])))?(?![a-z])",
    re.IGNORECASE,
)
_NEGATIVE_SIGNS = ("-", "minus", "neg", "m", "n")

# What a length is. Those named BEFORE are tried on the text before it, and those named AFTER on the text after it.
_HOURS_BEFORE = re.compile(r"\d[hH]$|(?<![^\W_])[012]\dh[-_ ]$")  # 14h30m, 14h_30m
_SECONDS_AFTER = re.compile(r"[-_]?\d\d?s(?![a-z\d])")  # 30m15s
_FREQUENCY_BEFORE = re.compile(r"(?<![a-z])(?:f|fc|freq|bw|ifbw|span)[-_ =]?$", re.IGNORECASE)  # bw_100M
_GIGAHERTZ = re.compile(r"\dG(?![A-Za-z])")  # in 28G_100M, where the M is then megahertz
_DISTANCE_BEFORE = re.compile(r"(?<![a-z])(?:d|dist|distance|sep)[-_ =]?$", re.IGNORECASE)  # d=50cm
_ROLE_BEFORE = {
    # h1.5m, htx_2m. An H with a divider after it is a polarization.
    "height": re.compile(
        r"(?<![a-z])(?:h=?|(?:h_?[tr]x?|[tr]x_?h|h_?bs|h_?ue|hgt|height|hoehe|höhe|mast)[-_ =]?)$", re.IGNORECASE
    ),
    # t5mm, thk_5mm
    "thickness": re.compile(r"(?<![a-z])(?:t=?|(?:th|thk|thick|thickness|dicke)[-_ =]?)$", re.IGNORECASE),
    # cable_2m
    "size": re.compile(r"(?<![a-z])(?:cable|coax|fib(?:er|re)|width|gap|step|offset|diameter)[-_ =]?$", re.IGNORECASE),
}
_ENDS_THE_PHRASE = r"(?![a-z])(?![-_ =]?\d)"  # in 50cm_height_1m, the word belongs to the length after it
_ROLE_AFTER = {
    "height": re.compile(rf"[-_ ]?(?:high|height|agl){_ENDS_THE_PHRASE}", re.IGNORECASE),  # 2m_high
    "thickness": re.compile(rf"[-_ ]?(?:thick|thickness|thk){_ENDS_THE_PHRASE}", re.IGNORECASE),  # 5mm_thick
    "size": re.compile(rf"[-_ ]?(?:cable|coax|wide|steps?){_ENDS_THE_PHRASE}", re.IGNORECASE),  # 2m_cable
}
_MATERIAL_BEFORE = re.compile(rf"(?:{_MATERIALS})[-_ ]?$", re.IGNORECASE)  # glass_5mm
_MATERIAL_AFTER = re.compile(rf"[-_ ]?(?:{_MATERIALS})", re.IGNORECASE)  # 5mm_glass
_THICKEST_MM = 100  # beside a material, a length of this or more is still the distance

# Where a distance starts and ends.
_THOUSANDS = re.compile(r"[1-9]\d{0,2},\d{3}")  # 1,500
_DIGITS_AFTER = re.compile(r"\d+(?![\d.,]*[a-zA-Z])")  # the 50 of 1m50
_NUMBER_BEFORE = re.compile(r"(?P<whole>\d+)(?P<gap>[-_ .,]|[eE][-+]?)$")  # the "1_" of 1_5m, the "1e-" of 1e-2m
# Numbers that plainly count or date something, and so are not the front half of a distance: run3_5m, s21_5m, 007_5m.
_COUNTER_BEFORE = re.compile(
    rf"(?:(?<![a-z])(?:{COUNTERS}|(?:{_ANGLE_WORDS})[-+]?)\d+|(?<![a-z])s[1-4][1-4]|#\d+|(?<![\d.,])0\d+|{DATE})[-_ ]$",
    re.IGNORECASE,
)
_MINUS_BEFORE = re.compile(r"(?:^|[/_=(])-$")  # x_-150mm, but not x-150mm

# Kinds of link: NLOS or blocked; VH or xpol; LOS; VV or co-pol.
OBSTRUCTED = re.compile(r"(?<![a-z])(n-?los|olos|no[nt]?[-_ ]?(los|line)|obstructed|blocked)(?![a-z])", re.IGNORECASE)
CROSSED = re.compile(r"(?<![a-z])(v[-_ /]?h|h[-_ /]?v|(x|cross)[-_ ]?pol[a-z]*)(?![a-z])", re.IGNORECASE)
_CLEAR = re.compile(r"(?<![a-z])los(?![a-z])", re.IGNORECASE)
_ALIGNED = re.compile(r"(?<![a-z])(v-?v|h-?h|co[-_ ]?pol[a-z]*)(?![a-z])", re.IGNORECASE)


class StatedLength(NamedTuple):
    """A number in a name, with where it stands. Without a unit, it is not yet a distance."""

    number: str
    unit: str | None
    start: int
    end: int

    def metres(self, bare_unit: str | None = None) -> float | None:
        """The length in metres. `bare_unit` stands in for a missing unit; with neither, it is None."""
        unit = self.unit or bare_unit
        if not unit:
            return None
        return parse_distance_m(f"{_p_as_point(self.number)} {unit}")

    def text_in(self, name: str) -> str:
        """The number as the name writes it."""
        return name[self.start : self.end]

    def replaced_in(self, name: str, filler: str) -> str:
        """The name with `filler` in place of the number."""
        return name[: self.start] + filler + name[self.end :]


class AmbiguousNameError(InputError):
    """A name can be read as several distances.

    Attributes
    ----------
    readings : str
        Those distances, like "5 m or 1.5 m".
    """

    def __init__(self, name: str, *readings: str) -> None:
        self.readings = " or ".join(readings)
        super().__init__(Problem.in_file(name, "ambiguous_name", f"the name could mean {self.readings}."))


@lru_cache(maxsize=4096)  # the campaigns of an archive share their names
def stated_distance(name: str) -> StatedLength | None:
    """Find the distance that a file's name states, or else the nearest folder above it.

    Heights, thicknesses, cable lengths, times and frequencies are told by the words beside them, and are skipped.

    Parameters
    ----------
    name : str
        The file's path from the campaign's folder, with forward slashes.

    Returns
    -------
    Stated or None
        The number with its unit and its place in `name`. None if no length with a unit is a distance.

    Raises
    ------
    AmbiguousNameError
        If it could be two distances, as in 1_5m.s2p or 50cm_2m.s2p.
    """
    for lengths in _lengths_by_part(name):
        by_metres = {}
        for length in lengths:
            if _role(length) == "distance":
                stated = _as_distance(length, name)
                by_metres[stated.metres()] = stated
        distances = list(by_metres.values())
        if len(distances) > 1:
            raise AmbiguousNameError(name, *(stated.text_in(name) for stated in distances))
        if distances:
            return distances[0]
    return None


def distance_from_name(name: str) -> float | None:
    """The distance of `stated_distance`, in metres."""
    stated = stated_distance(name)
    return stated.metres() if stated else None


def other_lengths(name: str) -> dict[str, str]:
    """What looks like a distance and is none, by what it is: {"height": "1.5m"}."""
    by_role = {}
    for lengths in _lengths_by_part(name):
        for length in lengths:
            role = _role(length)
            if role != "distance":
                by_role[role] = length[0]
    return by_role


def signed(number: str, unit: str | None, name: str, start: int, end: int) -> StatedLength:
    """Give a number its sign. A hyphen is a minus where it cannot be what divides two words, as in x_-150mm.

    Parameters
    ----------
    number : str
        The digits.
    unit : str or None
        Their unit of length, if they have one.
    name : str
        The name in which they stand.
    start, end : int
        Their place in it.

    Returns
    -------
    StatedLength
        The number, which starts at its minus if it has one.
    """
    if _MINUS_BEFORE.search(name[:start]):
        return StatedLength(f"-{number}", unit, start - 1, end)
    return StatedLength(number, unit, start, end)


@lru_cache(maxsize=4096)
def without_suffix(name: str) -> str:
    """The path without its last suffix: "los/50cm" for "los/50cm.s2p"."""
    return name.removesuffix(PurePosixPath(name).suffix)


def _lengths_by_part(name: str) -> Iterator[list[re.Match[str]]]:
    """The lengths in a file's name, and then in each folder above it. The folders of an absolute path do not count."""
    parts = list(_PATH_PART.finditer(without_suffix(name)))
    if PurePosixPath(name).is_absolute():
        parts = parts[-1:]
    for part in reversed(parts):
        yield list(_LENGTH.finditer(name, part.start(), part.end()))


def _role(length: re.Match[str]) -> str:
    """What a length is: "distance", "height", "thickness" or "size"; or "time" or "frequency" if it is none."""
    name = length.string
    before = name[: length.start()]
    after = name[length.end() : length.endpos]
    unit = _unit_of(length)
    if unit.lower() == "m" and (_HOURS_BEFORE.search(before) or _SECONDS_AFTER.match(after)):
        return "time"
    if unit == "M" and (_FREQUENCY_BEFORE.search(before) or _GIGAHERTZ.search(name)):
        return "frequency"
    if _DISTANCE_BEFORE.search(before):
        return "distance"
    for role, word in _ROLE_BEFORE.items():
        if word.search(before):
            return role
    for role, word in _ROLE_AFTER.items():
        if word.match(after):
            return role
    is_thin = unit.lower() == "mm" and _as_float(length["number"]) < _THICKEST_MM
    if is_thin and (_MATERIAL_BEFORE.search(before) or _MATERIAL_AFTER.match(after)):
        return "thickness"
    return "distance"


def _as_distance(length: re.Match[str], name: str) -> StatedLength:
    """The length with its sign. It is refused if the digits beside it could be a part of it."""
    number = _p_as_point(length["number"])
    unit = _unit_of(length)
    before = name[length.pos : length.start()]
    after = name[length.end() : length.endpos]
    plain = f"{number} {unit}"
    is_whole = number.isdigit()

    if _THOUSANDS.fullmatch(number):  # 1,500m
        raise AmbiguousNameError(name, plain.replace(",", "."), plain.replace(",", ""))
    decimals = _DIGITS_AFTER.match(after)
    if is_whole and decimals:  # 1m50
        raise AmbiguousNameError(name, plain, f"{number}.{decimals[0]} {unit}")
    front = _NUMBER_BEFORE.search(before)
    if front and not _COUNTER_BEFORE.search(before):
        if front["gap"][0] in "eE.,":  # 1e-2m
            raise AmbiguousNameError(name, plain, f"{front[0]}{plain}")
        if is_whole:  # 1_5m
            raise AmbiguousNameError(name, plain, f"{front['whole']}.{plain}")
    elif is_whole and before.endswith((".", ",")):  # los.5m
        raise AmbiguousNameError(name, plain, f"0.{plain}")
    return signed(number, unit, name, *length.span())


def _unit_of(length: re.Match[str]) -> str:
    return length["unit"] or length["joined"]


def _p_as_point(number: str) -> str:
    """1p5 as 1.5. A comma stays, so that 1,500 can still be refused."""
    return number.replace("p", ".").replace("P", ".")


def _as_float(number: str) -> float:
    return float(_DECIMAL_MARK.sub(".", number))


def labels_in_name(name: str) -> dict[str, str]:
    """Read the angles, heights and thicknesses in a name.

    Parameters
    ----------
    name : str
        The file's path, like "rx_az-10_h1.5m.s2p".

    Returns
    -------
    dict
        Like {"rx_azimuth": "-10", "height": "1.5 m"}, with angles in degrees. The second of a kind ends in "_2".
    """
    pairs = []
    for angle in _ANGLE.finditer(without_suffix(name)):
        if angle["word"] or angle["unit"]:
            pairs.append((_angle_label(angle), _degrees(angle)))
    for lengths in _lengths_by_part(name):
        for length in lengths:
            role = _role(length)
            if role in ("height", "thickness"):
                stated = StatedLength(length["number"].replace(",", "."), _unit_of(length), *length.span())
                pairs.append((role, format_distance(stated.metres() or 0)))

    labels = {}
    for label, value in pairs:
        labels[f"{label}_2" if label in labels else label] = value
    return labels


def angle_text(text: str) -> str:
    """An angle in one spelling: "m10deg" and "-010" as "-10". Other text stays as it is."""
    angle = _ANGLE.fullmatch(text.replace("−", "-"))
    return _degrees(angle) if angle else text


def _angle_label(angle: re.Match[str]) -> str:
    word = (angle["word"] or "").lower()
    label = ANGLES.get(word, "angle")
    return f"{angle['side'].lower()}_{label}" if angle["side"] else label


def _degrees(angle: re.Match[str]) -> str:
    sign = (angle["sign"] or "").lower()
    before_sign = angle.string[: angle.start("sign")]
    only_divides = sign == "-" and not angle["word"] and before_sign[-1:].isalnum()  # as in 50cm-10deg
    degrees = _as_float(angle["number"])
    if degrees and sign in _NEGATIVE_SIGNS and not only_divides:  # zero is never "-0"
        degrees = -degrees
    return f"{degrees:.12g}"


def link_in_name(file: str) -> dict[str, str]:
    """The labels that a file's name suggests where the link is obstructed or cross-polarized: {"condition": "NLOS"}."""
    return _link_words(file, condition=OBSTRUCTED, polarization=CROSSED)


def link_labels(text: str) -> dict[str, str]:
    """As `link_in_name`, and also where the text says that the link is clear or co-polarized."""
    return _link_words(text, condition=_CLEAR, polarization=_ALIGNED) | link_in_name(text)


def link_word_places(names: Collection[str]) -> dict[str, dict[str, StatedLength]]:
    """Where each name says its `condition` and its `polarization`, for those of the two that all names say."""
    places = {}
    for label, forms in {"condition": (OBSTRUCTED, _CLEAR), "polarization": (CROSSED, _ALIGNED)}.items():
        words = [forms[0].search(name) or forms[1].search(name) for name in names]
        if all(words):
            places[label] = {word.string: StatedLength(word[0], None, *word.span()) for word in words if word}
    return places


def _link_words(text: str, **words_by_label: re.Pattern[str]) -> dict[str, str]:
    labels = {}
    for label, words in words_by_label.items():
        if word := words.search(text):
            labels[label] = word[0].upper()
    return labels
