"""One frequency sweep of the link, and the checks that turn what a reader found into one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from .arrays import BoolArray, ComplexArray, FloatArray, IntArray
from .declarations import Declarations, how_to_choose
from .errors import InputError, Problem, with_records
from .units import format_band, format_frequency

SIMULATED = "Simulated by Friis, not measured."
"""The comment that marks a file of `friis simulate`."""
TRUNCATION_CODES = frozenset({"last_point_cut_off", "last_point_may_be_cut_off", "no_end_after_last_point"})
"""The warnings of a file that was cut off, or that the instrument is still writing."""
MAX_SWEEP_POINTS = 1_000_000
MAX_SWEEPS = 5_000
FILLER = 9e37
"""SCPI writes 9.9E37 for infinity and 9.91E37 for "not a number"."""

_LEVEL_LIMIT_DB = 199.999  # Keysight fills what it did not measure with -200 dB
_FAR_BELOW_UNITY_DB = -10  # a link below this level does not measure exactly 0 dB
_LEAST_REFLECTION = 1.001e-10  # just above the filler of -200 dB
_MOST_REFLECTION = 1e9  # anything larger is a filler
_LOWEST_STOP_HZ = 1e3  # a sweep that ends outside these two has a wrong unit, or is not over frequency
_HIGHEST_STOP_HZ = 1e14
_INTERLEAVED_APART_DB = 0.5  # repeats are different sweeps if they lie further apart than this,
_INTERLEAVED_APART_STEPS = 1.5  # and than this many typical steps from one frequency to the next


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

    def __repr__(self) -> str:
        frequency_hz = np.ravel(self.frequency_hz)  # a user's own sweep may hold lists, or nothing
        if not frequency_hz.size:
            return "<friis.Sweep: no points>"
        points = f"{frequency_hz.size} points, {format_band(frequency_hz.min(), frequency_hz.max())}"

        level_db = np.ma.masked_invalid(self.s21_db).compressed()
        levels = [f"{level_db.min():.1f} to {level_db.max():.1f} dB" if level_db.size else "no values"]
        levels.append("without phase" if self.s21 is None else "with phase")
        if self.masked_points:
            levels.append(f"{self.masked_points} masked")

        facts = []
        if reflections := [name.upper() for name in ("s11", "s22") if getattr(self, name) is not None]:
            facts.append(f"with {' and '.join(reflections)}")
        if self.date or self.time:
            facts.append(" ".join(filter(None, (self.date, self.time))))
        if self.calibrated is not None:
            facts.append("calibrated" if self.calibrated else "not calibrated")
        if self.simulated:
            facts.append("simulated")
        facts.append(f"warnings: {len(self.warnings) or 'none'}")
        return f"<friis.Sweep: {points}\n  S21: {', '.join(levels)}\n  {', '.join(facts)}>"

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
        name = network.name or "the network"

        def read_link(declared: Declarations) -> Trace:
            holds_only_the_link = network.nports == 1 and parameter
            place = (0, 0) if holds_only_the_link else declared.place_in_matrix(network.nports)
            if place is None:
                text = (
                    f"is a {network.nports}-port network, which has no {declared.link}. "
                    'Name the link, like friis.Sweep.from_network(network, parameter="S21").'
                )
                raise InputError(Problem.in_file(name, "network_lacks_link", text))
            return Trace.from_matrix(np.array(network.f, dtype=float), np.asarray(network.s), place)

        with np.errstate(all="ignore"):
            sweep = checked_sweep(read_link, name, Declarations(parameter))
        simulated = SIMULATED in (network.comments or "")
        return cls(**vars(replace(sweep, simulated=simulated)))  # `cls` may be a subclass

    def to_network(self) -> Any:
        """The sweep as a two-port `skrf.Network`, with S12 equal to S21, and zero for a reflection that it lacks."""
        import skrf  # slow to import, and a campaign of CSV files never needs it

        if self.s21 is None:
            text = "A network needs the phase of S21, which this sweep lacks. Use its s21_db instead."
            raise InputError(Problem("network_needs_phase", text))
        s11 = np.zeros_like(self.s21) if self.s11 is None else self.s11
        s22 = np.zeros_like(self.s21) if self.s22 is None else self.s22
        s = np.array([[s11, self.s21], [self.s21, s22]]).transpose(2, 0, 1)
        return skrf.Network(frequency=skrf.Frequency.from_f(self.frequency_hz, unit="Hz"), s=s)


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
        """The delay of each entry of `power_db`."""
        return self.start_s + np.arange(self.power_db.size) * (self.period_s / self.power_db.size)


@dataclass(frozen=True, eq=False)
class Trace:
    """The link as a reader found it: not yet checked, masked or sorted."""

    frequency_hz: FloatArray
    values: ComplexArray | FloatArray
    """Complex, or real levels in dB where there is no phase."""
    s11: ComplexArray | None = None
    s22: ComplexArray | None = None
    lines: Sequence[int] | None = None
    """The line on which each point starts."""
    notes: Sequence[Problem] = ()
    """The reader's warnings, without a place."""

    @classmethod
    def from_matrix(cls, frequency_hz: FloatArray, s: ComplexArray, place: tuple[int, int]) -> Self:
        """The link at the (row, column) `place` of `s`, which runs by (frequency, port, port), with its reflections."""
        row, column = place
        if row == column:
            return cls(frequency_hz, s[:, row, column])
        return cls(frequency_hz, s[:, row, column], s11=s[:, column, column], s22=s[:, row, row])


