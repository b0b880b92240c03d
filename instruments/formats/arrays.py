"""MATLAB and NumPy files: their named arrays, and the sweeps among those.

A sweep is an array along a vector of frequencies, or a matrix whose columns are the frequencies and the link.
"""

import io
import math
import re
import struct
import warnings
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...data.arrays import FloatArray
from ...data.declarations import PHASES, how_to_choose, how_to_declare
from ...data.errors import InputError, Problem
from ...data.sweep import require_few_sweeps
from ..files import MAX_FILE_BYTES, MEGABYTE, ZIP_SIGNATURE
from .columns import UNPLACED, DataColumn, Place, matrix_columns, names_a_place, split_place, split_rows, variable
from .headings import Label, labelled_column, parse_label, settled_labels
from .hints import evidently_db, evidently_hz
from .source import SourceFile

Arrays = dict[str, np.ndarray]

_MATLAB_SIGNATURE = b"MATLAB"
_NUMPY_SIGNATURE = b"\x93NUMPY"
_MATLAB_HEADER_BYTES = 128  # its last two give the byte order
_MATLAB_TAG_BYTES = 8  # a variable's type and size
_MATLAB_COMPRESSED = 15  # the type of a compressed variable
_MOST_ARRAYS = 50_000
_MOST_ARRAYS_DESCRIBED = 12
_MOST_COLUMNS = 64
_S_MATRIX = re.compile(r"s|s_?par\w*|s_?mat\w*|s\dp|parameters", re.IGNORECASE)
_BEFORE_GLUED_UNIT = re.compile(r"(?<=[a-z\d])(?=[kMGT]Hz|dB)")  # as in freqGHz and S21dB


def is_arrays(source: SourceFile) -> bool:
    """Whether a source is a MATLAB or NumPy file."""
    return is_array_file(source.data, source.name)


def is_array_file(data: bytes, name: str) -> bool:
    """Whether the bytes that start a file are those of a MATLAB or NumPy file."""
    if data.startswith(ZIP_SIGNATURE):
        return b".npy" in data[:300]  # the first member's name
    is_matlab = data.startswith(_MATLAB_SIGNATURE) and b"MAT-file" in data[:30]
    is_matlab_4 = name.lower().endswith(".mat") and b"\0" in data[:20]  # which has no signature
    return is_matlab or is_matlab_4 or data.startswith(_NUMPY_SIGNATURE)


def read_arrays(data: bytes, name: str, *, with_labels: bool = False) -> Arrays:
    """Load the arrays of a MATLAB or NumPy file. Pickles are never loaded.

    Parameters
    ----------
    data : bytes
        The file's content.
    name : str
        What messages call it.
    with_labels : bool, optional
        Whether arrays of texts and of truth values are read too, both as texts.

    Returns
    -------
    dict
        The arrays, without axes of length one. A struct's fields are named as in MATLAB: `meas(2).S21`.
    """
    if data.startswith(b"MATLAB 7.3"):
        text = "is a MATLAB 7.3 file, which Friis does not read. In MATLAB, load it and save it with the option -v7."
        raise InputError(Problem.in_file(name, "matlab_7_3", text))
    load = _load_numpy if data.startswith((ZIP_SIGNATURE, _NUMPY_SIGNATURE)) else _load_matlab
    arrays = {}
    try:
        with warnings.catch_warnings(action="ignore"):
            contents = load(data, name)
        for key, value in contents.items():
            arrays.update(_flattened(key, value))
    except InputError:
        raise
    except Exception as error:  # neither reader has errors of its own
        if "allow_pickle" in str(error):
            text = "holds Python pickles, which Friis never loads. Save plain arrays."
            raise InputError(Problem.in_file(name, "arrays_hold_pickles", text)) from None
        reason = f" ({error})" if str(error) else ""
        text = f"cannot be read{reason}. Save it again."
        raise InputError(Problem.in_file(name, "arrays_unreadable", text)) from None

    if not with_labels:
        arrays = {key: array for key, array in arrays.items() if array.dtype.kind in "fc"}
    if not 0 < len(arrays) <= _MOST_ARRAYS:
        text = (
            f"holds {len(arrays):,} arrays of numbers, and needs 1 to {_MOST_ARRAYS:,}. "
            "Save plain arrays, not objects or tables."
        )
        raise InputError(Problem.in_file(name, "arrays_none_or_too_many", text))
    return arrays


