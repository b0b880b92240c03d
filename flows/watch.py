"""Keeping a campaign's results up to date while it is measured."""

import hashlib
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..data.errors import InputError
from ..data.sweep import Sweep
from ..data.units import format_distance
from ..instruments.campaign.distances import SweepFile
from ..instruments.campaign.folder import RESULTS, is_stray, locate
from ..instruments.campaign.manifest import SET
from ..instruments.campaign.opening import Campaign, find_manifest, open_campaign
from ..instruments.campaign.reading import read_sweep_file
from ..instruments.campaign.selection import NO_SWEEPS
from ..instruments.formats.columns import Place
from ..pipeline.audit.verdict import say_distances
from ..pipeline.process import run_stages
from ..pipeline.results import Result

# Some file systems keep times to two seconds, and a VNA's files all have one size: a young file is read to be sure.
_YOUNG_S = 3.0
_LARGEST_READ = 4 << 20


@dataclass
class _Seen:
    stamp: tuple[int, ...]
    digest: bytes
    changed_s: float


class Settling:
    def __init__(self) -> None:
        self._seen: dict[Path, _Seen] = {}

    def look(self, paths: Iterable[Path], now_s: float) -> set[Path]:
        """The files that came, changed or went since the last look."""
        before, self._seen, changed = self._seen, {}, set()
        for path in set(paths):
            try:
                status, old = path.stat(), before.get(path)
            except OSError:
                continue
            stamp = (status.st_size, status.st_mtime_ns, status.st_ctime_ns)
            if old and old.stamp == stamp and now_s - old.changed_s > _YOUNG_S:
                self._seen[path] = old
                continue
            digest = _digest(path) if status.st_size <= _LARGEST_READ else b""
            if old and (old.stamp, old.digest) == (stamp, digest):
                self._seen[path] = old
            else:
                self._seen[path] = _Seen(stamp, digest, now_s)
                changed.add(path)
        return changed | (before.keys() - self._seen.keys())

    def rested_s(self, path: Path, now_s: float) -> float:
        """How long a file has been as it is."""
        return now_s - self._seen[path].changed_s if path in self._seen else 0.0


def _digest(path: Path) -> bytes:
    try:
        return hashlib.sha256(path.read_bytes()).digest()
    except OSError:  # a folder, or a file that its writer holds
        return b""


REST_S = 0.2
"""A file is read once it has been still for this long."""
PATIENCE_S = 3.0
"""A file that looks unfinished is given this long to grow before it is taken as it is."""
_SIGNS_OF_GROWTH = ("without a line break", "has no END")


