"""Sweeps among named arrays: a vector of frequencies with arrays along it, or a matrix whose columns are both."""

import io
import math
import re
import struct
import warnings
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...data.arrays import FloatArray
from ...data.declarations import PHASES, Declarations, how_to_declare
from ...data.errors import InputError
from ...data.sweep import require_few_sweeps
from ..files import MAX_FILE_BYTES, SIGNATURE
from .columns import DataColumn, Place, matrix_channels, names_a_place, split_place, split_rows, variable
from .headings import Label, labelled_channel, parse_label, settled_labels
from .hints import evidently_db, evidently_hz, in_hz

_MATLAB, _NUMPY = b"MATLAB", b"\x93NUMPY"
_MATLAB_HEADER_BYTES, _COMPRESSED = 128, 15
_MOST_ARRAYS = 50_000


def is_array_file(data: bytes, name: str) -> bool:
    if data.startswith(SIGNATURE):
        return b".npy" in data[:300]  # the first member's name
    is_matlab = data.startswith(_MATLAB) and b"MAT-file" in data[:30]
    return is_matlab or data.startswith(_NUMPY) or (name.lower().endswith(".mat") and b"\0" in data[:20])


def read_arrays(data: bytes, name: str, *, with_labels: bool = False) -> dict[str, np.ndarray]:
    """Without axes of length one. A struct's fields are named as in MATLAB: `meas(2).S21`.

    Arrays of texts and of truth values are read only `with_labels`.
    """
    if data.startswith(b"MATLAB 7.3"):
        raise InputError(
            f"{name}: is a MATLAB 7.3 file, which Friis does not read. In MATLAB, load it and save it with the "
            "option -v7."
        )
    try:
        with warnings.catch_warnings(action="ignore"):
            contents = _numpy_arrays(data, name) if data.startswith((SIGNATURE, _NUMPY)) else _matlab_arrays(data, name)
        arrays = dict(array for key, value in contents.items() for array in _flattened(key, value))
        arrays = {key: array for key, array in arrays.items() if with_labels or array.dtype.kind in "fc"}
    except InputError:
        raise
    except Exception as error:  # neither reader has errors of its own
        if "allow_pickle" in str(error):
            raise InputError(f"{name}: holds Python pickles, which Friis never loads. Save plain arrays.") from None
        raise InputError(f"{name}: cannot be read ({error or type(error).__name__}). Save it again.") from None
    if not 0 < len(arrays) <= _MOST_ARRAYS:
        raise InputError(
            f"{name}: holds {len(arrays):,} arrays of numbers, and needs 1 to {_MOST_ARRAYS:,}. "
            "Save plain arrays, not objects or tables."
        )
    return arrays


def _require_modest_size(size: int, name: str) -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(
            f"{name}: unpacks to {size / 2**20:,.0f} MB, and a file may have {MAX_FILE_BYTES // 2**20} MB. "
            "Save only the frequencies and S21, or split it."
        )


def _numpy_arrays(data: bytes, name: str) -> dict[str, Any]:
    if data.startswith(_NUMPY):
        return {"array": np.load(io.BytesIO(data), allow_pickle=False)}
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        _require_modest_size(sum(member.file_size for member in archive.infolist()), name)
    with np.load(io.BytesIO(data), allow_pickle=False) as arrays:
        return dict(arrays)


def _matlab_arrays(data: bytes, name: str) -> dict[str, Any]:
    from scipy.io import loadmat  # slow to import

    # Each variable starts with its type and size. A compressed one states its full size again, inside.
    order, at, size = "<" if data[126:128] == b"IM" else ">", _MATLAB_HEADER_BYTES, 0
    while data.startswith(_MATLAB) and at + 8 <= len(data):
        kind, length = struct.unpack_from(f"{order}II", data, at)
        if kind == _COMPRESSED:
            size += struct.unpack(f"{order}II", zlib.decompressobj().decompress(data[at + 8 : at + 4096], 8))[1]
        at += 8 + length
    _require_modest_size(size, name)
    return {key: value for key, value in loadmat(io.BytesIO(data), simplify_cells=True).items() if key[:2] != "__"}


