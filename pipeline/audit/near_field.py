"""The antennas' near field: what is known of the pair before it is fitted, and the finding on the sweeps within it."""

from collections.abc import Sequence

import numpy as np

from ...calibration.free_space import far_field_distance_m, free_space_loss_db
from ...calibration.near_range import DeclaredAntenna, KnownPair, largest_dimension_m
from ...data.antennas import Antenna, gain_frequencies_hz
from ...data.arrays import FloatArray, finite_mean
from ...data.findings import Finding
from ...data.units import format_distance
from .bands import AuditedBand
from .bench import Bench
from .estimate import in_free_space
from .observations import Observations

_FOCUS_PER_SIZE = 0.1  # two like beams' confocal distances together, over one's linear gain times the wavelength
_MOST_SHORTFALL_DB = 8.0
_SHORTFALL_U_SHARE = 0.5
_CLEARLY_FARTHER = 1.05  # so that a distance of two digits lies beyond the sweep


def known_pair(bench: Bench, seen: Observations) -> KnownPair:
    """Say what is known of a band's antennas, before their near-range loss is fitted.

    Their gain is the one that the farthest third of the sweeps measure, so that the declared one cannot sway its own
    audit. That falls short of the far-field gain by the near-range loss. For two Gaussian beams whose confocal
    distances add up to z (Goldsmith, Quasioptical Systems, chapter 4), the level of S21 gives the shortfall::

        shortfall = 10 lg(1 + z^2 / d^2) = -10 lg(1 - (4 pi z / (gain x wavelength))^2 |S21|^2)

    Parameters
    ----------
    bench : Bench
        The sweeps of one band.
    seen : Observations
        It has the windows and the declared antennas.

    Returns
    -------
    KnownPair
    """
    in_band = np.isfinite(bench.excess_db).any(axis=0)
    frequency_hz = seen.windows["frequency"].values[in_band]
    middle_hz = float(frequency_hz.mean())
    farthest_third = bench.select(np.arange(len(bench) * 2 // 3, len(bench)))

    apparent_db = finite_mean(seen.gain_sum_db - farthest_third.excess_db, axis=1)
    free_space_db = free_space_loss_db(middle_hz, farthest_third.distance_m)
    s21_db = np.minimum(apparent_db - free_space_db, 0)  # an amplifier must not make the antennas look larger
    coupled_share = 1 - (4 * np.pi * _FOCUS_PER_SIZE) ** 2 * 10 ** (s21_db / 10)
    shortfall_db = -10 * np.log10(np.maximum(coupled_share, 10 ** (-_MOST_SHORTFALL_DB / 10)))
    gain_sum_dbi = float(np.median(free_space_db + s21_db + shortfall_db))

    table_hz = gain_frequencies_hz(seen.windows)[in_band]
    tx_dbi = float(seen.tx.gain.at(table_hz).mean())
    rx_dbi = float(seen.rx.gain.at(table_hz).mean())
    if not seen.declared and (tx_dbi or rx_dbi):  # one is a reference, and the other has the rest
        tx_dbi = tx_dbi or gain_sum_dbi - rx_dbi
        rx_dbi = gain_sum_dbi - tx_dbi
    return KnownPair(
        frequency_hz=middle_hz,
        spread_hz=float(frequency_hz.std()),
        gain_sum_dbi=gain_sum_dbi,
        gain_sum_u_db=_SHORTFALL_U_SHARE * float(np.median(shortfall_db)),
        tx_over_rx_db=tx_dbi - rx_dbi,
        tx=_as_declared(seen.tx),
        rx=_as_declared(seen.rx),
        is_removed=seen.has_pair,
    )


def declared_pair(
    tx: Antenna, rx: Antenna, frequency_hz: FloatArray, table_hz: FloatArray, u_db: float, *, is_removed: bool
) -> KnownPair:
    """Say what is known of a band's antennas from their declarations alone, for a link that need not be free space.

    Parameters
    ----------
    tx, rx : Antenna
        The antennas, as declared.
    frequency_hz, table_hz : ndarray
        The windows' centres, and where to look their gains up, in Hz.
    u_db : float
        The standard uncertainty of the gains' sum, in dB.
    is_removed : bool
        Whether a measured pair has already taken their near-range loss out.

    Returns
    -------
    KnownPair
    """
    tx_dbi = float(tx.gain.at(table_hz).mean())
    rx_dbi = float(rx.gain.at(table_hz).mean())
    return KnownPair(
        frequency_hz=float(frequency_hz.mean()),
        spread_hz=float(frequency_hz.std()),
        gain_sum_dbi=tx_dbi + rx_dbi,
        gain_sum_u_db=u_db,
        tx_over_rx_db=tx_dbi - rx_dbi,
        tx=_as_declared(tx),
        rx=_as_declared(rx),
        is_removed=is_removed,
    )


def near_field_findings(bands: Sequence[AuditedBand], seen: Observations) -> list[Finding]:
    """One finding on all the sweeps in the near field, if there are any.

    Those are the sweeps nearer than the Fraunhofer distance, 2 D^2 / wavelength, with the larger aperture D; and those
    in which the antennas were found to lose more than the tolerance. An aperture that is not declared is estimated from
    the declared gain, so nothing is said while the gains are being measured.
    """
    if not seen.declared or seen.has_pair:
        return []
    frequency_hz = gain_frequencies_hz(seen.windows)
    apertures_m = [_aperture_m(antenna, frequency_hz) for antenna in (seen.tx, seen.rx)]
    far_field_m = far_field_distance_m(frequency_hz, np.maximum(*apertures_m))
    within_fraunhofer = (seen.bench.distance_m[:, None] < far_field_m) & seen.eligible[:, None]
    loss_db = _antennas_loss_db(bands, seen)
    loses_much = loss_db > seen.settings.audit.tolerance_db
    is_near = within_fraunhofer | loses_much
    if not is_near.any():
        return []

    rows = np.flatnonzero(is_near.any(axis=1))
    farthest_m = seen.bench.distance_m[rows].max()
    if rows.size == 1:
        sweeps = f"The sweep at {format_distance(farthest_m)} is"
    else:
        sweeps = f"The {rows.size} sweeps out to {format_distance(farthest_m)} are"
    effect = f"adds up to {loss_db.max():.1f} dB to" if loses_much.any() else "can bias"
    where = "farther out"  # the antennas can lose much even past the Fraunhofer distance
    if far_field_m.max() > _CLEARLY_FARTHER * farthest_m:
        about = "" if seen.tx.aperture_m and seen.rx.aperture_m else "about "
        where = f"beyond {about}{format_distance(far_field_m.max(), 2)}"
    message = f"{sweeps} in the near field, which {effect} the plain fits. Measure {where}, or use a measured pair."
    start_hz, stop_hz = seen.band_of(is_near)
    file = seen.bench.files[rows[0]] if rows.size == 1 else None
    return [Finding.new("near_field", message, file=file, start_hz=start_hz, stop_hz=stop_hz)]


def _antennas_loss_db(bands: Sequence[AuditedBand], seen: Observations) -> FloatArray:
    """The antennas' near-range loss as a mean over its band, by (sweep, window), in dB. Zero where it is not known."""
    loss_db = np.zeros(seen.bench.excess_db.shape)
    for band in bands:
        if band.judgement and band.judgement.has_trend:
            posterior = in_free_space(band.judgement.estimate.posterior)
            distance_m = seen.bench.distance_m[band.audited_rows]
            loss_db[np.ix_(band.audited_rows, band.columns)] = posterior.antennas_loss_db(distance_m)[:, None]
    return loss_db


def _as_declared(antenna: Antenna) -> DeclaredAntenna:
    return DeclaredAntenna(antenna.kind, antenna.aperture_m)


def _aperture_m(antenna: Antenna, frequency_hz: FloatArray) -> FloatArray:
    """The aperture's largest dimension at each frequency, in metres: as declared, or else from the declared gain."""
    return largest_dimension_m(_as_declared(antenna), frequency_hz, antenna.gain.at(frequency_hz))
