"""A table's column of path losses or powers: which rows are measurements, which are outages, and which neither.

An outage is a link whose signal was too weak to measure. Footnotes, and summary rows such as a mean, are neither.
"""

import re
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from ...data.arrays import BoolArray, FloatArray
from ...data.errors import InputError, Problem, Problems
from ...data.fits import FitOptions
from ...instruments.files import excerpt
from ...instruments.tables.cells import is_bare_number
from ...instruments.tables.grammar import DISTANCE, LINEAR, MILLIWATTS_PER_UNIT, split_heading
from ...instruments.tables.quantities import in_decibels
from ...instruments.tables.table import Column, Numbers, Table

MOST_LOSS_DB = 400.0
POWER_FLAGS = "give the transmitted power with --tx-power, and the gains with --gain, or --tx-gain and --rx-gain"
PATH_GAIN_WORDS = r"(?:.* )?(?:pg|(?:path|channel) ?gain)(?: .*)?"
"""The words of a heading over negated path losses."""

_MOST_NOTE_ROWS = 5  # more rows without a point, at the foot, are the rest of a longer series
_MOST_ERRORS = 5
_FOOT_ROWS = 30  # the last rows of a table, where a summary stands
_MOST_SUMMARY_SHARE = 0.3  # in more of the rows, a word like "max" is a label's value
_MOST_STATISTIC_LETTERS = 40
_YES = {"1", "true", "yes", "y", "x"}

# These match a cell in lower case.
# "outage", "no signal", "below the noise floor", "inf"
_OUTAGE = re.compile(
    r"outage|out|lost|no ?(signal|link)|((below|under) (the )?)?(noise( floor)?|floor)|[-+]?inf(inity)?"
)
# "n/a", "nm", "--"
_EMPTY = re.compile(r"nan|n/?a|#n/a|n\.a\.|none|null|missing|n[pdm]|[-–—?]+")
# "> 160 db"
_LOSS_LIMIT = re.compile(r"(?:>=?|≥) ?(?P<limit>\d{2,3}(?:[.,]\d+)?) ?(?:db)?")
# "< -110 dbm"
_POWER_LIMIT = re.compile(r"(?:<=?|≤) ?(?P<limit>[-−]\d{2,3}(?:[.,]\d+)?) ?(?:dbm)?")
# "-999", as a value of --outage
_NUMERIC_MARK = re.compile(r"[-+]?\d+\.?\d*")

# A cell's letters, without spaces, accents and punctuation: "grandtotal", "stdev", "95thpercentile", "mittelwert"
_STATISTIC = (
    r"(?:grand|sub|overall|sample|population)?(?:totals?|sum|mean|average|avg|median|variance|min(?:imum)?|max(?:imum)?"
    r"|st(?:an)?d?(?:ard)?(?:dev|err)(?:iation|or)?[psa]?|std|sigma|\u03c3|rmse?|\d*(?:st|nd|rd|th)?(?:percentile|quartile)"
    r"|mittel(?:wert)?|durchschnitt|summe|gesamt|standardabweichung|st(?:d)?abw[sn]?|varianz"
    r"|promedio|mediana|suma|desviacion(?:estandar|tipica)|desvest[mp]?|moyenne|mediane|somme|ecarttype)"
)
# A cell's words: "mean of hall", "sd", "range". Elsewhere than at the foot of the table, these may well name a place.
_STATISTIC_AT_THE_FOOT = (
    rf"(?:.* )?{_STATISTIC}(?: .*)?|s ?d|s ?e ?m?|var|dev(?:iation)?|range|count|mode|media|iqr|ave?|[µμ]|mu"
)
# "std dev" and "standard err", which are joined to count as one word
_TWO_WORD_STATISTIC = re.compile(r"\b(st\w*) (dev|err)")
_SPACE_OR_PUNCTUATION = re.compile(r"[\W_]")
_ACCENTS = str.maketrans("áéíó", "aeio")


