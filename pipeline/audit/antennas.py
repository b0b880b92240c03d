"""The audit of an archive's antennas."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from ...data.arrays import FloatArray
from ...data.csv_text import csv_bytes
from ...data.units import format_band, format_frequency
from .three_antenna import (
    PairGraph,
    PairSum,
    contradicted_references,
    disagreeing_campaigns,
    distance_to_nearest,
    separate,
    without_references,
)

_CONTRADICTED = (
    "It is declared as the reference, but the campaigns contradict that, so it is not taken as right. Have it "
    "calibrated, or look for a cable loss that they share."
)
_SHARED = 0.8  # of an extrapolation's uncertainty: the same two antennas have the same near field in every campaign


@dataclass(frozen=True, eq=False)
class AntennaError:
    id: str
    frequency_hz: FloatArray
    gain_error_db: FloatArray
    """Declared minus true gain; NaN where it cannot be known."""
    gain_error_u_db: FloatArray
    message: str


@dataclass(frozen=True)
class PairPoint:
    """One campaign's error of the sum, as its mean over the band, against each antenna's latest table."""

    path: str
    date: str | None
    gain_error_db: float
    gain_error_u_db: float


@dataclass(frozen=True)
class AntennaAudit:
    antennas: tuple[AntennaError, ...]
    pairs: Mapping[tuple[str, str], tuple[PairPoint, ...]]
    """By the two ids, in order of date; campaigns without a date come first."""
    disagreeing: Mapping[str, str]
    """A sentence for each campaign, by its path, that disagrees with the rest. These are not used."""
    left_out: Mapping[str, str]
    """Why each of the other unused campaigns is unfit, by its path."""
    contradicted: tuple[str, ...] = ()
    """The references that the campaigns contradict."""

    def csv(self) -> bytes:
        rows = (
            (antenna.id, *row)
            for antenna in self.antennas
            for row in np.column_stack([antenna.frequency_hz, antenna.gain_error_db, antenna.gain_error_u_db]).tolist()
        )
        return csv_bytes(("antenna", "frequency_hz", "gain_error_db", "gain_error_u_db"), rows)

    def as_dict(self) -> dict[str, Any]:
        """Without the values by frequency, which antennas.csv holds."""
        return {
            "antennas": [
                {"id": one.id, "separated": bool(np.isfinite(one.gain_error_db).any()), "message": one.message}
                for one in self.antennas
            ],
            "pairs": [{"ids": list(ids), "campaigns": [*map(asdict, points)]} for ids, points in self.pairs.items()],
            "disagreeing": dict(self.disagreeing),
            "left_out": dict(self.left_out),
            "contradicted_references": list(self.contradicted),
        }


def audit_antennas(records: Mapping[str, Mapping[str, Any]]) -> AntennaAudit:
    """From each campaign's `pair_record`, by its path."""
    sums = sorted((PairSum.from_record(*item) for item in records.items()), key=lambda one: (one.date or "", one.path))
    sums = _each_measurement_once(sums, records)
    antennas, pairs, disagreeing, contradictions = {}, defaultdict(list), {}, []
    unsettled: list[tuple[str, float, list[PairSum]]] = []
    for part in _connected([one for one in sums if not one.unfit]):
        ids, grid_hz = sorted({name for one in part for name in one.ids}), _common_grid_hz(part)
        network, retabled = _network(part, ids, grid_hz)
        tolerance_db = np.array([one.tolerance_db for one in part])
        flagged = disagreeing_campaigns(network, tolerance_db)
        agreeing = ~np.isin(np.arange(len(part)), list(flagged))
        contradicted = contradicted_references(network, agreeing, float(tolerance_db.min()))
        network = without_references(network, contradicted)
        found = separate(network, agreeing)
        total_u_db = np.hypot(network.u_db, np.linalg.norm(network.shared_u_db, axis=1))
        for row, one in enumerate(part):
            if (known := np.isfinite(network.sum_db[row] + network.u_db[row])).any():
                mean_db, u_db = (float(values[row, known].mean()) for values in (network.sum_db, total_u_db))
                pairs[min(one.ids), max(one.ids)].append(PairPoint(one.path, one.date, mean_db, u_db))
        disagreeing |= {part[row].path: _disagreement(*flag) for row, flag in flagged.items()}
        used = [row for row in range(len(part)) if row not in flagged]
        for index, name in enumerate(ids):
            seen = np.isfinite(network.sum_db[(network.ends == index).any(axis=1)]).any(axis=0)
            error_db, u_db = found.error_db[index, seen], found.u_db[index, seen]
            message = _describe(grid_hz[seen], error_db, u_db, np.isfinite(network.reference_u_db[index]))
            if index in contradicted:
                message = f"{_CONTRADICTED} {message}".strip()
                contradictions.append(name)
            if name in retabled and message:
                message += " Its campaigns declare different gains; the error is that of the latest."
            antennas[name] = AntennaError(name, grid_hz[seen], error_db, u_db, message)
            if np.isnan(error_db).any():
                column = np.flatnonzero(seen)[np.isnan(error_db).argmax()]
                there = [part[row] for row in used if np.isfinite(network.sum_db[row, column])]
                unsettled.append((name, float(grid_hz[column]), there))

    settled = [one for one in antennas.values() if np.isfinite(one.gain_error_db).any()]
    for name, frequency_hz, there in unsettled:
        one, advice = antennas[name], _advice(name, frequency_hz, there, settled)
        message = f"{one.message} Elsewhere: {advice}" if one.message else advice
        antennas[name] = replace(one, message=message)
    for pair in sums:
        for name in filter(None, pair.ids):
            unknown = np.full(pair.frequency_hz.shape, np.nan)
            message = f"None of its campaigns is fit for this audit ({pair.path}: {pair.unfit})."
            antennas.setdefault(name, AntennaError(name, pair.frequency_hz, unknown, unknown, message))
    return AntennaAudit(
        antennas=tuple(antennas[name] for name in sorted(antennas)),
        pairs={ids: tuple(pairs[ids]) for ids in sorted(pairs)},
        disagreeing=dict(sorted(disagreeing.items())),
        left_out=dict(sorted((one.path, one.unfit) for one in sums if one.unfit)),
        contradicted=tuple(sorted(contradictions)),
    )


