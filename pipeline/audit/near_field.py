"""The check for sweeps in the near field, where the antennas have not yet reached their far-field gain."""

import numpy as np

from ...calibration.free_space import aperture_from_gain_m, far_field_distance_m
from ...data.antennas import Antenna, gain_frequencies_hz
from ...data.arrays import FloatArray
from ...data.findings import Finding
from ...data.units import format_distance
from .observations import Observations


def check(seen: Observations) -> list[Finding]:
    """One finding on all the sweeps nearer than the Fraunhofer distance, 2 D^2 / wavelength, if there are any.

    D is the larger of the two apertures. One that is not declared is estimated from the declared gain, so nothing is
    said while the gains are being measured.
    """
    if not seen.declared:
        return []
    frequency_hz = gain_frequencies_hz(seen.windows)
    aperture_m = np.maximum(_aperture_m(seen.tx, frequency_hz), _aperture_m(seen.rx, frequency_hz))
    far_field_m = far_field_distance_m(frequency_hz, aperture_m)
    too_near = (seen.bench.distance_m[:, None] < far_field_m) & seen.eligible[:, None]
    if not too_near.any():
        return []

    start = format_distance(far_field_m.max(), 2)
    if not (seen.tx.aperture_m and seen.rx.aperture_m):
        start += " (estimated from the gain)"
    text = (
        f"nearer than the far field, which starts at up to {start}. There the gain falls short. The gain error allows "
        "for that; the fits do not. Measure farther out if you can."
    )
    return [seen.finding_in(too_near, "near_field", text)]


def _aperture_m(antenna: Antenna, frequency_hz: FloatArray) -> FloatArray:
    """The aperture's largest dimension at each frequency, in metres: as declared, or else a horn's of this gain."""
    if antenna.aperture_m:
        return np.full(frequency_hz.shape, antenna.aperture_m)
    return aperture_from_gain_m(frequency_hz, antenna.gain.at(frequency_hz))
