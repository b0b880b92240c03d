"""From the groups of campaign.nc back to a result: the inverse of `schema.py`."""

import json
import math
from collections.abc import Mapping

import numpy as np

from ...calibration.time_domain import DelayProfile
from ...instruments.sweep import Sweep
from ..audit.outcome import BUDGET_TERMS, Audit, Finding
from ..de_embed import Losses
from ..delays import Delays
from ..fitting import RESIDUAL_NAMES, FittedModels
from ..measurement import Measurement
from ..models.fit import Fit, OmittedFit
from ..processed import Processed
from ..windows import Windows
from .netcdf import Group


def _split(values: np.ndarray, counts: np.ndarray) -> list[np.ndarray]:
    return np.split(values, np.cumsum(counts)[:-1])


def restore_sweeps(group: Group) -> dict[str, Sweep]:
    """Each sweep as it was read, by its file's name."""
    counts, parts = group["point_count"], {}
    for name in ("s21", "s11", "s22"):
        if f"{name}_real" in group.variables:
            parts[name] = _split(np.column_stack([group[f"{name}_real"], group[f"{name}_imag"]]).view(complex), counts)
    frequency_hz, s21_db = _split(group["point_frequency"], counts), _split(group["s21_db"], counts)
    return {
        details["file"]: Sweep(
            frequency_hz[index],
            s21_db[index],
            **{name: parts[name][index].ravel() for name in details["has"]},
            warnings=tuple(details["warnings"]),
            date=details["date"],
        )
        for index, details in enumerate(json.loads(group.attrs["sweeps"]))
    }


def restore(groups: Mapping[str, Group]) -> Processed:
    root, stored = groups["/"], groups["sweeps"]
    settings = json.loads(root.attrs["settings"])
    measurements = tuple(
        Measurement(file, declared["distance_m"], distance_m, declared["labels"], sweep, declared["audit"])
        for (file, sweep), distance_m in zip(restore_sweeps(stored).items(), root["distance"].tolist(), strict=True)
        for declared in [settings["sweeps"][file]]
    )
    losses = Losses(
        path_loss_db=tuple(_split(stored["point_path_loss"], stored["point_count"])),
        band_hz=tuple(json.loads(stored.attrs["band_hz"])),
        corrections=tuple(json.loads(root.attrs["corrections"])),
    )
    windows = Windows(
        distance_m=root["distance"],
        frequency_hz=root["frequency"],
        start_hz=root["window_start"],
        stop_hz=root["window_stop"],
        cut=root["window_cut"].astype(bool),
        path_loss_db=root["path_loss"],
        spread_db=root["spread"],
        points=root["points"],
    )
    omitted = tuple(OmittedFit(**entry) for entry in json.loads(groups["fits"].attrs["omitted"]))
    residual_db = np.array([root[f"residual_{name}"] for name in RESIDUAL_NAMES])
    return Processed(
        name=settings["name"],
        settings=settings,
        audit=_audit(root, groups["audit"]),
        warnings=tuple(json.loads(root.attrs["warnings"])),
        sha256=json.loads(root.attrs["sha256"]),
        versions=json.loads(root.attrs["versions"]),
        measurements=measurements,
        losses=losses,
        windows=windows,
        tx_gain_dbi=root["tx_gain"],
        rx_gain_dbi=root["rx_gain"],
        models=FittedModels(_fits(groups["fits"]), omitted, residual_db),
        delays=_delays(root, groups["delay"]),
        comparisons=tuple(json.loads(root.attrs["comparisons"])),
    )


def _fits(group: Group) -> tuple[Fit, ...]:
    names, fits = group["parameter"].tolist(), []
    columns = ("model", "group", "fit_frequency", "fit_points", "sigma", "value", "low", "high")
    for model, labels, frequency_hz, points, sigma_db, *table in zip(
        *(group[c].tolist() for c in columns), strict=True
    ):
        cells = [cell for cell in zip(names, *table, strict=True) if math.isfinite(cell[1])]
        parameters = {name: value for name, value, _, _ in cells}
        intervals = {n: (low, high) if math.isfinite(low) else None for n, _, low, high in cells if n != "f0_hz"}
        only_hz = frequency_hz if math.isfinite(frequency_hz) else None
        fits.append(Fit(model, json.loads(labels), only_hz, points, sigma_db, parameters, intervals))
    return tuple(fits)


def _audit(root: Group, group: Group) -> Audit:
    confidence = float(group.attrs["confidence"])
    return Audit(
        verdict=group.attrs["verdict"],
        message=group.attrs["message"],
        confidence=confidence if math.isfinite(confidence) else None,
        findings=tuple(Finding(**entry) for entry in json.loads(group.attrs["findings"])),
        notes=tuple(json.loads(group.attrs["notes"])),
        tolerance_db=float(group.attrs["tolerance_db"]),
        audited=root["audited"].astype(bool),
        frequency_hz=group["frequency"],
        gain_error_db=group["gain_error_db"],
        gain_error_u_db=group["gain_error_u_db"],
        gain_error_95_db=group["gain_error_95_db"],
        budget_db={term: group[f"u_{term}_db"] for term in BUDGET_TERMS},
        threshold_db=group["threshold_db"],
        intercept_excess_db=group["intercept_excess_db"],
        fi_exponent=group["fi_exponent"],
        ci_exponent=group["ci_exponent"],
        corrected_tables=json.loads(group.attrs["corrected_tables"]),
    )


def _delays(root: Group, group: Group) -> Delays:
    columns = (group["start"], group["period"], group["resolution"], root["time_of_flight"], root["rms_delay_spread"])
    profiles = tuple(
        DelayProfile(start_s, period_s, resolution_s, power_db, flight_s, spread_s) if power_db.size else None
        for power_db, (start_s, period_s, resolution_s, flight_s, spread_s) in zip(
            _split(group["power"], group["bin_count"]), np.column_stack(columns).tolist(), strict=True
        )
    )
    return Delays(profiles, tuple(json.loads(group.attrs["notes"])))
