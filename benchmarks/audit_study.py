"""How often the audit is right, on simulated campaigns that go through their files and the whole main job.

Usage: python benchmarks/audit_study.py [--campaigns 100] [--seed 140000] [--limits]
"""

import argparse
import tempfile
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

import friis
from friis.pipeline.simulate import SET_UPS, Truth, write_campaign

Random = np.random.Generator


def _sign(random: Random) -> int:
    return int(random.choice([-1, 1]))


def _flat(truth: Truth, random: Random) -> Truth:
    return replace(truth, gain_error_db=_sign(random) * random.uniform(0.8, 2))


def _edge(truth: Truth, random: Random) -> Truth:
    shape = "low-edge" if random.random() < 0.5 else "high-edge"
    return replace(truth, gain_error_db=_sign(random) * random.uniform(1.3, 2), error_shape=shape)


def _offset(truth: Truth, random: Random) -> Truth:
    return replace(truth, offset_m=_sign(random) * random.uniform(0.12, 0.25) * truth.declared_m[0])


def _exponent(truth: Truth, random: Random) -> Truth:
    return replace(truth, exponent=random.uniform(*((1.6, 1.7) if random.random() < 0.5 else (2.4, 2.8))))


def _outlier(truth: Truth, random: Random) -> Truth:
    return replace(truth, outlier_db=_sign(random) * random.uniform(2, 6))


def _short_span(truth: Truth, random: Random) -> Truth:
    return replace(_flat(truth, random), distances_m=tuple(truth.declared_m[1] * np.linspace(1, 1.3, 6).round(2)))


@dataclass(frozen=True)
class Row:
    verdict: str
    fault: Callable[[Truth, Random], Truth] = lambda truth, random: truth
    swap: bool = False


ROWS = {
    "clean": Row("consistent"),
    "flat gain error": Row("gain_error", _flat),
    "error at a band edge": Row("gain_error", _edge),
    "distance offset": Row("distance_offset", _offset),
    "exponent": Row("not_free_space", _exponent),
    "one sweep off": Row("consistent", _outlier),
    "two files swapped": Row("consistent", swap=True),
    "gain error and offset": Row("gain_error", lambda truth, random: _offset(_flat(truth, random), random)),
    "two distances": Row(
        "inconclusive", lambda t, random: replace(_flat(t, random), distances_m=(t.declared_m[0], t.declared_m[-1]))
    ),
    "short span": Row("inconclusive", _short_span),
    "heavy scatter": Row("inconclusive", lambda truth, random: replace(truth, scatter_db=random.uniform(1, 2))),
}


@dataclass(frozen=True)
class Outcome:
    set_up: str
    verdict: str
    right: bool
    """The verdict, and all that must come with it: the range, the offset, the files."""
    gains_right: bool
    gain_miss_db: float
    offset_miss: float
    """Relative; NaN where there is no offset, or none was reported."""


def draw(seed: int, set_up: str) -> tuple[Truth, Random]:
    random = np.random.default_rng([seed, 7])
    return Truth(set_up, seed, scatter_db=random.uniform(0.05, 0.15), echo_db=random.uniform(-45, -28)), random


def audit_of(truth: Truth, swap: Random | None = None) -> tuple[friis.Result, set[str]]:
    """The result, and the files that it must name."""
    with tempfile.TemporaryDirectory() as name:
        sweeps = [path for path in write_campaign(Path(name), truth) if path.suffix == ".s2p"]
        odd = [] if truth.outlier is None else [sweeps[truth.outlier]]
        if swap:
            odd = [sweeps[index] for index in swap.choice(len(sweeps), 2, replace=False)]
            for path, content in zip(odd, [path.read_bytes() for path in reversed(odd)], strict=True):
                path.write_bytes(content)
        return friis.process(name), {path.name for path in odd}


