"""campaign.nc and fits.nc: an outcome as groups of datasets, and back."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..._version import __version__
from ...data.answer import Answer, Caveat
from ...data.arrays import FloatArray, IntArray
from ...data.datasets import detail_fields, frequency_table_hz, points_in_sweep, scatter, sweep_details, sweeps_dataset
from ...data.findings import Audit, BandVerdict, Finding
from ...data.fits import (
    INPUT,
    NO_CHANNEL,
    SCATTER,
    TERM,
    Advice,
    ChannelFit,
    Choice,
    Fit,
    FitOptions,
    Interval,
    OmittedFit,
    PointGroup,
    Samples,
    Source,
    WindowSpans,
    labels_of,
    points_frame,
)
from ...data.labels import categorical
from ...data.outcome import CampaignOutcome, Outcome, campaign_of, pooled_name
from ...data.schema import (
    AUDIT,
    BUDGET_TERMS,
    CHANNEL_FITS,
    DELAYS,
    FITS,
    POINTS,
    STORED_SWEEPS,
    SWEEPS,
    WAVES,
    as_json_attributes,
    build,
    file_attributes,
    json_attribute,
    variables,
    warning_attributes,
    warnings_of,
)
from ...data.settings import settings_of
from ...data.sweep import DelayProfile, Sweep
from ..models.registry import is_constant
from .summary import channel_summary, groups_summary

# The group "fits", which both files have


def _fits_group(outcome: Outcome) -> xr.Dataset:
    fits = outcome.fits
    names, value, low, high = _estimate_tables(fits)
    arrays = {
        "parameter": names,
        "model": np.array([fit.model for fit in fits], dtype=str),
        "group": np.array([json.dumps(dict(fit.group)) for fit in fits], dtype=str),
        "fit_frequency": np.array([fit.frequency_hz for fit in fits], dtype=float),
        "fit_points": np.array([fit.points for fit in fits], dtype=np.int32),
        "sigma": np.array([fit.sigma_db for fit in fits]),
        "value": value,
        "low": low,
        "high": high,
    }
    if any(fit.channel for fit in fits):
        arrays |= _channel_arrays([fit.channel or NO_CHANNEL for fit in fits])
    attrs = as_json_attributes(omitted=[entry.as_dict() for entry in outcome.omitted], channel=channel_summary(outcome))
    attrs |= as_json_attributes(answers=[_stored_answer(answer) for answer in outcome.answers])
    return build({**FITS, **CHANNEL_FITS}, arrays, attrs)


def _stored_answer(answer: Answer) -> dict[str, Any]:
    """Its fit is among the stored ones, and is named by its model and frequency."""
    chosen = answer.chosen and [answer.chosen.model, answer.chosen.frequency_hz]
    return vars(answer) | {
        "group": dict(answer.group),
        "chosen": chosen,
        "caveats": [vars(one) for one in answer.caveats],
    }


def _restore_answer(stored: Mapping[str, Any], outcome: Outcome) -> Answer:
    fits = outcome.fits_of(stored["group"])
    fit = next((fit for fit in fits if [fit.model, fit.frequency_hz] == stored["chosen"]), None)
    return Answer(
        group=stored["group"],
        chosen=fit and (fit.of_channel() or fit),
        distance_m=stored["distance_m"] and tuple(stored["distance_m"]),
        frequency_hz=stored["frequency_hz"] and tuple(stored["frequency_hz"]),
        caveats=tuple(Caveat(**caveat) for caveat in stored["caveats"]),
        biased=tuple(stored["biased"]),
    )


def _channel_arrays(channels: Sequence[ChannelFit]) -> dict[str, np.ndarray]:
    """They have an axis of parameters of their own, as only the channel has a term for a step."""
    names, value, low, high = _estimate_tables(channels)
    sources = dict.fromkeys([SCATTER, *chain.from_iterable(channel.exponent_shares for channel in channels)])
    shares = [[channel.exponent_shares.get(source, np.nan) for source in sources] for channel in channels]
    return {
        "channel_parameter": names,
        "channel_points": np.array([channel.points for channel in channels], dtype=np.int32),
        "channel_sigma": np.array([channel.sigma_db for channel in channels]),
        "channel_value": value,
        "channel_low": low,
        "channel_high": high,
        "variance_source": np.array(list(sources), dtype=str),
        "exponent_share": np.array(shares),
    }


def _estimate_tables(fits: Sequence[Fit | ChannelFit]) -> tuple[np.ndarray, FloatArray, FloatArray, FloatArray]:
    """The names of all parameters; and their values and the two ends of their intervals, by (fit, parameter)."""
    column_of = {}
    for fit in fits:
        for name in fit.parameters:
            column_of.setdefault(name, len(column_of))

    value, low, high = np.full((3, len(fits), len(column_of)), np.nan)
    for row, fit in enumerate(fits):
        for name, number in fit.parameters.items():
            cell = (row, column_of[name])
            value[cell] = number
            if interval := fit.intervals.get(name):
                low[cell], high[cell] = interval
    return np.array(list(column_of), dtype=str), value, low, high


def with_stored_fits(outcome: Outcome, group: xr.Dataset) -> Outcome:
    """The outcome with all that the group "fits" holds. An earlier release stored no channel and no answers."""
    stored = {name: group[name].values.tolist() for name in (*FITS, *CHANNEL_FITS) if name in FITS or name in group}
    fits = []
    for row, model in enumerate(stored["model"]):
        parameters, intervals = _restore_estimates(stored, row, prefix="")
        frequency_hz = stored["fit_frequency"][row]
        fit = Fit(
            model=model,
            group=json.loads(stored["group"][row]),
            frequency_hz=frequency_hz if math.isfinite(frequency_hz) else None,
            points=stored["fit_points"][row],
            sigma_db=stored["sigma"][row],
            parameters=parameters,
            intervals=intervals,
            channel=_restore_channel(stored, row),
        )
        fits.append(fit)

    channel = json_attribute(group, "channel", {})
    outcome = replace(
        outcome,
        fits=fits,
        omitted=[OmittedFit(**entry) for entry in json_attribute(group, "omitted")],
        omitted_channels=[OmittedFit(**entry) for entry in channel.get("omitted_channels", [])],
        channel_notes=channel.get("channel_notes", []),
        channel_advice=[Advice(**entry) for entry in channel.get("channel_advice", [])],
    )
    return replace(outcome, answers=[_restore_answer(entry, outcome) for entry in json_attribute(group, "answers", [])])


def _restore_channel(stored: Mapping[str, list[Any]], row: int) -> ChannelFit | None:
    if "channel_points" not in stored or not stored["channel_points"][row]:
        return None
    parameters, intervals = _restore_estimates(stored, row, prefix="channel_")
    cells = zip(stored["variance_source"], stored["exponent_share"][row], strict=True)
    shares = {source: share for source, share in cells if math.isfinite(share)}
    return ChannelFit(parameters, intervals, stored["channel_sigma"][row], stored["channel_points"][row], shares)


def _restore_estimates(
    stored: Mapping[str, list[Any]], row: int, prefix: str
) -> tuple[dict[str, float], dict[str, Interval]]:
    """One fit's parameters and intervals, from the variables whose names start with `prefix`."""
    values, lows, highs = (stored[prefix + name][row] for name in ("value", "low", "high"))
    parameters = {}
    intervals = {}
    for name, value, low, high in zip(stored[prefix + "parameter"], values, lows, highs, strict=True):
        if not math.isfinite(value):
            continue  # a parameter of another model
        parameters[name] = value
        if not is_constant(stored["model"][row], name):
            intervals[name] = (low, high) if math.isfinite(low) else None
    return parameters, intervals


