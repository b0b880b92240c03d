"""Which of a folder's files are read as sweeps, and what the user is told of those that are not."""

import glob
import os
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath

from ...data.declarations import Declarations
from ...data.errors import InputError, Problem, Problems, name_some
from ...data.settings import Manifest, SweepSettings
from ...data.sweep import require_few_sweeps
from ..files import JSON_IS_NOT_READ, decode, read_file
from ..formats.blocks import find_blocks
from ..formats.source import SourceFile
from ..reading import sweep_likelihood
from .distances import SweepFile, passed_over_note, with_distances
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
from .patterns import DISTANCE_FIELD, fits_pattern
from .positions import CampaignPositions, read_tables

_FEWEST_ROWS = 3  # of numbers, in a file that may be a sweep

_Entries = Mapping[str, Sequence[SweepSettings]]
"""The entries under [[sweeps]] that apply to each file."""


@dataclass(frozen=True)
class SweepList:
    """A campaign's files of sweeps, and the files beside them. Names are paths from the folder of the sweeps."""

    files: list[SweepFile]
    excluded: list[str]
    """Sweeps that `exclude`, an entry or the pattern leaves out."""
    passed_over: list[str]
    """Files and subfolders that are not read, though nothing excludes them by name."""
    tables: dict[str, Path]
    """The positions tables that were used."""
    warnings: list[Problem]
    deep: bool
    """Whether the subfolders were searched."""


@dataclass(frozen=True)
class _Choice:
    """The files, sorted by what the listing and the manifest say of them."""

    listing: Listing
    entries: _Entries
    deep: bool
    """Whether the subfolders were searched."""
    sweeps: list[str]
    spare: list[str]
    """Tables and containers that nothing marks as sweeps."""
    excluded: list[str]
    unfitting: list[str]
    """Sweeps whose names do not fit the pattern."""
    second_halves: dict[str, str]
    """For a sweep in two files, the second by the first."""


def list_sweeps(
    home: Path,
    source: Path,
    manifest: Manifest,
    other_inputs: Collection[Path],
    faulty: Collection[str],
    problems: Problems,
    only: Sequence[str] = (),
) -> SweepList:
    """List a campaign's files of sweeps, with what their names, the tables and the manifest say of each.

    Parameters
    ----------
    home : Path
        The manifest's folder, from which its paths start.
    source : Path
        The folder of the sweeps, or the one file.
    manifest : Manifest
        With the flags applied.
    other_inputs : collection of Path
        Files with another job, such as gain tables.
    faulty : collection of str
        The `file` of each entry under [[sweeps]] that has an error on its distance already.
    problems : Problems
        Collects the errors. That there are no sweeps has the code "no_sweeps".
    only : sequence of str, optional
        The sweeps' paths from the folder, which is then not searched.

    Returns
    -------
    SweepList
        No sweep in it has been parsed yet.
    """
    folder = source if source.is_dir() else source.parent
    pattern = manifest.names.pattern
    choice = _choose_files(home, source, manifest, other_inputs, only, problems)
    require_few_sweeps(len(choice.sweeps), folder)

    left_out = [*choice.excluded, *choice.unfitting]
    candidates = _spare_candidates(choice, pattern)
    tabled = read_tables(home, folder, [*choice.sweeps, *left_out, *candidates], manifest, choice.deep, problems)
    placed = [name for name in candidates if _is_placed(name, choice, tabled)]
    names = [*choice.sweeps, *placed]

    files = [_declared_file(name, folder, choice, tabled, manifest, faulty) for name in names or candidates]
    if not names:  # nothing is known to be a sweep, so every candidate is tried
        files = [replace(file, optional=True) for file in files]
    warnings = list(tabled.warnings)
    files = with_distances(files, tabled, manifest, choice.deep, warnings, problems)

    listed = {file.name for file in files}
    unread = [name for name in choice.spare if name not in listed]
    unread_folders = _unread_folders(folder, choice, manifest)
    used = {*tabled.files, *choice.sweeps}
    others = [name for name in choice.listing.others if name not in used and normal(name) not in MANIFESTS]
    passed_over = [*choice.unfitting, *unread, *unread_folders, *others]

    warnings += _unread_file_warnings(choice, unread, pattern)
    warnings += [_unread_folder_warning(name) for name in unread_folders]
    warnings += _idle_exclusion_warnings(choice, manifest)
    warnings += _unlisted_sweep_warnings(choice, manifest)
    if not files and not problems.found:
        problems.add(_no_sweeps(folder, choice, passed_over, pattern))
    return SweepList(files, left_out, passed_over, tabled.files, warnings, choice.deep)


