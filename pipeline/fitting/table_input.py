"""Points from a path-loss table, with one row for each link and frequency; and which points are of one link."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from ...calibration.free_space import free_space_loss_db
from ...data.arrays import BoolArray, FloatArray, IntArray
from ...data.errors import InputError, Problem, Problems
from ...data.fits import INPUT, TERM, FitOptions, Samples, Source, labels_of, points_frame
from ...data.units import HZ_PER_UNIT, LOWEST_HZ, METRES_PER_UNIT, format_frequency
from ...instruments.files import excerpt
from ...instruments.tables.grammar import DISTANCE, LINEAR, MILLIWATTS_PER_UNIT
from ...instruments.tables.quantities import DISTANCES, FREQUENCIES, PATH_LOSSES, POWERS, settle_unit
from ...instruments.tables.table import FREQUENCY, Column, Numbers, Table
from ..models.model import Need
from ..models.registry import any_needs
from .guessed_units import GuessedUnit, require_plausible_units
from .link_budget import link_budget
from .merging import classes
from .options import (
    ANGLE,
    END_POLARIZATION,
    HEIGHT,
    POLARIZATION,
    expects_powers,
    named_labels,
    needs_polarization,
    parse_count,
)
from .outages import PATH_GAIN_WORDS, POWER_FLAGS, count_outages, read_losses, require_losses
from .points import Input, flags_line_of_sight, meaning

# These match a heading's words. Within a tuple, an earlier pattern goes before a later one.
_NOT_DERIVED = r"(?!.*(?:free|model|predict|fit|theor|excess|std|sigma|exponent))"  # not "free space path loss"
_LOSS_WORDS = (
    rf"{_NOT_DERIVED}(?:.* )?(?:pl|path ?loss)(?: .*)?",  # "omni path loss"
    r"loss|attenuation",
)
_PATH_GAIN_WORDS = _NOT_DERIVED + PATH_GAIN_WORDS
_POWER_WORDS = (
    rf"{_NOT_DERIVED}(?:.* )?(?:p ?rx?|rx ?(?:p|pwr|power|level)|power rx|received (?:signal )?(?:power|level|strength)"
    r"|rssi?|rsrp|rsl)(?: .*)?",  # "prx", "mean received power"
    r"p|power|level|signal(?: level| strength)?",
)
_DISTANCE_WORDS = (
    r"(?:d|dist|distance|sep|separation) ?3 ?d|3 ?d (?:.* )?(?:dist|distance|sep|separation)",  # "d3d", "3d tr sep"
    DISTANCE,
    r"(?:.* )?(?:distances|distancias|dists)(?: .*)?|(?:d|dist|distance|r) ?2 ?d|(?:ground|horizontal) range",  # "d2d"
)
_FREQUENCY_WORDS = (FREQUENCY, r"f ?c|carrier")
# "d2d", "horizontal distance"
_ON_GROUND_WORDS = re.compile(r"(?:.* )?(?:(?:d|dist|distance|r) ?2 ?d|2 ?d|ground|horizontal|horiz|plan)(?: .*)?")
# "bs antenna height", "htx"
_BS_HEIGHT_WORDS = r"(?:bs|tx|base station) (?:antenna )?height|h(?:eight)? ?(?:bs|tx|base station)"
# "ue height", "hrx"
_UE_HEIGHT_WORDS = r"(?:ue|ut|rx|ms|terminal) (?:antenna )?height|h(?:eight)? ?(?:ue|ut|rx|ms|terminal)"

# Frequencies without a unit are in Hz from the first of these on, and in GHz up to the second.
_LEAST_BARE_HZ = 1e7
_MOST_BARE_GHZ = 330
_HIGHEST_HZ = 1e15

_UNDER_FREE_SPACE_DB = 15.0  # a tunnel can gain this much, but hardly twice as much
_CHECKED_ROWS = 20_000  # about so many rows of a long table are compared with free space
_CHECKED_FOOT_ROWS = 30  # and all of these, where a summary would stand
_FEW_LABEL_VALUES = 20  # a column with fewer may tell kinds of link apart

# When a distance names a link.
_MOST_DISTANCES_A_POINT = 0.75
_FEW_DISTANCES = 500
_MOST_SHARED_DISTANCES = 20_000
_ROWS_FOR_DISTANCES = 50_000  # the first rows, in which distances are counted
_DRAWN_DISTANCES = 8
_MOST_ROWS_A_FREQUENCY = 4  # of one link


def table_input(table: Table, sha256: Mapping[str, str], options: FitOptions, given_hz: float | None) -> Input:
    """Make points of a table of path losses or received powers.

    A received power is taken from the `link_budget`, to give the path loss.

    Parameters
    ----------
    table : Table
        With one row for each link and frequency.
    sha256 : mapping
        The hash of the table's file, by its name.
    options : FitOptions
        What the user asks of the fit.
    given_hz : float or None
        The frequency that the user gave for this table, in Hz.

    Returns
    -------
    Input
        A point for each measured row, and a censored one for each marked outage that has a distance.
    """
    columns = find_columns(table, options, frequency_given=given_hz is not None)
    powers = "power" in columns
    level_column = columns["power" if powers else "loss"]
    problems = Problems()
    warnings = list(table.warnings)
    guesses: list[GuessedUnit] = []

    quantity = POWERS if powers else PATH_LOSSES
    level_unit = settle_unit(table, level_column, quantity, warnings, is_named=bool(options.loss_column))
    losses = read_losses(table, level_column, level_unit, options, problems, powers=powers)
    distances = _distances(table, columns["distance"], options, guesses, warnings)
    is_point = losses.measured | (losses.marked & ~np.isnan(distances.values))
    with problems.collect():
        _require_positive(table, columns["distance"], distances, is_point)

    frequency_hz = np.full(is_point.size, given_hz or np.nan)
    loss_db = losses.values_db
    with problems.collect():
        if "frequency" in columns:
            frequency_hz = _frequencies_hz(table, columns["frequency"], is_point, options, given_hz, guesses, warnings)
        has_power = is_point & np.isfinite(losses.values_db)
        if powers and has_power.any():
            loss_db = np.full(is_point.size, np.nan)
            budget = link_budget(table, level_column, has_power, frequency_hz[has_power], options, warnings)
            loss_db[has_power] = budget.lossless_dbm - losses.values_db[has_power]
            sha256 = {**sha256, **budget.sha256}
            columns |= budget.columns
        require_losses(table, loss_db, powers=powers)

    height_m = None
    counts = {}
    site = {}
    with problems.collect():
        height_m = _heights_m(table, is_point, options)
    with problems.collect():
        counts = {TERM + name: _counts(table, table.named(name), is_point) for name in options.terms}
    with problems.collect():
        site = _site(table, columns["distance"], is_point, options)
    if not losses.measured.any():
        text = f"the column {excerpt(level_column.heading)} holds no path loss. Check the table."
        problems.add(table.problem("loss_column_empty", text))
    problems.raise_if_any()

    censored = losses.marked if losses.marked.any() else None
    samples = Samples(distances.values, frequency_hz, loss_db, censored=censored, height_m=height_m, counts=counts)
    outage_count, outage_warnings = count_outages(table, losses, columns["distance"], distances)
    warnings += outage_warnings
    checked_rows = _checked_rows(losses.measured)
    require_plausible_units(table, samples.select(checked_rows), guesses)
    below_free_space = _below_free_space(table, samples, checked_rows)
    warnings += below_free_space
    if level_unit == LINEAR:
        warnings.append(_ratio_of_powers(table, level_column, is_plausible=not below_free_space))
    source = Source(
        name=table.name,
        kind="table",
        sha256=sha256,
        points=int(losses.measured.sum()),
        outages=outage_count,
        marked_outages=int(losses.marked.sum()),
        columns={role: column.heading for role, column in columns.items()},
    )
    headings = [column.heading for column in table.columns if column.heading]
    return Input(source, _points(table, samples, site, is_point, options), headings, warnings)


def find_columns(table: Table, options: FitOptions, *, frequency_given: bool) -> dict[str, Column]:
    """Find the columns that a fit needs.

    Parameters
    ----------
    table : Table
        A table of path losses or received powers.
    options : FitOptions
        A column that they name goes before one that is known by its heading.
    frequency_given : bool
        Whether the table can do without a column of frequencies.

    Returns
    -------
    dict
        The columns by their role: "distance", "loss" or "power", and "frequency" if the table has one.
    """
    problems = Problems()
    columns = {}
    with problems.collect():
        columns["distance"] = _distance_column(table, options.distance_column)
    with problems.collect():
        level_column = _level_column(table, options)
        columns[_level_role(table, level_column, options)] = level_column
    with problems.collect():
        frequency_column = _frequency_column(table, options.frequency_column, needed=not frequency_given)
        if frequency_column:
            columns["frequency"] = frequency_column
    if len(set(columns.values())) < len(columns):
        text = "one column is taken for two quantities. Check the --…-column options."
        problems.add(table.problem("column_taken_twice", text))
    problems.raise_if_any()
    return columns


def _distance_column(table: Table, named: str | None) -> Column:
    if named:
        return table.named(named)
    column = table.find(*_DISTANCE_WORDS, cure="Choose one with --distance-column.")
    if column is None:
        text = f"no distance column among {table.headings()}. Name it with --distance-column."
        raise InputError(table.problem("no_distance_column", text))
    return column


def _frequency_column(table: Table, named: str | None, *, needed: bool) -> Column | None:
    if named:
        return table.named(named)
    column = table.find(*_FREQUENCY_WORDS, cure="Choose one with --frequency-column.")
    if column is None and needed:
        text = (
            f"no frequency column among {table.headings()}. "
            "Name it with --frequency-column, or give it with --frequency F, where F is like 28GHz."
        )
        raise InputError(table.problem("table_without_frequencies", text))
    return column


def _level_column(table: Table, options: FitOptions) -> Column:
    """With --tx-power a received power goes before a path loss, and without it a path loss goes first."""
    if options.loss_column:
        return table.named(options.loss_column)
    wants_power = expects_powers(options)
    loss_words = (*_LOSS_WORDS, _PATH_GAIN_WORDS)
    patterns = (*_POWER_WORDS, *loss_words) if wants_power else (*loss_words, *_POWER_WORDS)
    column = table.find(*patterns, cure="Choose one with --loss-column.")
    if column:
        return column
    if wants_power:
        text = f"no power column among {table.headings()}. Name it with --loss-column."
        raise InputError(table.problem("table_without_powers", text))
    text = (
        f"no loss column among {table.headings()}. Name it with --loss-column. "
        f"For a received power, also {POWER_FLAGS}."
    )
    raise InputError(table.problem("no_loss_column", text))


def _level_role(table: Table, column: Column, options: FitOptions) -> str:
    """Whether the column is a "loss" or a "power". With --tx-power, it is a power unless it is headed as a loss."""
    found_as_power = not options.loss_column and column in table.matching(*_POWER_WORDS)
    if found_as_power or column.unit in ("dbm", "dbw", *MILLIWATTS_PER_UNIT):
        return "power"
    headed_as_loss = any(re.fullmatch(pattern, column.words) for pattern in _LOSS_WORDS)
    return "power" if expects_powers(options) and not headed_as_loss else "loss"


def _distances(
    table: Table, column: Column, options: FitOptions, guesses: list[GuessedUnit], warnings: list[Problem]
) -> Numbers:
    """In metres."""
    unit = settle_unit(
        table,
        column,
        DISTANCES,
        warnings,
        declared=options.distance_unit,
        is_named=bool(options.distance_column),
        flag="--distance-unit UNIT",
    )
    distances = table.numbers(column, METRES_PER_UNIT, unit)
    if not distances.has_unit:
        guesses.append(GuessedUnit("distance", column, "m"))
        text = (
            f"the column {excerpt(column.heading)} has no unit, and is read as metres. "
            "Say so, or otherwise, with --distance-unit."
        )
        warnings.append(table.problem("column_read_as_metres", text).proposing("--distance-unit"))
    elif unit and not (options.distance_unit or column.unit == unit):  # a note may have meant another length
        guesses.append(GuessedUnit("distance", column, unit))
    return distances


def _ratio_of_powers(table: Table, column: Column, *, is_plausible: bool) -> Problem:
    """The warning for a linear column. A ratio of voltages comes out with half its loss, far below free space."""
    heading = excerpt(column.heading)
    if not is_plausible:
        text = f"{heading} is linear, and as a ratio of powers it lies far below free space. Convert it to dB."
        raise InputError(table.problem("linear_loss_implausible", text))
    return table.problem("linear_loss_converted", f"{heading} is linear, and is converted as a ratio of powers.")


def _require_positive(table: Table, column: Column, numbers: Numbers, is_point: BoolArray) -> None:
    wrong = is_point & ~(numbers.values > 0)
    if not wrong.any():
        return
    first = int(wrong.argmax())
    if first in numbers.text:
        cell = excerpt(numbers.text[first])
    elif np.isnan(numbers.values[first]):
        cell = "nothing"
    else:
        cell = f"{numbers.values[first]:g}"
    text = (
        f"{cell} under {excerpt(column.heading)}, where a number above zero is needed. Fill it in, or delete the row."
    )
    raise InputError(table.problem("cell_not_positive", text, rows=wrong))


def _frequencies_hz(
    table: Table,
    column: Column,
    is_point: BoolArray,
    options: FitOptions,
    given_hz: float | None,
    guesses: list[GuessedUnit],
    warnings: list[Problem],
) -> FloatArray:
    """Each row's frequency. The table's own go before `given_hz`."""
    unit = settle_unit(
        table,
        column,
        FREQUENCIES,
        warnings,
        declared=options.frequency_unit,
        is_named=bool(options.frequency_column),
        flag="--frequency-unit UNIT",
    )
    numbers = table.numbers(column, HZ_PER_UNIT, unit)
    is_stated = is_point & np.isfinite(numbers.values)
    if given_hz and not is_stated.any() and not numbers.text:
        return np.full(is_point.size, given_hz)

    lowest = numbers.values.min(where=is_stated, initial=np.inf)
    highest = numbers.values.max(where=is_stated, initial=0)
    hz_per_unit = 1.0
    if not numbers.has_unit:
        hz_per_unit = _infer_hz_per_unit(table, column, lowest, highest, given_hz, guesses, warnings)
    frequency_hz = numbers.values * hz_per_unit
    lowest_hz = lowest * hz_per_unit
    highest_hz = highest * hz_per_unit

    is_empty = is_point & ~is_stated
    is_empty[list(numbers.text)] = False
    if lowest == highest and is_empty.any():  # what remains of a merged cell in a CSV
        frequency_hz[is_empty] = lowest_hz
        text = f"no frequency, so the table's only one is taken, {format_frequency(lowest_hz)}."
        warnings.append(table.problem("only_frequency_taken", text, rows=is_empty))
    _require_positive(table, column, Numbers(frequency_hz, numbers.text, has_unit=True), is_point)

    heading = excerpt(column.heading)
    if lowest_hz < LOWEST_HZ or highest_hz > _HIGHEST_HZ:
        odd_hz = lowest_hz if lowest_hz < LOWEST_HZ else highest_hz
        text = f"{format_frequency(odd_hz)} under {heading} is no carrier. Check its unit."
        raise InputError(table.problem("column_not_a_carrier", text))
    if given_hz and not np.allclose([lowest_hz, highest_hz], given_hz):
        text = f"has its own frequencies under {heading}, so --frequency is not used for it."
        warnings.append(table.problem("given_frequency_unused", text))
    return frequency_hz


def _infer_hz_per_unit(
    table: Table,
    column: Column,
    lowest: float,
    highest: float,
    given_hz: float | None,
    guesses: list[GuessedUnit],
    warnings: list[Problem],
) -> float:
    """The factor of frequencies that have no unit, from the `lowest` and the `highest` of them as written."""
    if lowest >= _LEAST_BARE_HZ:
        return 1.0
    if given_hz and lowest == highest and any(np.isclose(lowest * hz, given_hz) for hz in HZ_PER_UNIT.values()):
        return given_hz / lowest
    heading = excerpt(column.heading)
    if highest > _MOST_BARE_GHZ:
        guesses.append(GuessedUnit("frequency", column, "MHz", is_trusted=False))
        return HZ_PER_UNIT["mhz"]
    guesses.append(GuessedUnit("frequency", column, "GHz"))
    text = f"the column {heading} has no unit, and is read as GHz. Say so, or otherwise, with --frequency-unit."
    warnings.append(table.problem("column_read_as_ghz", text))
    return HZ_PER_UNIT["ghz"]


def _heights_m(table: Table, is_point: BoolArray, options: FitOptions) -> FloatArray | None:
    """The base station's height in each row, if the CIH model asks for it and the table has it."""
    if not any_needs(options.models, Need.HEIGHTS):
        return None
    column = table.named(options.height) if options.height else table.find(HEIGHT, cure="Choose one with --height.")
    if column is None:
        return None
    return _positive_lengths_m(table, column, is_point)


