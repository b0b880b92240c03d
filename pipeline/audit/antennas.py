"""The audit of an archive's antennas: from each campaign's error of the gain sum to each antenna's own error.

This module chooses the campaigns that count, puts them on one grid of frequencies and one set of declared gains, and
words the outcome. The least squares are in three_antenna.py.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from ...data.arrays import BoolArray, FloatArray, IntArray
from ...data.csv_text import csv_bytes
from ...data.units import format_band, format_frequency
from .three_antenna import (
    Disagreement,
    PairGraph,
    Separation,
    contradicted_references,
    disagreeing_campaigns,
    pair_indices,
    separate,
    without_references,
)

# Of an extrapolation's uncertainty: the same two antennas have the same near field in every campaign.
_SHARED_EXTRAPOLATION = 0.8
_SAME_GAIN_DB = 0.05  # declared gains that differ by no more than this are not remarked on
_EDGE_ROUNDING_HZ = 1  # a window's edge is inside it, to within rounding
_MOST_PARTNERS_NAMED = 3
_UNFIT_VERDICTS = {
    "not_free_space": "the link is not free space",
    "inconclusive": "its audit is inconclusive",
}


class SharedInstrument(NamedTuple):
    """A profile's name and its stated uncertainty, in dB. Campaigns that agree in both are taken to share its error."""

    name: str
    u_db: float


@dataclass(frozen=True, eq=False)
class PairSum:
    """What one campaign measured of its two antennas together.

    Attributes
    ----------
    path : str
        The campaign's place in the archive.
    ids : tuple of str
        Of the transmitting and the receiving antenna. An id is empty if the manifest gives none.
    date : str or None
        When it was measured.
    measurement : str
        A hash of its sweeps, which a copy of the campaign shares.
    tolerance_db : float
        The error of the sum that is too small to matter.
    half_width_hz, frequency_hz : ndarray
        How far each window reaches from its centre, and the centres.
    declared_dbi : ndarray
        The declared gains, by (antenna, window).
    reference_u_db : tuple
        By antenna: the standard uncertainty of a reference's gain, or else None.
    error_db, u_db : ndarray
        By window: the declared minus the true sum of the gains, and its standard uncertainty without the instrument's.
    extrapolation_u_db : ndarray
        The part of `u_db` that comes from the extrapolation to infinite distance.
    instrument : SharedInstrument
        What it was measured with.
    unfit : str or None
        Why the campaign cannot be used.
    """

    path: str
    ids: tuple[str, ...]
    date: str | None
    measurement: str
    tolerance_db: float
    half_width_hz: FloatArray
    frequency_hz: FloatArray
    declared_dbi: FloatArray
    reference_u_db: tuple[float | None, ...]
    error_db: FloatArray
    u_db: FloatArray
    extrapolation_u_db: FloatArray
    instrument: SharedInstrument
    unfit: str | None

    @classmethod
    def from_record(cls, path: str, record: Mapping[str, Any]) -> Self:
        """Read the JSON that an archive stores of the campaign at `path`, as `pair_record` writes it."""
        antennas = record["antennas"]
        ids = tuple(antenna["id"] or "" for antenna in antennas)
        return cls(
            path=path,
            ids=ids,
            date=record["date"],
            measurement=record.get("measurement", path),
            tolerance_db=record["tolerance_db"],
            half_width_hz=np.broadcast_to(record["half_width_hz"], len(record["frequency_hz"])),  # earlier: one for all
            frequency_hz=np.array(record["frequency_hz"]),
            declared_dbi=np.array([antenna["gain_dbi"] for antenna in antennas], dtype=float),
            reference_u_db=tuple(antenna["reference_u_db"] for antenna in antennas),
            error_db=np.array(record["gain_error_db"], dtype=float),
            u_db=np.array(record["gain_error_u_db"], dtype=float),
            # The records of 573a333 lack the extrapolation and the instrument.
            extrapolation_u_db=np.array(record.get("extrapolation_u_db", []), dtype=float),
            instrument=SharedInstrument(record.get("instrument") or "", record.get("instrument_u_db") or 0.0),
            unfit=_why_unfit(ids, record),
        )

    def on_grid(self, values: FloatArray, grid_hz: FloatArray) -> FloatArray:
        """Interpolate values by window linearly to other frequencies; NaN at one that is in no window with a value."""
        if np.array_equal(grid_hz, self.frequency_hz):
            return values
        known = np.isfinite(values)
        if not known.any():
            return np.full(grid_hz.shape, np.nan)
        centres_hz = self.frequency_hz[known]
        reach_hz = self.half_width_hz[known]
        covered = _in_any_window(grid_hz, centres_hz - reach_hz, centres_hz + reach_hz)
        return np.where(covered, np.interp(grid_hz, centres_hz, values[known]), np.nan)


