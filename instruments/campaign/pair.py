"""A measured pair in place of a campaign's two gains: what it gives each sweep, and where it does not apply."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from ...data.antennas import Curve
from ...data.arrays import BoolArray, FloatArray, evenly, in_band, leading_errors
from ...data.datasets import frequency_table_hz, points_in_sweep
from ...data.errors import InputError, Problem
from ...data.pair import Pair, PairBand, PairUse
from ...data.schema import json_attribute
from ...data.settings import AntennaSettings, Corrections, Settings
from ...data.units import format_band, format_distance
from ..pair_file import read_pair
from .folder import locate
from .pointing import is_cross_polarized, is_turned

_DISTANCE_ROUNDING = 0.005  # of a distance: 35.56 cm may be written as 35.5 cm another time
_FREQUENCY_ROUNDING = 1e-9  # of a frequency: what a change of unit leaves behind
_LEVEL_ERRORS = 4
_MOST_ERROR_DISTANCES = 40
_MOST_NAMED = 12  # sweeps in a refusal


@dataclass(frozen=True, eq=False)
class PairGains:
    """What a pair gives a campaign.

    Attributes
    ----------
    half_far_field : Curve
        Half the gain sum in the far field, which stands for either antenna's gain. The uncertainties of two such
        halves add, as a root sum of squares, to the pair's at the sweeps' distances.
    gain_sum_db : ndarray
        By (sweep, point): the gain sum at the sweep's distance, in dB. NaN at a point that is not analysed.
    use : PairUse
        What the results record of it.
    errors : list of dict
        For each band that is used: its `band_hz`, and independent `errors_db` of its level at each
        `inverse_distance_per_m`, which are those of the far field and of the sweeps.
    warnings : list of Problem
    """

    half_far_field: Curve
    gain_sum_db: FloatArray
    use: PairUse
    errors: list[dict[str, list]]
    warnings: list[Problem]


class _Stretch(NamedTuple):
    """The points of one sweep that one of the pair's bands holds."""

    file: str
    distance_m: float
    band: PairBand
    row: int
    cells: BoolArray
    frequency_hz: FloatArray

    @property
    def largest_u_db(self) -> float:
        return float(self.band.uncertainty_at(self.frequency_hz, self.distance_m).max())


def pair_gains(name: str, home: Path, sweeps: xr.Dataset, settings: Settings) -> PairGains:
    """Read a pair, and look up its gain sum at every analysed point of a campaign.

    Parameters
    ----------
    name : str
        The pair's file, as a manifest names it.
    home : Path
        The folder from which it is named.
    sweeps : xarray.Dataset
        With any offset already added to their distances.
    settings : Settings
        The campaign's.

    Returns
    -------
    PairGains

    Raises
    ------
    InputError
        If a sweep is nearer than the pair was measured, or outside its bands.
    """
    pair, digest = read_pair(locate(home, name), name)
    stretches, outside_hz = _stretches(pair, sweeps, settings.analysis.band_hz)
    refusals = [*_outside_bands(pair, outside_hz), *_too_near(pair, stretches, settings.corrections)]
    if refusals:
        raise InputError(*refusals)

    gain_sum_db = np.full(sweeps["s21_db"].shape, np.nan)
    for stretch in stretches:
        gain_sum_db[stretch.row, stretch.cells] = stretch.band.gain_sum_at(stretch.frequency_hz, stretch.distance_m)

    shared_sweeps = _shared_sweeps(pair, sweeps)
    use = PairUse(
        file=name,
        sha256=digest,
        reference=pair.name,
        simulated=pair.simulated,
        marks_as_simulated=pair.simulated and not settings.simulated,
        circular=bool(shared_sweeps),
        shared_sweeps=shared_sweeps,
        uncertainty_db=max(stretch.largest_u_db for stretch in stretches),
    )
    warnings = [
        *_origin_warnings(use),
        *_beyond_reference(stretches),
        *(Problem.in_file(name, code, text) for code, text in _differences(pair.settings, settings)),
        *_off_boresight(settings),
    ]
    return PairGains(_half_far_field(name, stretches), gain_sum_db, use, _level_errors(stretches), warnings)


