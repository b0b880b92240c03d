"""The audit: the gain error, its uncertainty, and the extrapolation that gives it."""

from collections.abc import Mapping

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

TERM_NAMES = {
    "scatter": "Scatter",
    "distance": "Distance",
    "instrument": "Instrument",
    "tables": "Gain tables",
    "extrapolation": "Extrapolation",
}
"""The terms of the uncertainty budget. `term_names` has them for one campaign."""

_FEW_WINDOWS = 30  # fewer get a marker each
_FAR_OFF_DB = 5  # sweeps that were not audited are set aside if they widen the axis by more


def quantity(audit: Audit) -> str:
    """What to call the audit's result under its verdict."""
    return "Gain error" if shows_gain_error(audit) else "Excess loss"


def sweep_excess_db(campaign: CampaignOutcome) -> FloatArray:
    """Each sweep's loss over free space, as the mean over its windows, in dB."""
    return finite_mean(campaign.excess_db, axis=1)


def gain_error_chart(campaign: CampaignOutcome) -> Chart | None:
    """The gain error against frequency, with its 95 % interval and the tolerance. None where it is nowhere known."""
    audit = campaign.audit
    error_db = audit.gain_error_db
    if not np.isfinite(error_db).any():
        return None
    name = quantity(audit)
    frequency_ghz = audit.frequency_hz / 1e9
    x = frequency_scale(campaign.band_hz)

    half_width_db = audit.gain_error_95_db
    interval = (error_db - half_width_db, error_db + half_width_db) if np.isfinite(half_width_db).any() else None
    marker = "circle" if error_db.size < _FEW_WINDOWS else None
    curve = Series(name, frequency_ghz, error_db, BLUE, marker=marker, interval=interval)
    if audit.extrapolation and not shows_gain_error(audit):
        curve = _as_measured(curve, campaign)
    series = [curve, _tolerance_lines(audit.tolerance_db, x)]
    is_cut = campaign.windows["window_cut"].values
    if is_cut.any():
        series.append(points("Cut window", frequency_ghz[is_cut], curve.y[is_cut], BLACK, "square-open"))

    blamed_ghz = []
    for finding in audit.findings:
        if finding.kind == "gain_error" and finding.start_hz and finding.stop_hz:
            blamed_ghz.append((finding.start_hz / 1e9, finding.stop_hz / 1e9))

    column = "gain_error_db" if shows_gain_error(audit) else "excess_loss_db"
    y = Scale(f"{name} (dB)", column, "+.2f")
    return Chart(series, x, y, zero_line=True, shaded=blamed_ghz, interval_in_legend=True)


def _as_measured(curve: Series, campaign: CampaignOutcome) -> Series:
    """The audited sweeps' own loss over free space. The audit's figure is what another exponent leaves of that."""
    excess_db = campaign.excess_db[campaign.audit.audited]
    spread = (np.fmin.reduce(excess_db), np.fmax.reduce(excess_db))
    return curve._replace(y=finite_mean(excess_db, axis=0), interval=None, spread=spread, detail="mean and range")


def _tolerance_lines(tolerance_db: float, x: Scale) -> Series:
    """A line above zero and one below, across the whole axis and with a gap between."""
    assert x.limits
    across_ghz = np.append(x.limits, np.nan)
    level_db = np.repeat([tolerance_db, -tolerance_db], across_ghz.size)
    return Series(f"Tolerance, ±{tolerance_db:g} dB", np.tile(across_ghz, 2), level_db, VERMILION, DASHED, thin=True)


def term_names(campaign: CampaignOutcome) -> dict[str, str]:
    """What to call the terms of the uncertainty budget. A measured pair stands in for the gain tables."""
    return TERM_NAMES | {"tables": "Measured pair"} if campaign.pair else TERM_NAMES


def budget_chart(campaign: CampaignOutcome) -> Chart | None:
    """The gain error's standard uncertainty and its terms, against frequency. None where none is known."""
    audit = campaign.audit
    frequency_ghz = audit.frequency_hz / 1e9
    curves = [Series("Combined", frequency_ghz, audit.gain_error_u_db, BLACK)]
    for (term, name), colour, dash in zip(term_names(campaign).items(), COLOURS, DASHES[1:], strict=False):
        curves.append(Series(name, frequency_ghz, audit.budget_db[term], colour, dash))

    known = [curve for curve in curves if np.isfinite(curve.y).any()]
    if not known:
        return None
    y = Scale("Standard uncertainty (dB)", "u_db", ".3f", from_zero([curve.y for curve in known], least=0.05))
    return Chart(known, frequency_scale(campaign.band_hz), y)


