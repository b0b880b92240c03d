"""From a campaign's datasets to a judgement: set aside what must not sway it, and extrapolate the rest."""

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from ...calibration.extrapolation import DRIFT, Rail
from ...calibration.free_space import excess_loss_db
from ...calibration.multipath import delay_profiles
from ...calibration.windows import NOISE_MARGIN_DB, average_loss, windows_of
from ...data.antennas import SIDES, antenna_of, gain_frequencies_hz
from ...data.arrays import BoolArray, FloatArray, IntArray, finite_mean
from ...data.datasets import applied_offset_m, by_grid, sweeps_of
from ...data.errors import name_some
from ...data.findings import Finding
from ...data.labels import label_table
from ...data.settings import Profile, default_reference_distance_m
from ...data.units import SPEED_OF_LIGHT_M_S
from ...instruments.campaign.names import CROSSED, OBSTRUCTED
from .bands import AuditedBand, find_bands
from .bench import Bench, times_s
from .estimate import clear_of_deep_near_field, estimate_gain_error
from .leakage import find_leakage
from .outliers import OddSweeps, find_odd_sweeps, scale_finding, swapped_sweeps
from .set_up import (
    UNCALIBRATED,
    implausible_level,
    near_field_finding,
    noise_floor_finding,
    noise_share,
    standing_wave_finding,
    uncalibrated_level,
)
from .steps import Step, find_step, step_finding, without_step
from .verdict import Judgement, judge, unlike_groups

_ANGLE = re.compile(r"(?<![a-z])(az|el|azimuth|elevation|angle|aoa|aod|zoa|zod|theta|phi)(?![a-z])", re.IGNORECASE)
_NO, _YES = ("0", "false", "no", "n"), ("1", "true", "yes", "y")


def eligible_sweeps(sweeps: Mapping[str, Mapping[str, Any]]) -> tuple[BoolArray, list[str]]:
    """From each sweep's settings, by its file: whether it is audited, and notes on those that are not."""
    files = defaultdict(list)
    for file, declared in sweeps.items():
        files[_reason_to_leave_out(file, declared)].append(file)
    notes = [f"{name_some(names)}: left out of the audit ({reason})." for reason, names in files.items() if reason]
    return np.isin(list(sweeps), files[None]), notes


def _reason_to_leave_out(file: str, declared: Mapping[str, Any]) -> str | None:
    if declared["audit"] is not None:
        return None if declared["audit"] else "the manifest says audit = false"
    labels = {name.lower(): value.lower() for name, value in declared["labels"].items()}
    texts = [file, *labels.values()]
    if any(map(OBSTRUCTED.search, texts)) or labels.get("los") in _NO or labels.get("nlos") in _YES:
        return "not line of sight"
    polarizations = [value for name, value in labels.items() if "pol" in name]
    ends = {value[0] for value in polarizations if value in ("v", "h", "vertical", "horizontal")}
    if any(map(CROSSED.search, texts)) or len(ends) > 1 or {"x", "cross", "crossed"} & {*polarizations}:
        return "cross-polarized"
    angles = [re.match(r"[-+]?\d+(\.\d*)?", value) for name, value in labels.items() if _ANGLE.search(name)]
    if any(angle and float(angle[0]) % 360 for angle in angles):
        return "not at an angle of zero"
    return None


# Over the noise floor, by whether there are several distances. A gain table needs as much of its band as can be had:
# a mean in dB is unbiased down to 6 dB, and from a mean of power the noise can be subtracted.
_MARGINS_FOR_A_TABLE_DB = {True: 6.0, False: 3.0}


@dataclass(frozen=True, eq=False)
class Examination:
    bands: list[AuditedBand]
    """From the lowest up, each with its own judgement."""
    about_set_up: list[Finding]
    notes: list[str]

    @property
    def rows(self) -> IntArray:
        """The sweeps that the judgements rest on."""
        return np.unique(np.concatenate([band.audited_rows for band in self.bands]))

    @property
    def faults(self) -> list[Finding]:
        faults = []
        for band in self.bands:
            faults += band.named_findings(band.faults)
        return faults