@dataclass(frozen=True, eq=False)
class AntennaError:
    """One antenna's gain error.

    Attributes
    ----------
    id : str
        As in the manifests.
    frequency_hz : ndarray
        The centres of the windows in which it was measured.
    gain_error_db, gain_error_u_db : ndarray
        Declared minus true gain, and its standard uncertainty. NaN where it cannot be known.
    message : str
        The same in words, or the measurement that would settle it.
    """

    id: str
    frequency_hz: FloatArray
    gain_error_db: FloatArray
    gain_error_u_db: FloatArray
    message: str

    @property
    def separated(self) -> bool:
        """Whether its error is known at any frequency."""
        return bool(np.isfinite(self.gain_error_db).any())


@dataclass(frozen=True)
class PairPoint:
    """One campaign's error of the sum, as its mean over the band, against each antenna's latest table."""

    path: str
    date: str | None
    gain_error_db: float
    gain_error_u_db: float


@dataclass(frozen=True)
class AntennaAudit:
    """What an archive's campaigns say of its antennas.

    Attributes
    ----------
    antennas : tuple of AntennaError
        In order of id.
    pairs : mapping
        Each pair's campaigns, by its two ids, in order of date. Campaigns without a date come first.
    disagreeing : mapping
        A sentence for each campaign, by its path, that disagrees with the rest. These are not used.
    left_out : mapping
        Why each of the other unused campaigns is unfit, by its path.
    contradicted : tuple of str
        The references that the campaigns contradict.
    """

    antennas: tuple[AntennaError, ...]
    pairs: Mapping[tuple[str, str], tuple[PairPoint, ...]]
    disagreeing: Mapping[str, str]
    left_out: Mapping[str, str]
    contradicted: tuple[str, ...] = ()

    def csv(self) -> bytes:
        """The content of antennas.csv: a row for each antenna and frequency."""
        rows = []
        for antenna in self.antennas:
            table = np.column_stack([antenna.frequency_hz, antenna.gain_error_db, antenna.gain_error_u_db])
            rows += [(antenna.id, *numbers) for numbers in table.tolist()]
        return csv_bytes(("antenna", "frequency_hz", "gain_error_db", "gain_error_u_db"), rows)

    def as_dict(self) -> dict[str, Any]:
        """The audit as JSON values, without those by frequency, which antennas.csv holds."""
        antennas = []
        for antenna in self.antennas:
            antennas.append({"id": antenna.id, "separated": antenna.separated, "message": antenna.message})
        pairs = []
        for ids, points in self.pairs.items():
            pairs.append({"ids": list(ids), "campaigns": [asdict(point) for point in points]})
        return {
            "antennas": antennas,
            "pairs": pairs,
            "disagreeing": dict(self.disagreeing),
            "left_out": dict(self.left_out),
            "contradicted_references": list(self.contradicted),
        }