def _choose_files(
    home: Path,
    source: Path,
    manifest: Manifest,
    other_inputs: Collection[Path],
    only: Sequence[str],
    problems: Problems,
) -> _Choice:
    pattern = manifest.names.pattern
    entries = _entries_by_name(source, manifest, problems)
    listing = Listing(sweeps=list(only) or [source.name])
    deep = any("/" in name for name in only)
    if source.is_dir() and not only:
        listing = list_folder(source, other_inputs)
        deep = _searches_subfolders(home, source, listing, entries, manifest)
        if deep:
            listing = list_folder(source, other_inputs, deep=True)

    marked = dict.fromkeys([*listing.sweeps, *entries, *_sweeps_by_pattern(listing, pattern)])
    unmarked = [name for name in listing.possible_sweeps if name not in marked]
    excluded = {name for name in (*marked, *unmarked) if _is_excluded(name, entries, manifest, deep)}
    halves = second_halves([name for name in (*marked, *unmarked) if name not in excluded])
    set_aside = {*excluded, *halves.values()}

    sweeps = []
    unfitting = []
    for name in marked:
        if name in set_aside:
            continue
        if _fits(name, entries, pattern):
            sweeps.append(name)
        else:
            unfitting.append(name)
    return _Choice(
        listing,
        entries,
        deep,
        sweeps=sweeps,
        spare=[name for name in unmarked if name not in set_aside],
        excluded=[name for name in marked if name in excluded],
        unfitting=unfitting,
        second_halves=halves,
    )


def _entries_by_name(folder: Path, manifest: Manifest, problems: Problems) -> _Entries:
    """An entry's `file` is one file's path or, if there is no such file, a shell pattern."""
    entries = defaultdict(list)
    listed_paths = set()
    for entry in manifest.sweeps:
        path = locate(folder, entry.file)
        if path.is_file():
            names = [_name_from(folder, path, entry)]
            if path in listed_paths:
                text = "is listed twice under [[sweeps]]. Keep one entry."
                problems.add(Problem("sweep_listed_twice", text, files=tuple(names), places=(entry.file,)))
            listed_paths.add(path)
        else:
            hits = [folder / hit for hit in sorted(glob.glob(entry.file, root_dir=folder))]  # noqa: PTH207
            names = [_name_from(folder, hit, entry) for hit in hits if hit.is_file() and not is_stray(hit.name)]
        if not names and not entry.exclude:
            text = f"is listed under [[sweeps]] but is not in {folder}. Correct or remove the entry."
            problems.add(Problem.in_file(entry.file, "listed_sweep_missing", text))
        for name in names:
            entries[name].append(entry)
    return dict(entries)


def _name_from(folder: Path, path: Path, entry: SweepSettings) -> str:
    """A file's path from the folder. Outside the folder, it stays absolute if its entry is."""
    folder = Path(os.path.normpath(folder.absolute()))
    path = Path(os.path.normpath(path.absolute()))
    if path.is_relative_to(folder):
        return path.relative_to(folder).as_posix()
    if Path(entry.file).is_absolute():
        return path.as_posix()
    return Path(os.path.relpath(path, folder)).as_posix()


def _searches_subfolders(home: Path, folder: Path, listing: Listing, entries: _Entries, manifest: Manifest) -> bool:
    """A folder with sweeps at its top often keeps old or spoilt ones in subfolders, so those must be asked for."""
    naming = manifest.names
    if naming.subfolders is not None:
        return naming.subfolders
    if naming.pattern and "/" in naming.pattern:
        return True
    for name in (*listing.sweeps, *entries, *_placed_tables(home, folder, listing, manifest)):
        if _fits(name, entries, naming.pattern) and not _is_excluded(name, entries, manifest, deep=False):
            return False
    return True


def _placed_tables(home: Path, folder: Path, listing: Listing, manifest: Manifest) -> list[str]:
    """Tables and containers that are sweeps because their name or a positions table gives them a distance."""
    tables = listing.possible_sweeps
    tabled_m = {}
    if tables and manifest.positions and not listing.sweeps:
        # The table's errors are reported when it is read again, for the final list.
        tabled_m = read_tables(home, folder, tables, manifest, False, Problems()).distance_m
    return [name for name in tables if name in tabled_m or names_a_distance(name)]


