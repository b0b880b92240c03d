"""Labels, which are coordinates along `distance` in a dataset and columns in a table, and the groups that they make."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import chain

import numpy as np
import pandas as pd
import xarray as xr

from .arrays import IntArray, numbered, same_distance_m
from .errors import Problem, name_some
from .schema import SWEEP, SWEEPS, WINDOWS
from .settings import label_text

Groups = list[tuple[dict[str, str], IntArray]]
"""Each group's labels, and its rows."""

# A label that only counts repeats has such a name, or such a word and a number for each of its texts.
_COUNTING_WORDS = "run|rep|repeat|repetition|take|trial|pass|pt|meas|measurement|reading|sample|sweep|trace|day"
_COUNTER_NAME = re.compile(rf"(?:{_COUNTING_WORDS}|series|date|time)(?:[-_ ]?(?:\d+|no|nr|number|id))?", re.IGNORECASE)
_COUNTER_TEXT = re.compile(rf"(?:.*[-_ ])?(?:{_COUNTING_WORDS})[-_ #]?\d+|\d{{4}}-\d\d-\d\d", re.IGNORECASE)

# The other groups' dimensions are taken too: a data tree hands the root's coordinates down to them.
_TAKEN = {*SWEEPS, *WINDOWS, "sweep", "point", "fit", "parameter", "bin"}


def _netcdf_name(label: str) -> str:
    return re.sub(r"[^\w.-]", "_", label)[:60]


def label_coordinates(sweep_labels: Sequence[Mapping[str, str]]) -> dict[str, xr.Variable]:
    """A coordinate for each label of any sweep. It has the label's own name where netCDF allows it and it is free."""
    coordinates = {}
    for label in dict.fromkeys(chain.from_iterable(sweep_labels)):
        name = _netcdf_name(label)
        while name in _TAKEN or name in coordinates or not name[:1].isalpha():
            name = f"label_{name}"
        texts = np.array([labels.get(label, "") for labels in sweep_labels], dtype=str)
        coordinates[name] = xr.Variable(SWEEP, texts, {"long_name": label})
    return coordinates


def label_table(dataset: xr.Dataset) -> pd.DataFrame:
    """A row for each sweep, and a column of texts for each label. A label that a sweep lacks is empty."""
    columns = {}
    for name in map(str, dataset.coords):
        coordinate = dataset.variables[name]
        if coordinate.dims != SWEEP or name in ("distance", "file"):
            continue
        label = str(coordinate.attrs.get("long_name", name))
        if not name.endswith(_netcdf_name(label)):  # the user has renamed the coordinate
            label = name
        columns[label] = ["" if pd.isna(value) else str(label_text(value)) for value in coordinate.values.tolist()]
    return pd.DataFrame(columns, index=pd.RangeIndex(dataset.sizes["distance"]), dtype=object)


def position_numbers(dataset: xr.Dataset) -> IntArray:
    """Number the positions of a campaign. A position is a distance with its labels, and its sweeps are repeats.

    Parameters
    ----------
    dataset : xarray.Dataset
        Of sweeps or of windows. A label that only counts repeats, like `run`, tells no positions apart.

    Returns
    -------
    ndarray of int
        For each sweep, the number of its position. They count from zero in the order of their first sweeps.
    """
    keys = [same_distance_m(dataset["distance"].values)]
    for name, texts in label_table(dataset).items():
        if not counts_repeats(str(name), texts.unique()):
            keys.append(texts.to_numpy())
    return numbered(*keys)


def counts_repeats(name: str, texts: Iterable[str]) -> bool:
    """Whether a label is only a counter: by its name, like "run", or by its texts, like "run1" and "run2"."""
    if _COUNTER_NAME.fullmatch(name):
        return True
    return all(_COUNTER_TEXT.fullmatch(text) for text in texts if text)


def natural_order(text: str) -> tuple[float, list[str | int]]:
    """A key for sorting, by which -10 comes before 5, and TX2 before TX10."""
    leading_number = re.match(r"[-+]?\d{1,18}(\.\d+)?", text)
    value = float(leading_number[0]) if leading_number else np.inf
    parts = re.split(r"(\d{1,18})", text.casefold())  # words and digits in turn
    return value, [int(part) if index % 2 else part for index, part in enumerate(parts)]


def group_rows(labels: pd.DataFrame, by: Sequence[str]) -> Groups:
    """The rows that agree in the labels `by`, in natural order."""
    if not by:
        return [({}, np.arange(len(labels)))]
    grouped = labels.groupby(list(by), observed=True, sort=False)
    row_sets = [np.asarray(rows) for rows in grouped.indices.values()]
    first_rows = labels[list(by)].iloc[[rows[0] for rows in row_sets]]

    groups = []
    for texts, rows in zip(first_rows.to_numpy().tolist(), row_sets, strict=True):
        groups.append((dict(zip(by, texts, strict=True)), rows))
    return sorted(groups, key=lambda group: [natural_order(text) for text in group[0].values()])


def campaign_groups(labels: pd.DataFrame, by: Collection[str] | None) -> Groups:
    """Groups as a manifest makes them: by all labels unless `by` names some, and without empty ones."""
    names = sorted(name for name in labels.columns if by is None or name in by)
    groups = [(without_blanks(group), rows) for group, rows in group_rows(labels, names)]
    return sorted(groups, key=lambda group: group_order(group[0]))


def group_order(labels: Mapping[str, str]) -> list[tuple[str, float, str]]:
    """A key for sorting a campaign's groups: numbers by their value, and then other texts alphabetically."""
    return [(name, natural_order(text)[0], text) for name, text in labels.items()]


def lookalike_warnings(label: str, texts: Iterable[str]) -> list[Problem]:
    """Warn of a label's texts that differ only in case, spaces, a stop at the end, or the width of their letters."""
    spellings = defaultdict(list)
    for text in dict.fromkeys(texts):
        plain = unicodedata.normalize("NFKC", text).casefold()
        spellings["".join(plain.split()).rstrip(".。")].append(f'"{text}"')
    warnings = []
    for alike in spellings.values():
        if len(alike) > 1:
            text = f'Under "{label}", {name_some(alike)} count as different. If they are one, spell them alike.'
            warnings.append(Problem("lookalike_labels", text))
    return warnings


def without_blanks(labels: Mapping[str, str]) -> dict[str, str]:
    return {name: text for name, text in labels.items() if text}


def categorical(texts: Sequence[str], rows: IntArray | None = None) -> pd.Categorical:
    """From a text for each row, or from a list in which `rows` gives each row's place."""
    codes, distinct = pd.factorize(np.array(texts, dtype=object))
    if not "".join(distinct).isascii():  # macOS splits accents off their letters, and Windows does not
        same, distinct = pd.factorize(np.array([unicodedata.normalize("NFC", text) for text in distinct], dtype=object))
        codes = same[codes]
    return pd.Categorical.from_codes(codes if rows is None else codes[rows], pd.Index(distinct, dtype=object))
