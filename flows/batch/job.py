"""One run of an archive. A flow gives it Prefect's workers and events; without, it needs neither."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime

from filelock import FileLock, Timeout

from ...data.errors import InputError, Problem, file_problem, stop_if_interrupted
from ...pipeline.output.files import write_files
from .overview import ANTENNAS, CAMPAIGNS, INDEX, Entry, Overview, render_index, require_free_names
from .record import MEMORY, Archive, Updated, code_version, memory_bytes
from .survey import survey
from .workers import Batch, OpenPool, WorkerDiedError, run_batches, standard_pool

_SETTINGS_OF_FLAGS = {
    "--pattern": "`pattern` under [names]",
    "--distance-unit": "`distance_unit` under [names]",
    "--distance": "`distance` under [names]",
    "--exclude": "`exclude`",
    "--set": "the key that it names",
    "--window": "`window` under [analysis]",
}
_LOCK_POLL_S = 0.5
_ANYONE_MAY_WRITE = 0o666


class ArchiveBusyError(Exception):
    """Another run is at work on the archive, and this one does not wait."""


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
    """Bring every stale campaign up to date, and write the overview. A campaign that fails stops no other.

    Parameters
    ----------
    archive : Archive
    services : Services
    report : bool
        Whether each campaign gets a report.html.
    force : bool
        Whether to redo every campaign from its sweep files.

    Returns
    -------
    Overview
    """
    with only_run(archive, services.on_busy):
        started = datetime.now(UTC)
        require_free_names(archive)
        surveyed = survey(archive, report=report, force=force)
        records = surveyed.records
        entries = {path: Entry(path, "unchanged", record) for path, record in records.items()}
        for path, problem in surveyed.out_of_reach.items():
            entries[path] = Entry(path, "failed", records[path], problems=(problem,))

        work = Batch(archive, tuple(surveyed.stale), report, reuse=not force, code=code_version())
        services.progress(0, len(work.paths))
        with closing(run_batches(services.open_pool, work)) as outcomes:
            for done, (path, outcome) in enumerate(outcomes, start=1):
                stop_if_interrupted()
                if isinstance(outcome, Updated):
                    entries[path] = Entry(path, "processed", outcome.record, outcome.changed)
                else:
                    entries[path] = Entry(path, "failed", records[path], problems=_problems_of(outcome))
                services.progress(done, len(work.paths))

        overview = Overview(archive, list(entries.values()), surveyed.warnings, surveyed.last, started)
        announced = services.announce(overview)  # first, so that a full disk is heard of
        _write_overview(overview, announced=announced)
    return overview


@contextmanager
def only_run(archive: Archive, on_busy: Callable[[str], None]) -> Iterator[None]:
    """Hold the archive's lock. The system frees it when its process ends, however it ends."""
    archive.top.mkdir(parents=True, exist_ok=True)
    lock = FileLock(archive.top / f"{MEMORY}.lock", mode=_ANYONE_MAY_WRITE)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        on_busy("Another run is at work on this archive. Waiting for it to end.")
        lock.acquire(poll_interval=_LOCK_POLL_S)
    try:
        yield
    finally:
        lock.release()


def _problems_of(error: Exception) -> tuple[Problem, ...]:
    """Why a campaign failed."""
    if isinstance(error, InputError):
        return (*error.records, *_where_flags_go(error.records))
    if isinstance(error, WorkerDiedError):
        text = "Its worker process died, twice. Check that there is memory enough, and try it with `friis run`."
        return (Problem("worker_died", text),)
    if isinstance(error, OSError):
        return (file_problem(error),)
    text = f"{type(error).__name__}: {error}. This was not expected; `friis run` on it shows where it arose."
    return (Problem("unexpected_failure", text),)


def _where_flags_go(problems: Sequence[Problem]) -> list[Problem]:
    """`friis archive` lacks the flags that a cure may propose, so name the manifest's keys for them."""
    flags = []
    for problem in problems:
        flags += [flag for flag in problem.flags if flag in _SETTINGS_OF_FLAGS]
    if not flags:
        return []
    settings = "; ".join(f"{flag} is {_SETTINGS_OF_FLAGS[flag]}" for flag in dict.fromkeys(flags))
    return [Problem("flags_in_archive", f"In an archive, such flags go into campaign.toml: {settings}.")]


def _write_overview(overview: Overview, *, announced: bool) -> None:
    """The index is written even where a table is held open, since it is what says so."""
    _try_to_write(overview, {CAMPAIGNS: overview.campaigns_csv()})
    _try_to_write(overview, {ANTENNAS: overview.audit.csv()})
    index = render_index(overview).encode("utf-8", "backslashreplace")
    memory = memory_bytes(overview.standings(announced=announced))
    _try_to_write(overview, {MEMORY: memory, INDEX: index})


def _try_to_write(overview: Overview, files: dict[str, bytes]) -> None:
    try:
        write_files(overview.archive.top, files)
    except OSError as error:
        overview.unwritten.append(file_problem(error))
