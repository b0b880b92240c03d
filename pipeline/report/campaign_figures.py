"""Which charts a campaign's report shows, and how it pages through many sweeps and windows."""

from collections.abc import Callable, Sequence

import numpy as np

from ...instruments.arrays import evenly
from ...instruments.units import format_distance, format_frequency
from ..audit.outcome import blamed_error_db
from ..figures.chart import Chart
from ..figures.delays import flight_chart, profile_chart, rows_with_profile, spread_chart
from ..figures.groups import FittedGroup
from ..figures.loss_by_distance import middle_window, window_chart
from ..figures.loss_by_frequency import sweeps_chart
from ..figures.parameters import PARAMETERS, parameter_chart
from ..outcome.campaign import Processed
from .figures import Figure
from .map_figures import surface_figure
from .screen import on_screen, views_on_screen

_FULL_POINTS, _FULL_SWEEP_POINTS, _THINNED_POINTS = 500_000, 5_001, 100_000
_PROFILE_POINTS = 60_000
_WINDOW_VIEWS = 9
_MOST_CURVES, _PAGE, _OVERVIEW = 36, 20, 12


def thinned_to(result: Processed) -> int | None:
    """The points drawn of each sweep; None where all can be."""
    sizes = [sweep.frequency_hz.size for sweep in result.sweeps]
    if sum(sizes) <= _FULL_POINTS and max(sizes) <= _FULL_SWEEP_POINTS:
        return None
    return int(np.clip(_THINNED_POINTS // len(sizes), 100, 2000))


def frequency_figure(result: Processed) -> Figure | None:
    most = thinned_to(result)
    return _paged(result, range(len(result.files)), lambda rows: sweeps_chart(result, rows, most))


def distance_figure(result: Processed, groups: Sequence[FittedGroup]) -> Figure | None:
    """A menu of a few windows across the band. It opens on the worst gain error, if there is one."""
    names, audit = [*map(format_frequency, result.frequency_hz.tolist())], result.audit
    first = (
        int(np.nanargmax(np.abs(blamed_error_db(audit)))) if audit.verdict == "gain_error" else middle_window(result)
    )
    others = sorted(set(range(len(result.files))).difference(*(group.rows for group in groups)))
    columns = np.union1d(evenly(len(names), _WINDOW_VIEWS), [first]).tolist()
    charts = {names[column]: window_chart(result, groups, column, others) for column in columns}
    return views_on_screen("Window at", charts, 450, names[first])


def group_figures(result: Processed, group: FittedGroup) -> dict[str, Figure | None]:
    fits = [*group.fits.values()]
    figures = {name: on_screen(parameter_chart(result, fits, parameter)) for name, parameter in PARAMETERS.items()}
    return figures | {model: surface_figure(result, group, model) for model in ("cif", "abg")}


def delay_figures(result: Processed) -> dict[str, Figure | None]:
    all_rows = rows_with_profile(result)
    most = int(np.clip(_PROFILE_POINTS // max(len(all_rows), 1), 200, 1024))
    return {
        "delay-profiles": _paged(result, all_rows, lambda rows: profile_chart(result, rows, most)),
        "time-of-flight": on_screen(flight_chart(result), 330),
        "spread-by-distance": on_screen(spread_chart(result), 330),
    }


def _paged(result: Processed, rows: Sequence[int], chart: Callable[[Sequence[int]], Chart]) -> Figure | None:
    """All the sweeps in one figure; or where they are too many, a sample and then a menu of pages."""
    if len(rows) <= _MOST_CURVES:
        return on_screen(chart(rows), 430) if rows else None
    views = {f"{_OVERVIEW} of {len(rows)}, nearest to farthest": chart([rows[i] for i in evenly(len(rows), _OVERVIEW)])}
    for start in range(0, len(rows), _PAGE):
        page = rows[start : start + _PAGE]
        nearest, farthest = (format_distance(result.distance_m[row]) for row in (page[0], page[-1]))
        views[f"{page[0] + 1} to {page[-1] + 1}: {nearest} to {farthest}"] = chart(page)
    return views_on_screen("Sweeps", views, 430)
