"""From a campaign's datasets to a judgement: set aside what must not sway it, and extrapolate the rest."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from importlib import import_module

import numpy as np
import xarray as xr

from ...calibration.posterior import Extrapolation
from ...calibration.rail import DRIFT, Rail
from ...data.antennas import Antenna
from ...data.arrays import BoolArray, IntArray
from ...data.datasets import applied_offset_m
from ...data.findings import KINDS, BenchFacts, Finding
from ...data.labels import label_table
from ...data.settings import Settings, default_reference_distance_m
from ...data.units import format_distance
from .absorption import Absorption, estimate_absorption
from .bands import AuditedBand, find_bands
from .bench import Bench
from .estimate import Estimate, clear_of_deep_near_field, estimate_gain_error, fit_antennas, near_range_db
from .leakage import find_leakage
from .near_field import known_pair, near_field_findings
from .observations import Observations, observe
from .outliers import OddSweeps, find_odd_sweeps, scale_finding, swapped_sweeps
from .plausibility import CABLES_IN_LEVEL, implausible_level, uncalibrated_level
from .steps import Step, find_step, step_finding, without_step
from .verdict import Judgement, judge, unlike_groups

_FEW_SWEEPS = 10
_UNPLACED_DRIFT_SHARE = 0.25  # of a drift in files without times


@dataclass(frozen=True, eq=False)
class Examination:
    """All that the audit has found, before it is put into words.

    Attributes
    ----------
    bands : list of AuditedBand
        From the lowest up, each with its own judgement.
    about_set_up : list of Finding
        From the checks that `KINDS` names, in its order.
    notes : list of str
        Sentences on what was left out, and on what could not be checked.
    tx, rx : Antenna
        The antennas, as declared.
    bench : BenchFacts
        What the channel's own fit needs to know.
    """

    bands: list[AuditedBand]
    about_set_up: list[Finding]
    notes: list[str]
    tx: Antenna
    rx: Antenna
    bench: BenchFacts

    @property
    def rows(self) -> IntArray:
        """The places of the sweeps that the judgements rest on."""
        return audited_rows(self.bands)

    @property
    def faults(self) -> list[Finding]:
        """Every band's findings on the level and on single sweeps, each under its band's name if it needs one."""
        faults = []
        for band in self.bands:
            faults += band.named_findings(band.faults)
        return faults


def examine(loss: xr.Dataset, windows: xr.Dataset, settings: Settings, *, declared: bool) -> Examination:
    """Check a campaign's set-up, and judge each of its frequency bands against free space.

    Parameters
    ----------
    loss, windows : xarray.Dataset
        The same sweeps, nearest first: point by point, and in windows.
    settings : Settings
        The campaign's settings, with an entry for each of these sweeps in their order.
    declared : bool
        Whether the gains are declared. If not, no level is too high or too low for them.

    Returns
    -------
    Examination
    """
    seen = observe(loss, windows, settings, declared=declared)

    auditable_db = np.where(seen.eligible[:, None], seen.bench.excess_db, np.nan)
    bands = find_bands(loss, windows, auditable_db, settings.analysis.band_hz)
    notes = list(seen.notes)
    for band in bands:
        band_db = np.where(band.columns, auditable_db, np.nan)
        is_auditable = np.isin(seen.bench.rows, band.rows) & np.isfinite(band_db).any(axis=1)
        if is_auditable.any():
            bench = replace(seen.bench, excess_db=band_db).select(is_auditable).by_visit()
            band.judgement = _judge_band(band, bench, seen)
        _check_level(band, seen)
        notes += [band.named(note) for note in band.notes]
    about_set_up = sorted([*_run_checks(seen), *near_field_findings(bands, seen)], key=_place_in_kinds)
    return Examination(bands, about_set_up, notes, seen.tx, seen.rx, _bench_facts(bands, seen))


def audited_rows(bands: Sequence[AuditedBand]) -> IntArray:
    """The places of the sweeps that these bands' judgements rest on, in rising order."""
    return np.unique(np.concatenate([band.audited_rows for band in bands]))


def in_order(main: Sequence[Finding], others: Sequence[Finding]) -> tuple[Finding, ...]:
    """Findings as the user gets them: those of the `others` whose kind comes first, the `main` ones, then the rest."""
    first = [finding for finding in others if KINDS[finding.kind].comes_first]
    last = [finding for finding in others if not KINDS[finding.kind].comes_first]
    return (*first, *main, *last)


