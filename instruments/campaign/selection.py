"""Which of a folder's files are to be read as sweeps."""

import glob
import os
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath

from ...data.declarations import Declarations
from ...data.errors import Problems, name_some
from ...data.settings import Manifest, SweepSettings
from ...data.sweep import require_few_sweeps
from .distances import SweepFile, with_distances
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
from .names import fits_pattern
from .positions import read_tables


@dataclass(frozen=True)
class SweepList:
    files: list[SweepFile]
    excluded: list[str]
    passed_over: list[str]
    tables: dict[str, Path]
    """The positions tables that were used."""
    warnings: list[str]
    deep: bool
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
    folder, pattern = source if source.is_dir() else source.parent, manifest.names.pattern
    choice = choose_files(home, source, manifest, other_inputs, problems)
    require_few_sweeps(len(choice.sweeps), folder)

    # Beside plain sweeps, a workbook or a MATLAB file is most likely a copy of them, or something else.
    possible = [name for name in choice.spare if not choice.sweeps or name in choice.listing.unknown_tables]
    possible = [name for name in possible if not pattern or fits_pattern(name, pattern)]
    left_out = [*choice.excluded, *choice.unfitting]
    tabled = read_tables(home, folder, [*choice.sweeps, *left_out, *possible], manifest, choice.deep, problems)
    placed = [name for name in possible if name in tabled.distance_m or (not choice.sweeps and names_a_distance(name))]
    optional = [] if choice.sweeps or placed else possible

    files = []
    for name in (*choice.sweeps, *placed, *optional):
        entries = choice.entries.get(name, ())
        file = SweepFile(name, folder / name, None, tabled.labels.get(name, {}), manifest.read)
        for entry in entries:
            file = _apply(entry, file)
        second = (choice.seconds[name], folder / choice.seconds[name]) if name in choice.seconds else None
        doubted = name in tabled.failed or any(entry.file in faulty for entry in entries)
        files.append(replace(file, second=second, optional=name in optional, doubted=doubted))
    warnings = list(tabled.warnings)
    files = with_distances(files, tabled, manifest, choice.deep, warnings, problems)

    unread = [name for name in choice.spare if name not in (*placed, *optional)]
    folders, used = unread_folders(folder, choice, manifest), {*tabled.files, *choice.sweeps}
    others = [name for name in choice.listing.others if name not in used and normal(name) not in MANIFESTS]
    passed_over = [*choice.unfitting, *unread, *folders, *others]
    warnings += said_of_unread(choice, unread, folders, pattern) + said_of_settings(choice, manifest)
    if not files and not problems.found:
        problems.add(no_sweeps(folder, choice, passed_over, pattern))
    return SweepList(files, left_out, passed_over, tabled.files, warnings, choice.deep)


def _apply(entry: SweepSettings, file: SweepFile) -> SweepFile:
    declared = {key: value for key, value in vars(entry.read or Declarations()).items() if value is not None}
    return replace(
        file,
        distance_m=file.distance_m if entry.distance_m is None else entry.distance_m,
        labels={**file.labels, **entry.labels},
        read=replace(file.read, **declared),
        audit=file.audit if entry.audit is None else entry.audit,
    )


@dataclass
class ChosenFiles:
    """Paths from the folder of the sweeps."""

    listing: Listing
    entries: dict[str, list[SweepSettings]]
    deep: bool
    """Whether the subfolders were searched."""
    sweeps: list[str]
    spare: list[str]
    """Tables and containers that nothing marks as sweeps."""
    excluded: list[str]
    unfitting: list[str]
    """Sweeps whose names do not fit the pattern."""
    seconds: dict[str, str]
    """For a sweep in two files, the second by the first."""


def choose_files(
    home: Path, source: Path, manifest: Manifest, other_inputs: Collection[Path], problems: Problems
) -> ChosenFiles:
    """`source` is the folder of the sweeps, or the one file."""
    pattern, deep = manifest.names.pattern or "", False
    entries = _entries_by_name(source, manifest, problems)

    def is_excluded(name: str) -> bool:
        by_entry = any(entry.exclude for entry in entries.get(name, ()))
        return by_entry or any(excludes(own, name, deep) for own in manifest.exclude)

    def fits(name: str) -> bool:
        return name in entries or not pattern or fits_pattern(name, pattern)

    listing = Listing([source.name])
    if source.is_dir():
        listing = list_folder(source, other_inputs)
        # A folder with sweeps of its own often keeps old or spoilt ones in subfolders, so those must be asked for.
        own = (*listing.sweeps, *entries, *_placed_tables(home, source, listing, manifest))
        has_own = any(fits(name) and not is_excluded(name) for name in own)
        asked = manifest.names.subfolders
        deep = ("/" in pattern or not has_own) if asked is None else asked
        if deep:
            listing = list_folder(source, other_inputs, deep=True)

    # A pattern makes sweeps of any files with the suffix that it spells out, and of tables that it places.
    tables = [*listing.unknown_tables, *listing.containers]
    by_pattern = [name for name in (*tables, *listing.others) if _has_suffix_of(pattern, name)]
    by_pattern += tables if "{distance}" in pattern else []
    sweeps = list(dict.fromkeys([*listing.sweeps, *entries, *filter(fits, by_pattern)]))
    spare = [name for name in tables if name not in sweeps and not is_excluded(name)]

    seconds = second_halves([name for name in (*sweeps, *spare) if not is_excluded(name)])
    sweeps, spare = ([name for name in own if name not in seconds.values()] for own in (sweeps, spare))
    return ChosenFiles(
        listing,
        entries,
        deep,
        sweeps=[name for name in sweeps if fits(name) and not is_excluded(name)],
        spare=spare,
        excluded=list(filter(is_excluded, sweeps)),
        unfitting=[name for name in sweeps if not fits(name) and not is_excluded(name)],
        seconds=seconds,
    )


