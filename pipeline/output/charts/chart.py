"""A figure's content, apart from any drawing library; and the styles, scales and thinning that all figures share.

Text is plain, and NaN in an array is a gap.
"""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ....data.arrays import BoolArray, FloatArray, IntArray, evenly, finite_mean
from ....data.errors import name_some
from ....data.units import format_distance

if TYPE_CHECKING:  # an archive's index uses the styles, and needs no xarray
    from ....data.outcome import CampaignOutcome

BLUE = "#0072b2"
VERMILION = "#d55e00"
ORANGE = "#e69f00"
BLACK = "#000000"
GREY = "#6b7280"
COLOURS = (BLUE, VERMILION, "#009e73", "#cc79a7", ORANGE, "#56b4e9", BLACK)
"""Okabe and Ito's colours, which colour-blind readers can tell apart. Their yellow is too faint on white."""
_VIRIDIS = ("#440154", "#414487", "#2a788e", "#22a884", "#7ad151")  # again without the yellow

RepeatRows = Sequence[list[int]]
"""The rows of each position's repeats, as from `CampaignOutcome.repeats_among`."""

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

# Two entries of a legend that belong to no series.
SHADED = "Range of the finding"
INTERVAL = "95 % interval"

FREE_SPACE = "Free space"
SIGMA = "\N{GREEK SMALL LETTER SIGMA}"

_MOST_LABEL_LETTERS = 36
_NOT_IN_XML = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")


class Series(NamedTuple):
    """A curve or a set of points. Series of one name share an entry in the legend."""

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
    spread: tuple[FloatArray, FloatArray] | None = None
    """Where y is a mean of repeats: the least and the greatest of them."""


class Scale(NamedTuple):
    """One axis of a chart."""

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

    @property
    def unit(self) -> str:
        """Like "dB", from the brackets that end the title."""
        return self.title.rpartition("(")[2].removesuffix(")")


class Chart(NamedTuple):
    """All that one figure shows. `printed.py` draws it for print, and `screen.py` for a report."""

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
    shades_intervals: bool = False
    """Even those of a few points, whose error bars would crowd a small plot."""
    note: str = ""
    """What was left out for want of room, and how to ask for it."""


class Surface(NamedTuple):
    """A model over distance and frequency, with the points that it was fitted to. `panels.py` draws it."""

    model: str
    """Its title, like "CIF"."""
    colour: str
    distance_m: FloatArray
    frequency_ghz: FloatArray
    loss_db: FloatArray
    """By (distance, frequency)."""
    points_name: str
    points: tuple[FloatArray, FloatArray, FloatArray]
    """The distance in m, the frequency in GHz and the loss in dB of each."""
    loss_title: str


def titled_as_channel(chart: Chart | None) -> Chart | None:
    """A chart of the channel's own fits says so on its axis, as a figure travels without its caption."""
    if chart is None:
        return None
    title = chart.y.title.removeprefix("Path-loss ").removeprefix("Path ")  # an axis has little room
    return chart._replace(y=chart.y._replace(title=f"Channel {title[0].lower()}{title[1:]}"))


# Series


def points(name: str, x: FloatArray, y: FloatArray, colour: str, marker: str = "circle") -> Series:
    """Markers that no line joins."""
    return Series(name, x, y, colour, dash=None, marker=marker)


def free_space(x: FloatArray, y: FloatArray, name: str = FREE_SPACE, colour: str = BLACK) -> Series:
    """The thin dotted line that stands for free space in every figure."""
    return Series(name, x, y, colour, DOTTED, thin=True)


def sweep_points(
    campaign: "CampaignOutcome",
    rows: Sequence[int] | IntArray,
    values: FloatArray,
    name: str,
    colour: str,
    marker: str = "circle",
) -> Series:
    """One marker for each position of some sweeps, against its distance in metres. Repeats give a mean and a range.

    Parameters
    ----------
    campaign : CampaignOutcome
    rows : sequence of int
        The sweeps to draw.
    values : ndarray
        A value for every sweep of the campaign.
    name, colour, marker : str
        As in `Series`.

    Returns
    -------
    Series
    """
    positions = campaign.repeats_among(rows)
    distance_m = campaign.distance_m[[repeats[0] for repeats in positions]]
    marks = points(name, distance_m, position_means(values, positions), colour, marker)
    marks = marks._replace(facts={"file": [name_files(campaign, repeats) for repeats in positions]})
    if len(positions) == len(rows):
        return marks
    least = np.array([np.fmin.reduce(values[repeats]) for repeats in positions])
    greatest = np.array([np.fmax.reduce(values[repeats]) for repeats in positions])
    return marks._replace(spread=(least, greatest), detail="mean and range of repeats")


