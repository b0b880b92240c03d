"""CITIfile: a list of frequencies, then one BEGIN ... END block for each DATA line."""

import re
from dataclasses import dataclass, field

import numpy as np

from ..arrays import FloatArray
from ..declarations import Declarations
from ..errors import InputError
from ..text import excerpt
from .channels import Channel, link_trace
from .touchstone_rows import Row, split_values
from .traces import Trace, hz_per_unit, require_few_enough

_KINDS = {
    "RI": ("real", "imaginary"),
    "MAGANGLE": ("magnitude", "degrees"),
    "MA": ("magnitude", "degrees"),
    "DBANGLE": ("db", "degrees"),
    "DB": ("db",),
    "MAG": ("magnitude",),
}
_BLOCK_ENDS = {"BEGIN": "END", "VAR_LIST_BEGIN": "VAR_LIST_END", "SEG_LIST_BEGIN": "SEG_LIST_END"}


@dataclass
class _Package:
    variables: list[list[str]] = field(default_factory=list)
    arrays: list[list[str]] = field(default_factory=list)
    axes: list[list[Row]] = field(default_factory=list)
    blocks: list[list[Row]] = field(default_factory=list)


def read_citi(text: str, name: str, declared: Declarations) -> Trace:
    notes: list[str] = []
    hz_per_unit("hz", declared, name, notes)
    channels, frequency_hz = [], None
    for package in _packages(text, name):
        if not package.arrays:
            continue
        frequency_hz = _frequencies_hz(package, frequency_hz, name)
        if len(package.blocks) != len(package.arrays):
            raise InputError(
                f"{name}: declares {len(package.arrays)} arrays but holds {len(package.blocks)}. "
                "The file looks cut off; save the sweep again."
            )
        for (label, *form), block in zip(package.arrays, package.blocks, strict=True):
            kinds = _KINDS.get("".join(form), ("other",))
            values = _numbers(block, frequency_hz.size, name)
            if values.shape[1] < len(kinds):
                raise InputError(f"{name}, line {block[0][0]}: one value where {label} has two. Save the sweep again.")
            parameter, lines = re.sub(r"^S\[(\d),(\d)\]$", r"S\1\2", label), [line for line, _ in block]
            channels += [Channel(parameter, kind, frequency_hz, values[:, at], lines) for at, kind in enumerate(kinds)]
    if not channels:
        raise InputError(f"{name}: holds no points. Save the sweep again.")
    return link_trace(channels, name, declared, notes)


def _packages(text: str, name: str) -> list[_Package]:
    packages, block, end = [_Package()], [], None
    for number, whole in enumerate(text.upper().split("\n"), start=1):
        line = whole.strip()
        if not line or line.startswith(("#", "!", "COMMENT")):
            continue
        if end:
            if line == end:
                end = None
            else:
                block.append((number, split_values(line.removeprefix("SEG"))))
                require_few_enough(len(block), name)
            continue
        keyword, *words = line.split()
        if keyword == "CITIFILE":
            packages.append(_Package())
        elif keyword in ("VAR", "DATA") and words:
            (packages[-1].variables if keyword == "VAR" else packages[-1].arrays).append(words)
        elif keyword in _BLOCK_ENDS:
            block, end = [], _BLOCK_ENDS[keyword]
            (packages[-1].blocks if keyword == "BEGIN" else packages[-1].axes).append(block)
    if end:
        raise InputError(f"{name}: its last block lacks {end}. The file looks cut off; save the sweep again.")
    return packages


def _frequencies_hz(package: _Package, earlier_hz: FloatArray | None, name: str) -> FloatArray:
    counts = [int(words[-1]) if re.fullmatch(r"[0-9]{1,30}", words[-1]) else 0 for words in package.variables]
    swept = [at for at, words in enumerate(package.variables) if words[0].startswith("FREQ")]
    if len(swept) != 1 or any(count != 1 for at, count in enumerate(counts) if at != swept[0]):
        variables = " and ".join(excerpt(words[0]) for words in package.variables[:4]) or "nothing"
        raise InputError(f"{name}: is not one frequency sweep: it varies {variables}. Save one sweep over frequency.")
    count = counts[swept[0]]
    require_few_enough(count, name)
    if not package.axes and earlier_hz is not None and earlier_hz.size == count:
        return earlier_hz
    if len(package.axes) != len(counts) or not package.axes[swept[0]]:
        raise InputError(f"{name}: does not list its frequencies. Save the sweep again, or as a Touchstone file.")
    axis = package.axes[swept[0]]
    if len(axis[0][1]) != 3:
        return _numbers(axis, count, name)[:, 0]
    segments = _numbers(axis, len(axis), name)
    if segments[:, 2].sum() != count or (segments[:, 2] < 1).any() or (segments[:, 2] % 1).any():
        raise InputError(f"{name}, line {axis[0][0]}: the segments do not make up {count} points. Save it again.")
    return np.concatenate([np.linspace(start, stop, int(points)) for start, stop, points in segments])


def _numbers(block: list[Row], count: int, name: str) -> FloatArray:
    if len(block) != count or not block:
        raise InputError(f"{name}: a block holds {len(block)} of {count} declared points. Save the sweep again.")
    rows = []
    for line, words in block:
        try:
            rows.append([float(word) for word in words])
        except ValueError:
            words = []
        if not words or len(words) != len(block[0][1]):
            raise InputError(f"{name}, line {line}: is not a row of numbers like the others. Save the sweep again.")
    return np.array(rows)