def _run_checks(seen: Observations) -> list[Finding]:
    """Run the `check` of each module of this folder that the table of kinds names."""
    findings = []
    for kind in KINDS.values():
        if kind.check:
            findings += import_module(f".{kind.check}", __package__).check(seen)
    return findings


def _bench_facts(bands: Sequence[AuditedBand], seen: Observations) -> BenchFacts:
    """Gather what was found in each band, by sweep and by window."""
    sweeps, windows = seen.noisy.shape
    faults = np.full(sweeps, "", dtype=object)
    step_db = np.zeros(sweeps)
    air_db_per_m = np.zeros(windows)
    air_errors_db_per_m = np.zeros((windows, 0))
    leakage_excess_db = np.full(windows, np.inf)
    for band in bands:
        faults[list(band.set_aside)] = list(band.set_aside.values())
        step_db[list(band.step_db)] = list(band.step_db.values())
        if band.step_db:
            step_db[_unaudited_after_step(band, seen)] = next(iter(band.step_db.values()))
        leakage_excess_db[band.columns] = band.leakage_excess_db
        if band.air:
            air_db_per_m += band.columns * band.air.loss_db_per_m
            air_errors_db_per_m = np.hstack([air_errors_db_per_m, band.columns[:, None] * band.air.causes_db_per_m])
    return BenchFacts(
        files=seen.bench.files,
        faces=seen.faces,
        faults=faults,
        noisy=seen.noisy,
        step_db=step_db,
        time_s=seen.bench.time_s,
        air_db_per_m=air_db_per_m,
        air_errors_db_per_m=air_errors_db_per_m,
        leakage_excess_db=leakage_excess_db,
        band_columns=[band.columns for band in bands],
    )


def _unaudited_after_step(band: AuditedBand, seen: Observations) -> BoolArray:
    """By sweep: whether the audit passed it over, as it does an obstructed one, and the clock puts it after the step.

    The step is taken to lie halfway between the audited sweeps on its two sides.
    """
    time_s = seen.bench.time_s
    is_after = np.isin(band.audited_rows, list(band.step_db))
    last_before_s = time_s[band.audited_rows[~is_after]].max(initial=-np.inf)
    first_after_s = time_s[band.audited_rows[is_after]].min(initial=np.inf)
    if not last_before_s < first_after_s:  # there are no times, or the step does not follow them
        return np.zeros(time_s.size, dtype=bool)
    is_in_band = np.isfinite(seen.windows["path_loss"].values[:, band.columns]).any(axis=1)
    return is_in_band & ~seen.eligible & (time_s > (last_before_s + first_after_s) / 2)


def _place_in_kinds(finding: Finding) -> int:
    return list(KINDS).index(finding.kind)


def _judge_band(band: AuditedBand, bench: Bench, seen: Observations) -> Judgement | None:
    """Set the faulty sweeps of `bench` aside, extrapolate the rest, and judge. None if no sweep is left.

    It adds to the faults and the notes of `band`, and sets its audited rows.
    """
    tolerance_db = seen.settings.audit.tolerance_db
    window_width_hz = seen.windows["window_stop"].values - seen.windows["window_start"].values
    leakage = find_leakage(bench, float(window_width_hz.min()))
    if leakage:
        band.faults.append(leakage.finding)
        band.leakage_excess_db = leakage.excess_db
        bench = _set_aside(band, bench, leakage.swamped, "leakage")
        if len(bench) == 0:
            return None
    edges_hz = np.array([seen.windows["window_start"].values, seen.windows["window_stop"].values])
    air = estimate_absorption(bench, edges_hz, seen.settings.corrections)
    bench = replace(bench, excess_db=bench.excess_db - np.outer(bench.distance_m, air.loss_db_per_m))

    fitted = _fit_antennas(bench, air, seen)
    sound, step, odd = _without_odd_sweeps(band, bench, fitted.given(~fitted.has_offset), seen)
    if air.findings:
        band.faults += air.findings
        band.air = air
    if len(sound) == 0:
        return None
    if step or len(sound) < len(bench):
        bench = sound
        fitted = _fit_antennas(bench, air, seen)
    band.audited_rows = bench.all_rows

    estimate = _estimate(fitted, bench, air, seen)
    if leakage:
        estimate = estimate.widened(leakage.ripple_db)
    if step:  # either side of it may be the right one
        return Judgement("inconclusive", estimate.widened(abs(step.size_db)), tolerance_db)
    if odd.scale:
        band.faults.append(scale_finding(odd.scale))
        scale_db = abs(20 * np.log10(odd.scale))
        if scale_db > tolerance_db:
            return Judgement("inconclusive", estimate.widened(scale_db), tolerance_db)
    return _with_doubts(judge(estimate, tolerance_db), bench, odd, seen)


