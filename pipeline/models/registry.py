"""The table of models, and what is done alike for each: predicting, fitting by frequency, and showing a parameter.

To add a model, describe it with a `Model` in a file of its own, and give it a line in `MODELS`.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ...data.arrays import FloatArray, IntArray
from ...data.errors import name_some
from ...data.fits import STEP_TERM, TERM, Fit, Group, OmittedFit, Samples
from ...data.units import format_frequency
from .cross_polarized import cross_polarized_model
from .dual_slope import dual_slope_model
from .linear import linear_model
from .model import Model, Need, Parameter
from .regression import UndeterminedError, is_censored, terms_loss_db
from .step import step_model
from .variants import AB, CI_OPT, CIH

MODELS: dict[str, Model] = {
    "ci": linear_model("ci"),
    "fi": linear_model("fi"),
    "cif": linear_model("cif"),
    "abg": linear_model("abg"),
    "ab": AB,
    "ci-opt": CI_OPT,
    "cih": CIH,
    "dual-ci": dual_slope_model("ci"),
    "dual-fi": dual_slope_model("fi"),
    "dual-cif": dual_slope_model("cif"),
    "dual-abg": dual_slope_model("abg"),
    "step-ci": step_model("ci"),
    "step-fi": step_model("fi"),
    "cix": cross_polarized_model("ci"),
    "cifx": cross_polarized_model("cif"),
    "abgx": cross_polarized_model("abg"),
}


def any_needs(models: Iterable[str], need: Need) -> bool:
    """Whether any of the models with these names has this need."""
    return any(need in MODELS[name].needs for name in models)


def is_constant(model: str, parameter: str) -> bool:
    """Whether the model of this name reports the parameter without fitting it."""
    return model in MODELS and parameter in MODELS[model].constants


def predict_db(name: str, parameters: Mapping[str, Any], at: Samples, reference_distance_m: float) -> FloatArray:
    """The mean path loss of a fitted model, with the user's terms.

    Parameters
    ----------
    name : str
        A key of `MODELS`.
    parameters : mapping of str to float
        Those of the fit. Each may also be an array, with a value for each sample.
    at : Samples
        The distances in metres and the frequencies in Hz; their losses are not read. Samples with no height are at
        h0, those with no polarization are cross-polarized, and a missing count is zero.
    reference_distance_m : float
        The d0 of the fit, in metres.

    Returns
    -------
    ndarray
        The loss at each sample, in dB.
    """
    return MODELS[name].predict(parameters, at, reference_distance_m) + terms_loss_db(parameters, at)


def fit_each_frequency(
    name: str, samples: Samples, d0_m: float, group: Group, **keywords: float | None
) -> tuple[list[Fit], list[OmittedFit]]:
    """Fit one model apart at each frequency of the samples.

    Parameters
    ----------
    name : str
        A key of `MODELS`.
    samples : Samples
        Path losses in dB, with their distances in metres and frequencies in Hz.
    d0_m : float
        The reference distance, in metres.
    group : mapping of str to str
        The labels to put on the fits.
    **keywords
        Those of the model's `keywords` that the user stated.

    Returns
    -------
    fits : list of Fit
        By rising frequency.
    omitted : list of OmittedFit
        One for each reason why some frequencies have no fit.
    """
    model = replace(MODELS[name], fit=partial(MODELS[name].fit, **keywords))
    fits = []
    failed_at = defaultdict(list)
    for batch in _batches(model, samples):
        try:
            fits += _fit_batch(model, samples, batch, d0_m, group)
        except UndeterminedError as reason:
            failed_hz = samples.frequency_hz[batch[:, 0]].tolist()
            failed_at[str(reason)] += [format_frequency(frequency_hz) for frequency_hz in failed_hz]

    omitted = []
    for reason, frequencies in failed_at.items():
        sentence = f"at {name_some(frequencies)}, {reason}" if fits else reason
        omitted.append(OmittedFit(name, group, sentence))
    return sorted(fits, key=lambda fit: fit.frequency_hz), omitted


def _batches(model: Model, samples: Samples) -> list[IntArray]:
    """The samples' rows, by (frequency, sample), in batches of frequencies that may share a design matrix.

    The windows of a campaign have the same distances, so one matrix serves them all.
    """
    if len(samples) == 0:
        return []
    order = np.argsort(samples.frequency_hz, kind="stable")
    starts = np.flatnonzero(np.diff(samples.frequency_hz[order])) + 1
    may_share = model.fit_columns is not None and not samples.counts
    censored = is_censored(samples)

    batches: dict[Hashable, list[IntArray]] = defaultdict(list)
    for rows in np.split(order, starts):
        if may_share and not censored[rows].any():
            clusters = b"" if samples.clusters is None else samples.clusters[rows].tobytes()
            batches[samples.distance_m[rows].tobytes(), clusters].append(rows)
        else:
            batches[rows[0]].append(rows)
    return [np.array(batch) for batch in batches.values()]


def _fit_batch(model: Model, samples: Samples, batch: IntArray, d0_m: float, group: Group) -> list[Fit]:
    """Fit the model apart at each frequency of a batch, in one solution where the model and the samples allow.

    `batch` holds row numbers of `samples`, by (frequency, sample). All its frequencies have the same distances.
    """
    first = samples.select(batch[0]).renumbered()
    if model.fit_columns is None or len(batch) == 1 or first.position_means().clusters is not None:
        return [model.fit(samples.select(rows).renumbered(), d0_m, group) for rows in batch]
    frequency_hz = samples.frequency_hz[batch[:, 0]]
    loss_db = samples.path_loss_db[batch].T
    return model.fit_columns(first.distance_m, frequency_hz, loss_db, d0_m, group, first.repeats)


def by_frequency(fits: Sequence[Fit], parameter: str, frequency_hz: FloatArray) -> FloatArray:
    """One parameter of single-frequency fits, at each of these frequencies in Hz; NaN where there is no fit."""
    values = {fit.frequency_hz: fit.parameters[parameter] for fit in fits}
    return np.array([values.get(centre_hz, np.nan) for centre_hz in frequency_hz.tolist()])


@dataclass(frozen=True)
class NumberFormat:
    """A column of numbers, alike in the terminal, the reports and the tables for a paper."""

    text: str
    """The heading, with its unit."""
    latex: str | None
    """None where it is the text, which may be a user's and must be escaped."""
    digits: int
    divisor: float = 1.0


