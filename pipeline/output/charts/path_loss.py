"""Path loss against distance, with the fitted models, the published ones and free space."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ....calibration.free_space import free_space_loss_db
from ....data.arrays import FloatArray, in_band
from ....data.datasets import by_sweep
from ....data.fits import TERM, Fit, Group, PointGroup, Samples, describe_group
from ....data.labels import campaign_groups, label_table
from ....data.outcome import CampaignOutcome, Outcome, campaign_of
from ....data.units import format_band, format_distance, format_frequency
from ...models.registry import MODELS, predict_db
from ...models.validation import bands_hz
from .chart import (
    BLACK,
    COLOURS,
    DASHES,
    GREY,
    MARKERS,
    Chart,
    Dash,
    Scale,
    Series,
    extremes,
    free_space,
    frequency_scale,
    frequency_span_hz,
    label_words,
    points,
    ramp,
    shortened,
    style_at,
    sweep_curves,
    sweep_points,
)

MOST_DRAWN = 6


@dataclass(frozen=True, eq=False)
class FittedGroup:
    labels: Group
    title: str
    rows: list[int]
    fits: Mapping[tuple[str, float | None], Fit]
    """By model and window centre, which is None for a fit over the band."""
    distances: int


def fitted_groups(outcome: Outcome) -> list[FittedGroup]:
    campaign = campaign_of(outcome)
    groups = []
    for labels, rows in campaign_groups(label_table(campaign.windows), campaign.settings.analysis.group_by):
        fits = {(fit.model, fit.frequency_hz): fit for fit in outcome.fits_of(labels)}
        distances = np.unique(campaign.distance_m[rows]).size
        groups.append(FittedGroup(labels, describe_group(labels) or "no labels", rows.tolist(), fits, distances))
    return groups


def groups_to_draw(groups: Sequence[FittedGroup]) -> list[FittedGroup]:
    """All of a few; of many, those with the most distances."""
    if len(groups) <= MOST_DRAWN:
        return list(groups)
    return sorted((group for group in groups if group.distances > 1), key=lambda group: -group.distances)[:MOST_DRAWN]


_DETAILS = {"exponent": "n = {:.2f}", "far_exponent": "far n = {:.2f}", "step_db": "step {:.1f} dB"}


def distance_span_m(distance_m: FloatArray) -> FloatArray:
    margin = 1.05 if np.ptp(distance_m) else 1.5
    return np.geomspace(distance_m.min() / margin, distance_m.max() * margin, 60)


def model_styles(fits: Sequence[Fit]) -> dict[str, tuple[str, Dash]]:
    """A colour and a dash for each model."""
    return {name: style_at(place) for place, name in enumerate(dict.fromkeys(fit.model for fit in fits))}


def fits_at(fits: Sequence[Fit], frequency_hz: float) -> list[Fit]:
    """One group's models at one frequency. A fit at that very frequency goes before one over the band."""
    chosen = {fit.model: fit for fit in fits if fit.frequency_hz == frequency_hz}
    chosen |= {fit.model: fit for fit in fits if fit.frequency_hz is None and fit.model not in chosen}
    return list(chosen.values())


def fitted_curve(fit: Fit, d0_m: float, distance_m: FloatArray, frequency_hz: float) -> tuple[FloatArray, FloatArray]:
    """Distances and losses, with a point on each side of a breakpoint, so that a step stands upright."""
    corner_m = fit.parameters.get("breakpoint_m", 0)
    if distance_m[0] < corner_m < distance_m[-1]:
        distance_m = np.sort([*distance_m, corner_m, corner_m * 1.0001])
    at = Samples(distance_m, np.full(distance_m.size, frequency_hz), np.zeros(distance_m.size))
    return distance_m, predict_db(fit.model, fit.parameters, at, d0_m)


def fit_detail(fit: Fit) -> str:
    shown = [text.format(fit.parameters[name]) for name, text in _DETAILS.items() if name in fit.parameters]
    shown.append(f"\N{GREEK SMALL LETTER SIGMA} = {fit.sigma_db:.2f} dB")
    if any(name.startswith(TERM) for name in fit.parameters):
        shown.append("terms at zero")
    if "h0_m" in fit.parameters:
        shown.append(f"at a height of {fit.parameters['h0_m']:.3g} m")
    return ", ".join(shown)


