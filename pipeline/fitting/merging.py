"""Many samples made one: the average over a bin of distances, and the sum over the directions of a link."""

from dataclasses import replace

import numpy as np

from ...data.arrays import FloatArray, IntArray
from ...data.fits import Samples

_EDGE_ROUNDING = 1e-9  # of a bin's width, so that a distance on an edge falls in the bin that starts there


def classes(*keys: np.ndarray | None) -> tuple[IntArray, IntArray]:
    """Sort rows into classes that agree in every key.

    Parameters
    ----------
    *keys : ndarray or None
        Each has a value for every row. None is skipped.

    Returns
    -------
    first_rows : ndarray of int
        The first row of each class.
    numbers : ndarray of int
        The class of each row. They count from zero, in the order of the first key, then of the second, and so on.
    """
    numbers = np.zeros((), dtype=np.int64)
    first_rows = numbers
    for key in keys:
        if key is not None:
            values, key_numbers = np.unique(key, return_inverse=True)
            pairs = numbers * values.size + key_numbers
            _, first_rows, numbers = np.unique(pairs, return_index=True, return_inverse=True)
    return first_rows, numbers


def bin_by_distance(samples: Samples, width_m: float, strata: IntArray, average: str) -> tuple[Samples, IntArray]:
    """Average the path loss in the bins of distance [k w, (k + 1) w), as in Sun et al. 2016.

    A bin lies at the geometric mean of its distances, so that an average in dB keeps every straight line. For an
    average in power, each loss is first referred to that distance by 20 lg d, which keeps free space.

    Parameters
    ----------
    samples : Samples
        Path losses in dB, none of them censored. Frequencies, heights, polarizations and counts are never mixed.
    width_m : float
        The width w of a bin, in metres.
    strata : ndarray of int
        Samples with different numbers here are not mixed either.
    average : {"db", "power"}
        What is averaged: the loss in dB, or the received power.

    Returns
    -------
    binned : Samples
        One for each bin and frequency.
    first_rows : ndarray of int
        One of the original rows of each.
    """
    intervals = np.floor(samples.distance_m / width_m + _EDGE_ROUNDING)
    _, places = classes(strata, intervals, samples.height_m, samples.cross_polarized, *samples.counts.values())
    first_rows, bins = classes(places, samples.frequency_hz)
    sizes = np.bincount(bins)
    lg_distance = np.log10(samples.distance_m)
    lg_centre = np.bincount(bins, lg_distance) / sizes
    if average == "power":
        referred_db = samples.path_loss_db - 20 * (lg_distance - lg_centre[bins])
        loss_db = _power_sum_db(referred_db, bins, 1 / sizes[bins])
    else:
        loss_db = np.bincount(bins, samples.path_loss_db) / sizes

    binned = _with_shared_clusters(samples, places).select(first_rows)
    return replace(binned, distance_m=10**lg_centre, path_loss_db=loss_db), first_rows


def synthesize_omnidirectional(samples: Samples, links: IntArray, weights: FloatArray) -> tuple[Samples, IntArray]:
    """Add the power received from every direction of a link, at each frequency.

    omnidirectional loss = -10 lg(sum of weight * 10^(-loss / 10))

    The sum of powers is the standard synthesis; the weights are Friis's own. A censored direction adds nothing. A link
    with every direction censored is itself censored, at the sum of their limits.

    Parameters
    ----------
    samples : Samples
        Directional path losses in dB, with the antennas' boresight gains removed.
    links : ndarray of int
        The number of each sample's link.
    weights : ndarray
        How much of a beam each sample stands for, from 0 to 1.

    Returns
    -------
    summed : Samples
        One for each link and frequency.
    first_rows : ndarray of int
        One of the original rows of each.
    """
    first_rows, scans = classes(links, samples.frequency_hz)
    directional_db = samples.path_loss_db
    all_censored = None
    if samples.censored is not None:
        all_censored = np.bincount(scans, ~samples.censored) == 0
        adds_nothing = samples.censored & ~all_censored[scans]
        directional_db = np.where(adds_nothing, np.inf, directional_db)
    loss_db = _power_sum_db(directional_db, scans, weights)

    summed = _with_shared_clusters(samples, links).select(first_rows)
    return replace(summed, path_loss_db=loss_db, censored=all_censored), first_rows


def _power_sum_db(loss_db: FloatArray, numbers: IntArray, weights: FloatArray) -> FloatArray:
    """The path loss in dB of a weighted sum of received powers, -10 lg(sum of weight * 10^(-loss / 10)).

    There is one for each set of losses that have the same entry in `numbers`, which count from zero.
    """
    power = 10 ** (-loss_db / 10)
    return -10 * np.log10(np.bincount(numbers, weights * power))


def _with_shared_clusters(samples: Samples, merged: IntArray) -> Samples:
    """The samples, with one cluster for all that are to be merged, which have the same number in `merged`.

    A cluster is a set of samples that share their errors. Each takes the least cluster number of those it is merged
    with, so a link that is in several inputs counts as one.
    """
    if samples.clusters is None:
        return samples
    least = np.full(merged.max(initial=0) + 1, samples.clusters.max(initial=0))
    np.minimum.at(least, merged, samples.clusters)
    return replace(samples, clusters=least[merged])
