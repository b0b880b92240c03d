"""One table with a row for each position: which row is whose, and the distance and labels in it.

An error is about the table, since none of its rows is used then. A warning is also about the sweeps that it names.
"""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import PurePosixPath

import numpy as np

from ...data.errors import InputError, Problem, Problems, name_some
from ...data.units import HZ_PER_UNIT, METRES_PER_UNIT
from ..files import excerpt
from ..formats.columns import angle_name
from ..tables.cells import split_quantity
from ..tables.grammar import DISTANCE, LINEAR
from ..tables.layout import INDEX
from ..tables.quantities import DISTANCES, set_flags, settle_unit, unit_cure
from ..tables.reading import parse_table
from ..tables.table import Column, Numbers, Table, proposing
from .folder import normal
from .names import OBSTRUCTED, angle_text, without_suffix

_NUMBERING_WORDS = ("p", "pt", "point", "punkt", "pos", "position", "id", "no", "nr", "number", "index", "measurement")
_UNITS_IN_NAMES = {*METRES_PER_UNIT, *HZ_PER_UNIT, "dbm", "deg"}

# These match a heading's words.
# "file name", "point no"
_KEY_WORDS = rf"(?:.* )?(?:file\w*|datei\w*|fichier|name|sweep|{'|'.join(_NUMBERING_WORDS)})(?: .*)?"
_LABEL_WORDS = {
    "condition": r"(?:los |link )?condition|loc type|los nlos",  # "link condition"
    "polarization": r"pol|polari[sz]ation",
}
_LOS_FLAG_WORDS = r"(?:is )?n?los|line of sight"  # "is los"

# The cells "nlos" and "v-h", which are written in capitals as labels
_LABEL_CODE = re.compile(r"[no]?los|[vh]-?[vh]?", re.IGNORECASE)
# The cell "35,5 cm"
_LENGTH = re.compile(r"[\d.,]+ ?(?:[mck]?m|in|ft)")
# The cell "7.0", as a spreadsheet may write 7
_WHOLE_NUMBER = re.compile(r"^(\d+)[.,]0+$")
# "pt", "007" and "1.5" in "pt007_1.5"
_WORD_OR_NUMBER = re.compile(r"[0-9]+(?:[.,][0-9]+)?|[^\W\d_]+")
_DIGIT = re.compile(r"\d")

_YES = ("1", "true", "yes", "y")
_NO = ("0", "false", "no", "n")

Rows = dict[str, list[int]]
"""The rows that each sweep matches."""
Parts = tuple[str, ...]
"""The words and numbers of a name."""


@dataclass(frozen=True)
class Positions:
    """What one table says, by each sweep's name."""

    distance_m: Mapping[str, float]
    labels: Mapping[str, dict[str, str]]
    warnings: tuple[Problem, ...]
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
    """Read one positions table.

    A row matches a sweep by the file's name, with or without its suffix, or by a number or a word in that name.

    Parameters
    ----------
    data : bytes
        The file's content: delimited text or a workbook.
    name : str
        The file's name.
    sweep_names : sequence of str
        The paths of the sweeps in the table's folder and below it.
    sheet, key, column, unit : str, optional
        What the manifest declares: the sheet, the column that names the sweeps, that of the distances, and its unit.
    labels : sequence of str, optional
        The columns to take as labels. Without it, those of the condition, the polarization and the angles are taken.
    bare_unit : str, optional
        The unit of the distances, if nothing else gives one.
    elsewhere : sequence of str, optional
        Sweeps outside the table's folder, which count only if a row gives their path.

    Returns
    -------
    Positions
        Of the sweeps that match a row, with distances in metres.
    """
    stems = [PurePosixPath(sweep).stem for sweep in sweep_names]
    table = parse_table(data, name, sheet, expected=stems, across="distance", sheet_flag=_flags(name, "sheet"))
    problems = Problems()
    warnings = list(table.warnings)
    distance_column = _distance_column(table, column)
    unit = unit or (None if distance_column.unit in METRES_PER_UNIT else bare_unit)
    distances = _distances(table, distance_column, unit, bool(column), problems, warnings)

    sweeps = [*sweep_names, *_listed_by_path(table, elsewhere)]
    rows_by_sweep: Rows = {}
    with problems.collect():
        key_column, rows_by_sweep = _match_rows(table, key, distance_column, sweeps)
        warnings += _shared_row(table, rows_by_sweep)
        warnings += _spare_rows(table, key_column, distances, rows_by_sweep)
    if labels is None:
        label_texts = _usual_labels(table, _matched_rows(rows_by_sweep), warnings)
        angle_texts = _angles(table)
    else:
        label_texts = {label: table.named(label).texts().tolist() for label in labels}
        angle_texts = {}

    distance_m = {}
    sweep_labels = {}
    angles = {}
    blank = {}
    for sweep, rows in rows_by_sweep.items():
        with problems.collect():
            row = _row_of(sweep, rows, table, distances, label_texts)
            sweep_labels[sweep] = _labels_in_row(label_texts, row)
            angles[sweep] = {label: angle_text(texts[row]) for label, texts in angle_texts.items()}
            if np.isnan(distances.values[row]):
                warning = table.problem("position_without_distance", f"gives no distance for {sweep}.", row=row)
                warnings.append(_also_about(warning, [sweep]))
                blank[sweep] = table.place(row)
            else:
                distance_m[sweep] = float(distances.values[row])
    problems.raise_if_any()
    return Positions(distance_m, sweep_labels, tuple(warnings), angles, blank)


