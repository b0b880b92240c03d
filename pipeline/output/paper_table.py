"""A paper's table: a row for each scenario and frequency, with FI, CI, CIF and ABG side by side."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...calibration.free_space import free_space_loss_db
from ...data.fits import Fit
from ...data.manuscript import MULTI_FREQUENCY, SINGLE_FREQUENCY, Manuscript, Scenario
from ...data.result_names import PAPER_COLUMNS
from ...data.settings import describe_group
from ...data.units import format_distance, format_frequency
from ..models.registry import MODELS, value_and_interval
from .charts.parameters import leaves_residuals
from .paper_wording import MARK, caveats_by_campaign, describe_fits, describe_simulated, shared_apart
from .tables import latex_number, latex_text, markdown_row, markdown_text
from .text_table import MISSING, number

_FREE_SPACE = "free_space_db"
_SIGMA = "sigma_db"
_CUT = "†"


class _Column(NamedTuple):
    """A column of numbers. Neighbours with one heading stand under it together."""

    heading: str
    latex: str
    model: str
    quantity: str


_INTERCEPT = ("Intercept (dB)", r"Intercept $\alpha$ (dB)")
_EXPONENT = ("Exponent", r"Path-loss exponent $\beta$")
_COLUMNS = (
    _Column(*_INTERCEPT, "fi", "intercept_db"),
    _Column(*_INTERCEPT, "ci", _FREE_SPACE),
    _Column(*_INTERCEPT, "abg", "intercept_db"),
    *(_Column(*_EXPONENT, model, "exponent") for model in (*SINGLE_FREQUENCY, *MULTI_FREQUENCY)),
    _Column("b", "$b$", "cif", "b"),
    _Column("Frequency exponent", r"$\gamma$", "abg", "frequency_exponent"),
    *(_Column("Sigma (dB)", r"$\sigma$ (dB)", model, _SIGMA) for model in (*SINGLE_FREQUENCY, *MULTI_FREQUENCY)),
)


# Numbers


def table_frame(manuscript: Manuscript) -> pd.DataFrame:
    """The table as numbers in full, as in table.csv. CIF and ABG are repeated in each of their scenario's rows."""
    frames = []
    for scenario in manuscript.scenarios:
        keys = (scenario.name, describe_group(scenario.labels), scenario.frequency_hz)
        columns: dict[str, Any] = dict(zip(PAPER_COLUMNS, keys, strict=True))
        columns["window_cut"] = scenario.is_cut
        columns["reference_distance_m"] = scenario.outcome.reference_distance_m
        columns[_FREE_SPACE] = free_space_loss_db(scenario.frequency_hz, scenario.outcome.reference_distance_m)
        for model in (*SINGLE_FREQUENCY, *MULTI_FREQUENCY):
            fits = [scenario.fit(model, at_hz) for at_hz in scenario.frequency_hz.tolist()]
            columns |= {f"{model}_{name}": values for name, values in model_numbers(model, fits).items()}
        columns["fits"] = manuscript.kind
        columns["verdict"] = scenario.campaign.audit.verdict
        columns["simulated"] = scenario.outcome.simulated
        frames.append(pd.DataFrame(columns))
    return pd.concat(frames, ignore_index=True)


def model_numbers(model: str, fits: Sequence[Fit | None]) -> dict[str, np.ndarray]:
    """Each parameter of a model's fits, the ends of its interval, sigma and the points. What is unknown is NaN."""
    numbers = {}
    for name in MODELS[model].parameters:
        ends = [(fit and fit.intervals[name]) or (np.nan, np.nan) for fit in fits]
        numbers[name] = np.array([fit.parameters[name] if fit else np.nan for fit in fits])
        numbers[f"{name}_low"], numbers[f"{name}_high"] = np.transpose(ends)
    for name in MODELS[model].constants:
        numbers[name] = np.array([fit.parameters[name] if fit else np.nan for fit in fits])
    numbers[_SIGMA] = np.array([fit.sigma_db if fit and leaves_residuals(fit) else np.nan for fit in fits])
    numbers["points"] = np.array([fit.points if fit else 0.0 for fit in fits], dtype=float)
    return numbers


# Words


def _cell(scenario: Scenario, column: _Column, frequency_hz: float) -> tuple[str, str]:
    """A value, and its interval if it has one."""
    if column.quantity == _FREE_SPACE:
        return number(float(free_space_loss_db(frequency_hz, scenario.outcome.reference_distance_m))), ""
    fit = scenario.fit(column.model, frequency_hz)
    if fit is None:
        return MISSING, ""
    if column.quantity == _SIGMA:
        return number(fit.sigma_db if leaves_residuals(fit) else None, 3), ""
    return value_and_interval(fit, column.quantity)


def _model_heading(column: _Column) -> str:
    return "CI, CIF" if column.quantity == _FREE_SPACE else MODELS[column.model].title


def _frequency_cells(scenario: Scenario) -> list[str]:
    cut = scenario.is_cut.tolist()
    return [
        f"{at_hz / 1e9:.7g}{_CUT if is_cut else ''}" for at_hz, is_cut in zip(scenario.frequency_hz, cut, strict=True)
    ]


def _constants(scenario: Scenario) -> list[tuple[str, str]]:
    """The letter and the value of d0, and of CIF's f0."""
    constants = [("d", format_distance(scenario.outcome.reference_distance_m))]
    if cif := scenario.fit("cif"):
        constants.append(("f", format_frequency(float(f"{cif.parameters['f0_hz']:.5g}"))))
    return constants


