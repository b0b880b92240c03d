"""The sweeps of a file that holds several, each with the distance and hints that the file gives it."""

import re
from collections.abc import Mapping
from dataclasses import replace

from ...instruments.errors import InputError, suggest
from ...instruments.places import BARE, Place, is_distance, sweep_name
from ...instruments.sweep import Sweep
from ...instruments.tables.cells import split_heading
from ...instruments.text import excerpt
from ...instruments.units import METRES_PER_UNIT
from ..names.file_names import Stated, angle_text
from .manifest import Naming
from .sweep_file import SweepFile

_QUANTITY = re.compile(r"([-+]?(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:[eE][-+]?[0-9]+)?) ?([^\W\d]*)")
_ALONG_RAIL = re.compile(rf"[dxyz]|(?:.* )?(?:pos|{BARE}|rail)(?: .*)?")
_ANOTHER_LENGTH = re.compile(r"\b(?:h|height|thickness|t|width|w|offset)\b")


def inner_sweeps(file: SweepFile, sweeps: Mapping[Place, Sweep], naming: Naming) -> list[SweepFile]:
    variable, found = _distance_variable(file, list(sweeps), naming), []
    for place, sweep in sweeps.items():
        name, values = sweep_name(file.name, place if len(sweeps) > 1 else ()), dict(place)
        if len(values) < len(place):
            raise InputError(f"{name}: has two values of one name. Give each its own, like az and el, or d and h.")
        own = replace(file, name=name, sweep=sweep)
        if variable:
            stated = _stated(text := values.pop(variable, ""))
            if stated is None:
                raise InputError(f"{name}: {excerpt(text)} is not a distance. Correct it.")
            own = replace(own, distance_m=stated.metres(naming.distance_unit), stated=stated)
        hints = {
            key.replace(" ", "_"): angle_text(text) if text.endswith(("deg", "°")) else text
            for key, text in values.items()
        }
        found.append(replace(own, hints={**file.hints, **hints}))
    return found


def _stated(text: str) -> Stated | None:
    match = _QUANTITY.fullmatch(text)
    if not match or (match[2] and match[2].lower() not in METRES_PER_UNIT):
        return None
    return Stated(match[1], match[2] or None, 0, 0)


def _distance_variable(file: SweepFile, places: list[Place], naming: Naming) -> str | None:
    """None where the distance comes from outside the file."""
    values = {name: value for place in places for name, value in place}
    if naming.distance_column and values:
        words = split_heading(naming.distance_column)[0] or "distance"
        if words not in values:
            raise InputError(f'{file.name}: has no "{naming.distance_column}" that changes. {suggest(words, values)}')
        return words
    # A bare number in the name gives way: run_7.csv is not at 7 cm if it lists its distances.
    outside = file.distance_m is not None and not (file.stated and not file.stated.unit)
    if naming.distance_m and not any(is_distance(*entry) for entry in values.items()):
        return None
    if outside and len({entry for place in places for entry in place if is_distance(*entry)}) == 1:
        return None
    found = [name for name, value in values.items() if is_distance(name, value)]
    if found and naming.distance_m:
        raise InputError(f"{file.name}: lists its own distances, under {found[0]}. Leave --distance out.")
    if not found:
        lengths = {name: stated for name, value in values.items() if (stated := _stated(value))}
        found = [name for name, stated in lengths.items() if stated.unit and not _ANOTHER_LENGTH.search(name)]
        found = found or [name for name in lengths if _ALONG_RAIL.fullmatch(name) and file.distance_m is None]
        if found and outside:
            raise InputError(
                f"{file.name}: has a distance already, yet its sweeps differ in {found[0]}. If that is it, set "
                f'distance_column = "{found[0]}" under [names]; if it is a label, give the distance with --distance.'
            )
    if len(found) > 1:
        raise InputError(
            f"{file.name}: {' and '.join(found)} could each be the distance. "
            f'Choose one, like distance_column = "{found[0]}" under [names] in the manifest.'
        )
    return found[0] if found else None