def _each_measurement_once(sums: Sequence[PairSum], records: Mapping[str, Mapping[str, Any]]) -> list[PairSum]:
    """A copy of a campaign is no second measurement. The one with the shortest path stands for them all."""
    originals, unfit = {}, {}
    for one in sorted((one for one in sums if not one.unfit), key=lambda one: len(one.path)):
        original = originals.setdefault((records[one.path].get("measurement", one.path), *sorted(one.ids)), one.path)
        if original != one.path:
            unfit[one.path] = f"its sweeps are a copy of those of {original}"
    return [replace(one, unfit=unfit[one.path]) if one.path in unfit else one for one in sums]


def _sides(start: str, partners: Mapping[str, set[str]]) -> dict[str, int]:
    """Every antenna linked to `start`, with the parity of its number of links from it."""
    sides, queue = {start: 0}, [start]
    for name in queue:
        for other in sorted(partners[name] - sides.keys()):
            sides[other] = 1 - sides[name]
            queue.append(other)
    return sides


def _partners(sums: Sequence[PairSum]) -> dict[str, set[str]]:
    partners = defaultdict(set)
    for first, second in (one.ids for one in sums):
        partners[first].add(second)
        partners[second].add(first)
    return partners


def _connected(sums: Sequence[PairSum]) -> list[list[PairSum]]:
    partners, home, parts = _partners(sums), {}, defaultdict(list)
    for one in sums:
        if one.ids[0] not in home:
            home |= dict.fromkeys(_sides(one.ids[0], partners), one.ids[0])
        parts[home[one.ids[0]]].append(one)
    return list(parts.values())


def _common_grid_hz(part: Sequence[PairSum]) -> FloatArray:
    """The latest campaign's windows, and those of the others where it has none."""
    grid_hz = np.empty(0)
    for one in {one.frequency_hz.tobytes(): one for one in reversed(part)}.values():
        new = distance_to_nearest(one.frequency_hz, grid_hz) > one.half_width_hz + 1
        grid_hz = np.union1d(grid_hz, one.frequency_hz[new])
    return grid_hz


