"""`friis serve`: run `friis archive` on a schedule, with Prefect's UI."""

from typing import Annotated

from .archive import SCHEDULE, ArchiveOut, Dask, NoReports, Root, Stages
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
    stages: Stages = False,
) -> None:
    """Keep an archive up to date on a schedule, until stopped.

    \b
    Example:
      friis serve lab --cron "0 2 * * *"
    """
    run_until_interrupted()
    from ..flows.batch.job import Job
    from ..flows.batch.record import open_archive
    from ..flows.batch.schedule import parse_schedule
    from ..flows.server import prefect_session

    with reporting_errors():
        job = Job(open_archive(root, out), report=not no_report, dask=dask, stages=stages)
        zone, _ = parse_schedule(cron, timezone, "--cron")

        def say_ready(ui_url: str, deployment: str) -> None:
            _, due = parse_schedule(cron, zone, "--cron")
            say(f"Prefect's UI: {ui_url}")
            say(f"Serving {deployment}; the next run is due {due:%Y-%m-%d %H:%M %Z}.")
            say("Press Ctrl+C to stop.")

        with prefect_session(warn=warn, schedules=True):
            from ..flows.serve import serve_archive  # within the session: Prefect reads its settings as it loads

            serve_archive(job, cron, zone, say_ready, warn)
