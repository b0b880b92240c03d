"""Fits as tables for the terminal."""

from collections.abc import Sequence
from itertools import groupby

from ..data.fits import TERM, Fit, describe_group
from ..data.units import format_frequency
from ..pipeline.models.registry import format_parameter
from .terminal import table, whole, wrap


def _labelled(fit: Fit, name: str) -> str:
    if name.startswith(TERM):
        return f"{name.removeprefix(TERM)} " + whole(f"{format_parameter(fit, name)} dB each")
    unit = {"db": " dB", "hz": " GHz", "m": " m"}.get(name.rpartition("_")[2], "")
    label = (name.rpartition("_")[0] if unit else name).replace("frequency_", "freq. ").replace("_", " ")
    return whole(f"{label} {format_parameter(fit, name)}{unit}")


def fit_table(fits: Sequence[Fit]) -> list[str]:
    """One row a fit, whatever its model, and a table for each group under its name."""
    lines = []
    for group, own in groupby(fits, key=lambda fit: describe_group(fit.group)):
        lines += ["", *(wrap(group) if group else []), *_group_table(list(own))]
    return lines[1:]


def _group_table(fits: Sequence[Fit]) -> list[str]:
    tuned = any(fit.frequency_hz for fit in fits)
    headers = ["model", *["frequency"] * tuned, "parameters (± is 95 %)"]
    rows = []
    for fit in fits:
        parameters = ", ".join(_labelled(fit, name) for name in fit.parameters if not name.startswith(TERM))
        terms = [_labelled(fit, name) for name in fit.parameters if name.startswith(TERM)]
        frequency = [format_frequency(fit.frequency_hz) if fit.frequency_hz else "all"] * tuned
        cells = [fit.model.upper(), *frequency, "\n".join([parameters, *terms])]
        rows.append([*cells, f"{fit.sigma_db:.2f} dB", str(fit.points)])
    return table([*headers, "sigma", "points"], rows, left=len(headers))
