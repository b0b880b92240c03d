"""Each file's distance from outside it, and what to tell a user whose sweeps have none.

An entry under [[sweeps]] outranks one distance for all, that a positions table, and that the file's name.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from ...data.angles import FEWEST_DIRECTIONS
from ...data.declarations import Declarations
from ...data.errors import InputError, Problem, Problems, name_some
from ...data.settings import Manifest, Naming
from ...data.sweep import Sweep
from ...data.units import format_distance
from .bare_numbers import USUAL_UNITS, bare_numbers, unit_from_delays, without_last_digit
from .names import (
    AmbiguousNameError,
    StatedLength,
    angle_text,
    labels_in_name,
    link_labels,
    other_lengths,
    stated_distance,
)
from .patterns import DISTANCE_FIELD, infer_pattern, read_pattern
from .pointing import is_angle
from .positions import CampaignPositions
from .proposals import ChangingNumber, changing_numbers, distance_pattern, label_pattern, likely_angles

MOST_NAMED = 8  # files in one message
NO_DISTANCE = "no_distance"
"""The code of the error that sweeps have no distance, nor a number that could be one."""

_MOST_PROPOSED = 2  # patterns for the distance, in one message
_NAME_TOLERANCE = 0.05  # a name may round the distance that a table gives, by this share
_FEWEST_POSITIONS = 3  # at one distance, before that distance is doubted

_POSITION_NUMBER = re.compile(r"(?<![a-z])(?:p|pt|pos|point|position|loc)[-_ ]?(\d+)", re.IGNORECASE)  # pos_3
_LONE_H_BEFORE = re.compile(r"(?<![a-z])h[-_ ]$", re.IGNORECASE)  # the "H_" of H_50cm
_HORIZONTAL = re.compile(r"(?<![A-Za-z])[hH](?=\d)")  # the "H" of H50cm
_VERTICAL_LENGTH = re.compile(r"(?<![A-Za-z])[vV][\d.,p]+ ?[cm]?m")  # V50cm


@dataclass(frozen=True, eq=False)
class SweepFile:
    """One file of a campaign, or one sweep of such a file, with all that is known of it."""

    name: str
    """The path from the campaign's folder, with forward slashes."""
    path: Path
    distance_m: float | None
    labels: Mapping[str, str]
    read: Declarations
    audit: bool | None = None
    sweep: Sweep | None = None
    """Where it came from memory or has been read."""
    stated: StatedLength | None = None
    """The number that gives the distance, or would give it with a unit."""
    hints: Mapping[str, str] = field(default_factory=dict)
    """Angles, folders and the like, which become labels if they tell sweeps apart."""
    second: tuple[str, Path] | None = None
    """The name and the path of the file that holds its phase."""
    optional: bool = False
    """Nothing says that it holds sweeps, so it may be passed over if it cannot be read."""
    doubted: bool = False
    """There is an error about its distance already."""

    @property
    def has_bare_number(self) -> bool:
        """Whether its distance is stated without a unit."""
        return self.stated is not None and not self.stated.unit


@dataclass
class _ReadNames:
    """What the files' names say, by each name."""

    stated: dict[str, StatedLength] = field(default_factory=dict)
    labels: dict[str, dict[str, str]] = field(default_factory=dict)
    errors: dict[str, InputError] = field(default_factory=dict)


