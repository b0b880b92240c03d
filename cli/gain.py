"""friis gain"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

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
    campaign_keywords,
    option,
    switch,
)
from .terminal import (
    NOT_CONSISTENT,
    condense,
    headline,
    next_step,
    print_json,
    progress_bar,
    reporting_errors,
    say,
    say_each,
    show,
    table,
    warn,
    whole,
)

if TYPE_CHECKING:
    from ..pipeline.gain import MeasuredGain

_MOST_ROWS = 12
_FULL_LIST = "the output of --json"


def gain(
    context: typer.Context,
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
    """Measure the antennas' far-field gain, and write its table.

    \b
    Examples:
      friis gain sweeps
      friis gain sweeps --tx-gain horn.csv --out rx
    """
    from ..data.errors import InputError
    from ..instruments.campaign.opening import open_campaign
    from ..pipeline.gain import measure_gain

    with reporting_errors():
        if tx_gain and rx_gain:
            raise InputError(
                "With both gains given there is none to measure. Give one, or check both with `friis run`."
            )
        opened = open_campaign(campaign, needs_gains=False, **campaign_keywords(context))
        with progress_bar("Reading sweeps", "Extrapolating") as progress:
            measured = measure_gain(opened, "tx" if tx_gain else "rx" if rx_gain else None, progress)
        path = measured.save(out or opened.results_folder) if measured.usable else None
    if as_json:
        warn(measured.warnings, _FULL_LIST)
        print_json(measured.summary() | {"table": path and str(path)})
    else:
        _show_conclusion(measured, path)
        warn(measured.warnings, _FULL_LIST)
        _show_table(measured, path)
    if not path:
        raise typer.Exit(NOT_CONSISTENT)


def _show_conclusion(measured: "MeasuredGain", path: Path | None) -> None:
    import numpy as np

    if path:
        own = (measured.gain_dbi, measured.gain_95_db) if measured.antenna else (measured.sum_dbi, measured.sum_95_db)
        gain_dbi, half_db = own
        whose = {None: "The sum of both gains", "each": "Each antenna's gain"}.get(
            measured.antenna, f"The {measured.antenna} antenna's gain"
        )
        span = " to ".join(dict.fromkeys(f"{end:.2f}" for end in (np.nanmin(gain_dbi), np.nanmax(gain_dbi))))
        headline(f"Usable. {whose} is {span} dBi, within ±{np.nanmax(half_db):.2f} dB.", "green")
    else:
        headline("Not usable. The level is not the antennas' gain, so no table was written.", "red")
    say_each(condense((finding.message for finding in measured.findings), _FULL_LIST))
    if not path:
        next_step("see to the first finding, and measure again. `friis plan` lays out the distances.")
    elif not measured.antenna:
        next_step("to tell the two gains apart, name a reference with --tx-gain or --rx-gain.")
    else:
        flag = "--gain" if measured.antenna == "each" else f"--{measured.antenna}-gain"
        next_step("name the table in a manifest, or give it to `friis run`:", flag, path)


def _show_table(measured: "MeasuredGain", path: Path | None) -> None:
    import numpy as np

    from ..data.units import format_distance, format_frequency

    count = measured.distance_m.size
    span = " to ".join(dict.fromkeys(format_distance(end_m) for end_m in measured.distance_m[[0, -1]]))
    sweeps = f"{count} {'simulated ' * measured.simulated}sweep{'s' * (count > 1)}"
    say("", f"{measured.name}: the far-field gain, from {sweeps} at {span}", "")
    columns = {"sum of both, dBi": (measured.sum_dbi, measured.sum_95_db)}
    if measured.antenna:
        columns[f"{measured.antenna} antenna, dBi"] = (measured.gain_dbi, measured.gain_95_db)
    rows, known = [], np.flatnonzero(np.isfinite(measured.sum_dbi))
    for row in known[np.unique(np.linspace(0, known.size - 1, _MOST_ROWS).round().astype(int))].tolist():
        cells = [f"{gain_dbi[row]:.2f} ± {half_db[row]:.2f}" for gain_dbi, half_db in columns.values()]
        rows.append([format_frequency(float(measured.frequency_hz[row])), *cells])
    show(table(["frequency", *columns], rows, left=0))
    say("", f"± is 95 %. {' '.join(measured.assumptions)}")
    if path:
        say("", f"Wrote {known.size} window{'s' * (known.size > 1)} to {whole(path)}")
