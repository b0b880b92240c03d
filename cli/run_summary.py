"""A result on one screen: the verdict, the fits, and where the files are."""

from collections.abc import Sequence
from pathlib import Path
from textwrap import fill

import numpy as np
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ..calibration.free_space import free_space_loss_db
from ..calibration.window_layout import describe_left_over
from ..instruments.units import format_distance
from ..pipeline.audit.outcome import shows_gain_error
from ..pipeline.models.fit import describe_group
from ..pipeline.models.parameter_text import format_parameter
from ..pipeline.outcome.effects import effects_table
from ..pipeline.outcome.wording import describe_comparison, describe_omitted, describe_scan, describe_sweeps
from ..pipeline.results import Result
from .fit_table import fit_table, plain_table

_COLOURS = {"consistent": "green", "inconclusive": "yellow"}
_MOST_FINDINGS, _MOST_WINDOWS, _MOST_FITS, _MOST_OMITTED, _MOST_SCANS = 4, 5, 9, 3, 3


def show_result(console: Console, result: Result, files: Sequence[Path]) -> None:
    audit = result.audit
    console.print(f"{result.name}: {describe_sweeps(result)}", style="bold")
    if result.left_over_hz:
        console.print(describe_left_over(result.left_over_hz))
    for correction in result.corrections:
        console.print(correction)

    verdict = (audit.verdict, f"bold {_COLOURS.get(audit.verdict, 'red')}")
    console.print(Text.assemble("\nVerdict: ", verdict, f". {audit.message}"))
    for message in _findings(result):
        console.print(
            fill(message, min(console.width, 120), initial_indent="- ", subsequent_indent="  ", break_on_hyphens=False)
        )

    console.print()
    header, rows = effects_table(result.effects)
    if rows:
        effects = plain_table(*(title.lower() for title in header), left=2)
        for model, parameter, *values in rows:
            effects.add_row(model, parameter[0].lower() + parameter[1:], *values)
        console.print(effects)
        console.print()
    if (table := _window_table(result)).row_count:
        console.print(table)
        console.print()
    if over_band := [fit for fit in result.all_fits if fit.frequency_hz is None]:
        console.print(fit_table(over_band[:_MOST_FITS]))
        if len(over_band) > _MOST_FITS:
            console.print(f"... and {len(over_band) - _MOST_FITS} more in fits.csv")
    omitted = describe_omitted(result.omitted)
    if len(omitted) > _MOST_OMITTED:
        omitted[_MOST_OMITTED:] = ["More fits are left out: see summary.json."]
    for sentence in (*omitted, *map(describe_comparison, result.comparisons[:_MOST_FITS])):
        console.print(sentence)
    for scan in result.scans[:_MOST_SCANS]:
        console.print(describe_scan(scan))
    console.print(f"\nResults in {files[0].parent}: {', '.join(path.name for path in files)}", soft_wrap=True)


def _findings(result: Result) -> list[str]:
    """The first of each kind comes before the second of any."""
    findings = result.audit.findings
    turn = [[other.kind for other in findings[:index]].count(f.kind) for index, f in enumerate(findings)]
    turn = [0 if finding.file and rank < 2 else rank for finding, rank in zip(findings, turn, strict=True)]
    shown = sorted(sorted(range(len(findings)), key=turn.__getitem__)[:_MOST_FINDINGS])
    messages = [findings[index].message for index in shown]
    if rest := [finding.kind for index, finding in enumerate(findings) if index not in shown]:
        messages.append(f"{len(rest)} more in summary.json and the report: {', '.join(dict.fromkeys(rest))}.")
    return messages


def _window_table(result: Result) -> Table:
    """FI beside free space and CI in a few windows, the worst among them, for the group that is audited."""
    frequency_hz, audit = result.frequency_hz, result.audit
    labels = result.labels[int(audit.audited.argmax())]
    fits = {(fit.model, fit.frequency_hz): fit for fit in result.all_fits if fit.group.items() <= dict(labels).items()}
    columns = np.unique(np.linspace(0, frequency_hz.size - 1, _MOST_WINDOWS).round().astype(int))
    worst = np.nan_to_num(np.abs(audit.gain_error_db)).argmax()
    columns[np.abs(columns - worst).argmin()] = worst
    table = plain_table(
        "GHz",
        f"free space at {format_distance(result.reference_distance_m)}",
        "FI intercept dB",
        "FI exponent",
        "CI exponent",
        "gain error dB",
        left=0,
    )
    if group := next((describe_group(fit.group) for fit in fits.values()), ""):
        table.title, table.title_justify = Text(group), "left"
    for column in columns:
        fi, ci = (fits.get((model, float(frequency_hz[column]))) for model in ("fi", "ci"))
        error_db, half_db = audit.gain_error_db[column], audit.gain_error_95_db[column]
        table.add_row(
            f"{frequency_hz[column] / 1e9:.7g}",
            f"{free_space_loss_db(frequency_hz[column], result.reference_distance_m):.2f}",
            format_parameter(fi, "intercept_db") if fi else "-",
            format_parameter(fi, "exponent") if fi else "-",
            format_parameter(ci, "exponent") if ci else "-",
            f"{error_db:+.2f}{f' ± {half_db:.2f}' * bool(np.isfinite(half_db))}" if np.isfinite(error_db) else "-",
        )
    if not shows_gain_error(audit):
        table.columns[-1].header = "excess loss dB"
    return table
