"""Which angles, folders and variables become labels: those that split the sweeps into groups worth fitting apart."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...instruments.errors import name_some
from ...instruments.places import BARE, angle_name
from ..names.link_words import link_in_name
from .manifest import label_text
from .sweep_file import SweepFile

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
