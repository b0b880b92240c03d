"""Bad input, and a way to report all of it at once."""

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
