"""Many messages that differ only in their files or numbers, told as one."""

import re
from collections import defaultdict
from collections.abc import Iterable

from ..instruments.errors import name_some
from .layout import whole

_MANY = 3
_FILE = r"[^\s,]+\.[A-Za-z]\w{1,4}\b(?:#[^\s,]*)?"
_NUMBER = r"(?<![\w.])[-+]?\d[\d.]*(?:e[-+]?\d+)?(?: (?:[kMGT]?Hz|[mck]?m)\b)?"


def condense(messages: Iterable[str], full_list: str | None = None) -> list[str]:
    """The first of a kind stands word for word, so that its numbers remain its own; the rest are counted and named.

    `full_list` says where all of them can be read. Without one, every place is named.
    """
    kinds: dict[str, dict[str, str]] = defaultdict(dict)
    for message in messages:
        place, said = _place_and_statement(message)
        kinds[re.sub(f"{_FILE}|{_NUMBER}", "#", said)][message] = place
    condensed = []
    for places in kinds.values():
        first, *others = places
        if len(places) < _MANY:
            condensed += map(_with_whole_paths, places)
            continue
        same = len({_place_and_statement(message)[1] for message in places}) == 1
        sentence = f"The same for {len(others)} more" if same else f"{len(others)} more like it, with other values"
        if named := dict.fromkeys(_whole_paths(places[message]) for message in others if places[message]):
            sentence += f": {name_some(named, 3 if full_list else len(named))}"
        where = f" All are in {full_list}." if full_list else ""
        condensed.append(f"{_with_whole_paths(first).removesuffix('.')}. {sentence}.{where}")
    return condensed


def _place_and_statement(message: str) -> tuple[str, str]:
    """A message starts with its place and a colon. In an archive or a fit, a file follows the campaign's name."""
    *parts, last = message.split(": ")
    places, said = [], []
    for index, part in enumerate(parts):
        is_place = ". " not in part and (index == 0 or re.search(_FILE, part))
        (places if is_place else said).append(part)
    place = re.sub(r", (line|row) (\d+)", r" (\1 \2)", ": ".join(places))  # a comma will part the places
    return place, ": ".join([*said, last])


def _with_whole_paths(message: str) -> str:
    place, colon, said = message.partition(": ")
    return _whole_paths(place) + colon + said if colon and ". " not in place else message


def _whole_paths(places: str) -> str:
    """A path may have spaces, at which no line must break."""
    pieces = re.split(r"(, |: | and \d+ more)", places)
    return "".join(whole(piece) if re.search(rf"[/\\]|^.{{,40}}{_FILE}$", piece) else piece for piece in pieces)
