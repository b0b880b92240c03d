"""The sweeps that are held against free space, and the arithmetic that all the checks on them share."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...data.arrays import BoolArray, FloatArray, IntArray, finite_mean
from ...data.sweep import DelayProfile

_SD_PER_MEDIAN_DEVIATION = 1.4826  # of a Gaussian
_LEAST_APART_DB = 0.75
_APART_SDS = 5
_MOST_RETURNS = 3
_MOST_PASSES = 200
_SETTLED_DB = 1e-9


@dataclass(frozen=True, eq=False)
class Bench:
    """Some of a campaign's sweeps. Each attribute is by sweep, nearest first.

    Attributes
    ----------
    rows : ndarray
        Each sweep's place in its dataset.
    files : list of str
        The sweeps' names.
    distance_m : ndarray
        The distances, with any `distance_offset`, in metres.
    excess_db : ndarray
        The loss over free space by (sweep, window), in dB. NaN where it is not fit for the audit.
    profiles : list
        The power delay profiles. None where a sweep has no time domain.
    time_s : ndarray
        When each was taken, in seconds. NaN where the files do not say.
    position : ndarray
        The number of each one's position: a distance with its labels.
    members : list of ndarray
        The places of all the sweeps that each stands for: itself, and any repeats that `by_visit` has merged with it.
    """

    rows: IntArray
    files: list[str]
    distance_m: FloatArray
    excess_db: FloatArray
    profiles: list[DelayProfile | None]
    time_s: FloatArray
    position: IntArray
    members: list[IntArray]

    def __len__(self) -> int:
        return self.rows.size

    def select(self, chosen: BoolArray | IntArray) -> Self:
        """Only the sweeps of this mask, or at these places."""
        places = np.arange(len(self))[chosen]
        return replace(
            self,
            rows=self.rows[places],
            files=[self.files[place] for place in places],
            distance_m=self.distance_m[places],
            excess_db=self.excess_db[places],
            profiles=[self.profiles[place] for place in places],
            time_s=self.time_s[places],
            position=self.position[places],
            members=[self.members[place] for place in places],
        )

    def by_visit(self) -> Self:
        """With the sweeps that were taken in one visit to a position merged into their mean in dB.

        Such repeats share all but their noise, so they would lend a fault or a trend a certainty that it has not. A
        repeat whose level stands apart stays by itself, to be found. The rule is Friis's own.
        """
        if self.positions == len(self):
            return self
        level_db = self.level_db
        merged = []
        for visit in self._visits():
            departure_db = np.abs(level_db[visit] - np.median(level_db[visit]))
            if visit.size == 2:
                agrees = 2 * departure_db <= _LEAST_APART_DB
            else:
                sd_db = _SD_PER_MEDIAN_DEVIATION * np.median(departure_db)
                agrees = departure_db <= max(_LEAST_APART_DB, _APART_SDS * sd_db)
            merged += [places for places in (visit[agrees], *visit[~agrees, None]) if places.size]
        merged.sort(key=lambda places: places[0])

        first = self.select(np.array([places[0] for places in merged]))
        return replace(
            first,
            excess_db=np.array([finite_mean(self.excess_db[places], axis=0) for places in merged]),
            time_s=np.array([self.time_s[places].mean() for places in merged]),
            members=[self.rows[places] for places in merged],
        )

    def _visits(self) -> list[IntArray]:
        """The places of the sweeps of each visit: those at one position with no other position in between.

        Without times, a few repeats among single sweeps are taken for returns, and all others for one visit.
        """
        if self.timed:
            order = np.lexsort((self.position, self.time_s))
            starts_visit = np.diff(self.position[order]) != 0
        else:
            order = np.argsort(self.position, kind="stable")
            _, counts = np.unique(self.position, return_counts=True)
            are_returns = (np.repeat(counts, counts)[1:] <= _MOST_RETURNS) & (np.median(counts) == 1)
            starts_visit = (np.diff(self.position[order]) != 0) | are_returns
        return [np.sort(visit) for visit in np.split(order, np.flatnonzero(starts_visit) + 1)]

    @property
    def positions(self) -> int:
        """How many positions there are, whatever their repeats."""
        return np.unique(self.position).size

    @property
    def all_rows(self) -> IntArray:
        """The places of all the sweeps that these stand for, in rising order."""
        return np.sort(np.concatenate([np.zeros(0, dtype=int), *self.members]))

    def without(self, files: Sequence[str | None]) -> Self:
        """All but the sweeps of these names."""
        return self.select(np.array([file not in files for file in self.files], dtype=bool))

    @property
    def level_db(self) -> FloatArray:
        """Each sweep's loss over free space, as one level for the band, in dB."""
        return split_levels(self.excess_db).sweep_db

    @property
    def timed(self) -> bool:
        """Whether every sweep has a time, and not all the same one."""
        return bool(np.ptp(self.time_s) > 0)

    @property
    def has_repeat(self) -> bool:
        """Whether some distance was measured more than once."""
        return np.unique(self.distance_m).size < len(self)

    @property
    def progress(self) -> FloatArray:
        """When each sweep was taken, as a share of the run: 0 for the first and 1 for the last.

        Without times, Friis assumes even steps outwards along the rail, and then the repeats.
        """
        if self.timed:
            return (self.time_s - self.time_s.min()) / np.ptp(self.time_s)
        first_at_same_distance = np.searchsorted(self.distance_m, self.distance_m)
        repeat_number = np.arange(len(self)) - first_at_same_distance
        measuring_order = np.argsort(repeat_number, kind="stable")
        turn = np.argsort(measuring_order)
        return turn / max(len(self) - 1, 1)


