"""A manifest from its file and from `--set`, with errors that name the line and the key."""

import os
import re
import tomllib
from collections.abc import Mapping, MutableMapping, MutableSequence
from typing import Any, TypeVar

import numpy as np
from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from ...data.errors import InputError, Problem, Problems
from ...data.settings import Manifest, cure_for_unknown, explain_error, keys_of, names_a_file
from ..files import decode
from .folder import matches

AnySection = TypeVar("AnySection", bound=BaseModel)
KeyPath = tuple[str | int, ...]
"""The way to a value, like ("tx", "gain") or ("sweeps", 2, "distance")."""
GivenKeys = Mapping[str, Any]
"""Values as a manifest would hold them, by dotted keys like "read.parameter". None takes a key out."""

SET = "--set"
_MOST_PASSES = 9  # dropping a faulty key can make its table faulty in turn
_NOT_A_TABLE = ("model_type", "dict_type", "dataclass_type")  # pydantic's names for that error
CURVES = (("tx", "gain"), ("rx", "gain"), ("corrections", "system_loss"))
_SHORT_FORMS: dict[KeyPath, str] = {
    ("instrument",): "profile",
    ("positions",): "file",
    **dict.fromkeys(CURVES, "file"),
}
"""For each table that may be written as one text: the key that the text stands for."""

# gain = "tables\new.csv"
_PATH_VALUE = re.compile(
    r"(\b(?:file|folder|gain|pair|positions|thru|system_loss|instrument|profile|exclude|pattern)\s*=\s*)(.*)"
)
_STRING = re.compile(r'"[^"]*"')
_BACKSLASH = re.compile(r"\\\\|\\(?!u[0-9a-fA-F]{4})")
_HARD_SPACE = re.compile(r"""("[^"\n]*"|'[^'\n]*')|[\u00a0\u202f]""")  # outside quotes: pasted from a web page
# sweeps.los_35.5cm.s2p.read.parameter
_SWEEP_KEY = re.compile(r"sweeps\.(?P<file>.+?)\.(?P<key>(?:labels|read)\..+|[^.]+)")


def parse_settings(
    data: bytes, name: str, model: type[AnySection], problems: Problems, given: GivenKeys | None = None
) -> tuple[AnySection, set[KeyPath]]:
    """Read a TOML file into its settings.

    A fault of the file goes to `problems` and the rest is still returned, so that one run can list every problem.

    Parameters
    ----------
    data, name : bytes and str
        The file's content and its name.
    model : type
        The settings that it holds, such as `Manifest`.
    problems : Problems
        Collects the file's faults.
    given : mapping, optional
        Keys that replace the file's. A fault in one of them is raised at once.

    Returns
    -------
    settings, faulty
        The settings without their faulty keys, and the places of those keys.
    """
    text = decode(data, name)
    raw = _parse_toml(text, name)
    errors_as_written = _validate(model, raw)[1] if given else {}
    given_places = set_keys(raw, given or {})
    for place, error in errors_as_written.items():
        # A given key makes a new table of a faulty one like [[tx]], whose other keys must not vanish unseen.
        if error["type"] in _NOT_A_TABLE and _is_only_partly_given(place, given_places):
            explanation = explain_error(model, place, error)
            problems.add(Problem.in_file(name, "bad_key", explanation, at=_line_of(text, place)))

    settings, errors = _validate(model, raw)
    is_given_faulty = False
    for place, error in errors.items():
        explanation = explain_error(model, place, error)
        if any(_on_one_path(place, given_place) for given_place in given_places):
            problems.add(Problem.at(SET, "bad_given_key", explanation))
            is_given_faulty = True
        else:
            problems.add(Problem.in_file(name, "bad_key", explanation, at=_line_of(text, place)))
    if is_given_faulty:
        problems.raise_if_any()

    faulty = set(errors)
    for _ in range(_MOST_PASSES):
        if settings is not None:
            return settings, faulty
        _drop(raw, list(errors))
        settings, errors = _validate(model, raw)
    return model.model_validate({}), faulty


def set_keys(raw: MutableMapping[str, Any], given: GivenKeys) -> list[KeyPath]:
    """Write the given keys into a manifest's tables, in place, and return where each went."""
    values = dotted_keys(given)
    # A table comes before its keys, and its file before the keys that say how to read it.
    ordered = sorted(values, key=lambda key: (key.count("."), not key.endswith(".file")))
    places = [_set_key(raw, key, values[key]) for key in ordered]
    for key in ordered:
        _require_not_outranked(raw, key)
    return places


