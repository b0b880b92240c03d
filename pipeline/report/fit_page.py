"""report.html for a fit."""

from dataclasses import asdict

from ...instruments.units import format_band
from ..figures.loss_by_distance import MOST_POINTS, bands_chart, group_bands
from ..figures.model_curves import model_styles
from ..figures.parameters import PARAMETERS, parameter_chart
from ..models.choice import MARGIN_DB, MARGIN_SHARE, Choice
from ..models.family import MODELS
from ..models.fit import TERM, describe_group
from ..models.paper_table import fit_table
from ..models.parameter_text import format_number, parameter_column
from ..models.prediction import TESTS
from ..outcome.points import FittedPoints
from ..outcome.wording import describe_omitted, describe_source, in_group
from ..points.group_fits import MOST_TESTED_POINTS
from ..points.groups import PointGroup
from ..points.options import Options
from .channel_figures import channel_figures
from .channel_tables import channel_parts
from .figures import Figure
from .page import render_page
from .screen import on_screen, views_on_screen
from .tables import HtmlTable, input_table, number, published_table
from .trial_figures import trial_figures

MOST_GROUPS, MOST_ROWS = 12, 1000


def render_report(result: FittedPoints) -> str:
    figures, sections, styles = channel_figures(result.statistics, result.scans), [], model_styles(result.all_fits)
    drawn = list(zip(result.groups, result.choices, strict=True))[:MOST_GROUPS]
    fits = [fit for group, _ in drawn for fit in result.fits_by_group[frozenset(group.labels.items())]]
    figures |= {name: on_screen(parameter_chart(result, fits, parameter)) for name, parameter in PARAMETERS.items()}
    for place, (group, choice) in enumerate(drawn, start=1):
        figures[f"loss-{place}"] = _loss_figure(result, group)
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
        stamp="Simulated" if result.simulated else "",
        result=result,
        recommendations=[in_group(choice.group, choice.recommendation) for choice in result.choices[:MOST_GROUPS]],
        fit_table=fit_table(result.all_fits[:MOST_ROWS]),
        omitted=describe_omitted(result.omitted),
        sections=sections,
        tests={test: words for test, words in TESTS.items() if test in counted},
        channel=channel_parts(result.statistics, result.scans),
        published_table=published_table(result.comparisons[:MOST_ROWS]),
        sources=[describe_source(source) for source in result.sources],
        settings_table=_settings_table(result.options),
        input_table=input_table(*(source.sha256 for source in result.sources)),
        margin=(MARGIN_DB, MARGIN_SHARE * 100),
        most_points=MOST_POINTS,
        most_tested=MOST_TESTED_POINTS,
    )


def _loss_figure(result: FittedPoints, group: PointGroup) -> Figure | None:
    parts = group_bands(group)
    views = {"all": bands_chart(result, parts)} if len(parts) > 1 else {}
    views |= {format_band(*part.band_hz): bands_chart(result, [part]) for part in parts}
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


def _settings_table(options: Options) -> HtmlTable:
    usual = asdict(Options())
    rows = [
        [name, ", ".join(map(str, value)) if isinstance(value, tuple) else str(value)]
        for name, value in asdict(options).items()
        if value != usual[name]
    ]
    return HtmlTable(["Setting", "Value"], rows, left=2)
