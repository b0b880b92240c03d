"""The channel's own fit, on windows whose shared errors have known effects."""

import numpy as np
import pandas as pd
import pytest
from channels import CENTRES_HZ, D0_M, DISTANCES_M, GAIN_DB, TILT, half_width, windows
from scipy.stats import linregress, t

import friis


def fits(*inputs, **keywords):
    """As in summary.json, without the slow prediction tests."""
    return [fit.as_dict() for fit in friis.fit(*inputs, d0=D0_M, **keywords)._outcome.fits]


def channel(*inputs, model="abg", **keywords):
    return fits(*inputs, model=model, **keywords)[0]["channel"]


def bare(dataset, shift_db=0.0):
    """The channel's loss as a path loss of its own, for a plain fit."""
    return (dataset["channel_loss"] + shift_db).rename("path_loss").drop_attrs()


def test_a_windows_interval_holds_the_scatter_and_the_shared_errors():
    dataset = windows()
    line = linregress(10 * np.log10(DISTANCES_M / D0_M), dataset["channel_loss"].values[:, 0])
    quantile = t.ppf(0.975, DISTANCES_M.size - 2)

    fit = fits(dataset)[0]
    assert fit["parameters"]["exponent"] < 1.65
    assert fit["channel"]["parameters"] == pytest.approx({"intercept_db": line.intercept, "exponent": line.slope})
    scatter = quantile * line.stderr
    assert half_width(fit["channel"]) == pytest.approx(np.hypot(scatter, 1.96 * TILT))
    intercept_db = np.hypot(quantile * line.intercept_stderr, 1.96 * GAIN_DB)
    assert half_width(fit["channel"], "intercept_db") == pytest.approx(intercept_db)
    antennas = (1.96 * TILT) ** 2 / (scatter**2 + (1.96 * TILT) ** 2)
    shares = {"scatter": 1 - antennas, "gains": 0, "antennas": antennas}
    assert fit["channel"]["exponent_shares"] == pytest.approx(shares, abs=1e-6)


POLARIZATIONS = ["VV"] * 9 + ["VH"] * 5
BENT_DB = 12 * np.log10(np.maximum(DISTANCES_M / 0.9, 1))


@pytest.mark.parametrize(
    ("campaign", "keywords"),
    [
        ({}, {"model": "ci"}),
        ({}, {"model": "cif"}),
        ({}, {"model": "ab"}),
        ({"exponent": 3, "extra_db": -3.0}, {"model": "ci-opt"}),
        ({"extra_db": BENT_DB}, {"model": "dual-ci"}),
        ({"extra_db": BENT_DB}, {"model": "dual-abg", "breakpoint": 0.9}),
        ({"extra_db": 20.0 * (DISTANCES_M > 1)}, {"model": "step-ci"}),
        ({"walls": "000101122", "extra_db": [0, 0, 0, 3, 0, 3, 3, 6, 6]}, {"model": "ci", "term": "walls"}),
        ({"height": ["2 m", "5 m", "9 m"] * 3}, {"model": "cih"}),
        ({"distances_m": [*DISTANCES_M, *DISTANCES_M[:5]], "polarization": POLARIZATIONS}, {"model": "cix"}),
        ({}, {"model": "ci", "bin_width": 0.5, "bin_average": "power"}),
        ({"distances_m": np.repeat(DISTANCES_M, 3), "azimuth": ["0", "20", "40"] * 9}, {"model": "ci", "omni": True}),
    ],
    ids=lambda case: "-".join(map(str, case.values())) if "model" in case else "",
)
def test_each_shared_error_counts_as_if_the_model_were_fitted_again_with_it(campaign, keywords):
    dataset = windows(**campaign)
    (plain,) = fits(bare(dataset), **keywords)
    (fit,) = fits(dataset, **keywords)
    assert fit["channel"]["parameters"] == pytest.approx(plain["parameters"])
    assert fit["channel"]["terms"] == pytest.approx(plain["terms"])

    refits = []
    for error in range(2):
        error_db = dataset["channel_error"].isel(shared_error=error, drop=True).astype(float)
        refits += fits(bare(dataset, 0.01 * error_db), **keywords)
    for name, ends in plain["intervals"].items():
        if ends is None:
            assert fit["channel"]["intervals"][name] is None
            continue
        value = plain["parameters"][name]
        shared = 1.96 * np.linalg.norm([100 * (refit["parameters"][name] - value) for refit in refits])
        expected = np.hypot(ends[1] - value, shared)
        assert fit["channel"]["intervals"][name][1] - value == pytest.approx(expected, rel=0.02, abs=1e-6), name


def test_a_position_counts_once_however_often_it_was_repeated():
    once = windows()
    repeated = once.isel(distance=[0] * 20 + list(range(9)))
    assert channel(repeated)["points"] == once["path_loss"].size
    assert channel(repeated)["parameters"] == pytest.approx(channel(once)["parameters"])
    assert half_width(channel(repeated)) == pytest.approx(half_width(channel(once)))


