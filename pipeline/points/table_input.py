"""Points from a path-loss table: one row a link and frequency."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np
import pandas as pd

from ...calibration.free_space import free_space_loss_db
from ...instruments.arrays import BoolArray, FloatArray, IntArray
from ...instruments.errors import InputError, Problems
from ...instruments.places import DISTANCE
from ...instruments.tables import table as tables
from ...instruments.tables.table import Column, Numbers, Table
from ...instruments.text import excerpt
from ...instruments.units import HZ_PER_UNIT, METRES_PER_UNIT, format_frequency
from ..models.fit import Samples
from ..models.reduction import classes
from .frame import Input, Source, labels_of, meaning, points_frame, samples_of
from .options import ANGLE, HEIGHT, LOWEST_HZ, POLARIZATION, Options
from .table_losses import count_outages, read_losses

_LOSS = r"(?!.*(?:free|model|predict|fit|theor|excess|std|sigma|exponent))(?:.* )?(?:pl|path ?loss)(?: .*)?"
_PATTERNS = {
    "distance": (
        r"(?:d|dist|distance|sep|separation) ?3 ?d|3 ?d (?:.* )?(?:dist|distance|sep|separation)",
        DISTANCE,
    ),
    "loss": (_LOSS, r"loss|attenuation"),
    "frequency": (tables.FREQUENCY, r"f ?c|carrier"),
}
_MOST_SHARED_DISTANCES = 20_000


def table_input(table: Table, sha256: Mapping[str, str], options: Options, given_hz: float | None) -> Input:
    columns = _find_columns(table, options, frequency_given=given_hz is not None)
    problems, warnings = Problems(), list(table.warnings)
    losses = read_losses(table, columns["loss"], options, problems)
    distances = table.numbers(columns["distance"], METRES_PER_UNIT, options.distance_unit)
    distance_m = distances.values
    rows = losses.measured | (losses.marked & ~np.isnan(distance_m))
    _require_positive(table, columns["distance"], distances, rows, problems)
    if not distances.has_unit:
        warnings.append(
            f"{table.name}: the column {excerpt(columns['distance'].heading)} has no unit, and is read as metres. "
            "Say so, or otherwise, with --distance-unit."
        )
    frequency_hz = np.full(rows.size, given_hz or np.nan)
    with problems.collect():
        if "frequency" in columns:
            frequency_hz = _frequencies_hz(table, columns["frequency"], rows, options, given_hz, warnings)
    height_m = None
    with problems.collect():
        height_m = _heights_m(table, rows, options) if "cih" in options.models else None
    if not losses.measured.any():
        problems.add(
            f"{table.name}: the column {excerpt(columns['loss'].heading)} holds no path loss. Check the table."
        )
    problems.raise_if_any()

    outages, said = count_outages(table, losses, distances)
    lost = losses.marked if losses.marked.any() else None
    samples = Samples(distance_m, frequency_hz, losses.loss_db, lost=lost, height_m=height_m)
    points = points_frame(samples, _labels(table, options))
    points = points if rows.all() else points.loc[rows]
    if (units := _units(points, options)) is not None:
        points = points.assign(units=units)
    headings = {role: column.heading for role, column in columns.items()}
    source = Source(
        table.name, "table", sha256, int(losses.measured.sum()), outages, int(losses.marked.sum()), headings
    )
    names = [column.heading for column in table.columns if column.heading]
    return Input(source, points, names, [*warnings, *said, *_implausible(table.name, samples_of(points))])


def _find_columns(table: Table, options: Options, *, frequency_given: bool) -> dict[str, Column]:
    problems, columns = Problems(), {}
    for role, patterns in _PATTERNS.items():
        flag, named = f"--{role}-column", getattr(options, f"{role}_column")
        with problems.collect():
            if column := table.named(named) if named else table.find(*patterns, cure=f"Choose one with {flag}."):
                columns[role] = column
            elif role != "frequency" or not frequency_given:
                other = ", or give the frequency, like --frequency 28GHz" * (role == "frequency")
                raise InputError(
                    f"{table.name}: no {role} column among {table.headings()}. Name it with {flag}{other}."
                )
    if len({id(column) for column in columns.values()}) < len(columns):
        problems.add(f"{table.name}: one column is taken for two quantities. Check the --…-column options.")
    problems.raise_if_any()
    return columns


def _require_positive(table: Table, column: Column, numbers: Numbers, rows: BoolArray, problems: Problems) -> None:
    if (wrong := rows & ~(numbers.values > 0)).any():
        first = int(wrong.argmax())
        value = numbers.values[first]
        found = "nothing" if np.isnan(value) else f"{value:g}"
        if first in numbers.text:
            found = excerpt(numbers.text[first])
        problems.add(
            f"{table.name}, {table.places(wrong)}: {found} under {excerpt(column.heading)}, where a number above "
            "zero is needed. Fill it in, or delete the row."
        )


def _frequencies_hz(
    table: Table, column: Column, rows: BoolArray, options: Options, given_hz: float | None, warnings: list[str]
) -> FloatArray:
    numbers, heading = table.numbers(column, HZ_PER_UNIT, options.frequency_unit), excerpt(column.heading)
    stated = rows & np.isfinite(numbers.values)
    if not stated.any() and given_hz and not numbers.text:
        return np.full(rows.size, given_hz)
    low, high = numbers.values.min(where=stated, initial=np.inf), numbers.values.max(where=stated, initial=0)
    factor = 1.0
    if not numbers.has_unit and low < 1e7:
        if given_hz and low == high and any(np.isclose(low * each, given_hz) for each in HZ_PER_UNIT.values()):
            factor = given_hz / low
        elif high <= 330:
            factor = 1e9
            warnings.append(
                f"{table.name}: the column {heading} has no unit, and is read as GHz. "
                "Say so, or otherwise, with --frequency-unit."
            )
        else:
            raise InputError(f"{table.name}: the column {heading} has no unit. Give it, like --frequency-unit MHz.")
    frequency_hz = numbers.values * factor
    empty = rows & ~stated
    empty[list(numbers.text)] = False
    if low == high and empty.any():  # what remains of a merged cell in a CSV
        frequency_hz[empty] = low * factor
        warnings.append(
            f"{table.name}, {table.places(empty)}: no frequency, so the table's only one is taken, "
            f"{format_frequency(low * factor)}."
        )
    problems = Problems()
    _require_positive(table, column, Numbers(frequency_hz, numbers.text, has_unit=True), rows, problems)
    problems.raise_if_any()
    if low * factor < LOWEST_HZ or high * factor > 1e15:
        odd_hz = low * factor if low * factor < LOWEST_HZ else high * factor
        raise InputError(f"{table.name}: {format_frequency(odd_hz)} under {heading} is no carrier. Check its unit.")
    if given_hz and not np.allclose([low * factor, high * factor], given_hz):
        warnings.append(f"{table.name}: has its own frequencies under {heading}, so --frequency is not used for it.")
    return frequency_hz


def _heights_m(table: Table, rows: BoolArray, options: Options) -> FloatArray | None:
    column = table.named(options.height) if options.height else table.find(HEIGHT, cure="Choose one with --height.")
    if column is None:
        return None
    numbers, problems = table.numbers(column, METRES_PER_UNIT), Problems()
    _require_positive(table, column, numbers, rows, problems)
    problems.raise_if_any()
    return numbers.values


def _labels(table: Table, options: Options) -> dict[str, pd.Categorical]:
    """The labels that the job needs, and those that tell LOS from NLOS or one polarization from another."""
    columns = {}
    for name in options.labels:
        with suppress(InputError):  # another input may have it; pooling reports a label that none has
            columns[name] = table.named(name)
    patterns = [*[POLARIZATION] * options.needs_polarization, *[ANGLE] * (options.omni and not options.angles)]
    found = [column for pattern in patterns for column in table.matching(pattern)]
    for column in table.columns:
        texts = column.distinct_texts()
        if column not in columns.values() and (column in found or (len(texts) < 20 and any(map(meaning, texts)))):
            columns[column.heading] = column
    return {name: column.labels() for name, column in columns.items()}


def _units(points: pd.DataFrame, options: Options) -> IntArray | None:
    """Rows of one link share its shadowing. Unless labels name the links, a distance that recurs across bands does."""
    samples, labels = samples_of(points), labels_of(points)
    if named := [labels[name].codes for name in options.link if name in labels]:
        return classes(samples.distance_m, *named)[1]
    if np.ptp(samples.frequency_hz) == 0 or _distance_names_no_link(samples):
        return None
    codes, distinct_m = pd.factorize(samples.distance_m, size_hint=_MOST_SHARED_DISTANCES)
    return codes if distinct_m.size <= min(0.75 * len(samples), _MOST_SHARED_DISTANCES) else None


def _distance_names_no_link(samples: Samples) -> bool:
    """Whether distances hardly recur, or only through rounding: many of them, each with many rows a frequency."""
    distinct = np.unique(samples.distance_m[:50_000]).size
    if not 500 < distinct <= _MOST_SHARED_DISTANCES:
        return distinct > 500
    some = np.isin(samples.distance_m, np.random.default_rng(0).choice(samples.distance_m, 8))
    return some.sum() > 4 * classes(samples.distance_m[some], samples.frequency_hz[some])[0].size


def _implausible(name: str, samples: Samples) -> list[str]:
    some = samples.select(np.arange(0, len(samples), 1 + len(samples) // 1000))
    excess_db = some.path_loss_db - free_space_loss_db(some.frequency_hz, some.distance_m)
    if np.count_nonzero(excess_db < -15) <= len(some) / 2:
        return []
    return [
        f"{name}: most path losses are about {-np.nanmedian(excess_db):.0f} dB below free space. Check the units of "
        "distance and frequency, and that the antenna gains have been removed."
    ]