# campaign.nc


def campaign_file_groups(outcome: Outcome) -> dict[str, xr.Dataset]:
    """The groups of campaign.nc, by name."""
    campaign = campaign_of(outcome)
    return {
        "/": campaign.windows,
        "sweeps": _sweeps_group(campaign),
        "fits": _fits_group(outcome),
        "audit": _audit_group(campaign.audit),
        "delay": _delay_group(campaign),
    }


def _sweeps_group(campaign: CampaignOutcome) -> xr.Dataset:
    """Every sweep's points, end to end."""
    loss = campaign.loss
    in_sweep = points_in_sweep(loss)
    arrays = {
        "point_count": in_sweep.sum(axis=1, dtype=np.int32),
        "point_frequency": frequency_table_hz(loss)[in_sweep],
        "s21_db": loss["s21_db"].values[in_sweep],
        "point_path_loss": loss["path_loss"].values[in_sweep],
    }
    for name in WAVES:
        if name in loss:
            arrays[f"{name}_real"] = np.real(loss[name].values)[in_sweep]
            arrays[f"{name}_imag"] = np.imag(loss[name].values)[in_sweep]
    details = []
    for file, sweep in zip(campaign.files, campaign.sweeps, strict=True):
        measured = [name for name in WAVES if getattr(sweep, name) is not None]
        details.append({"file": file, "has": measured, **sweep_details(sweep)})
    return build(STORED_SWEEPS, arrays, as_json_attributes(sweeps=details, band_hz=campaign.band_hz))


