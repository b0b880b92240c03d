"""A chart on paper, drawn by Matplotlib for a column of an IEEE journal. Nothing here needs a display."""

import io
import warnings
from collections.abc import Sequence
from contextlib import AbstractContextManager, suppress
from textwrap import fill
from typing import Any

import matplotlib.style
import numpy as np
import pandas as pd
from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.patches import Patch
from matplotlib.projections.polar import PolarAxes
from matplotlib.ticker import AutoLocator, FixedLocator, FuncFormatter, NullLocator

from ...data.csv_text import csv_bytes
from ...data.errors import InputError
from .charts.chart import GREY, INTERVAL, ORANGE, SHADED, Chart, Series, alone, log_ticks, unbroken_runs

_BUNDLED = ("STIXGeneral", "DejaVu Sans")  # Matplotlib's own, so alike on every PC. The first resembles Times.


def families_for(text: str) -> list[str]:
    """The bundled fonts, and then installed ones for any letters that those lack, such as Chinese."""
    families, missing = list(_BUNDLED), {ord(letter) for letter in text if not letter.isascii()}
    plain = [font for font in font_manager.fontManager.ttflist if (font.style, font.weight) == ("normal", 400)]
    for font in sorted(plain, key=lambda font: (font.name not in _BUNDLED, font.name)):
        if missing and "Last Resort" not in font.name:  # which has a box for every letter
            with suppress(OSError, RuntimeError):  # a font that is damaged, or gone since it was listed
                if found := missing & font_manager.get_font(font.fname).get_charmap().keys():
                    families, missing = [*families, font.name], missing - found
    if missing:
        letters = "".join(map(chr, sorted(missing)))
        warnings.warn(
            f'No font here has "{letters}", so a box stands in. Install one, or change the label.', stacklevel=2
        )
    return list(dict.fromkeys(families))


WIDTHS_IN = {1: 3.5, 2: 7.16}
"""By the number of columns."""
_HEIGHTS_IN = {1: 2.2, 2: 2.9}  # without the legend
_POLAR_HEIGHT_IN = 3.0
_LETTERS_PER_IN = 19
_STYLE = {
    "font.size": 8,
    "axes.titlesize": 8,
    "text.parse_math": False,  # a $ in a label is a dollar
    "pdf.fonttype": 42,  # TrueType: publishers refuse the default, Type 3
    "ps.fonttype": 42,
    "svg.fonttype": "path",
    "svg.hashsalt": "friis",
    "savefig.dpi": 600,
    "axes.linewidth": 0.6,
    "axes.axisbelow": True,
    "axes.grid": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-7, 7),
    "grid.color": "0.9",
    "grid.linewidth": 0.4,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "xtick.major.pad": 5,  # so that the labels at the corner stay apart
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "lines.markeredgewidth": 0.7,
    "lines.scale_dashes": False,
    "hatch.linewidth": 0.4,
    "legend.frameon": False,
    "legend.handlelength": 3,
    "legend.handletextpad": 0.5,
    "legend.columnspacing": 1.2,
    "legend.labelspacing": 0.25,
    "legend.borderpad": 0,
    "legend.borderaxespad": 0.2,
}
_MARKERS = {
    "circle": "o",
    "square": "s",
    "diamond": "D",
    "triangle-up": "^",
    "triangle-down": "v",
    "cross": "P",
    "x": "X",
}
_SHADING: dict[str, Any] = {"facecolor": (ORANGE, 0.08), "edgecolor": (ORANGE, 0.7), "hatch": "////", "linewidth": 0.4}


def _style(**more: Any) -> AbstractContextManager:
    """Whatever the user's own settings are."""
    return matplotlib.style.context(["default", _STYLE | more])  # pyright: ignore[reportArgumentType]


class PaperFigure(Figure):
    """Matplotlib chooses the kind of font only when a figure is saved, so the settings must hold then too."""

    def savefig(self, *args: Any, **kwargs: Any) -> None:
        with _style():
            super().savefig(*args, **kwargs)

    def _repr_png_(self) -> bytes:
        """A notebook shows a figure by itself only once pyplot has been used."""
        self.savefig(picture := io.BytesIO(), format="png", dpi=150)
        return picture.getvalue()