def _network(part: Sequence[PairSum], ids: list[str], grid_hz: FloatArray) -> tuple[PairGraph, set[str]]:
    """Each campaign's error, restated against the latest declared gains, and the antennas whose tables differ."""
    ends = np.array([[ids.index(name) for name in one.ids] for one in part])
    declared_dbi = np.array([[one.at(gain_dbi, grid_hz) for gain_dbi in one.declared_dbi] for one in part])
    latest_dbi, reference_u_db = np.full((len(ids), grid_hz.size), np.nan), np.full(len(ids), np.nan)
    for one, pair, gains_dbi in zip(part, ends, declared_dbi, strict=True):
        for index, gain_dbi, u_db in zip(pair, gains_dbi, one.reference_u_db, strict=True):
            # A reference is vouched for with the table that it had then, whatever came later.
            if u_db is not None or np.isnan(reference_u_db[index]):
                latest_dbi[index] = np.where(np.isfinite(gain_dbi), gain_dbi, latest_dbi[index])
            else:
                latest_dbi[index] = np.where(np.isfinite(latest_dbi[index]), latest_dbi[index], gain_dbi)
            if u_db is not None:
                reference_u_db[index] = u_db
    change_db = latest_dbi[ends] - declared_dbi
    sum_db = np.array([one.at(one.error_db, grid_hz) for one in part]) + change_db.sum(axis=1)
    u_db = np.array([one.at(one.u_db, grid_hz) for one in part])
    extrapolation_db = _SHARED * np.array([one.at(one.extrapolation_u_db, grid_hz) for one in part])
    instruments = sorted({one.instrument for one in part})
    instrument_db = np.array([np.full(grid_hz.size, one.instrument[1]) for one in part])
    pair = np.unique(np.sort(ends, axis=1), axis=0, return_inverse=True)[1].ravel()
    shares = np.column_stack([[instruments.index(one.instrument) for one in part], len(instruments) + pair])
    own_db, shared_db = np.sqrt(u_db**2 - extrapolation_db**2), np.stack([instrument_db, extrapolation_db], axis=1)
    retabled = {ids[index] for index in ends[(np.abs(change_db) > 0.05).any(axis=2)].tolist()}
    return PairGraph(ends, sum_db, own_db, shares, shared_db, reference_u_db), retabled


def _describe(frequency_hz: FloatArray, error_db: FloatArray, u_db: FloatArray, reference: bool) -> str:
    if reference:
        return "Declared as the reference, so taken as right."
    if not (known := np.flatnonzero(np.isfinite(error_db))).size:
        return ""
    worst = int(np.nanargmax(np.abs(error_db)))
    return (
        f"From {format_band(*frequency_hz[known[[0, -1]]])} its declared gain is off by {error_db[known].mean():+.2f} "
        f"dB on average, and at most by {error_db[worst]:+.2f} dB, at {format_frequency(frequency_hz[worst])} "
        f"(plus is too high). The standard uncertainty there is {u_db[worst]:.2f} dB."
    )


def _advice(name: str, frequency_hz: float, sums: Sequence[PairSum], settled: Sequence[AntennaError]) -> str:
    """The one measurement that would separate an antenna."""
    partners = _partners(sums)
    if not partners[name]:
        return "Its campaigns disagree, so none is used. Measure the pair again."
    sides = _sides(name, partners)
    cannot = f"It cannot be separated from {' or '.join(sorted(partners[name])[:3])}: only their sum is known."
    for side in (0, 1):
        if len(alike := [other for other in sides if sides[other] == side]) > 1:
            return f"{cannot} One campaign of {alike[0]} against {alike[1]} would settle it."
    for other in settled:
        known_hz = other.frequency_hz[np.isfinite(other.gain_error_db)]
        if other.id not in sides and known_hz[0] <= frequency_hz <= known_hz[-1]:
            return f"{cannot} One campaign of {name} against {other.id} would settle it."
    return (
        f"{cannot} One campaign of {name} against a calibrated horn, declared with reference = true, would settle it; "
        "so would one of each of the two against any third antenna."
    )


def _disagreement(peak_db: float, singled_out: bool) -> str:
    if singled_out:
        return (
            f"Its gain error departs by up to {peak_db:+.1f} dB from what the other campaigns give for this pair, so "
            "it is not used. Check its ids, cables and alignment, and whether an antenna changed."
        )
    return (
        "It is one of several campaigns that contradict each other, and the data cannot tell which is right, so "
        "none of them is used. Check whether an antenna changed, or measure the pair again."
    )
