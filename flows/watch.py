"""Keeping a campaign's results up to date while it is measured."""

import hashlib
import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..data.errors import InputError, Problem
from ..data.findings import Finding
from ..data.outcome import CampaignOutcome, campaign_of
from ..data.sweep import TRUNCATION_CODES, Sweep, problems_of
from ..data.units import format_distance
from ..instruments.campaign.distances import SweepFile
from ..instruments.campaign.folder import RESULTS, is_stray, locate
from ..instruments.campaign.manifest import SET
from ..instruments.campaign.opening import Campaign, find_manifest, open_campaign
from ..instruments.campaign.overrides import Overrides
from ..instruments.campaign.reading import read_sweep_file
from ..instruments.formats.columns import Place
from ..pipeline.audit.verdict import say_distances
from ..pipeline.output.answer import brief_answer
from ..pipeline.process import run_stages
from ..pipeline.results import Result, outcome_of

REST_S = 0.2
"""A file is read once it has been still for this long."""
PATIENCE_S = 3.0
"""A file that looks unfinished is given this long to grow before it is taken as it is."""

_RESTED_S = 0.99 * REST_S  # so that rounding does not cost a poll that comes just on time
_RECHECK_S = REST_S / 2  # while a file is still being written
_RETRY_S = 2.0  # after the system has refused a file
# Some file systems keep times to two seconds, and a VNA's files all have one size: a young file is read to be sure.
_YOUNG_S = 3.0
_LARGEST_HASHED_BYTES = 4 << 20

_LEFT_OUT = "left_out_"
"""Starts the code of the stored warning on a file that was left out. The code of the reason follows."""

_Refused = dict[str, list[Problem]]
"""The reasons why files are left out, by the files' names."""


class SweepNews(NamedTuple):
    """A line on a sweep that is new, changed or gone, or on the settings; and the findings on that sweep."""

    line: str
    findings: Sequence[Finding] = ()


@dataclass(frozen=True)
class News:
    """What one poll brought that the user has not been told yet. It is usually empty.

    Attributes
    ----------
    changes : sequence of SweepNews
    answer : sequence of str
        What to quote so far, under its grave caveats, if that has changed.
    verdict : str or None
        A line with the verdict, if that has changed.
    findings : sequence of Finding
        The new ones, but for those among the `changes`.
    advice : str or None
        Where to measure next, unless one of the `findings` says so.
    notices : sequence of Problem
        Why there is nothing to do, where that is nobody's fault.
    errors, warnings : sequence of Problem
    """

    changes: Sequence[SweepNews] = ()
    answer: Sequence[str] = ()
    verdict: str | None = None
    findings: Sequence[Finding] = ()
    advice: str | None = None
    notices: Sequence[Problem] = ()
    errors: Sequence[Problem] = ()
    warnings: Sequence[Problem] = ()


