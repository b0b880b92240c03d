"""Points that were taken in several directions: their omnidirectional sum, their best direction and their spread.

A link is one pair of antenna positions. A scan is a link's points at one frequency or in one band, and a pointing is
one direction of a scan.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...calibration.free_space import free_space_loss_db
from ...data.angles import FEWEST_DIRECTIONS, degrees_in
from ...data.arrays import FloatArray, IntArray, in_band
from ...data.errors import InputError, Problem
from ...data.fits import LABEL, FitOptions, labels_of, samples_of, used_texts
from ...data.labels import without_blanks
from ...data.settings import settings_of
from ...instruments.formats.columns import ANGLES
from ..models.regression import is_censored
from ..models.validation import bands_hz
from .merging import classes, synthesize_omnidirectional
from .options import ANGLE, is_called
from .points import reduced

_LEAST_STEP_DEG = 0.2  # a positioner's jitter is no step
_FINE_STEP_DEG = 5  # smaller steps are told apart to a tenth of a degree, and others to a degree
_HOLE = 1.5  # times the step or the beamwidth: a wider gap was not scanned
_TINY_POWER = 1e-300  # added to every power, so that a censored one has a logarithm
_NO_POWER = 1e-200  # less than this is only that addition


@dataclass(frozen=True, eq=False)
class _Pointings:
    """Which way the antennas pointed. Arrays are by point."""

    angles_deg: dict[str, FloatArray]
    """By label, as the labels give them."""
    links: IntArray
    directions: IntArray
    """One number for each combination of the angles."""
    shares: FloatArray
    """How much of a beam each point stands for."""
    steps_deg: list[float]
    """The usual step of each angle."""


def add_directions(points: pd.DataFrame, options: FitOptions) -> tuple[pd.DataFrame, list[Problem]]:
    """Make directional path losses omnidirectional, by adding the power from all directions of each link.

    Parameters
    ----------
    points : pandas.DataFrame
        Directional path losses in dB, with labels that give their angles in degrees.
    options : FitOptions
        For the names of those labels, and the beamwidth.

    Returns
    -------
    points : pandas.DataFrame
        One for each link and frequency, without the labels of the angles.
    warnings : list of Problem
        What may bias the sums.
    """
    directional = samples_of(points)
    pointings = _pointings(points, options)
    first_rows, _ = classes(pointings.links, pointings.directions)
    direction_counts = np.bincount(pointings.links[first_rows])
    fewest = direction_counts.min()
    most = direction_counts.max()
    if most == 1:
        text = (
            "every link has only one direction. The directions of a link must agree in distance and in every "
            "label but the angles."
        )
        raise InputError(Problem.at("--omni", "omni_one_direction", text))

    warnings = []
    if not options.beamwidth_deg:
        warnings.append(_no_beamwidth_warning(pointings))
    if fewest < most:
        text = f"links have from {fewest} to {most} directions. One left out counts as no power."
        warnings.append(Problem.at("--omni", "omni_unequal_directions", text))
    distinct_rows, _ = classes(pointings.links, pointings.directions, directional.frequency_hz)
    repeats = len(directional) - distinct_rows.size
    if repeats:
        text = (
            f"{repeats} points repeat a direction of their link, and are averaged with it. If they belong to "
            "other links at the same distance, name the column that tells them apart with --link."
        )
        warnings.append(Problem.at("--omni", "omni_repeated_direction", text).proposing("--link"))

    omnidirectional, kept_rows = synthesize_omnidirectional(directional, pointings.links, pointings.shares)
    summed = reduced(points, omnidirectional, kept_rows)
    return summed.drop(columns=[LABEL + name for name in pointings.angles_deg]), warnings


def _no_beamwidth_warning(pointings: _Pointings) -> Problem:
    """The warning that, with no beamwidth given, the sum over directions takes each angle's step for one."""
    steps = []
    for name, step_deg in zip(pointings.angles_deg, pointings.steps_deg, strict=True):
        if np.isfinite(step_deg):
            steps.append(f"{name} by {step_deg:g}°")
    text = (
        f"--omni takes each step ({', '.join(steps)}) for one beamwidth. "
        "Finer steps count power twice: give --beamwidth-deg."
    )
    return Problem("omni_no_beamwidth", text).proposing("--beamwidth-deg")


