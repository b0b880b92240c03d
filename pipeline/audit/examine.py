"""From a campaign's datasets to a judgement: set aside what must not sway it, and extrapolate the rest."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from importlib import import_module

import numpy as np
import xarray as xr

from ...calibration.extrapolation import DRIFT, Rail
from ...data.antennas import Antenna
from ...data.arrays import FloatArray, IntArray, finite_mean
from ...data.datasets import applied_offset_m
from ...data.findings import KINDS, Finding
from ...data.labels import label_table
from ...data.settings import Settings, default_reference_distance_m
from ...data.units import SPEED_OF_LIGHT_M_S
from .bands import AuditedBand, find_bands
from .bench import Bench
from .estimate import Estimate, clear_of_deep_near_field, estimate_gain_error
from .leakage import find_leakage
from .observations import Observations, observe
from .outliers import OddSweeps, find_odd_sweeps, scale_finding, swapped_sweeps
from .plausibility import CABLES_IN_LEVEL, implausible_level, uncalibrated_level
from .steps import Step, find_step, step_finding, without_step
from .verdict import Judgement, judge, unlike_groups

_FEW_SWEEPS = 10
_UNPLACED_DRIFT_SHARE = 0.25  # of a drift in files without times
_MOST_SIZE_PER_DISTANCE = 8  # a passive link keeps gain x wavelength under this, and an amplifier must not lift it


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
    """

    bands: list[AuditedBand]
    about_set_up: list[Finding]
    notes: list[str]
    tx: Antenna
    rx: Antenna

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
    about_set_up = _run_checks(seen)

    auditable_db = np.where(seen.eligible[:, None], seen.bench.excess_db, np.nan)
    bands = find_bands(loss, windows, auditable_db, settings.analysis.band_hz)
    notes = list(seen.notes)
    for band in bands:
        band_db = np.where(band.columns, auditable_db, np.nan)
        is_auditable = np.isin(seen.bench.rows, band.rows) & np.isfinite(band_db).any(axis=1)
        if is_auditable.any():
            bench = replace(seen.bench, excess_db=band_db).select(is_auditable)
            band.judgement = _judge_band(band, bench, seen)
        _check_level(band, seen)
        notes += [band.named(note) for note in band.notes]
    return Examination(bands, about_set_up, notes, seen.tx, seen.rx)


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


def _judge_band(band: AuditedBand, bench: Bench, seen: Observations) -> Judgement | None:
    """Set the faulty sweeps of `bench` aside, extrapolate the rest, and judge. None if no sweep is left.

    It adds to the faults and the notes of `band`, and sets its audited rows.
    """
    tolerance_db = seen.settings.audit.tolerance_db
    window_width_hz = seen.windows["window_stop"].values - seen.windows["window_start"].values
    leakage = find_leakage(bench, float(window_width_hz.min()))
    if leakage:
        band.faults.append(leakage.finding)
        bench = bench.without(leakage.swamped)
        if len(bench) == 0:
            return None
    bench, step, odd = _without_odd_sweeps(band, bench, seen)
    if len(bench) == 0:
        return None
    band.audited_rows = bench.rows

    estimate = _estimate(bench, seen)
    if leakage:
        estimate = estimate.widened(leakage.ripple_db)
    if step:  # either side of it may be the right one
        return Judgement("inconclusive", estimate.widened(abs(step.size_db)))
    if odd.scale:
        band.faults.append(scale_finding(odd.scale))
        scale_db = abs(20 * np.log10(odd.scale))
        if scale_db > tolerance_db:
            return Judgement("inconclusive", estimate.widened(scale_db))
    return _with_doubts(judge(estimate, tolerance_db), bench, odd, seen)


def _without_odd_sweeps(band: AuditedBand, bench: Bench, seen: Observations) -> tuple[Bench, Step | None, OddSweeps]:
    """Take a step, the deep near field and the odd sweeps out of `bench`, and add to the faults and notes of `band`.

    The order matters. A step makes odd sweeps of all on one side of it, but odd sweeps can hide a step, and a swap can
    mimic one. So swaps go first, and a step is looked for both before and after the other odd sweeps have gone.
    """
    offset_m = applied_offset_m(seen.windows)
    frequency_hz = seen.windows["frequency"].values
    tolerance_db = seen.settings.audit.tolerance_db
    sweeps_at_first = len(bench)

    odd = find_odd_sweeps(bench, offset_m, frequency_hz)
    swapped = swapped_sweeps(odd, bench.distance_m - offset_m)
    bench = bench.without([finding.file for finding in swapped])

    step = find_step(bench, tolerance_db)
    if step:
        band.faults.append(step_finding(bench, step))
        bench = without_step(bench, step)

    is_clear = clear_of_deep_near_field(bench.distance_m, bench.excess_db)
    too_near = int((~is_clear).sum())
    if too_near:
        nearest = f"The {too_near} nearest sweeps lose" if too_near > 1 else "The nearest sweep loses"
        band.notes.append(f"{nearest} too much more than the rest to be extrapolated from.")
        bench = bench.select(is_clear)

    if step or too_near:
        odd = find_odd_sweeps(bench, offset_m, frequency_hz)
        band.faults += swapped  # which this second search no longer sees
    band.faults += [odd.findings[place] for place in sorted(odd.findings)]
    band.notes += odd.notes
    if odd.findings or swapped:
        band.notes.append("The audit leaves out the outliers and the mislabelled sweeps, but the fits do not.")
    bench = bench.without([finding.file for finding in odd.findings.values()])

    if step is None and len(bench) < sweeps_at_first:
        step = find_step(bench, tolerance_db)
        if step:
            band.faults.insert(0, step_finding(bench, step))
            bench = without_step(bench, step)
    return bench, step, odd