def _sweeps_by_pattern(listing: Listing, pattern: str | None) -> list[str]:
    """A pattern makes sweeps of any files with the suffix that it spells out, and of tables that it places."""
    if not pattern:
        return []
    names = [name for name in (*listing.possible_sweeps, *listing.others) if _has_suffix_of(pattern, name)]
    if DISTANCE_FIELD in pattern:
        names += listing.possible_sweeps
    return [name for name in names if fits_pattern(name, pattern)]


def _has_suffix_of(pattern: str, name: str) -> bool:
    suffix = PurePosixPath(name).suffix
    return bool(suffix) and normal(pattern).endswith(normal(suffix))


def _fits(name: str, entries: _Entries, pattern: str | None) -> bool:
    """A file with an entry need not fit the pattern."""
    return name in entries or not pattern or fits_pattern(name, pattern)


def _is_excluded(name: str, entries: _Entries, manifest: Manifest, deep: bool) -> bool:
    if any(entry.exclude for entry in entries.get(name, ())):
        return True
    return any(_excludes(exclusion, name, deep) for exclusion in manifest.exclude)


def _excludes(exclusion: str, name: str, deep: bool) -> bool:
    """Where subfolders are searched, an exclusion may also name one of them, or a file in any."""
    targets = [name]
    if deep:
        path = PurePosixPath(name)
        targets += path.parts
        targets += [str(parent) for parent in path.parents[:-1]]
    return any(matches(target, exclusion.rstrip("/\\")) for target in targets)


def _spare_candidates(choice: _Choice, pattern: str | None) -> list[str]:
    """The spare files that may yet turn out to be sweeps."""
    candidates = choice.spare
    if choice.sweeps:
        # Beside plain sweeps, a workbook or a MATLAB file is most likely a copy of them, or something else.
        tables = set(choice.listing.unknown_tables)
        candidates = [name for name in candidates if name in tables]
    return [name for name in candidates if not pattern or fits_pattern(name, pattern)]


def _is_placed(candidate: str, choice: _Choice, tabled: CampaignPositions) -> bool:
    """Whether a positions table gives it a distance; or its name does, in a folder without plain sweeps."""
    if candidate in tabled.distance_m:
        return True
    return not choice.sweeps and names_a_distance(candidate)


def _declared_file(
    name: str, folder: Path, choice: _Choice, tabled: CampaignPositions, manifest: Manifest, faulty: Collection[str]
) -> SweepFile:
    """A file with its row's labels and all that its entries say. A later entry outranks an earlier one."""
    entries = choice.entries.get(name, ())
    second_name = choice.second_halves.get(name)
    file = SweepFile(
        name,
        folder / name,
        distance_m=None,
        labels=tabled.labels.get(name, {}),
        read=manifest.read,
        second=(second_name, folder / second_name) if second_name else None,
        doubted=name in tabled.failed or any(entry.file in faulty for entry in entries),
    )
    for entry in entries:
        file = _with_entry(file, entry)
    return file


def _with_entry(file: SweepFile, entry: SweepSettings) -> SweepFile:
    declared = {key: value for key, value in vars(entry.read or Declarations()).items() if value is not None}
    return replace(
        file,
        distance_m=file.distance_m if entry.distance_m is None else entry.distance_m,
        labels={**file.labels, **entry.labels},
        read=replace(file.read, **declared),
        audit=file.audit if entry.audit is None else entry.audit,
    )


def _unread_folders(folder: Path, choice: _Choice, manifest: Manifest) -> list[str]:
    """The subfolders, like "old/", that hold sweeps of which the manifest says nothing."""
    with_entries = {_top_folder(name) for name in choice.entries}
    unread = []
    for name in choice.listing.subfolders:
        is_excluded = any(matches(name, _top_folder(exclusion)) for exclusion in manifest.exclude)
        if name not in with_entries and not is_excluded and holds_loose_sweeps(folder / name):
            unread.append(f"{name}/")
    return unread


def _top_folder(path: str) -> str:
    return path.partition("/")[0]


def _unread_file_warnings(choice: _Choice, unread: Sequence[str], pattern: str | None) -> list[Problem]:
    warnings = []
    if choice.unfitting:
        text = f'left out, as the name does not fit "{pattern}".'
        warnings.append(Problem.in_files(choice.unfitting, "name_does_not_fit", text))

    all_tables = set(choice.listing.unknown_tables)
    tables = [name for name in unread if name in all_tables]
    if tables and not pattern:
        text = (
            "not read, being neither a VNA export nor named with a distance. If it is a sweep, list it under "
            "[[sweeps]]. If not, add it to `exclude`."
        )
        warnings.append(Problem.in_files(tables, "unread_table", text))

    # 50cm.mat beside 50cm.s2p is a copy, but 70cm.mat alone is a distance that would go missing.
    stems = {PurePosixPath(name).stem for name in choice.sweeps}
    containers = [name for name in unread if name not in all_tables]
    lone = [name for name in containers if PurePosixPath(name).stem not in stems and names_a_distance(name)]
    if lone:
        text = (
            "not read, as the other sweeps are in another format. "
            "List a sweep under [[sweeps]], or give a --pattern that fits all."
        )
        warnings.append(Problem.in_files(lone, "unread_container", text).proposing("--pattern"))
    return warnings