def with_distances(
    files: Sequence[SweepFile],
    tabled: CampaignPositions,
    manifest: Manifest,
    deep: bool,
    warnings: list[Problem],
    problems: Problems,
) -> list[SweepFile]:
    """Give each file its distance, and the labels and hints of its name. No file is opened.

    Parameters
    ----------
    files : sequence of SweepFile
        With what their entries under [[sweeps]] say.
    tabled : CampaignPositions
        What the positions tables say.
    manifest : Manifest
        With the flags applied.
    deep : bool
        Whether the subfolders were searched. Their names are then hints.
    warnings : list of Problem
        Is added to.
    problems : Problems
        Collects the errors.

    Returns
    -------
    list of SweepFile
        In the same order. One that has no distance yet may still hold its distances itself.
    """
    naming = manifest.names
    names = _read_names([file.name for file in files], naming.pattern)
    by_name = [file.name for file in files if _goes_by_name(file, tabled, naming)]
    if DISTANCE_FIELD not in (naming.pattern or ""):
        settled = {*names.stated, *names.errors, *tabled.covered}
        _add_bare_numbers([name for name in by_name if name not in settled], names, naming)
    _check_names(by_name, names, manifest, warnings, problems)

    placed = []
    for file in files:
        stated = names.stated.get(file.name)
        named_m = stated.metres(naming.distance_unit) if stated else None
        doubted = file.doubted
        if file.distance_m is not None:
            distance_m = file.distance_m
        elif doubted or _goes_by_name(file, tabled, naming):
            distance_m = named_m
            if file.name in names.errors:
                doubted = True
            elif distance_m is None and file.name in tabled.blank:
                text = f"its row, {tabled.blank[file.name]}, gives no distance. Fill it in, or exclude the sweep."
                problems.add(Problem.in_file(file.name, "sweep_row_without_distance", text))
                doubted = True
        else:
            distance_m = naming.distance_m or tabled.distance_m[file.name]
            if stated and stated.unit and named_m:
                warnings += _overruled_name(file.name, named_m, distance_m, by_flag=bool(naming.distance_m))

        placed_file = replace(
            file,
            distance_m=distance_m,
            labels={**manifest.labels, **names.labels.get(file.name, {}), **file.labels},
            stated=stated if _goes_by_name(file, tabled, naming) else None,
            hints=_hints(file.name, stated, tabled, deep),
            doubted=doubted,
        )
        placed.append(placed_file)
    return placed


def _goes_by_name(file: SweepFile, tabled: CampaignPositions, naming: Naming) -> bool:
    """Whether nothing that outranks the name gives the file's distance, or has failed to."""
    is_given = file.distance_m is not None or naming.distance_m or file.name in tabled.distance_m
    return not is_given and not file.doubted


def _read_names(files: Sequence[str], pattern: str | None) -> _ReadNames:
    names = _ReadNames()
    for name in files:
        try:
            stated = None
            if pattern:
                stated, names.labels[name] = read_pattern(name, pattern)
            stated = stated or stated_distance(name) or _distance_behind_h(name, files)
            if stated:
                stated.metres("m")  # 1,500 is an error
                names.stated[name] = stated
        except InputError as error:
            names.errors[name] = error

    # H_50cm beside H_70cm is a polarization. The same length behind an H in every name is a height.
    if not pattern and len(names.stated) > 1 and _are_all_equal(names.stated):
        for name, stated in list(names.stated.items()):
            if _LONE_H_BEFORE.search(name[: stated.start]):
                del names.stated[name]
    return names


def _add_bare_numbers(files: Sequence[str], names: _ReadNames, naming: Naming) -> None:
    """Take a number without a unit for the distance, unless the pattern has made a label of it.

    With a declared unit it may be both, but an angle is never a distance.
    """
    numbers = bare_numbers(files)
    labels_of_numbers = []
    for name, stated in numbers.items():
        labels = names.labels.get(name, {})
        labels_of_numbers.append([label for label, text in labels.items() if text == angle_text(stated.number)])
    are_angles = all(any(map(is_angle, labels)) for labels in labels_of_numbers)
    if are_angles or (all(labels_of_numbers) and not naming.distance_unit):
        return
    for name, stated in numbers.items():
        try:
            stated.metres("m")  # 1,500 is an error
            names.stated[name] = stated
        except InputError as error:
            names.errors[name] = error


def _distance_behind_h(name: str, files: Sequence[str]) -> StatedLength | None:
    """Beside V50cm, the H of H50cm is a polarization and no height."""
    as_vertical = _HORIZONTAL.sub("v", name)
    if as_vertical != name and any(_VERTICAL_LENGTH.search(other) for other in files):
        return stated_distance(as_vertical)
    return None


