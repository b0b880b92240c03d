"""Friis expects a run exactly when Prefect schedules one."""

import asyncio
from datetime import UTC, datetime, timedelta
from itertools import islice
from zoneinfo import ZoneInfo

import pytest

from friis.flows.batch.record import open_archive
from friis.flows.batch.schedule import cron_times, expect_planned_runs, expect_runs, next_run

MINUTE = timedelta(minutes=1)
CLOCKS_CHANGE = [
    ("Europe/Berlin", datetime(2026, 10, 25, 1, tzinfo=UTC)),
    ("Europe/Berlin", datetime(2026, 3, 29, 1, tzinfo=UTC)),
    ("America/New_York", datetime(2026, 11, 1, 6, tzinfo=UTC)),
    ("America/New_York", datetime(2026, 3, 8, 7, tzinfo=UTC)),
]


def test_the_night_when_the_clocks_go_back_has_one_run(tmp_path):
    archive = open_archive(tmp_path, None)
    expect_runs(archive, "0 2 * * *", "Europe/Berlin")
    after_the_first_two_oclock = datetime(2026, 10, 25, 0, 5, tzinfo=UTC)
    assert next_run(archive, after_the_first_two_oclock, MINUTE).due == datetime(2026, 10, 26, 1, tzinfo=UTC)


@pytest.mark.parametrize("cron", ["0 2 * * *", "30 2 * * *", "30 1 * * *", "0 * * * *", "*/20 * * * *", "0 3 * * 0"])
@pytest.mark.parametrize(("zone", "change"), CLOCKS_CHANGE)
def test_the_times_are_prefects_own_whenever_the_clocks_change(cron, zone, change):
    from prefect.server.schemas.schedules import CronSchedule

    for minutes in (-1505, -125, -55, -5, 5, 25, 55, 65, 205):
        after = change + minutes * MINUTE
        scheduled = asyncio.run(CronSchedule(cron=cron, timezone=zone).get_dates(n=4, start=after))
        expected = [time.astimezone(UTC) for time in scheduled]
        assert list(islice(cron_times(cron, ZoneInfo(zone), after), 4)) == expected, after


def test_a_deployments_planned_runs_outrank_a_noted_cron_while_one_is_to_come(tmp_path):
    archive = open_archive(tmp_path, None)
    noon = datetime(2026, 5, 1, 12, tzinfo=UTC)
    expect_runs(archive, "0 2 * * *", "UTC")
    expect_planned_runs(archive, [noon + 10 * MINUTE, noon + 20 * MINUTE])
    assert next_run(archive, noon, took=MINUTE) == (noon + 10 * MINUTE, noon + 22 * MINUTE)
    assert next_run(archive, noon + 30 * MINUTE, took=MINUTE).due == datetime(2026, 5, 2, 2, tzinfo=UTC)