def _unread_folder_warning(name: str) -> Problem:
    text = 'its sweeps are not read. To read them, add --pattern "**/*", or set subfolders = true under [names].'
    return Problem.at(name, "unread_subfolder", text).proposing("--pattern")


def _idle_exclusion_warnings(choice: _Choice, manifest: Manifest) -> list[Problem]:
    present = [*choice.entries, *choice.listing.everything]
    warnings = []
    for exclusion in manifest.exclude:
        if "#" in exclusion:  # it names a sweep inside a file, and is checked once the files are read
            continue
        if any(matches(name, _top_folder(exclusion)) for name in choice.listing.subfolders):
            continue
        if not any(_excludes(exclusion, name, choice.deep) for name in present):
            warnings.append(idle_exclusion(exclusion))
    matched = {entry.file for entries in choice.entries.values() for entry in entries}
    warnings += [idle_exclusion(entry.file) for entry in manifest.sweeps if entry.exclude and entry.file not in matched]
    return warnings


def idle_exclusion(exclusion: str) -> Problem:
    """The warning that an item of `exclude` leaves nothing out."""
    return Problem.at("exclude", "idle_exclusion", f'"{exclusion}" matches no sweep. Check its spelling.')


def _unlisted_sweep_warnings(choice: _Choice, manifest: Manifest) -> list[Problem]:
    """Whoever gives several distances under [[sweeps]] may believe that only those files are read."""
    with_distance = [entry for entry in manifest.sweeps if entry.distance_m and not entry.exclude]
    unlisted = [name for name in choice.sweeps if name not in choice.entries]
    if not unlisted or len(with_distance) < 2 or manifest.positions:
        return []
    text = "read, though not listed under [[sweeps]]. To leave a sweep out, add it to `exclude`."
    return [Problem.in_files(unlisted, "unlisted_sweep", text)]


def _no_sweeps(folder: Path, choice: _Choice, passed_over: Sequence[str], pattern: str | None) -> Problem:
    cause = "holds no sweeps"
    flags = []
    zips = [name for name in passed_over if name.lower().endswith(".zip")]
    if pattern and passed_over:
        cause += f' whose path fits "{pattern}"'
        cure = "Correct the pattern."
    elif zips:
        cure = f'If the zip is the campaign, give it instead: "{folder / zips[0]}".'
    else:
        if choice.excluded:
            cause += " but excluded ones"
        cure = "Put one file for each distance there, like 35.56cm.s2p."
        if suffix := _suffix_of_sweeps(folder, choice.listing.others):
            cure += f' To read the {suffix} files as sweeps, add --pattern "*{suffix}".'
            flags.append("--pattern")
        elif any(name.lower().endswith(".json") for name in passed_over):
            cure += f" {JSON_IS_NOT_READ}"
        subfolders = choice.listing.subfolders
        if choice.deep and subfolders:
            cure += f" {name_some(subfolders)} may be campaigns of their own, which `friis archive` runs."
    text = f"{cause}.{passed_over_note(passed_over)} {cure}"
    return Problem.at(str(folder), "no_sweeps", text).proposing(*flags)


def _suffix_of_sweeps(folder: Path, names: Sequence[str]) -> str | None:
    """The commonest suffix, like ".out", whose first file is text with rows of numbers."""
    by_suffix = defaultdict(list)
    for name in names:
        if sweep_likelihood(name, b"") == "no" and normal(name) not in MANIFESTS:
            by_suffix[PurePosixPath(name).suffix].append(name)
    by_suffix.pop("", None)
    for suffix, (name, *_) in sorted(by_suffix.items(), key=lambda item: -len(item[1])):
        with suppress(InputError, OSError):
            text = decode(read_file(folder / name, name), name)
            blocks, _ = find_blocks(SourceFile(name, Declarations(), text=text))
            if any(len(block.rows) >= _FEWEST_ROWS for block in blocks):
                return suffix
    return None
