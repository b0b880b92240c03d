"""A figure for print as files: the picture, and a table of all that it shows."""

import io
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..figures.chart import SHADED, Chart
from ..figures.paper import draw
from .csv_text import csv_bytes

# Without a date, the same result gives the same bytes.
FORMATS = {"pdf": {"CreationDate": None}, "svg": {"Date": None}, "png": {}}


def figure_files(name: str, chart: Chart, formats: Sequence[str], *, columns: int, simulated: bool) -> dict[str, bytes]:
    figure, files = draw(chart, columns=columns, stamp="Simulated" * simulated), {}
    for suffix in formats:
        figure.savefig(picture := io.BytesIO(), format=suffix, metadata=FORMATS[suffix])
        files[f"{name}.{suffix}"] = picture.getvalue()
    table = chart_table(chart)
    table.insert(0, "figure", name)
    table["simulated"] = str(simulated).lower()
    return files | {f"{name}.csv": csv_bytes(list(table.columns), table.to_numpy().tolist())}


def chart_table(chart: Chart) -> pd.DataFrame:
    """A row for each point that is drawn."""
    x, y, parts = chart.x.column, chart.y.column, []
    for series in chart.series:
        ends = dict(zip((f"{y}_low", f"{y}_high"), series.interval or (), strict=False))
        part = pd.DataFrame({"series": series.name, x: series.x, y: series.y.astype(float), **ends, **series.facts})
        parts.append(part[np.isfinite(series.x)])
    parts += [pd.DataFrame({"series": SHADED, x: ends}) for ends in chart.shaded]
    return pd.concat(parts, ignore_index=True)
