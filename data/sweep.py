"""One frequency sweep of the link."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from .arrays import ComplexArray, FloatArray
from .declarations import Declarations, how_to_declare
from .errors import InputError, Problem, with_records
from .units import format_band, format_frequency


@dataclass(frozen=True, eq=False)
class DelayProfile:
    """One period of a sweep's response: delays that differ by `period_s` fall on each other."""

    start_s: float
    period_s: float
    resolution_s: float
    power_db: FloatArray
    """Relative to the strongest path, at even steps from `start_s`."""
    time_of_flight_s: float
    """The delay of the strongest path."""
    rms_delay_spread_s: float

    @property
    def delay_s(self) -> FloatArray:
        return self.start_s + np.arange(self.power_db.size) * (self.period_s / self.power_db.size)


SIMULATED = "Simulated by Friis, not measured."
TRUNCATION_CODES = frozenset({"last_point_cut_off", "last_point_may_be_cut_off", "no_end_after_last_point"})
"""The warnings of a file that was cut off, or that the instrument is still writing."""

MAX_SWEEP_POINTS, MAX_SWEEPS = 1_000_000, 5_000
FILLER = 9e37
"""SCPI writes 9.9E37 for infinity and 9.91E37 for "not a number"."""
_LEVEL_LIMIT_DB = 199.999  # Keysight fills what it did not measure with -200 dB
_BAND_HZ = (1e3, 1e14)


class NotMeasuredError(InputError):
    """The file lacks the link, though it may hold the reverse path."""


@dataclass
class Trace:
    """The link as a reader found it. `values` are complex, or real levels in dB where there is no phase."""

    frequency_hz: FloatArray
    values: ComplexArray | FloatArray
    s11: ComplexArray | None = None
    s22: ComplexArray | None = None
    lines: Sequence[int] | None = None
    """The line on which each point starts."""
    notes: list[str] = field(default_factory=list)
    """Warnings, without the file's name."""


def require_few_enough(points: int, name: str) -> None:
    if points > MAX_SWEEP_POINTS:
        raise InputError(
            f"{name}: {points:,} points, and a sweep may have {MAX_SWEEP_POINTS:,}. Save it with fewer points."
        )


def require_few_sweeps(sweeps: int, name: object) -> None:
    if sweeps > MAX_SWEEPS:
        raise InputError(
            f"{name}: {sweeps:,} sweeps, and a campaign may have {MAX_SWEEPS:,}. "
            "Split it, and pool the results with `friis fit`."
        )


def sweep_fields(read: Callable[[Declarations], Trace], name: str, declared: Declarations) -> dict[str, Any]:
    """The link checked, masked and sorted, as keywords for `Sweep`. S12 stands in where S21 was not measured."""
    try:
        return _checked(read(declared), name, declared.link)
    except NotMeasuredError as lack:
        if declared.parameter:
            raise
        try:
            trace = read(replace(declared, parameter="S12"))
            note = (
                "S21 was not measured, so S12 is used. They are equal unless an amplifier or isolator is in the link."
            )
            return _checked(replace(trace, notes=[*trace.notes, note]), name, "S12")
        except InputError:
            raise lack from None


def _checked(trace: Trace, name: str, link: str) -> dict[str, Any]:
    frequency_hz, notes = trace.frequency_hz, trace.notes
    require_few_enough(frequency_hz.size, name)
    if not frequency_hz.size:
        raise InputError(f"{name}: holds no points. Save the sweep again.")
    _require_frequencies(trace, name)
    s21 = trace.values.astype(complex) if np.iscomplexobj(trace.values) else None
    s21_db = np.real(trace.values).astype(float) if s21 is None else 20 * np.log10(np.abs(s21))

    missing = ~(np.abs(s21_db) < _LEVEL_LIMIT_DB)
    # Several makers fill with exactly 0 dB, which only a link of about that level can also measure.
    unity = s21_db == 0 if s21 is None else s21 == 1
    if unity.any() and ((unity | missing).all() or np.median(s21_db[~(unity | missing)]) < -10):
        missing |= unity
    if missing.any():
        if missing.all():
            cure = how_to_declare(f'parameter = "{"S31" if link == "S21" else "S21"}"')
            raise NotMeasuredError(
                f"{name}: {link} was not measured: every point is a filler value ({s21_db[0]:.4g} dB). Measure it "
                f"and save the sweep again; or, if the link is another path, name it, like {cure}."
            )
        notes.append(
            f"{missing.sum()} of {missing.size} points have no value or a filler value and are masked, "
            f"the first at {format_frequency(frequency_hz[missing][0])}."
        )
        s21_db[missing] = np.nan
        if s21 is not None:
            s21[missing] = np.nan

    waves = [s21, _reflection(trace.s11), _reflection(trace.s22)]
    if s21 is not None and any(wave is not None and np.array_equal(wave, s21) for wave in waves[1:]):
        notes.append(
            f"{link} equals a reflection at every point, so one trace fills both columns. "
            f"Unless that trace is {link}, the link was not measured."
        )
    if not (frequency_hz[1:] > frequency_hz[:-1]).all():
        _require_not_interleaved(frequency_hz, s21_db, name)
        notes += _disorder(trace, name)
        frequency_hz, s21_db, waves = _sorted_and_merged(frequency_hz, s21_db, waves)
    fields = {"frequency_hz": frequency_hz, "s21_db": s21_db, "warnings": tuple(f"{name}: {note}" for note in notes)}
    return fields | dict(zip(("s21", "s11", "s22"), waves, strict=True))