def describe_scans(points: pd.DataFrame, options: FitOptions) -> list[dict[str, Any]]:
    """The best direction and the angular spread of each link, in each band, that has three directions or more.

    Parameters
    ----------
    points : pandas.DataFrame
        Directional path losses in dB, with labels that give their angles in degrees. Censored ones have no power.
        A campaign's sweep without an angle is on boresight. Any other point without one is in no scan.
    options : FitOptions
        For the names of those labels, and the beamwidth.

    Returns
    -------
    list of dict
        The entries of `scans` in a summary, each field with its unit in its name. The power of a direction is its mean
        over the band. The list is empty if the labels are not those of a scan.
    """
    if not _angle_labels(points, options):
        return []
    points = _with_directions(points, options)
    if points.empty:
        return []
    pointings = _pointings(points, options)
    samples = samples_of(points)

    # By point.
    bands = bands_hz(samples.frequency_hz)
    band = np.searchsorted([low_hz for low_hz, _ in bands], samples.frequency_hz, side="right") - 1
    scan_rows, scans = classes(pointings.links, band)
    power = np.where(is_censored(samples), 0, 10 ** (-samples.path_loss_db / 10)) + _TINY_POWER

    # By pointing.
    pointing_rows, pointing_numbers = classes(scans, pointings.directions)
    pointing_scans = scans[pointing_rows]
    pointing_deg = {name: angle_deg[pointing_rows] for name, angle_deg in pointings.angles_deg.items()}
    mean_power = np.bincount(pointing_numbers, power) / np.bincount(pointing_numbers)

    # By scan.
    best = pd.Series(mean_power).groupby(pointing_scans).idxmax().to_numpy()
    direction_counts = np.bincount(pointing_scans)
    cuts = _cuts(pointing_deg, mean_power, pointing_scans, best)
    spreads_deg = {}
    for name, angle_deg in pointings.angles_deg.items():
        spreads_deg[name] = angular_spread_deg(angle_deg, power * pointings.shares, scans)
    labels = {}
    for name, label in labels_of(points).items():
        if name not in pointings.angles_deg:
            labels[name] = np.asarray(label[scan_rows])

    entries = []
    is_described = (direction_counts >= FEWEST_DIRECTIONS) & (mean_power[best] > _NO_POWER)
    for scan in np.flatnonzero(is_described).tolist():
        row = scan_rows[scan]
        entry = {
            "labels": without_blanks({name: str(texts[scan]) for name, texts in labels.items()}),
            "distance_m": float(samples.distance_m[row]),
            "band_hz": list(bands[band[row]]),
            "directions": int(direction_counts[scan]),
            "best_direction_deg": {name: float(angle_deg[best[scan]]) for name, angle_deg in pointing_deg.items()},
            "best_path_loss_db": float(-10 * np.log10(mean_power[best[scan]])),
            "angular_spread_deg": {name: float(spread_deg[scan]) for name, spread_deg in spreads_deg.items()},
            "cuts": cuts[scan],
        }
        entries.append(entry)
    return entries


def _with_directions(points: pd.DataFrame, options: FitOptions) -> pd.DataFrame:
    """The points whose every angle is known, with "0" for those that a campaign's sweep lacks."""
    is_of_campaign = points["sweep"].notna().to_numpy() if "sweep" in points else False
    has_direction = np.ones(len(points), dtype=bool)
    for name in _angle_labels(points, options):
        label = pd.Categorical(points[LABEL + name])
        on_boresight = np.asarray(label == "") & is_of_campaign
        if on_boresight.any():
            label = pd.Categorical(np.where(on_boresight, "0", label))
            points = points.assign(**{LABEL + name: label})
        has_direction &= np.isfinite(_degrees(label))
    return points if has_direction.all() else points.loc[has_direction]


