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
    from ..data.settings import AntennaSettings
    from ..data.units import parse_distance_m
    from ..pipeline.simulate import Truth, write_campaign

    with reporting_errors():
        distances_m = sorted(parse_distance_m(text) for text in distance or ())
        truth = Truth(
            set_up=setup,
            seed=seed,
            distances_m=tuple(distances_m) or None,
            points=points,
            gain_error_db=gain_error,
            error_shape=error_shape,
            offset_m=parse_distance_m(offset),
            exponent=exponent,
            scatter_db=0.0 if ideal else scatter,
            echo_db=None if ideal else -abs(echo),
            noise=noise and not ideal,
            outlier_db=outlier,
            shift_widths=shift,
            table_reflection=table,
            table_below_m=parse_distance_m(table_below),
            drift_db=drift,
            repeats_m=tuple(map(parse_distance_m, repeat or ())),
            compression_db=compression,
            leakage_db=None if leakage is None else -abs(leakage),
        )
        kind = AntennaSettings.from_keywords(kind=kind).kind
        needs_size = any((horns, shift, table))  # only real horns have a beam to shift, or to light a table with
        if kind or needs_size or gain is not None:
            truth = truth.with_antennas(kind or "pyramidal", gain)
        write_campaign(folder, truth)
    say(f"Wrote {len(truth.declared_m)} simulated sweeps, and their truth.json, to {whole(folder)}")
    next_step("See what the audit makes of them.", "friis", "run", folder)
