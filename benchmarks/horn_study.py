"""How well the audit measures the gain error of horns that couple by physics, on simulated campaigns.

Each goes through its files and the whole main job. Usage: python benchmarks/horn_study.py [--campaigns 150] [--plans]
"""

import argparse
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import friis
from friis.calibration.horns import Horn
from friis.data.settings import PROFILES
from friis.pipeline.plan import Plan, plan_campaign
from friis.pipeline.simulate import SET_UPS, Truth, write_campaign

Random = np.random.Generator
Fault = Callable[[Truth, Random], Truth]


def _sign(random: Random) -> int:
    return int(random.choice([-1, 1]))


def gain_error(truth: Truth, random: Random) -> Truth:
    return replace(truth, gain_error_db=_sign(random) * random.uniform(1, 2))


def echo(truth: Truth, random: Random) -> Truth:
    return replace(truth, echo_db=20 * np.log10(random.uniform(0.1, 0.25)))


def table(truth: Truth, random: Random) -> Truth:
    below_m = random.uniform(0.15, 0.4) * max(truth.declared_m)
    return replace(truth, table_reflection=random.uniform(0.3, 0.9), table_below_m=below_m)


def drift(truth: Truth, random: Random) -> Truth:
    distances_m = truth.declared_m
    repeats_m = distances_m[0], distances_m[len(distances_m) // 2]
    return replace(truth, drift_db=_sign(random) * random.uniform(0.4, 1), repeats_m=repeats_m)


def compression(truth: Truth, random: Random) -> Truth:
    return replace(truth, compression_db=random.uniform(0.5, 1.5))


def shift(truth: Truth, random: Random) -> Truth:
    return replace(truth, shift_widths=random.uniform(0.3, 0.8))


def offset(truth: Truth, random: Random) -> Truth:
    return replace(truth, offset_m=_sign(random) * random.uniform(0.03, 0.15) * truth.declared_m[0])


def two_faults(truth: Truth, random: Random) -> Truth:
    for place in sorted(random.choice(len(FAULTS), 2, replace=False)):
        truth = FAULTS[place](truth, random)
    return truth


FAULTS: list[Fault] = [echo, table, drift, compression, shift, offset]
ROWS: dict[str, list[Fault]] = {
    "plain horns": [],
    "gain error": [gain_error],
    "echo": [echo],
    "table": [table],
    "drift": [drift],
    "compression": [compression],
    "shift": [shift],
    "two faults": [two_faults],
    "gain error and two faults": [gain_error, two_faults],
}


def draw(row: str, seed: int) -> Truth:
    """Horns of about the set-up's gain, from 0.8 to 2 times the optimum length at the top of its band."""
    random, set_up = np.random.default_rng([seed, 11]), list(SET_UPS)[seed % 3]
    truth = Truth(set_up, seed, scatter_db=random.uniform(0.03, 0.12), echo_db=random.uniform(-40, -26))
    horn = Horn.optimum(truth.band_hz[1], SET_UPS[set_up].gain_dbi[1] + random.uniform(-1.5, 1))
    longer = 0.8 * 2.5 ** random.random() * random.uniform(0.9, 1.1, 2)
    horn = replace(horn, h_flare_m=horn.h_flare_m * longer[0], e_flare_m=horn.e_flare_m * longer[1])
    truth = replace(truth, horn=horn)
    for fault in ROWS[row]:
        truth = fault(truth, random)
    return truth


def score(truth: Truth, audit: friis.Audit) -> dict[str, float | str]:
    miss_db = audit.gain_error_db - truth.error_db(audit.frequency_hz)
    blamed = float(audit.verdict == "gain_error")
    return {
        "set_up": truth.set_up,
        "blamed": np.nan if truth.gain_error_db else blamed,
        "found": blamed if truth.gain_error_db else np.nan,
        "covered": float(np.mean(np.abs(miss_db) <= audit.gain_error_95_db)),
        "half_width_db": float(np.nanmedian(audit.gain_error_95_db)),
        "miss_db": float(np.sqrt(np.nanmean(miss_db**2))),
        "undecided": float(audit.verdict in ("inconclusive", "not_free_space")),
    }


def trial(row: str, seed: int, points: int = 801) -> dict[str, float | str]:
    truth = replace(draw(row, seed), points=points)
    with tempfile.TemporaryDirectory() as folder:
        write_campaign(Path(folder), truth)
        return {"row": row, **score(truth, friis.process(folder).audit)}


def planned_trial(plan: Plan, set_up: str, seed: int) -> dict[str, float | str]:
    """A bench that is measured as the plan says, with the scatter that it assumes, an echo and some drift."""
    truth, random = draw("plain horns", 3 * seed + list(SET_UPS).index(set_up)), np.random.default_rng([seed, 13])
    truth = replace(truth, distances_m=plan.distances_m, scatter_db=0.1, drift_db=random.uniform(-0.5, 0.5))
    with tempfile.TemporaryDirectory() as folder:
        write_campaign(Path(folder), truth)
        return score(truth, friis.process(folder).audit)


def show_plans(pool: ProcessPoolExecutor, campaigns: int, first_seed: int) -> None:
    print("| Set-up | Length | Sweeps | Promised | Reached it | Median half-width | Covered |")
    print("|---|---|---|---|---|---|---|")
    for set_up, length_m in (("ka", 1.8), ("dband", 3.0), ("dband", 1.0), ("thz", 1.0)):
        plan = plan_campaign(PROFILES[set_up], sum(SET_UPS[set_up].gain_dbi), length_m, 0.15, 0.1, None)
        seeds = range(first_seed, first_seed + campaigns)
        trials = pd.DataFrame(pool.map(partial(planned_trial, plan, set_up), seeds))
        print(
            f"| {set_up} | {length_m:g} m | {len(plan.distances_m)} | {plan.expected_95_db:.3f} dB | "
            f"{(trials.half_width_db <= plan.expected_95_db).mean():.0%} | {trials.half_width_db.median():.3f} dB | "
            f"{trials.covered.mean():.1%} |"
        )


def figures(trials: pd.DataFrame) -> str:
    counts = [f"{own.sum():.0f} of {own.count()}" if own.count() else "" for own in (trials.blamed, trials.found)]
    sizes_db = f"{trials.half_width_db.median():.2f} dB | {np.sqrt((trials.miss_db**2).mean()):.2f} dB"
    return f"{' | '.join(counts)} | {trials.covered.mean():.1%} | {sizes_db} | {trials.undecided.mean():.1%}"


def show(trials: pd.DataFrame) -> None:
    print("| Campaigns | Right gains blamed | Errors found | Covered | Median half-width | RMS miss | Undecided |")
    print("|---|---|---|---|---|---|---|")
    for name, own in (*trials.groupby("row", sort=False), *trials.groupby("set_up", sort=False), ("all", trials)):
        print(f"| {name} | {figures(own)} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--campaigns", type=int, default=150)
    parser.add_argument("--seed", type=int, default=170_000)
    parser.add_argument("--plans", action="store_true", help="measure benches as `friis plan` says instead")
    options = parser.parse_args()
    rows = np.repeat(list(ROWS), options.campaigns).tolist()
    with ProcessPoolExecutor() as pool:
        if options.plans:
            show_plans(pool, options.campaigns, options.seed)
        else:
            show(pd.DataFrame(pool.map(trial, rows, range(options.seed, options.seed + len(rows)), chunksize=5)))
