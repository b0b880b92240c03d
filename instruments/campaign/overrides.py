"""What flags and keywords put in the place of a manifest's settings."""

import os
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, TypedDict

from pydantic import ValidationError

from ...data.errors import InputError, Problem
from ...data.result_names import PAIR
from ...data.settings import SIDES, CurveSource, Manifest, as_number
from .folder import locate
from .manifest import SET, GivenKeys, dotted_keys

Gain = float | str | os.PathLike[str] | Mapping[str, float]
PairPath = str | os.PathLike[str]

GAIN_KEYS = tuple(f"{side}.{key}" for side in SIDES for key in ("gain", "uncertainty", "reference"))
"""The keys that a measured pair takes the place of."""

_KEYS_OF_FLAGS = {
    "gain": ("tx.gain", "rx.gain"),
    "tx_gain": ("tx.gain",),
    "rx_gain": ("rx.gain",),
    "pair": ("pair",),
    "pattern": ("names.pattern",),
    "distance_unit": ("names.distance_unit",),
    "distance": ("names.distance",),
    "d0": ("analysis.reference_distance",),
    "window": ("analysis.window",),
}


class Overrides(TypedDict, total=False):
    """The keywords of `friis.process`, which are the flags of `friis run`. One that is None is not given."""

    gain: Gain | None
    tx_gain: Gain | None
    rx_gain: Gain | None
    pair: PairPath | None
    pattern: str | None
    distance_unit: str | None
    distance: float | str | None
    exclude: str | Sequence[str] | None
    d0: float | str | None
    window: float | str | None
    settings: GivenKeys | None


def parse_assignments(assignments: Iterable[str]) -> GivenKeys:
    """The keys of flags like `--set "analysis.window=2 %"`."""
    keys = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        key = key.strip()
        if not key or not equals:
            cause = f'"{assignment}" is not KEY=VALUE. Write it like --set "corrections.distance_offset=2 cm".'
            raise InputError(Problem.at(SET, "not_an_assignment", cause))
        if key in keys:
            cause = f'{key} is given twice. Give it once, and several values as a list, like ["a", "b"].'
            raise InputError(Problem.at(SET, "key_repeated", cause))
        keys[key] = _typed_value(text.strip())
    return keys


def _typed_value(text: str) -> Any:
    """A list, a table, a quoted text or a truth value, as in TOML. All else stays text, as "007" must."""
    if not text:
        return None
    if text in ("true", "false") or text[0] in "[{":
        with suppress(tomllib.TOMLDecodeError, RecursionError):
            return tomllib.loads("value = " + text.replace("\\", "/"))["value"]  # a backslash is a path's
    if text[0] + text[-1] == "[]":  # a shell has taken the quotes off its items
        return [_unquoted(item.strip()) for item in text[1:-1].split(",")]
    return _unquoted(text)


def _unquoted(text: str) -> str:
    is_quoted = len(text) > 1 and text[0] == text[-1] and text[0] in "\"'"
    return text[1:-1] if is_quoted else text


def given_keys(overrides: Overrides) -> GivenKeys:
    """The keys of `--set`. One that a flag gives too is refused, since one of the two values would be ignored."""
    settings = overrides.get("settings")
    keys = {} if settings is None else dotted_keys(settings)
    for keyword, flag_keys in _KEYS_OF_FLAGS.items():
        twice = [key for key in keys if key.removesuffix(".file") in flag_keys]
        if twice and overrides.get(keyword) is not None:
            text = f"{twice[0]} is given by --{keyword.replace('_', '-')} too. Keep one."
            raise InputError(Problem.at(SET, "key_given_twice", text))

    if overrides.get("pair") is not None or keys.get("pair") is not None:
        flagged = [f"{side}.gain" for side in SIDES if given_gain(overrides, side) is not None]
        stated = [key for key, value in keys.items() if value is not None and key.startswith(GAIN_KEYS)]
        require_pair_alone([*flagged, *stated])
    return keys


def require_pair_alone(gain_keys: Sequence[str]) -> None:
    """Refuse these keys of the gains, if there are any, since they are given together with a pair."""
    if gain_keys:
        text = (
            f"A pair is given together with {' and '.join(gain_keys)}, but it takes the place of both gains. "
            "Give the pair or the gains."
        )
        raise InputError(Problem("pair_and_gains_given", text))


