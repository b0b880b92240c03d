"""An archive after a run: each campaign's standing and the audit of the antennas, as JSON, tables and index.html."""

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Any, Literal
from urllib.parse import quote

import numpy as np

from ...data.csv_text import csv_bytes
from ...data.errors import InputError, Problem
from ...data.result_names import REPORT, SUMMARY
from ...pipeline.audit.antennas import AntennaAudit, AntennaError, PairPoint, audit_antennas
from ...pipeline.output.charts.chart import BLUE, VERMILION
from ...pipeline.output.report.page import render_page
from ...pipeline.output.screen import Figure, PlotTrace, axis, band, choice, figure, level, line, plain, points
from ...pipeline.output.text_table import TextTable
from .changes import MOVE_HEADER, BriefChange, move_cells
from .missing import MISSING
from .record import CHANGES, MEMORY, RECORD, Archive, LastRun, Record, Standing
from .schedule import next_run
from .survey import Survey

INDEX = "index.html"
CAMPAIGNS = "campaigns.csv"
ANTENNAS = "antennas.csv"

_SIGNS = {INDEX: b'content="Friis ', CAMPAIGNS: b"path,status,", ANTENNAS: b"antenna,frequency_hz,gain_error_db,"}
"""By which a file is known as one that Friis wrote."""
_SIGN_WITHIN_BYTES = 1000
_DIGEST_COLUMNS = (
    "name",
    "date",
    "verdict",
    "tx",
    "rx",
    "sweeps",
    "start_hz",
    "stop_hz",
    "nearest_m",
    "farthest_m",
    "ci_exponent",
    "ci_sigma_db",
    "peak_gain_error_db",
    "simulated",
)
_CHANNEL_COLUMNS = ("channel_exponent", "channel_exponent_95")  # last, so that no released column moves
_COVERAGE_FACTOR = 2  # bands and bars show this many standard uncertainties
_LEAST_MARGIN = np.timedelta64(4, "D")  # Plotly would spread one day over milliseconds
_MARGINS_IN_SPAN = 20


@dataclass(frozen=True)
class Entry:
    """One campaign after a run."""

    path: str
    status: Literal["processed", "unchanged", "failed"]
    record: Record | None
    """Of a failed campaign: that of its earlier results, if it has any."""
    changed: bool = False
    """Whether this run changed a result."""
    problems: tuple[Problem, ...] = ()
    """Why it failed. Their places do not name the campaign."""

    @property
    def current_record(self) -> Record | None:
        """None for a failed campaign, whose earlier numbers must not pass for today's."""
        return None if self.status == "failed" else self.record

    @property
    def is_missing(self) -> bool:
        """Whether it failed because it has gone with its share."""
        return any(problem.code == MISSING for problem in self.problems)

    @property
    def verdict(self) -> str | None:
        return self.current_record.digest.verdict if self.current_record else None

    @property
    def warnings(self) -> tuple[Problem, ...]:
        return self.current_record.digest.warnings if self.current_record else ()

    @property
    def change(self) -> BriefChange | None:
        """What this run changed."""
        return self.record.changes[-1] if self.record and self.changed else None

    def error(self, separator: str = " ") -> str:
        """Its problems as one text, which is empty unless it failed."""
        return separator.join(str(problem) for problem in self.problems)

    def as_dict(self) -> dict[str, Any]:
        return {
            "path": self.path,
            "status": self.status,
            "verdict": self.verdict,
            "error": self.error("\n") or None,
            "change": self.change,
            "warnings": [str(warning) for warning in self.warnings],
        }


def antenna_audit(entries: Sequence[Entry]) -> AntennaAudit:
    """The audit of the antennas, from the campaigns that declare their gains."""
    records = {}
    left_out = {}
    for entry in entries:
        record = entry.current_record
        if record and record.pair:
            records[entry.path] = record.pair
        elif record:
            left_out[entry.path] = "it uses a measured pair, and declares no gains"
    audit = audit_antennas(records)
    return replace(audit, left_out=dict(sorted({**audit.left_out, **left_out}.items())))


