"""The sixth stage: the channel's own loss, without what the bench adds and without the sweeps that are faulty."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from ...calibration.free_space import excess_loss_db, free_space_loss_db
from ...data.antennas import Antenna, antenna_of, gain_frequencies_hz
from ...data.arrays import BoolArray, FloatArray
from ...data.datasets import by_sweep, checked, same_sweeps
from ...data.errors import InputError, Problem
from ...data.findings import Audit, BenchFacts, bench_facts
from ...data.labels import position_numbers
from ...data.schema import SWEEPS, WINDOWS, as_json_attributes, json_attribute, variables
from ...data.settings import Settings, settings_of
from ...data.units import DB_PER_NEPER
from ..audit.bench import Bench
from ..audit.budget import DATASHEET_U_DB, is_one_source
from ..audit.channel import BenchLoss, find_bench_loss
from ..audit.channel_notes import channel_notes
from ..audit.near_field import declared_pair
from ..fitting.channel import channel_witnesses

# An error of a gain or of the instrument is mostly the same over the band. Besides, it changes by this share of itself
# for each unit of ln f, as a standard deviation.
_TILTING_SHARE = 1.2
_PAIR_TILTING_SHARE = 0.5
_PAIR_SHAPE_U_DB = 0.02  # how well a pair's far-field gain is known from one window to the next
_SUSPECTED_SHARE = 0.6  # of a suspected fault's size, as a standard deviation
_LEAST_STRETCH = 0.1  # the true over the declared distance
_SHADOWED_DB = 0.5  # where the sweeps scatter by more, an odd level is the channel's own

_Error = tuple[str, FloatArray]
"""A shared error's source, and the loss in dB that one standard deviation of it adds, by (sweep, window)."""


class _Band(NamedTuple):
    """One band's part of the channel."""

    cells: tuple[np.ndarray, ...]
    """An index to its sweeps and windows."""
    bench_loss: BenchLoss
    errors_db: list[_Error]


def isolate_channel(loss: xr.Dataset, windows: xr.Dataset, audit: Audit) -> xr.Dataset:
    """Take out of the path loss what belongs to the bench, and say how unsure the rest is.

    Parameters
    ----------
    loss, windows : xarray.Dataset
        The same sweeps, point by point and in windows.
    audit : Audit
        As from `audit_gains` on those. It says which sweeps and windows are faulty. Its gain error is never applied.

    Returns
    -------
    xarray.Dataset
        The windows with `channel_loss`, `channel_error`, `error_source`, any `after_step`, and `channel_notes`.
    """
    windows = checked(windows, WINDOWS, "path_loss", "window_start", "window_stop")
    loss = same_sweeps(checked(loss, SWEEPS, "s21_db", "tx_gain", "rx_gain"), windows)
    facts = bench_facts(audit)
    same_windows = np.array_equal(audit.frequency_hz, windows["frequency"].values)
    if facts is None or facts.files != windows["file"].values.tolist() or not same_windows:
        text = "The audit is a stored one, or is of other windows. Give the one from friis.audit_gains(loss, windows)."
        raise InputError(Problem("audit_of_other_windows", text))

    windows = windows.drop_vars(["channel_error", "error_source", "after_step"], errors="ignore")  # of an earlier call
    air_db = np.outer(windows["distance"].values, facts.air_db_per_m)
    sound_db = np.where(facts.noisy, np.nan, windows["path_loss"].values - air_db)
    bands = [_isolate_band(loss, windows, facts, sound_db, columns) for columns in facts.band_columns]
    faults = _faults_in_channel(facts, bands)

    channel_db = np.full(sound_db.shape, np.nan)
    for cells, bench_loss, _ in bands:
        channel_db[cells] = sound_db[cells] - bench_loss.antennas_db - bench_loss.drift_db[:, None]
    channel_db[faults != ""] = np.nan
    if "near_range_loss" in loss:
        channel_db += _pair_loss_off_boresight_db(loss, windows, facts.faces)

    errors = _shared_errors(windows, audit, facts, bands)
    arrays = {
        "channel_loss": channel_db,
        "channel_error": np.stack([error_db for _, error_db in errors], axis=-1).astype(np.float32),
    }
    if facts.step_db.any():
        arrays["after_step"] = _step_numbers(facts.step_db)
    notes = channel_notes(loss, windows, audit.findings, facts, [band.bench_loss for band in bands], faults)
    isolated = windows.assign(variables(WINDOWS, arrays)).assign_attrs(as_json_attributes(channel_notes=notes))
    isolated = isolated.assign(variables(WINDOWS, channel_witnesses(isolated)))
    return isolated.assign_coords(variables(WINDOWS, {"error_source": [source for source, _ in errors]}))


