"""The second stage: from S21 to path loss, with the corrections that are asked for."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from ...calibration.air import (
    HIGHEST_FREQUENCY_HZ,
    ROOM_TEMPERATURE_C,
    SEA_LEVEL_PRESSURE_HPA,
    absorption_db_per_m,
    vapour_density_g_m3,
)
from ...calibration.free_space import mismatch_loss_db
from ...calibration.time_domain import NoTimeDomainError, apparent_lag_s, automatic_gate_s, gate_removes, time_gate
from ...data.antennas import Curve, gain_attribute
from ...data.arrays import BoolArray, FloatArray, in_band
from ...data.datasets import analysed_band_hz, applied_offset_m, checked_sweeps, points_in_sweep, scatter, sweeps_of
from ...data.errors import InputError, Problem, Problems, name_some
from ...data.pair import PairUse
from ...data.schema import SWEEPS, as_json_attributes, json_attribute, variables, warning_attributes, warnings_of
from ...data.settings import SIDES, AntennaSettings, Corrections, Settings, curve_files, settings_of, with_settings
from ...data.sweep import Sweep
from ...data.units import SPEED_OF_LIGHT_M_S, format_band, format_distance, format_frequency
from ...instruments.campaign.gains import read_curves
from ...instruments.campaign.overrides import Gain, PairPath, given_curve, given_pair, require_pair_alone
from ...instruments.campaign.pair import pair_gains
from ...instruments.files import as_folder

_MOST_SMALL_GAIN_DBI = 20.0  # a Yagi or a helix can have this much gain with hardly any mouth


class _AirLoss(NamedTuple):
    """The air's absorption in dB by (sweep, point), and the sentence that tells of its removal."""

    loss_db: FloatArray
    sentence: str


