"""What `friis archive` says: what needs attention, the errors and warnings, and then the rest."""

from collections.abc import Sequence

from ..data.errors import Problem, name_some
from ..flows.batch.changes import BriefChange
from ..flows.batch.overview import ANTENNAS, CAMPAIGNS, INDEX, Overview
from .terminal import condense, headline, report_errors, say, say_each, say_written, warn, whole

_MOST_LINES = 8  # of a list; the index has the rest


def show_attention(overview: Overview) -> None:
    """Print the counts, what needs attention, and what to do next."""
    headline(overview.headline())
    if verdicts := overview.verdicts():
        say("Verdicts: " + ", ".join(f"{count} {verdict}" for verdict, count in verdicts))
    if simulated := overview.simulated_count():
        say(f"Simulated data in {simulated} of these campaigns.")

    needs = _needing_attention(overview)
    for title, names in needs.items():
        say_each([f"{title}: {name_some([whole(name) for name in names])}"])

    index = whole(overview.archive.top / INDEX)
    if overview.counts["failed"] or overview.unwritten:
        say("Mend the errors below, and run this again.")
    elif needs:
        say(f"Look these up in {index}")
    else:
        say(f"Open {index}")


def _needing_attention(overview: Overview) -> dict[str, list[str]]:
    """Campaigns and antennas, by the reason."""
    needs = {
        "Failed": [entry.path for entry in overview.entries if entry.problems and not entry.is_missing],
        "Missing": [entry.path for entry in overview.entries if entry.is_missing],
        "New verdict": [entry.path for entry, _ in overview.new_verdicts()],
        "References that the campaigns contradict": list(overview.audit.contradicted),
        "Disagreeing with the rest": list(overview.audit.disagreeing),
        "Gone": overview.vanished,
    }
    for verdict in ("gain_error", "distance_offset"):
        needs[verdict] = [entry.path for entry in overview.entries if entry.verdict == verdict]
    return {title: names for title, names in needs.items() if names}


def show_trouble(overview: Overview) -> None:
    """Print the errors and warnings, on standard error. A campaign warns only in the run that processes it."""
    errors = []
    warnings = []
    for entry in overview.entries:
        errors += [problem.within(entry.path) for problem in entry.problems]
        if entry.status == "processed":
            warnings += [warning.within(entry.path) for warning in entry.warnings]
    report_errors(errors)
    report_errors(overview.unwritten)
    # Finished lines need no code: there is nothing left to condense.
    warn([Problem("", line) for line in _first_lines(warnings)])
    warn(overview.warnings, INDEX)


def show_details(overview: Overview) -> None:
    """Print what changed, the audit of the antennas, and what was written."""
    audit = overview.audit
    # Without a code, causes and reasons are condensed only where they read the same.
    changes = [Problem.at(path, "", _describe(change)) for path, change in overview.changes()]
    left_out = [Problem.at(path, "", why) for path, why in audit.left_out.items()]
    disagreeing = [Problem.at(path, "campaign_disagrees", why) for path, why in audit.disagreeing.items()]

    _show_section("Results that changed", _first_lines(changes))
    # Each antenna's numbers are a result, however like the next one's they read.
    _show_section("Antennas", _cut_short([f"{antenna.id}: {antenna.message}" for antenna in audit.antennas]))
    _show_section("Campaigns that disagree", _first_lines(disagreeing))
    if audit.antennas:
        _show_section("Not used for the antennas", _first_lines(left_out))
    if not overview.unwritten:
        say_written([overview.archive.top / name for name in (INDEX, CAMPAIGNS, ANTENNAS)])


def _describe(change: BriefChange) -> str:
    """Like "horn.csv changed; consistent -> gain_error"."""
    before = change["verdict"]["before"]
    after = change["verdict"]["after"]
    verdicts = after if before == after else f"{before} -> {after}"
    return f"{change['cause']}; {verdicts}"


def _show_section(title: str, lines: Sequence[str]) -> None:
    if lines:
        say("")
        headline(title)
        say_each(lines)


def _first_lines(problems: Sequence[Problem]) -> list[str]:
    return _cut_short(condense(problems, INDEX))


def _cut_short(lines: list[str]) -> list[str]:
    if len(lines) <= _MOST_LINES + 1:  # the last takes no more room than its count would
        return lines
    return [*lines[:_MOST_LINES], f"{len(lines) - _MOST_LINES} more are in {INDEX}."]
