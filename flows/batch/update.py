"""Bringing one campaign's results up to date, with their record and their history of changes."""

import json
import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path

import numpy as np

from ...calibration.windows import Width
from ...data.antennas import antenna_of, gain_frequencies_hz
from ...data.arrays import FloatArray
from ...data.errors import InputError
from ...data.findings import Audit, combined_u_db, window_verdicts
from ...data.fits import Fit
from ...data.outcome import CampaignOutcome, Outcome, campaign_of
from ...data.result_names import DATASET, SUMMARY
from ...data.settings import KEYWORDS, SIDES, PlacedSweep
from ...data.sweep import Sweep
from ...instruments.campaign.opening import Campaign, open_campaign, sweep_key
from ...instruments.files import read_file, sha256
from ...instruments.formats.columns import Place
from ...instruments.netcdf import decode_group
from ...pipeline.output.netcdf import restore_sweeps
from ...pipeline.output.save import render_files, store_files
from ...pipeline.process import run_stages
from ...pipeline.results import Result, load, outcome_of
from .changes import BriefChange, Change, State, change_between, in_brief, state_of
from .record import (
    CHANGES,
    RECORD,
    AntennaRecord,
    Digest,
    PairRecord,
    Record,
    Updated,
    code_version,
    fingerprint,
    intact_output,
    json_line,
    read_details,
    read_record,
    record_bytes,
)

_BRIEF_CHANGES = 3  # how many of the latest the record keeps for the overview
_DECIMALS = 5  # of the values in dB that it keeps


def update_campaign(
    home: Path, results: Path, *, report: bool, reuse: bool, stages: Callable[[Campaign], Result] = run_stages
) -> Updated:
    """Process a campaign, and write its results with their record: all or nothing.

    Parameters
    ----------
    home : Path
        The folder of its manifest.
    results : Path
        The folder of its results.
    report : bool
        Whether to write report.html.
    reuse : bool
        Whether the earlier campaign.nc may be opened, for its sweeps or to compare with.
    stages : callable, optional
        Runs the stages. A flow gives its own, in which each is a task.

    Returns
    -------
    Updated
    """
    campaign = open_campaign(home, has_flags=False)
    code = code_version()
    earlier = read_record(results)
    earlier_state, history = read_details(results)
    earlier_netcdf = intact_output(results, earlier, DATASET) if earlier else None
    is_same_code = earlier is not None and earlier.code == code
    if reuse and is_same_code and earlier_netcdf and earlier_state:
        campaign = replace(campaign, parsed=_stored_sweeps(earlier_netcdf, earlier_state, campaign))

    outcome = outcome_of(stages(campaign))
    state = state_of(outcome, campaign.manifest_name, code)

    if earlier_state is None:
        history = _saved_history(results)  # it is kept in two files, to outlive damage to either
    briefs = list(earlier.changes) if earlier else _latest_in_brief(history)
    unrecorded_state = None
    if reuse and not earlier_netcdf:
        unrecorded_state = _state_from_files(campaign, results)
    changes = _changes_along([earlier_state, unrecorded_state, state])
    history += [json_line(change) for change in changes]
    briefs += [in_brief(change) for change in changes]

    files = render_files(outcome, report=report)
    if history:
        files[CHANGES] = b'{"format": 1, "changes": [\n' + b",\n".join(history) + b"\n]}\n"
    record = Record(
        code=code,
        fingerprint=fingerprint(campaign, _input_hashes(campaign, campaign_of(outcome).sha256)),
        outputs={name: sha256(content) for name, content in files.items()},
        digest=_digest(outcome),
        pair=None if campaign.manifest.pair else pair_record(campaign_of(outcome)),
        changes=briefs[-_BRIEF_CHANGES:],
        change_count=len(history),
    )
    # Last: until it is in place, the next run finds the outputs unlike their record and does the work again.
    files[RECORD] = record_bytes(record, state, history)
    store_files(campaign_of(outcome), results, files)
    return Updated(record, changed=bool(changes))


def _stored_sweeps(netcdf: bytes, state: State, campaign: Campaign) -> dict[str, dict[Place, Sweep]]:
    """For `Campaign.parsed`: the files that are one sweep each, and whose distance does not come from inside them."""
    sweeps = restore_sweeps(decode_group(netcdf, "sweeps"))
    parsed = {}
    for file in campaign.sweeps:
        if file.name in sweeps and file.distance_m is not None:
            placed = PlacedSweep.model_validate(state["settings"]["sweeps"][file.name], context=KEYWORDS)
            key = sweep_key(file.name, state["files"][file.name], placed.read)
            parsed[key] = {(): sweeps[file.name]}
    return parsed


def _saved_history(results: Path) -> list[bytes]:
    """Each change in changes.json, as a line. Empty where that is missing or damaged."""
    try:
        changes = json.loads((results / CHANGES).read_bytes())["changes"]
        for change in changes:
            in_brief(change)  # raises unless it has a change's form
        return [json_line(change) for change in changes]
    except (FileNotFoundError, NotADirectoryError, ValueError, LookupError, TypeError, AttributeError):
        return []


def _latest_in_brief(history: Sequence[bytes]) -> list[BriefChange]:
    return [in_brief(json.loads(line)) for line in history[-_BRIEF_CHANGES:]]


def _state_from_files(campaign: Campaign, results: Path) -> State | None:
    """Of a result that the record does not know, as `friis run` leaves it. Two files must agree, to rule out damage."""
    with suppress(InputError, OSError, ValueError, LookupError, TypeError):
        summary = json.loads((results / SUMMARY).read_bytes())
        outcome = outcome_of(load(results / DATASET))
        if outcome.campaign is None:
            return None
        fits = [fit.as_dict() for fit in outcome.fits]
        summarized = [{"channel": None} | fit for fit in summary["fits"]]  # an earlier release wrote none
        if summarized == fits and summary["audit"]["verdict"] == outcome.campaign.audit.verdict:
            return state_of(outcome, campaign.manifest_name, None)
    return None


