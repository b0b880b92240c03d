"""An outcome as summary.json, and its fits as the tables of fits.csv, fits.tex and fits.md."""

import copy
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from ...data.arrays import finite_or_none
from ...data.fits import NO_CHANNEL, ChannelFit, Fit
from ...data.outcome import CampaignOutcome, Outcome
from ...data.schema import FORMAT
from ...data.settings import describe_group
from .answer import describe_caveats
from .channel import channel_fits, require_channel, shows_channel
from .tables import caption, latex_table, markdown_table

# fits.csv always has these columns, so that they keep their places whichever models were fitted.
_USUAL_FITTED_PARAMETERS = ("intercept_db", "exponent", "frequency_exponent", "b")
_USUAL_PARAMETERS = (*_USUAL_FITTED_PARAMETERS, "f0_hz")

_AS_MEASURED = "The fits are of all sweeps as measured, with any near-range loss of the antennas."
_OF_THE_CHANNEL = (
    "The fits are of the channel alone, without the antennas' near-range loss or any faulty sweep. "
    "Their intervals include the errors that the sweeps share."
)


def summary_of(outcome: Outcome) -> dict[str, Any]:
    """summary.json as a dict, which shares nothing with the outcome. docs/results.md describes its fields."""
    if outcome.campaign is None:
        return _pooled_summary(outcome)
    return _campaign_summary(outcome, outcome.campaign)


def _campaign_summary(outcome: Outcome, campaign: CampaignOutcome) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "name": outcome.name,
        "date": campaign.date,
        **_fits_summary(outcome),
        "audit": _audit_summary(campaign),
        "sweeps": [_sweep_summary(campaign, row) for row in range(len(campaign.files))],
        "statistics": _copied(outcome.statistics),
        "scans": _copied(outcome.scans),
        "left_over_hz": campaign.left_over_hz,
        "delay_notes": list(campaign.delay_notes),
        "comparisons": _copied(outcome.comparisons),
        "corrections": campaign.corrections,
        "pair": campaign.pair,
        "warnings": [str(warning) for warning in outcome.warnings],
    }


def _pooled_summary(outcome: Outcome) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "name": outcome.name,
        **_fits_summary(outcome),
        "outages": sum(source.outages for source in outcome.sources),
        "inputs": [asdict(source) for source in outcome.sources],
        **groups_summary(outcome),
        "settings": outcome.options.as_dict(),
        "notes": list(outcome.notes),
        "warnings": [str(warning) for warning in outcome.warnings],
    }


def groups_summary(outcome: Outcome) -> dict[str, Any]:
    """The part of a pooled fit's summary that is about its groups. fits.nc stores it too."""
    groups = [
        {"group": dict(group.labels), "points": len(group.points), "lost_points": group.lost_points}
        for group in outcome.groups
    ]
    return {
        "groups": groups,
        "model_choice": [choice.as_dict() for choice in outcome.choices],
        "comparisons": _copied(outcome.comparisons),
        "statistics": _copied(outcome.statistics),
        "scans": _copied(outcome.scans),
    }


def _fits_summary(outcome: Outcome) -> dict[str, Any]:
    return {
        "simulated": outcome.simulated,
        "reference_distance_m": outcome.reference_distance_m,
        "answer": [answer.as_dict() for answer in outcome.answers],
        "fits": [fit.as_dict() for fit in outcome.fits],
        "omitted_fits": [omitted.as_dict() for omitted in outcome.omitted],
        **channel_summary(outcome),
    }


def channel_summary(outcome: Outcome) -> dict[str, Any]:
    """What a summary says of the channel's fits, beside their numbers. Both netCDF files store it too."""
    return {
        "omitted_channels": [omitted.as_dict() for omitted in outcome.omitted_channels],
        "channel_notes": list(outcome.channel_notes),
        "channel_advice": [advice.as_dict() for advice in outcome.channel_advice],
    }