class LiveCampaign:
    """A campaign that is being measured. Call `poll` often.

    Parameters
    ----------
    path : Path
        As for `open_campaign`.
    out : Path or None
        Where the results go, if not into the campaign's own folder for them.
    overrides : Overrides
        They replace the manifest's settings.
    report : bool
        Whether to write report.html.
    """

    def __init__(self, path: Path, out: Path | None, overrides: Overrides, *, report: bool) -> None:
        self._path = path
        self._out = out
        self._overrides = overrides
        self._report = report

        self._files = _FileHistory()
        self._folders = {path if path.is_dir() else path.parent}
        self._inputs: set[Path] = set()  # some may lie outside those folders
        self._watches_subfolders = False
        self._due_s: float | None = 0.0  # when to update next; None until a file changes
        self._parsed: dict[str, Mapping[Place, Sweep]] = {}
        self._result: Result | None = None
        self._told: set[Problem] = set()

    def require_sound_flags(self) -> None:
        """Raise what no change in the folder can mend: a wrong path, or a faulty --set."""
        find_manifest(self._path)
        try:
            open_campaign(self._path, **self._overrides)
        except InputError as error:
            if any(problem.places == (SET,) for problem in error.records):
                raise
        except OSError:
            pass  # `poll` tells of it, and tries again

    def poll(self, now_s: float) -> News:
        """Look at the files, and bring the results up to date if that is due. It never raises on bad input.

        Parameters
        ----------
        now_s : float
            The time by a monotonic clock, in seconds.

        Returns
        -------
        News
        """
        if self._files.look(self._watched_paths(), now_s):
            # Not put off by later changes, or a VNA that never pauses would starve the finished sweeps.
            self._due_s = min(now_s + REST_S, self._due_s or math.inf)
        if self._due_s is None or now_s < self._due_s:
            return News()

        self._due_s = None
        try:
            news = self._update(now_s)
        except InputError as error:
            news = self._news_of_bad_input(error)
        except OSError as error:
            text = f"{error.strerror or error}. Trying again."
            news = News(errors=[Problem.in_file(str(error.filename or self._path), "trying_again", text)])
            self._due_s = now_s + _RETRY_S
        return self._without_repeats(news)

    def _watched_paths(self) -> set[Path]:
        """The inputs, and all that the watched folders hold. A new subfolder is watched from the next look on."""
        paths = set(self._inputs)
        for folder in self._folders:
            with suppress(OSError):
                paths |= {path for path in folder.iterdir() if not is_stray(path.name)}
        if self._watches_subfolders:
            for path in paths - self._folders:
                is_output = path.name == RESULTS or path == self._out
                if not is_output and path.is_dir() and not path.is_symlink():
                    self._folders.add(path)
        return paths

    def _news_of_bad_input(self, error: InputError) -> News:
        """That there are no sweeps is no error: they are yet to come."""
        errors = [problem for problem in error.records if problem.code != "no_sweeps"]
        if errors:
            return News(errors=errors)
        text = "No sweeps to process yet."
        if self._result:
            text += " The results are those of the sweeps that were there before."
        return News(notices=[Problem("no_sweeps_yet", text)])

    def _without_repeats(self, news: News) -> News:
        """A problem is told once, and again only if it comes back after a finished update was free of it."""
        untold = replace(
            news,
            notices=[notice for notice in news.notices if notice not in self._told],
            errors=[error for error in news.errors if error not in self._told],
            warnings=[warning for warning in news.warnings if warning not in self._told],
        )
        if self._due_s is None:
            self._told.clear()
        self._told.update(news.notices, news.errors, news.warnings)
        return untold

    def _update(self, now_s: float) -> News:
        """Process the files that are finished and sound, and save the results if they have changed."""
        campaign = open_campaign(self._path, **self._overrides)
        self._follow(campaign)
        tables = [path for path in campaign.other_files.values() if path.exists()]
        if any(self._files.rested_s(path, now_s) < _RESTED_S for path in tables):
            self._due_s = now_s + _RECHECK_S
            return News()

        refused: _Refused = {file.name: [] for file in campaign.sweeps if file.doubted}
        refused |= _problems_by_file(campaign.problems, campaign.sweeps)
        waiting = self._read(campaign, refused, now_s)
        if waiting:
            self._due_s = now_s + _RECHECK_S
            if self._result and waiting.intersection(self._result.sha256):
                return News()  # it is being saved over: its old values stand until the new ones are whole

        result = self._process(campaign, refused, waiting)
        errors = [_left_out_error(reason) for reason in _reasons(refused)]
        if result is None:
            return News(errors=errors)

        news = News()
        before = self._result
        if before is None or _differ(before, result):
            result.save(self._out or campaign.results_folder, report=self._report)
            self._result = result
            news = _news_since(before, result)
        warnings = [warning for warning in outcome_of(result).warnings if not warning.code.startswith(_LEFT_OUT)]
        return replace(news, errors=errors, warnings=warnings)

    def _follow(self, campaign: Campaign) -> None:
        """Watch the files and folders that the manifest now leads to."""
        self._watches_subfolders = campaign.searched_subfolders
        self._inputs = set(campaign.files.values())
        if not self._watches_subfolders:
            self._folders.clear()
        self._folders.add(campaign.home)
        self._folders.add(locate(campaign.home, campaign.manifest.folder or "."))
        self._folders.update(file.path.parent for file in campaign.sweeps)

    def _read(self, campaign: Campaign, refused: _Refused, now_s: float) -> set[str]:
        """Parse what is new, add the bad files to `refused`, and return those that may still be growing."""
        parsed = {}
        last_sweeps: dict[SweepFile, Sweep] = {}
        waiting = set()
        for file in campaign.sweeps:
            if file.name in refused:
                continue
            rested_s = self._rested_s(file, now_s)
            if rested_s < _RESTED_S:
                waiting.add(file.name)
                continue

            may_grow = rested_s < PATIENCE_S
            try:
                contents = read_sweep_file(file, self._parsed)
            except (InputError, OSError) as error:
                if may_grow:
                    waiting.add(file.name)
                elif isinstance(error, InputError):
                    refused[file.name] = list(error.records)
                else:
                    refused[file.name] = [Problem.in_file(file.name, "sweep_refused", f"{error.strerror}.")]
                    self._due_s = now_s + _RETRY_S
                continue

            parsed[contents.key] = contents.sweeps
            last_sweeps[file] = list(contents.sweeps.values())[-1]
            if may_grow and _looks_cut_off(last_sweeps[file]):
                waiting.add(file.name)
        self._parsed = parsed

        earlier_sweeps = self._result.sweeps if self._result else []
        for file in _ending_early(last_sweeps, earlier_sweeps):
            if self._files.rested_s(file.path, now_s) < PATIENCE_S:
                waiting.add(file.name)
        return waiting

    def _rested_s(self, file: SweepFile, now_s: float) -> float:
        """How long a sweep's file has been as it is, and its second half too if it has one."""
        rested_s = self._files.rested_s(file.path, now_s)
        if file.second:
            _, second_path = file.second
            return min(rested_s, self._files.rested_s(second_path, now_s))
        return rested_s

    def _process(self, campaign: Campaign, refused: _Refused, waiting: set[str]) -> Result | None:
        """Run the stages on the good sweeps, if there are any. One that a later stage refuses joins `refused`."""
        while True:
            reasons = _reasons(refused)
            skipped = refused.keys() | waiting
            usable = replace(
                campaign,
                sweeps=tuple(file for file in campaign.sweeps if file.name not in skipped),
                problems=tuple(problem for problem in campaign.problems if problem not in reasons),
                warnings=(*campaign.warnings, *map(_left_out_warning, reasons)),
                parsed=self._parsed,
            )
            if not usable.sweeps and not usable.problems:
                return None
            try:
                return run_stages(usable)
            except InputError as error:
                newly_refused = _problems_by_file(error.records, usable.sweeps)
                if not newly_refused:
                    raise
                refused |= newly_refused


