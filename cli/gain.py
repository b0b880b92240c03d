"""`friis gain`: the antennas' far-field gain, measured with none declared."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from ..data.errors import InputError, Problem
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
    from ..instruments.campaign.overrides import Overrides, parse_assignments
    from ..pipeline.gain import measure_gain

    with reporting_errors():
        reference = _reference_side(tx_gain, rx_gain)
        overrides = Overrides(
            tx_gain=tx_gain,
            rx_gain=rx_gain,
            pattern=pattern,
            distance_unit=distance_unit,
            distance=distance,
            exclude=exclude,
            d0=d0,
            window=window,
            settings=parse_assignments(keys or ()),
        )
        opened = open_campaign(campaign, needs_gains=False, **overrides)
        with progress_bar("Reading sweeps", "Extrapolating") as progress:
            measured = measure_gain(opened, reference, progress)
        folder = out or opened.results_folder
        table_path = measured.save(folder) if measured.usable else None
        pair_path = measured.save_pair(folder)

    warnings = list(measured.warnings)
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


def _reference_side(tx_gain: str | None, rx_gain: str | None) -> Literal["tx", "rx"] | None:
    """Which antenna's gain is known, if either's is."""
    if tx_gain and rx_gain:
        text = "With both gains given there is none to measure. Give one, or check both with `friis run`."
        raise InputError(Problem("both_gains_given", text))
    if tx_gain:
        return "tx"
    return "rx" if rx_gain else None


def _text(path: Path | None) -> str | None:
    return str(path) if path else None


def _show_conclusion(measured: "MeasuredGain", table_path: Path | None, pair_path: Path | None) -> None:
    if table_path:
        headline(f"Usable. {_describe_gain(measured)}", "green")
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


def _describe_gain(measured: "MeasuredGain") -> str:
    """The range of the gain over the band, and its widest 95 % interval."""
    import numpy as np

    if measured.antenna:
        subject = "Each antenna's gain" if measured.antenna == "each" else f"The {measured.antenna} antenna's gain"
        gain_dbi = measured.gain_dbi
        half_width_db = measured.gain_95_db
    else:
        subject = "The sum of both gains"
        gain_dbi = measured.sum_dbi
        half_width_db = measured.sum_95_db
    lowest = f"{np.nanmin(gain_dbi):.2f}"
    highest = f"{np.nanmax(gain_dbi):.2f}"
    span = lowest if lowest == highest else f"{lowest} to {highest}"
    return f"{subject} is {span} dBi, within ±{np.nanmax(half_width_db):.2f} dB."


def _show_table(measured: "MeasuredGain", table_path: Path | None) -> None:
    """The gain in a few windows, evenly spread over those where it is known."""
    import numpy as np

    from ..data.units import format_frequency
    from ..pipeline.output.wording import counted, describe_distances

    sweeps = describe_distances(measured.distance_m, simulated=measured.simulated)
    say("", f"{measured.name}: the far-field gain, from {sweeps}", "")

    header = ["frequency", "sum of both, dBi"]
    if measured.antenna:
        header.append(f"{measured.antenna} antenna, dBi")
    known_windows = np.flatnonzero(np.isfinite(measured.sum_dbi))
    even_steps = np.linspace(0, known_windows.size - 1, _MOST_ROWS).round().astype(int)
    rows = []
    for window in known_windows[np.unique(even_steps)]:
        row = [format_frequency(float(measured.frequency_hz[window]))]
        row.append(f"{measured.sum_dbi[window]:.2f} ± {measured.sum_95_db[window]:.2f}")
        if measured.antenna:
            row.append(f"{measured.gain_dbi[window]:.2f} ± {measured.gain_95_db[window]:.2f}")
        rows.append(row)
    show(table_lines(TextTable(header, rows, left=0)))

    say("", f"± is 95 %. {' '.join(measured.assumptions)}")
    if table_path:
        say("", f"Wrote {counted(known_windows.size, 'window')} to {whole(table_path)}")
