"""How sweeps appear in figures: as one marker each, or as one curve each."""

from collections.abc import Sequence

import numpy as np

from ...instruments.arrays import FloatArray, IntArray
from ...instruments.units import format_distance
from ..outcome.campaign import Processed
from .chart import Series, label_words, points
from .style import MARKERS, ramp


def sweep_points(
    result: Processed,
    rows: Sequence[int] | IntArray,
    values: FloatArray,
    name: str,
    colour: str,
    marker: str = "circle",
) -> Series:
    """`values`, which is by sweep, against distance. Each marker names its file."""
    marks = points(name, result.distance_m[rows], values[rows], colour, marker)
    return marks._replace(facts={"file": [result.files[row] for row in rows]})


def sweep_curves(
    result: Processed, rows: Sequence[int], curves: Sequence[tuple[FloatArray, FloatArray]]
) -> list[Series]:
    """Each sweep's x and y, named by its distance and in a colour that follows it."""
    shared = set.intersection(*({*result.labels[row].items()} for row in rows))
    series = []
    for place, (row, (x, y), colour) in enumerate(zip(rows, curves, ramp(np.linspace(0, 1, len(rows))), strict=True)):
        own = {label: text for label, text in result.labels[row].items() if (label, text) not in shared}
        name = ", ".join(filter(None, [format_distance(result.distance_m[row]), label_words(own)]))
        if repeats := sum(other.name.partition(" (#")[0] == name for other in series):
            name += f" (#{repeats + 1})"
        facts = {"distance_m": result.distance_m[row], "file": result.files[row]}
        series.append(Series(name, x, y, colour, tag=MARKERS[place % len(MARKERS)], thin=True, facts=facts))
    return series