class NotMeasuredError(InputError):
    """The file lacks the link, though it may hold the reverse path."""


def checked_sweep(read_link: Callable[[Declarations], Trace], name: str, declared: Declarations) -> Sweep:
    """Read the link, check it, mask its filler values and sort it by frequency.

    Where S21 was not measured and no link is declared, S12 stands in for it.

    Parameters
    ----------
    read_link : callable
        Gives the trace of the link that its argument declares, or raises `NotMeasuredError`.
    name : str
        The file or sweep, for messages.
    declared : Declarations
        What the user says of the file.

    Returns
    -------
    Sweep
        With the reader's notes and those of the checks as its warnings.
    """
    try:
        return _checked(read_link(declared), name, declared.link)
    except NotMeasuredError as no_s21:
        if declared.parameter:
            raise
        try:
            trace = read_link(replace(declared, parameter="S12"))
            text = (
                "S21 was not measured, so S12 is used. They are equal unless an amplifier or isolator is in the link."
            )
            trace = replace(trace, notes=[*trace.notes, Problem("s12_for_s21", text)])
            return _checked(trace, name, "S12")
        except InputError:
            raise no_s21 from None


def problems_of(sweep: Sweep) -> tuple[Problem, ...]:
    """A sweep's warnings, as records."""
    return with_records(sweep.warnings, sweep.warning_records)


def with_problems(sweep: Sweep, problems: Sequence[Problem]) -> Sweep:
    """The sweep with these warnings in place of its own."""
    sentences = tuple(str(problem) for problem in problems)
    return replace(sweep, warnings=sentences, warning_records=tuple(problems))


def note_about(name: str, note: Problem) -> Problem:
    """A reader's note, as a warning about the file or sweep `name`."""
    return replace(note, files=(name,), places=(name,))


def no_points_error(name: str) -> InputError:
    """The error for a file or sweep without a single point."""
    return InputError(Problem.in_file(name, "sweep_without_points", "holds no points. Save the sweep again."))


def require_few_enough(points: int, name: str, at: str | None = None) -> None:
    """Refuse the sweep `name` if it has too many points. `at` is the place that says so, like "line 4"."""
    if points > MAX_SWEEP_POINTS:
        text = f"{points:,} points, and a sweep may have {MAX_SWEEP_POINTS:,}. Save it with fewer points."
        raise InputError(Problem.in_file(name, "sweep_too_long", text, at=at))


def require_few_sweeps(sweeps: int, name: object) -> None:
    """Refuse the file or campaign `name` if it has too many sweeps."""
    if sweeps > MAX_SWEEPS:
        text = (
            f"{sweeps:,} sweeps, and a campaign may have {MAX_SWEEPS:,}. "
            "Split it, and pool the results with `friis fit`."
        )
        raise InputError(Problem.in_file(str(name), "too_many_sweeps", text))


