"""A chart on paper, drawn by Matplotlib for a column of an IEEE journal. Nothing here needs a display."""

import io
import math
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from itertools import islice
from textwrap import fill
from typing import Any, NamedTuple

import matplotlib.style
import numpy as np
import pandas as pd
from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.projections.polar import PolarAxes
from matplotlib.ticker import AutoLocator, FixedLocator, FuncFormatter, NullLocator
from matplotlib.transforms import ScaledTranslation

from ...data.csv_text import csv_bytes
from ...data.errors import InputError, Problem, suggest
from .charts.chart import BLACK, GREY, INTERVAL, ORANGE, SHADED, Chart, Series, alone, joined, log_ticks, unbroken_runs

FORMATS = {"pdf": {"CreationDate": None}, "svg": {"Date": None}, "png": {}}
"""The metadata of each. Without a date, the same result gives the same bytes."""

WIDTHS_IN = {1: 3.5, 2: 7.16}
"""By the number of columns."""
LETTERS_PER_IN = 19

_HEIGHTS_IN = {1: 2.2, 2: 2.9}  # without the legend
_POLAR_HEIGHT_IN = 3.0
_TALLEST_LEGEND_IN = 2.6
_FRAME_IN = 0.6  # of a figure's height, what the title and the x axis take
_X_AXIS_IN = 0.4  # its ticks and its title
_LEGEND_GAP_IN = 0.1
_LEGEND_HANDLE_IN = 0.4
_LEAST_LEGEND_MARKER_PT = 3.4

_FEW_POINTS = 25  # fewer get large markers
_MANY_POINTS = 200  # from this many on, markers are small and lie under the curves
_MOST_ERROR_BARS = 12
_TAG_COUNT = 5  # across the axis
_MOST_LONE_TAGS = 50

_BUNDLED_FONTS = ("STIXGeneral", "DejaVu Sans")  # Matplotlib's own, so alike on every PC. The first resembles Times.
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


class LegendEntry(NamedTuple):
    """One line of a legend."""

    artist: Artist
    name: str
    detail: str = ""


_Labels = tuple[dict[str, Artist], str]
"""A legend's artists by their labels, and words for what it lacks."""


class PaperFigure(Figure):
    """Matplotlib chooses the kind of font only when a figure is saved, so the settings must hold then too."""

    def savefig(self, *args: Any, **kwargs: Any) -> None:
        """As Matplotlib's, with the fonts embedded as publishers ask."""
        with _laid_out_once(self):
            super().savefig(*args, **kwargs)

    def _repr_png_(self) -> bytes:
        """A notebook shows a figure by itself only once pyplot has been used."""
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=150)
        return picture.getvalue()


@contextmanager
def _laid_out_once(figure: Figure) -> Iterator[None]:
    """The style for print, and a layout that is held. Else each `savefig` lays the figure out, and draws it twice."""
    layout = figure.get_layout_engine()
    with print_style():
        if layout:
            layout.execute(figure)
        figure.set_layout_engine(None)
        try:
            yield
        finally:
            figure.set_layout_engine(layout)


def draw(chart: Chart, *, columns: int = 1, stamp: str = "") -> Figure:
    """Draw a chart in a figure of its own, with the legend below.

    Parameters
    ----------
    chart : Chart
    columns : int
        The width, in columns of an IEEE journal: 1 or 2.
    stamp : str
        A word that stands above the plot, like "Simulated".

    Returns
    -------
    matplotlib.figure.Figure
    """
    if columns not in WIDTHS_IN:
        raise InputError(Problem.at("columns", "figure_columns", f"is {columns!r}. A figure is 1 or 2 columns wide."))
    width_in = WIDTHS_IN[columns]
    height_in = _POLAR_HEIGHT_IN if chart.polar else _HEIGHTS_IN[columns]

    with print_style(_users_text(chart)):
        figure = PaperFigure((width_in, height_in), dpi=150, layout="constrained")
        entries = draw_on(figure.add_subplot(polar=chart.polar), chart, stamp)
        legend_in = legend_below(figure, entries)
        figure.set_figheight(max(height_in, legend_in + _FRAME_IN) + legend_in)  # the plot grows with a tall legend
    return figure