def _are_all_equal(distances: Mapping[str, StatedLength]) -> bool:
    return len({stated.metres("m") for stated in distances.values()}) == 1


def _hints(name: str, distance: StatedLength | None, tabled: CampaignPositions, deep: bool) -> dict[str, str]:
    rest_of_name = distance.replaced_in(name, "_") if distance else name
    hints = labels_in_name(rest_of_name) | tabled.angles.get(name, {})
    if deep:
        hints |= _folder_hints(name, distance)
    return hints


def _folder_hints(name: str, distance: StatedLength | None) -> dict[str, str]:
    """Each folder above a sweep is a hint. One that gives the distance only says what kind of link it is."""
    hints = {}
    start = 0
    for depth, folder in enumerate(PurePosixPath(name).parent.parts, start=1):
        end = start + len(folder)
        link = link_labels(folder)
        gives_distance = distance is not None and start <= distance.start < end
        if gives_distance or folder.upper() in link.values():
            hints |= link
        else:
            hints["folder" if depth == 1 else f"folder_{depth}"] = folder
        start = end + 1
    return hints


def _overruled_name(name: str, named_m: float, used_m: float, *, by_flag: bool) -> list[Problem]:
    """A warning if the name states another distance than the one that is used."""
    if abs(named_m - used_m) <= _NAME_TOLERANCE * abs(used_m):
        return []
    conflict = f"says {format_distance(used_m)} and the name {format_distance(named_m)}"
    if by_flag:
        return [Problem.in_file(name, "flag_overrules_name", f"--distance {conflict}. The flag is used.")]
    return [Problem.in_file(name, "table_overrules_name", f"the positions table {conflict}. The table is used.")]


def _check_names(
    by_name: Sequence[str], names: _ReadNames, manifest: Manifest, warnings: list[Problem], problems: Problems
) -> None:
    """Report what is doubtful in the names on which distances depend."""
    distances = {name: names.stated[name] for name in by_name if name in names.stated}
    errors = {name: names.errors[name] for name in by_name if name in names.errors}

    if DISTANCE_FIELD not in (manifest.names.pattern or ""):
        has_offset = manifest.corrections.distance_offset_m is not None
        doubt = _doubtful_minus(distances, has_offset)
        if doubt and has_offset:  # with an offset, either sign gives a distance
            problems.add(doubt)
        elif doubt:
            warnings.append(doubt)
    if errors:
        problems.add(_unclear_names(errors))
    warnings += _one_distance_at_many_positions(distances)


def _doubtful_minus(distances: Mapping[str, StatedLength], has_offset: bool) -> Problem | None:
    """Beside x250mm, the hyphen of x-150mm may well be a minus."""
    starts = {name[: stated.start].rstrip("+") for name, stated in distances.items()}
    negated = {}
    with_plus = {}
    for name, stated in distances.items():
        before = name[: stated.start]
        if before.endswith("-") and before[:-1] in starts:
            negated[name] = stated._replace(number=f"-{stated.number}", start=stated.start - 1)
        elif before.endswith("+"):
            with_plus[name] = stated._replace(start=stated.start - 1)
    if not negated:
        return None

    as_minus = infer_pattern({**distances, **with_plus, **negated})
    if_minus = f'If it is one, add --pattern "{as_minus}"' if as_minus else "If it is one, write it like x_-150mm"
    as_hyphen = infer_pattern(distances)
    if_not = f'if not, add --pattern "{as_hyphen}".' if as_hyphen else "if not, take it out of the name."
    if has_offset:
        code = "hyphen_or_minus"
        text = f"the hyphen could be a minus. {if_minus}; {if_not}"
    else:
        code = "hyphen_taken_as_no_minus"
        text = f"the hyphen could be a minus, but is not read as one. {if_minus} and declare distance_offset; {if_not}"
    return Problem.in_files(negated, code, text).proposing("--pattern")


