"""Bringing one campaign's results up to date."""

import json
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from ...data.antennas import antenna_of, gain_frequencies_hz
from ...data.arrays import FloatArray
from ...data.errors import InputError
from ...data.findings import combined_u_db, window_verdicts
from ...data.outcome import CampaignOutcome, Outcome, campaign_of
from ...data.schema import DATASET, SUMMARY
from ...data.settings import FileDeclarations
from ...data.sweep import Sweep
from ...instruments.campaign.opening import Campaign, open_campaign, sweep_key
from ...instruments.files import read_file, sha256
from ...instruments.formats.columns import Place
from ...pipeline.output.netcdf import decode_group, restore_sweeps
from ...pipeline.output.save import render_files, store_files
from ...pipeline.process import run_stages
from ...pipeline.results import load, outcome_of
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
)


def _plain(values: FloatArray) -> list[float | None]:
    return [None if value != value else value for value in np.round(values, 5).tolist()]


def pair_record(campaign: CampaignOutcome) -> dict[str, Any]:
    """All that `audit_antennas` needs of a result, as JSON values."""
    audit = campaign.audit
    antennas = []
    for side in ("tx", "rx"):
        settings, gain_dbi = campaign.settings.antenna(side), campaign.windows[f"{side}_gain"].values
        antenna = {"id": settings.id, "gain_dbi": _plain(gain_dbi), "reference_u_db": None}
        if settings.reference:
            stated_db = antenna_of(campaign.loss, side).gain.uncertainty_at(gain_frequencies_hz(campaign.windows))
            antenna["reference_u_db"] = 0.0 if stated_db is None else float(stated_db.max())
        antennas.append(antenna)
    # An interval that is sound counts, however near the tolerance it lies, and whatever another band shows.
    is_sound = any(one.kind == "inconclusive" and one.peak_db is not None for one in audit.findings)
    is_sound = is_sound or any(band.has_gain_error for band in audit.bands)
    return {
        "antennas": antennas,
        "date": campaign.date,
        "verdict": audit.verdict,
        "measurement": sha256(np.sort(campaign.loss["s21_db"].values, axis=0).tobytes()),
        "tolerance_db": audit.tolerance_db,
        "half_width_hz": campaign.window_hz,
        "frequency_hz": campaign.frequency_hz.tolist(),
        "gain_error_db": _plain(audit.gain_error_db),
        "gain_error_u_db": _plain(combined_u_db(audit.budget_db, "scatter", "distance", "extrapolation")),
        "extrapolation_u_db": _plain(audit.budget_db["extrapolation"]),
        "only_unsure": is_sound,
        "instrument": campaign.settings.instrument.name,
        "instrument_u_db": campaign.settings.instrument.uncertainty_db,
    }


def digest(outcome: Outcome) -> dict[str, Any]:
    """What the overview shows."""
    campaign = campaign_of(outcome)
    audit, distance_m = campaign.audit, campaign.distance_m
    has_verdict = np.array(window_verdicts(audit)) != "inconclusive"
    errors_db = audit.gain_error_db[has_verdict & np.isfinite(audit.gain_error_db)]
    settled = errors_db.size and audit.verdict not in ("inconclusive", "not_free_space")
    ci = [fit for fit in outcome.fits if fit.model == "ci"]
    ci = [fit for fit in ci if fit.frequency_hz is None] or ci
    return {
        "name": outcome.name,
        "date": campaign.date,
        "simulated": outcome.simulated,
        "verdict": audit.verdict,
        "message": audit.message,
        "tx": campaign.settings.tx.id,
        "rx": campaign.settings.rx.id,
        "sweeps": distance_m.size,
        "start_hz": float(campaign.band_hz[0]),
        "stop_hz": float(campaign.band_hz[1]),
        "nearest_m": float(distance_m[0]),
        "farthest_m": float(distance_m[-1]),
        "ci_exponent": ci[0].parameters["exponent"] if len(ci) == 1 else None,
        "ci_sigma_db": ci[0].sigma_db if len(ci) == 1 else None,
        "peak_gain_error_db": float(errors_db[np.abs(errors_db).argmax()]) if settled else None,
        "warnings": [str(warning) for warning in outcome.warnings],
    }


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
    outcome = outcome_of(run_stages(campaign))
    hashes = campaign_of(outcome).sha256

    history = history if details else _saved_history(results)  # kept in two files, to outlive damage to either
    briefs = earlier.changes if earlier else [in_brief(json.loads(line)) for line in history[-_BRIEFS:]]
    between = _state_from_files(campaign, results) if reuse and not dataset else None
    states = [*filter(None, [details.get("state"), between]), state_of(outcome, campaign.manifest_name, code)]
    now = datetime.now(UTC).isoformat(timespec="seconds")
    new = [change for pair in pairwise(states) if (change := change_between(*pair, now))]
    history += map(json_line, new)

    files = render_files(outcome, report=report)
    if history:
        files[CHANGES] = b'{"format": 1, "changes": [\n' + b",\n".join(history) + b"\n]}\n"
    record = Record(
        code=code,
        fingerprint=fingerprint(campaign, _passed_over_hashes(campaign, hashes) | hashes),
        outputs={name: sha256(data) for name, data in files.items()},
        digest=digest(outcome),
        pair=pair_record(campaign_of(outcome)),
        changes=[*briefs, *map(in_brief, new)][-_BRIEFS:],
        change_count=len(history),
    )
    # Last: until it is in place, the next run finds the outputs unlike their record and does the work again.
    files[RECORD] = record_bytes(record, {"state": states[-1]}, history)
    store_files(campaign_of(outcome), results, files)
    return record, bool(new)


def _stored_sweeps(dataset: bytes, state: State, campaign: Campaign) -> dict[str, dict[Place, Sweep]]:
    """Of the files that are one sweep each, and whose distance does not come from inside them."""
    sweeps, declared = restore_sweeps(decode_group(dataset, "sweeps")), state["settings"]["sweeps"]
    names = [file.name for file in campaign.sweeps if file.name in sweeps and file.distance_m is not None]
    return {
        sweep_key(name, state["files"][name], FileDeclarations(**declared[name]["read"])): {(): sweeps[name]}
        for name in names
    }


def _passed_over_hashes(campaign: Campaign, hashes: dict[str, str]) -> dict[str, str]:
    """A file that was tried in vain is no input of the result, but the work is due again once it changes."""
    return {name: sha256(read_file(path, name)) for name, path in campaign.files.items() if name not in hashes}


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
        outcome = outcome_of(load(results / DATASET))
        fits = [fit.as_dict() for fit in outcome.fits]
        verdict = outcome.campaign.audit.verdict if outcome.campaign else None
        if verdict and summary["fits"] == fits and summary["audit"]["verdict"] == verdict:
            return state_of(outcome, campaign.manifest_name, None)
    return None
