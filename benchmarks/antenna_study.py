"""How the audit fares on antennas of every kind, in corridors and in humid air, on simulated campaigns.

The benches are those of antenna_benches.py, which shares no formula with the audit. Each goes through its files and the
whole main job. A row has one set of benches with right gains, and another with errors of 1-2 dB.
"""

import argparse
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from antenna_benches import ROWS, Bench, describe_bench, draw, near_range_loss_db, with_gain_error, write_campaign

import friis

VAPOUR_LINES_HZ = (183.31e9, 325.15e9)
NEAR_A_LINE_HZ = 5e9
NO_VERDICT = ("inconclusive", "not_free_space")


class Trial(NamedTuple):
    """Which bench to draw."""

    row: str
    seed: int
    wrong_gains: bool


def absent_causes(bench: Bench, audit: friis.Audit) -> list[str]:
    """The kinds of finding whose cause the bench does not have. Its distances are right, so an offset is one."""
    fair = {"near_field", "standing_wave", "inconclusive"}  # every bench has the first two, and the last names no cause
    if bench.gain_error_db:
        fair.add("gain_error")
    if bench.exponent != 2:
        fair.add("not_free_space")
    if bench.air:
        fair.add("absorption")
    named = {finding.kind for finding in audit.findings} | {audit.verdict}
    return sorted(named - fair - {"consistent"})


def describe(bench: Bench) -> dict[str, Any]:
    """What is true of a bench, for whoever looks into a failure. The near-range loss is that at mid-band."""
    ends_m = [min(bench.distances_m), max(bench.distances_m)]
    nearest_db, farthest_db = near_range_loss_db(bench, np.mean(bench.band_hz), ends_m)
    return describe_bench(bench) | {
        "sweeps": len(bench.distances_m),
        "nearest_loss_db": nearest_db,
        "farthest_loss_db": farthest_db,
        "vapour_g_m3": bench.air.vapour_g_m3 if bench.air else 0.0,
        "echo_db": bench.echo_db,
    }


def score(bench: Bench, audit: friis.Audit) -> dict[str, Any]:
    """Hold an audit against the truth. Where it gives no verdict, its interval and its miss are not scored."""
    scores: dict[str, Any] = {
        "verdict": audit.verdict,
        "findings": " ".join(sorted({finding.kind for finding in audit.findings})),
        "absent": " ".join(absent_causes(bench, audit)),
        **dict.fromkeys(("holds", "holds_near_lines", "half_width_db", "mean_miss_db", "rms_miss_db"), np.nan),
    }
    if audit.verdict in NO_VERDICT:
        return scores

    miss_db = audit.gain_error_db - bench.gain_error_db
    holds = np.abs(miss_db) <= audit.gain_error_95_db  # a window without a number does not hold
    scores["holds"] = holds.mean()
    scores["half_width_db"] = np.nanmedian(audit.gain_error_95_db)
    scores["mean_miss_db"] = np.nanmean(miss_db)
    scores["rms_miss_db"] = np.sqrt(np.nanmean(miss_db**2))
    if bench.air:
        from_line_hz = np.abs(np.subtract.outer(audit.frequency_hz, VAPOUR_LINES_HZ)).min(axis=1)
        scores["holds_near_lines"] = holds[from_line_hz <= NEAR_A_LINE_HZ].mean()
    return scores


def run(trial: Trial, declare: bool = False) -> dict[str, Any]:
    """Simulate one bench, audit it, and give its line of the trials' table."""
    bench = draw(trial.row, trial.seed)
    if trial.wrong_gains:
        bench = with_gain_error(bench)
    with tempfile.TemporaryDirectory() as folder:
        write_campaign(folder, bench, declare)
        audit = friis.process(folder).audit
    return trial._asdict() | describe(bench) | score(bench, audit)


def _count(happened: pd.Series) -> str:
    return f"{happened.sum()} of {happened.size}"


def _figure(value: float, template: str) -> str:
    return "" if np.isnan(value) else template.format(value)


def summarize(results: pd.DataFrame) -> dict[str, str]:
    """One row's cells, by heading. All but the first two are over the benches with right and wrong gains together."""
    blamed = results.verdict == "gain_error"
    holds = _figure(results.holds.mean(), "{:.1%}")
    holds += _figure(results.holds_near_lines.mean(), " ({:.1%} near the lines)")
    absent = Counter(" ".join(results.absent).split())
    return {
        "Right gains blamed": _count(blamed[~results.wrong_gains]),
        "Errors found": _count(blamed[results.wrong_gains]),
        "Interval holds": holds,
        "Absent cause named": f"{(results.absent != '').mean():.1%}",
        "Offset named": f"{absent['distance_offset'] / len(results):.1%}",
        "Verdict withheld": f"{results.verdict.isin(NO_VERDICT).mean():.1%}",
        "Median half-width": _figure(results.half_width_db.dropna().median(), "{:.2f} dB"),
        "RMS miss": _figure(np.sqrt((results.rms_miss_db**2).mean()), "{:.2f} dB"),
        "Absent causes": ", ".join(f"{kind} {count}" for kind, count in absent.most_common()),
    }


def show(results: pd.DataFrame) -> None:
    """Print the study's table in Markdown."""
    table = [{"Benches": str(row), **summarize(group)} for row, group in results.groupby("row", sort=False)]
    print(f"| {' | '.join(table[0])} |")
    print("|---" * len(table[0]) + "|")
    for cells in table:
        print(f"| {' | '.join(cells.values())} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--campaigns", type=int, default=60, help="benches a row with right gains; as many have errors")
    parser.add_argument("--seed", type=int, default=190_000, help="the first seed; a row uses two for each campaign")
    parser.add_argument("--rows", nargs="+", choices=list(ROWS), default=list(ROWS), metavar="ROW", help="%(choices)s")
    parser.add_argument("--declare", action="store_true", help="give each antenna's kind and aperture in the manifest")
    parser.add_argument("--workers", type=int, help="processes to use (default: one for each core)")
    parser.add_argument("--trials", type=Path, metavar="FILE.csv", help="also write a line for each bench")
    options = parser.parse_args()

    trials = []
    for row in options.rows:
        for number in range(2 * options.campaigns):
            trials.append(Trial(row, options.seed + number, wrong_gains=number % 2 == 1))
    with ProcessPoolExecutor(options.workers) as pool:
        results = pd.DataFrame(pool.map(partial(run, declare=options.declare), trials))
    if options.trials:
        results.to_csv(options.trials, index=False, float_format="%.5g")
    show(results)


if __name__ == "__main__":
    main()