def _faults_in_channel(facts: BenchFacts, bands: Sequence[_Band]) -> np.ndarray:
    """By sweep: the kind of fault for which the channel goes without it, or ""."""
    faults = facts.faults.copy()
    for cells, bench_loss, _ in bands:
        rows = cells[0].ravel()
        faults[rows[bench_loss.too_deep]] = "near_field"
        if bench_loss.scatter_db > _SHADOWED_DB:
            faults[rows[faults[rows] == "outlier"]] = ""
    return faults


def _shared_errors(windows: xr.Dataset, audit: Audit, facts: BenchFacts, bands: Sequence[_Band]) -> list[_Error]:
    """All the independent errors that the sweeps share: of the air, of each band, along the rail, and of any leak."""
    distance_m = windows["distance"].values
    shape = windows["path_loss"].shape
    errors: list[_Error] = [
        ("air", np.outer(distance_m, error_db_per_m)) for error_db_per_m in facts.air_errors_db_per_m.T
    ]
    for band in bands:
        for source, band_error_db in band.errors_db:
            error_db = np.zeros(shape)
            error_db[band.cells] = band_error_db
            errors.append((source, error_db))
    for source, by_sweep_db in _errors_along_rail_db(distance_m, audit, settings_of(windows)):
        errors.append((source, np.outer(by_sweep_db, np.ones(shape[1]))))
    if np.isfinite(facts.leakage_excess_db).any():
        errors.append(("leakage", _leakage_error_db(windows, facts.leakage_excess_db)))
    return errors


def _isolate_band(
    loss: xr.Dataset, windows: xr.Dataset, facts: BenchFacts, sound_db: FloatArray, columns: BoolArray
) -> _Band:
    """The bench's loss and the shared errors in one band, whose antennas and gains are its own."""
    settings = settings_of(windows)
    rows = np.flatnonzero(np.isfinite(windows["path_loss"].values[:, columns]).any(axis=1))
    cells = np.ix_(rows, np.flatnonzero(columns))
    distance_m = windows["distance"].values[rows]
    frequency_hz = windows["frequency"].values[columns]
    table_hz = gain_frequencies_hz(windows)[columns]
    tx = antenna_of(loss, "tx")
    rx = antenna_of(loss, "rx")
    gains_u_db = _gain_sum_u_db(tx, rx, table_hz, settings)
    pair = declared_pair(tx, rx, frequency_hz, table_hz, float(gains_u_db.mean()), is_removed=bool(settings.pair))

    bench = Bench(
        rows=rows,
        files=windows["file"].values[rows].tolist(),
        distance_m=distance_m,
        excess_db=excess_loss_db(sound_db[cells] - facts.step_db[rows, None], distance_m, frequency_hz),
        profiles=[None] * rows.size,
        time_s=facts.time_s[rows],
        position=position_numbers(windows)[rows],
        members=list(rows[:, None]),
    )
    faces = facts.faces[rows]
    bench_loss = find_bench_loss(
        bench, faces, facts.faults[rows] == "", frequency_hz, pair, settings.audit.tolerance_db
    )

    detuning = pair.detuning(frequency_hz)
    tilt = _TILTING_SHARE * pair.relative_spread * detuning
    everywhere = np.ones(bench.excess_db.shape)
    errors = list(bench_loss.errors_db)
    if settings.pair:
        errors += _pair_errors(loss, np.where(faces, 1 / distance_m, 0), frequency_hz, detuning)
    else:
        errors += _with_tilt("gains", everywhere * gains_u_db, tilt)
    if settings.instrument.uncertainty_db:
        errors += _with_tilt("instrument", everywhere * settings.instrument.uncertainty_db, tilt)
    return _Band(cells, bench_loss, errors)