def test_shared_errors_are_shared_within_a_campaign_and_independent_between_campaigns():
    campaigns = [windows(scatter_db=1e-6, seed=seed) for seed in range(4)]
    assert half_width(channel(campaigns[0])) == pytest.approx(1.96 * TILT, rel=1e-3)
    assert half_width(channel(*campaigns)) == pytest.approx(1.96 * TILT / 2, rel=1e-3)


def table_of(dataset):
    table = dataset["channel_loss"].to_dataframe().reset_index()
    return pd.DataFrame({"d (m)": table["distance"], "f (Hz)": table["frequency"], "PL (dB)": table["channel_loss"]})


def test_a_tables_channel_is_its_fit():
    for fit in fits(table_of(windows())):
        for field in ("parameters", "intervals", "sigma_db", "points"):
            assert fit["channel"][field] == fit[field]


def test_a_table_that_is_pooled_with_a_campaign_has_no_shared_error():
    pooled = channel(windows(scatter_db=1e-6), table_of(windows(scatter_db=0)))
    assert pooled["parameters"]["exponent"] == pytest.approx(1.8)
    assert half_width(pooled) == pytest.approx(1.96 * TILT / 2, rel=1e-3)


def with_step(first_after, step_db, **keywords):
    after = np.arange(9) >= first_after
    return windows(scatter_db=1e-6, extra_db=step_db * after, **keywords).assign(after_step=("distance", after * 1))


def test_each_campaigns_step_has_a_term_of_its_own():
    assert channel(with_step(4, 7.0))["terms"] == pytest.approx({"after_step": 7.0})
    pooled = channel(with_step(4, 7.0), with_step(6, -3.0))
    assert pooled["terms"] == pytest.approx({"after_step of input 1": 7.0, "after_step of input 2": -3.0})
    assert pooled["parameters"]["exponent"] == pytest.approx(1.8)


@pytest.mark.parametrize("rows", [[0, 1, 2], [5, 6, 7], [3, 4]])
def test_a_step_that_cannot_be_determined_has_no_term(rows):
    assert channel(with_step(4, 7.0).isel(distance=rows))["terms"] == {}


def left_out(dataset, *cell):
    dataset["channel_loss"][cell] = np.nan
    return dataset


def test_what_is_left_out_does_not_reach_the_channel():
    dataset = left_out(windows(scatter_db=0, extra_db=np.eye(9)[8] * 20), 8)
    assert channel(dataset)["parameters"]["exponent"] == pytest.approx(1.8)
    assert channel(dataset, bin_width=2)["parameters"]["exponent"] == pytest.approx(1.8)


def test_a_link_has_no_omnidirectional_sum_without_its_strongest_direction():
    dataset = windows(np.repeat(DISTANCES_M, 2), scatter_db=0, extra_db=[0, 30] * 9, azimuth=["0", "90"] * 9)
    summed = channel(left_out(left_out(dataset, 0), 3), omni=True)
    assert summed["points"] == 8 * CENTRES_HZ.size
    assert summed["parameters"]["exponent"] == pytest.approx(1.8, abs=1e-3)


def test_a_censored_fit_keeps_the_windows_under_the_noise_floor():
    dataset = windows(np.geomspace(2, 20, 60), scatter_db=4)
    limit_db = np.full(CENTRES_HZ.size, 92.0)
    lost = dataset["path_loss"] > 92.0
    dataset = dataset.assign(near_floor=lost, mask_bias=0 * lost, loss_limit=("frequency", limit_db))
    dataset["channel_loss"] = dataset["channel_loss"].where(~lost)
    (fit,) = fits(dataset, model="abg", censored=True)
    assert fit["channel"]["points"] == lost.size
    # The antennas add 0.3 dB at 2 m and 0.03 dB at 20 m, which takes 0.03 from the exponent.
    assert fit["channel"]["parameters"]["exponent"] == pytest.approx(fit["parameters"]["exponent"] + 0.03, abs=0.01)


def test_an_edited_path_loss_has_no_channel():
    dataset = windows()
    result = friis.fit(dataset.assign(path_loss=dataset["path_loss"] - 1))
    assert all(fit["channel"] is None for fit in result.summary()["fits"])
    assert any("edited after the audit" in warning for warning in result.warnings)


def test_edited_distances_have_no_channel():
    dataset = windows().assign(channel_distance=("distance", DISTANCES_M))
    assert channel(dataset) is not None
    assert channel(dataset.assign_coords(distance=DISTANCES_M + 0.02)) is None


def test_one_of_the_shared_errors_alone_gives_no_channel():
    assert channel(windows().isel(shared_error=0)) is None


def test_a_cut_dataset_keeps_its_channel():
    dataset = windows(scatter_db=0)
    cut = dataset.where(dataset["distance"] > 0.3).sel(frequency=slice(115e9, None))
    assert channel(cut)["parameters"]["exponent"] == pytest.approx(1.8)


def test_only_the_groups_with_an_input_that_lacks_the_channels_loss_have_no_channel():
    inputs = [windows(), bare(windows(seed=1))]
    assert channel(*inputs) is None
    assert [fit["channel"] is None for fit in fits(*inputs, model="ci", by="input")] == [False, True]
