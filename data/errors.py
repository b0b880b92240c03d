"""What is wrong with the input, as records; and how a refusal by the system or Ctrl+C is told."""

import errno
import threading
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from difflib import get_close_matches
from typing import Any, Self

RETRY_DELAYS_S = (1, 3)
"""After an error that may pass."""
_LASTING = {errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS, errno.ENAMETOOLONG, errno.ENOTDIR, errno.EEXIST}
_SHARING_VIOLATIONS = (32, 33)  # Windows' own numbers

interrupted = threading.Event()
"""Set by the command line's handler of Ctrl+C, because a library may swallow it or turn it into another error."""


@dataclass(frozen=True)
class Problem:
    """An error or a warning. Code reads its fields, and only people read its sentence.

    Attributes
    ----------
    code : str
        Names the message, such as "truncated". Messages that differ only in their names and numbers share one.
        It is empty where only the sentence is known, as in the results of an earlier release.
    text : str
        The cause and the cure, without the place.
    files : tuple of str
        The files or sweeps that it is about, all of them.
    places : tuple of str
        What the sentence starts with, from the outside in: a campaign, a file with its line, a flag or a key.
    flags : tuple of str
        The flags that its cure proposes, for callers that have none.
    """

    code: str
    text: str
    files: tuple[str, ...] = ()
    places: tuple[str, ...] = ()
    flags: tuple[str, ...] = ()

    @classmethod
    def at(cls, place: str, code: str, text: str) -> Self:
        """A problem of a flag, a key, a group or a whole campaign."""
        return cls(code, text, places=(place,))

    @classmethod
    def in_file(cls, file: str, code: str, text: str, *, at: str | None = None) -> Self:
        """A problem of one file or sweep. `at` is a place in it, like "line 412"."""
        place = f"{file}, {at}" if at else file
        return cls(code, text, files=(file,), places=(place,))

    @classmethod
    def in_files(cls, files: Iterable[str], code: str, text: str, *, most: int = 4) -> Self:
        """A problem of several files or sweeps, of which the sentence names at most `most`."""
        names = tuple(str(file) for file in files)
        return cls(code, text, files=names, places=(name_some(names, most),))

    def within(self, place: str) -> Self:
        """The same problem, with a wider place before its own."""
        return replace(self, places=(place, *self.places))

    def proposing(self, *flags: str) -> Self:
        """The same problem, with the flags that its text proposes."""
        return replace(self, flags=flags)

    def is_about(self, file: str) -> bool:
        """Whether it is about this file, or about one of the sweeps in it."""
        return any(name == file or name.startswith(f"{file}#") for name in self.files)

    def as_dict(self) -> dict[str, Any]:
        return dict(vars(self))

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        return cls(
            code=stored["code"],
            text=stored["text"],
            files=tuple(stored["files"]),
            places=tuple(stored["places"]),
            flags=tuple(stored["flags"]),
        )

    def __str__(self) -> str:
        return ": ".join([*self.places, self.text])


def as_problem(problem: Problem | str) -> Problem:
    """A sentence from outside Friis becomes a record without a code."""
    return problem if isinstance(problem, Problem) else Problem("", str(problem))


def with_records(sentences: Iterable[str], records: Iterable[Problem]) -> tuple[Problem, ...]:
    """The record of each sentence. Users see and may edit the sentences, so those decide which problems there are."""
    by_sentence = {str(record): record for record in records}
    return tuple(by_sentence.get(sentence) or as_problem(sentence) for sentence in sentences)


class InputError(ValueError):
    """Input that Friis cannot use.

    Attributes
    ----------
    problems : tuple of str
        Each gives a place, a cause and a cure.
    """

    def __init__(self, *problems: Problem | str) -> None:
        super().__init__(*(str(problem) for problem in problems))
        self.records = tuple(as_problem(problem) for problem in problems)

    @property
    def problems(self) -> tuple[str, ...]:
        return tuple(str(problem) for problem in self.args)

    def __str__(self) -> str:
        return "\n".join(self.problems)


class Problems:
    """Collects input errors, so that the user can mend them all in one go."""

    def __init__(self) -> None:
        self.found: list[Problem] = []

    def add(self, problem: Problem) -> None:
        self.found.append(problem)

    @contextmanager
    def collect(self, within: str | None = None) -> Iterator[None]:
        """Keep the problems of an `InputError` that the block raises, under the place `within` if there is one."""
        try:
            yield
        except InputError as error:
            self.found += [record.within(within) if within else record for record in error.records]

    def raise_if_any(self) -> None:
        if self.found:
            raise InputError(*merge_alike(self.found))


def merge_alike(problems: Iterable[Problem], most: int = 8) -> list[Problem]:
    """Problems that say the same of different places become one, which names up to `most` of those."""
    alike = defaultdict(list)
    for problem in dict.fromkeys(problems):
        alike[problem.text, bool(problem.places), problem.places[1:]].append(problem)

    merged = []
    for group in alike.values():
        first = group[0]
        if not first.places:
            merged.append(first)
            continue
        files = dict.fromkeys(file for problem in group for file in problem.files)
        outer_places = dict.fromkeys(problem.places[0] for problem in group)
        places = (name_some(outer_places, most), *first.places[1:])
        merged.append(replace(first, files=tuple(files), places=places))
    return merged


def name_some(names: Collection[str], most: int = 4) -> str:
    """Like "a, b, c, d and 3 more"."""
    shown = ", ".join(list(names)[:most])
    if len(names) > most:
        return f"{shown} and {len(names) - most} more"
    return shown


def counted(count: int, noun: str) -> str:
    """Like "1 sweep" or "3 sweeps"."""
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def suggest(word: str, known: Iterable[str]) -> str:
    """A cure for an unknown name: the nearest known one, or else all of them. If none is known, leave it out."""
    by_lower = {name.lower(): name for name in known}
    if nearest := get_close_matches(word.lower(), by_lower, n=1):
        return f'Did you mean "{by_lower[nearest[0]]}"?'
    return one_of(by_lower.values())


def one_of(choices: Iterable[str], otherwise: str = "Leave it out.") -> str:
    """A cure that lists the choices; or the other one, where there are none."""
    listed = ", ".join(filter(None, choices))
    return f"Use one of: {listed}." if listed else otherwise


class FileInUseError(PermissionError):
    """A file cannot be replaced or removed, as on Windows while another program has it open."""


def may_pass(error: object) -> bool:
    """A locked file or a lost network drive may come back. Bad input and a full disk do not mend themselves."""
    return isinstance(error, OSError) and error.errno not in _LASTING


def file_problem(error: OSError) -> Problem:
    """What to tell the user when the system refuses a file."""
    if isinstance(error, FileInUseError) or getattr(error, "winerror", None) in _SHARING_VIOLATIONS:
        code = "file_in_use"
        text = "is open in another program, such as Excel, or is read-only. Close this file, and run again."
    elif isinstance(error, PermissionError):
        code = "file_forbidden"
        text = "may not be opened. Close this file if another program holds it, or else check its permissions."
    elif isinstance(error, FileNotFoundError):
        code = "file_gone"
        text = "is not there, or is a link that leads nowhere. Restore it, or remove the link."
    else:
        code = "file_refused"
        text = f"{error.strerror or error}. Check that the place exists and has room, and run again."
    return Problem.in_file(str(error.filename), code, text) if error.filename else Problem(code, text)


def stop_if_interrupted() -> None:
    if interrupted.is_set():
        raise KeyboardInterrupt