def examine(loss: xr.Dataset, windows: xr.Dataset, settings: Mapping[str, Any], *, declared: bool) -> Examination:
    """`loss` and `windows` hold the same sweeps. Without `declared` gains, no level is too high or too low for them."""
    files, distance_m, frequency_hz = (windows[name].values for name in ("file", "distance", "frequency"))
    sweeps, (profiles, _), floor_db = sweeps_of(loss), delay_profiles(loss), Profile(**settings["instrument"]).floor_db
    antennas = [antenna_of(loss, side) for side in SIDES]
    gains_db = np.sum([antenna.gain.at(gain_frequencies_hz(windows)) for antenna in antennas], axis=0)

    eligible, notes = eligible_sweeps(settings["sweeps"])
    several = np.unique(distance_m[eligible]).size > 1
    margin_db = NOISE_MARGIN_DB if declared else _MARGINS_FOR_A_TABLE_DB[several]
    noise = noise_share(loss, windows, floor_db)
    noisy = noise > 10 ** (-margin_db / 10)
    if floor_db is None:
        noisy &= eligible[:, None]  # an obstructed link is rough by nature
    about_set_up = [
        noise_floor_finding(windows, noisy, floor_db, margin_db),
        near_field_finding(windows, eligible, *antennas) if declared else None,
        None if settings["corrections"]["gate_s"] else standing_wave_finding(loss, profiles, eligible),
    ]

    loss_db = windows["path_loss"].values
    if several:
        loss_db = loss_db + _to_direct_path_db(loss, windows, settings["analysis"]["average"])
    else:
        marginal = eligible[:, None] & ~noisy & (noise > 10 ** (-NOISE_MARGIN_DB / 10))
        loss_db = loss_db - 10 * np.log10(1 - noise * marginal)
    excess_db = excess_loss_db(np.where(noisy, np.nan, loss_db), distance_m, frequency_hz)
    bench = Bench(np.arange(files.size), files.tolist(), distance_m, excess_db, profiles, times_s(sweeps))
    auditable_db = np.where(eligible[:, None], excess_db, np.nan)
    bands = find_bands(loss, windows, auditable_db, settings["analysis"]["band_hz"])

    s21_db = gains_db - windows["path_loss"].values
    cables_removed = settings["corrections"]["thru"] or settings["corrections"]["system_loss"]
    for band in bands:
        band_db = np.where(band.columns, auditable_db, np.nan)
        chosen = np.isin(bench.rows, band.rows) & np.isfinite(band_db).any(axis=1)
        if band_bench := replace(bench, excess_db=band_db).select(chosen):
            band.judgement = _judge_band(band_bench, windows, gains_db, settings, band, declared=declared)
        uncalibrated = not cables_removed and any(sweeps[row].calibrated is False for row in band.rows)
        _check_level(band, s21_db[:, band.columns], declared=declared, uncalibrated=uncalibrated)
        notes += [band.named(note) for note in band.notes]
    return Examination(bands, list(filter(None, about_set_up)), notes)


def _to_direct_path_db(loss: xr.Dataset, windows: xr.Dataset, average: str) -> FloatArray:
    """What turns each window's mean power into its mean in dB.

    A weaker path adds its power to the first, but nothing to the second: lg|1 + r exp(j x)| averages to zero for r < 1.
    """
    change_db = np.zeros(windows["path_loss"].shape)
    if average == "power" and "path_loss" in loss:
        loss_db, layout = loss["path_loss"].values, windows_of(windows)
        for rows, frequency_hz, cells in by_grid(loss):
            in_db, in_power = (average_loss(frequency_hz, loss_db[cells], layout, way)[0] for way in ("db", "power"))
            change_db[rows] = np.nan_to_num(in_db - in_power)
    return change_db


def _judge_band(
    bench: Bench,
    windows: xr.Dataset,
    gains_db: FloatArray,
    settings: Mapping[str, Any],
    band: AuditedBand,
    *,
    declared: bool,
) -> Judgement | None:
    """Adds to the faults, the notes and the audited rows of `band`."""
    frequency_hz, tolerance_db = windows["frequency"].values, settings["audit"]["tolerance_db"]
    if leakage := find_leakage(bench, float((windows["window_stop"].values - windows["window_start"].values).min())):
        band.faults.append(leakage.finding)
        if not (bench := bench.without(leakage.swamped)):
            return None

    bench, step, odd = _without_odd_sweeps(bench, applied_offset_m(windows), frequency_hz, tolerance_db, band)
    if not bench:
        return None
    band.audited_rows = bench.rows

    rail = _rail(bench, frequency_hz, gains_db, settings)
    estimate = estimate_gain_error(rail, frequency_hz, bench.excess_db, declared=declared)
    estimate = replace(estimate, instrument_u_db=settings["instrument"]["uncertainty_db"] or 0.0)
    if not bench.timed:  # the order of the sweeps is a guess, so part of a drift may have been placed wrongly
        estimate = estimate.widened(abs(estimate.posterior.coefficients[DRIFT]) / 4)
    if leakage:
        estimate = estimate.widened(leakage.ripple_db)
    if step:
        return Judgement("inconclusive", estimate.widened(abs(step.size_db)))
    if odd.scale:
        band.faults.append(scale_finding(odd.scale))
        if (scale_db := abs(20 * np.log10(odd.scale))) > tolerance_db:
            return Judgement("inconclusive", estimate.widened(scale_db))

    judgement = judge(estimate, tolerance_db)
    # Take the worst away from a handful of widely scattered sweeps, and the rest can agree by chance.
    trimmed = any(finding.kind == "outlier" for finding in odd.findings.values()) and len(bench) < 10
    if trimmed and not judgement.doubt and estimate.scatter_db > tolerance_db / 2:
        return judgement.in_doubt(
            f"Even without the outliers, the {len(bench)} other sweeps scatter by {estimate.scatter_db:.2f} dB. "
            "Align the antennas with more care.",
            wants_distances=True,
        )
    unlike = unlike_groups(estimate, label_table(windows).iloc[bench.rows], tolerance_db)
    return judgement.in_doubt(unlike) if unlike and judgement.verdict != "not_free_space" else judgement


