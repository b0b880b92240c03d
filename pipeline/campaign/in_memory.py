"""A campaign from a mapping of distances to networks, sweeps or paths."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...instruments.declarations import Declarations
from ...instruments.errors import InputError, Problems
from ...instruments.sweep import Sweep
from ...instruments.units import format_distance
from .manifest import SweepSettings
from .manifest_file import parse_keywords
from .opening import Campaign
from .sweep_file import SweepFile


def campaign_in_memory(sweeps: Mapping[Any, Any]) -> Campaign:
    problems, files = Problems(), []
    for key, items in sweeps.items():
        with problems.collect():
            distance_m = parse_keywords(SweepSettings, file="-", distance="" if key is None else key)["distance_m"]
            files += [_sweep_file(item, distance_m) for item in (items if isinstance(items, list | tuple) else [items])]
    if not files and not problems.found:
        problems.add('There are no sweeps. Give one for each distance, like {"35 cm": network}.')
    files.sort(key=lambda file: (file.distance_m, file.name))
    names = distinct_names(file.name for file in files)
    named = tuple(replace(file, name=name) for file, name in zip(files, names, strict=True))
    return Campaign(sweeps=named, problems=tuple(problems.found))


def distinct_names(names: Iterable[str]) -> list[str]:
    """A name that recurs is numbered."""
    distinct: dict[str, None] = {}
    for name in names:
        candidate, number = name, 1
        while candidate in distinct:
            number += 1
            candidate = f"{name} ({number})"
        distinct[candidate] = None
    return list(distinct)


def _sweep_file(item: Any, distance_m: float) -> SweepFile:
    place = format_distance(distance_m)
    if isinstance(item, str | os.PathLike):
        return SweepFile(Path(item).name, Path(item), distance_m, {}, Declarations())
    if isinstance(item, Sweep):
        name, sweep = place, _with_arrays(item, place)
    elif hasattr(item, "nports"):
        name, sweep = item.name or place, Sweep.from_network(item)
    else:
        raise InputError(f"{place}: a {type(item).__name__} is not a sweep. Give a skrf.Network, a Sweep or a path.")
    return SweepFile(name, Path(), distance_m, {}, Declarations(), sweep=sweep)


def _with_arrays(sweep: Sweep, place: str) -> Sweep:
    """A sweep that the user made has passed no check yet."""
    kinds = {"frequency_hz": float, "s21_db": float, "s21": complex, "s11": complex, "s22": complex}
    given = {name: np.asarray(getattr(sweep, name)) for name in kinds if getattr(sweep, name) is not None}
    frequency_hz = given["frequency_hz"]
    if any(
        not np.can_cast(values.dtype, kinds[name]) or values.shape != (frequency_hz.size,)
        for name, values in given.items()
    ):
        raise InputError(f"{place}: the sweep's arrays differ in length, or its levels are not real. Correct them.")
    if not (frequency_hz.size and (np.diff(frequency_hz) > 0).all() and 1e3 <= frequency_hz[-1] < np.inf):
        raise InputError(f"{place}: the sweep's frequencies do not rise, or are not in Hz. Correct them.")
    if "s21" in given and (np.abs(np.abs(given["s21"]) * 10 ** (-given["s21_db"] / 20) - 1) > 1e-5).any():
        raise InputError(f"{place}: the sweep's s21 and s21_db disagree. Change both, or set s21 to None.")
    return replace(sweep, **{name: values.astype(kinds[name]) for name, values in given.items()})
