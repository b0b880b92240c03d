"""The second stage: from S21 to path loss, with the corrections that are asked for."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ...calibration.free_space import mismatch_loss_db
from ...calibration.time_domain import NoTimeDomainError, time_gate
from ...data.antennas import SIDES, Curve, gain_attribute
from ...data.arrays import FloatArray, in_band
from ...data.datasets import analysed_band_hz, applied_offset_m, checked_sweeps, own_points, scatter, sweeps_of
from ...data.errors import InputError, Problems, name_some
from ...data.schema import SWEEPS, document, documents, variables
from ...data.settings import Corrections, Profile
from ...data.sweep import Sweep
from ...data.units import SPEED_OF_LIGHT_M_S, format_band, format_distance
from ...instruments.campaign.gains import curve_files, read_curves
from ...instruments.campaign.manifest import parse_keywords
from ...instruments.campaign.opening import Gain, given_curve
from ...instruments.files import as_folder


def de_embed(
    sweeps: xr.Dataset,
    *,
    gain: Gain | None = None,
    tx_gain: Gain | None = None,
    rx_gain: Gain | None = None,
    system_loss: Gain | None = None,
    distance_offset: float | str | None = None,
    mismatch: bool | None = None,
    gate: float | str | None = None,
) -> xr.Dataset:
    """Remove the antenna gains from S21: path loss = tx gain + rx gain - 20 lg|S21|.

    Each keyword replaces the manifest's setting of that name.

    Parameters
    ----------
    sweeps : xarray.Dataset
        As from `open_sweeps`.
    gain, tx_gain, rx_gain : float, path or dict, optional
        The gain of each antenna, or of one: in dBi, as a table, or as points like {"110 GHz": 22, "170 GHz": 23}.
    system_loss : float, path or dict, optional
        The loss of cables and adapters, in dB, in the same forms.
    distance_offset : float or str, optional
        Added to every distance: metres, or text with a unit.
    mismatch : bool, optional
        Whether to remove the mismatch loss, from S11 and S22.
    gate : float or str, optional
        The width of a time gate round the strongest path: seconds, text with a unit, or "auto".

    Returns
    -------
    xarray.Dataset
        The sweeps with `path_loss`, `tx_gain` and `rx_gain`, and `correction` if there is one, all in dB.
    """
    sweeps = checked_sweeps(sweeps).drop_vars("correction", errors="ignore")
    settings, home = document(sweeps, "settings"), as_folder(Path(sweeps.attrs.get("folder", ".")))
    earlier_files, corrections = curve_files(settings), settings["corrections"]
    corrections |= parse_keywords(Corrections, distance_offset=distance_offset, mismatch=mismatch, gate=gate)
    if system_loss is not None:
        corrections |= {"system_loss": given_curve(system_loss, home, "system loss").model_dump(), "thru": None}
    for side, given in (("tx", tx_gain), ("rx", rx_gain)):
        if (given := gain if given is None else given) is not None:
            settings[side]["gain"] = given_curve(given, home).model_dump()
        elif not settings[side]["gain"]:
            raise InputError(
                f"There is no gain for the {side} antenna. Give gain or {side}_gain, in dBi or as a table."
            )

    band_hz = analysed_band_hz(sweeps, settings["analysis"]["band_hz"])
    curves, hashes = read_curves(settings, home, band_hz)
    warnings = [warning for curve in curves.values() for warning in curve.warnings]
    sweeps = _moved(sweeps, (corrections["distance_offset_m"] or 0.0) - applied_offset_m(sweeps))
    level_db = _corrected_db(sweeps, corrections, warnings)
    level_db, masked_points = _masked_db(sweeps, level_db, settings, warnings)

    frequency_hz = sweeps["frequency"].values
    inside, curves_db = in_band(frequency_hz, band_hz), {}
    for name, curve in curves.items():
        curves_db[name] = np.full(frequency_hz.shape, np.nan)
        curves_db[name][inside] = curve.at(frequency_hz[inside])
    system_db = curves_db.get("system_loss", 0.0)
    arrays = {f"{side}_gain": curves_db[side] for side in SIDES}
    arrays["path_loss"] = curves_db["tx"] + curves_db["rx"] - level_db - system_db
    if corrections["gate_s"] or corrections["mismatch"] or "system_loss" in curves:
        arrays["correction"] = level_db + system_db - sweeps["s21_db"].values

    # This call replaces the gains and corrections of an earlier one, and so its warnings too.
    outdated = document(sweeps, "de_embed_warnings", [])
    inherited = [warning for warning in document(sweeps, "warnings", []) if warning not in outdated]
    added = [warning for warning in dict.fromkeys(warnings) if warning not in inherited]

    earlier_hashes = document(sweeps, "sha256", {}).items()
    attrs = documents(
        settings=settings,
        sha256={name: digest for name, digest in earlier_hashes if name in hashes or name not in earlier_files}
        | hashes,
        corrections=_describe(settings, curves.get("system_loss"), masked_points, edited="edited" in sweeps.attrs),
        warnings=[*inherited, *added],
        de_embed_warnings=added,
    )
    attrs |= gain_attribute({side: curves[side] for side in SIDES})
    return sweeps.assign(variables(SWEEPS, arrays, ragged=frequency_hz.ndim == 2)).assign_attrs(attrs)


def _moved(sweeps: xr.Dataset, offset_m: float) -> xr.Dataset:
    distance_m = sweeps["distance"].values + offset_m
    if (files := sweeps["file"].values[distance_m <= 0]).size:
        cause = "distance_offset takes its distance to zero or less. Check the offset's sign."
        if not offset_m:
            cause = "its distance is zero or negative. Correct it; or, for positions on a rail, give distance_offset."
        raise InputError(f"{name_some(files, most=8)}: {cause}")
    return sweeps.assign_coords(variables(SWEEPS, {"distance": distance_m}))


def _corrected_db(sweeps: xr.Dataset, corrections: Mapping[str, Any], warnings: list[str]) -> FloatArray:
    """The level of S21 after the gate and the mismatch correction."""
    if not (corrections["gate_s"] or corrections["mismatch"]):
        return sweeps["s21_db"].values
    problems, levels_db = Problems(), []
    for file, distance_m, sweep in zip(
        sweeps["file"].values, sweeps["distance"].values, sweeps_of(sweeps), strict=True
    ):
        level_db = sweep.s21_db
        if corrections["gate_s"]:
            with problems.collect():
                level_db = _gated_db(file, sweep, distance_m, corrections["gate_s"], warnings)
        if corrections["mismatch"]:
            with problems.collect():
                level_db = level_db + _mismatch_db(file, sweep, warnings)
        levels_db.append(level_db)
    problems.raise_if_any()
    return scatter(levels_db, own_points(sweeps))


def _masked_db(
    sweeps: xr.Dataset, level_db: FloatArray, settings: Mapping[str, Any], warnings: list[str]
) -> tuple[FloatArray, int]:
    """The levels without the points that were read near the noise floor, and the number of those."""
    floor_db, margin_db = Profile(**settings["instrument"]).floor_db, settings["corrections"]["noise_margin_db"]
    if floor_db is None or margin_db is None:
        return level_db, 0
    weak = sweeps["s21_db"].values < floor_db + margin_db
    if weak.any():
        warnings.append(
            f"{name_some(sweeps['file'].values[weak.any(axis=1)])}: {weak.sum()} points near the noise floor are "
            "masked. Losing the weakest points biases exponents low."
        )
    return np.where(weak, np.nan, level_db), int(weak.sum())


def _gated_db(file: str, sweep: Sweep, distance_m: float, width_s: float | str, warnings: list[str]) -> FloatArray:
    frequency_hz = sweep.frequency_hz
    period_s = (frequency_hz.size - 1) / max(float(np.ptp(frequency_hz)), 1e-9)
    round_trip_s = 2 * distance_m / SPEED_OF_LIGHT_M_S
    echo_s = abs((round_trip_s + period_s / 2) % period_s - period_s / 2)
    if isinstance(width_s, str):
        width_s = min(max(echo_s, 6.5 * period_s / frequency_hz.size), 0.6 * period_s)
    try:
        gated = time_gate(frequency_hz, sweep.s21, width_s)
    except NoTimeDomainError as reason:
        raise InputError(
            f"{file}: cannot be gated: {reason}. Change or remove `gate` under [corrections], or exclude the sweep."
        ) from None
    if echo_s < 0.7 * width_s:
        warnings.append(
            f"{file}: an echo between the antennas falls {echo_s * 1e9:.2g} ns from the direct path"
            f"{' after aliasing' if round_trip_s > period_s / 2 else ''}, so the gate does not remove it."
        )
    return 20 * np.log10(np.abs(gated))


def _mismatch_db(file: str, sweep: Sweep, warnings: list[str]) -> FloatArray:
    if sweep.s11 is None or sweep.s22 is None:
        raise InputError(
            f"{file}: the mismatch correction needs measured S11 and S22, which the file lacks. "
            "Save full two-port sweeps, or remove `mismatch` under [corrections]."
        )
    loss_db = mismatch_loss_db(sweep.s11, sweep.s22)
    if lost := int((np.isnan(loss_db) & np.isfinite(sweep.s21_db)).sum()):
        warnings.append(f"{file}: {lost} points are masked, where |S11| or |S22| is missing or at least 1.")
    return loss_db


def _describe(settings: Mapping[str, Any], system_loss: Curve | None, masked_points: int, *, edited: bool) -> list[str]:
    """A sentence for each correction made."""
    corrections, said = settings["corrections"], ["S21 was edited after it was read."] if edited else []
    if offset_m := corrections["distance_offset_m"]:
        said.append(f"Added {format_distance(offset_m)} to every distance.")
    if system_loss:
        source = f"the thru {corrections['thru']}" if corrections["thru"] else system_loss.source
        said.append(f"Removed a system loss of {system_loss.value_db.mean():.2f} dB on average, from {source}.")
    if corrections["mismatch"]:
        said.append("Removed the mismatch loss of both antennas, from S11 and S22.")
    if corrections["gate_s"] == "auto":
        said.append("Gated each sweep round its strongest path, up to halfway to the echo between the antennas.")
    elif corrections["gate_s"]:
        said.append(f"Gated each sweep to {corrections['gate_s'] * 1e9:g} ns round its strongest path.")
    if corrections["noise_margin_db"] is not None:
        said.append(f"Masked {masked_points} points within {corrections['noise_margin_db']:g} dB of the noise floor.")
    if band_hz := settings["analysis"]["band_hz"]:
        said.append(f"Analysed only {format_band(*band_hz)}.")
    if settings["excluded"]:
        said.append(f"Excluded {name_some(settings['excluded'], most=20)}.")
    return said
