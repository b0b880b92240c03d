"""The audit: the gain error, its uncertainty, and the extrapolation that gives it."""

import numpy as np

from ....data.arrays import BoolArray, FloatArray, finite_mean
from ....data.findings import Audit, shows_gain_error, windows_within
from ....data.outcome import CampaignOutcome
from .chart import (
    BLACK,
    BLUE,
    COLOURS,
    DASHED,
    DASHES,
    GREY,
    VERMILION,
    Chart,
    Scale,
    Series,
    at_least,
    frequency_scale,
    from_zero,
    points,
    sweep_points,
)

_FAR_OFF_DB = 5
TERM_NAMES = {
    "scatter": "Scatter",
    "distance": "Distance",
    "instrument": "Instrument",
    "tables": "Gain tables",
    "extrapolation": "Extrapolation",
}


def quantity(audit: Audit) -> str:
    return "Gain error" if shows_gain_error(audit) else "Excess loss"


def gain_error_chart(campaign: CampaignOutcome) -> Chart | None:
    audit, cut = campaign.audit, campaign.windows["window_cut"].values
    frequency_ghz, error_db, half_db = audit.frequency_hz / 1e9, audit.gain_error_db, audit.gain_error_95_db
    if not np.isfinite(error_db).any():
        return None
    name, x = quantity(audit), frequency_scale(campaign.band_hz)
    interval = (error_db - half_db, error_db + half_db) if np.isfinite(half_db).any() else None
    edges_ghz = np.append(x.limits or (), np.nan)
    tolerance = np.tile(edges_ghz, 2), np.repeat([audit.tolerance_db, -audit.tolerance_db], 3)
    series = [
        Series(name, frequency_ghz, error_db, BLUE, marker="circle" if error_db.size < 30 else None, interval=interval),
        Series(f"Tolerance, ±{audit.tolerance_db:g} dB", *tolerance, VERMILION, DASHED, thin=True),
    ]
    if cut.any():
        series.append(points("Cut window", frequency_ghz[cut], error_db[cut], BLACK, "square-open"))
    ranges_ghz = [
        (finding.start_hz / 1e9, finding.stop_hz / 1e9)
        for finding in audit.findings
        if finding.kind == "gain_error" and finding.start_hz and finding.stop_hz
    ]
    y = Scale(f"{name} (dB)", f"{name.lower().replace(' ', '_')}_db", "+.2f")
    return Chart(series, x, y, zero_line=True, shaded=ranges_ghz, interval_in_legend=True)


def budget_chart(campaign: CampaignOutcome) -> Chart | None:
    audit, frequency_ghz = campaign.audit, campaign.audit.frequency_hz / 1e9
    series = [Series("Combined", frequency_ghz, audit.gain_error_u_db, BLACK)]
    for (term, name), colour, dash in zip(TERM_NAMES.items(), COLOURS, DASHES[1:], strict=False):
        series.append(Series(name, frequency_ghz, audit.budget_db[term], colour, dash))
    if not (series := [each for each in series if np.isfinite(each.y).any()]):
        return None
    y = Scale("Standard uncertainty (dB)", "u_db", ".3f", from_zero([each.y for each in series], 0.05))
    return Chart(series, frequency_scale(campaign.band_hz), y)


def sweep_excess_db(campaign: CampaignOutcome) -> FloatArray:
    """Each sweep's mean over its windows."""
    return finite_mean(campaign.excess_db, axis=1)


def _band_mean(audit: Audit, columns: BoolArray) -> Series:
    """The audit's own value and interval. The curve's interval assumes free space, and can be far narrower."""
    error_db, half_db = np.nanmean(
        [audit.gain_error_db[columns], audit.gain_error_95_db[columns]], axis=1, keepdims=True
    )
    detail = f"{error_db[0]:+z.2f} ± {half_db[0]:.2f} dB".replace("-", "−")
    mean = points("Mean gain error", np.zeros(1), error_db, BLUE, "diamond")
    return mean._replace(interval=(error_db - half_db, error_db + half_db), detail=detail)


def extrapolation_chart(campaign: CampaignOutcome) -> Chart | None:
    """The level against 1 / distance, and at zero the band's mean gain error."""
    audit, excess_db, inverse_per_m = campaign.audit, sweep_excess_db(campaign), 1 / campaign.distance_m
    if np.unique(inverse_per_m[np.isfinite(excess_db)]).size < 2:
        return None
    series, shown, audited = [], np.isfinite(excess_db), audit.audited
    if found := audit.extrapolation:
        columns = np.ones(audit.frequency_hz.size, dtype=bool)
        if "band_hz" in found:  # the curve is one band's, and says nothing of the others' sweeps
            columns = windows_within(audit, *found["band_hz"])
            shown &= np.isfinite(campaign.excess_db[:, columns]).any(axis=1)
            audited = audited & shown
        at_per_m, curve_db, half_db = (
            np.array(found[key]) for key in ("inverse_distance_per_m", "curve_db", "curve_95_db")
        )
        if shows_gain_error(audit):
            interval = curve_db - half_db, curve_db + half_db
            series += [
                Series("Extrapolation", at_per_m, curve_db, BLUE, DASHED, interval=interval),
                _band_mean(audit, columns),
            ]
        if len(found["level_db"]) == audited.sum():
            excess_db[audited] = found["level_db"]
    named = np.isin(campaign.files, [finding.file for finding in audit.findings if finding.file])
    kinds = (
        (audited, "Audited sweeps", BLACK, "circle"),
        (~audited & named, "Named in a finding", VERMILION, "x"),
        (~audited & ~named, "Not audited", GREY, "circle-open"),
    )
    for chosen, name, colour, marker in kinds:
        if (rows := np.flatnonzero(chosen & shown)).size:
            series.append(sweep_points(campaign, rows, excess_db, name, colour, marker)._replace(x=inverse_per_m[rows]))
    # Sweeps in the deep near field or out of sight would squeeze the extrapolation into a corner.
    if found and np.ptp(excess_db[shown & (audited | ~named)]) > np.ptp(excess_db[shown & audited]) + _FAR_OFF_DB:
        series[-1] = series[-1]._replace(aside=True)
    x = Scale("1 / distance (1/m)", "inverse_distance_per_m", ".3~g", include=(0,))
    least = (0, *at_least(np.concatenate([own.y for own in series if not own.aside]), 2 * audit.tolerance_db))
    y = Scale("Mean loss over free space (dB)", "excess_loss_db", "+.2f", include=least)
    return Chart(series, x, y, zero_line=True, interval_in_legend=True)
