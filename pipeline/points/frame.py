"""Points as a DataFrame: a column for each field of `Samples` that is in use, for each term and for each label.

Any other column rides along with its point. A lost point's path loss is its limit, or NaN while that is unknown.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
import pandas as pd

from ...instruments.arrays import IntArray
from ...instruments.tables.cells import split_heading
from ...instruments.tables.table import categorical
from ..models.fit import TERM, Samples

LABEL = "label:"
"""Starts a label's column, as users may call a label anything."""
INPUT, FREQUENCY = "input", "frequency"
"""The labels that every point has."""
SWEEP_VALUES = ("rms_delay_spread", "k_factor", "coherence_bandwidth", "coherence_bandwidth_90")
"""Columns that a campaign's points take from their sweep, whose number is in the column "sweep"."""
SITE = ("on_ground", "bs_height_m", "ue_height_m")
"""Columns for published models: 1 where the distance is along the ground, and the heights that a table gives."""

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


@dataclass(frozen=True)
class Source:
    name: str
    kind: str
    """"table" or "campaign"."""
    sha256: Mapping[str, str]
    points: int
    outages: int
    """Rows with no path loss, or windows lost under the noise floor."""
    marked_outages: int
    """Those of them known to be lost signal, which a censored fit can use."""
    columns: Mapping[str, str] = field(default_factory=dict)
    reference_distance_m: float | None = None
    verdict: str | None = None
    simulated: bool = False
    findings: Sequence[Mapping[str, Any]] = field(default_factory=list)
    """Those of a campaign's audit that bear on the fits."""


@dataclass(frozen=True, eq=False)
class Input:
    source: Source
    points: pd.DataFrame
    label_names: Sequence[str]
    """All that the input offers, wanted or not."""
    warnings: Sequence[str]


def points_frame(samples: Samples, labels: Mapping[str, pd.Categorical]) -> pd.DataFrame:
    columns = {**samples.arrays(), **samples.counts, **{LABEL + name: texts for name, texts in labels.items()}}
    return pd.DataFrame(columns, copy=False)


def samples_of(points: pd.DataFrame) -> Samples:
    arrays: dict[str, Any] = {own.name: points[own.name].to_numpy() for own in fields(Samples) if own.name in points}
    counts = {name: points[name].to_numpy() for name in points.columns if name.startswith(TERM)}
    return Samples(**arrays, counts=counts).renumbered()


def reduced(points: pd.DataFrame, samples: Samples, first: IntArray) -> pd.DataFrame:
    """The points after bins or an omnidirectional sum. `first` is one original row of each of the `samples`."""
    kept = points.drop(columns=["units", "sweep", *SWEEP_VALUES], errors="ignore")
    return kept.iloc[first].reset_index(drop=True).assign(**samples.arrays())


def labels_of(points: pd.DataFrame) -> dict[str, pd.Categorical]:
    names = [name for name in points.columns if name.startswith(LABEL)]
    return {name.removeprefix(LABEL): pd.Categorical(points[name].array) for name in names}


def used_texts(label: pd.Categorical) -> list[str]:
    return label.categories[np.flatnonzero(np.bincount(label.codes))].tolist()


def join(parts: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Pool points. Units stay apart, and a label that a part lacks is empty there."""
    if len(parts) == 1:
        return parts[0]
    points = pd.concat(parts, ignore_index=True)
    if "lost" in points:
        points["lost"] = points["lost"].eq(True)
    if "units" in points:
        units = [part["units"].to_numpy() if "units" in part else np.arange(len(part)) for part in parts]
        starts = np.cumsum([0, *(own.max(initial=-1) + 1 for own in units)])
        points["units"] = np.concatenate([own + start for own, start in zip(units, starts, strict=False)])
    for name in (name for name in points.columns if name.startswith(LABEL)):
        rows, texts = points[name].factorize()
        points[name] = categorical([*texts, ""], rows).remove_unused_categories()
    return points
