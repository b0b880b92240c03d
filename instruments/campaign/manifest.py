"""Reading a TOML file into its settings, with errors that name the line and the key."""

import re
import tomllib
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from ...data.errors import InputError, Problems
from ...data.settings import explain_error
from ..files import decode

AnySection = TypeVar("AnySection", bound=BaseModel)
KeyPath = tuple[str | int, ...]

_PATH_VALUE = re.compile(
    r"(\b(?:file|folder|gain|positions|thru|system_loss|instrument|profile|exclude|pattern)\s*=\s*)(.*)"
)
_HARD_SPACE = re.compile(r"""("[^"\n]*"|'[^'\n]*')|[\u00a0\u202f]""")  # outside quotes: pasted from a web page
_STRING = re.compile(r'"[^"]*"')


def parse_settings(
    data: bytes, name: str, model: type[AnySection], problems: Problems
) -> tuple[AnySection, set[KeyPath]]:
    """The settings without their faulty keys, and those keys' places.

    The faults go to `problems` and the rest is still returned, so that one run can list every problem.
    """
    text = decode(data, name)
    raw = _parse_toml(text, name)
    dropped: set[KeyPath] = set()
    for first_pass in (True, *[False] * 8):
        try:
            return model.model_validate(raw), dropped
        except ValidationError as failure:
            errors = {place: error for error in reversed(failure.errors()) for place in [_place(raw, error)]}
        if first_pass:
            for place, error in reversed(errors.items()):
                problems.add(f"{name}{_line(text, place)}: {explain_error(model, place, error)}")
            dropped |= set(errors)
        for place in sorted(errors, key=lambda place: [(isinstance(key, str), key) for key in place], reverse=True):
            _drop(raw, place)
    return model.model_validate({}), dropped


def _parse_toml(text: str, name: str) -> dict[str, Any]:
    # In TOML "tables\new.csv" holds a line break. In a path, nobody means that.
    def forward_slashes(string: re.Match[str]) -> str:
        return re.sub(r"\\\\|\\(?!u[0-9a-fA-F]{4})", "/", string[0])

    text = _PATH_VALUE.sub(lambda match: match[1] + _STRING.sub(forward_slashes, match[2]), text)
    text = _HARD_SPACE.sub(lambda match: match[1] or " ", text)
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        found = re.search(r" \(at line (\d+), column \d+\)", str(error))
        line = text.split("\n")[int(found[1]) - 1].strip() if found else ""
        if re.search("[“”„‘’]", line):
            cure = 'Use straight quotes ("), not curly ones.'
        elif re.search(r"=\s*-?\d+,\d", line):
            cure = "Write numbers with a decimal point."
        elif "\\" in line:
            cure = "Write paths with forward slashes."
        else:
            cure = 'Give each key once, as key = value, with text and units in quotes: distance = "35.56 cm".'
        place, cause = (f", line {found[1]}", f"{str(error)[: found.start()]} in `{line}`") if found else ("", error)
        raise InputError(f"{name}{place}: not valid TOML: {cause}. {cure}") from None


def _place(raw: Any, error: ErrorDetails) -> KeyPath:
    """The part of pydantic's location that exists in the file: it also names union branches and short forms."""
    place: list[str | int] = []
    for key in error["loc"]:
        if not ((isinstance(raw, dict) and key in raw) or (isinstance(raw, list) and isinstance(key, int))):
            break
        if isinstance(raw, list) and int(key) >= len(raw):
            break
        raw = raw[key]  # pyright: ignore[reportArgumentType, reportCallIssue]
        place.append(key)
    return tuple(place)


def _drop(raw: Any, place: KeyPath) -> None:
    for key in place[:-1]:
        raw = raw[key]
    if place:
        del raw[place[-1]]


def _line(text: str, place: KeyPath) -> str:
    lines, at, found = text.split("\n"), 0, False
    for key, following in zip(place, (*place[1:], None), strict=False):
        if isinstance(key, str):
            pattern = re.compile(rf"""^[^#]*?(?<![\w-])["']?{re.escape(key)}["']?\s*[=\].]""")
            hits = [number for number in range(at, len(lines)) if pattern.match(lines[number])]
            if hits:
                at, found = hits[min(following, len(hits) - 1) if isinstance(following, int) else 0], True
    return f", line {at + 1}" if found else ""
