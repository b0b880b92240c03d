"""Bad input, and a way to report all of it at once."""

import errno
import threading
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class InputError(ValueError):
    """Input that Friis cannot use.

    Attributes
    ----------
    problems : tuple of str
        Each gives a place, a cause and a cure.
    """

    @property
    def problems(self) -> tuple[str, ...]:
        return tuple(str(problem) for problem in self.args)

    def __str__(self) -> str:
        return "\n".join(self.problems)


class Problems:
    """Collects input errors, so that the user can mend them all in one go."""

    def __init__(self) -> None:
        self.found: list[str] = []

    def add(self, problem: str) -> None:
        self.found.append(problem)

    @contextmanager
    def collect(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.found.extend(error.problems)

    def raise_if_any(self) -> None:
        if self.found:
            raise InputError(*merge_alike(self.found, most=len(self.found)))  # each must be mended, so name all


def merge_alike(messages: Iterable[str], most: int = 8) -> list[str]:
    """Messages that say the same of different places become one, which starts with up to `most` of them."""
    places = defaultdict(list)
    for message in dict.fromkeys(messages):
        place, colon, said = message.partition(": ")
        places[colon + said if colon else message].append(place if colon else "")
    return [name_some(own, most) + said for said, own in places.items()]


def name_some(names: Collection[str], most: int = 4) -> str:
    shown = list(names)[:most]
    return ", ".join(shown) + (f" and {len(names) - most} more" if len(names) > most else "")


def suggest(word: str, known: Iterable[str]) -> str:
    """A cure for an unknown name: the nearest known one, or else all of them."""
    by_lower = {name.lower(): name for name in known}
    if nearest := get_close_matches(word.lower(), by_lower, n=1):
        return f'Did you mean "{by_lower[nearest[0]]}"?'
    return f"Use one of: {', '.join(by_lower.values())}."


_LASTING = {errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS, errno.ENAMETOOLONG, errno.ENOTDIR, errno.EEXIST}
_SHARING_VIOLATIONS = (32, 33)  # Windows' own numbers
RETRY_DELAYS_S = (1, 3)


class FileInUseError(PermissionError):
    """A file cannot be replaced or removed, as on Windows while another program has it open."""


def may_pass(error: object) -> bool:
    """A locked file or a lost network drive may come back. Bad input and a full disk do not mend themselves."""
    return isinstance(error, OSError) and error.errno not in _LASTING


def describe_file_error(error: OSError) -> str:
    place = f"{error.filename}: " if error.filename else ""
    if isinstance(error, FileInUseError) or getattr(error, "winerror", None) in _SHARING_VIOLATIONS:
        return f"{place}is open in another program, such as Excel, or is read-only. Close this file, and run again."
    if isinstance(error, PermissionError):
        return f"{place}may not be opened. Close this file if another program holds it, or else check its permissions."
    if isinstance(error, FileNotFoundError):
        return f"{place}is not there, or is a link that leads nowhere. Restore it, or remove the link."
    return f"{place}{error.strerror or error}. Check that the place exists and has room, and run again."


interrupted = threading.Event()
"""Set by the command line's handler of Ctrl+C."""


def stop_if_interrupted() -> None:
    if interrupted.is_set():
        raise KeyboardInterrupt