def _placed_tables(home: Path, folder: Path, listing: Listing, manifest: Manifest) -> list[str]:
    """Tables and containers that are sweeps because their name or a positions table gives them a distance."""
    tables = [*listing.unknown_tables, *listing.containers]
    asks_table = tables and manifest.positions and not listing.sweeps
    tabled = read_tables(home, folder, tables, manifest, False, Problems()).distance_m if asks_table else {}
    return [name for name in tables if name in tabled or names_a_distance(name)]


def _has_suffix_of(pattern: str, name: str) -> bool:
    return normal(pattern).endswith(normal(PurePosixPath(name).suffix or "/"))


def excludes(pattern: str, name: str, deep: bool) -> bool:
    """Where subfolders are searched, a pattern may also name one of them, or a file in any."""
    path = PurePosixPath(name)
    names = (name, *path.parts, *map(str, path.parents[:-1])) if deep else (name,)
    return any(matches(own, pattern.rstrip("/\\")) for own in names)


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


NO_SWEEPS = "holds no sweeps"


def unread_folders(folder: Path, choice: ChosenFiles, manifest: Manifest) -> list[str]:
    used = {name.partition("/")[0] for name in choice.entries}
    return [
        f"{name}/"
        for name in choice.listing.subfolders
        if name not in used
        and not any(matches(name, pattern.partition("/")[0]) for pattern in manifest.exclude)
        and holds_loose_sweeps(folder / name)
    ]


def said_of_unread(choice: ChosenFiles, unread: list[str], folders: list[str], pattern: str | None) -> list[str]:
    warnings, stems = [], {PurePosixPath(name).stem for name in choice.sweeps}
    if choice.unfitting:
        warnings.append(f'{name_some(choice.unfitting)}: left out, as the name does not fit "{pattern}".')
    if tables := [name for name in unread if name in choice.listing.unknown_tables and not pattern]:
        warnings.append(
            f"{name_some(tables)}: not read, being neither a VNA export nor named with a distance. "
            "List a sweep under [[sweeps]]; put anything else in `exclude` to silence this."
        )
    lone = [name for name in unread if name in choice.listing.containers and PurePosixPath(name).stem not in stems]
    if lone := list(filter(names_a_distance, lone)):
        warnings.append(
            f"{name_some(lone)}: not read, as the other sweeps are in another format. "
            "List a sweep under [[sweeps]], or give a --pattern that fits all."
        )
    cure = 'To read them, add --pattern "**/*", or set subfolders = true under [names].'
    return warnings + [f"{name}: its sweeps are not read. {cure}" for name in folders]


def said_of_settings(choice: ChosenFiles, manifest: Manifest) -> list[str]:
    present, warnings = [name for own in (choice.entries, *vars(choice.listing).values()) for name in own], []
    for pattern in manifest.exclude:
        unsearched = any(matches(name, pattern.partition("/")[0]) for name in choice.listing.subfolders)
        if not (unsearched or "#" in pattern or any(excludes(pattern, name, choice.deep) for name in present)):
            warnings.append(f'exclude: "{pattern}" matches no sweep. Check its spelling.')
    by_name = [entry for entry in manifest.sweeps if entry.distance_m and not entry.exclude]
    unlisted = [name for name in choice.sweeps if name not in choice.entries]
    if unlisted and len(by_name) > 1 and not manifest.positions:
        warnings.append(f"{name_some(unlisted)}: read, though not listed under [[sweeps]]. Use `exclude` to leave out.")
    return warnings


def no_sweeps(folder: Path, choice: ChosenFiles, passed_over: list[str], pattern: str | None) -> str:
    passed = f" Passed over: {name_some(passed_over, 8)}." if passed_over else ""
    if pattern and passed_over:
        return f'{folder}: {NO_SWEEPS} whose path fits "{pattern}".{passed} Correct the pattern.'
    if zips := [name for name in passed_over if name.lower().endswith(".zip")]:
        return f'{folder}: {NO_SWEEPS}.{passed} If the zip is the campaign, give it instead: "{folder / zips[0]}".'
    cure = "Put one file for each distance there, like 35.56cm.s2p."
    if passed_over:
        cure += ' For files with another suffix, add a --pattern like "{distance}.out".'
    if choice.deep and choice.listing.subfolders:
        cure += f" {name_some(choice.listing.subfolders)} may be campaigns of their own, which `friis archive` runs."
    return f"{folder}: {NO_SWEEPS}{' but excluded ones' if choice.excluded else ''}.{passed} {cure}"
