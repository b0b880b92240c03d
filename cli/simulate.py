"""`friis simulate`: a campaign whose truth is known."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from .options import option, switch
from .terminal import next_step, reporting_errors, say, whole

ErrorShape = Literal["flat", "low-edge", "high-edge"]

_CAMPAIGN = "The campaign"
_DECLARED = "Errors in what is declared"
_LINK = "The antennas and the link"
_INSTRUMENT = "The instrument"


def simulate(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new or empty folder.")],
    setup: Annotated[str, option("NAME", "ka, dband or thz.", _CAMPAIGN)] = "dband",
    distance: Annotated[
        list[str] | None, option("D", "In place of the set-up's distances. Repeat for each.", _CAMPAIGN)
    ] = None,
    repeat: Annotated[list[str] | None, option("D", "Measure this distance again at the end.", _CAMPAIGN)] = None,
    points: Annotated[int, option("N", "Points in each sweep.", _CAMPAIGN)] = 801,
    seed: Annotated[int, option("N", "The same seed gives the same files.", _CAMPAIGN)] = 0,
    ideal: Annotated[bool, switch("--ideal", "No scatter, echo or noise.", _CAMPAIGN)] = False,
    gain_error: Annotated[float, option("DB", "Declared minus true gain of both horns.", _DECLARED)] = 0.0,
    error_shape: Annotated[
        ErrorShape, option("SHAPE", "Where in the band the gain error lies: flat, low-edge or high-edge.", _DECLARED)
    ] = "flat",
    offset: Annotated[str, option("DISTANCE", "True minus declared distance.", _DECLARED)] = "0 cm",
    exponent: Annotated[float, option("N", "The path-loss exponent beyond 10 cm.", _LINK)] = 2.0,
    scatter: Annotated[float, option("DB", "Each sweep's alignment error, RMS.", _LINK)] = 0.08,
    echo: Annotated[float, option("DB", "The echo between the horns, under the direct path.", _LINK)] = 40.0,
    outlier: Annotated[float, option("DB", "Extra loss in one sweep.", _LINK)] = 0.0,
    horns: Annotated[bool, switch("--horns", "Real pyramidal horns, with their near field.", _LINK)] = False,
    kind: Annotated[str | None, option("KIND", "Real antennas of this kind, like lens or dish.", _LINK)] = None,
    gain: Annotated[float | None, option("DBI", "Their gain at the top of the band.", _LINK)] = None,
    shift: Annotated[float, option("WIDTHS", "Move one of those horns to the side.", _LINK)] = 0.0,
    table: Annotated[float, option("SHARE", "What a table under them reflects, 0 to 1.", _LINK)] = 0.0,
    table_below: Annotated[str, option("DISTANCE", "How far under them it lies.", _LINK)] = "5 cm",
    drift: Annotated[float, option("DB", "Extra loss that builds up over the run.", _INSTRUMENT)] = 0.0,
    compression: Annotated[float, option("DB", "How low the strongest sweep is read.", _INSTRUMENT)] = 0.0,
    leakage: Annotated[float | None, option("DB", "S21 of a path past the horns, like -50.", _INSTRUMENT)] = None,
    noise: Annotated[
        bool, switch("--noise/--no-noise", "Noise at the set-up's floor. [default: noise]", _INSTRUMENT)
    ] = True,
) -> None:
    """Write a simulated campaign with a known truth.

    \b
    Examples:
      friis simulate demo --gain-error 1.5 --error-shape low-edge
      friis simulate bench --setup thz --horns --drift 0.5
      friis simulate lenses --kind lens --gain 40
    """
    from ..pipeline import simulate as simulator

    with reporting_errors():
        simulator.simulate(
            folder,
            setup=setup,
            distance=distance,
            repeat=repeat,
            points=points,
            seed=seed,
            ideal=ideal,
            gain_error=gain_error,
            error_shape=error_shape,
            offset=offset,
            exponent=exponent,
            scatter=scatter,
            echo=echo,
            outlier=outlier,
            horns=horns,
            kind=kind,
            gain=gain,
            shift=shift,
            table=table,
            table_below=table_below,
            drift=drift,
            compression=compression,
            leakage=leakage,
            noise=noise,
        )
    say(f"Wrote {simulator.count_sweeps(folder)} simulated sweeps, and their truth.json, to {whole(folder)}")
    next_step("See what the audit makes of them.", "run", folder)
