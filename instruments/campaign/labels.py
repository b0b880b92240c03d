"""Which angles, folders and variables become labels: those that split the sweeps into groups worth fitting apart."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...data.errors import InputError, name_some, suggest
from ...data.settings import Naming, label_text
from ...data.sweep import Sweep
from ...data.units import METRES_PER_UNIT
from ..files import excerpt
from ..formats.columns import BARE, Place, angle_name, is_distance, sweep_name
from ..tables.cells import split_heading
from .distances import SweepFile
from .names import Stated, angle_text, link_in_name

_SERIES_APART_DB = 1.5
_LINK = re.compile(r"condition|n?los|pol(?!_angle)")
_COORDINATE = re.compile(rf"[xyz]|pos|{BARE}")


def with_found_labels(files: Sequence[SweepFile], warnings: list[str]) -> list[SweepFile]:
    files, names = list(files), dict.fromkeys(name for file in files for name in file.hints)
    # Folders last: one that only repeats an angle or a condition adds nothing.
    for name in sorted(names, key=lambda name: name.startswith("folder")):
        values = [label_text(file.hints.get(name, "")) for file in files]
        groups, distances_at, values_at = defaultdict(set), defaultdict(set), defaultdict(set)
        for file, value in zip(files, values, strict=True):
            groups[frozenset(file.labels.items())].add(value)
            distances_at[value].add(file.distance_m)
            values_at[file.distance_m].add(value)
        if all(len(own) == 1 for own in groups.values()):
            continue
        shared = sum(len(own) > 1 for own in values_at.values()) > len(values_at) / 2
        is_angle = angle_name(name.replace("_", " "))
        # A sweep without an angle is aligned, so there a blank is a value like the others.
        spanning = any(len(own) > 1 for value, own in distances_at.items() if value or is_angle)
        if _COORDINATE.fullmatch(name):
            is_label = shared and (spanning or len(values_at) == 1)
        else:
            is_label = spanning or len(values_at) == 1 or _LINK.search(name) or (is_angle and shared)
        if is_label:
            files = [
                replace(file, labels={name: value, **file.labels}) if value else file
                for file, value in zip(files, values, strict=True)
            ]
        elif is_angle:
            warnings.append(
                f"{name_some([file.name for file in files])}: each distance has its own {name}, so that is no label, "
                "and all are taken as aligned. Exclude any sweep whose antennas did not face each other."
            )
    return _with_series(files, warnings)


def _with_series(files: list[SweepFile], warnings: list[str]) -> list[SweepFile]:
    """50cm_0 and 50cm_10 may be repeats. Where their levels differ alike at every distance, they are not."""
    series = {file.name: _rest_of_name(file) for file in files}
    sweeps = defaultdict(dict)
    for file in files:
        if file.sweep and not link_in_name(file.name):
            band = file.sweep.frequency_hz[0], file.sweep.frequency_hz[-1]
            sweeps[file.distance_m, frozenset(file.labels.items()), band][series[file.name]] = file.sweep
    below_db = defaultdict(list)
    for alike in (alike for alike in sweeps.values() if len(alike) > 1):
        levels_db = {name: float(np.nanmean(sweep.s21_db)) for name, sweep in alike.items()}
        for name, level_db in levels_db.items():
            below_db[name].append(max(levels_db.values()) - level_db)
    weaker = {name: min(own) for name, own in below_db.items() if len(own) > 1 and min(own) > _SERIES_APART_DB}
    if not weaker or len(set(series.values())) > len(files) / 2:
        return files
    warnings.append(
        f"{name_some(weaker)}: at least {min(weaker.values()):.1f} dB weaker than other sweeps at the same distances, "
        'so each series of names is fitted apart. Say what differs with a --pattern like "{distance}_{angle}".'
    )
    return [replace(file, labels={"series": series[file.name], **file.labels}) for file in files]


def _rest_of_name(file: SweepFile) -> str:
    stated = file.stated
    return f"{file.name[: stated.start]}*{file.name[stated.end :]}" if stated and stated.end else ""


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
