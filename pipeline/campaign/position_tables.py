"""Which positions table holds for which sweeps. A table holds in its own folder, and the nearest one counts."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

from ...instruments.errors import Problems
from ...instruments.files import read_file
from .folder import locate, names_a_distance, positions_tables
from .manifest import Manifest, PositionsSource


@dataclass
class Tabled:
    """What the tables say, by each sweep's name."""

    distance_m: dict[str, float] = field(default_factory=dict)
    labels: dict[str, dict[str, str]] = field(default_factory=dict)
    angles: dict[str, dict[str, str]] = field(default_factory=dict)
    blank: dict[str, str] = field(default_factory=dict)
    covered: set[str] = field(default_factory=set)
    """Sweeps that lie where a table holds."""
    failed: set[str] = field(default_factory=set)
    """Sweeps whose table could not be read."""
    files: dict[str, Path] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def table_in(folder: Path, name: str, problems: Problems) -> PositionsSource | None:
    """The table that is found by its name alone. `name` is the folder's path from the manifest."""
    found = [(PurePosixPath(name) / table).as_posix() for table in positions_tables(folder)]
    if len(found) > 1:
        problems.add(f"{' and '.join(found)}: two positions tables. Name one with `positions`.")
    return PositionsSource(file=found[0]) if found else None


def read_tables(
    home: Path, folder: Path, names: Sequence[str], manifest: Manifest, deep: bool, problems: Problems
) -> Tabled:
    def absolute(path: Path) -> Path:
        return Path(os.path.normpath(path.absolute()))

    above = {name: absolute(folder / name).parents for name in names}
    tables: dict[Path, PositionsSource] = {}
    # Where subfolders are not searched, their tables only fill gaps: older manifests were written without them.
    needy = [name for name in names if deep or not names_a_distance(name)]
    for parent in sorted({parent for name in needy for parent in PurePosixPath(name).parents if parent.name}):
        from_home = (PurePosixPath(manifest.folder or "") / parent).as_posix()
        if (
            parent.name != ".."
            and not parent.is_absolute()
            and (found := table_in(folder / parent, from_home, problems))
        ):
            tables[absolute(folder / parent)] = found
    everywhere = None
    if declared := manifest.positions:
        tables[own := absolute(locate(home, declared.file)).parent] = declared
        if not any(own in parents for parents in above.values()):
            everywhere = own  # it is kept apart from the sweeps

    nearest = {name: next((parent for parent in above[name] if parent in tables), everywhere) for name in names}
    tabled = Tabled()
    for place, source in tables.items():
        from .positions import parse_positions  # pandas is slow to import

        own = [name for name in names if nearest[name] == place]
        elsewhere = [name for name in names if nearest[name] is None and source is declared]
        if not own and source is not declared:
            continue
        tabled.files[source.file] = locate(home, source.file)
        tabled.covered.update(own)
        tabled.failed.update(own)
        with problems.collect():
            data, settings = read_file(tabled.files[source.file], source.file), source.model_dump(exclude={"file"})
            unit = manifest.names.distance_unit
            found = parse_positions(data, source.file, own, bare_unit=unit, elsewhere=elsewhere, **settings)
            tabled.failed.difference_update(own)
            tabled.distance_m |= found.distance_m
            tabled.labels |= found.labels
            tabled.angles |= found.angles
            tabled.blank |= found.blank
            tabled.warnings += found.warnings
    return tabled
