"""friis archive"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..instruments.errors import InputError
from .progress import progress_bar
from .terminal import BAD_INPUT, SOME_FAILED, console, option, print_json, reporting_errors, warn

if TYPE_CHECKING:
    from ..pipeline.archive.overview import Overview

Root = Annotated[Path, typer.Argument(metavar="ROOT", help="Each folder under it with a campaign.toml is a campaign.")]
ArchiveOut = Annotated[
    Path | None, typer.Option(metavar="DIR", help="For the results, in ROOT's folders. [default: beside each manifest]")
]
NoReports = Annotated[bool, typer.Option("--no-report", help="Do not write each campaign's report.html.")]
Dask = Annotated[str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler, in place of this PC's cores.")]

_MOST = 8
_STEPS = ("Updating campaigns", "Writing the overview")


def archive(
    root: Root,
    out: ArchiveOut = None,
    no_report: NoReports = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print each campaign's status as JSON.")] = False,
    force: Annotated[bool, typer.Option("--force", help="Redo every campaign from its sweep files.")] = False,
    dask: Dask = None,
    no_prefect: Annotated[bool, typer.Option("--no-prefect", help="Do the same work with no server.")] = False,
    expect: Annotated[
        str | None, option("CRON", 'When a scheduler runs this, like "0 2 * * *", so that index.html can warn.')
    ] = None,
) -> None:
    """Update every campaign under a folder, and audit its antennas."""
    from ..pipeline.archive.discovery import open_archive
    from ..pipeline.archive.memory import expect_runs

    with reporting_errors():
        if no_prefect and dask:
            raise InputError("--dask works through Prefect, so it cannot go with --no-prefect. Keep one.")
        opened = open_archive(root, out)
        if expect:
            expect_runs(opened, expect, None)
        if no_prefect:
            from ..pipeline.archive.job import Services, update_archive

            with progress_bar(*_STEPS) as bar:
                overview = update_archive(opened, Services(progress=bar), report=not no_report, force=force)
        else:
            from ..flows.session import prefect_session

            with prefect_session(), progress_bar(*_STEPS) as bar:
                from ..flows.archive import run_archive_flow

                overview = run_archive_flow(opened, bar, report=not no_report, force=force, dask=dask)
    _show_trouble(overview)
    if as_json:
        print_json(overview.as_dict())
    else:
        _show_overview(overview)
    if overview.counts["failed"] or overview.unwritten:
        raise typer.Exit(SOME_FAILED if overview.counts["failed"] else BAD_INPUT)


def _first(lines: list[str]) -> list[str]:
    return lines if len(lines) <= _MOST + 1 else [*lines[:_MOST], f"... and {len(lines) - _MOST} more in index.html"]


def _show_trouble(overview: "Overview") -> None:
    fresh = [entry for entry in overview.entries if entry.status == "processed"]
    warn(_first([f"{entry.path}: {warning}" for entry in fresh for warning in entry.warnings]))
    warn(overview.warnings)
    for entry in overview.entries:
        for problem in entry.problems:
            typer.echo(f"error: {entry.path}: {problem}", err=True)
    for problem in overview.unwritten:
        typer.echo(f"error: {problem}", err=True)


def _show_overview(overview: "Overview") -> None:
    from ..pipeline.archive.overview import ANTENNAS, CAMPAIGNS, INDEX

    screen, audit = console(), overview.audit
    screen.print(overview.headline(), style="bold")
    if verdicts := overview.verdicts():
        screen.print("Verdicts: " + ", ".join(f"{count} {verdict}" for verdict, count in verdicts))
    changes = [
        f"{path}: {change['cause']}; {' -> '.join(dict.fromkeys(change['verdict'].values()))}"
        for path, change in overview.changes()
    ]
    sections = {
        "Results that changed": changes,
        "References that the campaigns contradict": list(audit.contradicted),
        "Antennas": [f"{antenna.id}: {antenna.message}" for antenna in audit.antennas],
        "Campaigns that disagree": [f"{path}: {why}" for path, why in audit.disagreeing.items()],
        "Not used for the antennas": [f"{path}: {why}" for path, why in audit.left_out.items() if audit.antennas],
    }
    for title, lines in sections.items():
        if lines:
            screen.print(f"\n{title}", style="bold")
            screen.print("\n".join(f"- {line}" for line in _first(lines)))
    screen.print(f"\nOverview in {overview.archive.top}: {INDEX}, {CAMPAIGNS}, {ANTENNAS}", soft_wrap=True)
