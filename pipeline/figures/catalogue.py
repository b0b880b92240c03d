"""The figures for print, by name. A page has less room than a screen and no menus, so each shows a part."""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from ...instruments.arrays import evenly
from ...instruments.errors import InputError
from ..outcome.campaign import Processed
from ..outcome.points import FittedPoints
from ..points.frame import FREQUENCY
from .audit import extrapolation_chart, gain_error_chart
from .chart import Chart
from .delays import profile_chart, rows_with_profile
from .distributions import Statistics, delay_spread_chart, shadowing_chart, with_delay_spread, with_shadowing
from .groups import FittedGroup, fitted_groups
from .loss_by_distance import bands_chart, group_bands, middle_window, window_chart
from .loss_by_frequency import links_chart, measured_in_several_bands, sweeps_chart
from .parameters import PARAMETERS, parameter_chart
from .scans import scan_chart, with_cuts
from .selection import Selection
from .style import DASHES

AnyResult = Processed | FittedPoints
Item = TypeVar("Item")

_MOST_GROUPS, _MOST_SWEEPS, _MOST_PROFILES = 4, 6, 3
_MOST_ASKED_FOR = 7  # there are no more markers
_MOST_CURVE_POINTS = 5001


def _first(items: Sequence[Item], most: int, what: str, choose_by: str) -> tuple[Sequence[Item], str]:
    return items[:most], _left_out(min(most, len(items)), len(items), what, choose_by)


def _spread_out(items: Sequence[Item], most: int, selection: Selection, what: str) -> tuple[Sequence[Item], str]:
    shown = [items[at] for at in evenly(len(items), _MOST_ASKED_FOR if selection.distances_m else most)]
    return shown, _left_out(len(shown), len(items), what, "distance or label")


def _left_out(shown: int, total: int, what: str, choose_by: str) -> str:
    return f"It shows {shown} of {total} {what}; choose others by {choose_by}. " if shown < total else ""


def _noted(chart: Chart | None, note: str) -> Chart | None:
    return chart and chart._replace(note=(note + chart.note).strip())


