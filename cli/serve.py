"""friis serve"""

from datetime import datetime
from typing import Annotated

import typer

from .archive import ArchiveOut, Dask, NoReports, Root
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
    from ..flows.schedule import serve_archive
    from ..pipeline.archive.discovery import open_archive

    def ready(ui: str, deployment: str, first: datetime) -> None:
        typer.echo(f"Prefect's UI: {ui}\nServing {deployment}; the first run is due {first:%Y-%m-%d %H:%M %Z}.")
        typer.echo("Press Ctrl+C to stop.")

    with reporting_errors():
        serve_archive(open_archive(root, out), cron, timezone, ready, report=not no_report, dask=dask)
