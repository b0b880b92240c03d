"""A summary that fits one screen. What finds no room is counted, and `--verbose` shows it."""

import sys
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from ..data.errors import Problem, counted
from .terminal import condense, headline, message_lines, say, show, whole, wrap

ALWAYS = 0
"""The rank of what is shown whatever its length."""
VERBOSE = sys.maxsize
"""The rank of what only `--verbose` shows."""

_SCREEN_LINES = 30
_CLOSING_LINES = 6  # two on what is left out, and four for the next step


class _Part(NamedTuple):
    show: Callable[[], None]
    height: int
    rank: int
    noun: str
    """What it counts as if it is left out, like "warning". Empty if it is not counted."""


class Page:
    """Parts to print in the order in which they are added. Where the room runs out, those of the highest rank go."""

    def __init__(self) -> None:
        self._parts: list[_Part] = []

    def add_headline(self, text: str, colour: str | None = None, rank: int = ALWAYS) -> None:
        """A conclusion, in bold."""
        self._parts.append(_Part(partial(headline, text, colour), len(wrap(text)), rank, ""))

    def add_lines(self, lines: Sequence[str], rank: int, noun: str = "") -> None:
        """Lines that are laid out already. They stay or go together."""
        if lines:
            self._parts.append(_Part(partial(show, lines), len(lines), rank, noun))

    def add_each(self, paragraphs: Iterable[str], rank: int, noun: str = "", *, bullet: str = "") -> None:
        """Paragraphs of one sort. Each ranks after the one before, so that no sort crowds out the others."""
        for place, paragraph in enumerate(paragraphs):
            self.add_lines(wrap(paragraph, first=bullet), min(rank + place, VERBOSE), noun)

    def add_warnings(self, warnings: Iterable[Problem], full_list: str, rank: int) -> None:
        """Warnings, for standard error, with like ones condensed. `full_list` says where each of them can be read."""
        for place, warning in enumerate(condense(warnings, full_list)):
            lines = message_lines("warning:", warning)
            to_stderr = partial(print, *lines, sep="\n", file=sys.stderr)
            self._parts.append(_Part(to_stderr, len(lines), rank + place, "warning"))

    def add_written(self, files: Sequence[Path]) -> None:
        """The names of the files that were written, which share a folder."""
        self.add_each([f"Wrote {', '.join(file.name for file in files)} in {whole(files[0].parent)}"], ALWAYS)

    def add_together(self, page: "Page", rank: int, noun: str) -> None:
        """All that another page holds, as one part."""
        height = sum(part.height for part in page._parts)
        self._parts.append(_Part(partial(page.show, verbose=True), height, rank, noun))

    def show(self, *, verbose: bool) -> None:
        """Print all parts; or those that fit, and then what `--verbose` would add."""
        kept = set(range(len(self._parts))) if verbose else self._fitting()
        left_out = Counter()
        for index, part in enumerate(self._parts):
            if index in kept:
                part.show()
            elif part.noun:
                left_out[part.noun] += 1
        if not verbose:
            more = ", ".join(counted(count, f"more {noun}") for noun, count in left_out.items())
            say(f"--verbose shows {more}, and the details." if more else "--verbose shows the details.")

    def _fitting(self) -> set[int]:
        """The places of the parts that find room, by rank."""
        room = _SCREEN_LINES - _CLOSING_LINES
        kept = set()
        for index, part in sorted(enumerate(self._parts), key=lambda entry: entry[1].rank):
            if part.rank == ALWAYS or (part.rank < VERBOSE and part.height <= room):
                kept.add(index)
                room -= part.height
        return kept
