"""Reading the sweeps of a file, whatever its format."""

import os
import re
import warnings
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Literal

import numpy as np

from .array_files import is_array_file, read_arrays
from .declarations import PHASES, ColumnKind, Declarations, Format
from .errors import InputError, Problems, name_some
from .files import read_file
from .formats.array_sweeps import read_array_sweeps
from .formats.channels import Channel, link_trace
from .formats.stamps import header_facts
from .formats.text_files import TOUCHSTONE_SUFFIX, is_touchstone, read_text, read_workbook, shows_a_sweep, sweep_text
from .formats.traces import Trace, require_few_sweeps, sweep_fields
from .places import Place, is_distance, sweep_name
from .sweep import Sweep
from .tables.workbooks import is_workbook
from .text import decode_leniently

_CITI_SUFFIX = re.compile(r"\.(cti|citi)$", re.IGNORECASE)
_TEXT_SUFFIX = re.compile(r"\.(csv|tsv|txt|dat|prn|asc)$", re.IGNORECASE)
_CONTAINER_SUFFIX = re.compile(r"\.(mat|np[yz]|xlsx|xlsm|xls|ods|mdf|mdif)$", re.IGNORECASE)
_NOTHING = Declarations()


def has_sweep_suffix(name: str) -> bool:
    return bool(TOUCHSTONE_SUFFIX.search(name) or _CITI_SUFFIX.search(name))


def sweep_likelihood(name: str, head: bytes) -> Literal["sweep", "maybe", "container", "no"]:
    """Whether a file is a sweep, by its name and its first few thousand bytes."""
    if has_sweep_suffix(name):
        return "sweep"
    if _TEXT_SUFFIX.search(name):
        return "sweep" if shows_a_sweep(decode_leniently(head)) else "maybe"
    return "container" if _CONTAINER_SUFFIX.search(name) else "no"


# Filler values overflow and zeros have no logarithm. Both end as masked points.
@np.errstate(all="ignore")
def parse_sweeps(
    data: bytes, name: str, declared: Declarations = _NOTHING, second: tuple[bytes, str] | None = None
) -> dict[Place, Sweep]:
    """Each sweep of a file, by its place. A `second` file, with its name, holds the phase or the imaginary part."""
    notes: list[str] = []
    text = _text_of(data, name)
    facts = header_facts(text)
    if text and is_touchstone(text, name, declared):
        from .formats.touchstone import read_touchstone  # scikit-rf is slow to import

        return {(): Sweep(**sweep_fields(partial(read_touchstone, text, name), name, declared), **facts)}
    channels = _channels(data, text, name, declared, notes)
    if second:
        channels += _second_half(*second, declared, notes)
    by_place, problems, sweeps = _by_place(channels, name), Problems(), {}
    for place, own in by_place.items():
        own_name = sweep_name(name, place if len(by_place) > 1 else ())
        with problems.collect():
            sweeps[place] = Sweep(**sweep_fields(partial(_link, own, own_name, notes), own_name, declared), **facts)
    problems.raise_if_any()
    return _with_shared_warnings(sweeps, name)


def _with_shared_warnings(sweeps: dict[Place, Sweep], name: str) -> dict[Place, Sweep]:
    """What holds for every sweep of a file is said of the file."""
    if len(sweeps) == 1:
        return sweeps
    said = {
        place: [own.removeprefix(sweep_name(name, place)) for own in sweep.warnings] for place, sweep in sweeps.items()
    }
    shared = set.intersection(*map(set, said.values()))
    return {
        place: replace(
            sweep, warnings=tuple(sweep_name(name, () if own in shared else place) + own for own in said[place])
        )
        for place, sweep in sweeps.items()
    }


def _text_of(data: bytes, name: str) -> str:
    """Empty for a binary format."""
    return "" if is_array_file(data, name) or is_workbook(data) else sweep_text(data, name)


def _second_half(data: bytes, name: str, declared: Declarations, notes: list[str]) -> list[Channel]:
    """Declared `columns` describe the first file, and do not say in which unit a second like it has its phase."""
    try:
        channels = _channels(data, _text_of(data, name), name, replace(declared, columns=None), notes)
    except InputError:
        if not declared.columns:
            raise
        channels = []
    if not (halves := [channel for channel in channels if channel.kind in (*PHASES, "imaginary")]):
        notes.append(f'{name} is not used, as no heading there says that it holds a phase, like "S21 (deg)".')
    return halves


def _link(channels: list[Channel], name: str, notes: list[str], declared: Declarations) -> Trace:
    return link_trace(channels, name, declared, list(dict.fromkeys(notes)))


def _channels(data: bytes, text: str, name: str, declared: Declarations, notes: list[str]) -> list[Channel]:
    if text:
        return read_text(text, name, declared, notes)
    if is_array_file(data, name):
        return read_array_sweeps(read_arrays(data, name), name, declared, notes)
    return read_workbook(data, name, declared, notes)


def _by_place(channels: list[Channel], name: str) -> dict[Place, list[Channel]]:
    """A variable that never changes is dropped, unless it is the distance."""
    if not channels:
        raise InputError(f"{name}: holds no points. Save the sweep again.")
    constant = set.intersection(*map(set, {channel.place for channel in channels}))
    found = defaultdict(list)
    for channel in channels:
        place = tuple(entry for entry in channel.place if entry not in constant or is_distance(*entry))
        found[place].append(channel)
    require_few_sweeps(len(found), name)
    return found


def parse_sweep(data: bytes, name: str, declared: Declarations = _NOTHING) -> Sweep:
    (place, sweep), *others = parse_sweeps(data, name, declared).items()
    if others:
        raise InputError(
            f"{name}: holds more than one sweep: {len(others) + 1}, by {name_some(dict(place)) or 'their headings'}. "
            "Give it to `friis run` or friis.open_sweeps, which read it as a campaign."
        )
    return sweep


def read_sweep(
    path: str | os.PathLike[str],
    *,
    parameter: str | None = None,
    columns: Sequence[ColumnKind] | None = None,
    format: Format | None = None,
    frequency_unit: str | None = None,
    sheet: str | None = None,
    variable: str | None = None,
) -> Sweep:
    """Read one sweep from a Touchstone, CITI, MDIF, CSV, MATLAB or .npz file, or from a workbook.

    The keywords declare what a file does not say itself, like the manifest's [read] table.

    Parameters
    ----------
    path : path
        The file. Its content decides the format.
    parameter : str, optional
        The link, such as "S31" or a trace's name. S21 by default.
    columns : list of str, optional
        What each column of a text export holds, such as ["frequency", "db", "degrees"].
    format : {"db", "ma", "ri"}, optional
        The pairs of a Touchstone file that has no option line.
    frequency_unit : {"Hz", "kHz", "MHz", "GHz", "THz"}, optional
        The unit of the file's frequencies.
    sheet : str, optional
        The sheet of a workbook.
    variable : str, optional
        The array of a MATLAB or .npz file that holds the link.

    Returns
    -------
    Sweep
        What was merged, masked or assumed is warned of, and kept in its `warnings`.
    """
    kinds = None if columns is None else tuple(columns)
    declared = Declarations(parameter, kinds, format, frequency_unit, sheet, variable)
    path = Path(path)
    sweep = parse_sweep(read_file(path, path.name), path.name, declared)
    for warning in sweep.warnings:
        warnings.warn(warning, stacklevel=2)
    return sweep
