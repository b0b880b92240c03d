"""Several charts in one figure for print: lettered panels in a grid, over one legend."""

from collections.abc import Iterator, Sequence
from string import ascii_lowercase
from textwrap import fill
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from ...data.arrays import FloatArray, evenly
from .charts.chart import BLACK, FREE_SPACE, INTERVAL, Chart, Surface, log_ticks, shortened
from .printed import LETTERS_PER_IN, WIDTHS_IN, LegendEntry, PaperFigure, draw_on, legend_below, print_style, restyle

_LINE_IN = 0.125  # of text
_Y_AXIS_IN = 0.55  # its ticks and its title
_X_AXIS_IN = 0.35
_TITLE_IN = 0.2
_STAMP_IN = 0.15
_TITLE_LINES = 1.6  # of text, which come to two when it is broken at its spaces

_SURFACE_OPACITY = 0.25
_SURFACE_LINES = 7  # of the mesh, each way
_SURFACE_TICKS = 4
_SURFACE_MARGINS_IN = (0.39, 0.14, 0.28)  # to the left, to the right and below: Matplotlib writes outside such axes


class CurveLabel(NamedTuple):
    """A curve's name, which stands to the right of the plot at about the level `y`."""

    text: str
    y: float
    colour: str


class Panel(NamedTuple):
    """One plot. Its letter goes before its title."""

    content: Chart | Surface
    title: str = ""
    curve_labels: Sequence[CurveLabel] = ()


PanelGrid = Sequence[Sequence[Panel | None]]
"""By row and column. None leaves a place empty."""


def lettered(grid: PanelGrid) -> Iterator[tuple[str, Panel, int, int]]:
    """Each panel with its letter, its row and its column, in the order of reading."""
    letters = iter(ascii_lowercase)
    for row, panels in enumerate(grid):
        for column, panel in enumerate(panels):
            if panel:
                yield next(letters), panel, row, column


def draw_panels(grid: PanelGrid, row_height_in: float, stamp: str = "") -> Figure:
    """Draw panels in one figure: a lone column of them as wide as a column of an IEEE journal, and more as its page.

    Parameters
    ----------
    grid : PanelGrid
        All its panels are charts, or all are surfaces.
    row_height_in : float
        The height of a row with its titles, in inches.
    stamp : str
        A word that stands above them all, like "Simulated".

    Returns
    -------
    matplotlib.figure.Figure
    """
    panels = [panel for _, panel, _, _ in lettered(grid)]
    width_in = WIDTHS_IN[1 if len(grid[0]) == 1 else 2]
    height_in = row_height_in * len(grid) + (_STAMP_IN if stamp else 0)

    with print_style("".join(panel.title for panel in panels)):
        figure = PaperFigure((width_in, height_in), dpi=150)
        if isinstance(panels[0].content, Surface):
            _draw_surfaces(figure, grid, row_height_in)
        else:
            _draw_charts(figure, grid, row_height_in)
        if stamp:
            figure.suptitle(stamp, x=0.995, ha="right", style="italic", size="medium")
    return figure


def _heading(letter: str, panel: Panel, width_in: float) -> str:
    """A long title loses its middle, since its ends tell the model and the group."""
    letters_per_line = int(0.9 * LETTERS_PER_IN * width_in)  # a name may have many capitals
    return fill(shortened(f"({letter}) {panel.title}", int(_TITLE_LINES * letters_per_line)), letters_per_line)


# Charts


def _draw_charts(figure: Figure, grid: PanelGrid, row_height_in: float) -> None:
    figure.set_layout_engine("constrained", h_pad=0.02, hspace=0.01)
    places = figure.add_gridspec(len(grid), len(grid[0]))
    plot_width_in = figure.get_figwidth() / len(grid[0]) - _Y_AXIS_IN
    plot_height_in = row_height_in - _TITLE_IN - _X_AXIS_IN

    entries = []
    for letter, panel, row, column in lettered(grid):
        chart = panel.content
        assert isinstance(chart, Chart)
        axes = figure.add_subplot(places[row, column])
        entries += draw_on(axes, chart)
        axes.set_title(_heading(letter, panel, plot_width_in), loc="left", y=1, va="bottom", pad=2, linespacing=1)
        axes.locator_params(axis="x", nbins="auto", steps=[1, 2, 5, 10])
        _label_curves(axes, panel.curve_labels, _LINE_IN / plot_height_in)

        # A title that the neighbour has already is not repeated.
        left = grid[row][column - 1] if column else None
        below = grid[row + 1][column] if row + 1 < len(grid) else None
        shares_y = left and isinstance(left.content, Chart) and left.content.y.title == chart.y.title
        axes.set_ylabel("" if shares_y else chart.y.title.replace(" at ", "\nat "))  # like "Intercept at 1 m (dB)"
        if below and not below.title:
            axes.set_xlabel("")

    figure.align_ylabels()
    entries.sort(key=lambda entry: (entry.name == INTERVAL, entry.name == FREE_SPACE))
    legend_in = legend_below(figure, entries)
    figure.set_figheight(figure.get_figheight() + legend_in)


def _label_curves(axes: Axes, labels: Sequence[CurveLabel], line_share: float) -> None:
    """`line_share` is the height of a line of text, as a share of the plot's."""
    low, high = axes.get_ylim()
    rising = sorted(labels, key=lambda label: label.y)
    shares = _kept_apart(np.array([(label.y - low) / (high - low) for label in rising]), line_share)
    for label, share in zip(rising, shares.tolist(), strict=True):
        place: dict[str, Any] = {"xycoords": "axes fraction", "xytext": (3, 0), "textcoords": "offset points"}
        axes.annotate(label.text, (1, share), color=label.colour, va="center", **place)


