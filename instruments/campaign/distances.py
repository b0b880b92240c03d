"""Each file's distance from outside it. An entry outranks one distance for all, that a table, and that the name."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path, PurePosixPath

from ...calibration.time_domain import NoTimeDomainError, delay_profile
from ...data.declarations import Declarations
from ...data.errors import InputError, Problems, name_some
from ...data.settings import Manifest
from ...data.sweep import Sweep
from ...data.units import METRES_PER_UNIT, SPEED_OF_LIGHT_M_S, format_distance
from ..formats.columns import ANGLES
from .names import (
    COUNTERS,
    DATE,
    NUMBER,
    Stated,
    all_lengths,
    infer_pattern,
    labels_in_name,
    link_labels,
    other_lengths,
    read_pattern,
    signed,
    stated_distance,
    without_suffix,
)
from .positions import Tabled

UNITS = ("mm", "cm", "m", "in", "ft")

_OTHER_WORDS = "|".join(
    [*ANGLES, "thru|through|cal|noise|open|short|load|ref|h|height|t|f|freq|wr|sgh|ch|port|tx|rx|ant|v"]
)
_NUMBER = re.compile(
    rf"{DATE}|\d+h[-_ ]?\d+[a-z\d]*|\d\d[-:.]\d\d[-:.]\d\d"
    rf"|(?<![a-z])(?:s[1-4][1-4](?!\d)|(?:{_OTHER_WORDS})[-_ #]?{NUMBER})"
    rf"|\(\d+\)|{NUMBER}[ _]?(?:[kmgt]?hz|dbm?|deg|°|pts|[mck]?m(?![a-z]))|(?P<number>{NUMBER})",
    re.IGNORECASE,
)
_MARKED = re.compile(r"(?:^|(?<![a-z])(?:d|dist|distance|r|sep|x|z)[-_ =]{0,2})$", re.IGNORECASE)
_COUNTED = re.compile(rf"(?<![a-z])(?:{COUNTERS})[-_ #]?$", re.IGNORECASE)
_MOST_COMPARED = 12


def bare_numbers(names: Collection[str]) -> dict[str, Stated]:
    """Among names of one form, the number that changes. Counters, dates, angles and frequencies never count."""
    forms = defaultdict(dict)
    for name in names:
        numbers = [match for match in _NUMBER.finditer(without_suffix(name)) if match["number"]]
        form = re.sub(r"[\W\d_]+", " ", name[: numbers[0].start()].rpartition("/")[2]).casefold() if numbers else ""
        forms[form.strip(), len(numbers)][name] = numbers
    found = {}
    for (_, count), own in forms.items():
        changing = [at for at in range(count) if len({numbers[at][0] for numbers in own.values()}) > 1]
        changing = [at for at in changing if not _counts([numbers[at] for numbers in own.values()])]
        for name, numbers in own.items():
            marked = [
                at for at in changing or range(count) if _MARKED.search(name[: numbers[at].start()].rpartition("/")[2])
            ]
            if len(meant := changing if len(changing) == 1 else marked) == 1:
                found[name] = signed(numbers[meant[0]][0], None, name, *numbers[meant[0]].span())
    return found


def _counts(numbers: list[re.Match[str]]) -> bool:
    """Whether these are like pt1, pt2 and pt4: behind a word for counting, and without wide gaps."""
    values = {int(own[0]) for own in numbers if own[0].isdigit()}
    is_dense = all(own[0].isdigit() for own in numbers) and max(values) - min(values) < 3 * len(values)
    return is_dense and all(_COUNTED.search(own.string[: own.start()]) for own in numbers)


def without_last_digit(stated: Mapping[str, Stated]) -> dict[str, Stated]:
    """In mes11, mes21 and mes101, the last digit may count something else. Empty where the names share none."""
    endings = {own.number[-1] if re.fullmatch(r"\d{2,}", own.number) else "0" for own in stated.values()}
    if len(stated) < 3 or len(endings) > 1 or "0" in endings:
        return {}
    return {name: own._replace(number=own.number[:-1], end=own.end - 1) for name, own in stated.items()}


def unit_from_delays(numbers: Sequence[float], sweeps: Sequence[Sweep]) -> str | None:
    """The one unit in which most steps from a number to the next match the change in the time of flight."""
    by_number, profiles = dict(zip(numbers, sweeps, strict=True)), {}
    for number in sorted(by_number)[:: len(by_number) // _MOST_COMPARED + 1]:
        with suppress(NoTimeDomainError):
            profiles[number] = delay_profile(by_number[number].frequency_hz, by_number[number].s21, 0)
    suited = []
    for unit in UNITS:
        agreeing = 0
        for (near, first), (far, second) in pairwise(profiles.items()):
            expected_s, period_s = (far - near) * METRES_PER_UNIT[unit] / SPEED_OF_LIGHT_M_S, first.period_s
            miss_s = (second.time_of_flight_s - first.time_of_flight_s - expected_s + period_s / 2) % period_s
            # Delays alias, so a long step must match closely to mean anything.
            agreeing += abs(miss_s - period_s / 2) < min(0.12 * expected_s, 0.02 * period_s)
        if agreeing >= max(2, 0.6 * (len(profiles) - 1)):
            suited.append(unit)
    return suited[0] if len(suited) == 1 else None


@dataclass(frozen=True, eq=False)
class SweepFile:
    name: str
    """The path from the campaign's folder, with forward slashes."""
    path: Path
    distance_m: float | None
    labels: Mapping[str, str]
    read: Declarations
    audit: bool | None = None
    sweep: Sweep | None = None
    """Where it came from memory or has been read."""
    stated: Stated | None = None
    """The number that gives the distance, or would give it with a unit."""
    hints: Mapping[str, str] = field(default_factory=dict)
    """Angles, folders and the like, which become labels if they tell sweeps apart."""
    second: tuple[str, Path] | None = None
    """The file that holds its phase."""
    optional: bool = False
    """Nothing says that it holds sweeps, so it may be passed over if it cannot be read."""
    doubted: bool = False
    """There is an error about its distance already."""


