"""What `friis fit` says: the answer, its inputs with their verdicts, the warnings, and the fits."""

from collections.abc import Sequence
from pathlib import Path

from ..data.outcome import Outcome
from ..data.units import format_distance
from ..pipeline.output.channel import describe_omitted_channels, shows_channel
from ..pipeline.output.wording import (
    describe_comparison,
    describe_omitted,
    describe_scans,
    describe_shadowing,
    describe_source,
    in_group,
)
from .answer import add_answers, add_limits
from .fit_table import channel_lines, fit_lines
from .page import VERBOSE, Page
from .terminal import wrap

_MOST_ROWS = 60


def show_fit(outcome: Outcome, files: Sequence[Path], full_list: str, *, verbose: bool) -> None:
    """Print what a fit found. `files` are those that were written, if any, and `full_list` has all warnings."""
    page = Page()
    add_answers(page, outcome)
    page.add_each(map(describe_source, outcome.sources), rank=2, noun="input")
    add_limits(page, outcome, told=["lost_points"])  # a note counts those
    page.add_warnings(outcome.warnings, full_list, rank=1)
    page.add_each(outcome.notes, rank=2, noun="note")

    _add_fits(page, outcome)
    page.add_each(describe_omitted(outcome.omitted), rank=2, noun="note")
    page.add_each(describe_omitted_channels(outcome), rank=4, noun="note")
    page.add_each(map(describe_comparison, outcome.comparisons), rank=2, noun="comparison")
    page.add_each(describe_scans(outcome.scans, "The output of --json"), rank=2, noun="scan")
    page.add_each([in_group(choice.group, choice.recommendation) for choice in outcome.choices], VERBOSE)
    for statistics in outcome.statistics:
        if sentence := describe_shadowing(statistics):
            page.add_each([sentence], VERBOSE if statistics["shadowing"]["gaussian"] else 4)
    if files:
        page.add_written(files)
    page.show(verbose=verbose)


def _add_fits(page: Page, outcome: Outcome) -> None:
    """The usual output has the table that the answer comes from, if there is room for all of it."""
    fits = outcome.fits[:_MOST_ROWS]
    if not fits:
        return
    title = wrap(f"Reference distance: {format_distance(outcome.reference_distance_m)}.")
    page.add_lines(["", *title, *fit_lines(fits)], VERBOSE if shows_channel(outcome) else 6)
    if shows_channel(outcome):
        page.add_lines(["", *channel_lines(fits)], rank=6)
    if len(outcome.fits) > _MOST_ROWS:
        page.add_each([f"{len(outcome.fits) - _MOST_ROWS} more fits: see them with --json, --table or --out."], VERBOSE)