def _load_numpy(data: bytes, name: str) -> dict[str, Any]:
    if data.startswith(_NUMPY_SIGNATURE):
        return {"array": np.load(io.BytesIO(data), allow_pickle=False)}
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        _require_modest_size(sum(member.file_size for member in archive.infolist()), name)
    with np.load(io.BytesIO(data), allow_pickle=False) as arrays:
        return dict(arrays)


def _load_matlab(data: bytes, name: str) -> dict[str, Any]:
    from scipy.io import loadmat  # slow to import

    if data.startswith(_MATLAB_SIGNATURE):
        _require_modest_size(_unpacked_matlab_bytes(data), name)
    contents = loadmat(io.BytesIO(data), simplify_cells=True)
    return {key: value for key, value in contents.items() if not key.startswith("__")}


def _unpacked_matlab_bytes(data: bytes) -> int:
    """Each variable starts with its type and size. A compressed one states its full size again, inside."""
    is_little_endian = data[_MATLAB_HEADER_BYTES - 2 : _MATLAB_HEADER_BYTES] == b"IM"
    tag_format = "<II" if is_little_endian else ">II"
    unpacked_bytes = 0
    start = _MATLAB_HEADER_BYTES
    while start + _MATLAB_TAG_BYTES <= len(data):
        kind, stored_bytes = struct.unpack_from(tag_format, data, start)
        if kind == _MATLAB_COMPRESSED:
            packed_start = data[start + _MATLAB_TAG_BYTES : start + 4096]
            inner_tag = zlib.decompressobj().decompress(packed_start, _MATLAB_TAG_BYTES)
            _, full_bytes = struct.unpack(tag_format, inner_tag)
            unpacked_bytes += full_bytes
        start += _MATLAB_TAG_BYTES + stored_bytes
    return unpacked_bytes


def _require_modest_size(size_bytes: int, name: str) -> None:
    if size_bytes > MAX_FILE_BYTES:
        text = (
            f"unpacks to {size_bytes / MEGABYTE:,.0f} MB, and a file may have {MAX_FILE_BYTES // MEGABYTE} MB. "
            "Save only the frequencies and S21, or split it."
        )
        raise InputError(Problem.in_file(name, "arrays_too_large", text))


def _flattened(key: str, value: Any) -> Iterator[tuple[str, np.ndarray]]:
    """The plain arrays in a variable, with their names, through any depth of structs and cells."""
    if isinstance(value, dict):
        for field, inner in value.items():
            yield from _flattened(f"{key}.{field}", inner)
    elif isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object and value.ndim):
        if all(isinstance(inner, str) for inner in value):  # a cell array of texts
            yield key, np.array(value, dtype=str)
            return
        for number, inner in enumerate(value, start=1):
            yield from _flattened(f"{key}({number})", inner)
    else:
        array = np.asarray(value)
        plain_type = {"f": float, "i": float, "u": float, "c": complex, "b": str, "U": str}.get(array.dtype.kind)
        if plain_type and array.size:
            yield key, np.squeeze(array).astype(plain_type)


def describe_arrays(arrays: Arrays) -> str:
    """For a message: "f (801), S21 (801 x 11, complex)"."""
    described = []
    for key, array in list(arrays.items())[:_MOST_ARRAYS_DESCRIBED]:
        shape = " x ".join(str(size) for size in array.shape) or "1"
        described.append(f"{key} ({shape}, complex)" if np.iscomplexobj(array) else f"{key} ({shape})")
    if len(arrays) > _MOST_ARRAYS_DESCRIBED:
        described.append("...")
    return ", ".join(described)


@dataclass(frozen=True)
class _ArrayFile:
    """A source with all its arrays, which each of its errors lists."""

    source: SourceFile
    arrays: Arrays

    def error(self, code: str, cause: str, cure: str) -> InputError:
        return self.source.error(code, f"{cause}. It holds {describe_arrays(self.arrays)}. {cure}.")

    def choice_error(self, keys: Sequence[str]) -> InputError:
        cause = f"{' and '.join(keys[:4])} could each be the sweep"
        return self.error("arrays_rival_sweeps", cause, f"Choose one, and {how_to_choose('variable')}")

    def in_hz(self, frequencies: np.ndarray, unit: str | None) -> FloatArray:
        """As for any source, but arrays seldom have a unit, so frequencies that can only be in Hz need none."""
        frequencies = np.real(frequencies)
        if not unit and not self.source.declared.frequency_unit and evidently_hz(frequencies):
            text = "its frequencies have no unit, and are taken as Hz by their size."
            self.source.note("frequencies_taken_as_hz", text)
            unit = "hz"
        return self.source.in_hz(frequencies, unit)

    def picked(self, keys: list[str]) -> list[str]:
        """The declared variable alone, if it is among these."""
        declared_field = (self.source.declared.variable or "").rpartition(".")[2]
        return [declared_field] if declared_field in keys else keys