def extrapolation_chart(campaign: CampaignOutcome) -> Chart | None:
    """Each sweep's level against 1 / distance, and at zero the band's mean gain error. None at one distance."""
    audit = campaign.audit
    level_db = sweep_excess_db(campaign)
    shown = np.isfinite(level_db)
    if np.unique(campaign.distance_m[shown]).size < 2:
        return None

    series = []
    audited = audit.audited
    extrapolation = audit.extrapolation
    if extrapolation:
        windows = np.ones(audit.frequency_hz.size, dtype=bool)
        if "band_hz" in extrapolation:  # the curve is one band's, and says nothing of the others' sweeps
            windows = windows_within(audit, *extrapolation["band_hz"])
            shown &= np.isfinite(campaign.excess_db[:, windows]).any(axis=1)
            audited = audited & shown
        if shows_gain_error(audit):
            series += [_extrapolated_curve(extrapolation), _band_mean(audit, windows)]
        if len(extrapolation["level_db"]) == audited.sum():
            level_db[audited] = extrapolation["level_db"]  # without any drift or level step
    series += _sweep_levels(campaign, level_db, shown, audited)

    x = Scale("1 / distance (1/m)", "inverse_distance_per_m", ".3~g", include=(0,))
    drawn_db = np.concatenate([drawn.y for drawn in series if not drawn.aside])
    least_range_db = at_least(drawn_db, span=2 * audit.tolerance_db)
    y = Scale("Mean loss over free space (dB)", "excess_loss_db", "+.2f", include=(0, *least_range_db))
    return Chart(series, x, y, zero_line=True, interval_in_legend=True)


def _extrapolated_curve(extrapolation: Mapping[str, list[float]]) -> Series:
    inverse_per_m = np.array(extrapolation["inverse_distance_per_m"])
    curve_db = np.array(extrapolation["curve_db"])
    half_width_db = np.array(extrapolation["curve_95_db"])
    interval = (curve_db - half_width_db, curve_db + half_width_db)
    return Series("Extrapolation", inverse_per_m, curve_db, BLUE, DASHED, interval=interval)


def _band_mean(audit: Audit, windows: BoolArray) -> Series:
    """The audit's own value and interval. The curve's interval assumes free space, and can be far narrower."""
    error_db = np.nanmean(audit.gain_error_db[windows], keepdims=True)
    half_width_db = np.nanmean(audit.gain_error_95_db[windows], keepdims=True)
    detail = f"{error_db[0]:+z.2f} ± {half_width_db[0]:.2f} dB".replace("-", "−")
    mean = points("Mean gain error", np.zeros(1), error_db, BLUE, "diamond")
    return mean._replace(interval=(error_db - half_width_db, error_db + half_width_db), detail=detail)


def _sweep_levels(
    campaign: CampaignOutcome, level_db: FloatArray, shown: BoolArray, audited: BoolArray
) -> list[Series]:
    """A series for each kind of sweep, against 1 / distance. The arrays are by sweep."""
    audit = campaign.audit
    named = np.isin(campaign.files, [finding.file for finding in audit.findings if finding.file])

    # Sweeps in the deep near field or out of sight would squeeze the extrapolation into a corner.
    far_off = False
    if audit.extrapolation:
        audited_range_db = np.ptp(level_db[shown & audited])
        whole_range_db = np.ptp(level_db[shown & (audited | ~named)])
        far_off = bool(whole_range_db > audited_range_db + _FAR_OFF_DB)

    kinds = (
        (audited, "Audited sweeps", BLACK, "circle", False),
        (~audited & named, "Named in a finding", VERMILION, "x", False),
        (~audited & ~named, "Not audited", GREY, "circle-open", far_off),
    )
    series = []
    for is_of_kind, name, colour, marker, aside in kinds:
        rows = np.flatnonzero(is_of_kind & shown)
        if rows.size:
            marks = sweep_points(campaign, rows, level_db, name, colour, marker)
            series.append(marks._replace(x=1 / marks.x, aside=aside))
    return series
