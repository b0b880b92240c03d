"""A simulated table of a million rows: `friis.fit` with CI, CIF and ABG, beside pandas.read_csv with numpy's lstsq.

Run `python benchmarks/table_fit.py`. The sides take turns, and each keeps its best time. Friis also checks and hashes
the table, and gives intervals. Its prediction tests run only on demand, and are timed on their own.
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from reading import best_times_s

import friis

ROWS = 1_000_000


def free_space_db(frequency_ghz: np.ndarray) -> np.ndarray:
    return 20 * np.log10(4e9 * np.pi * frequency_ghz / 299_792_458)


def write_table(path: Path, *, labelled: bool = False, swept: bool = False) -> None:
    random = np.random.default_rng(0)
    frequency_ghz, distance_m = random.choice([28, 73, 142], ROWS), random.uniform(1, 500, ROWS).round(2)
    if swept:
        frequency_ghz = np.tile(110 + np.arange(1000) / 16, ROWS // 1000)
        distance_m = np.repeat(distance_m[: ROWS // 1000], 1000)
    loss_db = free_space_db(frequency_ghz) + 28 * np.log10(distance_m) + random.normal(0, 6, ROWS)
    columns = {"frequency_ghz": frequency_ghz, "distance_m": distance_m, "path_loss_db": loss_db.round(2)}
    if labelled:
        columns["condition"] = random.choice(["LOS", "NLOS"], ROWS)
    pd.DataFrame(columns).to_csv(path, index=False)


def by_bare_libraries(path: Path) -> list[float]:
    """The exponents of CI, CIF and ABG."""
    table = pd.read_csv(path)
    frequency_ghz, loss_db = table["frequency_ghz"].to_numpy(), table["path_loss_db"].to_numpy()
    x, excess_db = 10 * np.log10(table["distance_m"].to_numpy()), loss_db - free_space_db(frequency_ghz)
    problems = (
        ([x], excess_db),
        ([x, x * (frequency_ghz / frequency_ghz.mean() - 1)], excess_db),
        ([x, np.ones_like(x), 10 * np.log10(frequency_ghz)], loss_db),
    )
    return [np.linalg.lstsq(np.column_stack(columns), y_db)[0][0] for columns, y_db in problems]


def by_friis(path: Path) -> list[float]:
    return friis.fit(path, model=["ci", "cif", "abg"]).fits["exponent"].tolist()


def compare(path: Path, what: str) -> None:
    np.testing.assert_allclose(by_friis(path), by_bare_libraries(path), rtol=1e-9)
    ours, bare = best_times_s(7, lambda: by_friis(path), lambda: by_bare_libraries(path))
    print(f"{what}: {ours:.2f} s against {bare:.2f} s, {ours / bare:.2f}x")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        table = Path(scratch) / "links.csv"
        write_table(table)
        compare(table, "three columns of numbers")
        write_table(table, labelled=True)
        compare(table, "with a column of labels")
        write_table(table, swept=True)
        compare(table, "1,000 sweeps of 1,000 frequencies, so intervals by sweep")
        result = friis.fit(table)
        print(f"prediction tests and summary: {best_times_s(1, result.summary)[0]:.2f} s")
