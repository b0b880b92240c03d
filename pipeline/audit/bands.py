"""A campaign's separate frequency bands. Each has its own antennas and its own link, so each is judged alone."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np
import xarray as xr

from ...data.arrays import BoolArray, FloatArray, IntArray
from ...data.datasets import analysed_band_hz, by_sweep
from ...data.findings import Finding, Verdict
from ...data.units import format_band
from .bench import separate_bands
from .verdict import Judgement

_LEAST_WINDOWS = 3  # so that a band keeps one when it gives up a window to each neighbour
_EDGE_GAP = 1e-8  # of the frequency: keeps the edges of bands that touch on two rows of a gain table


@dataclass(eq=False)
class AuditedBand:
    """One band, and what the audit made of it."""

    rows: IntArray
    """Its sweeps' places in the datasets."""
    columns: BoolArray
    """By window: whether it belongs to this band."""
    limits_hz: tuple[float, float]
    is_alone: bool
    """Whether it is the campaign's only band, which needs no name."""
    judgement: Judgement | None = None
    """None where no sweep is fit for it."""
    audited_rows: IntArray = field(default_factory=lambda: np.zeros(0, dtype=int))
    """The sweeps that the judgement rests on."""
    faults: list[Finding] = field(default_factory=list)
    """Of the level and of single sweeps, the gravest first."""
    notes: list[str] = field(default_factory=list)

    @property
    def verdict(self) -> Verdict:
        return self.judgement.verdict if self.judgement else "inconclusive"

    def named(self, sentence: str) -> str:
        """The sentence, under the band's name where there are others."""
        return sentence if self.is_alone else f"{format_band(*self.limits_hz)}: {sentence}"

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


def find_bands(
    loss: xr.Dataset, windows: xr.Dataset, auditable_db: FloatArray, band_hz: tuple[float, float] | None
) -> list[AuditedBand]:
    """The bands, from the lowest up. One in which no sweep can be audited is among them.

    Parameters
    ----------
    loss, windows : xarray.Dataset
        The same sweeps, point by point and in windows.
    auditable_db : ndarray
        The loss over free space by (sweep, window), in dB. NaN where it is not fit for the audit.
    band_hz : tuple of float or None
        The manifest's limits of the analysis, in Hz.
    """
    loss_db = windows["path_loss"].values
    band_rows = []
    for rows in _linked_sweeps(loss_db, np.arange(len(loss_db))):
        for part in _split_where_bands_touch(loss, loss_db, rows):
            band_rows += _linked_sweeps(auditable_db, part) or [part]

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


def _linked_sweeps(values_db: FloatArray, rows: IntArray) -> list[IntArray]:
    """These rows in sets that share windows, from the lowest up. A sweep without a value is in none."""
    rows = rows[np.isfinite(values_db[rows]).any(axis=1)]
    return [rows[places] for places in separate_bands(values_db[rows])]


def _split_where_bands_touch(loss: xr.Dataset, loss_db: FloatArray, rows: IntArray) -> list[IntArray]:
    """26.5-40 GHz and 40-60 GHz are two bands, though one window lies across their common edge."""
    frequency_hz = by_sweep(loss, "frequency")
    parts: list[list[int]] = []
    reach_hz = -np.inf
    for row in sorted(rows, key=lambda row: frequency_hz[row][0]):
        if frequency_hz[row][0] >= reach_hz * (1 - _EDGE_GAP):
            parts.append([])
        parts[-1].append(row)
        reach_hz = max(reach_hz, frequency_hz[row][-1])
    if any(np.isfinite(loss_db[part]).any(axis=0).sum() < _LEAST_WINDOWS for part in parts):
        return [rows]
    return [np.sort(part) for part in parts]


def _part_neighbours(lower: AuditedBand, upper: AuditedBand, windows: xr.Dataset, auditable_db: FloatArray) -> None:
    """Give each window and each frequency to one band at most. A window that both could audit goes to neither."""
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
    """Or all of the band's windows, where none can be audited."""
    auditable = np.isfinite(auditable_db[band.rows]).any(axis=0)
    return np.flatnonzero(auditable if auditable.any() else band.columns)