def _stretches(
    pair: Pair, sweeps: xr.Dataset, analysed_hz: tuple[float, float] | None
) -> tuple[list[_Stretch], dict[str, FloatArray]]:
    """Share each sweep's analysed points out among the bands. Also all those of each sweep that has some left over."""
    frequency_hz = frequency_table_hz(sweeps)
    analysed = points_in_sweep(sweeps) & in_band(frequency_hz, analysed_hz)
    distances_m = sweeps["distance"].values.tolist()

    stretches = []
    outside_hz = {}
    for row, file in enumerate(sweeps["file"].values.tolist()):
        left_over = analysed[row].copy()
        for band in _best_first(pair.bands, frequency_hz[row, left_over]):
            cells = left_over & _holds(band, frequency_hz[row])
            if cells.any():
                stretches.append(_Stretch(file, distances_m[row], band, row, cells, frequency_hz[row, cells]))
            left_over &= ~cells
        if left_over.any():
            outside_hz[file] = frequency_hz[row, analysed[row]]
    return stretches, outside_hz


def _holds(band: PairBand, frequency_hz: FloatArray) -> BoolArray:
    start_hz, stop_hz = band.band_hz
    return in_band(frequency_hz, (start_hz * (1 - _FREQUENCY_ROUNDING), stop_hz * (1 + _FREQUENCY_ROUNDING)))


def _best_first(bands: Sequence[PairBand], frequency_hz: FloatArray) -> list[PairBand]:
    """By how many of these frequencies each holds. So where two bands overlap, a sweep keeps to its own."""
    return sorted(bands, key=lambda band: _holds(band, frequency_hz).sum(), reverse=True)


def _half_far_field(name: str, stretches: Sequence[_Stretch]) -> Curve:
    """Over the bands that are used. Where two overlap, the lower one stands."""
    distances_m = defaultdict(set)
    for stretch in stretches:
        distances_m[stretch.band].add(stretch.distance_m)

    columns = []
    top_hz = 0.0
    for band in sorted(distances_m, key=lambda band: band.band_hz):
        frequency_hz = np.unique(band.frequency_hz[band.frequency_hz > top_hz])
        far_sum_db = band.gain_sum_at(frequency_hz, np.inf)
        u_db = np.max([band.uncertainty_at(frequency_hz, distance_m) for distance_m in distances_m[band]], axis=0)
        columns.append([frequency_hz, far_sum_db, u_db])
        top_hz = max(top_hz, band.band_hz[1])
    frequency_hz, far_sum_db, u_db = np.concatenate(columns, axis=1)
    return Curve(name, far_sum_db / 2, frequency_hz, u_db / np.sqrt(2))


def _level_errors(stretches: Sequence[_Stretch]) -> list[dict[str, list]]:
    """Each band's uncertainty at the sweeps' distances, as errors that the channel's fit can carry."""
    bands = []
    for band in dict.fromkeys(stretch.band for stretch in stretches):
        distances_m = np.unique([stretch.distance_m for stretch in stretches if stretch.band is band])
        distances_m = np.append(distances_m[evenly(distances_m.size, _MOST_ERROR_DISTANCES)], np.inf)[::-1]
        weights = np.array([band.weights_at(distance_m) for distance_m in distances_m])
        errors_db = leading_errors(weights @ band.level_covariance_db2 @ weights.T, _LEVEL_ERRORS)
        inverse_per_m = 1 / distances_m
        bands.append(
            {
                "band_hz": list(band.band_hz),
                "inverse_distance_per_m": inverse_per_m.tolist(),
                "errors_db": errors_db.tolist(),
            }
        )
    return bands


# Sweeps that are refused


