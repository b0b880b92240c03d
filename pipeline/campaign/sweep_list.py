"""Which files hold a campaign's sweeps, and what their names, the tables and the manifest say of each."""

import glob
import os
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePosixPath

from ...instruments.declarations import Declarations
from ...instruments.errors import Problems, name_some
from ...instruments.formats.traces import require_few_sweeps
from .folder import (
    MANIFESTS,
    Listing,
    holds_loose_sweeps,
    is_stray,
    list_folder,
    locate,
    matches,
    names_a_distance,
    normal,
    second_halves,
)
from .manifest import Manifest, SweepSettings
from .name_patterns import fits_pattern
from .named_distances import with_distances
from .position_tables import read_tables
from .sweep_file import SweepFile

NO_SWEEPS = "holds no sweeps"


@dataclass
class SweepList:
    files: list[SweepFile] = field(default_factory=list)
    excluded: list[str] = field(default_factory=list)
    passed_over: list[str] = field(default_factory=list)
    tables: dict[str, Path] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    deep: bool = False
    """Whether the subfolders were searched."""


def list_sweeps(
    home: Path,
    source: Path,
    manifest: Manifest,
    other_inputs: Collection[Path],
    faulty: Collection[str],
    problems: Problems,
) -> SweepList:
    """`source` is the folder of the sweeps, or the one file. `faulty` files already have an error on their distance."""
    folder, pattern, found = source if source.is_dir() else source.parent, manifest.names.pattern, SweepList()
    entries = _entries_by_name(folder, manifest, problems)

    def is_excluded(name: str) -> bool:
        by_entry = any(entry.exclude for entry in entries.get(name, ()))
        return by_entry or any(_excludes(own, name, found.deep) for own in manifest.exclude)

    def is_wanted(name: str) -> bool:
        return not is_excluded(name) and (name in entries or not pattern or fits_pattern(name, pattern))

    listing = list_folder(folder, other_inputs) if source.is_dir() else Listing([source.name])
    # A folder with sweeps of its own often keeps old or spoilt ones in subfolders.
    unasked = "/" in (pattern or "") or not any(map(is_wanted, [*listing.sweeps, *entries]))
    found.deep = source.is_dir() and (unasked if manifest.names.subfolders is None else manifest.names.subfolders)
    if found.deep:
        listing = list_folder(folder, other_inputs, deep=True)

    certain, spare = [*listing.sweeps, *entries], [*listing.unknown_tables, *listing.containers]
    if pattern:
        # A pattern makes sweeps of any files with the suffix that it spells out, and of tables with a distance.
        suffixed = [name for name in (*spare, *listing.others) if _has_suffix_of(pattern, name)]
        certain += [name for name in (*suffixed, *spare * ("{distance}" in pattern)) if fits_pattern(name, pattern)]
    certain = list(dict.fromkeys(certain))
    names = list(filter(is_wanted, certain))
    spare = [name for name in spare if name not in certain and not is_excluded(name)]
    found.excluded = [name for name in certain if name not in names]
    seconds = second_halves([*certain, *spare])
    seconds = {name: second for name, second in seconds.items() if not is_excluded(second)}
    names, spare = ([name for name in own if name not in seconds.values()] for own in (names, spare))
    require_few_sweeps(len(names), folder)

    # Beside plain sweeps, a workbook or a MATLAB file is most likely a copy of them, or something else.
    possible = [name for name in spare if is_wanted(name) and (not names or name in listing.unknown_tables)]
    tabled = read_tables(home, folder, [*names, *found.excluded, *possible], manifest, found.deep, problems)
    found.tables, found.warnings = tabled.files, tabled.warnings
    names += [name for name in possible if name in tabled.distance_m or (not certain and names_a_distance(name))]
    optional = [] if names else possible

    for name in (*names, *optional):
        file = SweepFile(name, folder / name, None, tabled.labels.get(name, {}), manifest.read)
        for entry in entries.get(name, ()):
            file = _apply(entry, file)
        second = (seconds[name], folder / seconds[name]) if name in seconds else None
        doubted = name in tabled.failed or any(entry.file in faulty for entry in entries.get(name, ()))
        found.files.append(replace(file, second=second, optional=name in optional, doubted=doubted))
    found.files = with_distances(found.files, tabled, manifest, found.deep, found.warnings, problems)

    unread = [name for name in spare if name not in names and name not in optional]
    unfitting = [name for name in found.excluded if not is_excluded(name) and name not in seconds.values()]
    folders = _unread_folders(folder, listing, manifest, certain)
    found.passed_over = [
        *unfitting,
        *unread,
        *folders,
        *(name for name in listing.others if name not in tabled.files and normal(name) not in MANIFESTS),
    ]
    found.warnings += _said_of_unread(listing, manifest, names, unread, unfitting, folders)
    found.warnings += _said_of_settings(listing, manifest, certain, entries, found.deep)
    if not found.files and not problems.found:
        problems.add(_no_sweeps(folder, found, pattern))
    return found


