"""An antenna as declared."""

from dataclasses import dataclass

from .curve import Curve


@dataclass(frozen=True, eq=False)
class Antenna:
    gain: Curve
    aperture_m: float | None = None
    """The largest dimension of the aperture."""
    reference: bool = False
    """Whether its gain is to be taken as right."""
