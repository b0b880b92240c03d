"""Patterns that say how a sweep's path gives its distance and labels, like "{condition}/d{distance}_*.s2p"."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from functools import cache
from itertools import takewhile

from ...instruments.places import LENGTH_UNITS, angle_name
from ..names.file_names import NUMBER, Stated, ambiguous, angle_text

_TOKEN = re.compile(r"\{([^{}]*)\}|\*\*/|\*+|.", re.DOTALL)
_UNIT = rf"[ _]?(?P<unit>{LENGTH_UNITS})"
_MOST_WILDCARDS = 8


def checked_pattern(pattern: str) -> str:
    pattern = unicodedata.normalize("NFC", pattern).replace("\\", "/").removeprefix("./")
    fields = re.findall(r"\{([^{}]*)\}", pattern)
    example = 'Write it like "{condition}/d{distance}_*.s2p".'
    if re.search(r"[{}]", re.sub(r"\{\w+\}", "", pattern)) or len(set(fields)) < len(fields) or not pattern:
        raise ValueError(f'"{pattern}" has an open brace, or a field that is not one word or comes twice. {example}')
    if len(fields) + len(re.findall(r"\*+", pattern)) > _MOST_WILDCARDS:
        raise ValueError(f'"{pattern}" has more than {_MOST_WILDCARDS} fields and stars. {example}')
    if "distance" not in fields and (slips := [field for field in fields if re.fullmatch(r"(?i)d|dist\w*", field)]):
        raise ValueError(f'"{{{slips[0]}}}" would be a label. Write "{{distance}}" for the distance.')
    return pattern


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
