"""`friis archive` killed at random moments: is every result whole, and does the next run finish? POSIX only.

Run `python benchmarks/kills.py [--kills 200] [--flow-every 10]`, with the extra "test". The campaigns are simulated.
Each turn changes their gain, so all are stale. Every other kill spares the workers, which must end by themselves.
"""

import argparse
import hashlib
import json
import os
import random
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

import psutil

import friis
from friis.flows.batch.job import Job, update_archive
from friis.flows.batch.record import open_archive
from friis.flows.batch.workers import Pool, update_batch
from friis.flows.server import local_server
from friis.pipeline.simulate import Truth, write_campaign

CAMPAIGNS, GAINS_DBI = 6, (26, 27)


def set_gain(root: Path, gain_dbi: float) -> None:
    for folder in root.glob("c?"):
        (folder / "horn.csv").write_text(f"frequency_GHz,gain_dBi\n290,{gain_dbi}\n320,{gain_dbi}\n")


@contextmanager
def one_thread(most_workers: int) -> Iterator[Pool]:
    with ThreadPoolExecutor(1) as thread:
        yield Pool(partial(thread.submit, update_batch), 1)


def finish(root: Path) -> None:
    """The next run, in this process, which saves starting its workers."""
    counts = update_archive(Job(open_archive(root, None), report=False), open_pool=one_thread).counts
    assert counts["failed"] == 0 and counts.total() == CAMPAIGNS, counts


def states(root: Path) -> list[tuple[str, ...]]:
    """Of each campaign: a hash of each of its result files, by value."""
    found = []
    for results in sorted(root.glob("c?/results")):
        contents = [(results / name).read_bytes() for name in ("summary.json", "fits.csv", "audit.csv")]
        contents.append(friis.load(results).dataset["path_loss"].values.tobytes())
        found.append(tuple(hashlib.sha256(content).hexdigest() for content in contents))
    return found


def kill_a_run(root: Path, flags: list[str], after_s: float, *, with_workers: bool) -> None:
    """The clock starts when the first result is written, so that the kill falls into the work."""
    watched = [results / "summary.json" for results in root.glob("c?/results")]
    before = [path.stat().st_ino for path in watched]
    command = [sys.executable, "-m", "friis", "archive", str(root), "--no-report", *flags]
    process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while process.poll() is None and [path.stat().st_ino for path in watched] == before:
        time.sleep(0.005)
    workers = process.children(recursive=True)
    time.sleep(after_s)
    for member in [process, *workers * with_workers]:
        with suppress(psutil.NoSuchProcess):
            member.kill()
    process.wait()
    deadline = time.monotonic() + 30
    for worker in workers:
        with suppress(psutil.NoSuchProcess):
            while worker.status() != psutil.STATUS_ZOMBIE:
                assert time.monotonic() < deadline, "a worker outlived its run"
                time.sleep(0.01)


def main(root: Path, kills: int, flow_every: int) -> None:
    for seed in range(CAMPAIGNS):
        write_campaign(root / f"c{seed}", Truth("thz", seed, points=101))
    right = []
    for gain_dbi in GAINS_DBI:
        set_gain(root, gain_dbi)
        finish(root)
        right.append(states(root))
    moments, seen = random.Random(0), Counter[str]()
    for kill in range(kills):
        new, old = right[kill % 2], right[1 - kill % 2]
        set_gain(root, GAINS_DBI[kill % 2])
        flags = ["--no-prefect"] * (kill % flow_every > 0)
        kill_a_run(root, flags, moments.uniform(0, 0.3), with_workers=moments.random() < 0.5)
        left = states(root)
        for own, before, after in zip(left, old, new, strict=True):
            assert all(file in either for file, *either in zip(own, before, after, strict=True)), "a file is damaged"
            seen["new" if own == after else "old" if own == before else "whole files of both"] += 1
        seen["kills in the middle of the work"] += left != new
        finish(root)
        assert states(root) == new, "the next run left work undone"
        for path in root.glob("c?/results/changes.json"):
            assert len(json.loads(path.read_bytes())["changes"]) == kill + 2, "the history lost or doubled a change"
    print(f"{kills} kills. Nothing was lost, and each next run was complete. Results after the kills: {dict(seen)}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--flow-every", type=int, default=10, help="this one of the runs is a Prefect flow")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        os.environ["PREFECT_HOME"] = f"{folder}/prefect"
        with local_server(embedded=False) as address:
            os.environ["PREFECT_API_URL"] = f"{address}/api"
            main(Path(folder, "lab"), options.kills, options.flow_every)
