"""netCDF files as groups of plain arrays. Going round xarray here saves a third of a run's time."""

import threading
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import netCDF4
import numpy as np

if TYPE_CHECKING:
    import xarray as xr

_HDF5 = threading.Lock()  # the library is not thread-safe


@dataclass(frozen=True, eq=False)
class Variable:
    dims: tuple[str, ...]
    values: np.ndarray
    attrs: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Group:
    variables: Mapping[str, Variable]
    attrs: Mapping[str, Any] = field(default_factory=dict)
    coordinates: tuple[str, ...] = ()
    """The variables that label a dimension without being named after it."""

    def __getitem__(self, name: str) -> np.ndarray:
        return self.variables[name].values

    def to_xarray(self) -> "xr.Dataset":
        import xarray as xr

        variables = {name: (item.dims, item.values.copy(), dict(item.attrs)) for name, item in self.variables.items()}
        return xr.Dataset(variables, attrs=dict(self.attrs)).set_coords(self.coordinates)


def _storable(text: str) -> str:
    """A file name from an old disk may not be valid Unicode."""
    return text.encode("utf-8", "backslashreplace").decode("utf-8").replace("\0", "")


def encode(groups: Mapping[str, Group]) -> bytes:
    """The bytes of a file. The root group's name is "/". Built in memory, so HDF5 never meets a full disk."""
    with _HDF5:
        size = sum(variable.values.nbytes for group in groups.values() for variable in group.variables.values())
        file = netCDF4.Dataset("results.nc", "w", memory=size + (1 << 18))
        try:
            file.set_fill_off()  # every value is written below
            filled = [
                pair
                for name, group in groups.items()
                for pair in _define(file if name == "/" else file.createGroup(name), group)
            ]
            for target, values in filled:
                if values.size:
                    target[:] = values
        finally:
            memory = file.close()
    return bytes(memory)  # pyright: ignore[reportArgumentType]


def _define(target: netCDF4.Dataset, group: Group) -> list[tuple[Any, np.ndarray]]:
    defined = []
    for name, variable in group.variables.items():
        values, attrs = variable.values, dict(variable.attrs)
        for dim, size in zip(variable.dims, values.shape, strict=True):
            if dim not in target.dimensions:
                target.createDimension(dim, size)
        if name not in group.coordinates and name not in variable.dims:
            along = [other for other in group.coordinates if {*group.variables[other].dims} <= {*variable.dims}]
            attrs |= {"coordinates": " ".join(along)} if along else {}
        if values.dtype.kind in "OU":
            values = np.array([_storable(text) for text in values.tolist()], dtype=object)
            created = target.createVariable(name, str, variable.dims)
        else:
            if values.dtype == bool:  # netCDF has no such type; this is how xarray marks one
                values, attrs = values.astype("i1"), attrs | {"dtype": "bool"}
            missing = np.nan if values.dtype.kind == "f" and name not in variable.dims else False
            created = target.createVariable(name, values.dtype, variable.dims, fill_value=missing)
        created.set_auto_maskandscale(False)
        created.setncatts(attrs)
        defined.append((created, values))
    long = {name: value for name, value in group.attrs.items() if isinstance(value, str) and len(value) > 10_000}
    target.setncatts({k: _storable(v) if isinstance(v, str) else v for k, v in group.attrs.items() if k not in long})
    for name, value in long.items():  # only the string type may pass 64 kB
        target.setncattr_string(name, _storable(value))
    return defined


def decode(data: bytes, only: tuple[str, ...] | None = None) -> dict[str, Group]:
    """The values and global attributes of a file's groups, or of `only` those named."""
    with _HDF5, netCDF4.Dataset("results.nc", memory=data) as file:
        file.set_auto_maskandscale(False)
        return {
            name: Group(
                {key: Variable(variable.dimensions, variable[...]) for key, variable in source.variables.items()},
                {key: source.getncattr(key) for key in source.ncattrs()},
            )
            for name, source in {"/": file, **file.groups}.items()
            if only is None or name in only
        }
