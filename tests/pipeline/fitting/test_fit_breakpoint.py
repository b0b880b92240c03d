"""A dual slope or a step at a distance that the user states."""

import numpy as np
import pandas as pd
import pytest
from campaigns import free_space_db
from support import cli

import friis

DISTANCE_M = np.array([2.0, 4, 8, 16, 32])  # too few for a search
X_DB = 10 * np.log10(DISTANCE_M)
NOISE_DB = np.array([0.3, -0.4, 0.1, 0.2, -0.3])
BEYOND_10_M = {"dual-ci": np.maximum(X_DB - 10, 0), "step-ci": DISTANCE_M > 10}


def table(extra_db, frequency_hz=28e9):
    loss_db = free_space_db(frequency_hz, DISTANCE_M) + extra_db + NOISE_DB
    return pd.DataFrame({"distance_m": DISTANCE_M, "frequency_hz": frequency_hz, "PL": loss_db})


@pytest.mark.parametrize("model", BEYOND_10_M)
def test_a_stated_breakpoint_gives_the_plain_least_squares_fit_and_is_stored(model, tmp_path):
    points = table(3 * BEYOND_10_M[model])
    design = np.column_stack([X_DB, BEYOND_10_M[model]])
    exponent, change = np.linalg.lstsq(design, points.PL - free_space_db(28e9, 1))[0]
    beyond = {"far_exponent": exponent + change} if model == "dual-ci" else {"step_db": change}

    result = friis.fit(points, model=model, breakpoint="10 m")
    summary = result.summary()
    (fit,) = summary["fits"]
    assert fit["parameters"] == pytest.approx({"exponent": exponent, "breakpoint_m": 10, **beyond})
    assert (fit["intervals"]["breakpoint_m"], result.warnings) == (None, ())
    result.save(tmp_path, report=False)
    assert friis.load(tmp_path).summary() == summary


def test_the_prediction_tests_hold_a_stated_breakpoint_and_do_not_count_it():
    (choice,) = friis.fit(table(3 * BEYOND_10_M["dual-ci"]), model="dual-ci", breakpoint=10).summary()["model_choice"]
    (score,) = choice["scores"]
    assert (score["fitted_parameters"], score["parameter_ranges"]["breakpoint_m"]) == (2, [10, 10])


def test_a_model_that_is_fitted_at_each_frequency_holds_the_breakpoint_at_each():
    points = pd.concat([table(20 * BEYOND_10_M["step-ci"], frequency_hz) for frequency_hz in (28e9, 73e9)])
    fits = friis.fit(points, model="step-fi", breakpoint=10).fits
    assert (fits.breakpoint_m.tolist(), fits.step_db.tolist()) == ([10, 10], pytest.approx([20, 20], abs=1))


def test_a_breakpoint_outside_the_points_or_without_its_model_is_told(tmp_path):
    (omitted,) = friis.fit(table(0), model="dual-fi", breakpoint=32).summary()["omitted_fits"]
    assert omitted["reason"] == "no point was measured beyond the breakpoint, 32 m"
    table(0).to_csv(tmp_path / "links.csv", index=False)
    assert "Add --model dual-ci" in cli("fit", tmp_path / "links.csv", "--breakpoint", "10m").stderr
    assert (
        "breakpoint 10.00 m" in cli("fit", tmp_path / "links.csv", "--breakpoint", "10m", "--model", "dual-ci").stdout
    )
