"""How the paper that Friis follows finds a wrong gain. The audit shows it, but does not go by it."""

from typing import NamedTuple

from ...calibration.free_space import free_space_loss_db
from ...data.arrays import FloatArray
from ...data.fits import Samples
from ..models.registry import by_frequency, fit_each_frequency


class FiAgainstCi(NamedTuple):
    """By window, and NaN where a fit cannot be determined."""

    intercept_excess_db: FloatArray
    """FI's intercept less the free-space loss at the reference distance."""
    fi_exponent: FloatArray
    ci_exponent: FloatArray


def fi_against_ci(distance_m: FloatArray, frequency_hz: FloatArray, loss_db: FloatArray, d0_m: float) -> FiAgainstCi:
    """Fit the floating-intercept (FI) and close-in (CI) models in each window, to hold them against each other [1]_.

        FI: path loss = intercept + exponent x 10 lg(d / d0)
        CI: path loss = free-space loss at d0 + exponent x 10 lg(d / d0)

    A wrong gain moves FI's intercept off free space and leaves its exponent alone, while CI's exponent moves. But the
    near field, a distance offset or one misaligned sweep moves the intercept too.

    Parameters
    ----------
    distance_m : ndarray
        By sweep, in metres.
    frequency_hz : ndarray
        The windows' centres, in Hz.
    loss_db : ndarray
        The path loss by (sweep, window), in dB.
    d0_m : float
        The models' reference distance, in metres.

    Returns
    -------
    FiAgainstCi

    References
    ----------
    .. [1] Cheng, Kim and Zajić, "Comparison of path loss models for indoor 30 GHz, 140 GHz, and 300 GHz channels",
       EuCAP, 2017.
    """
    samples = Samples.from_table(distance_m, frequency_hz, loss_db)
    fi_fits, _ = fit_each_frequency("fi", samples, d0_m, {})
    ci_fits, _ = fit_each_frequency("ci", samples, d0_m, {})
    intercept_db = by_frequency(fi_fits, "intercept_db", frequency_hz)
    return FiAgainstCi(
        intercept_excess_db=intercept_db - free_space_loss_db(frequency_hz, d0_m),
        fi_exponent=by_frequency(fi_fits, "exponent", frequency_hz),
        ci_exponent=by_frequency(ci_fits, "exponent", frequency_hz),
    )
