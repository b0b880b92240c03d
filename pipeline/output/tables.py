"""Fits as a table for a paper, in LaTeX or Markdown."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from markupsafe import Markup, escape

from ...data.findings import KINDS
from ...data.fits import TERM, Fit, describe_group
from ...data.units import format_distance, format_frequency
from ..models.registry import (
    MODELS,
    PARAMETER_COLUMNS,
    NumberFormat,
    format_number,
    format_parameter,
    parameter_column,
    value_and_interval,
)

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


MISSING = "–"


@dataclass(frozen=True)
class HtmlTable:
    """Cells are text, and are escaped unless they are `Markup`. The first `left` columns hold words."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    left: int = 1


def number(value: float | None, digits: int = 2, signed: bool = False) -> str:
    """Fixed decimals, or a dash where there is no number."""
    if value is None or not math.isfinite(value):
        return MISSING
    return f"{value:{'+' * signed}z.{digits}f}"


def parameter_cell(fit: Fit | None, name: str) -> str:
    """A fitted value with its 95 % interval in small type; a dash where the fit has no such parameter."""
    if fit is None or name not in fit.parameters:
        return MISSING
    value, interval = value_and_interval(fit, name)
    return Markup(f"{value} <small>{interval}</small>") if interval else value


def by_group(header: list[str], rows: list[list[str]], left: int) -> HtmlTable:
    """Each row starts with its group, which is dropped where no row has one."""
    if any(row[0] for row in rows):
        return HtmlTable(["Group", *header], rows, left + 1)
    return HtmlTable(header, [row[1:] for row in rows], left)


def published_table(comparisons: Sequence[Mapping[str, Any]]) -> HtmlTable:
    rows = [
        [
            describe_group(entry["group"]),
            escape(entry["name"]) + Markup(' <span class="tag doubtful">extrapolated</span>') * entry["extrapolated"],
            Markup("{}. {}<br><small>{}</small>").format(entry["title"], entry["source"], " ".join(entry["notes"])),
            number(entry["bias_db"], signed=True),
            number(entry["rms_error_db"]),
            str(entry["points"]),
        ]
        for entry in comparisons
    ]
    return by_group(["Model", "Source and notes", "Bias (dB)", "RMS error (dB)", "Points"], rows, left=2)


def input_table(*sha256: Mapping[str, str]) -> HtmlTable:
    rows = [[name, Markup("<code>{}</code>").format(digest)] for own in sha256 for name, digest in own.items()]
    return HtmlTable(["Input", "SHA-256"], rows, left=2)


FAULT_TITLES = {
    "gain_error": KINDS["gain_error"].subject,
    "distance_offset": KINDS["distance_offset"].subject,
    "odd_sweeps": KINDS["outlier"].subject,
}


def effects_table(effects: Sequence[Mapping[str, Any]]) -> tuple[list[str], list[list[str]]]:
    """The header and the rows, as text. The first two columns hold words."""
    faults = list(dict.fromkeys(fault for entry in effects for fault in entry["without"]))
    rows = []
    for entry in effects if faults else ():
        column, at_hz = PARAMETER_COLUMNS[entry["parameter"]], entry["frequency_hz"]
        values = [entry["fitted"], *(entry["without"].get(fault) for fault in faults)]
        model = entry["model"].upper() + (f" at {format_frequency(at_hz)}" if at_hz else "")
        rows.append([model, column.text, *("-" if value is None else format_number(value, column) for value in values)])
    return ["Model", "Parameter", "As fitted", *(f"Without {FAULT_TITLES[fault]}" for fault in faults)], rows
