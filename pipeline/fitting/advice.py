"""The exponent to quote for each group, and what would narrow its interval most."""

from collections.abc import Sequence

from ...data.fits import SCATTER, Advice, Fit
from ...data.settings import Settings

_FLOATING_MODELS = ("abg", "fi")  # a wrong level leaves their exponents alone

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


def advise(fits: Sequence[Fit], campaigns: Sequence[Settings]) -> Advice | None:
    """Say which of a group's fits has the exponent to quote, and what would narrow that exponent's interval most.

    Parameters
    ----------
    fits : sequence of Fit
        All of one group, with their channels.
    campaigns : sequence of Settings
        Those of the campaigns among the inputs, for what they declare of their antennas.

    Returns
    -------
    Advice or None
        None where no exponent of the channel has an interval.
    """
    fit = _fit_to_quote([fit for fit in fits if fit.channel and fit.channel.exponent_shares])
    if fit is None or fit.channel is None:
        return None
    shares = fit.channel.exponent_shares
    source = max(shares, key=shares.__getitem__)

    subject, cure = _CURES.get(source, (f'"{source}"', "reduce that error"))  # a user's dataset may name others
    if source == "antennas" and not all(map(_describes_antennas, campaigns)):
        cure = _DESCRIBE_ANTENNAS
    sentence = f"To narrow its interval, {cure}: {100 * shares[source]:.0f} % of its variance is due to {subject}."
    return Advice(fit.group, fit.model, fit.frequency_hz, source, sentence)


def _fit_to_quote(fits: Sequence[Fit]) -> Fit | None:
    """A fit over the band before one of a window, and then a floating intercept first. Of windows, the middle one."""
    candidates = [fit for fit in fits if fit.frequency_hz is None] or fits
    if not candidates:
        return None
    models = [fit.model for fit in candidates]
    model = next((name for name in _FLOATING_MODELS if name in models), models[0])
    of_model = [fit for fit in candidates if fit.model == model]
    return of_model[len(of_model) // 2]


def _describes_antennas(settings: Settings) -> bool:
    if settings.pair:  # then nothing is assumed of them
        return True
    return all(antenna.kind and antenna.aperture_m for antenna in (settings.tx, settings.rx))
