"""Which table of positions holds for which of a campaign's sweeps, and what they say together."""

import os
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING

from ...data.errors import Problem, Problems
from ...data.settings import Manifest, PositionsSource
from ..files import read_file
from .folder import locate, names_a_distance, positions_tables

if TYPE_CHECKING:
    from .position_table import Positions


@dataclass
class CampaignPositions:
    """What all of a campaign's tables say, by each sweep's name."""

    distance_m: dict[str, float] = field(default_factory=dict)
    labels: dict[str, dict[str, str]] = field(default_factory=dict)
    angles: dict[str, dict[str, str]] = field(default_factory=dict)
    blank: dict[str, str] = field(default_factory=dict)
    covered: set[str] = field(default_factory=set)
    """Sweeps that lie where a table holds."""
    failed: set[str] = field(default_factory=set)
    """Sweeps whose table could not be read."""
    files: dict[str, Path] = field(default_factory=dict)
    """The tables themselves, by their names."""
    warnings: list[Problem] = field(default_factory=list)

    def add(self, positions: "Positions") -> None:
        """Take in what one more table says."""
        self.distance_m |= positions.distance_m
        self.labels |= positions.labels
        self.angles |= positions.angles
        self.blank |= positions.blank
        self.warnings += positions.warnings


def read_tables(
    home: Path, folder: Path, names: Sequence[str], manifest: Manifest, deep: bool, problems: Problems
) -> CampaignPositions:
    """Read a campaign's positions tables. Each sweep takes the table that is nearest above it in the folders.

    Parameters
    ----------
    home : Path
        The manifest's folder.
    folder : Path
        The sweeps' folder.
    names : sequence of str
        The sweeps' paths from `folder`.
    manifest : Manifest
        It may declare one table. Others are known by their names, in the subfolders.
    deep : bool
        Whether the subfolders are searched for sweeps.
    problems : Problems
        Gets the errors of each table.

    Returns
    -------
    CampaignPositions
        With distances in metres.
    """
    tables = _tables_in_subfolders(folder, names, manifest, deep, problems)
    declared = manifest.positions
    if not tables and not declared:
        return CampaignPositions()

    folders_above = {name: _absolute(folder / name).parents for name in names}
    fallback = None
    if declared:
        declared_in = _absolute(locate(home, declared.file)).parent
        tables[declared_in] = declared
        if not any(declared_in in folders for folders in folders_above.values()):
            fallback = declared_in  # it is kept apart from the sweeps, so it holds for all

    sweeps_by_table = defaultdict(list)
    for name in names:
        nearest = next((above for above in folders_above[name] if above in tables), fallback)
        sweeps_by_table[nearest].append(name)

    tabled = CampaignPositions()
    for table_folder, source in tables.items():
        sweeps = sweeps_by_table[table_folder]
        if not sweeps and source is not declared:
            continue
        path = locate(home, source.file)
        tabled.files[source.file] = path
        tabled.covered.update(sweeps)
        tabled.failed.update(sweeps)  # until the table has been read
        from .position_table import parse_positions  # pandas is slow to import, and most folders have no such table

        with problems.collect():
            positions = parse_positions(
                read_file(path, source.file),
                source.file,
                sweeps,
                sheet=source.sheet,
                key=source.key,
                column=source.column,
                unit=source.unit,
                labels=source.labels,
                bare_unit=manifest.names.distance_unit,
                elsewhere=sweeps_by_table[None] if source is declared else (),
            )
            tabled.failed.difference_update(sweeps)
            tabled.add(positions)
    return tabled


def _absolute(path: Path) -> Path:
    """Without "..", and without following links."""
    return Path(os.path.normpath(path.absolute()))


def _tables_in_subfolders(
    folder: Path, names: Sequence[str], manifest: Manifest, deep: bool, problems: Problems
) -> dict[Path, PositionsSource]:
    """The tables on the way from `folder` down to these sweeps, by their folders' absolute paths."""
    subfolders = set()
    for name in names:
        # Where subfolders are not searched, their tables only fill gaps: older manifests were written without them.
        if deep or not names_a_distance(name):
            subfolders.update(PurePosixPath(name).parents)

    tables = {}
    for subfolder in sorted(subfolders):
        if subfolder.name in ("", "..") or subfolder.is_absolute():
            continue
        from_home = (PurePosixPath(manifest.folder or "") / subfolder).as_posix()
        source = table_in(folder / subfolder, from_home, problems)
        if source:
            tables[_absolute(folder / subfolder)] = source
    return tables


def table_in(folder: Path, name: str, problems: Problems) -> PositionsSource | None:
    """The table in a folder that is known by its name alone. `name` is the folder's path from the manifest."""
    files = [(PurePosixPath(name) / table).as_posix() for table in positions_tables(folder)]
    if len(files) > 1:
        text = "two positions tables. Name one with `positions`."
        problems.add(Problem("two_positions_tables", text, files=tuple(files), places=(" and ".join(files),)))
    return PositionsSource(file=files[0]) if files else None