class Overview:
    """All that a run found. Not a dataclass: a flow returns it, and Prefect would search all of one for futures.

    Attributes
    ----------
    archive : Archive
    entries : sequence of Entry
        Each campaign, in the order of the paths.
    counts : Counter
        Of the entries, by status.
    audit : AntennaAudit
        From the campaigns that did not fail.
    ended : datetime
    next_run : NextRun or None
    vanished : list of str
        The campaigns of earlier runs that are gone.
    warnings : list of Problem
        About the archive. Those about a campaign's result are in its entry.
    unwritten : list of Problem
        Why a file of this overview could not be written.
    """

    def __init__(self, surveyed: Survey, entries: Sequence[Entry], audit: AntennaAudit) -> None:
        self.archive = surveyed.archive
        self.entries = entries
        self._last = surveyed.last
        self.counts = Counter(entry.status for entry in entries)
        self.audit = audit
        self.ended = datetime.now(UTC)
        self.next_run = next_run(self.archive, self.ended, self.ended - surveyed.started)
        self.vanished = self._vanished()
        self.warnings = [*surveyed.warnings, *map(self._vanishing, self.vanished)]
        self.unwritten: list[Problem] = []

    def _vanished(self) -> list[str]:
        """Each is told of once; and for as long as its results stay behind, since they look like any others."""
        present = {entry.path for entry in self.entries}
        gone = [path for path in self._last if path not in present]
        return [path for path in gone if not self._last[path].vanished or self._has_results(path)]

    def _vanishing(self, path: str) -> Problem:
        text = "was a campaign at an earlier run, and is gone."
        if not self._has_results(path):
            return Problem.at(path, "campaign_vanished", text)
        results = self.archive.results(path)
        text += f" Its results in {results} are no longer kept up to date; delete them, or restore the campaign."
        return Problem.at(path, "results_left_behind", text)

    def _has_results(self, path: str) -> bool:
        return (self.archive.results(path) / RECORD).is_file()

    def _last_standing(self, entry: Entry) -> Standing:
        return self._last.get(entry.path, Standing())

    def headline(self) -> str:
        """Like "3 campaigns: 1 processed, 2 unchanged, 0 failed"."""
        noun = "campaign" if len(self.entries) == 1 else "campaigns"
        counts = ", ".join(f"{self.counts[status]} {status}" for status in ("processed", "unchanged", "failed"))
        if missing_count := sum(entry.is_missing for entry in self.entries):
            counts += f" ({missing_count} missing)"
        return f"{len(self.entries)} {noun}: {counts}"

    def verdicts(self) -> list[tuple[str, int]]:
        """Each verdict with its number of campaigns, the commonest first."""
        return Counter(entry.verdict for entry in self.entries if entry.verdict).most_common()

    def simulated_count(self) -> int:
        return sum(entry.record.digest.simulated for entry in self.entries if entry.record)

    def changes(self) -> list[tuple[str, BriefChange]]:
        """What this run changed, by path; new verdicts first."""
        new_verdicts = []
        same_verdicts = []
        for entry in self.entries:
            change = entry.change
            if change is None:
                continue
            if change["verdict"]["before"] == change["verdict"]["after"]:
                same_verdicts.append((entry.path, change))
            else:
                new_verdicts.append((entry.path, change))
        return new_verdicts + same_verdicts

    def is_new_failure(self, entry: Entry) -> bool:
        """Whether a campaign has failed in a way that Prefect has yet to hear of."""
        last = self._last_standing(entry)
        # Sentences are compared, as earlier releases kept only those.
        errors = [str(problem) for problem in entry.problems]
        last_errors = [str(problem) for problem in last.problems]
        return bool(errors) and (errors != last_errors or last.failure_is_unannounced)

    def new_verdicts(self) -> Iterator[tuple[Entry, str]]:
        """Each entry whose verdict changed, with the earlier one. What a killed run changed is told by the next."""
        for entry in self.entries:
            before = self._last_verdict(entry)
            if before and entry.verdict and entry.verdict != before:
                yield entry, before

    def unannounced_verdicts(self) -> Iterator[tuple[Entry, str]]:
        """Each entry whose verdict is not the one that Prefect last heard of, with that one."""
        for entry in self.entries:
            before = self._announced_verdict(entry)
            if before and entry.verdict and entry.verdict != before:
                yield entry, before

    def _last_verdict(self, entry: Entry) -> str | None:
        before_change = entry.change["verdict"]["before"] if entry.change else None
        return self._last_standing(entry).verdict or before_change

    def _announced_verdict(self, entry: Entry) -> str | None:
        return self._last_standing(entry).announced_verdict or self._last_verdict(entry)

    def standings(self, *, announced: bool) -> LastRun:
        """What the next run must know of this one. News stays news until it has been `announced`."""
        standings = {path: replace(self._last[path], vanished=True) for path in self.vanished}
        for entry in self.entries:
            last = self._last_standing(entry)
            standings[entry.path] = replace(
                last,
                verdict=entry.verdict or last.verdict,
                problems=entry.problems,
                announced_verdict=None if announced and entry.verdict else self._announced_verdict(entry),
                failure_is_unannounced=not announced and self.is_new_failure(entry),
                fingerprint=entry.record.fingerprint if entry.record else last.fingerprint,
                vanished=False,
            )
        return standings

    def as_dict(self) -> dict[str, Any]:
        """What `friis archive --json` prints."""
        warnings = [str(warning) for warning in self.warnings]
        warnings += [f"The overview is not up to date. {problem}" for problem in self.unwritten]
        return {
            "format": 1,
            "campaigns": [entry.as_dict() for entry in self.entries],
            "antenna_audit": self.audit.as_dict(),
            "warnings": warnings,
        }

    def campaigns_csv(self) -> bytes:
        """A failed campaign's cells are empty: in a spreadsheet, its earlier numbers would pass for today's."""
        rows = []
        for entry in self.entries:
            record = entry.current_record
            values = [getattr(record.digest, column) if record else None for column in _DIGEST_COLUMNS]
            last_change = record.changes[-1]["time"] if record and record.changes else None
            channel = [getattr(record.digest, column) if record else None for column in _CHANNEL_COLUMNS]
            rows.append([entry.path, entry.status, *values, last_change, entry.error(), *channel])
        return csv_bytes(("path", "status", *_DIGEST_COLUMNS, "last_change", "error", *_CHANNEL_COLUMNS), rows)


