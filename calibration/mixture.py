"""The distribution of one quantity under several models: a weighted sum of Gaussians."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from ..data.arrays import FloatArray

_LEAST_SD = 1e-9  # keeps a quantity that is known exactly from dividing by zero
_INTERVAL_GRID = 0.2 * np.sinh(np.linspace(-4.5, 4.5, 81))  # +-9 standard deviations, densest in the middle


class Mixture(NamedTuple):
    """The distribution of one quantity, as a weighted sum of Gaussians.

    Attributes
    ----------
    weight : ndarray
        Each Gaussian's probability. They sum to 1.
    means, sds : ndarray
        Each Gaussian's mean and standard deviation, in the quantity's unit.
    """

    weight: FloatArray
    means: FloatArray
    sds: FloatArray

    @property
    def mean(self) -> float:
        """The mean of the whole mixture."""
        return float(self.weight @ self.means)

    @property
    def sd(self) -> float:
        """The standard deviation of the whole mixture: the spread between its Gaussians, and that within them."""
        variances = (self.means - self.mean) ** 2 + self.sds**2
        return float(np.sqrt(self.weight @ variances))

    def below(self, values: FloatArray) -> FloatArray:
        """The probability that the quantity is under each value: the cumulative distribution function."""
        z_scores = (values[:, None] - self.means) / np.maximum(self.sds, _LEAST_SD)
        return ndtr(z_scores) @ self.weight

    def interval(self, share: float = 0.95) -> tuple[float, float]:
        """Find the median, and the credible interval that is symmetric round it.

        The cumulative distribution F is tabulated, and F(median + h) - F(median - h) = share is solved for h.

        Parameters
        ----------
        share : float, optional
            The probability that the interval is to hold.

        Returns
        -------
        median, half_width : float
            Both in the quantity's unit.
        """
        values = self.mean + max(self.sd, _LEAST_SD) * _INTERVAL_GRID
        cumulative = self.below(values)
        # The mean of two quantiles near a half lies between two equal peaks, and not on one of them.
        median = float(np.interp([0.47, 0.53], cumulative, values).mean())

        half_widths = np.sort(np.abs(values - median))
        below_top = np.interp(median + half_widths, values, cumulative)
        below_bottom = np.interp(median - half_widths, values, cumulative)
        return median, float(np.interp(share, below_top - below_bottom, half_widths))
