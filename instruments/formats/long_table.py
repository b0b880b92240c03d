"""A table with a row for each point of every sweep, and columns that say where the point was measured."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ...data.arrays import BoolArray, FloatArray
from ...data.declarations import LEVELS
from ...data.errors import InputError, name_some
from ...data.units import HZ_PER_UNIT
from ..files import excerpt
from ..tables.cells import split_quantity
from ..tables.grammar import split_heading
from .blocks import column_values
from .columns import DataColumn, Place, angle_name, names_a_place, place_name, split_place, split_rows, variable
from .headings import LONGEST_LABEL, Label, labelled_column, parse_label, settled_labels, with_partners
from .source import SourceFile

if TYPE_CHECKING:
    from ..tables.table import Column, Table

_KIND_OF_LINK = re.compile(r"(?:.* )?(?:condition|n?los|pol|polari[sz]ation|scenario)(?: .*)?")
_DELIMITER = re.compile(r"[,;\t]")
_DELIMITER_OUTSIDE_QUOTES = re.compile(r'[,;\t](?=(?:[^"]*"[^"]*")*[^"]*$)')
_SPACES_NOT_BEFORE_UNIT = re.compile(r" +(?![(\[])")
_HEAD_CHARACTERS = 8000  # where the header is looked for
_HEAD_LINES = 60
_LONGEST_HEADER = 600
_LEAST_SPLIT = 1.2  # a column tells sweeps apart if it multiplies the number of distinct points by more than this


def read_long_table(source: SourceFile) -> list[DataColumn] | None:
    """The measured columns of a long table, cut into one piece for each sweep. None if the text is no such table."""
    table = _parse(source)
    if table is None:
        return None
    labels = [parse_label(column.heading[:LONGEST_LABEL]) for column in table.columns]
    axes = [column for column, label in zip(table.columns, labels, strict=True) if label.kind == "frequency"]
    if len(axes) != 1 or axes[0].unit not in (None, *HZ_PER_UNIT):
        return None
    frequencies = _numbers_as_written(table, axes[0])
    variables = _variables(table, labels, frequencies)
    if not variables:
        return None

    measured = _measured_values(table, labels, variables, source)
    # A footnote has neither a frequency nor a value. Any other row is a point.
    is_point = np.isfinite(frequencies)
    for _, values in measured:
        is_point |= np.isfinite(values)
    frequency_hz = source.in_hz(frequencies[is_point], axes[0].unit)
    lines = table.rows[is_point].tolist()
    columns = [labelled_column(label, frequency_hz, values[is_point], lines) for label, values in measured]

    for warning in table.warnings:
        source.notes.append(replace(warning, files=(), places=()))
    entries = [_place_entries(table, column, is_point) for column in variables]
    places = list(zip(*entries, strict=True))
    _note_rare_places(places, source)
    return list(split_rows(columns, places, source.name))


def _parse(source: SourceFile) -> Table | None:
    """The text as a table, if it has one header that could be that of a long table."""
    lines = source.text[:_HEAD_CHARACTERS].split("\n")[:_HEAD_LINES]
    header = next((line for line in lines if _heads_a_long_table(line[:_LONGEST_HEADER])), None)
    if header is None or source.text.count(header) > 1:
        return None
    from ..tables.reading import parse_table  # pandas is slow to import, and listing a folder does not need it

    try:
        return parse_table(source.text.encode("utf-8", "replace"), source.name)
    except InputError:
        return None  # the reader of exports tells what is wrong


def _heads_a_long_table(line: str) -> bool:
    divider = _DELIMITER_OUTSIDE_QUOTES if _DELIMITER.search(line) else _SPACES_NOT_BEFORE_UNIT
    cells = divider.split(line)
    axes = [cell for cell in cells if parse_label(cell.strip('"#%! ')).kind == "frequency"]
    return len(cells) > 2 and len(axes) == 1 and any(_may_be_a_variable(cell) for cell in cells)


def _may_be_a_variable(heading: str) -> bool:
    """Whether a column may be something else than a frequency or a measured value."""
    label = parse_label(heading[:LONGEST_LABEL])
    words, _ = split_heading(heading)
    if label.parameter or label.trace or label.kind == "frequency" or not words:
        return False
    _, place = split_place(heading)
    if place:  # as in a wide table
        return False
    return label.kind in (None, "axis") or (names_a_place(heading) and "phase" not in words)


def _numbers_as_written(table: Table, column: Column) -> FloatArray:
    return table.numbers(column, {column.unit or "": 1.0}).values


def _variables(table: Table, labels: Sequence[Label], frequencies: FloatArray) -> list[Column]:
    """The columns that give a place or a kind of link, and any others without which frequencies would repeat."""
    variables = []
    candidates = []
    for index, column in enumerate(table.columns):
        if not _may_be_a_variable(column.heading) or not any(column.labels().categories):
            continue
        follows_a_level = index > 0 and labels[index - 1].kind in LEVELS
        if follows_a_level and _is_a_phase(column):
            continue
        if names_a_place(column.heading) or _KIND_OF_LINK.fullmatch(column.words):
            variables.append(column)
        else:
            candidates.append(column)

    is_one_sweep = _distinct_rows([], frequencies) == frequencies.size
    if is_one_sweep:  # a column may still give its distance
        return [column for column in variables if names_a_place(column.heading) and _distinct_rows([column]) == 1]
    for column in candidates:
        counts_rows = _distinct_rows([column]) > frequencies.size / 2
        if counts_rows:
            continue
        if _distinct_rows([*variables, column], frequencies) > _LEAST_SPLIT * _distinct_rows(variables, frequencies):
            variables.append(column)
    return variables


def _is_a_phase(column: Column) -> bool:
    """Behind a level, a plain "angle" is its phase, unless it has few values, each as often as the others."""
    if angle_name(column.words) != "angle":
        return False
    counts = np.bincount(column.labels().codes)
    return bool(counts.min() < max(counts.max() / 2, 2))


def _distinct_rows(columns: Sequence[Column], frequencies: FloatArray | None = None) -> int:
    """How many different rows these columns have, together with the frequencies if they are given."""
    keys: list[np.ndarray] = [column.labels().codes for column in columns]
    if frequencies is not None:
        keys.append(frequencies)
    return len(np.unique(np.nan_to_num(np.column_stack(keys)), axis=0))


def _measured_values(
    table: Table, labels: Sequence[Label], variables: Sequence[Column], source: SourceFile
) -> list[tuple[Label, np.ndarray]]:
    """The settled label and the values of each column that holds a part of an S-parameter."""
    labels = [Label() if column in variables else label for column, label in zip(table.columns, labels, strict=True)]
    labels = with_partners(labels)
    columns = []
    for column, label in zip(table.columns, labels, strict=True):
        may_be_read = label != Label() or source.declared.parameter
        columns.append(_values(table, column, source) if may_be_read else np.zeros(len(table.rows)))
    labels = settled_labels(labels, columns, source)
    return [(label, values) for label, values in zip(labels, columns, strict=True) if label.parameter and label.kind]


def _values(table: Table, column: Column, source: SourceFile) -> np.ndarray:
    """A column's real or complex numbers. Words give NaN, but a damaged number is refused."""
    is_complex = any(re.search(r"\d[ij]\)?$", text) for text in column.distinct_texts()[:20])
    if is_complex:
        return column_values(column.texts().tolist(), table.rows.tolist(), source)
    numbers = table.numbers(column, {column.unit or "db": 1.0})
    for row, cell in numbers.text.items():
        if re.match(r"\W{0,3}\d", cell):
            text = f"{excerpt(cell)} is not a number. Correct it."
            raise source.error("long_table_cell_not_a_number", text, line=int(table.rows[row]))
    return numbers.values


