"""When an archive's next run is due, so that its overview can tell when that run has not come."""

import json
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta
from itertools import islice
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from ...data.errors import InputError, Problem
from ...pipeline.output.files import write_files
from .record import Archive

_SCHEDULE = ".friis-schedule"

NEVER = "never"
"""In place of a schedule, it says that there is none."""
_MOST_GRACE = timedelta(hours=1)  # for a scheduled run to start


class NextRun(NamedTuple):
    """When the next scheduled run is due, and from when its overview is overdue. Both are in UTC."""

    due: datetime
    overdue: datetime


def parse_schedule(cron: str, timezone: str | None, flag: str) -> tuple[str, datetime]:
    """Check a schedule.

    Parameters
    ----------
    cron : str
        Like "0 2 * * *".
    timezone : str or None
        Like "Europe/Berlin". None is this computer's.
    flag : str
        The flag that gave `cron`, for a message.

    Returns
    -------
    zone : str
        The time zone's name.
    due : datetime
        When the schedule is next due, in that zone.
    """
    zone = _time_zone(timezone)
    try:
        return zone.key, next(cron_times(cron, zone, datetime.now(UTC))).astimezone(zone)
    except ValueError:
        text = (
            f'"{cron}" is no schedule that ever comes due. Give minute, hour, day, month and weekday, in '
            'quotes: "0 2 * * *" is every night at two.'
        )
        raise InputError(Problem.at(flag, "schedule_never_due", text)) from None


def _time_zone(name: str | None) -> ZoneInfo:
    from tzlocal import get_localzone_name

    try:
        return ZoneInfo(name or get_localzone_name() or "UTC")
    except (ZoneInfoNotFoundError, ValueError, OSError):
        subject = f'"{name}"' if name else "this computer's time zone"
        text = f"{subject} is not known. Give one like Europe/Berlin or UTC."
        raise InputError(Problem.at("--timezone", "unknown_time_zone", text)) from None


def cron_times(cron: str, zone: ZoneInfo, after: datetime) -> Iterator[datetime]:
    """Each time, in UTC, at which a schedule comes due `after` a moment.

    As in Prefect, it goes by the clock on the wall. A time that comes twice when the clocks go back counts at its first
    coming, and one that is skipped when they go forward comes as much later as they jump.
    """
    from croniter import croniter

    # Read with the offset of the day before, the clock is still short of any time that it has just skipped.
    offsets = [(after - timedelta(days=days)).astimezone(zone).utcoffset() or timedelta() for days in (0, 1)]
    wall_times = croniter(cron, after.astimezone(UTC).replace(tzinfo=None) + min(offsets))
    while True:
        due = wall_times.get_next(datetime).replace(tzinfo=zone, fold=0).astimezone(UTC)
        if due > after:
            yield due
            after = due


def expect_runs(archive: Archive, cron: str, timezone: str | None) -> None:
    """Note the schedule on which the archive is run; or, with `NEVER`, that there is none."""
    if cron == NEVER:
        write_files(archive.top, {}, [_SCHEDULE])
        return
    zone, _ = parse_schedule(cron, timezone, "--expect")
    _write(archive, {"cron": cron, "timezone": zone})


def expect_planned_runs(archive: Archive, times: Sequence[datetime]) -> None:
    """Note the runs that a Prefect deployment has planned, whatever its kind of schedule. They outrank a noted cron."""
    _write(archive, _read(archive) | {"planned": [time.astimezone(UTC).isoformat() for time in sorted(times)]})


def next_run(archive: Archive, ended: datetime, took: timedelta) -> NextRun | None:
    """The scheduled run after one that `ended` then and `took` so long. None without a schedule.

    It is given one period, but at most an hour, to start; and twice this run's time to finish.
    """
    try:
        due, *later = _coming_runs(_read(archive), ended)
    except (ValueError, LookupError, TypeError):
        return None
    period = later[0] - due if later else _MOST_GRACE
    return NextRun(due, due + min(period, _MOST_GRACE) + 2 * took)


def _coming_runs(schedule: dict[str, Any], after: datetime) -> list[datetime]:
    planned = [time for time in map(datetime.fromisoformat, schedule.get("planned", ())) if time > after]
    return planned or list(islice(cron_times(schedule["cron"], ZoneInfo(schedule["timezone"]), after), 2))


def _read(archive: Archive) -> dict[str, Any]:
    """Empty where the note is missing or damaged."""
    try:
        return dict(json.loads((archive.top / _SCHEDULE).read_bytes()))
    except (FileNotFoundError, ValueError, TypeError):
        return {}


def _write(archive: Archive, schedule: dict[str, Any]) -> None:
    write_files(archive.top, {_SCHEDULE: json.dumps(schedule).encode()})