def _also_about(warning: Problem, sweeps: Sequence[str]) -> Problem:
    return replace(warning, files=(*warning.files, *sweeps))


def _flags(file: str, setting: str) -> str:
    """The flags that give a NAME to one setting of this table, which the manifest may not name yet."""
    return f"{set_flags(['positions'], 'file', file)} {set_flags(['positions'], setting, 'NAME')}"


def _distance_column(table: Table, named: str | None) -> Column:
    if named:
        return table.named(named)
    flags = _flags(table.file, "column")
    by_words = table.find(DISTANCE, cure=f"Name it with {flags}.")
    if by_words:
        return by_words
    # A lone column of lengths is the distance, unless its heading says that it is a height or a coordinate.
    lengths = [column for column in table.columns if not column.words and _holds_lengths(column)]
    if len(lengths) == 1:
        return lengths[0]
    columns = [column for column in table.columns if column.heading != INDEX]
    if len(columns) == 2 and not any(column.heading for column in columns):
        return columns[1]
    text = f'has no column of distances; it has {table.headings()}. Head one "distance (m)", or name it with {flags}.'
    raise InputError(proposing(table.problem("positions_without_distances", text), flags))


def _holds_lengths(column: Column) -> bool:
    return column.unit in METRES_PER_UNIT or _LENGTH.fullmatch(column.texts()[0]) is not None


def _distances(
    table: Table, column: Column, declared: str | None, is_named: bool, problems: Problems, warnings: list[Problem]
) -> Numbers:
    """In metres. No unit is guessed."""
    flag = "--distance-unit UNIT"
    unit = settle_unit(table, column, DISTANCES, warnings, declared=declared, is_named=is_named, flag=flag)
    distances = table.numbers(column, METRES_PER_UNIT, unit)
    if not distances.has_unit:
        text = f"the distances under {excerpt(column.heading)} have no unit. {unit_cure(DISTANCES, flag)}"
        problems.add(proposing(table.problem("positions_without_unit", text), flag))
    return distances


def _listed_by_path(table: Table, sweeps: Sequence[str]) -> list[str]:
    """Those of the sweeps whose path, with or without its suffix, stands in any cell."""
    cells = set()
    for column in table.columns:
        cells.update(map(_comparable, column.distinct_texts()))
    return [sweep for sweep in sweeps if _comparable(sweep) in cells or _comparable(without_suffix(sweep)) in cells]


