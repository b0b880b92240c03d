"""Small archives for tests, and an archive's run without Prefect."""

import json
import zlib
from concurrent.futures import Future
from contextlib import contextmanager

import numpy as np
from campaigns import DBAND_M, scattered, write_campaign

import friis
from friis.flows.batch.job import Job, update_archive
from friis.flows.batch.record import open_archive
from friis.flows.batch.workers import Pool, update_batch

BAND_HZ = np.linspace(110e9, 119e9, 101)


def add_campaign(root, path, gain="20", ids=None, extra_db=0.0, top=""):
    """Free space between two horns of truly 20 dBi. `gain` is what the manifest declares, as TOML."""
    s21 = scattered(lambda f, d: extra_db, seed=zlib.crc32(path.encode("utf-8", "replace")))
    folder = write_campaign(root / path, s21, DBAND_M[::2], BAND_HZ)
    named = [f"id = {json.dumps(name)}\n" for name in ids] if ids else ["", ""]
    manifest = f"{top}\n[tx]\n{named[0]}gain = {gain}\n[rx]\n{named[1]}gain = {gain}\n"
    (folder / "campaign.toml").write_text(manifest, encoding="utf-8")
    return folder


def write_horn(path, gain_dbi):
    path.write_text(f"frequency_GHz,gain_dBi\n100,{gain_dbi}\n130,{gain_dbi}\n", encoding="utf-8")


def horn_archive(root, *paths):
    """Campaigns that share the table horn.csv."""
    for path in paths:
        add_campaign(root, path, gain=f'"{"../" * (path.count("/") + 1)}horn.csv"')
    write_horn(root / "horn.csv", 20)
    return root


@contextmanager
def in_this_process(most_workers):
    def submit(batch):
        (future := Future()).set_result(update_batch(batch))
        return future

    yield Pool(submit, 1)


def refresh(root, out=None, *, report=False, force=False, forget=()):
    return update_archive(Job(open_archive(root, out), report, force, forget=forget), open_pool=in_this_process)


def redone(root, out=None, **options):
    return [entry.path for entry in refresh(root, out, **options).entries if entry.status != "unchanged"]


def history(results):
    return json.loads((results / "changes.json").read_bytes())["changes"]


def contents(results):
    """The result files by value. campaign.nc goes by what it holds, as HDF5 stamps it with the time."""
    saved = friis.load(results)
    sweeps = [np.concatenate([one.s21_db, one.s21.view(float)]).tobytes() for one in saved.sweeps]
    texts = {name: (results / name).read_bytes() for name in ("summary.json", "fits.csv", "audit.csv")}
    return texts | {"campaign.nc": (saved.summary(), saved.sha256, saved.path_loss_db.tobytes(), sweeps)}