def _without_odd_sweeps(
    band: AuditedBand, bench: Bench, antennas: Extrapolation, seen: Observations
) -> tuple[Bench, Step | None, OddSweeps]:
    """Take a step, the deep near field and the odd sweeps out of `bench`, and add to the faults and notes of `band`.

    The order matters. A step makes odd sweeps of all on one side of it, but odd sweeps can hide a step, and a swap can
    mimic one. So swaps go first, and a step is looked for both before and after the other odd sweeps have gone.

    No sweep is odd for a loss that the antennas explain. So the loss of the fitted `antennas` is off the sweeps while
    the odd ones are looked for.
    """
    offset_m = applied_offset_m(seen.windows)
    frequency_hz = seen.windows["frequency"].values
    tolerance_db = seen.settings.audit.tolerance_db
    rows_at_first = bench.rows
    antennas_db = near_range_db(antennas, frequency_hz, bench.distance_m)
    bench = replace(bench, excess_db=bench.excess_db - antennas_db)

    def with_antennas(rest: Bench) -> Bench:
        return replace(rest, excess_db=rest.excess_db + antennas_db[np.isin(rows_at_first, rest.rows)])

    odd = find_odd_sweeps(bench, offset_m, frequency_hz)
    swapped = swapped_sweeps(odd, bench.distance_m - offset_m)
    bench = _set_aside(band, bench, [finding.file for finding in swapped], "distance_label")

    step = find_step(bench, tolerance_db)
    if step:
        band.faults.append(step_finding(bench, step))
        bench = _level_step(band, bench, step)

    explained_db = antennas.given(~antennas.is_behind_loss).antennas_loss_db(bench.distance_m[:1])[0]
    is_clear = clear_of_deep_near_field(bench.distance_m, with_antennas(bench).excess_db, explained_db)
    too_near = int((~is_clear).sum())
    if too_near:
        sweeps = f"{too_near} sweeps" if too_near > 1 else "sweep"
        nearest_clear = format_distance(bench.distance_m[is_clear].min())
        band.notes.append(f"The audit leaves out the {sweeps} nearer than {nearest_clear}, deep in the near field.")
        bench = _set_aside(band, bench, bench.select(~is_clear).files, "near_field")

    if step or too_near:
        odd = find_odd_sweeps(bench, offset_m, frequency_hz)
        band.faults += swapped  # which this second search no longer sees
    band.faults += [odd.findings[place] for place in sorted(odd.findings)]
    band.notes += odd.notes
    if odd.findings or swapped:
        band.notes.append("The audit leaves out the outliers and the mislabelled sweeps. The plain fits keep them.")
    for finding in odd.findings.values():
        bench = _set_aside(band, bench, [finding.file], finding.kind)

    if step is None and len(bench) < rows_at_first.size:
        step = find_step(bench, tolerance_db)
        if step:
            band.faults.insert(0, step_finding(bench, step))
            bench = _level_step(band, bench, step)
    return with_antennas(bench), step, odd


def _set_aside(band: AuditedBand, bench: Bench, files: Sequence[str | None], kind: str) -> Bench:
    """The bench without the sweeps of these names, which `band` remembers under this kind of fault."""
    rest = bench.without(files)
    band.set_aside |= dict.fromkeys(np.setdiff1d(bench.all_rows, rest.all_rows).tolist(), kind)
    return rest


def _level_step(band: AuditedBand, bench: Bench, step: Step) -> Bench:
    """The bench without this step in its level, which `band` remembers."""
    band.step_db = dict.fromkeys(bench.select(step.after).all_rows.tolist(), step.size_db)
    return without_step(bench, step)


def _fit_antennas(bench: Bench, air: Absorption, seen: Observations) -> Extrapolation:
    """Describe the rail that these sweeps were taken on, and fit the antennas' near-range loss to them."""
    settings = seen.settings
    frequency_hz = seen.windows["frequency"].values
    nearest_m = float(bench.distance_m[0])
    d0_m = settings.reference_distance_m
    pair = known_pair(bench, seen)

    in_band = np.isfinite(bench.excess_db).any(axis=0)
    air_errors_db_per_m = air.causes_db_per_m[in_band]
    air_tilts_db_per_m = pair.detuning(frequency_hz[in_band]) @ air_errors_db_per_m / in_band.sum()
    rail = Rail(
        distance_m=bench.distance_m,
        progress=bench.progress,
        position=bench.position,
        pair=pair,
        distance_u_m=settings.audit.distance_uncertainty_m,
        anchor_m=d0_m if d0_m <= nearest_m else default_reference_distance_m(nearest_m),
        timed=bench.timed,
        air_u_db_per_m=(float(np.linalg.norm(air_errors_db_per_m.mean(axis=0))), float(air_tilts_db_per_m[0])),
    )
    return fit_antennas(rail, frequency_hz, bench.excess_db)


