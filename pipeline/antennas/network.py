"""Least squares on a graph: antennas are its nodes, and each campaign measures the sum over one edge.

A node can be separated where its part of the graph holds an odd cycle (the three-antenna method) or a reference.
"""

from dataclasses import dataclass

import numpy as np

from ...instruments.arrays import BoolArray, FloatArray, IntArray

_LEAST_U_DB = 0.005
_SIGNIFICANT = 4.0


@dataclass(frozen=True, eq=False)
class PairGraph:
    ends: IntArray
    """The two antennas of each campaign."""
    sum_db: FloatArray
    """By (campaign, frequency); NaN where not measured."""
    u_db: FloatArray
    reference_u_db: FloatArray
    """By antenna; NaN unless it is a reference, whose error is zero within this."""


@dataclass(frozen=True, eq=False)
class Separation:
    error_db: FloatArray
    """By (antenna, frequency); NaN where it cannot be known."""
    u_db: FloatArray
    apart_db: FloatArray
    """By (campaign, frequency): its sum minus what all the others predict. Zero where they predict nothing."""
    apart_u_db: FloatArray
    leverage: FloatArray


def separate(network: PairGraph, used: BoolArray) -> Separation:
    measured = np.isfinite(network.sum_db) & np.isfinite(network.u_db) & used[:, None]
    weight = np.where(measured, 1 / np.fmax(network.u_db, _LEAST_U_DB) ** 2, 0)
    sum_db = np.where(measured, network.sum_db, 0)
    (first, second), size, windows = network.ends.T, network.reference_u_db.size, weight.shape[1]
    normal, right = np.zeros((size, size, windows)), np.zeros((size, windows))
    for row in (first, second):
        np.add.at(right, row, weight * sum_db)
        for column in (first, second):
            np.add.at(normal, (row, column), weight)
    normal = normal.transpose(2, 0, 1)
    pinned = np.nan_to_num(1 / np.maximum(network.reference_u_db, _LEAST_U_DB / 5) ** 2)

    # What can be known depends on the graph alone, so the weights are kept out of that question.
    linked = (normal > 0) * (1 - np.eye(size))
    strength, axes = np.linalg.eigh(linked + np.eye(size) * (linked.sum(axis=2) + (pinned > 0))[:, None])
    blind = (axes * (strength < 1e-9)[:, None]) @ axes.transpose(0, 2, 1)
    covariance = np.linalg.inv(normal + np.diag(pinned) + blind) - blind
    error_db = np.einsum("fij,jf->if", covariance, right)

    residual_db = (sum_db - error_db[first] - error_db[second]) * measured
    variance = covariance[:, first, first] + covariance[:, second, second] + 2 * covariance[:, first, second]
    leverage = weight * variance.T
    free = np.where(measured & (leverage < 1 - 1e-6), 1 - leverage, np.inf)
    # Campaigns that scatter more than they claim widen the result (the Birge ratio).
    freedom = (measured - leverage).sum(axis=0)
    widening = np.maximum((weight * residual_db**2).sum(axis=0) / np.where(freedom > 0.5, freedom, np.inf), 1)
    own_variance = np.maximum(np.diagonal(covariance, axis1=1, axis2=2), 0).T
    known = (np.diagonal(blind, axis1=1, axis2=2) < 1e-9).T
    return Separation(
        error_db=np.where(known, error_db, np.nan),
        u_db=np.where(known, np.sqrt(own_variance * widening), np.nan),
        apart_db=residual_db / free,
        apart_u_db=np.fmax(network.u_db, _LEAST_U_DB) / np.sqrt(np.minimum(free, 1)),
        leverage=leverage.max(axis=1),
    )


def separate_agreeing(network: PairGraph, tolerance_db: FloatArray) -> tuple[Separation, dict[int, tuple[float, bool]]]:
    """Leave out the campaigns that disagree with the rest.

    For each of those: its largest departure, and whether it can be singled out. Two campaigns of one pair, or
    an even cycle, can only be said to disagree with each other, and then all of them go.
    """
    used, flagged = np.ones(len(network.ends), dtype=bool), {}
    pair = np.unique(np.sort(network.ends, axis=1), axis=0, return_inverse=True)[1].ravel()
    while True:
        found = separate(network, used)
        score = np.abs(found.apart_db) / found.apart_u_db
        off = (score > _SIGNIFICANT) & (np.abs(found.apart_db) > tolerance_db[:, None])
        if not off.any():
            return found, flagged
        # Ranked without the tolerance, or it would break ties that the data leave open.
        worst = np.where(off.any(axis=1), score[:, np.where(off, score, 0).max(axis=0).argmax()], 0)
        tied = worst > 0.999 * worst.max()
        plain = (worst > worst.max() / 2) & (found.leverage < 0.1)  # these barely move the rest, so can go together
        going = tied | plain
        # Where nearly half of a pair's campaigns are out, the others are no majority to trust.
        outvoted = (np.bincount(pair, ~used | going) >= 0.45 * np.bincount(pair))[pair] & used
        peaks_db = found.apart_db[np.arange(used.size), np.abs(found.apart_db).argmax(axis=1)]
        for row in np.flatnonzero(going | outvoted).tolist():
            flagged[row] = float(peaks_db[row]), bool(plain[row] or (tied[row] and tied.sum() == 1))
        used &= ~(going | outvoted)
