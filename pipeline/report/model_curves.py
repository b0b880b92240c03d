"""Fitted and published models against distance, drawn alike for a campaign and for a fit."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...calibration.free_space import free_space_loss_db
from ...instruments.arrays import FloatArray
from ..models.family import predict_db
from ..models.fit import Fit, Samples
from .figures import BLACK, COLOURS, PlotTrace, line, plain

_DASHES = ("solid", "dash", "dashdot", "4px,3px", "longdash")


def distance_span_m(distance_m: FloatArray) -> FloatArray:
    margin = 1.05 if np.ptp(distance_m) else 1.5
    return np.geomspace(distance_m.min() / margin, distance_m.max() * margin, 60)


def model_styles(fits: Sequence[Fit]) -> dict[str, tuple[str, str]]:
    """A colour and a dash for each model."""
    names = dict.fromkeys(fit.model for fit in fits)
    return {name: (COLOURS[at % len(COLOURS)], _DASHES[at % len(_DASHES)]) for at, name in enumerate(names)}


def fitted_curves_db(
    fits: Sequence[Fit], d0_m: float, distance_m: FloatArray, frequency_hz: float
) -> dict[str, FloatArray]:
    """One group's models at one frequency. A fit at that very frequency goes before one over the band."""
    chosen = {fit.model: fit for fit in fits if fit.frequency_hz == frequency_hz}
    chosen |= {fit.model: fit for fit in fits if fit.frequency_hz is None and fit.model not in chosen}
    at = Samples(distance_m, np.full(distance_m.size, frequency_hz), np.zeros(distance_m.size))
    return {model: predict_db(model, fit.parameters, at, d0_m) for model, fit in chosen.items()}


def reference_curves(
    comparisons: Sequence[Mapping[str, Any]], settings: Mapping[str, Any], distance_m: FloatArray, frequency_hz: float
) -> list[PlotTrace]:
    """Free space, and each published model at the usual heights. Results of 573a333 have those in their settings."""
    curves = [line(distance_m, free_space_loss_db(frequency_hz, distance_m), "Free space", BLACK, dash="dot")]
    extrapolated = {entry["name"] for entry in comparisons if entry["extrapolated"]}
    for place, (name, entry) in enumerate({entry["name"]: entry for entry in comparisons}.items()):
        from ..reference.comparison import curve_db

        site = {key: entry.get(key, settings.get(key)) for key in ("bs_height_m", "ue_height_m", "on_ground")}
        loss_db, colour = curve_db(name, distance_m, frequency_hz, **site), COLOURS[(4 + place) % len(COLOURS)]
        title = plain(name) + " (extrapolated)" * (name in extrapolated)
        curves.append(line(distance_m, loss_db, title, colour, dash="12px,3px,2px,3px,2px,3px"))
    return curves