def _outside_bands(pair: Pair, outside_hz: Mapping[str, FloatArray]) -> Iterator[Problem]:
    """Narrowing the analysed band mends a sweep that reaches into one of the pair's bands, and no other."""
    files_by_band: dict[PairBand | None, list[str]] = defaultdict(list)
    for file, frequency_hz in outside_hz.items():
        best_band = _best_first(pair.bands, frequency_hz)[0]
        files_by_band[best_band if _holds(best_band, frequency_hz).any() else None].append(file)

    bands = " and ".join(format_band(*band.band_hz) for band in pair.bands)
    for band, files in files_by_band.items():
        if band is None:
            text = (
                f"outside the pair, which was measured at {bands}. "
                "Use a pair that was measured at these frequencies, or leave the sweeps out with --exclude."
            )
            yield Problem.in_files(files, "outside_pair_band", text, most=_MOST_NAMED).proposing("--exclude")
            continue
        edges = ", ".join(f'"{edge_hz / 1e9:.12g} GHz"' for edge_hz in band.band_hz)
        text = (
            f"partly outside the pair, which was measured at {bands}. Friis does not extend it in frequency: "
            f"set band = [{edges}] under [analysis], or measure the reference over the whole band."
        )
        yield Problem.in_files(files, "partly_outside_pair_band", text, most=_MOST_NAMED)


def _too_near(pair: Pair, stretches: Sequence[_Stretch], corrections: Corrections) -> Iterator[Problem]:
    files_by_limit = defaultdict(list)
    for stretch in stretches:
        if stretch.distance_m < stretch.band.nearest_m * (1 - _DISTANCE_ROUNDING):
            files_by_limit[stretch.band.nearest_m].append(stretch.file)

    for nearest_m, files in files_by_limit.items():
        text = (
            f"nearer than {format_distance(nearest_m)}, the nearest distance at which the pair was measured. "
            "Leave these sweeps out with --exclude, or add their distances to the reference and run `friis gain` again."
        )
        if other_offset := _other_offset(pair.settings.corrections, corrections):
            text += f" Note that {other_offset}"
        yield Problem.in_files(dict.fromkeys(files), "nearer_than_pair", text, most=_MOST_NAMED).proposing("--exclude")


# Warnings


def _shared_sweeps(pair: Pair, sweeps: xr.Dataset) -> list[str]:
    """The campaign's sweeps that are the reference's too, whatever their files are now called."""
    hashes = json_attribute(sweeps, "sha256", {})
    inner_names = {name.rpartition("#")[2] for name in pair.settings.sweeps}
    shared = []
    for name in sweeps["file"].values.tolist():
        if name in hashes:
            is_shared = hashes[name] in pair.sweep_sha256
        else:  # like "rail.mat#3". One file may hold both the reference and the channel
            file, _, inner_name = name.rpartition("#")
            is_shared = hashes.get(file) in pair.sweep_sha256 and inner_name in inner_names
        if is_shared:
            shared.append(name)
    return shared


def _origin_warnings(use: PairUse) -> Iterator[Problem]:
    if use["circular"]:
        text = (
            "the result is circular. The pair was measured on these very sweeps, so they agree with free space by "
            "construction. Use the pair on other sweeps of the same antennas."
        )
        yield Problem.in_files(use["shared_sweeps"], "circular_pair", text)
    if use["marks_as_simulated"]:
        text = "comes from a simulated reference, so the results are marked as simulated. To publish, measure the pair."
        yield Problem.in_file(use["file"], "simulated_pair", text)


def _beyond_reference(stretches: Sequence[_Stretch]) -> Iterator[Problem]:
    beyond = [one for one in stretches if one.distance_m > one.band.farthest_m * (1 + _DISTANCE_ROUNDING)]
    if not beyond:
        return
    least_sure = max(beyond, key=lambda stretch: (stretch.largest_u_db, stretch.distance_m))
    text = (
        f"farther than {format_distance(least_sure.band.farthest_m)}, where the pair's reference ends. A model extends "
        f"the pair, with a standard uncertainty of up to {least_sure.largest_u_db:.2f} dB at "
        f"{format_distance(least_sure.distance_m)}. To narrow it, measure the reference farther out."
    )
    yield Problem.in_files(dict.fromkeys(stretch.file for stretch in beyond), "beyond_pair", text)