def read_sweeps(source: SourceFile) -> list[DataColumn]:
    """The columns of the sweeps in a MATLAB or NumPy file. Each struct is searched by itself, as is the top level."""
    file = _ArrayFile(source, read_arrays(source.data, source.name))
    structs: dict[str, Arrays] = defaultdict(dict)
    for key, array in file.arrays.items():
        struct_name, _, field = key.rpartition(".")
        structs[struct_name][field] = array

    wanted = source.declared.variable
    columns_by_struct = {}
    for struct_name, fields in structs.items():
        full_names = [f"{struct_name}.{field}" for field in fields]
        if wanted and wanted not in (struct_name, *fields, *full_names):
            continue
        axes = _frequency_axes(fields) or _frequency_axes(structs.get("", {}))  # it may lean on those beside it
        columns = _along_axes(fields, axes, file) or _in_matrices(fields, file)
        if columns:
            place = _place_of_struct(struct_name, fields)
            columns_by_struct[struct_name] = [replace(column, place=place + column.place) for column in columns]
    _require_distinct_sweeps(columns_by_struct, file)

    all_columns = []
    for columns in columns_by_struct.values():
        all_columns += columns
    return all_columns


def _place_of_struct(struct_name: str, fields: Arrays) -> Place:
    """From the struct's name, and from its single numbers with names like distance_cm."""
    _, place = split_place(struct_name)
    for key, value in fields.items():
        if value.ndim == 0 and names_a_place(key):
            place += (variable(key, f"{np.real(value):.12g}"),)
    return place


def _require_distinct_sweeps(columns_by_struct: dict[str, list[DataColumn]], file: _ArrayFile) -> None:
    wanted = file.source.declared.variable
    if not columns_by_struct and wanted:
        raise file.error("arrays_lack_variable", f'has no sweep called "{wanted}"', "Correct `variable` under [read]")
    if not columns_by_struct:
        cure = 'Save a vector like "frequency_GHz", and "S21" with the same length'
        raise file.error("arrays_without_sweep", "no sweep is found", cure)
    places = {columns[0].place for columns in columns_by_struct.values()}
    if len(places) < len(columns_by_struct):
        raise file.choice_error([struct_name for struct_name in columns_by_struct if struct_name])


def _label(key: str) -> Label:
    """What an array's name says, like freqGHz or S21_dB_50cm."""
    rest, place = split_place(key)
    return replace(parse_label(_BEFORE_GLUED_UNIT.sub(" ", rest)), place=place)


def _frequency_axes(arrays: Arrays) -> Arrays:
    return {key: array for key, array in arrays.items() if array.ndim == 1 and _label(key).kind == "frequency"}


def _along_axes(arrays: Arrays, axes: Arrays, file: _ArrayFile) -> list[DataColumn]:
    """The sweeps in arrays that have an axis as long as one of the vectors of frequencies, `axes`."""
    place_vectors = _place_vectors(arrays, axes)
    axis_sizes = {axis.size for axis in axes.values()}
    keys = []
    for key, array in arrays.items():
        if key not in axes and key not in place_vectors and axis_sizes.intersection(array.shape):
            keys.append(key)

    columns = []
    key_by_label: dict[Label, str] = {}
    for key, label in _labels_of_sweeps(file.picked(keys), arrays, file).items():
        parameter = label.parameter or file.source.declared.link
        label = replace(label, parameter=parameter, kind=_kind(key, arrays[key], label, file))
        if label in key_by_label:
            raise file.choice_error([key_by_label[label], key])
        key_by_label[label] = key
        frequency_hz = _frequencies_of(key, arrays[key], label.place, axes, file)
        columns += _columns_of(key, arrays[key], label, frequency_hz, place_vectors, file)
    return columns


