"""The sweeps inside one file, and which angles, folders and variables become their labels.

A hint becomes a label if it splits the sweeps into groups that are worth fitting apart. The rules are Friis's own.
"""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...data.errors import InputError, Problem, name_some, suggest
from ...data.settings import Naming, label_text
from ...data.sweep import Sweep
from ...data.units import METRES_PER_UNIT
from ..files import excerpt
from ..formats.columns import BARE, UNPLACED, Place, is_distance, sweep_name
from ..tables.grammar import split_heading
from .distances import SweepFile, numbers_in_names, pattern_with_label
from .names import StatedLength, angle_text, link_in_name
from .pointing import is_angle

NO_REPEAT_DB = 1.5
"""A sweep that is weaker than another by more than this, over the band, is no repeat of it."""

# The names of hints.
_KIND_OF_LINK = re.compile(r"condition|n?los|pol(?!_angle)")  # condition, is_los, polarization
_COORDINATE = re.compile(rf"[xyz]|pos|{BARE}")  # x, position

# The names and the values of a file's variables.
_ALONG_RAIL = re.compile(rf"[dxyz]|(?:.* )?(?:pos|{BARE}|rail)(?: .*)?")  # z, "stage pos"
_ANOTHER_LENGTH = re.compile(r"\b(?:h|height|thickness|t|width|w|offset)\b")  # "rx height"
_QUANTITY = re.compile(  # "10 mm", "-1,5", "2e-1m"
    r"(?P<number>[-+]?(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:[eE][-+]?[0-9]+)?) ?(?P<unit>[^\W\d]*)"
)


def with_labels_from_hints(files: Sequence[SweepFile], warnings: list[Problem]) -> list[SweepFile]:
    """Turn the hints that tell groups of sweeps apart into labels.

    Parameters
    ----------
    files : sequence of SweepFile
        All sweeps of a campaign, once they are read.
    warnings : list of Problem
        Is added to.

    Returns
    -------
    list of SweepFile
        In the same order. A label that a sweep has already is never replaced.
    """
    files = list(files)
    hints = {}
    for file in files:
        hints |= file.hints
    # Folders last: one that only repeats an angle or a condition adds nothing.
    for hint in sorted(hints, key=lambda hint: hint.startswith("folder")):
        values = [label_text(file.hints.get(hint, "")) for file in files]
        if not _splits_a_group(files, values):
            continue
        if _is_label(hint, values, [file.distance_m for file in files]):
            for index, value in enumerate(values):
                if value:
                    files[index] = _with_label(files[index], hint, value)
        elif is_angle(hint):
            text = (
                f"each distance has its own {hint}, so the sweeps are fitted together and taken as aligned. Exclude "
                "any sweep whose antennas did not face each other."
            )
            warnings.append(Problem.in_files([file.name for file in files], "angle_for_each_distance", text))
    return _with_series(files, warnings)


def _splits_a_group(files: Sequence[SweepFile], values: Sequence[str]) -> bool:
    """Whether the values differ among any sweeps that have the same labels so far."""
    values_in_group = defaultdict(set)
    for file, value in zip(files, values, strict=True):
        values_in_group[frozenset(file.labels.items())].add(value)
    return any(len(group_values) > 1 for group_values in values_in_group.values())


def _is_label(hint: str, values: Sequence[str], distances_m: Sequence[float | None]) -> bool:
    """Whether a hint marks different links. One that merely changes along with the distance does not."""
    distances_of_value = defaultdict(set)
    values_at_distance = defaultdict(set)
    for value, distance_m in zip(values, distances_m, strict=True):
        distances_of_value[value].add(distance_m)
        values_at_distance[distance_m].add(value)

    holds_angles = is_angle(hint)
    if not holds_angles:  # a sweep without an angle is aligned, so only there is a blank a value like the others
        distances_of_value.pop("", None)
    spans_distances = any(len(distances) > 1 for distances in distances_of_value.values())
    at_one_distance = len(values_at_distance) == 1
    shared_distances = sum(len(values_here) > 1 for values_here in values_at_distance.values())
    shares_most_distances = shared_distances > len(values_at_distance) / 2

    if _COORDINATE.fullmatch(hint):
        return shares_most_distances and (spans_distances or at_one_distance)
    if spans_distances or at_one_distance or _KIND_OF_LINK.search(hint):
        return True
    return holds_angles and shares_most_distances


