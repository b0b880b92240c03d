"""The check for windows near the noise floor, where the noise hides part of the loss."""

from ...data.findings import Finding
from ...data.units import format_band
from .observations import Observations


def check(seen: Observations) -> list[Finding]:
    """One finding on all the windows that the audit has left out as too near the noise floor, if there are any."""
    if not seen.noisy.any():
        return []
    floor_db = seen.settings.instrument.floor_db
    floor = "a noise floor, or in dense multipath" if floor_db is None else f"the noise floor, {floor_db:g} dB"
    text = (
        f"within {seen.noise_margin_db:g} dB of {floor}, in {seen.noisy.sum()} windows from "
        f"{format_band(*seen.band_of(seen.noisy))}. Only the plain fits keep these. Narrow the IF "
        "bandwidth, or set noise_margin under [corrections]."
    )
    return [seen.finding_in(seen.noisy, "noise_floor", text)]