def reference_curves(
    comparisons: Sequence[Mapping[str, Any]], settings: Mapping[str, Any], distance_m: FloatArray, frequency_hz: float
) -> list[Series]:
    """Free space, and each published model at the usual heights. Results of 573a333 have those in their settings."""
    curves = [free_space(distance_m, free_space_loss_db(frequency_hz, distance_m))]
    extrapolated = {entry["name"] for entry in comparisons if entry["extrapolated"]}
    for place, (name, entry) in enumerate({entry["name"]: entry for entry in comparisons}.items()):
        from ...models.comparison import curve_db

        site = {key: entry.get(key, settings.get(key)) for key in ("bs_height_m", "ue_height_m", "on_ground")}
        loss_db, title = (
            curve_db(name, distance_m, frequency_hz, **site),
            name + " (extrapolated)" * (name in extrapolated),
        )
        colour, dash = COLOURS[(4 + place) % len(COLOURS)], (5, 1.2, *(1, 1.2) * (3 + place))
        curves.append(Series(title, distance_m, loss_db, colour, dash))
    return [curve._replace(facts={"frequency_hz": frequency_hz}) for curve in curves]


MOST_POINTS = 3000
_MOST_BANDS = 5


class Cloud(NamedTuple):
    """One group's points at one frequency, and the models that hold there."""

    labels: Group
    frequency_hz: float
    marks: Sequence[Series]
    fits: Sequence[Fit]


class GroupBand(NamedTuple):
    group: PointGroup
    band_hz: tuple[float, float]