@dataclass(frozen=True, eq=False)
class _SolvedGroup:
    """Campaigns that are linked through their antennas. The arrays follow `campaigns`, `ids` and `grid_hz`."""

    campaigns: Sequence[PairSum]
    ids: list[str]
    grid_hz: FloatArray
    graph: PairGraph
    separation: Separation
    disagreements: Mapping[int, Disagreement]
    contradicted: list[int]
    gains_differ: BoolArray
    """By antenna: whether its campaigns declare different gains for it."""


def audit_antennas(records: Mapping[str, Mapping[str, Any]]) -> AntennaAudit:
    """Find each antenna's gain error from campaigns that each measure only the sum of two.

    This is the three-antenna method, by least squares over all the pairs (see `separate`). Campaigns that disagree
    with the rest are not used, and a reference that the campaigns contradict is solved for like any other antenna.

    Parameters
    ----------
    records : mapping
        By each campaign's path in the archive, its stored `pair_record`: the antennas' ids and declared gains in dBi,
        and by window the error of their sum and its standard uncertainty in dB.

    Returns
    -------
    AntennaAudit
        Errors are in dB, declared minus true gain, against each antenna's latest table.
    """
    campaigns = [PairSum.from_record(path, record) for path, record in records.items()]
    campaigns.sort(key=lambda campaign: (campaign.date or "", campaign.path))
    campaigns = _with_copies_unfit(campaigns)
    usable = [campaign for campaign in campaigns if not campaign.unfit]
    groups = [_solve(linked) for linked in _linked_groups(usable)]

    antennas = _unmeasured_antennas(campaigns) | _measured_antennas(groups)
    pairs = {}
    disagreeing = {}
    contradicted = []
    for group in groups:
        pairs |= _pair_histories(group)
        for row, disagreement in group.disagreements.items():
            disagreeing[group.campaigns[row].path] = _describe_disagreement(disagreement)
        contradicted += [group.ids[index] for index in group.contradicted]
    left_out = {campaign.path: campaign.unfit for campaign in campaigns if campaign.unfit}
    return AntennaAudit(
        antennas=tuple(antennas[name] for name in sorted(antennas)),
        pairs={ids: tuple(pairs[ids]) for ids in sorted(pairs)},
        disagreeing=dict(sorted(disagreeing.items())),
        left_out=dict(sorted(left_out.items())),
        contradicted=tuple(sorted(contradicted)),
    )


def _why_unfit(ids: Sequence[str], record: Mapping[str, Any]) -> str | None:
    """Why a campaign with these antennas and this stored record cannot be used, or None if it can."""
    if not all(ids):
        return "its antennas need an id each, under [tx] and [rx]"
    if ids[0] == ids[1]:
        return "both its antennas have one id, and each horn needs its own"
    if "extrapolation_u_db" not in record:  # as 573a333 wrote it, and the campaign has failed since
        return "its result is from a release that did not extrapolate, so it must be processed again"
    if record.get("only_unsure"):  # its interval is sound, whatever the verdict
        return None
    return _UNFIT_VERDICTS.get(record["verdict"])


def _with_copies_unfit(campaigns: Sequence[PairSum]) -> list[PairSum]:
    """The campaigns, with each that repeats another's sweeps and antennas marked as unfit.

    A copy is no second measurement. The one with the shortest path in the archive stands for them all.
    """
    usable = [campaign for campaign in campaigns if not campaign.unfit]
    original_paths = {}
    copies = {}
    for campaign in sorted(usable, key=lambda campaign: len(campaign.path)):
        identity = (campaign.measurement, *sorted(campaign.ids))
        original_path = original_paths.setdefault(identity, campaign.path)
        if original_path != campaign.path:
            copies[campaign.path] = replace(campaign, unfit=f"its sweeps are a copy of those of {original_path}")
    return [copies.get(campaign.path, campaign) for campaign in campaigns]


