"""Distances, other lengths and angles in file names, as people write them."""

import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from functools import cache, lru_cache
from itertools import takewhile
from pathlib import PurePosixPath
from typing import NamedTuple

from ...data.errors import InputError
from ...data.settings import checked_pattern
from ...data.units import format_distance, parse_distance_m
from ..formats.columns import ANGLES, LENGTH_UNITS, angle_name

NUMBER = r"[0-9]+(?:[.,pP][0-9]+)?"
COUNTERS = (
    "run|rep|repeat|take|trial|test|pt|point|pos|position|no|nr|meas|measurement|sweep|scan|trace|campaign|set|day|ch"
    "|port|tx|rx|ant|antenna|wr|sgh|v"
)
DATE = r"\d{6,}|\d{4}[-_.]\d\d[-_.]\d\d|\d\d[-_.]\d\d[-_.]\d{4}"

# A unit ends its word, or is followed by a capitalised one: 50cmLOS is a distance; 5mW, 10MHz and 28mmWave are not.
_LENGTH = re.compile(
    rf"(?P<number>{NUMBER})[ _-]?(?:(?P<unit>(?i:{LENGTH_UNITS}))(?![^\W\d_])"
    r"|(?P<joined>mm|cm|m)(?=[A-Z][A-Za-z])(?!(?i:wave|hz)))"
)
_ANGLE_WORDS = "|".join(sorted(ANGLES, key=len, reverse=True))
_NUMBER_BEFORE = re.compile(r"(?P<whole>\d+)(?P<gap>[-_ .,]|[eE][-+]?)$")
# Numbers that plainly count or date something, and so are not the front half of a distance.
_COUNTER_BEFORE = re.compile(
    rf"(?:(?<![a-z])(?:{COUNTERS}|(?:{_ANGLE_WORDS})[-+]?)\d+|(?<![a-z])s[1-4][1-4]|#\d+|(?<![\d.,])0\d+|{DATE})[-_ ]$",
    re.IGNORECASE,
)
_MATERIALS = (
    "glass|wood|plywood|mdf|brick|concrete|drywall|gypsum|plaster|acrylic|plexi|foam|cardboard|paper|ptfe|pvc"
    "|slab|sample|sheet"
)
# What else a length may be: the word just before it, and the word just after. H and V alone are polarizations.
_ROLES = {
    "height": (
        r"h=?|(?:h_?[tr]x?|[tr]x_?h|h_?bs|h_?ue|hgt|height|hoehe|höhe|mast)[-_ =]?",
        r"[-_ ]?(?:high|height|agl)",
    ),
    "thickness": (r"t=?|(?:th|thk|thick|thickness|dicke)[-_ =]?", r"[-_ ]?(?:thick|thickness|thk)"),
    "size": (r"(?:cable|coax|fib(?:er|re)|width|gap|step|offset|diameter)[-_ =]?", r"[-_ ]?(?:cable|coax|wide|steps?)"),
}
_HOURS_BEFORE = re.compile(r"\d[hH]$|(?<![^\W_])[012]\dh[-_ ]$")
_SECONDS_AFTER = re.compile(r"[-_]?\d\d?s(?![a-z\d])")
_FREQUENCY_BEFORE = re.compile(r"(?<![a-z])(?:f|fc|freq|bw|ifbw|span)[-_ =]?$", re.IGNORECASE)
_ANGLE = re.compile(
    rf"(?:(?<![a-z])(?P<side>[tr]x|pol)[-_ ]?)?(?:(?:(?<![a-z])|(?<=[tr]x))(?P<word>{_ANGLE_WORDS})[_ =]?)?"
    rf"(?P<sign>\+|-|(?:(?<![a-z])|(?<=az)|(?<=el))(?:minus|neg|m|n|p))?(?<![\d.,])(?P<number>{NUMBER})(?![.,p]?\d)"
    rf"(?P<unit>[ _]?(?:°|degrees?|deg|grad)(?![a-z])(?![ _]?[cf](?![a-z\d])))?(?![a-z])",
    re.IGNORECASE,
)