def draw(chart: Chart, *, columns: int = 1, stamp: str = "") -> Figure:
    """`stamp`, like "Simulated", stands above the plot."""
    if columns not in WIDTHS_IN:
        raise InputError(f"columns: is {columns!r}. A figure is 1 or 2 columns wide.")
    width_in, height_in = WIDTHS_IN[columns], _POLAR_HEIGHT_IN if chart.polar else _HEIGHTS_IN[columns]
    with _style(**{"font.family": families_for("".join([chart.title, *(own.name for own in chart.series)]))}):
        figure = PaperFigure((width_in, height_in), dpi=150, layout="constrained")
        entries = _draw(chart, figure.add_subplot(polar=chart.polar), stamp, width_in)
        legend = _legend_below(figure, entries)
        for line in legend.get_lines():
            line.set_markersize(max(line.get_markersize(), 3.4))
        figure.set_figheight(height_in + legend.get_window_extent().height / figure.dpi)
        figure.draw_without_rendering()  # the ticks take their font when they are first drawn
    return figure


def draw_into(chart: Chart, axes: Axes, *, stamp: str = "") -> Figure:
    """On the user's own axes, in the user's own style."""
    if isinstance(axes, PolarAxes) != chart.polar:
        raise InputError(f"ax: this figure needs {'polar' if chart.polar else 'plain'} axes.")
    with matplotlib.rc_context({"text.parse_math": False, "lines.scale_dashes": False}):
        entries = _draw(chart, axes, stamp, WIDTHS_IN[1])
        axes.legend(entries.values(), entries, handlelength=3)
    figure = axes.get_figure(root=True)
    assert figure
    return figure


def _draw(chart: Chart, axes: Axes, stamp: str, width_in: float) -> dict[str, Artist]:
    """Returns the entries of the legend."""
    entries: dict[str, Artist] = {}
    if isinstance(axes, PolarAxes):
        _polar_frame(chart, axes)
        centre_db = axes.get_ylim()[0]  # a weaker direction would be drawn through the centre
        chart = chart._replace(
            series=[own._replace(x=np.radians(own.x), y=own.y.clip(centre_db)) for own in chart.series]
        )
    for place, series in enumerate(chart.series):
        label = f"{series.name}: {series.detail}" if series.detail else series.name
        line = _line(axes, series, chart, place)
        entries.setdefault(fill(label, int(_LETTERS_PER_IN * (width_in - 0.4))), line)
    bands = [_interval(axes, series) for series in chart.series if series.interval]
    if bands and chart.interval_in_legend:
        entries[INTERVAL] = bands[0]
    for start, stop in chart.shaded:
        entries[SHADED] = axes.axvspan(start, stop, zorder=0.6, **_SHADING)
    if chart.zero_line:
        axes.axhline(0, color=GREY, linewidth=0.5, zorder=0.9)
    if not chart.polar:
        _plain_frame(chart, axes)
    if stamp or chart.title:
        heading = ", ".join(filter(None, [stamp, chart.title]))
        place_of_title: dict[str, Any] = {"y": 1, "pad": 22} if chart.polar else {"loc": "right", "pad": 3}
        axes.set_title(heading, style="italic", **place_of_title)
    return entries


def _line(axes: Axes, series: Series, chart: Chart, place: int) -> Artist:
    shape, marked = series.marker, None
    size = 4 if series.y.size < 25 else 3 if series.y.size < 200 else 1.6
    if not shape and series.tag:
        shape, marked, size = series.tag, _tag_places(series, chart, place), 3.6
    elif not shape and alone(series.y).any():
        shape, marked = "circle", alone(series.y)
    (line,) = axes.plot(
        series.x,
        series.y,
        color=series.colour,
        label=series.name,
        linewidth=0.7 if series.thin else 1.1,
        linestyle="none" if series.dash is None else (0, series.dash) if series.dash else "solid",
        marker=_MARKERS[shape.removesuffix("-open")] if shape else "none",
        markersize=size * (0.85 if shape and shape.startswith(("square", "diamond")) else 1),
        markerfacecolor="none" if shape and shape.endswith("-open") else "white" if series.tag else series.colour,
        markevery=marked,
        zorder=2.5 if series.dash is None and series.y.size < 200 else 1.5 if series.dash is None else 2,
        clip_on=not chart.polar,
    )
    return line


