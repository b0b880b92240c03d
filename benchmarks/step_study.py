"""How often `step-ci` and `step-fi` find a step, and how often their intervals hold the truth, on simulated links.

Usage: python benchmarks/step_study.py [--trials 1000] [--seed 50000]
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

import friis


class Site(NamedTuple):
    links: int
    step_db: float
    bands_ghz: tuple[float, ...] = (28,)
    censored: bool = False


SITES = {
    "no step, 30 links": Site(30, 0),
    "no step, 300 links": Site(300, 0),
    "no step, 40 links in three bands": Site(40, 0, (6, 28, 73)),
    "no step, censored": Site(100, 0, censored=True),
    "20 dB, 30 links": Site(30, 20),
    "10 dB, 100 links": Site(100, 10),
    "6 dB, 300 links": Site(300, 6),
    "15 dB, 40 links in three bands": Site(40, 15, (6, 28, 73)),
    "15 dB, censored": Site(100, 15, censored=True),
}


def trial(model: str, site: Site, seed: int) -> dict[str, bool]:
    """Links from 2 to 60 m with an exponent of 2.2, each with 4 dB of shadowing that its bands share."""
    random = np.random.default_rng(seed)
    truth = {"exponent": 2.2, "step_db": site.step_db, "breakpoint_m": random.uniform(10, 25)}
    distance_m = np.repeat(2 * 30 ** random.random(site.links), len(site.bands_ghz))
    frequency_ghz = np.tile(site.bands_ghz, site.links)
    at_1m_db = 20 * np.log10(4e9 * np.pi * frequency_ghz / 299_792_458)
    loss_db = at_1m_db + 22 * np.log10(distance_m) + site.step_db * (distance_m > truth["breakpoint_m"])
    loss_db += np.repeat(random.normal(0, 4, site.links), len(site.bands_ghz)) + random.normal(0, 1, loss_db.size)
    table = pd.DataFrame({"distance_m": distance_m, "frequency_ghz": frequency_ghz, "path_loss_db": loss_db})
    limit_db = at_1m_db[0] + 22 * np.log10(45) + site.step_db if site.censored else None
    fits = friis.fit(table, model=model, censored=site.censored, max_loss_db=limit_db).fits
    if fits.empty:
        return {"found": False}
    holds = {name: bool(fits[f"{name}_low"][0] <= value <= fits[f"{name}_high"][0]) for name, value in truth.items()}
    return {"found": True, **holds}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=50_000)
    options = parser.parse_args()
    print(
        "| Simulated site | Model | Step reported | Exponent held | Step held | Breakpoint held |\n" + "|---" * 6 + "|"
    )
    with ProcessPoolExecutor() as pool:
        for place, (name, site) in enumerate(SITES.items()):
            seeds = range(options.seed + place * options.trials, options.seed + (place + 1) * options.trials)
            for model in ("step-ci", "step-fi")[: 1 if len(site.bands_ghz) > 1 else 2]:
                shares = pd.DataFrame(pool.map(partial(trial, model, site), seeds, chunksize=20)).astype(float).mean()
                held = [f"{shares[key]:.1%}" if site.step_db else "" for key in ("exponent", "step_db", "breakpoint_m")]
                print(f"| {name} | `{model}` | {shares['found']:.1%} | {' | '.join(held)} |", flush=True)
