"""The flags of `friis fit` in pairs, against the manual's steps written out with pandas, scipy and statsmodels."""

from functools import cache
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from campaigns import free_space_db
from scipy import optimize, stats

import friis

FLAGS = {
    "by": {"by": "site"},
    "by frequency": {"by": "frequency"},
    "d0": {"d0": 2.0},
    "max loss": {"max_loss_db": 135},
    "dynamic range": {"dynamic_range_db": 66},
    "censored": {"censored": True, "max_loss_db": 138},
    "bins": {"bin_width": 10},
    "power bins": {"bin_width": 10, "bin_average": "power"},
    "omni": {"omni": True},
    "fine omni": {"omni": True, "beamwidth_deg": 135},
    "term": {"term": "walls"},
    "link": {"link": "Rx"},
    "power": {"tx_power": 20, "tx_gain": 10, "rx_gain": 3},
    "feet": {"distance_unit": "ft"},
    "outage": {"outage": "399"},
    "environment": {"environment": "floor"},
    "compare": {"compare": "tr38901-umi-los"},
    "cix": {"model": "cix"},
    "cih": {"model": "cih"},
    "two tables": {"tables": 2},
}
PAIRS = [pair for pair in combinations(FLAGS, 2) if not ("censored" in pair and {"bins", "power bins"} & {*pair})]


@cache
def truth():
    random = np.random.default_rng(0)
    links = pd.DataFrame({"Rx": range(48), "d": 5 * 30 ** random.random(48), "walls": random.integers(0, 3, 48)})
    links = links.assign(
        site=links.Rx % 2, floor=links.Rx // 2 % 2, cross=links.Rx // 4 % 2, height=10 + links.Rx % 3 * 5
    )
    table = links.assign(shadow=random.normal(0, 5, 48)).merge(pd.DataFrame({"f": [28e9, 39e9]}), how="cross")
    table = table.merge(pd.DataFrame({"azimuth": [0, 90, 180, 270]}), how="cross")
    loss_db = free_space_db(table.f, 1) + 28 * np.log10(table.d) + 4 * table.walls + 8 * table.cross + table.shadow
    return table.assign(PL=loss_db + random.uniform(0, 8, len(table)))


def as_saved(table, options):
    saved = table[["Rx", "walls", "site", "floor", "height", "azimuth"]].assign(frequency_hz=table.f)
    saved = saved.assign(pol=np.where(table.cross, "VH", "VV")) if options.get("model") == "cix" else saved
    saved["distance" if "distance_unit" in options else "distance_m"] = table.d / (
        0.3048 if "distance_unit" in options else 1
    )
    level = (33 - table.PL if "tx_power" in options else table.PL).mask(is_outage(table, options), 399)
    saved["RSSI" if "tx_power" in options else "PL"] = level
    return [part for _, part in saved.groupby("frequency_hz")] if options.get("tables") else saved


def is_outage(table, options):
    return (table.Rx == 7) & ("outage" in options)


def prepared(table, options):
    limit_db = options.get("max_loss_db", np.inf)
    lost = (limit_db <= table.PL) | is_outage(table, options)
    table = table.assign(lost=lost, PL=table.PL.mask(lost, limit_db))
    if options.get("omni"):
        silent = table.lost & ~table.groupby(["Rx", "f"]).lost.transform("all")
        power = (10 ** (-table.PL / 10) * 90 / options.get("beamwidth_deg", 90)).mask(silent, 0) + 1e-99
        sums = table.assign(power=power).groupby(["Rx", "f"], as_index=False)
        table = sums.first().assign(PL=-10 * np.log10(sums.power.sum().power), lost=sums.lost.all().lost)
    if "bin_width" in options:
        table = table[~table.lost].assign(bin=lambda own: own.d // 10, lg=lambda own: np.log10(own.d))
        keys = {"walls": "term" in options, "floor": "environment" in options, "site": options.get("by") == "site"}
        keys |= {"cross": options.get("model") == "cix", "height": options.get("model") == "cih", "bin": 1, "f": 1}
        bins = table.assign(flux=10 ** (-table.PL / 10) * table.d**2).groupby([key for key in keys if keys[key]])
        table = bins.mean().reset_index().assign(d=lambda own: 10**own.lg, lost=False)
        if options.get("bin_average"):
            table["PL"] = -10 * np.log10(table.flux / table.d**2)
    limit_db = free_space_db(table.f, 1) + options.get("dynamic_range_db", np.inf)
    table = table.assign(lost=table.lost | (limit_db <= table.PL), PL=np.minimum(table.PL, limit_db))
    return table if options.get("censored") else table[~table.lost]


def coefficients(design, y_db, lost):
    start = sm.OLS(y_db, design).fit()
    if not lost.any():
        return start.params

    def misfit(values):
        z = (y_db - design @ values[:-1]) / np.exp(values[-1])
        return -np.where(lost, stats.norm.logsf(z), stats.norm.logpdf(z) - values[-1]).sum()

    return optimize.minimize(misfit, [*start.params, np.log(start.scale) / 2], tol=1e-9).x[:-1]


def expected(table, options):
    d0_m, model = options.get("d0", 1), options.get("model", "ci")
    x, y_db = 10 * np.log10(table.d.values / d0_m), (table.PL - free_space_db(table.f, d0_m)).values
    columns = {"exponent": x, "b": x * (table.height / table.height.mean() - 1), "term:walls": table.walls}
    names = ["exponent", *["b"] * (model == "cih"), *["term:walls"] * ("term" in options)]
    design, lost = np.column_stack([columns[name] for name in names]), table.lost.values.astype(bool)
    own = table.cross.values == 0 if model == "cix" else np.ones(len(table), dtype=bool)
    values = coefficients(design[own], y_db[own], lost[own])
    found = dict(zip(names, values, strict=True))
    if model == "cih":
        found["b"] /= found["exponent"]
    if model == "cix":
        found["xpd_db"] = coefficients(np.ones(((~own).sum(), 1)), (y_db - design @ values)[~own], lost[~own])[0]
    return found


@pytest.mark.parametrize("pair", PAIRS, ids=" + ".join)
def test_two_flags_give_what_the_manual_says(pair):
    options = FLAGS[pair[0]] | FLAGS[pair[1]]
    keywords = {"model": "ci"} | {name: value for name, value in options.items() if name != "tables"}
    result, points = friis.fit(as_saved(truth(), options), **keywords), prepared(truth(), options)
    groups = [own for _, own in points.groupby({"site": "site", "frequency": "f"}.get(options.get("by"), lambda _: 0))]
    assert len(result.fits) == len(groups)
    for at, group in enumerate(groups):
        right = expected(group, options)
        assert result.fits.loc[at, list(right)].to_dict() == pytest.approx(right, rel=2e-4, abs=2e-5)
        if "compare" in options:
            seen = group[~group.lost.astype(bool)]
            error_db = seen.PL - 32.4 - 21 * np.log10(seen.d) - 20 * np.log10(seen.f / 1e9)
            bias_db = error_db.groupby([seen.d, seen.f]).mean().mean()  # the rows of one position count once
            assert result.comparisons[at]["bias_db"] == pytest.approx(bias_db)
    assert all(choice["model"] for choice in result.summary()["model_choice"])