def _flattened(key: str, value: Any) -> Iterator[tuple[str, np.ndarray]]:
    if isinstance(value, dict):
        for field, inner in value.items():
            yield from _flattened(f"{key}.{field}", inner)
    elif isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object and value.ndim):
        if all(isinstance(inner, str) for inner in value):  # a cell array of texts
            yield key, np.array(value, dtype=str)
            return
        for number, inner in enumerate(value, start=1):
            yield from _flattened(f"{key}({number})", inner)
    elif (array := np.asarray(value)).dtype.kind in "fiuc" and array.size:
        yield key, np.squeeze(array).astype(complex if array.dtype.kind == "c" else float)
    elif array.dtype.kind in "bU" and array.size:
        yield key, np.squeeze(array).astype(str)


def describe_arrays(arrays: dict[str, np.ndarray]) -> str:
    """For a message: "f (801), S21 (801 x 11, complex)"."""
    described = []
    for key, array in list(arrays.items())[:12]:
        shape = " x ".join(map(str, array.shape or (1,)))
        described.append(f"{key} ({shape}{', complex' * np.iscomplexobj(array)})")
    return ", ".join(described) + ", ..." * (len(arrays) > 12)


Arrays = dict[str, np.ndarray]
_S_MATRIX = re.compile(r"s|s_?par\w*|s_?mat\w*|s\dp|parameters", re.IGNORECASE)
_MOST_COLUMNS = 64


@dataclass(frozen=True)
class _File:
    name: str
    arrays: Arrays
    declared: Declarations
    notes: list[str]

    def error(self, cause: str, cure: str) -> InputError:
        return InputError(f"{self.name}: {cause}. It holds {describe_arrays(self.arrays)}. {cure}.")

    def choose(self, keys: list[str]) -> InputError:
        cure = how_to_declare(f'variable = "{keys[0]}"')
        return self.error(f"{' and '.join(keys[:4])} could each be the sweep", f"Choose one, like {cure}")

    def in_hz(self, frequencies: np.ndarray, unit: str | None) -> FloatArray:
        if not unit and not self.declared.frequency_unit and evidently_hz(np.real(frequencies)):
            self.notes.append("its frequencies have no unit, and are taken as Hz by their size.")
            unit = "hz"
        return in_hz(np.real(frequencies), unit, self.declared, self.name, self.notes)


def read_array_sweeps(arrays: Arrays, name: str, declared: Declarations, notes: list[str]) -> list[DataColumn]:
    file, structs = _File(name, arrays, declared, notes), defaultdict(dict)
    for key, array in arrays.items():
        struct, _, field = key.rpartition(".")
        structs[struct][field] = array
    found: dict[str, list[DataColumn]] = {}
    for struct, own in structs.items():
        if declared.variable and declared.variable not in (struct, *own, *(f"{struct}.{field}" for field in own)):
            continue
        # A struct may lean on the frequencies that lie beside it.
        axes = _axes(own) or _axes(structs.get("", {}))
        channels = _along_axes(own, axes, file) or _in_columns(own, file)
        numbers = [(key, value) for key, value in own.items() if value.ndim == 0 and names_a_place(key)]
        place = split_place(struct)[1] + tuple(variable(key, f"{value.real:.12g}") for key, value in numbers)
        if channels:
            found[struct] = [replace(channel, place=place + channel.place) for channel in channels]
    if not found and declared.variable:
        raise file.error(f'has no sweep called "{declared.variable}"', "Correct `variable` under [read]")
    if not found:
        raise file.error("no sweep is found", 'Save a vector like "frequency_GHz", and "S21" with the same length')
    if len({channels[0].place for channels in found.values()}) < len(found):
        raise file.choose([struct for struct in found if struct])
    return [channel for channels in found.values() for channel in channels]


