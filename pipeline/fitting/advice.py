"""What would narrow the interval of a quoted exponent most."""

from collections.abc import Sequence

from ...data.fits import SCATTER, Advice, Fit
from ...data.settings import Settings

_CURES = {
    SCATTER: ("the scatter of the positions", "measure more positions, over a wider span of distances"),
    "antennas": (
        "the antennas' near-range loss",
        "measure a free-space reference campaign with `friis gain`, and give its file with --pair",
    ),
    "pair": ("the measured pair", "measure the reference campaign again, at more distances and farther out"),
    "gains": (
        "the antennas' gains",
        "have the antennas calibrated, and declare their `uncertainty` under [tx] and [rx]",
    ),
    "instrument": (
        "the instrument",
        "calibrate the VNA more closely, and declare its `uncertainty` under [instrument]",
    ),
    "distances": (
        "the distances",
        "measure the distances more closely, and declare `distance_uncertainty` under [audit]",
    ),
    "drift": ("drift", "let the bench settle, and measure the first distance again at the end"),
    "leakage": ("leakage", "shield the test heads and cables, or measure nearer"),
    "air": ("the air's absorption", "declare `humidity` and `temperature` under [corrections]"),
}
"""For each source of the exponent's variance, what a sentence calls it and what to do about it."""
_DESCRIBE_ANTENNAS = "declare each antenna's `kind` and `aperture` under [tx] and [rx]"


def advise(fit: Fit, campaigns: Sequence[Settings]) -> Advice | None:
    """Say what would narrow the interval of the channel's exponent most.

    Parameters
    ----------
    fit : Fit
        That of a group's answer.
    campaigns : sequence of Settings
        Those of the campaigns among the inputs, for what they declare of their antennas.

    Returns
    -------
    Advice or None
        None where the fit has no channel, or is exact.
    """
    if fit.channel is None or not fit.channel.exponent_shares:
        return None
    shares = fit.channel.exponent_shares
    source = max(shares, key=shares.__getitem__)

    subject, cure = _CURES.get(source, (f'"{source}"', "reduce that error"))  # a user's dataset may name others
    if source == "antennas" and not all(map(_describes_antennas, campaigns)):
        cure = _DESCRIBE_ANTENNAS
    sentence = (
        f"To narrow the quoted interval, {cure}: {100 * shares[source]:.0f} % of its variance is due to {subject}."
    )
    return Advice(fit.group, fit.model, fit.frequency_hz, source, sentence)


def _describes_antennas(settings: Settings) -> bool:
    if settings.pair:  # then nothing is assumed of them
        return True
    return all(antenna.kind and antenna.aperture_m for antenna in (settings.tx, settings.rx))
