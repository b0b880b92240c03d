"""A campaign's gains and system loss, from numbers, tables or a thru."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...data.antennas import CORRECTED_MARK, MEASURED_MARK, Curve
from ...data.arrays import FloatArray
from ...data.errors import InputError, Problem, Problems
from ...data.settings import SIDES, CurveSource, Settings, curve_files
from ...data.sweep import problems_of
from ..files import read_file, sha256
from ..reading import parse_sweep, sweep_likelihood
from ..tables.curve_columns import CurveKind
from ..tables.gains import LIMIT_DB, parse_curve
from .folder import locate
from .overrides import Gain, given_curve

_LARGE_GAIN_DBI = 58  # only a very large dish has more, so a larger number may be a linear gain
_HEAD_BYTES = 8000  # by which a sweep is told from a table
_MARK_BYTES = 200  # at the start of a table, in which Friis's mark is sought


def read_curves(
    settings: Settings, home: Path, band_hz: tuple[float, float] | None, *, has_manifest: bool = True
) -> tuple[dict[str, Curve], dict[str, str]]:
    """Read the antennas' gains and the system loss that the settings declare.

    Parameters
    ----------
    settings : Settings
        Each is a number, a list of points or a table; the system loss may also be a thru's sweep.
    home : Path
        The folder from which their files are named.
    band_hz : tuple of float or None
        The band that each curve has to cover, in Hz.
    has_manifest : bool, optional
        Whether a cure may propose --set.

    Returns
    -------
    curves : dict
        Those of "tx" and "rx", in dBi, and "system_loss", in dB, that are declared.
    hashes : dict
        The SHA-256 of each file that was read, by its name.
    """
    problems = Problems()
    contents = {}
    for name in curve_files(settings):
        with problems.collect():
            contents[name] = read_file(locate(home, name), name)

    curves = {}
    for side in SIDES:
        with problems.collect():
            alike = [other for other in SIDES if settings.antenna(other).gain == settings.antenna(side).gain]
            keys = [f"{other}.gain" for other in alike] if has_manifest else []
            gain = _antenna_gain(settings, side, keys, contents, band_hz)
            if gain:
                curves[side] = gain
    with problems.collect():
        system_loss = _system_loss(settings, contents, band_hz)
        if system_loss:
            curves["system_loss"] = system_loss

    if band_hz:
        for curve in curves.values():
            with problems.collect():
                curve.require_band(*band_hz)
    problems.raise_if_any()
    return curves, {name: sha256(data) for name, data in contents.items()}


def given_gains_dbi(
    tx_gain: Gain | None, rx_gain: Gain | None, frequency_hz: FloatArray
) -> tuple[dict[str, FloatArray], dict[str, str], list[Problem]]:
    """Read the gains that are given without a manifest.

    Parameters
    ----------
    tx_gain, rx_gain : float, path, dict or None
        In dBi, as a table, or as points like {"110 GHz": 22, "170 GHz": 23}.
    frequency_hz : ndarray
        Where they are wanted, in Hz.

    Returns
    -------
    gains_dbi : dict
        Those of "tx" and "rx" that are given, at each frequency, in dBi.
    hashes : dict
        The SHA-256 of each table that was read, by its name.
    warnings : list of Problem
        Those of both gains, each once.
    """
    home = Path()
    settings = Settings()
    for side, gain in zip(SIDES, (tx_gain, rx_gain), strict=True):
        if gain is not None:
            settings = settings.replace(**{side: settings.antenna(side).replace(gain=given_curve(gain, home))})
    band_hz = (float(frequency_hz.min()), float(frequency_hz.max()))
    curves, hashes = read_curves(settings, home, band_hz, has_manifest=False)

    gains_dbi = {side: curve.at(frequency_hz) for side, curve in curves.items()}
    warnings = dict.fromkeys(warning for curve in curves.values() for warning in curve.warnings)
    return gains_dbi, hashes, list(warnings)


def _antenna_gain(
    settings: Settings,
    side: str,
    keys: Sequence[str],
    contents: Mapping[str, bytes],
    band_hz: tuple[float, float] | None,
) -> Curve | None:
    """One antenna's gain. An uncertainty in the settings goes before that of its table."""
    antenna = settings.antenna(side)
    gain = _curve(antenna.gain, f"the {side} gain", "gain", keys, contents, band_hz)
    if gain is None:
        return None
    if antenna.gain and antenna.gain.length_m:
        raise InputError(
            Problem.at(f"{side}.gain.length", "gain_with_length", "only a cable has a length. Take it out.")
        )
    if antenna.uncertainty_db is not None:
        gain = replace(gain, uncertainty_db=np.full(gain.value_db.shape, antenna.uncertainty_db))

    largest_dbi = float(gain.value_db.max())
    if largest_dbi <= _LARGE_GAIN_DBI:
        return gain
    cure = f"If it is a linear gain, give it in dBi: {10 * np.log10(largest_dbi):.4g}."
    if largest_dbi > LIMIT_DB["gain"]:
        raise InputError(_problem(gain, contents, "gain_impossible", f"no antenna has {largest_dbi:g} dBi. {cure}"))
    text = f"only a very large dish has {largest_dbi:g} dBi. {cure}"
    return _with_warning(gain, _problem(gain, contents, "gain_very_large", text))


