"""The far-field gain of a pair of antennas, measured with none declared: the work of `friis gain`."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..data.antennas import MEASURED_MARK, SIDES, antenna_of, gain_frequencies_hz
from ..data.arrays import FloatArray
from ..data.datasets import analysed_band_hz
from ..data.errors import InputError
from ..data.findings import Finding, combined_u_db
from ..data.schema import json_attribute
from ..instruments.campaign.opening import Campaign
from ..instruments.campaign.reading import Progress
from ..instruments.files import sha256
from .audit.bands import AuditedBand
from .audit.corrections import gain_table_text
from .audit.estimate import merged
from .audit.examine import examine
from .audit.set_up import UNCALIBRATED
from .audit.verdict import NO_SWEEPS, drift_finding, not_free_space_finding, say_distances
from .output.files import write_files
from .stages.average_windows import average_windows
from .stages.de_embed import de_embed
from .stages.open_sweeps import open_sweeps

GAIN_TABLE, SUM_TABLE = "measured-gain.csv", "measured-gain-sum.csv"
_FREE_SPACE = "It assumes free space between the antennas, and that no cable or alignment loss is hidden in the level."
_PLAIN = (
    "At one distance this is the plain two-antenna result, which also assumes the far field, a true distance between "
    "the phase centres, and no reflection."
)


@dataclass(frozen=True, eq=False)
class MeasuredGain:
    """Arrays are by window, and NaN where the gain cannot be known."""

    name: str
    simulated: bool
    distance_m: FloatArray
    """Of the sweeps that it rests on."""
    band_hz: tuple[float, float]
    frequency_hz: FloatArray
    sum_dbi: FloatArray
    sum_u_db: FloatArray
    sum_95_db: FloatArray
    antenna: str | None
    """Whose gain `gain_dbi` is: "each", "tx" or "rx". None where only the sum is known."""
    gain_dbi: FloatArray
    gain_u_db: FloatArray
    gain_95_db: FloatArray
    assumptions: tuple[str, ...]
    findings: tuple[Finding, ...]
    warnings: tuple[str, ...]
    usable: bool
    """False where a finding shows that the level is not the antennas'."""
    input_sha256: frozenset[str]
    bands: tuple[AuditedBand, ...]
    """Those that the gain is known in."""

    def summary(self) -> dict[str, Any]:
        columns = {
            "frequency_hz": self.frequency_hz,
            "gain_sum_dbi": self.sum_dbi,
            "gain_sum_u_db": self.sum_u_db,
            "gain_sum_95_db": self.sum_95_db,
            "gain_dbi": self.gain_dbi,
            "gain_95_db": self.gain_95_db,
        }
        return {
            **{name: getattr(self, name) for name in ("name", "simulated", "usable", "antenna")},
            **{name: [v if np.isfinite(v) else None for v in values.tolist()] for name, values in columns.items()},
            "assumptions": list(self.assumptions),
            "findings": [finding.as_dict() for finding in self.findings],
            "warnings": list(self.warnings),
        }

    def save(self, folder: Path) -> Path:
        """Write the table. It reaches a band's edges only where the outer windows have a value."""
        values = (self.gain_dbi, self.gain_u_db) if self.antenna else (self.sum_dbi, self.sum_u_db)
        by_band = []
        for band in self.bands:
            has_value = np.isfinite(self.sum_dbi)
            known = band.columns & has_value
            centres_hz = self.frequency_hz[known]
            edges_hz = np.array(band.limits_hz)[has_value[band.columns][[0, -1]]]
            rows_hz = np.unique(np.round([*centres_hz, *edges_hz], 3))
            by_band.append([rows_hz, *(np.interp(rows_hz, centres_hz, column[known]) for column in values)])
        frequency_hz, gain_dbi, u_db = np.hstack(by_band)
        statement = (
            f"{MEASURED_MARK}{', from simulated sweeps' * self.simulated}. {' '.join(self.assumptions)} The gain is "
            "held beyond the outer windows' centres. The standard uncertainty does not cover these assumptions."
        )
        path = folder / (GAIN_TABLE if self.antenna else SUM_TABLE)
        if path.is_file() and sha256(path.read_bytes()) in self.input_sha256:
            raise InputError(f"{path}: is an input, and would be replaced. Name another folder with --out.")
        return write_files(folder, {path.name: gain_table_text(statement, frequency_hz, gain_dbi, u_db).encode()})[0]


