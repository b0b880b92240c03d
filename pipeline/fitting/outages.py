"""A table's column of path losses or powers: which rows are measurements, which are outages, and which neither."""

import re
from dataclasses import dataclass

import numpy as np

from ...data.arrays import BoolArray, FloatArray
from ...data.errors import InputError, Problems
from ...data.fits import FitOptions
from ...instruments.files import excerpt
from ...instruments.tables.cells import split_heading
from ...instruments.tables.table import Column, Numbers, Table

# These match a cell's words, without their spaces, accents and punctuation.
_PLAIN = (
    r"(?:grand|sub|overall|sample|population)?(?:totals?|sum|mean|average|avg|median|variance|min(?:imum)?|max(?:imum)?"
    r"|st(?:an)?d?(?:ard)?(?:dev|err)(?:iation|or)?[psa]?|std|sigma|\u03c3|rmse?|\d*(?:st|nd|rd|th)?(?:percentile|quartile)"
    r"|mittel(?:wert)?|durchschnitt|summe|gesamt|standardabweichung|st(?:d)?abw[sn]?|varianz"
    r"|promedio|mediana|suma|desviacion(?:estandar|tipica)|desvest[mp]?|moyenne|mediane|somme|ecarttype)"
)
# Elsewhere than at the foot of the table, these may well name a place.
_AT_THE_FOOT = rf"(?:.* )?{_PLAIN}(?: .*)?|s ?d|s ?e ?m?|var|dev(?:iation)?|range|count|mode|media|iqr|ave?|[µμ]|mu"
_ACCENTS = str.maketrans("áéíó", "aeio")
_FOOT_ROWS, _MOST_SHARE = 30, 0.3


def _is_plain(text: str) -> bool:
    return len(text) < 40 and re.fullmatch(_PLAIN, re.sub(r"[\W_]", "", text).translate(_ACCENTS)) is not None


def _may_be_one(text: str) -> bool:
    words = split_heading(text)[0]
    joined = re.sub(r"\b(st\w*) (dev|err)", r"\1\2", words)
    return _is_plain(text) or re.fullmatch(_AT_THE_FOOT, joined) is not None


def summary_rows(table: Table, losses: Column) -> BoolArray:
    """Such a row is headed so somewhere to the left of the losses, or in the first column."""
    found = np.zeros(table.rows.size, dtype=bool)
    for column in table.columns[: max(list(table.columns).index(losses), 1)]:
        if not column.distinct_texts():
            continue
        plain = column.rows_where(_is_plain)
        found |= plain & (plain.mean() < _MOST_SHARE)  # more are a label's values
        texts = [str(text).strip().casefold() for text in column.labels()[-_FOOT_ROWS:]]
        foot = 0
        while foot < len(texts) and (not texts[-1 - foot] or _may_be_one(texts[-1 - foot])):
            foot += 1
        named = [text for text in texts[len(texts) - foot :] if text]
        # A summary names each statistic once, below the points.
        if (
            named
            and len(set(named)) == len(named)
            and plain[: found.size - foot].sum() <= _MOST_SHARE * (found.size - foot)
        ):
            found[found.size - foot :] |= np.array([bool(text) for text in texts[len(texts) - foot :]])
    return found if not found.all() else ~found


MOST_LOSS_DB = 400.0
POWER_FLAGS = "give the transmitted power with --tx-power, and the gains with --gain, or --tx-gain and --rx-gain"

_OUTAGE = re.compile(
    r"outage|out|lost|no ?(signal|link)|((below|under) (the )?)?(noise( floor)?|floor)|[-+]?inf(inity)?"
)
_EMPTY = re.compile(r"nan|n/?a|#n/a|n\.a\.|none|null|missing|n[pdm]|[-–—?]+")
_BEYOND = re.compile(r"(?:>=?|≥) ?(\d{2,3}(?:[.,]\d+)?) ?(?:db)?")
_BELOW = re.compile(r"(?:<=?|≤) ?([-−]\d{2,3}(?:[.,]\d+)?) ?(?:dbm)?")
_YES = ("1", "true", "yes", "y", "x")


@dataclass(frozen=True, eq=False)
class LossColumn:
    values_db: FloatArray
    """Losses, or powers in dBm. In a marked row, the limit that its cell gives, or NaN."""
    measured: BoolArray
    marked: BoolArray
    """The rows marked as an outage."""
    totals: BoolArray