def _place_vectors(arrays: Arrays, axes: Arrays) -> Arrays:
    """The vectors that say where sweeps were measured, like distance_cm."""
    vectors = {}
    for key, array in arrays.items():
        if array.ndim != 1 or key in axes:
            continue
        label = _label(key)
        # A plain "angle" as long as the frequencies is a phase.
        is_phase = label.kind in PHASES and any(_is_one_sweep_of(axis, array.size) for axis in axes.values())
        if not is_phase and names_a_place(key) and not label.parameter and not label.place:
            vectors[key] = np.real(array)
    return vectors


def _is_one_sweep_of(axis: np.ndarray, points: int) -> bool:
    return axis.size == points == np.unique(axis).size


def _labels_of_sweeps(keys: list[str], arrays: Arrays, file: _ArrayFile) -> dict[str, Label]:
    """Of these arrays, the ones named as S-parameters. If none is, all of them, provided that their names differ."""
    labels = {key: _label(key) for key in keys}
    named = {key: label for key, label in labels.items() if label.parameter or _is_s_matrix(key, arrays[key])}
    if named:
        parameters = {label.parameter for label in named.values()}
        if len(parameters) == 1:  # then a plain "phase" is that one's
            parameter = parameters.pop()
            for key, label in labels.items():
                if label.kind in PHASES and not label.parameter:
                    named[key] = replace(label, parameter=parameter)
        return named

    some_are_alike = len({(label.kind, label.place) for label in labels.values()}) < len(labels)
    one_says_nothing = any(not label.kind and not label.place for label in labels.values())
    if some_are_alike or (len(labels) > 1 and one_says_nothing):
        raise file.choice_error(keys)
    return labels


def _is_s_matrix(key: str, array: np.ndarray) -> bool:
    return bool(_S_MATRIX.fullmatch(key)) and array.ndim >= 3 and np.iscomplexobj(array)


def _kind(key: str, array: np.ndarray, label: Label, file: _ArrayFile) -> str:
    """What an array holds: by its type, its name, the declared `columns`, or its numbers."""
    declared = file.source.declared
    if np.iscomplexobj(array):
        return "complex"
    if label.kind == "path loss":
        raise file.error("array_is_path_loss", f"{key} is a path loss, not S21", "Fit it with `friis fit`")
    if label.kind:
        return label.kind
    if declared.columns and len(declared.columns) == 2:
        return next(kind for kind in declared.columns if kind != "frequency")
    if evidently_db(array):
        file.source.note("array_taken_as_db", f"{key} has no unit, and is taken as dB, being negative throughout.")
        return "db"
    if label.parameter not in (None, "S21", "S12", declared.link):
        return "other"
    setting = how_to_declare('columns = ["frequency", "?"]')
    cure = f'Declare {setting}, with db, loss or magnitude for "?"'
    raise file.error("array_kind_unclear", f"{key} does not say what it holds", cure)


def _frequencies_of(key: str, array: np.ndarray, place: Place, axes: Arrays, file: _ArrayFile) -> FloatArray:
    """The frequencies of an array, in Hz. Where several vectors fit it, those that have a unit must agree."""
    fitting = [axis_key for axis_key, axis in axes.items() if axis.size in array.shape]
    at_its_place = [axis_key for axis_key in fitting if _label(axis_key).place == place]
    fitting = at_its_place or fitting
    choices_hz = []
    for axis_key in fitting:
        unit = _label(axis_key).unit
        if unit or len(fitting) == 1:
            choices_hz.append(file.in_hz(axes[axis_key], unit))

    if not choices_hz or not all(_agree(choice_hz, choices_hz[0]) for choice_hz in choices_hz):
        cause = f"{' and '.join(fitting[:4])} could each be the frequencies of {key}"
        raise file.error("arrays_rival_frequencies", cause, "Keep one")
    return choices_hz[0]


def _agree(first_hz: FloatArray, second_hz: FloatArray) -> bool:
    return first_hz.shape == second_hz.shape and np.allclose(first_hz, second_hz)