def draw_into(chart: Chart, axes: Axes, *, stamp: str = "") -> Figure:
    """As `draw`, but on the user's own axes, whose room the legend shares. It returns the figure that holds them."""
    if isinstance(axes, PolarAxes) != chart.polar:
        kind = "polar" if chart.polar else "plain"
        raise InputError(Problem.at("ax", "wrong_kind_of_axes", f"this figure needs {kind} axes."))
    figure = axes.get_figure(root=True)
    assert figure
    layout = figure.get_layout_engine()

    with print_style(_users_text(chart)):
        entries = draw_on(axes, chart, stamp)
        if layout:  # which may give the axes more room than they have yet
            layout.execute(figure)
        width_in = axes.bbox.width / figure.dpi
        height_in = axes.bbox.height / figure.dpi
        under_x_axis = axes.transAxes + ScaledTranslation(0, -_X_AXIS_IN, figure.dpi_scale_trans)
        place = partial(axes.legend, loc="upper center", bbox_to_anchor=(0.5, 0), bbox_transform=under_x_axis)
        legend_in = _add_legend(place, list(_ever_shorter(entries)), width_in, 0.4 * height_in)
    if layout is None:  # nothing else would make room for the legend
        box = axes.get_position()
        axes.set_position(box.shrunk(1, 1 - (legend_in + _LEGEND_GAP_IN) / height_in).anchored("N", box))
    return figure


def _users_text(chart: Chart) -> str:
    return chart.title + "".join(series.name for series in chart.series)


# Files


def checked_formats(given: Iterable[str]) -> list[str]:
    """The keys of `FORMATS` that the user means, in any case and with or without a dot."""
    formats = list(dict.fromkeys(str(name).lower().lstrip(".") for name in given))
    problems = []
    for suffix in formats:
        if suffix not in FORMATS:
            text = f'"{suffix}" is not one that Friis writes. {suggest(suffix, FORMATS)}'
            problems.append(Problem.at("--format", "unknown_figure_format", text))
    if problems:
        raise InputError(*problems)
    return formats


def picture_files(name: str, figure: Figure, formats: Sequence[str]) -> dict[str, bytes]:
    """A figure in each of these formats, by the name of its file."""
    files = {}
    with _laid_out_once(figure):
        for suffix in formats:
            picture = io.BytesIO()
            figure.savefig(picture, format=suffix, metadata=FORMATS[suffix])
            files[f"{name}.{suffix}"] = picture.getvalue()
    return files


@contextmanager
def drawing_warnings() -> Iterator[list[Problem]]:
    """Turn the warnings that drawing raises into records. The list is filled when the block ends."""
    records: list[Problem] = []
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always", UserWarning)
        warnings.filterwarnings("ignore", "Glyph ")  # the choice of fonts has warned of it, with a cure
        yield records
    sentences = dict.fromkeys(str(warning.message) for warning in raised if warning.category is UserWarning)
    records += [Problem("", sentence) for sentence in sentences]


def figure_files(name: str, chart: Chart, formats: Sequence[str], *, columns: int, simulated: bool) -> dict[str, bytes]:
    """A chart as pictures, and as a CSV of what they show.

    Parameters
    ----------
    name : str
        The figure's name, which the files take.
    chart : Chart
    formats : sequence of str
        Keys of `FORMATS`.
    columns : int
        The width, in columns of an IEEE journal: 1 or 2.
    simulated : bool
        Whether the data are simulated. Each file then says so.

    Returns
    -------
    dict of str to bytes
        The content of each file, by its name.
    """
    figure = draw(chart, columns=columns, stamp="Simulated" if simulated else "")
    files = picture_files(name, figure, formats)

    table = _chart_table(chart)
    table.insert(0, "figure", name)
    table["simulated"] = str(simulated).lower()
    files[f"{name}.csv"] = csv_bytes(list(table.columns), table.to_numpy().tolist())
    return files


def _chart_table(chart: Chart) -> pd.DataFrame:
    """A row for each point that is drawn."""
    x_name = chart.x.column
    y_name = chart.y.column
    parts = []
    for series in chart.series:
        columns = {"series": series.name, x_name: series.x, y_name: series.y.astype(float)}
        if series.interval:
            columns[f"{y_name}_low"], columns[f"{y_name}_high"] = series.interval
        if series.spread:
            columns[f"{y_name}_least"], columns[f"{y_name}_greatest"] = series.spread
        part = pd.DataFrame({**columns, **series.facts})
        parts.append(part[np.isfinite(series.x)])
    parts += [pd.DataFrame({"series": SHADED, x_name: ends}) for ends in chart.shaded]
    return pd.concat(parts, ignore_index=True)


# Style and fonts


def print_style(users_text: str = "") -> AbstractContextManager:
    """The style for print, whatever the user's own settings are, with fonts that have the letters of this text."""
    style = _STYLE | {"font.family": _font_families(users_text)}
    return matplotlib.style.context(["default", style])  # pyright: ignore[reportArgumentType]


