"""The channel's own fit reaches every output, and nothing else passes for it."""

import json

import channels
import numpy as np
import pandas as pd
import pytest
from campaigns import free_space_db, link, write_campaign
from support import cli

import friis
from friis.cli.run_summary import show_run
from friis.data.schema import WINDOWS, variables
from friis.flows.batch.changes import change_between, state_of
from friis.pipeline.output.netcdf import campaign_file_groups
from friis.pipeline.output.netcdf_bytes import encode_netcdf
from friis.pipeline.results import campaign_outcome, outcome_of
from friis.pipeline.stages.fit import with_channel_fits

DISTANCES_M = np.array([0.2, 0.3, 0.4, 0.6, 0.8, 1.2, 1.6])
FREQUENCY_HZ = np.linspace(110e9, 113e9, 31)
DESCRIPTION = {"kind": "pyramidal", "aperture": "12 mm"}
NOTE = "The antennas add 0.6 dB m / d <b>here</b>."
HEADLINE = "Quote CI: exponent 2.000 ± 0.078"  # 1.96 times the tilt of 0.04


def with_channel(result, source="antennas", gain=1.0):
    """The result with a channel that is free space, and whose exponent has a standard deviation of 0.04."""
    outcome = outcome_of(result)
    windows = outcome.campaign.windows.drop_dims("shared_error", errors="ignore")
    windows = windows.drop_vars("after_step", errors="ignore")
    distance_m = windows["distance"].values[:, None]
    correction_db = np.broadcast_to(gain * 0.6 / distance_m, windows["path_loss"].shape)
    error_db = np.broadcast_to(0.4 * np.log10(distance_m / 0.1), correction_db.shape)
    arrays = {
        "channel_loss": windows["path_loss"].values - correction_db,
        "channel_correction": correction_db,
        "channel_error": error_db[:, :, None].astype(np.float32),
    }
    windows = windows.assign(variables(WINDOWS, arrays)).assign_coords(variables(WINDOWS, {"error_source": [source]}))
    windows = windows.assign_attrs(channel_notes=json.dumps([NOTE]))
    campaign = outcome.campaign
    parts = (campaign.loss, campaign.audit, campaign.profiles, campaign.delay_notes)
    return friis.Result(campaign_outcome(with_channel_fits(outcome, windows), windows, *parts))


def process(folder, manifest=""):
    return friis.process(write_campaign(folder, lambda f, d: link(f, d, 0.6 / d), DISTANCES_M, FREQUENCY_HZ, manifest))


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    return with_channel(process(tmp_path_factory.mktemp("bench")))


@pytest.fixture(scope="module")
def files(result, tmp_path_factory):
    return result.save(tmp_path_factory.mktemp("saved"))


@pytest.fixture(scope="module")
def earlier(result, tmp_path_factory):
    """The result as a release without the channel's fit stored it."""
    groups = campaign_file_groups(outcome_of(result))
    groups["/"] = groups["/"].drop_dims("shared_error").drop_vars(["channel_loss", "channel_correction"])
    fits = groups["fits"].drop_dims(["channel_parameter", "variance_source"])
    groups["fits"] = fits.drop_vars(["channel_points", "channel_sigma"]).drop_attrs().assign_attrs(omitted="[]")
    path = tmp_path_factory.mktemp("earlier") / "campaign.nc"
    path.write_bytes(encode_netcdf(groups))
    return path


def one_line(text):
    return " ".join(text.split())


def test_the_channels_columns_follow_the_released_ones(files):
    table = pd.read_csv(files[0].with_name("fits.csv"))
    assert list(table.columns[17:20]) == ["f0_hz", "channel_points", "channel_sigma_db"]
    assert table["channel_exponent"].to_numpy() == pytest.approx(2, abs=1e-3)
    abg = table.set_index("model").loc["abg"]
    assert abg["exponent"] < 1.8
    assert abg["channel_exponent_high"] == pytest.approx(2 + 1.96 * 0.04, abs=1e-3)


def test_a_campaigns_channel_comes_back_from_its_file(result, files):
    assert friis.load(files[0]).summary() == result.summary()
    assert result.summary()["channel_notes"] == [NOTE]


def test_a_pooled_channel_comes_back_from_its_file_with_its_step_and_its_points(tmp_path):
    stepped = channels.windows(extra_db=5.0 * (np.arange(9) > 4)).assign(after_step=("distance", np.arange(9) > 4))
    stepped["channel_loss"][7] = np.nan
    pooled = friis.fit(stepped, channels.windows(seed=1), model="abg")
    pooled.save(tmp_path, report=False)
    loaded = friis.load(tmp_path)
    assert loaded.summary() == pooled.summary()
    assert loaded.fits["channel_term:after_step of input 1"][0] == pytest.approx(5, abs=0.3)
    nearest_db = loaded.plot(channel=True, frequency=110e9).axes[0].lines[0].get_ydata().min()
    assert nearest_db < stepped["path_loss"].min() - 1  # the antennas add 3 dB there


