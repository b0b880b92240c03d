"""What goes into a fit, and what comes out."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...instruments.arrays import BoolArray, FloatArray, IntArray

Group = Mapping[str, str]
Interval = tuple[float, float] | None
TERM = "term:"
"""Starts the name of a parameter that is the loss for each unit of a user's column, such as a count of walls."""


@dataclass(frozen=True, eq=False)
class Samples:
    """Finite path losses, each with its distance and frequency."""

    distance_m: FloatArray
    frequency_hz: FloatArray
    path_loss_db: FloatArray
    units: IntArray | None = None
    """Samples from one sweep share its alignment error, and a number here. None: all are independent."""
    lost: BoolArray | None = None
    """True where the signal was lost under the noise floor: the true loss is then above `path_loss_db`."""
    height_m: FloatArray | None = None
    """Of the base station."""
    cross_polarized: BoolArray | None = None
    counts: Mapping[str, FloatArray] = field(default_factory=dict)
    """What each term counts, by the name of its parameter."""

    @classmethod
    def from_table(cls, distance_m: FloatArray, frequency_hz: FloatArray, loss_db: FloatArray) -> "Samples":
        """The finite cells of a table by (sweep, frequency), each sweep a unit."""
        row, column = np.nonzero(np.isfinite(loss_db))
        return cls(distance_m[row], frequency_hz[column], loss_db[row, column], row)

    def __len__(self) -> int:
        return self.distance_m.size

    def select(self, rows: BoolArray | IntArray) -> "Samples":
        columns: dict[str, Any] = {name: values[rows] for name, values in self.arrays().items()}
        return Samples(**columns, counts={name: values[rows] for name, values in self.counts.items()})

    def arrays(self) -> dict[str, np.ndarray]:
        """The fields that are in use, but for the counts."""
        return {name: values for name, values in vars(self).items() if isinstance(values, np.ndarray)}

    def varying_counts(self) -> dict[str, FloatArray]:
        """Only a count that varies among the measured samples can show its loss."""
        seen = slice(None) if self.lost is None else ~self.lost
        return {name: values for name, values in self.counts.items() if values[seen].size and np.ptp(values[seen])}

    def renumbered(self) -> "Samples":
        """With units from zero, without gaps. Where no two samples share one, they are simply independent."""
        if self.units is None:
            return self
        used = np.bincount(self.units) > 0
        return replace(self, units=None if used.sum() == len(self) else (np.cumsum(used) - 1)[self.units])


@dataclass(frozen=True)
class Fit:
    """One fitted model. `frequency_hz` is None for a fit over several frequencies."""

    model: str
    group: Group
    frequency_hz: float | None
    points: int
    sigma_db: float
    parameters: Mapping[str, float]
    intervals: Mapping[str, Interval]
    """95 %, for each fitted parameter; None where there are too few points for one."""

    def as_dict(self) -> dict[str, Any]:
        intervals = {name: None if ends is None else list(ends) for name, ends in self.intervals.items()}
        (parameters, terms), (intervals, term_intervals) = _split_terms(self.parameters), _split_terms(intervals)
        own = {"group": dict(self.group), "parameters": parameters, "intervals": intervals}
        return vars(self) | own | {"terms": terms, "term_intervals": term_intervals}


def _split_terms(values: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    terms = {name.removeprefix(TERM): value for name, value in values.items() if name.startswith(TERM)}
    return {name: value for name, value in values.items() if not name.startswith(TERM)}, terms


@dataclass(frozen=True)
class OmittedFit:
    """A model that the data could not determine, and why."""

    model: str
    group: Group
    reason: str

    def as_dict(self) -> dict[str, Any]:
        return {"model": self.model, "group": dict(self.group), "reason": self.reason}


def intervals_around(parameters: Mapping[str, float], half_widths: Iterable[float]) -> dict[str, Interval]:
    return {
        name: (value - half, value + half) if math.isfinite(half) else None
        for (name, value), half in zip(parameters.items(), half_widths, strict=True)
    }


def describe_group(group: Group) -> str:
    return ", ".join(f"{name} = {value}" for name, value in group.items())