def _positive_lengths_m(table: Table, column: Column, is_point: BoolArray) -> FloatArray:
    lengths = table.numbers(column, METRES_PER_UNIT)
    _require_positive(table, column, lengths, is_point)
    return lengths.values


def _counts(table: Table, column: Column, is_point: BoolArray) -> FloatArray:
    """Each row's number for a --term, such as its count of walls. Yes is 1, and no is 0."""
    numbers = table.numbers(column, {column.unit or "": 1.0})
    counts = numbers.values.copy()
    for row, cell in numbers.text.items():
        counts[row] = parse_count(cell)
    wrong = is_point & np.isnan(counts)
    if wrong.any():
        first = int(wrong.argmax())
        cell = excerpt(numbers.text[first]) if first in numbers.text else "nothing"
        text = f"{cell} under {excerpt(column.heading)}, where --term needs a number. Write 0 where there is none."
        raise InputError(table.problem("term_cell_not_a_number", text, rows=wrong))
    return counts


def _site(table: Table, distances: Column, is_point: BoolArray, options: FitOptions) -> dict[str, FloatArray]:
    """What the published models of --compare need to know of the geometry, unless flags give it."""
    if not options.compare:
        return {}
    on_ground = _ON_GROUND_WORDS.fullmatch(distances.words) is not None
    site = {"on_ground": np.full(is_point.size, float(on_ground))}
    if not options.bs_height_m:
        column = table.find(_BS_HEIGHT_WORDS, cure="Give the height with --bs-height.")
        if column:
            site["bs_height_m"] = _positive_lengths_m(table, column, is_point)
    if not options.ue_height_m:
        column = table.find(_UE_HEIGHT_WORDS, cure="Give the height with --ue-height.")
        if column:
            site["ue_height_m"] = _positive_lengths_m(table, column, is_point)
    return site


