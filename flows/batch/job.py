"""One run of an archive. A flow gives it Prefect's workers and events; without, it needs neither."""

import re
import sys
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime

from filelock import FileLock, Timeout

from ...data.errors import InputError, describe_file_error, stop_if_interrupted
from ...pipeline.output.files import write_files
from .overview import ANTENNAS, CAMPAIGNS, INDEX, Entry, Overview, render_index, require_free_names
from .record import MEMORY, Archive, code_version
from .survey import survey
from .workers import Batch, OpenPool, WorkerDiedError, run_batches, standard_pool

_SETTINGS_OF_FLAGS = {
    "--pattern": "`pattern` under [names]",
    "--distance-unit": "`distance_unit` under [names]",
    "--distance": "`distance` under [names]",
    "--exclude": "`exclude`",
    "--window": "`window` under [analysis]",
}


class ArchiveBusyError(Exception):
    pass


def refuse_to_wait(sentence: str) -> None:
    """An `on_busy` for whoever has nothing to do while another run is at work."""
    raise ArchiveBusyError(sentence)


@dataclass(frozen=True)
class Services:
    """What a run is given by whoever starts it."""

    open_pool: OpenPool = standard_pool
    announce: Callable[[Overview], bool] = lambda overview: True
    """Tells others the news, and says whether they have heard it."""
    progress: Callable[[int, int], None] = lambda done, total: None
    """Is told how many stale campaigns are done, and of how many."""
    on_busy: Callable[[str], None] = lambda sentence: print(sentence, file=sys.stderr)
    """Is told that the run must wait for another. It may raise instead."""


def update_archive(archive: Archive, services: Services, *, report: bool, force: bool) -> Overview:
    with only_run(archive, services.on_busy):
        started = datetime.now(UTC)
        require_free_names(archive)
        found = survey(archive, report=report, force=force)
        entries = {path: Entry(path, "unchanged", record) for path, record in found.records.items()}
        for path, why in found.out_of_reach.items():
            entries[path] = Entry(path, "failed", found.records[path], problems=(why,))
        services.progress(0, len(found.stale))
        work = Batch(archive, tuple(found.stale), report, reuse=not force, code=code_version())
        with closing(run_batches(services.open_pool, work)) as outcomes:
            for done, (path, outcome) in enumerate(outcomes, start=1):
                stop_if_interrupted()
                if isinstance(outcome, BaseException):
                    entries[path] = Entry(path, "failed", found.records[path], problems=_problems(outcome))
                else:
                    entries[path] = Entry(path, "processed", *outcome)
                services.progress(done, len(found.stale))
        overview = Overview(archive, list(entries.values()), found.warnings, found.last, started)
        _write_overview(overview, announced=services.announce(overview))  # first, so that a full disk is heard of
    return overview


def _write_overview(overview: Overview, *, announced: bool) -> None:
    """The index is written even where a table is held open, since it is what says so."""
    top = overview.archive.top
    for name, table in ((CAMPAIGNS, overview.campaigns_csv()), (ANTENNAS, overview.audit.csv())):
        try:
            write_files(top, {name: table})
        except OSError as error:
            overview.unwritten.append(describe_file_error(error))
    index = render_index(overview).encode("utf-8", "backslashreplace")
    try:
        write_files(top, {MEMORY: overview.memory(announced=announced), INDEX: index})
    except OSError as error:
        overview.unwritten.append(describe_file_error(error))


@contextmanager
def only_run(archive: Archive, on_busy: Callable[[str], None]) -> Iterator[None]:
    """The system frees the lock when its process ends, however it ends."""
    archive.top.mkdir(parents=True, exist_ok=True)
    lock = FileLock(archive.top / f"{MEMORY}.lock", mode=0o666)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        on_busy("Another run is at work on this archive. Waiting for it to end.")
        lock.acquire(poll_interval=0.5)
    try:
        yield
    finally:
        lock.release()


def _problems(error: BaseException) -> tuple[str, ...]:
    if isinstance(error, InputError):
        flags = [flag for flag in dict.fromkeys(re.findall(r"--[a-z-]+", str(error))) if flag in _SETTINGS_OF_FLAGS]
        settings = "; ".join(f"{flag} is {_SETTINGS_OF_FLAGS[flag]}" for flag in flags)
        return (*error.problems, *[f"In an archive, such flags go into campaign.toml: {settings}."] * bool(flags))
    if isinstance(error, WorkerDiedError):
        return ("Its worker process died, twice. Check that there is memory enough, and try it with `friis run`.",)
    if isinstance(error, OSError):
        return (describe_file_error(error),)
    return (f"{type(error).__name__}: {error}. This was not expected; `friis run` on it shows where it arose.",)
