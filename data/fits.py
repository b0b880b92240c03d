"""What goes into a fit, and what comes out: options, samples and groups of points; fits and prediction tests."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from .arrays import BoolArray, FloatArray, IntArray, numbered, same_distance_m

Group = Mapping[str, str]
"""The labels that the points of a group share."""
Interval = tuple[float, float] | None
"""The two ends of a 95 % interval; None where there is none."""
WindowSpans = Mapping[float, tuple[float, float]]
"""Where each window starts and stops, by its centre. All are in Hz."""

TERM = "term:"
"""Starts the name of a parameter that is the loss for each unit of a user's column, such as a count of walls."""
STEP_TERM = TERM + "after_step"
"""Starts the name of the channel's term for a step that the audit found in a campaign's level."""
SCATTER = "scatter"
"""Stands beside the sources of the shared errors, for the scatter of the positions round the fit."""
LABEL = "label:"
"""Starts a label's column, as users may call a label anything."""
INPUT = "input"
"""The label that names a point's input. Every point has it."""
FREQUENCY = "frequency"
"""The label that any point may be given from its frequency."""
SWEEP_VALUES = ("rms_delay_spread", "k_factor", "coherence_bandwidth", "coherence_bandwidth_90")
"""Columns that a campaign's points take from their sweep, whose number is in the column "sweep"."""
SITE = ("on_ground", "bs_height_m", "ue_height_m")
"""Columns for published models: 1 where the distance is along the ground, and the heights that a table gives."""

MOST_TESTED_POINTS = 20_000
"""The prediction tests take a random sample of a larger group."""


# What goes in


@dataclass(frozen=True)
class FitOptions:
    """What the user asks of a fit: the keywords of `friis.fit`, which explains each, in metres, Hz and dB."""

    models: tuple[str, ...] = ()
    by: tuple[str, ...] = ()
    d0_m: float | None = None
    sheet: str | None = None
    frequency_hz: tuple[float, ...] = ()
    distance_column: str | None = None
    loss_column: str | None = None
    frequency_column: str | None = None
    distance_unit: str | None = None
    frequency_unit: str | None = None
    outage: tuple[str, ...] = ()
    link: tuple[str, ...] = ()
    censored: bool = False
    max_loss_db: float | None = None
    dynamic_range_db: float | None = None
    bin_width_m: float | None = None
    bin_average: str = "db"
    polarization: str | None = None
    combined: bool = False
    height: str | None = None
    h0_m: float | None = None
    omni: bool = False
    angles: tuple[str, ...] = ()
    beamwidth_deg: float | None = None
    environment: str | None = None
    compare: tuple[str, ...] = ()
    bs_height_m: float | None = None
    ue_height_m: float | None = None
    terms: tuple[str, ...] = ()
    tx_power_dbm: float | None = None
    gain: str | None = None
    tx_gain: str | None = None
    rx_gain: str | None = None
    breakpoint_m: float | None = None

    @property
    def stated_parameters(self) -> tuple[str, ...]:
        """The models' parameters that the user gave, and that are therefore not fitted."""
        return ("breakpoint_m",) if self.breakpoint_m else ()

    def as_dict(self) -> dict[str, Any]:
        """As they are stored."""
        return _with_lists(asdict(self))

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        """The inverse of `as_dict`."""
        values: dict[str, Any] = {}
        for name, value in stored.items():
            values[name] = tuple(value) if isinstance(value, list) else value
        return cls(**values)


@dataclass(frozen=True)
class Source:
    """One input of a fit, as summary.json describes it."""

    name: str
    kind: str
    """Either "table" or "campaign"."""
    sha256: Mapping[str, str]
    """The hash of each of its files, by name."""
    points: int
    outages: int
    """Rows with no path loss, or windows lost under the noise floor."""
    marked_outages: int
    """Those of them known to be lost signal, which a censored fit can use."""
    columns: Mapping[str, str] = field(default_factory=dict)
    """The heading of a table's column for each role, such as "distance"."""
    reference_distance_m: float | None = None
    verdict: str | None = None
    simulated: bool = False
    findings: Sequence[Mapping[str, Any]] = field(default_factory=list)
    """Those of a campaign's audit that bear on the fits."""


