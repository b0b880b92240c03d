"""A campaign's gains and system loss, from numbers, tables or a thru."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...data.antennas import CORRECTED_MARK, MEASURED_MARK, Curve
from ...data.arrays import FloatArray
from ...data.errors import InputError, Problem, Problems
from ...data.settings import SIDES, CurveSource, Settings
from ...data.sweep import problems_of
from ..files import read_file, sha256
from ..reading import parse_sweep
from ..tables.gains import LIMIT_DB, CurveKind, parse_curve
from .folder import locate
from .overrides import Gain, given_curve

_LARGE_GAIN_DBI = 58  # only a very large dish has more, so a larger number may be a linear gain
_MARK_BYTES = 200  # at the start of a table, in which Friis's mark is sought


def read_curves(
    settings: Settings, home: Path, band_hz: tuple[float, float] | None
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
            gain = _antenna_gain(settings, side, contents, band_hz)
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


def curve_files(settings: Settings) -> list[str]:
    """The names of the gain tables, the table of the system loss and the thru, as far as there are any."""
    sources = (settings.tx.gain, settings.rx.gain, settings.corrections.system_loss)
    tables = [source.file for source in sources if source]
    return [name for name in (*tables, settings.corrections.thru) if name]


def given_gain_sum_dbi(
    tx_gain: Gain, rx_gain: Gain, frequency_hz: FloatArray
) -> tuple[FloatArray, dict[str, str], list[Problem]]:
    """Add up two gains that are given without a manifest.

    Parameters
    ----------
    tx_gain, rx_gain : float, path or dict
        In dBi, as a table, or as points like {"110 GHz": 22, "170 GHz": 23}.
    frequency_hz : ndarray
        Where they are wanted, in Hz.

    Returns
    -------
    gain_sum_dbi : ndarray
        The sum at each frequency, in dBi.
    hashes : dict
        The SHA-256 of each table that was read, by its name.
    warnings : list of Problem
        Those of both gains, each once.
    """
    home = Path()
    defaults = Settings()
    tx = defaults.tx.replace(gain=given_curve(tx_gain, home))
    rx = defaults.rx.replace(gain=given_curve(rx_gain, home))
    band_hz = (float(frequency_hz.min()), float(frequency_hz.max()))
    curves, hashes = read_curves(defaults.replace(tx=tx, rx=rx), home, band_hz)

    gain_sum_dbi = curves["tx"].at(frequency_hz) + curves["rx"].at(frequency_hz)
    warnings = dict.fromkeys([*curves["tx"].warnings, *curves["rx"].warnings])
    return gain_sum_dbi, hashes, list(warnings)


def _antenna_gain(
    settings: Settings, side: str, contents: Mapping[str, bytes], band_hz: tuple[float, float] | None
) -> Curve | None:
    """One antenna's gain. An uncertainty in the settings goes before that of its table."""
    antenna = settings.antenna(side)
    gain = _curve(antenna.gain, f"the {side} gain", "gain", contents, band_hz)
    if gain is None:
        return None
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
        sweep = parse_sweep(contents[thru], thru, settings.read)
        valid = np.isfinite(sweep.s21_db)
        loss_db = -sweep.s21_db[valid] - (settings.corrections.thru_attenuation_db or 0.0)
        return Curve(thru, loss_db, sweep.frequency_hz[valid], warnings=tuple(problems_of(sweep)))

    loss = _curve(settings.corrections.system_loss, "the system loss", "loss", contents, band_hz)
    if loss and np.median(loss.value_db) < 0:
        text = "the loss is negative, so it is taken as an amplifier's gain."
        return _with_warning(loss, _problem(loss, contents, "system_loss_negative", text))
    return loss


def _curve(
    source: CurveSource | None,
    name: str,
    kind: CurveKind,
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
        return Curve(name, np.array([source.constant_db]))

    data = contents[source.file]
    curve = parse_curve(
        data,
        source.file,
        kind,
        band_hz=band_hz,
        sheet=source.sheet,
        column=source.column,
        frequency_unit=source.frequency_unit,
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
