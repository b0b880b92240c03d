"""What the report of a campaign and that of pooled fits have in common. `templates/parts.html` lays it out."""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Any, NamedTuple

from ....data.fits import Fit
from ....data.outcome import Outcome
from ....data.settings import describe_group
from ....data.units import format_band, format_distance, format_frequency
from ...models.registry import MODELS
from ..channel import (
    channel_fits,
    channel_outcome,
    describe_omitted_channels,
    main_channel_fits,
    shows_channel,
)
from ..charts.channel import (
    Statistics,
    delay_spread_chart,
    pattern_chart,
    scan_chart,
    scan_title,
    shadowing_chart,
    with_cuts,
    with_telling_delay_spread,
    with_telling_shadowing,
)
from ..charts.chart import titled_as_channel
from ..charts.parameters import PARAMETERS, parameter_chart, without_frequency
from ..screen import Figure, on_screen, views_on_screen
from ..tables import by_group, fit_table, input_table
from ..text_table import TextTable, number
from ..wording import describe_omitted, describe_scans, describe_shadowing
from .answer import answer_section
from .page import render_page

Figures = dict[str, Figure | None]
"""By the key under which a template places each. None leaves its place empty."""

FIRST_FIGURE_PX = 390
"""The height of the figure beside the answer, which leaves it whole on a laptop's first screen."""

_MOST_SCANS = 200
_MOST_ROWS = 200
_MOST_CHANNEL_CURVES = 4  # groups in a figure


class SweepColumn(NamedTuple):
    """How a quantity that each sweep has is shown in a table."""

    title: str
    factor: float
    """From seconds, Hz or dB to the unit in the title."""
    digits: int

    def cell(self, value: float | None) -> str:
        """A value in seconds, Hz or dB, as the column shows it."""
        return number(None if value is None else value * self.factor, self.digits)


SWEEP_COLUMNS = {
    "rms_delay_spread_s": SweepColumn("Delay spread (ns)", 1e9, digits=3),
    "k_factor_db": SweepColumn("K-factor (dB)", 1, digits=1),
    "coherence_bandwidth_hz": SweepColumn("Coherence bandwidth at 0.5 (MHz)", 1e-6, digits=1),
    "coherence_bandwidth_90_hz": SweepColumn("Coherence bandwidth at 0.9 (MHz)", 1e-6, digits=1),
}
"""By the quantity's name in summary.json."""


class _ChannelSection(NamedTuple):
    """The tables and sentences under "Channel statistics"."""

    spreads: TextTable
    shadowing: list[str]
    best_directions: list[str]
    scans: TextTable
    more_scans: int
    """How many scans the table leaves out."""


class _ChannelFitsSection(NamedTuple):
    """What stands under "The channel alone"."""

    main_fits: TextTable
    shares: TextTable
    window_fits: TextTable
    """Empty if they are the main ones."""
    has_more: bool
    """Whether the tables leave fits out."""


def render_outcome(template: str, outcome: Outcome, figures: Figures, **context: Any) -> str:
    """A report, with the parts that every outcome has: the answer, the statistics, the omitted fits and the inputs.

    Parameters
    ----------
    template : str
        A file in `templates/`.
    outcome : Outcome
        Of a campaign or of pooled fits.
    figures : dict
        All of the page's figures, with those of `channel_figures`.
    **context
        What else its template needs.

    Returns
    -------
    str
        The HTML page.
    """
    return render_page(
        template,
        figures | _channel_fit_figures(outcome),
        stamp="Simulated" if outcome.simulated else "",
        outcome=outcome,
        answer=answer_section(outcome),
        channel=_channel_section(outcome),
        channel_fits=_channel_fits_section(outcome),
        omitted_channels=describe_omitted_channels(outcome),
        omitted_fits=describe_omitted(outcome.omitted),
        input_table=input_table(*(source.sha256 for source in outcome.sources)),
        **context,
    )


def parameter_figures(outcome: Outcome, fits: Sequence[Fit]) -> Figures:
    """The intercept, the exponent and sigma of these fits, against frequency."""
    return {name: on_screen(parameter_chart(outcome, fits, parameter)) for name, parameter in PARAMETERS.items()}


