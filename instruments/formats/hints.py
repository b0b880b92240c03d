"""What a file's numbers look like, for messages that ask what they are. Where they leave it open, a hint says "?".

The thresholds are Friis's own rules.
"""

import json
from collections.abc import Sequence

import numpy as np

from ...data.arrays import FloatArray
from ...data.declarations import OPEN

_SURELY_HZ = 1e7  # in MHz this would be 10 THz
_SURELY_DB = -2  # no real part of a passive link lies so far below zero
_MOST_MAGNITUDE = 1.5  # a passive link stays below 1; the rest is margin
_MOST_HINTED_COLUMNS = 40


def evidently_db(values: FloatArray) -> bool:
    """Whether values can only be levels in dB: no magnitude is negative, and no real part stays so far below zero."""
    finite = values[np.isfinite(values)]
    return bool(finite.size and finite.max() <= 0 and finite.min() < _SURELY_DB)


def evidently_hz(frequencies: FloatArray) -> bool:
    """Whether frequencies without a unit are too large for any unit but Hz."""
    return bool((frequencies >= _SURELY_HZ).any())


def unit_hint(frequencies: FloatArray) -> str:
    """The `frequency_unit` setting to propose for these frequencies."""
    unit = "Hz" if evidently_hz(frequencies) else OPEN
    return f'frequency_unit = "{unit}"'


def columns_hint(columns: Sequence[FloatArray]) -> tuple[str, FloatArray]:
    """Guess what the columns of a table without headings hold.

    Parameters
    ----------
    columns : sequence of ndarray
        The numbers of each column, or a sample of them.

    Returns
    -------
    setting : str
        The `columns` setting to propose, like 'columns = ["frequency", "db", "?"]'.
    frequencies : ndarray
        The column that seems to hold the frequencies.
    """
    kinds = ["skip" if _is_blank(column) or _counts_rows(column) else OPEN for column in columns]
    rising = [index for index, column in enumerate(columns) if kinds[index] == OPEN and _rises(column)]
    in_hz = [index for index in rising if evidently_hz(columns[index])]
    axis = min(in_hz or rising, default=0)
    kinds[axis] = "frequency"

    unknown = [index for index, kind in enumerate(kinds) if kind == OPEN]
    guesses = _kinds_of_link([columns[index] for index in unknown])
    for index, kind in zip(unknown, guesses, strict=False):
        kinds[index] = kind
    return f"columns = {json.dumps(kinds[:_MOST_HINTED_COLUMNS])}", columns[axis]


def _is_blank(column: FloatArray) -> bool:
    return not np.nan_to_num(column).any()


def _counts_rows(column: FloatArray) -> bool:
    return bool(column.size > 3 and column[0] in (0, 1) and (np.diff(column) == 1).all())


def _rises(column: FloatArray) -> bool:
    return bool(column[0] >= 0 and (np.diff(column) > 0).all())


def _kinds_of_link(columns: Sequence[FloatArray]) -> list[str]:
    """What one or two columns hold, if they are the link. Empty where their numbers do not tell."""
    if len(columns) == 1 and np.iscomplexobj(columns[0]):
        return ["complex"]
    if len(columns) == 1 and evidently_db(columns[0]):
        return ["db"]
    if len(columns) == 2 and not any(np.iscomplexobj(column) for column in columns):
        return _kinds_of_pair(np.nan_to_num(columns[0]), np.nan_to_num(columns[1]))
    return []


def _kinds_of_pair(first: FloatArray, second: FloatArray) -> list[str]:
    if not _changes_sign(second):  # as both a phase and an imaginary part would
        return []
    if _changes_sign(first) and np.hypot(first, second).max() <= _MOST_MAGNITUDE:
        return ["real", "imaginary"]

    if evidently_db(first):
        level = "db"
    elif first.min() >= 0 and first.max() <= _MOST_MAGNITUDE:
        level = "magnitude"
    else:
        return []
    widest_phase = np.abs(second).max()
    if 20 < widest_phase <= 360:
        return [level, "degrees"]
    if 3 < widest_phase <= 3.15:  # it wraps at pi
        return [level, "radians"]
    return []


def _changes_sign(column: FloatArray) -> bool:
    return bool(column.min() < 0 < column.max())