@dataclass(frozen=True, eq=False)
class LossColumn:
    """What each row of a table holds in place of its path loss."""

    values_db: FloatArray
    """Losses, or powers in dBm. In a marked row, the limit that its cell gives, or NaN."""
    measured: BoolArray
    marked: BoolArray
    """The rows marked as an outage."""
    summaries: BoolArray
    """The rows that sum up others."""


def read_losses(
    table: Table, column: Column, unit: str | None, options: FitOptions, problems: Problems, *, powers: bool
) -> LossColumn:
    """Read a column of path losses or received powers, and find its outages.

    Parameters
    ----------
    table : Table
        An outage may be marked in any of its columns.
    column : Column
        The path losses, path gains or powers.
    unit : str or None
        Theirs, as from `settle_unit`.
    options : FitOptions
        Its `outage` lists the user's marks of an outage, as texts or numbers.
    problems : Problems
        Gets an error for each of the first cells that are neither a number nor a known mark.
    powers : bool
        Whether the column holds powers.

    Returns
    -------
    LossColumn
        With losses in dB, or powers in dBm.
    """
    numbers = table.numbers(column, {unit or ("dbm" if powers else "db"): 1.0})
    user_marks = {mark.strip().casefold() for mark in options.outage}
    marked = _marked_in_any_column(table, user_marks)
    summaries = _summary_rows(table, column)

    values_db = numbers.values.copy()
    values_db[summaries | (marked & (values_db == 0))] = np.nan  # the 0 of an outage is no limit
    for mark in user_marks:
        if _NUMERIC_MARK.fullmatch(mark):
            has_mark = values_db == float(mark)
            marked[has_mark] = True
            values_db[has_mark] = np.nan
    values_db = _levels_db(table, column, values_db, unit, powers=powers)

    unknown_rows = []
    for text, rows in _rows_by_text(numbers).items():
        cell = " ".join(text.casefold().split())
        limit_db = _stated_limit_db(cell, powers=powers)
        if limit_db is not None:
            marked[rows] = True
            values_db[rows] = in_decibels(np.array(limit_db), unit) if unit == "dbw" else limit_db
        elif cell in user_marks or _OUTAGE.fullmatch(cell):
            marked[rows] = True
        elif not _EMPTY.fullmatch(cell):
            unknown_rows += [row for row in rows if not (summaries[row] or marked[row] or _is_note(table, row))]
    _refuse_texts(table, numbers, unknown_rows, problems, powers=powers)

    measured = np.isfinite(values_db) & ~marked
    return LossColumn(values_db, measured, marked & ~summaries, summaries)


def _levels_db(table: Table, column: Column, values: FloatArray, unit: str | None, *, powers: bool) -> FloatArray:
    """The numbers as powers in dBm, or as losses in dB. Those that are linear must say so."""
    heading = excerpt(column.heading)
    lowest = np.fmin.reduce(values, initial=np.inf)
    highest = np.fmax.reduce(values, initial=-np.inf)
    if unit == LINEAR or unit in MILLIWATTS_PER_UNIT:
        if lowest <= 0:
            text = f"{heading} is linear, so it must be above zero. Name a lost signal's mark with --outage."
            raise InputError(table.problem("linear_level_not_positive", text, rows=values <= 0))
    elif 0 <= lowest <= highest < 1 and highest > 0 and not (powers and unit):
        text = (
            f"the numbers under {heading}, {lowest:.3g} to {highest:.3g}, look linear, and not like dB. Convert them; "
            f'or head the column "{"Rx power (mW)" if powers else "Path gain (linear)"}", if that is what they are.'
        )
        raise InputError(table.problem("level_seems_linear", text))

    levels_db = in_decibels(values, unit)
    is_gain = highest < 1 if unit == LINEAR else re.fullmatch(PATH_GAIN_WORDS, column.words)
    return -levels_db if is_gain and not powers else levels_db


