"""The work of `friis plot`: every figure that applies to a result, as files."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ..data.errors import InputError, Problems, suggest
from ..data.findings import KINDS
from ..data.outcome import Outcome
from ..instruments.campaign.folder import is_figure_table
from .output.charts.catalogue import FIGURES, Selection, chart_named, figure_name
from .output.files import write_files
from .output.paper import FORMATS, figure_files


class Plotted(NamedTuple):
    notes: dict[str, str]
    """For each figure that was drawn, what it leaves out."""
    not_drawn: list[str]
    warnings: list[str]


def write_figures(
    outcome: Outcome, folder: Path, names: Sequence[str], formats: Sequence[str], columns: int, selection: Selection
) -> Plotted:
    """Without `names`, every figure that applies. One that is named and does not apply is an error."""
    problems, charts = Problems(), {}
    for suffix in (suffix for suffix in formats if suffix not in FORMATS):
        problems.add(f'--format: "{suffix}" is not one that Friis writes. {suggest(suffix, FORMATS)}')
    for name in names:
        with problems.collect():
            charts[figure_name(name)] = chart_named(outcome, figure_name(name), selection)
    problems.raise_if_any()
    if not names:
        charts = {name: chart for name, figure in FIGURES.items() if (chart := figure.chart(outcome, selection))}
    if not charts:
        raise InputError(f"{outcome.name}: has nothing to draw for this choice of labels, distances and frequency.")

    files = {}
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always", UserWarning)
        warnings.filterwarnings("ignore", "Glyph ")  # the choice of fonts has warned of it, with a cure
        for name, chart in charts.items():
            files |= figure_files(name, chart, formats, columns=columns, simulated=outcome.simulated)
    _refuse_to_replace_foreign_tables(folder, files)
    write_files(folder, files)
    said = dict.fromkeys(str(warning.message) for warning in raised if warning.category is UserWarning)
    not_drawn = [] if names else [name for name in FIGURES if name not in charts]
    return Plotted({name: chart.note for name, chart in charts.items()}, not_drawn, [*_doubts(outcome), *said])


def _refuse_to_replace_foreign_tables(folder: Path, files: dict[str, bytes]) -> None:
    for path in (folder / name for name in files if name.endswith(".csv")):
        if path.is_file() and not is_figure_table(path.read_bytes()):
            raise InputError(f"{path}: is not a figure's table, and would be replaced. Name another folder with --out.")


def _doubts(outcome: Outcome) -> list[str]:
    """A figure travels without its report, so whoever makes it must hear of the faults once more."""
    campaign = outcome.campaign
    if not campaign:
        return list(map(str, outcome.warnings))  # which name the faults that it inherits
    audit, doubts = campaign.audit, []
    if faults := dict.fromkeys(finding.kind for finding in audit.findings if KINDS[finding.kind].biases_fits):
        doubts.append(f"These path losses and fits include what the audit found: {', '.join(faults)}. See the report.")
    explained = any(KINDS[kind].urgent or kind in ("gain_error", "distance_offset") for kind in faults)
    if audit.verdict != "consistent" and not explained:
        doubts.append(f"The gains behind these path losses are unchecked, as the verdict is {audit.verdict}.")
    return [*doubts, *map(str, outcome.warnings)]
