"""`friis serve`: run `friis archive` on a schedule, with Prefect's UI."""

from datetime import datetime
from functools import partial
from typing import Annotated

from .archive import SCHEDULE, ArchiveOut, Dask, NoReports, Root
from .ending import run_until_interrupted
from .options import option
from .terminal import reporting_errors, say, warn


def serve(
    root: Root,
    cron: Annotated[str, option("EXPR", 'When to run: "0 2 * * *" is every night at two.', SCHEDULE)],
    timezone: Annotated[str | None, option("ZONE", "Like Europe/Berlin. [default: this PC's]", SCHEDULE)] = None,
    out: ArchiveOut = None,
    no_report: NoReports = False,
    dask: Dask = None,
) -> None:
    """Keep an archive up to date on a schedule, until stopped.

    \b
    Example:
      friis serve lab --cron "0 2 * * *"
    """
    run_until_interrupted()
    from ..flows.batch.record import open_archive, parse_schedule
    from ..flows.server import prefect_session

    with reporting_errors():
        archive = open_archive(root, out)
        zone, first_due = parse_schedule(cron, timezone, "--cron")
        with prefect_session(warn=warn, schedules=True):
            from ..flows.archive import serve_archive  # within the session: Prefect reads its settings as it loads

            serve_archive(archive, cron, zone, partial(_say_ready, first_due), report=not no_report, dask=dask)


def _say_ready(first_due: datetime, ui_url: str, deployment: str) -> None:
    say(f"Prefect's UI: {ui_url}")
    say(f"Serving {deployment}; the first run is due {first_due:%Y-%m-%d %H:%M %Z}.")
    say("Press Ctrl+C to stop.")
