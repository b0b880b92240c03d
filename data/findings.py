"""What an audit concludes: the table of the kinds of finding, and the records `Finding` and `Audit`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from .arrays import BoolArray, FloatArray
from .errors import Problem
from .schema import AUDIT

Verdict = Literal["consistent", "gain_error", "distance_offset", "not_free_space", "inconclusive"]


class Kind(NamedTuple):
    """What follows from a kind of finding.

    Attributes
    ----------
    subject : str
        What a sentence calls it.
    biases_fits : bool
        Whether the fits take the fault as it is, so that whoever uses them must be told.
    comes_first : bool
        Whether it is listed before whatever is said of the gains.
    urgent : bool
        Whether it is a fault of the bench, to be mended there, and no limit of the set-up or verdict.
    odd_sweep : bool
        Whether leaving out the sweep that it names mends the fits.
    check : str or None
        The module of pipeline/audit whose ``check(seen: Observations) -> list[Finding]`` looks for it. The audit runs
        these checks in the order of `KINDS`. None where the finding arises on the way to the verdict.
    """

    subject: str
    biases_fits: bool
    comes_first: bool
    urgent: bool
    odd_sweep: bool
    check: str | None


# fmt: off
KINDS = {
    #                         subject                 biases_fits  comes_first  urgent  odd_sweep  check
    # Faults of the bench.
    "implausible_level": Kind("the level of S21",     True,        True,        True,   False,     None),
    "level_step":        Kind("the step in the loss", True,        True,        True,   False,     None),
    "leakage":           Kind("the leakage",          True,        True,        True,   False,     None),
    "distance_label":    Kind("the distances",        True,        False,       True,   True,      None),
    "outlier":           Kind("the odd sweeps",       True,        False,       True,   True,      None),
    "drift":             Kind("the drift",            True,        False,       True,   False,     None),
    "compression":       Kind("the nearest sweeps",   True,        False,       True,   False,     None),
    # Limits of the set-up. Noise hides loss far out, and the near field adds loss close in: both flatten the slope.
    "noise_floor":       Kind("the noise floor",      True,        False,       False,  False,     "noise_floor"),
    "near_field":        Kind("the near field",       True,        False,       False,  False,     None),
    "absorption":        Kind("the air's absorption", True,        False,       False,  False,     None),
    # An echo's ripple has a mean of 0 dB, so it scatters the points and does not shift them.
    "standing_wave":     Kind("the echo",             False,       False,       False,  False,     "standing_wave"),
    # The verdicts. The last two leave the gains unchecked, but find no fault in the path losses.
    "gain_error":        Kind("the gain error",       True,        False,       False,  False,     None),
    "distance_offset":   Kind("the offset",           True,        False,       False,  False,     None),
    "not_free_space":    Kind("the surroundings",     False,       False,       False,  False,     None),
    "inconclusive":      Kind("the open verdict",     False,       False,       False,  False,     None),
}
# fmt: on


@dataclass(frozen=True)
class Finding:
    """One thing that the audit saw. A field that does not suit its kind is None.

    Attributes
    ----------
    kind : str
        A key of `KINDS`, such as "gain_error", "outlier" or "near_field".
    message : str
        What is wrong, and what to do.
    file : str
        The sweep that it is about.
    start_hz, stop_hz : float
        The frequencies that it is about, in Hz.
    peak_db : float
        Its greatest size, in dB.
    offset_m, offset_u_m : float
        The true minus the declared distance, and its standard uncertainty, in metres.
    exponent : float
        The path-loss exponent of a link that is not free space.
    likely_distance_m : float
        The distance at which a mislabelled sweep seems to have been taken, in metres.
    """

    kind: str
    message: str
    file: str | None = None
    start_hz: float | None = None
    stop_hz: float | None = None
    peak_db: float | None = None
    offset_m: float | None = None
    offset_u_m: float | None = None
    exponent: float | None = None
    likely_distance_m: float | None = None
    _problem: Problem | None = field(default=None, repr=False, compare=False)  # the message's parts; never stored
    _can_gate: bool = field(default=False, repr=False, compare=False)  # never stored either

    @classmethod
    def new(cls, kind: str, message: str, **details: Any) -> Self:
        """A finding as the audit makes it. The plain constructor is for stored ones, whose kinds may be any release's.

        Parameters
        ----------
        kind : str
            A key of `KINDS`. Any other is a `KeyError`.
        message : str
            What is wrong, and what to do, in at most 50 words.
        **details
            The other attributes that suit this kind.
        """
        if kind not in KINDS:
            raise KeyError(f'"{kind}" is not a kind of finding. Add its line to KINDS.')
        return cls(kind, message, **details)

    @classmethod
    def in_files(cls, kind: str, files: Sequence[str], text: str, **details: Any) -> Self:
        """A new finding whose message starts with the names of its sweeps. `file` is set if there is only one.

        Parameters
        ----------
        kind : str
            A key of `KINDS`.
        files : sequence of str
            The sweeps that it is about, of which the message names two at most.
        text : str
            The rest of the message.
        **details
            The other attributes that suit this kind.
        """
        problem = Problem.in_files(files, f"{kind}_finding", text, most=2)
        file = problem.files[0] if len(files) == 1 else None
        return cls.new(kind, str(problem), file=file, _problem=problem, **details)

    @property
    def text(self) -> str:
        """The message without the names of the sweeps that lead it. A stored finding has only its whole message."""
        return self.as_problem().text

    def as_problem(self) -> Problem:
        """The same sentence, as the record of an error or a warning."""
        if self._problem is not None:
            return self._problem
        files = (self.file,) if self.file else ()
        return Problem(f"{self.kind}_finding", self.message, files)

    def as_dict(self) -> dict[str, str | float]:
        """The fields that are set, as in summary.json."""
        return {name: value for name, value in vars(self).items() if value is not None and not name.startswith("_")}


@dataclass(frozen=True)
class BandVerdict:
    """The verdict on one of a campaign's separate frequency bands.

    Attributes
    ----------
    start_hz, stop_hz : float
        The band's edges, in Hz.
    first_window, last_window : int
        The places of its outer windows in the arrays by window.
    verdict : str
        One of the five verdicts.
    has_gain_error : bool
        Whether its gain error could be measured, however small or unsure.
    """

    start_hz: float
    stop_hz: float
    first_window: int
    last_window: int
    verdict: Verdict
    has_gain_error: bool


class BenchFacts(NamedTuple):
    """What the audit found of the bench, for the channel's own fit. None of it depends on the gains being right.

    Attributes
    ----------
    files : list of str
        The sweeps' names.
    faces : ndarray
        By sweep: whether the antennas face each other, co-polarized and along a line of sight.
    faults : ndarray of str
        By sweep: the kind of finding for which it was set aside, or "".
    noisy : ndarray
        By (sweep, window): whether it lies at the noise floor.
    step_db : ndarray
        By sweep: the size of a step in the level if the sweep lies after it, and else zero.
    time_s : ndarray
        By sweep: when it was taken, in seconds, or NaN.
    air_db_per_m, air_errors_db_per_m : ndarray
        By window: the absorption that a vapour line shows, or zero; and its independent errors, along a last axis.
    leakage_excess_db : ndarray
        By window: the loss of a path past the antennas over that of 1 m of free space. Infinite if there is none.
    band_columns : list of ndarray
        For each separate band, which windows belong to it.
    """

    files: list[str]
    faces: BoolArray
    faults: np.ndarray
    noisy: BoolArray
    step_db: FloatArray
    time_s: FloatArray
    air_db_per_m: FloatArray
    air_errors_db_per_m: FloatArray
    leakage_excess_db: FloatArray
    band_columns: list[BoolArray]


@dataclass(frozen=True, eq=False)
class Audit:
    """Whether the declared gains can be trusted. Arrays are by window, and NaN where a number cannot be known.

    Attributes
    ----------
    verdict, message : str
        "consistent", "gain_error", "distance_offset", "not_free_space" or "inconclusive"; and the same in words.
    confidence : float or None
        The verdict's probability under the audit's priors, which is no calibrated rate: go by the interval. None where
        it is inconclusive.
    findings, notes : tuple
        Each `Finding`; and sentences on what was left out, and on what cannot be known.
    tolerance_db : float
        The greatest gain error that does not matter, in dB.
    audited : ndarray
        By sweep: whether the gain error rests on it.
    frequency_hz : ndarray
        The windows' centres, in Hz.
    gain_error_db, gain_error_u_db, gain_error_95_db : ndarray
        The declared minus the true far-field gain of both antennas together, its standard uncertainty, and half the
        width of its 95 % interval, in dB.
    budget_db : mapping
        The terms of that uncertainty, in dB. The instrument's and the tables' are NaN unless the user states them.
    threshold_db : ndarray
        The smallest error that is significant, allowing for the number of windows, in dB.
    intercept_excess_db, fi_exponent, ci_exponent : ndarray
        FI's intercept over free space in dB, and the exponents of FI and CI, on the audited sweeps.
    corrected_tables : mapping
        The text of each corrected gain table, by file name. Empty unless the verdict is "gain_error".
    next_distances_m : tuple of float
        Where more sweeps would help most, in metres. Empty unless they could settle an inconclusive verdict.
    extrapolation : mapping or None
        For the band's mean: each sweep's `distance_m` and `level_db` over free space; and the fitted `curve_db` with
        its `curve_95_db` at each `inverse_distance_per_m`, from zero on. None at one distance.
        Of several bands it shows one, whose edges are its `band_hz`.
    bands : tuple
        A `BandVerdict` for each separate frequency band, of which `verdict` is the gravest. Empty with only one band.
    """

    verdict: Verdict
    message: str
    confidence: float | None
    findings: tuple[Finding, ...]
    notes: tuple[str, ...]
    tolerance_db: float
    audited: BoolArray
    frequency_hz: FloatArray
    gain_error_db: FloatArray
    gain_error_u_db: FloatArray
    gain_error_95_db: FloatArray
    budget_db: Mapping[str, FloatArray]
    threshold_db: FloatArray
    intercept_excess_db: FloatArray
    fi_exponent: FloatArray
    ci_exponent: FloatArray
    corrected_tables: Mapping[str, str]
    next_distances_m: tuple[float, ...] = ()
    extrapolation: Mapping[str, list[float]] | None = None
    bands: tuple[BandVerdict, ...] = ()
    _bench: BenchFacts | None = None  # for the stage after the audit; never stored

    def columns(self) -> dict[str, FloatArray]:
        """Every array by window, under the name that it has in summary.json and audit.csv."""
        budget_db = {f"u_{term}_db": u_db for term, u_db in self.budget_db.items()}
        arrays = vars(self) | budget_db
        columns = {name: arrays[name] for name in AUDIT if name != "frequency"}
        return {"frequency_hz": self.frequency_hz} | columns

    def __repr__(self) -> str:
        bullets = [f"- {finding.message}" for finding in self.findings]
        return "\n".join([f"{self.verdict}: {self.message}", *bullets])


def bench_facts(audit: Audit) -> BenchFacts | None:
    """What an audit that was just made found of the bench. A stored one no longer has that."""
    return audit._bench


def proposes_gate(audit: Audit) -> bool:
    """Whether an audit that was just made found an echo that a time gate would take out of every sweep."""
    return any(finding._can_gate for finding in audit.findings)


def combined_u_db(budget_db: Mapping[str, FloatArray], *terms: str) -> FloatArray:
    """Combine independent standard uncertainties in the standard way: u = sqrt(sum of u_term^2).

    Parameters
    ----------
    budget_db : mapping
        Each term's standard uncertainty by window, in dB. NaN counts as zero.
    *terms : str
        The terms to combine.

    Returns
    -------
    ndarray
        The combined standard uncertainty by window, in dB.
    """
    terms_db = np.nan_to_num([budget_db[term] for term in terms])
    return np.linalg.norm(terms_db, axis=0)


def window_verdicts(audit: Audit) -> list[Verdict]:
    """By window: the verdict on the band that it lies in."""
    if not audit.bands:
        return [audit.verdict] * audit.frequency_hz.size
    verdicts: list[Verdict] = ["inconclusive"] * audit.frequency_hz.size
    for band in audit.bands:
        for window in range(band.first_window, band.last_window + 1):
            verdicts[window] = band.verdict
    return verdicts


def blamed_error_db(audit: Audit) -> FloatArray:
    """By window: the gain error in dB in the bands whose verdict is "gain_error", and NaN in the others."""
    is_blamed = np.array(window_verdicts(audit)) == "gain_error"
    return np.where(is_blamed, audit.gain_error_db, np.nan)


def windows_within(audit: Audit, start_hz: float | None, stop_hz: float | None) -> BoolArray:
    """By window: whether it lies in the band with these edges. All do where the campaign has one band."""
    inside = np.full(audit.frequency_hz.size, not audit.bands)
    for band in audit.bands:
        if (band.start_hz, band.stop_hz) == (start_hz, stop_hz):
            inside[band.first_window : band.last_window + 1] = True
    return inside


def shows_gain_error(audit: Audit) -> bool:
    """False where `gain_error_db` is better called an excess loss, as it was not extrapolated or not in free space."""
    if any(band.has_gain_error for band in audit.bands):
        return True  # the other bands' windows are NaN
    if audit.verdict == "inconclusive":
        return bool(audit.extrapolation)
    return audit.verdict != "not_free_space"
