"""The statistics of the groups and the angle scans, alike for a campaign and for a fit."""

from collections.abc import Mapping, Sequence
from typing import Any

from ...instruments.units import format_band, format_distance
from ..models.fit import describe_group
from ..outcome.wording import describe_shadowing
from .tables import HtmlTable, by_group, number

SWEEP_COLUMNS = {
    "rms_delay_spread_s": ("Delay spread (ns)", 1e9, 3),
    "k_factor_db": ("K-factor (dB)", 1, 1),
    "coherence_bandwidth_hz": ("Coherence bandwidth at 0.5 (MHz)", 1e-6, 1),
    "coherence_bandwidth_90_hz": ("Coherence bandwidth at 0.9 (MHz)", 1e-6, 1),
}
"""The heading of each field, the factor to its unit, and its decimals."""
_MOST_ROWS = 200


def sweep_cell(field: str, value: float | None) -> str:
    _, factor, digits = SWEEP_COLUMNS[field]
    return number(value and value * factor, digits)


def channel_parts(statistics: Sequence[Mapping[str, Any]], scans: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """What `parts.channel` lays out."""
    rows = []
    for entry in statistics[:_MOST_ROWS]:
        for field, (title, _, _) in SWEEP_COLUMNS.items():
            if (found := entry[field]) and found["sweeps"] > 1:
                cells = [sweep_cell(field, found[key]) for key in ("median", "p10", "p90", "std")]
                rows.append([describe_group(entry["group"]), title, *cells, str(found["sweeps"])])
    return {
        "spreads": by_group(["Quantity", "Median", "10 %", "90 %", "Standard deviation", "Sweeps"], rows, left=1),
        "shadowing": list(filter(None, map(describe_shadowing, statistics[:_MOST_ROWS]))),
        "scans": _scan_table(scans[:_MOST_ROWS]),
        "more_scans": max(len(scans) - _MOST_ROWS, 0),
    }


def _scan_table(scans: Sequence[Mapping[str, Any]]) -> HtmlTable:
    rows = [
        [
            describe_group(scan["labels"]),
            format_band(*scan["band_hz"]),
            ", ".join(f"{name} {angle:g}°" for name, angle in scan["best_direction_deg"].items()),
            ", ".join(f"{name} {angle:.1f}°" for name, angle in scan["angular_spread_deg"].items()),
            format_distance(scan["distance_m"]),
            number(scan["best_path_loss_db"]),
            str(scan["directions"]),
        ]
        for scan in scans
    ]
    header = ["Band", "Best direction", "Angular spread", "Distance", "Best path loss (dB)", "Directions"]
    return by_group(header, rows, left=3)