def _changes_along(states: Sequence[State | None]) -> list[Change]:
    """From each of these results to the next, without those that are not known."""
    now = datetime.now(UTC).isoformat(timespec="seconds")
    known = [state for state in states if state]
    changes = []
    for before, after in pairwise(known):
        if change := change_between(before, after, now):
            changes.append(change)
    return changes


def _input_hashes(campaign: Campaign, used: Mapping[str, str]) -> dict[str, str]:
    """A file that was tried in vain is no input of the result, but the work is due again once it changes."""
    hashes = dict(used)
    for name, path in campaign.files.items():
        if name not in hashes:
            hashes[name] = sha256(read_file(path, name))
    return hashes


def _digest(outcome: Outcome) -> Digest:
    campaign = campaign_of(outcome)
    ci_fit = _only_ci_fit(outcome.fits)
    channel_exponent, channel_exponent_95 = _exponent_to_quote(outcome)
    return Digest(
        name=outcome.name,
        date=campaign.date,
        simulated=outcome.simulated,
        verdict=campaign.audit.verdict,
        message=campaign.audit.message,
        tx=campaign.settings.tx.id,
        rx=campaign.settings.rx.id,
        sweeps=campaign.distance_m.size,
        start_hz=float(campaign.band_hz[0]),
        stop_hz=float(campaign.band_hz[1]),
        nearest_m=float(campaign.distance_m[0]),
        farthest_m=float(campaign.distance_m[-1]),
        ci_exponent=ci_fit.parameters["exponent"] if ci_fit else None,
        ci_sigma_db=ci_fit.sigma_db if ci_fit else None,
        peak_gain_error_db=_peak_gain_error_db(campaign.audit),
        warnings=tuple(outcome.warnings),
        channel_exponent=channel_exponent,
        channel_exponent_95=channel_exponent_95,
    )


def _exponent_to_quote(outcome: Outcome) -> tuple[float, float] | tuple[None, None]:
    """The answer's exponent and the half-width of its interval, if it is the channel's and there is one group."""
    answer, *others = outcome.answers
    ends = answer.intervals.get("exponent")
    if others or not ends or not outcome.channel_advice:
        return None, None
    low, high = ends
    return answer.parameters["exponent"], (high - low) / 2


def _only_ci_fit(fits: Sequence[Fit]) -> Fit | None:
    """The close-in fit over the band, or else that of the only window. None where there are several."""
    ci_fits = [fit for fit in fits if fit.model == "ci"]
    over_band = [fit for fit in ci_fits if fit.frequency_hz is None]
    candidates = over_band or ci_fits
    return candidates[0] if len(candidates) == 1 else None


def _peak_gain_error_db(audit: Audit) -> float | None:
    """The error that is largest in size, with its sign, of the windows that have a verdict."""
    has_verdict = np.array(window_verdicts(audit)) != "inconclusive"
    errors_db = audit.gain_error_db[has_verdict & np.isfinite(audit.gain_error_db)]
    if errors_db.size == 0 or audit.verdict in ("inconclusive", "not_free_space"):
        return None
    return float(errors_db[np.abs(errors_db).argmax()])


def pair_record(campaign: CampaignOutcome) -> PairRecord:
    """All that `audit_antennas` needs of a result, as JSON values."""
    audit = campaign.audit
    instrument = campaign.settings.instrument
    # An interval that is sound counts, however near the tolerance it lies, and whatever another band shows.
    is_borderline = any(finding.kind == "inconclusive" and finding.peak_db is not None for finding in audit.findings)
    has_blamed_band = any(band.has_gain_error for band in audit.bands)
    levels_db = np.sort(campaign.loss["s21_db"].values, axis=0)
    width = Width.of(campaign.settings.analysis.window or campaign.window_hz)
    return PairRecord(
        antennas=[_antenna_record(campaign, side) for side in SIDES],
        date=campaign.date,
        verdict=audit.verdict,
        measurement=sha256(levels_db.tobytes()),
        tolerance_db=audit.tolerance_db,
        half_width_hz=width.at(campaign.frequency_hz).tolist(),
        frequency_hz=campaign.frequency_hz.tolist(),
        gain_error_db=_as_json(audit.gain_error_db),
        gain_error_u_db=_as_json(combined_u_db(audit.budget_db, "scatter", "distance", "extrapolation")),
        extrapolation_u_db=_as_json(audit.budget_db["extrapolation"]),
        only_unsure=is_borderline or has_blamed_band,
        instrument=instrument.name,
        instrument_u_db=instrument.uncertainty_db,
    )


def _antenna_record(campaign: CampaignOutcome, side: str) -> AntennaRecord:
    settings = campaign.settings.antenna(side)
    reference_u_db = None
    if settings.reference:
        gain = antenna_of(campaign.loss, side).gain
        stated_u_db = gain.uncertainty_at(gain_frequencies_hz(campaign.windows))
        reference_u_db = 0.0 if stated_u_db is None else float(stated_u_db.max())
    gain_dbi = campaign.windows[f"{side}_gain"].values
    return AntennaRecord(id=settings.id, gain_dbi=_as_json(gain_dbi), reference_u_db=reference_u_db)


def _as_json(values_db: FloatArray) -> list[float | None]:
    """Rounded, and with None for NaN."""
    rounded_db = np.round(values_db, _DECIMALS).tolist()
    return [None if math.isnan(value_db) else value_db for value_db in rounded_db]
