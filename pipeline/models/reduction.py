"""What may be done to samples before a fit: distance bins, a dynamic range, and omnidirectional synthesis."""

from dataclasses import replace

import numpy as np

from ...calibration.free_space import free_space_loss_db
from ...instruments.arrays import FloatArray, IntArray
from .fit import Samples


def classes(*keys: np.ndarray | None) -> tuple[IntArray, IntArray]:
    """Number the rows that agree in every key, in the keys' order: each class's first row, and each row's class."""
    codes = np.zeros((), dtype=np.int64)
    first = codes
    for key in keys:
        if key is not None:
            values, inverse = np.unique(key, return_inverse=True)
            _, first, codes = np.unique(codes * values.size + inverse, return_index=True, return_inverse=True)
    return first, codes


def dynamic_range_limit_db(frequency_hz: FloatArray, dynamic_range_db: float) -> FloatArray:
    """The greatest loss kept: free space at 1 m plus a constant, 100 dB in Sun et al. 2016."""
    return free_space_loss_db(frequency_hz, 1.0) + dynamic_range_db


def _power_sum_db(loss_db: FloatArray, codes: IntArray, weights: FloatArray | float) -> FloatArray:
    """The loss that corresponds to each class's weighted sum of received powers."""
    return -10 * np.log10(np.bincount(codes, weights * 10 ** (-loss_db / 10)))


def _shared_units(samples: Samples, merged: IntArray) -> IntArray | None:
    """Samples that are merged take the least of their units, so a link that several inputs share stays one."""
    if samples.units is None:
        return None
    least = np.full(merged.max(initial=0) + 1, samples.units.max(initial=0))
    np.minimum.at(least, merged, samples.units)
    return least[merged]


def bin_by_distance(samples: Samples, width_m: float, strata: IntArray, average: str) -> tuple[Samples, IntArray]:
    """Average in bins [k w, (k + 1) w), as in Sun et al. 2016. Also gives one original row of each bin.

    Frequencies, heights, polarizations, counts and `strata` are never mixed. A bin lies at the geometric mean of its
    distances, so that an average in dB keeps every straight line, and one in power keeps free space.
    """
    bins = np.floor(samples.distance_m / width_m + 1e-9)
    places = classes(strata, bins, samples.height_m, samples.cross_polarized, *samples.counts.values())
    first, codes = classes(places[1], samples.frequency_hz)
    counts = np.bincount(codes)
    lg_distance = np.log10(samples.distance_m)
    lg_centre = np.bincount(codes, lg_distance) / counts
    if average == "power":
        referred_db = samples.path_loss_db - 20 * (lg_distance - lg_centre[codes])
        loss_db = _power_sum_db(referred_db, codes, 1 / counts[codes])
    else:
        loss_db = np.bincount(codes, samples.path_loss_db) / counts
    units = _shared_units(samples, places[1])
    return replace(replace(samples, units=units).select(first), distance_m=10**lg_centre, path_loss_db=loss_db), first


def synthesize_omnidirectional(samples: Samples, links: IntArray, weights: FloatArray) -> tuple[Samples, IntArray]:
    """Add the power received from every direction of a link, at each frequency. Also gives one original row of each.

    The losses must have the antennas' boresight gains removed. Each weighs as much of a beam as it stands for.
    A lost direction adds nothing; a link with every direction lost is itself lost, beyond the sum of their limits.
    """
    first, codes = classes(links, samples.frequency_hz)
    lost = None
    if samples.lost is not None:
        lost = np.bincount(codes, ~samples.lost) == 0
        silent = samples.lost & ~lost[codes]
        samples = replace(samples, path_loss_db=np.where(silent, np.inf, samples.path_loss_db))
    loss_db = _power_sum_db(samples.path_loss_db, codes, weights)
    summed = replace(samples, units=_shared_units(samples, links)).select(first)
    return replace(summed, path_loss_db=loss_db, lost=lost), first