def _with_label(file: SweepFile, label: str, value: str) -> SweepFile:
    return replace(file, labels={label: value, **file.labels})


def _with_series(files: list[SweepFile], warnings: list[Problem]) -> list[SweepFile]:
    """50cm_0 and 50cm_10 may be repeats. Where their levels differ alike at every distance, they are not."""
    weaker_by_db = {}
    for series, shortfalls_db in _shortfalls_db(files).items():
        if len(shortfalls_db) > 1 and min(shortfalls_db) > NO_REPEAT_DB:
            weaker_by_db[series] = min(shortfalls_db)
    all_series = {_series(file) for file in files}
    if not weaker_by_db or len(all_series) > len(files) / 2:  # under two sweeps a series are too few to fit apart
        return files

    text = (
        f"at least {min(weaker_by_db.values()):.1f} dB weaker than other sweeps at the same distances, "
        "so each series of names is fitted apart."
    )
    angles = [number for number in numbers_in_names(files) if number.may_be_angle]
    if pattern := pattern_with_label("angle", angles, files):
        text += f' If the {angles[0].example} is an angle in degrees, add --pattern "{pattern}".'
    else:
        text += " Say what differs with a label in a --pattern, or under [[sweeps]]."
    weaker_files = tuple(file.name for file in files if _series(file) in weaker_by_db)
    warning = Problem("weaker_series", text, files=weaker_files, places=(name_some(weaker_by_db),))
    warnings.append(warning.proposing("--pattern"))
    return [_with_label(file, "series", _series(file)) for file in files]


def _shortfalls_db(files: Sequence[SweepFile]) -> dict[str, list[float]]:
    """For each series, how far its mean level lies below the strongest, wherever it can be compared with another."""
    comparable = defaultdict(dict)
    for file in files:
        if file.sweep and not link_in_name(file.name):
            band_hz = (file.sweep.frequency_hz[0], file.sweep.frequency_hz[-1])
            setup = (file.distance_m, frozenset(file.labels.items()), band_hz)
            comparable[setup][_series(file)] = file.sweep

    shortfalls_db = defaultdict(list)
    for sweep_of_series in comparable.values():
        if len(sweep_of_series) < 2:
            continue
        levels_db = {series: float(np.nanmean(sweep.s21_db)) for series, sweep in sweep_of_series.items()}
        strongest_db = max(levels_db.values())
        for series, level_db in levels_db.items():
            shortfalls_db[series].append(strongest_db - level_db)
    return shortfalls_db


def _series(file: SweepFile) -> str:
    """The name with a star for its distance, like "*_10.s2p". Empty if the distance is not in the name."""
    if file.stated and file.stated.end:
        return file.stated.replaced_in(file.name, "*")
    return ""


def inner_sweeps(file: SweepFile, sweeps: Mapping[Place, Sweep], naming: Naming) -> list[SweepFile]:
    """Give each sweep of a file the distance and the hints that the file's variables hold.

    Parameters
    ----------
    file : SweepFile
        The file, with what is known of it from outside.
    sweeps : mapping
        Its sweeps, each by the values of its variables.
    naming : Naming
        The settings under [names].

    Returns
    -------
    list of SweepFile
        One for each sweep. If there are several, they are named like rail.csv#z=10mm.
    """
    distance_variable = _distance_variable(file, list(sweeps), naming)
    inner = []
    for place, sweep in sweeps.items():
        name = sweep_name(file.name, place) if len(sweeps) > 1 else file.name
        values = dict(place)
        if len(values) < len(place):
            text = "has two variables with the same name. Name them differently, like az and el, or d and h."
            raise InputError(Problem.in_file(name, "variable_twice", text))

        if values.pop(UNPLACED, None) and not distance_variable and (file.stated or file.distance_m is None):
            raise InputError(_unplaced_sweeps(file, len(sweeps)))
        stated = file.stated
        distance_m = file.distance_m
        if distance_variable:
            stated = _required_length(values.pop(distance_variable, ""), name)
            distance_m = stated.metres(naming.distance_unit)

        hints = dict(file.hints)
        for variable, value in values.items():
            hints[variable.replace(" ", "_")] = angle_text(value) if value.endswith(("deg", "°")) else value
        inner.append(replace(file, name=name, sweep=sweep, distance_m=distance_m, stated=stated, hints=hints))
    return inner


