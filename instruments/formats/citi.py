"""CITIfile: one or more packages, each a list of frequencies and then one BEGIN ... END block for each DATA line."""

import itertools
import math
import re
from dataclasses import dataclass, field

import numpy as np

from ...data.arrays import FloatArray
from ...data.sweep import no_points_error, require_few_enough, require_few_sweeps
from ..files import excerpt
from .columns import DataColumn, Place, variable
from .source import SourceFile
from .touchstone_syntax import Row, split_values

SIGN = re.compile(r"^[ \t]*CITIFILE\b", re.IGNORECASE | re.MULTILINE)

_KINDS_BY_FORM = {
    "RI": ("real", "imaginary"),
    "MAGANGLE": ("magnitude", "degrees"),
    "MA": ("magnitude", "degrees"),
    "DBANGLE": ("db", "degrees"),
    "DB": ("db",),
    "MAG": ("magnitude",),
}
_BLOCK_ENDS = {"BEGIN": "END", "VAR_LIST_BEGIN": "VAR_LIST_END", "SEG_LIST_BEGIN": "SEG_LIST_END"}
_SEGMENT_VALUES = 3  # start, stop and number of points


@dataclass
class _Package:
    variables: list[list[str]] = field(default_factory=list)
    """The words after each VAR, like FREQ MAG 201."""
    arrays: list[list[str]] = field(default_factory=list)
    """The words after each DATA, like S[2,1] RI."""
    axes: list[list[Row]] = field(default_factory=list)
    """The values of each variable, as a list or as segments."""
    blocks: list[list[Row]] = field(default_factory=list)
    """The values of each array."""


def is_citi(source: SourceFile) -> bool:
    """Whether a text says near its start that it is a CITIfile."""
    return bool(SIGN.search(source.head))


def read_citi(source: SourceFile) -> list[DataColumn]:
    """The columns of every array of every package. Variables other than the frequency give their places."""
    columns = []
    frequency_hz = None
    for package in _packages(source):
        if not package.arrays:
            continue
        frequencies, places = _axes(package, frequency_hz, source)
        frequency_hz = source.in_hz(frequencies, "hz")
        if len(package.blocks) != len(package.arrays):
            text = (
                f"declares {len(package.arrays)} arrays but holds {len(package.blocks)}. "
                "The file looks cut off; save the sweep again."
            )
            raise source.error("citi_arrays_missing", text)
        for array, block in zip(package.arrays, package.blocks, strict=True):
            columns += _columns_of_array(array, block, frequency_hz, places, source)
    if not columns:
        raise no_points_error(source.name)
    return columns


def _packages(source: SourceFile) -> list[_Package]:
    packages = [_Package()]
    block: list[Row] = []
    awaited_end = None
    for number, whole_line in enumerate(source.text.upper().split("\n"), start=1):
        line = whole_line.strip()
        if not line or line.startswith(("#", "!", "COMMENT")):
            continue
        if line == awaited_end:
            awaited_end = None
            continue
        if awaited_end:
            block.append((number, split_values(line.removeprefix("SEG"))))
            require_few_enough(len(block), source.name)
            continue

        keyword, *words = line.split()
        package = packages[-1]
        if keyword == "CITIFILE":
            packages.append(_Package())
        elif keyword == "VAR" and words:
            package.variables.append(words)
        elif keyword == "DATA" and words:
            package.arrays.append(words)
        elif keyword in _BLOCK_ENDS:
            block = []
            awaited_end = _BLOCK_ENDS[keyword]
            blocks = package.blocks if keyword == "BEGIN" else package.axes
            blocks.append(block)
    if awaited_end:
        text = f"its last block lacks {awaited_end}. The file looks cut off; save the sweep again."
        raise source.error("citi_block_lacks_end", text)
    return packages


