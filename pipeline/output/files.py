"""Replacing a set of files so that a crash, a full disk or a second run never leaves one half written."""

import errno
import os
import shutil
import threading
import time
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

from filelock import FileLock, SoftFileLock

from ...data.errors import FileInUseError, InputError, Problem, stop_if_interrupted

_LOCK = ".friis.lock"
_STAGE = ".friis-stage"  # holds the new files, and the old ones, until all are in place
_LOCK_WAIT_S = 120
_RETRY_WAITS_S = (0.05, 0.2, 0.5)  # a virus scanner lets go of a file within moments
_IN_USE = (errno.EACCES, errno.EPERM, errno.EBUSY)
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)
_ANYONE_MAY_WRITE = 0o666

swapping = threading.Lock()
"""Held while files are renamed into place. A thread that ends the process takes it first."""


def write_files(folder: Path, contents: Mapping[str, bytes], remove: Collection[str] = ()) -> list[Path]:
    """Write and delete files in a folder, all of them or none. On an error the folder stays as it was.

    All is first written aside and flushed to disk. What remains is one rename a file, in an unbroken run.

    Parameters
    ----------
    folder : Path
        It is made if need be.
    contents : mapping of str to bytes
        Each file by its name, in the order in which they are to appear.
    remove : collection of str
        The names of files to delete, if they are there and not among `contents`.

    Returns
    -------
    list of Path
        The files that were written.
    """
    stop_if_interrupted()
    if folder.is_file():
        raise InputError(Problem.in_file(str(folder), "out_is_a_file", "is a file. Name a folder for the results."))
    folder.mkdir(parents=True, exist_ok=True)
    stage = folder / _STAGE
    with locked(folder / _LOCK, _LOCK_WAIT_S):
        shutil.rmtree(stage, ignore_errors=True)  # left by a run that was killed
        stage.mkdir(exist_ok=True)
        try:
            for name, data in contents.items():
                _write(stage / f"{name}.new", data, shown=folder / name)
            existing = [name for name in (*contents, *remove) if (folder / name).exists()]
            for name in existing:
                _back_up(folder / name, stage / f"{name}.old")
            with swapping:
                _swap(folder, stage, contents, existing)
        finally:
            shutil.rmtree(stage, ignore_errors=True)
    return [folder / name for name in contents]


@contextmanager
def locked(file: Path, wait_s: float | None) -> Iterator[None]:
    """Hold a lock, which is freed however this process ends. Raises filelock's `Timeout` after `wait_s`, if given."""
    timeout_s = -1 if wait_s is None else wait_s
    try:
        held = FileLock(file, mode=_ANYONE_MAY_WRITE, fallback_to_soft=False).acquire(timeout_s)
    except OSError as error:
        if error.errno not in _NO_LOCKS:
            raise
        # On a share without locks, a file's presence serves as one. It has a name of its own, since `file` outlives
        # every lock, and would look taken for ever.
        held = SoftFileLock(f"{file}-held").acquire(timeout_s)
    with held:
        yield


def was_interrupted(folder: Path) -> bool:
    """Whether a killed run left files behind, which the next write removes."""
    return (folder / _STAGE).exists()


def remove_files(folder: Path, names: Collection[str], up_to: Path) -> None:
    """Delete the named files of a folder; then the folder and its parents below `up_to`, as far as they are empty."""
    for name in (*names, _LOCK):
        (folder / name).unlink(missing_ok=True)
    with suppress(OSError):
        while folder != up_to:
            folder.rmdir()
            folder = folder.parent


def _write(path: Path, data: bytes, shown: Path) -> None:
    """Write through to the disk. An error names `shown`, the file that the user knows."""
    try:
        with path.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(shown)) from None


def _back_up(path: Path, backup: Path) -> None:
    _patiently(partial(backup.unlink, missing_ok=True), path)  # Windows keeps a link to a file that is held open
    try:
        backup.hardlink_to(path)
    except OSError:  # FAT and some shares have no hard links
        _patiently(partial(shutil.copy2, path, backup), path)


def _swap(folder: Path, stage: Path, new: Collection[str], existing: Collection[str]) -> None:
    """Rename the `new` files into place, and delete the other `existing` ones. On any error, undo it."""
    outdated = [name for name in existing if name not in new]
    done = []
    try:
        for name in new:
            _replace(stage / f"{name}.new", folder / name)
            done.append(name)
        for name in outdated:
            _patiently((folder / name).unlink, folder / name)
            done.append(name)
    except BaseException:
        for name in done:
            with suppress(OSError):
                if name in existing:
                    _replace(stage / f"{name}.old", folder / name)
                else:
                    (folder / name).unlink()
        raise


def _replace(source: Path, target: Path) -> None:
    _patiently(partial(source.replace, target), target)


def _patiently(change: Callable[[], object], path: Path) -> None:
    """Try a change to `path` a few times, since Windows refuses while another program has the file open."""
    for wait_s in (*_RETRY_WAITS_S, None):
        try:
            change()
            return
        except OSError as error:
            if error.errno not in _IN_USE:
                raise
            if wait_s is None:
                raise FileInUseError(error.errno, error.strerror, str(path)) from None
            time.sleep(wait_s)
