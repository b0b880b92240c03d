"""Points from a path-loss table: one row a link and frequency."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from ...calibration.free_space import free_space_loss_db
from ...data.arrays import BoolArray, FloatArray, IntArray
from ...data.errors import InputError, Problems
from ...data.fits import INPUT, TERM, FitOptions, Samples, Source, labels_of, points_frame
from ...data.units import HZ_PER_UNIT, LOWEST_HZ, METRES_PER_UNIT, format_frequency
from ...instruments.campaign.gains import given_gain_sum_dbi
from ...instruments.files import excerpt
from ...instruments.formats.columns import DISTANCE
from ...instruments.tables.table import FREQUENCY, Column, Numbers, Table
from .options import ANGLE, END_POLARIZATION, HEIGHT, POLARIZATION, named_labels, needs_polarization, parse_count
from .outages import POWER_FLAGS, count_outages, read_losses, require_losses
from .points import Input, flags_line_of_sight, meaning
from .scans import classes

_MOST_SHARED_DISTANCES = 20_000


def with_links(points: pd.DataFrame, inputs: Sequence[Input], options: FitOptions) -> pd.DataFrame:
    """For pooled points: a link that several inputs hold, as where each band has its table, is one link."""
    if options.link:
        return points.assign(clusters=_named_links(points, options.link))
    is_tables = len(inputs) > 1 and all(each.source.kind == "table" for each in inputs)
    if is_tables and "clusters" not in points and (units := shared_distances(points)) is not None:
        return points.assign(clusters=units)
    return points


def _named_links(points: pd.DataFrame, names: Sequence[str]) -> IntArray:
    labels, distance_m = labels_of(points), points["distance_m"].to_numpy()
    links = classes(*(labels[name].codes for name in names))[1]
    # Where a name has one distance in each input, it is the link, however each input rounds that distance.
    places = classes(labels[INPUT].codes, links, distance_m)[0]
    in_input = classes(labels[INPUT].codes, links)[1]
    has_several = np.bincount(links, np.bincount(in_input[places])[in_input] > 1) > 0
    nameless = np.all([np.asarray(labels[name] == "") for name in names], axis=0)
    units = classes(links, np.where(has_several[links] | nameless, distance_m, 0))[1]
    if "clusters" in points:  # a campaign that lacks the labels keeps its sweeps
        units = np.where(nameless, units.max() + 1 + points["clusters"].to_numpy(), units)
    return units


def shared_distances(points: pd.DataFrame) -> IntArray | None:
    """Where no label names the links, a distance that recurs across bands does."""
    distance_m, frequency_hz = points["distance_m"].to_numpy(), points["frequency_hz"].to_numpy()
    if np.ptp(frequency_hz) == 0 or _distance_names_no_link(distance_m, frequency_hz):
        return None
    codes, distinct_m = pd.factorize(distance_m, size_hint=_MOST_SHARED_DISTANCES)
    return codes if distinct_m.size <= min(0.75 * len(points), _MOST_SHARED_DISTANCES) else None


def _distance_names_no_link(distance_m: np.ndarray, frequency_hz: np.ndarray) -> bool:
    """Whether distances hardly recur, or only through rounding: many of them, each with many rows a frequency."""
    distinct = np.unique(distance_m[:50_000]).size
    if not 500 < distinct <= _MOST_SHARED_DISTANCES:
        return distinct > 500
    some = np.isin(distance_m, np.random.default_rng(0).choice(distance_m, 8))
    return some.sum() > 4 * classes(distance_m[some], frequency_hz[some])[0].size


_DERIVED = r"(?!.*(?:free|model|predict|fit|theor|excess|std|sigma|exponent))"
_LOSSES = (rf"{_DERIVED}(?:.* )?(?:pl|path ?loss)(?: .*)?", r"loss|attenuation")
_POWERS = (
    rf"{_DERIVED}(?:.* )?(?:p ?rx?|rx ?(?:p|pwr|power|level)|power rx|received (?:signal )?(?:power|level|strength)"
    r"|rssi?|rsrp|rsl)(?: .*)?",
    r"p|power|level|signal(?: level| strength)?",
)
_ON_GROUND = r"(?:.* )?(?:(?:d|dist|distance|r) ?2 ?d|2 ?d|ground|horizontal|horiz|plan)(?: .*)?"
_PATTERNS = {
    "distance": (
        r"(?:d|dist|distance|sep|separation) ?3 ?d|3 ?d (?:.* )?(?:dist|distance|sep|separation)",
        DISTANCE,
        r"(?:.* )?(?:distances|distancias|dists)(?: .*)?|(?:d|dist|distance|r) ?2 ?d|(?:ground|horizontal) range",
    ),
    "frequency": (FREQUENCY, r"f ?c|carrier"),
}


def is_on_ground(distances: Column) -> bool:
    return re.fullmatch(_ON_GROUND, distances.words) is not None


def find_columns(table: Table, options: FitOptions, *, frequency_given: bool) -> dict[str, Column]:
    """By role: "distance", "loss" or "power", and "frequency" if the table has one."""
    problems, columns = Problems(), {}
    for role in ("distance", "loss", "frequency"):
        flag, named = f"--{role}-column", getattr(options, f"{role}_column")
        with problems.collect():
            if role == "loss":
                columns |= _level_column(table, options)
            elif (
                column := table.named(named) if named else table.find(*_PATTERNS[role], cure=f"Choose one with {flag}.")
            ):
                columns[role] = column
            elif role == "distance" or not frequency_given:
                other = ", or give the frequency, like --frequency 28GHz" * (role == "frequency")
                raise InputError(
                    f"{table.name}: no {role} column among {table.headings()}. Name it with {flag}{other}."
                )
    if len({id(column) for column in columns.values()}) < len(columns):
        problems.add(f"{table.name}: one column is taken for two quantities. Check the --…-column options.")
    problems.raise_if_any()
    return columns


def _level_column(table: Table, options: FitOptions) -> dict[str, Column]:
    """With --tx-power a received power goes before a path loss, and without it a path loss is needed."""
    wants_power = options.tx_power_dbm is not None
    if options.loss_column:
        column = table.named(options.loss_column)
    else:
        patterns = (*_POWERS, *_LOSSES) if wants_power else (*_LOSSES, *_POWERS)
        column = table.find(*patterns, cure="Choose one with --loss-column.")
    if column is None:
        raise InputError(
            f"{table.name}: no {'power' if wants_power else 'loss'} column among {table.headings()}. Name it with "
            f"--loss-column.{f' For a received power, also {POWER_FLAGS}.' * (not wants_power)}"
        )
    is_power = column.unit in ("dbm", "dbw") or (column in table.matching(*_POWERS) and not options.loss_column)
    if is_power and not wants_power:
        raise InputError(
            f"{table.name}: the column {excerpt(column.heading)} is a received power. To make it a path loss, "
            f"{POWER_FLAGS}."
        )
    if not is_power and (not wants_power or any(re.fullmatch(pattern, column.words) for pattern in _LOSSES)):
        return {"loss": column}
    if column.unit not in (None, "dbm", "dbw", "db") or re.search(r"\b(?:[munpµ]?w|watts?|dbu?v)\b", column.words):
        raise InputError(f"{table.name}: the column {excerpt(column.heading)} is not in dBm. Convert it.")
    return {"power": column}


_SITE_HEIGHTS = {"bs_height_m": "bs|tx|base station", "ue_height_m": "ue|ut|rx|ms|terminal"}
_UNDER_FREE_SPACE_DB = 15.0  # a tunnel can gain this much, but hardly twice as much


def table_input(table: Table, sha256: Mapping[str, str], options: FitOptions, given_hz: float | None) -> Input:
    columns = find_columns(table, options, frequency_given=given_hz is not None)
    problems, warnings, powers = Problems(), list(table.warnings), "power" in columns
    level = columns["power" if powers else "loss"]
    losses = read_losses(table, level, options, problems, powers=powers)
    distances = table.numbers(columns["distance"], METRES_PER_UNIT, options.distance_unit)
    distance_m = distances.values
    rows = losses.measured | (losses.marked & ~np.isnan(distance_m))
    _require_positive(table, columns["distance"], distances, rows, problems)
    if not distances.has_unit:
        warnings.append(
            f"{table.name}: the column {excerpt(columns['distance'].heading)} has no unit, and is read as metres. "
            "Say so, or otherwise, with --distance-unit."
        )
    frequency_hz, loss_db = np.full(rows.size, given_hz or np.nan), losses.values_db
    with problems.collect():
        if "frequency" in columns:
            frequency_hz = _frequencies_hz(table, columns["frequency"], rows, options, given_hz, warnings)
        if options.tx_power_dbm is not None and powers and rows.any():
            gains = [str(own or options.gain) for own in (options.tx_gain, options.rx_gain)]
            gains_dbi, gain_files, said = given_gain_sum_dbi(gains[0], gains[1], frequency_hz[rows])
            loss_db, sha256, warnings = np.full(rows.size, np.nan), {**sha256, **gain_files}, warnings + said
            loss_db[rows] = options.tx_power_dbm + gains_dbi - losses.values_db[rows]
        require_losses(table, loss_db, powers=powers)
    height_m, counts, site = None, {}, {}
    with problems.collect():
        height_m = _heights_m(table, rows, options) if "cih" in options.models else None
    with problems.collect():
        counts = {TERM + name: _counts(table, table.named(name), rows) for name in options.terms}
    with problems.collect():
        site = _site(table, columns["distance"], rows, options) if options.compare else {}
    if not losses.measured.any():
        problems.add(f"{table.name}: the column {excerpt(level.heading)} holds no path loss. Check the table.")
    problems.raise_if_any()

    outages, said = count_outages(table, losses, distances)
    lost = losses.marked if losses.marked.any() else None
    samples = Samples(distance_m, frequency_hz, loss_db, censored=lost, height_m=height_m, counts=counts)
    said += _implausible(table, samples, losses.measured)
    points = points_frame(samples, _labels(table, options)).assign(**site)
    points = points if rows.all() else points.loc[rows]
    if not options.link and (units := shared_distances(points)) is not None:
        points = points.assign(clusters=units)
    headings = {role: column.heading for role, column in columns.items()}
    source = Source(
        table.name, "table", sha256, int(losses.measured.sum()), outages, int(losses.marked.sum()), headings
    )
    names = [column.heading for column in table.columns if column.heading]
    return Input(source, points, names, [*warnings, *said])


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
    table: Table, column: Column, rows: BoolArray, options: FitOptions, given_hz: float | None, warnings: list[str]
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


def _heights_m(table: Table, rows: BoolArray, options: FitOptions) -> FloatArray | None:
    column = table.named(options.height) if options.height else table.find(HEIGHT, cure="Choose one with --height.")
    return column and _positive_lengths_m(table, column, rows)


def _positive_lengths_m(table: Table, column: Column, rows: BoolArray) -> FloatArray:
    numbers, problems = table.numbers(column, METRES_PER_UNIT), Problems()
    _require_positive(table, column, numbers, rows, problems)
    problems.raise_if_any()
    return numbers.values


def _counts(table: Table, column: Column, rows: BoolArray) -> FloatArray:
    numbers = table.numbers(column, {column.unit or "": 1.0})
    counts = numbers.values.copy()
    for row, text in numbers.text.items():
        counts[row] = parse_count(text)
    if (wrong := rows & np.isnan(counts)).any():
        found = excerpt(text) if (text := numbers.text.get(int(wrong.argmax()))) else "nothing"
        raise InputError(
            f"{table.name}, {table.places(wrong)}: {found} under {excerpt(column.heading)}, where --term needs a "
            "number. Write 0 where there is none."
        )
    return counts


def _site(table: Table, distances: Column, rows: BoolArray, options: FitOptions) -> dict[str, FloatArray]:
    """What published models need to know of the geometry, unless flags give it."""
    site = {"on_ground": np.full(rows.size, float(is_on_ground(distances)))}
    for name, end in _SITE_HEIGHTS.items():
        if not getattr(options, name):
            cure = f"Give the height with --{name[:2]}-height."
            if column := table.find(rf"(?:{end}) (?:antenna )?height|h(?:eight)? ?(?:{end})", cure=cure):
                site[name] = _positive_lengths_m(table, column, rows)
    return site


def _labels(table: Table, options: FitOptions) -> dict[str, pd.Categorical]:
    """The labels that the job needs, and those that tell LOS from NLOS or one polarization from another."""
    columns = {}
    for name in named_labels(options):
        with suppress(InputError):  # another input may have it; pooling reports a label that none has
            columns[name] = table.named(name)
    patterns = [END_POLARIZATION.format("[tr]x"), *[POLARIZATION] * needs_polarization(options)]
    patterns += [ANGLE] * (options.omni and not options.angles)
    found = [column for pattern in patterns for column in table.matching(pattern)]
    for column in table.columns:
        texts = column.distinct_texts()
        tells_links = flags_line_of_sight(column.heading) or (len(texts) < 20 and any(map(meaning, texts)))
        if column not in columns.values() and (column in found or tells_links):
            columns[column.heading] = column
    return {name: column.labels() for name, column in columns.items()}


def _implausible(table: Table, samples: Samples, measured: BoolArray) -> Iterator[str]:
    """A long table is looked at here and there, and at its foot."""
    count = len(samples)
    rows = np.union1d(np.arange(0, count, 1 + count // 20_000), np.arange(max(count - 30, 0), count))
    some = samples.select(rows := rows[measured[rows]])
    under_db = free_space_loss_db(some.frequency_hz, some.distance_m) - some.path_loss_db
    if np.count_nonzero(under_db > _UNDER_FREE_SPACE_DB) > len(some) / 2:
        yield (
            f"{table.name}: most path losses are about {np.median(under_db):.0f} dB below free space. Check the units "
            "of distance and frequency, and that the antenna gains have been removed."
        )
    elif (odd := rows[under_db > 2 * _UNDER_FREE_SPACE_DB]).size:
        yield (
            f"{table.name}, {table.places(np.isin(np.arange(count), odd))}: up to {under_db.max():.0f} dB below free "
            "space, and fitted all the same. If that is a summary or a slip, delete the row."
        )
