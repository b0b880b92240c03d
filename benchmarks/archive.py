"""`friis archive --no-report` on simulated campaigns, beside the hand script, as whole processes. POSIX only.

Run `python benchmarks/archive.py [--campaigns 300] [--setup dband|ka] [--times-ten]`. D-band campaigns have 11 sweeps
of 801 points and Ka-band ones 33. A Prefect server is started first, and is not timed, though it shares the cores.
"""

import argparse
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

from friis.flows.local_server import local_server
from friis.pipeline.simulation.files import write_campaign
from friis.pipeline.simulation.truth import Truth

HAND_SCRIPT = Path(__file__).resolve().parents[2] / "shared" / "baseline" / "hand_script.py"
SETTLE_S = 10


def measure(*command: object) -> tuple[float, float, bytes]:
    """Seconds, the peak memory of the largest process in MB, and the output."""
    time.sleep(SETTLE_S)  # the server may still be recording the last run
    with tempfile.TemporaryFile() as output:
        start = time.perf_counter()
        process = subprocess.Popen([sys.executable, *map(str, command)], stdout=output)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        assert status == 0, command[:4]
        output.seek(0)
        return seconds, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10), output.read()


def archive(root: Path, expected: str) -> tuple[float, float]:
    seconds, megabytes, output = measure("-m", "friis", "archive", root, "--no-report", "--json")
    statuses = Counter(campaign["status"] for campaign in json.loads(output)["campaigns"])
    assert list(statuses) == [expected], statuses
    return seconds, megabytes


def raise_gains(root: Path) -> None:
    """By enough to change every verdict, which is the most work."""
    for table in root.rglob("horn.csv"):
        rows = np.loadtxt(table, delimiter=",", skiprows=1) + np.array([0, 0.75])
        table.unlink()  # it may be a hard link
        np.savetxt(table, rows, "%.9g", ",", header="frequency_GHz,gain_dBi", comments="")


def three_passes(root: Path) -> dict[str, tuple[float, float]]:
    passes = {"first pass": archive(root, "processed"), "nothing changed": archive(root, "unchanged")}
    raise_gains(root)
    return passes | {"gains changed": archive(root, "processed")}


def main(scratch: Path, campaigns: int, set_up: str, times_ten: bool) -> None:
    root, large = scratch / "archive", scratch / "large"
    folders = [root / f"c{seed:04}" for seed in range(campaigns)]
    for seed, folder in enumerate(folders):
        write_campaign(folder, Truth(set_up, seed))
    for copy in range(10 * times_ten):
        shutil.copytree(root, large / f"year{copy}", copy_function=os.link)

    write_campaign(scratch / "warm-up", Truth(set_up))
    archive(scratch / "warm-up", "processed")
    measure(HAND_SCRIPT, scratch, scratch / "warm-up")

    hand_s, hand_mb, _ = measure(HAND_SCRIPT, scratch, *folders)
    print(f"{campaigns} {set_up} campaigns on {os.cpu_count()} cores; hand script: {hand_s:.1f} s, {hand_mb:.0f} MB")
    small = three_passes(root)
    for (name, (seconds, megabytes)), target in zip(small.items(), (1.0, 0.15, 0.6), strict=True):
        print(f"{name}: {seconds:.1f} s, {seconds / hand_s:.2f}x (target {target}x), {megabytes:.0f} MB", flush=True)
    if times_ten:
        for name, (seconds, megabytes) in three_passes(large).items():
            growth = seconds / small[name][0]
            print(f"ten times the campaigns, {name}: {seconds:.1f} s, {growth:.1f} times as long, {megabytes:.0f} MB")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--campaigns", type=int, default=300)
    parser.add_argument("--setup", default="dband", choices=("dband", "ka"))
    parser.add_argument("--times-ten", action="store_true", help="also ten copies of the archive, as hard links")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        os.environ["PREFECT_HOME"] = f"{folder}/prefect"
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
        with local_server(embedded=False) as address:
            os.environ["PREFECT_API_URL"] = f"{address}/api"
            main(Path(folder), options.campaigns, options.setup, options.times_ten)
