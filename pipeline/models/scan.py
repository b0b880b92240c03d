"""An angle scan: the share of it that each pointing stands for, and the spread of the power over it."""

from collections.abc import Sequence

import numpy as np

from ...instruments.arrays import FloatArray, IntArray
from .reduction import classes

_LEAST_STEP_DEG = 0.2  # a positioner's jitter is no step
_HOLE = 1.5  # times the step or the beamwidth: a wider gap was not scanned


def _gaps_deg(angle_deg: FloatArray, lines: IntArray) -> tuple[FloatArray, FloatArray]:
    """From each of these distinct angles, which rise within each line, to the one before and after it on the circle."""
    starts = np.flatnonzero(np.diff(lines, prepend=-1))
    ends = np.append(starts[1:], lines.size) - 1
    before_deg, after_deg = np.diff(angle_deg, prepend=0), np.diff(angle_deg, append=0)
    before_deg[starts] = after_deg[ends] = angle_deg[starts] + 360 - angle_deg[ends]
    return before_deg, after_deg


def steadied(angle_deg: FloatArray) -> IntArray:
    """One number for all the angles that differ only by jitter."""
    distinct_deg, places = np.unique(angle_deg, return_inverse=True)
    numbers = np.cumsum(np.diff(distinct_deg, prepend=distinct_deg[-1] - 360) > _LEAST_STEP_DEG)
    return (numbers % max(numbers[-1], 1))[places]


def _usual_steps_deg(gap_deg: FloatArray, scans: IntArray) -> FloatArray:
    """For each gap, its scan's commonest step, or the least of equally common ones; infinite where it has none."""
    rounded_deg = np.where(gap_deg < 5, gap_deg.round(1), gap_deg.round())
    is_step = (gap_deg > _LEAST_STEP_DEG) & (gap_deg <= 180)
    usual_deg, owners = np.full(scans.max() + 1, np.inf), scans[is_step]
    first, kinds = classes(owners, rounded_deg[is_step])
    counts = np.bincount(kinds)
    order = np.lexsort((-counts, owners[first]))
    commonest = order[np.diff(owners[first][order], prepend=-1) > 0]
    usual_deg[owners[first][commonest]] = (np.bincount(kinds, gap_deg[is_step]) / counts)[commonest]
    return usual_deg[scans]


def scan_shares(
    angles_deg: Sequence[FloatArray], scans: IntArray, beamwidth_deg: float | None
) -> tuple[FloatArray, list[float]]:
    """The part of a beam that each sample stands for, and the usual step of each angle.

    Along each angle a pointing reaches halfway to its neighbours, but no farther than half a beamwidth. At the edge of
    a scan it reaches half the usual step. Without a beamwidth, the usual step is taken for it. Repeats share alike.
    """
    pointings = classes(scans, *angles_deg)[1]
    shares, steps_deg = 1 / np.bincount(pointings)[pointings], []
    for axis, angle_deg in enumerate(angles_deg):
        # A line is what was scanned along this angle while the others stayed put.
        lines = classes(scans, *(steadied(other) for at, other in enumerate(angles_deg) if at != axis))[1]
        first, places = classes(lines, angle_deg)
        gaps_deg = np.array(_gaps_deg(angle_deg[first], lines[first]))
        steps_deg.append(float(_usual_steps_deg(gaps_deg[1], np.zeros(first.size, dtype=int))[0]))
        width_deg, own_deg = min(beamwidth_deg or steps_deg[-1], 180), _usual_steps_deg(gaps_deg[1], scans[first])
        is_hole = gaps_deg > np.minimum(_HOLE * np.maximum(own_deg, width_deg), 180)
        reach = np.minimum(np.where(is_hole, own_deg, gaps_deg) / width_deg, 1)
        shares = shares * reach.mean(axis=0)[places]
    return shares, steps_deg


def angular_spread_deg(angle_deg: FloatArray, power: FloatArray, scans: IntArray) -> FloatArray:
    """By scan: the circular standard deviation of the power, sqrt(-2 ln R) (3GPP TR 38.901, annex A.1)."""
    across, along = (np.bincount(scans, power * part(np.radians(angle_deg))) for part in (np.sin, np.cos))
    resultant = np.hypot(across, along) / np.bincount(scans, power)
    return np.degrees(np.sqrt(-2 * np.log(np.clip(resultant, 1e-12, 1))))
