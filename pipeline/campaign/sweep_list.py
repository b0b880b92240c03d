"""Which sweeps a campaign has, and each one's distance and labels."""

import glob
import os
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from ...instruments.declarations import Declarations
from ...instruments.errors import InputError, Problems, name_some
from ...instruments.files import read_file
from ...instruments.sweep import Sweep
from ...instruments.units import format_distance
from .file_names import distance_from_name
from .folder import Listing, holds_loose_sweeps, is_stray, locate, matches
from .manifest import Manifest, SweepSettings

MAX_SWEEPS = 5_000
NO_SWEEPS = "holds no sweeps"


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
    """Where it came from memory, and there is no file to read."""


@dataclass
class SweepList:
    files: list[SweepFile] = field(default_factory=list)
    excluded: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def list_sweeps(
    home: Path, folder: Path, listing: Listing, manifest: Manifest, faulty: Collection[str], problems: Problems
) -> SweepList:
    """Every sweep in `folder` or in the manifest at `home`. `faulty` files already have an error on their distance."""
    found = SweepList()
    entries = _entries_by_name(folder, manifest, problems)
    names = list(dict.fromkeys([*listing.sweeps, *entries]))
    if len(names) > MAX_SWEEPS:
        raise InputError(
            f"{folder}: {len(names):,} sweeps, and a campaign may have {MAX_SWEEPS:,}. "
            "Split it into folders, and pool their results with `friis fit`."
        )

    def is_excluded(name: str) -> bool:
        by_entry = any(entry.exclude for entry in entries.get(name, ()))
        return by_entry or any(matches(name, pattern) for pattern in manifest.exclude)

    found.excluded = [name for name in names if is_excluded(name)]
    names = [name for name in names if not is_excluded(name)]
    tables = [name for name in listing.unknown_tables if name not in entries and not is_excluded(name)]

    distances_m, labels, table_failed = {}, {}, False
    if source := manifest.positions:
        from .positions import parse_positions

        table_failed = True
        with problems.collect():
            data = read_file(locate(home, source.file), source.file)
            table = parse_positions(
                data, source.file, names + found.excluded + tables, **source.model_dump(exclude={"file"})
            )
            distances_m, labels, table_failed = table.distance_m, table.labels, False
            found.warnings += table.warnings
    names += [name for name in tables if name in distances_m]

    for name in names:
        file = SweepFile(name, folder / name, None, {**manifest.labels, **labels.get(name, {})}, manifest.read)
        for entry in entries.get(name, ()):
            file = _apply(entry, file)
        if not table_failed and not any(entry.file in faulty for entry in entries.get(name, ())):
            with problems.collect():
                file = replace(file, distance_m=_distance_m(file, distances_m.get(name), found.warnings))
        found.files.append(file)

    found.warnings += _unread(folder, listing, manifest, names + found.excluded, entries)
    if not names and not problems.found:
        problems.add(
            f"{folder}: {NO_SWEEPS}{' but excluded ones' if found.excluded else ''}. Put one file for each "
            "distance there (like 35.56cm.s2p), or list files elsewhere under [[sweeps]] in the manifest."
        )
    return found


def _entries_by_name(folder: Path, manifest: Manifest, problems: Problems) -> dict[str, list[SweepSettings]]:
    entries, named = defaultdict(list), set()
    for entry in manifest.sweeps:
        if (path := locate(folder, entry.file)).is_file():
            paths = [path]
            if path in named:
                problems.add(f"{entry.file}: is listed twice under [[sweeps]]. Keep one entry.")
            named.add(path)
        else:
            hits = [folder / hit for hit in sorted(glob.glob(entry.file, root_dir=folder))]  # noqa: PTH207
            paths = [hit for hit in hits if hit.is_file() and not is_stray(hit.name)]
        if not paths and not entry.exclude:
            problems.add(
                f"{entry.file}: is listed under [[sweeps]] but is not in {folder}. Correct or remove the entry."
            )
        for path in paths:
            path, base = Path(os.path.normpath(path.absolute())), Path(os.path.normpath(folder.absolute()))
            outside = path if Path(entry.file).is_absolute() else Path(os.path.relpath(path, base))
            entries[(path.relative_to(base) if path.is_relative_to(base) else outside).as_posix()].append(entry)
    return dict(entries)


def _apply(entry: SweepSettings, file: SweepFile) -> SweepFile:
    declared = {key: value for key, value in vars(entry.read or Declarations()).items() if value is not None}
    return replace(
        file,
        distance_m=entry.distance_m or file.distance_m,
        labels={**file.labels, **entry.labels},
        read=replace(file.read, **declared),
        audit=file.audit if entry.audit is None else entry.audit,
    )


def _distance_m(file: SweepFile, tabled_m: float | None, warnings: list[str]) -> float:
    """The manifest outranks the positions table, and that the name."""
    if file.distance_m is not None:
        return file.distance_m
    if tabled_m is None:
        distance_m = distance_from_name(file.name)
    else:
        distance_m = tabled_m
        try:
            named_m = distance_from_name(file.name)
        except InputError:
            named_m = None
        if named_m and abs(named_m - tabled_m) > 0.05 * tabled_m:
            warnings.append(
                f"{file.name}: the positions table says {format_distance(tabled_m)} and the name "
                f"{format_distance(named_m)}. The table is used."
            )
    if distance_m is None:
        raise InputError(
            f"{file.name}: has no distance. Put one in its name (like los_35.56cm.s2p), in a positions table or under "
            f'[[sweeps]] in the manifest; or leave it out with exclude = ["{file.name}"].'
        )
    if distance_m <= 0:
        raise InputError(
            f"{file.name}: its distance is {format_distance(distance_m)}, where path loss is undefined. Correct the "
            f'distance; or, if this is a thru, declare it under [corrections] as thru = "{file.name}" or exclude it.'
        )
    return distance_m


def _unread(folder: Path, listing: Listing, manifest: Manifest, known: list[str], listed: Collection[str]) -> list[str]:
    """Say what was passed over, and what was taken unasked."""
    warnings = []
    tables = [name for name in listing.unknown_tables if name not in known]
    if tables := [name for name in tables if not any(matches(name, pattern) for pattern in manifest.exclude)]:
        warnings.append(
            f"{name_some(tables)}: not read, being neither a VNA export nor named with a distance. "
            "List a sweep under [[sweeps]]; put anything else in `exclude` to silence this."
        )
    used = {name.partition("/")[0] for name in known}
    for name in listing.subfolders:
        hidden = any(matches(name, pattern.partition("/")[0]) for pattern in manifest.exclude)
        if name not in used and not hidden and holds_loose_sweeps(folder / name):
            warnings.append(f'{name}/: its sweeps are not read. To read them, add [[sweeps]] file = "{name}/*.s2p".')
    for pattern in manifest.exclude:
        if "/" not in pattern and not any(
            matches(name, pattern) for name in (*known, *listing.unknown_tables, *listing.subfolders)
        ):
            warnings.append(f'exclude: "{pattern}" matches no sweep. Check its spelling.')
    by_name = [entry for entry in manifest.sweeps if entry.distance_m and not entry.exclude]
    unlisted = [
        name for name in known if name not in listed and not any(matches(name, pattern) for pattern in manifest.exclude)
    ]
    if unlisted and len(by_name) > 1 and not manifest.positions:
        warnings.append(f"{name_some(unlisted)}: read, though not listed under [[sweeps]]. Use `exclude` to leave out.")
    return warnings