def with_displaced(keys: GivenKeys) -> GivenKeys:
    """The given keys, and None for those that they displace: a pair displaces the gains, and a gain the pair."""
    given = [key for key, value in keys.items() if value is not None]
    if "pair" in given:
        return {**dict.fromkeys(GAIN_KEYS), **keys}
    if any(key.startswith(("tx.gain", "rx.gain")) for key in given):
        return {"pair": None, **keys}
    return keys


def given_gain(overrides: Overrides, side: str) -> Gain | None:
    """The gain of the "tx" or the "rx" antenna: its own, or else that of both."""
    gain = overrides.get("tx_gain") if side == "tx" else overrides.get("rx_gain")
    return overrides.get("gain") if gain is None else gain


def overridden(manifest: Manifest, overrides: Overrides) -> Manifest:
    """The manifest with the flags that say how the sweeps are named and analysed. Exclusions add to its own."""
    distance = overrides.get("distance")
    unit = overrides.get("distance_unit") or manifest.names.distance_unit
    if unit and isinstance(distance, str) and as_number(distance, "") is not None:
        distance = f"{distance} {unit}"
    names = manifest.names.override(
        pattern=overrides.get("pattern"), distance_unit=overrides.get("distance_unit"), distance=distance
    )
    analysis = manifest.analysis.override(reference_distance=overrides.get("d0"), window=overrides.get("window"))

    excluded = overrides.get("exclude") or ()
    if isinstance(excluded, str | os.PathLike):
        excluded = [excluded]
    exclude = (*manifest.exclude, *map(os.fspath, excluded))
    return manifest.replace(names=names, analysis=analysis, exclude=exclude)


def given_curve(given: Gain, home: Path, quantity: str = "gain") -> CurveSource:
    """A gain or a loss from a flag or a keyword.

    Parameters
    ----------
    given : float, str, path or mapping
        A number of dB, a table, or points.
    home : Path
        The campaign's folder. A table is looked for both there and in the working folder.
    quantity : str
        What messages call it.
    """
    if isinstance(given, Mapping):
        value = dict(given)
    elif isinstance(given, str | os.PathLike):
        value = os.fspath(given)
    else:
        value = _number(given)
    try:
        source = CurveSource.model_validate(value)
    except ValidationError as error:
        cause = error.errors()[0]["msg"].removeprefix("Value error, ")
        raise InputError(Problem.at(f"the {quantity} {given}", "bad_given_curve", cause)) from None
    if source.file is None:
        return source
    subject = f'the {quantity} "{given}"'
    if name := _name_from_home(source.file, home, subject):
        return source.replace(file=name)
    unit = "dBi" if quantity == "gain" else "dB"
    text = f"{subject} is neither a number in {unit} nor a file. Check the path."
    raise InputError(Problem("given_curve_missing", text))


def given_pair(given: PairPath, home: Path) -> str:
    """A pair's file from a flag or a keyword, as a manifest in `home` would name it. It is looked for like a table."""
    if not isinstance(given, str | os.PathLike) or not os.fspath(given):
        raise InputError(Problem.at("pair", "pair_not_a_path", f"{given!r} is not a path. Give that of a {PAIR}."))
    file = os.fspath(given).replace("\\", "/")
    return _name_from_home(file, home, f'the pair "{given}"') or file  # reading it says that it is missing


def _number(given: float) -> float:
    """A float, also from an array of one value. What is no number is left for the manifest's own check to refuse."""
    try:
        return float(given)
    except TypeError:
        return given


def _name_from_home(file: str, home: Path, subject: str) -> str | None:
    """A file's path as a manifest in `home` would give it. None if it is neither there nor in the working folder."""
    here = Path(file).absolute()
    there = locate(home, file).absolute()
    if not here.exists():
        return file if there.exists() else None
    if there.is_file() and here.is_file() and here.read_bytes() != there.read_bytes():
        text = f"{subject} could mean {here} or {there}, which differ. Give its full path."
        raise InputError(Problem("given_curve_unclear", text))
    if here.resolve().is_relative_to(home.resolve()):
        return here.resolve().relative_to(home.resolve()).as_posix()
    return here.as_posix()
