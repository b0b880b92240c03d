"""`friis gain`: the antennas' far-field gain, measured with none declared."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..data.errors import Problem
from ..data.result_names import PAIR
from ..pipeline.output.text_table import TextTable
from .options import (
    D0,
    GAINS,
    OUTPUT,
    CampaignPath,
    DistanceUnit,
    Exclude,
    Keys,
    OneDistance,
    Out,
    Pattern,
    Window,
    option,
    switch,
)
from .terminal import (
    NOT_CONSISTENT,
    condense_findings,
    headline,
    print_json,
    progress_bar,
    reporting_errors,
    say,
    say_each,
    show,
    table_lines,
    warn,
    whole,
)

if TYPE_CHECKING:
    from ..pipeline.gain import MeasuredGain

_MOST_ROWS = 12
_FULL_LIST = "the output of --json"


def gain(
    campaign: CampaignPath,
    tx_gain: Annotated[
        str | None, option("G", "The transmitting antenna is a reference, with this gain.", GAINS)
    ] = None,
    rx_gain: Annotated[str | None, option("G", "The receiving antenna is a reference, with this gain.", GAINS)] = None,
    pattern: Pattern = None,
    distance_unit: DistanceUnit = None,
    distance: OneDistance = None,
    exclude: Exclude = None,
    d0: D0 = None,
    window: Window = None,
    keys: Keys = None,
    out: Out = None,
    as_json: Annotated[bool, switch("--json", "Print the gains as JSON, and nothing else.", OUTPUT)] = False,
) -> None:
    """Measure the antennas' gain, and write its table and pair.nc.

    \b
    Examples:
      friis gain sweeps
      friis gain sweeps --tx-gain horn.csv --out rx
    """
    from ..instruments.campaign.opening import open_campaign
    from ..instruments.campaign.overrides import parse_assignments
    from ..pipeline.gain import measure_gain

    with reporting_errors():
        keywords: dict[str, Any] = {
            "tx_gain": tx_gain,
            "rx_gain": rx_gain,
            "pattern": pattern,
            "distance_unit": distance_unit,
            "distance": distance,
            "exclude": exclude,
            "d0": d0,
            "window": window,
            "settings": parse_assignments(keys or ()),
        }
        with progress_bar("Reading sweeps", "Extrapolating") as progress:
            measured = measure_gain(campaign, progress=progress, **keywords)
        folder = out or open_campaign(campaign, needs_gains=False, **keywords).results_folder
        written = measured.save(folder) if measured.usable or measured.has_pair else []
    table_path = written[0] if measured.usable else None
    pair_path = written[-1] if measured.has_pair else None

    warnings = list(measured.warning_records)
    if not pair_path and (folder / PAIR).exists():
        text = "is from an earlier run, and these sweeps give no pair. Delete it, unless you know it to be right."
        warnings.append(Problem.in_file(str(folder / PAIR), "earlier_pair_left", text))
    if as_json:
        warn(warnings, _FULL_LIST)
        print_json(measured.summary() | {"table": _text(table_path), "pair": _text(pair_path)})
    else:
        _show_conclusion(measured, table_path, pair_path)
        warn(warnings, _FULL_LIST)
        _show_table(measured, table_path)
        if pair_path:
            say(f"Wrote the gain sum by frequency and distance to {whole(pair_path)}")
    if not table_path:
        raise typer.Exit(NOT_CONSISTENT)


def _text(path: Path | None) -> str | None:
    return str(path) if path else None


def _show_conclusion(measured: "MeasuredGain", table_path: Path | None, pair_path: Path | None) -> None:
    from ..pipeline.gain import describe_gain

    if table_path:
        headline(f"Usable. {describe_gain(measured)}", "green")
    elif pair_path:
        headline("Not usable as a far-field gain, so no table was written. The pair is usable.", "yellow")
    else:
        headline("Not usable. These sweeps do not give the antennas' gain, so no table was written.", "red")
    say_each(condense_findings(measured.findings, _FULL_LIST))

    if pair_path and not table_path:
        say(f"For another campaign with these antennas, give `friis run` the flag --pair {whole(pair_path)}")
    elif not table_path:
        say("See to the first finding, and measure again. `friis plan` lays out the distances.")
    elif not measured.antenna:
        say("To tell the two gains apart, name a reference with --tx-gain or --rx-gain.")
    else:
        flag = "--gain" if measured.antenna == "each" else f"--{measured.antenna}-gain"
        say(f"For another campaign, name the table in its manifest, or give `friis run` {flag} {whole(table_path)}")
    if pair_path and table_path:
        say(f"With these same two antennas, --pair {whole(pair_path)} takes out their near field too.")


def _show_table(measured: "MeasuredGain", table_path: Path | None) -> None:
    """The gain in a few windows, evenly spread over those where it is known."""
    import numpy as np

    from ..data.errors import counted
    from ..data.units import format_frequency
    from ..pipeline.output.wording import describe_distances

    sweeps = describe_distances(measured.distance_m, simulated=measured.simulated)
    say("", f"{measured.name}: the far-field gain, from {sweeps}", "")

    header = ["frequency", "sum of both, dBi"]
    if measured.antenna:
        header.append(f"{measured.antenna} antenna, dBi")
    known_windows = np.flatnonzero(np.isfinite(measured.gain_sum_dbi))
    even_steps = np.linspace(0, known_windows.size - 1, _MOST_ROWS).round().astype(int)
    rows = []
    for window in known_windows[np.unique(even_steps)]:
        row = [format_frequency(float(measured.frequency_hz[window]))]
        row.append(f"{measured.gain_sum_dbi[window]:.2f} ± {measured.gain_sum_95_db[window]:.2f}")
        if measured.antenna:
            row.append(f"{measured.gain_dbi[window]:.2f} ± {measured.gain_95_db[window]:.2f}")
        rows.append(row)
    show(table_lines(TextTable(header, rows, left=0)))

    say("", f"± is 95 %. {' '.join(measured.assumptions)}")
    if table_path:
        say("", f"Wrote {counted(known_windows.size, 'window')} to {whole(table_path)}")