def restore_sweeps(group: xr.Dataset) -> dict[str, Sweep]:
    """Each sweep as it was read, by its file's name, from the group "sweeps"."""
    counts = group["point_count"].values
    frequency_hz = _by_sweep(group["point_frequency"].values, counts)
    s21_db = _by_sweep(group["s21_db"].values, counts)
    waves = {}
    for name in WAVES:
        if f"{name}_real" in group:
            pairs = np.column_stack([group[f"{name}_real"].values, group[f"{name}_imag"].values])
            waves[name] = _by_sweep(pairs.view(complex).ravel(), counts)  # adding the parts would spread a NaN to both

    sweeps = {}
    for row, details in enumerate(json_attribute(group, "sweeps")):
        s21, s11, s22 = (waves[name][row] if name in details["has"] else None for name in WAVES)
        sweeps[details["file"]] = Sweep(frequency_hz[row], s21_db[row], s21, s11, s22, **detail_fields(details))
    return sweeps


def restore_loss(windows: xr.Dataset, group: xr.Dataset) -> xr.Dataset:
    """The sweeps with the path loss at every point, from the root and the group "sweeps"."""
    sweeps = sweeps_dataset(restore_sweeps(group), settings_of(windows))
    losses_db = _by_sweep(group["point_path_loss"].values, group["point_count"].values)
    loss_db = scatter(losses_db, points_in_sweep(sweeps))
    loss = sweeps.assign(variables(SWEEPS, {"path_loss": loss_db}, ragged="point" in sweeps.dims))
    return loss.assign_coords(distance=windows["distance"].variable)


def _by_sweep(end_to_end: np.ndarray, counts: IntArray) -> list[np.ndarray]:
    return np.split(end_to_end, np.cumsum(counts)[:-1])


def _audit_group(audit: Audit) -> xr.Dataset:
    arrays = audit.columns()
    arrays["frequency"] = arrays.pop("frequency_hz")
    attrs = {
        "verdict": audit.verdict,
        "message": audit.message,
        "confidence": np.nan if audit.confidence is None else audit.confidence,
        "tolerance_db": audit.tolerance_db,
    }
    attrs |= as_json_attributes(
        findings=[finding.as_dict() for finding in audit.findings],
        notes=audit.notes,
        corrected_tables=audit.corrected_tables,
        next_distances_m=audit.next_distances_m,
        extrapolation=audit.extrapolation,
    )
    if audit.bands:
        attrs |= as_json_attributes(bands=[vars(band) for band in audit.bands])
    return build(AUDIT, arrays, attrs)


def restore_audit(windows: xr.Dataset, group: xr.Dataset) -> Audit:
    """From the root and the group "audit"."""
    arrays: dict[str, Any] = {str(name): group[name].values for name in group.data_vars}
    arrays.setdefault("u_extrapolation_db", np.full(group.sizes["frequency"], np.nan))  # 573a333 did not extrapolate
    budget_db = {term: arrays.pop(f"u_{term}_db") for term in BUDGET_TERMS}
    confidence = float(group.attrs["confidence"])
    return Audit(
        verdict=group.attrs["verdict"],
        message=group.attrs["message"],
        confidence=confidence if math.isfinite(confidence) else None,
        findings=tuple(Finding(**entry) for entry in json_attribute(group, "findings")),
        notes=tuple(json_attribute(group, "notes")),
        tolerance_db=float(group.attrs["tolerance_db"]),
        audited=windows["audited"].values,
        frequency_hz=windows["frequency"].values,
        budget_db=budget_db,
        corrected_tables=json_attribute(group, "corrected_tables"),
        next_distances_m=tuple(json_attribute(group, "next_distances_m", ())),
        extrapolation=json_attribute(group, "extrapolation"),
        bands=tuple(BandVerdict(**entry) for entry in json_attribute(group, "bands", ())),
        **arrays,
    )