def restyle(axes: Axes) -> None:
    """Give axes the style for print. Their ticks, which are made only when they are drawn, then have it too."""
    font = {"size": _STYLE["font.size"], "family": matplotlib.rcParams["font.family"]}
    for label in (axes.xaxis.label, axes.yaxis.label):
        label.set(**font)
    for spine in axes.spines.values():
        spine.set_linewidth(_STYLE["axes.linewidth"])
    axes.tick_params(direction="in", width=_STYLE["xtick.major.width"])
    axes.tick_params(labelsize=font["size"], labelfontfamily=font["family"])
    axes.tick_params("x", pad=_STYLE["xtick.major.pad"])
    axes.ticklabel_format(useOffset=False, scilimits=_STYLE["axes.formatter.limits"], axis="y")
    axes.grid(visible=True, color=_STYLE["grid.color"], linewidth=_STYLE["grid.linewidth"])
    axes.set_axisbelow(True)


def _font_families(text: str) -> list[str]:
    """The bundled fonts, and then installed ones for any letters that those lack, such as Chinese."""
    families: list[str] = list(_BUNDLED_FONTS)
    missing = {ord(letter) for letter in text if not letter.isascii()}
    if not missing:
        return families
    upright = [font for font in font_manager.fontManager.ttflist if font.style == "normal" and font.weight == 400]
    for font in sorted(upright, key=lambda font: (font.name not in _BUNDLED_FONTS, font.name)):
        if not missing:
            break
        if covered := missing & _letters_in(font):
            families.append(font.name)
            missing -= covered
    if missing:
        letters = "".join(chr(code) for code in sorted(missing))
        message = f'No font here has "{letters}", so a box stands in. Install one, or change the label.'
        warnings.warn(message, stacklevel=2)
    return list(dict.fromkeys(families))


def _letters_in(font: font_manager.FontEntry) -> set[int]:
    """The code points that a font can draw."""
    if "Last Resort" in font.name:  # which has a box for every letter
        return set()
    try:
        return set(font_manager.get_font(font.fname).get_charmap())
    except (OSError, RuntimeError):  # a font that is damaged, or gone since it was listed
        return set()


# The series


def draw_on(axes: Axes, chart: Chart, stamp: str = "") -> list[LegendEntry]:
    """Draw all but the legend, and return its entries."""
    restyle(axes)
    if isinstance(axes, PolarAxes):
        _polar_frame(axes, chart)
        centre_db = axes.get_ylim()[0]  # a weaker direction would be drawn through the centre
        in_radians = [series._replace(x=np.radians(series.x), y=series.y.clip(centre_db)) for series in chart.series]
        chart = chart._replace(series=in_radians)

    entries = []
    for place, series in enumerate(chart.series):
        entries.append(LegendEntry(_draw_series(axes, series, chart, place), series.name, series.detail))
        _draw_spread(axes, series)
    intervals = [_draw_interval(axes, series, chart) for series in chart.series if series.interval]
    if intervals and chart.interval_in_legend:
        entries.append(LegendEntry(intervals[0], INTERVAL))
    for start, stop in chart.shaded:
        entries.append(LegendEntry(axes.axvspan(start, stop, zorder=0.6, **_SHADING), SHADED))
    if chart.zero_line:
        axes.axhline(0, color=GREY, linewidth=0.5, zorder=0.9)

    if not chart.polar:
        _plain_frame(axes, chart)
    if heading := joined(stamp, chart.title):
        position: dict[str, Any] = {"y": 1, "pad": 22} if chart.polar else {"loc": "right", "pad": 3}
        axes.set_title(heading, style="italic", family=matplotlib.rcParams["font.family"], **position)
    return entries


def _draw_series(axes: Axes, series: Series, chart: Chart, place: int) -> Artist:
    if series.dash is None:
        linestyle = "none"
        zorder = 2.5 if series.y.size < _MANY_POINTS else 1.5
    else:
        linestyle = (0, series.dash) if series.dash else "solid"
        zorder = 2
    (line,) = axes.plot(
        series.x,
        series.y,
        color=series.colour,
        label=series.name,
        linewidth=0.7 if series.thin else 1.1,
        linestyle=linestyle,
        zorder=zorder,
        clip_on=not chart.polar,
        **_marker_style(series, chart, place),
    )
    return line


