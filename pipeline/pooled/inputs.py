"""Opening the inputs of a fit, whatever each is, and pooling their points."""

import hashlib
import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...instruments.errors import InputError, Problems, suggest
from ...instruments.files import read_file
from ...instruments.tables.cells import cell_text
from ...instruments.tables.reading import parse_table
from ...instruments.tables.table import Column, Table
from ...instruments.units import format_frequency
from .options import POLARIZATION, Options, is_called
from .points import FREQUENCY, INPUT, Input, Label, Points, Source, join, meaning
from .table_input import table_input

if TYPE_CHECKING:
    import pandas as pd

_CAMPAIGN_FILES = (".nc", ".toml", ".toml.txt")
_TABLE_OPTIONS = ("sheet", "frequency_hz", "distance_column", "loss_column", "frequency_column", "outage")


@dataclass(frozen=True, eq=False)
class Pool:
    sources: tuple[Source, ...]
    points: Points
    warnings: tuple[str, ...]


def _is_table(item: Any) -> bool:
    if isinstance(item, str | os.PathLike):
        return not Path(item).is_dir() and not os.fspath(item).lower().endswith(_CAMPAIGN_FILES)
    return hasattr(item, "iloc")


def pool_inputs(items: Sequence[Any], options: Options) -> Pool:
    if not items:
        raise InputError("There is nothing to fit. Give a campaign, its results or a path-loss table.")
    table_count, given_hz = sum(map(_is_table, items)), list(options.frequency_hz)
    if len(given_hz) > 1 and len(given_hz) != table_count:
        raise InputError(f"--frequency is given {len(given_hz)} times for {table_count} tables. Give one, or one each.")
    each_hz = iter(given_hz if len(given_hz) > 1 else (given_hz or [None]) * table_count)
    problems, inputs = Problems(), []
    for number, item in enumerate(items, start=1):
        with problems.collect():
            inputs.append(
                _open_table(item, number, options, next(each_hz)) if _is_table(item) else _open(item, options)
            )
    problems.raise_if_any()
    inputs = _named_apart(inputs)
    warnings = [warning for each in inputs for warning in each.warnings]
    if not table_count and any(getattr(options, name) for name in (*_TABLE_OPTIONS, "distance_unit", "frequency_unit")):
        warnings.append("No input is a table, so the options for reading tables are not used.")
    points = join([_with_own_labels(each, options) for each in inputs])
    offered = [INPUT, FREQUENCY, *(name for each in inputs for name in each.label_names)]
    for name in (name for name in options.labels if name not in points.labels):
        twice = sum(name.casefold() == other.casefold() for other in offered) > 1
        cure = "Several columns have that name: give its number." if twice else suggest(name, offered)
        problems.add(f'"{name}" names no label or column of any input. {cure}')
    problems.raise_if_any()
    labels = {name: _one_spelling(name, label, options, warnings) for name, label in points.labels.items()}
    points = (
        _with_polarization(Points(points.samples, labels), options)
        if options.needs_polarization
        else Points(points.samples, labels)
    )
    if (height_m := points.samples.height_m) is not None and np.isnan(height_m).any():
        raise InputError("CIH needs a base-station height in every input. Add the label or column where it is missing.")
    return Pool(tuple(each.source for each in inputs), points, tuple(warnings))


def _open_table(item: Any, number: int, options: Options, given_hz: float | None) -> Input:
    if not isinstance(item, str | os.PathLike):
        return table_input(_frame_table(item, f"table {number}"), {}, options, given_hz)
    path = Path(item)
    data = read_file(path, path.name)
    sha256 = {path.name: hashlib.sha256(data).hexdigest()}
    return table_input(parse_table(data, path.name, options.sheet), sha256, options, given_hz)


def _frame_table(frame: "pd.DataFrame", name: str) -> Table:
    columns = []
    for heading, series in frame.items():
        if series.dtype.kind in "fiu":
            columns.append(Column.headed(str(heading), series.to_numpy(dtype=float, na_value=np.nan)))
        else:
            codes, distinct = series.factorize()
            columns.append(Column.headed(str(heading), [*map(cell_text, distinct.tolist()), ""], codes))
    return Table(name, columns, np.arange(len(frame)))


def _open(item: Any, options: Options) -> Input:
    from ..result import Result
    from .campaign_input import campaign_input, open_result

    if isinstance(item, Result):
        return campaign_input(item, options)
    if not isinstance(item, str | os.PathLike):
        raise InputError(f"A {type(item).__name__} cannot be fitted. Give a path, a result or a DataFrame.")
    result, warnings = open_result(Path(item))
    found = campaign_input(result, options)
    return replace(found, warnings=[*warnings, *found.warnings])


def _named_apart(inputs: Sequence[Input]) -> list[Input]:
    """Inputs may share a name, but not their points: counting those twice would narrow every interval."""
    seen, renamed = Counter(), []
    for index, each in enumerate(inputs):
        samples = each.points.samples
        for earlier in inputs[:index]:
            columns = ("path_loss_db", "distance_m", "frequency_hz")
            if all(
                np.array_equal(getattr(samples, c), getattr(earlier.points.samples, c), equal_nan=True) for c in columns
            ):
                raise InputError(f"{earlier.source.name} and {each.source.name} hold the same points. Give only one.")
        name = each.source.name
        seen[name] += 1
        renamed.append(
            replace(each, source=replace(each.source, name=f"{name} ({seen[name]})")) if seen[name] > 1 else each
        )
    return renamed


def _with_own_labels(each: Input, options: Options) -> Points:
    samples, labels = each.points.samples, dict(each.points.labels)
    for name in (INPUT, *options.labels):
        if name.casefold() == INPUT:
            labels.setdefault(name, Label((each.source.name,), np.zeros(len(samples), dtype=np.int32)))
        elif name.casefold() == FREQUENCY:  # never a table's own texts, so that 28 and 28000 MHz are one group
            distinct_hz, codes = np.unique(samples.frequency_hz, return_inverse=True)
            labels[name] = Label.of(map(format_frequency, distinct_hz), codes)
    return Points(samples, labels)


def _one_spelling(name: str, label: Label, options: Options, warnings: list[str]) -> Label:
    """Join the texts that differ only in case, under the commonest."""
    if name not in options.labels or name.casefold() == INPUT:
        return label
    counts, spellings = np.bincount(label.codes, minlength=len(label.texts)), {}
    for code in np.argsort(-counts, kind="stable"):
        text = label.texts[code]
        if (usual := spellings.setdefault(text.casefold(), text)) != text and counts[code]:
            warnings.append(f'Under "{name}", "{text}" is taken for "{usual}".')
    return Label.of([spellings[text.casefold()] for text in label.texts], label.codes)


def _with_polarization(points: Points, options: Options) -> Points:
    names = [options.polarization] if options.polarization else [n for n in points.labels if is_called(POLARIZATION, n)]
    if len(names) != 1:
        raise InputError("It is not clear which label or column holds the polarization. Name it with --polarization.")
    label = points.labels[names[0]]
    if unknown := [text for text in label.used() if meaning(text) not in ("co", "cross")]:
        raise InputError(
            f'Under "{names[0]}", "{unknown[0]}" is not a polarization. Write VV, HH or co; or VH, HV or cross.'
        )
    cross = np.array([meaning(text) == "cross" for text in label.texts])[label.codes]
    return Points(replace(points.samples, cross_polarized=cross), points.labels)
