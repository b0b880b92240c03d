"""Each file's distance from outside it. An entry outranks one distance for all, that a table, and that the name."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import PurePosixPath

from ...instruments.errors import InputError, Problems, name_some
from ...instruments.units import format_distance
from ..names.bare_numbers import bare_numbers
from ..names.file_names import Stated, all_lengths, labels_in_name, stated_distance
from ..names.link_words import link_labels
from ..names.name_patterns import infer_pattern, read_pattern
from .manifest import Manifest
from .position_tables import Tabled
from .sweep_file import SweepFile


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
