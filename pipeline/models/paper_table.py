"""Fits as a table for a paper, in LaTeX or Markdown."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from ...instruments.units import format_distance, format_frequency
from .family import MODELS
from .fit import TERM, Fit
from .parameter_text import PARAMETER_COLUMNS, NumberFormat, format_number, format_parameter, parameter_column

_SIGMA = NumberFormat("Sigma (dB)", r"$\sigma$ (dB)", 2)
_LATEX = str.maketrans(
    {
        **{mark: f"\\{mark}" for mark in "&%$#_{}"},
        **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"},
        **{"<": r"\textless{}", ">": r"\textgreater{}", "[": "{[}", "]": "{]}", "*": "{*}"},
    }
)


@dataclass(frozen=True)
class FitTable:
    """Plain text, not yet escaped. The first `left` columns hold words, and the rest the `numbers`."""

    header: list[str]
    rows: list[list[str]]
    left: int
    numbers: list[NumberFormat]


def fit_table(fits: Sequence[Fit]) -> FitTable:
    labels = list(dict.fromkeys(label for fit in fits for label in fit.group if label.casefold() != "frequency"))
    names = [name for name in PARAMETER_COLUMNS if any(name in fit.parameters for fit in fits)]
    names += dict.fromkeys(name for fit in fits for name in fit.parameters if name.startswith(TERM))
    rows = [
        [
            *(fit.group.get(label, "") for label in labels),
            MODELS[fit.model].title,
            "all" if fit.frequency_hz is None else format_frequency(fit.frequency_hz),
            str(fit.points),
            *(format_parameter(fit, name) for name in names),
            format_number(fit.sigma_db, _SIGMA),
        ]
        for fit in fits
    ]
    columns = [NumberFormat("Points", "Points", 0), *map(parameter_column, names), _SIGMA]
    words = [*labels, "Model", "Frequency"]
    return FitTable([*words, *(column.text for column in columns)], rows, len(words), columns)


def caption(name: str, reference_distance_m: float, notes: Sequence[str] = ()) -> str:
    reference = f"The reference distance is {format_distance(reference_distance_m)}; intervals are 95 %."
    return " ".join([f"Path-loss models fitted to {name}.", reference, *notes])


def _one_line(text: str) -> str:
    return re.sub(r"[\s\x00-\x1f\x7f]+", " ", text).strip()


def _latex_text(text: str) -> str:
    return re.sub(r"-(?=-)", "-{}", _one_line(text).translate(_LATEX))


def _latex_number(text: str) -> str:
    return "$" + text.replace("±", r"\pm").replace(" (", r"\ (").replace(" to ", r",\ ") + "$" if text else ""


def latex_table(fits: Sequence[Fit], caption_text: str) -> str:
    """A `table` that needs only the booktabs package."""
    table = fit_table(fits)
    heading = [
        *map(_latex_text, table.header[: table.left]),
        *(column.latex or _latex_text(column.text) for column in table.numbers),
    ]
    rows = [[*map(_latex_text, row[: table.left]), *map(_latex_number, row[table.left :])] for row in table.rows]
    lines = [
        r"% Needs \usepackage{booktabs}",
        r"\begin{table}",
        r"\centering",
        rf"\caption{{{_latex_text(caption_text)}}}",
        rf"\begin{{tabular}}{{{'l' * table.left}{'r' * len(table.numbers)}}}",
        r"\toprule",
        " & ".join(heading) + r" \\",
        r"\midrule",
        *(" & ".join(row) + r" \\" for row in rows),
        r"\bottomrule",
        r"\end{tabular}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def _markdown_text(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&~$#!@^])", r"\\\1", _one_line(text))


def markdown_table(fits: Sequence[Fit], caption_text: str) -> str:
    table = fit_table(fits)
    header, *rows = ([_markdown_text(cell) for cell in row] for row in (table.header, *table.rows))
    rule = [":--"] * table.left + ["--:"] * len(table.numbers)
    lines = [f"| {' | '.join(row)} |" for row in (header, rule, *rows)]
    return "\n".join([_markdown_text(caption_text), "", *lines]) + "\n"
