"""report.html for a pooled fit."""

from dataclasses import asdict

from ..models.choice import MARGIN_DB, MARGIN_SHARE, Choice
from ..models.family import MODELS
from ..models.fit import describe_group
from ..models.paper_table import fit_table
from ..models.parameter_text import PARAMETER_COLUMNS, format_number
from ..models.prediction import TESTS
from ..report.page import render_page
from ..report.tables import MISSING, Table, number
from .figures import MOST_POINTS, loss_figure, model_colours, trial_figures
from .group_fits import MOST_TESTED_POINTS
from .options import Options
from .outcome import PooledFit
from .wording import describe_omitted, describe_source, in_group

MOST_GROUPS, MOST_ROWS = 12, 1000


def render_report(result: PooledFit) -> str:
    figures, sections, colours = {}, [], model_colours(result.all_fits)
    drawn = list(zip(result.groups, result.choices, strict=True))[:MOST_GROUPS]
    for place, (prepared, choice) in enumerate(drawn, start=1):
        figures[f"loss-{place}"] = loss_figure(result, place - 1, colours)
        figures[f"prediction-{place}"], figures[f"stability-{place}"] = trial_figures(choice, colours)
        sections.append(
            {
                "title": describe_group(prepared.group) or "All points",
                "points": len(prepared.points.samples),
                "choice": choice,
                "scores": _score_table(choice) if choice.scores else None,
                "untested": ", ".join(MODELS[name].title for name in choice.untested),
            }
        )
    table = fit_table(result.all_fits[:MOST_ROWS])
    header = [*table.headings, *(column.text for column in table.columns)]
    files = [(source.name, *entry) for source in result.sources for entry in source.sha256.items()]
    return render_page(
        "pooled.html",
        figures,
        stamp="Simulated" if result.simulated else "",
        result=result,
        recommendations=[in_group(choice.group, choice.recommendation) for choice in result.choices[:MOST_GROUPS]],
        fit_table=Table(header, table.rows, len(table.headings)),
        omitted=[describe_omitted(omitted) for omitted in result.omitted],
        sections=sections,
        tests={test: words for test, words in TESTS.items() if any(t.test == test for _, c in drawn for t in c.trials)},
        published_table=_published_table(result),
        published_notes=list(dict.fromkeys(note for entry in result.comparisons for note in entry["notes"])),
        sources=[describe_source(source) for source in result.sources],
        settings_table=_settings_table(result.options),
        input_table=Table(["Input", "File", "SHA-256"], files, left=3),
        margin=(MARGIN_DB, MARGIN_SHARE * 100),
        most_points=MOST_POINTS,
        most_tested=MOST_TESTED_POINTS,
    )


def _score_table(choice: Choice) -> Table:
    tests, rows = list(choice.scores[0].test_error_db), []
    for score in choice.scores:
        ranges = (
            f"{name} {format_number(low, PARAMETER_COLUMNS[name])} to {format_number(high, PARAMETER_COLUMNS[name])}"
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
    return Table(header, rows, left=2)


def _published_table(result: PooledFit) -> Table:
    rows = [
        [
            describe_group(entry["group"]) or MISSING,
            entry["title"] + " (extrapolated)" * entry["extrapolated"],
            str(entry["points"]),
            number(entry["bias_db"], signed=True),
            number(entry["rms_error_db"]),
        ]
        for entry in result.comparisons[:MOST_ROWS]
    ]
    return Table(["Group", "Model", "Points", "Bias (dB)", "RMS error (dB)"], rows, left=2)


def _settings_table(options: Options) -> Table:
    usual = asdict(Options())
    rows = [
        [name, ", ".join(map(str, value)) if isinstance(value, tuple) else str(value)]
        for name, value in asdict(options).items()
        if value != usual[name]
    ]
    return Table(["Setting", "Value"], rows, left=2)
