"""Odd sweeps, which must not sway the verdict: mislabelled ones, and those that stand apart from any smooth trend."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.special import stdtr

from ...data.arrays import FloatArray, IntArray
from ...data.findings import Finding
from ...data.units import format_distance, format_frequency
from .bench import Bench, split_levels
from .distance_labels import check_labels

# Outliers in level.
_LEAST_SWEEPS = 4
_MOST_OUTLIERS = 25  # and about a quarter of the sweeps
_LEAST_DB = 0.75
_MOST_DRIFT_DB = 1.5  # a repeat that is off by less may be the only witness of a drift
_FALSE_ALARMS = 0.02  # for the campaign as a whole
_DISTANCES_FOR_THREE_TERMS = 9
# A handful of sweeps can lie on a line by chance, so their scatter is pooled with two of a well-aligned bench.
_USUAL_SCATTER_DB = 0.15
_USUAL_SWEEPS = 2

# Outliers in their shape over frequency. Each limit is on a sweep's RMS departure from the others' shape.
_LEAST_WINDOWS = 4
_LEAST_SHAPE_DB = 0.5
_OVER_MEDIAN_SWEEP = 5
_OVER_SMOOTHER_NEIGHBOUR = 4

# Two levels suit each other's distances within this much, plus this share of what the swap is worth.
_SWAP_TOLERANCE_DB = 0.3
_SWAP_TOLERANCE_SHARE = 0.1
# Two distances are the same within this much, plus this share.
_SAME_M = 0.005
_SAME_SHARE = 0.005


@dataclass
class OddSweeps:
    """The sweeps that the audit must leave out.

    Attributes
    ----------
    findings : dict
        An "outlier" or "distance_label" finding for each, by its place in the bench.
    scale : float or None
        True over declared distance, where all are wrong by one factor.
    notes : list of str
        Sentences on what could not be checked.
    """

    findings: dict[int, Finding] = field(default_factory=dict)
    scale: float | None = None
    notes: list[str] = field(default_factory=list)


def find_odd_sweeps(bench: Bench, offset_m: float, frequency_hz: FloatArray) -> OddSweeps:
    """Find the sweeps with a wrong distance; then, of the rest, those of an odd shape; then those of an odd level.

    Parameters
    ----------
    bench : Bench
        The sweeps of one band.
    offset_m : float
        What has been added to the declared distances, in metres. The findings give distances without it.
    frequency_hz : ndarray
        The windows' centres, in Hz.

    Returns
    -------
    OddSweeps
    """
    declared_m = bench.distance_m - offset_m
    with_phase = [place for place, profile in enumerate(bench.profiles) if profile]
    profiles = [profile for profile in bench.profiles if profile]
    labels = check_labels(bench.distance_m[with_phase], profiles, bench.level_db[with_phase])
    odd = OddSweeps(scale=labels.scale)
    if not labels.possible:
        odd.notes.append("The times of flight do not follow the distances, so they cannot check the files' labels.")
    for index, likely_m in labels.likely_m.items():
        place = with_phase[index]
        odd.findings[place] = _label_finding(bench.files, declared_m, place, likely_m - offset_m)

    rest = [place for place in range(len(bench)) if place not in odd.findings]
    for index, (window, extra_db) in shape_outliers(bench.excess_db[rest]).items():
        place = rest[index]
        odd.findings[place] = _shape_finding(bench.files[place], frequency_hz[window], extra_db)

    rest = [place for place in rest if place not in odd.findings]
    if rest:
        level_db = split_levels(bench.excess_db[rest]).sweep_db
        outliers_db = level_outliers(bench.distance_m[rest], bench.progress[rest], level_db)
        outliers_db = {rest[index]: extra_db for index, extra_db in outliers_db.items()}
        for place in outliers_db:
            odd.findings[place] = _level_finding(bench, declared_m, place, outliers_db)
    return odd


def level_outliers(distance_m: FloatArray, progress: FloatArray, level_db: FloatArray) -> dict[int, float]:
    """Find the sweeps whose level lies apart from every smooth trend that the others could follow.

    This is Rosner's generalised extreme Studentized deviate (ESD) test, in which two outliers cannot hide each other.
    Friis adds that an outlier lies 0.75 dB off at least, or 1.5 dB if a clean sweep has the same distance.

    Parameters
    ----------
    distance_m : ndarray
        Each sweep's distance, in metres.
    progress : ndarray
        When each was taken, from 0 for the first to 1 for the last.
    level_db : ndarray
        Each sweep's loss over free space, in dB.

    Returns
    -------
    dict
        By the place of each outlier: its loss over the trend of the clean sweeps, in dB.
    """
    suspects = _esd_suspects(distance_m, progress, level_db)
    if not suspects:
        return {}
    # Judge each suspect again beside the clean sweeps alone: a bad neighbour can drag a good one out with it.
    clean = np.delete(np.arange(level_db.size), suspects)
    outliers_db = {}
    for suspect in suspects:
        places = np.append(clean, suspect)
        departures_db, _ = _departures(distance_m[places], progress[places], level_db[places])
        by_trend_db = departures_db[:, -1]
        is_repeat = distance_m[suspect] in distance_m[clean]
        least_db = _MOST_DRIFT_DB if is_repeat else _LEAST_DB
        if np.abs(by_trend_db).min() >= least_db:
            outliers_db[suspect] = float(by_trend_db[0])
    return outliers_db


def shape_outliers(excess_db: FloatArray) -> dict[int, tuple[int, float]]:
    """Find the sweeps whose shape over frequency differs from the median shape. The rule is Friis's own.

    A shape is a sweep's loss less its level. An outlier's RMS departure from the median is over 0.5 dB, five times
    the median sweep's, and four times that of its smoother neighbour on the rail.

    Parameters
    ----------
    excess_db : ndarray
        The loss over free space by (sweep, window), nearest first, in dB. NaN is skipped.

    Returns
    -------
    dict
        By the place of each outlier: its worst window, and its extra loss there in dB.
    """
    sweeps, windows = excess_db.shape
    if sweeps < _LEAST_SWEEPS or windows < _LEAST_WINDOWS:
        return {}
    shape_db = excess_db - split_levels(excess_db).sweep_db[:, None]
    known = np.isfinite(shape_db)
    shared = known.sum(axis=0) >= _LEAST_SWEEPS
    if not shared.any():
        return {}
    median = np.nanmedian if np.isnan(shape_db).any() else np.median  # the second is faster
    departure_db = np.zeros(shape_db.shape)
    departure_db[:, shared] = np.nan_to_num(shape_db[:, shared] - median(shape_db[:, shared], axis=0))
    rms_db = np.sqrt((departure_db**2).sum(axis=1) / known.sum(axis=1))

    # The ripple of an echo or a table grows from sweep to sweep towards one end of the rail. An outlier stands alone.
    padded_db = np.pad(rms_db, 1, mode="reflect")
    smoother_neighbour_db = np.minimum(padded_db[:-2], padded_db[2:])
    stands_alone = rms_db > _OVER_SMOOTHER_NEIGHBOUR * smoother_neighbour_db
    is_large = rms_db > max(_LEAST_SHAPE_DB, _OVER_MEDIAN_SWEEP * np.median(rms_db))

    outliers = {}
    for place in np.flatnonzero(stands_alone & is_large).tolist():
        extra_db = departure_db[place] - np.median(departure_db[place])
        worst = int(np.abs(extra_db).argmax())
        outliers[place] = (worst, float(extra_db[worst]))
    return outliers


def swapped_sweeps(odd: OddSweeps, declared_m: FloatArray) -> list[Finding]:
    """Pick out the sweeps that were taken at each other's distances, which only a mistake in the names explains.

    Parameters
    ----------
    odd : OddSweeps
        The findings on single sweeps.
    declared_m : ndarray
        Each sweep's declared distance, in metres.

    Returns
    -------
    list of Finding
        Nearest first. Empty unless each of them has a partner that was taken at its declared distance.
    """
    likely_m = {}
    for place, finding in odd.findings.items():
        if finding.likely_distance_m:
            likely_m[place] = finding.likely_distance_m
    wrong_labels_m = declared_m[list(likely_m)]
    swapped = [place for place in sorted(likely_m) if _is_among(likely_m[place], wrong_labels_m)]
    taken_at_m = np.array([likely_m[place] for place in swapped])
    if not all(_is_among(float(declared_m[place]), taken_at_m) for place in swapped):
        return []
    return [odd.findings[place] for place in swapped]


def scale_finding(scale: float) -> Finding:
    """The finding on distances that are all wrong by one factor, `scale` = true / declared, worth 20 lg(scale) dB."""
    message = (
        f"The times of flight grow {scale:.3g} times as fast as the declared distances, which looks like a gain error "
        f"of {20 * np.log10(scale):+.1f} dB. Check the distances and their unit. With extenders, check that the "
        "files hold the radio frequency."
    )
    return Finding.new("distance_label", message)


def _esd_suspects(distance_m: FloatArray, progress: FloatArray, level_db: FloatArray) -> list[int]:
    """The steps of Rosner's generalised ESD test: take the least likely sweep away, and test the rest again.

    The arguments are each sweep's distance in metres, its time from 0 to 1 over the run, and its loss over free space
    in dB. It returns the places of the sweeps that were taken away, up to the last that was significant. Friis's own
    limits for that are 0.75 dB, and a p-value of 2 % after Bonferroni's correction for the number of sweeps.
    """
    if level_db.size < _LEAST_SWEEPS:
        return []
    kept: IntArray = np.arange(level_db.size)
    removed = []
    significant = 0
    for _ in range(min((level_db.size + 1) // 4, _MOST_OUTLIERS)):
        departures_db, p_values = _departures(distance_m[kept], progress[kept], level_db[kept])
        size_db = np.abs(departures_db).min(axis=0)  # each sweep is judged by the trend that suits it best
        p_value = p_values.max(axis=0)
        if size_db.max() < _LEAST_DB:
            break
        worst = int(p_value.argmin())
        removed.append(int(kept[worst]))
        if p_value[worst] * kept.size < _FALSE_ALARMS and size_db[worst] >= _LEAST_DB:
            significant = len(removed)
        kept = np.delete(kept, worst)
    return removed[:significant]


def _departures(distance_m: FloatArray, progress: FloatArray, level_db: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Test each sweep's loss over free space, `level_db`, against each smooth trend that the other sweeps could follow.

    It gives the departure in dB and its two-sided p-value from the standard externally Studentized residual, both by
    (trend, sweep). `progress` is when each sweep was taken, from 0 for the first to 1 for the last.
    """
    tests = np.array([_deletion_test(design, level_db) for design in _trends(distance_m, progress)])
    return tests[:, 0], tests[:, 1]