def _marker_style(series: Series, chart: Chart, place: int) -> dict[str, Any]:
    """Matplotlib's settings for a marker at every point; or else for the tags; or else for the lone points."""
    shape = ""
    marked = None
    size_pt = _marker_size_pt(series.y.size)
    if series.marker:
        shape = series.marker
    elif series.tag:
        shape = series.tag
        marked = _tag_places(series, chart, place)
        size_pt = 3.6
    elif alone(series.y).any():
        shape = "circle"
        marked = alone(series.y)

    if shape.startswith(("square", "diamond")):  # which look larger than a circle
        size_pt *= 0.85
    if shape.endswith("-open"):
        face = "none"
    elif series.tag:
        face = "white"
    else:
        face = series.colour
    marker = _MARKERS[shape.removesuffix("-open")] if shape else "none"
    return {"marker": marker, "markersize": size_pt, "markerfacecolor": face, "markevery": marked}


def _marker_size_pt(point_count: int) -> float:
    if point_count < _FEW_POINTS:
        return 4
    if point_count < _MANY_POINTS:
        return 3
    return 1.6


def _tag_places(series: Series, chart: Chart, place: int) -> list[int]:
    """The highest point, and a few across the axis, staggered from curve to curve. Lone points too."""
    known = np.flatnonzero(np.isfinite(series.y))
    if known.size == 0:
        return []
    start, stop = chart.x.limits or (series.x[0], series.x[-1])
    stagger = 0.25 * (1 + place % 3)  # of the way from one tag to the next
    wanted_x = start + (stop - start) * (np.arange(_TAG_COUNT) + stagger) / _TAG_COUNT
    across = known[np.abs(series.x[known, None] - wanted_x).argmin(axis=0)]
    lone = np.flatnonzero(alone(series.y))[:_MOST_LONE_TAGS]
    return [int(np.nanargmax(series.y)), *across.tolist(), *lone.tolist()]


def _draw_spread(axes: Axes, series: Series) -> None:
    """The range of any repeats: a bar through each marker, or a pale band round a curve."""
    if series.spread is None:
        return
    least, greatest = series.spread
    if series.dash is None:
        axes.vlines(series.x, least, greatest, color=series.colour, linewidth=0.6, zorder=1.4)
    else:
        axes.fill_between(series.x, least, greatest, color=series.colour, alpha=0.2, linewidth=0)


def _draw_interval(axes: Axes, series: Series, chart: Chart) -> Artist:
    """A shaded band, or error bars where there are few points or no two are neighbours."""
    assert series.interval
    low, high = series.interval
    is_shaded = chart.shades_intervals or series.x.size > _MOST_ERROR_BARS
    if is_shaded and any(run.size != 1 for run in unbroken_runs(low + high)):
        axes.fill_between(series.x, low, high, color=series.colour, alpha=0.22, linewidth=0)
        return Patch(color=series.colour, alpha=0.22, linewidth=0)

    middle = (low + high) / 2
    half_width = (high - low) / 2
    bars = axes.errorbar(
        series.x, middle, half_width, fmt="none", color=series.colour, linewidth=0.6, capsize=2, capthick=0.6
    )
    if series.dash:  # the bars of two models stand at one frequency
        _, _, (uprights,) = bars.lines
        uprights.set_linestyle((0, series.dash))
    return bars  # pyright: ignore[reportReturnType]


# The frame


def _plain_frame(axes: Axes, chart: Chart) -> None:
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
        greatest_x = max(float(np.nanmax(series.x)) for series in chart.series)
        axes.set_xlim(0, 1.06 * greatest_x)
    if chart.x.limits:
        axes.set_xlim(chart.x.limits)
    if chart.y.limits:
        axes.set_ylim(chart.y.limits)


def _polar_frame(axes: PolarAxes, chart: Chart) -> None:
    """A compass: zero is at the top, and angles run clockwise."""
    axes.set_theta_zero_location("N")
    axes.set_theta_direction(-1)
    angles_deg = np.arange(0, 360, 30)
    named_deg = angles_deg
    if any(np.nanmin(series.x) < 0 for series in chart.series):  # as the user counts them
        named_deg = np.where(angles_deg > 180, angles_deg - 360, angles_deg)
    axes.set_thetagrids(angles_deg, [_with_minus_sign(f"{angle_deg}°") for angle_deg in named_deg])
    _draw_rings(axes, chart)
    axes.tick_params(pad=5, grid_color="0.8")


