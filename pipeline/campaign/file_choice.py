"""Which of a folder's files are to be read as sweeps."""

import glob
import os
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from ...instruments.errors import Problems
from ..names.name_patterns import fits_pattern
from .folder import Listing, is_stray, list_folder, locate, matches, names_a_distance, normal, second_halves
from .manifest import Manifest, SweepSettings
from .position_tables import read_tables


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
