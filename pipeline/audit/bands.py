"""A campaign's separate frequency bands. Each has its own antennas and its own link, so each is judged alone."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np
import xarray as xr

from ...data.arrays import BoolArray, FloatArray, IntArray
from ...data.datasets import analysed_band_hz, by_sweep
from ...data.findings import BandVerdict, Finding, Verdict
from ...data.units import format_band
from .absorption import Absorption
from .verdict import Judgement

_LEAST_WINDOWS = 3  # so that a band keeps one when it gives up a window to each neighbour
_EDGE_GAP = 1e-8  # of the frequency: keeps the edges of bands that touch on two rows of a gain table
_GRAVEST_FIRST = ("gain_error", "not_free_space", "inconclusive", "distance_offset", "consistent")


@dataclass(eq=False)
class AuditedBand:
    """One band, and what the audit made of it. `find_bands` sets the first four attributes, and `examine` the rest.

    Attributes
    ----------
    rows : ndarray
        Its sweeps' places in the datasets.
    columns : ndarray
        By window: whether it belongs to this band.
    limits_hz : tuple of float
        Its edges, in Hz.
    is_alone : bool
        Whether it is the campaign's only band, which needs no name.
    judgement : Judgement or None
        None where no sweep is fit for it.
    audited_rows : ndarray
        The places of the sweeps that the judgement rests on.
    set_aside : dict
        By the place of each faulty sweep: the kind of its fault.
    step_db : dict
        By the place of each sweep after a step in the level: the step's size, in dB.
    leakage_excess_db : float
        The loss of a path past the antennas over that of 1 m of free space, in dB. Infinite if there is none.
    air : Absorption or None
        The air's absorption, if a vapour line shows it.
    faults : list of Finding
        Of the level and of single sweeps, the gravest first.
    notes : list of str
        Sentences on what was left out, and on what could not be checked.
    has_cables_in_level : bool
        Whether the VNA was not calibrated, and no finding says so.
    """

    rows: IntArray
    columns: BoolArray
    limits_hz: tuple[float, float]
    is_alone: bool
    judgement: Judgement | None = None
    audited_rows: IntArray = field(default_factory=lambda: np.zeros(0, dtype=int))
    set_aside: dict[int, str] = field(default_factory=dict)
    step_db: dict[int, float] = field(default_factory=dict)
    leakage_excess_db: float = np.inf
    air: Absorption | None = None
    faults: list[Finding] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    has_cables_in_level: bool = False

    @property
    def name(self) -> str:
        """Its edges, as text."""
        return format_band(*self.limits_hz)

    @property
    def verdict(self) -> Verdict:
        """That of its judgement, and "inconclusive" without one."""
        return self.judgement.verdict if self.judgement else "inconclusive"

    @property
    def has_gain_error(self) -> bool:
        """Whether its gain error could be measured, however small or unsure."""
        return self.judgement is not None and self.judgement.has_gain_error

    def named(self, sentence: str) -> str:
        """The sentence, under the band's name where there are others."""
        return sentence if self.is_alone else f"{self.name}: {sentence}"

    def named_findings(self, findings: Sequence[Finding]) -> list[Finding]:
        """The findings, of which each that names no file or frequency of its own is given the band's."""
        start_hz, stop_hz = self.limits_hz
        named = []
        for finding in findings:
            if self.is_alone or finding.file or finding.start_hz is not None:
                named.append(finding)
            else:
                named.append(replace(finding, message=self.named(finding.message), start_hz=start_hz, stop_hz=stop_hz))
        return named

    def as_band_verdict(self) -> BandVerdict:
        """What an `Audit` keeps of it."""
        windows = np.flatnonzero(self.columns)
        return BandVerdict(*self.limits_hz, int(windows[0]), int(windows[-1]), self.verdict, self.has_gain_error)


def find_bands(
    loss: xr.Dataset, windows: xr.Dataset, auditable_db: FloatArray, band_hz: tuple[float, float] | None
) -> list[AuditedBand]:
    """Split a campaign into bands whose frequencies do not overlap.

    Parameters
    ----------
    loss, windows : xarray.Dataset
        The same sweeps, point by point and in windows.
    auditable_db : ndarray
        The loss over free space by (sweep, window), in dB. NaN where it is not fit for the audit.
    band_hz : tuple of float or None
        The manifest's limits of the analysis, in Hz.

    Returns
    -------
    list of AuditedBand
        From the lowest up, not yet judged. One in which no sweep can be audited is among them.
    """
    loss_db = windows["path_loss"].values
    band_rows = []
    for rows in _linked_sweeps(loss_db, np.arange(len(loss_db))):
        for part in _split_where_bands_touch(loss, loss_db, rows):
            auditable_sets = _linked_sweeps(auditable_db, part)
            band_rows += auditable_sets if auditable_sets else [part]

    if len(band_rows) <= 1:
        every_row = np.arange(len(loss_db))
        every_column = np.ones(loss_db.shape[1], dtype=bool)
        return [AuditedBand(every_row, every_column, analysed_band_hz(loss, band_hz), is_alone=True)]

    bands = []
    for rows in band_rows:
        columns = np.isfinite(loss_db[rows]).sum(axis=0) > 0
        limits_hz = analysed_band_hz(loss.isel(distance=rows), band_hz)
        bands.append(AuditedBand(rows, columns, limits_hz, is_alone=False))
    for lower, upper in pairwise(bands):
        _part_neighbours(lower, upper, windows, auditable_db)
    return bands


