"""What `friis fit` says: the inherited faults and the model to use, and then the fits."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from ..data.errors import name_some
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
from ..pipeline.results import FitResult
from .fit_table import fit_table
from .terminal import headline, next_step, say, say_written, show, whole

_MOST_ROWS, _MOST_SCANS = 60, 3
_MOST_CHOICES_AHEAD = 4


def show_conclusion(result: FitResult, files: Sequence[Path]) -> None:
    if faults := _inherited_faults(result):
        headline(f"These fits inherit {'; '.join(faults)}.", "red")
    for choice in result.choices[:_MOST_CHOICES_AHEAD]:
        headline(in_group(choice.group, choice.recommendation))
    if (more := len(result.choices) - _MOST_CHOICES_AHEAD) > 0:
        say(f"The choice for {more} more group{'s' * (more > 1)} follows the tables.")
    if faults:
        next_step("mend what the warnings name, and fit again.")
    elif not result.all_fits:
        next_step("see below why nothing was fitted, and add points or choose another --model.")
    elif report := next((file for file in files if file.name == REPORT), None):
        next_step(f"check the points and the residuals in {whole(report)}")
    else:
        next_step(
            "for a report with the points and the residuals, " + ("drop --no-report." if files else "add --out DIR.")
        )


def _inherited_faults(result: FitResult) -> list[str]:
    """Like "drift from monday, tuesday"."""
    campaigns = defaultdict(dict)
    for source in result.sources:
        if source.verdict in ("gain_error", "distance_offset"):
            campaigns[source.verdict][source.name] = None
        for finding in source.findings:
            campaigns[finding["kind"]][source.name] = None
    return [f"{kind} from {name_some(names)}" for kind, names in campaigns.items()]


def show_fits(result: FitResult, files: Sequence[Path]) -> None:
    fits = result.all_fits
    say("", *map(describe_source, result.sources), *result.notes)
    say(f"Reference distance: {format_distance(result.reference_distance_m)}.")
    if fits:
        show(["", *fit_table(fits[:_MOST_ROWS])])
    lines = [f"{len(fits) - _MOST_ROWS} more fits: see them with --json, --table or --out."] * (len(fits) > _MOST_ROWS)
    lines += [*describe_omitted(result.omitted), *map(describe_comparison, result.comparisons)]
    lines += [in_group(own.group, own.recommendation) for own in result.choices[_MOST_CHOICES_AHEAD:_MOST_ROWS]]
    lines += filter(None, map(describe_shadowing, result.statistics[:_MOST_ROWS]))
    lines += map(describe_scan, result.scans[:_MOST_SCANS])
    if len(result.scans) > _MOST_SCANS:
        lines.append(f"{len(result.scans) - _MOST_SCANS} more scans: see them with --json or --out.")
    if lines:
        say("", *lines)
    if files:
        say_written(files)