def position_means(values: FloatArray, positions: RepeatRows) -> FloatArray:
    """Values by sweep, or by (sweep, window), as the mean of each position's repeats. NaN is skipped."""
    means = values[[repeats[0] for repeats in positions]]
    for place, repeats in enumerate(positions):
        if len(repeats) > 1:
            means[place] = finite_mean(values[repeats], axis=0)
    return means


def name_files(campaign: "CampaignOutcome", repeats: Sequence[int]) -> str:
    """A sweep's name, or those of a position's repeats, like "a.s2p, b.s2p and 7 more"."""
    return name_some([campaign.files[row] for row in repeats], most=2)


def sweep_curves(
    campaign: "CampaignOutcome", positions: RepeatRows, curves: Sequence[tuple[FloatArray, FloatArray]]
) -> list[Series]:
    """One curve for each of some positions, named by its distance and in a colour that follows it.

    Parameters
    ----------
    campaign : CampaignOutcome
    positions : sequence of list of int
        The sweeps behind each curve, nearest first.
    curves : sequence of (ndarray, ndarray)
        The x and the y of each curve.

    Returns
    -------
    list of Series
    """
    rows = [repeats[0] for repeats in positions]
    names = _sweep_names(campaign, rows)
    colours = ramp(np.linspace(0, 1, len(rows)))
    series = []
    for place, row in enumerate(rows):
        x, y = curves[place]
        tag = MARKERS[place % len(MARKERS)]
        facts = {"distance_m": campaign.distance_m[row], "file": name_files(campaign, positions[place])}
        series.append(Series(names[place], x, y, colours[place], tag=tag, thin=True, facts=facts))
    return series


def _sweep_names(campaign: "CampaignOutcome", rows: Sequence[int]) -> list[str]:
    """Like "2 m, NLOS (#2)": the distance, the labels that not all share, and a number where those recur."""
    label_sets = [set(campaign.labels[row].items()) for row in rows]
    shared = set.intersection(*label_sets)
    times_seen: Counter[str] = Counter()
    names = []
    for row in rows:
        telling = {label: text for label, text in campaign.labels[row].items() if (label, text) not in shared}
        name = joined(format_distance(campaign.distance_m[row]), label_words(telling))
        times_seen[name] += 1
        if times_seen[name] > 1:
            name += f" (#{times_seen[name]})"
        names.append(name)
    return names


# Styles and words


def style_at(place: int) -> tuple[str, Dash]:
    """A curve's colour and dash. The lists are of unlike lengths, so a pair comes again only after 56 curves."""
    return COLOURS[place % len(COLOURS)], DASHES[place % len(DASHES)]


def ramp(shares: FloatArray) -> list[str]:
    """Colours from dark to light at shares from 0 to 1, for things that have an order."""
    stop_shares = np.linspace(0, 1, len(_VIRIDIS))
    stop_rgb = np.array([rgb(colour) for colour in _VIRIDIS])
    channels = [np.interp(shares, stop_shares, levels) for levels in stop_rgb.T]
    mixed_rgb = np.column_stack(channels).round().astype(int)
    return [f"#{bytes(levels).hex()}" for levels in mixed_rgb.tolist()]


def rgb(colour: str) -> list[int]:
    """The red, green and blue of a colour like "#0072b2", each from 0 to 255."""
    return list(bytes.fromhex(colour[1:]))


def joined(*words: str) -> str:
    """Those of the words that are not empty, with commas between."""
    return ", ".join(word for word in words if word)


def label_words(labels: Mapping[str, str]) -> str:
    """Like "NLOS, azimuth 30": a word speaks for itself, and a number needs its label's name."""
    words = []
    for name, text in labels.items():
        is_word = any(letter.isalpha() for letter in text)
        words.append(text if is_word else f"{name} {text}")
    return shortened(", ".join(words), _MOST_LABEL_LETTERS)


def shortened(text: str, most: int) -> str:
    """Users' text cut to about `most` letters, so that it fits a legend; without the characters that SVG forbids."""
    if len(text) > most:
        half = most // 2
        text = f"{text[:half]}…{text[-half:]}"
    return _NOT_IN_XML.sub("\ufffd", text)


# Scales


def frequency_scale(band_hz: tuple[float, float]) -> Scale:
    """An axis for values in GHz. It spans the band and a little more, so that a marker on an edge shows whole."""
    start_ghz = band_hz[0] / 1e9
    stop_ghz = band_hz[1] / 1e9
    width_ghz = stop_ghz - start_ghz
    if width_ghz == 0:
        width_ghz = start_ghz
    margin_ghz = 0.02 * width_ghz
    return Scale("Frequency (GHz)", "frequency_ghz", ".7~g", (start_ghz - margin_ghz, stop_ghz + margin_ghz))