def _axes(package: _Package, earlier_hz: FloatArray | None, source: SourceFile) -> tuple[FloatArray, list[Place]]:
    """The frequencies, and each sweep's values of the other variables. The last variable runs fastest."""
    counts = [_declared_count(words) for words in package.variables]
    swept = [index for index, words in enumerate(package.variables) if words[0].startswith("FREQ")]
    if len(swept) != 1 or not all(counts) or any(count != 1 for count in counts[swept[0] + 1 :]):
        names = " and ".join(excerpt(words[0]) for words in package.variables[:4]) or "nothing"
        text = f"is not a frequency sweep: it varies {names}. Save sweeps over frequency."
        raise source.error("citi_not_over_frequency", text)
    frequency_index = swept[0]
    points = counts[frequency_index]
    require_few_enough(points, source.name)
    require_few_sweeps(math.prod(counts[:frequency_index]), source.name)

    if not package.axes and earlier_hz is not None and earlier_hz.size == math.prod(counts):
        return earlier_hz, [()]  # it leans on the frequencies of the package before it
    if len(package.axes) != len(counts) or not package.axes[frequency_index]:
        text = "does not list its frequencies. Save the sweep again, or as a Touchstone file."
        raise source.error("citi_frequencies_missing", text)

    outer_axes = []
    for index in range(frequency_index):
        name = package.variables[index][0]
        values = _axis_values(package.axes[index], counts[index], source)
        outer_axes.append([variable(name, f"{value:.12g}") for value in values])
    frequencies = _axis_values(package.axes[frequency_index], points, source)
    return frequencies, list(itertools.product(*outer_axes))


def _declared_count(words: list[str]) -> int:
    """How many values a VAR line says that its variable takes, or 0 if it does not say."""
    return int(words[-1]) if re.fullmatch(r"[0-9]{1,30}", words[-1]) else 0


def _axis_values(axis: list[Row], count: int, source: SourceFile) -> FloatArray:
    """The `count` values of a variable, which are listed one by one or as linear segments."""
    if not axis or len(axis[0][1]) != _SEGMENT_VALUES:
        return _numbers(axis, count, source)[:, 0]
    segments = _numbers(axis, len(axis), source)
    sizes = segments[:, 2]
    if sizes.sum() != count or (sizes < 1).any() or (sizes % 1).any():
        text = f"the segments do not make up {count} points. Save it again."
        raise source.error("citi_segments_do_not_add_up", text, line=axis[0][0])
    return np.concatenate([np.linspace(start, stop, int(size)) for start, stop, size in segments])


def _columns_of_array(
    array: list[str], block: list[Row], frequency_hz: FloatArray, places: list[Place], source: SourceFile
) -> list[DataColumn]:
    """A block holds its sweeps one after another, in the order of `places`."""
    label, *form = array
    kinds = _KINDS_BY_FORM.get("".join(form), ("other",))
    points = frequency_hz.size
    values = _numbers(block, points * len(places), source)
    lines = [line for line, _ in block]
    if values.shape[1] < len(kinds):
        text = f"one value where {label} has two. Save the sweep again."
        raise source.error("citi_half_a_pair", text, line=lines[0])

    parameter = re.sub(r"^S\[(\d),(\d)\]$", r"S\1\2", label)
    columns = []
    for number, place in enumerate(places):
        rows = slice(number * points, (number + 1) * points)
        for index, kind in enumerate(kinds):
            columns.append(DataColumn(parameter, kind, frequency_hz, values[rows, index], lines[rows], place=place))
    return columns


def _numbers(block: list[Row], count: int, source: SourceFile) -> FloatArray:
    """A block of `count` rows of one width, as a matrix."""
    if len(block) != count or not block:
        text = f"a block holds {len(block)} of {count} declared points. Save the sweep again."
        raise source.error("citi_points_missing", text)
    width = len(block[0][1])
    rows = []
    for line, words in block:
        try:
            row = [float(word) for word in words]
        except ValueError:
            row = []
        if not row or len(row) != width:
            text = "is not a row of numbers like the others. Save the sweep again."
            raise source.error("citi_row_damaged", text, line=line)
        rows.append(row)
    return np.array(rows)