# Files that are unfinished or bad


def _looks_cut_off(sweep: Sweep) -> bool:
    return any(problem.code in TRUNCATION_CODES for problem in problems_of(sweep))


def _ending_early(sweeps: Mapping[SweepFile, Sweep], earlier_sweeps: Sequence[Sweep]) -> list[SweepFile]:
    """The files whose sweep stops short of another with the same start, as one does that is cut between two rows."""
    highest_stop_hz: dict[float, float] = {}  # by the first frequency
    for sweep in (*sweeps.values(), *earlier_sweeps):
        start_hz = sweep.frequency_hz[0]
        highest_stop_hz[start_hz] = max(sweep.frequency_hz[-1], highest_stop_hz.get(start_hz, 0))
    return [file for file, sweep in sweeps.items() if sweep.frequency_hz[-1] < highest_stop_hz[sweep.frequency_hz[0]]]


def _problems_by_file(problems: Sequence[Problem], files: Sequence[SweepFile]) -> _Refused:
    """The problems of each of these files that has any."""
    by_file = {}
    for file in files:
        about_file = [problem for problem in problems if problem.is_about(file.name)]
        if about_file:
            by_file[file.name] = about_file
    return by_file


def _reasons(refused: _Refused) -> list[Problem]:
    """Each reason once, though it may be about several files."""
    reasons = []
    for problems in refused.values():
        reasons += problems
    return list(dict.fromkeys(reasons))


def _left_out_error(reason: Problem) -> Problem:
    """What the user is told of a file that is left out."""
    return replace(reason, text=f"{reason.text.removesuffix('.')}. It is left out.")


def _left_out_warning(reason: Problem) -> Problem:
    """What the results keep of it."""
    return replace(reason.within("Left out"), code=_LEFT_OUT + reason.code)


# What is new in the results


def _differ(before: Result, result: Result) -> bool:
    return before.sha256 != result.sha256 or before.settings != result.settings or before.warnings != result.warnings


