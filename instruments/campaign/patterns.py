"""Patterns of names, like "{condition}/d{distance}_*.s2p": reading a name by one, and inferring one from names."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from functools import cache

from ...data.settings import checked_pattern
from ..formats.columns import LENGTH_UNITS, angle_name
from .names import NUMBER, AmbiguousNameError, StatedLength, angle_text

DISTANCE_FIELD = "{distance}"

_TOKEN = re.compile(r"\{(?P<field>[^{}]*)\}|\*\*/|\*+|.", re.DOTALL)  # {distance}, **/, * or any one character
_FIELD = re.compile(r"\{(\w+)\}")  # {condition}
_SUFFIX = re.compile(r"\.[A-Za-z]\w*$")  # .s2p, but not the .5 of 2.5
_FIRST_WORD = re.compile(r"^[^\W_]+")  # "LOS" in LOS_a
_LAST_WORD = re.compile(r"[^\W_]+$")  # "N" in a_N

# Pieces of the regular expression that a pattern becomes.
_ANY_FOLDERS = r"(?:.*/)?"  # hall/los/
_ANY_SUFFIX = r"(?:\.[a-z]\w*)?"  # .s2p
_UNIT = rf"[ _]?(?P<unit>{LENGTH_UNITS})"  # cm, _cm
_NOT_INSIDE_NUMBER = r"(?<![\d.,])(?<!\dp)"  # not before the 5 of 25, 2.5 or 2p5
_SIGN_BEHIND_DIVIDER = r"(?:(?<![^\W_])[-+])?"  # the hyphen of x_-150, but not of x-150
_NO_MORE_DIGITS = r"(?![.,p]?\d)"  # not after the 2 of 25, 2.5 or 2p5


def fits_pattern(name: str, pattern: str) -> bool:
    """Whether a file's path ends as the pattern says."""
    return bool(_as_regex(pattern, lazy=True).fullmatch(unicodedata.normalize("NFC", name)))


def read_pattern(name: str, pattern: str) -> tuple[StatedLength | None, dict[str, str]]:
    """Read a file's distance and labels by a pattern.

    Parameters
    ----------
    name : str
        The file's path from the campaign's folder, with forward slashes.
    pattern : str
        With the field {distance}, any other field as a label, and the wildcards ``?``, ``*`` and ``**/``.

    Returns
    -------
    distance : Stated or None
        None if the name does not fit, or if the pattern has no {distance}.
    labels : dict
        The value of each other field.

    Raises
    ------
    AmbiguousNameError
        If the wildcards can fall so as to give two distances.
    """
    text = unicodedata.normalize("NFC", name)
    earliest = _as_regex(pattern, lazy=True).fullmatch(text)
    latest = _as_regex(pattern, lazy=False).fullmatch(text)
    if not earliest or not latest:
        return None, {}
    labels = _labels(earliest, pattern)
    if "distance" not in earliest.groupdict():
        return None, labels

    match = earliest
    if earliest.end("distance") != latest.end("distance"):
        # A number with a unit of length is the only one that can be meant.
        if bool(earliest["unit"]) == bool(latest["unit"]):
            raise AmbiguousNameError(name, earliest["distance"], latest["distance"])
        match = earliest if earliest["unit"] else latest
    return StatedLength(match["distance"], match["unit"], *match.span("distance")), labels


def _labels(match: re.Match[str], pattern: str) -> dict[str, str]:
    fields = [field for field in _FIELD.findall(pattern) if field != "distance"]
    groups = [group for group in match.groupdict() if group.startswith("label")]
    labels = {}
    for field, group in zip(fields, groups, strict=True):
        value = match[group]
        if match.end(group) == len(match.string):
            value = _SUFFIX.sub("", value)
        if angle_name(field.lower().replace("_", " ")):
            value = angle_text(value)
        labels[field] = value
    return labels


