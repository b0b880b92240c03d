"""Reading pair.nc. docs/results.md describes its layout."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import xarray as xr

from ..data.errors import InputError, Problem
from ..data.pair import Pair, PairBand
from ..data.result_names import PAIR
from ..data.schema import PAIR_BAND, PAIR_CONVENTION, PAIR_FORMAT, json_attribute
from ..data.settings import settings_of
from .files import read_file, sha256
from .netcdf import NETCDF_ERRORS, decode_netcdf

_HDF5_SIGNATURE = b"\x89HDF"
_WHICH_FILE = f"Give the {PAIR} that `friis gain` writes into the results of a free-space reference."


def read_pair(path: Path, name: str) -> tuple[Pair, str]:
    """Read a measured pair.

    Parameters
    ----------
    path : Path
        The file.
    name : str
        What messages call it.

    Returns
    -------
    pair : Pair
    digest : str
        The file's SHA-256.
    """
    if not path.is_file():
        cause = "is a folder" if path.is_dir() else "there is no such file"
        raise InputError(Problem.in_file(name, "pair_missing", f"{cause}. {_WHICH_FILE}"))
    data = read_file(path, name)
    not_a_pair = Problem.in_file(name, "not_a_pair", f"is not a measured pair. {_WHICH_FILE}")
    if not data.startswith(_HDF5_SIGNATURE):
        raise InputError(not_a_pair)

    try:
        groups = decode_netcdf(data)
        attrs = groups["/"].attrs
        if not str(attrs.get("Conventions")).startswith(PAIR_CONVENTION):
            problem = not_a_pair
        elif attrs["format"] > PAIR_FORMAT:
            text = f"has format {attrs['format']}, and this release reads pairs up to {PAIR_FORMAT}. Upgrade Friis."
            problem = Problem.in_file(name, "newer_pair_format", text)
        else:
            return _restore_pair(groups), sha256(data)
    except NETCDF_ERRORS:
        text = "is damaged. Copy it again, or make it again with `friis gain` on its reference."
        problem = Problem.in_file(name, "damaged_pair", text)
    raise InputError(problem)


def _restore_pair(groups: Mapping[str, xr.Dataset]) -> Pair:
    root = groups["/"]
    bands = [_restore_band(group) for name, group in groups.items() if name.startswith("band_")]
    if not bands:
        raise ValueError("no band")
    return Pair(
        bands=tuple(sorted(bands, key=lambda band: band.band_hz)),
        name=str(root.attrs["title"]),
        simulated=bool(root.attrs["simulated"]),
        sweep_sha256=frozenset(json_attribute(root, "sweep_sha256")),
        settings=settings_of(root),
    )


def _restore_band(group: xr.Dataset) -> PairBand:
    """Interpolation would make numbers of a table that is out of order or has gaps, so those are a ValueError."""
    arrays = {name: group[name].transpose(*definition.dims).values for name, definition in PAIR_BAND.items()}
    band = PairBand(
        frequency_hz=arrays["frequency"],
        distance_m=arrays["distance"],
        farthest_m=float(group.attrs["farthest_m"]),
        gain_sum_db=arrays["gain_sum"],
        gain_sum_u_db=arrays["gain_sum_u"],
        level_covariance_db2=arrays["level_covariance"],
    )
    if (np.diff(band.frequency_hz) < 0).any() or not (np.diff(band.distance_m) > 0).all():
        raise ValueError("an axis does not rise")
    if not 0 < band.nearest_m <= band.farthest_m < band.distance_m[-1] == np.inf:
        raise ValueError("the distances do not run from the reference's to the far field")
    for values in (band.frequency_hz, band.gain_sum_db, band.gain_sum_u_db, band.level_covariance_db2):
        if values.size == 0 or not np.isfinite(values).all():
            raise ValueError("a value is missing")
    return band
