"""Groups of datasets as the bytes of a netCDF file, so that HDF5 never meets a share or a file that is in use."""

import tempfile
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr
from xarray.backends import NetCDF4DataStore

from ...instruments.text import valid_unicode

_HDF5 = threading.Lock()  # the library is not thread-safe


def encode(groups: Mapping[str, xr.Dataset]) -> bytes:
    """The root group's name is "/"."""
    size = sum(dataset.nbytes for dataset in groups.values()) + 2**18
    with _HDF5:
        # netCDF cannot append to a file that was made in memory, so that is only the way out where there is no room.
        try:
            with tempfile.TemporaryDirectory() as folder:
                (path := Path(folder, "results.nc")).write_bytes(bytes(size))  # HDF5 does not survive a full disk
                _fill(netCDF4.Dataset(path, "w", diskless=True, persist=True), groups)
                return path.read_bytes()
        except OSError:
            return bytes(_fill(netCDF4.Dataset("results.nc", "w", memory=size), groups))


def _fill(file: netCDF4.Dataset, groups: Mapping[str, xr.Dataset]) -> Any:
    try:
        # Group by group, as a data tree would leave out the audit's frequencies, which the root has too.
        for name, dataset in groups.items():
            _storable(dataset).dump_to_store(NetCDF4DataStore(file if name == "/" else file.createGroup(name)))
    finally:
        memory = file.close()
    return memory


def _storable(dataset: xr.Dataset) -> xr.Dataset:
    dataset = dataset.drop_encoding()
    for name, variable in list(dataset.variables.items()):
        if variable.dtype.kind in "OU" and not all(text.isascii() for text in variable.values):
            dataset[name] = variable.dims, np.array([*map(valid_unicode, variable.values)]), variable.attrs
        elif name in dataset.dims and variable.dtype.kind == "f":
            variable.encoding["_FillValue"] = None  # CF allows an axis no missing values
    return dataset.assign_attrs(
        {key: valid_unicode(text) for key, text in dataset.attrs.items() if isinstance(text, str)}
    )


@contextmanager
def _without_plugins() -> Iterator[None]:
    """These files need no compression plugin. On Windows, each look for one is slow and leaks a megabyte."""
    with _HDF5:
        if not getattr(netCDF4, "__has_plugin_path__", False):
            yield
            return
        paths = netCDF4.get_plugin_path()
        netCDF4.set_plugin_path([])
        try:
            yield
        finally:
            netCDF4.set_plugin_path(paths)


def decode(data: bytes) -> dict[str, xr.Dataset]:
    with _without_plugins(), xr.open_datatree(data, engine="netcdf4", decode_timedelta=False) as tree:
        return {node.name or "/": node.to_dataset(inherit=False).load() for node in tree.subtree}


def decode_group(data: bytes, name: str) -> xr.Dataset:
    with _without_plugins(), xr.open_dataset(data, engine="netcdf4", group=name) as dataset:
        return dataset.load()