def require_free_names(archive: Archive) -> None:
    """Refuse a first run that would replace a user's file: a lab may well have an antennas.csv of its own."""
    if (archive.top / MEMORY).exists():
        return
    problems = []
    for name, sign in _SIGNS.items():
        file = archive.top / name
        if file.is_file() and sign not in file.read_bytes()[:_SIGN_WITHIN_BYTES]:
            text = "was not written by Friis, and the overview would replace it. Rename it, or pass another --out."
            problems.append(Problem.in_file(str(file), "overview_name_taken", text).proposing("--out"))
    if problems:
        raise InputError(*problems)


def render_index(overview: Overview) -> str:
    """The text of index.html."""
    archive = overview.archive
    return render_page(
        "archive.html",
        {"antennas": _antenna_figure(overview.audit), "pairs": _pair_figure(overview.audit)},
        overview=overview,
        audit=overview.audit,
        name=archive.root.name,
        simulated=overview.simulated_count(),
        changed=_ever_changed(overview.entries),
        warned=[entry for entry in overview.entries if entry.warnings],
        result_link=lambda entry: _link(archive, entry, _best_page(entry)),
        history_link=lambda entry: _link(archive, entry, CHANGES),
        moves=_moves_table,
    )


def _ever_changed(entries: Sequence[Entry]) -> list[tuple[Entry, Record]]:
    """The campaigns with a history, the one that changed last first."""

    def last_time(changed: tuple[Entry, Record]) -> str:
        _, record = changed
        return record.changes[-1]["time"]

    changed = [(entry, entry.record) for entry in entries if entry.record and entry.record.changes]
    return sorted(changed, key=last_time, reverse=True)


