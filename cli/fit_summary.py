"""What `friis fit` says: the inherited faults and the model to use, and then the fits."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from ..data.errors import name_some
from ..data.findings import KINDS
from ..data.outcome import Outcome
from ..data.result_names import REPORT
from ..data.units import format_distance
from ..pipeline.output.channel import shows_channel
from ..pipeline.output.wording import (
    counted,
    describe_comparison,
    describe_omitted,
    describe_scans,
    describe_shadowing,
    describe_source,
    in_group,
)
from .fit_table import fit_lines, show_channel
from .terminal import headline, next_step, say, say_written, show, whole

_MOST_ROWS = 60
_MOST_CHOICES_AHEAD = 4  # the choices of further groups follow the tables


def show_conclusion(outcome: Outcome, files: Sequence[Path]) -> None:
    """Print what comes before the warnings. `files` are those that were written, if any."""
    faults = _inherited_faults(outcome)
    if faults:
        headline(f"These fits inherit {'; '.join(faults)}.", "red")
    for choice in outcome.choices[:_MOST_CHOICES_AHEAD]:
        headline(in_group(choice.group, choice.recommendation))
    later_choices = outcome.choices[_MOST_CHOICES_AHEAD:]
    if later_choices:
        say(f"The choice for {counted(len(later_choices), 'more group')} follows the tables.")

    report = next((file for file in files if file.name == REPORT), None)
    if faults:
        next_step("mend what the warnings name, and fit again.")
    elif not outcome.fits:
        next_step("see below why nothing was fitted, and add points or choose another --model.")
    elif report:
        next_step(f"check the points and the residuals in {whole(report)}")
    else:
        cure = "drop --no-report" if files else "add --out DIR"
        next_step(f"for a report with the points and the residuals, {cure}.")


def _inherited_faults(outcome: Outcome) -> list[str]:
    """Each fault that biases the fits, with its campaigns, like "drift from monday, tuesday"."""
    campaigns_with = defaultdict(list)
    for source in outcome.sources:
        if source.verdict in KINDS and KINDS[source.verdict].biases_fits:
            campaigns_with[source.verdict].append(source.name)
        for finding in source.findings:
            campaigns_with[finding["kind"]].append(source.name)
    return [f"{kind} from {name_some(dict.fromkeys(names))}" for kind, names in campaigns_with.items()]


def show_fits(outcome: Outcome, files: Sequence[Path]) -> None:
    """Print what follows the warnings: the inputs, the fits, and the `files` that were written, if any."""
    say("", *map(describe_source, outcome.sources), *outcome.notes)
    say(f"Reference distance: {format_distance(outcome.reference_distance_m)}.")
    if outcome.fits:
        show(["", *fit_lines(outcome.fits[:_MOST_ROWS])])
    if shows_channel(outcome):
        say("", "The channel alone, without what the bench adds, and with its shared errors:")
        show(fit_lines([fit for plain in outcome.fits[:_MOST_ROWS] if (fit := plain.of_channel())]))
    show_channel(outcome)
    remarks = _remarks(outcome)
    if remarks:
        say("", *remarks)
    if files:
        say_written(files)


def _remarks(outcome: Outcome) -> list[str]:
    """The sentences under the tables."""
    remarks = []
    if len(outcome.fits) > _MOST_ROWS:
        remarks.append(f"{len(outcome.fits) - _MOST_ROWS} more fits: see them with --json, --table or --out.")
    remarks += describe_omitted(outcome.omitted)
    remarks += [describe_comparison(comparison) for comparison in outcome.comparisons]
    for choice in outcome.choices[_MOST_CHOICES_AHEAD:_MOST_ROWS]:
        remarks.append(in_group(choice.group, choice.recommendation))
    for statistics in outcome.statistics[:_MOST_ROWS]:
        shadowing = describe_shadowing(statistics)
        if shadowing:
            remarks.append(shadowing)
    remarks += describe_scans(outcome.scans, "The output of --json")
    return remarks
