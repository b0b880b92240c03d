"""Counting the points of large text files in a second or two, where parsing them would take minutes."""

import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

_SHORTEST_ROW_BYTES = 6
_HEAD_BYTES, _CHUNK_BYTES = 2**16, 2**22


def count_points(paths: Sequence[Path], limit: int) -> int:
    """About the number of points, or 0 where the files are too small to hold `limit`. It stops once that is passed."""
    sizes = {}
    for path in paths:
        with suppress(OSError):  # whatever reads the file says what is wrong
            sizes[path] = path.stat().st_size if path.is_file() else 0
    if sum(sizes.values()) < limit * _SHORTEST_ROW_BYTES:
        return 0
    points = 0
    for path in (path for path, size in sizes.items() if size):
        with suppress(OSError):
            points += _points_in(path)
        if points > limit:
            break
    return points


def _points_in(path: Path) -> int:
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
        widths = [len(re.split(rb"[\s,;]+", row)) for row in re.findall(rb"(?m)^[ \t]*([-+]?\d.*?)\s*\n", head)]
        if not widths or b"\0" in head:
            return 0
        lines = head.count(b"\n") + sum(chunk.count(b"\n") for chunk in iter(lambda: file.read(_CHUNK_BYTES), b""))
    # A point may wrap over several lines, of which only the first has the frequency and so the first line's width.
    return (lines - (head.count(b"\n") - len(widths))) * widths.count(widths[0]) // len(widths)
