"""Makes every picture of the manual but that of make_flow_picture.py, from simulated data.

    python docs/make_pictures.py [FOLDER]

The screenshot of the report needs Chromium on the path, or named by FRIIS_CHROMIUM.
"""

import io
import os
import shutil
import sys
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from PIL import Image
from playwright.sync_api import sync_playwright

import friis
from friis.calibration.air import absorption_db_per_m
from friis.calibration.free_space import free_space_loss_db
from friis.data.outcome import campaign_of
from friis.pipeline.output.charts.audit import sweep_excess_db
from friis.pipeline.output.charts.channel import flight_chart
from friis.pipeline.output.charts.chart import BLACK, BLUE, VERMILION, Chart, Scale, Series, points, ramp
from friis.pipeline.output.printed import draw
from friis.pipeline.results import outcome_of
from friis.pipeline.simulate import Truth, write_campaign

DOCS = Path(__file__).parent
EXAMPLES = DOCS.parent / "data/examples"
DPI = 110
RAIL_M = (0.3, 0.35, 0.42, 0.5, 0.6, 0.75, 1.0, 1.25, 1.5)
BENCH = Truth(distances_m=RAIL_M, points=401, scatter_db=0.04, seed=1)
ROOM = replace(BENCH, set_up="ka", distances_m=tuple(np.linspace(0.4, 1.8, 15).round(2)), points=801)

Edit = Callable[[xr.Dataset], xr.Dataset]


def simulated(truth: Truth, edit: Edit = lambda sweeps: sweeps) -> friis.Result:
    with tempfile.TemporaryDirectory() as folder:
        write_campaign(Path(folder), truth)
        return friis.process(edit(friis.open_sweeps(folder)))


def with_loss(loss_db: float, beyond_m: float = 0) -> Edit:
    return lambda sweeps: sweeps.assign(s21_db=sweeps.s21_db - loss_db * (sweeps.distance > beyond_m))


def mislabelled(sweeps: xr.Dataset) -> xr.Dataset:
    return sweeps.assign_coords(distance=np.where(sweeps.distance == 0.75, 0.9, sweeps.distance))


def named(name: str, **options: Any) -> Callable[[friis.Result], Figure]:
    return lambda result: result.plot(name, **options)


def times_of_flight(result: friis.Result) -> Figure:
    chart = flight_chart(campaign_of(outcome_of(result)))
    assert chart
    return draw(chart, stamp="Simulated")


def repeats(result: friis.Result) -> Figure:
    """The report's extrapolation has the drift taken out, so this shows the levels as they were measured."""
    again = np.array(["run2" in file for file in result.files])
    level_db = sweep_excess_db(campaign_of(outcome_of(result)))
    series = [
        points("First pass, far to near", result.distance_m[~again], level_db[~again], BLACK),
        points("Measured again at the end", result.distance_m[again], level_db[again], VERMILION, "square"),
    ]
    y = Scale("Mean loss over free space (dB)", "excess_loss_db")
    return draw(Chart(series, Scale("Distance (m)", "distance_m"), y, zero_line=True), stamp="Simulated")


def humid_hall() -> friis.Result:
    """No set-up of the simulator has a vapour line in its band, so these sweeps are written here."""
    frequency_hz = np.linspace(160e9, 205e9, 451)
    air_db_per_m = absorption_db_per_m(frequency_hz, 14, 22)
    random = np.random.default_rng(1)
    with tempfile.TemporaryDirectory() as folder:
        for distance_m in range(1, 16, 2):
            loss_db = free_space_loss_db(frequency_hz, distance_m) + air_db_per_m * distance_m
            s21_db = 2 * 24 - loss_db + random.normal(0, 0.02) + random.normal(0, 0.02, frequency_hz.size)
            table = pd.DataFrame({"frequency_hz": frequency_hz, "s21_db": s21_db})
            table.to_csv(Path(folder, f"{distance_m}m.csv"), index=False)
        return friis.process(folder, gain=24)


