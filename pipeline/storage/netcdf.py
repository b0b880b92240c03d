"""Groups of datasets as the bytes of a netCDF file.

Both ways go through memory: HDF5 then never meets a full disk, nor a Windows path that it cannot spell.
"""

import threading
from collections.abc import Mapping

import netCDF4
import numpy as np
import xarray as xr
from xarray.backends import NetCDF4DataStore

from ...instruments.text import valid_unicode

_HDF5 = threading.Lock()  # the library is not thread-safe


def encode(groups: Mapping[str, xr.Dataset]) -> bytes:
    """The root group's name is "/"."""
    with _HDF5:
        file = netCDF4.Dataset("results.nc", "w", memory=sum(dataset.nbytes for dataset in groups.values()) + 2**18)
        try:
            # Group by group, as a data tree would leave out the audit's frequencies, which the root has too.
            for name, dataset in groups.items():
                store = NetCDF4DataStore(file if name == "/" else file.createGroup(name))
                _storable(dataset).dump_to_store(store)
        finally:
            memory = file.close()
    return bytes(memory)  # pyright: ignore[reportArgumentType]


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


def decode(data: bytes) -> dict[str, xr.Dataset]:
    with _HDF5, xr.open_datatree(data, engine="netcdf4", decode_timedelta=False) as tree:
        return {node.name or "/": node.to_dataset(inherit=False).load() for node in tree.subtree}


def decode_group(data: bytes, name: str) -> xr.Dataset:
    with _HDF5, xr.open_dataset(data, engine="netcdf4", group=name) as dataset:
        return dataset.load()
