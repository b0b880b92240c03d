"""`friis archive --no-report` on simulated campaigns, beside the bare script, as whole processes. POSIX only.

Run `python benchmarks/archive.py [--campaigns 300]`, with Friis installed without Dask. A third of the campaigns is in
each set-up. A Prefect server is started for its passes, and is not timed, though it shares the cores.
"""

import argparse
import compileall
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np

from friis.flows.server import local_server
from friis.pipeline.simulate import SET_UPS, Truth, write_campaign

ROOT = Path(__file__).resolve().parents[1]
BARE_SCRIPT = ROOT / "benchmarks/bare_script.py"
SETTLE_S = 5


def measure(*command: object) -> tuple[float, bytes]:
    """Seconds, and the output."""
    time.sleep(SETTLE_S)  # the server may still be recording the last run
    start = time.perf_counter()
    done = subprocess.run([sys.executable, *map(str, command)], stdout=subprocess.PIPE, check=True)
    return time.perf_counter() - start, done.stdout


def archive(root: Path, expected: str, *flags: str) -> float:
    seconds, output = measure("-m", "friis", "archive", root, "--no-report", "--json", *flags)
    statuses = Counter(campaign["status"] for campaign in json.loads(output)["campaigns"])
    assert list(statuses) == [expected], statuses
    return seconds


def raise_gains(root: Path) -> None:
    """By enough to change every verdict, which is the most work."""
    for table in root.rglob("horn.csv"):
        rows = np.loadtxt(table, delimiter=",", skiprows=1) + np.array([0, 0.75])
        np.savetxt(table, rows, "%.9g", ",", header="frequency_GHz,gain_dBi", comments="")


def three_passes(original: Path, root: Path, *flags: str) -> dict[str, float]:
    shutil.copytree(original, root)
    passes = {"First": archive(root, "processed", *flags), "Nothing changed": archive(root, "unchanged", *flags)}
    raise_gains(root)
    return passes | {"All gains changed": archive(root, "processed", *flags)}


def main(scratch: Path, campaigns: int) -> None:
    original = scratch / "original"
    folders = [original / f"c{seed:04}" for seed in range(campaigns)]
    for seed, folder in enumerate(folders):
        write_campaign(folder, Truth(list(SET_UPS)[seed % 3], seed))
    for layer in ("instruments", "calibration", "pipeline", "flows", "cli"):
        compileall.compile_dir(ROOT / layer, quiet=1)
    measure(BARE_SCRIPT, scratch, folders[0])

    # The machine's speed wanders, so the baseline runs before and after.
    bare_s = [measure(BARE_SCRIPT, scratch, *folders)[0]]
    alone = three_passes(original, scratch / "alone", "--no-prefect")
    with local_server(embedded=False) as address:
        os.environ["PREFECT_API_URL"] = f"{address}/api"
        archive(shutil.copytree(folders[0], scratch / "warm-up"), "processed")
        served = three_passes(original, scratch / "served")
    bare_s.append(measure(BARE_SCRIPT, scratch, *folders)[0])
    print(f"{campaigns} campaigns on {os.cpu_count()} cores. The bare script: {bare_s[0]:.1f} s and {bare_s[1]:.1f} s.")
    print("| Pass | With a server | `--no-prefect` |\n|---|---|---|")
    for name in alone:
        cells = [f"{own[name]:.1f} s, {own[name] / np.mean(bare_s):.2f}x" for own in (served, alone)]
        print(f"| {name} | {' | '.join(cells)} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--campaigns", type=int, default=300)
    with tempfile.TemporaryDirectory() as folder:
        os.environ["PREFECT_HOME"] = f"{folder}/prefect"
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
        main(Path(folder), parser.parse_args().campaigns)
