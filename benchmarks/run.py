"""The main job beside bare_script.py, as whole processes on simulated campaigns.

Usage: python benchmarks/run.py [--repeats 7]
"""

import argparse
import compileall
import os
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from dataclasses import replace
from pathlib import Path
from queue import Queue

import numpy as np

from friis.pipeline.simulate import Truth, campaign_files, write_campaign

ROOT = Path(__file__).resolve().parent.parent
BARE_SCRIPT = ROOT / "benchmarks/bare_script.py"
FRIIS = [sys.executable, "-m", "friis"]
# A process inherits its parent's peak memory, so a small go-between starts it and does the measuring.
METER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024)
"""


def measure(command: list[str | Path]) -> tuple[float, float]:
    """Seconds, and peak memory in MB (on Linux)."""
    output = subprocess.run([sys.executable, "-c", METER, *command], stdout=subprocess.PIPE, check=True).stdout
    seconds, megabytes = map(float, output.split())
    return seconds, megabytes


def watch_delays_s(folder: Path, truth: Truth) -> list[float]:
    """From the end of each sweep's write to its line, with the report."""
    files, delays_s, lines = campaign_files(truth), [], Queue()
    folder.mkdir()
    for name in ("campaign.toml", "horn.csv"):
        (folder / name).write_text(files[name], encoding="utf-8")
    with subprocess.Popen([*FRIIS, "watch", folder], stdout=subprocess.PIPE, encoding="utf-8") as process:
        threading.Thread(target=lambda: [lines.put(line) for line in process.stdout], daemon=True).start()
        try:
            lines.get(timeout=60)
            for name in (name for name in files if name.endswith(".s2p")):
                time.sleep(0.3)
                (folder / name).write_text(files[name], encoding="utf-8")
                written_s = time.perf_counter()
                while not lines.get(timeout=60).startswith(name):
                    pass
                delays_s.append(time.perf_counter() - written_s)
        finally:
            process.terminate()
    return delays_s


def main(repeats: int) -> None:
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    for folder in ("instruments", "calibration", "pipeline", "flows", "cli"):
        compileall.compile_dir(ROOT / folder, quiet=1)
    with tempfile.TemporaryDirectory() as name:
        scratch, usual = Path(name), Truth("ka")
        truths = {
            "usual": usual,
            "sweeps": replace(usual, distances_m=tuple(np.linspace(0.2, 1.8, 330).round(4).tolist())),
            "points": replace(usual, points=8010),
        }
        for folder, truth in truths.items():
            write_campaign(scratch / folder, truth)
        commands = {
            "the bare script": [sys.executable, BARE_SCRIPT, scratch, scratch / "usual"],
            "friis --help": [*FRIIS, "--help"],
            "friis run --no-report": [*FRIIS, "run", scratch / "usual", "--no-report"],
            "friis run": [*FRIIS, "run", scratch / "usual"],
            "ten times the sweeps, --no-report": [*FRIIS, "run", scratch / "sweeps", "--no-report"],
            "ten times the points, --no-report": [*FRIIS, "run", scratch / "points", "--no-report"],
        }
        rounds = [[measure(command) for command in commands.values()] for _ in range(repeats + 1)][1:]
        medians = np.median(rounds, axis=0)
        print("| Process | Time | Ratio to the bare script | Peak memory |\n|---|---|---|---|")
        for label, (seconds, megabytes) in zip(commands, medians, strict=True):
            print(f"| {label} | {seconds:.2f} s | {seconds / medians[0, 0]:.2f} | {megabytes:.0f} MB |")
        delays_s = watch_delays_s(scratch / "live", usual)
        print(f"watch, {len(delays_s)} sweeps: median {statistics.median(delays_s):.2f} s, worst {max(delays_s):.2f} s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=7)
    main(parser.parse_args().repeats)
