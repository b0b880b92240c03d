"""Groups of datasets as the bytes of a netCDF file, so that HDF5 never meets a share or a file that is in use.

All text is stored as UTF-8 in NC_CHAR, since Octave cannot read NC_STRING, nor even list a file that has any.
"""

import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from ...instruments.files import valid_unicode
from ...instruments.netcdf import hdf5_lock

_OVERHEAD_BYTES = 2**18  # room for the attributes and the file's structure


def encode_netcdf(groups: Mapping[str, xr.Dataset], *, checksums: bool = False) -> bytes:
    """A netCDF file of these groups. The root's name is "/". With `checksums`, any reader notices damaged numbers."""
    size = sum(dataset.nbytes for dataset in groups.values()) + _OVERHEAD_BYTES
    with hdf5_lock:
        # netCDF cannot append to a file that was made in memory, so that is only the way out where there is no room.
        try:
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder, "results.nc")
                path.write_bytes(bytes(size))  # HDF5 does not survive a full disk, so try the room first
                _fill(netCDF4.Dataset(path, "w", diskless=True, persist=True), groups, checksums)
                return path.read_bytes()
        except OSError:
            return bytes(_fill(netCDF4.Dataset("results.nc", "w", memory=size), groups, checksums))


def _fill(file: netCDF4.Dataset, groups: Mapping[str, xr.Dataset], checksums: bool) -> Any:
    """Write the groups and close the file. A file in memory gives its content.

    All variables are defined before any is written, since netCDF rewrites the file's structure at each change between
    the two. That is three times as fast as xarray's own writer, and xarray reads the same datasets back.
    """
    try:
        pending = []
        for name, dataset in groups.items():
            pending += _define(file if name == "/" else file.createGroup(name), dataset, checksums)
        for variable, values in pending:
            variable.set_auto_maskandscale(False)
            variable[...] = values
    finally:
        memory = file.close()
    return memory


def _define(group: netCDF4.Dataset, dataset: xr.Dataset, checksums: bool) -> list[tuple[netCDF4.Variable, np.ndarray]]:
    """Define a dataset of numbers, truth values and texts in a group. It gives each variable with its values."""
    for dim, size in dataset.sizes.items():
        group.createDimension(str(dim), size)
    auxiliary = {str(name): set(dataset.variables[name].dims) for name in dataset.coords if name not in dataset.dims}
    unclaimed = set(auxiliary)

    defined = []
    for name, variable in dataset.variables.items():
        values = variable.values
        attrs = dict(variable.attrs)
        if name in dataset.data_vars:
            coordinates = sorted(other for other, dims in auxiliary.items() if dims <= set(variable.dims))
            unclaimed.difference_update(coordinates)
            if coordinates:
                attrs["coordinates"] = " ".join(coordinates)
        if values.dtype == bool:  # as xarray stores them
            values = values.astype(np.int8)
            attrs["dtype"] = "bool"

        dims = [str(dim) for dim in variable.dims]
        if values.dtype.kind in "OU":
            values = _as_characters(values)
            stored = group.createVariable(str(name), "S1", [*dims, _text_dimension(group, values.shape[-1])])
            attrs["_Encoding"] = "utf-8"  # by which xarray and netCDF4 give texts again
        else:
            may_be_missing = values.dtype.kind == "f" and name not in dataset.dims  # CF allows an axis no gaps
            fill_value = np.nan if may_be_missing else None
            stored = group.createVariable(str(name), values.dtype, dims, fill_value=fill_value, fletcher32=checksums)
        stored.setncatts(_with_text_as_bytes(attrs))
        defined.append((stored, values))

    attrs = dict(dataset.attrs)
    if unclaimed:
        attrs["coordinates"] = " ".join(sorted(unclaimed))
    group.setncatts(_with_text_as_bytes(attrs))
    return defined


def _as_characters(texts: np.ndarray) -> np.ndarray:
    """The texts' bytes along a new last axis, padded with zeros."""
    encoded = np.array([valid_unicode(str(text)).encode() for text in texts.flat], dtype=bytes)
    return encoded.view("S1").reshape(*texts.shape, encoded.itemsize)


def _text_dimension(group: netCDF4.Dataset, length: int) -> str:
    """The dimension for texts of up to so many bytes, named as xarray names it. It is made if need be."""
    name = f"string{length}"
    if name not in group.dimensions:
        group.createDimension(name, length)
    return name


def _with_text_as_bytes(attrs: Mapping[str, Any]) -> dict[str, Any]:
    """netCDF4 stores bytes as NC_CHAR, but a `str` as NC_STRING unless it is ASCII."""
    return {key: valid_unicode(value).encode() if isinstance(value, str) else value for key, value in attrs.items()}
