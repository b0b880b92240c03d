"""Where a breakpoint may lie: the rules that the dual-slope and the step models share."""

import numpy as np

from ...data.arrays import FloatArray
from ...data.units import format_distance
from .model import Parameter
from .regression import NoBreakError

BREAKPOINT = Parameter("Breakpoint", r"$d_\mathrm{BP}$", unit="m", digits=2, order=70, may_be_unbounded=True)

_LEAST_ON_A_SIDE = 3  # distances


def inner_distances(measured: FloatArray) -> FloatArray:
    """The distances among which a breakpoint is sought. By Friis's own rule, it needs three on each side.

    Parameters
    ----------
    measured : ndarray
        The distance of each sample that is not censored, in metres or as 10 lg(d / d0).

    Returns
    -------
    ndarray
        The distinct ones in rising order, from the third nearest to the third farthest.

    Raises
    ------
    NoBreakError
        If there are fewer than six.
    """
    distinct = np.unique(measured)
    if distinct.size < 2 * _LEAST_ON_A_SIDE:
        raise NoBreakError(f"it needs at least {2 * _LEAST_ON_A_SIDE} distances")
    return distinct[_LEAST_ON_A_SIDE - 1 : distinct.size - _LEAST_ON_A_SIDE + 1]


def require_both_sides(measured_m: FloatArray, breakpoint_m: float) -> None:
    """Refuse a stated breakpoint that leaves nothing to fit on one of its sides.

    Parameters
    ----------
    measured_m : ndarray
        The distance of each sample that is not censored, in metres.
    breakpoint_m : float
        The stated breakpoint, in metres. A sample at that very distance lies before it.

    Raises
    ------
    NoBreakError
        If all samples lie on one side.
    """
    beyond = measured_m > breakpoint_m
    if beyond.all() or not beyond.any():
        side = "before" if beyond.any() else "beyond"
        raise NoBreakError(f"no point was measured {side} the breakpoint, {format_distance(breakpoint_m)}")