def middle_window(campaign: CampaignOutcome) -> int:
    """Of the windows that most sweeps have."""
    usable = np.isfinite(campaign.path_loss_db).sum(axis=0)
    fullest = np.flatnonzero(usable == usable.max())
    return int(fullest[fullest.size // 2])


def window_chart(outcome: Outcome, groups: Sequence[FittedGroup], column: int, others: Sequence[int] = ()) -> Chart:
    """A campaign in one window. `others` are sweeps outside these groups, which are drawn in grey."""
    campaign = campaign_of(outcome)
    centre_hz, loss_db = float(campaign.frequency_hz[column]), campaign.path_loss_db[:, column]
    alone, clouds = len(groups) == 1 and not others, []
    for group, colour, marker in zip(groups, COLOURS, MARKERS, strict=False):
        name = shortened(group.title, 40) if group.labels or not alone else _measured(outcome)
        marks = sweep_points(campaign, group.rows, loss_db, name, BLACK if alone else colour, marker)
        clouds.append(Cloud(group.labels, centre_hz, [marks], fits_at([*group.fits.values()], centre_hz)))
    if others:
        marks = sweep_points(campaign, others, loss_db, "Other groups" if groups else _measured(outcome), GREY, "x")
        clouds.append(Cloud({}, centre_hz, [marks], []))
    return _chart(outcome, clouds, outcome.comparisons, vars(outcome.options))


def group_bands(group: PointGroup) -> list[GroupBand]:
    return (
        [GroupBand(group, own) for own in bands_hz(group.samples.frequency_hz, _MOST_BANDS)]
        if len(group.points)
        else []
    )


def bands_chart(outcome: Outcome, parts: Sequence[GroupBand], near_hz: float | None = None) -> Chart:
    """Each band is drawn at its middle frequency or near `near_hz`, and its points are referred there."""
    groups = list(dict.fromkeys(part.group for part in parts))
    several_bands = len({part.band_hz for part in parts}) > 1
    shades = ramp(np.linspace(0, 0.85, len(parts))) if len(groups) == 1 and several_bands else COLOURS
    clouds = []
    for (group, band_hz), shade, marker in zip(parts, shades if len(parts) > 1 else [BLACK], MARKERS, strict=False):
        own = group.samples.select(in_band(group.samples.frequency_hz, band_hz))
        distinct_hz, band = np.unique(own.frequency_hz), format_band(*band_hz)
        centre_hz = float(distinct_hz[np.abs(distinct_hz - near_hz).argmin() if near_hz else distinct_hz.size // 2])
        words = [shortened(describe_group(group.labels), 40)]
        if distinct_hz.size > 1:
            words.append(f"{band} referred to {format_frequency(centre_hz)}")
        elif several_bands and band not in group.labels.values():
            words.append(band)
        name = ", ".join(filter(None, words)) or _measured(outcome)
        marks = list(_marks(own, centre_hz, name, shade, marker, MOST_POINTS // len(parts)))
        fits = fits_at(outcome.fits_of(group.labels), centre_hz)
        clouds.append(Cloud(group.labels, centre_hz, marks, fits))
    comparisons = [entry for entry in outcome.comparisons if any(entry["group"] == own.labels for own in groups)]
    return _chart(outcome, clouds, comparisons, vars(outcome.options))


def _measured(outcome: Outcome) -> str:
    return "Simulated" if outcome.simulated else "Measured"


def _marks(samples: Samples, centre_hz: float, name: str, colour: str, marker: str, most: int) -> Iterator[Series]:
    """The points, referred to `centre_hz` as in free space."""
    if (count := len(samples)) > most:
        samples = samples.select(np.random.default_rng(0).choice(count, most, replace=False))
        name += f" ({most:,} of {count:,} points)"
    loss_db = samples.path_loss_db - 20 * np.log10(samples.frequency_hz / centre_hz)
    lost, cross = (
        np.zeros(len(samples), bool) if f is None else f for f in (samples.censored, samples.cross_polarized)
    )
    mixed = cross.any() and not cross.all()
    kinds = (
        (~lost & ~(cross & mixed), name, marker),
        (~lost & cross & mixed, f"{name}, cross-polarized", f"{marker}-open"),
        (lost, f"{name}, lost above", "triangle-up-open"),
    )
    for rows, title, shape in kinds:
        if rows.any():
            facts = {"measured_at_hz": samples.frequency_hz[rows], "measured_loss_db": samples.path_loss_db[rows]}
            yield points(title, samples.distance_m[rows], loss_db[rows], colour, shape)._replace(facts=facts)


def _chart(
    outcome: Outcome, clouds: Sequence[Cloud], comparisons: Sequence[Mapping[str, Any]], settings: Mapping[str, Any]
) -> Chart:
    marks = [
        own._replace(facts={"frequency_hz": cloud.frequency_hz, **own.facts}) for cloud in clouds for own in cloud.marks
    ]
    frequencies_hz = list(dict.fromkeys(cloud.frequency_hz for cloud in clouds))
    curves = list(_model_curves(outcome, clouds, several_frequencies=len(frequencies_hz) > 1))
    for frequency_hz in frequencies_hz:
        span_m = _span_m([cloud for cloud in clouds if cloud.frequency_hz == frequency_hz])
        curves += reference_curves(comparisons, settings, span_m, frequency_hz)
    title, span_m = "Path loss (dB)", _span_m(clouds)
    if len(frequencies_hz) == 1:
        title = f"Path loss at {format_frequency(frequencies_hz[0])} (dB)"
    margin = (span_m[-1] / span_m[0]) ** 0.02
    x = Scale("Distance (m)", "distance_m", ".5~g", (span_m[0] / margin, span_m[-1] * margin), log=True)
    return Chart([*marks, *curves], x, Scale(title, "path_loss_db"))


def _span_m(clouds: Sequence[Cloud]) -> FloatArray:
    return distance_span_m(np.concatenate([own.x for cloud in clouds for own in cloud.marks]))


def _model_curves(outcome: Outcome, clouds: Sequence[Cloud], *, several_frequencies: bool) -> Iterator[Series]:
    """One group's models differ in colour and dash. Among groups, each has its group's colour and its own dash."""
    styles, dashes = model_styles(outcome.fits), {}
    one_group = all(cloud.labels == clouds[0].labels for cloud in clouds)
    for cloud in clouds:
        labels = "" if one_group else label_words(cloud.labels)
        over_band = [fit.frequency_hz is None for fit in cloud.fits]
        for fit in cloud.fits:
            words = [MODELS[fit.model].title, labels]
            if fit.frequency_hz and several_frequencies and format_frequency(fit.frequency_hz) not in labels:
                words.append(format_frequency(fit.frequency_hz))
            # A campaign's groups are compared by their fits in the window, unless more is asked for.
            aside = bool(outcome.campaign) and not one_group and not fit.frequency_hz and not all(over_band)
            colour, dash = styles[fit.model]
            if not one_group:
                colour = cloud.marks[0].colour
                dash = dashes.setdefault((*cloud.labels.items(), fit.model), DASHES[len(dashes) % len(DASHES)])
            distance_m, loss_db = fitted_curve(fit, outcome.reference_distance_m, _span_m([cloud]), cloud.frequency_hz)
            detail = fit_detail(fit) + " over the band" * (not fit.frequency_hz and not all(over_band))
            facts = {"frequency_hz": cloud.frequency_hz, "model": fit.model}
            name = ", ".join(filter(None, words))
            yield Series(name, distance_m, loss_db, colour, dash, detail=detail, facts=facts, aside=aside)


_MOST_MARKS = 500


def sweeps_chart(campaign: CampaignOutcome, rows: Sequence[int], most: int | None) -> Chart:
    """Every point of these sweeps, or at most `most` of each, which keep its highs and lows."""
    losses_db, curves = by_sweep(campaign.loss, "path_loss"), []
    for row in rows:
        frequency_hz, loss_db = campaign.sweeps[row].frequency_hz, losses_db[row]
        inside = np.flatnonzero(in_band(frequency_hz, campaign.band_hz))
        kept = inside[extremes(loss_db[inside], most)] if most else inside
        curves.append((frequency_hz[kept] / 1e9, loss_db[kept]))
    return _frequency_chart(sweep_curves(campaign, rows, curves), campaign.distance_m[rows], campaign.band_hz)


def measured_in_several_bands(groups: Sequence[PointGroup]) -> list[tuple[float, PointGroup]]:
    """Each distance at which a group has more than one frequency, nearest first."""
    found = []
    for group in groups:
        frequencies = _measured_by_frequency(group).groupby("distance_m")["frequency_hz"].nunique()
        found += [(float(distance_m), group) for distance_m, count in frequencies.items() if count > 1]  # pyright: ignore
    return sorted(found, key=lambda pair: pair[0])


def links_chart(links: Sequence[tuple[float, PointGroup]]) -> Chart:
    """A fit's points at these distances. They stay unjoined, since two links may share a distance."""
    differ, series = len({group for _, group in links}) > 1, []
    for (distance_m, group), colour, marker in zip(links, ramp(np.linspace(0, 1, len(links))), MARKERS, strict=False):
        own = _measured_by_frequency(group).query("distance_m == @distance_m").sort_values("frequency_hz")
        own = own.iloc[extremes(own["path_loss_db"].to_numpy(), _MOST_MARKS)]
        name = format_distance(distance_m) + f", {label_words(group.labels)}" * differ
        marks = points(name, own["frequency_hz"].to_numpy() / 1e9, own["path_loss_db"].to_numpy(), colour, marker)
        series.append(marks._replace(facts={"distance_m": distance_m}))
    band_hz = 1e9 * min(own.x[0] for own in series), 1e9 * max(own.x[-1] for own in series)
    return _frequency_chart(series, np.array([distance_m for distance_m, _ in links]), band_hz)


def _measured_by_frequency(group: PointGroup) -> pd.DataFrame:
    return group.points.loc[~group.points["censored"]] if "censored" in group.points else group.points


def _frequency_chart(series: Sequence[Series], distance_m: FloatArray, band_hz: tuple[float, float]) -> Chart:
    span_hz = np.append(frequency_span_hz(band_hz), np.nan)  # the gap parts one distance's curve from the next
    at_m, at_hz = (grid.ravel() for grid in np.meshgrid(np.unique(distance_m), span_hz, indexing="ij"))
    free = free_space(at_hz / 1e9, free_space_loss_db(at_hz, at_m))._replace(facts={"distance_m": at_m})
    return Chart([*series, free], frequency_scale(band_hz), Scale("Path loss (dB)", "path_loss_db"))
