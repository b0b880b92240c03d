"""The groups of a netCDF file, from its bytes: so HDF5 never meets a share or a file that is in use."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

import xarray as xr

hdf5_lock = threading.Lock()
"""Held by whatever reads or writes netCDF, since HDF5 is not thread-safe."""

NETCDF_ERRORS = (OSError, RuntimeError, LookupError, ValueError, TypeError, AttributeError)
"""What reading a damaged or a foreign file may raise."""


def decode_netcdf(data: bytes) -> dict[str, xr.Dataset]:
    """Every group of a netCDF file, by name."""
    with _without_plugins(), xr.open_datatree(data, engine="netcdf4", decode_timedelta=False) as tree:
        return {node.name or "/": _with_plain_texts(node.to_dataset(inherit=False).load()) for node in tree.subtree}


def decode_group(data: bytes, name: str) -> xr.Dataset:
    """One group of a netCDF file."""
    with _without_plugins(), xr.open_dataset(data, engine="netcdf4", group=name) as dataset:
        return _with_plain_texts(dataset.load())


def _with_plain_texts(dataset: xr.Dataset) -> xr.Dataset:
    """xarray gives stored characters as objects. They become arrays of `str`, as they were before they were saved."""
    texts = {}
    for name, variable in dataset.variables.items():
        if variable.dtype == object:
            texts[name] = xr.Variable(variable.dims, variable.values.astype(str), variable.attrs)
    return dataset.assign(texts) if texts else dataset


@contextmanager
def _without_plugins() -> Iterator[None]:
    """These files need no compression plugin. On Windows, each look for one is slow and leaks a megabyte."""
    import netCDF4  # the stages do without it, unless there is a pair to read

    with hdf5_lock:
        if not getattr(netCDF4, "__has_plugin_path__", False):
            yield
            return
        paths = netCDF4.get_plugin_path()
        netCDF4.set_plugin_path([])
        try:
            yield
        finally:
            netCDF4.set_plugin_path(paths)
