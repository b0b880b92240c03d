"""Every model that can be fitted, by name."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...data.arrays import FloatArray, IntArray
from ...data.errors import name_some
from ...data.fits import TERM, Fit, Group, OmittedFit, Samples
from ...data.units import format_frequency
from .dual_slope import fit_dual_slope, predict_dual_slope_db
from .linear import LINEAR_MODELS, fit_columns, fit_linear, predict_linear_db
from .regression import UndeterminedError, terms_loss_db
from .step import fit_step
from .variants import fit_ab, fit_ci_opt, fit_cih, fit_cross_polarized


@dataclass(frozen=True)
class Model:
    title: str
    fitted: int
    """How many parameters of the mean path loss are fitted."""
    base: str
    """The linear model that it is built on."""
    fit: Callable[[Samples, float, Group], Fit]

    @property
    def one_frequency(self) -> bool:
        """Whether it lacks a frequency term, and so holds at one frequency only."""
        return self.base == "fi"


MODELS = {
    "ci": Model("CI", 1, "ci", partial(fit_linear, "ci")),
    "fi": Model("FI", 2, "fi", partial(fit_linear, "fi")),
    "cif": Model("CIF", 2, "cif", partial(fit_linear, "cif")),
    "abg": Model("ABG", 3, "abg", partial(fit_linear, "abg")),
    "ab": Model("AB", 2, "abg", fit_ab),
    "ci-opt": Model("CI-opt", 2, "ci", fit_ci_opt),
    "cih": Model("CIH", 2, "ci", fit_cih),
    "dual-ci": Model("dual-slope CI", 3, "ci", partial(fit_dual_slope, "ci")),
    "dual-fi": Model("dual-slope FI", 4, "fi", partial(fit_dual_slope, "fi")),
    "dual-cif": Model("dual-slope CIF", 5, "cif", partial(fit_dual_slope, "cif")),
    "dual-abg": Model("dual-slope ABG", 5, "abg", partial(fit_dual_slope, "abg")),
    "step-ci": Model("CI with a step", 3, "ci", partial(fit_step, "ci")),
    "step-fi": Model("FI with a step", 4, "fi", partial(fit_step, "fi")),
    "cix": Model("CIX", 2, "ci", partial(fit_cross_polarized, "ci")),
    "cifx": Model("CIFX", 3, "cif", partial(fit_cross_polarized, "cif")),
    "abgx": Model("ABGX", 4, "abg", partial(fit_cross_polarized, "abg")),
}
CROSS_POLARIZED_MODELS = ("cix", "cifx", "abgx")


def is_constant(model: str, parameter: str) -> bool:
    """Whether a parameter is set, not fitted."""
    return parameter in ("f0_hz", "h0_m") or (model, parameter) == ("ab", "frequency_exponent")


def predict_db(name: str, parameters: Mapping[str, float], at: Samples, reference_distance_m: float) -> FloatArray:
    """A fitted model's mean loss at the samples' distances, frequencies, heights and polarizations.

    Samples with no height are at h0, those with no polarization are cross-polarized, and a missing count is zero.
    """
    base, added_db = MODELS[name].base, terms_loss_db(parameters, at)
    if "far_exponent" in parameters:
        return predict_dual_slope_db(base, parameters, at, reference_distance_m) + added_db
    if "step_db" in parameters:
        added_db = added_db + parameters["step_db"] * (at.distance_m > parameters["breakpoint_m"])
    values: dict = dict(parameters)
    if "h0_m" in values:
        b = values.pop("b")
        if at.height_m is not None:
            values["exponent"] = values["exponent"] * (1 + b * (at.height_m / values["h0_m"] - 1))
    loss_db = predict_linear_db(base, values, at.distance_m, at.frequency_hz, values.get("d0_m", reference_distance_m))
    return loss_db + added_db + values.get("xpd_db", 0.0) * (True if at.cross_polarized is None else at.cross_polarized)


@dataclass(frozen=True)
class NumberFormat:
    text: str
    latex: str | None
    """None where it is the text, which is then a user's and must be escaped."""
    digits: int
    divisor: float = 1.0


