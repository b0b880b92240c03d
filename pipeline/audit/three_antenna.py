"""Least squares on a graph: antennas are its nodes, and each campaign measures the sum over one edge.

A node can be separated where its part of the graph holds an odd cycle (the three-antenna method) or a reference.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from ...data.arrays import BoolArray, FloatArray, IntArray

_LEAST_U_DB = 0.005
_SIGNIFICANT, _SIGNIFICANT_FOR_A_REFERENCE = 4.0, 3.5


@dataclass(frozen=True, eq=False)
class PairGraph:
    ends: IntArray
    """The two antennas of each campaign."""
    sum_db: FloatArray
    """By (campaign, frequency); NaN where not measured."""
    u_db: FloatArray
    """The part of its uncertainty that no other campaign shares."""
    shares: IntArray
    """By (campaign, kind): the number of each error that it has in common with others, such as its instrument's."""
    shared_u_db: FloatArray
    """By (campaign, kind, frequency)."""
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
    size, windows = network.reference_u_db.size, weight.shape[1]
    # The unknowns are each antenna's error, and then each shared error in units of its standard uncertainty.
    places = np.column_stack([network.ends, size + network.shares])
    factors = np.concatenate([np.ones((len(places), 2, windows)), np.nan_to_num(network.shared_u_db)], axis=1)
    unknowns, pairs = int(places.max()) + 1, list(product(range(places.shape[1]), repeat=2))
    normal, right = np.zeros((unknowns, unknowns, windows)), np.zeros((unknowns, windows))
    np.add.at(right, places, factors * (weight * sum_db)[:, None])
    for one, other in pairs:
        np.add.at(normal, (places[:, one], places[:, other]), weight * factors[:, one] * factors[:, other])
    normal = normal.transpose(2, 0, 1)
    pinned = np.nan_to_num(1 / np.maximum(network.reference_u_db, _LEAST_U_DB / 5) ** 2)

    # What can be known depends on the graph alone, so the weights are kept out of that question.
    linked = (normal[:, :size, :size] > 0) * (1 - np.eye(size))
    strength, axes = np.linalg.eigh(linked + np.eye(size) * (linked.sum(axis=2) + (pinned > 0))[:, None])
    blind = np.zeros(normal.shape)
    blind[:, :size, :size] = (axes * (strength < 1e-9)[:, None]) @ axes.transpose(0, 2, 1)
    covariance = np.linalg.inv(normal + np.diag([*pinned, *np.ones(unknowns - size)]) + blind) - blind
    error_db = np.einsum("fij,jf->if", covariance, right)

    residual_db = (sum_db - (factors * error_db[places]).sum(axis=1)) * measured
    variance = np.sum(
        [
            covariance[:, places[:, one], places[:, other]] * (factors[:, one] * factors[:, other]).T
            for one, other in pairs
        ],
        axis=0,
    )
    leverage = weight * variance.T
    free = np.where(measured & (leverage < 1 - 1e-6), 1 - leverage, np.inf)
    # Campaigns that scatter more than they claim widen the result (the Birge ratio).
    freedom = (measured - leverage).sum(axis=0)
    widening = np.maximum((weight * residual_db**2).sum(axis=0) / np.where(freedom > 0.5, freedom, np.inf), 1)
    own_variance = np.maximum(np.diagonal(covariance, axis1=1, axis2=2), 0).T[:size]
    known = (np.diagonal(blind, axis1=1, axis2=2) < 1e-9).T[:size]
    return Separation(
        error_db=np.where(known, error_db[:size], np.nan),
        u_db=np.where(known, np.sqrt(own_variance * widening), np.nan),
        apart_db=residual_db / free,
        apart_u_db=np.fmax(network.u_db, _LEAST_U_DB) / np.sqrt(np.minimum(free, 1)),
        leverage=leverage.max(axis=1),
    )


def contradicted_references(network: PairGraph, used: BoolArray, tolerance_db: float) -> list[int]:
    """Those whose declared gain is wrong by what the campaigns and the other references give."""
    contradicted: list[int] = []
    while True:
        scores = {}
        for index in np.flatnonzero(np.isfinite(network.reference_u_db)).tolist():
            found = separate(without_references(network, [index]), used)
            size_db = np.nan_to_num(np.abs(found.error_db[index]))
            score = np.nan_to_num(size_db / np.hypot(found.u_db[index], network.reference_u_db[index]))
            if ((score > _SIGNIFICANT_FOR_A_REFERENCE) & (size_db > tolerance_db / 2)).any():
                scores[index] = score.max()
        if not scores:
            return contradicted
        # Two that only contradict each other tie, and then neither can be trusted.
        going = [index for index, score in scores.items() if score > 0.99 * max(scores.values())]
        contradicted, network = contradicted + going, without_references(network, going)


