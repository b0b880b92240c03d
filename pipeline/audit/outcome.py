"""What an audit concludes."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from ...instruments.arrays import BoolArray, FloatArray

Verdict = Literal["consistent", "gain_error", "distance_offset", "not_free_space", "inconclusive"]
BUDGET_TERMS = ("scatter", "distance", "instrument", "tables")


@dataclass(frozen=True)
class Finding:
    """One thing that the audit saw. Only the fields that suit its kind are set."""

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
        return {name: value for name, value in vars(self).items() if value is not None}


@dataclass(frozen=True, eq=False)
class Audit:
    """Arrays are by window, and NaN where a number cannot be known."""

    verdict: Verdict
    message: str
    """The verdict in a sentence or two."""
    confidence: float | None
    """The probability of the verdict among the causes that were weighed; None where it is inconclusive."""
    findings: tuple[Finding, ...]
    notes: tuple[str, ...]
    """What was left out, and what cannot be known."""
    tolerance_db: float
    audited: BoolArray
    """By sweep: whether the gain error rests on it."""
    frequency_hz: FloatArray
    gain_error_db: FloatArray
    """Declared minus true gain of both antennas together."""
    gain_error_u_db: FloatArray
    """Its standard uncertainty: the root sum of squares of the known terms of `budget_db`."""
    gain_error_95_db: FloatArray
    """Half the width of its 95 % interval."""
    budget_db: Mapping[str, FloatArray]
    """Each of `BUDGET_TERMS`. The instrument's and the tables' are NaN unless the user states them."""
    threshold_db: FloatArray
    """The smallest error that is significant, allowing for the number of windows."""
    intercept_excess_db: FloatArray
    """FI's intercept minus free space at the reference distance, on the audited sweeps."""
    fi_exponent: FloatArray
    ci_exponent: FloatArray
    corrected_tables: Mapping[str, str]
    """The text of each corrected gain table, by file name. Empty unless the verdict is gain_error."""

    def columns(self) -> dict[str, FloatArray]:
        """Every array by window, under the name that it has in summary.json and audit.csv."""
        return {
            "frequency_hz": self.frequency_hz,
            "gain_error_db": self.gain_error_db,
            "gain_error_u_db": self.gain_error_u_db,
            "gain_error_95_db": self.gain_error_95_db,
            **{f"u_{term}_db": self.budget_db[term] for term in BUDGET_TERMS},
            "threshold_db": self.threshold_db,
            "intercept_excess_db": self.intercept_excess_db,
            "fi_exponent": self.fi_exponent,
            "ci_exponent": self.ci_exponent,
        }

    def __repr__(self) -> str:
        return "\n".join([f"{self.verdict}: {self.message}", *(f"- {finding.message}" for finding in self.findings)])
