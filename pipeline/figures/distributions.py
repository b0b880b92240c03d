"""Cumulative distributions of the shadowing and of the delay spread, from each group's statistics."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.special import ndtr

from ...instruments.arrays import FloatArray, evenly
from ..models.family import MODELS
from .chart import Chart, Scale, Series, label_words, points
from .style import COLOURS, DASHES, MARKERS

Statistics = Sequence[Mapping[str, Any]]
_SHARE = Scale("Cumulative probability", "probability", ".3f", (0, 1))
_LEAST_SWEEPS = 3


def with_shadowing(statistics: Statistics) -> Statistics:
    return [entry for entry in statistics if entry["shadowing"] and "sorted_db" in entry["shadowing"]]


def with_delay_spread(statistics: Statistics) -> Statistics:
    return [
        entry for entry in statistics if len((entry["rms_delay_spread_s"] or {}).get("sorted", ())) >= _LEAST_SWEEPS
    ]


def shadowing_chart(statistics: Statistics) -> Chart | None:
    """What the best model leaves of each link, beside the normal distribution of the same mean and spread."""
    series = []
    for entry, colour, marker, dash in zip(with_shadowing(statistics), COLOURS, MARKERS, DASHES, strict=False):
        found, labels = entry["shadowing"], _labels(entry)
        left_db, mean_db, std_db = np.array(found["sorted_db"]), found["mean_db"], found["std_db"]
        name = ", ".join([f"Around {MODELS[found['model']].title}", *labels])
        series.append(points(name, left_db, _probability(found["values"], left_db.size), colour, f"{marker}-open"))
        span_db = np.linspace(min(left_db[0], mean_db - 2.6 * std_db), max(left_db[-1], mean_db + 2.6 * std_db), 80)
        normal, detail = ndtr((span_db - mean_db) / std_db), f"\N{GREEK SMALL LETTER SIGMA} = {std_db:.2f} dB"
        series.append(Series(", ".join(["Normal", *labels]), span_db, normal, colour, dash, detail=detail))
    averaged = any(entry["shadowing"]["averaged"] for entry in with_shadowing(statistics))
    x = Scale("Shadowing, the mean of each link (dB)" if averaged else "Shadowing (dB)", "shadowing_db", "+.2f")
    return Chart(series, x, _SHARE) if series else None


def delay_spread_chart(statistics: Statistics) -> Chart | None:
    series = []
    for entry, colour, marker, dash in zip(with_delay_spread(statistics), COLOURS, MARKERS, DASHES, strict=False):
        found = entry["rms_delay_spread_s"]
        spread_ns, detail = 1e9 * np.array(found["sorted"]), f"median {1e9 * found['median']:.3g} ns"
        share, name = _probability(found["sweeps"], spread_ns.size), ", ".join(_labels(entry)) or "Sweeps"
        series.append(Series(name, spread_ns, share, colour, dash, marker if share.size < 60 else None, detail=detail))
    x = Scale("RMS delay spread (ns)", "rms_delay_spread_ns", ".3~g", starts_at_zero=True)
    return Chart(series, x, _SHARE) if series else None


def _labels(entry: Mapping[str, Any]) -> list[str]:
    return [label_words(entry["group"])] if entry["group"] else []


def _probability(count: int, kept: int) -> FloatArray:
    """Hazen's plotting positions, (rank - 1/2) / count, of the values that were kept at even ranks."""
    return (evenly(count, kept) + 0.5) / count
