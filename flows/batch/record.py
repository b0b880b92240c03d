"""The archive's record of a result: what it was made from, what was written, and what the overview shows of it."""

import json
import os
import stat
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from functools import cache
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from ...data.errors import InputError
from ...instruments.campaign.folder import MANIFESTS, RESULTS, is_hidden, is_junction, is_stray, list_folder, normal
from ...instruments.campaign.opening import Campaign
from ...instruments.files import sha256
from ...pipeline.output.files import write_files

RECORD, CHANGES = ".friis-record", "changes.json"

_PACKAGE = Path(__file__).parents[2]
_CODE = ("data/*.py", "data/reference/*", "calibration/**/*", "instruments/**/*", "pipeline/**/*", "flows/batch/*")


@dataclass(frozen=True)
class Record:
    """The part that every run reads, of every campaign."""

    code: str
    fingerprint: str
    outputs: dict[str, str]
    """The SHA-256 of each file written."""
    digest: dict[str, Any]
    """The result in brief."""
    pair: dict[str, Any]
    """For the audit of the antennas."""
    changes: list[dict[str, Any]]
    """The latest few in brief, the newest last."""
    change_count: int


@cache
def code_version() -> str:
    """A hash of all the code and tables that decide a result, the same wherever and however Friis is installed."""
    files = {
        path.relative_to(_PACKAGE).as_posix(): path
        for pattern in ("__init__.py", "_version.py", *_CODE)
        for path in _PACKAGE.glob(pattern)
        if path.suffix in (".py", ".csv", ".html", ".css", ".js") and not path.name.startswith(".")
    }
    return sha256(b"\0".join(files[name].read_bytes().replace(b"\r\n", b"\n") for name in sorted(files)))


def fingerprint(campaign: Campaign, file_hashes: Mapping[str, str]) -> str:
    """One hash of all that a result is made from. A manifest counts by its settings, not by its comments."""
    files = {name: digest for name, digest in file_hashes.items() if name != campaign.manifest_name}
    return sha256(json.dumps([files, campaign.settings().as_dict(), campaign.warnings], sort_keys=True).encode())


def json_line(value: Any) -> bytes:
    return json.dumps(value, separators=(",", ":"), allow_nan=False).encode()


def record_bytes(record: Record, details: Mapping[str, Any], history: Sequence[bytes]) -> bytes:
    """Lines: a checksum, the record, the details that only the campaign's next update needs, and each change."""
    body = b"\n".join([json_line(vars(record)), json_line(details), *history])
    return f"{sha256(body)}\n".encode() + body


def read_record(results: Path) -> Record | None:
    """None where it is missing, damaged or of another release's making."""
    try:
        return Record(**json.loads(lines[0])) if (lines := _checked_lines(results)) else None
    except TypeError:
        return None


def read_details(results: Path) -> tuple[dict[str, Any], list[bytes]]:
    """The details, and the history. That stays text, so that a long one does not slow an update."""
    return (json.loads(lines[1]), lines[2:]) if (lines := _checked_lines(results)) else ({}, [])


def _checked_lines(results: Path) -> list[bytes]:
    try:
        checksum, _, body = (results / RECORD).read_bytes().partition(b"\n")
    except (FileNotFoundError, NotADirectoryError):
        return []
    return body.split(b"\n") if checksum == sha256(body).encode() else []


def intact_output(results: Path, record: Record, name: str) -> bytes | None:
    """An output's content, if it is still what the record says was written."""
    try:
        data = (results / name).read_bytes()
    except OSError:
        return None
    return data if sha256(data) == record.outputs.get(name) else None


@dataclass(frozen=True)
class Archive:
    """Where things are. A campaign's `path` leads from the root to its folder, with forward slashes."""

    root: Path
    out: Path | None

    @property
    def top(self) -> Path:
        """The overview's folder."""
        return self.out or self.root

    def results(self, path: str) -> Path:
        return self.out / path if self.out else self.root / path / RESULTS


@dataclass
class Found:
    campaigns: list[str] = field(default_factory=list)
    loose: list[str] = field(default_factory=list)
    """Folders with sweeps and no manifest. A campaign elsewhere may yet read them."""
    unreadable: dict[str, str] = field(default_factory=dict)
    """Why each of these folders could not be searched."""
    dangling: list[str] = field(default_factory=list)
    """Links that lead nowhere."""
    warnings: list[str] = field(default_factory=list)


def open_archive(root: str | os.PathLike[str], out: str | os.PathLike[str] | None) -> Archive:
    if not Path(root).is_dir():
        cause = "is not a folder" if Path(root).exists() else "no such folder"
        raise InputError(f"{root}: {cause}. Give the folder that holds the campaigns' folders.")
    if out is not None and Path(out).is_file():
        raise InputError(f"{out}: is a file. Name a folder for the results.")
    return Archive(Path(root).resolve(), None if out is None else Path(out).resolve())


def find_campaigns(root: Path) -> Found:
    """Every folder with a manifest. Links are followed, but a folder is known by its own name where it has one."""
    found, seen = Found(), {}
    folders, links = deque([(root, root.resolve(), False)]), deque[Path]()
    while folders or links:
        folder, real, in_campaign = folders.popleft() if folders else (link := links.popleft(), link.resolve(), False)
        path = folder.relative_to(root).as_posix()
        if real in seen:
            found.warnings.append(f"{path}: is a link to {seen[real]}, which is taken only once.")
            continue
        seen[real] = path
        try:
            with os.scandir(folder) as listing:
                entries = sorted((entry for entry in listing if not is_stray(entry.name)), key=lambda entry: entry.name)
        except OSError as error:
            found.unreadable[path] = f"cannot be searched for campaigns ({error.strerror}). Check its permissions."
            continue
        if is_campaign := any(normal(entry.name) in MANIFESTS for entry in entries):
            found.campaigns.append(path)
        elif not in_campaign and _has_sweeps(folder):  # a campaign tells of its own subfolders
            found.loose.append(path)
        for entry in entries:
            own = f"{path}/{entry.name}".removeprefix("./")
            match _kind_of(entry):
                case "folder":
                    folders.append((folder / entry.name, real / entry.name, is_campaign))
                case "link":
                    links.append(folder / entry.name)
                case "junction":
                    found.warnings.append(f"{own}: is a junction, which is not followed.")
                case "dangling":
                    found.dangling.append(own)
    found.campaigns.sort()
    return found


def _has_sweeps(folder: Path) -> bool:
    try:
        return bool(list_folder(folder).sweeps)
    except OSError:  # a file that no campaign reads need not be readable
        return False


def _kind_of(entry: os.DirEntry[str]) -> str:
    try:
        if entry.is_symlink():
            return "link" if stat.S_ISDIR(entry.stat().st_mode) else "other"
        if not entry.is_dir() or is_hidden(entry):
            return "other"
        return "junction" if is_junction(entry) else "folder"
    except OSError:
        return "dangling" if entry.is_symlink() else "folder"  # the search of that folder says what is wrong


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