def test_predict_takes_the_channel_only_when_asked(result):
    free_db = free_space_db(111e9, 0.2)
    assert result.predict("abg", 0.2, 111e9, channel=True) == pytest.approx(free_db, abs=0.01)
    assert result.predict("abg", 0.2, 111e9) > free_db + 2


def test_a_label_that_is_called_channel_still_chooses_a_group():
    dataset = channels.windows(np.repeat([0.2, 0.5, 1], 2), extra_db=[0, 10] * 3, scatter_db=0, channel="16" * 3)
    fitted = friis.fit(dataset, model="abg")
    assert fitted.predict("abg", 1, 120e9, channel="6") - fitted.predict("abg", 1, 120e9, channel=1) == pytest.approx(
        10
    )


def test_the_terminal_of_run_starts_with_the_channels_exponent_and_says_what_would_narrow_it(result, files, capsys):
    show_run(outcome_of(result), files, verbose=False)
    shown = one_line(capsys.readouterr().out)
    assert shown.startswith("Quote CI: exponent 2.000 ± 0.078")
    assert "To narrow the quoted interval, declare each antenna's `kind`" in shown


def test_the_terminal_of_fit_starts_with_the_channels_exponent(files):
    assert cli("fit", files[0]).stdout.startswith("Quote CI: exponent 2.000 ± 0.078")


@pytest.mark.parametrize(("source", "words"), [("pair", "reference campaign again"), ("gains", "calibrated")])
def test_the_advice_follows_the_greatest_share(result, source, words):
    (advice,) = with_channel(result, source).summary()["channel_advice"]
    assert advice["source"] == source
    assert words in advice["sentence"]


def test_antennas_that_are_described_already_call_for_a_pair(tmp_path):
    described = {f"{side}.{key}": text for side in ("tx", "rx") for key, text in DESCRIPTION.items()}
    write_campaign(tmp_path, link, DISTANCES_M, FREQUENCY_HZ)
    (advice,) = with_channel(friis.process(tmp_path, settings=described), gain=0).summary()["channel_advice"]
    assert "--pair" in advice["sentence"]


def test_the_report_has_the_exponent_the_notes_and_the_figures(files):
    page = files[0].with_name("report.html").read_text(encoding="utf-8")
    assert HEADLINE in page
    assert "0.6 dB m / d &lt;b&gt;here" in page
    assert all(f'id="figure-channel-{name}"' in page for name in ("exponent", "intercept"))
    assert "Channel loss at" in page


def test_a_figure_of_the_channel_says_so_and_shows_its_numbers(result):
    axes = result.plot("exponent", channel=True).axes[0]
    assert axes.get_ylabel() == "Channel exponent"
    assert axes.lines[0].get_ydata() == pytest.approx(2, abs=1e-3)


@pytest.mark.parametrize(("table", "exponent"), [("latex", r"2.000 \pm 0.078"), ("markdown", "2.000 ± 0.078")])
def test_a_table_for_a_paper_says_which_fits_it_holds(files, table, exponent):
    plain = cli("fit", files[0], "--model", "abg", "--table", table).stdout
    of_channel = cli("fit", files[0], "--model", "abg", "--table", table, "--channel").stdout
    assert "all sweeps as measured" in plain
    assert exponent not in plain
    assert "the channel alone" in of_channel
    assert exponent in of_channel


def test_the_fit_of_an_earlier_result_never_passes_for_the_channels(earlier):
    for old in (friis.load(earlier), friis.fit(earlier)):
        assert old.fits["channel_exponent"].isna().all()
        with pytest.raises(friis.InputError, match="no fit of the channel alone"):
            old.predict("ci", 1, 111e9, channel=True)
        with pytest.raises(friis.InputError, match="no fit of the channel alone"):
            old.plot(channel=True)
    with pytest.raises(friis.InputError, match="process the sweeps with `friis run`"):
        friis.fit(earlier).latex(channel=True)


def state(result):
    return json.loads(json.dumps(state_of(outcome_of(result), None, None)))


def test_the_archive_records_a_channel_that_moved(result):
    change = change_between(state(result), state(with_channel(result, gain=0.5)), "now")
    fit = change["fits"][0]
    assert fit["before"]["exponent"] == fit["after"]["exponent"]
    assert fit["after"]["channel_exponent"] < fit["before"]["channel_exponent"] - 0.1


def test_the_archive_sees_no_change_where_an_earlier_result_merely_had_no_channel(result, earlier):
    assert change_between(state(friis.load(earlier)), state(result), "now") is None
