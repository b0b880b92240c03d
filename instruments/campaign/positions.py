"""Each sweep's distance and labels, from a table with one row for each position."""

import os
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

import numpy as np

from ...data.errors import InputError, Problems, name_some
from ...data.settings import Manifest, PositionsSource
from ...data.units import HZ_PER_UNIT, METRES_PER_UNIT
from ..files import excerpt, read_file
from ..formats.columns import DISTANCE, angle_name
from ..tables.cells import split_quantity
from ..tables.reading import parse_table
from ..tables.table import Column, Table
from .folder import locate, names_a_distance, normal, positions_tables
from .names import OBSTRUCTED, angle_text, without_suffix

_NUMBERED = ("p", "pt", "point", "punkt", "pos", "position", "id", "no", "nr", "number", "index", "measurement")
_KEY = rf"(?:.* )?(?:file\w*|datei\w*|fichier|name|sweep|{'|'.join(_NUMBERED)})(?: .*)?"
_CONDITION = r"(?:los |link )?condition|loc type|los nlos"
_POLARIZATION = r"pol|polari[sz]ation"
_CODE = re.compile(r"[no]?los|[vh]-?[vh]?", re.IGNORECASE)
_FLAGS = {
    **dict.fromkeys(("1", "true", "yes", "y", "los"), "LOS"),
    **dict.fromkeys(("0", "false", "no", "n", "nlos"), "NLOS"),
}

Rows = dict[str, list[int]]
"""The rows that each sweep matches."""


@dataclass(frozen=True)
class Positions:
    distance_m: Mapping[str, float]
    labels: Mapping[str, dict[str, str]]
    warnings: tuple[str, ...]
    angles: Mapping[str, dict[str, str]]
    blank: Mapping[str, str]
    """For a sweep whose row has no distance, that row's place."""


def parse_positions(
    data: bytes,
    name: str,
    sweep_names: Sequence[str],
    *,
    sheet: str | None = None,
    key: str | None = None,
    column: str | None = None,
    unit: str | None = None,
    labels: Sequence[str] | None = None,
    bare_unit: str | None = None,
    elsewhere: Sequence[str] = (),
) -> Positions:
    """Match rows to sweeps by the file's name, with or without its suffix, or by a number or word in it.

    The sweeps `elsewhere` lie outside the table's folder, and count only if a row gives their path.
    """
    table = parse_table(data, name, sheet, expected=[PurePosixPath(sweep).stem for sweep in sweep_names])
    warnings, problems = list(table.warnings), Problems()
    distance_column = _distance_column(table, column, name)
    distances = table.numbers(distance_column, METRES_PER_UNIT, unit or (None if distance_column.unit else bare_unit))
    cells = {_comparable(text) for column in table.columns for text in column.distinct_texts()}
    listed = [sweep for sweep in elsewhere if {_comparable(sweep), _comparable(without_suffix(sweep))} & cells]
    sweep_names = [*sweep_names, *listed]
    if not distances.has_unit:
        problems.add(
            f'{table.name}: the distances have no unit. Head the column like "distance (m)", add '
            + "--distance-unit, or declare "
            + _setting(name, "unit", "m")
        )
    rows: Rows = {}
    with problems.collect():
        key_column, rows = _match(table, key, distance_column, sweep_names, name)
        matched = {at for found in rows.values() for at in found}
        warnings += _shared_rows(table, rows)
        keys = key_column.texts()
        if spare := [keys[at] for at in np.flatnonzero(np.isfinite(distances.values)) if at not in matched]:
            warnings.append(f"{table.name}: no sweep matches the rows for {name_some([k or '?' for k in spare])}.")
    label_texts = _labels(table, labels, sorted({at for found in rows.values() for at in found}), warnings)

    angle_texts = _angles(table) if labels is None else {}

    distance_m, sweep_labels, angles, blank = {}, {}, {}, {}
    for sweep, found in rows.items():
        # Of the rows for pt1, the one that says NLOS is for NLOS/pt1.
        folders = {_comparable(part) for part in PurePosixPath(sweep).parent.parts}
        found = [
            at for at in found if any(_comparable(texts[at]) in folders for texts in label_texts.values())
        ] or found
        given = [{label: texts[at] for label, texts in label_texts.items() if texts[at]} for at in found]
        at, sweep_labels[sweep] = found[0], given[0]
        angles[sweep] = {label: angle_text(texts[at]) for label, texts in angle_texts.items()}
        if len({str(distances.values[at]) for at in found}) > 1 or any(other != given[0] for other in given):
            numbers = name_some([str(table.rows[at]) for at in found])
            problems.add(f"{table.name}: the rows {numbers} all match {sweep}, and differ. Keep one, or name files.")
        elif re.search(r"\d", distances.text.get(at, "")):
            problems.add(f"{table.place(at)}: {excerpt(distances.text[at])} is not a distance. Correct it.")
        elif np.isnan(distances.values[at]):
            warnings.append(f"{table.place(at)}: gives no distance for {sweep}.")
            blank[sweep] = table.place(at)
        else:
            distance_m[sweep] = float(distances.values[at])
    problems.raise_if_any()
    return Positions(distance_m, sweep_labels, tuple(warnings), angles, blank)