class Stated(NamedTuple):
    """A number in a name, with where it stands. Without a unit, it is not yet a distance."""

    number: str
    unit: str | None
    start: int
    end: int

    def metres(self, bare_unit: str | None = None) -> float | None:
        unit = self.unit or bare_unit
        return parse_distance_m(f"{re.sub('[pP]', '.', self.number)} {unit}") if unit else None


def signed(number: str, unit: str | None, name: str, start: int, end: int) -> Stated:
    """A hyphen is a minus where it cannot be what divides two words, as in x_-150mm."""
    if re.search(r"(?:^|[/_=(])-$", name[:start]):
        return Stated(f"-{number}", unit, start - 1, end)
    return Stated(number, unit, start, end)


@lru_cache(maxsize=4096)
def without_suffix(name: str) -> str:
    return name.removesuffix(PurePosixPath(name).suffix)


def _parts(name: str) -> Iterator[list[re.Match[str]]]:
    """The lengths in a file's own name, and then in each folder above it."""
    parts = list(re.finditer(r"[^/]+", without_suffix(name)))
    for part in reversed(parts[-1:] if PurePosixPath(name).is_absolute() else parts):
        yield list(_LENGTH.finditer(name, part.start(), part.end()))


def _role(match: re.Match[str]) -> str:
    before, after = match.string[: match.start()], match.string[match.end() : match.endpos]
    unit = match["unit"] or match["joined"]
    if unit.lower() == "m" and (_HOURS_BEFORE.search(before) or _SECONDS_AFTER.match(after)):
        return "time"
    if unit == "M" and (_FREQUENCY_BEFORE.search(before) or re.search(r"\dG(?![A-Za-z])", match.string)):
        return "frequency"
    if re.search(r"(?<![a-z])(?:d|dist|distance|sep)[-_ =]?$", before, re.IGNORECASE):
        return "distance"
    for role, (word, _) in _ROLES.items():
        if re.search(rf"(?<![a-z])(?:{word})$", before, re.IGNORECASE):
            return role
    for role, (_, word) in _ROLES.items():  # in 50cm_height_1m, the word belongs to the length after it
        if re.match(rf"(?:{word})(?![a-z])(?![-_ =]?\d)", after, re.IGNORECASE):
            return role
    material = re.search(rf"(?:{_MATERIALS})[-_ ]?$", before, re.I) or re.match(rf"[-_ ]?(?:{_MATERIALS})", after, re.I)
    thin = unit.lower() == "mm" and float(re.sub("[,pP]", ".", match["number"])) < 100
    return "thickness" if material and thin else "distance"


@lru_cache(maxsize=4096)  # the campaigns of an archive share their names
def stated_distance(name: str) -> Stated | None:
    """The distance that a file's name or folder states. Two readings are an error."""
    for lengths in _parts(name):
        found = {}
        for match in (match for match in lengths if _role(match) == "distance"):
            stated = _read(match, name)
            found[stated.metres()] = stated
        if len(found) > 1:
            raise ambiguous(name, " or ".join(name[stated.start : stated.end] for stated in found.values()))
        if found:
            return next(iter(found.values()))
    return None


def distance_from_name(name: str) -> float | None:
    stated = stated_distance(name)
    return stated.metres() if stated else None


def other_lengths(name: str) -> dict[str, str]:
    """What looks like a distance and is none, by what it is: {"height": "1.5m"}."""
    return {_role(match): match[0] for lengths in _parts(name) for match in lengths if _role(match) != "distance"}


def labels_in_name(name: str) -> dict[str, str]:
    """Its angles in degrees, and any height or thickness."""
    labels = {}
    for match in _ANGLE.finditer(without_suffix(name)):
        if match["word"] or match["unit"]:
            label = "_".join(filter(None, (match["side"], ANGLES.get((match["word"] or "").lower(), "angle")))).lower()
            labels[f"{label}_2" if label in labels else label] = _degrees(match)
    for lengths in _parts(name):
        for match in lengths:
            if (role := _role(match)) in ("height", "thickness"):
                length = Stated(match["number"].replace(",", "."), match["unit"] or match["joined"], 0, 0)
                labels[f"{role}_2" if role in labels else role] = format_distance(length.metres() or 0)
    return labels