def _checked(trace: Trace, name: str, link: str) -> Sweep:
    frequency_hz = trace.frequency_hz
    require_few_enough(frequency_hz.size, name)
    if not frequency_hz.size:
        raise no_points_error(name)
    _require_frequency_sweep(trace, name)

    if np.iscomplexobj(trace.values):
        s21 = trace.values.astype(complex)
        s21_db = 20 * np.log10(np.abs(s21))
    else:
        s21 = None
        s21_db = np.real(trace.values).astype(float)

    notes = list(trace.notes)
    missing = _is_filler(s21_db, s21)
    if missing.all():
        raise _only_fillers_error(name, link, s21_db[0])
    if missing.any():
        text = (
            f"{missing.sum()} of {missing.size} points have no value or a filler value and are masked, "
            f"the first at {format_frequency(frequency_hz[missing][0])}."
        )
        notes.append(Problem("points_masked", text))
        s21_db[missing] = np.nan
        if s21 is not None:
            s21[missing] = np.nan

    sweep = Sweep(frequency_hz, s21_db, s21, _measured_reflection(trace.s11), _measured_reflection(trace.s22))
    if _link_equals_a_reflection(sweep):
        text = (
            f"{link} equals a reflection at every point, so one trace fills both columns. "
            f"Unless that trace is {link}, the link was not measured."
        )
        notes.append(Problem("link_equals_reflection", text))

    rises_strictly = (frequency_hz[1:] > frequency_hz[:-1]).all()
    if not rises_strictly:
        _require_not_interleaved(frequency_hz, s21_db, name)
        notes += _notes_on_order(trace, name)
        sweep = _sorted_and_merged(sweep)
    return with_problems(sweep, [note_about(name, note) for note in notes])


def _place_of_point(trace: Trace, index: int) -> str:
    return f"point {index + 1}" if trace.lines is None else f"line {trace.lines[index]}"


def _require_frequency_sweep(trace: Trace, name: str) -> None:
    low_hz = trace.frequency_hz.min()
    high_hz = trace.frequency_hz.max()
    if not (np.isfinite(low_hz) and high_hz < FILLER):
        is_number = np.abs(trace.frequency_hz) < FILLER
        place = _place_of_point(trace, int(np.argmin(is_number)))
        text = "the frequency is not a number. Save the sweep again."
        raise InputError(Problem.in_file(name, "frequency_not_a_number", text, at=place))
    if low_hz == high_hz and trace.frequency_hz.size > 1:
        text = (
            f"is not a frequency sweep: every point is at {format_frequency(low_hz)}, as in a CW or power "
            "sweep. Save a sweep over frequency."
        )
        raise InputError(Problem.in_file(name, "sweep_at_one_frequency", text))
    if low_hz < 0 or not _LOWEST_STOP_HZ <= high_hz <= _HIGHEST_STOP_HZ:
        text = (
            f"would run from {format_band(low_hz, high_hz)}. Either it is not a frequency sweep, but one over "
            "power or time, or its frequency unit is wrong. Correct the unit, or save a sweep over frequency."
        )
        raise InputError(Problem.in_file(name, "sweep_band_implausible", text))


def _is_filler(s21_db: FloatArray, s21: ComplexArray | None) -> BoolArray:
    """The points that have no value, or one that an instrument writes for what it did not measure."""
    missing = ~(np.abs(s21_db) < _LEVEL_LIMIT_DB)  # negated, so that NaN counts
    # Several makers fill with exactly 0 dB, which only a link of about that level can also measure.
    unity = s21_db == 0 if s21 is None else s21 == 1
    if not unity.any():
        return missing
    suspect = unity | missing
    if suspect.all() or np.median(s21_db[~suspect]) < _FAR_BELOW_UNITY_DB:
        return suspect
    return missing


def _only_fillers_error(name: str, link: str, filler_db: float) -> NotMeasuredError:
    text = (
        f"{link} was not measured: every point is a filler value ({filler_db:.4g} dB). Measure it "
        f"and save the sweep again; or, if the link is another path, {how_to_choose('parameter')}."
    )
    return NotMeasuredError(Problem.in_file(name, "link_only_fillers", text))


def _measured_reflection(reflection: ComplexArray | None) -> ComplexArray | None:
    """The reflection with NaN for huge filler values, or None if it has nothing but fillers."""
    if reflection is None:
        return None
    magnitude = np.abs(reflection)
    valid = magnitude < _MOST_REFLECTION
    measured = valid & (magnitude > _LEAST_REFLECTION) & (reflection != 1)
    if not measured.any():
        return None
    return np.where(valid, reflection, np.nan)


def _link_equals_a_reflection(sweep: Sweep) -> bool:
    if sweep.s21 is None:
        return False
    reflections = [reflection for reflection in (sweep.s11, sweep.s22) if reflection is not None]
    return any(np.array_equal(reflection, sweep.s21) for reflection in reflections)


