"""Power that the antennas reflect instead of radiating."""

import numpy as np

from ..instruments.arrays import ComplexArray, FloatArray


def mismatch_loss_db(s11: ComplexArray, s22: ComplexArray) -> FloatArray:
    """-10 lg((1 - |S11|^2)(1 - |S22|^2)); NaN where a port reflects all that it is sent, or more."""
    accepted = np.array([1 - np.abs(s11) ** 2, 1 - np.abs(s22) ** 2])
    return -10 * np.log10(np.where(accepted > 0, accepted, np.nan)).sum(axis=0)
