"""What the archive keeps of a result, so that a run need not open the results of unchanged campaigns."""

from typing import Any

import numpy as np

from ...instruments.arrays import FloatArray
from ...instruments.files import sha256
from ..audit.outcome import combined_u_db, window_verdicts
from ..datasets.antennas import antenna_of, gain_frequencies_hz
from ..outcome.campaign import Processed


def _plain(values: FloatArray) -> list[float | None]:
    return [None if value != value else value for value in np.round(values, 5).tolist()]


def pair_record(result: Processed) -> dict[str, Any]:
    """All that `audit_antennas` needs of a result, as JSON values."""
    audit = result.audit
    antennas = []
    for side in ("tx", "rx"):
        settings, gain_dbi = result.settings[side], result.windows[f"{side}_gain"].values
        antenna = {"id": settings["id"], "gain_dbi": _plain(gain_dbi), "reference_u_db": None}
        if settings["reference"]:
            stated_db = antenna_of(result.loss, side).gain.uncertainty_at(gain_frequencies_hz(result.windows))
            antenna["reference_u_db"] = 0.0 if stated_db is None else float(stated_db.max())
        antennas.append(antenna)
    # An interval that is sound counts, however near the tolerance it lies, and whatever another band shows.
    is_sound = any(one.kind == "inconclusive" and one.peak_db is not None for one in audit.findings)
    is_sound = is_sound or any(band.has_gain_error for band in audit.bands)
    return {
        "antennas": antennas,
        "date": result.date,
        "verdict": audit.verdict,
        "measurement": sha256(np.sort(result.loss["s21_db"].values, axis=0).tobytes()),
        "tolerance_db": audit.tolerance_db,
        "half_width_hz": result.window_hz,
        "frequency_hz": result.frequency_hz.tolist(),
        "gain_error_db": _plain(audit.gain_error_db),
        "gain_error_u_db": _plain(combined_u_db(audit.budget_db, "scatter", "distance", "extrapolation")),
        "extrapolation_u_db": _plain(audit.budget_db["extrapolation"]),
        "only_unsure": is_sound,
        "instrument": result.settings["instrument"]["name"],
        "instrument_u_db": result.settings["instrument"]["uncertainty_db"],
    }


def digest(result: Processed) -> dict[str, Any]:
    """What the overview shows."""
    audit, distance_m = result.audit, result.distance_m
    has_verdict = np.array(window_verdicts(audit)) != "inconclusive"
    errors_db = audit.gain_error_db[has_verdict & np.isfinite(audit.gain_error_db)]
    settled = errors_db.size and audit.verdict not in ("inconclusive", "not_free_space")
    ci = [fit for fit in result.all_fits if fit.model == "ci"]
    ci = [fit for fit in ci if fit.frequency_hz is None] or ci
    return {
        "name": result.name,
        "date": result.date,
        "simulated": result.simulated,
        "verdict": audit.verdict,
        "message": audit.message,
        "tx": result.settings["tx"]["id"],
        "rx": result.settings["rx"]["id"],
        "sweeps": distance_m.size,
        "start_hz": float(result.band_hz[0]),
        "stop_hz": float(result.band_hz[1]),
        "nearest_m": float(distance_m[0]),
        "farthest_m": float(distance_m[-1]),
        "ci_exponent": ci[0].parameters["exponent"] if len(ci) == 1 else None,
        "ci_sigma_db": ci[0].sigma_db if len(ci) == 1 else None,
        "peak_gain_error_db": float(errors_db[np.abs(errors_db).argmax()]) if settled else None,
        "warnings": list(result.warnings),
    }
