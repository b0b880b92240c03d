"""The tables that several outputs share, and the table of fits for a paper, in LaTeX or Markdown."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from markupsafe import Markup, escape

from ...data.findings import KINDS
from ...data.fits import FREQUENCY, TERM, Fit
from ...data.settings import describe_group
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
from .text_table import MISSING, TextTable, number

FAULT_TITLES = {
    "gain_error": KINDS["gain_error"].subject,
    "distance_offset": KINDS["distance_offset"].subject,
    "odd_sweeps": KINDS["outlier"].subject,
}
"""What a sentence calls each fault whose effect on the fits is worked out."""

_POINTS = NumberFormat("Points", "Points", digits=0)
_SIGMA = NumberFormat("Sigma (dB)", r"$\sigma$ (dB)", digits=2)
_EXTRAPOLATED_TAG = Markup(' <span class="tag doubtful">extrapolated</span>')
_GREEK = "alpha beta gamma delta epsilon theta lambda mu pi rho sigma tau phi omega"
_LATEX_ESCAPES = str.maketrans(
    {
        **{mark: f"\\{mark}" for mark in "&%$#_{}"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "|": r"\textbar{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        # At the start of a row, these would be read as options of the \\ that ends the row before.
        "[": "{[}",
        "]": "{]}",
        "*": "{*}",
        # pdfLaTeX knows accented letters, but few signs.
        "±": r"$\pm$",
        "−": "$-$",
        "≥": r"$\geq$",
        "≤": r"$\leq$",
        "†": r"\dag{}",
        **{letter: rf"$\{name}$" for letter, name in zip("αβγδεθλμπρστφω", _GREEK.split(), strict=True)},
    }
)


# Tables for any medium


def fit_table(fits: Sequence[Fit]) -> TextTable:
    """A row for each fit, with a column for each label and each parameter that any of the fits has."""
    labels = _label_names(fits)
    parameters = _parameter_names(fits)
    rows = []
    for fit in fits:
        label_cells = [fit.group.get(label, "") for label in labels]
        frequency = "all" if fit.frequency_hz is None else format_frequency(fit.frequency_hz)
        parameter_cells = [format_parameter(fit, name) for name in parameters]
        sigma = format_number(fit.sigma_db, _SIGMA)
        rows.append([*label_cells, MODELS[fit.model].title, frequency, str(fit.points), *parameter_cells, sigma])

    word_headings = [*labels, "Model", "Frequency"]
    number_headings = [column.text for column in _number_columns(parameters)]
    return TextTable([*word_headings, *number_headings], rows, left=len(word_headings))


def _label_names(fits: Sequence[Fit]) -> list[str]:
    """The groups' labels, but for the frequency, which always has a column."""
    names = {}
    for fit in fits:
        names |= dict.fromkeys(fit.group)
    return [name for name in names if name.casefold() != FREQUENCY]


def _parameter_names(fits: Sequence[Fit]) -> list[str]:
    """The models' parameters in their usual order, and then the user's terms."""
    names = {}
    for fit in fits:
        names |= dict.fromkeys(fit.parameters)
    of_models = [name for name in PARAMETER_COLUMNS if name in names]
    terms = [name for name in names if name.startswith(TERM)]
    return of_models + terms


def _number_columns(parameters: Sequence[str]) -> list[NumberFormat]:
    return [_POINTS, *map(parameter_column, parameters), _SIGMA]


def fault_table(effects: Sequence[Mapping[str, Any]]) -> TextTable:
    """Each parameter as it was fitted, and as it would be without each fault.

    Parameters
    ----------
    effects : sequence of mapping
        `CampaignOutcome.effects`.

    Returns
    -------
    TextTable
        It has no rows where there is no fault.
    """
    faults = {}
    for effect in effects:
        faults |= dict.fromkeys(effect["without"])
    header = ["Model", "Parameter", "As fitted"]
    header += [f"Without {FAULT_TITLES[fault]}" for fault in faults]
    if not faults:
        return TextTable(header, [], left=2)

    rows = []
    for effect in effects:
        model = effect["model"].upper()
        if effect["frequency_hz"]:
            model += f" at {format_frequency(effect['frequency_hz'])}"
        column = PARAMETER_COLUMNS[effect["parameter"]]
        values = [effect["fitted"]]
        values += [effect["without"].get(fault) for fault in faults]
        cells = ["-" if value is None else format_number(value, column) for value in values]
        rows.append([model, column.text, *cells])
    return TextTable(header, rows, left=2)


# Tables and cells for the reports