def _best_page(entry: Entry) -> str:
    return REPORT if entry.record and REPORT in entry.record.outputs else SUMMARY


def _link(archive: Archive, entry: Entry, name: str) -> str:
    """To one of a campaign's results. It is relative, so that it holds when the archive moves."""
    folder = archive.results(entry.path).relative_to(archive.top)
    return quote(os.fsencode((folder / name).as_posix()))


def _moves_table(change: BriefChange) -> TextTable:
    return TextTable(MOVE_HEADER, [move_cells(move) for move in change["moves"]], left=2)


def _antenna_figure(audit: AntennaAudit) -> Figure | None:
    """A view for each antenna whose error is known. That of the largest error shows first."""
    views = {}
    peaks_db = {}
    for antenna in audit.antennas:
        if np.isfinite(antenna.gain_error_db).any():
            views[antenna.id] = _antenna_view(antenna)
            peaks_db[antenna.id] = np.nanmax(np.abs(antenna.gain_error_db))
    worst = max(views, key=lambda name: peaks_db[name], default=None)
    return choice("Antenna", views, worst)


def _antenna_view(antenna: AntennaError) -> Figure:
    frequency_ghz = antenna.frequency_hz / 1e9
    error_db = antenna.gain_error_db
    spread_db = _COVERAGE_FACTOR * antenna.gain_error_u_db
    traces = [
        band(frequency_ghz, error_db - spread_db, error_db + spread_db, "twice the standard uncertainty", BLUE),
        line(frequency_ghz, error_db, plain(antenna.id), BLUE),
    ]
    error_axis = axis("Declared minus true gain (dB)", rangemode="tozero")
    return figure(traces, axis("Frequency (GHz)"), error_axis, shapes=[level(0)])


def _pair_figure(audit: AntennaAudit) -> Figure | None:
    """A view for each pair that has dated campaigns. That with the most points in its first trace shows first."""
    views = {}
    point_counts = {}
    for ids, campaigns in audit.pairs.items():
        dated = [campaign for campaign in campaigns if campaign.date]
        if not dated:
            continue
        used = [campaign for campaign in dated if campaign.path not in audit.disagreeing]
        disagreeing = [campaign for campaign in dated if campaign.path in audit.disagreeing]
        traces = []
        if used:
            traces.append(_dated_points(used, "used", BLUE, "circle"))
        if disagreeing:
            traces.append(_dated_points(disagreeing, "disagrees", VERMILION, "x"))

        name = " and ".join(ids)
        error_axis = axis("Error of the pair's sum (dB)", rangemode="tozero")
        views[name] = figure(traces, _date_axis(dated), error_axis, shapes=[level(0)])
        point_counts[name] = len(used or disagreeing)
    fullest = max(views, key=lambda name: point_counts[name], default=None)
    return choice("Pair", views, fullest)


def _dated_points(campaigns: Sequence[PairPoint], name: str, colour: str, symbol: str) -> PlotTrace:
    """Plotly's trace of these campaigns' errors by date."""
    errors_db = [campaign.gain_error_db for campaign in campaigns]
    spreads_db = [_COVERAGE_FACTOR * campaign.gain_error_u_db for campaign in campaigns]
    bars = {"array": spreads_db, "color": colour, "thickness": 1}
    trace = points([], errors_db, name, colour, symbol=symbol, error_y=bars)
    dates = [campaign.date for campaign in campaigns]
    paths = [plain(campaign.path) for campaign in campaigns]
    return trace | {"x": dates, "text": paths}


def _date_axis(campaigns: Sequence[PairPoint]) -> dict[str, Any]:
    days = np.array([campaign.date for campaign in campaigns], "datetime64[D]")
    margin = np.ptp(days) // _MARGINS_IN_SPAN + _LEAST_MARGIN
    return axis("Date", type="date", range=[str(days.min() - margin), str(days.max() + margin)])
