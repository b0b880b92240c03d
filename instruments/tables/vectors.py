"""The vectors of a MATLAB or numpy file as the columns of tables."""

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from .table import Column, Table

_MOST_COLUMNS = 64


def tables_of_vectors(arrays: Mapping[str, np.ndarray], name: str) -> list[Table]:
    """A table for each length of vector. A narrow matrix gives its columns, and a single number fills one."""
    by_length, numbers = defaultdict(dict), {}
    for key, array in arrays.items():
        if np.iscomplexobj(array):
            continue
        if array.ndim == 0:
            numbers[key] = array
        elif array.ndim == 1:
            by_length[array.size][key] = array
        elif array.ndim == 2 and min(array.shape) <= _MOST_COLUMNS:
            upright = array.shape[0] >= array.shape[1]
            for number, vector in enumerate(array.T if upright else array, start=1):
                by_length[vector.size][f"{key}(:,{number})" if upright else f"{key}({number},:)"] = vector
    tables = []
    for length, vectors in by_length.items():
        vectors |= {key: np.full(length, value) for key, value in numbers.items()}
        tables.append(Table(name, [_column(*item) for item in vectors.items()], np.arange(1, length + 1)))
    return tables


def _column(key: str, vector: np.ndarray) -> Column:
    """A struct's field is known by its own name, and headed with its full one. A matrix says nothing of its columns."""
    cells = vector if vector.dtype.kind == "f" else np.char.strip(vector).tolist()
    return replace(Column.headed(re.sub(r".*[.:].*\)$|.*\.", "", key), cells), heading=key)