def _shared_rows(table: Table, rows: Rows) -> list[str]:
    """los_3_vv and los_3_hh are one position. los_3 and thru_3 may well not be."""
    by_row = defaultdict(list)
    for sweep, found in rows.items():
        by_row[found[0]].append(sweep)
    for at, sweeps in by_row.items():
        starts = {_parts(PurePosixPath(sweep).stem)[:1] for sweep in sweeps}
        links = {bool(OBSTRUCTED.search(sweep)) for sweep in sweeps if len(rows[sweep]) == 1}
        depths = {sweep.count("/") for sweep in sweeps}
        if len(starts) > 1 or len(links) > 1 or len(depths) > 1:
            return [
                f"{table.place(at)}: is used for {name_some(sweeps)}. If they are not one position, list the files."
            ]
    return []


def _setting(name: str, key: str, example: str) -> str:
    return f'it in the manifest: positions = {{ file = "{name}", {key} = "{example}" }}.'


def _distance_column(table: Table, named: str | None, name: str) -> Column:
    if named:
        return table.named(named)
    if found := table.find(DISTANCE, cure=f"Name {_setting(name, 'column', '...')}"):
        return found
    # A lone column of lengths is the distance, unless its heading says that it is a height or a coordinate.
    lengths = [
        column
        for column in table.columns
        if not column.words
        and (column.unit in METRES_PER_UNIT or re.fullmatch(r"[\d.,]+ ?(?:[mck]?m|in|ft)", column.texts()[0]))
    ]
    if len(lengths) == 1:
        return lengths[0]
    if len(table.columns) == 2 and not any(column.heading for column in table.columns):
        return table.columns[1]
    raise InputError(
        f"{table.name}: has no column of distances; it has {table.headings()}. "
        f'Head one "distance (m)", or name {_setting(name, "column", "...")}'
    )


def _match(table: Table, named: str | None, distances: Column, sweeps: Sequence[str], name: str) -> tuple[Column, Rows]:
    """Whole names in any column outrank parts of names, which count only in a column headed like a key."""
    columns = [table.named(named)] if named else [column for column in table.columns if column is not distances]
    keyed = columns if named else [column for column in columns if re.fullmatch(_KEY, column.words)]
    words = {part for sweep in sweeps for part in _parts(PurePosixPath(sweep).stem)}
    likely = [
        column for column in columns if column.words in words or (column is table.columns[0] and not column.words)
    ]
    keyed, likely = ([column for column in group if named or not column.unit] for group in (keyed, likely))
    for candidates, rows_of in ((keyed, _by_name), (columns, _by_text), (keyed, _by_part), (likely, _by_part)):
        found = [(column, rows_of(column, sweeps)) for column in candidates]
        if not (found := [(column, rows) for column, rows in found if rows]):
            continue
        best = max(found, key=lambda pair: len(pair[1]))
        if rivals := [column for column, rows in found if any(best[1].get(s, r) != r for s, r in rows.items())]:
            raise InputError(
                f"{table.name}: both {excerpt(best[0].heading)} and {excerpt(rivals[0].heading)} could say which "
                f"sweep a row is for. Name {_setting(name, 'key', best[0].heading)}"
            )
        return best
    raise InputError(
        f"{table.name}: no row matches a sweep ({name_some(sweeps) or 'there are none'}). "
        f"Add a column with the files' names, or name {_setting(name, 'key', '...')}"
    )


def _comparable(name: str) -> str:
    return normal(name).replace("\xa0", " ")


def _by_name(column: Column, sweeps: Sequence[str]) -> Rows:
    by_text, by_base = defaultdict(list), defaultdict(list)
    for at, text in enumerate(column.texts()):
        by_text[_comparable(text)].append(at)
        by_base[_comparable(text).rpartition("/")[2]].append(at)
    rows, bases = {}, defaultdict(set)
    paths = {sweep: PurePosixPath(_comparable(sweep)) for sweep in sweeps}
    folders = [PurePosixPath(_comparable(text)).parent for text in column.texts()]
    known = {path.parent for path in paths.values()}
    for path in paths.values():
        bases[path.stem].add(path.parent)
    for sweep, path in paths.items():
        found = by_text.get(str(path)) or by_text.get(str(path.parent / path.stem))
        # Folders may be left out or added, unless they are what tells two sweeps apart.
        if not found and len(bases[path.stem]) == 1:
            found = by_base.get(path.name) or by_base.get(path.stem) or []
            found = [at for at in found if folders[at] not in known - {PurePosixPath(), path.parent}]
        if found:
            rows[sweep] = found
    return rows


