"""Writing pair.nc. docs/results.md describes its layout."""

from collections.abc import Collection
from pathlib import Path

import xarray as xr

from ..._version import __version__
from ...data.errors import InputError, Problem
from ...data.pair import Pair, PairBand
from ...data.result_names import PAIR
from ...data.schema import PAIR_BAND, PAIR_CONVENTION, PAIR_FORMAT, as_json_attributes, build
from ...data.settings import with_settings
from ...instruments.files import sha256
from .files import write_files
from .netcdf_bytes import encode_netcdf

_COMMENT = (
    "Each band is a group: band_1, band_2 and so on. Path loss = gain_sum - S21, in dB. "
    "Interpolate linearly in frequency and in 1/distance. The last distance is infinite: the far field."
)


def save_pair(pair: Pair, folder: Path, input_hashes: Collection[str] = ()) -> Path:
    """Write pair.nc, whole or not at all.

    Parameters
    ----------
    pair : Pair
    folder : Path
        It is made if need be.
    input_hashes : collection of str
        The SHA-256 of the reference's inputs other than its sweeps. No input is replaced.

    Returns
    -------
    Path
        The file.
    """
    path = folder / PAIR
    if path.is_file() and sha256(path.read_bytes()) in {*pair.sweep_sha256, *input_hashes}:
        text = "is an input, and would be replaced. Name another folder with --out."
        raise InputError(Problem.in_file(str(path), "pair_is_input", text).proposing("--out"))
    return write_files(folder, {PAIR: pair_bytes(pair)})[0]


def pair_bytes(pair: Pair) -> bytes:
    """The content of pair.nc. It holds no time of writing, so the same pair keeps the same hash."""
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
