"""The figures for print, by name. A page has less room than a screen and no menus, so each shows a part.

To add a figure, write a function from an outcome and a selection to a chart, and give it a line in `FIGURES`.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence, Sized
from functools import partial
from types import MappingProxyType
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ....data.arrays import FloatArray, evenly
from ....data.errors import InputError, Problem, Problems, name_some, suggest
from ....data.fits import Group
from ....data.outcome import CampaignOutcome, Outcome
from ....data.settings import label_text
from ....data.units import format_band, format_distance, format_frequency, parse_carrier_hz, parse_length_m
from ..channel import channel_outcome, require_channel
from .audit import extrapolation_chart, gain_error_chart
from .channel import (
    Statistics,
    delay_spread_chart,
    overlaid,
    pattern_chart,
    profile_chart,
    rows_with_profile,
    scan_chart,
    shadowing_chart,
    with_cuts,
    with_delay_spread,
    with_shadowing,
)
from .chart import DASHES, MARKERS, Chart, titled_as_channel
from .parameters import PARAMETERS, parameter_chart, without_frequency
from .path_loss import (
    FittedGroup,
    GroupBand,
    distance_chart,
    distance_count,
    fitted_groups,
    group_bands,
    in_window,
    links_chart,
    links_with_several_frequencies,
    middle_window,
    sweeps_chart,
)

Item = TypeVar("Item")

_NEAR = 0.01  # a frequency or a distance may be given to within this share
_MOST_NAMED_FREQUENCIES = 4

# What one figure has room for.
_MOST_GROUPS = 4
_MOST_SWEEPS = 6
_MOST_PROFILES = 3
_MOST_ASKED_FOR = len(MARKERS)
_MOST_CURVE_POINTS = 5001


class Selection(NamedTuple):
    """The part of a result that the user wants drawn. What is empty leaves the choice to the figure."""

    frequencies_hz: tuple[float, ...] = ()
    distances_m: tuple[float, ...] = ()
    models: tuple[str, ...] = ()
    labels: Group = MappingProxyType({})
    channel: bool = False
    """Whether the figures of fits show the channel's own."""

    def takes_labels(self, labels: Group) -> bool:
        """Whether these labels hold all that were asked for."""
        return all(labels.get(name) == text for name, text in self.labels.items())

    def takes_distance(self, distance_m: float) -> bool:
        """Whether this distance is wanted."""
        return not self.distances_m or distance_m in self.distances_m

    def takes_model(self, model: str) -> bool:
        """Whether this model is wanted."""
        return not self.models or model in self.models

    def takes_band(self, band_hz: Sequence[float]) -> bool:
        """Whether this band is wanted."""
        return not self.frequencies_hz or bool(self.frequencies_in(band_hz))

    def frequencies_in(self, band_hz: Sequence[float]) -> list[float]:
        """Those of the frequencies that were asked for which this band holds."""
        start_hz, stop_hz = band_hz
        return [at_hz for at_hz in self.frequencies_hz if start_hz * (1 - _NEAR) <= at_hz <= stop_hz * (1 + _NEAR)]


class PrintFigure(NamedTuple):
    """One line of the table of figures."""

    chart: Callable[[Outcome, Selection], Chart | None]
    """It gives None where there is nothing to draw."""
    needs: str
    """What a result must have, in the words of the error."""
    from_statistics: bool = False
    """Whether it is drawn from the channel statistics, which results of 573a333 lack."""


def figure_name(given: str) -> str:
    """The key of `FIGURES` that the user means, in any case and with spaces or underscores."""
    name = str(given).lower().replace("_", "-").replace(" ", "-")
    if name not in FIGURES:
        text = f'There is no figure called "{given}". The figures are: {", ".join(FIGURES)}.'
        raise InputError(Problem("unknown_figure", text))
    return name


def chart_named(outcome: Outcome, name: str, selection: Selection) -> Chart:
    """The chart of one figure, or an `InputError` that says why there is none.

    Parameters
    ----------
    outcome : Outcome
        Of a campaign or of pooled fits.
    name : str
        A key of `FIGURES`.
    selection : Selection
        As from `select`.

    Returns
    -------
    Chart
    """
    figure = FIGURES[name]
    if chart := figure.chart(outcome, selection):
        return chart
    if figure.chart(outcome, Selection()):
        text = "has nothing to show for this choice of labels, distances, models and frequency."
        raise InputError(Problem.at(name, "figure_empty_for_selection", text))
    if figure.from_statistics and not outcome.statistics:
        text = "needs statistics that Friis 0.1 did not store. Make these results again."
        raise InputError(Problem.at(name, "figure_needs_statistics", text))
    text = f"cannot be drawn from {outcome.name}, as it needs {figure.needs}."
    raise InputError(Problem.at(name, "figure_does_not_apply", text))


