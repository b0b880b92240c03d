"""A unit that a table does not state is guessed, and the guess is tested against free space.

The limits are Friis's own. They are wide, since a wrong unit moves the free-space loss by 40 or 60 dB.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from ...calibration.free_space import free_space_loss_db
from ...data.errors import InputError
from ...data.fits import Samples
from ...data.units import HZ_PER_UNIT, METRES_PER_UNIT
from ...instruments.files import excerpt
from ...instruments.tables.table import Column, Table, proposing

_FACTORS = {
    "distance": {unit: METRES_PER_UNIT[unit] for unit in ("m", "km", "cm", "mm")},
    "frequency": {unit: HZ_PER_UNIT[unit.lower()] for unit in ("GHz", "MHz", "kHz")},
}
_USUAL_CARRIERS_HZ = (30e6, 1.1e12)  # no unit is proposed that puts the carrier outside these

# The median loss over free space that a channel can have: walls at 1 m, and an exponent of 4 from there on.
_MOST_EXCESS_AT_1_M_DB = 45.0
_MOST_EXCESS_A_DECADE_DB = 20.0
_NEAREST_M = 0.3  # nearer than this, the limit falls no further
_LEAST_EXCESS_DB = -30.0  # published drive tests reach -25 dB, with some antenna gain left in
_LEAST_PROPOSED_EXCESS_DB = -6.0  # a ground reflection can gain this much


@dataclass(frozen=True)
class GuessedUnit:
    """The unit in which a column without one has been read."""

    quantity: str
    """Either "distance" or "frequency"."""
    column: Column
    unit: str
    is_trusted: bool = True
    """False where it only serves to find out which unit to propose."""


def require_plausible_units(table: Table, samples: Samples, guesses: list[GuessedUnit]) -> None:
    """Refuse guessed units with which no channel has these losses, and name the units that fit.

    Parameters
    ----------
    table : Table
        For the message.
    samples : Samples
        Measured points, as they come out with the guessed units.
    guesses : list of GuessedUnit
        Those of the distance, of the frequency, or of both.
    """
    if not guesses:
        return
    excess_db, most_db = _excess_db(samples, 1.0, 1.0)
    is_plausible = _LEAST_EXCESS_DB <= excess_db <= most_db
    if is_plausible:
        guesses = [guess for guess in guesses if not guess.is_trusted or _fits_as_named(samples, guess)]
    if not guesses:
        return

    headings = " and ".join(excerpt(guess.column.heading) or guess.quantity for guess in guesses)
    text = f"the header gives no unit for {headings}."
    if not is_plausible:
        units = " and ".join(guess.unit for guess in guesses)
        side = "more" if excess_db > 0 else "less"
        text += f" In {units}, the points lose {abs(excess_db):.0f} dB {side} than free space, which no channel does."

    fitting = _units_that_fit(samples, guesses)
    choices = ", or ".join(" and ".join(units) for units in fitting)
    flags = _flags(guesses, ("UNIT",) * len(guesses))
    if not fitting:
        text += f" Check the columns, and state the unit with {flags}."
    elif excess_db < _LEAST_EXCESS_DB:
        text += f" They fit {choices}, unless the antennas' gains are still in the losses. State the unit with {flags}."
    elif len(fitting) > 1:
        text += f" They fit {choices}. Say which with {flags}."
    else:
        flags = _flags(guesses, fitting[0])
        text += f" They fit {choices}: if that is right, add {flags}."
    raise InputError(proposing(table.problem("guessed_unit_implausible", text), flags))


def _excess_db(samples: Samples, distance_scale: float, frequency_scale: float) -> tuple[float, float]:
    """The median loss over free space with scaled distances and frequencies, and the most that a channel has there."""
    distance_m = samples.distance_m * distance_scale
    excess_db = samples.path_loss_db - free_space_loss_db(samples.frequency_hz * frequency_scale, distance_m)
    decades = np.log10(max(float(np.median(distance_m)), _NEAREST_M))
    return float(np.median(excess_db)), _MOST_EXCESS_AT_1_M_DB + _MOST_EXCESS_A_DECADE_DB * float(decades)


def _scale(guess: GuessedUnit, unit: str) -> float:
    """What the guessed values are to be multiplied by, if they are in this unit."""
    factors = _FACTORS[guess.quantity] | METRES_PER_UNIT
    return factors[unit] / factors[guess.unit]


def _fits(samples: Samples, scales: dict[str, float], least_db: float) -> bool:
    frequency_scale = scales.get("frequency", 1.0)
    carrier_hz = np.median(samples.frequency_hz) * frequency_scale
    if "frequency" in scales and not _USUAL_CARRIERS_HZ[0] <= carrier_hz <= _USUAL_CARRIERS_HZ[1]:
        return False
    excess_db, most_db = _excess_db(samples, scales.get("distance", 1.0), frequency_scale)
    return least_db <= excess_db <= most_db


def _fits_as_named(samples: Samples, guess: GuessedUnit) -> bool:
    """Whether another unit fits too that stands inside the heading, like the ft of "distance_ft_wheel"."""
    if guess.quantity != "distance":
        return False
    scales = [_scale(guess, unit) for unit in guess.column.parsed.possible_units if unit in METRES_PER_UNIT]
    return any(_fits(samples, {"distance": scale}, _LEAST_EXCESS_DB) for scale in scales if scale != 1)


def _units_that_fit(samples: Samples, guesses: list[GuessedUnit]) -> list[tuple[str, ...]]:
    """Each choice of a unit for every guess with which the losses are those of a channel."""
    choices = []
    for guess in guesses:
        named = [unit for unit in guess.column.parsed.possible_units if unit in METRES_PER_UNIT]
        choices.append(dict.fromkeys([*_FACTORS[guess.quantity], *(named if guess.quantity == "distance" else [])]))
    fitting = []
    for units in product(*choices):
        scales = {guess.quantity: _scale(guess, unit) for guess, unit in zip(guesses, units, strict=True)}
        if _fits(samples, scales, _LEAST_PROPOSED_EXCESS_DB):
            fitting.append(units)
    return fitting


def _flags(guesses: list[GuessedUnit], units: tuple[str, ...]) -> str:
    return " ".join(f"--{guess.quantity}-unit {unit}" for guess, unit in zip(guesses, units, strict=True))
