"""Points as a DataFrame: a column for each field of `Samples` that is in use, for each term and for each label.

Any other column rides along with its point. A censored point's path loss is its limit, or NaN while that is unknown.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...data.arrays import IntArray
from ...data.errors import Problem
from ...data.fits import LABEL, SWEEP_VALUES, Samples, Source
from ...data.labels import categorical
from ...instruments.tables.grammar import split_heading

# These match a label's value in lower case, without spaces and punctuation.
_MEANINGS = {
    "LOS": re.compile(r"los|lineofsight"),  # "LoS", "line of sight"
    "NLOS": re.compile(r"[no]los|non?los|non?lineofsight"),  # "NLOS", "OLOS", "non-LOS"
    "co": re.compile(r"(v|h|rhcp|lhcp)(?:to)?\1|co(?:pol\w*)?"),  # "V-V", "co-polarized"
    "cross": re.compile(r"v(?:to)?h|h(?:to)?v|rhcp(?:to)?lhcp|lhcp(?:to)?rhcp|(?:cross|x)(?:pol\w*)?"),  # "VH", "x-pol"
}
# And this a label's name: "is_LoS", "LOS/NLOS", "LOS flag".
_LOS_FLAG = re.compile(
    r"(?:is|has)?(?:(?:non?|n)?(?:los|lineofsight)(?:or|vs)?){1,2}"
    r"(?:flag|state|status|condition|label|indicator|01|10|yn)?"
)
_SPACE_OR_PUNCTUATION = re.compile(r"[\W_]")


@dataclass(frozen=True, eq=False)
class Input:
    """One table or campaign, opened for a fit."""

    source: Source
    points: pd.DataFrame
    label_names: Sequence[str]
    """All that the input offers, wanted or not."""
    warnings: Sequence[Problem]


def join(parts: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Pool the points of several inputs.

    Parameters
    ----------
    parts : sequence of DataFrame
        Each input's points.

    Returns
    -------
    DataFrame
        All points, in order. The inputs' clusters stay apart, and a label that an input lacks is empty there.
    """
    if len(parts) == 1:
        return parts[0]
    points = pd.concat(parts, ignore_index=True)
    if "censored" in points:
        points["censored"] = points["censored"].eq(True)  # NaN where an input lacks the column
    if "clusters" in points:
        points["clusters"] = _clusters_in_turn(parts)
    for name in points.columns:
        if name.startswith(LABEL):
            codes, texts = points[name].factorize()
            points[name] = categorical([*texts, ""], codes).remove_unused_categories()  # NaN's code is -1, the last
    return points


def _clusters_in_turn(parts: Sequence[pd.DataFrame]) -> IntArray:
    """Each part's clusters, numbered on from the last part's. In a part without any, each point is one."""
    renumbered = []
    first_free = np.int64(0)
    for part in parts:
        clusters = part["clusters"].to_numpy() if "clusters" in part else np.arange(len(part))
        renumbered.append(clusters + first_free)
        first_free += clusters.max(initial=-1) + 1
    return np.concatenate(renumbered)


def reduced(points: pd.DataFrame, samples: Samples, first: IntArray) -> pd.DataFrame:
    """The points after several were merged into each, by bins or by an omnidirectional sum.

    Parameters
    ----------
    points : DataFrame
        As they were.
    samples : Samples
        The merged points.
    first : ndarray of int
        For each of the `samples`, one row of `points` that went into it.

    Returns
    -------
    DataFrame
        The samples, each with that row's labels, and without what belonged to a single sweep.
    """
    lasting = points.drop(columns=["clusters", "sweep", *SWEEP_VALUES], errors="ignore")
    representatives = lasting.iloc[first].reset_index(drop=True)
    return representatives.assign(**samples.arrays())


def meaning(text: str) -> str | None:
    """What a label's value says of a link: "LOS", "NLOS", "co" or "cross". None for any other text."""
    letters = _SPACE_OR_PUNCTUATION.sub("", text.lower())
    for name, pattern in _MEANINGS.items():
        if pattern.fullmatch(letters):
            return name
    return None


def flags_line_of_sight(name: str) -> bool:
    """Whether a label or column of this name tells LOS from NLOS, however its values are written."""
    words, _ = split_heading(name)
    return _LOS_FLAG.fullmatch(words.replace(" ", "")) is not None