def de_embed(
    sweeps: xr.Dataset,
    *,
    gain: Gain | None = None,
    tx_gain: Gain | None = None,
    rx_gain: Gain | None = None,
    pair: PairPath | None = None,
    system_loss: Gain | None = None,
    distance_offset: float | str | None = None,
    mismatch: bool | None = None,
    gate: float | str | None = None,
    humidity: float | str | None = None,
    temperature: float | str | None = None,
    pressure: float | str | None = None,
) -> xr.Dataset:
    """Remove the antenna gains from S21: path loss = tx gain + rx gain - 20 lg|S21|.

    Each keyword replaces the manifest's setting of that name.

    Parameters
    ----------
    sweeps : xarray.Dataset
        As from `open_sweeps`.
    gain, tx_gain, rx_gain : float, path or dict, optional
        The gain of each antenna, or of one: in dBi, as a table, or as points like {"110 GHz": 22, "170 GHz": 23}.
    pair : path, optional
        The pair.nc of these two antennas, from `friis gain`. Its gain sum at each sweep's distance takes the place of
        both gains.
    system_loss : float, path or dict, optional
        The loss of cables and adapters, in dB, in the same forms as a gain.
    distance_offset : float or str, optional
        Added to every distance: metres, or text with a unit.
    mismatch : bool, optional
        Whether to remove the mismatch loss, from S11 and S22.
    gate : float or str, optional
        The width of a time gate round the strongest path: seconds, text with a unit, or "auto".
    humidity : float or str, optional
        The relative humidity, in %. With it, the air's absorption over each sweep's distance is removed.
    temperature, pressure : float or str, optional
        Of that air, in degrees Celsius and hPa. By default they are 20 and 1013.25.

    Returns
    -------
    xarray.Dataset
        The sweeps with `path_loss`, `tx_gain` and `rx_gain`, and any `correction` and `air_loss`, all in dB.
        With a pair, each gain is half the far-field sum, and `near_range_loss` is what the sum at the sweep's distance
        lacks of that. Like `air_loss`, it is a part of `correction`.
    """
    sweeps = _without_earlier_corrections(checked_sweeps(sweeps))
    home = as_folder(Path(sweeps.attrs.get("folder", ".")))
    earlier = settings_of(sweeps)
    corrections = earlier.corrections.override(distance_offset=distance_offset, mismatch=mismatch, gate=gate)
    corrections = corrections.override(humidity=humidity, temperature=temperature, pressure=pressure)
    if system_loss is not None:
        corrections = corrections.replace(system_loss=given_curve(system_loss, home, "system loss"), thru=None)
    gains = {"tx": gain if tx_gain is None else tx_gain, "rx": gain if rx_gain is None else rx_gain}
    settings = _with_antennas(earlier, gains, pair, home).replace(corrections=corrections)

    band_hz = analysed_band_hz(sweeps, settings.analysis.band_hz)
    curves, table_hashes = read_curves(settings, home, band_hz)
    warnings = [warning for curve in curves.values() for warning in curve.warnings]

    sweeps = _moved(sweeps, (corrections.distance_offset_m or 0.0) - applied_offset_m(sweeps))
    if corrections.distance_offset_m and corrections.offset_fitted:
        text = "the distance offset was fitted to free space, so an exponent near 2 is assumed, and not measured."
        warnings.append(Problem.at("[corrections]", "offset_fitted_by_friis", text))
    measured = pair_gains(settings.pair, home, sweeps, settings) if settings.pair else None
    if measured:
        curves |= dict.fromkeys(SIDES, measured.half_far_field)
        table_hashes[measured.use["file"]] = measured.use["sha256"]
        warnings += measured.warnings
        settings = settings.replace(simulated=settings.simulated or measured.use["simulated"])

    if not measured:
        warnings += _impossible_apertures(settings, curves, band_hz)

    level_db = _corrected_db(sweeps, corrections, warnings)
    near_floor = _near_floor(sweeps, settings, warnings)
    level_db = np.where(near_floor, np.nan, level_db)

    frequency_hz = sweeps["frequency"].values
    tx_dbi = _within_band_db(curves["tx"], frequency_hz, band_hz)
    rx_dbi = _within_band_db(curves["rx"], frequency_hz, band_hz)
    system_curve = curves.get("system_loss")
    system_db = _within_band_db(system_curve, frequency_hz, band_hz) if system_curve else 0.0
    arrays = {"tx_gain": tx_dbi, "rx_gain": rx_dbi}
    air = _air_loss(sweeps, corrections, band_hz, warnings)
    if air:
        arrays["air_loss"] = air.loss_db
        level_db = level_db + air.loss_db
    if measured:
        arrays["near_range_loss"] = tx_dbi + rx_dbi - measured.gain_sum_db
        level_db = level_db + arrays["near_range_loss"]
    arrays["path_loss"] = tx_dbi + rx_dbi - level_db - system_db
    if corrections.gate_s or corrections.mismatch or system_curve or air or measured:
        arrays["correction"] = level_db + system_db - sweeps["s21_db"].values

    replaced_tables = {*curve_files(earlier), earlier.pair} - set(table_hashes)
    hashes = json_attribute(sweeps, "sha256", {})
    hashes = {name: digest for name, digest in hashes.items() if name not in replaced_tables} | table_hashes
    described = _describe(settings, system_curve, air, int(near_floor.sum()), edited="edited" in sweeps.attrs)
    attrs = {}
    if measured:
        described.insert(0, _describe_pair(measured.use, arrays["near_range_loss"]))
        attrs |= as_json_attributes(pair=measured.use, pair_errors=measured.errors)
    attrs |= as_json_attributes(sha256=hashes, corrections=described)
    attrs |= _renewed_warnings(sweeps, warnings)
    attrs |= gain_attribute({side: curves[side] for side in SIDES})
    loss = sweeps.assign(variables(SWEEPS, arrays, ragged=frequency_hz.ndim == 2))
    return with_settings(loss, settings).assign_attrs(attrs)


def _impossible_apertures(
    settings: Settings, curves: Mapping[str, Curve], band_hz: tuple[float, float]
) -> list[Problem]:
    """A warning for each aperture that is too small for its gain, even as a square with a uniform field."""
    warnings = []
    top_hz = np.array(band_hz[1:])
    for side in SIDES:
        aperture_m = settings.antenna(side).aperture_m
        if not aperture_m:
            continue
        gain_dbi = float(curves[side].at(top_hz)[0])
        most_dbi = float(10 * np.log10(4 * np.pi * (aperture_m * top_hz[0] / SPEED_OF_LIGHT_M_S) ** 2))
        if gain_dbi > max(most_dbi, _MOST_SMALL_GAIN_DBI):
            text = (
                f"an aperture of {format_distance(aperture_m)} gives at most {most_dbi:.0f} dBi, but the gain is "
                f"{gain_dbi:.0f} dBi. Correct the one or the other, since both set the antenna's near field."
            )
            warnings.append(Problem.at(f"[{side}]", "aperture_too_small", text))
    return warnings


