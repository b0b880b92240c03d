"""Path loss against distance, with the fitted models, the published ones and free space."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...calibration.windows import in_band
from ...instruments.arrays import FloatArray
from ...instruments.units import format_band, format_frequency
from ..models.family import MODELS
from ..models.fit import Fit, Group, Samples, describe_group
from ..models.prediction import bands_hz
from ..outcome.campaign import Processed
from ..outcome.fitted import Fitted
from ..outcome.points import FittedPoints
from ..points.groups import PointGroup
from .chart import Chart, Scale, Series, label_words, points, shortened
from .groups import FittedGroup
from .model_curves import distance_span_m, fit_detail, fits_at, fitted_curve, model_styles, reference_curves
from .style import BLACK, COLOURS, DASHES, GREY, MARKERS, ramp
from .sweep_series import sweep_points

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


def middle_window(result: Processed) -> int:
    """Of the windows that most sweeps have."""
    usable = np.isfinite(result.path_loss_db).sum(axis=0)
    fullest = np.flatnonzero(usable == usable.max())
    return int(fullest[fullest.size // 2])


def window_chart(result: Processed, groups: Sequence[FittedGroup], column: int, others: Sequence[int] = ()) -> Chart:
    """A campaign in one window. `others` are sweeps outside these groups, which are drawn in grey."""
    centre_hz, loss_db = float(result.frequency_hz[column]), result.path_loss_db[:, column]
    alone, clouds = len(groups) == 1 and not others, []
    for group, colour, marker in zip(groups, COLOURS, MARKERS, strict=False):
        name = shortened(group.title, 40) if group.labels or not alone else _measured(result)
        marks = sweep_points(result, group.rows, loss_db, name, BLACK if alone else colour, marker)
        clouds.append(Cloud(group.labels, centre_hz, [marks], fits_at([*group.fits.values()], centre_hz)))
    if others:
        marks = sweep_points(result, others, loss_db, "Other groups" if groups else _measured(result), GREY, "x")
        clouds.append(Cloud({}, centre_hz, [marks], []))
    return _chart(result, clouds, result.comparisons, result.settings["compare"])


def group_bands(group: PointGroup) -> list[GroupBand]:
    return (
        [GroupBand(group, own) for own in bands_hz(group.samples.frequency_hz, _MOST_BANDS)]
        if len(group.points)
        else []
    )


def bands_chart(result: FittedPoints, parts: Sequence[GroupBand], near_hz: float | None = None) -> Chart:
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
        name = ", ".join(filter(None, words)) or _measured(result)
        marks = list(_marks(own, centre_hz, name, shade, marker, MOST_POINTS // len(parts)))
        fits = fits_at(result.fits_by_group[frozenset(group.labels.items())], centre_hz)
        clouds.append(Cloud(group.labels, centre_hz, marks, fits))
    comparisons = [entry for entry in result.comparisons if any(entry["group"] == own.labels for own in groups)]
    return _chart(result, clouds, comparisons, vars(result.options))


def _measured(result: Fitted) -> str:
    return "Simulated" if result.simulated else "Measured"


def _marks(samples: Samples, centre_hz: float, name: str, colour: str, marker: str, most: int) -> Iterator[Series]:
    """The points, referred to `centre_hz` as in free space."""
    if (count := len(samples)) > most:
        samples = samples.select(np.random.default_rng(0).choice(count, most, replace=False))
        name += f" ({most:,} of {count:,} points)"
    loss_db = samples.path_loss_db - 20 * np.log10(samples.frequency_hz / centre_hz)
    lost, cross = (np.zeros(len(samples), bool) if f is None else f for f in (samples.lost, samples.cross_polarized))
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
    result: Fitted, clouds: Sequence[Cloud], comparisons: Sequence[Mapping[str, Any]], settings: Mapping[str, Any]
) -> Chart:
    marks = [
        own._replace(facts={"frequency_hz": cloud.frequency_hz, **own.facts}) for cloud in clouds for own in cloud.marks
    ]
    frequencies_hz = list(dict.fromkeys(cloud.frequency_hz for cloud in clouds))
    curves = list(_model_curves(result, clouds, several_frequencies=len(frequencies_hz) > 1))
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


def _model_curves(result: Fitted, clouds: Sequence[Cloud], *, several_frequencies: bool) -> Iterator[Series]:
    """One group's models differ in colour and dash. Among groups, each has its group's colour and its own dash."""
    styles, dashes = model_styles(result.all_fits), {}
    one_group = all(cloud.labels == clouds[0].labels for cloud in clouds)
    for cloud in clouds:
        labels = "" if one_group else label_words(cloud.labels)
        over_band = [fit.frequency_hz is None for fit in cloud.fits]
        for fit in cloud.fits:
            words = [MODELS[fit.model].title, labels]
            if fit.frequency_hz and several_frequencies and format_frequency(fit.frequency_hz) not in labels:
                words.append(format_frequency(fit.frequency_hz))
            # A campaign's groups are compared by their fits in the window, unless more is asked for.
            aside = isinstance(result, Processed) and not one_group and not fit.frequency_hz and not all(over_band)
            colour, dash = styles[fit.model]
            if not one_group:
                colour = cloud.marks[0].colour
                dash = dashes.setdefault((*cloud.labels.items(), fit.model), DASHES[len(dashes) % len(DASHES)])
            distance_m, loss_db = fitted_curve(fit, result.reference_distance_m, _span_m([cloud]), cloud.frequency_hz)
            detail = fit_detail(fit) + " over the band" * (not fit.frequency_hz and not all(over_band))
            facts = {"frequency_hz": cloud.frequency_hz, "model": fit.model}
            name = ", ".join(filter(None, words))
            yield Series(name, distance_m, loss_db, colour, dash, detail=detail, facts=facts, aside=aside)
