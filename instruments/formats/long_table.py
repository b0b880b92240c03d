"""A table with a row for each point of every sweep, and columns that say where the point was measured."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from typing import TYPE_CHECKING

import numpy as np

from ...data.arrays import FloatArray
from ...data.declarations import LEVELS, Declarations
from ...data.errors import InputError, name_some
from ...data.units import HZ_PER_UNIT
from ..files import excerpt
from ..tables.cells import split_heading, split_quantity
from .blocks import column_values
from .columns import DataColumn, angle_name, names_a_place, split_place, split_rows, sweep_name, variable
from .headings import Label, labelled_channel, parse_label, settled_labels, with_partners
from .hints import in_hz

if TYPE_CHECKING:
    from ..tables.table import Column, Table

_LINK_LABEL = r"(?:.* )?(?:condition|n?los|pol|polari[sz]ation|scenario)(?: .*)?"


def _is_extra(heading: str) -> bool:
    """Whether a column may be something else than a frequency or a measured value."""
    label, words = parse_label(heading[:200]), split_heading(heading)[0]
    if label.parameter or label.trace or label.kind == "frequency" or not words or split_place(heading)[1]:
        return False
    return label.kind in (None, "axis") or (names_a_place(heading) and "phase" not in words)


def _heads_a_long_table(line: str) -> bool:
    cells = re.split(r'[,;\t](?=(?:[^"]*"[^"]*")*[^"]*$)' if re.search("[,;\t]", line) else r" +(?![(\[])", line)
    axes = [cell for cell in cells if parse_label(cell.strip('"#%! ')).kind == "frequency"]
    return len(cells) > 2 and len(axes) == 1 and any(map(_is_extra, cells))


def read_long_table(text: str, name: str, declared: Declarations, notes: list[str]) -> list[DataColumn] | None:
    """None if the text is no such table."""
    header = next((line for line in text[:8000].split("\n")[:60] if _heads_a_long_table(line[:600])), None)
    if header is None or text.count(header) > 1:
        return None
    from ..tables.reading import parse_table  # pandas is slow to import, and listing a folder does not need it

    try:
        table = parse_table(text.encode("utf-8", "replace"), name)
    except InputError:
        return None  # the reader of exports tells what is wrong
    labels = [parse_label(column.heading[:200]) for column in table.columns]
    axes = [column for column, label in zip(table.columns, labels, strict=True) if label.kind == "frequency"]
    if len(axes) != 1 or axes[0].unit not in (None, *HZ_PER_UNIT):
        return None
    frequencies = table.numbers(axes[0], {axes[0].unit or "": 1.0}).values
    if not (variables := _variables(table, labels, frequencies)):
        return None

    labels = [Label() if column in variables else label for column, label in zip(table.columns, labels, strict=True)]
    labels = with_partners(labels)
    columns = [
        _values(table, column) if label != Label() or declared.parameter else np.zeros(len(frequencies))
        for column, label in zip(table.columns, labels, strict=True)
    ]
    labels = settled_labels(labels, columns, name, declared, notes)
    # A footnote has neither a frequency nor a value. Any other row is a point.
    measured = [
        (label, values) for label, values in zip(labels, columns, strict=True) if label.parameter and label.kind
    ]
    rows = np.isfinite(frequencies) | np.any([np.isfinite(values) for _, values in measured], axis=0)
    frequency_hz = in_hz(frequencies[rows], axes[0].unit, declared, name, notes)
    channels = [
        labelled_channel(label, frequency_hz, values[rows], table.rows[rows].tolist()) for label, values in measured
    ]
    notes += [warning.removeprefix(f"{name}: ") for warning in table.warnings]
    places = list(zip(*(_entries(table, column, rows) for column in variables), strict=True))
    counts = Counter(places)
    usual = np.median([counts[place] for place in places])
    if few := [sweep_name("", place)[1:] for place, count in counts.items() if count < usual / 2]:
        notes.append(f"has few rows at {name_some(few)}. Check for a mistyped cell.")
    return list(split_rows(channels, places, name))


def _variables(table: Table, labels: list[Label], frequencies: FloatArray) -> list[Column]:
    """The columns that give a place or a kind of link, and any others without which frequencies would repeat."""
    sure, others = [], []
    for at, column in enumerate(table.columns):
        if not _is_extra(column.heading) or not any(column.labels().categories):
            continue
        # Behind a level, a plain "angle" is its phase, unless it has few values, each as often as the others.
        if at and labels[at - 1].kind in LEVELS and angle_name(column.words) == "angle":
            counts = np.bincount(column.labels().codes)
            if counts.min() < max(counts.max() / 2, 2):
                continue
        (sure if names_a_place(column.heading) or re.fullmatch(_LINK_LABEL, column.words) else others).append(column)

    def distinct(columns: list[Column], *more: FloatArray) -> int:
        keys = [*(column.labels().codes for column in columns), *more]
        return len(np.unique(np.nan_to_num(np.column_stack(keys)), axis=0))

    repeats = distinct([], frequencies) < frequencies.size
    if not repeats:  # one sweep, of which a column may still give the distance
        return [column for column in sure if names_a_place(column.heading) and distinct([column]) == 1]
    for column in others:
        is_counter = distinct([column]) > frequencies.size / 2
        if not is_counter and distinct([*sure, column], frequencies) > 1.2 * distinct(sure, frequencies):
            sure.append(column)
    return sure


def _values(table: Table, column: Column) -> np.ndarray:
    if any(re.search(r"\d[ij]\)?$", text) for text in column.distinct_texts()[:20]):
        return column_values(column.texts().tolist(), table.rows.tolist(), table.name)
    numbers = table.numbers(column, {column.unit or "db": 1.0})
    for at, text in numbers.text.items():
        if re.match(r"\W{0,3}\d", text):
            raise InputError(f"{table.place(at)}: {excerpt(text)} is not a number. Correct it.")
    return numbers.values


def _entries(table: Table, column: Column, rows: np.ndarray) -> list[tuple[str, str]]:
    """Each row's entry of its place. Numbers are written one way, so that 10 and 10.0 are one sweep."""
    texts = column.texts()
    if (empty := rows & (texts == "")).any() and names_a_place(column.heading):
        raise InputError(
            f"{table.name}, {table.places(empty)}: the cell under {excerpt(column.heading)} is empty. Fill it in."
        )
    if all((parts := split_quantity(text)) and not parts[2] for text in set(texts[rows])):
        values = table.numbers(column, {column.unit or "": 1.0}).values
        distinct, codes = np.unique(values, return_inverse=True)
        texts = np.array([f"{value + 0:.12g}" for value in distinct], dtype=object)[codes]
    entries, first_spelling = {}, {}
    for text in dict.fromkeys(texts[rows]):  # "los" among "LOS" is the same sweep
        entries[text] = first_spelling.setdefault(
            unicodedata.normalize("NFKC", text).casefold(), variable(column.heading, text)
        )
    return [entries[text] for text in texts[rows]]