def _require_not_interleaved(frequency_hz: FloatArray, level_db: FloatArray, name: str) -> None:
    """Refuse several sweeps whose points take turns.

    Rounded frequencies repeat too, but their levels run on smoothly instead of jumping back and forth.
    """
    distinct_hz, counts = np.unique(frequency_hz, return_counts=True)
    repeats = counts.max()
    if distinct_hz.size < 2 or counts.min() < 2 or repeats > counts.min() + 1:
        return
    has_all_repeats = np.isin(frequency_hz, distinct_hz[counts == repeats])
    order = np.argsort(frequency_hz[has_all_repeats], kind="stable")
    table_db = np.nan_to_num(level_db[has_all_repeats][order]).reshape(-1, repeats)  # by (frequency, repeat)
    if len(table_db) < max(distinct_hz.size - 1, 2):
        return

    offsets_db = np.median(table_db - table_db[:, :1], axis=0)
    apart_db = np.ptp(offsets_db)
    typical_step_db = np.median(np.abs(np.diff(table_db, axis=0)))
    if apart_db > max(_INTERLEAVED_APART_DB, _INTERLEAVED_APART_STEPS * typical_step_db):
        text = (
            f"every frequency comes {repeats} times, at levels {apart_db:.1f} dB apart, so the file holds "
            'more than one sweep. Save each as a file of its own, or add a column like "distance (cm)".'
        )
        raise InputError(Problem.in_file(name, "sweeps_interleaved", text))


def _notes_on_order(trace: Trace, name: str) -> list[Problem]:
    """What sorting and merging will change. A sweep that simply runs downwards loses nothing."""
    frequency_hz = trace.frequency_hz
    steps_hz = np.diff(frequency_hz)
    mostly_rises = (steps_hz > 0).sum() >= (steps_hz < 0).sum()
    is_backward = steps_hz < 0 if mostly_rises else steps_hz > 0
    turns = np.flatnonzero(is_backward) + 1

    notes = []
    if turns.size:
        place = _place_of_point(trace, int(turns[0]))
        if _starts_again(frequency_hz, turns):
            text = (
                "the frequencies start again, so the file holds more than one sweep. "
                "Save each sweep as a file of its own."
            )
            raise InputError(Problem.in_file(name, "frequencies_start_again", text, at=place))
        text = f"the frequencies are out of order, first at {place}. The points are sorted."
        notes.append(Problem("frequencies_out_of_order", text))

    distinct = np.unique(frequency_hz).size
    if distinct < frequency_hz.size:
        text = (
            f"{frequency_hz.size} points have only {distinct} distinct frequencies. Points at one frequency are "
            "merged by their mean power. If the frequencies were rounded, save them with more digits."
        )
        notes.append(Problem("points_merged", text))
    return notes


def _starts_again(frequency_hz: FloatArray, turns: IntArray) -> bool:
    """Whether the runs before and after the first turn share over half of the band, as no two segments would."""
    first_hz, second_hz = np.split(frequency_hz, turns[:2])[:2]
    shared_hz = min(first_hz.max(), second_hz.max()) - max(first_hz.min(), second_hz.min())
    return bool(min(first_hz.size, second_hz.size) > 1 and shared_hz > 0.5 * np.ptp(frequency_hz))


def _sorted_and_merged(sweep: Sweep) -> Sweep:
    """The sweep at rising frequencies. Points at one frequency get their mean power, and the phase of their sum."""
    distinct_hz, first_point, group = np.unique(sweep.frequency_hz, return_index=True, return_inverse=True)
    has_repeats = distinct_hz.size < sweep.frequency_hz.size

    def group_mean(values: FloatArray) -> FloatArray:
        valid = np.isfinite(values)
        return np.bincount(group, np.where(valid, values, 0)) / np.bincount(group, valid)

    def merged(wave: ComplexArray | None) -> ComplexArray | None:
        if wave is None:
            return None
        if not has_repeats:
            return wave[first_point]
        # A plain complex mean would cancel where the phase turns between the merged points.
        magnitude = np.sqrt(group_mean(np.abs(wave) ** 2))
        phase_rad = np.arctan2(group_mean(wave.imag), group_mean(wave.real))
        return magnitude * np.exp(1j * phase_rad)

    if has_repeats:
        power = 10 ** (sweep.s21_db / 10)
        s21_db = 10 * np.log10(group_mean(power))
    else:
        s21_db = sweep.s21_db[first_point]
    return Sweep(distinct_hz, s21_db, merged(sweep.s21), merged(sweep.s11), merged(sweep.s22))