def _marked_in_any_column(table: Table, user_marks: set[str]) -> BoolArray:
    """Rows that say "outage" or one of the user's words in any column, or yes in a column called "outage"."""
    user_words = {mark for mark in user_marks if any(map(str.isalpha, mark))}
    outage_words = {"outage", *user_words}
    marked = np.zeros(table.rows.size, dtype=bool)
    for column in table.columns:
        is_flag = column.words in ("outage", "is outage")
        if not isinstance(column.cells, np.ndarray):
            marks = outage_words | _YES if is_flag else outage_words
            marked |= column.rows_where(marks.__contains__)
        elif is_flag:
            marked |= column.cells == 1
    return marked


def _rows_by_text(numbers: Numbers) -> dict[str, list[int]]:
    rows = defaultdict(list)
    for row, text in numbers.text.items():
        rows[text].append(row)
    return rows


def _stated_limit_db(cell: str, *, powers: bool) -> float | None:
    """The 160 of a loss "> 160", or the -110 of a power "< -110"."""
    pattern = _POWER_LIMIT if powers else _LOSS_LIMIT
    match = pattern.fullmatch(cell)
    if not match:
        return None
    return float(match["limit"].replace(",", ".").replace("−", "-"))


def _refuse_texts(table: Table, numbers: Numbers, rows: list[int], problems: Problems, *, powers: bool) -> None:
    quantity = "power" if powers else "path loss"
    how_many = f", one of {len(rows)} such cells" if len(rows) > _MOST_ERRORS else ""
    for row in sorted(rows)[:_MOST_ERRORS]:
        text = (
            f"the {quantity} {excerpt(numbers.text[row])} is not a number{how_many}. "
            "Correct it, or name it with --outage if it marks a lost signal."
        )
        problems.add(table.problem("loss_not_a_number", text, row=row))


def _is_note(table: Table, row: int) -> bool:
    """A footnote, which has one text (in every cell, if it is merged across), or the header once more."""
    cells = [_cell(column, row) for column in table.columns]
    texts = set(cells) - {""}
    return len(texts) <= 1 or cells == [column.heading for column in table.columns]


def _cell(column: Column, row: int) -> str:
    cell = column.cells[row]
    if isinstance(cell, str):
        return cell
    return "" if np.isnan(cell) else str(cell)


def _summary_rows(table: Table, losses: Column) -> BoolArray:
    """The rows that sum up the others, such as a mean or a standard deviation.

    Such a row names its statistic somewhere to the left of the losses, or in the first column.
    """
    summaries = np.zeros(table.rows.size, dtype=bool)
    columns_to_the_left = list(table.columns).index(losses)
    for column in table.columns[: max(columns_to_the_left, 1)]:
        if not column.distinct_texts():
            continue
        names_statistic = column.rows_where(_is_statistic)
        if names_statistic.mean() < _MOST_SUMMARY_SHARE:
            summaries |= names_statistic

        # A summary at the foot names each statistic once, below points that mostly name none.
        foot = _foot(column)
        statistics = [text for text in foot if text]
        point_count = summaries.size - len(foot)
        names_each_once = len(set(statistics)) == len(statistics)
        if statistics and names_each_once and names_statistic[:point_count].sum() <= _MOST_SUMMARY_SHARE * point_count:
            summaries[point_count:] |= np.array([bool(text) for text in foot])
    if summaries.all():  # then there is nothing that they could sum up
        return ~summaries
    return summaries


def _foot(column: Column) -> list[str]:
    """The column's last cells in lower case, as far up as each is empty or may name a statistic."""
    foot = []
    for cell in reversed(list(column.labels()[-_FOOT_ROWS:])):
        text = str(cell).strip().casefold()
        if text and not _may_be_statistic(text):
            break
        foot.insert(0, text)
    return foot


def _is_statistic(text: str) -> bool:
    if len(text) >= _MOST_STATISTIC_LETTERS:
        return False
    letters = _SPACE_OR_PUNCTUATION.sub("", text).translate(_ACCENTS)
    return re.fullmatch(_STATISTIC, letters) is not None


