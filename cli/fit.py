"""`friis fit`: campaigns and path-loss tables, fitted together."""

from pathlib import Path
from typing import Annotated

import typer

from ..data.errors import InputError, Problem
from .next_step import show_step_after_fit
from .options import OUTPUT, Verbose, option, switch
from .terminal import print_json, reporting_errors, warn

# Only some are named: the table of models needs numpy, which the help does not wait for.
_MODEL_HELP = "Like ci, fi, cif, abg, dual-ci or step-ci; docs/fit-reference.md lists all. Repeatable."

_FITS = "Models"
_GROUPS = "Groups and bins"
_TABLES = "Reading a table"
_POWER = "Tables of received power"
_OUTAGES = "Lost signals"
_SCANS = "Angle scans"
_TESTS = "Testing and comparing the models"


def fit(
    context: typer.Context,
    inputs: Annotated[list[Path], typer.Argument(metavar="INPUT...", help="Campaigns, results or path-loss tables.")],
    model: Annotated[list[str] | None, option("NAME", _MODEL_HELP, _FITS)] = None,
    by: Annotated[
        list[str] | None,
        option("LABEL", "Fit each value of a label or column apart; also input or frequency.", _GROUPS),
    ] = None,
    d0: Annotated[str | None, option("DISTANCE", "The reference distance, like 1m.", _FITS)] = None,
    breakpoint: Annotated[
        str | None, option("DISTANCE", "Where a dual slope bends or a step lies. Default: fitted.", _FITS)
    ] = None,
    term: Annotated[
        list[str] | None, option("COLUMN", "Fit a loss for each wall or other unit that it counts.", _FITS)
    ] = None,
    height: Annotated[
        str | None, option("LABEL", "The label that holds the base station's height, for CIH.", _FITS)
    ] = None,
    h0: Annotated[str | None, option("H", "CIH's reference height. Default: the mean.", _FITS)] = None,
    polarization: Annotated[str | None, option("LABEL", "The label that holds VV, VH and the like.", _GROUPS)] = None,
    combined: Annotated[bool, switch("--combined", "Also fit the polarizations together.", _GROUPS)] = False,
    bin_width: Annotated[str | None, option("DISTANCE", "Average over distance bins, like 2m.", _GROUPS)] = None,
    bin_average: Annotated[str, option("HOW", "db or power.", _GROUPS)] = "db",
    sheet: Annotated[str | None, option("NAME", "The sheet of a workbook.", _TABLES)] = None,
    frequency: Annotated[
        list[str] | None, option("F", "For a table that has none; or one for each table.", _TABLES)
    ] = None,
    distance_column: Annotated[
        str | None, option("NAME", "By heading or number, where it is not found.", _TABLES)
    ] = None,
    loss_column: Annotated[str | None, option("NAME", "The same, for the path loss or the power.", _TABLES)] = None,
    frequency_column: Annotated[str | None, option("NAME", "The same, for the frequency.", _TABLES)] = None,
    distance_unit: Annotated[str | None, option("UNIT", "Where the table does not say, like m or ft.", _TABLES)] = None,
    frequency_unit: Annotated[str | None, option("UNIT", "Where the table does not say, like MHz.", _TABLES)] = None,
    link: Annotated[list[str] | None, option("LABEL", "Columns that tell a table's links apart.", _TABLES)] = None,
    tx_power: Annotated[str | None, option("DBM", "The power sent, for a table of received power.", _POWER)] = None,
    gain: Annotated[
        str | None, option("G", "With --tx-power: each antenna's gain, in dBi or as a table.", _POWER)
    ] = None,
    tx_gain: Annotated[str | None, option("G", "The same, for the transmitting antenna.", _POWER)] = None,
    rx_gain: Annotated[str | None, option("G", "The same, for the receiving antenna.", _POWER)] = None,
    outage: Annotated[list[str] | None, option("TEXT", "Another mark of a lost signal, like 999.", _OUTAGES)] = None,
    censored: Annotated[bool, switch("--censored", "Use the lost points, by maximum likelihood.", _OUTAGES)] = False,
    max_loss_db: Annotated[
        float | None, option("DB", "The greatest loss that the sounder could measure.", _OUTAGES)
    ] = None,
    dynamic_range_db: Annotated[
        float | None, option("DB", "Lose what exceeds free space at 1 m by this.", _OUTAGES)
    ] = None,
    omni: Annotated[bool, switch("--omni", "Sum each link's directions to an omnidirectional loss.", _SCANS)] = False,
    angle: Annotated[
        list[str] | None, option("LABEL", "A label that holds a pointing angle in degrees.", _SCANS)
    ] = None,
    beamwidth_deg: Annotated[float | None, option("DEG", "The half-power beamwidth, for finer steps.", _SCANS)] = None,
    environment: Annotated[str | None, option("LABEL", "Predict each of its values from the others.", _TESTS)] = None,
    compare: Annotated[list[str] | None, option("NAME", "A published model to set against the points.", _TESTS)] = None,
    bs_height: Annotated[str | None, option("H", "Of the base station, for --compare.", _TESTS)] = None,
    ue_height: Annotated[str | None, option("H", "Of the terminal, for --compare.", _TESTS)] = None,
    out: Annotated[Path | None, option("DIR", "Write results, tables and a report there.", OUTPUT)] = None,
    no_report: Annotated[bool, switch("--no-report", "With --out, do not write report.html.", OUTPUT)] = False,
    verbose: Verbose = False,
    table: Annotated[str | None, option("FORMAT", "Print a latex or markdown table, and nothing else.", OUTPUT)] = None,
    channel: Annotated[
        bool, switch("--channel", "Put the channel's own fits in the LaTeX and Markdown tables.", OUTPUT)
    ] = False,
    as_json: Annotated[bool, switch("--json", "Print summary.json, and nothing else.", OUTPUT)] = False,
) -> None:
    """Fit several campaigns together, or path-loss tables.

    \b
    Examples:
      friis fit lab/a lab/b --by input --out pooled
      friis fit links.csv --frequency 28GHz --model ci --model dual-ci
    """
    from ..pipeline.fit import fit as fit_inputs
    from ..pipeline.output.channel import omitted_channel_warnings, require_channel
    from ..pipeline.output.save import save
    from ..pipeline.output.wording import omitted_warnings
    from ..pipeline.results import outcome_of

    with reporting_errors():
        _check_output_flags(table, as_json=as_json)
        result = fit_inputs(
            *inputs,
            model=model,
            by=by,
            d0=d0,
            term=term,
            height=height,
            h0=h0,
            breakpoint=breakpoint,
            polarization=polarization,
            combined=combined,
            bin_width=bin_width,
            bin_average=bin_average,
            sheet=sheet,
            frequency=frequency,
            distance_column=distance_column,
            loss_column=loss_column,
            frequency_column=frequency_column,
            distance_unit=distance_unit,
            frequency_unit=frequency_unit,
            link=link,
            tx_power=tx_power,
            gain=gain,
            tx_gain=tx_gain,
            rx_gain=rx_gain,
            outage=outage,
            censored=censored,
            max_loss_db=max_loss_db,
            dynamic_range_db=dynamic_range_db,
            omni=omni,
            angle=angle,
            beamwidth_deg=beamwidth_deg,
            environment=environment,
            compare=compare,
            bs_height=bs_height,
            ue_height=ue_height,
        )
        outcome = outcome_of(result)
        if channel:
            require_channel(outcome)
        files = save(outcome, out, report=not no_report, channel=channel) if out else []

    full_list = "summary.json" if files else "the output of --json"
    if as_json or table:
        omitted = omitted_warnings(outcome.omitted)
        if channel:
            omitted += omitted_channel_warnings(outcome)
        warn([*outcome.warnings, *omitted], full_list)
    if as_json:
        print_json(result.summary())
    elif table:
        as_text = result.latex if table == "latex" else result.markdown
        print(as_text(channel=channel), end="")
    else:
        from .fit_summary import show_fit

        show_fit(outcome, files, full_list, verbose=verbose)
        show_step_after_fit(context, outcome, files)


def _check_output_flags(table: str | None, *, as_json: bool) -> None:
    if table not in (None, "latex", "markdown"):
        raise InputError(Problem.at("--table", "unknown_table_format", f'"{table}" is unknown. Use latex or markdown.'))
    if table and as_json:
        text = "--table and --json would both take the standard output. Keep one; --out writes both."
        raise InputError(Problem("table_and_json", text))