@dataclass(frozen=True, eq=False)
class Repeats:
    """Which samples measure the same thing again: one position at one frequency. Each such set has one mean."""

    numbers: IntArray
    """The set of each sample. They count from zero in the order of their first samples."""

    @cached_property
    def sizes(self) -> IntArray:
        """How many samples each set has."""
        return np.bincount(self.numbers)

    @cached_property
    def first_rows(self) -> IntArray:
        """The first sample of each set."""
        return np.flatnonzero(np.diff(np.maximum.accumulate(self.numbers), prepend=-1))

    def mean(self, values: np.ndarray) -> FloatArray:
        """The mean of each set, from values by sample or by (sample, column)."""
        if values.ndim == 1:
            return np.bincount(self.numbers, values) / self.sizes
        means = np.empty((self.sizes.size, values.shape[1]))
        for column in range(values.shape[1]):
            means[:, column] = self.mean(values[:, column])
        return means


@dataclass(frozen=True, eq=False)
class Samples:
    """Finite path losses, each with its distance and frequency."""

    distance_m: FloatArray
    frequency_hz: FloatArray
    path_loss_db: FloatArray
    clusters: IntArray | None = None
    """The number of each sample's position, whose shadowing and alignment it shares. None: all are independent."""
    censored: BoolArray | None = None
    """True where the signal was lost under the noise floor: the true loss is then above `path_loss_db`."""
    height_m: FloatArray | None = None
    """Of the base station."""
    cross_polarized: BoolArray | None = None
    counts: Mapping[str, FloatArray] = field(default_factory=dict)
    """What each term counts, by the name of its parameter."""
    setups: IntArray | None = None
    """Where a cluster is a link that was measured in several ways, such as polarizations: a number for each way."""

    @classmethod
    def from_table(cls, distance_m: FloatArray, frequency_hz: FloatArray, loss_db: FloatArray) -> "Samples":
        """The finite cells of a table by (sweep, frequency), each row a position."""
        row, column = np.nonzero(np.isfinite(loss_db))
        return cls(distance_m[row], frequency_hz[column], loss_db[row, column], row)

    def __len__(self) -> int:
        return self.distance_m.size

    def select(self, rows: BoolArray | IntArray) -> "Samples":
        """The samples in these rows."""
        columns: dict[str, Any] = {name: values[rows] for name, values in self.arrays().items()}
        counts = {name: values[rows] for name, values in self.counts.items()}
        return Samples(**columns, counts=counts)

    def arrays(self) -> dict[str, np.ndarray]:
        """The fields that are in use, but for the counts."""
        return {name: values for name, values in vars(self).items() if isinstance(values, np.ndarray)}

    def varying_counts(self) -> dict[str, FloatArray]:
        """The counts that vary among the uncensored samples: only such a count can show its loss."""
        varying = {}
        for name, values in self.counts.items():
            measured = values if self.censored is None else values[~self.censored]
            if measured.size and np.ptp(measured):
                varying[name] = values
        return varying

    def renumbered(self) -> "Samples":
        """With clusters from zero, without gaps. Where no two samples share one, they are simply independent."""
        if self.clusters is None:
            return self
        in_use = np.bincount(self.clusters) > 0
        if in_use.sum() == len(self):
            return replace(self, clusters=None)
        new_numbers = np.cumsum(in_use) - 1
        return replace(self, clusters=new_numbers[self.clusters])

    @cached_property
    def repeats(self) -> Repeats | None:
        """The sets of samples that differ in nothing but their loss. None if no position was measured twice."""
        if self.clusters is None or _is_sweep_by_sweep(self.clusters, self.frequency_hz):
            return None
        keys = [self.clusters, self.frequency_hz, same_distance_m(self.distance_m), *self.counts.values()]
        keys += [key for key in (self.height_m, self.cross_polarized, self.setups) if key is not None]
        numbers = numbered(*keys)
        return Repeats(numbers) if numbers.max() + 1 < len(self) else None

    def position_means(self) -> "Samples":
        """One sample for each position and frequency, with the mean of its repeats' losses in dB.

        A mean is censored if most of its repeats are. `mean_of_repeats` reduces any further column in the same way.
        """
        if self.repeats is None:
            return self
        firsts = self.select(self.repeats.first_rows)
        censored = None if self.censored is None else self.repeats.mean(self.censored) > 0.5
        return replace(firsts, path_loss_db=self.repeats.mean(self.path_loss_db), censored=censored).renumbered()

    def position_weights(self) -> FloatArray | None:
        """For an average in which the repeats of a position count once: one over their number. None without any."""
        return None if self.repeats is None else 1 / self.repeats.sizes[self.repeats.numbers]

    def mean_of_repeats(self, values: FloatArray) -> FloatArray:
        """Values by sample, or by (sample, column), averaged into a row for each sample of `position_means`."""
        return values if self.repeats is None else self.repeats.mean(values)