def _linked_groups(campaigns: Sequence[PairSum]) -> list[list[PairSum]]:
    """Split the campaigns into groups that have no antenna in common. Each keeps their order."""
    partners = _partners(campaigns)
    group_of = {}  # by antenna; a group goes by the id of its first antenna
    groups = defaultdict(list)
    for campaign in campaigns:
        tx_id = campaign.ids[0]
        if tx_id not in group_of:
            group_of |= dict.fromkeys(_sides(tx_id, partners), tx_id)
        groups[group_of[tx_id]].append(campaign)
    return list(groups.values())


def _partners(campaigns: Sequence[PairSum]) -> defaultdict[str, set[str]]:
    """By each antenna's id, those that it was measured against."""
    partners = defaultdict(set)
    for campaign in campaigns:
        tx_id, rx_id = campaign.ids
        partners[tx_id].add(rx_id)
        partners[rx_id].add(tx_id)
    return partners


def _sides(start: str, partners: Mapping[str, set[str]]) -> dict[str, int]:
    """Every antenna that a chain of measured pairs links to `start`, by id and nearest first.

    Its value is 0 if the shortest chain has an even number of pairs, and 1 if odd. `partners` gives the antennas that
    each was measured against.
    """
    sides = {start: 0}
    queue = [start]
    for name in queue:  # grows as it is read: a breadth-first search
        for partner in sorted(partners[name] - sides.keys()):
            sides[partner] = 1 - sides[name]
            queue.append(partner)
    return sides


def _solve(campaigns: Sequence[PairSum]) -> _SolvedGroup:
    """Find each antenna's gain error in dB, by the three-antenna method, from campaigns that share antennas.

    The campaigns come oldest first. Those that disagree with the rest are not used, and a reference antenna that they
    contradict is solved for like any other.
    """
    ids = sorted(_partners(campaigns))
    grid_hz = _common_grid_hz(campaigns)
    graph, gains_differ = _pair_graph(campaigns, ids, grid_hz)
    tolerance_db = np.array([campaign.tolerance_db for campaign in campaigns])

    disagreements = disagreeing_campaigns(graph, tolerance_db)
    agreeing = np.array([row not in disagreements for row in range(len(campaigns))])
    contradicted = contradicted_references(graph, agreeing, float(tolerance_db.min()))
    graph = without_references(graph, contradicted)
    separation = separate(graph, agreeing)
    return _SolvedGroup(campaigns, ids, grid_hz, graph, separation, disagreements, contradicted, gains_differ)


def _common_grid_hz(campaigns: Sequence[PairSum]) -> FloatArray:
    """The frequencies at which to compare campaigns, which come oldest first, in Hz and in rising order.

    They are the window centres of the latest, and those of earlier ones where it has none within half a window.
    """
    one_per_grid = {campaign.frequency_hz.tobytes(): campaign for campaign in reversed(campaigns)}
    grid_hz = np.empty(0)
    for campaign in one_per_grid.values():
        reach_hz = campaign.half_width_hz + _EDGE_ROUNDING_HZ
        first = np.searchsorted(grid_hz, campaign.frequency_hz - reach_hz)
        after_last = np.searchsorted(grid_hz, campaign.frequency_hz + reach_hz, side="right")
        covered = after_last > first
        grid_hz = np.union1d(grid_hz, campaign.frequency_hz[~covered])
    return grid_hz


def _in_any_window(frequency_hz: FloatArray, start_hz: FloatArray, stop_hz: FloatArray) -> BoolArray:
    """Which frequencies lie in at least one window, ends included. The windows' starts and stops must both rise."""
    started = np.searchsorted(start_hz - _EDGE_ROUNDING_HZ, frequency_hz, side="right")
    stopped = np.searchsorted(stop_hz + _EDGE_ROUNDING_HZ, frequency_hz)
    return started > stopped


