"""A figure's content, apart from any drawing library. Text is plain, and NaN in an array is a gap."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ....data.arrays import BoolArray, FloatArray, IntArray, evenly
from ....data.outcome import CampaignOutcome
from ....data.units import format_distance

# Okabe and Ito's colours, which colour-blind readers can tell apart. Their yellow is too faint on white.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
BLUE, VERMILION, _, _, ORANGE, _, BLACK = COLOURS
GREY = "#6b7280"
_VIRIDIS = ("#440154", "#414487", "#2a788e", "#22a884", "#7ad151")  # again without the yellow

Dash = tuple[float, ...]
"""The lengths of the strokes and the gaps, in line widths."""
SOLID: Dash = ()
DASHED: Dash = (4, 2)
DOTTED: Dash = (1, 1.6)
"""Kept for free space."""
DASHES: tuple[Dash, ...] = (
    SOLID,
    DASHED,
    (6, 1.5, 1, 1.5),
    (10, 2.5),
    (5, 1.2, 1, 1.2, 1, 1.2),
    (2, 1.2),
    (8, 1.5, 3, 1.5),
    (2.5, 4),
)

MARKERS = ("circle", "square", "diamond", "triangle-up", "triangle-down", "cross", "x")
"""Any of them may end in "-open"."""


def style_at(place: int) -> tuple[str, Dash]:
    """The lists are of unlike lengths, so a pair comes again only after 56 curves."""
    return COLOURS[place % len(COLOURS)], DASHES[place % len(DASHES)]


def ramp(shares: ArrayLike) -> list[str]:
    """Colours from dark to light at shares from 0 to 1, for things that have an order."""
    stops = np.array([list(bytes.fromhex(colour[1:])) for colour in _VIRIDIS])
    channels = [np.interp(np.asarray(shares, float), np.linspace(0, 1, len(stops)), stop) for stop in stops.T]
    return [f"#{bytes(row).hex()}" for row in np.column_stack(channels).round().astype(int).tolist()]


_NOT_IN_XML = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")


class Series(NamedTuple):
    """Series of one name share an entry in the legend."""

    name: str
    x: FloatArray
    y: FloatArray
    colour: str
    dash: Dash | None = SOLID
    """None draws no line."""
    marker: str | None = None
    """At every point."""
    tag: str | None = None
    """A marker at a few points, which names a curve on paper, where there is no pointer and may be no colour."""
    thin: bool = False
    interval: tuple[FloatArray, FloatArray] | None = None
    """The lower and the upper end of the 95 % interval."""
    detail: str = ""
    """What a legend on paper says after the name, such as a model's exponent."""
    facts: Mapping[str, ArrayLike] = {}
    """More columns of the CSV, such as "file": one value, or one for each point."""
    aside: bool = False
    """Shown only on request, as it would crowd the figure."""


class Scale(NamedTuple):
    title: str
    """With the unit, like "Frequency (GHz)"."""
    column: str
    """Its name in the CSV."""
    number_format: str = ".2f"
    """As d3 writes it, for the value under the pointer."""
    limits: tuple[float, float] | None = None
    include: tuple[float, ...] = ()
    """Without limits, the axis spans the data and these values."""
    starts_at_zero: bool = False
    log: bool = False


class Chart(NamedTuple):
    series: Sequence[Series]
    x: Scale
    y: Scale
    title: str = ""
    zero_line: bool = False
    shaded: Sequence[tuple[float, float]] = ()
    """Ranges of x that a finding is about."""
    polar: bool = False
    """Then x is an angle in degrees."""
    interval_in_legend: bool = False
    note: str = ""
    """What was left out for want of room, and how to ask for it."""


SHADED, INTERVAL = "Range of the finding", "95 % interval"


def points(name: str, x: FloatArray, y: FloatArray, colour: str, marker: str = "circle") -> Series:
    return Series(name, x, y, colour, dash=None, marker=marker)


def free_space(x: FloatArray, y: FloatArray, name: str = "Free space") -> Series:
    return Series(name, x, y, BLACK, DOTTED, thin=True)


def frequency_scale(band_hz: tuple[float, float]) -> Scale:
    """For values in GHz. It spans the band and a little more, so that a marker on an edge shows whole."""
    start_ghz, stop_ghz = band_hz[0] / 1e9, band_hz[1] / 1e9
    margin_ghz = 0.02 * (stop_ghz - start_ghz or start_ghz)
    return Scale("Frequency (GHz)", "frequency_ghz", ".7~g", (start_ghz - margin_ghz, stop_ghz + margin_ghz))


def frequency_span_hz(band_hz: tuple[float, float]) -> FloatArray:
    """Enough frequencies to draw a smooth model across a band, or a little to each side of a single frequency."""
    start_hz, stop_hz = band_hz if band_hz[1] > band_hz[0] else (0.99 * band_hz[0], 1.01 * band_hz[0])
    return np.geomspace(start_hz, stop_hz, 12 + int(30 * np.log10(stop_hz / start_hz)))