def _without_earlier_corrections(sweeps: xr.Dataset) -> xr.Dataset:
    """The sweeps without what an earlier call added, and this one may not replace."""
    sweeps = sweeps.drop_vars(["correction", "air_loss", "near_range_loss"], errors="ignore")
    use: PairUse | None = json_attribute(sweeps, "pair")
    if use is None:
        return sweeps
    settings = settings_of(sweeps)
    sweeps = with_settings(sweeps, settings.replace(simulated=settings.simulated and not use["marks_as_simulated"]))
    del sweeps.attrs["pair"]
    sweeps.attrs.pop("pair_errors", None)
    return sweeps


def _with_antennas(settings: Settings, gains: Mapping[str, Gain | None], pair: PairPath | None, home: Path) -> Settings:
    """The settings with a pair or with two gains. A keyword for one of those displaces the other."""
    given_keys = [f"{side}.gain" for side in SIDES if gains[side] is not None]
    if pair is not None:
        require_pair_alone(given_keys)
        no_gain = {"gain": None, "uncertainty_db": None, "reference": False}
        antennas = {side: settings.antenna(side).replace(**no_gain) for side in SIDES}
        return settings.replace(pair=given_pair(pair, home), **antennas)
    if settings.pair and not given_keys:
        return settings
    antennas = {side: _with_gain(settings.antenna(side), side, gains[side], home) for side in SIDES}
    return settings.replace(pair=None, **antennas)


def _with_gain(antenna: AntennaSettings, side: str, given: Gain | None, home: Path) -> AntennaSettings:
    if given is not None:
        return antenna.replace(gain=given_curve(given, home))
    if not antenna.gain:
        text = f"There is no gain for the {side} antenna. Give gain or {side}_gain, in dBi or as a table."
        raise InputError(Problem("no_gain", text))
    return antenna


def _within_band_db(curve: Curve, frequency_hz: FloatArray, band_hz: tuple[float, float]) -> FloatArray:
    """The curve at each frequency, and NaN outside the analysed band, where its table need not reach."""
    inside = in_band(frequency_hz, band_hz)
    values_db = np.full(frequency_hz.shape, np.nan)
    values_db[inside] = curve.at(frequency_hz[inside])
    return values_db


def _moved(sweeps: xr.Dataset, offset_m: float) -> xr.Dataset:
    distance_m = sweeps["distance"].values + offset_m
    behind = sweeps["file"].values[distance_m <= 0]
    if behind.size and offset_m:
        text = "distance_offset takes its distance to zero or less. Check the offset's sign."
        raise InputError(Problem.in_files(behind, "offset_too_large", text, most=8))
    if behind.size:
        text = "its distance is zero or negative. Correct it; or, for positions on a rail, give distance_offset."
        raise InputError(Problem.in_files(behind, "distance_not_positive", text, most=8))
    return sweeps.assign_coords(variables(SWEEPS, {"distance": distance_m}))


def _corrected_db(sweeps: xr.Dataset, corrections: Corrections, warnings: list[Problem]) -> FloatArray:
    """The level of S21 after the gate and the mismatch correction."""
    if not (corrections.gate_s or corrections.mismatch):
        return sweeps["s21_db"].values
    files = sweeps["file"].values.tolist()
    distances_m = sweeps["distance"].values
    problems = Problems()
    levels_db = []
    for file, distance_m, sweep in zip(files, distances_m, sweeps_of(sweeps), strict=True):
        level_db = sweep.s21_db
        if corrections.gate_s:
            with problems.collect():
                level_db = _gated_db(file, sweep, distance_m, corrections.gate_s, warnings)
        if corrections.mismatch:
            with problems.collect():
                level_db = level_db + _mismatch_db(file, sweep, warnings)
        levels_db.append(level_db)
    problems.raise_if_any()
    return scatter(levels_db, points_in_sweep(sweeps))


