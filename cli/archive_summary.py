"""What `friis archive` says: what needs attention, the errors and warnings, and then the rest."""

from ..data.errors import name_some
from ..flows.batch.overview import ANTENNAS, CAMPAIGNS, INDEX, Overview
from .terminal import condense, headline, next_step, report_errors, say, say_each, say_written, warn, whole

_MOST = 8


def show_attention(overview: Overview) -> None:
    headline(overview.headline())
    if verdicts := overview.verdicts():
        say("Verdicts: " + ", ".join(f"{count} {verdict}" for verdict, count in verdicts))
    if simulated := overview.simulated_count():
        say(f"Simulated data in {simulated} of these campaigns.")
    needs = {
        "Failed": [entry.path for entry in overview.entries if entry.status == "failed"],
        "New verdict": [entry.path for entry, _ in overview.new_verdicts()],
        "References that the campaigns contradict": list(overview.audit.contradicted),
        "Disagreeing with the rest": list(overview.audit.disagreeing),
        "Gone": overview.vanished,
    }
    for verdict in ("gain_error", "distance_offset"):
        needs[verdict] = [entry.path for entry in overview.entries if entry.verdict == verdict]
    say_each(f"{title}: {name_some([*map(whole, names)])}" for title, names in needs.items() if names)
    if overview.counts["failed"] or overview.unwritten:
        next_step("mend the errors below, and run this again.")
    else:
        next_step(f"{'look these up in' if any(needs.values()) else 'open'} {whole(overview.archive.top / INDEX)}")


def show_trouble(overview: Overview) -> None:
    report_errors(f"{entry.path}: {problem}" for entry in overview.entries for problem in entry.problems)
    report_errors(overview.unwritten)
    fresh = [entry for entry in overview.entries if entry.status == "processed"]
    warn(_first([f"{entry.path}: {warning}" for entry in fresh for warning in entry.warnings]))
    warn(overview.warnings, INDEX)


def show_details(overview: Overview) -> None:
    audit = overview.audit
    changes = [
        f"{path}: {change['cause']}; {' -> '.join(dict.fromkeys(change['verdict'].values()))}"
        for path, change in overview.changes()
    ]
    sections = {
        "Results that changed": changes,
        "Antennas": [f"{antenna.id}: {antenna.message}" for antenna in audit.antennas],
        "Campaigns that disagree": [f"{path}: {why}" for path, why in audit.disagreeing.items()],
        "Not used for the antennas": [f"{path}: {why}" for path, why in audit.left_out.items() if audit.antennas],
    }
    for title, lines in sections.items():
        if lines:
            say("")
            headline(title)
            # Each antenna's numbers are a result, however like the next one's they read.
            say_each(_cut_short(lines) if title == "Antennas" else _first(lines))
    if not overview.unwritten:
        say_written([overview.archive.top / name for name in (INDEX, CAMPAIGNS, ANTENNAS)])


def _first(messages: list[str]) -> list[str]:
    return _cut_short(condense(messages, INDEX))


def _cut_short(lines: list[str]) -> list[str]:
    return lines if len(lines) <= _MOST + 1 else [*lines[:_MOST], f"{len(lines) - _MOST} more are in {INDEX}."]
