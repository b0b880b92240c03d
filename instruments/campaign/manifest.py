"""Reading a TOML file into its settings, with errors that name the line and the key."""

import dataclasses
import re
import tomllib
from collections.abc import Iterator, Sequence
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from ...data.errors import InputError, Problems, suggest
from ...data.settings import KEYWORDS
from ..files import decode

Settings = TypeVar("Settings", bound=BaseModel)
KeyPath = tuple[str | int, ...]

_PATH_VALUE = re.compile(
    r"(\b(?:file|folder|gain|positions|thru|system_loss|instrument|profile|exclude|pattern)\s*=\s*)(.*)"
)
_HARD_SPACE = re.compile(r"""("[^"\n]*"|'[^'\n]*')|[\u00a0\u202f]""")  # outside quotes: pasted from a web page
_STRING = re.compile(r'"[^"]*"')


def parse_settings(data: bytes, name: str, model: type[Settings], problems: Problems) -> tuple[Settings, set[KeyPath]]:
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
                problems.add(f"{name}{_line(text, place)}: {_explain(model, place, error)}")
            dropped |= set(errors)
        for place in sorted(errors, key=lambda place: [(isinstance(key, str), key) for key in place], reverse=True):
            _drop(raw, place)
    return model.model_validate({}), dropped


def parse_keywords(section: type[BaseModel], **keywords: Any) -> dict[str, Any]:
    """A stage's keywords, checked like the manifest's keys of the same names. One that is None is left out."""
    given = {key: value for key, value in keywords.items() if value is not None}
    try:
        return (
            section.model_validate(given, context=KEYWORDS).model_dump(mode="json", exclude_unset=True) if given else {}
        )
    except ValidationError as failure:
        errors = {error["loc"][:1]: error for error in reversed(failure.errors())}
        raise InputError(*(_explain(section, place, error) for place, error in errors.items())) from None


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


def _explain(model: type[BaseModel], place: KeyPath, error: ErrorDetails) -> str:
    key = ".".join(part for part in place if isinstance(part, str))
    if error["type"] in ("extra_forbidden", "unexpected_keyword_argument"):
        parent, _, word = key.rpartition(".")
        known = list(keys_of(model))
        if elsewhere := [other for other in known if other.rpartition(".")[2] == word]:
            homes = [f"under [{other.rpartition('.')[0]}]" if "." in other else "at the top" for other in elsewhere]
            return f'unknown key "{key}". "{word}" belongs {" or ".join(homes)}.'
        siblings = [other.rpartition(".")[2] for other in known if other.rpartition(".")[0] == parent]
        return f'unknown key "{key}". {suggest(word, siblings)}'
    if error["type"] == "missing" and isinstance(error["loc"][-1], str):
        return f'{key} lacks "{error["loc"][-1]}". Add it.'
    if error["type"] == "value_error":
        return f"{key}: {error.get('ctx', {})['error']}"
    expected = re.sub(
        "a valid tuple", "a list", re.sub(r"a valid dictionary.*|a dictionary.*", "a table", error["msg"])
    )
    return f"{key}: {error['input']!r} is not allowed. {expected.replace('Input', 'It')}."


def keys_of(model: Any, parents: Sequence[str] = ()) -> Iterator[str]:
    """Every key that a user may write, as a dotted path."""
    if isinstance(model, type) and issubclass(model, BaseModel):
        for name, field in model.model_fields.items():
            if not (key := field.alias or name).startswith("_"):
                yield ".".join([*parents, key])
                yield from keys_of(field.annotation, [*parents, key])
    elif isinstance(model, type) and dataclasses.is_dataclass(model):
        yield from (".".join([*parents, field.name]) for field in dataclasses.fields(model))
    else:
        for argument in get_args(model):
            yield from keys_of(argument, parents)
