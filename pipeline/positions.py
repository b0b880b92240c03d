"""Each sweep's distance and labels, from a table with one row for each position."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import PurePosixPath

import numpy as np

from ..instruments.errors import InputError, Problems
from ..instruments.table import DISTANCE, Column, Table
from ..instruments.tables import parse_table
from ..instruments.text import excerpt
from ..instruments.units import METRES_PER_UNIT
from .folder import name_some, normal

_KEY = r"(?:.* )?(?:file\w*|datei\w*|fichier|name|sweep|pt|point|punkt|pos|position|id|no|nr|number|index|measurement)(?: .*)?"
_CONDITION = r"(?:los |link )?condition|loc type|los nlos"
_POLARIZATION = r"pol|polari[sz]ation"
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
) -> Positions:
    """Match rows to sweeps by the file's name, with or without its suffix, or by a number or word in it."""
    table = parse_table(data, name, sheet)
    warnings, problems = list(table.warnings), Problems()
    distance_column = _distance_column(table, column, name)
    distances = table.numbers(distance_column, METRES_PER_UNIT, unit)
    if not distances.has_unit:
        problems.add(
            f'{table.name}: the distances have no unit. Head the column like "distance (m)", or declare '
            + _setting(name, "unit", "m")
        )
    rows: Rows = {}
    with problems.collect():
        key_column, rows = _match(table, key, distance_column, sweep_names, name)
        matched = {at for found in rows.values() for at in found}
        keys = key_column.texts()
        if spare := [keys[at] for at in np.flatnonzero(np.isfinite(distances.values)) if at not in matched]:
            warnings.append(f"{table.name}: no sweep matches the rows for {name_some([k or '?' for k in spare])}.")
    label_texts = _labels(table, labels, sorted({at for found in rows.values() for at in found}), warnings)

    distance_m, sweep_labels = {}, {}
    for sweep, found in rows.items():
        given = [{label: texts[at] for label, texts in label_texts.items() if texts[at]} for at in found]
        at, sweep_labels[sweep] = found[0], given[0]
        if len({str(distances.values[at]) for at in found}) > 1 or any(other != given[0] for other in given):
            numbers = name_some([str(table.rows[at]) for at in found])
            problems.add(f"{table.name}: the rows {numbers} all match {sweep}, and differ. Keep one, or name files.")
        elif re.search(r"\d", distances.text.get(at, "")):
            problems.add(f"{table.place(at)}: {excerpt(distances.text[at])} is not a distance. Correct it.")
        elif np.isnan(distances.values[at]):
            warnings.append(f"{table.place(at)}: gives no distance for {sweep}.")
        else:
            distance_m[sweep] = float(distances.values[at])
    problems.raise_if_any()
    return Positions(distance_m, sweep_labels, tuple(warnings))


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
    for candidates, rows_of in ((keyed, _by_name), (columns, _by_name), (keyed or columns[:1], _by_part)):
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


def _by_name(column: Column, sweeps: Sequence[str]) -> Rows:
    by_text, by_base = defaultdict(list), defaultdict(list)
    for at, text in enumerate(column.texts()):
        by_text[normal(text)].append(at)
        by_base[normal(text).rpartition("/")[2]].append(at)
    rows, bases = {}, defaultdict(set)
    paths = {sweep: PurePosixPath(normal(sweep)) for sweep in sweeps}
    for path in paths.values():
        bases[path.stem].add(path.parent)
    for sweep, path in paths.items():
        found = by_text.get(str(path)) or by_text.get(str(path.parent / path.stem))
        # Folders may be left out or added, unless they are what tells two sweeps apart.
        if not found and len(bases[path.stem]) == 1:
            found = by_base.get(path.name) or by_base.get(path.stem)
        if found:
            rows[sweep] = found
    # A column of numbers matches 1.s2p by chance as easily as by design.
    return rows if re.fullmatch(_KEY, column.words) or not all(paths[s].stem.isdigit() for s in rows) else {}


def _parts(text: str) -> tuple[str, ...]:
    """Words and numbers: "Pt_007" gives ("pt", "7")."""
    parts = re.findall(r"[0-9]+(?:[.,][0-9]+)?|[^\W\d_]+", normal(text))
    return tuple(part.lstrip("0") or "0" if part.isdigit() else part for part in parts)


def _by_part(column: Column, sweeps: Sequence[str]) -> Rows:
    by_parts = defaultdict(list)
    for at, text in enumerate(column.texts()):
        by_parts[_parts(re.sub(r"^(\d+)[.,]0+$", r"\1", text))].append(at)
    names = {sweep: _parts(PurePosixPath(sweep).stem) for sweep in sweeps}
    # A number that every name has, like the 2 of horn2_pt1 and horn2_pt5, tells no sweep from another.
    fixed = [len(set(parts)) == 1 for parts in zip(*names.values(), strict=False)] if len(names) > 1 else []
    rows = {}
    for sweep, parts in names.items():
        spans = [(a, b) for a in range(len(parts)) for b in range(a + 1, len(parts) + 1) if parts[a:b] in by_parts]
        spans = [(a, b) for a, b in spans if not (b - a == 1 and parts[a].isdigit() and _is_not_key(parts, a, column))]
        headed = [(a, b) for a, b in spans if a and parts[a - 1] in column.words.split()]
        varying = [(a, b) for a, b in spans if b > len(fixed) or not all(fixed[a:b])]
        if found := sorted({at for a, b in headed or varying for at in by_parts[parts[a:b]]}):
            rows[sweep] = found
    return rows


def _is_not_key(parts: tuple[str, ...], at: int, column: Column) -> bool:
    """A number with a unit, or one beside the number that the heading names: the 2 of pt7_run2 under "pt"."""
    has_unit = at + 1 < len(parts) and parts[at + 1] in (*METRES_PER_UNIT, "ghz", "mhz", "dbm", "deg")
    named = [index + 1 for index, part in enumerate(parts[:-1]) if part in column.words.split()]
    return has_unit or (any(parts[index].isdigit() for index in named) and at not in named)


def _labels(table: Table, named: Sequence[str] | None, used: list[int], warnings: list[str]) -> dict[str, list[str]]:
    if named is not None:
        return {label: table.named(label).texts().tolist() for label in named}
    labels, cure = {}, "List the right one in `labels`, beside the table's `file` in the manifest."
    for label, pattern in (("condition", _CONDITION), ("polarization", _POLARIZATION)):
        if column := table.find(pattern, cure=cure):
            labels[label] = column.texts().tolist()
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