def measure_gain(campaign: Campaign, reference: str | None = None, progress: Progress | None = None) -> MeasuredGain:
    """`reference` is the side whose declared gain is taken as right. By default the manifest says."""
    declared = campaign.settings().as_dict()
    references = [reference] if reference else [side for side in SIDES if declared[side]["reference"]]
    if len(references) > 1:
        raise InputError("Both antennas are declared as references, so there is no gain to measure. Use `friis run`.")
    unknown: dict[str, Any] = {f"{side}_gain": 0 for side in SIDES if side not in references}
    loss = de_embed(open_sweeps(campaign, progress=progress), **unknown)
    windows = average_windows(loss)
    settings = json_attribute(windows, "settings")
    found = examine(loss, windows, settings, declared=False)
    judged = [band for band in found.bands if band.judgement]
    if not judged:
        raise InputError(*(fault.message for fault in found.faults), NO_SWEEPS.message)

    # Beside a band's gain, another band's obstructed level would be read as a gain too. So it is left out.
    usable_bands = [band for band in judged if _is_usable(band)]
    shown = usable_bands or judged
    estimate = merged([band.judgement.estimate for band in shown if band.judgement])
    instrument_db = settings["instrument"]["uncertainty_db"] or 0.0
    known_dbi = windows["tx_gain"].values + windows["rx_gain"].values
    sum_dbi = known_dbi - estimate.gain_error_db
    sum_95_db = np.hypot(estimate.half_width_db, 1.96 * instrument_db)
    sum_u_db = np.hypot(combined_u_db(estimate.budget_db, *estimate.budget_db), instrument_db) + 0 * sum_dbi
    antenna, split = _split(declared, references)
    if references:
        stated_db = antenna_of(loss, references[0]).gain.uncertainty_at(gain_frequencies_hz(windows))
        stated_db = 0.0 if stated_db is None else stated_db
        own = sum_dbi - known_dbi, np.hypot(sum_u_db, stated_db), np.hypot(sum_95_db, 1.96 * stated_db)
    else:
        own = tuple(values * (0.5 if antenna else np.nan) for values in (sum_dbi, sum_u_db, sum_95_db))

    rows = np.unique(np.concatenate([band.audited_rows for band in shown]))
    distance_m = windows["distance"].values[rows]
    findings = []
    for band in found.bands:
        findings += band.named_findings(_findings(band, settings["audit"]["tolerance_db"]))
    # A table is read by interpolation, so it cannot leave out a band between two others.
    spanned = found.bands[found.bands.index(shown[0]) : found.bands.index(shown[-1]) + 1]
    usable = spanned == usable_bands
    at_one_distance = any(np.ptp(windows["distance"].values[band.audited_rows]) == 0 for band in shown)
    return MeasuredGain(
        name=settings["name"],
        simulated=settings["simulated"],
        distance_m=distance_m,
        band_hz=analysed_band_hz(loss, settings["analysis"]["band_hz"]),
        frequency_hz=windows["frequency"].values,
        sum_dbi=sum_dbi,
        sum_u_db=sum_u_db,
        sum_95_db=sum_95_db,
        antenna=antenna,
        gain_dbi=own[0],
        gain_u_db=own[1],
        gain_95_db=own[2],
        assumptions=(split, _FREE_SPACE, *([_PLAIN] if at_one_distance else [])),
        findings=(*findings, *found.about_set_up),
        warnings=(*json_attribute(windows, "warnings"), *(note for note in found.notes if UNCALIBRATED in note)),
        usable=usable,
        input_sha256=frozenset(json_attribute(windows, "sha256").values()),
        bands=tuple(shown),
    )


def _split(declared: Mapping[str, Any], references: list[str]) -> tuple[str | None, str]:
    """Whose gain can be told from the sum, and a sentence on how."""
    if references:
        other = "rx" if references == ["tx"] else "tx"
        return other, f"This is the {other} antenna's gain, with the {references[0]} antenna's taken as right."
    tx, rx = (declared[side]["gain"] for side in SIDES)
    if tx and rx and tx != rx:
        return None, (
            "The manifest gives the antennas unlike gains, so this is only their sum. Declare it for one antenna and "
            "0 for the other; or name a reference with --tx-gain or --rx-gain."
        )
    return "each", "The two antennas are taken to be alike, so each has half the sum."


def _findings(band: AuditedBand, tolerance_db: float) -> list[Finding]:
    """What bears on the gain in this band."""
    findings = list(band.faults)
    if not (judgement := band.judgement):
        return [*findings, NO_SWEEPS]
    if judgement.verdict == "not_free_space":
        findings.insert(0, not_free_space_finding(judgement))
    elif judgement.next_m and np.ptp(judgement.estimate.posterior.rail.distance_m) > 0 and not judgement.has_shape:
        findings.append(Finding("inconclusive", f"The interval is wide. {say_distances(judgement.next_m)}"))
    elif judgement.doubt and not judgement.next_m:
        findings.append(Finding("inconclusive", judgement.doubt))
    if judgement.has_shape:
        findings += filter(None, [drift_finding(judgement.estimate, tolerance_db)])
    return findings


def _is_usable(band: AuditedBand) -> bool:
    """Whether the band's level is that of the antennas."""
    if not band.judgement or any(fault.kind == "implausible_level" for fault in band.faults):
        return False
    # An inconclusive verdict that more distances would not settle comes from a level that is not the antennas'.
    return band.judgement.has_gain_error or bool(band.judgement.next_m)