def _gated_db(file: str, sweep: Sweep, distance_m: float, width_s: float | str, warnings: list[Problem]) -> FloatArray:
    """The level of S21 within a time gate round the strongest path. A width of "auto" follows from the echo."""
    frequency_hz = sweep.frequency_hz
    span_hz = max(float(np.ptp(frequency_hz)), 1e-9)
    period_s = (frequency_hz.size - 1) / span_hz  # delays that differ by this fall on each other
    round_trip_s = 2 * distance_m / SPEED_OF_LIGHT_M_S
    if isinstance(width_s, str):
        width_s = automatic_gate_s(round_trip_s, period_s, frequency_hz.size)

    try:
        gated = time_gate(frequency_hz, sweep.s21, width_s)
    except NoTimeDomainError as reason:
        text = f"cannot be gated: {reason}. Change or remove `gate` under [corrections], or exclude the sweep."
        raise InputError(Problem.in_file(file, "cannot_gate", text)) from None
    if not gate_removes(round_trip_s, width_s, period_s):
        echo_s = apparent_lag_s(round_trip_s, period_s)
        aliased = round_trip_s > period_s / 2
        text = (
            f"an echo between the antennas falls {echo_s * 1e9:.2g} ns from the direct path"
            f"{' after aliasing' if aliased else ''}, so the gate does not remove it."
        )
        warnings.append(Problem.in_file(file, "aliased_echo_in_gate" if aliased else "echo_in_gate", text))
    return 20 * np.log10(np.abs(gated))


def _mismatch_db(file: str, sweep: Sweep, warnings: list[Problem]) -> FloatArray:
    if sweep.s11 is None or sweep.s22 is None:
        text = (
            "the mismatch correction needs measured S11 and S22, which the file lacks. "
            "Save full two-port sweeps, or remove `mismatch` under [corrections]."
        )
        raise InputError(Problem.in_file(file, "no_reflections", text))
    loss_db = mismatch_loss_db(sweep.s11, sweep.s22)
    masked_points = np.count_nonzero(np.isnan(loss_db) & np.isfinite(sweep.s21_db))
    if masked_points:
        text = f"{masked_points} points are masked, where |S11| or |S22| is missing or at least 1."
        warnings.append(Problem.in_file(file, "masked_for_mismatch", text))
    return loss_db


def _air_loss(
    sweeps: xr.Dataset, corrections: Corrections, band_hz: tuple[float, float], warnings: list[Problem]
) -> _AirLoss | None:
    """What the air absorbs over each sweep's distance, with NaN outside the analysed band. None without a humidity."""
    humidity_percent = corrections.humidity_percent
    temperature_c = corrections.temperature_c
    pressure_hpa = corrections.pressure_hpa
    if humidity_percent is None:
        if temperature_c is not None or pressure_hpa is not None:
            text = (
                "temperature and pressure do nothing without humidity, so the air's absorption stays in the path loss. "
                'To remove it, add the relative humidity, like humidity = "45 %".'
            )
            warnings.append(Problem.at("[corrections]", "air_without_humidity", text))
        return None
    if band_hz[1] > HIGHEST_FREQUENCY_HZ:
        text = (
            f"the air's absorption is known only up to {format_frequency(HIGHEST_FREQUENCY_HZ)}, and the sweeps reach "
            f"{format_frequency(band_hz[1])}. Set a lower band under [analysis], or remove humidity."
        )
        raise InputError(Problem.at("[corrections]", "air_beyond_model", text))

    temperature_note = pressure_note = ""
    if temperature_c is None:
        temperature_c = ROOM_TEMPERATURE_C
        temperature_note = " (assumed)"
    if pressure_hpa is None:
        pressure_hpa = SEA_LEVEL_PRESSURE_HPA
        pressure_note = " (assumed)"
    vapour_g_m3 = vapour_density_g_m3(humidity_percent, temperature_c, pressure_hpa)

    frequency_hz = sweeps["frequency"].values
    analysed_hz = np.where(in_band(frequency_hz, band_hz), frequency_hz, np.nan)
    loss_db_per_m = absorption_db_per_m(analysed_hz, vapour_g_m3, temperature_c, pressure_hpa)
    loss_db = sweeps["distance"].values[:, None] * loss_db_per_m
    sentence = (
        f"Removed the air's absorption of up to {np.nanmax(loss_db):.3f} dB, by ITU-R P.676 for {humidity_percent:g} % "
        f"humidity, {temperature_c:g} °C{temperature_note} and {pressure_hpa:g} hPa{pressure_note}."
    )
    return _AirLoss(loss_db, sentence)


