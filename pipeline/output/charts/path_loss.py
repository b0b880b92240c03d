"""Path loss against distance, with the fitted models, the published ones and free space; and against frequency."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ....calibration.free_space import free_space_loss_db
from ....data.arrays import FloatArray, IntArray, finite_mean, in_band
from ....data.datasets import by_sweep
from ....data.fits import STEP_TERM, TERM, Fit, FitOptions, Group, PointGroup, Samples, samples_of
from ....data.labels import campaign_groups, label_table
from ....data.outcome import CampaignOutcome, Outcome, campaign_of
from ....data.settings import describe_group
from ....data.units import format_band, format_distance, format_frequency
from ...models.model import Need
from ...models.registry import MODELS, predict_db
from ...models.validation import bands_hz
from .chart import (
    BLACK,
    COLOURS,
    DASHES,
    GREY,
    MARKERS,
    SIGMA,
    Chart,
    Dash,
    RepeatRows,
    Scale,
    Series,
    extremes,
    free_space,
    frequency_scale,
    frequency_span_hz,
    joined,
    label_words,
    points,
    ramp,
    shortened,
    style_at,
    sweep_curves,
    sweep_points,
)

MOST_POINTS = 3000
"""Of a figure against distance. More are sampled at random."""
NO_LABELS = "no labels"
"""The name of a campaign's unlabelled group, where it has others."""

_MOST_BANDS = 5
_MOST_LINK_POINTS = 500
_MOST_NAME_LETTERS = 40
_CURVE_POINTS = 60
_FIRST_PUBLISHED_COLOUR = 4  # the fitted models take the colours before it
_LEGEND_FORMATS = {"exponent": "n = {:.2f}", "far_exponent": "far n = {:.2f}", "step_db": "step {:.1f} dB"}
"""The parameters that a legend has room for, whichever model has them."""
_NO_SAMPLES = Samples(np.empty(0), np.empty(0), np.empty(0))


@dataclass(frozen=True, eq=False)
class FittedGroup:
    """A group of points, with its fits."""

    labels: Group
    samples: Samples
    fits: Sequence[Fit]
    sweeps: Sequence[int] = ()
    """In a campaign, the rows of its sweeps; those that gave no point too."""
    steps: Samples | None = None
    """Its measured distances, with a count of 1 for the term of each step in the level that they lie after."""

    def predict_db(self, fit: Fit, distance_m: FloatArray, frequency_hz: FloatArray, d0_m: float) -> FloatArray:
        """A fit's loss in dB, with the step that the nearest measured distance has. Other terms count as zero."""
        counts = {}
        if self.steps is not None and self.steps.counts:
            nearest = np.abs(distance_m[:, None] - self.steps.distance_m).argmin(axis=1)
            counts = {term: values[nearest] for term, values in self.steps.counts.items()}
        at = Samples(distance_m, frequency_hz, np.zeros(distance_m.size), counts=counts)
        return predict_db(fit.model, fit.parameters, at, d0_m)


class GroupBand(NamedTuple):
    """A group's points in one band. A campaign's window is a band that starts and stops at its centre."""

    group: FittedGroup
    band_hz: tuple[float, float]
    near_hz: float | None = None
    """It is drawn at the frequency that is nearest to this, and by default at its middle one."""


class GroupLink(NamedTuple):
    """A group's points at one distance."""

    group: PointGroup
    distance_m: float


class _Cloud(NamedTuple):
    """One group's markers at one frequency, and the models that hold there."""

    group: FittedGroup | None
    frequency_hz: float
    marks: Sequence[Series]
    fits: Sequence[Fit]


# What there is to draw


