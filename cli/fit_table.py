"""Fits as tables for the terminal."""

from collections.abc import Sequence
from itertools import groupby

from ..data.fits import TERM, Fit
from ..data.outcome import Outcome
from ..data.settings import describe_group
from ..data.units import format_frequency
from ..pipeline.models.registry import MODELS, format_parameter, term_unit
from ..pipeline.output.channel import describe_exponent, describe_omitted_channels, shows_channel
from ..pipeline.output.text_table import TextTable
from .terminal import headline, say, table_lines, whole, wrap

_MOST_EXPONENTS = 4
_MOST_OMITTED = 3


def show_channel(outcome: Outcome) -> None:
    """Print each group's exponent of the channel in bold, what would narrow its interval, and why any has none."""
    if shows_channel(outcome) and outcome.channel_advice:
        say("")
        for advice in outcome.channel_advice[:_MOST_EXPONENTS]:
            headline(describe_exponent(outcome, advice))
            say(advice.sentence)
        if len(outcome.channel_advice) > _MOST_EXPONENTS:
            say("The summary and the report have the exponents of more groups.")
    say(*describe_omitted_channels(outcome)[:_MOST_OMITTED])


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
        if name.startswith(TERM):
            loss = whole(f"{format_parameter(fit, name)} {term_unit(name)}")
            terms.append(f"{name.removeprefix(TERM)} {loss}")
        else:
            parameters.append(whole(_describe_parameter(fit, name)))
    return "\n".join([", ".join(parameters), *terms])


def _describe_parameter(fit: Fit, name: str) -> str:
    """Like "intercept 61.40 ± 0.12 dB"."""
    model = MODELS[fit.model]
    parameter = {**model.parameters, **model.constants}[name]
    title = parameter.title.lower().replace("frequency ", "freq. ")  # the line is narrow
    return f"{title} {format_parameter(fit, name)} {parameter.unit}".rstrip()