def _delay_group(campaign: CampaignOutcome) -> xr.Dataset:
    """Every delay profile, end to end. A sweep without one has no bins."""
    profiles = campaign.profiles
    powers_db = [profile.power_db if profile else np.empty(0, np.float32) for profile in profiles]
    arrays = {
        "bin_count": np.array([power_db.size for power_db in powers_db], dtype=np.int32),
        "power": np.concatenate(powers_db),
        "start": [profile.start_s if profile else np.nan for profile in profiles],
        "period": [profile.period_s if profile else np.nan for profile in profiles],
        "resolution": [profile.resolution_s if profile else np.nan for profile in profiles],
    }
    return build(DELAYS, arrays, as_json_attributes(notes=campaign.delay_notes))


def restore_delays(windows: xr.Dataset, group: xr.Dataset) -> tuple[list[DelayProfile | None], list[str]]:
    """Each sweep's delay profile, and the notes on them, from the root and the group "delay"."""
    columns = zip(
        group["start"].values.tolist(),
        group["period"].values.tolist(),
        group["resolution"].values.tolist(),
        _by_sweep(group["power"].values, group["bin_count"].values),
        windows["time_of_flight"].values.tolist(),
        windows["rms_delay_spread"].values.tolist(),
        strict=True,
    )
    profiles = []
    for start_s, period_s, resolution_s, power_db, flight_s, spread_s in columns:
        if power_db.size:
            profiles.append(DelayProfile(start_s, period_s, resolution_s, power_db, flight_s, spread_s))
        else:
            profiles.append(None)
    return profiles, json_attribute(group, "notes")


# fits.nc


def fit_file_groups(outcome: Outcome) -> dict[str, xr.Dataset]:
    """The groups of fits.nc, by name."""
    spans_hz = [[centre, start, stop] for centre, (start, stop) in outcome.spans_hz.items()]
    attrs = as_json_attributes(summary=groups_summary(outcome), spans_hz=spans_hz)
    fits = _fits_group(outcome).assign_attrs(attrs, window_hz=_narrowest_half_width_hz(outcome))
    groups = {"/": points_dataset(outcome), "fits": fits}
    if outcome.channel_groups:
        points = build(POINTS, _point_arrays(outcome.channel_groups, outcome.options), {})
        # A data tree lets no group have a dimension of its parent's name, but of another size.
        groups["channel"] = points.rename({dim: f"channel_{dim}" for dim in points.dims})
    return groups


def _narrowest_half_width_hz(outcome: Outcome) -> float:
    """Earlier releases take one half-width for all windows, and only the narrowest is safe.

    It is zero where an input has no windows.
    """
    centres_hz = list(outcome.spans_hz)
    has_table = any(source.kind == "table" for source in outcome.sources)
    if has_table or not all(group.points["frequency_hz"].isin(centres_hz).all() for group in outcome.groups):
        return 0.0
    return min((max(stop - start, 0) / 2 for start, stop in outcome.spans_hz.values()), default=0.0)


def _point_arrays(groups: Sequence[PointGroup], options: FitOptions) -> dict[str, Any]:
    points = pd.concat([group.points.assign(group=np.int32(index)) for index, group in enumerate(groups)])
    inputs = labels_of(points)[INPUT]
    arrays = {
        "distance": points["distance_m"],
        "frequency": points["frequency_hz"],
        "path_loss": points["path_loss_db"],
        "lost": points["censored"].eq(True) if "censored" in points else np.zeros(len(points), dtype=bool),
        "group_index": points["group"],
        "input_index": inputs.codes.astype(np.int32),
        "groups": np.array([json.dumps(dict(group.labels)) for group in groups], dtype=str),
        "inputs": np.array(inputs.categories, dtype=str),
    }
    if "cross_polarized" in points:
        arrays["cross_polarized"] = points["cross_polarized"]
    if any(group.samples.repeats for group in groups):
        arrays["repeat_set"] = np.concatenate([_repeat_sets(group.samples) for group in groups])
    if terms := list(options.terms):
        arrays["terms"] = np.array(terms, dtype=str)
        arrays["count"] = points[[TERM + name for name in terms]].to_numpy().T
    return arrays


