"""What was left out, taken out and assumed on the way to the channel's own loss, in sentences."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from ...data.antennas import antenna_of
from ...data.arrays import BoolArray, FloatArray
from ...data.errors import name_some
from ...data.findings import BenchFacts, Finding
from ...data.settings import SIDES, Settings, settings_of
from ...data.units import format_distance, format_frequency
from .budget import DATASHEET_U_DB
from .channel import BenchLoss

_NOTABLE_DB = 0.005

_WHY_LEFT_OUT = {
    "outlier": "outliers",
    "distance_label": "mislabelled",
    "leakage": "swamped by leakage",
    "near_field": "too deep in the near field to correct",
}


def channel_notes(
    loss: xr.Dataset,
    windows: xr.Dataset,
    findings: Sequence[Finding],
    facts: BenchFacts,
    bench_losses: Sequence[BenchLoss],
    faults: np.ndarray,
) -> list[str]:
    """Say what was done to a campaign's path loss to leave that of the channel.

    Parameters
    ----------
    loss, windows : xarray.Dataset
        The same sweeps, point by point and in windows.
    findings : sequence of Finding
        Those of their audit.
    facts : BenchFacts
        What that audit found of the bench.
    bench_losses : sequence of BenchLoss
        What was taken out of each band.
    faults : ndarray of str
        By sweep: the kind of fault for which it is left out, or "".

    Returns
    -------
    list of str
    """
    air_db = np.outer(windows["distance"].values, facts.air_db_per_m)
    return [
        *_what_is_left_out(windows, faults, facts),
        *_what_is_removed(loss, facts, bench_losses, faults == "", air_db),
        *_what_is_suspected(findings, facts),
        *_what_is_assumed(loss, settings_of(windows)),
    ]


def _what_is_left_out(windows: xr.Dataset, faults: np.ndarray, facts: BenchFacts) -> list[str]:
    """A sentence for each reason for which sweeps or windows are left out."""
    notes = []
    for kind, reason in _WHY_LEFT_OUT.items():
        files = windows["file"].values[faults == kind].tolist()
        if files:
            notes.append(f"Left out as {reason}: {name_some(files)}.")

    is_measured = np.isfinite(windows["path_loss"].values)
    noisy_count = np.count_nonzero((facts.noisy & is_measured)[faults == ""])
    if noisy_count:
        where = "at the noise floor"
        if settings_of(windows).instrument.floor_db is None:
            where += ", or in multipath that looks like noise"
        notes.append(
            f"Left out {where}: {noisy_count} of {np.count_nonzero(is_measured)} windows. Without the greatest losses, "
            "a shadowed channel's exponents come out too low."
        )
    is_between_bands = is_measured.any(axis=0) & ~np.any(facts.band_columns, axis=0)
    if is_between_bands.any():
        centres = [format_frequency(centre_hz) for centre_hz in windows["frequency"].values[is_between_bands]]
        notes.append(f"Left out as shared by two bands: the windows at {name_some(centres)}.")
    return notes


def _what_is_removed(
    loss: xr.Dataset, facts: BenchFacts, bench_losses: Sequence[BenchLoss], is_kept: BoolArray, air_db: FloatArray
) -> list[str]:
    """A sentence for each loss that is taken out."""
    notes = []
    antennas_db = max(part.antennas_db[~part.too_deep].max(initial=0) for part in bench_losses)
    if "near_range_loss" in loss:
        notes.append("The pair took out the antennas' near-range loss.")
    elif antennas_db > _NOTABLE_DB:
        antennas = [antenna_of(loss, side) for side in SIDES]
        known = ["gains"]
        if any(antenna.kind for antenna in antennas):
            known.append("kind")
        if any(antenna.aperture_m for antenna in antennas):
            known.append("aperture")
        source = " and ".join([", ".join(known[:-1]), known[-1]]) if len(known) > 1 else "gains alone"
        notes.append(f"Took out the antennas' near-range loss of up to {antennas_db:.2f} dB, as their {source} imply.")
    if facts.faces.any() and not facts.faces[is_kept].all():
        notes.append("Sweeps that are obstructed, turned or cross-polarized keep the far-field gains.")

    drift_db = max(np.abs(part.drift_db).max(initial=0) for part in bench_losses)
    if drift_db:
        notes.append(f"Took out a drift of {drift_db:.2f} dB over the run, which the repeated positions show.")
    if air_db.any():
        notes.append(f"Took out up to {np.abs(air_db).max():.2f} dB of the air's absorption, as its vapour line shows.")
    if facts.step_db.any():
        notes.append("The step in the level has a term of its own. The intercept holds for the sweeps before it.")
        if not facts.faces.all() and not facts.step_db[~facts.faces].any():
            notes.append("Sweeps that are obstructed, turned or cross-polarized have no such term, and keep any step.")
    return notes


def _what_is_suspected(findings: Sequence[Finding], facts: BenchFacts) -> list[str]:
    """A sentence for each fault that stays in the loss."""
    notes = []
    for kind in dict.fromkeys(finding.kind for finding in findings):
        if kind in ("distance_offset", "compression"):
            notes.append(f"The suspected {kind.replace('_', ' ')} is not taken out, but it widens the intervals.")
    if np.isfinite(facts.leakage_excess_db).any():
        notes.append("The leakage in the sweeps that remain is not taken out, but it widens the intervals.")
    return notes


def _what_is_assumed(loss: xr.Dataset, settings: Settings) -> list[str]:
    """Sentences on the shared errors that the user has not declared."""
    notes = []
    undeclared = [side for side in SIDES if antenna_of(loss, side).gain.uncertainty_db is None]
    if undeclared:
        which = "either gain" if len(undeclared) > 1 else f"the {undeclared[0]} gain"
        notes.append(
            f"No uncertainty is declared for {which}, so the intervals assume a datasheet's ±{DATASHEET_U_DB:g} dB."
        )
    distance_u = format_distance(settings.audit.distance_uncertainty_m)
    instrument = "" if settings.instrument.uncertainty_db else ", and the instrument to be exact"
    notes.append(f"The distances are taken to be right to ±{distance_u}{instrument}.")
    return notes