def fitted_groups(outcome: Outcome) -> list[FittedGroup]:
    """The outcome's groups, each with its fits, and in a campaign with its sweeps."""
    campaign = outcome.campaign
    if campaign is None:
        return [
            FittedGroup(group.labels, group.samples, outcome.fits_of(group.labels), steps=_steps_among(group.samples))
            for group in outcome.groups
        ]

    # Sweeps without a usable window are among no points, yet they keep their place and their group.
    samples_by_labels = {frozenset(group.labels.items()): group.samples for group in outcome.groups}
    groups = []
    for labels, rows in campaign_groups(label_table(campaign.windows), campaign.settings.analysis.group_by):
        samples = samples_by_labels.get(frozenset(labels.items()), _NO_SAMPLES)
        fits = [] if outcome.is_scan_at_one_distance else outcome.fits_of(labels)
        groups.append(FittedGroup(labels, samples, fits, rows.tolist(), _steps_of_sweeps(campaign, rows)))
    return groups


def _steps_among(samples: Samples) -> Samples:
    return replace(
        samples, counts={term: count for term, count in samples.counts.items() if term.startswith(STEP_TERM)}
    )


def _steps_of_sweeps(campaign: CampaignOutcome, rows: IntArray) -> Samples | None:
    if "after_step" not in campaign.windows:
        return None
    numbers = campaign.windows["after_step"].values[rows]
    counts = {}
    for number in range(1, int(numbers.max()) + 1):
        term = STEP_TERM if number == 1 else f"{STEP_TERM} {number}"
        counts[term] = (numbers == number).astype(float)
    unused = np.zeros(rows.size)
    return Samples(campaign.distance_m[rows], unused, unused, counts=counts)


def group_bands(group: FittedGroup) -> list[GroupBand]:
    """The few bands in which a group has points, lowest first."""
    if not len(group.samples):
        return []
    return [GroupBand(group, band_hz) for band_hz in bands_hz(group.samples.frequency_hz, _MOST_BANDS)]


def in_window(groups: Sequence[FittedGroup], centre_hz: float) -> list[GroupBand]:
    """A campaign's groups in the window with this centre, in Hz."""
    return [GroupBand(group, (centre_hz, centre_hz)) for group in groups]