@cache
def _as_regex(pattern: str, *, lazy: bool) -> re.Pattern[str]:
    """It matches the end of a path, from the start of any folder's name, with or without the suffix.

    Wildcards and labels take as few characters as they can if `lazy`, and otherwise as many.
    """
    fewest = "?" if lazy else ""
    pieces = []
    after_wildcard = False
    for token in _TOKEN.finditer(pattern):
        text = token[0]
        if text == DISTANCE_FIELD:
            piece = _distance_piece(pattern[token.end() :], after_wildcard)
        elif token["field"]:
            piece = f"(?P<label{len(pieces)}>[^/]+{fewest})"
        elif text == "**/":
            piece = f"(?:.*{fewest}/)?"
        elif text.startswith("*"):
            piece = f"[^/]*{fewest}"
        elif text == "?":
            piece = "[^/]"
        else:
            piece = re.escape(text)
        pieces.append(piece)
        after_wildcard = bool(token["field"]) or text.startswith("*")
    return re.compile(_ANY_FOLDERS + "".join(pieces) + _ANY_SUFFIX, re.IGNORECASE)


def _distance_piece(rest_of_pattern: str, after_wildcard: bool) -> str:
    """What {distance} matches: a number, and its unit if it has one."""
    # After a wildcard the number is taken whole, and a hyphen is a minus only behind another divider.
    sign = _NOT_INSIDE_NUMBER + _SIGN_BEHIND_DIVIDER if after_wildcard else "[-+]?"
    # "d{distance}1" cuts the last digit off on purpose.
    end = "" if rest_of_pattern[:1].isdigit() else _NO_MORE_DIGITS
    # "{distance}cm" goes on to match the unit itself, so there the field only looks at it.
    spells_unit = re.match(_UNIT, rest_of_pattern, re.IGNORECASE)
    unit = f"(?={_UNIT}(?![a-z]))" if spells_unit else f"(?:{_UNIT}(?![a-z]))?+"
    return f"(?P<distance>{sign}{NUMBER}){end}{unit}"


def infer_pattern(distances: Mapping[str, StatedLength]) -> str | None:
    """As `pattern_for`, with only a distance: for each name, where it states that."""
    return pattern_for({"distance": distances})


def pattern_for(fields: Mapping[str, Mapping[str, StatedLength]]) -> str | None:
    """Find the pattern that names have in common, and try it on them.

    Parameters
    ----------
    fields : mapping
        For "distance" or the name of a label: where each name states it. All fields list the same names.

    Returns
    -------
    str or None
        A pattern with a star for whatever else differs. None if it would not read those fields from all names.
    """
    names = list(next(iter(fields.values())))
    if not names:
        return None
    pattern = ""
    read_to = dict.fromkeys(names, 0)
    for field in sorted(fields, key=lambda field: fields[field][names[0]].start):
        places = fields[field]
        pattern += _in_common([name[read_to[name] : places[name].start] for name in names])
        pattern += "{" + field + "}"
        read_to = {name: places[name].end for name in names}
    pattern += _in_common([name[read_to[name] :] for name in names])

    try:
        pattern = checked_pattern(pattern)
        reads_all = all(_reads_as_meant(name, pattern, fields) for name in names)
    except ValueError:
        return None
    return pattern if reads_all else None


def _reads_as_meant(name: str, pattern: str, fields: Mapping[str, Mapping[str, StatedLength]]) -> bool:
    distance, labels = read_pattern(name, pattern)
    for field, places in fields.items():
        if field == "distance":
            if not distance or distance.metres("m") != places[name].metres("m"):
                return False
        elif angle_text(labels.get(field, "")) != angle_text(places[name].text_in(name)):
            return False
    return True


def _in_common(texts: Sequence[str]) -> str:
    """Folder by folder from the end, what all texts start and end with, and a star for the rest."""
    depth = 1 + min(text.count("/") for text in texts)
    last_parts = [text.split("/")[-depth:] for text in texts]
    return "/".join(_starred(parts) for parts in zip(*last_parts, strict=True))


def _starred(parts: Sequence[str]) -> str:
    """Like "run_*_d", for run_1_d and run_22_d. Only whole words are shared: LOS and NLOS have nothing in common."""
    if len(set(parts)) == 1:
        return parts[0]
    start = _LAST_WORD.sub("", shared_start(parts))
    backwards = [part.removeprefix(start)[::-1] for part in parts]
    end = _FIRST_WORD.sub("", shared_start(backwards)[::-1])
    return f"{start}*{end}"


def shared_start(texts: Sequence[str]) -> str:
    """The longest text with which all of these start."""
    start = ""
    for letters in zip(*texts, strict=False):
        if len(set(letters)) > 1:
            break
        start += letters[0]
    return start
