"""Levels that no pair of antennas explains."""

import numpy as np

from ...instruments.arrays import FloatArray
from .outcome import Finding

_MOST_ERROR_DB = 20.0
_MOST_S21_DB = 0.5  # what a calibration may leave over a passive link's limit
_DECLARE = "declare the thru or the system_loss under [corrections]"
UNCALIBRATED = "The files say that the VNA's error correction was off"


def implausible_level(s21_db: FloatArray, error_db: FloatArray | None, *, uncalibrated: bool) -> Finding | None:
    """From S21 in the windows, after any declared system loss; and from the gain error, if gains were declared."""
    header = f" {UNCALIBRATED}." * uncalibrated
    if (highest_db := float(np.nanmax(s21_db))) > _MOST_S21_DB:
        message = (
            f"S21 reaches {highest_db:+.1f} dB, and a passive link cannot pass 0 dB.{header} Look for an amplifier "
            f"or a normalised trace, and {_DECLARE}."
        )
        return Finding("implausible_level", message, peak_db=highest_db)
    if error_db is None or abs(typical_db := float(np.nanmedian(error_db))) <= _MOST_ERROR_DB:
        return None
    suspects = "a missing calibration or an attenuator" if typical_db > 0 else "an amplifier or a normalised trace"
    message = (
        f"The level is {abs(typical_db):.0f} dB too {'low' if typical_db > 0 else 'high'} for the declared gains, and "
        f"no datasheet is so far out.{header or f' Check the gains, and look for {suspects}.'} "
        f"Calibrate, or {_DECLARE}."
    )
    return Finding("implausible_level", message, peak_db=typical_db)


def uncalibrated_level(error_db: FloatArray) -> Finding:
    peak_db = float(error_db[np.nanargmax(np.abs(error_db))])
    message = (
        f"The level is up to {abs(peak_db):.1f} dB too {'low' if peak_db > 0 else 'high'}. {UNCALIBRATED}, so the "
        f"cables are in it, and the gains cannot be blamed. Calibrate, or {_DECLARE}."
    )
    return Finding("implausible_level", message, peak_db=peak_db)