def dotted_keys(given: GivenKeys) -> dict[str, Any]:
    """The keys with plain values. A whole table, like {"read": {...}}, sets only the keys that it holds."""
    if not isinstance(given, Mapping):
        text = f'a {type(given).__name__} holds no keys. Write it like {{"read.parameter": "S12"}}.'
        raise InputError(Problem.at("settings", "settings_not_a_mapping", text))
    values = {}
    for key, value in given.items():
        if isinstance(value, Mapping) and "." not in str(key):
            items = {f"{key}.{inner_key}": inner for inner_key, inner in value.items()}
        else:
            items = {str(key): value}
        for dotted_key, item in items.items():
            if dotted_key in values:
                raise InputError(Problem.at(SET, "key_also_in_table", f"{dotted_key} is given twice. Keep one."))
            values[dotted_key] = _plain(item)
    return values


def _plain(value: Any) -> Any:
    """A copy of a value from Python, in the types that TOML has."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist()) if value.ndim else value.item()
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value


def _set_key(raw: MutableMapping[str, Any], key: str, value: Any) -> KeyPath:
    if value is None and _value_at(raw, key) is None:
        _require_known(key)
        return tuple(_names_in(key))

    table = raw
    place: KeyPath = ()
    if of_one_sweep := _SWEEP_KEY.fullmatch(key):
        index = _sweep_entry(raw, of_one_sweep["file"])
        table = raw["sweeps"][index]
        place = ("sweeps", index)
        key = of_one_sweep["key"]

    *table_names, last = _names_in(key)
    for table_name in table_names:
        place = (*place, table_name)
        table[table_name] = _as_table(table.get(table_name), place, last)
        table = table[table_name]
    if value is None:
        table.pop(last, None)
    else:
        table[last] = value
    return (*place, last)


def _names_in(key: str) -> list[str]:
    """The parts of a dotted key. A label's name may hold a point, and so may the frequency in tx.gain.26.5 GHz."""
    return key.split(".", 1 if key.startswith("labels.") else 2)


def _entries(raw: Mapping[str, Any]) -> list[Mapping[str, Any]]:
    """Those under [[sweeps]] that name a file."""
    entries = raw.get("sweeps")
    if not isinstance(entries, MutableSequence):
        return []
    return [entry for entry in entries if isinstance(entry, Mapping) and isinstance(entry.get("file"), str)]


def _value_at(raw: Mapping[str, Any], key: str) -> Any:
    """What the manifest, or one of its tables, holds for a dotted key. None if it lacks the key."""
    value: Any = raw
    if of_one_sweep := _SWEEP_KEY.fullmatch(key):
        file = of_one_sweep["file"].replace("\\", "/")
        value = next((entry for entry in _entries(raw) if entry["file"] == file), None)
        key = of_one_sweep["key"]
    place: KeyPath = ()
    for name in _names_in(key):
        if isinstance(value, str) and _SHORT_FORMS.get(place) == name:
            return value
        value = value.get(name) if isinstance(value, Mapping) else None
        place = (*place, name)
    return value


def _require_known(key: str) -> None:
    """Taking out a misspelt key would leave the one that was meant in force."""
    of_one_sweep = _SWEEP_KEY.fullmatch(key)
    general_key = f"sweeps.{of_one_sweep['key']}" if of_one_sweep else key
    if general_key in keys_of(Manifest):
        return
    table = general_key.rpartition(".")[0]
    has_siblings = any(known.rpartition(".")[0] == table for known in keys_of(Manifest))
    cure = cure_for_unknown(Manifest, general_key) if has_siblings else "Check its spelling."
    raise InputError(Problem.at(SET, "nothing_to_take_out", f'the manifest has no key "{key}" to take out. {cure}'))


def _require_not_outranked(raw: Mapping[str, Any], key: str) -> None:
    """Under [[sweeps]] a later entry outranks an earlier one, so a pattern could undo a given key."""
    of_one_sweep = _SWEEP_KEY.fullmatch(key)
    given_value = _value_at(raw, key)
    if not of_one_sweep or given_value is None or of_one_sweep["key"] == "file":
        return
    file = of_one_sweep["file"].replace("\\", "/")
    entries = _entries(raw)
    own_index = [entry["file"] for entry in entries].index(file)
    for entry in entries[own_index + 1 :]:
        later_value = _value_at(entry, of_one_sweep["key"])
        if later_value not in (None, given_value) and matches(file, entry["file"]):
            later_key = f"sweeps.{entry['file']}.{of_one_sweep['key']}"
            text = f"{key} would be overridden by {later_key}, which comes later. Change that key, or take it out."
            raise InputError(Problem.at(SET, "key_outranked", text))


def _sweep_entry(raw: MutableMapping[str, Any], file: str) -> int:
    """The place of this file's entry under [[sweeps]], which is made if there is none."""
    file = file.replace("\\", "/")
    if not isinstance(raw.get("sweeps"), MutableSequence):
        raw["sweeps"] = [{"file": file}]
    for index, entry in enumerate(raw["sweeps"]):
        if isinstance(entry, Mapping) and entry.get("file") == file:
            return index
    raw["sweeps"].append({"file": file})
    return len(raw["sweeps"]) - 1