def _marked_elsewhere(table: Table, own_marks: set[str]) -> BoolArray:
    """Rows that say "outage" in any column, or yes in a column of that name."""
    words = {"outage", *(mark for mark in own_marks if any(map(str.isalpha, mark)))}
    marked = np.zeros(table.rows.size, dtype=bool)
    for column in table.columns:
        is_flag = column.words in ("outage", "is outage")
        if not isinstance(column.cells, np.ndarray):
            marked |= column.rows_where({*words, *_YES * is_flag}.__contains__)
        elif is_flag:
            marked |= column.cells == 1
    return marked


def read_losses(table: Table, column: Column, options: FitOptions, problems: Problems, *, powers: bool) -> LossColumn:
    numbers = table.numbers(column, {column.unit or "dbm": 1.0} if powers else {"db": 1.0})
    own_marks = {mark.strip().casefold() for mark in options.outage}
    loss_db, marked, totals = numbers.values.copy(), _marked_elsewhere(table, own_marks), summary_rows(table, column)
    loss_db[totals | (marked & (loss_db == 0))] = np.nan
    for mark in own_marks:
        if re.fullmatch(r"[-+]?\d+\.?\d*", mark):
            rows = loss_db == float(mark)
            marked[rows], loss_db[rows] = True, np.nan

    by_text: dict[str, list[int]] = {}
    for row, text in numbers.text.items():
        by_text.setdefault(text, []).append(row)
    unknown = []
    for text, rows in by_text.items():
        plain = " ".join(text.casefold().split())
        if beyond := (_BELOW if powers else _BEYOND).fullmatch(plain):
            marked[rows], loss_db[rows] = True, float(beyond[1].replace(",", ".").replace("−", "-"))
        elif plain in own_marks or _OUTAGE.fullmatch(plain):
            marked[rows] = True
        elif not _EMPTY.fullmatch(plain):
            unknown += [row for row in rows if not (totals[row] or marked[row] or _is_note(table, row))]
    for row in sorted(unknown)[:5]:
        problems.add(
            f"{table.place(row)}: the {'power' if powers else 'path loss'} {excerpt(numbers.text[row])} is not a number"
            f"{f', one of {len(unknown)} such cells' if len(unknown) > 5 else ''}. "
            "Correct it, or name it with --outage if it marks a lost signal."
        )
    loss_db += 30 * (column.unit == "dbw")
    return LossColumn(loss_db, np.isfinite(loss_db) & ~marked, marked & ~totals, totals)


def require_losses(table: Table, loss_db: FloatArray, *, powers: bool) -> None:
    if (wrong := (loss_db <= 0) | (loss_db > MOST_LOSS_DB)).any():
        cure = "Check --tx-power and the gains" if powers else f"For a received power or S21, {POWER_FLAGS}"
        raise InputError(
            f"{table.name}, {table.places(wrong)}: {loss_db[wrong][0]:g} dB cannot be a path loss, which lies "
            f"between 0 and {MOST_LOSS_DB:g} dB. {cure}. If the value marks a lost signal, name it with --outage."
        )


def _cell(column: Column, row: int) -> str:
    cell = column.cells[row]
    return cell if isinstance(cell, str) else "" if np.isnan(cell) else str(cell)


def _is_note(table: Table, row: int) -> bool:
    """A footnote, which has one text (in every cell, if it is merged across), or the header once more."""
    cells = [_cell(column, row) for column in table.columns]
    return len(set(cells) - {""}) <= 1 or cells == [column.heading for column in table.columns]


def count_outages(table: Table, losses: LossColumn, distances: Numbers) -> tuple[int, list[str]]:
    """How many rows have no path loss, footnotes and totals aside, and sentences that say which they are."""
    blank, notes = ~(losses.measured | losses.marked | losses.totals), losses.totals.copy()
    placeless = blank & np.isnan(distances.values)
    notes[[row for row in np.flatnonzero(placeless).tolist() if _is_note(table, row)]] = True
    kinds = {
        "marked as an outage": losses.marked,
        "empty, so perhaps not measured": blank & ~placeless,
        "with no distance either, so perhaps notes or totals": placeless & ~notes,
    }
    found = [f"{rows.sum()} {kind} ({table.places(rows)})" for kind, rows in kinds.items() if rows.any()]
    count = int(np.count_nonzero(~losses.measured & ~notes))
    said = [f"{table.name}, {table.places(notes)}: read as a note or a total, and not fitted."] if notes.any() else []
    if count:
        said.append(f"{table.name}: {count} outage{'s' * (count > 1)} (no path loss): {'; '.join(found)}.")
    return count, said