def _errors_along_rail_db(distance_m: FloatArray, audit: Audit, settings: Settings) -> list[tuple[str, FloatArray]]:
    """By sweep: the error of the distances, and those from an offset or a compression that the audit suspects, in dB.

    The audit finds those two by assuming free space, so they are not taken out. The 95 % intervals reach over them.
    """
    errors = [("distances", DB_PER_NEPER * settings.audit.distance_uncertainty_m / distance_m)]
    nearest_m = distance_m[audit.audited].min(initial=distance_m.max())
    for finding in audit.findings:
        if finding.kind == "distance_offset" and finding.offset_m:
            stretch = np.maximum(1 + finding.offset_m / distance_m, _LEAST_STRETCH)
            errors.append(("distances", _SUSPECTED_SHARE * 20 * np.log10(stretch)))
        if finding.kind == "compression" and finding.peak_db:
            relative_power = np.minimum(nearest_m / distance_m, 1) ** 2
            errors.append(("instrument", _SUSPECTED_SHARE * finding.peak_db * relative_power))
    return errors


def _leakage_error_db(windows: xr.Dataset, leakage_excess_db: FloatArray) -> FloatArray:
    """The loss that a leak's power hides, by (sweep, window), in dB: 10 lg(1 + leaked power / received power).

    All of it counts as one standard deviation, since the leak's own level is rough, and its ripple comes on top.
    """
    leakage_loss_db = free_space_loss_db(windows["frequency"].values, 1.0) + leakage_excess_db
    leaked_share = 10 ** (np.minimum(windows["path_loss"].values - leakage_loss_db, 0) / 10)
    return np.nan_to_num(10 * np.log10(1 + leaked_share))


def _step_numbers(step_db: FloatArray) -> np.ndarray:
    """By sweep: 0 before any step, and else its step's number from 1. Each band can have a step of its own."""
    numbers = np.zeros(step_db.size, dtype=np.int8)
    for number, size_db in enumerate(dict.fromkeys(step_db[step_db != 0]), start=1):
        numbers[step_db == size_db] = number
    return numbers


def _with_tilt(source: str, error_db: FloatArray, tilt: FloatArray) -> list[_Error]:
    """An error, and an independent one that is the same times a `tilt` by window."""
    return [(source, error_db), (source, error_db * tilt)]


def _gain_sum_u_db(tx: Antenna, rx: Antenna, frequency_hz: FloatArray, settings: Settings) -> FloatArray:
    """The standard uncertainty of both gains together at each frequency, in dB.

    Two gains from one table, or one datasheet's figure for both, err the same way twice. Any others are independent.
    """
    stated_db = [antenna.gain.uncertainty_at(frequency_hz) for antenna in (tx, rx)]
    tx_u_db, rx_u_db = (np.full(frequency_hz.size, DATASHEET_U_DB) if u_db is None else u_db for u_db in stated_db)
    is_one_datasheet = all(u_db is None for u_db in stated_db)
    are_alike = np.array_equal(tx.gain.value_db, rx.gain.value_db)
    if are_alike and (is_one_datasheet or is_one_source(settings.tx.gain, settings.rx.gain)):
        return tx_u_db + rx_u_db
    return np.hypot(tx_u_db, rx_u_db)


def _pair_errors(
    loss: xr.Dataset, inverse_per_m: FloatArray, frequency_hz: FloatArray, detuning: FloatArray
) -> list[_Error]:
    """A measured pair's errors at these inverse distances, from its band that lies nearest to these frequencies."""
    bands = json_attribute(loss, "pair_errors")
    band = min(bands, key=lambda band: abs(np.mean(band["band_hz"]) - frequency_hz.mean()))
    errors = _with_tilt("pair", np.full((inverse_per_m.size, detuning.size), _PAIR_SHAPE_U_DB), detuning)
    for error_db in band["errors_db"]:
        by_sweep_db = np.interp(inverse_per_m, band["inverse_distance_per_m"], np.array(error_db, dtype=float))
        errors += _with_tilt("pair", np.outer(by_sweep_db, np.ones(detuning.size)), _PAIR_TILTING_SHARE * detuning)
    return errors


def _pair_loss_off_boresight_db(loss: xr.Dataset, windows: xr.Dataset, faces: BoolArray) -> FloatArray:
    """The near-range loss that a pair took off the sweeps whose antennas do not face each other, by (sweep, window)."""
    taken_db = np.zeros(windows["path_loss"].shape)
    if faces.all():
        return taken_db
    frequency_hz = by_sweep(loss, "frequency")
    near_range_db = by_sweep(loss, "near_range_loss")
    for row in np.flatnonzero(~faces):
        known = np.isfinite(near_range_db[row])
        if known.any():
            taken_db[row] = np.interp(windows["frequency"].values, frequency_hz[row][known], near_range_db[row][known])
    return taken_db
