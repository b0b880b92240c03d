"""Path loss against frequency at several distances, with free space."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...calibration.free_space import free_space_loss_db
from ...calibration.windows import in_band
from ...instruments.arrays import FloatArray
from ...instruments.units import format_distance
from ..datasets.sweeps import by_sweep
from ..outcome.campaign import Processed
from ..points.groups import PointGroup
from .chart import Chart, Scale, Series, free_space, frequency_scale, frequency_span_hz, label_words, points
from .style import MARKERS, ramp
from .sweep_series import sweep_curves
from .thinning import extremes

_MOST_MARKS = 500


def sweeps_chart(result: Processed, rows: Sequence[int], most: int | None) -> Chart:
    """Every point of these sweeps, or at most `most` of each, which keep its highs and lows."""
    losses_db, curves = by_sweep(result.loss, "path_loss"), []
    for row in rows:
        frequency_hz, loss_db = result.sweeps[row].frequency_hz, losses_db[row]
        inside = np.flatnonzero(in_band(frequency_hz, result.band_hz))
        kept = inside[extremes(loss_db[inside], most)] if most else inside
        curves.append((frequency_hz[kept] / 1e9, loss_db[kept]))
    return _chart(sweep_curves(result, rows, curves), result.distance_m[rows], result.band_hz)


def measured_in_several_bands(groups: Sequence[PointGroup]) -> list[tuple[float, PointGroup]]:
    """Each distance at which a group has more than one frequency, nearest first."""
    found = []
    for group in groups:
        frequencies = _measured(group).groupby("distance_m")["frequency_hz"].nunique()
        found += [(float(distance_m), group) for distance_m, count in frequencies.items() if count > 1]  # pyright: ignore
    return sorted(found, key=lambda pair: pair[0])


def links_chart(links: Sequence[tuple[float, PointGroup]]) -> Chart:
    """A fit's points at these distances. They stay unjoined, since two links may share a distance."""
    differ, series = len({group for _, group in links}) > 1, []
    for (distance_m, group), colour, marker in zip(links, ramp(np.linspace(0, 1, len(links))), MARKERS, strict=False):
        own = _measured(group).query("distance_m == @distance_m").sort_values("frequency_hz")
        own = own.iloc[extremes(own["path_loss_db"].to_numpy(), _MOST_MARKS)]
        name = format_distance(distance_m) + f", {label_words(group.labels)}" * differ
        marks = points(name, own["frequency_hz"].to_numpy() / 1e9, own["path_loss_db"].to_numpy(), colour, marker)
        series.append(marks._replace(facts={"distance_m": distance_m}))
    band_hz = 1e9 * min(own.x[0] for own in series), 1e9 * max(own.x[-1] for own in series)
    return _chart(series, np.array([distance_m for distance_m, _ in links]), band_hz)


def _measured(group: PointGroup) -> pd.DataFrame:
    return group.points.loc[~group.points["lost"]] if "lost" in group.points else group.points


def _chart(series: Sequence[Series], distance_m: FloatArray, band_hz: tuple[float, float]) -> Chart:
    span_hz = np.append(frequency_span_hz(band_hz), np.nan)  # the gap parts one distance's curve from the next
    at_m, at_hz = (grid.ravel() for grid in np.meshgrid(np.unique(distance_m), span_hz, indexing="ij"))
    free = free_space(at_hz / 1e9, free_space_loss_db(at_hz, at_m))._replace(facts={"distance_m": at_m})
    return Chart([*series, free], frequency_scale(band_hz), Scale("Path loss (dB)", "path_loss_db"))