class LiveCampaign:
    """Call `poll` often. It returns the lines to show, and never raises on bad input."""

    def __init__(self, path: Path, out: Path | None, *, report: bool, **given: Any) -> None:
        """`given` are keywords of `open_campaign`."""
        self._path, self._out, self._report, self._given = path, out, report, given
        self._files, self._folders = Settling(), {path if path.is_dir() else path.parent}
        self._inputs: set[Path] = set()
        self._due_s: float | None = 0.0
        self._parsed: dict[str, Mapping[Place, Sweep]] = {}
        self._deep = False
        self._result: Result | None = None
        self._said: set[str] = set()

    def require_sound_flags(self) -> None:
        """Raise what no change in the folder can mend: a wrong path, or a faulty --set."""
        find_manifest(self._path)
        try:
            open_campaign(self._path, **self._given)
        except InputError as error:
            if any(problem.places == (SET,) for problem in error.records):
                raise
        except OSError:
            pass  # `poll` tells of it, and tries again

    def poll(self, now_s: float) -> list[str]:
        paths = set(self._inputs)
        for folder in self._folders:
            with suppress(OSError):
                paths |= {path for path in folder.iterdir() if not is_stray(path.name)}
        if self._deep:  # a new subfolder is watched from the next look on
            new = (path for path in paths - self._folders if path.name != RESULTS and path != self._out)
            self._folders |= {path for path in new if path.is_dir() and not path.is_symlink()}
        if self._files.look(paths, now_s):
            # Not put off by later changes, or a VNA that never pauses would starve the finished sweeps.
            self._due_s = min(now_s + REST_S, self._due_s or np.inf)
        if self._due_s is None or now_s < self._due_s:
            return []
        self._due_s = None
        try:
            lines, troubles = self._update(now_s)
        except InputError as error:
            lines, troubles = [], [f"error: {problem}" for problem in error.problems if NO_SWEEPS not in problem]
            if not troubles:
                gone = self._result and " The results are those of the sweeps that were there before."
                troubles = [f"No sweeps to process yet.{gone or ''}"]
        except OSError as error:
            lines, troubles = [], [f"error: {error.filename or self._path}: {error.strerror or error}. Trying again."]
            self._due_s = now_s + 2
        fresh = [trouble for trouble in troubles if trouble not in self._said]
        self._said = set(troubles) | (self._said if self._due_s else set())
        return lines + fresh

    def _update(self, now_s: float) -> tuple[list[str], list[str]]:
        campaign = open_campaign(self._path, **self._given)
        self._deep = campaign.searched_subfolders
        self._inputs = set(campaign.files.values())
        self._folders = (self._folders if self._deep else set()) | {
            campaign.home,
            locate(campaign.home, campaign.manifest.folder or "."),
        }
        self._folders |= {sweep.path.parent for sweep in campaign.sweeps}
        resting = [path for path in campaign.other_files.values() if path.exists()]
        if any(self._files.rested_s(path, now_s) < REST_S * 0.99 for path in resting):
            self._due_s = now_s + REST_S / 2
            return [], []

        refused = {file.name: [] for file in campaign.sweeps if file.doubted}
        refused |= _by_sweep(campaign.problems, campaign.sweeps)
        waiting = self._read(campaign, refused, now_s)
        if waiting:
            self._due_s = now_s + REST_S / 2
            if self._result and waiting.intersection(self._result.sha256):
                return [], []  # it is being saved over: its old values stand until the new ones are whole
        result = self._process(campaign, refused, waiting)
        reasons = dict.fromkeys(problem for problems in refused.values() for problem in problems)
        troubles = [f"error: {reason.removesuffix('.')}. It is left out." for reason in reasons]
        if result is None:
            return [], troubles
        before, lines = self._result, []
        if not before or any(
            getattr(before, key) != getattr(result, key) for key in ("sha256", "settings", "warnings")
        ):
            result.save(self._out or campaign.results_folder, report=self._report)
            self._result, lines = result, news(before, result)
        warnings = [f"warning: {warning}" for warning in result.warnings if not warning.startswith("Left out: ")]
        return lines, troubles + warnings

    def _read(self, campaign: Campaign, refused: dict[str, list[str]], now_s: float) -> set[str]:
        """Parse what is new, add the bad files to `refused`, and return those that may still be growing."""
        parsed, sweeps, waiting = {}, {}, set()
        for file in campaign.sweeps:
            rested_s = min(self._files.rested_s(path, now_s) for path in (file.path, *(file.second or ())[1:]))
            if file.name in refused:
                continue
            if rested_s < REST_S * 0.99:
                waiting.add(file.name)
                continue
            try:
                _, key, parsed[key] = read_sweep_file(file, self._parsed)
                sweeps[file] = last = list(parsed[key].values())[-1]
                unfinished = any(sign in warning for warning in last.warnings for sign in _SIGNS_OF_GROWTH)
            except (InputError, OSError) as error:
                unfinished = True
                if rested_s >= PATIENCE_S and isinstance(error, InputError):
                    refused[file.name] = list(error.problems)
                elif rested_s >= PATIENCE_S:
                    refused[file.name] = [f"{file.name}: {getattr(error, 'strerror', error)}."]
                    self._due_s = now_s + 2
            if unfinished and rested_s < PATIENCE_S:
                waiting.add(file.name)
        self._parsed = parsed
        longest: dict[float, float] = {}
        for sweep in (*sweeps.values(), *(self._result.sweeps if self._result else ())):
            longest[sweep.frequency_hz[0]] = max(sweep.frequency_hz[-1], longest.get(sweep.frequency_hz[0], 0))
        short = [file for file, sweep in sweeps.items() if sweep.frequency_hz[-1] < longest[sweep.frequency_hz[0]]]
        return waiting | {file.name for file in short if self._files.rested_s(file.path, now_s) < PATIENCE_S}

    def _process(self, campaign: Campaign, refused: dict[str, list[str]], waiting: set[str]) -> Result | None:
        """Run the stages on the good sweeps. One that a later stage refuses joins `refused`."""
        while True:
            reasons = list(dict.fromkeys(problem for problems in refused.values() for problem in problems))
            usable = replace(
                campaign,
                sweeps=tuple(file for file in campaign.sweeps if file.name not in refused and file.name not in waiting),
                problems=tuple(problem for problem in campaign.problems if problem not in reasons),
                warnings=(*campaign.warnings, *(f"Left out: {reason}" for reason in reasons)),
                parsed=self._parsed,
            )
            if not usable.sweeps and not usable.problems:
                return None
            try:
                return run_stages(usable)
            except InputError as error:
                if not (more := _by_sweep(error.problems, usable.sweeps)):
                    raise
                refused |= more


def _by_sweep(problems: tuple[str, ...], sweeps: tuple[SweepFile, ...]) -> dict[str, list[str]]:
    """The problems that are about some files: each starts with its places."""

    def is_about(problem: str, name: str) -> bool:
        return bool(re.search(rf"(?:^|, ){re.escape(name)}(?:$|[,#]| and \d)", problem.partition(": ")[0]))

    found = {file.name: [problem for problem in problems if is_about(problem, file.name)] for file in sweeps}
    return {name: own for name, own in found.items() if own}


def news(before: Result | None, result: Result) -> list[str]:
    """A line for each sweep that is new, changed or gone, and for each finding that is new."""
    old: Mapping[str, str] = before.sha256 if before else {}
    names, audit, excess_db = result.files, result.audit, result.excess_db
    lines = [f"{name}: removed" for name in (before.files if before else ()) if name not in names]
    files = {name: name if name in result.sha256 else name.rpartition("#")[0] for name in names}
    changed = [name for name, file in files.items() if old.get(file) != result.sha256[file]]
    if before and not changed and not lines:
        lines.append("The settings or a table changed: results updated.")
    for name in changed:
        row = names.index(name)
        known_db = excess_db[row, np.isfinite(excess_db[row])]
        loss = f"{known_db.mean():+.2f} dB over free space" if known_db.size else "no usable point"
        own = "".join(f"  {f.kind}: {f.message.removeprefix(f'{name}: ')}" for f in audit.findings if f.file == name)
        lines.append(f"{name}: {format_distance(result.distance_m[row])}, {loss}{own}")
    known = {(finding.kind, finding.file) for finding in before.audit.findings} if before else set()
    if not before or before.audit.verdict != audit.verdict:
        lines.append(f"Verdict so far: {audit.verdict}. {audit.message}")
    lines += [
        f"  {finding.kind}: {finding.message}"
        for finding in audit.findings
        if finding.file not in changed and (finding.kind, finding.file) not in known
    ]
    advice = say_distances(audit.next_distances_m)
    is_new = not before or before.audit.next_distances_m != audit.next_distances_m
    if audit.next_distances_m and is_new and not any(advice in line for line in lines):
        lines.append(f"  {advice}")
    return lines