def _draw_rings(axes: PolarAxes, chart: Chart) -> None:
    """The rings' labels stand one above the other, up or down, and only beyond the reach of the curves."""
    assert chart.y.limits
    low_db, high_db = chart.y.limits
    axes.set_ylim(low_db, high_db)
    depth_db = high_db - low_db
    step_db = 10 if depth_db > 10 else 2.5
    rings_db = np.arange(high_db, low_db, -step_db)[1:]

    label_deg = min((0, 180), key=lambda at_deg: _reach_db(chart, at_deg))
    clear_above_db = _reach_db(chart, label_deg) + 0.06 * depth_db
    labels = []
    for ring_db in rings_db:
        is_labelled = ring_db > clear_above_db or ring_db == rings_db[0]  # the outer one always is
        labels.append(_with_minus_sign(f"{ring_db:g} {chart.y.unit}") if is_labelled else "")
    axes.set_yticks(rings_db, labels, ha="center", va="center")
    axes.set_rlabel_position(label_deg)
    shows_step = sum(map(bool, labels)) > 1
    axes.set_xlabel(chart.y.title if shows_step else f"{chart.y.title}, {step_db:g} dB a ring")


def _reach_db(chart: Chart, at_deg: float) -> float:
    """The greatest power within about 25 degrees of a direction."""
    near_db = [series.y[np.cos(np.radians(series.x - at_deg)) > 0.9] for series in chart.series]
    return float(np.nanmax(np.concatenate(near_db), initial=-np.inf))


def _with_minus_sign(text: str) -> str:
    return text.replace("-", "−")


# The legend


def legend_below(figure: Figure, entries: Sequence[LegendEntry]) -> float:
    """Put one legend under all of a figure's plots, where it hides no point. It returns its height, in inches."""
    place = partial(figure.legend, loc="outside lower center")
    with_all_names = list(islice(_ever_shorter(entries), 2))  # a figure of our own can grow to hold them
    return _add_legend(place, with_all_names, 0.97 * figure.get_figwidth(), _TALLEST_LEGEND_IN)


def _add_legend(place: Callable[..., Legend], choices: Sequence[_Labels], width_in: float, most_in: float) -> float:
    """Add the first legend that is no taller than `most_in`, or else the last. It returns its height, in inches."""
    (artists, lacking), *shorter = choices
    legend = _in_fewest_rows(place, artists, width_in)
    height_in = _size_in(legend)[1]
    if height_in > most_in and shorter:
        legend.remove()
        return _add_legend(place, shorter, width_in, most_in)

    if lacking:
        warnings.warn(f"The legend has no room for {lacking}. Draw less, or in a larger figure.", stacklevel=2)
    for line in legend.get_lines():
        line.set_markersize(max(line.get_markersize(), _LEAST_LEGEND_MARKER_PT))
    return height_in


def _ever_shorter(entries: Sequence[LegendEntry]) -> Iterator[_Labels]:
    """The whole legend, then the names alone, then ever fewer of them."""
    yield _by_label([(f"{name}: {detail}" if detail else name, artist) for artist, name, detail in entries]), ""
    names = list(_by_label([(name, artist) for artist, name, _ in entries]).items())
    yield dict(names), "the details after its names" if any(entry.detail for entry in entries) else ""
    blank = Line2D([], [], linestyle="none")
    for count in reversed(range(len(names) - 1)):
        rest = len(names) - count
        yield dict(names[:count]) | {f"and {rest} more": blank}, f"{rest} of its names"


def _by_label(labelled: Sequence[tuple[str, Artist]]) -> dict[str, Artist]:
    """One artist for each label. A black line stands for lines of several colours."""
    artists: dict[str, Artist] = {}
    for label, artist in labelled:
        first = artists.setdefault(label, artist)
        if isinstance(first, Line2D) and isinstance(artist, Line2D) and first.get_color() != artist.get_color():
            black = Line2D([], [])
            black.update_from(first)
            black.set_color(BLACK)
            artists[label] = black
    return artists


def _in_fewest_rows(place: Callable[..., Legend], artists: dict[str, Artist], width_in: float) -> Legend:
    letters_per_line = max(int(LETTERS_PER_IN * (width_in - _LEGEND_HANDLE_IN)), 10)
    labels = [fill(label, letters_per_line) for label in artists]
    column_counts = {math.ceil(len(labels) / row_count) for row_count in range(1, len(labels))}
    for column_count in sorted(column_counts, reverse=True):
        legend = place(artists.values(), labels, ncols=column_count)
        if _size_in(legend)[0] < width_in:
            return legend
        legend.remove()
    return place(artists.values(), labels)


def _size_in(legend: Legend) -> tuple[float, float]:
    figure = legend.get_figure(root=True)
    assert figure
    width_px, height_px = legend.get_window_extent().size
    return width_px / figure.dpi, height_px / figure.dpi