def _row_of(
    sweep: str, rows: Sequence[int], table: Table, distances: Numbers, label_texts: Mapping[str, list[str]]
) -> int:
    """The first of the rows that a sweep matches. They must agree, and have no mistyped distance."""
    # Of the rows for pt1, the one that says NLOS is for NLOS/pt1.
    folders = {_comparable(part) for part in PurePosixPath(sweep).parent.parts}
    naming_its_folder = []
    for row in rows:
        if any(_comparable(texts[row]) in folders for texts in label_texts.values()):
            naming_its_folder.append(row)
    rows = naming_its_folder or rows

    first = rows[0]
    distances_differ = len({str(distances.values[row]) for row in rows}) > 1  # as text, NaN equals NaN
    labels_differ = any(_labels_in_row(label_texts, row) != _labels_in_row(label_texts, first) for row in rows[1:])
    if distances_differ or labels_differ:
        row_numbers = name_some([str(table.rows[row]) for row in rows])
        text = f"the rows {row_numbers} all match {sweep}, and differ. Keep one, or add a column of file names."
        raise InputError(table.problem("positions_differ", text))
    cell = distances.text.get(first, "")
    if _DIGIT.search(cell):
        text = f"{excerpt(cell)} is not a distance. Correct it."
        raise InputError(table.problem("position_not_a_distance", text, row=first))
    return first


def _matched_rows(rows_by_sweep: Rows) -> set[int]:
    return set().union(*rows_by_sweep.values())


def _shared_row(table: Table, rows_by_sweep: Rows) -> list[Problem]:
    """A warning of the first row that serves unlike sweeps.

    los_3_vv and los_3_hh are one position. los_3 and thru_3 may well not be.
    """
    sweeps_by_row = defaultdict(list)
    for sweep, rows in rows_by_sweep.items():
        sweeps_by_row[rows[0]].append(sweep)
    for row, sweeps in sweeps_by_row.items():
        first_words = {_name_parts(sweep)[:1] for sweep in sweeps}
        obstructed = {bool(OBSTRUCTED.search(sweep)) for sweep in sweeps if len(rows_by_sweep[sweep]) == 1}
        depths = {sweep.count("/") for sweep in sweeps}
        if len(first_words) > 1 or len(obstructed) > 1 or len(depths) > 1:
            text = f"is used for {name_some(sweeps)}. If they were not measured at one position, give each file a row."
            return [_also_about(table.problem("position_shared", text, row=row), sweeps)]
    return []


def _spare_rows(table: Table, key_column: Column, distances: Numbers, rows_by_sweep: Rows) -> list[Problem]:
    """A warning of the rows that have a distance and no sweep."""
    matched = _matched_rows(rows_by_sweep)
    keys = key_column.texts()
    with_distance = np.flatnonzero(np.isfinite(distances.values))
    spare_keys = [keys[row] or "?" for row in with_distance if row not in matched]
    if not spare_keys:
        return []
    return [table.problem("positions_without_sweeps", f"no sweep matches the rows for {name_some(spare_keys)}.")]


def _labels_in_row(label_texts: Mapping[str, list[str]], row: int) -> dict[str, str]:
    return {label: texts[row] for label, texts in label_texts.items() if texts[row]}


def _usual_labels(table: Table, used_rows: set[int], warnings: list[Problem]) -> dict[str, list[str]]:
    """Each row's condition and polarization, as far as the table has them."""
    cure = "List the right one in `labels`, beside the table's `file` in the manifest."
    labels = {}
    for label, pattern in _LABEL_WORDS.items():
        column = table.find(pattern, cure=cure)
        if column:
            labels[label] = [text.upper() if _LABEL_CODE.fullmatch(text) else text for text in column.texts()]
    if "condition" in labels:
        return labels

    flag_column = table.find(_LOS_FLAG_WORDS, cure=cure)
    if flag_column is None:
        return labels
    flags = [text.lower() for text in flag_column.texts()]
    conditions = [_condition(flag, yes_is_nlos="nlos" in flag_column.words) for flag in flags]
    first_unknown = min((row for row in used_rows if flags[row] and not conditions[row]), default=None)
    if first_unknown is not None:
        text = f"{excerpt(flags[first_unknown])} is neither LOS nor NLOS."
        warnings.append(table.problem("position_condition_unknown", text, row=first_unknown))
    if any(conditions[row] == "NLOS" for row in used_rows):
        labels["condition"] = conditions
    return labels