def _unplaced_sweeps(file: SweepFile, count: int) -> Problem:
    """A distance in the file's name is not enough, as the sweeps might differ in direction or be other parameters."""
    text = (
        f"has {count} sweeps, and nothing says where they were measured. If they are repeats at one distance, give "
        f'that with --distance. Otherwise add a vector of {count} values, like "distance_cm" or "azimuth_deg".'
    )
    return Problem.in_file(file.name, "sweeps_without_places", text).proposing("--distance")


def _distance_variable(file: SweepFile, places: Sequence[Place], naming: Naming) -> str | None:
    """Which of a file's variables is the distance. None where the distance comes from outside the file."""
    settings = [setting for place in places for setting in place]
    values = dict(settings)  # each variable's last value stands for all
    if naming.distance_column and values:
        return _chosen_variable(file, values, naming.distance_column)

    # A bare number in the name gives way: run_7.csv is not at 7 cm if it lists its distances.
    is_placed = file.distance_m is not None and not file.has_bare_number
    candidates = [variable for variable, value in values.items() if is_distance(variable, value)]
    if naming.distance_m and not candidates:
        return None
    listed_distances = {setting for setting in settings if is_distance(*setting)}
    if is_placed and len(listed_distances) == 1:
        return None
    if naming.distance_m:
        text = f"lists its own distances, under {candidates[0]}. Leave --distance out."
        raise InputError(Problem.in_file(file.name, "distances_in_file_and_flag", text).proposing("--distance"))

    if not candidates:
        candidates = _possible_distances(file, values)
        if candidates and is_placed:
            text = (
                f"has a distance already, yet its sweeps differ in {candidates[0]}. If that is the distance, add "
                f'--set "names.distance_column={candidates[0]}"; '
                "if it is a label, give the distance with --distance."
            )
            raise InputError(
                Problem.in_file(file.name, "length_beside_distance", text).proposing("--set", "--distance")
            )
    if len(candidates) > 1:
        text = (
            f"{' and '.join(candidates)} could each be the distance. "
            'Choose one, and add --set "names.distance_column=NAME", with its name for NAME.'
        )
        raise InputError(Problem.in_file(file.name, "several_distance_variables", text).proposing("--set"))
    return candidates[0] if candidates else None


def _chosen_variable(file: SweepFile, values: Mapping[str, str], distance_column: str) -> str:
    variable = split_heading(distance_column)[0] or "distance"
    if variable not in values:
        text = f'has no "{distance_column}" that changes. {suggest(variable, values)}'
        raise InputError(Problem.in_file(file.name, "unknown_distance_variable", text))
    return variable


def _possible_distances(file: SweepFile, values: Mapping[str, str]) -> list[str]:
    """The variables with a unit of length that are no height or the like; or else those named like a rail's axis."""
    with_unit = []
    along_rail = []
    for variable, value in values.items():
        length = _as_length(value)
        if not length:
            continue
        if length.unit and not _ANOTHER_LENGTH.search(variable):
            with_unit.append(variable)
        if file.distance_m is None and _ALONG_RAIL.fullmatch(variable):
            along_rail.append(variable)
    return with_unit or along_rail


def _required_length(value: str, name: str) -> StatedLength:
    length = _as_length(value)
    if length is None:
        text = f"{excerpt(value)} is not a distance. Correct it."
        raise InputError(Problem.in_file(name, "variable_not_a_distance", text))
    return length


def _as_length(value: str) -> StatedLength | None:
    """A number that is bare or has a unit of length. It has no place in the name, so it starts and ends at 0."""
    quantity = _QUANTITY.fullmatch(value)
    if not quantity:
        return None
    unit = quantity["unit"] or None
    if unit and unit.lower() not in METRES_PER_UNIT:
        return None
    return StatedLength(quantity["number"], unit, 0, 0)
