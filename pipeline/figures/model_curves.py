"""Fitted and published models against distance, alike for a campaign and for a fit."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...calibration.free_space import free_space_loss_db
from ...instruments.arrays import FloatArray
from ..models.family import predict_db
from ..models.fit import TERM, Fit, Samples
from .chart import Series, free_space
from .style import COLOURS, Dash, style_at

_DETAILS = {"exponent": "n = {:.2f}", "far_exponent": "far n = {:.2f}", "step_db": "step {:.1f} dB"}


def distance_span_m(distance_m: FloatArray) -> FloatArray:
    margin = 1.05 if np.ptp(distance_m) else 1.5
    return np.geomspace(distance_m.min() / margin, distance_m.max() * margin, 60)


def model_styles(fits: Sequence[Fit]) -> dict[str, tuple[str, Dash]]:
    """A colour and a dash for each model."""
    return {name: style_at(place) for place, name in enumerate(dict.fromkeys(fit.model for fit in fits))}


def fits_at(fits: Sequence[Fit], frequency_hz: float) -> list[Fit]:
    """One group's models at one frequency. A fit at that very frequency goes before one over the band."""
    chosen = {fit.model: fit for fit in fits if fit.frequency_hz == frequency_hz}
    chosen |= {fit.model: fit for fit in fits if fit.frequency_hz is None and fit.model not in chosen}
    return list(chosen.values())


def fitted_curve(fit: Fit, d0_m: float, distance_m: FloatArray, frequency_hz: float) -> tuple[FloatArray, FloatArray]:
    """Distances and losses, with a point on each side of a breakpoint, so that a step stands upright."""
    corner_m = fit.parameters.get("breakpoint_m", 0)
    if distance_m[0] < corner_m < distance_m[-1]:
        distance_m = np.sort([*distance_m, corner_m, corner_m * 1.0001])
    at = Samples(distance_m, np.full(distance_m.size, frequency_hz), np.zeros(distance_m.size))
    return distance_m, predict_db(fit.model, fit.parameters, at, d0_m)


def fit_detail(fit: Fit) -> str:
    shown = [text.format(fit.parameters[name]) for name, text in _DETAILS.items() if name in fit.parameters]
    shown.append(f"\N{GREEK SMALL LETTER SIGMA} = {fit.sigma_db:.2f} dB")
    if any(name.startswith(TERM) for name in fit.parameters):
        shown.append("terms at zero")
    if "h0_m" in fit.parameters:
        shown.append(f"at a height of {fit.parameters['h0_m']:.3g} m")
    return ", ".join(shown)


def reference_curves(
    comparisons: Sequence[Mapping[str, Any]], settings: Mapping[str, Any], distance_m: FloatArray, frequency_hz: float
) -> list[Series]:
    """Free space, and each published model at the usual heights. Results of 573a333 have those in their settings."""
    curves = [free_space(distance_m, free_space_loss_db(frequency_hz, distance_m))]
    extrapolated = {entry["name"] for entry in comparisons if entry["extrapolated"]}
    for place, (name, entry) in enumerate({entry["name"]: entry for entry in comparisons}.items()):
        from ..reference.comparison import curve_db

        site = {key: entry.get(key, settings.get(key)) for key in ("bs_height_m", "ue_height_m", "on_ground")}
        loss_db, title = (
            curve_db(name, distance_m, frequency_hz, **site),
            name + " (extrapolated)" * (name in extrapolated),
        )
        colour, dash = COLOURS[(4 + place) % len(COLOURS)], (5, 1.2, *(1, 1.2) * (3 + place))
        curves.append(Series(title, distance_m, loss_db, colour, dash))
    return [curve._replace(facts={"frequency_hz": frequency_hz}) for curve in curves]