def _condition(flag: str, *, yes_is_nlos: bool) -> str:
    """What a cell of a column headed "LOS" or "NLOS" says: "LOS", "NLOS", or nothing."""
    if flag in ("los", "nlos"):
        return flag.upper()
    if flag in _YES:
        return "NLOS" if yes_is_nlos else "LOS"
    if flag in _NO:
        return "LOS" if yes_is_nlos else "NLOS"
    return ""


def _angles(table: Table) -> dict[str, list[str]]:
    """Each row's cell in the columns of angles, by the angle's name."""
    angles = {}
    for column in table.columns:
        name = angle_name(column.words)
        if not name and not column.words and column.unit in ("deg", "°"):
            name = "angle"
        if name:
            angles[name] = column.texts().tolist()
    return angles


def _match_rows(table: Table, named: str | None, distances: Column, sweeps: Sequence[str]) -> tuple[Column, Rows]:
    """The column that says which sweep a row is for, and each sweep's rows.

    Whole names in any column outrank parts of names, which count only in a column headed like a key.
    """
    columns = [table.named(named)] if named else [column for column in table.columns if column is not distances]
    unitless = [column for column in columns if named or column.unit in (None, LINEAR)]
    keys = [column for column in unitless if named or re.fullmatch(_KEY_WORDS, column.words)]
    likely_keys = _likely_keys(table, unitless, sweeps)

    attempts = ((keys, _by_name), (columns, _by_text), (keys, _by_part), (likely_keys, _by_part))
    for candidates, match in attempts:
        rows_by_column = {column: match(column, sweeps) for column in candidates}
        if any(rows_by_column.values()):
            return _best_key(table, rows_by_column)
    text = (
        f"no row matches a sweep ({name_some(sweeps) or 'there are none'}). "
        f"Add a column with the files' names, or name it with {_flags(table.file, 'key')}."
    )
    raise InputError(table.problem("no_position_matches", text).proposing("--set"))


def _likely_keys(table: Table, columns: Sequence[Column], sweeps: Sequence[str]) -> list[Column]:
    """The columns that are headed with a word of the sweeps' names, or that come first and have no words."""
    name_parts = set().union(*map(_name_parts, sweeps))
    return [
        column for column in columns if column.words in name_parts or (column is table.columns[0] and not column.words)
    ]


def _best_key(table: Table, rows_by_column: Mapping[Column, Rows]) -> tuple[Column, Rows]:
    """The column that matches most sweeps. No other may give one of them other rows."""
    best = max(rows_by_column, key=lambda column: len(rows_by_column[column]))
    best_rows = rows_by_column[best]
    for rival, rival_rows in rows_by_column.items():
        if any(sweep in best_rows and best_rows[sweep] != rows for sweep, rows in rival_rows.items()):
            text = (
                f"both {excerpt(best.heading)} and {excerpt(rival.heading)} could say which sweep a row is for. "
                f"Name it with {_flags(table.file, 'key')}."
            )
            raise InputError(table.problem("rival_position_keys", text).proposing("--set"))
    return best, best_rows


def _by_name(column: Column, sweeps: Sequence[str]) -> Rows:
    """The rows that give a sweep's path or its file's name, with or without the suffix."""
    cells = [_comparable(text) for text in column.texts()]
    rows_by_path = defaultdict(list)
    rows_by_file_name = defaultdict(list)
    for row, cell in enumerate(cells):
        rows_by_path[cell].append(row)
        rows_by_file_name[cell.rpartition("/")[2]].append(row)

    paths = {sweep: PurePosixPath(_comparable(sweep)) for sweep in sweeps}
    subfolders = {path.parent for path in paths.values()} - {PurePosixPath()}
    folders_by_stem = defaultdict(set)
    for path in paths.values():
        folders_by_stem[path.stem].add(path.parent)

    rows_by_sweep = {}
    for sweep, path in paths.items():
        rows = rows_by_path.get(str(path)) or rows_by_path.get(str(path.parent / path.stem))
        # Folders may be left out or added, unless they are what tells two sweeps apart.
        if not rows and len(folders_by_stem[path.stem]) == 1:
            namesakes = rows_by_file_name.get(path.name) or rows_by_file_name.get(path.stem) or []
            other_folders = subfolders - {path.parent}
            rows = [row for row in namesakes if PurePosixPath(cells[row]).parent not in other_folders]
        if rows:
            rows_by_sweep[sweep] = rows
    return rows_by_sweep