def _label(key: str) -> Label:
    rest, place = split_place(key)
    return replace(parse_label(re.sub(r"(?<=[a-z\d])(?=[kMGT]Hz|dB)", " ", rest)), place=place)


def _axes(arrays: Arrays) -> Arrays:
    return {key: array for key, array in arrays.items() if array.ndim == 1 and _label(key).kind == "frequency"}


def _picked(keys: list[str], file: _File) -> list[str]:
    """The declared variable alone, if it is among these."""
    return [key for key in keys if key == (file.declared.variable or "").rpartition(".")[2]] or keys


def _along_axes(arrays: Arrays, axes: Arrays, file: _File) -> list[DataColumn]:
    vectors = {key: np.real(array) for key, array in arrays.items() if array.ndim == 1 and key not in axes}
    # A plain "angle" as long as the frequencies is a phase.
    phases = [
        key
        for key in vectors
        if _label(key).kind in PHASES and any(_is_sweep_axis(a, vectors[key]) for a in axes.values())
    ]
    places = {key: array for key, array in vectors.items() if key not in phases and _is_place(key)}
    keys = [
        key
        for key, array in arrays.items()
        if key not in axes and key not in places and any(axis.size in array.shape for axis in axes.values())
    ]
    labels = {key: _label(key) for key in _picked(keys, file)}
    named = {key: label for key, label in labels.items() if label.parameter or _is_s_matrix(key, arrays[key])}
    if len(links := {label.parameter for label in named.values()}) == 1:
        phases = {key: label for key, label in labels.items() if label.kind in PHASES and not label.parameter}
        named |= {key: replace(label, parameter=next(iter(links))) for key, label in phases.items()}
    if not named and len({(label.kind, label.place) for label in labels.values()}) < len(labels):
        raise file.choose(list(labels))
    if not named and len(labels) > 1 and any(not label.kind and not label.place for label in labels.values()):
        raise file.choose(list(labels))
    channels, first = [], {}
    for key, label in (named or labels).items():
        label = replace(label, parameter=label.parameter or file.declared.link, kind=_kind(key, label, arrays, file))
        if first.setdefault(label, key) != key:
            raise file.choose([first[label], key])
        channels += _sweeps_of(key, arrays[key], label, axes, places, file)
    return channels


def _is_sweep_axis(axis: np.ndarray, vector: np.ndarray) -> bool:
    return axis.size == vector.size == np.unique(axis).size


def _is_place(key: str) -> bool:
    return names_a_place(key) and not _label(key).parameter and not _label(key).place


def _is_s_matrix(key: str, array: np.ndarray) -> bool:
    return bool(_S_MATRIX.fullmatch(key)) and array.ndim >= 3 and np.iscomplexobj(array)


def _kind(key: str, label: Label, arrays: Arrays, file: _File) -> str:
    array, columns = arrays[key], file.declared.columns or ()
    if np.iscomplexobj(array):
        return "complex"
    if label.kind == "path loss":
        raise file.error(f"{key} is a path loss, not S21", "Fit it with `friis fit`")
    if kind := label.kind or (len(columns) == 2 and next(kind for kind in columns if kind != "frequency")):
        return kind
    if evidently_db(array):
        file.notes.append(f"{key} has no unit, and is taken as dB, being negative throughout.")
        return "db"
    if label.parameter not in (None, "S21", "S12", file.declared.link):
        return "other"
    cure = how_to_declare('columns = ["frequency", "?"]')
    raise file.error(f"{key} does not say what it holds", f'Declare {cure}, with db, loss or magnitude for "?"')