def gravest_first(bands: Sequence[AuditedBand]) -> list[AuditedBand]:
    """The bands in the order of their verdicts. The campaign's verdict is that of the first."""
    return sorted(bands, key=lambda band: _GRAVEST_FIRST.index(band.verdict))


def campaign_confidence(bands: Sequence[AuditedBand]) -> float | None:
    """The probability of the campaign's verdict, under the extrapolation's priors.

    The gains are right only if they are in every band, so a verdict that clears them has the product of the bands'
    probabilities. One band is enough for a fault, which has the highest probability of the bands that show it.

    Parameters
    ----------
    bands : sequence of AuditedBand
        All of the campaign's bands.

    Returns
    -------
    float or None
        None where the verdict is "inconclusive".
    """
    verdict = gravest_first(bands)[0].verdict
    if verdict == "inconclusive":
        return None
    clears_the_gains = verdict in ("consistent", "distance_offset")
    probabilities = []
    for band in bands:
        if band.judgement and (clears_the_gains or band.verdict == verdict):
            probabilities.append(band.judgement.probability() or 0.0)
    return math.prod(probabilities) if clears_the_gains else max(probabilities)


def _linked_sweeps(values_db: FloatArray, rows: IntArray) -> list[IntArray]:
    """Group the sweeps at `rows` into sets whose ranges of frequency windows overlap, from the lowest set up.

    `values_db` is a loss by (sweep, window), and only counts for where it is not NaN. Each set is an array of rows. A
    sweep without any value is in no set.
    """
    windows_of_row = {}
    for row in rows.tolist():
        windows = np.flatnonzero(np.isfinite(values_db[row]))
        if windows.size:
            windows_of_row[row] = windows

    sets: list[list[int]] = []
    last_window = -1
    for row, windows in sorted(windows_of_row.items(), key=lambda item: item[1][0]):
        if windows[0] > last_window:
            sets.append([])
        sets[-1].append(row)
        last_window = max(last_window, windows[-1])
    return [np.sort(linked) for linked in sets]


def _split_where_bands_touch(loss: xr.Dataset, loss_db: FloatArray, rows: IntArray) -> list[IntArray]:
    """Split these rows where their sweeps' frequencies only touch, unless a part would have too few windows.

    26.5-40 GHz and 40-60 GHz are two bands, though one window lies across their common edge. `loss` has the sweeps
    point by point, and `loss_db` their path loss by (sweep, window).
    """
    frequency_hz = by_sweep(loss, "frequency")
    parts: list[list[int]] = []
    reach_hz = -np.inf
    for row in sorted(rows, key=lambda row: frequency_hz[row][0]):
        if frequency_hz[row][0] >= reach_hz * (1 - _EDGE_GAP):
            parts.append([])
        parts[-1].append(row)
        reach_hz = max(reach_hz, frequency_hz[row][-1])
    for part in parts:
        windows = np.isfinite(loss_db[part]).any(axis=0).sum()
        if windows < _LEAST_WINDOWS:
            return [rows]
    return [np.sort(part) for part in parts]


def _part_neighbours(lower: AuditedBand, upper: AuditedBand, windows: xr.Dataset, auditable_db: FloatArray) -> None:
    """Trim the windows and the edges of two neighbouring bands, in place, so that they share no frequency.

    `auditable_db` is the loss over free space by (sweep, window), and NaN where it is not fit for the audit. A window
    that both bands could audit goes to neither.
    """
    lower_start_hz, lower_stop_hz = lower.limits_hz
    upper_start_hz, upper_stop_hz = upper.limits_hz
    if (lower.columns & upper.columns).any():
        last_of_lower = _auditable_windows(lower, auditable_db)[-1]
        first_of_upper = _auditable_windows(upper, auditable_db)[0]
        lower.columns[first_of_upper:] = False
        upper.columns[: last_of_lower + 1] = False
        if lower_stop_hz > upper_start_hz:  # they overlap, and only the noise tells them apart
            upper_start_hz = max(upper_start_hz, float(windows["window_start"][first_of_upper]))
    lower.limits_hz = (lower_start_hz, min(lower_stop_hz, upper_start_hz * (1 - _EDGE_GAP)))
    upper.limits_hz = (upper_start_hz, upper_stop_hz)


def _auditable_windows(band: AuditedBand, auditable_db: FloatArray) -> IntArray:
    """The places of the windows in which a sweep of this band can be audited; or of all its windows, if none can."""
    auditable = np.isfinite(auditable_db[band.rows]).any(axis=0)
    return np.flatnonzero(auditable if auditable.any() else band.columns)