def with_gains(scans: Sequence[Mapping[str, Any]], windows: xr.Dataset) -> list[dict[str, Any]]:
    """Add to each scan of a campaign the gain of the turned antenna in its best direction.

    This is the gain-transfer form of the link equation (Friis, 1946). It holds in free space, if the other antenna has
    its declared gain::

        gain = declared gain of the turned antenna + free-space loss - path loss

    Over a band, the first two terms are averaged in power, as the path loss is.

    Parameters
    ----------
    scans : sequence of mapping
        As from `describe_scans`.
    windows : xarray.Dataset
        The campaign's windows, with `tx_gain` and `rx_gain` in dBi.

    Returns
    -------
    list of dict
        The scans with `antenna`, which is "tx" or "rx", and `best_gain_dbi`. The turned antenna is the one that is no
        reference; or else the one that the angles name; or else the receiver's.
    """
    settings = settings_of(windows)
    frequency_hz = windows["frequency"].values
    entries = []
    for scan in scans:
        tx_is_named = all(name.lower().startswith(("tx", "aod", "zod")) for name in scan["best_direction_deg"])
        tx_is_turned = settings.rx.reference or (tx_is_named and not settings.tx.reference)
        antenna = "tx" if tx_is_turned else "rx"

        inside = in_band(frequency_hz, scan["band_hz"])
        declared_dbi = windows[f"{antenna}_gain"].values[inside]
        isotropic_db = declared_dbi + free_space_loss_db(frequency_hz[inside], scan["distance_m"])
        mean_isotropic_db = -10 * np.log10(np.mean(10 ** (-isotropic_db / 10)))  # the path loss that 0 dBi would show
        gain_dbi = float(mean_isotropic_db - scan["best_path_loss_db"])
        entries.append({**scan, "antenna": antenna, "best_gain_dbi": gain_dbi})
    return entries


def angular_spread_deg(angle_deg: FloatArray, power: FloatArray, scans: IntArray) -> FloatArray:
    """The circular standard deviation of the received power over an angle (3GPP TR 38.901, annex A.1).

    spread = sqrt(-2 ln R), with R = |sum of P exp(j angle)| / sum of P

    Parameters
    ----------
    angle_deg : ndarray
        The angle of each sample, in degrees.
    power : ndarray
        Its power P, in any linear unit.
    scans : ndarray of int
        The number of its scan, from zero.

    Returns
    -------
    ndarray
        The spread of each scan, in degrees.
    """
    angle_rad = np.radians(angle_deg)
    sine_sum = np.bincount(scans, power * np.sin(angle_rad))
    cosine_sum = np.bincount(scans, power * np.cos(angle_rad))
    resultant = np.hypot(sine_sum, cosine_sum) / np.bincount(scans, power)
    resultant = np.clip(resultant, 1e-12, 1)  # an even spread gives 0, and rounding can pass 1
    return np.degrees(np.sqrt(-2 * np.log(resultant)))


def _cuts(
    angles_deg: Mapping[str, FloatArray], power: FloatArray, scans: IntArray, best: IntArray
) -> list[dict[str, Any]]:
    """For each scan, the path loss along each angle while the others stay at the best direction.

    The angles, the linear `power` and the numbers of the `scans` are by pointing. `best` is each scan's best pointing.
    A direction with no power has None for its loss.
    """
    cuts: list[dict[str, Any]] = [{} for _ in best]
    settings = {name: _without_jitter(_wrapped_deg(angle_deg)) for name, angle_deg in angles_deg.items()}
    loss_db = (-10 * np.log10(power)).astype(object)
    loss_db[~(power > _NO_POWER)] = None
    for name, angle_deg in angles_deg.items():
        other_settings = [setting for other, setting in settings.items() if other != name]
        _, lines = classes(scans, *other_settings)
        best_lines = lines[best]
        rows = np.flatnonzero(lines == best_lines[scans])
        rows = rows[np.lexsort((angle_deg[rows], scans[rows]))]  # by scan, and then by angle
        scan_starts = np.flatnonzero(np.diff(scans[rows])) + 1
        for cut in np.split(rows, scan_starts):
            if cut.size > 1:
                scan = scans[cut[0]]
                cuts[scan][name] = {"angle_deg": angle_deg[cut].tolist(), "path_loss_db": loss_db[cut].tolist()}
    return cuts