def with_distances(
    files: list[SweepFile], tabled: Tabled, manifest: Manifest, deep: bool, warnings: list[str], problems: Problems
) -> list[SweepFile]:
    """Also with the labels and hints that the names give. A file may still hold its distances itself."""
    naming = manifest.names
    stated, labels, errors = _read_names([file.name for file in files], naming.pattern)
    by_name = [
        file.name
        for file in files
        if file.distance_m is None and not naming.distance_m and file.name not in tabled.distance_m and not file.doubted
    ]
    has_offset = manifest.corrections.distance_offset_m is not None
    if "{distance}" not in (naming.pattern or ""):
        stated |= bare_numbers([name for name in by_name if name not in {*stated, *errors, *tabled.covered}])
        if doubt := _doubtful_minus({name: stated[name] for name in by_name if name in stated}, has_offset):
            (problems.found if has_offset else warnings).append(doubt)

    if unclear := {name: errors[name] for name in by_name if name in errors}:
        problems.add(_two_readings(unclear))
    warnings += _one_distance_at_many_positions({name: stated[name] for name in by_name if name in stated})

    found = []
    for file in files:
        own, doubted = stated.get(file.name), file.doubted
        distance_m = named_m = own.metres(naming.distance_unit) if own else None
        if file.distance_m is not None:
            distance_m = file.distance_m
        elif file.name not in by_name and not doubted:
            distance_m = naming.distance_m or tabled.distance_m[file.name]
            if own and own.unit and named_m and abs(named_m - distance_m) > 0.05 * abs(distance_m):
                source = "--distance" if naming.distance_m else "the positions table"
                warnings.append(
                    f"{file.name}: {source} says {format_distance(distance_m)} and the name "
                    f"{format_distance(named_m)}. The {'flag' if naming.distance_m else 'table'} is used."
                )
        elif file.name in errors:
            doubted = True
        elif distance_m is None and file.name in tabled.blank:
            problems.add(
                f"{file.name}: its row, {tabled.blank[file.name]}, gives no distance. Fill it in, or exclude the sweep."
            )
            doubted = True
        rest = f"{file.name[: own.start]}_{file.name[own.end :]}" if own else file.name
        hints = labels_in_name(rest) | tabled.angles.get(file.name, {}) | (_folders(file.name, own) if deep else {})
        found.append(
            replace(
                file,
                distance_m=distance_m,
                labels={**manifest.labels, **labels.get(file.name, {}), **file.labels},
                stated=own if file.name in by_name else None,
                hints=hints,
                doubted=doubted,
            )
        )
    return found


