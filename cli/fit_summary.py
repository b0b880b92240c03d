"""What `friis fit` says: the inherited faults and the model to use, and then the fits."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from ..data.errors import name_some
from ..data.outcome import Outcome
from ..data.schema import REPORT
from ..data.units import format_distance
from ..pipeline.output.wording import (
    describe_comparison,
    describe_omitted,
    describe_scan,
    describe_shadowing,
    describe_source,
    in_group,
)
from .fit_table import fit_table
from .terminal import headline, next_step, say, say_written, show, whole

_MOST_ROWS, _MOST_SCANS = 60, 3
_MOST_CHOICES_AHEAD = 4


def show_conclusion(outcome: Outcome, files: Sequence[Path]) -> None:
    if faults := _inherited_faults(outcome):
        headline(f"These fits inherit {'; '.join(faults)}.", "red")
    for choice in outcome.choices[:_MOST_CHOICES_AHEAD]:
        headline(in_group(choice.group, choice.recommendation))
    if (more := len(outcome.choices) - _MOST_CHOICES_AHEAD) > 0:
        say(f"The choice for {more} more group{'s' * (more > 1)} follows the tables.")
    if faults:
        next_step("mend what the warnings name, and fit again.")
    elif not outcome.fits:
        next_step("see below why nothing was fitted, and add points or choose another --model.")
    elif report := next((file for file in files if file.name == REPORT), None):
        next_step(f"check the points and the residuals in {whole(report)}")
    else:
        next_step(
            "for a report with the points and the residuals, " + ("drop --no-report." if files else "add --out DIR.")
        )


def _inherited_faults(outcome: Outcome) -> list[str]:
    """Like "drift from monday, tuesday"."""
    campaigns = defaultdict(dict)
    for source in outcome.sources:
        if source.verdict in ("gain_error", "distance_offset"):
            campaigns[source.verdict][source.name] = None
        for finding in source.findings:
            campaigns[finding["kind"]][source.name] = None
    return [f"{kind} from {name_some(names)}" for kind, names in campaigns.items()]


def show_fits(outcome: Outcome, files: Sequence[Path]) -> None:
    fits = outcome.fits
    say("", *map(describe_source, outcome.sources), *outcome.notes)
    say(f"Reference distance: {format_distance(outcome.reference_distance_m)}.")
    if fits:
        show(["", *fit_table(fits[:_MOST_ROWS])])
    lines = [f"{len(fits) - _MOST_ROWS} more fits: see them with --json, --table or --out."] * (len(fits) > _MOST_ROWS)
    lines += [*describe_omitted(outcome.omitted), *map(describe_comparison, outcome.comparisons)]
    lines += [in_group(own.group, own.recommendation) for own in outcome.choices[_MOST_CHOICES_AHEAD:_MOST_ROWS]]
    lines += filter(None, map(describe_shadowing, outcome.statistics[:_MOST_ROWS]))
    lines += map(describe_scan, outcome.scans[:_MOST_SCANS])
    if len(outcome.scans) > _MOST_SCANS:
        lines.append(f"{len(outcome.scans) - _MOST_SCANS} more scans: see them with --json or --out.")
    if lines:
        say("", *lines)
    if files:
        say_written(files)
