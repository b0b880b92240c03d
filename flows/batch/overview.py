"""An archive after a run: each campaign's standing, and the audit of the antennas."""

import json
import os
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, Literal
from urllib.parse import quote

import numpy as np

from ...data.csv_text import csv_bytes
from ...data.errors import InputError
from ...data.schema import REPORT, SUMMARY
from ...pipeline.audit.antennas import AntennaAudit, audit_antennas
from ...pipeline.output.charts.chart import BLUE, VERMILION
from ...pipeline.output.report.page import render_page
from ...pipeline.output.screen import Figure, axis, band, choice, figure, level, line, plain, points
from ...pipeline.output.tables import HtmlTable
from .changes import MOVE_HEADER, move_cells
from .record import CHANGES, MEMORY, RECORD, Archive, LastRun, Record, next_run

INDEX, CAMPAIGNS, ANTENNAS = "index.html", "campaigns.csv", "antennas.csv"

_SIGNS = {INDEX: b'content="Friis ', CAMPAIGNS: b"path,status,", ANTENNAS: b"antenna,frequency_hz,gain_error_db,"}
_COLUMNS = (
    *("name", "date", "verdict", "tx", "rx", "sweeps", "start_hz", "stop_hz", "nearest_m", "farthest_m"),
    *("ci_exponent", "ci_sigma_db", "peak_gain_error_db", "simulated"),
)


@dataclass(frozen=True)
class Entry:
    path: str
    status: Literal["processed", "unchanged", "failed"]
    record: Record | None
    """Of a failed campaign: that of its earlier results, if it has any."""
    changed: bool = False
    """Whether this run changed a result."""
    problems: tuple[str, ...] = ()

    @property
    def verdict(self) -> str | None:
        return self.record.digest["verdict"] if self.record and self.status != "failed" else None

    @property
    def change(self) -> dict[str, Any] | None:
        return self.record.changes[-1] if self.record and self.changed else None

    @property
    def warnings(self) -> list[str]:
        return self.record.digest["warnings"] if self.record and self.verdict else []

    def as_dict(self) -> dict[str, Any]:
        return {
            "path": self.path,
            "status": self.status,
            "verdict": self.verdict,
            "error": "\n".join(self.problems) or None,
            "change": self.change,
            "warnings": self.warnings,
        }


class Overview:
    """Not a dataclass: a flow returns it, and Prefect would search all of one for futures."""

    def __init__(
        self, archive: Archive, entries: Sequence[Entry], warnings: Sequence[str], last: LastRun, started: datetime
    ) -> None:
        self.archive, self.entries = archive, entries
        self.counts = Counter(entry.status for entry in entries)
        self.audit = audit_antennas({one.path: one.record.pair for one in entries if one.record and one.verdict})
        self._last, self.ended = last, datetime.now(UTC)
        self.next_run = next_run(archive, self.ended, self.ended - started)
        found = {entry.path for entry in entries}
        # Told of once; and for as long as results stay behind, since they look like any others.
        self.vanished = [
            path
            for path, last in self._last.items()
            if path not in found and (not last.get("vanished") or (archive.results(path) / RECORD).is_file())
        ]
        self.warnings = [*warnings, *map(self._vanishing, self.vanished)]
        self.unwritten: list[str] = []
        """Why a file of this overview could not be written."""

    def _vanishing(self, path: str) -> str:
        results = self.archive.results(path)
        left = f" Its results in {results} are no longer kept up to date; delete them, or restore the campaign."
        return f"{path}: was a campaign at an earlier run, and is gone.{left * (results / RECORD).is_file()}"

    def headline(self) -> str:
        counts = ", ".join(f"{self.counts[status]} {status}" for status in ("processed", "unchanged", "failed"))
        return f"{len(self.entries)} campaign{'s' * (len(self.entries) != 1)}: {counts}"

    def verdicts(self) -> list[tuple[str, int]]:
        return Counter(entry.verdict for entry in self.entries if entry.verdict).most_common()

    def simulated_count(self) -> int:
        return sum(entry.record.digest["simulated"] for entry in self.entries if entry.record)

    def changes(self) -> list[tuple[str, dict[str, Any]]]:
        """What this run changed, by path; new verdicts first."""
        changes = [(entry.path, entry.change) for entry in self.entries if entry.change]
        return sorted(changes, key=lambda pair: pair[1]["verdict"]["before"] == pair[1]["verdict"]["after"])

    def is_new_failure(self, entry: Entry) -> bool:
        return list(entry.problems) != self._last.get(entry.path, {}).get("problems")

    def new_verdicts(self) -> Iterator[tuple[Entry, str]]:
        """Each entry whose verdict changed, with the earlier one. What a killed run changed is told by the next."""
        for entry in self.entries:
            before = self._last.get(entry.path, {}).get("verdict")
            if not before and entry.change:
                before = entry.change["verdict"]["before"]
            if before and entry.verdict and entry.verdict != before:
                yield entry, before

    def as_dict(self) -> dict[str, Any]:
        campaigns = [entry.as_dict() for entry in self.entries]
        warnings = [*self.warnings, *(f"The overview is not up to date. {why}" for why in self.unwritten)]
        return {"format": 1, "campaigns": campaigns, "antenna_audit": self.audit.as_dict(), "warnings": warnings}

    def campaigns_csv(self) -> bytes:
        """A failed campaign's cells are empty: in a spreadsheet, its earlier numbers would pass for today's."""
        rows = []
        for entry in self.entries:
            record = entry.record if entry.verdict else None
            values = [record.digest[column] if record else None for column in _COLUMNS]
            last_change = record.changes[-1]["time"] if record and record.changes else None
            rows.append([entry.path, entry.status, *values, last_change, " ".join(entry.problems)])
        return csv_bytes(("path", "status", *_COLUMNS, "last_change", "error"), rows)

    def memory(self, *, announced: bool = True) -> bytes:
        """What the next run must know of this one. News that could not be announced stays news."""
        known = {path: self._last[path] | {"vanished": True} for path in self.vanished}
        untold = {entry.path: before for entry, before in self.new_verdicts()}
        for entry in self.entries:
            verdict = entry.verdict or self._last.get(entry.path, {}).get("verdict")
            known[entry.path] = {"verdict": verdict, "problems": entry.problems}
            if not announced:
                known[entry.path] = {"verdict": untold.get(entry.path, verdict)}
        return json.dumps(known).encode()


def require_free_names(archive: Archive) -> None:
    """A lab may well have an antennas.csv of its own."""
    if (archive.top / MEMORY).exists():
        return
    problems = [
        f"{file}: was not written by Friis, and the overview would replace it. Rename it, or pass another --out."
        for name, sign in _SIGNS.items()
        if (file := archive.top / name).is_file() and sign not in file.read_bytes()[:1000]
    ]
    if problems:
        raise InputError(*problems)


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