def frequency_span_hz(band_hz: tuple[float, float]) -> FloatArray:
    """Enough frequencies to draw a smooth model across a band, or 1 % to each side of a single frequency."""
    start_hz, stop_hz = band_hz
    if stop_hz <= start_hz:
        stop_hz = 1.01 * start_hz
        start_hz = 0.99 * start_hz
    decades = np.log10(stop_hz / start_hz)
    return np.geomspace(start_hz, stop_hz, 12 + int(30 * decades))


def at_least(values: ArrayLike, span: float) -> tuple[float, float]:
    """What an axis must include to show at least `span` round these values, so that a trifle does not fill the plot."""
    middle = float(np.nanmin(values) + np.nanmax(values)) / 2
    return middle - span / 2, middle + span / 2


def from_zero(values: ArrayLike, least: float) -> tuple[float, float]:
    """Limits that start at zero, and reach 15 % past `values` and at least to `least`."""
    return 0, max(1.15 * float(np.nanmax(values)), least)


def log_ticks(low: float, high: float) -> list[float]:
    """Round values for a logarithmic axis from `low` to `high`; none for a short one, where even steps are better."""
    decades = np.log10(high / low)
    if decades < 0.3:
        return []
    if decades < 0.8:
        steps = (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 7, 8)
    elif decades < 1.5:
        steps = (1, 1.5, 2, 3, 5, 7)
    elif decades < 4:
        steps = (1, 2, 5)
    else:
        steps = (1,)

    ticks = []
    for power in range(int(np.log10(low)) - 2, int(np.log10(high)) + 2):
        ticks += [float(f"{step}e{power}") for step in steps]  # through text, as 3 * 0.1 is not 0.3
    return ticks


# Gaps and thinning


def alone(values: FloatArray) -> BoolArray:
    """The points without a neighbour, which a line would not show."""
    known = np.concatenate([[False], np.isfinite(values), [False]])
    return known[1:-1] & ~known[:-2] & ~known[2:]


def unbroken_runs(values: FloatArray) -> list[IntArray]:
    """The places of the finite values, split at each gap."""
    known = np.flatnonzero(np.isfinite(values))
    after_gaps = np.flatnonzero(np.diff(known) > 1) + 1
    return np.split(known, after_gaps)


def extremes(values: FloatArray, most: int) -> IntArray:
    """Thin a curve so that ripple and notches keep their depth.

    Parameters
    ----------
    values : ndarray
        The curve. NaN is a gap.
    most : int
        The most points to keep.

    Returns
    -------
    ndarray
        The places of the highest and the lowest point of each of `most` / 2 even bins, in rising order.
    """
    if values.size <= most:
        return np.arange(values.size)
    bin_starts = evenly(values.size, most // 2 + 1)[:-1]
    return np.union1d(_highest_in_bins(values, bin_starts), _highest_in_bins(-values, bin_starts))


def peaks(values: FloatArray, most: int) -> IntArray:
    """Thin a delay profile so that its main path keeps its shape, and each echo its height.

    Parameters
    ----------
    values : ndarray
        The profile.
    most : int
        The most points to keep.

    Returns
    -------
    ndarray
        The places of every point round the highest, and of the highest in each bin beyond, in rising order.
        The bins widen geometrically to each side.
    """
    if values.size <= most:
        return np.arange(values.size)
    single_count = most // 8  # on each side
    bin_count = most // 2 - single_count
    growth = (values.size / single_count) ** (np.arange(bin_count) / bin_count)
    offsets = np.append(np.arange(single_count), single_count * growth).astype(int)

    top = int(values.argmax())
    bin_starts = np.concatenate([[0], top - offsets, top + offsets]).clip(0, values.size - 1)
    return _highest_in_bins(values, np.unique(bin_starts))


def _highest_in_bins(values: FloatArray, bin_starts: IntArray) -> IntArray:
    """The place of the highest value in each bin. A bin with no value gives that of a NaN, so gaps stay gaps."""
    values = np.where(np.isnan(values), -np.inf, values)
    bin_tops = np.maximum.reduceat(values, bin_starts)
    bin_sizes = np.diff(bin_starts, append=values.size)
    at_top = np.flatnonzero(values == np.repeat(bin_tops, bin_sizes))
    return at_top[np.searchsorted(at_top, bin_starts)]
