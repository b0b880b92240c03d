"""CITIfile: a list of frequencies, then one BEGIN ... END block for each DATA line."""

import itertools
import math
import re
from dataclasses import dataclass, field

import numpy as np

from ...data.arrays import FloatArray
from ...data.declarations import Declarations
from ...data.errors import InputError
from ...data.sweep import require_few_enough, require_few_sweeps
from ..files import excerpt
from .columns import DataColumn, Place, variable
from .hints import in_hz
from .touchstone_syntax import Row, split_values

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


def read_citi(text: str, name: str, declared: Declarations, notes: list[str]) -> list[DataColumn]:
    channels, frequency_hz = [], None
    for package in _packages(text, name):
        if not package.arrays:
            continue
        frequencies, places = _axes(package, frequency_hz, name)
        frequency_hz = in_hz(frequencies, "hz", declared, name, notes)
        if len(package.blocks) != len(package.arrays):
            raise InputError(
                f"{name}: declares {len(package.arrays)} arrays but holds {len(package.blocks)}. "
                "The file looks cut off; save the sweep again."
            )
        for (label, *form), block in zip(package.arrays, package.blocks, strict=True):
            kinds = _KINDS.get("".join(form), ("other",))
            values = _numbers(block, frequency_hz.size * len(places), name)
            if values.shape[1] < len(kinds):
                raise InputError(f"{name}, line {block[0][0]}: one value where {label} has two. Save the sweep again.")
            parameter, lines = re.sub(r"^S\[(\d),(\d)\]$", r"S\1\2", label), [line for line, _ in block]
            for place, start in zip(places, range(0, len(block), frequency_hz.size), strict=True):
                own = slice(start, start + frequency_hz.size)
                for at, kind in enumerate(kinds):
                    channels.append(DataColumn(parameter, kind, frequency_hz, values[own, at], lines[own], place=place))
    if not channels:
        raise InputError(f"{name}: holds no points. Save the sweep again.")
    return channels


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


def _axes(package: _Package, earlier_hz: FloatArray | None, name: str) -> tuple[FloatArray, list[Place]]:
    """The frequencies, and each sweep's values of the other variables. The last variable runs fastest."""
    counts = [int(words[-1]) if re.fullmatch(r"[0-9]{1,30}", words[-1]) else 0 for words in package.variables]
    swept = [at for at, words in enumerate(package.variables) if words[0].startswith("FREQ")]
    if len(swept) != 1 or not all(counts) or any(count != 1 for count in counts[swept[0] + 1 :]):
        variables = " and ".join(excerpt(words[0]) for words in package.variables[:4]) or "nothing"
        raise InputError(f"{name}: is not a frequency sweep: it varies {variables}. Save sweeps over frequency.")
    at, count = swept[0], counts[swept[0]]
    require_few_enough(count, name)
    require_few_sweeps(math.prod(counts[:at]), name)
    if not package.axes and earlier_hz is not None and earlier_hz.size == math.prod(counts):
        return earlier_hz, [()]
    if len(package.axes) != len(counts) or not package.axes[at]:
        raise InputError(f"{name}: does not list its frequencies. Save the sweep again, or as a Touchstone file.")
    outer = [
        [variable(words[0], f"{value:.12g}") for value in _listed(axis, own_count, name)]
        for words, axis, own_count in zip(package.variables[:at], package.axes, counts, strict=False)
    ]
    return _listed(package.axes[at], count, name), list(itertools.product(*outer))


def _listed(axis: list[Row], count: int, name: str) -> FloatArray:
    if not axis or len(axis[0][1]) != 3:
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
