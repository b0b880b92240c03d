"""What an audit concludes."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from .arrays import BoolArray, FloatArray
from .schema import AUDIT

TABLE_NAMES = ("corrected-gain.csv", "corrected-tx-gain.csv", "corrected-rx-gain.csv")

Verdict = Literal["consistent", "gain_error", "distance_offset", "not_free_space", "inconclusive"]


class Traits(NamedTuple):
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
        Whether a run's next step is to see to it. The verdicts have next steps of their own.
    odd_sweep : bool
        Whether leaving out the sweep that it names mends the fits.
    """

    subject: str
    biases_fits: bool
    comes_first: bool
    urgent: bool
    odd_sweep: bool


KINDS = {
    # Faults of the bench. Of several that are urgent, the next step names the one that is highest here.
    "implausible_level": Traits("the level of S21", biases_fits=True, comes_first=True, urgent=True, odd_sweep=False),
    "level_step": Traits("the step in the loss", biases_fits=True, comes_first=True, urgent=True, odd_sweep=False),
    "leakage": Traits("the leakage", biases_fits=True, comes_first=True, urgent=True, odd_sweep=False),
    "distance_label": Traits("the distances", biases_fits=True, comes_first=False, urgent=True, odd_sweep=True),
    "outlier": Traits("the odd sweeps", biases_fits=True, comes_first=False, urgent=True, odd_sweep=True),
    "drift": Traits("the drift", biases_fits=True, comes_first=False, urgent=True, odd_sweep=False),
    "compression": Traits("the nearest sweeps", biases_fits=True, comes_first=False, urgent=True, odd_sweep=False),
    # Limits of the set-up. Noise hides loss far out, and the near field adds loss close in: both flatten the slope.
    "noise_floor": Traits("the noise floor", biases_fits=True, comes_first=False, urgent=False, odd_sweep=False),
    "near_field": Traits("the near field", biases_fits=True, comes_first=False, urgent=False, odd_sweep=False),
    # An echo's ripple has a mean of 0 dB, so it scatters the points and does not shift them.
    "standing_wave": Traits("the echo", biases_fits=False, comes_first=False, urgent=False, odd_sweep=False),
    # The verdicts. The last two leave the gains unchecked, but find no fault in the path losses.
    "gain_error": Traits("the gain error", biases_fits=True, comes_first=False, urgent=False, odd_sweep=False),
    "distance_offset": Traits("the offset", biases_fits=True, comes_first=False, urgent=False, odd_sweep=False),
    "not_free_space": Traits("the surroundings", biases_fits=False, comes_first=False, urgent=False, odd_sweep=False),
    "inconclusive": Traits("the open verdict", biases_fits=False, comes_first=False, urgent=False, odd_sweep=False),
}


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

    def as_dict(self) -> dict[str, str | float]:
        """The fields that are set, as in summary.json."""
        return {name: value for name, value in vars(self).items() if value is not None}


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

    def columns(self) -> dict[str, FloatArray]:
        """Every array by window, under the name that it has in summary.json and audit.csv."""
        arrays = vars(self) | {f"u_{term}_db": u_db for term, u_db in self.budget_db.items()}
        return {"frequency_hz": self.frequency_hz} | {name: arrays[name] for name in AUDIT if name != "frequency"}

    def __repr__(self) -> str:
        return "\n".join([f"{self.verdict}: {self.message}", *(f"- {finding.message}" for finding in self.findings)])


def combined_u_db(budget_db: Mapping[str, FloatArray], *terms: str) -> FloatArray:
    """The root sum of squares of those of these terms that are known."""
    return np.linalg.norm(np.nan_to_num([budget_db[term] for term in terms]), axis=0)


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
    """The gain error in the bands whose verdict is "gain_error", and NaN in the others."""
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
    return audit.verdict != "not_free_space" and (audit.verdict != "inconclusive" or bool(audit.extrapolation))