def _pair_graph(campaigns: Sequence[PairSum], ids: list[str], grid_hz: FloatArray) -> tuple[PairGraph, BoolArray]:
    """Put the campaigns on one grid, and restate each one's error against the latest declared gains.

    An error is declared minus true gain, so it rises dB for dB with each antenna's declared gain.

    Parameters
    ----------
    campaigns : sequence of PairSum
        Oldest first.
    ids : list of str
        Their antennas, in the order that the graph is to have.
    grid_hz : ndarray
        The graph's frequencies, in Hz.

    Returns
    -------
    graph : PairGraph
    gains_differ : ndarray of bool
        By antenna: whether its campaigns declare different gains for it.
    """
    antennas = np.empty((len(campaigns), 2), dtype=int)
    declared_dbi = np.empty((len(campaigns), 2, grid_hz.size))
    for row, campaign in enumerate(campaigns):
        antennas[row] = [ids.index(name) for name in campaign.ids]
        declared_dbi[row] = [campaign.on_grid(gain_dbi, grid_hz) for gain_dbi in campaign.declared_dbi]
    latest_dbi, reference_u_db = _latest_gains(campaigns, antennas, declared_dbi)
    change_db = latest_dbi[antennas] - declared_dbi  # by (campaign, side, frequency)
    changed = (np.abs(change_db) > _SAME_GAIN_DB).any(axis=2)
    gains_differ = np.isin(np.arange(len(ids)), antennas[changed])

    error_db = np.array([campaign.on_grid(campaign.error_db, grid_hz) for campaign in campaigns])
    u_db = np.array([campaign.on_grid(campaign.u_db, grid_hz) for campaign in campaigns])
    shared_errors, instrument_u_db, pair_u_db = _shared_errors(campaigns, antennas, grid_hz)
    graph = PairGraph(
        antennas=antennas,
        sum_db=error_db + change_db.sum(axis=1),
        independent_u_db=np.sqrt(u_db**2 - pair_u_db**2),  # u_db never held the instrument's
        shared_errors=shared_errors,
        shared_u_db=np.stack([instrument_u_db, pair_u_db], axis=1),
        reference_u_db=reference_u_db,
    )
    return graph, gains_differ