def _place(trace: Trace, index: int) -> str:
    return f"point {index + 1}" if trace.lines is None else f"line {trace.lines[index]}"


def _require_frequencies(trace: Trace, name: str) -> None:
    low_hz, high_hz = trace.frequency_hz.min(), trace.frequency_hz.max()
    if not (np.isfinite(low_hz) and high_hz < FILLER):
        place = _place(trace, int(np.argmin(np.abs(trace.frequency_hz) < FILLER)))
        raise InputError(f"{name}, {place}: the frequency is not a number. Save the sweep again.")
    if low_hz == high_hz and trace.frequency_hz.size > 1:
        raise InputError(
            f"{name}: is not a frequency sweep: every point is at {format_frequency(low_hz)}, as in a CW or power "
            "sweep. Save a sweep over frequency."
        )
    if low_hz < 0 or not _BAND_HZ[0] <= high_hz <= _BAND_HZ[1]:
        raise InputError(
            f"{name}: would run from {format_band(low_hz, high_hz)}. Either it is not a frequency sweep, but one over "
            "power or time, or its frequency unit is wrong. Correct the unit, or save a sweep over frequency."
        )


def _reflection(values: ComplexArray | None) -> ComplexArray | None:
    if values is None:
        return None
    size = np.abs(values)
    valid = size < 1e9
    if not (valid & (size > 1.001e-10) & (values != 1)).any():
        return None
    return np.where(valid, values, np.nan)


def _require_not_interleaved(frequency_hz: FloatArray, level_db: FloatArray, name: str) -> None:
    """Rounded frequencies repeat too, but their levels run on smoothly instead of jumping back and forth."""
    distinct_hz, counts = np.unique(frequency_hz, return_counts=True)
    if distinct_hz.size < 2 or counts.min() < 2 or counts.max() > counts.min() + 1:
        return
    whole = np.isin(frequency_hz, distinct_hz[counts == counts.max()])
    order = np.argsort(frequency_hz[whole], kind="stable")
    table_db = np.nan_to_num(level_db[whole][order]).reshape(-1, counts.max())
    if len(table_db) < max(distinct_hz.size - 1, 2):
        return
    apart_db = np.ptp(np.median(table_db - table_db[:, :1], axis=0))
    if apart_db > max(0.5, 1.5 * np.median(np.abs(np.diff(table_db, axis=0)))):
        raise InputError(
            f"{name}: every frequency comes {counts.max()} times, at levels {apart_db:.1f} dB apart, so the file holds "
            'more than one sweep. Save each as a file of its own, or add a column like "distance (cm)".'
        )


def _disorder(trace: Trace, name: str) -> list[str]:
    """What sorting and merging will change. A sweep that simply runs downwards loses nothing."""
    frequency_hz, notes = trace.frequency_hz, []
    steps_hz = np.diff(frequency_hz)
    backward = np.flatnonzero(steps_hz < 0 if (steps_hz > 0).sum() >= (steps_hz < 0).sum() else steps_hz > 0) + 1
    if backward.size:
        place = _place(trace, int(backward[0]))
        first, second = np.split(frequency_hz, backward[:2])[:2]
        shared_hz = min(first.max(), second.max()) - max(first.min(), second.min())
        if min(first.size, second.size) > 1 and shared_hz > 0.5 * np.ptp(frequency_hz):
            raise InputError(
                f"{name}, {place}: the frequencies start again, so the file holds more than one sweep. "
                "Save each sweep as a file of its own."
            )
        notes.append(f"the frequencies are out of order, first at {place}. The points are sorted.")
    if (distinct := np.unique(frequency_hz).size) < frequency_hz.size:
        notes.append(
            f"{frequency_hz.size} points have only {distinct} distinct frequencies. Points at one frequency are "
            "merged by their mean power. If the frequencies were rounded, save them with more digits."
        )
    return notes