def _sweeps_of(
    key: str, array: np.ndarray, label: Label, axes: Arrays, places: Arrays, file: _File
) -> list[DataColumn]:
    fitting = [own for own, axis in axes.items() if axis.size in array.shape]
    fitting = [own for own in fitting if _label(own).place == label.place] or fitting
    choices = [file.in_hz(axes[own], _label(own).unit) for own in fitting if _label(own).unit or len(fitting) == 1]
    if not choices or any(other.shape != choices[0].shape or not np.allclose(other, choices[0]) for other in choices):
        raise file.error(f"{' and '.join(fitting[:4])} could each be the frequencies of {key}", "Keep one")
    frequency_hz = choices[0]
    if array.shape.count(frequency_hz.size) > 1:
        raise file.error(f"either axis of {key} could be frequency", "Save each sweep as a variable like S21_50cm")
    array = np.moveaxis(array, array.shape.index(frequency_hz.size), -1)
    if array.ndim == 1:
        channel = labelled_channel(label, frequency_hz, array, None)
        if np.unique(frequency_hz).size < array.size and array.size in map(len, places.values()):  # a long table
            return list(split_rows([channel], _places_along(key, array.size, places, file), file.name))
        return [channel]

    ports = next((at for at in range(array.ndim - 2, 0, -1) if array.shape[at] == array.shape[at - 1]), 0)
    if is_matrix := _is_s_matrix(key, array) and ports:
        array = np.moveaxis(array, (ports - 1, ports), (-2, -1))
    sizes = array.shape[: -3 if is_matrix else -1]
    require_few_sweeps(math.prod(sizes), file.name)
    if len(set(sizes)) < len(sizes):
        raise file.error(f"two axes of {key} have one length", "Save it as a table with a row for each point")
    along, channels = [_places_along(key, size, places, file) for size in sizes], []
    for index in np.ndindex(sizes):
        place = label.place + tuple(entry for own, at in zip(along, index, strict=True) for entry in own[at])
        if is_matrix:
            channels += matrix_channels(frequency_hz, array[index], place)
        else:
            channels.append(labelled_channel(replace(label, place=place), frequency_hz, array[index], None))
    return channels


def _places_along(key: str, size: int, places: Arrays, file: _File) -> list[Place]:
    vectors = {own: vector for own, vector in places.items() if vector.size == size}
    if not vectors:
        raise file.error(
            f"{key} has {size} sweeps, and nothing says where they were measured",
            f'Add a vector of {size} values, like "distance_cm" or "azimuth_deg"',
        )
    return [tuple(variable(own, f"{vector[at]:.12g}") for own, vector in vectors.items()) for at in range(size)]


def _as_columns(array: np.ndarray) -> np.ndarray | None:
    """A matrix by (column, point), if its first column or row could be frequencies."""
    for columns in sorted((array.T, array), key=len) if array.ndim == 2 else ():
        first = columns[0]
        if len(columns) <= _MOST_COLUMNS and not first.imag.any() and (np.diff(first.real) > 0).all():
            return columns
    return None


def _in_columns(arrays: Arrays, file: _File) -> list[DataColumn]:
    tables = {key: columns for key, array in arrays.items() if (columns := _as_columns(array)) is not None}
    keys, channels = _picked(list(tables), file), []
    if len({_label(key).place for key in keys}) < len(keys):
        raise file.choose(keys)
    for key in keys:
        columns = [column if column.imag.any() else column.real for column in tables[key]]
        labels = [Label("frequency", unit="Hz" if evidently_hz(columns[0]) else None), *[Label()] * (len(columns) - 1)]
        if len(columns) == 2 and np.iscomplexobj(columns[1]):
            labels[1] = Label("complex", _label(key).parameter or file.declared.link)
        labels = settled_labels(labels, columns, file.name, file.declared, file.notes)
        frequency_hz = file.in_hz(columns[0], None)
        for label, values in zip(labels, columns, strict=True):
            if label.parameter:
                channels.append(labelled_channel(replace(label, place=_label(key).place), frequency_hz, values, None))
    return channels
