"""An archive's places, and what it keeps there from one run to the next.

Beside each campaign's results lies their record, so that a run need not open those of an unchanged campaign. Beside the
overview lies the memory of the last run. Those that earlier releases wrote are read too.
"""

import json
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cache
from pathlib import Path
from typing import Any, Self, TypedDict

from ...data.errors import InputError, Problem, as_problem
from ...instruments.campaign.folder import RESULTS
from ...instruments.campaign.opening import Campaign
from ...instruments.files import sha256
from .changes import BriefChange, State

RECORD = ".friis-record"
CHANGES = "changes.json"
MEMORY = ".friis-archive"

_PACKAGE = Path(__file__).parents[2]
_CODE = (
    "__init__.py",
    "_version.py",
    "data/*.py",
    "data/reference/*",
    "calibration/**/*",
    "instruments/**/*",
    "pipeline/**/*",
    "flows/batch/*",
)
_CODE_SUFFIXES = (".py", ".csv", ".html", ".css", ".js")


@dataclass(frozen=True)
class Archive:
    """Where things are. A campaign's `path` leads from the root to its folder, with forward slashes."""

    root: Path
    out: Path | None
    """For the results, in the root's folders. Without it, they lie beside each manifest."""

    @property
    def top(self) -> Path:
        """The overview's folder."""
        return self.out or self.root

    def results(self, path: str) -> Path:
        """The folder of a campaign's results."""
        if self.out:
            return self.out / path
        return self.root / path / RESULTS


def open_archive(root: str | os.PathLike[str], out: str | os.PathLike[str] | None) -> Archive:
    """The archive under the folder `root`, with its results in the folder `out` if one is given."""
    if not Path(root).is_dir():
        cure = "Give the folder that holds the campaigns' folders."
        if Path(root).exists():
            raise InputError(Problem.at(str(root), "archive_not_a_folder", f"is not a folder. {cure}"))
        raise InputError(Problem.at(str(root), "archive_missing", f"no such folder. {cure}"))
    if out is None:
        return Archive(Path(root).resolve(), None)
    if Path(out).is_file():
        raise InputError(Problem.in_file(str(out), "archive_out_is_file", "is a file. Name a folder for the results."))
    return Archive(Path(root).resolve(), Path(out).resolve())


# A campaign's record


@dataclass(frozen=True)
class Digest:
    """A result in brief, as the overview shows it. Most of these are columns of campaigns.csv."""

    name: str
    date: str | None
    simulated: bool
    verdict: str
    message: str
    tx: str | None
    """The antenna's id, as is `rx`."""
    rx: str | None
    sweeps: int
    start_hz: float
    stop_hz: float
    nearest_m: float
    farthest_m: float
    ci_exponent: float | None
    """Of the close-in model. None unless there is just one such fit, as is `ci_sigma_db`."""
    ci_sigma_db: float | None
    peak_gain_error_db: float | None
    """Declared minus true gain of both antennas together. None where the audit cannot tell it."""
    warnings: tuple[Problem, ...]
    channel_exponent: float | None = None
    """The one to quote. None unless there is just one group and its exponent has an interval, and in older records."""
    channel_exponent_95: float | None = None
    """Half the width of its 95 % interval."""

    def as_dict(self) -> dict[str, Any]:
        return vars(self) | {"warnings": [warning.as_dict() for warning in self.warnings]}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Self:
        values: dict[str, Any] = stored | {"warnings": _stored_problems(stored["warnings"])}
        return cls(**values)


class AntennaRecord(TypedDict):
    """One antenna of a `PairRecord`."""

    id: str | None
    gain_dbi: list[float | None]
    """As declared, by window."""
    reference_u_db: float | None
    """The standard uncertainty of a reference antenna's gain. None for any other antenna."""


class PairRecord(TypedDict):
    """All that the audit of the antennas needs of a result. Its lists go by window, with None for NaN."""

    antennas: list[AntennaRecord]
    date: str | None
    verdict: str
    measurement: str
    """A hash of the levels of S21, by which a copy of the campaign is known."""
    tolerance_db: float
    half_width_hz: list[float]
    frequency_hz: list[float]
    gain_error_db: list[float | None]
    gain_error_u_db: list[float | None]
    """From the scatter, the distances and the extrapolation."""
    extrapolation_u_db: list[float | None]
    only_unsure: bool
    """Whether the gain error counts although the verdict may be inconclusive."""
    instrument: str | None
    instrument_u_db: float | None


@dataclass(frozen=True)
class Record:
    """What a result was made from, what was written, and what the overview shows: the part that every run reads."""

    code: str
    """The `code_version` that made it."""
    fingerprint: str
    outputs: dict[str, str]
    """The SHA-256 of each file written."""
    digest: Digest
    pair: PairRecord | None
    """None for a campaign that was de-embedded with a measured pair, and so declares no gains to audit."""
    changes: list[BriefChange]
    """The latest few, the newest last."""
    change_count: int

    def as_dict(self) -> dict[str, Any]:
        return vars(self) | {"digest": self.digest.as_dict()}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Self:
        values: dict[str, Any] = stored | {"digest": Digest.from_dict(stored["digest"])}
        return cls(**values)


