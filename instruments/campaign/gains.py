"""A campaign's gains and system loss, from numbers, tables or a thru."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...data.antennas import CORRECTED_MARK, MEASURED_MARK, Curve
from ...data.arrays import FloatArray
from ...data.errors import InputError, Problems
from ...data.settings import CurveSource, Settings
from ..files import read_file, sha256
from ..reading import parse_sweep
from ..tables.gains import LIMIT_DB, CurveKind, parse_curve
from .folder import locate
from .opening import Gain, given_curve

_LARGE_GAIN_DBI = 58


def curve_files(settings: Settings) -> list[str]:
    sources = (settings.tx.gain, settings.rx.gain, settings.corrections.system_loss)
    tables = [source.file for source in sources if source]
    return [name for name in (*tables, settings.corrections.thru) if name]


def read_curves(
    settings: Settings, home: Path, band_hz: tuple[float, float] | None
) -> tuple[dict[str, Curve], dict[str, str]]:
    """Those of "tx", "rx" and "system_loss" that are declared, and the SHA-256 of each file that was read."""
    problems, contents, curves, corrections = Problems(), {}, {}, settings.corrections
    for name in curve_files(settings):
        with problems.collect():
            contents[name] = read_file(locate(home, name), name)
    for side in ("tx", "rx"):
        with problems.collect():
            if gain := _curve(settings.antenna(side).gain, f"the {side} gain", "gain", contents, band_hz):
                stated_db = settings.antenna(side).uncertainty_db
                uncertainty_db = gain.uncertainty_db if stated_db is None else np.full(gain.value_db.shape, stated_db)
                curves[side] = _plausible(replace(gain, uncertainty_db=uncertainty_db))
    with problems.collect():
        if (thru := corrections.thru) and thru in contents:
            sweep = parse_sweep(contents[thru], thru, settings.read)
            known = np.isfinite(sweep.s21_db)
            curves["system_loss"] = Curve(
                thru, -sweep.s21_db[known], sweep.frequency_hz[known], warnings=sweep.warnings
            )
        elif loss := _curve(corrections.system_loss, "the system loss", "loss", contents, band_hz):
            amplifies = f"{loss.source}: the loss is negative, so it is taken as an amplifier's gain."
            curves["system_loss"] = _warned(loss, amplifies) if np.median(loss.value_db) < 0 else loss
    if band_hz:
        for curve in curves.values():
            with problems.collect():
                curve.require_band(*band_hz)
    problems.raise_if_any()
    return curves, {name: sha256(data) for name, data in contents.items()}


def _curve(
    source: CurveSource | None,
    name: str,
    kind: CurveKind,
    contents: Mapping[str, bytes],
    band_hz: tuple[float, float] | None,
) -> Curve | None:
    if not source or (source.file and source.file not in contents):
        return None
    if source.points_hz_db:
        frequency_hz, value_db = np.array(source.points_hz_db).T
        return Curve(name, value_db, frequency_hz)
    if not (file := source.file):
        return Curve(name, np.array([source.constant_db]))
    declared = {key: getattr(source, key) for key in ("sheet", "column", "frequency_unit")}
    curve = parse_curve(contents[file], file, kind, band_hz=band_hz, **declared)
    for mark, made in ((CORRECTED_MARK, "corrected"), (MEASURED_MARK, "measured")):
        if mark.encode() in contents[file][:200]:
            circular = "The campaign that it came from agrees with free space by construction."
            return _warned(curve, f"{file}: was {made} by Friis. {circular}")
    return curve


def _plausible(gain: Curve) -> Curve:
    if (largest := float(gain.value_db.max())) <= _LARGE_GAIN_DBI:
        return gain
    linear = f"If it is a linear gain, give it in dBi: {10 * np.log10(largest):.4g}."
    if largest > LIMIT_DB["gain"]:
        raise InputError(f"{gain.source}: no antenna has {largest:g} dBi. {linear}")
    return _warned(gain, f"{gain.source}: only a very large dish has {largest:g} dBi. {linear}")


def _warned(curve: Curve, warning: str) -> Curve:
    return replace(curve, warnings=(*curve.warnings, warning))


def given_gain_sum_dbi(
    tx_gain: Gain, rx_gain: Gain, frequency_hz: FloatArray
) -> tuple[FloatArray, dict[str, str], list[str]]:
    """The sum of both gains at each frequency, the SHA-256 of each table that was read, and warnings."""
    defaults = Settings()
    tx = defaults.tx.replace(gain=given_curve(tx_gain, Path()))
    rx = defaults.rx.replace(gain=given_curve(rx_gain, Path()))
    settings = defaults.replace(tx=tx, rx=rx)
    curves, sha256 = read_curves(settings, Path(), (float(frequency_hz.min()), float(frequency_hz.max())))
    warnings = list(dict.fromkeys(warning for curve in curves.values() for warning in curve.warnings))
    return np.add(curves["tx"].at(frequency_hz), curves["rx"].at(frequency_hz)), sha256, warnings
