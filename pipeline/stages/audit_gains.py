"""The fifth stage: can the declared gains be trusted, and if not, what is the cause?"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from ...data.antennas import gain_frequencies_hz
from ...data.datasets import checked, same_sweeps
from ...data.findings import Audit, combined_u_db
from ...data.schema import BUDGET_TERMS, SWEEPS, WINDOWS
from ...data.settings import Settings, settings_of
from ..audit.bands import AuditedBand, campaign_confidence, gravest_first
from ..audit.budget import MEASURED_TERMS, declared_sum_u_db, is_one_source, stated_95_db, whole_budget_db
from ..audit.corrections import corrected_tables
from ..audit.estimate import far_curve, merged
from ..audit.examine import Examination, examine, in_order
from ..audit.explain import NO_SWEEPS, ONE_PAIR_LIMIT, UNDECIDED, explain_band, reading_notes
from ..audit.papers_rule import fi_against_ci


def audit_gains(
    loss: xr.Dataset,
    windows: xr.Dataset,
    *,
    tolerance: float | None = None,
    distance_uncertainty: float | str | None = None,
) -> Audit:
    """Say whether the declared gains can be trusted. Each keyword replaces the manifest's setting of that name.

    Parameters
    ----------
    loss : xarray.Dataset
        As from `de_embed`. It shows the delays, the echoes and the noise.
    windows : xarray.Dataset
        As from `average_windows`. Its sweeps, distances and path losses are the ones that are judged.
    tolerance : float, optional
        The greatest error of the two gains' sum that does not matter, in dB. 0.5 dB by default.
    distance_uncertainty : float or str, optional
        The standard uncertainty that all distances share: metres, or text with a unit. 1 mm by default.

    Returns
    -------
    Audit
    """
    windows = checked(windows, WINDOWS, "path_loss", "window_start", "window_stop")
    loss = same_sweeps(checked(loss, SWEEPS, "s21_db", "tx_gain", "rx_gain"), windows)
    settings = settings_of(windows)
    audit_settings = settings.audit.override(tolerance=tolerance, distance_uncertainty=distance_uncertainty)
    settings = settings.replace(audit=audit_settings)

    examination = examine(loss, windows, settings, declared=True)
    audit = _undecided_audit(examination, windows, settings)
    if not any(band.judgement for band in examination.bands):
        return audit
    audit = _with_gain_error(audit, examination, windows, settings)
    audit = _with_verdict(audit, examination, windows)
    if settings.pair:  # it has no tables to correct
        return audit
    return _with_corrected_tables(audit, examination)


def _undecided_audit(examination: Examination, windows: xr.Dataset, settings: Settings) -> Audit:
    """All that can be said without a gain error. It is the whole audit where no sweep is fit to give one."""
    rows = examination.rows
    distance_m = windows["distance"].values
    frequency_hz = windows["frequency"].values
    loss_db = windows["path_loss"].values
    comparison = fi_against_ci(distance_m[rows], frequency_hz, loss_db[rows], settings.reference_distance_m)
    unknown = np.full(frequency_hz.size, np.nan)
    return Audit(
        verdict="inconclusive",
        message=UNDECIDED,
        confidence=None,
        findings=in_order([*examination.faults, NO_SWEEPS], examination.about_set_up),
        notes=tuple(examination.notes),
        tolerance_db=settings.audit.tolerance_db,
        audited=np.isin(np.arange(distance_m.size), rows),
        frequency_hz=frequency_hz,
        gain_error_db=unknown,
        gain_error_u_db=unknown,
        gain_error_95_db=unknown,
        budget_db=dict.fromkeys(BUDGET_TERMS, unknown),
        threshold_db=unknown,
        intercept_excess_db=comparison.intercept_excess_db,
        fi_exponent=comparison.fi_exponent,
        ci_exponent=comparison.ci_exponent,
        corrected_tables={},
        bands=tuple(band.as_band_verdict() for band in examination.bands if not band.is_alone),
        _bench=examination.bench,
    )


def _with_gain_error(audit: Audit, examination: Examination, windows: xr.Dataset, settings: Settings) -> Audit:
    """Add the gain error in each window, its uncertainty, and the curve along which it was extrapolated."""
    shown = _shown_bands(gravest_first(examination.bands))
    estimates = [band.judgement.estimate for band in shown if band.judgement]
    estimate = merged(estimates)

    one_source = is_one_source(settings.tx.gain, settings.rx.gain)
    tables_u_db = declared_sum_u_db(examination.tx, examination.rx, gain_frequencies_hz(windows), one_source=one_source)
    budget_db = whole_budget_db(estimate, settings.instrument.uncertainty_db, tables_u_db)
    half_width_db = np.hypot(estimate.half_width_db, stated_95_db(budget_db))

    curve = far_curve(estimates[0])
    if curve and not shown[0].is_alone:
        curve["band_hz"] = list(shown[0].limits_hz)
    return replace(
        audit,
        gain_error_db=estimate.gain_error_db,
        gain_error_u_db=np.where(np.isfinite(half_width_db), combined_u_db(budget_db, *BUDGET_TERMS), np.nan),
        gain_error_95_db=half_width_db,
        threshold_db=estimate.threshold_db,
        budget_db=budget_db,
        extrapolation=curve,
    )


def _shown_bands(bands: Sequence[AuditedBand]) -> list[AuditedBand]:
    """The bands whose estimates are given. Beside a gain error, another band's excess loss would be read as one too."""
    with_gain_error = [band for band in bands if band.has_gain_error]
    if with_gain_error:
        return with_gain_error
    return [band for band in bands if band.judgement]


def _with_verdict(audit: Audit, examination: Examination, windows: xr.Dataset) -> Audit:
    """Add the verdict of the gravest band, and what there is to say of each band."""
    bands = gravest_first(examination.bands)
    headlines = []
    about_gains = []
    notes = list(audit.notes)
    next_distances_m = ()
    for band in bands:
        headline, findings = explain_band(band, windows, stated_95_db(audit.budget_db), audit.tolerance_db)
        headlines.append(headline)
        about_gains += findings
        if band.judgement:
            notes += [band.named(note) for note in reading_notes(band.judgement, audit.tolerance_db)]
            if not next_distances_m:
                next_distances_m = band.judgement.next_m
    return replace(
        audit,
        verdict=bands[0].verdict,
        message=" ".join(headlines),
        confidence=campaign_confidence(bands),
        findings=in_order(about_gains, [*examination.faults, *examination.about_set_up]),
        notes=(*notes, ONE_PAIR_LIMIT),
        next_distances_m=next_distances_m,
    )


def _with_corrected_tables(audit: Audit, examination: Examination) -> Audit:
    """Add the corrected gain tables, if the verdict blames the gains."""
    if audit.verdict != "gain_error":
        return audit
    # A corrected gain no longer rests on the declared one, so the tables' term is left out.
    u_db = combined_u_db(audit.budget_db, *MEASURED_TERMS, "instrument")
    tables = corrected_tables(
        examination.tx, examination.rx, examination.bands, audit.frequency_hz, audit.gain_error_db, u_db
    )
    return replace(audit, corrected_tables=tables)
