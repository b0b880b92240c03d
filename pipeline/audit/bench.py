"""The sweeps that are held against free space, with all that the checks need to know of each."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...data.arrays import BoolArray, FloatArray, IntArray, finite_mean
from ...data.sweep import DelayProfile, Sweep


@dataclass(frozen=True, eq=False)
class Bench:
    """By sweep, nearest first."""

    rows: IntArray
    """Each sweep's place in its dataset."""
    files: list[str]
    distance_m: FloatArray
    excess_db: FloatArray
    """The loss over free space, by (sweep, window)."""
    profiles: list[DelayProfile | None]
    time_s: FloatArray
    """NaN where the files do not say."""

    def __len__(self) -> int:
        return self.rows.size

    def select(self, chosen: BoolArray | IntArray) -> Self:
        places = np.arange(len(self))[chosen]
        lists = {name: [getattr(self, name)[place] for place in places] for name in ("files", "profiles")}
        arrays = {name: getattr(self, name)[places] for name in ("rows", "distance_m", "excess_db", "time_s")}
        return replace(self, **lists, **arrays)

    def without(self, files: Sequence[str | None]) -> Self:
        return self.select(np.array([file not in files for file in self.files], dtype=bool))

    @property
    def timed(self) -> bool:
        return bool(np.ptp(self.time_s) > 0)

    @property
    def has_repeat(self) -> bool:
        return np.unique(self.distance_m).size < len(self)

    @property
    def progress(self) -> FloatArray:
        """From 0 for the first sweep to 1 for the last. Without times: outwards along the rail, then the repeats."""
        if self.timed:
            return (self.time_s - self.time_s.min()) / np.ptp(self.time_s)
        turn = np.arange(len(self)) - np.searchsorted(self.distance_m, self.distance_m)
        return np.argsort(np.argsort(turn, kind="stable")) / max(len(self) - 1, 1)


def times_s(sweeps: Sequence[Sweep]) -> FloatArray:
    """When each sweep was taken. Where no file gives its day beyond doubt, all are taken to be of one day."""
    undated = not any(sweep.date for sweep in sweeps)
    stamps = [
        f"{sweep.date or '2000-01-01'}T{sweep.time}" if sweep.time and (sweep.date or undated) else "NaT"
        for sweep in sweeps
    ]
    return (np.array(stamps, dtype="datetime64[s]") - np.datetime64(0, "s")) / np.timedelta64(1, "s")


@dataclass(frozen=True, eq=False)
class Levels:
    """excess[sweep, window] = sweep_db[sweep] + window_db[window] + rest_db[sweep, window].

    The median of `window_db` is zero, so an error in part of the band leaves the sweeps' levels alone.
    """

    sweep_db: FloatArray
    window_db: FloatArray
    rest_db: FloatArray

    @property
    def spread_db(self) -> float:
        """How much the excess varies over the band, as a robust standard deviation."""
        return 1.4826 * float(np.nanmedian(np.abs(self.window_db)))


def split_levels(excess_db: FloatArray) -> Levels:
    """Least squares, by turns where cells are missing. Every sweep must have a value in some window."""
    window_db = finite_mean(excess_db, axis=0)
    sweep_db = finite_mean(excess_db - window_db, axis=1)
    for _ in range(200 if np.isnan(excess_db).any() else 0):
        window_db = finite_mean(excess_db - sweep_db[:, None], axis=0)
        sweep_db, before_db = finite_mean(excess_db - window_db, axis=1), sweep_db
        if np.abs(sweep_db - before_db).max() < 1e-9:
            break
    middle_db = np.nanmedian(window_db)
    return Levels(sweep_db + middle_db, window_db - middle_db, excess_db - sweep_db[:, None] - window_db)


def separate_bands(excess_db: FloatArray) -> list[IntArray]:
    """The sweeps of each band: those that are linked through windows that they share."""
    known, band = np.isfinite(excess_db), np.zeros(len(excess_db), dtype=int)
    first, last = known.argmax(axis=1), known.shape[1] - 1 - known[:, ::-1].argmax(axis=1)
    count, reach = 0, -1
    for row in np.argsort(first):
        count += first[row] > reach
        band[row], reach = count, max(reach, last[row])
    return [np.flatnonzero(band == number) for number in range(1, count + 1)]
