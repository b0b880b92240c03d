"""The named arrays of numbers in a MATLAB, .npz or .npy file."""

import io
import struct
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from .errors import InputError
from .files import MAX_FILE_BYTES
from .zips import SIGNATURE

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
