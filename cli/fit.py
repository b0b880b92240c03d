"""`friis fit`: campaigns and path-loss tables, fitted together."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..instruments.errors import InputError
from .terminal import console, option, print_json, reporting_errors, warn

if TYPE_CHECKING:
    from ..pipeline.results import FitResult

_MODELS = "ci, fi, cif, abg, ab, ci-opt, cih, dual-ci, dual-fi, dual-cif, dual-abg, step-ci, step-fi, cix, cifx or abgx"
_NOT_FOR_THE_JOB = ("inputs", "out", "no_report", "table", "as_json")
_MOST_ROWS, _MOST_SCANS = 60, 3


def fit(
    inputs: Annotated[list[Path], typer.Argument(metavar="INPUT...", help="Campaigns, results or path-loss tables.")],
    model: Annotated[list[str] | None, option("NAME", f"{_MODELS}. Repeatable.")] = None,
    by: Annotated[
        list[str] | None, option("LABEL", "Fit each value of a label or column apart; also input or frequency.")
    ] = None,
    d0: Annotated[str | None, option("DISTANCE", "The reference distance, like 1m.")] = None,
    sheet: Annotated[str | None, option("NAME", "The sheet of a workbook.")] = None,
    frequency: Annotated[list[str] | None, option("F", "For a table that has none; or one for each table.")] = None,
    distance_column: Annotated[str | None, option("NAME", "By heading or number, where it is not found.")] = None,
    loss_column: Annotated[str | None, option("NAME", "The same, for the path loss or the power.")] = None,
    frequency_column: Annotated[str | None, option("NAME", "The same, for the frequency.")] = None,
    distance_unit: Annotated[str | None, option("UNIT", "Where the table does not say, like m or ft.")] = None,
    frequency_unit: Annotated[str | None, option("UNIT", "Where the table does not say, like MHz.")] = None,
    outage: Annotated[list[str] | None, option("TEXT", "Another mark of a lost signal, like 999.")] = None,
    link: Annotated[list[str] | None, option("LABEL", "Columns that tell a table's links apart.")] = None,
    censored: Annotated[bool, typer.Option("--censored", help="Use the lost points, by maximum likelihood.")] = False,
    max_loss_db: Annotated[float | None, option("DB", "The greatest loss that the sounder could measure.")] = None,
    dynamic_range_db: Annotated[float | None, option("DB", "Lose what exceeds free space at 1 m by this.")] = None,
    bin_width: Annotated[str | None, option("DISTANCE", "Average over distance bins, like 2m.")] = None,
    bin_average: Annotated[str, option("HOW", "db (the default) or power.")] = "db",
    polarization: Annotated[str | None, option("LABEL", "The label that holds VV, VH and the like.")] = None,
    combined: Annotated[bool, typer.Option("--combined", help="Also fit the polarizations together.")] = False,
    height: Annotated[str | None, option("LABEL", "The label that holds the base station's height, for CIH.")] = None,
    h0: Annotated[str | None, option("H", "CIH's reference height. Default: the mean.")] = None,
    omni: Annotated[
        bool, typer.Option("--omni", help="Sum each link's directions to an omnidirectional loss.")
    ] = False,
    angle: Annotated[list[str] | None, option("LABEL", "A label that holds a pointing angle in degrees.")] = None,
    beamwidth_deg: Annotated[float | None, option("DEG", "The half-power beamwidth, for finer steps.")] = None,
    environment: Annotated[str | None, option("LABEL", "Predict each of its values from the others.")] = None,
    compare: Annotated[list[str] | None, option("NAME", "A published model to set against the points.")] = None,
    bs_height: Annotated[str | None, option("H", "Of the base station, for --compare.")] = None,
    ue_height: Annotated[str | None, option("H", "Of the terminal, for --compare.")] = None,
    term: Annotated[
        list[str] | None, option("COLUMN", "Fit a loss for each wall or other unit that it counts.")
    ] = None,
    tx_power: Annotated[str | None, option("DBM", "The power sent, for a table of received power.")] = None,
    gain: Annotated[str | None, option("G", "With --tx-power: each antenna's gain, in dBi or as a table.")] = None,
    tx_gain: Annotated[str | None, option("G", "The same, for the transmitting antenna.")] = None,
    rx_gain: Annotated[str | None, option("G", "The same, for the receiving antenna.")] = None,
    out: Annotated[Path | None, option("DIR", "Write results, tables and a report there.")] = None,
    no_report: Annotated[bool, typer.Option("--no-report", help="With --out, do not write report.html.")] = False,
    table: Annotated[str | None, option("FORMAT", "Print a latex or markdown table, and nothing else.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print summary.json, and nothing else.")] = False,
) -> None:
    """Fit several campaigns together, or path-loss tables."""
    keywords = {name: value for name, value in locals().items() if name not in _NOT_FOR_THE_JOB}
    from ..pipeline.fit import fit as fit_inputs
    from ..pipeline.outcome.wording import describe_omitted

    with reporting_errors():
        if table not in (None, "latex", "markdown"):
            raise InputError(f'--table: "{table}" is unknown. Use latex or markdown.')
        if table and as_json:
            raise InputError("--table and --json would both take the standard output. Keep one; --out writes both.")
        result = fit_inputs(*inputs, **keywords)
        files = result.save(out, report=not no_report) if out else []
    warn(result.warnings)
    if as_json or table:
        warn(describe_omitted(result.omitted))
    if as_json:
        print_json(result.summary())
    elif table:
        print(result.latex() if table == "latex" else result.markdown(), end="")
    else:
        _show(result, files)


def _show(result: "FitResult", files: list[Path]) -> None:
    from ..instruments.units import format_distance
    from ..pipeline.outcome.wording import (
        describe_comparison,
        describe_omitted,
        describe_scan,
        describe_shadowing,
        describe_source,
        in_group,
    )
    from .fit_table import fit_table

    screen, fits = console(), result.all_fits
    heading = [*map(describe_source, result.sources), *result.notes]
    heading.append(f"Reference distance: {format_distance(result.reference_distance_m)}.")
    screen.print(*heading, "", sep="\n", soft_wrap=True)
    if fits:
        screen.print(fit_table(fits[:_MOST_ROWS]))
    lines = [f"{len(fits) - _MOST_ROWS} more fits: see them with --json, --table or --out."] * (len(fits) > _MOST_ROWS)
    lines += [*describe_omitted(result.omitted), *map(describe_comparison, result.comparisons)]
    lines += [in_group(choice.group, choice.recommendation) for choice in result.choices[:_MOST_ROWS]]
    lines += filter(None, map(describe_shadowing, result.statistics[:_MOST_ROWS]))
    lines += map(describe_scan, result.scans[:_MOST_SCANS])
    if len(result.scans) > _MOST_SCANS:
        lines.append(f"{len(result.scans) - _MOST_SCANS} more scans: see them with --json or --out.")
    if files:
        lines.append(f"Wrote {', '.join(file.name for file in files)} in {files[0].parent}")
    screen.print("", *lines, sep="\n", soft_wrap=True)