# What the user asks for


def select(
    outcome: Outcome, frequency: Any, distance: Any, model: Any, labels: Mapping[str, Any], *, channel: bool = False
) -> Selection:
    """Read what the user gave. Whatever the result does not hold is an error, so that no figure shows another thing.

    Parameters
    ----------
    outcome : Outcome
        Of a campaign or of pooled fits.
    frequency : float, str, a list of those, or None
        Hz, or text with a unit.
    distance : float, str, a list of those, or None
        Metres, or text with a unit.
    model : str, a list of str, or None
        Names of fitted models.
    labels : mapping
        The text that each of some labels must have.
    channel : bool
        Whether the figures of fits are to show the channel's own.

    Returns
    -------
    Selection
        With the very frequencies and distances that the outcome holds.
    """
    problems = Problems()
    frequencies_hz = ()
    distances_m = ()
    models = ()
    chosen_labels = {}
    with problems.collect():
        frequencies_hz = tuple(sorted({_chosen_frequency_hz(outcome, given) for given in listed(frequency)}))
    if len(frequencies_hz) > _MOST_ASKED_FOR:
        text = f"a figure has room for {_MOST_ASKED_FOR}, and {len(frequencies_hz)} are given. Give fewer."
        problems.add(Problem.at("frequency", "too_many_frequencies_to_draw", text))
    with problems.collect():
        distances_m = tuple(_chosen_distance_m(outcome, given) for given in listed(distance))
    with problems.collect():
        models = tuple(_chosen_model(outcome, given) for given in listed(model))
    with problems.collect():
        chosen_labels = dict(_chosen_label(outcome, keyword, given) for keyword, given in labels.items())
    if channel:
        with problems.collect():
            require_channel(outcome)
    problems.raise_if_any()
    return Selection(frequencies_hz, distances_m, models, chosen_labels, channel)


def listed(given: Any) -> list[Any]:
    """What a keyword holds, whether that is nothing, one value or several."""
    if given is None:
        return []
    return np.atleast_1d(np.asarray(given, dtype=object)).tolist()


def _chosen_frequency_hz(outcome: Outcome, given: Any) -> float:
    """The centre of the window that holds the frequency, or else an analysed frequency that is very near it."""
    frequency_hz = parse_carrier_hz(given)
    analysed_hz = [group.samples.frequency_hz for group in outcome.groups]
    if outcome.campaign:  # also the windows that gave no point
        analysed_hz.append(outcome.campaign.frequency_hz)
    known_hz = np.unique(np.concatenate(analysed_hz))

    centres_hz = [centre for centre, (start, stop) in outcome.spans_hz.items() if start <= frequency_hz <= stop]
    holding_hz = np.intersect1d(centres_hz, known_hz)  # a fit may have lost all of a window's points
    if holding_hz.size:
        return _nearest(holding_hz, frequency_hz)
    if np.isclose(known_hz, frequency_hz, rtol=_NEAR).any():
        return _nearest(known_hz, frequency_hz)

    if known_hz.size <= _MOST_NAMED_FREQUENCIES:
        held = name_some([format_frequency(at_hz) for at_hz in known_hz])
    else:
        held = format_band(known_hz[0], known_hz[-1])
    text = f"nothing was analysed at {format_frequency(frequency_hz)}. There is {held}."
    raise InputError(Problem.at("frequency", "no_such_frequency_to_draw", text))


def _chosen_distance_m(outcome: Outcome, given: Any) -> float:
    distance_m = parse_length_m(given)
    measured_m = [group.samples.distance_m for group in outcome.groups]
    measured_m.append(np.array([scan["distance_m"] for scan in outcome.scans]))
    if outcome.campaign:  # also the sweeps that gave no point
        measured_m.append(outcome.campaign.distance_m)

    nearest_m = _nearest(np.unique(np.concatenate(measured_m)), distance_m)
    if abs(nearest_m - distance_m) > _NEAR * distance_m:
        text = (
            f"nothing was measured at {format_distance(distance_m)}. "
            f"The nearest distance is {format_distance(nearest_m)}."
        )
        raise InputError(Problem.at("distance", "no_such_distance_to_draw", text))
    return nearest_m