def _place_entries(table: Table, column: Column, is_point: BoolArray) -> list[tuple[str, str]]:
    """What one variable adds to the place of each point."""
    texts = column.texts()
    is_empty = is_point & (texts == "")
    if is_empty.any() and names_a_place(column.heading):
        cause = f"the cell under {excerpt(column.heading)} is empty. Fill it in."
        raise InputError(table.problem("long_table_place_empty", cause, rows=is_empty))

    if all(_is_bare_number(text) for text in set(texts[is_point])):
        # Numbers are written one way, so that 10 and 10.0 are one sweep. Adding 0 turns -0 into 0.
        distinct, codes = np.unique(_numbers_as_written(table, column), return_inverse=True)
        texts = np.array([f"{value + 0:.12g}" for value in distinct], dtype=object)[codes]

    entry_by_text = {}
    entry_by_folded_text = {}  # "los" among "LOS" is the same sweep
    for text in dict.fromkeys(texts[is_point]):
        folded = unicodedata.normalize("NFKC", text).casefold()
        entry_by_text[text] = entry_by_folded_text.setdefault(folded, variable(column.heading, text))
    return [entry_by_text[text] for text in texts[is_point]]


def _is_bare_number(text: str) -> bool:
    quantity = split_quantity(text)
    if not quantity:
        return False
    _, _, unit = quantity
    return not unit


def _note_rare_places(places: Sequence[Place], source: SourceFile) -> None:
    """Warn of a place with under half the rows that a typical point's sweep has."""
    counts = Counter(places)
    usual_count = np.median([counts[place] for place in places])
    rare = [place_name(place) for place, count in counts.items() if count < usual_count / 2]
    if rare:
        source.note("long_table_few_rows", f"has few rows at {name_some(rare)}. Check for a mistyped cell.")