def at_least(values: ArrayLike, span: float) -> tuple[float, float]:
    """What an axis must include to show at least `span`, so that a trifle does not fill the plot."""
    middle = float(np.nanmin(values) + np.nanmax(values)) / 2
    return middle - span / 2, middle + span / 2


def from_zero(values: ArrayLike, least: float) -> tuple[float, float]:
    """Limits that start at zero, and reach past `values` and at least to `least`."""
    return 0, max(1.15 * float(np.nanmax(values)), least)


def log_ticks(low: float, high: float) -> list[float]:
    """Round values for a logarithmic axis; none where it is so short that even steps serve better."""
    decades = np.log10(high / low)
    if decades < 0.3:
        return []
    if decades < 0.8:
        steps = (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 7, 8)
    else:
        steps = (1, 1.5, 2, 3, 5, 7) if decades < 1.5 else (1, 2, 5) if decades < 4 else (1,)
    powers = range(int(np.log10(low)) - 2, int(np.log10(high)) + 2)
    return [float(f"{step}e{power}") for power in powers for step in steps]


def alone(values: FloatArray) -> BoolArray:
    """The points without a neighbour, which a line would not show."""
    known = np.concatenate([[False], np.isfinite(values), [False]])
    return known[1:-1] & ~known[:-2] & ~known[2:]


def unbroken_runs(values: FloatArray) -> list[IntArray]:
    known = np.flatnonzero(np.isfinite(values))
    return np.split(known, np.flatnonzero(np.diff(known) > 1) + 1)


def label_words(labels: Mapping[str, str]) -> str:
    """Like "NLOS, azimuth 30": a word speaks for itself, and a number needs its label's name."""
    words = (text if any(map(str.isalpha, text)) else f"{name} {text}" for name, text in labels.items())
    return shortened(", ".join(words), 36)


def shortened(text: str, most: int) -> str:
    """Users' text that fits a legend, without the characters that SVG forbids."""
    if len(text) > most:
        text = f"{text[: most // 2]}…{text[-(most // 2) :]}"
    return _NOT_IN_XML.sub("\ufffd", text)


def _highest(values: FloatArray, starts: IntArray) -> IntArray:
    """One in each bin. A bin with no value gives a NaN, so gaps stay gaps."""
    values = np.where(np.isnan(values), -np.inf, values)
    tops = np.repeat(np.maximum.reduceat(values, starts), np.diff(starts, append=values.size))
    found = np.flatnonzero(values == tops)
    return found[np.searchsorted(found, starts)]


def extremes(values: FloatArray, most: int) -> IntArray:
    """The highest and the lowest point of each of `most` / 2 bins: ripple and notches keep their depth."""
    if values.size <= most:
        return np.arange(values.size)
    starts = evenly(values.size, most // 2 + 1)[:-1]
    return np.union1d(_highest(values, starts), _highest(-values, starts))


def peaks(values: FloatArray, most: int) -> IntArray:
    """Every point round the highest, and the highest of each bin beyond, the bins widening with distance."""
    if values.size <= most:
        return np.arange(values.size)
    near, far = most // 8, most // 2 - most // 8
    reach = np.append(np.arange(near), near * (values.size / near) ** (np.arange(far) / far)).astype(int)
    starts = int(values.argmax()) + np.concatenate([-reach, reach, [-values.size]])
    return _highest(values, np.unique(starts.clip(0, values.size - 1)))


def sweep_points(
    campaign: CampaignOutcome,
    rows: Sequence[int] | IntArray,
    values: FloatArray,
    name: str,
    colour: str,
    marker: str = "circle",
) -> Series:
    """`values`, which is by sweep, against distance. Each marker names its file."""
    marks = points(name, campaign.distance_m[rows], values[rows], colour, marker)
    return marks._replace(facts={"file": [campaign.files[row] for row in rows]})


def sweep_curves(
    campaign: CampaignOutcome, rows: Sequence[int], curves: Sequence[tuple[FloatArray, FloatArray]]
) -> list[Series]:
    """Each sweep's x and y, named by its distance and in a colour that follows it."""
    shared = set.intersection(*({*campaign.labels[row].items()} for row in rows))
    series = []
    for place, (row, (x, y), colour) in enumerate(zip(rows, curves, ramp(np.linspace(0, 1, len(rows))), strict=True)):
        own = {label: text for label, text in campaign.labels[row].items() if (label, text) not in shared}
        name = ", ".join(filter(None, [format_distance(campaign.distance_m[row]), label_words(own)]))
        if repeats := sum(other.name.partition(" (#")[0] == name for other in series):
            name += f" (#{repeats + 1})"
        facts = {"distance_m": campaign.distance_m[row], "file": campaign.files[row]}
        series.append(Series(name, x, y, colour, tag=MARKERS[place % len(MARKERS)], thin=True, facts=facts))
    return series
