"""A simulated pair of lenses, as two Gaussian beams whose coupling has a closed form."""

import numpy as np
from campaigns import C, link, name_of, write_s2p

from friis.data.pair import Pair, PairBand
from friis.data.settings import Settings
from friis.pipeline.output.pair import pair_bytes

WAIST_M = 0.03
LENS_HZ = np.linspace(110e9, 119e9, 61)
LENS_M = [0.5, 0.8, 1.3, 2.0, 3.2, 5.0]


def rayleigh_range_m(frequency_hz):
    return np.pi * WAIST_M**2 * frequency_hz / C


def far_sum_db(frequency_hz):
    """Each beam has the gain 2 (k w)^2."""
    return 20 * np.log10(2 * (2 * np.pi * frequency_hz / C * WAIST_M) ** 2)


def near_range_loss_db(frequency_hz, distance_m):
    """Two like beams couple as 1 / (1 + (d / 2 z)^2), which far away is Friis's (2 z / d)^2."""
    return 10 * np.log10(1 + (2 * rayleigh_range_m(frequency_hz) / distance_m) ** 2)


def lens_band(start_hz=110e9, stop_hz=119e9, extra_db=0.0):
    """From 0.5 m to 5 m. Its uncertainty is 0.05 dB there, and grows to 0.45 dB in the far field."""
    frequency_hz = np.linspace(start_hz, stop_hz, 7)
    distance_m = np.append(np.geomspace(0.5, 50, 63), np.inf)
    gain_sum_db = far_sum_db(frequency_hz) - near_range_loss_db(frequency_hz, distance_m[:, None]) + extra_db
    u_db = 0.05 + 0.4 * np.maximum(1 - 5 / distance_m, 0)
    u_table_db = np.broadcast_to(u_db[:, None], gain_sum_db.shape)
    return PairBand(frequency_hz, distance_m, 5.0, gain_sum_db, u_table_db, np.outer(u_db, u_db))


def write_pair(folder, *bands, simulated=False, hashes=(), **settings):
    """`settings` are the reference's, as a manifest would hold them."""
    pair = Pair(bands or (lens_band(),), "bench", simulated, frozenset(hashes), Settings.model_validate(settings))
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "pair.nc").write_bytes(pair_bytes(pair))
    return folder / "pair.nc"


def write_channel(folder, exponent=1.8, distances_m=LENS_M, frequency_hz=LENS_HZ, manifest=None):
    """The lenses in a channel whose loss is that of free space at 1 m."""
    for distance_m in distances_m:
        extra_db = near_range_loss_db(frequency_hz, distance_m) + 10 * (exponent - 2) * np.log10(distance_m)
        s21 = link(frequency_hz, distance_m, extra_db, far_sum_db(frequency_hz) / 2)
        write_s2p(folder / name_of(distance_m), frequency_hz, s21)
    if manifest is not None:
        (folder / "campaign.toml").write_text(manifest, encoding="utf-8")
    return folder
