"""What a file's numbers look like, for messages that ask what they are. Where they leave it open, a hint says "?"."""

import json
import re
from collections.abc import Sequence

import numpy as np

from ...data.arrays import FloatArray
from ...data.declarations import Declarations, how_to_declare
from ...data.errors import InputError
from ...data.units import HZ_PER_UNIT

OPEN = "?"
_SURELY_HZ = 1e7  # in MHz this would be 10 THz


def evidently_db(values: FloatArray) -> bool:
    """No magnitude is negative, and no real part stays so far below zero."""
    known = values[np.isfinite(values)]
    return bool(known.size and known.max() <= 0 and known.min() < -2)


def evidently_hz(frequencies: FloatArray) -> bool:
    return bool((frequencies >= _SURELY_HZ).any())


def unit_hint(frequencies: FloatArray) -> str:
    return f'frequency_unit = "{"Hz" if evidently_hz(frequencies) else OPEN}"'


def columns_hint(columns: list[FloatArray]) -> tuple[str, FloatArray]:
    """The setting, and the column that seems to hold the frequencies."""
    kinds = ["skip" if not np.nan_to_num(column).any() or _counts_rows(column) else OPEN for column in columns]
    rising = [at for at, column in enumerate(columns) if kinds[at] == OPEN and _rises(column)]
    axis = max(rising, key=lambda at: (evidently_hz(columns[at]), -at), default=0)
    kinds[axis] = "frequency"
    unknown = [at for at, kind in enumerate(kinds) if kind == OPEN]
    if len(unknown) <= 2:
        for at, kind in zip(unknown, _kinds_of_link([columns[at] for at in unknown]), strict=False):
            kinds[at] = kind
    return f"columns = {json.dumps(kinds[:40])}", columns[axis]


def _counts_rows(column: FloatArray) -> bool:
    return bool(column.size > 3 and column[0] in (0, 1) and (np.diff(column) == 1).all())


def _rises(column: FloatArray) -> bool:
    return bool(column[0] >= 0 and (np.diff(column) > 0).all())


def _kinds_of_link(columns: list[FloatArray]) -> list[str]:
    if len(columns) == 1:
        return ["complex"] if np.iscomplexobj(columns[0]) else ["db"] * evidently_db(columns[0])
    if not columns or any(map(np.iscomplexobj, columns)):
        return []
    first, second = (np.nan_to_num(column) for column in columns)
    turns = second.min() < 0 < second.max()
    if turns and first.min() < 0 < first.max() and np.hypot(first, second).max() <= 1.5:
        return ["real", "imaginary"]
    level = "db" if evidently_db(first) else "magnitude" if first.min() >= 0 and first.max() <= 1.5 else None
    if level and turns and 20 < np.abs(second).max() <= 360:
        return [level, "degrees"]
    return [level, "radians"] if level and turns and 3 < np.abs(second).max() <= 3.15 else []


def in_hz(
    frequencies: FloatArray, stated: str | None, declared: Declarations, name: str, notes: list[str]
) -> FloatArray:
    """A declaration fills a gap: it never overrules the file."""
    unit = stated or declared.frequency_unit
    if unit is None:
        cure = how_to_declare(unit_hint(frequencies))
        raise InputError(f"{name}: does not say the unit of its frequencies. Declare Hz, kHz, MHz or GHz as {cure}.")
    if declared.frequency_unit and declared.frequency_unit.lower() != unit.lower():
        notes.append(f'states its own frequency unit, so frequency_unit = "{declared.frequency_unit}" is not used.')
    return frequencies * HZ_PER_UNIT[unit.lower()]


def last_row_is_usable(earlier: Sequence[str], last: str, holds_link: bool, notes: list[str]) -> bool:
    """Judge the number that ends a file without a line break, by the numbers above it: it may have lost digits."""
    *shapes, shape = (re.sub(r"\d", "0", re.sub(r"^[-+]?\d*|[-+]", "", cell.lower())) for cell in (*earlier, last))
    if set(shapes) == {shape} and shape and (len(shapes) >= 8 or "e00" in shape):
        return True
    shorter = bool(earlier) and len(last.lstrip("+-")) < min(len(cell.lstrip("+-")) for cell in earlier)
    if shorter or ("e" not in shape and any("e" in other for other in shapes)):
        notes.append(f'ends in "{last}" without a line break, and looks cut off. Its last point is left out.')
        return False
    if holds_link or not earlier:
        notes.append(f'ends in "{last}" without a line break. If it was cut off, its last point is wrong.')
    return True
