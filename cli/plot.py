"""`friis plot`: figures for a paper, from saved results."""

from pathlib import Path
from typing import Annotated

import typer

from ..data.errors import InputError, Problem
from .options import OUTPUT, option, switch
from .terminal import headline, reporting_errors, say, say_each, warn, whole

CONTENT = "What to show"
_NAMES = (
    "loss-by-distance, loss-by-frequency, intercept, exponent, sigma, gain-error, extrapolation, delay-profiles, "
    "shadowing, delay-spread, angle-scan or antenna-pattern"
)

Formats = Annotated[list[str] | None, option("F", "pdf (the default), svg or png. It may be repeated.", OUTPUT)]
GroupLabels = Annotated[list[str] | None, option("NAME=TEXT", "Only this group, like condition=LOS.", CONTENT)]


def plot(
    results: Annotated[
        Path, typer.Argument(metavar="RESULTS", help="The results of `friis run` or `friis fit`, or their campaign.")
    ],
    out: Annotated[Path, option("DIR", "Where the figures go.", OUTPUT)] = Path("figures"),
    format: Formats = None,
    columns: Annotated[int, option("N", "The width, in columns of an IEEE journal: 1 or 2.", OUTPUT)] = 1,
    figure: Annotated[list[str] | None, option("NAME", f"Only {_NAMES}. It may be repeated.", CONTENT)] = None,
    frequency: Annotated[
        list[str] | None, option("F", 'A window or band to show, like "140 GHz". It may be repeated.', CONTENT)
    ] = None,
    distance: Annotated[
        list[str] | None, option("D", "The sweeps or the scan there. It may be repeated.", CONTENT)
    ] = None,
    model: Annotated[list[str] | None, option("M", "Only this model, like ci. It may be repeated.", CONTENT)] = None,
    label: GroupLabels = None,
    channel: Annotated[
        bool, switch("--channel", "Draw the channel's own fits, in place of the plain ones.", CONTENT)
    ] = False,
) -> None:
    """Draw figures for a paper, each with a CSV of what it shows.

    \b
    Examples:
      friis plot sweeps/results
      friis plot sweeps/results --figure gain-error --format png --columns 2
    """
    from ..data.errors import counted
    from ..pipeline.output.charts.catalogue import select
    from ..pipeline.plot import write_figures
    from ..pipeline.results import load, outcome_of

    with reporting_errors():
        outcome = outcome_of(load(results))
        selection = select(outcome, frequency, distance, model, parse_labels(label or []), channel=channel)
        plotted = write_figures(outcome, out, figure or [], format or ["pdf"], columns, selection)

    figures = counted(len(plotted.notes), "figure")
    headline(f"Wrote {figures} as {', '.join(plotted.formats).upper()} and CSV in {whole(out)}")
    say_each(f"{name}. {note}" if note else name for name, note in plotted.notes.items())
    if plotted.not_drawn:
        say(f"There is nothing to draw for {', '.join(plotted.not_drawn)}. To learn why, name one with --figure.")
    warn(plotted.warnings, "the report")


def parse_labels(assignments: list[str]) -> dict[str, str]:
    """The text of each label, from flags like `--label condition=LOS`."""
    labels = {}
    for assignment in assignments:
        name, equals, text = assignment.partition("=")
        name = name.strip()
        if not equals or name in labels:
            cause = f'"{assignment}" cannot be used. Give each label once, like condition=LOS.'
            raise InputError(Problem.at("--label", "bad_label_flag", cause))
        labels[name] = text.strip()
    return labels