def _tag_places(series: Series, chart: Chart, place: int) -> list[int]:
    """The highest point, and a few across the axis, staggered from curve to curve. Lone points too."""
    known = np.flatnonzero(np.isfinite(series.y))
    if known.size == 0:
        return []
    start, stop = chart.x.limits or (series.x[0], series.x[-1])
    at = start + (stop - start) * (np.arange(5) + 0.25 + 0.5 * (place % 3) / 2) / 5
    nearest = known[np.abs(series.x[known, None] - at).argmin(axis=0)]
    return [int(np.nanargmax(series.y)), *nearest.tolist(), *np.flatnonzero(alone(series.y))[:50].tolist()]


def _interval(axes: Axes, series: Series) -> Artist:
    """A shaded band, or error bars where there are few points or no two are neighbours."""
    assert series.interval
    low, high = series.interval
    if series.x.size <= 12 or all(run.size == 1 for run in unbroken_runs(low + high)):
        bars = axes.errorbar(
            series.x,
            (low + high) / 2,
            (high - low) / 2,
            fmt="none",
            color=series.colour,
            linewidth=0.6,
            capsize=2,
            capthick=0.6,
        )
        if series.dash:  # the bars of two models stand at one frequency
            bars.lines[2][0].set_linestyle((0, series.dash))
        return bars  # pyright: ignore[reportReturnType]
    axes.fill_between(series.x, low, high, color=series.colour, alpha=0.22, linewidth=0)
    return Patch(color=series.colour, alpha=0.22, linewidth=0)


def _plain_frame(chart: Chart, axes: Axes) -> None:
    axes.set(xlabel=chart.x.title, ylabel=chart.y.title)
    if chart.x.log and chart.x.limits:
        axes.set_xscale("log")
        ticks = log_ticks(*chart.x.limits)
        axes.xaxis.set_major_locator(FixedLocator(ticks) if ticks else AutoLocator())
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.xaxis.set_minor_locator(NullLocator())
    axes.update_datalim([(x, 1) for x in chart.x.include], updatey=False)
    axes.update_datalim([(1, y) for y in chart.y.include], updatex=False)
    axes.autoscale_view()
    if chart.x.starts_at_zero:
        axes.set_xlim(0, 1.06 * max(float(np.nanmax(own.x)) for own in chart.series))
    if chart.x.limits:
        axes.set_xlim(chart.x.limits)
    if chart.y.limits:
        axes.set_ylim(chart.y.limits)


def _polar_frame(chart: Chart, axes: PolarAxes) -> None:
    assert chart.y.limits
    low_db, high_db = chart.y.limits
    axes.set_theta_zero_location("N")
    axes.set_theta_direction(-1)
    signed = any(np.nanmin(own.x) < 0 for own in chart.series)
    angles_deg = np.arange(0, 360, 30)
    axes.set_thetagrids(
        angles_deg, [f"{angle - 360 * (signed and angle > 180)}°".replace("-", "−") for angle in angles_deg]
    )
    axes.set_ylim(low_db, high_db)
    # The rings' labels stand one above the other, up or down, and only beyond the reach of the curves.
    reach_db, label_deg = min((_reach_db(chart, at_deg), at_deg) for at_deg in (180, 0))
    rings_db = np.arange(high_db, low_db, -10 if high_db - low_db > 10 else -2.5)[1:]
    clear = (rings_db > reach_db + 0.06 * (high_db - low_db)) | (rings_db == rings_db[0])
    labels = [f"{ring:g} dB".replace("-", "−") if shown else "" for ring, shown in zip(rings_db, clear, strict=True)]
    axes.set_yticks(rings_db, labels, ha="center", va="center")
    axes.set_rlabel_position(label_deg)
    axes.tick_params(pad=5, grid_color="0.8")
    axes.set_xlabel(chart.y.title)


def _reach_db(chart: Chart, at_deg: float) -> float:
    """The greatest power near a direction."""
    near = [own.y[np.cos(np.radians(own.x - at_deg)) > 0.9] for own in chart.series]
    return float(np.nanmax(np.concatenate(near), initial=-np.inf))


def _legend_below(figure: Figure, entries: dict[str, Artist]) -> Legend:
    """Under the plot, where it hides no point, in as few rows as the width allows."""
    for rows in range(1, len(entries)):
        legend = figure.legend(entries.values(), entries, loc="outside lower center", ncols=-(-len(entries) // rows))
        if legend.get_window_extent().width < 0.97 * figure.bbox.width:
            return legend
        legend.remove()
    return figure.legend(entries.values(), entries, loc="outside lower center")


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
