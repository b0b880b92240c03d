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
        )
        write_campaign(folder, truth)
    print(f"Wrote {len(truth.declared_m)} simulated sweeps to {folder}; truth.json says how they were made.")
    print(f'Next: friis run "{folder}"')
