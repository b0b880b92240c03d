"""friis plan"""

from typing import Annotated

import typer

from .campaign_options import BothGains, RxGain, TxGain
from .terminal import console, option, print_json, reporting_errors


def plan(
    band: Annotated[str, option("B", 'Like "110-170 GHz"; or a set-up with its noise floor: ka, dband or thz.')],
    length: Annotated[str, option("D", 'The farthest that the antennas can stand apart, like "3 m".')],
    gain: BothGains = None,
    tx_gain: TxGain = None,
    rx_gain: RxGain = None,
    uncertainty: Annotated[
        float, typer.Option(metavar="DB", help="The 95 % interval wanted on the gains' sum.")
    ] = 0.15,
    scatter: Annotated[float, typer.Option(metavar="DB", help="How well a sweep repeats after aligning, RMS.")] = 0.1,
    nearest: Annotated[str | None, option("D", "The nearest that they can stand.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the plan as JSON, and nothing else.")] = False,
) -> None:
    """Choose the distances for measuring or checking the gains, and their order."""
    from ..instruments.units import format_distance, parse_distance_m
    from ..pipeline.plan import parse_band, plan_campaign, rough_gain_sum_dbi

    with reporting_errors():
        profile = parse_band(band)
        gain_sum_dbi = rough_gain_sum_dbi(profile, tx_gain or gain, rx_gain or gain)
        nearest_m = None if nearest is None else parse_distance_m(nearest)
        made = plan_campaign(profile, gain_sum_dbi, parse_distance_m(length), uncertainty, scatter, nearest_m)
    if as_json:
        print_json(made.summary())
        return
    screen = console()
    screen.print(f"Measure these {len(made.order_m)} sweeps, in this order:\n", style="bold")
    for turn, distance_m in enumerate(made.order_m, start=1):
        again = "  (again, to show any drift)" * (distance_m in made.order_m[: turn - 1])
        screen.print(f"{turn:4}  {format_distance(distance_m):>8}{again}")
    screen.print(
        f"\nExpect ±{made.expected_95_db:.2f} dB or better on the sum of both gains (95 %), if each sweep repeats to "
        f"{scatter:g} dB. {' '.join(made.notes)}".strip(" ")
    )
    screen.print(
        f"S21 will fall to about {made.farthest_s21_db:.0f} dB: keep the noise floor 15 dB under that. Warm the VNA "
        "up, calibrate, align at every distance, and save files that hold the time and the phase."
    )