def _as_table(value: Any, place: KeyPath, new_key: str) -> MutableMapping[str, Any]:
    """What stands at a place, as a table that can take `new_key`."""
    is_curve = place in CURVES
    if place in _SHORT_FORMS and isinstance(value, str) and (names_a_file(value) or not is_curve):
        return {_SHORT_FORMS[place]: str(value)}
    table = value if isinstance(value, MutableMapping) else {}
    if not is_curve or table.get("file"):
        return table
    if new_key in ("sheet", "column", "frequency_unit", "unit", "length"):
        curve = ".".join(map(str, place))
        text = f"{curve}.{new_key} is for a table, and {curve} names none. Set {curve} to the table's name too."
        raise InputError(Problem.at(SET, "key_needs_table", text))
    return {} if new_key == "file" else table


def _is_only_partly_given(table: KeyPath, given_places: list[KeyPath]) -> bool:
    """Whether a key within this table is given, but not the table as a whole."""
    lengths = [len(place) for place in given_places if _on_one_path(table, place)]
    return bool(lengths) and min(lengths) > len(table)


def _on_one_path(first: KeyPath, second: KeyPath) -> bool:
    """Whether one of two places lies within the other."""
    return first[: len(second)] == second[: len(first)]


def _parse_toml(text: str, name: str) -> dict[str, Any]:
    # In TOML "tables\new.csv" holds a line break. In a path, nobody means that.
    def with_forward_slashes(key_and_value: re.Match[str]) -> str:
        key, value = key_and_value.groups()
        return key + _STRING.sub(lambda string: _BACKSLASH.sub("/", string[0]), value)

    text = _PATH_VALUE.sub(with_forward_slashes, text)
    text = _HARD_SPACE.sub(lambda match: match[1] or " ", text)
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(_not_toml(text, name, str(error))) from None


def _not_toml(text: str, name: str, cause: str) -> Problem:
    """From tomllib's message, which is all that tells the line before Python 3.14."""
    at = None
    line = ""
    if position := re.search(r" \(at line (\d+), column \d+\)", cause):
        at = f"line {position[1]}"
        line = text.split("\n")[int(position[1]) - 1].strip()
        cause = f"{cause[: position.start()]} in `{line}`"

    if re.search("[“”„‘’]", line):
        cure = 'Use straight quotes ("), not curly ones.'
    elif re.search(r"=\s*-?\d+,\d", line):
        cure = "Write numbers with a decimal point."
    elif line.startswith("```"):
        cure = "Remove the lines of backticks, which came along when the text was copied."
    elif "\\" in line:
        cure = "Write paths with forward slashes."
    else:
        cure = 'Give each key once, as key = value, with text and units in quotes: distance = "35.56 cm".'
    return Problem.in_file(name, "not_toml", f"not valid TOML: {cause}. {cure}", at=at)


def _validate(model: type[AnySection], raw: dict[str, Any]) -> tuple[AnySection | None, dict[KeyPath, ErrorDetails]]:
    """The settings; or else None, and the first error at each faulty place."""
    try:
        return model.model_validate(raw), {}
    except ValidationError as failure:
        errors = {}
        for error in failure.errors():
            errors.setdefault(_place_of(raw, error), error)
        return None, errors


def _place_of(raw: Any, error: ErrorDetails) -> KeyPath:
    """The part of pydantic's location that exists in the file: it also names union branches and short forms."""
    place: list[str | int] = []
    for key in error["loc"]:
        is_in_table = isinstance(raw, dict) and key in raw
        is_in_list = isinstance(raw, list) and isinstance(key, int) and key < len(raw)
        if not (is_in_table or is_in_list):
            break
        raw = raw[key]  # pyright: ignore[reportArgumentType, reportCallIssue]
        place.append(key)
    return tuple(place)


def _drop(raw: dict[str, Any], places: list[KeyPath]) -> None:
    """Take the values at these places out. The last go first, so that the places before them stay true."""
    for place in sorted(places, key=lambda place: [(isinstance(key, str), key) for key in place], reverse=True):
        table: Any = raw
        for key in place[:-1]:
            table = table[key]
        if place:
            del table[place[-1]]


def _line_of(text: str, place: KeyPath) -> str | None:
    """Like "line 7": where the file has the place's last key, found by following its keys down the text."""
    lines = text.split("\n")
    index = None
    for key, next_key in zip(place, (*place[1:], None), strict=False):
        if not isinstance(key, str):
            continue
        has_key = re.compile(rf"""^[^#]*?(?<![\w-])["']?{re.escape(key)}["']?\s*[=\].]""")
        hits = [number for number in range(index or 0, len(lines)) if has_key.match(lines[number])]
        if hits:
            repeat = next_key if isinstance(next_key, int) else 0  # each of [[sweeps]] repeats the key
            index = hits[min(repeat, len(hits) - 1)]
    return None if index is None else f"line {index + 1}"
