"""The work of `friis plot`: every figure that applies to a result, as files."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..data.errors import InputError, Problem, Problems
from ..data.findings import KINDS, Audit
from ..data.outcome import Outcome
from ..instruments.campaign.folder import is_figure_table
from .output.channel import omitted_channel_warnings
from .output.charts.catalogue import FIGURES, Selection, chart_named, figure_name
from .output.charts.chart import Chart
from .output.files import write_files
from .output.printed import checked_formats, draw, draw_into, drawing_warnings, figure_files
from .stages.fit import with_scans_at


class Plotted(NamedTuple):
    """What `write_figures` did."""

    notes: dict[str, str]
    """For each figure that was drawn, what it leaves out."""
    not_drawn: list[str]
    """The figures that do not apply."""
    formats: Sequence[str]
    warnings: list[Problem]


def draw_figure(outcome: Outcome, name: str, selection: Selection, columns: int, axes: Axes | None) -> Figure:
    """One figure, in a figure of its own that is 1 or 2 `columns` wide, or on the user's `axes`."""
    chart = chart_named(_with_chosen_scans(outcome, selection), figure_name(name), selection)
    stamp = "Simulated" if outcome.simulated else ""
    if axes is None:
        return draw(chart, columns=columns, stamp=stamp)
    return draw_into(chart, axes, stamp=stamp)


def write_figures(
    outcome: Outcome, folder: Path, names: Sequence[str], formats: Sequence[str], columns: int, selection: Selection
) -> Plotted:
    """Write figures for print, each with a CSV of its data.

    Parameters
    ----------
    outcome : Outcome
    folder : Path
        It is made if need be.
    names : sequence of str
        The figures; if empty, every one that applies. One that is named and does not apply is an error.
    formats : sequence of str
        Such as "pdf".
    columns : int
        The width, in columns of an IEEE journal: 1 or 2.
    selection : Selection
        The labels, distances, models and frequencies to draw.

    Returns
    -------
    Plotted
    """
    outcome = _with_chosen_scans(outcome, selection)
    problems = Problems()
    with problems.collect():
        formats = checked_formats(formats)
    charts = {}
    for given in names:
        with problems.collect():
            name = figure_name(given)
            charts[name] = chart_named(outcome, name, selection)
    problems.raise_if_any()

    not_drawn = []
    if not names:
        charts = _charts_that_apply(outcome, selection)
        not_drawn = [name for name in FIGURES if name not in charts]

    files = {}
    with drawing_warnings() as raised:
        for name, chart in charts.items():
            files |= figure_files(name, chart, formats, columns=columns, simulated=outcome.simulated)
    _refuse_to_replace_foreign_tables(folder, files)
    write_files(folder, files)

    # A figure travels without its report, so whoever makes it must hear of the faults once more.
    # The warnings of pooled fits already name the faults that they inherit.
    doubts = _doubts(outcome.campaign.audit, channel=selection.channel) if outcome.campaign else []
    if selection.channel:
        doubts += omitted_channel_warnings(outcome)
    notes = {name: chart.note for name, chart in charts.items()}
    return Plotted(notes, not_drawn, formats, [*doubts, *outcome.warnings, *raised])


def _with_chosen_scans(outcome: Outcome, selection: Selection) -> Outcome:
    """The outcome with its scans taken at each frequency that was asked for."""
    scans = []
    for frequency_hz in selection.frequencies_hz or (None,):
        scans += [scan for scan in with_scans_at(outcome, frequency_hz).scans if scan not in scans]
    return replace(outcome, scans=scans)


def _charts_that_apply(outcome: Outcome, selection: Selection) -> dict[str, Chart]:
    charts = {}
    for name, figure in FIGURES.items():
        if chart := figure.chart(outcome, selection):
            charts[name] = chart
    if not charts:
        text = "has nothing to draw for this choice of labels, distances and frequency."
        raise InputError(Problem.at(outcome.name, "nothing_to_draw", text))
    return charts


def _refuse_to_replace_foreign_tables(folder: Path, files: Mapping[str, bytes]) -> None:
    for name in files:
        path = folder / name
        if name.endswith(".csv") and path.is_file() and not is_figure_table(path.read_bytes()):
            text = "is not a figure's table, and would be replaced. Name another folder with --out."
            raise InputError(Problem.in_file(str(path), "figure_would_replace_table", text).proposing("--out"))


def _doubts(audit: Audit, *, channel: bool) -> list[Problem]:
    """What the audit holds against the path losses that are drawn."""
    doubts = []
    faults = dict.fromkeys(finding.kind for finding in audit.findings if KINDS[finding.kind].biases_fits)
    if faults:
        text = f"These path losses and fits include what the audit found: {', '.join(faults)}. See the report."
        if channel:
            text = f"The audit found {', '.join(faults)}. The report says which of them the channel's fits allow for."
        doubts.append(Problem("figures_include_faults", text))
    explained = any(KINDS[kind].urgent or kind in ("gain_error", "distance_offset") for kind in faults)
    if audit.verdict != "consistent" and not explained:
        text = f"The gains behind these path losses are unchecked, as the verdict is {audit.verdict}."
        doubts.append(Problem("figures_with_unchecked_gains", text))
    return doubts