def _pointings(points: pd.DataFrame, options: FitOptions) -> _Pointings:
    """Read the angles from the labels. A link is a distance, a height, the counts, and all labels but the angles."""
    labels = labels_of(points)
    names = _angle_labels(points, options)
    if not names:
        text = "no label or column is called like an angle, such as azimuth. Name each with --angle."
        raise InputError(Problem.at("--omni", "omni_no_angle", text).proposing("--angle"))
    for name in names:
        _require_angles(name, labels[name])
    angles_deg = {name: _degrees(labels[name]) for name in names}
    wrapped_deg = [np.round(_wrapped_deg(angle_deg), 6) for angle_deg in angles_deg.values()]
    _, directions = classes(*wrapped_deg)

    samples = samples_of(points)
    other_labels = [label.codes for name, label in labels.items() if name not in names]
    _, links = classes(samples.distance_m, samples.height_m, *samples.counts.values(), *other_labels)
    _, scans = classes(links, samples.frequency_hz)
    shares, steps_deg = scan_shares(wrapped_deg, scans, options.beamwidth_deg)
    return _Pointings(angles_deg, links, directions, shares, steps_deg)


def _angle_labels(points: pd.DataFrame, options: FitOptions) -> Sequence[str]:
    """The labels that the user names as angles; or else those called like "azimuth", or failing that like "yaw"."""
    names = list(labels_of(points))
    plainly_named = [name for name in names if is_called(ANGLE, name.removesuffix("_2"))]
    return options.angles or plainly_named or [name for name in names if name.lower() in ANGLES]


def _require_angles(name: str, label: pd.Categorical) -> None:
    for written in used_texts(label):
        if np.isnan(degrees_in(written)):
            text = f'under "{name}", "{written}" is not an angle. Give every point its angle in degrees.'
            raise InputError(Problem.at("--omni", "omni_not_an_angle", text))


def _degrees(label: pd.Categorical) -> FloatArray:
    """Each point's angle in degrees, from its label. NaN where that is no angle."""
    return np.array([degrees_in(text) for text in label.categories])[label.codes]


def _wrapped_deg(angle_deg: FloatArray) -> FloatArray:
    """The same directions, from -180 up to 180 degrees: 360 is the direction of 0."""
    return (angle_deg + 180) % 360 - 180


def _without_jitter(angle_deg: FloatArray) -> IntArray:
    """Number a positioner's settings: one integer for all the angles that differ only by its jitter.

    The angles are in degrees, from -180 to 180. Neighbours at most 0.2 degrees apart are one (Friis's own rule).
    """
    distinct_deg, places = np.unique(angle_deg, return_inverse=True)
    gaps_deg = np.diff(distinct_deg, prepend=distinct_deg[-1] - 360)
    numbers = np.cumsum(gaps_deg > _LEAST_STEP_DEG)
    numbers %= max(numbers[-1], 1)  # the last may join the first, round the circle
    return numbers[places]


