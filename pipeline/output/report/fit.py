"""report.html for a fit."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

from ....data.fits import MOST_TESTED_POINTS, TERM, Choice, FitOptions, PointGroup, describe_group
from ....data.outcome import Outcome
from ....data.units import format_band, format_distance
from ...models.registry import MODELS, format_number, parameter_column
from ...models.validation import MARGIN_DB, MARGIN_SHARE, TESTS
from ..charts.channel import delay_spread_chart, scan_chart, scan_title, shadowing_chart, with_cuts
from ..charts.parameters import PARAMETERS, parameter_chart, trial_figures
from ..charts.path_loss import MOST_POINTS, bands_chart, group_bands, model_styles
from ..screen import Figure, on_screen, views_on_screen
from ..tables import HtmlTable, by_group, fit_table, input_table, number, published_table
from ..wording import describe_omitted, describe_shadowing, describe_source, in_group
from .page import render_page

_MOST_SCANS = 200


def channel_figures(
    statistics: Sequence[Mapping[str, Any]], scans: Sequence[Mapping[str, Any]]
) -> dict[str, Figure | None]:
    drawn = enumerate(with_cuts(scans)[:_MOST_SCANS], start=1)
    views = {f"{number}. {scan_title(scan)}": scan_chart(scan) for number, scan in drawn}
    return {
        "shadowing": on_screen(shadowing_chart(statistics)),
        "delay-spread": on_screen(delay_spread_chart(statistics)),
        "angle-scan": views_on_screen("Scan", views, 460),
    }


SWEEP_COLUMNS = {
    "rms_delay_spread_s": ("Delay spread (ns)", 1e9, 3),
    "k_factor_db": ("K-factor (dB)", 1, 1),
    "coherence_bandwidth_hz": ("Coherence bandwidth at 0.5 (MHz)", 1e-6, 1),
    "coherence_bandwidth_90_hz": ("Coherence bandwidth at 0.9 (MHz)", 1e-6, 1),
}
"""The heading of each field, the factor to its unit, and its decimals."""
_MOST_ROWS = 200


def sweep_cell(field: str, value: float | None) -> str:
    _, factor, digits = SWEEP_COLUMNS[field]
    return number(value and value * factor, digits)


def channel_parts(statistics: Sequence[Mapping[str, Any]], scans: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """What `parts.channel` lays out."""
    rows = []
    for entry in statistics[:_MOST_ROWS]:
        for field, (title, _, _) in SWEEP_COLUMNS.items():
            if (found := entry[field]) and found["sweeps"] > 1:
                cells = [sweep_cell(field, found[key]) for key in ("median", "p10", "p90", "std")]
                rows.append([describe_group(entry["group"]), title, *cells, str(found["sweeps"])])
    return {
        "spreads": by_group(["Quantity", "Median", "10 %", "90 %", "Standard deviation", "Sweeps"], rows, left=1),
        "shadowing": list(filter(None, map(describe_shadowing, statistics[:_MOST_ROWS]))),
        "scans": _scan_table(scans[:_MOST_ROWS]),
        "more_scans": max(len(scans) - _MOST_ROWS, 0),
    }


def _scan_table(scans: Sequence[Mapping[str, Any]]) -> HtmlTable:
    rows = [
        [
            describe_group(scan["labels"]),
            format_band(*scan["band_hz"]),
            ", ".join(f"{name} {angle:g}°" for name, angle in scan["best_direction_deg"].items()),
            ", ".join(f"{name} {angle:.1f}°" for name, angle in scan["angular_spread_deg"].items()),
            format_distance(scan["distance_m"]),
            number(scan["best_path_loss_db"]),
            str(scan["directions"]),
        ]
        for scan in scans
    ]
    header = ["Band", "Best direction", "Angular spread", "Distance", "Best path loss (dB)", "Directions"]
    return by_group(header, rows, left=3)


MOST_GROUPS, MOST_ROWS = 12, 1000


def render_report(outcome: Outcome) -> str:
    figures, sections, styles = channel_figures(outcome.statistics, outcome.scans), [], model_styles(outcome.fits)
    drawn = list(zip(outcome.groups, outcome.choices, strict=True))[:MOST_GROUPS]
    fits = [fit for group, _ in drawn for fit in outcome.fits_of(group.labels)]
    figures |= {name: on_screen(parameter_chart(outcome, fits, parameter)) for name, parameter in PARAMETERS.items()}
    for place, (group, choice) in enumerate(drawn, start=1):
        figures[f"loss-{place}"] = _loss_figure(outcome, group)
        figures[f"prediction-{place}"], figures[f"stability-{place}"] = trial_figures(choice, styles)
        sections.append(
            {
                "title": describe_group(group.labels) or "All points",
                "points": len(group.points),
                "choice": choice,
                "scores": _score_table(choice) if choice.scores else None,
                "untested": ", ".join(MODELS[name].title for name in choice.untested),
            }
        )
    counted = {test for _, choice in drawn for score in choice.scores for test in score.test_error_db}
    return render_page(
        "fit.html",
        figures,
        stamp="Simulated" if outcome.simulated else "",
        outcome=outcome,
        recommendations=[in_group(choice.group, choice.recommendation) for choice in outcome.choices[:MOST_GROUPS]],
        fit_table=fit_table(outcome.fits[:MOST_ROWS]),
        omitted=describe_omitted(outcome.omitted),
        sections=sections,
        tests={test: words for test, words in TESTS.items() if test in counted},
        channel=channel_parts(outcome.statistics, outcome.scans),
        published_table=published_table(outcome.comparisons[:MOST_ROWS]),
        sources=[describe_source(source) for source in outcome.sources],
        settings_table=_settings_table(outcome.options),
        input_table=input_table(*(source.sha256 for source in outcome.sources)),
        margin=(MARGIN_DB, MARGIN_SHARE * 100),
        most_points=MOST_POINTS,
        most_tested=MOST_TESTED_POINTS,
    )


def _loss_figure(outcome: Outcome, group: PointGroup) -> Figure | None:
    parts = group_bands(group)
    views = {"all": bands_chart(outcome, parts)} if len(parts) > 1 else {}
    views |= {format_band(*part.band_hz): bands_chart(outcome, [part]) for part in parts}
    return views_on_screen("Band", views, 460)


def _score_table(choice: Choice) -> HtmlTable:
    tests, rows = list(choice.scores[0].test_error_db), []
    for score in choice.scores:
        ranges = (
            f"{name.removeprefix(TERM)} "
            f"{format_number(low, parameter_column(name))} to {format_number(high, parameter_column(name))}"
            for name, (low, high) in score.parameter_ranges.items()
        )
        errors = [number(error_db) for error_db in (*(score.test_error_db[test] for test in tests), score.error_db)]
        rows.append([MODELS[score.model].title, "; ".join(ranges), str(score.fitted_parameters), *errors])
    header = [
        "Model",
        "Range over the tests",
        "Parameters",
        *(f"{test.title()} (dB)" for test in tests),
        "Overall (dB)",
    ]
    return HtmlTable(header, rows, left=2)


def _settings_table(options: FitOptions) -> HtmlTable:
    usual = asdict(FitOptions())
    rows = [
        [name, ", ".join(map(str, value)) if isinstance(value, tuple) else str(value)]
        for name, value in asdict(options).items()
        if value != usual[name]
    ]
    return HtmlTable(["Setting", "Value"], rows, left=2)