def _is_sweep_by_sweep(clusters: IntArray, frequency_hz: FloatArray) -> bool:
    """A quick proof that nothing repeats: the positions come in turn, each with rising frequencies."""
    is_next_position = clusters[1:] > clusters[:-1]
    is_next_frequency = (clusters[1:] == clusters[:-1]) & (frequency_hz[1:] > frequency_hz[:-1])
    return bool(np.all(is_next_position | is_next_frequency))


@dataclass(frozen=True, eq=False)
class PointGroup:
    """Points that are fitted together."""

    labels: Group
    points: pd.DataFrame
    """What is fitted. Lost points are among them only in a censored fit."""
    lost_points: int
    """Outages, and points beyond a limit, whether fitted or not."""
    with_co_polarized: pd.DataFrame | None = None
    """For a cross-polarized group: its points, and the co-polarized ones whose other labels agree."""

    @cached_property
    def samples(self) -> Samples:
        """The points as arrays."""
        return samples_of(self.points)


def points_frame(samples: Samples, labels: Mapping[str, pd.Categorical]) -> pd.DataFrame:
    """A row for each sample, and a column for each of its arrays, for each term and for each label."""
    label_columns = {LABEL + name: texts for name, texts in labels.items()}
    return pd.DataFrame({**samples.arrays(), **samples.counts, **label_columns}, copy=False)


def samples_of(points: pd.DataFrame) -> Samples:
    """The samples in a frame of points."""
    names = [column.name for column in fields(Samples)]
    arrays: dict[str, Any] = {name: points[name].to_numpy() for name in names if name in points}
    counts = {name: points[name].to_numpy() for name in points.columns if name.startswith(TERM)}
    return Samples(**arrays, counts=counts).renumbered()


def labels_of(points: pd.DataFrame) -> dict[str, pd.Categorical]:
    """The labels in a frame of points, by their own names."""
    names = [name for name in points.columns if name.startswith(LABEL)]
    return {name.removeprefix(LABEL): pd.Categorical(points[name].array) for name in names}


def used_texts(label: pd.Categorical) -> list[str]:
    """The texts of a label that some point has."""
    return label.categories[np.flatnonzero(np.bincount(label.codes))].tolist()


# What comes out


@dataclass(frozen=True)
class ChannelFit:
    """A model's fit to the channel alone: without what the bench adds, and without the sweeps that it spoiled."""

    parameters: Mapping[str, float]
    intervals: Mapping[str, Interval]
    """95 %, as a `Fit` has them. They hold the scatter, and the errors that the sweeps share."""
    sigma_db: float
    points: int
    exponent_shares: Mapping[str, float] = field(default_factory=dict)
    """The share of the exponent's variance that is due to the scatter, and to each source of shared errors."""

    def as_dict(self) -> dict[str, Any]:
        """As in summary.json."""
        return {
            **estimates_as_dict(self.parameters, self.intervals),
            "sigma_db": self.sigma_db,
            "points": self.points,
            "exponent_shares": dict(self.exponent_shares),
        }


