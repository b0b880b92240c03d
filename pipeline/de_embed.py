"""From each sweep's S21 to its path loss, with the corrections that the manifest asks for."""

from dataclasses import dataclass

import numpy as np

from ..calibration.antenna import path_loss_db
from ..calibration.gating import gate
from ..calibration.mismatch import mismatch_loss_db
from ..calibration.time_domain import NoTimeDomainError
from ..instruments.arrays import FloatArray
from ..instruments.errors import InputError, Problems
from ..instruments.units import SPEED_OF_LIGHT_M_S, format_band, format_distance
from .campaign.folder import name_some
from .campaign.opening import Campaign
from .ingest import Inputs
from .measurement import Measurement


@dataclass(frozen=True, eq=False)
class Losses:
    path_loss_db: tuple[FloatArray, ...]
    """For each measurement, at each of its points; NaN where masked or outside the analysed band."""
    band_hz: tuple[float, float]
    corrections: tuple[str, ...]
    """A sentence for each correction made."""
    warnings: tuple[str, ...] = ()


def de_embed(inputs: Inputs, campaign: Campaign) -> Losses:
    corrections, floor_db = campaign.manifest.corrections, campaign.instrument.floor_db
    low_hz, high_hz = campaign.manifest.analysis.band_hz or (np.finfo(float).tiny, np.inf)
    problems, warnings, losses_db, ends_hz, masked = Problems(), [], [], [], {}
    for measurement in inputs.measurements:
        sweep = measurement.sweep
        s21_db = sweep.s21_db
        if corrections.gate_s:
            with problems.collect():
                s21_db = _gated_db(measurement, corrections.gate_s, warnings)
        if corrections.mismatch:
            with problems.collect():
                s21_db = s21_db + _mismatch_db(measurement, warnings)
        if corrections.noise_margin_db is not None and floor_db is not None:
            weak = sweep.s21_db < floor_db + corrections.noise_margin_db
            s21_db = np.where(weak, np.nan, s21_db)
            if weak.any():
                masked[measurement.file] = int(weak.sum())

        inside = (sweep.frequency_hz >= low_hz) & (sweep.frequency_hz <= high_hz)
        frequency_hz, loss_db = sweep.frequency_hz[inside], np.full(inside.shape, np.nan)
        loss_db[inside] = path_loss_db(frequency_hz, s21_db[inside], inputs.tx, inputs.rx)
        if inputs.system_loss:
            loss_db[inside] -= inputs.system_loss.at(frequency_hz)
        losses_db.append(loss_db)
        ends_hz += [float(frequency_hz[0]), float(frequency_hz[-1])]
    problems.raise_if_any()
    if masked:
        warnings.append(
            f"{name_some(masked)}: {sum(masked.values())} points near the noise floor are masked. "
            "Losing the weakest points biases exponents low."
        )
    applied = _describe(inputs, campaign, sum(masked.values()))
    return Losses(tuple(losses_db), (min(ends_hz), max(ends_hz)), applied, tuple(warnings))


def _gated_db(measurement: Measurement, width_s: float | str, warnings: list[str]) -> FloatArray:
    frequency_hz = measurement.sweep.frequency_hz
    period_s = (frequency_hz.size - 1) / max(float(np.ptp(frequency_hz)), 1e-9)
    round_trip_s = 2 * measurement.distance_m / SPEED_OF_LIGHT_M_S
    echo_s = abs((round_trip_s + period_s / 2) % period_s - period_s / 2)
    if isinstance(width_s, str):
        width_s = min(max(echo_s, 6.5 * period_s / frequency_hz.size), 0.6 * period_s)
    try:
        gated = gate(frequency_hz, measurement.sweep.s21, width_s)
    except NoTimeDomainError as reason:
        raise InputError(
            f"{measurement.file}: cannot be gated: {reason}. Change or remove `gate` under [corrections], "
            "or exclude the sweep."
        ) from None
    if echo_s < 0.7 * width_s:
        warnings.append(
            f"{measurement.file}: an echo between the antennas falls {echo_s * 1e9:.2g} ns from the direct path"
            f"{' after aliasing' if round_trip_s > period_s / 2 else ''}, so the gate does not remove it."
        )
    return 20 * np.log10(np.abs(gated))


def _mismatch_db(measurement: Measurement, warnings: list[str]) -> FloatArray:
    sweep = measurement.sweep
    if sweep.s11 is None or sweep.s22 is None:
        raise InputError(
            f"{measurement.file}: the mismatch correction needs measured S11 and S22, which the file lacks. "
            "Save full two-port sweeps, or remove `mismatch` under [corrections]."
        )
    loss_db = mismatch_loss_db(sweep.s11, sweep.s22)
    if lost := int((np.isnan(loss_db) & np.isfinite(sweep.s21_db)).sum()):
        warnings.append(f"{measurement.file}: {lost} points are masked, where |S11| or |S22| is missing or at least 1.")
    return loss_db


def _describe(inputs: Inputs, campaign: Campaign, masked_points: int) -> tuple[str, ...]:
    corrections, band_hz, said = campaign.manifest.corrections, campaign.manifest.analysis.band_hz, []
    if corrections.distance_offset_m:
        said.append(f"Added {format_distance(corrections.distance_offset_m)} to every distance.")
    if inputs.system_loss:
        source = f"the thru {corrections.thru}" if corrections.thru else inputs.system_loss.source
        said.append(f"Removed a system loss of {inputs.system_loss.value_db.mean():.2f} dB on average, from {source}.")
    if corrections.mismatch:
        said.append("Removed the mismatch loss of both antennas, from S11 and S22.")
    if corrections.gate_s == "auto":
        said.append("Gated each sweep round its strongest path, up to halfway to the echo between the antennas.")
    elif corrections.gate_s:
        said.append(f"Gated each sweep to {corrections.gate_s * 1e9:g} ns round its strongest path.")
    if corrections.noise_margin_db is not None:
        said.append(f"Masked {masked_points} points within {corrections.noise_margin_db:g} dB of the noise floor.")
    if band_hz:
        said.append(f"Analysed only {format_band(*band_hz)}.")
    if campaign.excluded:
        said.append(f"Excluded {name_some(campaign.excluded, most=20)}.")
    return tuple(said)
