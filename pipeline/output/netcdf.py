"""Groups of datasets as the bytes of a netCDF file, so that HDF5 never meets a share or a file that is in use."""

import json
import math
import tempfile
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import pandas as pd
import xarray as xr
from xarray.backends import NetCDF4DataStore

from ..._version import __version__
from ...data.arrays import FloatArray
from ...data.datasets import detail_fields, frequency_table_hz, own_points, scatter, sweep_details, sweeps_dataset
from ...data.findings import Audit, BandVerdict, Finding
from ...data.fits import (
    INPUT,
    TERM,
    Choice,
    Fit,
    FitOptions,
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
from ...instruments.files import valid_unicode
from ..models.registry import is_constant
from .summary import groups_summary

_HDF5 = threading.Lock()  # the library is not thread-safe


def encode_netcdf(groups: Mapping[str, xr.Dataset]) -> bytes:
    """The root group's name is "/"."""
    size = sum(dataset.nbytes for dataset in groups.values()) + 2**18
    with _HDF5:
        # netCDF cannot append to a file that was made in memory, so that is only the way out where there is no room.
        try:
            with tempfile.TemporaryDirectory() as folder:
                (path := Path(folder, "results.nc")).write_bytes(bytes(size))  # HDF5 does not survive a full disk
                _fill(netCDF4.Dataset(path, "w", diskless=True, persist=True), groups)
                return path.read_bytes()
        except OSError:
            return bytes(_fill(netCDF4.Dataset("results.nc", "w", memory=size), groups))


def _fill(file: netCDF4.Dataset, groups: Mapping[str, xr.Dataset]) -> Any:
    try:
        # Group by group, as a data tree would leave out the audit's frequencies, which the root has too.
        for name, dataset in groups.items():
            _storable(dataset).dump_to_store(NetCDF4DataStore(file if name == "/" else file.createGroup(name)))
    finally:
        memory = file.close()
    return memory


def _storable(dataset: xr.Dataset) -> xr.Dataset:
    dataset = dataset.drop_encoding()
    for name, variable in list(dataset.variables.items()):
        if variable.dtype.kind in "OU" and not all(text.isascii() for text in variable.values):
            dataset[name] = variable.dims, np.array([*map(valid_unicode, variable.values)]), variable.attrs
        elif name in dataset.dims and variable.dtype.kind == "f":
            variable.encoding["_FillValue"] = None  # CF allows an axis no missing values
    return dataset.assign_attrs(
        {key: valid_unicode(text) for key, text in dataset.attrs.items() if isinstance(text, str)}
    )


@contextmanager
def _without_plugins() -> Iterator[None]:
    """These files need no compression plugin. On Windows, each look for one is slow and leaks a megabyte."""
    with _HDF5:
        if not getattr(netCDF4, "__has_plugin_path__", False):
            yield
            return
        paths = netCDF4.get_plugin_path()
        netCDF4.set_plugin_path([])
        try:
            yield
        finally:
            netCDF4.set_plugin_path(paths)


def decode_netcdf(data: bytes) -> dict[str, xr.Dataset]:
    with _without_plugins(), xr.open_datatree(data, engine="netcdf4", decode_timedelta=False) as tree:
        return {node.name or "/": node.to_dataset(inherit=False).load() for node in tree.subtree}


def decode_group(data: bytes, name: str) -> xr.Dataset:
    with _without_plugins(), xr.open_dataset(data, engine="netcdf4", group=name) as dataset:
        return dataset.load()


def fits_group(outcome: Outcome) -> xr.Dataset:
    fits = outcome.fits
    names = list(dict.fromkeys(name for fit in fits for name in fit.parameters))
    value, low, high = np.full((3, len(fits), len(names)), np.nan)
    for row, fit in enumerate(fits):
        for name, number in fit.parameters.items():
            cell = row, names.index(name)
            value[cell], (low[cell], high[cell]) = number, fit.intervals.get(name) or (np.nan, np.nan)
    arrays = {
        "parameter": np.array(names, dtype=str),
        "model": np.array([fit.model for fit in fits], dtype=str),
        "group": np.array([json.dumps(dict(fit.group)) for fit in fits], dtype=str),
        "fit_frequency": np.array([fit.frequency_hz for fit in fits], dtype=float),
        "fit_points": np.array([fit.points for fit in fits], dtype=np.int32),
        "sigma": np.array([fit.sigma_db for fit in fits]),
    }
    omitted = as_json_attributes(omitted=[entry.as_dict() for entry in outcome.omitted])
    return build(FITS, arrays | {"value": value, "low": low, "high": high}, omitted)


def restore_fits(group: xr.Dataset) -> tuple[list[Fit], list[OmittedFit]]:
    names, fits = group["parameter"].values.tolist(), []
    keys = ("model", "group", "fit_frequency", "fit_points", "sigma", "value", "low", "high")
    for model, labels, frequency_hz, points, sigma_db, *table in zip(
        *(group[k].values.tolist() for k in keys), strict=True
    ):
        parameters, intervals = {}, {}
        for name, value, low, high in zip(names, *table, strict=True):
            if math.isfinite(value):
                parameters[name] = value
                if not is_constant(model, name):
                    intervals[name] = (low, high) if math.isfinite(low) else None
        only_hz = frequency_hz if math.isfinite(frequency_hz) else None
        fits.append(Fit(model, json.loads(labels), only_hz, points, sigma_db, parameters, intervals))
    return fits, [OmittedFit(**entry) for entry in json_attribute(group, "omitted")]


def campaign_file_groups(outcome: Outcome) -> dict[str, xr.Dataset]:
    campaign = campaign_of(outcome)
    return {
        "/": campaign.windows,
        "sweeps": _sweeps_group(campaign),
        "fits": fits_group(outcome),
        "audit": _audit_group(campaign.audit),
        "delay": _delay_group(campaign),
    }


def restore_loss(windows: xr.Dataset, stored: xr.Dataset) -> xr.Dataset:
    loss = sweeps_dataset(restore_sweeps(stored), settings_of(windows))
    loss_db = scatter(_split(stored["point_path_loss"].values, stored["point_count"]), own_points(loss))
    loss = loss.assign(variables(SWEEPS, {"path_loss": loss_db}, ragged="point" in loss.dims))
    return loss.assign_coords(distance=windows["distance"].variable)


def _split(values: np.ndarray, counts: xr.DataArray) -> list[np.ndarray]:
    return np.split(values, np.cumsum(counts.values)[:-1])


def _sweeps_group(campaign: CampaignOutcome) -> xr.Dataset:
    loss, own = campaign.loss, own_points(campaign.loss)
    arrays = {
        "point_count": own.sum(axis=1, dtype=np.int32),
        "point_frequency": frequency_table_hz(loss)[own],
        "s21_db": loss["s21_db"].values[own],
        "point_path_loss": loss["path_loss"].values[own],
    }
    for name in (name for name in WAVES if name in loss):
        arrays |= {f"{name}_real": np.real(loss[name].values)[own], f"{name}_imag": np.imag(loss[name].values)[own]}
    details = []
    for file, sweep in zip(campaign.files, campaign.sweeps, strict=True):
        measured = [name for name in WAVES if getattr(sweep, name) is not None]
        details.append({"file": file, "has": measured, **sweep_details(sweep)})
    return build(STORED_SWEEPS, arrays, as_json_attributes(sweeps=details, band_hz=campaign.band_hz))


def restore_sweeps(group: xr.Dataset) -> dict[str, Sweep]:
    """Each sweep as it was read, by its file's name."""
    counts, waves, sweeps = group["point_count"], {}, {}
    for name in (name for name in WAVES if f"{name}_real" in group):
        pairs = np.column_stack([group[f"{name}_real"].values, group[f"{name}_imag"].values])
        waves[name] = _split(pairs.view(complex).ravel(), counts)  # adding the parts would spread a NaN to both
    frequency_hz, s21_db = _split(group["point_frequency"].values, counts), _split(group["s21_db"].values, counts)
    for row, own in enumerate(json_attribute(group, "sweeps")):
        s21, s11, s22 = (waves[name][row] if name in own["has"] else None for name in WAVES)
        sweeps[own["file"]] = Sweep(frequency_hz[row], s21_db[row], s21, s11, s22, **detail_fields(own))
    return sweeps


def _audit_group(audit: Audit) -> xr.Dataset:
    arrays, findings = audit.columns(), [finding.as_dict() for finding in audit.findings]
    arrays["frequency"] = arrays.pop("frequency_hz")
    attrs = {
        "verdict": audit.verdict,
        "message": audit.message,
        "confidence": np.nan if audit.confidence is None else audit.confidence,
        "tolerance_db": audit.tolerance_db,
        **as_json_attributes(findings=findings, notes=audit.notes, corrected_tables=audit.corrected_tables),
        **as_json_attributes(next_distances_m=audit.next_distances_m, extrapolation=audit.extrapolation),
    }
    if audit.bands:
        attrs |= as_json_attributes(bands=[vars(band) for band in audit.bands])
    return build(AUDIT, arrays, attrs)


def restore_audit(windows: xr.Dataset, group: xr.Dataset) -> Audit:
    arrays, confidence = {str(name): group[name].values for name in group.data_vars}, float(group.attrs["confidence"])
    arrays.setdefault("u_extrapolation_db", np.full(group.sizes["frequency"], np.nan))  # 573a333 did not extrapolate
    return Audit(
        verdict=group.attrs["verdict"],
        message=group.attrs["message"],
        confidence=confidence if math.isfinite(confidence) else None,
        findings=tuple(Finding(**entry) for entry in json_attribute(group, "findings")),
        notes=tuple(json_attribute(group, "notes")),
        tolerance_db=float(group.attrs["tolerance_db"]),
        audited=windows["audited"].values,
        frequency_hz=windows["frequency"].values,
        budget_db={term: arrays.pop(f"u_{term}_db") for term in BUDGET_TERMS},
        corrected_tables=json_attribute(group, "corrected_tables"),
        next_distances_m=tuple(json_attribute(group, "next_distances_m", ())),
        extrapolation=json_attribute(group, "extrapolation"),
        bands=tuple(BandVerdict(**entry) for entry in json_attribute(group, "bands", ())),
        **arrays,
    )


def _delay_group(campaign: CampaignOutcome) -> xr.Dataset:
    profiles = campaign.profiles
    arrays = {
        "bin_count": np.array([profile.power_db.size if profile else 0 for profile in profiles], dtype=np.int32),
        "power": np.concatenate([np.empty(0, np.float32), *(profile.power_db for profile in profiles if profile)]),
        **{
            name: [getattr(each, f"{name}_s", np.nan) for each in profiles]
            for name in ("start", "period", "resolution")
        },
    }
    return build(DELAYS, arrays, as_json_attributes(notes=campaign.delay_notes))


def restore_delays(windows: xr.Dataset, group: xr.Dataset) -> tuple[list[DelayProfile | None], list[str]]:
    return _restore_profiles(windows, group), json_attribute(group, "notes")


def _restore_profiles(windows: xr.Dataset, group: xr.Dataset) -> list[DelayProfile | None]:
    grids = np.column_stack([group[name] for name in ("start", "period", "resolution")]).tolist()
    delays = np.column_stack([windows["time_of_flight"], windows["rms_delay_spread"]]).tolist()
    return [
        DelayProfile(start_s, period_s, resolution_s, power_db, flight_s, spread_s) if power_db.size else None
        for (start_s, period_s, resolution_s), power_db, (flight_s, spread_s) in zip(
            grids, _split(group["power"].values, group["bin_count"]), delays, strict=True
        )
    ]


def points_dataset(outcome: Outcome) -> xr.Dataset:
    points = pd.concat([group.points.assign(group=np.int32(at)) for at, group in enumerate(outcome.groups)])
    inputs = labels_of(points)[INPUT]
    arrays = {
        "distance": points["distance_m"],
        "frequency": points["frequency_hz"],
        "path_loss": points["path_loss_db"],
        "lost": points["censored"].eq(True) if "censored" in points else np.zeros(len(points), dtype=bool),
        "group_index": points["group"],
        "input_index": inputs.codes.astype(np.int32),
        "groups": np.array([json.dumps(dict(group.labels)) for group in outcome.groups], dtype=str),
        "inputs": np.array(inputs.categories, dtype=str),
    }
    if "cross_polarized" in points:
        arrays["cross_polarized"] = points["cross_polarized"]
    if terms := list(outcome.options.terms):
        arrays |= {"terms": np.array(terms, dtype=str), "count": points[[TERM + name for name in terms]].to_numpy().T}
    source = "path losses, some or all simulated" if outcome.simulated else "path losses"
    attrs = file_attributes(outcome.name, source, f"fitted by Friis {__version__}", outcome.reference_distance_m)
    sources = [asdict(source) for source in outcome.sources]
    attrs |= as_json_attributes(settings=outcome.options.as_dict(), sources=sources, notes=outcome.notes)
    attrs |= warning_attributes(outcome.warnings)
    return build(POINTS, arrays, attrs)


def fit_file_groups(outcome: Outcome) -> dict[str, xr.Dataset]:
    rest = groups_summary(outcome)
    spans_hz = [[centre, start, stop] for centre, (start, stop) in outcome.spans_hz.items()]
    # Earlier releases take one half-width for all windows, and only the narrowest is safe.
    narrowest_hz = min((max(stop - start, 0) / 2 for _, start, stop in spans_hz), default=0.0)
    if not all(group.points["frequency_hz"].isin(list(outcome.spans_hz)).all() for group in outcome.groups):
        narrowest_hz = 0.0
    fits = fits_group(outcome).assign_attrs(as_json_attributes(summary=rest, spans_hz=spans_hz), window_hz=narrowest_hz)
    return {"/": points_dataset(outcome), "fits": fits}


def restore_pooled(groups: Mapping[str, xr.Dataset], rest: Mapping[str, Any]) -> Outcome:
    """`rest` holds the summary's groups, model choice and comparisons; and, after 573a333, its statistics and scans."""
    root, point_groups = groups["/"], []
    distance_m, frequency_hz, loss_db = (root[name].values for name in ("distance", "frequency", "path_loss"))
    crossed = root["cross_polarized"].values if "cross_polarized" in root else None
    samples = Samples(distance_m, frequency_hz, loss_db, censored=root["lost"].values, cross_polarized=crossed)
    if "terms" in root:
        names = [TERM + name for name in root["terms"].values.tolist()]
        samples = replace(samples, counts=dict(zip(names, root["count"].values, strict=True)))
    points = points_frame(samples, {INPUT: categorical(root["inputs"].values.tolist(), root["input_index"].values)})
    for at, entry in enumerate(rest["groups"]):
        point_groups.append(
            PointGroup(entry["group"], points.loc[root["group_index"].values == at], entry["lost_points"])
        )
    sources = [Source(**source) for source in json_attribute(root, "sources")]
    fits, omitted = restore_fits(groups["fits"])
    return Outcome(
        name=pooled_name(sources),
        simulated=any(source.simulated for source in sources),
        reference_distance_m=float(root.attrs["reference_distance_m"]),
        options=FitOptions.from_dict(json_attribute(root, "settings")),
        sources=sources,
        groups=point_groups,
        spans_hz=_restore_spans_hz(groups["fits"], frequency_hz),
        notes=json_attribute(root, "notes"),
        warnings=warnings_of(root),
        fits=fits,
        omitted=omitted,
        choices=[Choice.from_dict(entry) for entry in rest["model_choice"]],
        comparisons=rest["comparisons"],
        statistics=rest.get("statistics", []),
        scans=rest.get("scans", []),
    )


def _restore_spans_hz(fits: xr.Dataset, frequency_hz: FloatArray) -> WindowSpans:
    """Earlier releases saved no spans: at most `window_hz`, the half-width of the highest window."""
    if "spans_hz" in fits.attrs:
        return {centre: (start, stop) for centre, start, stop in json_attribute(fits, "spans_hz")}
    if not (highest_half_hz := float(fits.attrs.get("window_hz", 0))):
        return {}
    centres_hz = np.unique(frequency_hz)
    half_hz = np.full(centres_hz.size, highest_half_hz)
    all_as_wide = np.isclose(np.diff(centres_hz), 2 * highest_half_hz).any()  # two such windows lie side by side
    if not all_as_wide:  # the width may have been a share of the frequency, which is the narrower reading
        half_hz *= centres_hz / centres_hz[-1]
    pairs_hz = zip(centres_hz.tolist(), half_hz.tolist(), strict=True)
    return {centre: (centre - half, centre + half) for centre, half in pairs_hz}
