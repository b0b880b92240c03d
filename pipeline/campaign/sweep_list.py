"""A campaign's files of sweeps, with what their names, the tables and the manifest say of each."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path

from ...instruments.declarations import Declarations
from ...instruments.errors import Problems
from ...instruments.formats.traces import require_few_sweeps
from ..names.name_patterns import fits_pattern
from .file_choice import choose_files
from .folder import MANIFESTS, names_a_distance, normal
from .manifest import Manifest, SweepSettings
from .named_distances import with_distances
from .position_tables import read_tables
from .sweep_file import SweepFile
from .unread_files import no_sweeps, said_of_settings, said_of_unread, unread_folders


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