def channel_figures(outcome: Outcome) -> Figures:
    """The distributions of the shadowing and of the delay spread, and a menu of the angle scans."""
    scan_views = {}
    pattern_views = {}
    for place, scan in enumerate(with_cuts(outcome.scans)[:_MOST_SCANS], start=1):
        title = f"{place}. {scan_title(scan)}"
        scan_views[title] = scan_chart(scan)
        if outcome.is_scan_at_one_distance and (pattern := pattern_chart(scan)):
            pattern_views[title] = pattern
    return {
        "shadowing": on_screen(shadowing_chart(with_telling_shadowing(outcome.statistics))),
        "delay-spread": on_screen(delay_spread_chart(with_telling_delay_spread(outcome.statistics))),
        "angle-scan": views_on_screen("Scan", scan_views, height=FIRST_FIGURE_PX),
        "antenna-pattern": views_on_screen("Scan", pattern_views, height=460),
    }


def _channel_fit_figures(outcome: Outcome) -> Figures:
    """The channel's exponent and intercept against frequency, for the groups with the most fits."""
    if not shows_channel(outcome):
        return {}
    channel = channel_outcome(outcome)
    counts = Counter(without_frequency(fit.group) for fit in channel.fits)
    drawn = dict(counts.most_common(_MOST_CHANNEL_CURVES))
    fits = [fit for fit in channel.fits if without_frequency(fit.group) in drawn]

    figures = {}
    for name in ("exponent", "intercept"):
        figures[f"channel-{name}"] = on_screen(titled_as_channel(parameter_chart(channel, fits, PARAMETERS[name])))
    return figures


def _channel_fits_section(outcome: Outcome) -> _ChannelFitsSection | None:
    if not shows_channel(outcome):
        return None
    main_fits = main_channel_fits(outcome)
    window_fits = []
    if main_fits[0].frequency_hz is None:
        window_fits = [fit for fit in channel_fits(outcome) if fit.frequency_hz]
    return _ChannelFitsSection(
        main_fits=fit_table(main_fits[:_MOST_ROWS]),
        shares=_share_table(main_fits[:_MOST_ROWS]),
        window_fits=fit_table(window_fits[:_MOST_ROWS]),
        has_more=max(len(main_fits), len(window_fits)) > _MOST_ROWS,
    )


def _share_table(fits: Sequence[Fit]) -> TextTable:
    """What the variance of each exponent is due to, in per cent."""
    shares = [fit.channel.exponent_shares if fit.channel else {} for fit in fits]
    sources = dict.fromkeys(chain.from_iterable(shares))
    rows = []
    for fit, fit_shares in zip(fits, shares, strict=True):
        if not fit_shares:
            continue
        model = MODELS[fit.model].title
        if fit.frequency_hz:
            model += f" at {format_frequency(fit.frequency_hz)}"
        cells = [number(100 * fit_shares.get(source, 0), digits=0) for source in sources]
        rows.append([describe_group(fit.group), model, *cells])
    return by_group(["Model", *(f"{source.capitalize()} (%)" for source in sources)], rows, left=1)


def _channel_section(outcome: Outcome) -> _ChannelSection:
    statistics = outcome.statistics[:_MOST_ROWS]
    scans = outcome.scans[:_MOST_ROWS]
    sentences = [describe_shadowing(entry) for entry in statistics]
    return _ChannelSection(
        spreads=_spread_table(statistics),
        shadowing=[sentence for sentence in sentences if sentence],
        best_directions=describe_scans(outcome.scans, "The table"),
        scans=_scan_table(scans),
        more_scans=len(outcome.scans) - len(scans),
    )


def _spread_table(statistics: Statistics) -> TextTable:
    """How each of the sweeps' quantities is distributed in each group."""
    rows = []
    for entry in statistics:
        for name, column in SWEEP_COLUMNS.items():
            distribution = entry[name]
            if distribution and distribution["sweeps"] > 1:
                cells = [column.cell(distribution[key]) for key in ("median", "p10", "p90", "std")]
                rows.append([describe_group(entry["group"]), column.title, *cells, str(distribution["sweeps"])])
    return by_group(["Quantity", "Median", "10 %", "90 %", "Standard deviation", "Sweeps"], rows, left=1)


def _scan_table(scans: Sequence[Mapping[str, Any]]) -> TextTable:
    header = ["Band", "Best direction", "Angular spread", "Distance", "Best path loss (dB)", "Directions"]
    return by_group(header, [_scan_row(scan) for scan in scans], left=3)


def _scan_row(scan: Mapping[str, Any]) -> list[str]:
    return [
        describe_group(scan["labels"]),
        format_band(*scan["band_hz"]),
        ", ".join(f"{name} {angle_deg:g}°" for name, angle_deg in scan["best_direction_deg"].items()),
        ", ".join(f"{name} {angle_deg:.1f}°" for name, angle_deg in scan["angular_spread_deg"].items()),
        format_distance(scan["distance_m"]),
        number(scan["best_path_loss_db"]),
        str(scan["directions"]),
    ]