def _unclear_names(errors: Mapping[str, InputError]) -> Problem:
    """One message for all names with two readings. It offers each length that changes from name to name."""
    first_name, first_error = next(iter(errors.items()))
    if isinstance(first_error, AmbiguousNameError):
        subject = first_name if len(errors) > 1 else "the name"
        cause = f"{subject} could mean {first_error.readings}."
    else:
        cause = str(first_error)
    cure = "Rename such files (like los_1p5m.s2p), or give their distances in a positions.csv or under [[sweeps]]."

    numbers = changing_numbers(errors)
    proposals = _as_distances([number for number in numbers if number.has_unit], numbers) or _as_angles(numbers)
    if not proposals:
        return Problem.in_files(errors, "unclear_distance_in_name", f"{cause} {cure}", most=MOST_NAMED)
    text = " ".join([cause, cure, *proposals]).removesuffix(".")  # a stop would be copied with the flag
    return Problem.in_files(errors, "unclear_distance_in_name", text).proposing("--pattern")


def _as_distances(candidates: Sequence[ChangingNumber], numbers: Sequence[ChangingNumber]) -> list[str]:
    """For each candidate among the `numbers`, a sentence with the pattern that reads it as the distance.

    The one with the most values comes first.
    """
    sentences = []
    for candidate in sorted(candidates, key=lambda number: -len(number.texts)):
        if pattern := distance_pattern(candidate, numbers):
            unit = "" if candidate.has_unit else " and --distance-unit"
            sentences.append(f'If the distance is the {candidate.example}, add --pattern "{pattern}"{unit}.')
    return sentences[:_MOST_PROPOSED]


def _one_distance_at_many_positions(distances: Mapping[str, StatedLength]) -> list[Problem]:
    """In pos1_2m, pos2_2m and pos3_2m, the 2 m may well be no distance."""
    positions = {tuple(_POSITION_NUMBER.findall(name)) for name in distances}
    if len(positions) < _FEWEST_POSITIONS or not _are_all_equal(distances):
        return []
    name, stated = next(iter(distances.items()))
    text = (
        f"the names give several positions, but all are read as {stated.text_in(name)} away. "
        "If that is a height or the like, list the distances in a positions.csv."
    )
    return [Problem.in_files(distances, "positions_at_one_distance", text)]


def unplaced_problems(sweeps: Sequence[SweepFile], passed_over: Sequence[str], pattern: str | None) -> list[Problem]:
    """Report the sweeps that are still without a distance once their files have been read.

    Parameters
    ----------
    sweeps : sequence of SweepFile
        All sweeps of the campaign.
    passed_over : sequence of str
        The files that were not read. They are named too, as one may be the table that was meant.
    pattern : str or None
        The one that was given. No other is then proposed.

    Returns
    -------
    list of Problem
        At most two errors: one for all whose number lacks a unit, and one for all that have no number.
    """
    unplaced = [sweep for sweep in sweeps if sweep.distance_m is None and not sweep.doubted]
    without_unit = [sweep for sweep in unplaced if sweep.stated]
    without_number = [sweep for sweep in unplaced if not sweep.stated]

    problems = []
    note = passed_over_note(passed_over)
    if without_unit:
        problems.append(_no_unit(without_unit, note, has_pattern=bool(pattern)))
        note = ""  # once is enough
    if without_number:
        others_remain = len(without_number) < len(sweeps)
        problems.append(_no_distance(without_number, note, others_remain=others_remain, has_pattern=bool(pattern)))
    return problems


def passed_over_note(passed_over: Sequence[str]) -> str:
    """A sentence to append to a message, with the space before it. Empty if no file was passed over."""
    return f" Passed over: {name_some(passed_over, MOST_NAMED)}." if passed_over else ""