def angle_text(text: str) -> str:
    """ "m10deg" and "-010" as "-10". Other text stays as it is."""
    match = _ANGLE.fullmatch(text.replace("−", "-"))
    return _degrees(match) if match else text


def _degrees(match: re.Match[str]) -> str:
    sign, before = (match["sign"] or "").lower(), match.string[: match.start("number") - 1]
    divides = sign == "-" and not match["word"] and before[-1:].isalnum()  # as in 50cm-10deg
    negative = sign in ("-", "minus", "neg", "m", "n") and not divides
    return f"{float(re.sub('[,pP]', '.', match['number'])) * (-1 if negative else 1) + 0:.12g}"


def ambiguous(name: str, readings: str) -> InputError:
    return InputError(f"{name}: the name could mean {readings}.")


def all_lengths(name: str) -> list[Stated]:
    """Every length in a file's own name, read in the plainest way."""
    return [Stated(own["number"], own["unit"] or own["joined"], *own.span()) for own in next(_parts(name), ())]


def _read(match: re.Match[str], name: str) -> Stated:
    number, unit = re.sub("[pP]", ".", match["number"]), match["unit"] or match["joined"]
    before, after = name[match.pos : match.start()], name[match.end() : match.endpos]
    plain, whole_number = f"{number} {unit}", number.isdigit()
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", number):
        raise ambiguous(name, f"{plain.replace(',', '.')} or {plain.replace(',', '')}")
    if whole_number and (digits := re.match(r"\d+(?![\d.,]*[a-zA-Z])", after)):
        raise ambiguous(name, f"{plain} or {number}.{digits[0]} {unit}")
    if (front := _NUMBER_BEFORE.search(before)) and not _COUNTER_BEFORE.search(before):
        if front["gap"][0] in "eE.,":
            raise ambiguous(name, f"{plain} or {front[0]}{plain}")
        if whole_number:
            raise ambiguous(name, f"{plain} or {front['whole']}.{plain}")
    elif whole_number and before.endswith((".", ",")):
        raise ambiguous(name, f"{plain} or 0.{plain}")
    return signed(number, unit, name, *match.span())


OBSTRUCTED = re.compile(r"(?<![a-z])(n-?los|olos|no[nt]?[-_ ]?(los|line)|obstructed|blocked)(?![a-z])", re.IGNORECASE)
CROSSED = re.compile(r"(?<![a-z])(v[-_ /]?h|h[-_ /]?v|(x|cross)[-_ ]?pol[a-z]*)(?![a-z])", re.IGNORECASE)
_CLEAR = re.compile(r"(?<![a-z])los(?![a-z])", re.IGNORECASE)
_ALIGNED = re.compile(r"(?<![a-z])(v-?v|h-?h|co[-_ ]?pol[a-z]*)(?![a-z])", re.IGNORECASE)


def link_in_name(file: str) -> dict[str, str]:
    """The labels that a file's name suggests, where it says that the link is not a plain one."""
    found = {"condition": OBSTRUCTED.search(file), "polarization": CROSSED.search(file)}
    return {label: match[0].upper() for label, match in found.items() if match}


def link_labels(text: str) -> dict[str, str]:
    """As `link_in_name`, and also where it says that the link is a plain one."""
    found = {"condition": _CLEAR.search(text), "polarization": _ALIGNED.search(text)}
    return {label: match[0].upper() for label, match in found.items() if match} | link_in_name(text)


_TOKEN = re.compile(r"\{([^{}]*)\}|\*\*/|\*+|.", re.DOTALL)
_UNIT = rf"[ _]?(?P<unit>{LENGTH_UNITS})"