def excess_by_frequency(result: friis.Result) -> Figure:
    rows = (0, 3, 7)
    series = []
    for row, colour in zip(rows, ramp(np.linspace(0, 1, len(rows))), strict=True):
        series.append(Series(f"{result.distance_m[row]:g} m", result.frequency_hz / 1e9, result.excess_db[row], colour))
    y = Scale("Loss over free space (dB)", "excess_loss_db")
    return draw(Chart(series, Scale("Frequency (GHz)", "frequency_ghz"), y, zero_line=True), stamp="Simulated")


def gains_or_pair() -> Figure:
    """The example of measuring-gain.md: lenses in a hall, with their far-field gains and with their measured pair."""
    lenses = Truth().with_antennas("lens", 40)
    with tempfile.TemporaryDirectory() as folder:
        reference = Path(folder, "reference")
        hall = Path(folder, "hall")
        write_campaign(reference, lenses)
        write_campaign(hall, replace(lenses, exponent=1.8, seed=1))
        pair = friis.measure_gain(reference).save(folder)[-1]
        ways = [
            ("Far-field gains", friis.process(hall), VERMILION, "square"),
            ("Measured pair", friis.process(hall, pair=pair), BLUE, "circle"),
        ]

    series = []
    for name, result, colour, marker in ways:
        loss_db = result.path_loss_db[:, np.abs(result.frequency_hz - 140e9).argmin()]
        log_distance = 10 * np.log10(result.distance_m)
        exponent, intercept_db = np.polyfit(log_distance, loss_db, 1)
        label = f"{name}: exponent {exponent:.2f}"
        series.append(points(label, result.distance_m, loss_db, colour, marker))
        series.append(Series(label, result.distance_m, intercept_db + exponent * log_distance, colour, thin=True))
    x = Scale("Distance (m)", "distance_m", limits=(0.5, 7), log=True)
    return draw(Chart(series, x, Scale("Path loss at 140 GHz (dB)", "path_loss_db")), stamp="Simulated")


def verdicts_and_findings() -> dict[str, Figure]:
    """Each picture is of a campaign in which the audit really says what the picture's name does."""
    extrapolation, by_distance = named("extrapolation"), named("loss-by-distance", model="fi")
    cases = {
        "consistent": (simulated(BENCH), extrapolation),
        "gain_error": (simulated(replace(BENCH, gain_error_db=1.5)), extrapolation),
        "distance_offset": (simulated(replace(BENCH, offset_m=0.05)), extrapolation),
        "not_free_space": (simulated(replace(BENCH, exponent=2.7)), by_distance),
        "inconclusive": (simulated(replace(BENCH, distances_m=(0.5, 0.53, 0.56, 0.6), scatter_db=0.2)), extrapolation),
        "outlier": (simulated(replace(BENCH, outlier_db=3, outlier_index=4)), extrapolation),
        "distance_label": (simulated(BENCH, mislabelled), times_of_flight),
        "noise_floor": (simulated(replace(BENCH, distances_m=(2, 10, 50, 200))), named("loss-by-frequency")),
        "near_field": (
            simulated(replace(BENCH, distances_m=(0.08, 0.1, 0.13, *RAIL_M)).with_antennas()),
            extrapolation,
        ),
        "absorption": (humid_hall(), excess_by_frequency),
        "standing_wave": (simulated(replace(ROOM, echo_db=-20)), named("loss-by-frequency", distance=[0.4, 0.8, 1.6])),
        "drift": (simulated(replace(BENCH, distances_m=RAIL_M[::-1], repeats_m=(1.25, 1.5), drift_db=0.8)), repeats),
        "compression": (simulated(replace(BENCH, compression_db=1.5)), extrapolation),
        "leakage": (simulated(replace(BENCH, leakage_db=-48)), named("delay-profiles")),
        "level_step": (simulated(BENCH, with_loss(3, beyond_m=0.55)), by_distance),
        "implausible_level": (simulated(replace(BENCH, noise=False), with_loss(25)), by_distance),
    }
    for kind, (result, _) in cases.items():
        said = [result.audit.verdict, *(finding.kind for finding in result.audit.findings)]
        assert kind in said, f"The campaign for {kind} gives {said}."
    return {kind: picture(result) for kind, (result, picture) in cases.items()}