def _system_loss(
    settings: Settings, contents: Mapping[str, bytes], band_hz: tuple[float, float] | None
) -> Curve | None:
    """The loss of cables and adapters: -20 lg|S21| of the thru, or else as it is declared."""
    thru = settings.corrections.thru
    if thru and thru in contents:
        return _loss_of_thru(thru, contents[thru], settings, settings.corrections.thru_attenuation_db or 0.0)

    source = settings.corrections.system_loss
    file = source.file if source else None
    is_only_named = file in contents and source == CurveSource.model_validate({"file": file})
    if file and is_only_named and sweep_likelihood(file, contents[file][:_HEAD_BYTES]) == "sweep":
        loss = _loss_of_thru(file, contents[file], settings, attenuation_db=0.0)
    else:
        loss = _curve(source, "the system loss", "loss", ["corrections.system_loss"], contents, band_hz)
    if loss and loss.uncertainty_db is not None:
        text = "the audit does not use its uncertainty. To count it, declare `uncertainty` under [instrument]."
        loss = _with_warning(loss, _problem(loss, contents, "system_loss_uncertainty_unused", text))
    if loss and np.median(loss.value_db) < 0:
        text = "the loss is negative, so it is taken as an amplifier's gain."
        return _with_warning(loss, _problem(loss, contents, "system_loss_negative", text))
    return loss


def _loss_of_thru(name: str, data: bytes, settings: Settings, attenuation_db: float) -> Curve:
    """-20 lg|S21| in dB, less the `attenuation_db` that only the thru had."""
    sweep = parse_sweep(data, name, settings.read)
    valid = np.isfinite(sweep.s21_db)
    loss_db = -sweep.s21_db[valid] - attenuation_db
    return Curve(name, loss_db, sweep.frequency_hz[valid], warnings=tuple(problems_of(sweep)))


def _curve(
    source: CurveSource | None,
    name: str,
    kind: CurveKind,
    keys: Sequence[str],
    contents: Mapping[str, bytes],
    band_hz: tuple[float, float] | None,
) -> Curve | None:
    """None if there is no source, or if its file could not be read. `name` is for a curve that has no file."""
    if not source or (source.file and source.file not in contents):
        return None
    if source.points_hz_db:
        frequency_hz, value_db = np.array(source.points_hz_db).T
        return Curve(name, value_db, frequency_hz)
    if not source.file:
        uncertainty_db = None if source.tolerance_db is None else np.array([source.tolerance_db])
        return Curve(name, np.array([source.constant_db]), uncertainty_db=uncertainty_db)

    data = contents[source.file]
    if sweep_likelihood(source.file, b"") == "sweep":
        text = f"is a sweep, and no table of the {kind}."
        if kind == "gain":
            raise InputError(Problem.in_file(source.file, "gain_is_a_sweep", f"{text} Give the antenna's datasheet."))
        text += " Name it without other settings, and it is read as a thru."
        raise InputError(Problem.in_file(source.file, "loss_sweep_with_settings", text))
    curve = parse_curve(
        data,
        source.file,
        kind,
        band_hz=band_hz,
        sheet=source.sheet,
        column=source.column,
        unit=source.unit,
        frequency_unit=source.frequency_unit,
        length_m=source.length_m,
        keys=keys,
    )
    for mark, made in ((CORRECTED_MARK, "corrected"), (MEASURED_MARK, "measured")):
        if mark.encode() in data[:_MARK_BYTES]:
            text = f"was {made} by Friis. The campaign that it came from agrees with free space by construction."
            return _with_warning(curve, Problem.in_file(source.file, f"gain_{made}_by_friis", text))
    return curve


def _problem(curve: Curve, files: Mapping[str, bytes], code: str, text: str) -> Problem:
    """A problem of the curve's file, if it is one of `files`; or else of a setting, like "the tx gain"."""
    if curve.source in files:
        return Problem.in_file(curve.source, code, text)
    return Problem.at(curve.source, code, text)


def _with_warning(curve: Curve, warning: Problem) -> Curve:
    return replace(curve, warnings=(*curve.warnings, warning))