def middle_window(campaign: CampaignOutcome) -> int:
    """The column of the middle one among the windows that most sweeps have."""
    sweep_counts = np.isfinite(campaign.path_loss_db).sum(axis=0)
    fullest = np.flatnonzero(sweep_counts == sweep_counts.max())
    return int(fullest[fullest.size // 2])


def distance_count(campaign: CampaignOutcome, group: FittedGroup) -> int:
    """At how many distances a campaign's group has sweeps."""
    return np.unique(campaign.distance_m[list(group.sweeps)]).size


def model_styles(fits: Sequence[Fit]) -> dict[str, tuple[str, Dash]]:
    """A colour and a dash for each model, so that it looks alike in all of a result's figures."""
    names = dict.fromkeys(fit.model for fit in fits)
    return {name: style_at(place) for place, name in enumerate(names)}


# Against distance


def distance_chart(
    outcome: Outcome, parts: Sequence[GroupBand], near_hz: float | None = None, other_sweeps: Sequence[int] = ()
) -> Chart:
    """Path loss against distance: the points, the fitted models, the published ones and free space.

    Parameters
    ----------
    outcome : Outcome
        Of a campaign or of pooled fits.
    parts : sequence of GroupBand
        The points to draw. Each band is drawn at one of its frequencies, and its points are referred there.
    near_hz : float, optional
        The centre of the window in which the `other_sweeps` are drawn, in Hz.
    other_sweeps : sequence of int
        A campaign's sweeps outside these groups. They are drawn in grey.

    Returns
    -------
    Chart
    """
    clouds = _clouds(outcome, parts, is_alone=len(parts) == 1 and not other_sweeps)
    if other_sweeps:
        assert near_hz
        name = "Other groups" if parts else measured_or_simulated(outcome)
        marks = _sweep_marks(campaign_of(outcome), other_sweeps, near_hz, name, GREY, "x")
        clouds.append(_Cloud(None, near_hz, [marks], []))

    series = []
    for cloud in clouds:
        series += [marks._replace(facts={"frequency_hz": cloud.frequency_hz, **marks.facts}) for marks in cloud.marks]
    series += _model_curves(outcome, clouds)

    comparisons = outcome.comparisons
    if outcome.campaign is None:  # a campaign's published model is marked as extrapolated if it is so for any group
        drawn_labels = [part.group.labels for part in parts]
        comparisons = [entry for entry in comparisons if entry["group"] in drawn_labels]
    frequencies_hz = list(dict.fromkeys(cloud.frequency_hz for cloud in clouds))
    for frequency_hz in frequencies_hz:
        span_m = _curve_distances_m([cloud for cloud in clouds if cloud.frequency_hz == frequency_hz])
        series += _reference_curves(comparisons, outcome.options, span_m, frequency_hz)

    title = "Path loss (dB)"
    if len(frequencies_hz) == 1:
        title = f"Path loss at {format_frequency(frequencies_hz[0])} (dB)"
    return Chart(series, _log_distance_scale(clouds), Scale(title, "path_loss_db"))


def _clouds(outcome: Outcome, parts: Sequence[GroupBand], *, is_alone: bool) -> list[_Cloud]:
    several_groups = len({part.group for part in parts}) > 1
    several_bands = len({(part.band_hz, part.near_hz) for part in parts}) > 1
    if is_alone:
        colours = [BLACK]
    elif several_bands and not several_groups:
        colours = ramp(np.linspace(0, 0.85, len(parts)))
    else:
        colours = COLOURS
    unlabelled = NO_LABELS if outcome.campaign and not is_alone else measured_or_simulated(outcome)

    clouds = []
    for part, colour, marker in zip(parts, colours, MARKERS, strict=False):
        group = part.group
        samples = group.samples.select(in_band(group.samples.frequency_hz, part.band_hz))
        frequency_hz = _drawn_frequency_hz(samples, part.band_hz, part.near_hz)
        name = _part_name(part, frequency_hz, several_bands=several_bands) or unlabelled
        if outcome.campaign:
            marks = [_sweep_marks(outcome.campaign, group.sweeps, frequency_hz, name, colour, marker)]
        else:
            marks = _referred_marks(samples, frequency_hz, name, colour, marker, MOST_POINTS // len(parts))
        clouds.append(_Cloud(group, frequency_hz, marks, _fits_at(group.fits, frequency_hz)))
    return clouds


def measured_or_simulated(outcome: Outcome) -> str:
    """What a legend calls the points."""
    return "Simulated" if outcome.simulated else "Measured"


def _drawn_frequency_hz(samples: Samples, band_hz: tuple[float, float], near_hz: float | None) -> float:
    start_hz, stop_hz = band_hz
    if start_hz == stop_hz:
        return start_hz
    distinct_hz = np.unique(samples.frequency_hz)
    if near_hz:
        return float(distinct_hz[np.abs(distinct_hz - near_hz).argmin()])
    return float(distinct_hz[distinct_hz.size // 2])


def _part_name(part: GroupBand, frequency_hz: float, *, several_bands: bool) -> str:
    """The group's labels, and its band where that tells something. It may be empty."""
    labels = shortened(describe_group(part.group.labels), _MOST_NAME_LETTERS)
    start_hz, stop_hz = part.band_hz
    band = format_band(start_hz, stop_hz)
    if stop_hz > start_hz:
        return joined(labels, f"{band} referred to {format_frequency(frequency_hz)}")
    if several_bands and band not in part.group.labels.values():
        return joined(labels, band)
    return labels


def _sweep_marks(
    campaign: CampaignOutcome, rows: Sequence[int], centre_hz: float, name: str, colour: str, marker: str
) -> Series:
    """Sweeps in one window. Those with no loss there stay as gaps, so that all windows have the same axis."""
    column = np.abs(campaign.frequency_hz - centre_hz).argmin()
    return sweep_points(campaign, rows, campaign.path_loss_db[:, column], name, colour, marker)


def _referred_marks(samples: Samples, centre_hz: float, name: str, colour: str, marker: str, most: int) -> list[Series]:
    """At most `most` positions, referred to `centre_hz` as in free space: loss - 20 lg(f / centre)."""
    spread_db = _spread_of_repeats_db(samples)
    samples = samples.position_means()
    total = len(samples)
    if total > most:
        drawn = np.random.default_rng(0).choice(total, most, replace=False)
        samples = samples.select(drawn)
        spread_db = None if spread_db is None else spread_db[:, drawn]
        name += f" ({most:,} of {total:,} points)"
    referred_db = samples.path_loss_db - 20 * np.log10(samples.frequency_hz / centre_hz)

    no_rows = np.zeros(len(samples), dtype=bool)
    censored = no_rows if samples.censored is None else samples.censored
    crossed = samples.cross_polarized
    if crossed is None or crossed.all():  # only a mixture needs two markers
        crossed = no_rows
    kinds = (
        (~censored & ~crossed, name, marker),
        (~censored & crossed, f"{name}, cross-polarized", f"{marker}-open"),
        (censored, f"{name}, lost above", "triangle-up-open"),
    )

    series = []
    for rows, title, shape in kinds:
        if rows.any():
            marks = points(title, samples.distance_m[rows], referred_db[rows], colour, shape)
            facts = {"measured_at_hz": samples.frequency_hz[rows], "measured_loss_db": samples.path_loss_db[rows]}
            if spread_db is not None:
                least_db, greatest_db = referred_db[rows] + spread_db[:, rows]
                marks = marks._replace(spread=(least_db, greatest_db), detail="mean and range of repeats")
            series.append(marks._replace(facts=facts))
    return series


def _spread_of_repeats_db(samples: Samples) -> FloatArray | None:
    """Two rows: the least and the greatest of each position's repeats, less their mean. None without repeats."""
    repeats = samples.repeats
    if repeats is None:
        return None
    deviation_db = samples.path_loss_db - repeats.mean(samples.path_loss_db)[repeats.numbers]
    spread_db = np.zeros((2, repeats.sizes.size))
    np.minimum.at(spread_db[0], repeats.numbers, deviation_db)
    np.maximum.at(spread_db[1], repeats.numbers, deviation_db)
    return spread_db


def _fits_at(fits: Sequence[Fit], frequency_hz: float) -> list[Fit]:
    """One group's models at one frequency. A fit at that very frequency goes before one over the band."""
    at_frequency = {fit.model: fit for fit in fits if fit.frequency_hz == frequency_hz}
    over_band = {fit.model: fit for fit in fits if fit.frequency_hz is None and fit.model not in at_frequency}
    return [*at_frequency.values(), *over_band.values()]


def _curve_distances_m(clouds: Sequence[_Cloud]) -> FloatArray:
    """Where curves are evaluated: a little past the markers, or well to each side of a single distance."""
    marked_m = []
    for cloud in clouds:
        marked_m += [marks.x for marks in cloud.marks]
    distance_m = np.concatenate(marked_m)
    margin = 1.05 if np.ptp(distance_m) else 1.5
    return np.geomspace(distance_m.min() / margin, distance_m.max() * margin, _CURVE_POINTS)


def _log_distance_scale(clouds: Sequence[_Cloud]) -> Scale:
    span_m = _curve_distances_m(clouds)
    margin = (span_m[-1] / span_m[0]) ** 0.02
    return Scale("Distance (m)", "distance_m", ".5~g", (span_m[0] / margin, span_m[-1] * margin), log=True)


def _model_curves(outcome: Outcome, clouds: Sequence[_Cloud]) -> list[Series]:
    """One cloud's models differ in colour and dash. Among clouds, each has its cloud's colour and its own dash."""
    several_groups = len({cloud.group for cloud in clouds}) > 1
    several_frequencies = len({cloud.frequency_hz for cloud in clouds}) > 1
    styles = model_styles(outcome.fits)
    dashes: dict[str, Dash] = {}

    curves = []
    for cloud in clouds:
        if cloud.group is None:
            continue
        labels = label_words(cloud.group.labels) if several_groups else ""
        span_m = _curve_distances_m([cloud])
        has_fit_at_frequency = any(fit.frequency_hz is not None for fit in cloud.fits)
        for fit in cloud.fits:
            name = _curve_name(fit, labels, several_frequencies=several_frequencies)
            colour, dash = styles[fit.model]
            if len(clouds) > 1:
                colour = cloud.marks[0].colour
                dash = dashes.setdefault(name, DASHES[len(dashes) % len(DASHES)])

            detail = _fit_detail(fit)
            aside = False
            if fit.frequency_hz is None and has_fit_at_frequency:
                detail += " over the band"
                # A campaign's groups and windows are compared by their fits in the window, unless more is asked for.
                aside = outcome.campaign is not None and len(clouds) > 1

            distance_m = _with_corner(span_m, fit)
            at_hz = np.full(distance_m.size, cloud.frequency_hz)
            loss_db = cloud.group.predict_db(fit, distance_m, at_hz, outcome.reference_distance_m)
            facts = {"frequency_hz": cloud.frequency_hz, "model": fit.model}
            curves.append(Series(name, distance_m, loss_db, colour, dash, detail=detail, facts=facts, aside=aside))
    return curves


def _curve_name(fit: Fit, labels: str, *, several_frequencies: bool) -> str:
    """Like "FI, LOS, 28 GHz"."""
    name = joined(MODELS[fit.model].title, labels)
    if fit.frequency_hz and several_frequencies:
        frequency = format_frequency(fit.frequency_hz)
        if frequency not in labels:
            return joined(name, frequency)
    return name


def _fit_detail(fit: Fit) -> str:
    """The main numbers of a fit, and what its curve takes for granted."""
    words = [text.format(fit.parameters[name]) for name, text in _LEGEND_FORMATS.items() if name in fit.parameters]
    words += [f"step {size_db:.1f} dB" for name, size_db in fit.parameters.items() if name.startswith(STEP_TERM)]
    words.append(f"{SIGMA} = {fit.sigma_db:.2f} dB")
    if any(name.startswith(TERM) and not name.startswith(STEP_TERM) for name in fit.parameters):
        words.append("terms at zero")
    if Need.HEIGHTS in MODELS[fit.model].needs:  # samples with no height are at h0
        words.append(f"at a height of {fit.parameters['h0_m']:.3g} m")
    return ", ".join(words)


def _with_corner(distance_m: FloatArray, fit: Fit) -> FloatArray:
    """With a point on each side of the fit's breakpoint, so that a step stands upright."""
    corner_m = fit.parameters.get("breakpoint_m", 0)
    if distance_m[0] < corner_m < distance_m[-1]:
        return np.sort([*distance_m, corner_m, corner_m * 1.0001])
    return distance_m


def _reference_curves(
    comparisons: Sequence[Mapping[str, Any]], options: FitOptions, distance_m: FloatArray, frequency_hz: float
) -> list[Series]:
    """Free space, and each published model at the usual heights."""
    curves = [free_space(distance_m, free_space_loss_db(frequency_hz, distance_m))]
    extrapolated = {entry["name"] for entry in comparisons if entry["extrapolated"]}
    by_name = {entry["name"]: entry for entry in comparisons}
    for place, (name, entry) in enumerate(by_name.items()):
        loss_db = _published_loss_db(entry, options, distance_m, frequency_hz)
        title = f"{name} (extrapolated)" if name in extrapolated else name
        colour = COLOURS[(_FIRST_PUBLISHED_COLOUR + place) % len(COLOURS)]
        dots = (1, 1.2) * (3 + place)  # more than any fitted model's dash has
        curves.append(Series(title, distance_m, loss_db, colour, dash=(5, 1.2, *dots)))
    return [curve._replace(facts={"frequency_hz": frequency_hz}) for curve in curves]


def _published_loss_db(
    comparison: Mapping[str, Any], options: FitOptions, distance_m: FloatArray, frequency_hz: float
) -> FloatArray:
    """Results of 573a333 have the heights only in their options."""
    from ...models.comparison import curve_db

    return curve_db(
        comparison["name"],
        distance_m,
        frequency_hz,
        bs_height_m=comparison.get("bs_height_m", options.bs_height_m),
        ue_height_m=comparison.get("ue_height_m", options.ue_height_m),
        on_ground=comparison.get("on_ground", False),
    )


# Against frequency


def sweeps_chart(campaign: CampaignOutcome, positions: RepeatRows, most: int | None) -> Chart:
    """Path loss against frequency, with a curve for each position. Repeats give their mean in dB, and their range.

    Parameters
    ----------
    campaign : CampaignOutcome
    positions : sequence of list of int
        The sweeps to draw.
    most : int or None
        The most points of each, which keep its highs and lows. None draws every point.

    Returns
    -------
    Chart
    """
    losses_db = by_sweep(campaign.loss, "path_loss")
    curves = []
    spreads = []
    for repeats in positions:
        frequency_hz = campaign.sweeps[repeats[0]].frequency_hz
        repeats_db = np.array([losses_db[row] for row in repeats])
        loss_db = finite_mean(repeats_db, axis=0)
        kept = np.flatnonzero(in_band(frequency_hz, campaign.band_hz))
        if most:
            kept = kept[extremes(loss_db[kept], most)]
        curves.append((frequency_hz[kept] / 1e9, loss_db[kept]))
        spread_db = (np.fmin.reduce(repeats_db[:, kept]), np.fmax.reduce(repeats_db[:, kept]))
        spreads.append(spread_db if len(repeats) > 1 else None)

    series = sweep_curves(campaign, positions, curves)
    for place, repeats in enumerate(positions):
        if spreads[place]:
            series[place] = series[place]._replace(spread=spreads[place], detail=f"mean of {len(repeats)}")
    distance_m = campaign.distance_m[[repeats[0] for repeats in positions]]
    return _frequency_chart(series, distance_m, campaign.band_hz)


def links_with_several_frequencies(groups: Sequence[PointGroup]) -> list[GroupLink]:
    """Each distance at which a group was measured at more than one frequency, nearest first."""
    links = []
    for group in groups:
        frequency_counts = _uncensored(group).groupby("distance_m")["frequency_hz"].nunique()
        for distance_m, count in zip(frequency_counts.index.tolist(), frequency_counts.tolist(), strict=True):
            if count > 1:
                links.append(GroupLink(group, float(distance_m)))
    return sorted(links, key=lambda link: link.distance_m)


def links_chart(links: Sequence[GroupLink]) -> Chart:
    """Path loss against frequency, from pooled points. They stay unjoined, since two links may share a distance."""
    several_groups = len({link.group for link in links}) > 1
    colours = ramp(np.linspace(0, 1, len(links)))
    series = []
    for link, colour, marker in zip(links, colours, MARKERS, strict=False):
        measured = _uncensored(link.group)
        at_distance = measured.loc[measured["distance_m"] == link.distance_m].sort_values("frequency_hz")
        means = samples_of(at_distance).position_means()
        frequency_hz = means.frequency_hz
        loss_db = means.path_loss_db
        kept = extremes(loss_db, _MOST_LINK_POINTS)

        name = format_distance(link.distance_m)
        if several_groups:
            name += f", {label_words(link.group.labels)}"
        marks = points(name, frequency_hz[kept] / 1e9, loss_db[kept], colour, marker)
        series.append(marks._replace(facts={"distance_m": link.distance_m}))

    start_hz = 1e9 * min(marks.x[0] for marks in series)
    stop_hz = 1e9 * max(marks.x[-1] for marks in series)
    distance_m = np.array([link.distance_m for link in links])
    return _frequency_chart(series, distance_m, (start_hz, stop_hz))


def _uncensored(group: PointGroup) -> pd.DataFrame:
    if "censored" not in group.points:
        return group.points
    return group.points.loc[~group.points["censored"]]


def _frequency_chart(series: Sequence[Series], distance_m: FloatArray, band_hz: tuple[float, float]) -> Chart:
    """These series, with free space at the distance of each and in its colour."""
    span_hz = frequency_span_hz(band_hz)
    references = {}
    for curve, at_m in zip(series, distance_m.tolist(), strict=True):
        reference = free_space(span_hz / 1e9, free_space_loss_db(span_hz, at_m), colour=curve.colour)
        references.setdefault(at_m, reference._replace(facts={"distance_m": at_m}))
    return Chart([*series, *references.values()], frequency_scale(band_hz), Scale("Path loss (dB)", "path_loss_db"))
