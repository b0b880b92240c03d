"""The figures of the groups' statistics and of the angle scans, alike for a campaign and for a fit."""

from collections.abc import Mapping, Sequence
from typing import Any

from ..figures.distributions import delay_spread_chart, shadowing_chart
from ..figures.scans import scan_chart, scan_title, with_cuts
from .figures import Figure
from .screen import on_screen, views_on_screen

_MOST_SCANS = 200


def channel_figures(
    statistics: Sequence[Mapping[str, Any]], scans: Sequence[Mapping[str, Any]]
) -> dict[str, Figure | None]:
    drawn = enumerate(with_cuts(scans)[:_MOST_SCANS], start=1)
    views = {f"{number}. {scan_title(scan)}": scan_chart(scan) for number, scan in drawn}
    return {
        "shadowing": on_screen(shadowing_chart(statistics)),
        "delay-spread": on_screen(delay_spread_chart(statistics)),
        "angle-scan": views_on_screen("Scan", views, 460),
    }