PARAMETER_COLUMNS = {
    "intercept_db": NumberFormat("Intercept (dB)", "Intercept (dB)", 2),
    "exponent": NumberFormat("Exponent", "Exponent", 3),
    "frequency_exponent": NumberFormat("Frequency exponent", r"$\gamma$", 3),
    "b": NumberFormat("b", "$b$", 3),
    "far_exponent": NumberFormat("Far exponent", "Far exponent", 3),
    "far_b": NumberFormat("Far b", "Far $b$", 3),
    "step_db": NumberFormat("Step (dB)", "Step (dB)", 2),
    "breakpoint_m": NumberFormat("Breakpoint (m)", r"$d_\mathrm{BP}$ (m)", 2),
    "d0_m": NumberFormat("d0 (m)", "$d_0$ (m)", 3),
    "xpd_db": NumberFormat("XPD (dB)", "XPD (dB)", 2),
    "f0_hz": NumberFormat("f0 (GHz)", "$f_0$ (GHz)", 2, 1e9),
    "h0_m": NumberFormat("h0 (m)", "$h_0$ (m)", 2),
}


def parameter_column(name: str) -> NumberFormat:
    return (
        NumberFormat(f"{name.removeprefix(TERM)} (dB each)", None, 2)
        if name.startswith(TERM)
        else PARAMETER_COLUMNS[name]
    )


def format_number(value: float, column: NumberFormat) -> str:
    return f"{value / column.divisor:z.{column.digits}f}"


def value_and_interval(fit: Fit, name: str) -> tuple[str, str]:
    """The interval is ± where that is even, else its ends; and empty where there is none."""
    value, ends, column = fit.parameters[name], fit.intervals.get(name), parameter_column(name)
    last_digit = 10.0**-column.digits
    if ends is None:
        interval = ""
    elif abs(ends[0] + ends[1] - 2 * value) < last_digit:
        interval = f"± {format_number(max((ends[1] - ends[0]) / 2, last_digit), column)}"  # never reads as zero
    else:
        interval = f"({format_number(ends[0], column)} to {format_number(ends[1], column)})"
    return format_number(value, column), interval


def format_parameter(fit: Fit, name: str) -> str:
    """Empty where the model lacks the parameter."""
    return " ".join(value_and_interval(fit, name)).strip() if name in fit.parameters else ""


def fit_each_frequency(name: str, samples: Samples, d0_m: float, group: Group) -> tuple[list[Fit], list[OmittedFit]]:
    order = np.argsort(samples.frequency_hz, kind="stable")
    alike = defaultdict(list)
    for rows in np.split(order, np.flatnonzero(np.diff(samples.frequency_hz[order])) + 1) if len(samples) else ():
        # The windows of a campaign have the same distances, so one design matrix serves them all.
        units = b"" if samples.clusters is None else samples.clusters[rows].tobytes()
        shareable = name in LINEAR_MODELS and not samples.counts
        shareable = shareable and (samples.censored is None or not samples.censored[rows].any())
        alike[samples.distance_m[rows].tobytes() + units if shareable else rows[0]].append(rows)
    fits, failed_hz = [], defaultdict(list)
    for parts in alike.values():
        try:
            fits += _fit_alike(name, samples, np.array(parts), d0_m, group)
        except UndeterminedError as reason:
            failed_hz[str(reason)] += [format_frequency(float(samples.frequency_hz[rows[0]])) for rows in parts]
    omitted = [
        OmittedFit(name, group, f"at {name_some(where)}, {reason}" if fits else reason)
        for reason, where in failed_hz.items()
    ]
    return sorted(fits, key=lambda fit: fit.frequency_hz), omitted


def _fit_alike(name: str, samples: Samples, rows: IntArray, d0_m: float, group: Group) -> list[Fit]:
    """`rows` is by (frequency, sample)."""
    first = samples.select(rows[0]).renumbered()
    if len(rows) == 1 or first.clusters is not None:
        return [MODELS[name].fit(samples.select(own).renumbered(), d0_m, group) for own in rows]
    frequency_hz, loss_db = samples.frequency_hz[rows[:, 0]], samples.path_loss_db[rows].T
    return fit_columns(name, first.distance_m, frequency_hz, loss_db, d0_m, group)


def by_frequency(fits: Sequence[Fit], parameter: str, frequency_hz: FloatArray) -> FloatArray:
    """One parameter of those fits at each frequency; NaN where there is no fit."""
    values = {fit.frequency_hz: fit.parameters[parameter] for fit in fits}
    return np.array([values.get(value, np.nan) for value in frequency_hz.tolist()])