def _news_since(before: Result | None, result: Result) -> News:
    """Each sweep that is new, changed or gone, and what is new in the answer and the audit."""
    campaign = campaign_of(outcome_of(result))
    audit = campaign.audit
    earlier_audit = before.audit if before else None

    earlier_names = before.files if before else []
    changes = [SweepNews(f"{name}: removed") for name in earlier_names if name not in campaign.files]
    changed_names = _changed_sweeps(campaign, before.sha256 if before else {})
    changes += [_sweep_news(campaign, name) for name in changed_names]
    if before and not changes:
        changes.append(SweepNews("The settings or a table changed: results updated."))

    verdict = None
    if not earlier_audit or earlier_audit.verdict != audit.verdict:
        verdict = f"Verdict so far: {audit.verdict}. {audit.message}"

    earlier_findings = earlier_audit.findings if earlier_audit else ()
    told = {(finding.kind, finding.file) for finding in earlier_findings}
    findings = []
    for finding in audit.findings:
        if finding.file not in changed_names and (finding.kind, finding.file) not in told:
            findings.append(finding)

    advice = None
    distances_are_new = not earlier_audit or earlier_audit.next_distances_m != audit.next_distances_m
    a_finding_names_them = any(finding.kind == "inconclusive" for finding in findings)
    if audit.next_distances_m and distances_are_new and not a_finding_names_them:
        advice = say_distances(audit.next_distances_m)

    answer = brief_answer(outcome_of(result))
    if before and answer == brief_answer(outcome_of(before)):
        answer = []
    return News(changes, answer, verdict, findings, advice)


def _changed_sweeps(campaign: CampaignOutcome, earlier_sha256: Mapping[str, str]) -> list[str]:
    """The names of the sweeps whose file is new or has changed."""
    names = []
    for name in campaign.files:
        file = name if name in campaign.sha256 else name.rpartition("#")[0]  # as in "rail.csv#d=2m"
        if earlier_sha256.get(file) != campaign.sha256[file]:
            names.append(name)
    return names


def _sweep_news(campaign: CampaignOutcome, name: str) -> SweepNews:
    """A sweep's distance and its mean loss over free space, with the findings on it."""
    row = campaign.files.index(name)
    excess_db = campaign.excess_db[row]
    known_db = excess_db[np.isfinite(excess_db)]
    loss = f"{known_db.mean():+.2f} dB over free space" if known_db.size else "no usable point"
    findings = [finding for finding in campaign.audit.findings if finding.file == name]
    return SweepNews(f"{name}: {format_distance(campaign.distance_m[row])}, {loss}", findings)


# Seeing that a file has changed


class _FileState(NamedTuple):
    stamp: tuple[int, int, int]
    """The size, and the times of the last change to the content and to the metadata."""
    digest: bytes
    """Empty where the file is too large to be hashed, or cannot be read."""
    changed_s: float
    """When it was first seen in this state."""


class _FileHistory:
    """When each file was last seen to change. Times are in seconds, by the caller's clock."""

    def __init__(self) -> None:
        self._states: dict[Path, _FileState] = {}

    def look(self, paths: Iterable[Path], now_s: float) -> bool:
        """Whether any file came, changed or went since the last look."""
        earlier_states = self._states
        self._states = {}
        for path in paths:
            with suppress(OSError):  # it has gone
                self._states[path] = _state_of(path, earlier_states.get(path), now_s)
        return self._states != earlier_states

    def rested_s(self, path: Path, now_s: float) -> float:
        """How long a file has been as it is."""
        state = self._states.get(path)
        return now_s - state.changed_s if state else 0.0


def _state_of(path: Path, earlier: _FileState | None, now_s: float) -> _FileState:
    """The `earlier` state, unless the file has changed since."""
    status = path.stat()
    stamp = (status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    if earlier and earlier.stamp == stamp and now_s - earlier.changed_s > _YOUNG_S:
        return earlier
    digest = _digest(path) if status.st_size <= _LARGEST_HASHED_BYTES else b""
    if earlier and earlier.stamp == stamp and earlier.digest == digest:
        return earlier
    return _FileState(stamp, digest, now_s)


def _digest(path: Path) -> bytes:
    try:
        return hashlib.sha256(path.read_bytes()).digest()
    except OSError:  # a folder, or a file that its writer holds
        return b""