def _latest_gains(
    campaigns: Sequence[PairSum], antennas: IntArray, declared_dbi: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Each antenna's latest declared gain. A reference keeps the table that it was vouched for with.

    Parameters
    ----------
    campaigns : sequence of PairSum
        Oldest first.
    antennas : ndarray of int
        By (campaign, side): the antenna's index.
    declared_dbi : ndarray
        By (campaign, side, frequency), in dBi. NaN where the campaign does not reach.

    Returns
    -------
    latest_dbi : ndarray
        By (antenna, frequency), in dBi.
    reference_u_db : ndarray
        By antenna: the standard uncertainty with which it was last declared a reference, in dB, or else NaN.
    """
    antenna_count = int(antennas.max()) + 1
    latest_dbi = np.full((antenna_count, declared_dbi.shape[2]), np.nan)
    reference_u_db = np.full(antenna_count, np.nan)
    for row, campaign in enumerate(campaigns):
        for side, stated_u_db in enumerate(campaign.reference_u_db):
            antenna = antennas[row, side]
            gain_dbi = declared_dbi[row, side]
            was_reference = not np.isnan(reference_u_db[antenna])
            if was_reference and stated_u_db is None:
                replaced = ~np.isfinite(latest_dbi[antenna])  # a later table only fills the gaps
            else:
                replaced = np.isfinite(gain_dbi)
            latest_dbi[antenna, replaced] = gain_dbi[replaced]
            if stated_u_db is not None:
                reference_u_db[antenna] = stated_u_db
    return latest_dbi, reference_u_db


def _shared_errors(
    campaigns: Sequence[PairSum], antennas: IntArray, grid_hz: FloatArray
) -> tuple[IntArray, FloatArray, FloatArray]:
    """The errors that do not average down over campaigns, by Friis's own rule: an instrument's, and a pair's.

    Campaigns of one pair share most of the error of their extrapolation to infinite distance.

    Returns
    -------
    indices : ndarray of int
        By campaign, the index of its instrument's error and of its pair's, counted in one series.
    instrument_u_db, pair_u_db : ndarray
        By (campaign, frequency): the standard uncertainty of each, in dB.
    """
    instruments = sorted({campaign.instrument for campaign in campaigns})
    instrument_index = [instruments.index(campaign.instrument) for campaign in campaigns]
    indices = np.column_stack([instrument_index, len(instruments) + pair_indices(antennas)])
    instrument_u_db = np.array([np.full(grid_hz.size, campaign.instrument.u_db) for campaign in campaigns])
    extrapolation_u_db = np.array([campaign.on_grid(campaign.extrapolation_u_db, grid_hz) for campaign in campaigns])
    return indices, instrument_u_db, _SHARED_EXTRAPOLATION * extrapolation_u_db


def _pair_histories(group: _SolvedGroup) -> dict[tuple[str, str], list[PairPoint]]:
    """By each pair's ids: its campaigns' errors and whole standard uncertainties, in dB, as means over the band."""
    graph = group.graph
    total_u_db = np.hypot(graph.independent_u_db, np.linalg.norm(graph.shared_u_db, axis=1))
    measured = np.isfinite(graph.sum_db) & np.isfinite(graph.independent_u_db)
    histories = defaultdict(list)
    for row, campaign in enumerate(group.campaigns):
        if not measured[row].any():
            continue
        point = PairPoint(
            path=campaign.path,
            date=campaign.date,
            gain_error_db=float(graph.sum_db[row, measured[row]].mean()),
            gain_error_u_db=float(total_u_db[row, measured[row]].mean()),
        )
        histories[min(campaign.ids), max(campaign.ids)].append(point)
    return histories


def _unmeasured_antennas(campaigns: Sequence[PairSum]) -> dict[str, AntennaError]:
    """By id, the antennas that are in unfit campaigns only, each with the reason of its first."""
    usable = [campaign for campaign in campaigns if not campaign.unfit]
    measured_ids = _partners(usable).keys()
    antennas = {}
    for campaign in campaigns:
        for name in campaign.ids:
            if name and name not in measured_ids and name not in antennas:
                unknown_db = np.full(campaign.frequency_hz.shape, np.nan)
                message = f"None of its campaigns is fit for this audit ({campaign.path}: {campaign.unfit})."
                antennas[name] = AntennaError(name, campaign.frequency_hz, unknown_db, unknown_db, message)
    return antennas


def _measured_antennas(groups: Sequence[_SolvedGroup]) -> dict[str, AntennaError]:
    """By id, the error of every antenna in the groups, with advice where some of it is unknown."""
    antennas = {}
    for group in groups:
        for index, name in enumerate(group.ids):
            antennas[name] = _antenna_error(group, index)

    # The advice may propose an antenna of another group, so it waits until all are known.
    separated = [antenna for antenna in antennas.values() if antenna.separated]
    for group in groups:
        for name in group.ids:
            antennas[name] = _with_advice(antennas[name], group, separated)
    return antennas


def _antenna_error(group: _SolvedGroup, index: int) -> AntennaError:
    """One antenna's declared minus true gain and its standard uncertainty, in dB, with a message in words.

    `index` is its place in `group.ids`. The frequencies are those that its campaigns measured.
    """
    graph = group.graph
    its_campaigns = (graph.antennas == index).any(axis=1)
    measured = np.isfinite(graph.sum_db[its_campaigns]).any(axis=0)
    frequency_hz = group.grid_hz[measured]
    error_db = group.separation.error_db[index, measured]
    u_db = group.separation.u_db[index, measured]

    sentences = []
    if index in group.contradicted:
        sentences.append(
            "It is declared as the reference, but the campaigns contradict that, so it is not taken as right. Have it "
            "calibrated, or look for a cable loss that they share."
        )
    if np.isfinite(graph.reference_u_db[index]):
        sentences.append("Declared as the reference, so taken as right.")
    elif np.isfinite(error_db).any():
        sentences.append(_describe_error(frequency_hz, error_db, u_db))
    if sentences and group.gains_differ[index]:
        sentences.append("Its campaigns declare different gains; the error is that of the latest.")
    return AntennaError(group.ids[index], frequency_hz, error_db, u_db, " ".join(sentences))


def _describe_error(frequency_hz: FloatArray, error_db: FloatArray, u_db: FloatArray) -> str:
    """The mean and the largest of a gain error that is known at one frequency or more, in words."""
    known = np.isfinite(error_db)
    band = format_band(frequency_hz[known][0], frequency_hz[known][-1])
    peak = int(np.nanargmax(np.abs(error_db)))
    return (
        f"From {band} its declared gain is off by {error_db[known].mean():+.2f} dB on average, "
        f"and at most by {error_db[peak]:+.2f} dB, at {format_frequency(frequency_hz[peak])} (plus is too high). "
        f"The standard uncertainty there is {u_db[peak]:.2f} dB."
    )


def _with_advice(antenna: AntennaError, group: _SolvedGroup, separated: Sequence[AntennaError]) -> AntennaError:
    """Add to an antenna's message what would settle it at the lowest frequency where its error is unknown, if any."""
    unknown_hz = antenna.frequency_hz[np.isnan(antenna.gain_error_db)]
    if not unknown_hz.size:
        return antenna
    column = np.searchsorted(group.grid_hz, unknown_hz[0])
    used = []
    for row, campaign in enumerate(group.campaigns):
        if row not in group.disagreements and np.isfinite(group.graph.sum_db[row, column]):
            used.append(campaign)

    advice = _missing_measurement(antenna.id, float(unknown_hz[0]), used, separated)
    message = f"{antenna.message} Elsewhere: {advice}" if antenna.message else advice
    return replace(antenna, message=message)


def _missing_measurement(
    name: str, frequency_hz: float, campaigns: Sequence[PairSum], separated: Sequence[AntennaError]
) -> str:
    """Name the one measurement that would separate the antenna `name`, given the campaigns used at that frequency."""
    partners = _partners(campaigns)
    if not partners[name]:
        return "Its campaigns disagree, so none is used. Measure the pair again."
    named_partners = sorted(partners[name])[:_MOST_PARTNERS_NAMED]
    cause = f"It cannot be separated from {' or '.join(named_partners)}: only their sum is known."

    # A campaign between two antennas of the same side closes an odd cycle.
    sides = _sides(name, partners)
    for side in (0, 1):
        same_side = [other for other in sides if sides[other] == side]
        if len(same_side) > 1:
            return f"{cause} One campaign of {same_side[0]} against {same_side[1]} would settle it."
    for other in separated:
        known_hz = other.frequency_hz[np.isfinite(other.gain_error_db)]
        if other.id not in sides and known_hz[0] <= frequency_hz <= known_hz[-1]:
            return f"{cause} One campaign of {name} against {other.id} would settle it."
    return (
        f"{cause} One campaign of {name} against a calibrated horn, declared with reference = true, would settle it; "
        "so would one of each of the two against any third antenna."
    )


def _describe_disagreement(disagreement: Disagreement) -> str:
    """Why a campaign is not used, and what to check."""
    if disagreement.singled_out:
        return (
            f"Its gain error departs by up to {disagreement.peak_db:+.1f} dB from what the other campaigns give for "
            "this pair, so it is not used. Check its ids, cables and alignment, and whether an antenna changed."
        )
    return (
        "It is one of several campaigns that contradict each other, and the data cannot tell which is right, so "
        "none of them is used. Check whether an antenna changed, or measure the pair again."
    )
