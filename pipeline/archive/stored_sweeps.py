"""The sweeps in campaign.nc, read back by their place among its bytes.

Opening the file through netCDF takes a third as long as parsing the sweeps again. Its arrays lie in it as they lie in
memory, so for a file whose hash is unchanged, knowing where is enough.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...instruments.sweep import Sweep
from ..ingest import sweep_key
from ..result import Result
from ..storage.netcdf import Group, Variable
from ..storage.restore import restore_sweeps
from ..storage.schema import sweeps_group


def locate_sweeps(result: Result, dataset: bytes) -> dict[str, Any] | None:
    """Where the result's sweeps are in the bytes of its campaign.nc; None if they are not stored as plain arrays."""
    group, arrays, start = sweeps_group(result), {}, 0
    for name, variable in group.variables.items():
        content = variable.values.tobytes()
        start = dataset.find(content[:256], start)  # nearly always, one array follows the other
        if not dataset.startswith(content, max(start, 0)) or start < 0:
            start = dataset.find(content)
        if start < 0:
            return None
        arrays[name] = [variable.values.dtype.str, variable.values.size, start]
        start += len(content)
    keys = {
        name: sweep_key(name, result.sha256[name], sweep["read"]) for name, sweep in result.settings["sweeps"].items()
    }
    return {"arrays": arrays, "sweeps": group.attrs["sweeps"], "keys": keys}


def sweeps_at(places: Mapping[str, Any], dataset: bytes) -> dict[str, Sweep]:
    """By their `sweep_key`, for `ingest`."""
    variables = {name: Variable((), np.frombuffer(dataset, *place).copy()) for name, place in places["arrays"].items()}
    sweeps = restore_sweeps(Group(variables, {"sweeps": places["sweeps"]}))
    return {places["keys"][name]: sweep for name, sweep in sweeps.items()}