def _near_floor(sweeps: xr.Dataset, settings: Settings, warnings: list[Problem]) -> BoolArray:
    """Which points were read within the manifest's `noise_margin` of the noise floor."""
    read_db = sweeps["s21_db"].values
    floor_db = settings.instrument.floor_db
    margin_db = settings.corrections.noise_margin_db
    if floor_db is None or margin_db is None:
        return np.zeros(read_db.shape, dtype=bool)
    weak = read_db < floor_db + margin_db
    if weak.any():
        files = sweeps["file"].values[weak.any(axis=1)]
        text = f"{weak.sum()} points near the noise floor are masked. Losing the weakest points biases exponents low."
        warnings.append(Problem.in_files(files, "masked_near_floor", text))
    return weak


def _renewed_warnings(sweeps: xr.Dataset, warnings: Sequence[Problem]) -> dict[str, str]:
    """De-embedding replaces the gains and corrections of an earlier call, and so its warnings too."""
    outdated = json_attribute(sweeps, "de_embed_warnings", [])
    inherited = [warning for warning in dict.fromkeys(warnings_of(sweeps)) if str(warning) not in outdated]
    added = [warning for warning in dict.fromkeys(warnings) if warning not in inherited]
    sentences = [str(warning) for warning in added]
    return warning_attributes([*inherited, *added]) | as_json_attributes(de_embed_warnings=sentences)


def _describe_pair(use: PairUse, near_range_loss_db: FloatArray) -> str:
    kind = "simulated" if use["simulated"] else "measured"
    return (
        f'Used the {kind} pair {use["file"]}, from the reference "{use["reference"]}", in place of two gains. '
        f"It removed a near-range loss of up to {np.nanmax(near_range_loss_db):.2f} dB, and its standard uncertainty "
        f"is at most {use['uncertainty_db']:.2f} dB."
    )


def _describe(
    settings: Settings, system_loss: Curve | None, air: _AirLoss | None, masked_points: int, *, edited: bool
) -> list[str]:
    """A sentence for each correction made."""
    corrections = settings.corrections
    sentences = []
    if edited:
        sentences.append("S21 was edited after it was read.")
    if corrections.distance_offset_m:
        origin = ", as fitted to free space: the exponent is 2 by construction" if corrections.offset_fitted else ""
        sentences.append(f"Added {format_distance(corrections.distance_offset_m)} to every distance{origin}.")
    if system_loss:
        source = f"the thru {corrections.thru}" if corrections.thru else system_loss.source
        if corrections.thru and corrections.thru_attenuation_db:
            source += f", less its attenuator of {corrections.thru_attenuation_db:g} dB"
        is_stated = corrections.system_loss and not corrections.system_loss.file
        origin = "as declared" if is_stated else f"from {source}"
        sentences.append(f"Removed a system loss of {system_loss.value_db.mean():.2f} dB on average, {origin}.")
    if air:
        sentences.append(air.sentence)
    if corrections.mismatch:
        sentences.append("Removed the mismatch loss of both antennas, from S11 and S22.")
    if corrections.gate_s == "auto":
        sentences.append("Gated each sweep round its strongest path, up to halfway to the echo between the antennas.")
    elif corrections.gate_s:
        sentences.append(f"Gated each sweep to {corrections.gate_s * 1e9:g} ns round its strongest path.")
    if corrections.noise_margin_db is not None:
        margin_db = corrections.noise_margin_db
        sentences.append(f"Masked {masked_points} points within {margin_db:g} dB of the noise floor.")
    if settings.analysis.band_hz:
        sentences.append(f"Analysed only {format_band(*settings.analysis.band_hz)}.")
    if settings.excluded:
        sentences.append(f"Excluded {name_some(settings.excluded, most=20)}.")
    return sentences
