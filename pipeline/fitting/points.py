"""Points as a DataFrame: a column for each field of `Samples` that is in use, for each term and for each label.

Any other column rides along with its point. A lost point's path loss is its limit, or NaN while that is unknown.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...data.arrays import IntArray
from ...data.fits import LABEL, SWEEP_VALUES, Samples, Source
from ...data.labels import categorical
from ...instruments.tables.cells import split_heading

_MEANINGS = {
    "LOS": r"los|lineofsight",
    "NLOS": r"[no]los|non?los|non?lineofsight",
    "co": r"(v|h|rhcp|lhcp)(?:to)?\1|co(?:pol\w*)?",
    "cross": r"v(?:to)?h|h(?:to)?v|rhcp(?:to)?lhcp|lhcp(?:to)?rhcp|(?:cross|x)(?:pol\w*)?",
}
_LOS_FLAG = (
    r"(?:is|has)?(?:(?:non?|n)?(?:los|lineofsight)(?:or|vs)?){1,2}"
    r"(?:flag|state|status|condition|label|indicator|01|10|yn)?"
)


def meaning(text: str) -> str | None:
    """LOS, NLOS, co or cross, for the usual ways to write them."""
    letters = re.sub(r"[\W_]", "", text.lower())
    return next((name for name, pattern in _MEANINGS.items() if re.fullmatch(pattern, letters)), None)


def flags_line_of_sight(name: str) -> bool:
    """Whether a label or column of this name tells LOS from NLOS, however its values are written."""
    return re.fullmatch(_LOS_FLAG, split_heading(name)[0].replace(" ", "")) is not None


@dataclass(frozen=True, eq=False)
class Input:
    source: Source
    points: pd.DataFrame
    label_names: Sequence[str]
    """All that the input offers, wanted or not."""
    warnings: Sequence[str]


def reduced(points: pd.DataFrame, samples: Samples, first: IntArray) -> pd.DataFrame:
    """The points after bins or an omnidirectional sum. `first` is one original row of each of the `samples`."""
    kept = points.drop(columns=["clusters", "sweep", *SWEEP_VALUES], errors="ignore")
    return kept.iloc[first].reset_index(drop=True).assign(**samples.arrays())


def join(parts: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Pool points. Units stay apart, and a label that a part lacks is empty there."""
    if len(parts) == 1:
        return parts[0]
    points = pd.concat(parts, ignore_index=True)
    if "censored" in points:
        points["censored"] = points["censored"].eq(True)
    if "clusters" in points:
        units = [part["clusters"].to_numpy() if "clusters" in part else np.arange(len(part)) for part in parts]
        starts = np.cumsum([0, *(own.max(initial=-1) + 1 for own in units)])
        points["clusters"] = np.concatenate([own + start for own, start in zip(units, starts, strict=False)])
    for name in (name for name in points.columns if name.startswith(LABEL)):
        rows, texts = points[name].factorize()
        points[name] = categorical([*texts, ""], rows).remove_unused_categories()
    return points