def _checked_rows(measured: BoolArray) -> IntArray:
    """The rows to compare with free space. A long table is looked at here and there, and at its foot."""
    rows = np.flatnonzero(measured)
    return np.union1d(rows[:: 1 + rows.size // _CHECKED_ROWS], rows[-_CHECKED_FOOT_ROWS:])


def _below_free_space(table: Table, samples: Samples, rows: IntArray) -> list[Problem]:
    """A warning if the losses of these rows are far below free space."""
    checked = samples.select(rows)
    under_db = free_space_loss_db(checked.frequency_hz, checked.distance_m) - checked.path_loss_db

    if np.count_nonzero(under_db > _UNDER_FREE_SPACE_DB) > len(checked) / 2:
        text = (
            f"most path losses are about {np.median(under_db):.0f} dB below free space. "
            "Check the units of distance and frequency, and that the antenna gains have been removed."
        )
        return [table.problem("table_below_free_space", text)]
    is_odd = np.zeros(len(samples), dtype=bool)
    is_odd[rows] = under_db > 2 * _UNDER_FREE_SPACE_DB
    if is_odd.any():
        text = (
            f"up to {under_db.max():.0f} dB below free space, and fitted all the same. "
            "If that is a summary or a slip, delete the row."
        )
        return [table.problem("rows_below_free_space", text, rows=is_odd)]
    return []


def _points(
    table: Table, samples: Samples, site: Mapping[str, FloatArray], is_point: BoolArray, options: FitOptions
) -> pd.DataFrame:
    """The rows that are points, with their labels, and with their links where the distances show those."""
    points = points_frame(samples, _labels(table, options)).assign(**site)
    if not is_point.all():
        points = points.loc[is_point]
    return points if options.link else _with_links_by_distance(points)


def _labels(table: Table, options: FitOptions) -> dict[str, pd.Categorical]:
    """The labels that the job needs, and those that tell LOS from NLOS or one polarization from another."""
    columns = {}
    for name in named_labels(options):
        with suppress(InputError):  # another input may have it; pooling reports a label that none has
            columns[name] = table.named(name)

    wanted = table.matching(END_POLARIZATION.format("[tr]x"))
    if needs_polarization(options):
        wanted += table.matching(POLARIZATION)
    if options.omni and not options.angles:
        wanted += table.matching(ANGLE)
    for column in table.columns:
        if column not in columns.values() and (column in wanted or _tells_kinds_of_link(column)):
            columns[column.heading] = column
    return {name: column.labels() for name, column in columns.items()}


def _tells_kinds_of_link(column: Column) -> bool:
    if flags_line_of_sight(column.heading):
        return True
    texts = column.distinct_texts()
    return len(texts) < _FEW_LABEL_VALUES and any(map(meaning, texts))


def with_links(points: pd.DataFrame, inputs: Sequence[Input], options: FitOptions) -> pd.DataFrame:
    """Say which of the pooled points are of one link, and so share its shadowing.

    A link that several inputs hold, as where each band has its table, is one link.

    Parameters
    ----------
    points : DataFrame
        The points of all inputs.
    inputs : sequence of Input
        Those inputs.
    options : FitOptions
        Its `link` lists the labels that name a link. Without them, a distance that recurs across bands does.

    Returns
    -------
    DataFrame
        With a number for each link in the column "clusters", if there is anything to tell links by.
    """
    if options.link:
        return points.assign(clusters=_named_links(points, options.link))
    only_tables = all(opened.source.kind == "table" for opened in inputs)
    if len(inputs) > 1 and only_tables and "clusters" not in points:
        return _with_links_by_distance(points)
    return points


def _named_links(points: pd.DataFrame, names: Sequence[str]) -> IntArray:
    """Each point's link, from the labels of these `names`.

    Where a name has one distance in each input, it is the link, however each input rounds that distance. Otherwise
    it has a link for each distance.
    """
    labels = labels_of(points)
    input_codes = labels[INPUT].codes
    distance_m = points["distance_m"].to_numpy()
    _, name_codes = classes(*(labels[name].codes for name in names))

    _, name_in_input = classes(input_codes, name_codes)
    one_point_a_distance, _ = classes(input_codes, name_codes, distance_m)
    distance_count = np.bincount(name_in_input[one_point_a_distance])  # of each name in each input
    name_has_several = np.bincount(name_codes, weights=distance_count[name_in_input] > 1) > 0

    nameless = np.all([np.asarray(labels[name] == "") for name in names], axis=0)
    distance_matters = name_has_several[name_codes] | nameless
    _, links = classes(name_codes, np.where(distance_matters, distance_m, 0))
    if "clusters" in points:  # a campaign that lacks the labels keeps its sweeps
        sweeps = links.max() + 1 + points["clusters"].to_numpy()
        return np.where(nameless, sweeps, links)
    return links


def _with_links_by_distance(points: pd.DataFrame) -> pd.DataFrame:
    """Where no label names the links, a distance that recurs across bands does. This is Friis's own rule."""
    distance_m = points["distance_m"].to_numpy()
    frequency_hz = points["frequency_hz"].to_numpy()
    if np.ptp(frequency_hz) == 0 or _distance_names_no_link(distance_m, frequency_hz):
        return points
    links, distinct_m = pd.factorize(distance_m, size_hint=_MOST_SHARED_DISTANCES)
    if distinct_m.size > min(_MOST_DISTANCES_A_POINT * len(points), _MOST_SHARED_DISTANCES):
        return points
    return points.assign(clusters=links)


def _distance_names_no_link(distance_m: FloatArray, frequency_hz: FloatArray) -> bool:
    """Whether distances hardly recur, or only through rounding: many of them, each with many rows a frequency."""
    distance_count = np.unique(distance_m[:_ROWS_FOR_DISTANCES]).size
    if distance_count <= _FEW_DISTANCES:
        return False
    if distance_count > _MOST_SHARED_DISTANCES:
        return True
    drawn_m = np.random.default_rng(0).choice(distance_m, _DRAWN_DISTANCES)
    is_drawn = np.isin(distance_m, drawn_m)
    one_row_a_pair, _ = classes(distance_m[is_drawn], frequency_hz[is_drawn])
    return bool(is_drawn.sum() > _MOST_ROWS_A_FREQUENCY * one_row_a_pair.size)
