"""Bringing one campaign's results up to date."""

import json
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path

from ...instruments.errors import InputError
from ...instruments.files import read_file, sha256
from ...instruments.places import Place
from ...instruments.sweep import Sweep
from ..campaign.opening import Campaign, open_campaign, sweep_key
from ..process import run_stages
from ..results import Result, load
from ..storage import netcdf
from ..storage.campaign_file import restore_sweeps
from ..storage.names import DATASET, SUMMARY
from ..storage.result_files import render_files, store_files
from .changes import State, change_between, in_brief, state_of
from .digest import digest, pair_record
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
)

_BRIEFS = 3


def update_campaign(home: Path, results: Path, *, report: bool, reuse: bool) -> tuple[Record, bool]:
    """Process a campaign and write its results with their record, all or nothing. Also says if a result changed.

    Without `reuse`, the earlier campaign.nc is not opened.
    """
    campaign, code = open_campaign(home, has_flags=False), code_version()
    earlier, (details, history) = read_record(results), read_details(results)
    dataset = earlier and intact_output(results, earlier, DATASET)
    if reuse and earlier and dataset and earlier.code == code:
        campaign = replace(campaign, parsed=_stored_sweeps(dataset, details["state"], campaign))
    result = run_stages(campaign)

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
        fingerprint=fingerprint(campaign, _passed_over_hashes(campaign, result) | result.sha256),
        outputs={name: sha256(data) for name, data in files.items()},
        digest=digest(result),
        pair=pair_record(result),
        changes=[*briefs, *map(in_brief, new)][-_BRIEFS:],
        change_count=len(history),
    )
    # Last: until it is in place, the next run finds the outputs unlike their record and does the work again.
    files[RECORD] = record_bytes(record, {"state": states[-1]}, history)
    store_files(result, results, files)
    return record, bool(new)


def _stored_sweeps(dataset: bytes, state: State, campaign: Campaign) -> dict[str, dict[Place, Sweep]]:
    """Of the files that are one sweep each, and whose distance does not come from inside them."""
    sweeps, declared = restore_sweeps(netcdf.decode_group(dataset, "sweeps")), state["settings"]["sweeps"]
    names = [file.name for file in campaign.sweeps if file.name in sweeps and file.distance_m is not None]
    return {sweep_key(name, state["files"][name], declared[name]["read"]): {(): sweeps[name]} for name in names}


def _passed_over_hashes(campaign: Campaign, result: Result) -> dict[str, str]:
    """A file that was tried in vain is no input of the result, but the work is due again once it changes."""
    return {name: sha256(read_file(path, name)) for name, path in campaign.files.items() if name not in result.sha256}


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
        fits = [fit.as_dict() for fit in result.all_fits]
        if (
            isinstance(result, Result)
            and summary["fits"] == fits
            and summary["audit"]["verdict"] == result.audit.verdict
        ):
            return state_of(result, campaign.manifest_name, None)
    return None
