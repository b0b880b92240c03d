"""Counting the points of large files in seconds, where parsing and keeping them would take minutes and all memory."""

import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from .array_files import is_array_file
from .declarations import Declarations
from .errors import InputError
from .files import read_file
from .reading import parse_sweeps

_SHORTEST_ROW_BYTES = 6
_HEAD_BYTES, _CHUNK_BYTES = 2**16, 2**22


def count_points(files: Mapping[Path, Declarations], limit: int) -> int:
    """About the number of points, or 0 where the files are too small to hold `limit`. It stops once that is passed."""
    sizes = {}
    for path in files:
        with suppress(OSError):  # whatever reads the file says what is wrong
            sizes[path] = path.stat().st_size if path.is_file() else 0
    if sum(sizes.values()) < limit * _SHORTEST_ROW_BYTES:
        return 0
    points = 0
    for path in (path for path, size in sizes.items() if size):
        with suppress(OSError, InputError):
            points += _points_in(path, files[path])
        if points > limit:
            break
    return points


def _points_in(path: Path, declared: Declarations) -> int:
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
        if is_array_file(head, path.name):
            sweeps = parse_sweeps(read_file(path, path.name), path.name, declared)
            return sum(sweep.frequency_hz.size for sweep in sweeps.values())
        widths = [len(re.split(rb"[\s,;]+", row)) for row in re.findall(rb"(?m)^[ \t]*([-+]?\d.*?)\s*\n", head)]
        if not widths or b"\0" in head:
            return 0
        lines = head.count(b"\n") + sum(chunk.count(b"\n") for chunk in iter(lambda: file.read(_CHUNK_BYTES), b""))
    # A point may wrap over several lines, of which only the first has the frequency and so the first line's width.
    return (lines - (head.count(b"\n") - len(widths))) * widths.count(widths[0]) // len(widths)
