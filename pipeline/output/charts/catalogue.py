"""The figures for print, by name. A page has less room than a screen and no menus, so each shows a part."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from types import MappingProxyType
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ....data.arrays import evenly
from ....data.errors import InputError, Problems, name_some, suggest
from ....data.fits import FREQUENCY, Group
from ....data.outcome import CampaignOutcome, Outcome
from ....data.settings import label_text
from ....data.units import format_band, format_distance, format_frequency, parse_carrier_hz, parse_length_m
from .audit import extrapolation_chart, gain_error_chart
from .channel import (
    Statistics,
    delay_spread_chart,
    profile_chart,
    rows_with_profile,
    scan_chart,
    shadowing_chart,
    with_cuts,
    with_delay_spread,
    with_shadowing,
)
from .chart import DASHES, Chart
from .parameters import PARAMETERS, parameter_chart
from .path_loss import (
    FittedGroup,
    bands_chart,
    fitted_groups,
    group_bands,
    links_chart,
    measured_in_several_bands,
    middle_window,
    sweeps_chart,
    window_chart,
)

_NEAR = 0.01  # a frequency or a distance may be given to within this share


class Selection(NamedTuple):
    """What is empty leaves the choice to the figure."""

    frequency_hz: float | None = None
    distances_m: tuple[float, ...] = ()
    models: tuple[str, ...] = ()
    labels: Group = MappingProxyType({})

    def takes_labels(self, labels: Group) -> bool:
        return all(labels.get(name) == text for name, text in self.labels.items())

    def takes_distance(self, distance_m: float) -> bool:
        return not self.distances_m or distance_m in self.distances_m

    def takes_band(self, band_hz: Sequence[float]) -> bool:
        return not self.frequency_hz or band_hz[0] * (1 - _NEAR) <= self.frequency_hz <= band_hz[1] * (1 + _NEAR)


def select(outcome: Outcome, frequency: Any, distance: Any, model: Any, labels: Mapping[str, Any]) -> Selection:
    """From what the user gave. Whatever the result does not hold is an error, so that no figure shows another thing."""
    problems, selection = Problems(), Selection()
    with problems.collect():
        selection = selection._replace(frequency_hz=None if frequency is None else _frequency_hz(outcome, frequency))
    with problems.collect():
        selection = selection._replace(distances_m=tuple(_distance_m(outcome, given) for given in _listed(distance)))
    with problems.collect():
        selection = selection._replace(models=tuple(_model(outcome, given) for given in _listed(model)))
    with problems.collect():
        selection = selection._replace(labels=dict(_label(outcome, name, given) for name, given in labels.items()))
    problems.raise_if_any()
    return selection


def _listed(given: Any) -> Iterable[Any]:
    return () if given is None else np.atleast_1d(np.asarray(given, dtype=object)).tolist()


def _frequency_hz(outcome: Outcome, given: Any) -> float:
    campaign = outcome.campaign
    frequency_hz = parse_carrier_hz(given)
    if campaign:
        known_hz = campaign.frequency_hz
    else:
        known_hz = np.unique(np.concatenate([group.samples.frequency_hz for group in outcome.groups]))
    holding_hz = [centre for centre, (start, stop) in outcome.spans_hz.items() if start <= frequency_hz <= stop]
    if holding_hz := np.intersect1d(holding_hz, known_hz).tolist():  # a fit may have lost all of a window's points
        return min(holding_hz, key=lambda centre_hz: abs(centre_hz - frequency_hz))
    if not np.isclose(known_hz, frequency_hz, rtol=_NEAR).any():
        held = name_some([*map(format_frequency, known_hz)]) if known_hz.size < 5 else format_band(*known_hz[[0, -1]])
        raise InputError(f"frequency: nothing was analysed at {format_frequency(frequency_hz)}. There is {held}.")
    return float(known_hz[np.abs(known_hz - frequency_hz).argmin()])


def _distance_m(outcome: Outcome, given: Any) -> float:
    campaign = outcome.campaign
    distance_m = parse_length_m(given)
    measured = [campaign.distance_m] if campaign else [own.samples.distance_m for own in outcome.groups]
    known_m = np.unique(np.concatenate([*measured, [scan["distance_m"] for scan in outcome.scans]]))
    nearest_m = float(known_m[np.abs(known_m - distance_m).argmin()])
    if abs(nearest_m - distance_m) > _NEAR * distance_m:
        raise InputError(
            f"distance: nothing was measured at {format_distance(distance_m)}. "
            f"The nearest distance is {format_distance(nearest_m)}."
        )
    return nearest_m


def _model(outcome: Outcome, given: Any) -> str:
    known = dict.fromkeys(fit.model for fit in outcome.fits)
    if (name := str(given).lower()) not in known:
        raise InputError(f'model: there is no fit of "{given}". {suggest(name, known) if known else "Leave it out."}')
    return name


def _label(outcome: Outcome, keyword: str, given: Any) -> tuple[str, str]:
    campaign = outcome.campaign
    labelled = campaign.labels if campaign else [group.labels for group in outcome.groups]
    labelled = [*labelled, *(scan["labels"] for scan in outcome.scans)]
    names = dict.fromkeys(name for labels in labelled for name in labels)
    if (name := keyword if keyword in names else keyword.removeprefix("label_")) not in names:
        raise InputError(f'label: there is none called "{name}". {suggest(name, names) if names else "Leave it out."}')
    texts = dict.fromkeys(labels[name] for labels in labelled if name in labels)
    if (text := str(label_text(given))) not in texts:
        raise InputError(f'label: nothing has {name} = "{text}". {suggest(text, texts)}')
    return name, text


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


def _loss_by_distance(outcome: Outcome, selection: Selection) -> Chart | None:
    campaign = outcome.campaign
    if campaign:
        groups = [group for group in fitted_groups(outcome) if selection.takes_labels(group.labels)]
        column = middle_window(campaign)
        if selection.frequency_hz:
            column = int(np.abs(campaign.frequency_hz - selection.frequency_hz).argmin())
        groups = [group for group in groups if np.isfinite(campaign.path_loss_db[group.rows, column]).any()]
        groups, note = _first(sorted(groups, key=partial(_least_telling, campaign)), _MOST_GROUPS, "groups", "label")
        chart = window_chart(outcome, groups, column) if groups else None
        if not selection.frequency_hz:
            note += _left_out(1, campaign.frequency_hz.size, "windows", "frequency")
    else:
        parts = [
            part for group in outcome.groups if selection.takes_labels(group.labels) for part in group_bands(group)
        ]
        parts = [part for part in parts if selection.takes_band(part.band_hz)]
        total = len(parts)
        if total > _MOST_GROUPS and len({part.group for part in parts}) > 1:  # groups are compared in one band
            ((band_hz, _),) = Counter(part.band_hz for part in parts).most_common(1)
            alike = [part for part in parts if part.band_hz[0] <= band_hz[1] and band_hz[0] <= part.band_hz[1]]
            parts = alike if len(alike) > 1 else parts
        parts = parts[:_MOST_GROUPS]
        note = _left_out(len(parts), total, "groups and bands", "label or frequency")
        chart = bands_chart(outcome, parts, selection.frequency_hz) if parts else None
    return _noted(chart and _with_models(chart, selection), note)


def _least_telling(campaign: CampaignOutcome, group: FittedGroup) -> tuple[int, bool]:
    return -group.distances, not campaign.audit.audited[group.rows].any()


def _sweeps(campaign: CampaignOutcome, rows: Sequence[int], selection: Selection) -> list[int]:
    rows = [row for row in rows if selection.takes_labels(campaign.labels[row])]
    return [row for row in rows if selection.takes_distance(campaign.distance_m[row])]


def _loss_by_frequency(outcome: Outcome, selection: Selection) -> Chart | None:
    campaign = outcome.campaign
    if campaign:
        rows = [row for row, sweep in enumerate(campaign.sweeps) if sweep.frequency_hz.size > 1]
        rows, note = _spread_out(_sweeps(campaign, rows, selection), _MOST_SWEEPS, selection, "sweeps")
        return _noted(sweeps_chart(campaign, rows, _MOST_CURVE_POINTS), note) if rows else None
    links = measured_in_several_bands([group for group in outcome.groups if selection.takes_labels(group.labels)])
    links = [link for link in links if selection.takes_distance(link[0])]
    links, note = _spread_out(links, _MOST_SWEEPS, selection, "distances")
    return _noted(links_chart(links), note) if links else None


def _parameter(parameter: str, outcome: Outcome, selection: Selection) -> Chart | None:
    by_group = {}
    for fit in outcome.fits:
        if fit.frequency_hz and selection.takes_labels(fit.group) and fit.model in (selection.models or [fit.model]):
            labels = frozenset((name, text) for name, text in fit.group.items() if name.casefold() != FREQUENCY)
            by_group.setdefault(labels, []).append(fit)
    groups, note = _first(sorted(by_group.values(), key=len, reverse=True), _MOST_GROUPS, "groups", "label")
    chart = parameter_chart(outcome, [fit for fits in groups for fit in fits], parameter)
    several = chart and any(np.isfinite(own.y).sum() > 1 for own in chart.series if not own.thin)
    return _noted(chart, note) if several else None


def _of_the_audit(chart: Callable[[CampaignOutcome], Chart | None], outcome: Outcome, _: Selection) -> Chart | None:
    if not outcome.campaign or not (whole := chart(outcome.campaign)):
        return None
    note = "It leaves out the sweeps that were not audited." * any(own.aside for own in whole.series)
    return whole._replace(series=[own for own in whole.series if not own.aside], note=note)


def _delay_profiles(outcome: Outcome, selection: Selection) -> Chart | None:
    campaign = outcome.campaign
    if not campaign:
        return None
    rows, note = _spread_out(
        _sweeps(campaign, rows_with_profile(campaign), selection), _MOST_PROFILES, selection, "sweeps"
    )
    return _noted(profile_chart(campaign, rows, _MOST_CURVE_POINTS), note) if rows else None


def _distribution(
    usable: Callable[[Statistics], Statistics],
    chart: Callable[[Statistics], Chart | None],
    outcome: Outcome,
    selection: Selection,
) -> Chart | None:
    entries = [entry for entry in usable(outcome.statistics) if selection.takes_labels(entry["group"])]
    entries, note = _first(entries, _MOST_GROUPS, "groups", "label")
    return _noted(chart(entries), note)


def _angle_scan(outcome: Outcome, selection: Selection) -> Chart | None:
    scans = [scan for scan in with_cuts(outcome.scans) if selection.takes_labels(scan["labels"])]
    scans = [
        scan for scan in scans if selection.takes_distance(scan["distance_m"]) and selection.takes_band(scan["band_hz"])
    ]
    scans, note = _first(scans, 1, "scans", "distance, label or frequency")
    return _noted(scan_chart(scans[0]), note) if scans else None


class PrintFigure(NamedTuple):
    chart: Callable[[Outcome, Selection], Chart | None]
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


def chart_named(outcome: Outcome, name: str, selection: Selection) -> Chart:
    if chart := FIGURES[name].chart(outcome, selection):
        return chart
    if FIGURES[name].chart(outcome, Selection()):
        raise InputError(f"{name}: has nothing to show for this choice of labels, distances, models and frequency.")
    if name in _FROM_STATISTICS and not outcome.statistics:
        raise InputError(f"{name}: needs statistics that Friis 0.1 did not store. Make these results again.")
    raise InputError(f"{name}: cannot be drawn from {outcome.name}, as it needs {FIGURES[name].needs}.")