def trial(name: str, seed: int, points: int = 801) -> Outcome:
    row, (truth, random) = ROWS[name], draw(seed, list(SET_UPS)[seed % 3])
    truth = replace(row.fault(truth, random), points=points)
    result, odd = audit_of(truth, random if row.swap else None)
    audit = result.audit
    named = {one.file for one in audit.findings if one.kind == ("distance_label" if row.swap else "outlier")}
    offsets_m = [one.offset_m for one in audit.findings if one.offset_m]
    right = audit.verdict == row.verdict and (named == odd or not odd) and bool(offsets_m or not truth.offset_m)
    if right and truth.error_shape != "flat":
        # The range must start in the outer window, and end where the error is within 0.25 dB of the tolerance.
        found = audit.findings[0]
        low = truth.error_shape == "low-edge"
        inside = (audit.frequency_hz > found.start_hz) & (audit.frequency_hz < found.stop_hz)
        true_db = np.abs(truth.error_db(audit.frequency_hz))
        right = bool(inside[0 if low else -1] and true_db[inside].min() > 0.25 and true_db[~inside].max() < 0.75)
    return Outcome(
        set_up=truth.set_up,
        verdict=audit.verdict,
        right=right,
        gains_right=not truth.gain_error_db,
        gain_miss_db=float(np.sqrt(np.mean((audit.gain_error_db - truth.error_db(audit.frequency_hz)) ** 2))),
        offset_miss=offsets_m[0] / truth.offset_m - 1 if offsets_m and truth.offset_m else np.nan,
    )


def detected(set_up: str, shape: str, size_db: float, seed: int) -> bool:
    truth, random = draw(seed, set_up)
    truth = replace(truth, gain_error_db=_sign(random) * size_db, error_shape=shape)
    return audit_of(truth)[0].audit.verdict == "gain_error"


def _rms(values: list[float]) -> float:
    finite = np.array(values)[np.isfinite(values)]
    return float(np.sqrt(np.mean(finite**2))) if finite.size else np.nan


def verdicts(pool: ProcessPoolExecutor, campaigns: int, first_seed: int) -> None:
    blamed = []
    print("| Campaign | Right | Otherwise | Gain error, RMS miss | Offset, RMS and worst miss |\n|---|---|---|---|---|")
    for index, name in enumerate(ROWS):
        seeds = range(first_seed + index * campaigns, first_seed + (index + 1) * campaigns)
        outcomes = list(pool.map(trial, [name] * campaigns, seeds, chunksize=5))
        blamed += [outcome.verdict == "gain_error" for outcome in outcomes if outcome.gains_right]
        wrong = Counter(f"{outcome.verdict} ({outcome.set_up})" for outcome in outcomes if not outcome.right)
        misses = np.abs([outcome.offset_miss for outcome in outcomes])
        offset = f"{_rms(list(misses)):.1%}, {np.nanmax(misses):.0%}" if np.isfinite(misses).any() else ""
        print(
            f"| {name} | {campaigns - wrong.total()} of {campaigns} | {dict(wrong) or ''} | "
            f"{_rms([outcome.gain_miss_db for outcome in outcomes if outcome.right]):.3f} dB | {offset} |",
            flush=True,
        )
    print(f"Right gains called gain_error: {sum(blamed)} of {len(blamed)}")


def limits(pool: ProcessPoolExecutor, first_seed: int, campaigns: int = 40) -> None:
    """The smallest error, in steps of 0.1 dB, that is found in at least 95 % of the campaigns."""
    for set_up in SET_UPS:
        for shape in ("flat", "low-edge"):
            for size_db in np.arange(0.5, 2.05, 0.1):
                arguments = [(set_up, shape, float(size_db), first_seed + step) for step in range(campaigns)]
                if (found := sum(pool.map(detected, *zip(*arguments, strict=True)))) >= 0.95 * campaigns:
                    print(f"{set_up}, {shape}: {size_db:.1f} dB, found in {found} of {campaigns}", flush=True)
                    break


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--campaigns", type=int, default=100)
    parser.add_argument("--seed", type=int, default=140_000)
    parser.add_argument("--limits", action="store_true", help="measure the smallest error found instead")
    options = parser.parse_args()
    with ProcessPoolExecutor() as workers:
        if options.limits:
            limits(workers, options.seed)
        else:
            verdicts(workers, options.campaigns, options.seed)