NO_CHANNEL = ChannelFit({}, {}, sigma_db=np.nan, points=0)
"""Fills the row of a fit without a channel, in a table of numbers."""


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
    channel: ChannelFit | None = None

    def of_channel(self) -> "Fit | None":
        """The channel's fit as a fit in its own right, for whatever shows or evaluates one. None if there is none."""
        if self.channel is None:
            return None
        return replace(
            self,
            points=self.channel.points,
            sigma_db=self.channel.sigma_db,
            parameters=self.channel.parameters,
            intervals=self.channel.intervals,
        )

    def as_dict(self) -> dict[str, Any]:
        """As in summary.json."""
        return {
            "model": self.model,
            "group": dict(self.group),
            "frequency_hz": self.frequency_hz,
            "points": self.points,
            "sigma_db": self.sigma_db,
            **estimates_as_dict(self.parameters, self.intervals),
            "channel": None if self.channel is None else self.channel.as_dict(),
        }


@dataclass(frozen=True)
class OmittedFit:
    """A model that the data could not determine, and why."""

    model: str
    group: Group
    reason: str

    def as_dict(self) -> dict[str, Any]:
        """As in summary.json."""
        return {"model": self.model, "group": dict(self.group), "reason": self.reason}


@dataclass(frozen=True)
class Advice:
    """Which fit a group's answer is, and what would narrow the interval of its exponent most."""

    group: Group
    model: str
    frequency_hz: float | None
    source: str
    """The greatest of the channel's `exponent_shares`."""
    sentence: str

    def as_dict(self) -> dict[str, Any]:
        """As in summary.json."""
        return vars(self) | {"group": dict(self.group)}


@dataclass(frozen=True)
class Trial:
    """One model fitted on one split."""

    model: str
    test: str
    case: str
    fitted_points: int
    held_out_points: int
    sigma_db: float
    error_db: float
    """The RMS error on the held-out points, bias included."""
    parameters: Mapping[str, float]


@dataclass(frozen=True)
class Score:
    """How well one model predicts, over all the tests."""

    model: str
    fitted_parameters: int
    error_db: float
    """The RMS of `test_error_db`, so that each test weighs the same."""
    test_error_db: Mapping[str, float]
    parameter_ranges: Mapping[str, list[float]]
    """Stability: the least and greatest value of each parameter over the splits."""


@dataclass(frozen=True)
class Choice:
    """The prediction tests of one group, and what they say of its answer's model."""

    group: Group
    model: str | None
    recommendation: str
    scores: tuple[Score, ...]
    untested: tuple[str, ...]
    """Fitted models that could not be compared with the others."""
    trials: tuple[Trial, ...]
    dropped_tests: Mapping[str, str] = field(default_factory=dict)
    """Why each test that was tried does not count."""

    def as_dict(self) -> dict[str, Any]:
        """As in summary.json."""
        return _with_lists(asdict(self))

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        """The inverse of `as_dict`."""
        values = dict(stored)
        values["scores"] = tuple(Score(**score) for score in stored["scores"])
        values["trials"] = tuple(Trial(**trial) for trial in stored["trials"])
        values["untested"] = tuple(stored["untested"])
        return cls(**values)


def intervals_around(parameters: Mapping[str, float], half_widths: Iterable[float]) -> dict[str, Interval]:
    """Each parameter's value minus and plus its half-width, in its own unit; None where that is not finite."""
    intervals = {}
    for (name, value), half_width in zip(parameters.items(), half_widths, strict=True):
        intervals[name] = (value - half_width, value + half_width) if math.isfinite(half_width) else None
    return intervals


def estimates_as_dict(values: Mapping[str, float], intervals: Mapping[str, Interval]) -> dict[str, Any]:
    """As in summary.json, where the terms stand apart from the model's own parameters."""
    ends = {name: None if interval is None else list(interval) for name, interval in intervals.items()}
    parameters, terms = _split_terms(values)
    parameter_ends, term_ends = _split_terms(ends)
    return {"parameters": parameters, "intervals": parameter_ends, "terms": terms, "term_intervals": term_ends}


def _split_terms(values: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The values of the model's own parameters, and those of the terms under their columns' names."""
    of_model = {name: value for name, value in values.items() if not name.startswith(TERM)}
    of_terms = {name.removeprefix(TERM): value for name, value in values.items() if name.startswith(TERM)}
    return of_model, of_terms


def _with_lists(values: Mapping[str, Any]) -> dict[str, Any]:
    """With a list for each tuple, as JSON gives them back."""
    return {name: list(value) if isinstance(value, tuple) else value for name, value in values.items()}
