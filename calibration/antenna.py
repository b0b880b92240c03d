"""An antenna as declared, and the step from S21 to path loss."""

from dataclasses import dataclass

from ..instruments.arrays import FloatArray
from .curve import Curve


@dataclass(frozen=True, eq=False)
class Antenna:
    gain: Curve
    id: str | None = None
    aperture_m: float | None = None
    """The largest dimension of the aperture."""
    reference: bool = False
    """Whether its gain is to be taken as right."""


def path_loss_db(frequency_hz: FloatArray, s21_db: FloatArray, tx: Antenna, rx: Antenna) -> FloatArray:
    """Gtx(f) + Grx(f) - 20 lg|S21|."""
    return tx.gain.at(frequency_hz) + rx.gain.at(frequency_hz) - s21_db