def _by_text(column: Column, sweeps: Sequence[str]) -> Rows:
    """As by name, but any column of numbers could match 1.s2p by chance."""
    texts = column.texts()
    return {sweep: rows for sweep, rows in _by_name(column, sweeps).items() if not split_quantity(texts[rows[0]])}


def _by_part(column: Column, sweeps: Sequence[str]) -> Rows:
    """The rows that give a piece of a sweep's name, like "pt 7" for los_pt007_vv; or else its number, 7."""
    rows_by_parts = defaultdict(list)
    for row, text in enumerate(column.texts()):
        rows_by_parts[_parts(_WHOLE_NUMBER.sub(r"\1", text))].append(row)
    names = {sweep: _name_parts(sweep) for sweep in sweeps}

    rows_by_sweep = {}
    for sweep, number in _key_numbers(names, column).items():
        if (number,) in rows_by_parts:
            rows_by_sweep[sweep] = rows_by_parts[(number,)]
    for sweep, parts in names.items():
        rows = _rows_of_longest_piece(parts, rows_by_parts)
        if rows:
            rows_by_sweep[sweep] = rows
    return rows_by_sweep


def _rows_of_longest_piece(parts: Parts, rows_by_parts: Mapping[Parts, list[int]]) -> list[int]:
    """A piece is a run of a name's parts with a word among them. Those of one length count alike."""
    for length in range(len(parts), 0, -1):
        pieces = {parts[start : start + length] for start in range(len(parts) - length + 1)}
        rows = []
        for piece in pieces:
            if piece in rows_by_parts and any(part.isalpha() for part in piece):
                rows += rows_by_parts[piece]
        if rows:
            return sorted(rows)
    return []


def _key_numbers(names: Mapping[str, Parts], column: Column) -> dict[str, str]:
    """The number in each name that a row can be keyed by. A name with several that could be has none."""
    indexes = {sweep: _bare_number_indexes(parts) for sweep, parts in names.items()}

    # Where some names are like pt7, it is the number after "pt" that counts, and thru1 has none.
    for words in (column.words.split(), _NUMBERING_WORDS):
        after_a_word = {}
        for sweep, parts in names.items():
            after_a_word[sweep] = [index for index in indexes[sweep] if index > 0 and parts[index - 1] in words]
        if any(after_a_word.values()):
            indexes = after_a_word
            break

    # A number that all names of one pattern share, like the 2 of horn2_1 and horn2_5, tells none from another.
    patterns = {sweep: _without_numbers(parts) for sweep, parts in names.items()}
    numbers_seen = defaultdict(set)
    for sweep, parts in names.items():
        for index in indexes[sweep]:
            numbers_seen[patterns[sweep], index].add(parts[index])

    numbers = {}
    for sweep, candidates in indexes.items():
        if len(candidates) > 1:
            candidates = [index for index in candidates if len(numbers_seen[patterns[sweep], index]) > 1]
        if len(candidates) == 1:
            numbers[sweep] = names[sweep][candidates[0]]
    return numbers


def _bare_number_indexes(parts: Parts) -> list[int]:
    """Where a name has a number that no unit follows."""
    following = (*parts[1:], "")
    return [index for index, part in enumerate(parts) if part[0].isdigit() and following[index] not in _UNITS_IN_NAMES]


def _without_numbers(parts: Parts) -> Parts:
    return tuple(part if part.isalpha() else "" for part in parts)


def _name_parts(sweep: str) -> Parts:
    """The parts of a sweep's name, without its folders and its suffix."""
    return _parts(PurePosixPath(sweep).stem)


def _parts(text: str) -> Parts:
    """Words and numbers: "Pt_007" gives ("pt", "7")."""
    parts = []
    for part in _WORD_OR_NUMBER.findall(normal(text)):
        if part.isdigit():
            part = part.lstrip("0") or "0"
        parts.append(part)
    return tuple(parts)


def _comparable(name: str) -> str:
    return normal(name).replace("\xa0", " ")