def _caption(manuscript: Manuscript) -> str:
    sentences = ["Path-loss model parameters.", describe_fits(channel=manuscript.channel)]
    return " ".join([*sentences, describe_simulated(manuscript)]).strip()


def table_notes(manuscript: Manuscript) -> list[str]:
    """How to read the table; and then each campaign's caveats, and why any of its fits is missing."""
    covered = "the scatter and the errors that all sweeps share" if manuscript.channel else "the scatter only"
    notes = [
        "FI and CI are fitted in a window at each frequency, and CIF and ABG over the band. The intercept of CI and "
        f"CIF is the loss of free space at the reference distance. Intervals are 95 %, and cover {covered}."
    ]
    if any(scenario.is_cut.any() for scenario in manuscript.scenarios):
        notes.append(f"{_CUT} The band's edge cuts this window short.")

    shared, own = shared_apart(caveats_by_campaign(manuscript))
    notes += [f"{name}: {' '.join(texts)}" for name, texts in own.items() if texts]
    if shared:
        notes.append(f"All campaigns: {' '.join(shared)}")
    return notes


# Markdown


def table_markdown(manuscript: Manuscript) -> str:
    """The table under its caption, and over its notes. CIF and ABG stand in the first of their scenario's rows."""
    header = ["Campaign", "Frequency (GHz)"]
    for column in _COLUMNS:
        header.append(f"{_model_heading(column)} {column.heading[0].lower()}{column.heading[1:]}")
    lines = [f"<!-- {MARK} -->", "", markdown_text(_caption(manuscript)), ""]
    lines += [markdown_row(header), markdown_row([":--", *["--:"] * (len(header) - 1)])]

    for scenario in manuscript.scenarios:
        title = ", ".join([scenario.title, *(f"{letter}0 = {value}" for letter, value in _constants(scenario))])
        for row, frequency in enumerate(_frequency_cells(scenario)):
            cells = ["" if row else title, frequency]
            for column in _COLUMNS:
                text = " ".join(_cell(scenario, column, float(scenario.frequency_hz[row]))).strip()
                cells.append("" if row and column.model in MULTI_FREQUENCY else text)
            lines.append(markdown_row(cells))
    for note in table_notes(manuscript):
        lines += ["", markdown_text(note)]
    return "\n".join(lines) + "\n"


# LaTeX


def table_latex(manuscript: Manuscript) -> str:
    """The table across both columns of a page. It needs only the booktabs package."""
    body = []
    for scenario in manuscript.scenarios:
        body += [r"\midrule", *_latex_rows(scenario)]
    notes = [latex_text(note) + r"\par" for note in table_notes(manuscript)]
    lines = [
        f"% {MARK}",
        r"% Needs \usepackage{booktabs}",
        r"\begin{table*}",
        rf"\caption{{{latex_text(_caption(manuscript))}}}",
        r"\label{tab:path-loss-models}",
        r"\footnotesize",
        r"\setlength{\tabcolsep}{1pt}",
        rf"\begin{{tabular*}}{{\textwidth}}{{@{{\extracolsep{{\fill}}}}l*{{{len(_COLUMNS)}}}{{c}}@{{}}}}",
        r"\toprule",
        *_latex_header(),
        *body,
        r"\bottomrule",
        r"\end{tabular*}",
        r"\par\smallskip\setlength{\parindent}{0pt}",
        *notes,
        r"\end{table*}",
    ]
    return "\n".join(lines) + "\n"


def _latex_header() -> list[str]:
    headings = ["Freq."]
    rules = []
    first = 2
    for latex, columns in groupby(_COLUMNS, key=lambda column: column.latex):
        count = len(list(columns))
        headings.append(rf"\multicolumn{{{count}}}{{c}}{{{latex}}}")
        rules.append(rf"\cmidrule{{{first}-{first + count - 1}}}")
        first += count
    return [_latex_row(headings), "".join(rules), _latex_row(["(GHz)", *map(_model_heading, _COLUMNS)])]


def _latex_rows(scenario: Scenario) -> list[str]:
    """A line with its name, and one for each frequency. To save width, CIF and ABG have their intervals a line down."""
    frequency_hz = scenario.frequency_hz.tolist()
    row_count = max(len(frequency_hz), 2 if any(map(scenario.fit, MULTI_FREQUENCY)) else 1)
    middle = max((row_count - 1) // 2, 0)

    cells_by_column = [dict(enumerate(map(latex_text, _frequency_cells(scenario))))]
    for column in _COLUMNS:
        if column.model in MULTI_FREQUENCY:
            texts = enumerate(_cell(scenario, column, frequency_hz[0]), start=middle)
        else:
            texts = enumerate(" ".join(_cell(scenario, column, at_hz)).strip() for at_hz in frequency_hz)
        cells_by_column.append({row: "--" if text == MISSING else _tight(text) for row, text in texts})

    constants = "".join(f", ${letter}_0$ = {value}" for letter, value in _constants(scenario))
    title = rf"\textit{{{latex_text(scenario.title)}}}{constants}"
    across_page = rf"\makebox[0pt][l]{{\parbox[t]{{\textwidth}}{{{title}\strut}}}}"  # so that it widens no column
    rows = [_latex_row([across_page])]
    return rows + [_latex_row([cells.get(row, "") for cells in cells_by_column]) for row in range(row_count)]


def _tight(text: str) -> str:
    """A number with less room round its ± than mathematics would leave."""
    return latex_number(text).replace(r" \pm ", r"\,{\pm}\,")


def _latex_row(cells: Sequence[str]) -> str:
    return " & ".join(cells) + r" \\"