def _kept_apart(shares: FloatArray, gap: float) -> FloatArray:
    """Rising places from 0 to 1, moved so that they lie at least `gap` apart."""
    stacked = gap * np.arange(shares.size)
    slack = shares - stacked  # it must never fall
    pushed_up = np.maximum.accumulate(slack)
    pushed_down = np.minimum.accumulate(slack[::-1])[::-1]
    return stacked + np.clip((pushed_up + pushed_down) / 2, 0, 1 - gap * (shares.size - 1))


# Surfaces


def _draw_surfaces(figure: Figure, grid: PanelGrid, row_height_in: float) -> None:
    """Matplotlib's layouts misjudge axes in three dimensions, so these are placed by hand."""
    cell_width_in = figure.get_figwidth() / len(grid[0])
    drawn = []
    entries = []
    for letter, panel, row, column in lettered(grid):
        assert isinstance(panel.content, Surface)
        axes = figure.add_axes((0, 0, 1, 1), projection="3d", computed_zorder=False, facecolor="none")
        entries += _draw_surface(axes, panel.content)
        drawn.append((axes, _heading(letter, panel, cell_width_in - 0.1), row, column))

    legend_in = legend_below(figure, entries) + 0.05
    figure.set_figheight(figure.get_figheight() + legend_in)
    size_in = figure.get_size_inches()
    left_in, right_in, below_in = _SURFACE_MARGINS_IN
    heading_in = _LINE_IN * max(len(heading.splitlines()) for _, heading, _, _ in drawn) + 0.05
    for axes, heading, row, column in drawn:
        x_in = column * cell_width_in
        y_in = legend_in + (len(grid) - 1 - row) * row_height_in
        corner_in = (x_in + left_in, y_in + below_in)
        extent_in = (cell_width_in - left_in - right_in, row_height_in - below_in - heading_in)
        axes.set_position((*(corner_in / size_in), *(extent_in / size_in)))
        x, y = (x_in + cell_width_in / 2, y_in + row_height_in - heading_in) / size_in
        figure.text(x, y, heading, ha="center", va="bottom", linespacing=1)


def _draw_surface(axes: Any, surface: Surface) -> list[LegendEntry]:
    """The distance is on a logarithmic axis, and the points lie over the surface wherever they are."""
    restyle(axes)
    frequency_ghz, lg_distance = np.meshgrid(surface.frequency_ghz, np.log10(surface.distance_m))
    look = {"facecolor": to_rgba(surface.colour, _SURFACE_OPACITY), "edgecolor": surface.colour, "linewidth": 0.3}
    mesh = {"rcount": _SURFACE_LINES, "ccount": _SURFACE_LINES}
    axes.plot_surface(lg_distance, frequency_ghz, surface.loss_db, shade=False, zorder=1, **mesh, **look)
    distance_m, at_ghz, loss_db = surface.points
    dots = {"marker": "o", "markersize": 1.5 if loss_db.size < 100 else 0.8, "markeredgewidth": 0}
    (points,) = axes.plot(np.log10(distance_m), at_ghz, loss_db, color=BLACK, linestyle="none", zorder=2, **dots)

    ticks_m = _distance_ticks_m(surface.distance_m[0], surface.distance_m[-1])
    axes.set_xticks(np.log10(ticks_m), [f"{tick_m:g}" for tick_m in ticks_m])
    axes.set_yticks(_frequency_ticks_ghz(surface.frequency_ghz[0], surface.frequency_ghz[-1]))
    axes.zaxis.set_major_locator(MaxNLocator(_SURFACE_TICKS, steps=[1, 2, 5, 10]))
    axes.view_init(elev=22, azim=-132)
    axes.tick_params(pad=-4)
    axes.tick_params("z", pad=-2)
    axes.set_xlabel("Distance (m)", labelpad=-7)
    axes.set_ylabel("Frequency (GHz)", labelpad=-7)
    axes.zaxis.set_rotate_label(False)
    axes.set_zlabel(surface.loss_title, labelpad=-7, rotation=92)
    for axis in (axes.xaxis, axes.yaxis, axes.zaxis):
        axis.set_pane_color("white")
    return [LegendEntry(points, surface.points_name), LegendEntry(Patch(**look), surface.model)]


def _frequency_ticks_ghz(start_ghz: float, stop_ghz: float) -> list[float]:
    """A few round frequencies, clear of the corner at which the distances start."""
    clear_ghz = start_ghz + 0.12 * (stop_ghz - start_ghz)
    round_ghz = MaxNLocator(_SURFACE_TICKS, steps=[1, 2, 5, 10]).tick_values(start_ghz, stop_ghz)
    return [tick_ghz for tick_ghz in round_ghz if clear_ghz <= tick_ghz <= stop_ghz]


def _distance_ticks_m(nearest_m: float, farthest_m: float) -> list[float]:
    """A few round distances, which lie about evenly along a logarithmic axis."""
    round_m = log_ticks(nearest_m, farthest_m) or MaxNLocator(6).tick_values(nearest_m, farthest_m)
    within_m = [tick_m for tick_m in round_m if nearest_m <= tick_m * 1.001 and tick_m <= 1.001 * farthest_m]
    return [within_m[place] for place in evenly(len(within_m), _SURFACE_TICKS - 1)]