def _by_text(column: Column, sweeps: Sequence[str]) -> Rows:
    """As by name, but any column of numbers could match 1.s2p by chance."""
    texts = column.texts()
    return {sweep: rows for sweep, rows in _by_name(column, sweeps).items() if not split_quantity(texts[rows[0]])}


def _parts(text: str) -> tuple[str, ...]:
    """Words and numbers: "Pt_007" gives ("pt", "7")."""
    parts = re.findall(r"[0-9]+(?:[.,][0-9]+)?|[^\W\d_]+", normal(text))
    return tuple(part.lstrip("0") or "0" if part.isdigit() else part for part in parts)


def _by_part(column: Column, sweeps: Sequence[str]) -> Rows:
    by_parts = defaultdict(list)
    for at, text in enumerate(column.texts()):
        by_parts[_parts(re.sub(r"^(\d+)[.,]0+$", r"\1", text))].append(at)
    names = {sweep: _parts(PurePosixPath(sweep).stem) for sweep in sweeps}
    rows = {}
    for sweep, parts in names.items():
        spans = {parts[a:b] for a in range(len(parts)) for b in range(a + 1, len(parts) + 1)}
        worded = [span for span in spans if span in by_parts and any(part.isalpha() for part in span)]
        if longest := [span for span in worded if len(span) == max(map(len, worded))]:
            rows[sweep] = sorted(at for span in longest for at in by_parts[span])
    numbered = {sweep: by_parts[(key,)] for sweep, key in _key_numbers(names, column).items() if (key,) in by_parts}
    return numbered | rows


def _key_numbers(names: Mapping[str, tuple[str, ...]], column: Column) -> dict[str, str]:
    """The number in each name that a row can be keyed by. A name with several that could be has none."""
    places = {
        sweep: [
            at
            for at, (part, after) in enumerate(zip(parts, (*parts[1:], ""), strict=False))
            if part[0].isdigit() and after not in (*METRES_PER_UNIT, *HZ_PER_UNIT, "dbm", "deg")
        ]
        for sweep, parts in names.items()
    }
    # Where some names are like pt7, it is the number after "pt" that counts, and thru1 has none.
    for words in (column.words.split(), _NUMBERED):
        after = {sweep: [at for at in places[sweep] if at and parts[at - 1] in words] for sweep, parts in names.items()}
        if any(after.values()):
            places = after
            break
    # A number that all names of one pattern share, like the 2 of horn2_1 and horn2_5, tells none from another.
    patterns = {sweep: tuple(part if part.isalpha() else "" for part in parts) for sweep, parts in names.items()}
    seen = defaultdict(set)
    for sweep, parts in names.items():
        for at in places[sweep]:
            seen[patterns[sweep], at].add(parts[at])
    for sweep, found in places.items():
        if len(found) > 1:
            places[sweep] = [at for at in found if len(seen[patterns[sweep], at]) > 1]
    return {sweep: names[sweep][found[0]] for sweep, found in places.items() if len(found) == 1}


def _angles(table: Table) -> dict[str, list[str]]:
    names = [
        angle_name(column.words) or ("angle" if column.unit in ("deg", "°") and not column.words else "")
        for column in table.columns
    ]
    return {name: column.texts().tolist() for name, column in zip(names, table.columns, strict=True) if name}


def _labels(table: Table, named: Sequence[str] | None, used: list[int], warnings: list[str]) -> dict[str, list[str]]:
    if named is not None:
        return {label: table.named(label).texts().tolist() for label in named}
    labels, cure = {}, "List the right one in `labels`, beside the table's `file` in the manifest."
    for label, pattern in (("condition", _CONDITION), ("polarization", _POLARIZATION)):
        if column := table.find(pattern, cure=cure):
            labels[label] = [text.upper() if _CODE.fullmatch(text) else text for text in column.texts()]
    if "condition" not in labels and (flag := table.find(r"(?:is )?n?los|line of sight", cure=cure)):
        texts = [text.lower() for text in flag.texts()]
        swap = {"LOS": "NLOS", "NLOS": "LOS"} if "nlos" in flag.words else {}
        conditions = [_FLAGS.get(text, "") for text in texts]
        conditions = [c if "los" in text else swap.get(c, c) for text, c in zip(texts, conditions, strict=True)]
        if unknown := [at for at in used if texts[at] and not conditions[at]]:
            warnings.append(f"{table.place(unknown[0])}: {excerpt(texts[unknown[0]])} is neither LOS nor NLOS.")
        if any(conditions[at] == "NLOS" for at in used):
            labels["condition"] = conditions
    return labels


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
