"""Every model that can be fitted, by name."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

from ...instruments.arrays import FloatArray
from .dual_slope import fit_dual_slope, predict_dual_slope_db
from .fit import Fit, Group, Samples
from .linear import fit_linear, predict_linear_db
from .regression import terms_loss_db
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
