"""Sweeps that must not sway the verdict: mislabelled ones and outliers."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ...instruments.arrays import FloatArray
from ...instruments.units import format_distance, format_frequency
from .bench import Bench
from .distance_labels import check_labels
from .levels import split_levels
from .outcome import Finding
from .outliers import level_outliers, shape_outliers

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