def _sorted_and_merged(
    frequency_hz: FloatArray, level_db: FloatArray, waves: list[ComplexArray | None]
) -> tuple[FloatArray, FloatArray, list[ComplexArray | None]]:
    distinct_hz, first, group = np.unique(frequency_hz, return_index=True, return_inverse=True)
    if distinct_hz.size == frequency_hz.size:
        return distinct_hz, level_db[first], [None if wave is None else wave[first] for wave in waves]

    def mean(values: FloatArray) -> FloatArray:
        known = np.isfinite(values)
        return np.bincount(group, np.where(known, values, 0)) / np.bincount(group, known)

    def merged(wave: ComplexArray) -> ComplexArray:
        # A plain complex mean would cancel where the phase turns between the merged points.
        return np.sqrt(mean(np.abs(wave) ** 2)) * np.exp(1j * np.arctan2(mean(wave.imag), mean(wave.real)))

    level_db = 10 * np.log10(mean(10 ** (level_db / 10)))
    return distinct_hz, level_db, [None if wave is None else merged(wave) for wave in waves]


@dataclass(frozen=True, eq=False)
class Sweep:
    """Transmission against frequency.

    Parameters
    ----------
    frequency_hz : ndarray
        Strictly rising frequencies, in Hz.
    s21_db : ndarray
        The level of S21, in dB. A point without a value keeps its place, as NaN here and in `s21`.
    s21 : ndarray, optional
        Complex S21. None where the sweep has no phase.
    s11, s22 : ndarray, optional
        The complex reflections at the two ports. None where they were not measured.
    warnings : tuple of str
        What was merged, sorted, masked or assumed. Each sentence starts with the file's name.
    date : str, optional
        The day of the measurement, as YYYY-MM-DD, where the file states it beyond doubt.
    time : str, optional
        The time of day by the instrument's clock, as HH:MM:SS.
    calibrated : bool, optional
        Whether the VNA's error correction was on for S21, where the file says.
    simulated : bool, optional
        Whether `friis simulate` wrote it. Results that include it then say so.
    warning_records : tuple
        Friis's own records of the `warnings`. Leave it out.
    """

    frequency_hz: FloatArray
    s21_db: FloatArray
    s21: ComplexArray | None = None
    s11: ComplexArray | None = None
    s22: ComplexArray | None = None
    warnings: tuple[str, ...] = ()
    date: str | None = None
    time: str | None = None
    calibrated: bool | None = None
    simulated: bool | None = None
    warning_records: tuple[Problem, ...] = field(default=(), kw_only=True, repr=False)

    @property
    def masked_points(self) -> int:
        """The number of points without a value."""
        return int(np.isnan(self.s21_db).sum())

    @classmethod
    def from_network(cls, network: Any, *, parameter: str | None = None) -> Self:
        """Take the link from a scikit-rf network, with the checks that a file gets.

        Parameters
        ----------
        network : skrf.Network
            Of any number of ports.
        parameter : str, optional
            The link, such as "S31". S21 by default. A one-port needs it, as a statement that it holds the link.
        """
        name, s = network.name or "the network", np.asarray(network.s)

        def read(declared: Declarations) -> Trace:
            place = (0, 0) if network.nports == 1 and parameter else declared.place_in_matrix(network.nports)
            if place is None:
                raise InputError(
                    f"{name}: is a {network.nports}-port network, which has no {declared.link}. "
                    'Name the link, like friis.Sweep.from_network(network, parameter="S21").'
                )
            row, column = place
            reflections = (None, None) if row == column else (s[:, column, column], s[:, row, row])
            return Trace(np.array(network.f, dtype=float), s[:, row, column], *reflections)

        with np.errstate(all="ignore"):
            fields = sweep_fields(read, name, Declarations(parameter))
        return cls(**fields, simulated=SIMULATED in (network.comments or ""))

    def to_network(self) -> Any:
        """The sweep as a two-port `skrf.Network`, with S12 equal to S21, and zero for a reflection that it lacks."""
        import skrf  # slow to import, and a campaign of CSV files never needs it

        if self.s21 is None:
            raise InputError("A network needs the phase of S21, which this sweep lacks. Use its s21_db instead.")
        s11, s22 = (np.zeros_like(self.s21) if wave is None else wave for wave in (self.s11, self.s22))
        s = np.array([[s11, self.s21], [self.s21, s22]]).transpose(2, 0, 1)
        return skrf.Network(frequency=skrf.Frequency.from_f(self.frequency_hz, unit="Hz"), s=s)


def problems_of(sweep: Sweep) -> tuple[Problem, ...]:
    """A sweep's warnings, as records."""
    return with_records(sweep.warnings, sweep.warning_records)


def with_problems(sweep: Sweep, problems: Sequence[Problem]) -> Sweep:
    """The sweep with these warnings in place of its own."""
    sentences = tuple(str(problem) for problem in problems)
    return replace(sweep, warnings=sentences, warning_records=tuple(problems))