@dataclass(frozen=True, eq=False)
class Levels:
    """The loss over free space as a part for each sweep plus a part for each window, both in dB.

    The median of `window_db` is zero, so an error in part of the band leaves the sweeps' levels alone.
    """

    sweep_db: FloatArray
    window_db: FloatArray

    @property
    def spread_db(self) -> float:
        """How much the loss over free space varies from window to window, as a robust standard deviation in dB.

        It is 1.4826 times the median absolute deviation, the standard estimate for a Gaussian.
        """
        return _SD_PER_MEDIAN_DEVIATION * float(np.nanmedian(np.abs(self.window_db)))


def split_levels(excess_db: FloatArray) -> Levels:
    """Fit excess[sweep, window] = sweep_db[sweep] + window_db[window] by least squares.

    This is the standard two-way additive model. Without gaps, the means of the columns and of the rows solve it. With
    gaps, the two means are taken by turns until they settle.

    Parameters
    ----------
    excess_db : ndarray
        The loss over free space by (sweep, window), in dB. NaN is skipped, but every sweep needs a value somewhere.

    Returns
    -------
    Levels
    """
    window_db = finite_mean(excess_db, axis=0)
    sweep_db = finite_mean(excess_db - window_db, axis=1)
    if np.isnan(excess_db).any():
        for _ in range(_MOST_PASSES):
            earlier_db = sweep_db
            window_db = finite_mean(excess_db - sweep_db[:, None], axis=0)
            sweep_db = finite_mean(excess_db - window_db, axis=1)
            if np.abs(sweep_db - earlier_db).max() < _SETTLED_DB:
                break
    median_db = np.nanmedian(window_db)
    return Levels(sweep_db + median_db, window_db - median_db)


def power_at_db(profile: DelayProfile, delay_s: FloatArray) -> FloatArray:
    """A profile's power in the bin nearest to each delay, in dB against its strongest path. Delays alias."""
    bins = profile.power_db.size
    periods = (delay_s - profile.start_s) / profile.period_s
    return profile.power_db[np.round(periods * bins).astype(int) % bins]


def wrapped(values: FloatArray, period: FloatArray | float) -> FloatArray:
    """Each delay or path length, moved by whole periods to within half a period of zero. Both have the same unit."""
    return (values + period / 2) % period - period / 2
