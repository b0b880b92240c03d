"""friis simulate"""

from pathlib import Path
from typing import Annotated, Literal

import typer

from .terminal import reporting_errors

ErrorShape = Literal["flat", "low-edge", "high-edge"]


def simulate(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new or empty folder.")],
    setup: Annotated[str, typer.Option(metavar="NAME", help="ka, dband or thz.")] = "dband",
    gain_error: Annotated[float, typer.Option(metavar="DB", help="Declared minus true gain of both horns.")] = 0.0,
    error_shape: Annotated[ErrorShape, typer.Option(help="Where in the band the gain error lies.")] = "flat",
    offset: Annotated[str, typer.Option(metavar="DISTANCE", help="True minus declared distance.")] = "0 cm",
    exponent: Annotated[float, typer.Option(metavar="N", help="The path-loss exponent beyond 10 cm.")] = 2.0,
    scatter: Annotated[float, typer.Option(metavar="DB", help="Each sweep's alignment error, RMS.")] = 0.08,
    echo: Annotated[
        float, typer.Option(metavar="DB", help="The echo between the horns, under the direct path.")
    ] = 40.0,
    outlier: Annotated[float, typer.Option(metavar="DB", help="Extra loss in one sweep.")] = 0.0,
    horns: Annotated[bool, typer.Option("--horns", help="Real pyramidal horns, with their near field.")] = False,
    shift: Annotated[float, typer.Option(metavar="WIDTHS", help="Move one of those horns to the side.")] = 0.0,
    table: Annotated[float, typer.Option(metavar="SHARE", help="What a table under them reflects, 0 to 1.")] = 0.0,
    table_below: Annotated[str, typer.Option(metavar="DISTANCE", help="How far under them it lies.")] = "5 cm",
    drift: Annotated[float, typer.Option(metavar="DB", help="Extra loss that builds up over the run.")] = 0.0,
    repeat: Annotated[
        list[str] | None, typer.Option(metavar="D", help="Measure this distance again at the end.")
    ] = None,
    compression: Annotated[float, typer.Option(metavar="DB", help="How low the strongest sweep is read.")] = 0.0,
    leakage: Annotated[float | None, typer.Option(metavar="DB", help="S21 of a path past the horns, like -50.")] = None,
    noise: Annotated[bool, typer.Option(help="Noise at the set-up's floor.")] = True,
    ideal: Annotated[bool, typer.Option("--ideal", help="No scatter, echo or noise.")] = False,
    distance: Annotated[
        list[str] | None, typer.Option(metavar="D", help="In place of the set-up's distances. Repeat for each.")
    ] = None,
    points: Annotated[int, typer.Option(metavar="N", help="Points in each sweep.")] = 801,
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed gives the same files.")] = 0,
) -> None:
    """Write a simulated campaign with a known truth."""
    from ..instruments.units import parse_distance_m
    from ..pipeline.simulation.files import write_campaign
    from ..pipeline.simulation.truth import Truth

    with reporting_errors():
        truth = Truth(
            set_up=setup,
            seed=seed,
            distances_m=tuple(sorted(map(parse_distance_m, distance))) if distance else None,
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
        write_campaign(folder, truth.with_horns() if horns or shift or table else truth)
    print(f"Wrote {len(truth.declared_m)} simulated sweeps to {folder}; truth.json says how they were made.")
    print(f'Next: friis run "{folder}"')
