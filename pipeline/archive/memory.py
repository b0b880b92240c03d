"""What one run of an archive leaves for the next: each campaign's standing, and the schedule."""

import json
from datetime import UTC, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from ...instruments.errors import InputError
from ..storage.store import write_files
from .discovery import Archive

MEMORY, _SCHEDULE = ".friis-archive", ".friis-schedule"
NEVER = "never"
_MOST_GRACE = timedelta(hours=1)

LastRun = dict[str, dict[str, Any]]


def last_run(archive: Archive) -> LastRun:
    """By path: the `verdict`, the `problems`, and whether it had `vanished`."""
    try:
        return {path: dict(last) for path, last in json.loads((archive.top / MEMORY).read_bytes()).items()}
    except (FileNotFoundError, ValueError, TypeError, AttributeError):
        return {}


def parse_schedule(cron: str, timezone: str | None, flag: str) -> tuple[str, datetime]:
    """The time zone's name, and when the schedule is next due."""
    from tzlocal import get_localzone_name

    try:
        zone = ZoneInfo(timezone or get_localzone_name() or "UTC")
    except (ZoneInfoNotFoundError, ValueError, OSError):
        named = f'"{timezone}"' if timezone else "this computer's time zone"
        raise InputError(f"--timezone: {named} is not known. Give one like Europe/Berlin or UTC.") from None
    try:
        return zone.key, _next_due(cron, datetime.now(zone))
    except ValueError:
        raise InputError(
            f'{flag}: "{cron}" is no schedule that ever comes due. Give minute, hour, day, month and weekday, in '
            'quotes: "0 2 * * *" is every night at two.'
        ) from None


def _next_due(cron: str, after: datetime) -> datetime:
    from croniter import croniter

    return croniter(cron, after).get_next(datetime)


def expect_runs(archive: Archive, cron: str, timezone: str | None) -> None:
    """Note the schedule on which the archive is run, or that there is none."""
    if cron == NEVER:
        write_files(archive.top, {}, [_SCHEDULE])
    else:
        schedule = {"cron": cron, "timezone": parse_schedule(cron, timezone, "--expect")[0]}
        write_files(archive.top, {_SCHEDULE: json.dumps(schedule).encode()})


def next_run(archive: Archive, ended: datetime, took: timedelta) -> tuple[datetime, datetime] | None:
    """When the next scheduled run is due, and when its overview is overdue. None without a schedule."""
    try:
        schedule = json.loads((archive.top / _SCHEDULE).read_bytes())
        due = _next_due(schedule["cron"], ended.astimezone(ZoneInfo(schedule["timezone"])))
    except (FileNotFoundError, ValueError, LookupError, TypeError):
        return None
    grace = min(_next_due(schedule["cron"], due) - due, _MOST_GRACE) + 2 * took
    return due.astimezone(UTC), due.astimezone(UTC) + grace
