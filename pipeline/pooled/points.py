"""Path losses from any input, with their labels and a record of where they came from."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...instruments.arrays import BoolArray, IntArray
from ..models.fit import Samples

INPUT, FREQUENCY = "input", "frequency"
"""The labels that every point has."""

_MEANINGS = {
    "LOS": r"los|lineofsight",
    "NLOS": r"[no]los|non?los|non?lineofsight",
    "co": r"(v|h|rhcp|lhcp)(?:to)?\1|co(?:pol\w*)?",
    "cross": r"v(?:to)?h|h(?:to)?v|rhcp(?:to)?lhcp|lhcp(?:to)?rhcp|(?:cross|x)(?:pol\w*)?",
}


def meaning(text: str) -> str | None:
    """LOS, NLOS, co or cross, for the usual ways to write them."""
    letters = re.sub(r"[\W_]", "", text.lower())
    return next((name for name, pattern in _MEANINGS.items() if re.fullmatch(pattern, letters)), None)


@dataclass(frozen=True, eq=False)
class Label:
    """Each point's text is `texts[codes[point]]`. A text is listed once, and may be unused."""

    texts: tuple[str, ...]
    codes: IntArray

    @classmethod
    def of(cls, texts: Iterable[str], rows: IntArray | None = None) -> "Label":
        """From a text for each point, or from a list in which `rows` gives each point's place."""
        places: dict[str, int] = {}
        codes = np.array([places.setdefault(" ".join(text.split()), len(places)) for text in texts], dtype=np.int32)
        return cls(tuple(places), codes if rows is None else codes[rows])

    def used(self) -> list[str]:
        return [self.texts[code] for code in np.flatnonzero(np.bincount(self.codes))]


@dataclass(frozen=True, eq=False)
class Points:
    samples: Samples
    """A lost sample's path loss is its limit, or NaN while that is unknown."""
    labels: Mapping[str, Label]

    def select(self, rows: BoolArray | IntArray) -> "Points":
        labels = {name: Label(label.texts, label.codes[rows]) for name, label in self.labels.items()}
        return Points(renumber_units(self.samples.select(rows)), labels)


def renumber_units(samples: Samples) -> Samples:
    """Number the units from zero without gaps. Where no two samples share one, they are simply independent."""
    if samples.units is None:
        return samples
    used = np.bincount(samples.units) > 0
    return replace(samples, units=None if used.sum() == len(samples) else (np.cumsum(used) - 1)[samples.units])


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


@dataclass(frozen=True, eq=False)
class Input:
    source: Source
    points: Points
    label_names: Sequence[str]
    """All that the input offers, wanted or not."""
    warnings: Sequence[str]


def join(parts: Sequence[Points]) -> Points:
    """Pool points. Units stay apart, and a label that a part lacks is empty there."""
    if len(parts) == 1:
        return parts[0]
    sizes = [len(part.samples) for part in parts]
    columns: dict[str, Any] = {}
    for name, blank in {
        "distance_m": 0,
        "frequency_hz": 0,
        "path_loss_db": 0,
        "lost": False,
        "height_m": np.nan,
    }.items():
        pieces = [getattr(part.samples, name) for part in parts]
        if any(piece is not None for piece in pieces):
            filled = (np.full(size, blank) if p is None else p for p, size in zip(pieces, sizes, strict=True))
            columns[name] = np.concatenate(list(filled))
    if any(part.samples.units is not None for part in parts):
        units = [np.arange(len(part.samples)) if part.samples.units is None else part.samples.units for part in parts]
        columns["units"] = _stacked(units, [int(own.max(initial=-1)) + 1 for own in units])
    labels = {}
    for name in dict.fromkeys(name for part in parts for name in part.labels):
        own = [part.labels.get(name) or Label(("",), np.zeros(len(part.samples), np.int32)) for part in parts]
        codes = _stacked([label.codes for label in own], [len(label.texts) for label in own])
        labels[name] = Label.of([text for label in own for text in label.texts], codes)
    return Points(Samples(**columns), labels)


def _stacked(codes: Sequence[IntArray], counts: Sequence[int]) -> IntArray:
    return np.concatenate([own + start for own, start in zip(codes, np.cumsum([0, *counts[:-1]]), strict=True)])
