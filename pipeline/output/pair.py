"""The content of pair.nc. docs/results.md describes its layout."""

import xarray as xr

from ..._version import __version__
from ...data.pair import Pair, PairBand
from ...data.schema import PAIR_BAND, PAIR_CONVENTION, PAIR_FORMAT, as_json_attributes, build
from ...data.settings import with_settings
from .netcdf_bytes import encode_netcdf

_COMMENT = (
    "Each band is a group: band_1, band_2 and so on. Path loss = gain_sum - S21, in dB. "
    "Interpolate linearly in frequency and in 1/distance. The last distance is infinite: the far field."
)


def pair_bytes(pair: Pair) -> bytes:
    """The file holds no time of writing, so the same pair keeps the same hash."""
    attrs = {
        "Conventions": f"{PAIR_CONVENTION}-{PAIR_FORMAT}",
        "title": pair.name,
        "source": "simulated free-space reference" if pair.simulated else "measured free-space reference",
        "history": f"written by Friis {__version__}",
        "comment": _COMMENT,
        "format": PAIR_FORMAT,
        "simulated": int(pair.simulated),
    }
    attrs |= as_json_attributes(sweep_sha256=sorted(pair.sweep_sha256))
    groups = {"/": with_settings(xr.Dataset(attrs=attrs), pair.settings)}
    for number, band in enumerate(pair.bands, start=1):
        groups[f"band_{number}"] = _band_group(band)
    return encode_netcdf(groups, checksums=True)


def _band_group(band: PairBand) -> xr.Dataset:
    arrays = {
        "frequency": band.frequency_hz,
        "distance": band.distance_m,
        "other_distance": band.distance_m,
        "gain_sum": band.gain_sum_db,
        "gain_sum_u": band.gain_sum_u_db,
        "level_covariance": band.level_covariance_db2,
    }
    return build(PAIR_BAND, arrays, {"farthest_m": band.farthest_m})
