"""Telling when files have changed, and when they have come to rest.

This polls, because a network share sends no word of what another machine writes.
"""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

# Some file systems keep times to two seconds, and a VNA's files all have one size: a young file is read to be sure.
_YOUNG_S = 3.0
_LARGEST_READ = 4 << 20


@dataclass
class _Seen:
    stamp: tuple[int, ...]
    digest: bytes
    changed_s: float


class Settling:
    def __init__(self) -> None:
        self._seen: dict[Path, _Seen] = {}

    def look(self, paths: Iterable[Path], now_s: float) -> set[Path]:
        """The files that came, changed or went since the last look."""
        before, self._seen, changed = self._seen, {}, set()
        for path in set(paths):
            try:
                status, old = path.stat(), before.get(path)
            except OSError:
                continue
            stamp = (status.st_size, status.st_mtime_ns, status.st_ctime_ns)
            if old and old.stamp == stamp and now_s - old.changed_s > _YOUNG_S:
                self._seen[path] = old
                continue
            digest = _digest(path) if status.st_size <= _LARGEST_READ else b""
            if old and (old.stamp, old.digest) == (stamp, digest):
                self._seen[path] = old
            else:
                self._seen[path] = _Seen(stamp, digest, now_s)
                changed.add(path)
        return changed | (before.keys() - self._seen.keys())

    def rested_s(self, path: Path, now_s: float) -> float:
        """How long a file has been as it is."""
        return now_s - self._seen[path].changed_s if path in self._seen else 0.0


def _digest(path: Path) -> bytes:
    try:
        return hashlib.sha256(path.read_bytes()).digest()
    except OSError:  # a folder, or a file that its writer holds
        return b""
