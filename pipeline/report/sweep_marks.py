"""How sweeps appear in figures: as markers against distance, or as curves a page at a time."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...instruments.arrays import FloatArray, IntArray
from ...instruments.units import format_distance
from ..outcome.campaign import Processed
from .figures import Figure, PlotTrace, choice, log_axis, plain, points, ramp
from .thinning import evenly

_MOST_CURVES, _PAGE, _OVERVIEW = 36, 20, 12


def distance_axis(result: Processed) -> dict[str, Any]:
    return log_axis("Distance (m)", result.distance_m, hoverformat=".5~g")


def sweep_points(
    result: Processed,
    rows: Sequence[int] | IntArray,
    values: FloatArray,
    name: str,
    colour: str,
    symbol: str = "circle",
) -> PlotTrace:
    """`values`, which is by sweep, against distance. Each marker names its file."""
    files = [plain(result.files[row]) for row in rows]
    return points(result.distance_m[rows], values[rows], name, colour, symbol=symbol, hovertext=files)


def curve_styles(result: Processed, rows: Sequence[int]) -> list[PlotTrace]:
    """For each sweep its name, a colour that follows its distance, and a hover label with its file."""
    differ, styles = len({frozenset(result.labels[row].items()) for row in rows}) > 1, []
    for row, colour in zip(rows, ramp(np.linspace(0, 1, len(rows))), strict=True):
        name = ", ".join([format_distance(result.distance_m[row]), *(result.labels[row].values() if differ else ())])
        stroke = {"color": colour, "width": 1.2}
        styles.append({"name": plain(name, 30), "mode": "lines", "line": stroke, "hovertext": plain(result.files[row])})
    return styles


def paged(result: Processed, rows: Sequence[int], draw: Callable[[Sequence[int]], Figure]) -> Figure | None:
    """All the sweeps in one figure; or where they are too many, a sample and then a menu of pages."""
    if len(rows) <= _MOST_CURVES:
        return draw(rows) if rows else None
    views = {f"{_OVERVIEW} of {len(rows)}, nearest to farthest": draw([rows[i] for i in evenly(len(rows), _OVERVIEW)])}
    for start in range(0, len(rows), _PAGE):
        page = rows[start : start + _PAGE]
        nearest, farthest = (format_distance(result.distance_m[row]) for row in (page[0], page[-1]))
        views[f"{page[0] + 1} to {page[-1] + 1}: {nearest} to {farthest}"] = draw(page)
    return choice("Sweeps", views)