def _estimate(bench: Bench, seen: Observations) -> Estimate:
    """One band's gain error in dB, from its sound sweeps' loss over free space, extrapolated to infinite distance.

    Two rules are Friis's own. An antenna's gain x wavelength, which sets the reach of its near field, counts as at most
    8 times the nearest distance. And where the sweeps have no times, a quarter of the fitted drift widens the interval.
    """
    settings = seen.settings
    frequency_hz = seen.windows["frequency"].values
    nearest_m = float(bench.distance_m[0])
    d0_m = settings.reference_distance_m
    size_m = _antenna_size_m(frequency_hz, seen.gain_sum_db, bench.excess_db, seen.tx.aperture_m, seen.rx.aperture_m)
    rail = Rail(
        distance_m=bench.distance_m,
        progress=bench.progress,
        size_m=min(size_m, _MOST_SIZE_PER_DISTANCE * nearest_m),
        distance_u_m=settings.audit.distance_uncertainty_m,
        anchor_m=d0_m if d0_m <= nearest_m else default_reference_distance_m(nearest_m),
        timed=bench.timed,
    )
    estimate = estimate_gain_error(rail, frequency_hz, bench.excess_db, declared=seen.declared)
    estimate = replace(estimate, instrument_u_db=settings.instrument.uncertainty_db or 0.0)
    if not bench.timed:  # the order of the sweeps is a guess, so part of a drift may have been placed wrongly
        estimate = estimate.widened(_UNPLACED_DRIFT_SHARE * abs(estimate.posterior.coefficients[DRIFT]))
    return estimate


def _antenna_size_m(
    frequency_hz: FloatArray,
    gain_sum_db: FloatArray,
    excess_db: FloatArray,
    tx_aperture_m: float | None,
    rx_aperture_m: float | None,
) -> float:
    """One antenna's linear gain times the wavelength, which sets the reach of its near field.

    The gain is the one that the farthest third of the sweeps measure, so that the declared one cannot sway its own
    audit. Cables that were not calibrated out make the antennas look smaller than they are. So with both apertures
    declared, the size is at least pi D_tx D_rx / wavelength, which is Friis's own rule.

    Parameters
    ----------
    frequency_hz : ndarray
        The windows' centres, in Hz.
    gain_sum_db : ndarray
        By window: the declared gains of both antennas together, in dB.
    excess_db : ndarray
        The loss over free space with those gains, by (sweep, window), nearest first, in dB.
    tx_aperture_m, rx_aperture_m : float or None
        The largest dimension D of each aperture, in metres.

    Returns
    -------
    float
        The median over the band, in metres.
    """
    wavelength_m = SPEED_OF_LIGHT_M_S / frequency_hz
    farthest_third_db = excess_db[len(excess_db) * 2 // 3 :]
    measured_sum_db = gain_sum_db - finite_mean(farthest_third_db, axis=0)
    linear_gain = 10 ** (measured_sum_db / 20)  # of one antenna, which has half the sum
    size_m = float(np.nanmedian(linear_gain * wavelength_m))
    if tx_aperture_m and rx_aperture_m:
        median_wavelength_m = np.median(wavelength_m[np.isfinite(measured_sum_db)])
        size_m = max(size_m, float(np.pi * tx_aperture_m * rx_aperture_m / median_wavelength_m))
    return size_m


def _with_doubts(judgement: Judgement, bench: Bench, odd: OddSweeps, seen: Observations) -> Judgement:
    """The judgement, made inconclusive if the sweeps of `bench` may agree only by chance, or are of unlike links.

    By Friis's own rule they may agree by chance if outliers were removed, fewer than ten sweeps remain, and those
    scatter by more than half the tolerance in dB. Links are unlike if groups with different labels differ in level.
    """
    estimate = judgement.estimate
    tolerance_db = seen.settings.audit.tolerance_db
    # Take the worst away from a handful of widely scattered sweeps, and the rest can agree by chance.
    had_outliers = any(finding.kind == "outlier" for finding in odd.findings.values())
    is_loose = len(bench) < _FEW_SWEEPS and estimate.scatter_db > tolerance_db / 2
    if had_outliers and is_loose and not judgement.doubt:
        doubt = (
            f"Even without the outliers, the {len(bench)} other sweeps scatter by {estimate.scatter_db:.2f} dB. "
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
