"""Fits as tables for the terminal."""

from collections.abc import Sequence
from itertools import groupby

from ..data.fits import TERM, Fit
from ..data.settings import describe_group
from ..data.units import format_frequency
from ..pipeline.output.answer import describe_parameter
from ..pipeline.output.text_table import TextTable
from .terminal import table_lines, whole, wrap


def channel_lines(fits: Sequence[Fit]) -> list[str]:
    """The tables of these fits' channels under a title, or nothing if none has one."""
    of_channel = [channel for fit in fits if (channel := fit.of_channel())]
    if not of_channel:
        return []
    return [
        *wrap("The channel alone, without what the bench adds, and with its shared errors:"),
        *fit_lines(of_channel),
    ]


def fit_lines(fits: Sequence[Fit]) -> list[str]:
    """The lines of a table for each group, under its name. Each fit has one row, whatever its model."""
    lines = []
    for group, group_fits in groupby(fits, key=lambda fit: describe_group(fit.group)):
        if lines:
            lines.append("")
        if group:
            lines += wrap(group)
        lines += table_lines(_group_table(list(group_fits)))
    return lines


def _group_table(fits: Sequence[Fit]) -> TextTable:
    shows_frequency = any(fit.frequency_hz for fit in fits)
    word_headings = ["model", "frequency"] if shows_frequency else ["model"]
    word_headings.append("parameters (± is 95 %)")

    rows = []
    for fit in fits:
        row = [fit.model.upper()]
        if shows_frequency:
            row.append(format_frequency(fit.frequency_hz) if fit.frequency_hz else "all")
        row += [_parameters_cell(fit), f"{fit.sigma_db:.2f} dB", str(fit.points)]
        rows.append(row)
    return TextTable([*word_headings, "sigma", "points"], rows, left=len(word_headings))


def _parameters_cell(fit: Fit) -> str:
    """The model's parameters one after the other, and then a line for each of the user's terms."""
    parameters = []
    terms = []
    for name in fit.parameters:
        text = describe_parameter(fit, name)
        if name.startswith(TERM):
            terms.append(text)
        else:
            parameters.append(whole(text.replace("frequency ", "freq. ")))  # the line is narrow
    return "\n".join([", ".join(parameters), *terms])
