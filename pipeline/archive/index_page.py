"""index.html"""

import os
from urllib.parse import quote

import numpy as np

from ..antennas.solve import AntennaAudit
from ..figures.style import BLUE, VERMILION
from ..report.figures import Figure, axis, band, choice, figure, level, line, plain, points
from ..report.page import render_page
from ..report.tables import HtmlTable
from ..storage.names import REPORT, SUMMARY
from .changes import MOVE_HEADER, move_cells
from .overview import Entry, Overview
from .record import CHANGES


def render_index(overview: Overview) -> str:
    def link(entry: Entry, name: str) -> str:
        """Relative, so that it holds when the archive moves."""
        folder = overview.archive.results(entry.path).relative_to(overview.archive.top)
        return quote(os.fsencode((folder / name).as_posix()))

    def result_link(entry: Entry) -> str:
        return link(entry, REPORT if entry.record and REPORT in entry.record.outputs else SUMMARY)

    entries = overview.entries
    changed = [(entry, entry.record) for entry in entries if entry.record and entry.record.changes]
    return render_page(
        "archive.html",
        {"antennas": _antenna_figure(overview.audit), "pairs": _pair_figure(overview.audit)},
        overview=overview,
        audit=overview.audit,
        name=overview.archive.root.name,
        simulated=overview.simulated_count(),
        changed=sorted(changed, key=lambda pair: pair[1].changes[-1]["time"], reverse=True),
        warned=[entry for entry in entries if entry.warnings],
        result_link=result_link,
        history_link=lambda entry: link(entry, CHANGES),
        moves=lambda change: HtmlTable(MOVE_HEADER, [move_cells(move) for move in change["moves"]], left=2),
    )


def _antenna_figure(audit: AntennaAudit) -> Figure | None:
    views = {}
    for antenna in audit.antennas:
        if np.isfinite(error_db := antenna.gain_error_db).any():
            ghz, spread_db = antenna.frequency_hz / 1e9, 2 * antenna.gain_error_u_db
            traces = [
                band(ghz, error_db - spread_db, error_db + spread_db, "twice the standard uncertainty", BLUE),
                line(ghz, error_db, plain(antenna.id), BLUE),
            ]
            y = axis("Declared minus true gain (dB)", rangemode="tozero")
            views[antenna.id] = figure(traces, axis("Frequency (GHz)"), y, shapes=[level(0)])
    worst_db = {one.id: np.nan_to_num(np.abs(one.gain_error_db)).max(initial=0) for one in audit.antennas}
    return choice("Antenna", views, max(views, key=worst_db.__getitem__, default=None))


def _pair_figure(audit: AntennaAudit) -> Figure | None:
    views = {}
    for ids, campaigns in audit.pairs.items():
        traces = []
        for name, colour, symbol, odd in (("used", BLUE, "circle", False), ("disagrees", VERMILION, "x", True)):
            if dated := [one for one in campaigns if one.date and (one.path in audit.disagreeing) == odd]:
                bars = {"array": [2 * one.gain_error_u_db for one in dated], "color": colour, "thickness": 1}
                trace = points([], [one.gain_error_db for one in dated], name, colour, symbol=symbol, error_y=bars)
                traces.append(trace | {"x": [one.date for one in dated], "text": [plain(one.path) for one in dated]})
        if traces:
            y = axis("Error of the pair's sum (dB)", rangemode="tozero")
            days = np.array([one.date for one in campaigns if one.date], "datetime64[D]")
            margin = np.ptp(days) // 20 + np.timedelta64(4, "D")  # Plotly would spread one day over milliseconds
            x = axis("Date", type="date", range=[str(days.min() - margin), str(days.max() + margin)])
            views[" and ".join(ids)] = figure(traces, x, y, shapes=[level(0)])
    return choice("Pair", views, max(views, key=lambda name: len(views[name]["data"][0]["x"]), default=None))
