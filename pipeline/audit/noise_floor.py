"""The check for windows near the noise floor, where the noise hides part of the loss."""

from ...data.findings import Finding
from .observations import Observations
from .verdict import say_band


def check(seen: Observations) -> list[Finding]:
    """One finding on all the windows that the audit has left out as too near the noise floor, if there are any."""
    if not seen.noisy.any():
        return []
    floor_db = seen.settings.instrument.floor_db
    floor = "a noise floor, or in dense multipath" if floor_db is None else f"the noise floor of {floor_db:g} dB"
    windows = "1 window" if seen.noisy.sum() == 1 else f"{seen.noisy.sum()} windows"
    can_mask = floor_db is not None and seen.settings.corrections.noise_margin_db is None
    cure = "set noise_margin under [corrections]" if can_mask else "raise the power"
    start_hz, stop_hz = seen.band_of(seen.noisy)
    text = (
        f"within {seen.noise_margin_db:g} dB of {floor}, in {windows} {say_band(start_hz, stop_hz)}. "
        f"That biases the plain fits. Narrow the IF bandwidth, or {cure}."
    )
    files = seen.windows["file"].values[seen.noisy.any(axis=1)].tolist()
    return [Finding.in_files("noise_floor", files, text, start_hz=start_hz, stop_hz=stop_hz)]
