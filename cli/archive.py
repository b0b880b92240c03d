"""`friis archive`: update every campaign under a folder, and write the overview."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..data.errors import InputError, Problem
from .options import OUTPUT, option, switch
from .terminal import BAD_INPUT, SOME_FAILED, print_json, progress_bar, reporting_errors, warn

if TYPE_CHECKING:  # these need numpy, which the help does not wait for
    from ..flows.batch.overview import Overview
    from ..flows.batch.record import Archive

# Headings in the help
WORK = "How the work is done"
SCHEDULE = "Schedule"

Root = Annotated[Path, typer.Argument(metavar="ROOT", help="Each folder under it with a campaign.toml is a campaign.")]
ArchiveOut = Annotated[
    Path | None, option("DIR", "For the results, in ROOT's folders. [default: beside each manifest]", OUTPUT)
]
NoReports = Annotated[bool, switch("--no-report", "Do not write each campaign's report.html.", OUTPUT)]
Dask = Annotated[str | None, option("ADDRESS", "A Dask scheduler, in place of this PC's cores.", WORK)]

_STEPS = ("Updating campaigns", "Writing the overview")


def archive(
    root: Root,
    out: ArchiveOut = None,
    no_report: NoReports = False,
    as_json: Annotated[bool, switch("--json", "Print each campaign's status as JSON.", OUTPUT)] = False,
    force: Annotated[bool, switch("--force", "Redo every campaign from its sweep files.", WORK)] = False,
    dask: Dask = None,
    no_prefect: Annotated[bool, switch("--no-prefect", "Do the same work with no server.", WORK)] = False,
    expect: Annotated[
        str | None,
        option("CRON", 'When a scheduler runs this, like "0 2 * * *", so that index.html can warn.', SCHEDULE),
    ] = None,
) -> None:
    """Update every campaign under a folder; audit its antennas.

    \b
    Example:
      friis archive lab --out overview --no-prefect
    """
    from ..flows.batch.record import expect_runs, open_archive
    from .archive_summary import show_attention, show_details, show_trouble

    with reporting_errors():
        if no_prefect and dask:
            text = "--dask works through Prefect, so it cannot go with --no-prefect. Keep one."
            raise InputError(Problem("dask_without_prefect", text))
        opened = open_archive(root, out)
        if expect:
            expect_runs(opened, expect, None)
        if no_prefect:
            overview = _update_directly(opened, report=not no_report, force=force)
        else:
            overview = _update_as_flow(opened, report=not no_report, force=force, dask=dask)
    if as_json:
        show_trouble(overview)
        print_json(overview.as_dict())
    else:
        show_attention(overview)
        show_trouble(overview)
        show_details(overview)
    if overview.counts["failed"]:
        raise typer.Exit(SOME_FAILED)
    if overview.unwritten:
        raise typer.Exit(BAD_INPUT)


def _update_directly(archive: "Archive", *, report: bool, force: bool) -> "Overview":
    from ..flows.batch.job import Services, update_archive

    with progress_bar(*_STEPS) as progress:
        return update_archive(archive, Services(progress=progress), report=report, force=force)


def _update_as_flow(archive: "Archive", *, report: bool, force: bool, dask: str | None) -> "Overview":
    from ..flows.server import prefect_session

    with prefect_session(warn=warn), progress_bar(*_STEPS) as progress:
        from ..flows.archive import run_archive_flow  # within the session: Prefect reads its settings as it loads

        return run_archive_flow(archive, progress, report=report, force=force, dask=dask)
