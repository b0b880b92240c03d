"""Whether the channel's fit holds the truth, with the plain fit of all sweeps beside it, on simulated campaigns.

The benches are those of antenna_benches.py, which shares no formula with Friis. Each goes through its files and the
whole main job. The channel is a power law from free space at d0, with an exponent of 1.6-3 that in half of the
campaigns varies with frequency. A parameter's truth is its model's least-squares fit to the channel's mean loss, at the
campaign's positions and windows. Each campaign weighs the same, however many windows it has. A missing fit or interval
does not hold the truth.
"""

import argparse
import tempfile
import zlib
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from antenna_benches import (
    HORNS,
    Bench,
    FloatArray,
    Random,
    channel_loss_db,
    coupling,
    describe_bench,
    draw,
    draw_horn,
    far_gain_dbi,
    write_campaign,
)
from scipy.constants import speed_of_light

import friis

ONE_REPEAT = "1 repeat"
MANY_REPEATS = "2-100 repeats"
SMALL_ANTENNAS = ("pyramidal", "diagonal", "conical", "corrugated", "probes")
GROUPS = {
    "gains": SMALL_ANTENNAS,  # gains alone
    "declared": SMALL_ANTENNAS,  # the same benches, with kind and aperture
    "pair": ("horns", "lenses", "dishes"),
    "wrong-gains": ("horns",),
    "shadowing": (ONE_REPEAT, MANY_REPEATS),
    "lenses": ("lenses",),  # gains alone, for information
}
FITS = ("channel", "plain")

MOST_SWEEPS = 500  # in a campaign with repeats, so 100 repeats come only with five positions
NARROW_BAND_HZ = 4e9
HIGHEST_LEVEL_DB = -0.5  # of S21 on a passive link


class Parameter(NamedTuple):
    """A parameter that is scored: its heading, and where a result has it."""

    title: str
    model: str
    name: str
    by_window: bool


PARAMETERS = {
    "fi_exponent": Parameter("FI's exponent", "fi", "exponent", by_window=True),
    "fi_intercept": Parameter("FI's intercept, in dB", "fi", "intercept_db", by_window=True),
    "ci_exponent": Parameter("CI's exponent over the band", "ci", "exponent", by_window=False),
    "cif_b": Parameter("CIF's b", "cif", "b", by_window=False),
    "abg_frequency_exponent": Parameter("ABG's frequency exponent", "abg", "frequency_exponent", by_window=False),
}


class SetUp(NamedTuple):
    """A bench of the paper that Friis follows (see docs/methods.md)."""

    band_hz: tuple[float, float]
    distances_m: FloatArray
    gains_dbi: tuple[float, float]


PAPER_SET_UPS = (
    SetUp((26.5e9, 40e9), np.linspace(0.2, 1.8, 33), (10, 10)),
    SetUp((110e9, 170e9), np.linspace(0.3556, 0.8636, 11), (22, 23)),
    SetUp((300e9, 316e9), np.linspace(0.1, 0.25, 7), (26, 26)),
)