def street() -> friis.FitResult:
    rng, distance_m = np.random.default_rng(1), np.geomspace(10, 200, 80)
    in_sight = np.arange(distance_m.size) % 2 == 0
    loss_db = free_space_loss_db(28e9, 1) + np.where(in_sight, 21, 32) * np.log10(distance_m)
    loss_db += np.where(in_sight, 3, 7) * rng.normal(size=distance_m.size)
    table = pd.DataFrame({"distance_m": distance_m, "PL": loss_db, "condition": np.where(in_sight, "LOS", "NLOS")})
    return marked_simulated(friis.fit(table, frequency="28 GHz", by="condition"))


def scan() -> friis.FitResult:
    azimuth_deg = np.arange(0, 360, 10)
    paths = {20: 1, 130: 0.1, 255: 0.02}  # each one's share of the power, by its direction
    power = sum(share * np.exp(-((((azimuth_deg - at + 180) % 360 - 180) / 12) ** 2)) for at, share in paths.items())
    power += np.random.default_rng(1).exponential(4e-4, azimuth_deg.size)
    table = pd.DataFrame({"distance_m": 10, "azimuth": azimuth_deg, "PL": 85 - 10 * np.log10(power)})
    return marked_simulated(friis.fit(table, frequency="28 GHz", omni=True, beamwidth_deg=20))


def marked_simulated(result: friis.FitResult) -> friis.FitResult:
    return friis.FitResult(replace(outcome_of(result), simulated=True))


def paper_figures(dband: friis.Result) -> dict[str, Figure]:
    """Those of `friis paper data/examples/ka data/examples/dband data/examples/thz`. The README shows the first."""
    figures = friis.paper(EXAMPLES / "ka", dband, EXAMPLES / "thz").figures
    return {"overview": figures.pop("loss-by-frequency"), **figures}


def screenshot(result: friis.Result) -> bytes:
    program = os.environ.get("FRIIS_CHROMIUM") or shutil.which("chromium")
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        result.save(folder)
        browser = playwright.chromium.launch(executable_path=program)
        page = browser.new_page(viewport={"width": 1100, "height": 900}, offline=True)
        page.set_default_timeout(120_000)
        page.goto(Path(folder, "report.html").as_uri())
        page.wait_for_selector("html[data-drawn]", state="attached")
        box = page.locator(".opening").bounding_box()
        assert box
        return page.screenshot(full_page=True, clip={"x": 0, "y": 0, "width": 1100, "height": box["y"] + box["height"]})


def as_png(figure: Figure) -> bytes:
    figure.savefig(picture := io.BytesIO(), format="png", dpi=DPI)
    return picture.getvalue()


def main(folder: Path) -> None:
    dband, links = friis.process(EXAMPLES / "dband"), street()
    messy = friis.process(EXAMPLES / "messy", gain=22.5, distance_unit="cm", exclude="*_old*")
    with tempfile.TemporaryDirectory() as scratch:
        messy.save(scratch, report=False)
        table = Path(scratch, "corrected-gain.csv")
        corrected = friis.process(EXAMPLES / "messy", gain=table, distance_unit="cm", exclude="*_old*")
    room = simulated(replace(ROOM, echo_db=-15))
    figures = {
        **paper_figures(dband),
        "tutorial": corrected.plot("loss-by-distance", model=["fi", "ci"], columns=2),
        "pair": gains_or_pair(),
        "fit": links.plot("loss-by-distance"),
        "shadowing": links.plot("shadowing"),
        "angle-scan": scan().plot("angle-scan"),
        "delay-profiles": room.plot("delay-profiles"),
        **{name: dband.plot(name) for name in ("gain-error", "extrapolation")},
        **{f"audit-{kind.replace('_', '-')}": figure for kind, figure in verdicts_and_findings().items()},
    }
    folder.mkdir(parents=True, exist_ok=True)
    pictures = {name: as_png(figure) for name, figure in figures.items()} | {"report": screenshot(messy)}
    for name, picture in pictures.items():  # a palette makes each a third of the size
        Image.open(io.BytesIO(picture)).convert("RGB").quantize(255).save(folder / f"{name}.png", optimize=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else DOCS / "pictures")