def _no_unit(sweeps: Sequence[SweepFile], note: str, *, has_pattern: bool) -> Problem:
    files = _file_names(sweeps)
    if suggestion := suggested_flags(sweeps):
        cure = f"The times of flight suggest {suggestion.unit}. If that is right, add {suggestion}"
        flags = list(suggestion.flags)
        if len(files) == 1:  # only then does a sentence follow; a stop would be copied with the flags
            cure += "."
    else:
        cure = "Add"
        if len(files) > 1:
            cure = "If the numbers only count the sweeps, list the distances in a positions.csv. Otherwise add"
        cure += f" --distance-unit with {', '.join(USUAL_UNITS[:-1])} or {USUAL_UNITS[-1]}."
        flags = ["--distance-unit"]
        if pattern := infer_pattern(without_last_digit(stated_numbers(sweeps))):
            cure += f' If the last digit is no part of it, also add --pattern "{pattern}".'
            flags.append("--pattern")
        if not has_pattern and (readings := other_readings(sweeps)):
            angles = likely_angles(changing_numbers(files))
            are_likelier = not all(angle.may_be_distance for angle in angles)  # a distance is never zero
            cure = f"{readings} {cure}" if are_likelier else f"{cure} {readings}"
            flags += ["--pattern", "--distance"]
    if len(files) == 1:
        cure += " If the number is no distance, give one with --distance."
        flags.append("--distance")
    text = f"the distance has no unit.{note} {cure}"
    return Problem.in_files(files, "bare_number_without_unit", text, most=MOST_NAMED).proposing(*flags)


def _no_distance(sweeps: Sequence[SweepFile], note: str, *, others_remain: bool, has_pattern: bool) -> Problem:
    files = _file_names(sweeps)
    cause = "has no distance" if len(files) == 1 else "have no distance"
    if lengths := other_lengths(files[0]):
        roles = ", ".join(f"{length} is a {role}" for role, length in lengths.items())
        cause += f" ({roles})"

    ways = "in the name (like los_35.56cm.s2p), in a positions.csv, or under [[sweeps]] in the manifest"
    if others_remain and len(files) <= MOST_NAMED:
        arguments = [f'"{name}"' if " " in name else name for name in files]
        exclusions = " ".join(f"--exclude {argument}" for argument in arguments)
        cure = f"Give a sweep's distance {ways}. To leave out what is no sweep of the link, add {exclusions}"
        flags = ["--exclude"]
    elif not has_pattern and (suggestion := suggested_flags(sweeps)):
        cure = f"Give each {ways}. But the times of flight fit a number in the names. If that is it, add {suggestion}"
        flags = list(suggestion.flags)
    else:
        cure = f'If all are at one distance, give it with --distance, like "2 m". Otherwise give each {ways}.'
        flags = ["--distance"]
        if not has_pattern and (readings := other_readings(sweeps)):
            cure += f" {readings}"
            flags += ["--pattern", "--distance-unit"]
    return Problem.in_files(files, NO_DISTANCE, f"{cause}.{note} {cure}", most=MOST_NAMED).proposing(*flags)


def other_readings(sweeps: Sequence[SweepFile]) -> str:
    """Sentences that propose to read the names' numbers as angles, or another one as the distance. It may be empty."""
    numbers = changing_numbers(_file_names(sweeps))
    return " ".join([*_as_angles(numbers), *_as_distances(_bare_distances(numbers_in_names(sweeps)), numbers)])


def _as_angles(numbers: Sequence[ChangingNumber]) -> list[str]:
    """A sentence with the pattern that reads the `numbers` as a scan, if they look like one."""
    angles = [angle for angle in likely_angles(numbers) if len(angle.texts) >= FEWEST_DIRECTIONS]
    pattern = label_pattern("angle", angles, numbers, {})
    if not pattern:
        return []
    flags = f'--pattern "{pattern}" and give the distance with --distance'
    return [f"If the {angles[0].example} is an angle in degrees, add {flags}."]


