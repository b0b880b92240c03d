"""The rows of a big text table, through pandas' C parser."""

import io
import warnings
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import IntArray
from .cells import decimal_marks, split_quantity
from .layout import Line
from .table import Column


def read_columns(
    data: bytes, delimiter: str, headings: Sequence[str], sample: Sequence[Line]
) -> tuple[list[Column], IntArray] | None:
    """The columns and row numbers of UTF-8 `data`, from the first line of `sample` on.

    None where the rows are too irregular, so that the careful reader can mend them or name the line.
    """
    width = max(len(headings), *(len(line.cells) for line in sample))
    samples = [[line.cells[at] for line in sample if at < len(line.cells) and line.cells[at]] for at in range(width)]
    marks = decimal_marks(cell for cells in samples for cell in cells)
    decimal = "," if marks == {","} and delimiter != "," else "."

    def is_plain(cell: str) -> bool:
        parts = split_quantity(cell)
        return parts is not None and not parts[2] and not (len(cell) > 1 and cell[0] == "0" and cell.isdigit())

    texts: dict[Hashable, Any] = {at: "category" for at, cells in enumerate(samples) if not all(map(is_plain, cells))}
    file = io.BytesIO(data)
    for _ in range(sample[0].number - 1):
        file.readline()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)
            frame = pd.read_csv(
                file,
                sep=r"\s+" if delimiter == " " else delimiter,
                names=list(range(width)),
                dtype=texts,
                decimal=decimal,
                keep_default_na=False,
                na_values=[""],
                skip_blank_lines=False,
                skipinitialspace=True,
            )
    except ValueError:
        return None
    if not isinstance(frame.index, pd.RangeIndex):
        return None
    empty = np.ones(len(frame), dtype=bool)
    for at in range(width):
        if empty.any():
            empty &= np.asarray(frame[at].isna())
        if at >= len(headings) > 0 and np.asarray(frame[at].notna()).any():
            return None
    rows = np.arange(sample[0].number, sample[0].number + len(frame))
    if empty.any():
        frame, rows = frame[~empty], rows[~empty]
    if delimiter == " " and np.any(pd.isna(frame[width - 1])):
        return None
    columns = [
        Column.from_series(name, pd.Series(frame[at]), decimal) for at, name in enumerate(headings or [""] * width)
    ]
    commented = any(cell.startswith(("#", "!", "%", "//")) for cell in columns[0].distinct_texts())
    return None if commented else (columns, rows)