def _differences(reference: Settings, campaign: Settings) -> Iterator[tuple[str, str]]:
    """The code and the text of a warning, for each way in which the campaign is not set up like the reference."""
    # A link is reciprocal, so the antennas may have changed places.
    as_measured = _may_be_one(reference.tx, campaign.tx) and _may_be_one(reference.rx, campaign.rx)
    swapped = _may_be_one(reference.tx, campaign.rx) and _may_be_one(reference.rx, campaign.tx)
    if not as_measured and not swapped:
        text = (
            f"was measured with {_antennas(reference)}, but this campaign has {_antennas(campaign)}. "
            "A pair holds only for its own two antennas: use theirs, or correct [tx] and [rx]."
        )
        yield "pair_of_other_antennas", text

    theirs = reference.corrections
    ours = campaign.corrections
    if theirs.mismatch != ours.mismatch:
        effect = "stays in the path loss" if theirs.mismatch else "is removed twice"
        text = (
            f"was measured {'with' if theirs.mismatch else 'without'} the mismatch correction, unlike this campaign, "
            f"so the mismatch loss {effect}. Set `mismatch` under [corrections] alike in both."
        )
        yield "pair_with_other_mismatch", text

    if _removes_system_loss(theirs) and not _removes_system_loss(ours):
        text = (
            "had a thru or a system loss removed, and this campaign has none. If the cables and the calibration are "
            "the same, their loss stays in the path loss: declare it here too, under [corrections]."
        )
        yield "pair_without_system_loss", text
    if _removes_system_loss(ours) and not _removes_system_loss(theirs):
        text = (
            "already includes the system loss of its reference, and this campaign removes a thru or a system loss "
            "too. With the same cables and calibration, their loss is removed twice: declare it in both, or in "
            "neither."
        )
        yield "pair_holds_system_loss", text

    if other_offset := _other_offset(theirs, ours):
        yield "pair_with_other_offset", other_offset


def _may_be_one(first: AntennaSettings, second: AntennaSettings) -> bool:
    """Whether two declarations agree in the id and the kind, as far as both state them."""
    ids = {first.id, second.id} - {None}
    kinds = {first.kind, second.kind} - {None}
    return len(ids) < 2 and len(kinds) < 2


def _antennas(settings: Settings) -> str:
    """Like 'the lens antenna "A" and the antenna "B"'."""
    names = []
    for antenna in (settings.tx, settings.rx):
        noun = f"{antenna.kind} antenna" if antenna.kind else "antenna"
        names.append(f'the {noun} "{antenna.id}"' if antenna.id else f"an unnamed {noun}")
    return " and ".join(names)


def _removes_system_loss(corrections: Corrections) -> bool:
    return bool(corrections.thru or corrections.system_loss)


def _other_offset(reference: Corrections, campaign: Corrections) -> str | None:
    """Two sentences on the distance offsets, if they differ."""
    reference_m = reference.distance_offset_m or 0.0
    campaign_m = campaign.distance_offset_m or 0.0
    if np.isclose(reference_m, campaign_m):
        return None
    return (
        f"the reference's distance_offset is {format_distance(reference_m)}, and this campaign's is "
        f"{format_distance(campaign_m)}. If both measure their distances between the same points, make them equal."
    )


def _off_boresight(settings: Settings) -> Iterator[Problem]:
    files = []
    for file, sweep in settings.sweeps.items():
        declared_aligned = sweep.audit is True
        if not declared_aligned and (is_turned(sweep.labels) or is_cross_polarized(file, sweep.labels)):
            files.append(file)
    if files:
        text = (
            "turned or cross-polarized, but the pair was measured on boresight and co-polarized. Its near-range loss "
            "may not hold for these sweeps, so fit them apart from the aligned ones."
        )
        yield Problem.in_files(files, "pair_off_boresight", text)