def scan_shares(
    angles_deg: Sequence[FloatArray], scans: IntArray, beamwidth_deg: float | None
) -> tuple[FloatArray, list[float]]:
    """The part of a beam that each sample stands for, so that close pointings do not count the same power twice.

    This is Friis's own rule. Along each angle a pointing reaches halfway to its neighbours, but no farther than half a
    beamwidth. At the edge of a scan it reaches half the usual step. Its share is the product of those spans, in
    beamwidths. Repeats of a pointing share alike.

    Parameters
    ----------
    angles_deg : sequence of ndarray
        For each angle, such as azimuth and elevation, its value at each sample: from -180 to 180 degrees.
    scans : ndarray of int
        The number of each sample's scan.
    beamwidth_deg : float or None
        The half-power beamwidth, in degrees. Without one, each angle's usual step is taken for it.

    Returns
    -------
    shares : ndarray
        By sample, from 0 to 1.
    steps_deg : list of float
        The commonest step of each angle, in degrees; infinite for one that is not stepped.
    """
    _, pointings = classes(scans, *angles_deg)
    shares = 1 / np.bincount(pointings)[pointings]
    steps_deg = []
    for axis, angle_deg in enumerate(angles_deg):
        # A line is what was scanned along this angle while the others stayed put. A stop is one angle on a line.
        others = [_without_jitter(other_deg) for other, other_deg in enumerate(angles_deg) if other != axis]
        _, lines = classes(scans, *others)
        stop_rows, stops = classes(lines, angle_deg)
        before_deg, after_deg = _gaps_deg(angle_deg[stop_rows], lines[stop_rows])

        as_one_scan = np.zeros(stop_rows.size, dtype=int)
        step_deg = float(_usual_steps_deg(after_deg, as_one_scan)[0])
        steps_deg.append(step_deg)
        width_deg = min(beamwidth_deg or step_deg, 180)
        scan_step_deg = _usual_steps_deg(after_deg, scans[stop_rows])

        gaps_deg = np.array([before_deg, after_deg])
        is_edge = gaps_deg > np.minimum(_HOLE * np.maximum(scan_step_deg, width_deg), 180)
        gaps_in_beams = np.where(is_edge, scan_step_deg, gaps_deg) / width_deg
        span_in_beams = np.minimum(gaps_in_beams, 1).mean(axis=0)  # half of the gap on each side
        shares = shares * span_in_beams[stops]
    return shares, steps_deg


def _gaps_deg(angle_deg: FloatArray, lines: IntArray) -> tuple[FloatArray, FloatArray]:
    """The gap from each angle to the one before it, and to the one after it, in degrees and round the full circle.

    Angles with the same number in `lines` were scanned while the other axes stayed put, and only they are neighbours.
    The angles are distinct within a line, and sorted by line and then by size.
    """
    starts = np.flatnonzero(np.diff(lines, prepend=-1))
    ends = np.append(starts[1:], lines.size) - 1
    closing_deg = angle_deg[starts] + 360 - angle_deg[ends]
    before_deg = np.diff(angle_deg, prepend=0)
    before_deg[starts] = closing_deg
    after_deg = np.diff(angle_deg, append=0)
    after_deg[ends] = closing_deg
    return before_deg, after_deg


def _usual_steps_deg(gap_deg: FloatArray, scans: IntArray) -> FloatArray:
    """For each gap between two angles, the commonest step of its scan, in degrees.

    Of equally common steps, the least counts. A scan with no step has an infinite one.

    By Friis's own rule a step is a gap over 0.2 and up to 180 degrees. Steps count as equal if they round to the same
    degree, or under 5 degrees to the same tenth. `scans` numbers each gap's scan.
    """
    is_step = (gap_deg > _LEAST_STEP_DEG) & (gap_deg <= 180)
    step_deg = gap_deg[is_step]
    step_scans = scans[is_step]
    rounded_deg = np.where(step_deg < _FINE_STEP_DEG, step_deg.round(1), step_deg.round())

    # A size is one rounded step within one scan.
    size_rows, sizes = classes(step_scans, rounded_deg)
    size_scans = step_scans[size_rows]
    counts = np.bincount(sizes)
    mean_deg = np.bincount(sizes, step_deg) / counts
    ranked = np.lexsort((-counts, size_scans))  # by scan, with the commonest first
    commonest = ranked[np.diff(size_scans[ranked], prepend=-1) > 0]

    usual_deg = np.full(scans.max() + 1, np.inf)
    usual_deg[size_scans[commonest]] = mean_deg[commonest]
    return usual_deg[scans]