def _column(parameter: Parameter) -> NumberFormat:
    """The heading, unit and digits with which a table shows this parameter."""
    unit = f" ({parameter.unit})" if parameter.unit else ""
    latex = parameter.symbol + unit if parameter.symbol else None
    return NumberFormat(parameter.title + unit, latex, parameter.digits, parameter.divisor)


def _parameter_columns() -> dict[str, NumberFormat]:
    """The format of every model's parameters and constants, by name and in the order of a table's columns."""
    parameters: dict[str, Parameter] = {}
    for model in MODELS.values():
        for name, parameter in {**model.parameters, **model.constants}.items():
            if parameters.setdefault(name, parameter) != parameter:
                raise ValueError(f'{model.title} describes "{name}" unlike another model. Share its record, or rename.')
    names = sorted(parameters, key=lambda name: parameters[name].order)
    return {name: _column(parameters[name]) for name in names}


PARAMETER_COLUMNS = _parameter_columns()
"""The parameters of all models, in the order of a table's columns."""


def parameter_column(name: str) -> NumberFormat:
    """The column of a model's parameter, or of a user's term."""
    if name.startswith(TERM):
        return NumberFormat(f"{name.removeprefix(TERM)} ({term_unit(name)})", None, digits=2)
    return PARAMETER_COLUMNS[name]


def term_unit(name: str) -> str:
    """A user's term is a loss for each unit of its count. A step comes only once."""
    return "dB" if name.startswith(STEP_TERM) else "dB each"


def format_number(value: float, column: NumberFormat) -> str:
    """A value in Hz, metres or dB, in the column's unit and digits. Zero has no minus sign."""
    return f"{value / column.divisor:z.{column.digits}f}"


def value_and_interval(fit: Fit, name: str) -> tuple[str, str]:
    """A parameter as text, and its interval: "± 0.02" if that is even, else "(1.9 to 2.4)", or empty if it has none."""
    column = parameter_column(name)
    value = fit.parameters[name]
    value_text = format_number(value, column)
    ends = fit.intervals.get(name)
    if ends is None:
        return value_text, ""

    low, high = ends
    last_digit = 10.0**-column.digits
    if abs(low + high - 2 * value) < last_digit:
        half_width = max((high - low) / 2, last_digit)  # never reads as zero
        return value_text, f"± {format_number(half_width, column)}"
    return value_text, f"({format_number(low, column)} to {format_number(high, column)})"


def format_parameter(fit: Fit, name: str) -> str:
    """A parameter with its interval, like "2.013 ± 0.021". Empty where the model lacks it."""
    if name not in fit.parameters:
        return ""
    return " ".join(value_and_interval(fit, name)).strip()