@dataclass(frozen=True)
class Updated:
    """What a worker hands back of a campaign."""

    record: Record
    changed: bool
    """Whether the verdict or a fitted number differs from the earlier result's."""


def _stored_problems(stored: Iterable[Mapping[str, Any] | str]) -> tuple[Problem, ...]:
    """Earlier releases stored only the sentences."""
    return tuple(as_problem(item) if isinstance(item, str) else Problem.from_dict(item) for item in stored)


@cache
def code_version() -> str:
    """A hash of all the code and tables that decide a result, the same wherever and however Friis is installed."""
    files = {}
    for pattern in _CODE:
        for path in _PACKAGE.glob(pattern):
            if path.suffix in _CODE_SUFFIXES and not path.name.startswith("."):
                files[path.relative_to(_PACKAGE).as_posix()] = path
    contents = [files[name].read_bytes().replace(b"\r\n", b"\n") for name in sorted(files)]
    return sha256(b"\0".join(contents))


def fingerprint(campaign: Campaign, file_hashes: Mapping[str, str]) -> str:
    """One hash of all that a result is made from. A manifest counts by its settings, not by its comments."""
    files = {name: digest for name, digest in file_hashes.items() if name != campaign.manifest_name}
    warnings = [str(warning) for warning in campaign.warnings]
    inputs = json.dumps([files, campaign.settings().as_dict(), warnings], sort_keys=True)
    return sha256(inputs.encode())


def json_line(value: object) -> bytes:
    """Compact JSON, without a line break."""
    return json.dumps(value, separators=(",", ":"), allow_nan=False).encode()


def record_bytes(record: Record, state: State, history: Sequence[bytes]) -> bytes:
    """The record's file. Its lines: a checksum, the record, the state for the next update, and each change."""
    body = b"\n".join([json_line(record.as_dict()), json_line({"state": state}), *history])
    return f"{sha256(body)}\n".encode() + body


def read_record(results: Path) -> Record | None:
    """The record in a folder of results. None where it is missing, damaged or of an unknown form."""
    lines = _checked_lines(results)
    if not lines:
        return None
    try:
        return Record.from_dict(json.loads(lines[0]))
    except (TypeError, KeyError):
        return None


def read_details(results: Path) -> tuple[State | None, list[bytes]]:
    """The rest of the record's file, which only an update needs.

    Returns
    -------
    state : State or None
        None where the file is missing or damaged.
    history : list of bytes
        Each change as a line of JSON. They stay text, so that a long history does not slow an update.
    """
    lines = _checked_lines(results)
    if not lines:
        return None, []
    _, details, *history = lines
    return json.loads(details).get("state"), history


def _checked_lines(results: Path) -> list[bytes]:
    """The lines after the checksum, or none unless that is right."""
    try:
        content = (results / RECORD).read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        return []
    checksum, _, body = content.partition(b"\n")
    if checksum != sha256(body).encode():
        return []
    return body.split(b"\n")


def intact_output(results: Path, record: Record, name: str) -> bytes | None:
    """An output's content, if it is still what the record says was written."""
    try:
        content = (results / name).read_bytes()
    except OSError:
        return None
    return content if sha256(content) == record.outputs.get(name) else None


# The memory of the last run


@dataclass(frozen=True)
class Standing:
    """What the next run must know of a campaign, to tell what is news."""

    verdict: str | None = None
    """The latest that it has had."""
    problems: tuple[Problem, ...] = ()
    """Why it failed."""
    announced_verdict: str | None = None
    """The verdict that Prefect last heard of, where it has yet to hear of the latest."""
    failure_is_unannounced: bool = False
    """Whether Prefect has yet to hear of these problems."""
    fingerprint: str | None = None
    """That of its record, by which it is known after a move."""
    mount_point: str | None = None
    """That of the share below the root on which it lies, if it lies on one."""
    missing_with: str | None = None
    """The folder with which it has gone missing, until it is back or the keeper says that it is gone."""
    vanished: bool = False
    """Whether it was told of as gone."""

    def as_dict(self) -> dict[str, Any]:
        return vars(self) | {"problems": [problem.as_dict() for problem in self.problems]}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        known: dict[str, Any] = {field.name: stored[field.name] for field in fields(cls) if field.name in stored}
        return replace(cls(**known), problems=_stored_problems(stored.get("problems", ())))


LastRun = dict[str, Standing]
"""By each campaign's path."""


def last_run(archive: Archive) -> LastRun:
    """What the last run left for this one. It is empty where that is missing or damaged."""
    try:
        stored = json.loads((archive.top / MEMORY).read_bytes())
        return {path: Standing.from_dict(standing) for path, standing in stored.items()}
    except (FileNotFoundError, ValueError, TypeError, AttributeError, KeyError):
        return {}


def memory_bytes(standings: LastRun) -> bytes:
    """The file that `last_run` reads."""
    return json.dumps({path: standing.as_dict() for path, standing in standings.items()}).encode()
