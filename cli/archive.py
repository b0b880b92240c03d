"""`friis archive`: update every campaign under a folder, and write the overview."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..data.errors import InputError, Problem
from .options import OUTPUT, option, switch
from .terminal import BAD_INPUT, SOME_FAILED, print_json, progress_bar, reporting_errors, warn

if TYPE_CHECKING:  # these need numpy, which the help does not wait for
    from ..flows.batch.job import Job
    from ..flows.batch.overview import Overview

# Headings in the help
WORK = "How the work is done"
SCHEDULE = "Schedule"

Root = Annotated[Path, typer.Argument(metavar="ROOT", help="Each folder under it with a campaign.toml is a campaign.")]
ArchiveOut = Annotated[
    Path | None, option("DIR", "For the results, in ROOT's folders. [default: beside each manifest]", OUTPUT)
]
NoReports = Annotated[bool, switch("--no-report", "Do not write each campaign's report.html.", OUTPUT)]
Dask = Annotated[str | None, option("ADDRESS", "A Dask scheduler, in place of this PC's cores.", WORK)]
Stages = Annotated[bool, switch("--stages", "Show each campaign's stages in Prefect. Slower.", WORK)]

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
    stages: Stages = False,
    forget: Annotated[
        list[str] | None, option("FOLDER", "The missing campaigns in this folder of ROOT are gone for good.", WORK)
    ] = None,
) -> None:
    """Update every campaign under a folder; audit its antennas.

    \b
    Example:
      friis archive lab --out overview --no-prefect
    """
    from ..flows.batch.job import Job, update_archive
    from ..flows.batch.record import open_archive
    from ..flows.batch.schedule import expect_runs
    from .archive_summary import show_attention, show_details, show_trouble

    with reporting_errors():
        if no_prefect and (dask or stages):
            flag = "--dask" if dask else "--stages"
            text = f"{flag} works through Prefect, so it cannot go with --no-prefect. Keep one."
            raise InputError(Problem("flag_needs_prefect", text))
        job = Job(open_archive(root, out), not no_report, force, dask, stages, forget or ())
        if expect:
            expect_runs(job.archive, expect, None)
        if no_prefect:
            with progress_bar(*_STEPS) as progress:
                overview = update_archive(job, progress)
        else:
            overview = _update_as_flow(job)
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


def _update_as_flow(job: "Job") -> "Overview":
    from ..flows.server import prefect_session
    from ..flows.server_settings import server_is_configured

    has_embedded_server = not server_is_configured()
    with prefect_session(warn=warn), progress_bar(*_STEPS) as progress:
        from ..flows.archive import run_archive_flow  # within the session: Prefect reads its settings as it loads

        return run_archive_flow(job, progress, has_embedded_server=has_embedded_server)