def _read_names(
    names: list[str], pattern: str | None
) -> tuple[dict[str, Stated], dict[str, dict[str, str]], dict[str, str]]:
    stated, labels, errors = {}, {}, {}
    for name in names:
        try:
            own, labels[name] = read_pattern(name, pattern) if pattern else (None, {})
            if own := own or stated_distance(name) or _polarized(name, names):
                own.metres("m")  # 1,500 is an error
                stated[name] = own
        except InputError as error:
            errors[name] = str(error).removeprefix(f"{name}: ")
    # H_50cm beside H_70cm is a polarization. The same length behind an H in every name is a height.
    if len(stated) > 1 and len({own.metres("m") for own in stated.values()}) == 1 and not pattern:
        stated = {
            name: own for name, own in stated.items() if not re.search(r"(?i)(?<![a-z])h[-_ ]$", name[: own.start])
        }
    return stated, labels, errors


def _two_readings(errors: Mapping[str, str]) -> str:
    """One message for all such names. Where just one of their lengths changes, it gives the pattern that picks it."""
    lengths = {name: all_lengths(name) for name in errors}
    changing = [own for own in zip(*lengths.values(), strict=False) if len({each.number for each in own}) > 1]
    pattern = infer_pattern(dict(zip(errors, changing[0], strict=True))) if len(changing) == 1 else None
    first, said = next(iter(errors.items()))
    cure = "Rename such files (like los_1p5m.s2p), or give their distances in a positions.csv or under [[sweeps]]."
    if pattern:
        own = changing[0][0]
        cure += f' If it is {first[own.start : own.end]}, add --pattern "{pattern}"'
    return f"{name_some(errors, 8)}: {said.replace('the name', first) if len(errors) > 1 else said} {cure}"


def _one_distance_at_many_positions(stated: Mapping[str, Stated]) -> list[str]:
    positions = {
        tuple(re.findall(r"(?i)(?<![a-z])(?:p|pt|pos|point|position|loc)[-_ ]?(\d+)", name)) for name in stated
    }
    if len(positions) < 3 or len({own.metres("m") for own in stated.values()}) > 1:
        return []
    name, own = next(iter(stated.items()))
    return [
        f"{name_some(stated)}: several positions, yet all are taken to be at {name[own.start : own.end]}. "
        "If that is a height or the like, list the distances in a positions.csv."
    ]


def _polarized(name: str, names: list[str]) -> Stated | None:
    """Beside V50cm, H50cm is no height."""
    as_vertical = re.sub(r"(?<![A-Za-z])[hH](?=\d)", "v", name)
    if as_vertical != name and any(re.search(r"(?<![A-Za-z])[vV][\d.,p]+ ?[cm]?m", other) for other in names):
        return stated_distance(as_vertical)
    return None


def _doubtful_minus(stated: Mapping[str, Stated], has_offset: bool) -> str | None:
    """Beside x250mm, the hyphen of x-150mm may well be a minus."""
    starts = {name[: own.start].rstrip("+") for name, own in stated.items()}
    doubted = [
        name for name, own in stated.items() if name[: own.start].endswith("-") and name[: own.start - 1] in starts
    ]
    if not doubted:
        return None
    signed = {
        name: own._replace(number=f"-{own.number}", start=own.start - 1)
        for name, own in stated.items()
        if name in doubted
    }
    pattern = infer_pattern({**stated, **signed}) or "x{distance}.s2p"
    taken = "" if has_offset else ", and is taken as none"
    return (
        f'{name_some(doubted)}: the hyphen could be a minus{taken}. If it is one, add --pattern "{pattern}"'
        f'{" and declare distance_offset" * (not has_offset)}; if not, add --pattern "*{{distance}}*".'
    )


