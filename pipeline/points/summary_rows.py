"""Rows of a table that sum up the others, such as a mean or a standard deviation."""

import re

import numpy as np

from ...instruments.arrays import BoolArray
from ...instruments.tables.cells import split_heading
from ...instruments.tables.table import Column, Table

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