def _columns_of(
    key: str, array: np.ndarray, label: Label, frequency_hz: FloatArray, place_vectors: Arrays, file: _ArrayFile
) -> list[DataColumn]:
    """The columns of one array. Its axes are the frequency, any two of ports, and one for each vector of places."""
    if array.shape.count(frequency_hz.size) > 1:
        cure = "Save each sweep as a variable like S21_50cm"
        raise file.error("array_frequency_axis_unclear", f"either axis of {key} could be frequency", cure)
    array = np.moveaxis(array, array.shape.index(frequency_hz.size), -1)
    if array.ndim == 1:
        return _columns_of_vector(key, labelled_column(label, frequency_hz, array), place_vectors, file)

    port_axes = _port_axes(array) if _is_s_matrix(key, array) else None
    if port_axes:
        array = np.moveaxis(array, port_axes, (-2, -1))
    sizes = array.shape[:-3] if port_axes else array.shape[:-1]
    require_few_sweeps(math.prod(sizes), file.source.name)
    if len(set(sizes)) < len(sizes):
        cure = "Save it as a table with a row for each point"
        raise file.error("array_axes_of_one_length", f"two axes of {key} have one length", cure)

    if len(sizes) == 1 and not any(vector.size == sizes[0] for vector in place_vectors.values()):
        places_by_axis = [[((UNPLACED, str(number)),) for number in range(1, sizes[0] + 1)]]
    else:
        places_by_axis = [_places_along(key, size, place_vectors, file) for size in sizes]
    columns = []
    for indices in np.ndindex(sizes):
        place = label.place
        for places, index in zip(places_by_axis, indices, strict=True):
            place += places[index]
        if port_axes:
            columns += matrix_columns(frequency_hz, array[indices], place)
        else:
            columns.append(labelled_column(replace(label, place=place), frequency_hz, array[indices]))
    return columns


def _columns_of_vector(key: str, column: DataColumn, place_vectors: Arrays, file: _ArrayFile) -> list[DataColumn]:
    """One sweep; or several, as in a long table, where frequencies repeat and each point has a place."""
    points = column.values.size
    frequencies_repeat = np.unique(column.frequency_hz).size < points
    if frequencies_repeat and any(vector.size == points for vector in place_vectors.values()):
        return list(split_rows([column], _places_along(key, points, place_vectors, file), file.source.name))
    return [column]


def _port_axes(array: np.ndarray) -> tuple[int, int] | None:
    """The last two neighbouring axes of one length, in an array whose last axis is the frequency."""
    for axis in range(array.ndim - 2, 0, -1):
        if array.shape[axis - 1] == array.shape[axis]:
            return axis - 1, axis
    return None


def _places_along(key: str, size: int, place_vectors: Arrays, file: _ArrayFile) -> list[Place]:
    """The place of each of `size` sweeps, from all the vectors of that length."""
    vectors = {name: vector for name, vector in place_vectors.items() if vector.size == size}
    if not vectors:
        cause = f"{key} has {size} sweeps, and nothing says where they were measured"
        cure = f'Add a vector of {size} values, like "distance_cm" or "azimuth_deg"'
        raise file.error("array_without_places", cause, cure)
    places = []
    for index in range(size):
        places.append(tuple(variable(name, f"{vector[index]:.12g}") for name, vector in vectors.items()))
    return places


def _in_matrices(arrays: Arrays, file: _ArrayFile) -> list[DataColumn]:
    """The sweeps in matrices that are laid out like a table without headings."""
    tables = {}
    for key, array in arrays.items():
        table = _as_table(array)
        if table is not None:
            tables[key] = table
    keys = file.picked(list(tables))
    if len({_label(key).place for key in keys}) < len(keys):
        raise file.choice_error(keys)
    columns = []
    for key in keys:
        columns += _columns_of_table(tables[key], _label(key), file)
    return columns


def _as_table(array: np.ndarray) -> np.ndarray | None:
    """A matrix by (column, point), if its first column or row could be frequencies."""
    if array.ndim != 2:
        return None
    for table in sorted((array.T, array), key=len):  # fewer columns than points, by preference
        first = table[0]
        if len(table) <= _MOST_COLUMNS and not first.imag.any() and (np.diff(first.real) > 0).all():
            return table
    return None


def _columns_of_table(table: np.ndarray, table_label: Label, file: _ArrayFile) -> list[DataColumn]:
    vectors = [vector if vector.imag.any() else vector.real for vector in table]
    labels = [Label() for _ in vectors]
    labels[0] = Label("frequency", unit="Hz" if evidently_hz(vectors[0]) else None)
    if len(vectors) == 2 and np.iscomplexobj(vectors[1]):
        labels[1] = Label("complex", table_label.parameter or file.source.declared.link)
    labels = settled_labels(labels, vectors, file.source)

    frequency_hz = file.in_hz(vectors[0], None)
    columns = []
    for label, values in zip(labels, vectors, strict=True):
        if label.parameter:
            columns.append(labelled_column(replace(label, place=table_label.place), frequency_hz, values))
    return columns