def points_dataset(outcome: Outcome) -> xr.Dataset:
    """The root of fits.nc: the points as they were fitted, group after group."""
    origin = "path losses, some or all simulated" if outcome.simulated else "path losses"
    attrs = file_attributes(outcome.name, origin, f"fitted by Friis {__version__}", outcome.reference_distance_m)
    sources = [asdict(source) for source in outcome.sources]
    settings = outcome.options.as_dict()
    if settings["breakpoint_m"] is None:  # earlier releases refuse a setting that they do not know
        del settings["breakpoint_m"]
    attrs |= as_json_attributes(settings=settings, sources=sources, notes=outcome.notes)
    attrs |= warning_attributes(outcome.warnings)
    return build(POINTS, _point_arrays(outcome.groups, outcome.options), attrs)


def restore_pooled(groups: Mapping[str, xr.Dataset], summary: Mapping[str, Any]) -> Outcome:
    """The outcome that a fits.nc holds.

    Parameters
    ----------
    groups : mapping
        The file's groups, by name.
    summary : mapping
        As `groups_summary` gives it. That of 573a333 has no statistics and no scans.

    Returns
    -------
    Outcome
    """
    root = groups["/"]
    points = _restore_points(root)
    point_groups = []
    for index, entry in enumerate(summary["groups"]):
        rows = root["group_index"].values == index
        point_groups.append(PointGroup(entry["group"], points.loc[rows], entry["lost_points"]))
    sources = [Source(**source) for source in json_attribute(root, "sources")]
    unfitted = Outcome(
        name=pooled_name(sources),
        simulated=any(source.simulated for source in sources),
        reference_distance_m=float(root.attrs["reference_distance_m"]),
        options=FitOptions.from_dict(json_attribute(root, "settings")),
        sources=sources,
        groups=point_groups,
        spans_hz=_restore_spans_hz(groups["fits"], root["frequency"].values),
        notes=json_attribute(root, "notes"),
        warnings=warnings_of(root),
        channel_groups=_restore_channel_groups(groups["channel"]) if "channel" in groups else (),
        choices=[Choice.from_dict(entry) for entry in summary["model_choice"]],
        comparisons=summary["comparisons"],
        statistics=summary.get("statistics", []),
        scans=summary.get("scans", []),
    )
    return with_stored_fits(unfitted, groups["fits"])


def _restore_channel_groups(stored: xr.Dataset) -> list[PointGroup]:
    stored = stored.rename({dim: str(dim).removeprefix("channel_") for dim in stored.dims})
    points = _restore_points(stored)
    groups = []
    for index, labels in enumerate(stored["groups"].values.tolist()):
        groups.append(PointGroup(json.loads(labels), points.loc[stored["group_index"].values == index], lost_points=0))
    return groups


def _repeat_sets(samples: Samples) -> IntArray:
    return np.arange(len(samples)) if samples.repeats is None else samples.repeats.numbers


def _restore_points(root: xr.Dataset) -> pd.DataFrame:
    counts = {}
    if "terms" in root:
        for name, values in zip(root["terms"].values.tolist(), root["count"].values, strict=True):
            counts[TERM + name] = values
    samples = Samples(
        distance_m=root["distance"].values,
        frequency_hz=root["frequency"].values,
        path_loss_db=root["path_loss"].values,
        clusters=root["repeat_set"].values if "repeat_set" in root else None,
        censored=root["lost"].values,
        cross_polarized=root["cross_polarized"].values if "cross_polarized" in root else None,
        counts=counts,
    )
    inputs = categorical(root["inputs"].values.tolist(), root["input_index"].values)
    return points_frame(samples, {INPUT: inputs})


def _restore_spans_hz(fits: xr.Dataset, frequency_hz: FloatArray) -> WindowSpans:
    """Earlier releases saved no spans: at most `window_hz`, the half-width of the highest window."""
    if "spans_hz" in fits.attrs:
        return {centre: (start, stop) for centre, start, stop in json_attribute(fits, "spans_hz")}
    highest_half_hz = float(fits.attrs.get("window_hz", 0))
    if not highest_half_hz:
        return {}
    centres_hz = np.unique(frequency_hz)
    half_hz = np.full(centres_hz.size, highest_half_hz)
    all_as_wide = np.isclose(np.diff(centres_hz), 2 * highest_half_hz).any()  # two such windows lie side by side
    if not all_as_wide:  # the width may have been a share of the frequency, which is the narrower reading
        half_hz *= centres_hz / centres_hz[-1]
    pairs_hz = zip(centres_hz.tolist(), half_hz.tolist(), strict=True)
    return {centre: (centre - half, centre + half) for centre, half in pairs_hz}