def _trends(distance_m: FloatArray, progress: FloatArray) -> list[FloatArray]:
    """The smooth trends that the levels of sound sweeps may follow. The choice is Friis's own.

    Parameters
    ----------
    distance_m : ndarray
        Each sweep's distance d, in metres.
    progress : ndarray
        When each was taken, from 0 for the first to 1 for the last.

    Returns
    -------
    list of ndarray
        A design matrix for each trend, by (sweep, term).
    """
    constant = np.ones(distance_m.size)
    log_distance = np.log(distance_m)
    nearness = distance_m.min() / distance_m
    distances = np.unique(distance_m).size
    if distances == 1:
        return [np.column_stack([constant])]
    trends = [[constant, log_distance]]  # another exponent
    if distances >= 3:
        trends.append([constant, nearness])  # an offset
        trends.append([constant, nearness**2])  # compression
        if distances >= _DISTANCES_FOR_THREE_TERMS:
            trends.append([constant, log_distance, nearness])  # the curves between those
        if distance_m.size - distances >= 2:
            trends.append([constant, nearness, progress])  # two repeats can show a drift
    return [np.column_stack(terms) for terms in trends]


def _deletion_test(design: FloatArray, level_db: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Test each sweep against the least-squares trend of all the others.

    This is the standard externally Studentized residual. With a sweep's residual e and leverage h, it departs from the
    others' trend by e / (1 - h), and t = |e| / (s sqrt(1 - h)). Their scatter s is pooled with a usual one of 0.15 dB.

    Parameters
    ----------
    design : ndarray
        The trend's terms, by (sweep, term).
    level_db : ndarray
        Each sweep's loss over free space, in dB.

    Returns
    -------
    departure_db : ndarray
        Each sweep's loss over the trend of the others, in dB. Zero where the trend rests on that sweep alone.
    p_value : ndarray
        The two-sided probability of so large a departure, from Student's t.
    """
    basis = np.linalg.qr(design)[0]
    residual_db = level_db - basis @ (basis.T @ level_db)
    leverage = (basis**2).sum(axis=1)
    free_share = 1 - leverage
    departure_db = np.where(free_share > 1e-6, residual_db, 0) / np.maximum(free_share, 1e-6)

    others_squares = np.maximum(residual_db @ residual_db - residual_db * departure_db, 0)
    others_dof = max(level_db.size - design.shape[1] - 1, 0)
    dof = others_dof + _USUAL_SWEEPS
    pooled_variance = (others_squares + _USUAL_SWEEPS * _USUAL_SCATTER_DB**2) / dof
    t_statistic = np.abs(departure_db) * np.sqrt(np.maximum(free_share, 0) / pooled_variance)
    return departure_db, 2 * stdtr(dof, -t_statistic)


def _is_among(distance_m: float, others_m: FloatArray) -> bool:
    """Whether `others_m` holds this distance, to within 5 mm plus 0.5 % of it (Friis's own rule)."""
    return bool(np.isclose(others_m, distance_m, rtol=_SAME_SHARE, atol=_SAME_M).any())


def _label_finding(files: Sequence[str], declared_m: FloatArray, place: int, likely_m: float) -> Finding:
    """The finding on the sweep at `place`, whose time of flight gives the distance `likely_m`."""
    likely = format_distance(likely_m, 3)
    nearest = int(np.abs(declared_m - likely_m).argmin())
    if nearest != place and abs(declared_m[nearest] - likely_m) < _SAME_M + _SAME_SHARE * likely_m:
        likely += f", the distance on {files[nearest]}"
    text = (
        f"is labelled {format_distance(declared_m[place])}, but its time of flight says {likely}. "
        "Check your notes, and correct its name or its distance."
    )
    return Finding.in_files("distance_label", [files[place]], text, likely_distance_m=likely_m)


def _shape_finding(file: str, frequency_hz: float, extra_db: float) -> Finding:
    """The finding on a sweep whose loss over frequency is unlike the others': by `extra_db` at its worst frequency."""
    text = (
        f"its frequency response differs from the other sweeps', by {extra_db:+.1f} dB at "
        f"{format_frequency(frequency_hz)}. Look for a loose flange or a reflection, then measure it again or "
        "exclude it."
    )
    return Finding.in_files("outlier", [file], text, peak_db=extra_db)


def _level_finding(bench: Bench, declared_m: FloatArray, place: int, outliers_db: Mapping[int, float]) -> Finding:
    """The finding on the outlier at `place`. `outliers_db` has the extra loss of every outlier, by its place."""
    files = [bench.files[place]]
    extra_db = outliers_db[place]
    side = "more" if extra_db > 0 else "less"
    symptom = f"has {abs(extra_db):.1f} dB {side} loss than the other sweeps predict."
    partner = _swap_partner(bench.distance_m, place, outliers_db)
    if partner is None:
        cure = "Check the alignment and the flanges, then measure it again or exclude it."
        return Finding.in_files("outlier", files, f"{symptom} {cure}", peak_db=extra_db)
    text = f"{symptom} By their levels, it and {bench.files[partner]} have swapped distances: check your notes."
    likely_m = float(declared_m[partner])
    return Finding.in_files("distance_label", files, text, peak_db=extra_db, likely_distance_m=likely_m)


def _swap_partner(distance_m: FloatArray, place: int, outliers_db: Mapping[int, float]) -> int | None:
    """Find the outlier with which the one at `place` seems to have swapped distances.

    In free space, a sweep that is labelled d1 but was taken at d2 has 20 lg(d2 / d1) dB too much loss, and its partner
    has as much too little. `distance_m` is by sweep, and `outliers_db` has each outlier's extra loss by its place.

    By Friis's own rule both must match within 0.3 dB plus a tenth of that amount. It gives the partner's place, or
    None.
    """
    for other in reversed(list(outliers_db)):
        swap_db = 20 * np.log10(distance_m[other] / distance_m[place])
        miss_db = max(abs(outliers_db[place] - swap_db), abs(outliers_db[other] + swap_db))
        if other != place and miss_db < _SWAP_TOLERANCE_DB + _SWAP_TOLERANCE_SHARE * abs(swap_db):
            return other
    return None