def _bare_distances(numbers: Sequence[ChangingNumber]) -> list[ChangingNumber]:
    """Those that may be a distance without its unit. One with a unit has been found to be a height or the like."""
    return [number for number in numbers if number.may_be_distance and not number.has_unit]


def numbers_in_names(sweeps: Sequence[SweepFile]) -> list[ChangingNumber]:
    """The numbers that change among the names of the sweeps' files, other than that of the distance."""
    distances = stated_numbers(sweeps)
    others = []
    for number in changing_numbers(_file_names(sweeps)):
        name, place = next(iter(number.by_name.items()))
        distance = distances.get(name)
        if not (distance and distance.start < place.end and place.start < distance.end):
            others.append(number)
    return others


def pattern_with_label(label: str, chosen: Sequence[ChangingNumber], sweeps: Sequence[SweepFile]) -> str | None:
    """The pattern that reads some of the `numbers_in_names` as a label, and the sweeps' distances as before."""
    return label_pattern(label, chosen, numbers_in_names(sweeps), stated_numbers(sweeps))


def _file_names(sweeps: Sequence[SweepFile]) -> list[str]:
    """The sweeps of one file go by its name: rail.csv for rail.csv#z=10 and rail.csv#z=20."""
    names = []
    for sweep in sweeps:
        is_whole_file = sweep.name.endswith(sweep.path.name)
        names.append(sweep.name if is_whole_file else sweep.name.rpartition("#")[0])
    return list(dict.fromkeys(names))


class SuggestedFlags(NamedTuple):
    """The flags under which bare numbers agree with the times of flight. As text, they are as one types them."""

    unit: str
    pattern: str | None = None
    """Needed where the distance is another number, or the last digit is no part of it."""

    @property
    def flags(self) -> tuple[str, ...]:
        """The flags' names."""
        return ("--pattern", "--distance-unit") if self.pattern else ("--distance-unit",)

    def __str__(self) -> str:
        unit_flag = f"--distance-unit {self.unit}"
        return f'--pattern "{self.pattern}" {unit_flag}' if self.pattern else unit_flag


def suggested_flags(sweeps: Sequence[SweepFile]) -> SuggestedFlags | None:
    """The flags that give the `suggested_reading` of these sweeps. None if there is none, or no pattern gives it."""
    reading = suggested_reading(sweeps)
    if not reading:
        return None
    numbers, unit = reading
    if numbers.items() <= stated_numbers(sweeps).items():
        return SuggestedFlags(unit)
    pattern = distance_pattern(ChangingNumber(numbers), changing_numbers(numbers))
    return SuggestedFlags(unit, pattern) if pattern else None


def suggested_reading(sweeps: Sequence[SweepFile]) -> tuple[dict[str, StatedLength], str] | None:
    """Find how to read bare numbers so that they agree with the times of flight.

    Parameters
    ----------
    sweeps : sequence of SweepFile
        Those without a unit for their distance. Only the ones that have been read count.

    Returns
    -------
    tuple or None
        Each sweep's number, and their unit. That is its bare number, whole or without its last digit; or else another
        number of its path. None if no reading agrees.
    """
    measured = {file.name: file.sweep for file in sweeps if file.sweep}
    whole = {name: stated for name, stated in stated_numbers(sweeps).items() if name in measured}
    others = _bare_distances(numbers_in_names([file for file in sweeps if file.sweep]))
    in_other_places = [dict(number.by_name) for number in others if number.by_name.keys() <= measured.keys()]
    for numbers in (whole, without_last_digit(whole), *in_other_places):
        values = [stated.metres("m") or 0 for stated in numbers.values()]  # in metres, a number keeps its value
        if unit := unit_from_delays(values, [measured[name] for name in numbers]):
            return numbers, unit
    return None


def stated_numbers(sweeps: Sequence[SweepFile]) -> dict[str, StatedLength]:
    """The number that gives each sweep's distance, by the sweep's name, for those that have one."""
    return {sweep.name: sweep.stated for sweep in sweeps if sweep.stated}
