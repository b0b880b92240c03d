"""friis serve"""

from typing import Annotated

import typer

from .archive import ArchiveOut, Dask, NoReports, Root
from .ending import run_until_interrupted
from .terminal import reporting_errors


def serve(
    root: Root,
    cron: Annotated[str, typer.Option(metavar="EXPR", help='When to run: "0 2 * * *" is every night at two.')],
    timezone: Annotated[
        str | None, typer.Option(metavar="ZONE", help="Like Europe/Berlin. [default: this PC's]")
    ] = None,
    out: ArchiveOut = None,
    no_report: NoReports = False,
    dask: Dask = None,
) -> None:
    """Keep an archive up to date on a schedule, until stopped."""
    run_until_interrupted()
    from ..flows.session import prefect_session
    from ..pipeline.archive.discovery import open_archive
    from ..pipeline.archive.memory import parse_schedule

    def ready(ui: str, deployment: str) -> None:
        typer.echo(f"Prefect's UI: {ui}\nServing {deployment}; the first run is due {first:%Y-%m-%d %H:%M %Z}.")
        typer.echo("Press Ctrl+C to stop.")

    with reporting_errors():
        opened, (zone, first) = open_archive(root, out), parse_schedule(cron, timezone, "--cron")
        with prefect_session(schedules=True):
            from ..flows.schedule import serve_archive

            serve_archive(opened, cron, zone, ready, report=not no_report, dask=dask)