def _with_models(chart: Chart, selection: Selection) -> Chart:
    """The models that were asked for; or else the first few, as long as each curve has a dash of its own."""
    models, note = selection.models, ""
    if not models:
        curves = [own for own in chart.series if "model" in own.facts and not own.aside]
        usual = list(dict.fromkeys(own.facts["model"] for own in curves))
        groups = len({own.dash for own in curves if own.facts["model"] == usual[0]})
        models, note = _first(usual, len(DASHES) // max(groups, 1), "models", "model")
    kept = [own for own in chart.series if "model" not in own.facts or own.facts["model"] in models]
    return chart._replace(series=kept, note=note)


def _loss_by_distance(result: AnyResult, selection: Selection) -> Chart | None:
    if isinstance(result, Processed):
        groups = [group for group in fitted_groups(result) if selection.takes_labels(group.labels)]
        column = middle_window(result)
        if selection.frequency_hz:
            column = int(np.abs(result.frequency_hz - selection.frequency_hz).argmin())
        groups = [group for group in groups if np.isfinite(result.path_loss_db[group.rows, column]).any()]
        groups, note = _first(sorted(groups, key=partial(_least_telling, result)), _MOST_GROUPS, "groups", "label")
        chart = window_chart(result, groups, column) if groups else None
        if not selection.frequency_hz:
            note += _left_out(1, result.frequency_hz.size, "windows", "frequency")
    else:
        parts = [part for group in result.groups if selection.takes_labels(group.labels) for part in group_bands(group)]
        parts = [part for part in parts if selection.takes_band(part.band_hz)]
        total = len(parts)
        if total > _MOST_GROUPS and len({part.group for part in parts}) > 1:  # groups are compared in one band
            ((band_hz, _),) = Counter(part.band_hz for part in parts).most_common(1)
            alike = [part for part in parts if part.band_hz[0] <= band_hz[1] and band_hz[0] <= part.band_hz[1]]
            parts = alike if len(alike) > 1 else parts
        parts = parts[:_MOST_GROUPS]
        note = _left_out(len(parts), total, "groups and bands", "label or frequency")
        chart = bands_chart(result, parts, selection.frequency_hz) if parts else None
    return _noted(chart and _with_models(chart, selection), note)


def _least_telling(result: Processed, group: FittedGroup) -> tuple[int, bool]:
    return -group.distances, not result.audit.audited[group.rows].any()


def _sweeps(result: Processed, rows: Sequence[int], selection: Selection) -> list[int]:
    rows = [row for row in rows if selection.takes_labels(result.labels[row])]
    return [row for row in rows if selection.takes_distance(result.distance_m[row])]


def _loss_by_frequency(result: AnyResult, selection: Selection) -> Chart | None:
    if isinstance(result, Processed):
        rows = [row for row, sweep in enumerate(result.sweeps) if sweep.frequency_hz.size > 1]
        rows, note = _spread_out(_sweeps(result, rows, selection), _MOST_SWEEPS, selection, "sweeps")
        return _noted(sweeps_chart(result, rows, _MOST_CURVE_POINTS), note) if rows else None
    links = measured_in_several_bands([group for group in result.groups if selection.takes_labels(group.labels)])
    links = [link for link in links if selection.takes_distance(link[0])]
    links, note = _spread_out(links, _MOST_SWEEPS, selection, "distances")
    return _noted(links_chart(links), note) if links else None


def _parameter(parameter: str, result: AnyResult, selection: Selection) -> Chart | None:
    by_group = {}
    for fit in result.all_fits:
        if fit.frequency_hz and selection.takes_labels(fit.group) and fit.model in (selection.models or [fit.model]):
            labels = frozenset((name, text) for name, text in fit.group.items() if name.casefold() != FREQUENCY)
            by_group.setdefault(labels, []).append(fit)
    groups, note = _first(sorted(by_group.values(), key=len, reverse=True), _MOST_GROUPS, "groups", "label")
    chart = parameter_chart(result, [fit for fits in groups for fit in fits], parameter)
    several = chart and any(np.isfinite(own.y).sum() > 1 for own in chart.series if not own.thin)
    return _noted(chart, note) if several else None


def _of_the_audit(chart: Callable[[Processed], Chart | None], result: AnyResult, _: Selection) -> Chart | None:
    if not isinstance(result, Processed) or not (whole := chart(result)):
        return None
    note = "It leaves out the sweeps that were not audited." * any(own.aside for own in whole.series)
    return whole._replace(series=[own for own in whole.series if not own.aside], note=note)


def _delay_profiles(result: AnyResult, selection: Selection) -> Chart | None:
    if not isinstance(result, Processed):
        return None
    rows, note = _spread_out(_sweeps(result, rows_with_profile(result), selection), _MOST_PROFILES, selection, "sweeps")
    return _noted(profile_chart(result, rows, _MOST_CURVE_POINTS), note) if rows else None


def _distribution(
    usable: Callable[[Statistics], Statistics],
    chart: Callable[[Statistics], Chart | None],
    result: AnyResult,
    selection: Selection,
) -> Chart | None:
    entries = [entry for entry in usable(result.statistics) if selection.takes_labels(entry["group"])]
    entries, note = _first(entries, _MOST_GROUPS, "groups", "label")
    return _noted(chart(entries), note)


def _angle_scan(result: AnyResult, selection: Selection) -> Chart | None:
    scans = [scan for scan in with_cuts(result.scans) if selection.takes_labels(scan["labels"])]
    scans = [
        scan for scan in scans if selection.takes_distance(scan["distance_m"]) and selection.takes_band(scan["band_hz"])
    ]
    scans, note = _first(scans, 1, "scans", "distance, label or frequency")
    return _noted(scan_chart(scans[0]), note) if scans else None


class PrintFigure(NamedTuple):
    chart: Callable[[AnyResult, Selection], Chart | None]
    needs: str


FIGURES = {
    "loss-by-distance": PrintFigure(_loss_by_distance, "a group of points"),
    "loss-by-frequency": PrintFigure(_loss_by_frequency, "several frequencies at one distance"),
    **{
        name: PrintFigure(partial(_parameter, parameter), f"a model whose {name} was found at several frequencies")
        for name, parameter in PARAMETERS.items()
    },
    "gain-error": PrintFigure(partial(_of_the_audit, gain_error_chart), "a campaign with a sweep that can be audited"),
    "extrapolation": PrintFigure(partial(_of_the_audit, extrapolation_chart), "a campaign at two distances or more"),
    "delay-profiles": PrintFigure(_delay_profiles, "a campaign whose sweeps have phase and even steps"),
    "shadowing": PrintFigure(
        partial(_distribution, with_shadowing, shadowing_chart), "a group of eight links or more, none of them censored"
    ),
    "delay-spread": PrintFigure(
        partial(_distribution, with_delay_spread, delay_spread_chart), "a group of three sweeps or more with phase"
    ),
    "angle-scan": PrintFigure(_angle_scan, "a link that was measured in three directions or more"),
}
_FROM_STATISTICS = ("shadowing", "delay-spread", "angle-scan")


def figure_name(given: str) -> str:
    name = str(given).lower().replace("_", "-").replace(" ", "-")
    if name not in FIGURES:
        raise InputError(f'There is no figure called "{given}". The figures are: {", ".join(FIGURES)}.')
    return name


def chart_named(result: AnyResult, name: str, selection: Selection) -> Chart:
    if chart := FIGURES[name].chart(result, selection):
        return chart
    if FIGURES[name].chart(result, Selection()):
        raise InputError(f"{name}: has nothing to show for this choice of labels, distances, models and frequency.")
    if name in _FROM_STATISTICS and not result.statistics:
        raise InputError(f"{name}: needs statistics that Friis 0.1 did not store. Make these results again.")
    raise InputError(f"{name}: cannot be drawn from {result.name}, as it needs {FIGURES[name].needs}.")