@cache
def _regex(pattern: str, lazy: str) -> re.Pattern[str]:
    """It matches the end of a path, from the start of any folder's name, with or without the suffix."""
    parts, open_ended = [], False
    for token in _TOKEN.finditer(pattern):
        if token[1] == "distance":
            # After a wildcard the number is taken whole, and a hyphen is a minus only behind another divider.
            sign = r"(?<![\d.,])(?<!\dp)(?:(?<![^\W_])[-+])?" if open_ended else "[-+]?"
            unit = (
                rf"(?={_UNIT}(?![a-z]))"
                if re.match(_UNIT, pattern[token.end() :], re.I)
                else rf"(?:{_UNIT}(?![a-z]))?+"
            )
            whole = "" if pattern[token.end() : token.end() + 1].isdigit() else r"(?![.,p]?\d)"
            parts.append(rf"(?P<distance>{sign}{NUMBER}){whole}{unit}")
        elif token[1]:
            parts.append(rf"(?P<label{len(parts)}>[^/]+{lazy})")
        else:
            wildcards = {"**/": f"(?:.*{lazy}/)?", "*": f"[^/]*{lazy}", "?": "[^/]"}
            parts.append(wildcards.get(re.sub(r"^\*+$", "*", token[0]), re.escape(token[0])))
        open_ended = bool(token[1]) or token[0].startswith("*")
    return re.compile(rf"(?:.*/)?{''.join(parts)}(?:\.[a-z]\w*)?", re.IGNORECASE)


def fits_pattern(name: str, pattern: str) -> bool:
    return bool(_regex(pattern, "?").fullmatch(unicodedata.normalize("NFC", name)))


def read_pattern(name: str, pattern: str) -> tuple[Stated | None, dict[str, str]]:
    """The distance and the labels. Where the wildcards can fall so as to give two distances, it is an error."""
    text = unicodedata.normalize("NFC", name)
    match, other = (_regex(pattern, lazy).fullmatch(text) for lazy in ("?", ""))
    if not match or not other:
        return None, {}
    fields = [field for field in re.findall(r"\{(\w+)\}", pattern) if field != "distance"]
    values = [
        re.sub(r"\.[A-Za-z]\w*$", "", value) if match.end(group) == len(text) else value
        for group, value in match.groupdict().items()
        if group.startswith("label")
    ]
    labels = {
        field: angle_text(value) if angle_name(field.lower().replace("_", " ")) else value
        for field, value in zip(fields, values, strict=True)
    }
    if "distance" not in match.groupdict():
        return None, labels
    if match.end("distance") != other.end("distance"):
        # A number with a unit of length is the only one that can be meant.
        if bool(match["unit"]) == bool(other["unit"]):
            raise ambiguous(name, f"{match['distance']} or {other['distance']}")
        match = match if match["unit"] else other
    return Stated(match["distance"], match["unit"], *match.span("distance")), labels


def infer_pattern(stated: Mapping[str, Stated]) -> str | None:
    """The pattern that names have in common, from where each states its distance. None if none reads them all."""
    if not stated:
        return None
    before = _in_common([name[: own.start] for name, own in stated.items()])
    after = _in_common([name[own.end :] for name, own in stated.items()])
    try:
        pattern = checked_pattern(f"{before}{{distance}}{after}")
        found = {name: read_pattern(name, pattern)[0] for name in stated}
    except ValueError:
        return None
    same = all(own and own.metres("m") == stated[name].metres("m") for name, own in found.items())
    return pattern if same else None


def _in_common(texts: list[str]) -> str:
    """Folder by folder, what all texts start and end with, and a star for the rest."""
    depth = min(text.count("/") for text in texts)
    common = []
    for parts in zip(*(text.split("/")[-depth - 1 :] for text in texts), strict=True):
        if len(set(parts)) == 1:
            common.append(parts[0])
            continue
        # Whole words only: LOS and NLOS have nothing in common.
        start = re.sub(r"[^\W_]+$", "", _shared_start(parts))
        end = re.sub(r"^[^\W_]+", "", _shared_start([part[len(start) :][::-1] for part in parts])[::-1])
        common.append(f"{start}*{end}")
    return "/".join(common)


def _shared_start(texts: Sequence[str]) -> str:
    return "".join(letters[0] for letters in takewhile(lambda own: len(set(own)) == 1, zip(*texts, strict=False)))
