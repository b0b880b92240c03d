"""The archive's record of a result: what it was made from, what was written, and what the overview shows of it."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from ...instruments.files import sha256
from ..campaign.opening import Campaign

RECORD, CHANGES = ".friis-record", "changes.json"

_PACKAGE = Path(__file__).parents[2]
_CODE = ("instruments", "calibration", "pipeline", "data/reference")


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
    files = {"__init__.py": _PACKAGE / "__init__.py"} | {
        path.relative_to(_PACKAGE).as_posix(): path
        for folder in _CODE
        for path in (_PACKAGE / folder).rglob("*")
        if path.suffix in (".py", ".csv", ".html", ".css", ".js") and not path.name.startswith(".")
    }
    return sha256(b"\0".join(files[name].read_bytes().replace(b"\r\n", b"\n") for name in sorted(files)))


def fingerprint(campaign: Campaign, file_hashes: Mapping[str, str]) -> str:
    """One hash of all that a result is made from. A manifest counts by its settings, not by its comments."""
    files = {name: digest for name, digest in file_hashes.items() if name != campaign.manifest_name}
    return sha256(json.dumps([files, campaign.settings(), campaign.warnings], sort_keys=True).encode())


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