def _has_suffix_of(pattern: str, name: str) -> bool:
    return normal(pattern).endswith(normal(PurePosixPath(name).suffix or "/"))


def _excludes(pattern: str, name: str, deep: bool) -> bool:
    """Where subfolders are searched, a pattern may also name one of them, or a file in any."""
    path = PurePosixPath(name)
    return any(
        matches(str(own), pattern.rstrip("/")) for own in ((name, *path.parts, *path.parents[:-1]) if deep else (name,))
    )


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
        distance_m=file.distance_m if entry.distance_m is None else entry.distance_m,
        labels={**file.labels, **entry.labels},
        read=replace(file.read, **declared),
        audit=file.audit if entry.audit is None else entry.audit,
    )


def _unread_folders(folder: Path, listing: Listing, manifest: Manifest, known: list[str]) -> list[str]:
    used = {name.partition("/")[0] for name in known}
    return [
        f"{name}/"
        for name in listing.subfolders
        if name not in used
        and not any(matches(name, pattern.partition("/")[0]) for pattern in manifest.exclude)
        and holds_loose_sweeps(folder / name)
    ]


def _said_of_unread(
    listing: Listing, manifest: Manifest, names: list[str], unread: list[str], unfitting: list[str], folders: list[str]
) -> list[str]:
    warnings, stems = [], {PurePosixPath(name).stem for name in names}
    if unfitting:
        warnings.append(f'{name_some(unfitting)}: left out, as the name does not fit "{manifest.names.pattern}".')
    if tables := [name for name in unread if name in listing.unknown_tables and not manifest.names.pattern]:
        warnings.append(
            f"{name_some(tables)}: not read, being neither a VNA export nor named with a distance. "
            "List a sweep under [[sweeps]]; put anything else in `exclude` to silence this."
        )
    lone = [name for name in unread if name in listing.containers and PurePosixPath(name).stem not in stems]
    if lone := list(filter(names_a_distance, lone)):
        warnings.append(
            f"{name_some(lone)}: not read, as the other sweeps are in another format. "
            "List a sweep under [[sweeps]], or give a --pattern that fits all."
        )
    warnings += [
        f'{name}: its sweeps are not read. To read them, add --pattern "**/*", or set subfolders = true under [names].'
        for name in folders
    ]
    return warnings


def _said_of_settings(
    listing: Listing, manifest: Manifest, known: list[str], listed: Collection[str], deep: bool
) -> list[str]:
    present = [name for own in (known, *vars(listing).values()) for name in own]
    warnings = [
        f'exclude: "{pattern}" matches no sweep. Check its spelling.'
        for pattern in manifest.exclude
        if not {"/", "#"} & set(pattern) and not any(_excludes(pattern, name, deep) for name in present)
    ]
    by_name = [entry for entry in manifest.sweeps if entry.distance_m and not entry.exclude]
    unlisted = [
        name for name in known if name not in listed and not any(_excludes(own, name, deep) for own in manifest.exclude)
    ]
    if unlisted and len(by_name) > 1 and not manifest.positions:
        warnings.append(f"{name_some(unlisted)}: read, though not listed under [[sweeps]]. Use `exclude` to leave out.")
    return warnings


def _no_sweeps(folder: Path, found: SweepList, pattern: str | None) -> str:
    passed = f" Passed over: {name_some(found.passed_over, 8)}." if found.passed_over else ""
    if pattern and found.passed_over:
        return f'{folder}: {NO_SWEEPS} whose path fits "{pattern}".{passed} Correct the pattern.'
    if zips := [name for name in found.passed_over if name.lower().endswith(".zip")]:
        return f'{folder}: {NO_SWEEPS}.{passed} If the zip is the campaign, give it instead: "{folder / zips[0]}".'
    return (
        f"{folder}: {NO_SWEEPS}{' but excluded ones' if found.excluded else ''}.{passed} Put one file for each "
        'distance there (like 35.56cm.s2p). For files with another suffix, add a --pattern like "{distance}.out". '
        "A subfolder with its own manifest is a campaign of its own, and `friis archive` runs all of those."
    )
