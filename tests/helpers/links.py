"""Simulated links for the fitting tests. Every formula is written out here, apart from the code under test."""

import csv

import numpy as np
from campaigns import free_space_db

from friis.data.fits import Samples

lg = np.log10


def _weighted(exponent, b, value, middle):
    return exponent * (1 + b * (value - middle) / middle)


def _dual(d, p, near, far):
    return np.where(
        d <= p["breakpoint_m"],
        10 * near * lg(d),
        10 * near * lg(p["breakpoint_m"]) + 10 * far * lg(d / p["breakpoint_m"]),
    )


def _floating(p, f):
    return p["intercept_db"] + 10 * p.get("frequency_exponent", 0) * lg(f / 1e9)


FORMULAS = {
    "ci": lambda p, d, f, h: free_space_db(f, 1) + 10 * p["exponent"] * lg(d),
    "cif": lambda p, d, f, h: free_space_db(f, 1) + 10 * _weighted(p["exponent"], p["b"], f, p["f0_hz"]) * lg(d),
    "abg": lambda p, d, f, h: _floating(p, f) + 10 * p["exponent"] * lg(d),
    "ci-opt": lambda p, d, f, h: free_space_db(f, p["d0_m"]) + 10 * p["exponent"] * lg(d / p["d0_m"]),
    "cih": lambda p, d, f, h: free_space_db(f, 1) + 10 * _weighted(p["exponent"], p["b"], h, p["h0_m"]) * lg(d),
    "dual-ci": lambda p, d, f, h: free_space_db(f, 1) + _dual(d, p, p["exponent"], p["far_exponent"]),
    "dual-abg": lambda p, d, f, h: _floating(p, f) + _dual(d, p, p["exponent"], p["far_exponent"]),
    "dual-cif": lambda p, d, f, h: (
        free_space_db(f, 1)
        + _dual(
            d,
            p,
            _weighted(p["exponent"], p["b"], f, p["f0_hz"]),
            _weighted(p["far_exponent"], p["far_b"], f, p["f0_hz"]),
        )
    ),
}
FORMULAS["step-ci"] = lambda p, d, f, h: FORMULAS["ci"](p, d, f, h) + p["step_db"] * (d > p["breakpoint_m"])
FORMULAS["step-fi"] = lambda p, d, f, h: FORMULAS["abg"](p, d, f, h) + p["step_db"] * (d > p["breakpoint_m"])
FORMULAS |= dict.fromkeys(("fi", "ab", "abgx"), FORMULAS["abg"])
FORMULAS |= {"cix": FORMULAS["ci"], "cifx": FORMULAS["cif"], "dual-fi": FORMULAS["dual-abg"]}

# Each of 28 and 72 GHz, of 10 and 60 m and of the polarizations takes half the points, in every combination.
F0_HZ, H0_M = 50e9, 35.0
TRUTHS = {
    "ci": {"exponent": 3.0},
    "fi": {"intercept_db": 55.0, "exponent": 3.4},
    "cif": {"exponent": 3.0, "b": 0.15, "f0_hz": F0_HZ},
    "abg": {"intercept_db": 13.6, "exponent": 3.5, "frequency_exponent": 2.4},
    "ab": {"intercept_db": 19.6, "exponent": 3.3, "frequency_exponent": 2.0},
    "ci-opt": {"exponent": 3.5, "d0_m": 5.0},
    "cih": {"exponent": 3.07, "b": -0.049, "h0_m": H0_M},
    "dual-ci": {"exponent": 2.0, "far_exponent": 4.0, "breakpoint_m": 30.0},
    "dual-fi": {"intercept_db": 64.0, "exponent": 1.7, "far_exponent": 4.2, "breakpoint_m": 30.0},
    "dual-cif": {"exponent": 2.5, "b": 0.12, "far_exponent": 4.3, "far_b": 0.04, "breakpoint_m": 30.0, "f0_hz": F0_HZ},
    "dual-abg": {
        "intercept_db": 33.0,
        "exponent": 1.7,
        "frequency_exponent": 2.5,
        "far_exponent": 4.2,
        "breakpoint_m": 30.0,
    },
    "step-ci": {"exponent": 2.0, "step_db": 25.0, "breakpoint_m": 30.0},
    "step-fi": {"intercept_db": 64.0, "exponent": 1.7, "step_db": 25.0, "breakpoint_m": 30.0},
    "cix": {"exponent": 1.1, "xpd_db": 19.2},
    "cifx": {"exponent": 3.0, "b": 0.2, "xpd_db": 13.5, "f0_hz": F0_HZ},
    "abgx": {"intercept_db": 6.2, "exponent": 2.8, "frequency_exponent": 3.8, "xpd_db": 13.3},
}


def simulate(model, count=400, sigma_db=4.0, seed=0):
    """`count` links from 3 to 300 m, a multiple of 8, that follow a model's entry in `TRUTHS` at a d0 of 1 m."""
    random, index, truth = np.random.default_rng(seed), np.arange(count), TRUTHS[model]
    distance_m = 3 * 100 ** random.uniform(size=count)
    frequency_hz = np.where(index % 2 * (not model.endswith("fi")), 72e9, 28e9)
    height_m, cross = np.where(index // 2 % 2, 60.0, 10.0), index // 4 % 2 == 1
    loss_db = FORMULAS[model](truth, distance_m, frequency_hz, height_m) + truth.get("xpd_db", 0) * cross
    return Samples(distance_m, frequency_hz, loss_db + random.normal(0, sigma_db, count), None, None, height_m, cross)


def write_rows(path, rows):
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, quoting=csv.QUOTE_NONNUMERIC).writerows(rows)
    return path


def write_table(path, samples, **more):
    """The samples as a CSV file. Each keyword is one more column."""
    columns = {"Distance (m)": samples.distance_m, "Frequency (GHz)": samples.frequency_hz / 1e9}
    columns |= {"Path loss (dB)": samples.path_loss_db, **more}
    return write_rows(
        path, [list(columns), *zip(*(np.asarray(each).tolist() for each in columns.values()), strict=True)]
    )