def _nearest(values: FloatArray, target: float) -> float:
    return float(values[np.abs(values - target).argmin()])


def _chosen_model(outcome: Outcome, given: Any) -> str:
    name = str(given).lower()
    fitted = dict.fromkeys(fit.model for fit in outcome.fits)
    if name not in fitted:
        cure = suggest(name, fitted) if fitted else "Leave it out."
        raise InputError(Problem.at("model", "no_such_model_to_draw", f'there is no fit of "{given}". {cure}'))
    return name


def _chosen_label(outcome: Outcome, keyword: str, given: Any) -> tuple[str, str]:
    """A label's name and text. A label that is called like another keyword is given as `label_<name>`."""
    texts_by_name = _label_texts(outcome)
    name = keyword if keyword in texts_by_name else keyword.removeprefix("label_")
    if name not in texts_by_name:
        cure = suggest(name, texts_by_name) if texts_by_name else "Leave it out."
        raise InputError(Problem.at("label", "no_such_label_to_draw", f'there is none called "{name}". {cure}'))

    text = str(label_text(given))
    if text not in texts_by_name[name]:
        cure = suggest(text, texts_by_name[name])
        raise InputError(Problem.at("label", "no_such_label_text_to_draw", f'nothing has {name} = "{text}". {cure}'))
    return name, text


def _label_texts(outcome: Outcome) -> dict[str, list[str]]:
    """The texts of each label by which something can be chosen, with repeats."""
    labelled: list[Group] = []
    if outcome.campaign:  # sweeps also have labels by which they are not grouped
        labelled += outcome.campaign.labels
    labelled += [group.labels for group in outcome.groups]
    labelled += [scan["labels"] for scan in outcome.scans]

    texts_by_name = defaultdict(list)
    for labels in labelled:
        for name, text in labels.items():
            texts_by_name[name].append(text)
    return dict(texts_by_name)


# The figures


def _of_the_fits(
    make_chart: Callable[[Outcome, Selection], Chart | None], outcome: Outcome, selection: Selection
) -> Chart | None:
    """A figure of the plain fits, or of the channel's."""
    if not selection.channel:
        return make_chart(outcome, selection)
    return titled_as_channel(make_chart(channel_outcome(outcome), selection))


def _loss_by_distance(outcome: Outcome, selection: Selection) -> Chart | None:
    groups = [group for group in fitted_groups(outcome) if selection.takes_labels(group.labels)]
    if outcome.campaign:
        parts, note = _groups_in_windows(outcome.campaign, groups, selection)
    else:
        parts, note = _groups_in_bands(groups, selection)
    if not parts:
        return None
    chart = distance_chart(outcome, parts)
    return _noted(_with_chosen_models(chart, selection), note)


