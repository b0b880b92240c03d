"""Sweeps that must not sway the verdict: mislabelled ones and outliers."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ...calibration.time_domain import DelayProfile
from ...instruments.arrays import FloatArray
from ...instruments.units import format_distance, format_frequency
from ..measurement import Measurement
from .distance_labels import check_labels
from .levels import split_levels
from .outcome import Finding
from .outliers import level_outliers, shape_outliers

_REDO = "Check the alignment and the flanges, and measure it again; or exclude it."


@dataclass
class OddSweeps:
    findings: dict[int, Finding] = field(default_factory=dict)
    """By the sweep's place among those given."""
    scale: float | None = None
    """True over declared distance, where all are wrong by one factor."""
    notes: list[str] = field(default_factory=list)


def find_odd_sweeps(
    measurements: Sequence[Measurement],
    profiles: Sequence[DelayProfile | None],
    frequency_hz: FloatArray,
    excess_db: FloatArray,
) -> OddSweeps:
    odd, distance_m = OddSweeps(), np.array([measurement.distance_m for measurement in measurements])
    timed = [row for row, profile in enumerate(profiles) if profile]
    level_db = split_levels(excess_db).sweep_db
    check = check_labels(distance_m[timed], [profile for profile in profiles if profile], level_db[timed])
    odd.scale = check.scale
    if not check.possible:
        odd.notes.append("The times of flight do not follow the distances, so they cannot check the files' labels.")
    for place, likely_m in check.likely_m.items():
        odd.findings[timed[place]] = _mislabelled(measurements[timed[place]], likely_m, measurements)

    def remaining() -> list[int]:
        return [row for row in range(len(measurements)) if row not in odd.findings]

    rows = remaining()
    for place, (window, extra_db) in shape_outliers(excess_db[rows]).items():
        file = measurements[rows[place]].file
        message = (
            f"{file}: its course over frequency differs from the other sweeps', by {extra_db:+.1f} dB at "
            f"{format_frequency(frequency_hz[window])}. Look for a loose flange or a reflection, and measure it "
            "again; or exclude it."
        )
        odd.findings[rows[place]] = Finding("outlier", message, file, peak_db=extra_db)

    if rows := remaining():
        found = level_outliers(distance_m[rows], split_levels(excess_db[rows]).sweep_db)
        outliers = {rows[place]: extra_db for place, extra_db in found.items()}
        for row, extra_db in outliers.items():
            file, side = measurements[row].file, "more" if extra_db > 0 else "less"
            message = f"{file}: has {abs(extra_db):.1f} dB {side} loss than the other sweeps lead one to expect."
            finding = Finding("outlier", f"{message} {_REDO}", file, peak_db=extra_db)
            for other, other_db in outliers.items():
                swap_db = 20 * np.log10(distance_m[other] / distance_m[row])
                if other != row and max(abs(extra_db - swap_db), abs(other_db + swap_db)) < 0.3 + 0.1 * abs(swap_db):
                    hint = (
                        f"By their levels, it and {measurements[other].file} have swapped distances: check your notes."
                    )
                    likely_m = measurements[other].declared_distance_m
                    finding = replace(
                        finding, kind="distance_label", message=f"{message} {hint}", likely_distance_m=likely_m
                    )
            odd.findings[row] = finding
    return odd


def _mislabelled(measurement: Measurement, likely_m: float, measurements: Sequence[Measurement]) -> Finding:
    likely_m += measurement.declared_distance_m - measurement.distance_m
    nearest = min(measurements, key=lambda other: abs(other.declared_distance_m - likely_m))
    same = abs(nearest.declared_distance_m - likely_m) < 0.005 + 0.005 * likely_m and nearest is not measurement
    message = (
        f"{measurement.file}: is labelled {format_distance(measurement.declared_distance_m)}, but its time of flight "
        f"says {format_distance(likely_m, 3)}{f', the distance on {nearest.file}' if same else ''}. "
        "Check your notes, and correct its name or its distance."
    )
    return Finding("distance_label", message, measurement.file, likely_distance_m=likely_m)
