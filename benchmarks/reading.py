"""Reading, checks included, beside the bare libraries. All inputs are simulated.

Run `python benchmarks/reading.py`. The sides take turns, and each keeps its best time.
"""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import skrf

from friis import read_sweep
from friis.data.units import METRES_PER_UNIT
from friis.instruments.tables.gains import parse_curve
from friis.instruments.tables.grammar import DISTANCE
from friis.instruments.tables.reading import parse_table

HEADER = "!Simulated\n!Date: Friday, May 08, 2020 14:28:43\n!Measurements: S11, S21, S12, S22:\n# Hz S dB R 50"


def best_times_s(rounds: int, *jobs: Callable[[], object]) -> list[float]:
    best = [float("inf")] * len(jobs)
    for _ in range(rounds):
        for at, job in enumerate(jobs):
            start = time.perf_counter()
            job()
            best[at] = min(best[at], time.perf_counter() - start)
    return best


def sweep(folder: Path, points: int, line_end: str, rounds: int) -> None:
    path, values = folder / "1m.s2p", np.random.default_rng(0).uniform(-60, -10, (points, 8))
    rows = [" ".join(f"{x:.8g}" for x in row) for row in values]
    lines = [f"{f:.0f} {row}\n" for f, row in zip(np.linspace(110e9, 170e9, points), rows, strict=True)]
    path.write_text(f"{HEADER}\n{''.join(lines)}", encoding="ascii", newline=line_end)
    np.testing.assert_allclose(read_sweep(path).s21_db, values[:, 2], atol=1e-5)
    ours, parser, network = best_times_s(
        rounds, lambda: read_sweep(path), lambda: skrf.io.Touchstone(path), lambda: skrf.Network(str(path))
    )
    print(
        f"{points:,} points, lines ending in {line_end!r}: {ours * 1e3:.2f} ms, "
        f"{ours / parser:.2f}x skrf.io.Touchstone, {ours / network:.2f}x skrf.Network"
    )


def big_table(folder: Path, rows: int = 1_000_000) -> None:
    path, random = folder / "links.csv", np.random.default_rng(0)
    columns = {
        "frequency_ghz": random.choice([28, 73, 142], rows),
        "distance_m": random.uniform(1, 200, rows).round(3),
        "path_loss_db": random.uniform(60, 160, rows).round(2),
        "condition": random.choice(["LOS", "NLOS"], rows),
    }
    pd.DataFrame(columns).to_csv(path, index=False)

    def read() -> None:
        table = parse_table(path.read_bytes(), path.name)
        table.numbers(table.matching(DISTANCE)[0], METRES_PER_UNIT)
        table.numbers(table.named("path loss"), {"db": 1})

    ours, bare = best_times_s(5, read, lambda: pd.read_csv(path))
    print(f"table of {rows:,} rows: {ours:.2f} s, {ours / bare:.2f}x pandas.read_csv")


def gain_table(rows: int) -> None:
    data = "freq_GHz,gain_dBi\n" + "".join(f"{110 + at / 2},{21 + at / 100:.2f}\n" for at in range(rows))
    (ours,) = best_times_s(100, lambda: parse_curve(data.encode(), "horn.csv", "gain"))
    print(f"gain table of {rows} rows: {ours * 1e3:.2f} ms")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sweep(Path(scratch), 801, "\n", rounds=100)
        sweep(Path(scratch), 801, "\r\n", rounds=100)
        sweep(Path(scratch), 100_001, "\n", rounds=3)
        big_table(Path(scratch))
    gain_table(13)
    gain_table(121)