def published_table(comparisons: Sequence[Mapping[str, Any]]) -> TextTable:
    """How far the points lie from each published model. `comparisons` are as in summary.json."""
    rows = []
    for comparison in comparisons:
        name = escape(comparison["name"])
        if comparison["extrapolated"]:
            name += _EXTRAPOLATED_TAG
        notes = " ".join(comparison["notes"])
        source = Markup("{}. {}<br><small>{}</small>").format(comparison["title"], comparison["source"], notes)
        bias = number(comparison["bias_db"], signed=True)
        rms_error = number(comparison["rms_error_db"])
        rows.append([describe_group(comparison["group"]), name, source, bias, rms_error, str(comparison["points"])])
    return by_group(["Model", "Source and notes", "Bias (dB)", "RMS error (dB)", "Points"], rows, left=2)


def input_table(*sha256: Mapping[str, str]) -> TextTable:
    """Every file with its hash. Each argument holds the hashes of one input, by file name."""
    rows = []
    for hashes in sha256:
        for name, digest in hashes.items():
            rows.append([name, Markup("<code>{}</code>").format(digest)])
    return TextTable(["Input", "SHA-256"], rows, left=2)


def by_group(header: list[str], rows: list[list[str]], left: int) -> TextTable:
    """A table with a column for the group, which is dropped where no row has one.

    Parameters
    ----------
    header : list of str
        The headings, without the group's.
    rows : list of list of str
        Each starts with its group, or with an empty cell.
    left : int
        How many columns hold words, without the group's.
    """
    if any(row[0] for row in rows):
        return TextTable(["Group", *header], rows, left + 1)
    return TextTable(header, [row[1:] for row in rows], left)


def parameter_cell(fit: Fit | None, name: str) -> str:
    """A fitted value with its 95 % interval in small type; a dash where the fit has no such parameter."""
    if fit is None or name not in fit.parameters:
        return MISSING
    value, interval = value_and_interval(fit, name)
    return Markup(f"{value} <small>{interval}</small>") if interval else value


# The table of fits for a paper


def caption(name: str, reference_distance_m: float, notes: Sequence[str] = ()) -> str:
    """The caption of the fits to the inputs called `name`, with d0 in metres. It ends with the `notes`."""
    reference = f"The reference distance is {format_distance(reference_distance_m)}; intervals are 95 %."
    return " ".join([f"Path-loss models fitted to {name}.", reference, *notes])


def latex_table(fits: Sequence[Fit], caption_text: str) -> str:
    """The fits under a caption in plain text, as a LaTeX `table` that needs only the booktabs package."""
    table = fit_table(fits)
    number_columns = _number_columns(_parameter_names(fits))
    headings = [latex_text(heading) for heading in table.header[: table.left]]
    headings += [column.latex or latex_text(column.text) for column in number_columns]
    alignment = "l" * table.left + "r" * len(number_columns)

    body = []
    for row in table.rows:
        words = [latex_text(cell) for cell in row[: table.left]]
        numbers = [latex_number(cell) for cell in row[table.left :]]
        body.append(" & ".join(words + numbers) + r" \\")

    lines = [
        r"% Needs \usepackage{booktabs}",
        r"\begin{table}",
        r"\centering",
        rf"\caption{{{latex_text(caption_text)}}}",
        rf"\begin{{tabular}}{{{alignment}}}",
        r"\toprule",
        " & ".join(headings) + r" \\",
        r"\midrule",
        *body,
        r"\bottomrule",
        r"\end{tabular}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def latex_text(text: str, *, strip: bool = True) -> str:
    """Plain text, to be set as it stands. Without `strip`, a space at either end stays."""
    line = _one_line(text)
    escaped = (line.strip() if strip else line).translate(_LATEX_ESCAPES)
    escaped = re.sub(r'"([^"]*)"', r"``\1''", escaped)
    return re.sub(r"-(?=-)", "-{}", escaped)  # two hyphens would become a dash


def latex_number(text: str) -> str:
    """A cell like "2.01 ± 0.02" or "2.1 (1.9 to 2.4)", as mathematics."""
    if not text:
        return ""
    formula = text.replace("±", r"\pm").replace(" (", r"\ (").replace(" to ", r",\ ")
    return f"${formula}$"


def markdown_table(fits: Sequence[Fit], caption_text: str) -> str:
    """The fits under a caption in plain text, as Markdown."""
    table = fit_table(fits)
    number_count = len(table.header) - table.left
    alignment = [":--"] * table.left + ["--:"] * number_count
    lines = [markdown_text(caption_text), "", markdown_row(table.header), markdown_row(alignment)]
    lines += [markdown_row(row) for row in table.rows]
    return "\n".join(lines) + "\n"


def markdown_row(cells: Sequence[str]) -> str:
    """A table's row of plain texts."""
    return "| " + " | ".join(markdown_text(cell) for cell in cells) + " |"


def markdown_text(text: str) -> str:
    """Plain text on one line, to be shown as it stands."""
    return re.sub(r"([\\`*_\[\]<>|&~$#!@^])", r"\\\1", _one_line(text).strip())


def _one_line(text: str) -> str:
    """With one space for each run of white space and control characters."""
    return re.sub(r"[\s\x00-\x1f\x7f]+", " ", text)