def _groups_in_windows(
    campaign: CampaignOutcome, groups: Sequence[FittedGroup], selection: Selection
) -> tuple[list[GroupBand], str]:
    """The groups with the most distances, audited ones first; and a note of what is left out."""

    def rank(group: FittedGroup) -> tuple[int, bool]:
        is_audited = campaign.audit.audited[list(group.sweeps)].any()
        return -distance_count(campaign, group), not is_audited

    centres_hz = selection.frequencies_hz or (float(campaign.frequency_hz[middle_window(campaign)]),)
    measured = [group for group in groups if np.isin(centres_hz, group.samples.frequency_hz).any()]
    room = min(_MOST_GROUPS, max(_MOST_ASKED_FOR // len(centres_hz), 1))
    shown, note = _first(sorted(measured, key=rank), room, "groups", choose_by="label")
    parts = []
    for centre_hz in centres_hz:
        parts += in_window([group for group in shown if centre_hz in group.samples.frequency_hz], centre_hz)
    if not selection.frequencies_hz:
        note += _left_out(1, campaign.frequency_hz.size, "windows", choose_by="frequency")
    return parts, note


def _groups_in_bands(groups: Sequence[FittedGroup], selection: Selection) -> tuple[list[GroupBand], str]:
    """The first few groups and bands, and a note of what is left out."""
    parts = []
    for group in groups:
        parts += group_bands(group)
    if selection.frequencies_hz:
        parts = [part._replace(near_hz=at_hz) for part in parts for at_hz in selection.frequencies_in(part.band_hz)]
    if len(selection.frequencies_hz) > 1:
        shown, note = _first(parts, _MOST_ASKED_FOR, "groups and bands", choose_by="label or frequency")
        return list(shown), note
    total = len(parts)

    if total > _MOST_GROUPS and len({part.group for part in parts}) > 1:  # groups are compared in one band
        band_counts = Counter(part.band_hz for part in parts)
        start_hz, stop_hz = max(band_counts, key=lambda band_hz: band_counts[band_hz])
        overlapping = [part for part in parts if part.band_hz[0] <= stop_hz and start_hz <= part.band_hz[1]]
        if len(overlapping) > 1:
            parts = overlapping
    shown = parts[:_MOST_GROUPS]
    return shown, _left_out(len(shown), total, "groups and bands", choose_by="label or frequency")


def _with_chosen_models(chart: Chart, selection: Selection) -> Chart:
    """The chart with only the models that were asked for, or else with the usual ones."""
    models: Sequence[Any] = selection.models
    note = ""
    if not models:
        models, note = _usual_models(chart)
    kept = [series for series in chart.series if "model" not in series.facts or series.facts["model"] in models]
    return chart._replace(series=kept, note=note)


def _usual_models(chart: Chart) -> tuple[Sequence[Any], str]:
    """The first few, as long as each curve has a dash of its own; and a note of what is left out."""
    dashes_by_model = defaultdict(set)
    for series in chart.series:
        if "model" in series.facts and not series.aside:
            dashes_by_model[series.facts["model"]].add(series.dash)
    models = list(dashes_by_model)
    if not models:
        return [], ""
    group_count = len(dashes_by_model[models[0]])
    return _first(models, len(DASHES) // group_count, "models", choose_by="model")


def _loss_by_frequency(outcome: Outcome, selection: Selection) -> Chart | None:
    """A campaign has whole sweeps to draw, and pooled fits have only their points."""
    campaign = outcome.campaign
    if campaign:
        swept = [row for row, sweep in enumerate(campaign.sweeps) if sweep.frequency_hz.size > 1]
        rows = _chosen_sweeps(campaign, swept, selection)
        positions = campaign.repeats_among(rows)
        shown, note = _spread_out(positions, _MOST_SWEEPS, selection, _sweeps_or_positions(positions, rows))
        chart = sweeps_chart(campaign, shown, _MOST_CURVE_POINTS) if shown else None
    else:
        groups = [group for group in outcome.groups if selection.takes_labels(group.labels)]
        chosen = [link for link in links_with_several_frequencies(groups) if selection.takes_distance(link.distance_m)]
        links, note = _spread_out(chosen, _MOST_SWEEPS, selection, "distances")
        chart = links_chart(links) if links else None
    return _noted(chart, note)


def _sweeps_or_positions(positions: Sized, rows: Sized) -> str:
    return "positions" if len(positions) < len(rows) else "sweeps"


def _chosen_sweeps(campaign: CampaignOutcome, rows: Sequence[int], selection: Selection) -> list[int]:
    labelled = [row for row in rows if selection.takes_labels(campaign.labels[row])]
    return [row for row in labelled if selection.takes_distance(campaign.distance_m[row])]


def _parameter_by_frequency(parameter: str, outcome: Outcome, selection: Selection) -> Chart | None:
    if outcome.is_scan_at_one_distance:
        return None
    fits_by_group = defaultdict(list)
    for fit in outcome.fits:
        if fit.frequency_hz and selection.takes_labels(fit.group) and selection.takes_model(fit.model):
            fits_by_group[frozenset(without_frequency(fit.group))].append(fit)
    fullest_first = sorted(fits_by_group.values(), key=len, reverse=True)
    shown, note = _first(fullest_first, _MOST_GROUPS, "groups", choose_by="label")

    fits = []
    for group_fits in shown:
        fits += group_fits
    chart = parameter_chart(outcome, fits, parameter)
    if chart is None:
        return None
    fitted_curves = [series for series in chart.series if not series.thin]  # the thin one is free space
    if not any(np.isfinite(curve.y).sum() > 1 for curve in fitted_curves):
        return None
    return _noted(chart, note)


def _of_the_audit(
    make_chart: Callable[[CampaignOutcome], Chart | None], outcome: Outcome, _: Selection
) -> Chart | None:
    chart = make_chart(outcome.campaign) if outcome.campaign else None
    if chart is None:
        return None
    shown = [series for series in chart.series if not series.aside]
    if len(shown) == len(chart.series):
        return chart
    return chart._replace(series=shown, note="It leaves out the sweeps that were not audited.")


def _delay_profiles(outcome: Outcome, selection: Selection) -> Chart | None:
    campaign = outcome.campaign
    if campaign is None:
        return None
    chosen = _chosen_sweeps(campaign, rows_with_profile(campaign), selection)
    if not chosen:
        return None
    positions = campaign.repeats_among(chosen)
    shown, note = _spread_out(positions, _MOST_PROFILES, selection, _sweeps_or_positions(positions, chosen))
    return _noted(profile_chart(campaign, shown, _MOST_CURVE_POINTS), note)


def _distribution(
    usable: Callable[[Statistics], Statistics],
    make_chart: Callable[[Statistics], Chart | None],
    outcome: Outcome,
    selection: Selection,
) -> Chart | None:
    chosen = [entry for entry in usable(outcome.statistics) if selection.takes_labels(entry["group"])]
    shown, note = _first(chosen, _MOST_GROUPS, "groups", choose_by="label")
    return _noted(make_chart(shown), note)


def _of_a_scan(
    make_chart: Callable[[Mapping[str, Any]], Chart | None], outcome: Outcome, selection: Selection
) -> Chart | None:
    scans = [scan for scan in with_cuts(outcome.scans) if selection.takes_labels(scan["labels"])]
    scans = [scan for scan in scans if selection.takes_distance(scan["distance_m"])]
    scans = [scan for scan in scans if selection.takes_band(scan["band_hz"])]
    if not scans:
        return None
    shown = scans[:1]
    if len(selection.frequencies_hz) > 1:  # the first link, at each of them
        link = (scans[0]["distance_m"], scans[0]["labels"])
        shown = [scan for scan in scans if (scan["distance_m"], scan["labels"]) == link]
    note = _left_out(len(shown), len(scans), "scans", choose_by="distance, label or frequency")
    return _noted(overlaid(make_chart, shown), note)


# Leaving things out, and saying so


def _first(items: Sequence[Item], most: int, what: str, *, choose_by: str) -> tuple[Sequence[Item], str]:
    shown = items[:most]
    return shown, _left_out(len(shown), len(items), what, choose_by=choose_by)


def _spread_out(items: Sequence[Item], most: int, selection: Selection, what: str) -> tuple[list[Item], str]:
    """A few from the nearest to the farthest; more of them if the user named the distances."""
    if selection.distances_m:
        most = _MOST_ASKED_FOR
    shown = [items[place] for place in evenly(len(items), most)]
    return shown, _left_out(len(shown), len(items), what, choose_by="distance or label")


def _left_out(shown: int, total: int, what: str, *, choose_by: str) -> str:
    if shown >= total:
        return ""
    return f"It shows {shown} of {total} {what}; choose others by {choose_by}. "


def _noted(chart: Chart | None, note: str) -> Chart | None:
    if chart is None:
        return None
    return chart._replace(note=(note + chart.note).strip())


def _parameter_figure(name: str) -> PrintFigure:
    needs = f"a model whose {name} was found at several frequencies"
    return PrintFigure(partial(_of_the_fits, partial(_parameter_by_frequency, PARAMETERS[name])), needs)


FIGURES = {
    "loss-by-distance": PrintFigure(partial(_of_the_fits, _loss_by_distance), "a group of points"),
    "loss-by-frequency": PrintFigure(_loss_by_frequency, "several frequencies at one distance"),
    "intercept": _parameter_figure("intercept"),
    "exponent": _parameter_figure("exponent"),
    "sigma": _parameter_figure("sigma"),
    "gain-error": PrintFigure(partial(_of_the_audit, gain_error_chart), "a campaign with a sweep that can be audited"),
    "extrapolation": PrintFigure(partial(_of_the_audit, extrapolation_chart), "a campaign at two distances or more"),
    "delay-profiles": PrintFigure(_delay_profiles, "a campaign whose sweeps have phase and even steps"),
    "shadowing": PrintFigure(
        partial(_distribution, with_shadowing, shadowing_chart),
        "a group of eight links or more, none of them censored",
        from_statistics=True,
    ),
    "delay-spread": PrintFigure(
        partial(_distribution, with_delay_spread, delay_spread_chart),
        "a group of three sweeps or more with phase",
        from_statistics=True,
    ),
    "angle-scan": PrintFigure(
        partial(_of_a_scan, scan_chart), "a link that was measured in three directions or more", from_statistics=True
    ),
    "antenna-pattern": PrintFigure(
        partial(_of_a_scan, pattern_chart), "a new run of a campaign with three directions or more at one distance"
    ),
}
