"""The parameters of the models that were fitted at each frequency, against frequency."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from ....calibration.free_space import free_space_loss_db
from ....data.arrays import FloatArray
from ....data.fits import FREQUENCY, Fit, Group
from ....data.outcome import Outcome, campaign_of
from ....data.units import format_distance
from ...models.registry import MODELS
from .chart import (
    MARKERS,
    Chart,
    Dash,
    Scale,
    Series,
    at_least,
    free_space,
    frequency_scale,
    frequency_span_hz,
    from_zero,
    label_words,
    style_at,
)
from .path_loss import model_styles

PARAMETERS = {"intercept": "intercept_db", "exponent": "exponent", "sigma": "sigma_db"}
"""What is drawn, by the name of the figure."""

_MOST_MARKED_FREQUENCIES = 12
_FREE_SPACE_EXPONENT = 2.0

_CurveKey = tuple[str, tuple[tuple[str, str], ...]]
"""A model, and the labels of a group."""


def parameter_chart(outcome: Outcome, fits: Sequence[Fit], parameter: str) -> Chart | None:
    """One parameter against frequency, with a curve for each model and group.

    Parameters
    ----------
    outcome : Outcome
        Of a campaign or of pooled fits.
    fits : sequence of Fit
        Those of its fits to draw. Groups that differ only in frequency are one.
    parameter : str
        A value of `PARAMETERS`.

    Returns
    -------
    Chart or None
        None where no fit at a single frequency has the parameter.
    """
    curves = _fits_by_curve(fits, parameter)
    if not curves:
        return None
    if outcome.campaign:  # a window without a fit shows as a gap
        frequency_hz = outcome.campaign.frequency_hz
        band_hz = outcome.campaign.band_hz
    elif any(len(by_frequency) > 1 for by_frequency in curves.values()):
        frequency_hz = np.unique(np.concatenate([list(by_frequency) for by_frequency in curves.values()]))
        band_hz = (float(frequency_hz[0]), float(frequency_hz[-1]))
    else:
        return None
    return parameter_curves(
        fits, parameter, model_styles(outcome.fits), frequency_hz, band_hz, outcome.reference_distance_m
    )


def parameter_curves(
    fits: Sequence[Fit],
    parameter: str,
    styles: Mapping[str, tuple[str, Dash]],
    frequency_hz: FloatArray,
    band_hz: tuple[float, float],
    d0_m: float,
) -> Chart | None:
    """As `parameter_chart`, at these frequencies across this band, and with each model's colour and dash given."""
    curves = _fits_by_curve(fits, parameter)
    if not curves:
        return None
    several_groups = len({labels for _, labels in curves}) > 1
    series = []
    for place, (model, labels) in enumerate(curves):
        name = MODELS[model].title
        colour, dash = styles[model]
        look = list(styles).index(model)
        if several_groups:
            name += f", {label_words(dict(labels))}"
            colour, dash = style_at(place)
            look = place
        marker = MARKERS[look % len(MARKERS)] if frequency_hz.size <= _MOST_MARKED_FREQUENCIES else None
        values, low, high = _values_and_ends(curves[model, labels], parameter, frequency_hz)
        interval = (low, high) if np.isfinite(low).any() else None
        series.append(Series(name, frequency_hz / 1e9, values, colour, dash, marker, interval=interval))
    return _beside_free_space(series, parameter, band_hz, d0_m)


def without_frequency(labels: Group) -> tuple[tuple[str, str], ...]:
    """A group's labels but for its frequency, along which a curve runs."""
    return tuple((name, text) for name, text in labels.items() if name.casefold() != FREQUENCY)


def leaves_residuals(fit: Fit) -> bool:
    """False where the fit passes through all its points, as FI does through two. That sigma of zero says nothing."""
    return fit.points > len(fit.intervals)


def _fits_by_curve(fits: Sequence[Fit], parameter: str) -> dict[_CurveKey, dict[float, Fit]]:
    """The fits that have the parameter, by their curve and then by their frequency in Hz."""
    curves: dict[_CurveKey, dict[float, Fit]] = defaultdict(dict)
    for fit in fits:
        has_sigma = parameter == "sigma_db" and leaves_residuals(fit)
        if fit.frequency_hz and (parameter in fit.parameters or has_sigma):
            curves[fit.model, without_frequency(fit.group)][fit.frequency_hz] = fit
    return curves


def _values_and_ends(
    by_frequency: Mapping[float, Fit], parameter: str, frequency_hz: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The parameter at each frequency, and the low and the high end of its interval. What is unknown is NaN."""
    values = np.full(frequency_hz.size, np.nan)
    low = values.copy()
    high = values.copy()
    for place, at_hz in enumerate(frequency_hz.tolist()):
        fit = by_frequency.get(at_hz)
        if fit is None:
            continue
        values[place] = fit.sigma_db if parameter == "sigma_db" else fit.parameters[parameter]
        if ends := fit.intervals.get(parameter):
            low[place], high[place] = ends
    return values, low, high


def audited_charts(outcome: Outcome) -> dict[str, Chart | None]:
    """The intercept and the exponents of FI and CI on just the sweeps that a campaign's verdict rests on, by figure."""
    campaign = campaign_of(outcome)
    audit = campaign.audit
    d0_m = outcome.reference_distance_m
    intercept_db = audit.intercept_excess_db + free_space_loss_db(audit.frequency_hz, d0_m)
    curves = {"intercept": {"FI": intercept_db}, "exponent": {"FI": audit.fi_exponent, "CI": audit.ci_exponent}}

    charts = {}
    for name, by_model in curves.items():
        series = []
        for place, (model, values) in enumerate(by_model.items()):
            if np.isfinite(values).any():
                colour, dash = style_at(place)
                series.append(Series(model, audit.frequency_hz / 1e9, values, colour, dash))
        charts[name] = _beside_free_space(series, PARAMETERS[name], campaign.band_hz, d0_m) if series else None
    return charts


def _beside_free_space(series: Sequence[Series], parameter: str, band_hz: tuple[float, float], d0_m: float) -> Chart:
    """These curves, with the value that the parameter has in free space."""
    span_hz = frequency_span_hz(band_hz)
    if parameter == "intercept_db":
        anchor_db = free_space_loss_db(span_hz, d0_m)
        series = [*series, free_space(span_hz / 1e9, anchor_db, "Free space, the anchor of CI")]
        y = Scale(f"Intercept at {format_distance(d0_m)} (dB)", parameter, include=at_least(anchor_db, span=1))
    elif parameter == "exponent":
        series = [*series, free_space(span_hz[[0, -1]] / 1e9, np.full(2, _FREE_SPACE_EXPONENT))]
        y = Scale("Path-loss exponent", parameter, ".3f", include=at_least(_FREE_SPACE_EXPONENT, span=0.2))
    else:
        y = Scale("Sigma (dB)", parameter, ".3f", from_zero([curve.y for curve in series], least=0.1))
    return Chart(series, frequency_scale(band_hz), y, interval_in_legend=True)