def _audit_summary(campaign: CampaignOutcome) -> dict[str, Any]:
    audit = campaign.audit
    summary = {
        "verdict": audit.verdict,
        "message": audit.message,
        "confidence": audit.confidence,
        "tolerance_db": audit.tolerance_db,
        "findings": [finding.as_dict() for finding in audit.findings],
        "notes": list(audit.notes),
        "effects": _copied(campaign.effects),
        "next_distances_m": list(audit.next_distances_m),
        "extrapolation": copy.deepcopy(audit.extrapolation),
    }
    if audit.bands:
        summary["bands"] = [dict(vars(band)) for band in audit.bands]
    for name, values in audit.columns().items():
        summary[name] = finite_or_none(values)
    return summary


def _sweep_summary(campaign: CampaignOutcome, row: int) -> dict[str, Any]:
    profile = campaign.profiles[row]
    return {
        "file": campaign.files[row],
        "distance_m": float(campaign.distance_m[row]),
        "labels": dict(campaign.labels[row]),
        "masked_points": campaign.sweeps[row].masked_points,
        "audited": bool(campaign.audit.audited[row]),
        "time_of_flight_s": profile.time_of_flight_s if profile else None,
        **{name: values[row] for name, values in campaign.sweep_values.items()},
    }


def _copied(entries: Sequence[Any]) -> list[Any]:
    return copy.deepcopy(list(entries))


def fits_frame(fits: Sequence[Fit]) -> pd.DataFrame:
    """A row for each fit: every parameter with the ends of its 95 % interval, the labels, and then the channel's."""
    columns: dict[str, Any] = {
        "model": [fit.model for fit in fits],
        "group": [describe_group(fit.group) for fit in fits],
        "frequency_hz": np.array([fit.frequency_hz for fit in fits], dtype=float),
        **_estimate_columns(fits),
    }
    channels = [fit.channel or NO_CHANNEL for fit in fits]
    channel_columns = {f"channel_{name}": values for name, values in _estimate_columns(channels).items()}

    label_names = {}
    for fit in fits:
        label_names |= dict.fromkeys(fit.group)
    for label in label_names:
        heading = f"label_{label}" if label in columns or label in channel_columns else label
        columns[heading] = [fit.group.get(label) for fit in fits]
    return pd.DataFrame(columns | channel_columns)


def _estimate_columns(fits: Sequence[Fit | ChannelFit]) -> dict[str, np.ndarray]:
    columns = {
        "points": np.array([fit.points for fit in fits], dtype=int),
        "sigma_db": np.array([fit.sigma_db for fit in fits]),
    }
    parameter_names = dict.fromkeys(_USUAL_PARAMETERS)
    for fit in fits:
        parameter_names |= dict.fromkeys(fit.parameters)

    for name in parameter_names:
        columns[name] = np.array([fit.parameters.get(name, np.nan) for fit in fits])
        if name in _USUAL_FITTED_PARAMETERS or any(name in fit.intervals for fit in fits):
            ends = np.array([fit.intervals.get(name) or (np.nan, np.nan) for fit in fits]).reshape(-1, 2)
            columns[f"{name}_low"] = ends[:, 0]
            columns[f"{name}_high"] = ends[:, 1]
    return columns


def fits_latex(outcome: Outcome, *, channel: bool = False) -> str:
    """The fits, or those of the channel, as a LaTeX table."""
    return latex_table(*_fits_and_caption(outcome, channel=channel))


def fits_markdown(outcome: Outcome, *, channel: bool = False) -> str:
    """The fits, or those of the channel, as a Markdown table."""
    return markdown_table(*_fits_and_caption(outcome, channel=channel))


def _fits_and_caption(outcome: Outcome, *, channel: bool) -> tuple[Sequence[Fit], str]:
    fits = outcome.fits
    notes = list(outcome.notes)
    if channel:
        require_channel(outcome)
        fits = channel_fits(outcome)
    if shows_channel(outcome):
        notes.insert(0, _OF_THE_CHANNEL if channel else _AS_MEASURED)
    notes += describe_caveats(outcome, channel=channel, told=["lost_points"])  # a note counts those
    return fits, caption(outcome.name, outcome.reference_distance_m, notes)