class Trial(NamedTuple):
    """Which campaign to draw. Its seed also deals out the variants, so that each has its exact share of a row."""

    group: str
    row: str
    seed: int

    @property
    def exponent_varies(self) -> bool:
        return self.seed % 2 == 1

    @property
    def by_side(self) -> bool:
        """Whether a rectangular aperture is declared by its longer side."""
        return self.group == "declared" and self.seed % 4 >= 2

    @property
    def moved(self) -> bool:
        """Whether the channel is measured at other distances than the reference."""
        return self.group == "pair" and self.seed % 4 >= 2

    @property
    def set_up(self) -> SetUp | None:
        """The paper's set-up, in a third of the trials."""
        return PAPER_SET_UPS[self.seed // 3 % 3] if self.seed % 3 == 0 else None


# Drawing the campaigns


def _rounded(distances_m: FloatArray) -> tuple[float, ...]:
    """To the tenth of a millimetre that a file's name gives."""
    return tuple(distances_m.round(4).tolist())


def _in_free_space(random: Random, trial: Trial) -> Bench:
    """The trial's antennas at a lab's distances."""
    row = str(random.choice(HORNS)) if trial.row == "horns" else trial.row
    bench = draw(row, int(random.integers(2**31)))
    if row not in HORNS or trial.set_up is None:
        return bench
    band_hz, distances_m, gains_dbi = trial.set_up
    horn = draw_horn(random, row, sum(band_hz) / 2, gains_dbi)
    return replace(bench, tx=horn, rx=horn, band_hz=band_hz, distances_m=_rounded(distances_m))


def _at_other_distances(random: Random, bench: Bench) -> Bench:
    """With each end of the span up to 1.5 times as far."""
    nearest_m = min(bench.distances_m) * random.uniform(1, 1.5)
    farthest_m = max(bench.distances_m) * random.uniform(1, 1.5)
    return replace(bench, distances_m=_rounded(np.linspace(nearest_m, farthest_m, random.integers(8, 16))))


def _with_uncertain_gains(random: Random, bench: Bench) -> Bench:
    """With tables that are wrong by the uncertainty that the manifest states."""
    uncertainty_db = random.uniform(0.3, 1)
    tx_error_db, rx_error_db = random.normal(0, uncertainty_db, 2).tolist()
    if bench.tx == bench.rx:  # they share a table
        rx_error_db = tx_error_db
    return replace(
        bench,
        gain_error_db=tx_error_db + rx_error_db,
        gain_imbalance_db=tx_error_db - rx_error_db,
        gain_uncertainty_db=uncertainty_db,
    )


def _shadowed(random: Random, repeated: bool) -> Bench:
    """Horns across a hall, in a narrow band. It draws the same whether the positions are repeated or not."""
    bench = draw("corridors", int(random.integers(2**31)))
    middle_hz = sum(bench.band_hz) / 2

    repeats = int(random.choice([2, 2, 3, 3, 5, 5, 10, 10, 30, 100]))
    most_positions = min(30, MOST_SWEEPS // repeats)
    positions = int(random.integers(5, most_positions + 1))
    nearest_m = random.uniform(2, 4)
    spacing = np.linspace if random.random() < 0.5 else np.geomspace
    positions_m = spacing(nearest_m, nearest_m * random.uniform(4, 12), positions)

    return replace(
        bench,
        band_hz=(middle_hz - NARROW_BAND_HZ / 2, middle_hz + NARROW_BAND_HZ / 2),
        points=41,
        distances_m=_rounded(np.repeat(positions_m, repeats if repeated else 1)),
        shadowing_db=random.uniform(3, 6),
        selective_share=random.uniform(0.1, 0.5),
    )


def _with_channel(random: Random, bench: Bench, exponent_varies: bool) -> Bench:
    """In a channel of its own, from the usual d0.

    Lenses and dishes catch nearly all of each other's power, and a low exponent would have them catch more than all.
    Such an exponent is drawn again.
    """
    d0_m = 0.1 if min(bench.distances_m) < 1 else 1.0
    b = random.uniform(-0.1, 0.2) if exponent_varies else 0.0
    bench = replace(bench, d0_m=d0_m, b=b, seed=int(random.integers(2**31)))

    frequency_hz = np.array(bench.band_hz)
    positions_m = np.unique(bench.distances_m)
    pair_gain_db = np.empty((positions_m.size, frequency_hz.size))
    for column, edge_hz in enumerate(bench.band_hz):
        far_gain_db = far_gain_dbi(bench.tx, edge_hz) + far_gain_dbi(bench.rx, edge_hz)
        pair_gain_db[:, column] = far_gain_db + 20 * np.log10(abs(coupling(bench.tx, bench.rx, edge_hz, positions_m)))
    for exponent in random.uniform(1.6, 3, 100).tolist():
        bench = replace(bench, exponent=exponent)
        level_db = pair_gain_db - channel_loss_db(bench, frequency_hz, positions_m[:, np.newaxis])
        if level_db.max() < HIGHEST_LEVEL_DB:
            return bench
    raise ValueError(f"No exponent makes this link passive: {bench}")


def draw_trial(trial: Trial) -> tuple[Bench, Bench | None]:
    """A trial's campaign, and the free-space reference of its antennas if it has one."""
    family = "shadowing" if trial.group == "shadowing" else trial.row
    random = np.random.default_rng([trial.seed, zlib.crc32(family.encode()), 1])
    if trial.group == "shadowing":
        bench = _shadowed(random, repeated=trial.row == MANY_REPEATS)
    else:
        bench = _in_free_space(random, trial)

    reference = bench if trial.group == "pair" else None
    if trial.moved:
        bench = _at_other_distances(random, bench)
    if trial.group == "wrong-gains":
        bench = _with_uncertain_gains(random, bench)
    return _with_channel(random, bench, trial.exponent_varies), reference


# Holding the fits against the truth


def _least_squares(loss_db: FloatArray, *columns: FloatArray | float) -> FloatArray:
    design = np.column_stack([np.broadcast_to(column, loss_db.shape).ravel() for column in columns])
    return np.linalg.lstsq(design, loss_db.ravel(), rcond=None)[0].astype(float)


def true_values(bench: Bench, frequency_hz: FloatArray, d0_m: float) -> dict[str, FloatArray]:
    """Each of `PARAMETERS`, fitted to the channel's mean loss in these windows. FI's are by window."""
    distance_m = np.unique(bench.distances_m)[:, np.newaxis]
    loss_db = channel_loss_db(bench, frequency_hz, distance_m)
    beyond_d0_db = loss_db - 20 * np.log10(4 * np.pi * frequency_hz * d0_m / speed_of_light)
    x_db = 10 * np.log10(distance_m / d0_m)

    fi_exponent, fi_intercept_db = np.polyfit(x_db.ravel(), loss_db, 1)
    cif = _least_squares(beyond_d0_db, x_db, x_db * (frequency_hz / frequency_hz.mean() - 1))
    abg = _least_squares(loss_db, 1.0, x_db, 10 * np.log10(frequency_hz / 1e9))
    return {
        "fi_exponent": fi_exponent,
        "fi_intercept": fi_intercept_db,
        "ci_exponent": _least_squares(beyond_d0_db, x_db),
        "cif_b": cif[1:] / cif[0],
        "abg_frequency_exponent": abg[2:],
    }


def _score_parameter(fits: list[dict[str, Any] | None], name: str, truths: FloatArray) -> dict[str, float]:
    """One parameter of one campaign, over its windows. The fits are as in summary.json, and None where missing."""
    misses = []
    half_widths = []
    held = 0
    for fit, truth in zip(fits, truths, strict=True):
        if fit is None:
            continue
        misses.append(fit["parameters"][name] - truth)
        if fit["intervals"].get(name):
            low, high = fit["intervals"][name]
            half_widths.append((high - low) / 2)
            held += low <= truth <= high
    return {
        "mean_miss": float(np.mean(misses)) if misses else np.nan,
        "rms_miss": float(np.sqrt(np.mean(np.square(misses)))) if misses else np.nan,
        "half_width": float(np.median(half_widths)) if half_widths else np.nan,
        "holds": held / len(fits),
        "missing": 1 - len(misses) / len(fits),
    }


def score(bench: Bench, result: friis.Result | None) -> dict[str, float]:
    """Both fits' scores, under names like "channel_fi_exponent_holds". Without a result, every fit is missing."""
    frequency_hz = np.array(result.frequency_hz if result else bench.band_hz, dtype=float)
    d0_m = result.reference_distance_m if result else 1.0
    truths = true_values(bench, frequency_hz, d0_m)
    fits = {(fit["model"], fit["frequency_hz"]): fit for fit in result.summary()["fits"]} if result else {}

    scores = {}
    for key, parameter in PARAMETERS.items():
        windows_hz = frequency_hz.tolist() if parameter.by_window else [None]
        plain = [fits.get((parameter.model, window_hz)) for window_hz in windows_hz]
        channel = [fit["channel"] if fit else None for fit in plain]
        for which, estimates in zip(FITS, (channel, plain), strict=True):
            for figure, value in _score_parameter(estimates, parameter.name, truths[key]).items():
                scores[f"{which}_{key}_{figure}"] = value
    return scores


def describe(bench: Bench) -> dict[str, Any]:
    """What is true of a campaign, for whoever looks into a failure."""
    positions = len(set(bench.distances_m))
    return describe_bench(bench) | {
        "positions": positions,
        "repeats": len(bench.distances_m) // positions,
        "d0_m": bench.d0_m,
        "b": bench.b,
        "shadowing_db": bench.shadowing_db,
        "gain_uncertainty_db": bench.gain_uncertainty_db,
    }


def _process(folder: Path, trial: Trial, bench: Bench, reference: Bench | None) -> friis.Result | None:
    """Do as a lab would. None if the reference gives no pair."""
    pair = None
    if reference:
        write_campaign(folder / "reference", reference)
        measured = friis.measure_gain(folder / "reference")
        if not measured.has_pair:
            return None
        pair = measured.save(folder / "pair")[-1]
    write_campaign(folder / "channel", bench, declare=trial.group == "declared", by_side=trial.by_side)
    return friis.process(folder / "channel", pair=pair)


def run(trial: Trial) -> dict[str, Any]:
    """Simulate one campaign, fit it, and give its line of the trials' table."""
    bench, reference = draw_trial(trial)
    with tempfile.TemporaryDirectory() as folder:
        try:
            result = _process(Path(folder), trial, bench, reference)
            refusal = "" if result else "no_pair"
        except friis.InputError as error:
            result = None
            refusal = error.records[0].code
    variants = {"by_side": trial.by_side, "moved": trial.moved}
    outcome = {"verdict": result.audit.verdict if result else "", "refusal": refusal}
    return trial._asdict() | variants | describe(bench) | outcome | score(bench, result)


# The tables


def _figure(value: float, template: str) -> str:
    return "" if np.isnan(value) else template.format(value)


def summarize(results: pd.DataFrame, key: str) -> dict[str, str]:
    """One row's cells for one of `PARAMETERS`, by heading. Misses and half-widths are over the fits that there are."""
    cells = {}
    for which in FITS:
        rms_miss = np.sqrt((results[f"{which}_{key}_rms_miss"] ** 2).mean())
        half_width = results[f"{which}_{key}_half_width"].dropna().median()
        cells[f"{which.title()}: RMS miss"] = _figure(rms_miss, "{:.3f}")
        cells[f"{which.title()}: median half-width"] = _figure(half_width, "{:.3f}")
        cells[f"{which.title()}: holds"] = f"{results[f'{which}_{key}_holds'].mean():.1%}"
    missing = results[f"channel_{key}_missing"]
    cells["Channel missing"] = f"{round(missing.sum(), 1):g} of {missing.size}"  # a window is a part of a campaign
    return cells


def _print_table(title: str, table: list[dict[str, str]]) -> None:
    print(f"## {title}\n")
    print(f"| {' | '.join(table[0])} |")
    print("|---" * len(table[0]) + "|")
    for cells in table:
        print(f"| {' | '.join(cells.values())} |")
    print()


def _table_rows(results: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The campaigns of each row, of each group, and of all groups but the one that is only for information."""
    rows = {}
    for group, of_group in results.groupby("group", sort=False):
        for row, of_row in of_group.groupby("row", sort=False):
            rows[f"{group}: {row}"] = of_row
        if len(GROUPS[str(group)]) > 1:
            rows[f"**{group}: together**"] = of_group
    judged = results.loc[results.group != "lenses"]
    if len(set(judged.group)) > 1:
        rows["**All but lenses with gains alone**"] = judged
    return rows


def _repeat_ratios(shadowed: pd.DataFrame) -> list[dict[str, str]]:
    """For each parameter, the median over campaigns of the half-width with repeats over that without."""
    once = shadowed.loc[shadowed.row == ONE_REPEAT].set_index("seed")
    repeated = shadowed.loc[shadowed.row == MANY_REPEATS].set_index("seed")
    table = []
    for key, parameter in PARAMETERS.items():
        cells = {"Parameter": parameter.title}
        for which in FITS:
            column = f"{which}_{key}_half_width"
            cells[which.title()] = _figure((repeated[column] / once[column]).dropna().median(), "{:.3f}")
        table.append(cells)
    return table


def show(results: pd.DataFrame) -> None:
    """Print the study's tables in Markdown."""
    rows = _table_rows(results)
    for key, parameter in PARAMETERS.items():
        _print_table(parameter.title, [{"Campaigns": name, **summarize(row, key)} for name, row in rows.items()])

    shadowed = results.loc[results.group == "shadowing"]
    if not shadowed.empty:
        _print_table("Median ratio of the half-width with repeats to that with one", _repeat_ratios(shadowed))

    refusals = Counter(refusal for refusal in results.refusal if refusal)
    if refusals:
        print("Campaigns without a result:", ", ".join(f"{code} {count}" for code, count in refusals.most_common()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--campaigns", type=int, default=60, help="campaigns a row")
    parser.add_argument("--seed", type=int, default=210_000, help="the first seed; a row uses one for each campaign")
    parser.add_argument(
        "--groups", nargs="+", choices=list(GROUPS), default=list(GROUPS), help="the groups of rows to run"
    )
    parser.add_argument("--workers", type=int, help="processes to use (default: one for each core)")
    parser.add_argument("--trials", type=Path, metavar="FILE.csv", help="also write a line for each campaign")
    options = parser.parse_args()

    trials = []
    for group in dict.fromkeys(options.groups):
        for row in GROUPS[group]:
            trials += [Trial(group, row, options.seed + number) for number in range(options.campaigns)]
    with ProcessPoolExecutor(options.workers) as pool:
        results = pd.DataFrame(pool.map(run, trials))
    if options.trials:
        results.to_csv(options.trials, index=False, float_format="%.5g")
    show(results)


if __name__ == "__main__":
    main()