def _estimate(fitted: Extrapolation, bench: Bench, air: Absorption, seen: Observations) -> Estimate:
    """One band's gain error in dB, from its sound sweeps' loss over free space, extrapolated to infinite distance.

    By Friis's own rule, where the sweeps have no times, a quarter of the fitted drift widens the interval.
    """
    frequency_hz = seen.windows["frequency"].values
    in_band = np.isfinite(bench.excess_db).any(axis=0)
    air_shape_db_per_m = air.causes_db_per_m - air.causes_db_per_m[in_band].mean(axis=0)
    air_u_db = np.linalg.norm(air_shape_db_per_m, axis=1) * bench.distance_m.mean()

    estimate = estimate_gain_error(fitted, frequency_hz, bench.excess_db, air_u_db, declared=seen.declared)
    estimate = replace(estimate, instrument_u_db=seen.settings.instrument.uncertainty_db or 0.0)
    if not bench.timed:  # the order of the sweeps is a guess, so part of a drift may have been placed wrongly
        estimate = estimate.widened(_UNPLACED_DRIFT_SHARE * abs(estimate.posterior.coefficient(DRIFT).mean))
    return estimate


def _with_doubts(judgement: Judgement, bench: Bench, odd: OddSweeps, seen: Observations) -> Judgement:
    """The judgement, made inconclusive if the sweeps of `bench` may agree only by chance, or are of unlike links.

    By Friis's own rule they may agree by chance if outliers were removed, fewer than ten sweeps remain, and those
    scatter by more than half the tolerance in dB. Links are unlike if groups with different labels differ in level.
    """
    estimate = judgement.estimate
    tolerance_db = seen.settings.audit.tolerance_db
    # Take the worst away from a handful of widely scattered sweeps, and the rest can agree by chance.
    had_outliers = any(finding.kind == "outlier" for finding in odd.findings.values())
    is_loose = bench.positions < _FEW_SWEEPS and estimate.scatter_db > tolerance_db / 2
    if had_outliers and is_loose and not judgement.doubt:
        doubt = (
            f"Even without the outliers, the other {bench.positions} sweeps scatter by {estimate.scatter_db:.2f} dB. "
            "Align the antennas with more care."
        )
        return judgement.in_doubt(doubt, wants_distances=True)

    doubt = unlike_groups(estimate, label_table(seen.windows).iloc[bench.rows], tolerance_db)
    if doubt and judgement.verdict != "not_free_space":
        return judgement.in_doubt(doubt)
    return judgement


def _check_level(band: AuditedBand, seen: Observations) -> None:
    """Add a fault to `band` if no antennas explain its level of S21, and put its verdict in doubt.

    That is a level over a passive link's limit, one more than 20 dB from what the gains predict, or a gain error from a
    VNA that was not calibrated. Such a level must neither be blamed on the antennas, nor pass.
    """
    corrections = seen.settings.corrections
    cables_removed = corrections.thru is not None or corrections.system_loss is not None
    uncalibrated = not cables_removed and any(seen.sweeps[row].calibrated is False for row in band.rows)
    s21_db = seen.gain_sum_db - seen.windows["path_loss"].values
    if seen.has_pair:  # its gain sum is less than the far-field one
        s21_db -= np.fmax.reduce(seen.loss["near_range_loss"].values, axis=1, initial=0)[:, None]
    judgement = band.judgement
    error_db = None
    if judgement and seen.declared and judgement.verdict != "not_free_space":
        error_db = judgement.estimate.gain_error_db

    finding = implausible_level(s21_db[:, band.columns], error_db, uncalibrated=uncalibrated)
    if finding is None and uncalibrated and error_db is not None and band.verdict == "gain_error":
        finding = uncalibrated_level(error_db)
    if finding:
        band.faults.insert(0, finding)
        if judgement and judgement.has_trend:
            band.judgement = replace(judgement.in_doubt(), has_trend=False)
    elif uncalibrated:
        band.has_cables_in_level = True
        band.notes.append(CABLES_IN_LEVEL)
