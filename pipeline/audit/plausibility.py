"""Levels that no pair of antennas explains, as from an amplifier, an attenuator or a missing calibration."""

import numpy as np

from ...data.arrays import FloatArray
from ...data.findings import Finding

_MOST_ERROR_DB = 20.0  # no datasheet is so far out
_MOST_S21_DB = 0.5  # what a calibration may leave over a passive link's limit
_DECLARE = "declare the thru or the system_loss under [corrections]"
_UNCALIBRATED = "The files say that the VNA's error correction was off"
CABLES_IN_LEVEL = f"{_UNCALIBRATED}, so the level holds the loss of the cables."


def implausible_level(s21_db: FloatArray, error_db: FloatArray | None, *, uncalibrated: bool) -> Finding | None:
    """Find a level over a passive link's limit of 0 dB, or more than 20 dB from what the gains predict.

    The limits are Friis's own. S21 may reach +0.5 dB, which a calibration can leave, and the 20 dB apply to the median
    gain error over the band.

    Parameters
    ----------
    s21_db : ndarray
        The level of S21 by (sweep, window), after any declared system loss, in dB.
    error_db : ndarray or None
        The gain error by window, in dB. None where no gains are declared, or the link is not free space.
    uncalibrated : bool
        Whether the files say that the VNA's error correction was off, and the cables' loss is not declared.

    Returns
    -------
    Finding or None
    """
    highest_db = float(np.nanmax(s21_db))
    if highest_db > _MOST_S21_DB:
        hint = f" {_UNCALIBRATED}." if uncalibrated else ""
        message = (
            f"S21 reaches {highest_db:+.1f} dB, and a passive link cannot pass 0 dB.{hint} Look for an amplifier "
            f"or a normalised trace, and {_DECLARE}."
        )
        return Finding.new("implausible_level", message, peak_db=highest_db)

    if error_db is None:
        return None
    median_db = float(np.nanmedian(error_db))
    if abs(median_db) <= _MOST_ERROR_DB:
        return None
    if uncalibrated:
        cause = _UNCALIBRATED
    elif median_db > 0:
        cause = "Check the gains, and look for a missing calibration or an attenuator"
    else:
        cause = "Check the gains, and look for an amplifier or a normalised trace"
    message = (
        f"The level is {abs(median_db):.0f} dB too {'low' if median_db > 0 else 'high'} for the declared gains. "
        f"{cause}. Calibrate, or {_DECLARE}."
    )
    return Finding.new("implausible_level", message, peak_db=median_db)


def uncalibrated_level(error_db: FloatArray) -> Finding:
    """The finding on a gain error, by window and in dB, that the cables may have made as the VNA was not calibrated."""
    peak_db = float(error_db[np.nanargmax(np.abs(error_db))])
    message = (
        f"The level is up to {abs(peak_db):.1f} dB too {'low' if peak_db > 0 else 'high'}. {_UNCALIBRATED}, so the "
        f"cables are in it, and the gains cannot be blamed. Calibrate, or {_DECLARE}."
    )
    return Finding.new("implausible_level", message, peak_db=peak_db)
