"""Bringing one campaign's results up to date."""

import json
from contextlib import suppress
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from ...instruments.errors import InputError
from ..antennas.pairs import pair_record
from ..campaign.opening import Campaign, open_campaign
from ..result import Result, load
from ..stages import run_stages
from ..storage.result_files import DATASET, SUMMARY, render_files, store_files
from .changes import State, change_between, in_brief, state_of
from .record import (
    CHANGES,
    RECORD,
    Record,
    code_version,
    fingerprint,
    intact_output,
    json_line,
    read_details,
    read_record,
    record_bytes,
    sha256,
)
from .stored_sweeps import locate_sweeps, sweeps_at

_BRIEFS = 3


def update_campaign(home: Path, results: Path, *, report: bool, reuse: bool) -> tuple[Record, bool]:
    """Process a campaign and write its results with their record, all or nothing. Also says if a result changed.

    Without `reuse`, the earlier campaign.nc is not opened.
    """
    campaign, code = open_campaign(home), code_version()
    earlier, (details, history) = read_record(results), read_details(results)
    dataset = earlier and intact_output(results, earlier, DATASET)
    known = None
    if reuse and earlier and dataset and earlier.code == code and details["sweeps"]:
        known = sweeps_at(details["sweeps"], dataset)
    result = run_stages(campaign, known=known)

    history = history if details else _saved_history(results)  # kept in two files, to outlive damage to either
    briefs = earlier.changes if earlier else [in_brief(json.loads(line)) for line in history[-_BRIEFS:]]
    between = _state_from_files(campaign, results) if reuse and not dataset else None
    states = [*filter(None, [details.get("state"), between]), state_of(result, campaign.manifest_name, code)]
    now = datetime.now(UTC).isoformat(timespec="seconds")
    new = [change for pair in pairwise(states) if (change := change_between(*pair, now))]
    history += map(json_line, new)

    files = render_files(result, report=report)
    if history:
        files[CHANGES] = b'{"format": 1, "changes": [\n' + b",\n".join(history) + b"\n]}\n"
    record = Record(
        code=code,
        fingerprint=fingerprint(campaign, result.sha256),
        outputs={name: sha256(data) for name, data in files.items()},
        digest=_digest(result),
        pair=pair_record(result),
        changes=[*briefs, *map(in_brief, new)][-_BRIEFS:],
        change_count=len(history),
    )
    # Last: until it is in place, the next run finds the outputs unlike their record and does the work again.
    files[RECORD] = record_bytes(
        record, {"state": states[-1], "sweeps": locate_sweeps(result, files[DATASET])}, history
    )
    store_files(result, results, files)
    return record, bool(new)


def _saved_history(results: Path) -> list[bytes]:
    try:
        changes = json.loads((results / CHANGES).read_bytes())["changes"]
        return [json_line(change) for change in changes if in_brief(change)]
    except (FileNotFoundError, NotADirectoryError, ValueError, LookupError, TypeError, AttributeError):
        return []


def _state_from_files(campaign: Campaign, results: Path) -> State | None:
    """Of a result that the record does not know, as `friis run` leaves it. Two files must agree, to rule out damage."""
    with suppress(InputError, OSError, ValueError, LookupError, TypeError):
        summary = json.loads((results / SUMMARY).read_bytes())
        result = load(results / DATASET)
        fits = [fit.as_dict() for fit in result.models.fits]
        if summary["fits"] == fits and summary["audit"]["verdict"] == result.audit.verdict:
            return state_of(result, campaign.manifest_name, None)
    return None


def _digest(result: Result) -> dict[str, Any]:
    audit, distance_m = result.audit, result.windows.distance_m
    errors_db = audit.gain_error_db[np.isfinite(audit.gain_error_db)]
    # Where the audit cannot blame the gains, the excess loss is no gain error.
    blamed = errors_db.size and audit.verdict in ("consistent", "gain_error")
    ci = [fit for fit in result.models.fits if fit.model == "ci"]
    ci = [fit for fit in ci if fit.frequency_hz is None] or ci
    return {
        "name": result.name,
        "date": result.date,
        "simulated": result.settings["simulated"],
        "verdict": audit.verdict,
        "message": audit.message,
        "tx": result.settings["tx"]["id"],
        "rx": result.settings["rx"]["id"],
        "sweeps": distance_m.size,
        "start_hz": float(result.losses.band_hz[0]),
        "stop_hz": float(result.losses.band_hz[1]),
        "nearest_m": float(distance_m[0]),
        "farthest_m": float(distance_m[-1]),
        "ci_exponent": ci[0].parameters["exponent"] if len(ci) == 1 else None,
        "ci_sigma_db": ci[0].sigma_db if len(ci) == 1 else None,
        "peak_gain_error_db": float(errors_db[np.abs(errors_db).argmax()]) if blamed else None,
        "warnings": list(result.warnings),
    }
