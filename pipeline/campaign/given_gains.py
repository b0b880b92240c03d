"""Gains that flags give, outside any campaign."""

from pathlib import Path

import numpy as np

from ...instruments.arrays import FloatArray
from .curves import read_curves
from .opening import Gain, default_settings, given_curve


def gain_sum_dbi(
    tx_gain: Gain, rx_gain: Gain, frequency_hz: FloatArray
) -> tuple[FloatArray, dict[str, str], list[str]]:
    """The sum of both gains at each frequency, the SHA-256 of each table that was read, and warnings."""
    settings = default_settings()
    for side, given in (("tx", tx_gain), ("rx", rx_gain)):
        settings[side]["gain"] = given_curve(given, Path()).model_dump()
    curves, sha256 = read_curves(settings, Path(), (float(frequency_hz.min()), float(frequency_hz.max())))
    warnings = list(dict.fromkeys(warning for curve in curves.values() for warning in curve.warnings))
    return np.add(curves["tx"].at(frequency_hz), curves["rx"].at(frequency_hz)), sha256, warnings