def without_references(network: PairGraph, antennas: list[int]) -> PairGraph:
    is_free = np.isin(np.arange(network.reference_u_db.size), antennas)
    return replace(network, reference_u_db=np.where(is_free, np.nan, network.reference_u_db))


def disagreeing_campaigns(network: PairGraph, tolerance_db: FloatArray) -> dict[int, tuple[float, bool]]:
    """The campaigns that disagree with the other campaigns. No reference has a say, as it may be what is wrong.

    For each of those: its largest departure, and whether it can be singled out. Two campaigns of one pair, or
    an even cycle, can only be said to disagree with each other, and then all of them go.
    """
    network = without_references(network, list(range(network.reference_u_db.size)))
    used, flagged = np.ones(len(network.ends), dtype=bool), {}
    pair = np.unique(np.sort(network.ends, axis=1), axis=0, return_inverse=True)[1].ravel()
    while True:
        found = separate(network, used)
        score = np.abs(found.apart_db) / found.apart_u_db
        off = (score > _SIGNIFICANT) & (np.abs(found.apart_db) > tolerance_db[:, None])
        if not off.any():
            return flagged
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


_UNFIT = {
    "not_free_space": "the link is not free space",
    "inconclusive": "its audit is inconclusive",
}


@dataclass(frozen=True, eq=False)
class PairSum:
    """A record as arrays."""

    path: str
    ids: tuple[str, ...]
    date: str | None
    tolerance_db: float
    half_width_hz: float
    frequency_hz: FloatArray
    declared_dbi: FloatArray
    """By (antenna, window)."""
    reference_u_db: tuple[float | None, ...]
    error_db: FloatArray
    u_db: FloatArray
    """Without the instrument's."""
    extrapolation_u_db: FloatArray
    """The part of that which comes from the extrapolation."""
    instrument: tuple[str, float]
    """Its profile's name, and its stated uncertainty. Campaigns that agree in both are taken to share it."""
    unfit: str | None
    """Why the campaign cannot be used."""

    @classmethod
    def from_record(cls, path: str, record: Mapping[str, Any]) -> "PairSum":
        antennas = record["antennas"]
        ids = tuple(antenna["id"] or "" for antenna in antennas)
        unfit = None if record.get("only_unsure") else _UNFIT.get(record["verdict"])
        if "extrapolation_u_db" not in record:  # as 573a333 wrote it, and the campaign has failed since
            unfit = "its result is from a release that did not extrapolate, so it must be processed again"
            record = {"extrapolation_u_db": [], "instrument": None, "instrument_u_db": None, **record}
        if not all(ids):
            unfit = "its antennas need an id each, under [tx] and [rx]"
        elif ids[0] == ids[1]:
            unfit = "both its antennas have one id, and each horn needs its own"
        return cls(
            path=path,
            ids=ids,
            date=record["date"],
            tolerance_db=record["tolerance_db"],
            half_width_hz=record["half_width_hz"],
            frequency_hz=np.array(record["frequency_hz"]),
            declared_dbi=np.array([antenna["gain_dbi"] for antenna in antennas], dtype=float),
            reference_u_db=tuple(antenna["reference_u_db"] for antenna in antennas),
            error_db=np.array(record["gain_error_db"], dtype=float),
            u_db=np.array(record["gain_error_u_db"], dtype=float),
            extrapolation_u_db=np.array(record["extrapolation_u_db"], dtype=float),
            instrument=(record["instrument"] or "", record["instrument_u_db"] or 0.0),
            unfit=unfit,
        )

    def at(self, values: FloatArray, grid_hz: FloatArray) -> FloatArray:
        """Values by window on another grid; NaN at a frequency that lies in no window with a value."""
        if np.array_equal(grid_hz, self.frequency_hz):
            return values
        known = np.isfinite(values)
        if not known.any():
            return np.full(grid_hz.shape, np.nan)
        centres_hz = self.frequency_hz[known]
        inside = distance_to_nearest(grid_hz, centres_hz) <= self.half_width_hz + 1
        return np.where(inside, np.interp(grid_hz, centres_hz, values[known]), np.nan)


def distance_to_nearest(values: FloatArray, rising: FloatArray) -> FloatArray:
    padded = np.concatenate([[-np.inf], rising, [np.inf]])
    after = np.searchsorted(padded, values)
    return np.minimum(values - padded[after - 1], padded[after] - values)
