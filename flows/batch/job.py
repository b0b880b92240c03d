"""One run of an archive, step by step and without Prefect. The flow makes a task of each step."""

import sys
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass

from filelock import Timeout

from ...data.errors import InputError, Problem, file_problem, stop_if_interrupted
from ...pipeline.output.files import locked, write_files
from .overview import ANTENNAS, CAMPAIGNS, INDEX, Entry, Overview, antenna_audit, render_index, require_free_names
from .record import MEMORY, Archive, Updated, code_version, memory_bytes
from .survey import Survey, survey
from .workers import Batch, OpenPool, WorkerDiedError, run_batches, standard_pool

_SETTINGS_OF_FLAGS = {
    "--pattern": "`pattern` under [names]",
    "--distance-unit": "`distance_unit` under [names]",
    "--distance": "`distance` under [names]",
    "--exclude": "`exclude`",
    "--set": "the key that it names",
    "--window": "`window` under [analysis]",
}
_FIRST_WAIT_S = 0.2  # on a share without locks, the first try only clears what a killed run has left

UpdateProgress = Callable[[int, int], None]
"""Is told how many stale campaigns are done, and of how many."""
Updates = dict[str, Updated | Exception]
"""What became of each stale campaign, by its path."""


@dataclass(frozen=True)
class Job:
    """What a run is asked to do."""

    archive: Archive
    report: bool = True
    """Whether each campaign gets a report.html."""
    force: bool = False
    """Whether to redo every campaign from its sweep files."""
    dask: str | None = None
    """The address of a Dask scheduler. Only the flow uses it, as it does `stages`."""
    stages: bool = False
    """Whether each campaign's stages are tasks."""
    forget: Collection[str] = ()
    """Folders, from the root, whose missing campaigns are gone for good."""

    def __post_init__(self) -> None:
        if self.dask and self.stages:
            text = "--stages runs the campaigns on this PC, so it cannot go with --dask. Keep one."
            raise InputError(Problem("stages_with_dask", text))


class ArchiveBusyError(Exception):
    """Another run is at work on the archive, and this one does not wait."""


def refuse_to_wait(sentence: str) -> None:
    """An `on_busy` for whoever has nothing to do while another run is at work."""
    raise ArchiveBusyError(sentence)


def update_archive(
    job: Job, progress: UpdateProgress = lambda done, total: None, open_pool: OpenPool = standard_pool
) -> Overview:
    """Bring every stale campaign up to date, and write the overview. Its news waits for a run under Prefect.

    Parameters
    ----------
    job : Job
    progress : callable, optional
    open_pool : callable, optional
        Gives the workers.

    Returns
    -------
    Overview
    """
    with only_run(job.archive, on_busy=lambda sentence: print(sentence, file=sys.stderr)):
        surveyed = survey_archive(job)
        updates = update_campaigns(job, surveyed, open_pool, progress)
        entries = collect_results(surveyed, updates)
        overview = Overview(surveyed, entries, antenna_audit(entries))
        write_overview(overview, announced=False)
    return overview


@contextmanager
def only_run(archive: Archive, on_busy: Callable[[str], None]) -> Iterator[None]:
    """Hold the archive's lock. `on_busy` is told if the run must wait for another, and may raise instead."""
    archive.top.mkdir(parents=True, exist_ok=True)
    file = archive.top / f"{MEMORY}.lock"
    with ExitStack() as stack:
        try:
            stack.enter_context(locked(file, wait_s=_FIRST_WAIT_S))
        except Timeout:
            on_busy("Another run is at work on this archive. Waiting for it to end.")
            stack.enter_context(locked(file, wait_s=None))
        yield


def survey_archive(job: Job) -> Survey:
    """Find the campaigns, and tell which need work."""
    require_free_names(job.archive)
    return survey(job.archive, report=job.report, force=job.force, gone_for_good=job.forget)


def update_campaigns(job: Job, surveyed: Survey, open_pool: OpenPool, progress: UpdateProgress) -> Updates:
    """Process the stale campaigns. One that fails stops no other."""
    work = Batch(surveyed.archive, tuple(surveyed.stale), job.report, reuse=not job.force, code=code_version())
    updates = {}
    progress(0, len(work.paths))
    with closing(run_batches(open_pool, work)) as outcomes:
        for path, outcome in outcomes:
            stop_if_interrupted()
            updates[path] = outcome
            progress(len(updates), len(work.paths))
    return updates


def collect_results(surveyed: Survey, updates: Updates) -> list[Entry]:
    """Every campaign after the updates, in the order of the paths."""
    records = surveyed.records
    entries = {path: Entry(path, "unchanged", record) for path, record in records.items()}
    for path, problem in surveyed.out_of_reach.items():
        entries[path] = Entry(path, "failed", records[path], problems=(problem,))
    for path, outcome in updates.items():
        if isinstance(outcome, Updated):
            entries[path] = Entry(path, "processed", outcome.record, outcome.changed)
        else:
            entries[path] = Entry(path, "failed", records[path], problems=_problems_of(outcome))
    return list(entries.values())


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


def write_overview(overview: Overview, *, announced: bool) -> None:
    """Write the tables, the memory and the index; the last even where a table is held open, since it says so."""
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