def _folders(name: str, distance: Stated | None) -> dict[str, str]:
    """Each folder above a sweep is a hint. One that gives the distance only says what kind of link it is."""
    hints, start = {}, 0
    for depth, folder in enumerate(PurePosixPath(name).parent.parts, start=1):
        if distance and start <= distance.start < start + len(folder):
            hints |= link_labels(folder)
        elif folder.upper() in (links := link_labels(folder)).values():
            hints |= links
        else:
            hints["folder" if depth == 1 else f"folder_{depth}"] = folder
        start += len(folder) + 1
    return hints


_MOST_NAMED = 8


def _files(sweeps: Sequence[SweepFile]) -> list[str]:
    """The sweeps of one file go by its name."""
    return list(
        dict.fromkeys(own.name if own.name.endswith(own.path.name) else own.name.rpartition("#")[0] for own in sweeps)
    )


def unplaced_problems(sweeps: Sequence[SweepFile], passed_over: Sequence[str] = ()) -> list[str]:
    unplaced = [own for own in sweeps if own.distance_m is None and not own.doubted]
    numbered, blank = [own for own in unplaced if own.stated], [own for own in unplaced if not own.stated]
    problems, passed = [], f" Passed over: {name_some(passed_over, _MOST_NAMED)}." if passed_over else ""
    if numbered:
        flags, advice = suggested_flags(numbered), f"Add --distance-unit with {', '.join(UNITS[:-1])} or {UNITS[-1]}."
        if flags:
            advice = f"The times of flight suggest {flags.rpartition(' ')[2]}. If that is right, add {flags}"
        elif pattern := infer_pattern(without_last_digit(stated_numbers(numbered))):
            advice += f' If the last digit is no part of it, also add --pattern "{pattern}".'
        if not flags and len(_files(numbered)) > 1:
            advice = (
                f"If the numbers only count the sweeps, list the distances in a positions.csv. Otherwise a{advice[1:]}"
            )
        if len(_files(numbered)) == 1:
            advice += "." * bool(flags) + " If the number is no distance, give one with --distance."
        problems.append(f"{name_some(_files(numbered), _MOST_NAMED)}: the distance has no unit.{passed} {advice}")
    if blank:
        names = _files(blank)
        said = f"{name_some(names, _MOST_NAMED)}: {'has' if len(names) == 1 else 'have'} no distance"
        if others := other_lengths(names[0]):
            said += f" ({', '.join(f'{text} is a {role}' for role, text in others.items())})"
        ways = "in the name (like los_35.56cm.s2p), in a positions.csv, or under [[sweeps]] in the manifest"
        if len(blank) < len(sweeps) and len(names) <= _MOST_NAMED:
            excludes = " ".join(f'--exclude "{name}"' if " " in name else f"--exclude {name}" for name in names)
            cure = f"Give a sweep's distance {ways}. To leave out what is no sweep of the link, add {excludes}"
        else:
            cure = (
                f'If all are at one distance, give it with --distance, like "2 m". Otherwise give each {ways}; '
                'or point to a number in the names, like --pattern "d{distance}_*" with --distance-unit.'
            )
        problems.append(f"{said}.{passed * (not numbered)} {cure}")
    return problems


def stated_numbers(sweeps: Sequence[SweepFile]) -> dict[str, Stated]:
    return {own.name: own.stated for own in sweeps if own.stated}


def suggested_reading(sweeps: Sequence[SweepFile]) -> tuple[dict[str, Stated], str] | None:
    """The bare numbers, whole or not, and the unit in which they agree with the times of flight."""
    read = {own.name: own.sweep for own in sweeps if own.sweep}
    whole = {name: stated for name, stated in stated_numbers(sweeps).items() if name in read}
    for stated in (whole, without_last_digit(whole)):
        if unit := unit_from_delays([own.metres("m") or 0 for own in stated.values()], [read[name] for name in stated]):
            return stated, unit
    return None


def suggested_flags(sweeps: Sequence[SweepFile]) -> str | None:
    if not (suggested := suggested_reading(sweeps)):
        return None
    stated, unit = suggested
    if stated.items() <= stated_numbers(sweeps).items():
        return f"--distance-unit {unit}"
    pattern = infer_pattern(stated)
    return pattern and f'--pattern "{pattern}" --distance-unit {unit}'
