"""`friis plan`: the distances to measure at, and their order."""

from typing import Annotated

from .options import GAINS, OUTPUT, BothGains, RxGain, TxGain, option, switch
from .terminal import headline, print_json, reporting_errors, say, say_each, show

_BENCH = "The bench"
_CHANNEL = "The channel"


def plan(
    band: Annotated[
        str, option("B", 'Like "110-170 GHz"; or a set-up with its noise floor: ka, dband or thz.', _BENCH)
    ],
    length: Annotated[str, option("D", 'The farthest that the antennas can stand apart, like "3 m".', _BENCH)],
    nearest: Annotated[str | None, option("D", "The nearest that they can stand.", _BENCH)] = None,
    scatter: Annotated[float, option("DB", "The RMS error of aligning, with any shadowing.", _BENCH)] = 0.1,
    gain: BothGains = None,
    tx_gain: TxGain = None,
    rx_gain: RxGain = None,
    kind: Annotated[str | None, option("KIND", "Of the larger antenna, like pyramidal, lens or dish.", GAINS)] = None,
    aperture: Annotated[str | None, option("D", 'Its largest dimension, like "16 mm".', GAINS)] = None,
    uncertainty: Annotated[float, option("DB", "The 95 % interval wanted on the gains' sum.", GAINS)] = 0.15,
    exponent_uncertainty: Annotated[
        float | None, option("N", "Aim at the channel's exponent instead, with this 95 % interval.", _CHANNEL)
    ] = None,
    as_json: Annotated[bool, switch("--json", "Print the plan as JSON, and nothing else.", OUTPUT)] = False,
) -> None:
    """Choose the distances for measuring gains or an exponent.

    \b
    Examples:
      friis plan --band "110-170 GHz" --gain 22.5 --length "3 m"
      friis plan --band ka --gain 10 --length "2 m" --exponent-uncertainty 0.05
    """
    from ..data.units import format_distance
    from ..pipeline import plan as planner

    with reporting_errors():
        planned = planner.plan(
            band,
            length=length,
            nearest=nearest,
            scatter=scatter,
            gain=gain,
            tx_gain=tx_gain,
            rx_gain=rx_gain,
            kind=kind,
            aperture=aperture,
            uncertainty=uncertainty,
            exponent_uncertainty=exponent_uncertainty,
        )
    if as_json:
        print_json(planned.summary())
        return

    sweeps = f"With {len(planned.distances_m)} sweeps"
    if planned.expected_exponent_95 is None:
        headline(
            f"{sweeps}, expect ±{planned.expected_95_db:.2f} dB or better on the sum of both gains (95 %), if each "
            f"sweep repeats to {scatter:g} dB."
        )
        then = "`friis gain` gives the gains, or `friis run` checks them"
    else:
        headline(
            f"{sweeps}, expect ±{planned.expected_exponent_95:.2g} or better on the channel's exponent (95 %), if the "
            f"positions scatter by {scatter:g} dB."
        )
        then = "`friis run` gives the exponent"
    say_each(planned.notes)
    say(f"Measure in this order. Then {then}.")
    say("")
    for index, distance_m in enumerate(planned.distances_m):
        line = f"{index + 1:4}  {format_distance(distance_m):>8}"
        if distance_m in planned.distances_m[:index]:
            line += "  (again, to show any drift)"
        show([line])
    say(
        "",
        f"S21 will fall to about {planned.farthest_s21_db:.0f} dB: keep the noise floor 15 dB under that. Warm the VNA "
        "up, calibrate, align at every distance, and save files that hold the time and the phase.",
    )
