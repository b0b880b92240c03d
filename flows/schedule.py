"""The archive's flow as a deployment on a schedule."""

from collections.abc import Callable
from datetime import datetime
from typing import Any, cast
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from prefect import serve
from prefect._vendor.croniter import croniter
from prefect.client.schemas.objects import ConcurrencyLimitConfig, ConcurrencyLimitStrategy
from prefect.deployments.runner import RunnerDeployment
from prefect.schedules import Cron, Schedule
from prefect.settings import get_current_settings
from prefect.types.entrypoint import EntrypointType
from tzlocal import get_localzone_name

from ..instruments.errors import InputError
from ..pipeline.archive.discovery import Archive
from .archive import archive_flow
from .markdown import folder_key
from .session import prefect_session


def serve_archive(
    archive: Archive, cron: str, timezone: str | None, ready: Callable[[str, str, datetime], None], **options: Any
) -> None:
    """Run the flow on a schedule until stopped. `ready` is told the UI's address, the deployment and its first run."""
    schedule, first = _schedule(cron, timezone)
    with prefect_session(schedules=True):
        deployment = archive_flow.to_deployment(
            folder_key(archive.top),
            schedule=schedule,
            parameters={"root": str(archive.root), "out": archive.out and str(archive.out), **options},
            # A run that comes due while the last is at work is dropped: the next will see all that it would have.
            concurrency_limit=ConcurrencyLimitConfig(limit=1, collision_strategy=ConcurrencyLimitStrategy.CANCEL_NEW),
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
        deployment = cast(RunnerDeployment, deployment)
        ready(str(get_current_settings().ui_url), f"{archive_flow.name}/{deployment.name}", first)
        serve(deployment, print_starting_message=False)


def _schedule(cron: str, timezone: str | None) -> tuple[Schedule, datetime]:
    try:
        zone = ZoneInfo(timezone or get_localzone_name() or "UTC")
    except (ZoneInfoNotFoundError, ValueError, OSError):
        named = f'"{timezone}"' if timezone else "this computer's time zone"
        raise InputError(f"--timezone: {named} is not known. Give one like Europe/Berlin or UTC.") from None
    try:
        return Cron(cron, timezone=zone.key), croniter(cron, datetime.now(zone)).get_next(datetime)
    except ValueError:
        raise InputError(
            f'--cron: "{cron}" is no schedule that ever comes due. Give minute, hour, day, month and weekday, in '
            'quotes: "0 2 * * *" is every night at two.'
        ) from None