def _without_odd_sweeps(
    bench: Bench, offset_m: float, frequency_hz: FloatArray, tolerance_db: float, band: AuditedBand
) -> tuple[Bench, Step | None, OddSweeps]:
    """A step makes odd sweeps of all on one side of it, but odd sweeps can hide a step, and a swap can mimic one."""
    odd = find_odd_sweeps(bench, offset_m, frequency_hz)
    swapped = swapped_sweeps(odd, bench.distance_m - offset_m)
    whole, bench = bench, bench.without([finding.file for finding in swapped])
    if step := find_step(bench, tolerance_db):
        band.faults.append(step_finding(bench, step))
        bench = without_step(bench, step)
    if deep := bench.select(~clear_of_deep_near_field(bench.distance_m, bench.excess_db)).files:
        nearest = f"The {len(deep)} nearest sweeps lose" if len(deep) > 1 else "The nearest sweep loses"
        band.notes.append(f"{nearest} too much more than the rest to be extrapolated from.")
        bench = bench.without(deep)
    if step or deep:
        odd = find_odd_sweeps(bench, offset_m, frequency_hz)
        band.faults += swapped
    band.faults += [odd.findings[place] for place in sorted(odd.findings)]
    band.notes += odd.notes
    if odd.findings or swapped:
        band.notes.append("The audit leaves out the outliers and the mislabelled sweeps, but the fits do not.")
    bench = bench.without([finding.file for finding in odd.findings.values()])
    if not step and len(bench) < len(whole) and (step := find_step(bench, tolerance_db)):
        band.faults.insert(0, step_finding(bench, step))
        bench = without_step(bench, step)
    return bench, step, odd


def _rail(bench: Bench, frequency_hz: FloatArray, gains_db: FloatArray, settings: Mapping[str, Any]) -> Rail:
    """The antennas' size comes from the gain that was measured, so that the declared one cannot sway its own audit."""
    nearest_m, d0_m = float(bench.distance_m[0]), settings["analysis"]["reference_distance_m"]
    wavelength_m = SPEED_OF_LIGHT_M_S / frequency_hz
    measured_db = gains_db - finite_mean(bench.excess_db[len(bench) * 2 // 3 :], axis=0)
    size_m = float(np.nanmedian(10 ** (measured_db / 20) * wavelength_m))
    # Cables that were not calibrated out make the antennas look smaller than they are.
    if all(apertures_m := [settings[side]["aperture_m"] for side in SIDES]):
        size_m = max(size_m, float(np.pi * np.prod(apertures_m) / np.median(wavelength_m[np.isfinite(measured_db)])))
    return Rail(
        distance_m=bench.distance_m,
        progress=bench.progress,
        size_m=min(size_m, 8 * nearest_m),  # a passive link keeps it under this, and an amplifier must not lift it
        distance_u_m=settings["audit"]["distance_uncertainty_m"],
        anchor_m=d0_m if d0_m <= nearest_m else default_reference_distance_m(nearest_m),
        timed=bench.timed,
    )


def _check_level(band: AuditedBand, s21_db: FloatArray, *, declared: bool, uncalibrated: bool) -> None:
    """A level that no antennas explain must not be blamed on them, nor pass."""
    judgement, error_db = band.judgement, None
    if judgement and declared and judgement.verdict != "not_free_space":
        error_db = judgement.estimate.gain_error_db
    finding = implausible_level(s21_db, error_db, uncalibrated=uncalibrated)
    if not finding and uncalibrated and error_db is not None and judgement and judgement.verdict == "gain_error":
        finding = uncalibrated_level(error_db)
    if finding:
        band.faults.insert(0, finding)
        if judgement and judgement.has_shape:
            band.judgement = replace(judgement.in_doubt(), has_shape=False)
    elif uncalibrated:
        band.notes.append(f"{UNCALIBRATED}, so the level holds the loss of the cables.")
