"""A campaign's result as the groups of campaign.nc, and back."""

import math
from collections.abc import Mapping
from typing import TypeVar

import numpy as np
import xarray as xr

from ...calibration.time_domain import DelayProfile
from ...instruments.sweep import Sweep
from ..audit.outcome import Audit, BandVerdict, Finding
from ..datasets.noise_floor import with_noise_floor
from ..datasets.schema import (
    AUDIT,
    BUDGET_TERMS,
    DELAYS,
    STORED_SWEEPS,
    SWEEPS,
    WAVES,
    build,
    document,
    documents,
    variables,
)
from ..datasets.sweeps import detail_fields, frequency_table_hz, own_points, scatter, sweep_details, sweeps_dataset
from ..outcome.campaign import Processed
from .fits_group import fits_group, restore_fits

AnyProcessed = TypeVar("AnyProcessed", bound=Processed)


def campaign_file_groups(result: Processed) -> dict[str, xr.Dataset]:
    return {
        "/": result.windows,
        "sweeps": _sweeps_group(result),
        "fits": fits_group(result),
        "audit": _audit_group(result.audit),
        "delay": _delay_group(result),
    }


def restore_campaign(groups: Mapping[str, xr.Dataset], kind: type[AnyProcessed]) -> AnyProcessed:
    windows, stored = groups["/"], groups["sweeps"]
    loss = sweeps_dataset(restore_sweeps(stored), document(windows, "settings"))
    loss_db = scatter(_split(stored["point_path_loss"].values, stored["point_count"]), own_points(loss))
    loss = loss.assign(variables(SWEEPS, {"path_loss": loss_db}, ragged="point" in loss.dims))
    loss = loss.assign_coords(distance=windows["distance"].variable)
    if "near_floor" not in windows:  # as 573a333 wrote it
        windows = with_noise_floor(windows, loss)
    delays = _restore_profiles(windows, groups["delay"]), document(groups["delay"], "notes")
    return kind(windows, loss, *restore_fits(groups["fits"]), _restore_audit(windows, groups["audit"]), delays)


def _split(values: np.ndarray, counts: xr.DataArray) -> list[np.ndarray]:
    return np.split(values, np.cumsum(counts.values)[:-1])


def _sweeps_group(result: Processed) -> xr.Dataset:
    loss, own = result.loss, own_points(result.loss)
    arrays = {
        "point_count": own.sum(axis=1, dtype=np.int32),
        "point_frequency": frequency_table_hz(loss)[own],
        "s21_db": loss["s21_db"].values[own],
        "point_path_loss": loss["path_loss"].values[own],
    }
    for name in (name for name in WAVES if name in loss):
        arrays |= {f"{name}_real": np.real(loss[name].values)[own], f"{name}_imag": np.imag(loss[name].values)[own]}
    details = []
    for file, sweep in zip(result.files, result.sweeps, strict=True):
        measured = [name for name in WAVES if getattr(sweep, name) is not None]
        details.append({"file": file, "has": measured, **sweep_details(sweep)})
    return build(STORED_SWEEPS, arrays, documents(sweeps=details, band_hz=result.band_hz))


def restore_sweeps(group: xr.Dataset) -> dict[str, Sweep]:
    """Each sweep as it was read, by its file's name."""
    counts, waves, sweeps = group["point_count"], {}, {}
    for name in (name for name in WAVES if f"{name}_real" in group):
        pairs = np.column_stack([group[f"{name}_real"].values, group[f"{name}_imag"].values])
        waves[name] = _split(pairs.view(complex).ravel(), counts)  # adding the parts would spread a NaN to both
    frequency_hz, s21_db = _split(group["point_frequency"].values, counts), _split(group["s21_db"].values, counts)
    for row, own in enumerate(document(group, "sweeps")):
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
        **documents(findings=findings, notes=audit.notes, corrected_tables=audit.corrected_tables),
        **documents(next_distances_m=audit.next_distances_m, extrapolation=audit.extrapolation),
    }
    if audit.bands:
        attrs |= documents(bands=[vars(band) for band in audit.bands])
    return build(AUDIT, arrays, attrs)


def _restore_audit(windows: xr.Dataset, group: xr.Dataset) -> Audit:
    arrays, confidence = {str(name): group[name].values for name in group.data_vars}, float(group.attrs["confidence"])
    arrays.setdefault("u_extrapolation_db", np.full(group.sizes["frequency"], np.nan))  # 573a333 did not extrapolate
    return Audit(
        verdict=group.attrs["verdict"],
        message=group.attrs["message"],
        confidence=confidence if math.isfinite(confidence) else None,
        findings=tuple(Finding(**entry) for entry in document(group, "findings")),
        notes=tuple(document(group, "notes")),
        tolerance_db=float(group.attrs["tolerance_db"]),
        audited=windows["audited"].values,
        frequency_hz=windows["frequency"].values,
        budget_db={term: arrays.pop(f"u_{term}_db") for term in BUDGET_TERMS},
        corrected_tables=document(group, "corrected_tables"),
        next_distances_m=tuple(document(group, "next_distances_m", ())),
        extrapolation=document(group, "extrapolation"),
        bands=tuple(BandVerdict(**entry) for entry in document(group, "bands", ())),
        **arrays,
    )


def _delay_group(result: Processed) -> xr.Dataset:
    profiles = result.profiles
    arrays = {
        "bin_count": np.array([profile.power_db.size if profile else 0 for profile in profiles], dtype=np.int32),
        "power": np.concatenate([np.empty(0, np.float32), *(profile.power_db for profile in profiles if profile)]),
        **{
            name: [getattr(each, f"{name}_s", np.nan) for each in profiles]
            for name in ("start", "period", "resolution")
        },
    }
    return build(DELAYS, arrays, documents(notes=result.delay_notes))


def _restore_profiles(windows: xr.Dataset, group: xr.Dataset) -> list[DelayProfile | None]:
    grids = np.column_stack([group[name] for name in ("start", "period", "resolution")]).tolist()
    delays = np.column_stack([windows["time_of_flight"], windows["rms_delay_spread"]]).tolist()
    return [
        DelayProfile(start_s, period_s, resolution_s, power_db, flight_s, spread_s) if power_db.size else None
        for (start_s, period_s, resolution_s), power_db, (flight_s, spread_s) in zip(
            grids, _split(group["power"].values, group["bin_count"]), delays, strict=True
        )
    ]