def _may_be_statistic(text: str) -> bool:
    words, _ = split_heading(text)
    words = _TWO_WORD_STATISTIC.sub(r"\1\2", words)
    return _is_statistic(text) or re.fullmatch(_STATISTIC_AT_THE_FOOT, words) is not None


def require_losses(table: Table, loss_db: FloatArray, *, powers: bool) -> None:
    """Refuse values that no path loss can have.

    Parameters
    ----------
    table : Table
        For the message.
    loss_db : ndarray
        Each row's path loss, in dB. NaN passes.
    powers : bool
        Whether they were worked out from received powers, which changes the cure.
    """
    impossible = (loss_db <= 0) | (loss_db > MOST_LOSS_DB)
    if not impossible.any():
        return
    if powers:
        code = "impossible_loss_from_power"
        cure = "Check --tx-power and the gains"
    else:
        code = "impossible_loss"
        cure = f"For a received power or S21, {POWER_FLAGS}"
        if (loss_db > MOST_LOSS_DB).mean() > 1 / 2:
            cure = 'If they are linear power ratios, head the column "Path loss (linear)"'
    text = (
        f"{loss_db[impossible][0]:g} dB cannot be a path loss, which lies between 0 and {MOST_LOSS_DB:g} dB. "
        f"{cure}. If the value marks a lost signal, name it with --outage."
    )
    raise InputError(table.problem(code, text, rows=impossible))


def count_outages(
    table: Table, losses: LossColumn, distance_column: Column, distances: Numbers
) -> tuple[int, list[Problem]]:
    """Count the rows that have no path loss, footnotes, summaries and the rest of longer series aside.

    Parameters
    ----------
    table : Table
        The table that was read.
    losses : LossColumn
        As from `read_losses`.
    distance_column : Column
        Its column of distances.
    distances : Numbers
        Those distances. A row without one may be a footnote.

    Returns
    -------
    outage_count : int
        The rows that are marked as an outage, or are empty.
    warnings : list of Problem
        They say which rows those are, and which were taken for notes.
    """
    blank = ~(losses.measured | losses.marked | losses.summaries)
    without_distance = blank & np.isnan(distances.values)
    beyond = _beyond_the_series(table, distance_column, without_distance)
    without_distance &= ~beyond
    blank &= ~beyond
    notes = losses.summaries.copy()
    for row in np.flatnonzero(without_distance).tolist():
        if _is_note(table, row):
            notes[row] = True

    warnings = []
    if notes.any():
        warnings.append(table.problem("notes_not_fitted", "read as a note or a total, and not fitted.", rows=notes))
    outage_count = int(np.count_nonzero(~(losses.measured | notes | beyond)))
    if outage_count:
        rows_by_kind = {
            "marked as an outage": losses.marked,
            "empty, so perhaps not measured": blank & ~without_distance,
            "with no distance either, so perhaps notes or totals": without_distance & ~notes,
        }
        kinds = [f"{rows.sum()} {kind} ({table.places(rows)})" for kind, rows in rows_by_kind.items() if rows.any()]
        noun = "outages" if outage_count > 1 else "outage"
        warnings.append(table.problem("table_outages", f"{outage_count} {noun} (no path loss): {'; '.join(kinds)}."))
    return outage_count, warnings


def _beyond_the_series(table: Table, distance_column: Column, is_empty: BoolArray) -> BoolArray:
    """The empty rows at the foot, where they are there only because a series beside this one is longer."""
    beyond = np.logical_and.accumulate(is_empty[::-1])[::-1]
    if beyond.sum() > _MOST_NOTE_ROWS or not beyond.any():
        return beyond
    first = int(beyond.argmax())
    for column in table.columns:
        is_axis = re.fullmatch(rf"{DISTANCE}|d ?\d+|(?:.* )?x", column.words)
        if is_axis and column is not distance_column and is_bare_number(_cell(column, first)):
            return beyond
    return np.zeros_like(beyond)
