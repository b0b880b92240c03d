"""Sweeps that stand apart from the others, whatever smooth trend the others follow."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import stdtr

from ...data.arrays import FloatArray, IntArray
from ...data.findings import Finding
from ...data.sweep import DelayProfile
from ...data.units import SPEED_OF_LIGHT_M_S, format_distance, format_frequency
from .bench import Bench, split_levels

_LEAST_DB = 0.75
_MOST_DRIFT_DB = 1.5  # a repeat that is off by less may be the only witness of a drift
_FALSE_ALARMS = 0.02  # for the campaign as a whole
# A handful of sweeps can lie on a line by chance, so their scatter is pooled with two of a well-aligned bench.
_USUAL_SCATTER_DB, _USUAL_WEIGHT = 0.15, 2


def _trends(distance_m: FloatArray, progress: FloatArray) -> list[FloatArray]:
    """Design matrices for an exponent, an offset, compression and, where sweeps abound, the curves between them."""
    one, x, inverse = np.ones(distance_m.size), np.log(distance_m), distance_m.min() / distance_m
    distances = np.unique(distance_m).size
    if distances < 3:
        return [np.column_stack([one, x][:distances])]
    trends = [[one, x], [one, inverse], [one, inverse**2], *([[one, x, inverse]] if distances >= 9 else [])]
    if distances + 2 <= distance_m.size:  # two repeats can show a drift
        trends.append([one, inverse, progress])
    return [np.column_stack(columns) for columns in trends]


def _deletion_tests(design: FloatArray, level_db: FloatArray) -> tuple[FloatArray, FloatArray]:
    """How far each sweep lies from the trend of the others, and the chance of that."""
    basis = np.linalg.qr(design)[0]
    residual_db = level_db - basis @ (basis.T @ level_db)
    free = 1 - (basis**2).sum(axis=1)
    apart_db = np.where(free > 1e-6, residual_db, 0) / np.maximum(free, 1e-6)
    freedom = max(level_db.size - design.shape[1] - 1, 0) + _USUAL_WEIGHT
    others = np.maximum(residual_db @ residual_db - residual_db * apart_db, 0) + _USUAL_WEIGHT * _USUAL_SCATTER_DB**2
    return apart_db, 2 * stdtr(freedom, -np.abs(apart_db) * np.sqrt(np.maximum(free, 0) * freedom / others))


def level_outliers(distance_m: FloatArray, progress: FloatArray, level_db: FloatArray) -> dict[int, float]:
    """Each outlying sweep, and its extra loss. Rosner's generalised ESD test, so that two cannot hide each other."""
    kept: IntArray = np.arange(level_db.size)
    removed, count = [], 0
    for _ in range(min((level_db.size + 1) // 4 if level_db.size >= 4 else 0, 25)):
        tests = np.array(
            [_deletion_tests(design, level_db[kept]) for design in _trends(distance_m[kept], progress[kept])]
        )
        size_db, chance = np.abs(tests[:, 0]).min(axis=0), tests[:, 1].max(axis=0)
        if size_db.max() < _LEAST_DB:
            break
        worst = int(chance.argmin())
        removed.append(int(kept[worst]))
        if chance[worst] * kept.size < _FALSE_ALARMS and size_db[worst] >= _LEAST_DB:
            count = len(removed)
        kept = np.delete(kept, worst)
    if not count:
        return {}
    # Judge each suspect again beside the clean sweeps alone: a bad neighbour can drag a good one out with it.
    clean, found = np.delete(np.arange(level_db.size), removed[:count]), {}
    for row in removed[:count]:
        rows = np.append(clean, row)
        apart_db = [
            _deletion_tests(design, level_db[rows])[0][-1] for design in _trends(distance_m[rows], progress[rows])
        ]
        is_repeat = distance_m[row] in distance_m[clean]
        if min(map(abs, apart_db)) >= (_MOST_DRIFT_DB if is_repeat else _LEAST_DB):
            found[row] = float(apart_db[0])
    return found


def shape_outliers(excess_db: FloatArray) -> dict[int, tuple[int, float]]:
    """Sweeps whose course over frequency differs from the rest: the worst window of each, and its extra loss."""
    if min(excess_db.shape) < 4:
        return {}
    course_db = excess_db - split_levels(excess_db).sweep_db[:, None]
    shared = np.isfinite(course_db).sum(axis=0) >= 4
    if not shared.any():
        return {}
    median = np.nanmedian if np.isnan(course_db).any() else np.median
    apart_db = np.zeros(course_db.shape)
    apart_db[:, shared] = np.nan_to_num(course_db[:, shared] - median(course_db[:, shared], axis=0))
    rms_db = np.sqrt((apart_db**2).sum(axis=1) / np.isfinite(course_db).sum(axis=1))
    found = {}
    # The ripple of an echo or a table grows from sweep to sweep towards one end of the rail. An outlier stands alone.
    padded = np.pad(rms_db, 1, mode="reflect")
    alone = rms_db > 4 * np.minimum(padded[:-2], padded[2:])
    for row in np.flatnonzero(alone & (rms_db > max(0.5, 5 * np.median(rms_db)))).tolist():
        own_db = apart_db[row] - np.median(apart_db[row])
        found[row] = (worst := int(np.abs(own_db).argmax())), float(own_db[worst])
    return found


_UNIT_SLIPS = (2.54, 10, 100, 1000, 0.3048, 2)


@dataclass(frozen=True)
class LabelCheck:
    likely_m: dict[int, float] = field(default_factory=dict)
    """The distance that each mislabelled sweep's time of flight gives."""
    scale: float | None = None
    """True over declared distance, where all are wrong by one factor."""
    possible: bool = True
    """False where the delays follow no line, so that the phase says nothing about the labels."""


def _wrapped(values_m: FloatArray, period_m: FloatArray) -> FloatArray:
    return (values_m + period_m / 2) % period_m - period_m / 2


def _off_line_m(path_m: FloatArray, distance_m: FloatArray, period_m: FloatArray) -> FloatArray:
    """Each path's departure from the constant that most sweeps share. Paths a whole period apart are alike."""
    extra_m = path_m - distance_m
    candidates_m = extra_m[:: max(1, extra_m.size // 50), None]
    off_m = _wrapped(extra_m - candidates_m, period_m)
    off_m = off_m[np.median(np.abs(off_m), axis=1).argmin()]
    return off_m - np.median(off_m)


def check_labels(distance_m: FloatArray, profiles: Sequence[DelayProfile], excess_db: FloatArray) -> LabelCheck:
    """`excess_db` is each sweep's loss over free space: it settles what the delays alone leave open."""
    if distance_m.size < 2:
        return LabelCheck()
    path_m, period_m, resolution_m = (
        SPEED_OF_LIGHT_M_S
        * np.array(
            [(profile.time_of_flight_s, profile.period_s, profile.resolution_s) for profile in profiles]
        ).transpose()
    )

    def tolerance_m(true_m: FloatArray) -> FloatArray:
        return np.maximum(np.maximum(0.015 * true_m, resolution_m / 4), 0.005)

    off_m = _off_line_m(path_m, distance_m, period_m)
    wrong = np.abs(off_m) > tolerance_m(distance_m)
    if not wrong.any():
        return LabelCheck()
    if 2 * wrong.sum() < wrong.size:
        wrong &= np.abs(off_m) > 5 * np.sqrt(np.mean(off_m[~wrong] ** 2))
        # Of the distances that alias onto a delay, take the one that suits the sweep's level.
        by_level_m = distance_m * 10 ** ((excess_db - np.median(excess_db[~wrong])) / 20)
        likely_m = distance_m + off_m
        likely_m += period_m * np.maximum(np.round((by_level_m - likely_m) / period_m), np.ceil(-likely_m / period_m))
        return LabelCheck({row: float(likely_m[row]) for row in np.flatnonzero(wrong).tolist()})

    shuffled_m = np.sort(distance_m)[np.argsort(np.argsort(path_m))]
    if np.all(np.abs(_off_line_m(path_m, shuffled_m, period_m)) <= tolerance_m(shuffled_m)) and np.std(
        excess_db - 20 * np.log10(shuffled_m / distance_m)
    ) < np.std(excess_db):
        return LabelCheck({row: float(shuffled_m[row]) for row in np.flatnonzero(shuffled_m != distance_m).tolist()})

    if np.ptp(distance_m) > 0:
        for scale in (np.polyfit(distance_m, path_m, 1)[0], *_UNIT_SLIPS, *(1 / slip for slip in _UNIT_SLIPS)):
            true_m = scale * distance_m
            allowed_m = np.minimum(tolerance_m(true_m), period_m / 100)
            # A phase that does not move with distance fits any tiny scale, and must not pass for one.
            if scale * np.ptp(distance_m) > 4 * allowed_m.max() and np.all(
                np.abs(_off_line_m(path_m, true_m, period_m)) <= allowed_m
            ):
                return LabelCheck(scale=float(scale))
    return LabelCheck(possible=False)


_REDO = "Check the alignment and the flanges, and measure it again; or exclude it, as it is still in the fits."


@dataclass
class OddSweeps:
    findings: dict[int, Finding] = field(default_factory=dict)
    """By the sweep's place among those given."""
    scale: float | None = None
    """True over declared distance, where all are wrong by one factor."""
    notes: list[str] = field(default_factory=list)


def find_odd_sweeps(bench: Bench, offset_m: float, frequency_hz: FloatArray) -> OddSweeps:
    """`offset_m` has been added to the declared distances."""
    files, distance_m, profiles, excess_db = bench.files, bench.distance_m, bench.profiles, bench.excess_db
    odd, declared_m = OddSweeps(), distance_m - offset_m
    timed = [row for row, profile in enumerate(profiles) if profile]
    level_db = split_levels(excess_db).sweep_db
    check = check_labels(distance_m[timed], [profile for profile in profiles if profile], level_db[timed])
    odd.scale = check.scale
    if not check.possible:
        odd.notes.append("The times of flight do not follow the distances, so they cannot check the files' labels.")
    for place, likely_m in check.likely_m.items():
        odd.findings[timed[place]] = _mislabelled(files, declared_m, timed[place], likely_m - offset_m)

    def remaining() -> list[int]:
        return [row for row in range(len(files)) if row not in odd.findings]

    rows = remaining()
    for place, (window, extra_db) in shape_outliers(excess_db[rows]).items():
        file = files[rows[place]]
        message = (
            f"{file}: its course over frequency differs from the other sweeps', by {extra_db:+.1f} dB at "
            f"{format_frequency(frequency_hz[window])}. Look for a loose flange or a reflection, and measure it "
            "again; or exclude it."
        )
        odd.findings[rows[place]] = Finding("outlier", message, file, peak_db=extra_db)

    if rows := remaining():
        found = level_outliers(distance_m[rows], bench.progress[rows], split_levels(excess_db[rows]).sweep_db)
        outliers = {rows[place]: extra_db for place, extra_db in found.items()}
        for row, extra_db in outliers.items():
            file, side = files[row], "more" if extra_db > 0 else "less"
            message = f"{file}: has {abs(extra_db):.1f} dB {side} loss than the other sweeps lead one to expect."
            finding = Finding("outlier", f"{message} {_REDO}", file, peak_db=extra_db)
            for other, other_db in outliers.items():
                swap_db = 20 * np.log10(distance_m[other] / distance_m[row])
                if other != row and max(abs(extra_db - swap_db), abs(other_db + swap_db)) < 0.3 + 0.1 * abs(swap_db):
                    hint = f"By their levels, it and {files[other]} have swapped distances: check your notes."
                    likely_m = float(declared_m[other])
                    finding = replace(
                        finding, kind="distance_label", message=f"{message} {hint}", likely_distance_m=likely_m
                    )
            odd.findings[row] = finding
    return odd


def swapped_sweeps(odd: OddSweeps, declared_m: FloatArray) -> list[Finding]:
    """Those that were taken at each other's distances, which nothing but a mistake in the names explains."""
    likely_m = {row: own.likely_distance_m for row, own in odd.findings.items() if own.likely_distance_m}
    rows = [row for row in likely_m if np.isclose(declared_m[list(likely_m)], likely_m[row], 0.005, 0.005).any()]
    is_closed = all(
        np.isclose([likely_m[other] for other in rows], declared_m[row], 0.005, 0.005).any() for row in rows
    )
    return [odd.findings[row] for row in sorted(rows)] if is_closed else []


def _mislabelled(files: Sequence[str], declared_m: FloatArray, row: int, likely_m: float) -> Finding:
    nearest = int(np.abs(declared_m - likely_m).argmin())
    same = abs(declared_m[nearest] - likely_m) < 0.005 + 0.005 * likely_m and nearest != row
    message = (
        f"{files[row]}: is labelled {format_distance(declared_m[row])}, but its time of flight "
        f"says {format_distance(likely_m, 3)}{f', the distance on {files[nearest]}' if same else ''}. "
        "Check your notes, and correct its name or its distance."
    )
    return Finding("distance_label", message, files[row], likely_distance_m=likely_m)


def scale_finding(scale: float) -> Finding:
    return Finding(
        "distance_label",
        f"The times of flight grow {scale:.3g} times as fast as the declared distances, which looks like a gain error "
        f"of {20 * np.log10(scale):+.1f} dB. Check each distance and its unit, and that the files hold the radio "
        "frequency, not the one that drives an extender.",
    )
