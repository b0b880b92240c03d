"""The numbers that change from name to name, and the patterns that would read them as a distance or as angles.

Friis only proposes these patterns, and each has been tried on the names. The rules are Friis's own.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from ...data.angles import degrees_in
from ...data.errors import InputError
from ..formats.columns import ANGLES, LENGTH_UNITS
from .names import COUNTERS, DATE, NUMBER, StatedLength, angle_text, signed, without_suffix
from .patterns import pattern_for, read_pattern, shared_start

_SELF_EXPLAINING = "|".join([*ANGLES, r"height|freq|wr|sgh|ch|port|[htfv](?=\d)"])  # H_10 is a plane
# Only an unexplained number fills the group `number`. The other branches come first, to use up the other digits.
_ANY_NUMBER = re.compile(
    rf"{DATE}|\d+h[-_ ]?\d+[a-z\d]*|\d\d:\d\d:\d\d|\(\d+\)"  # 20260131, 14h30m, (2)
    rf"|(?<![a-z])(?:s[1-4][1-4](?!\d)|(?:[tr]x)?(?:{_SELF_EXPLAINING})[_ #=]?[-+]?{NUMBER})"  # s21, az-10, h1.5
    rf"|{NUMBER}[ _]?(?:[kmgt]?hz|dbm?|deg|°|pts)"  # 140GHz, 10deg
    rf"|(?P<number>{NUMBER})(?:[ _]?(?P<unit>{LENGTH_UNITS})(?![a-z]))?",
    re.IGNORECASE,
)
_SIGN_BEFORE = re.compile(r"(?:[-+]|minus|neg|(?<![a-z\d])[mnp])*$", re.IGNORECASE)  # the "m" of scan_m10
_COUNTER_BEFORE = re.compile(rf"(?<![a-z])(?:{COUNTERS})[-_ #=]?$", re.IGNORECASE)  # the "pt_" of pt_4
_DISTANCE_BEFORE = re.compile(r"(?<![a-z])(?:d|dist|distance|r|sep|x|z)[-_ =]{0,2}$", re.IGNORECASE)  # the "d" of d50

_WIDEST_COUNTING_STEP = 3  # on average: 1, 2 and 4 may count, but 10, 20 and 40 measure something
_FULL_TURN_DEG = 360


@dataclass(frozen=True)
class ChangingNumber:
    """One place in the names, such as that of the second number, where they differ."""

    by_name: Mapping[str, StatedLength]

    @property
    def example(self) -> str:
        """Like "25cm in 2cm25cm/a.s1p"."""
        name, stated = next(iter(self.by_name.items()))
        return f"{stated.text_in(name)} in {name}"

    @cached_property
    def texts(self) -> set[str]:
        """The ways in which the names write it."""
        return {stated.text_in(name) for name, stated in self.with_signs.items()}

    @property
    def has_unit(self) -> bool:
        """Whether every name gives it a unit of length."""
        return all(stated.unit for stated in self.by_name.values())

    @property
    def may_count(self) -> bool:
        """Whether it is like 1, 2 and 4: whole, and without a sign, a unit or wide gaps."""
        if not all(text.isdigit() for text in self.texts):
            return False
        values = {int(text) for text in self.texts}
        return max(values) - min(values) < _WIDEST_COUNTING_STEP * len(values)

    @property
    def counts(self) -> bool:
        """Whether it may count, and stands behind a word for counting, as in run3."""
        return self.may_count and self._follows(_COUNTER_BEFORE)

    @property
    def may_be_distance(self) -> bool:
        """Whether it is above zero in every name, and does not plainly count."""
        try:
            return not self.counts and all((stated.metres("m") or 0) > 0 for stated in self.by_name.values())
        except InputError:  # 1,500
            return False

    @property
    def may_be_angle(self) -> bool:
        """Whether it lies within a full turn, and nothing marks it as a length or a count."""
        if self.counts or self._follows(_DISTANCE_BEFORE):
            return False
        numbers = self.by_name.values()
        return all(
            not stated.unit and abs(degrees_in(angle_text(stated.number))) <= _FULL_TURN_DEG for stated in numbers
        )

    @cached_property
    def with_signs(self) -> dict[str, StatedLength]:
        """As `by_name`, but with the "-" of a-10 or the "m" of m10, where not all names have that."""
        signs = {}
        for name, stated in self.by_name.items():
            sign = _SIGN_BEFORE.search(name[: stated.start])
            signs[name] = sign[0] if sign else ""
        shared = len(shared_start(list(signs.values())))
        widened = {}
        for name, stated in self.by_name.items():
            widened[name] = stated._replace(start=stated.start - len(signs[name]) + shared)
        return widened

    def is_crossed_with(self, other: "ChangingNumber") -> bool:
        """Whether the two change apart from each other. A serial number only changes along with the other."""
        pairs = {(stated.number, other.by_name[name].number) for name, stated in self.by_name.items()}
        firsts, seconds = zip(*pairs, strict=True)
        return len(pairs) > max(len(set(firsts)), len(set(seconds)))

    def _follows(self, word: re.Pattern[str]) -> bool:
        return all(word.search(name[: stated.start]) for name, stated in self.by_name.items())


def changing_numbers(names: Collection[str]) -> list[ChangingNumber]:
    """Find the numbers in which files' names or their folders differ, other than dates, frequencies and named angles.

    Parameters
    ----------
    names : collection of str
        The files' paths. Only those with the commonest count of numbers are compared, if they are the majority.
        So a thru.s2p among them does no harm.

    Returns
    -------
    list of ChangingNumber
        From left to right.
    """
    by_count = defaultdict(dict)
    for name in names:
        matches = [match for match in _ANY_NUMBER.finditer(without_suffix(name)) if match["number"]]
        numbers = [signed(match["number"], match["unit"], name, *match.span()) for match in matches]
        by_count[len(numbers)][name] = numbers
    alike = max(by_count.values(), key=len, default={})
    if 2 * len(alike) <= len(names):
        return []

    changing = []
    for at_one_place in zip(*alike.values(), strict=True):
        number = ChangingNumber(dict(zip(alike, at_one_place, strict=True)))
        if len(number.texts) > 1:
            changing.append(number)
    return changing


def distance_pattern(distance: ChangingNumber, numbers: Sequence[ChangingNumber]) -> str | None:
    """The pattern that reads one of the `numbers` as the distance. Others that measure something become labels."""
    others = [number for number in numbers if number.by_name.keys() == distance.by_name.keys() and not number.may_count]
    measuring = [number for number in others if number.is_crossed_with(distance)]
    return pattern_for({"distance": distance.by_name, **_fields("series", measuring)})


def likely_angles(numbers: Sequence[ChangingNumber]) -> list[ChangingNumber]:
    """Those of the numbers that look like angles in degrees: they may be, and they are too far apart to count."""
    return [number for number in numbers if number.may_be_angle and not number.may_count]


def label_pattern(
    label: str,
    chosen: Sequence[ChangingNumber],
    numbers: Sequence[ChangingNumber],
    distances: Mapping[str, StatedLength],
) -> str | None:
    """Find the pattern that reads some numbers as a label.

    Parameters
    ----------
    label : str
        Its name, like "angle". A second number becomes "angle_2".
    chosen : sequence of ChangingNumber
        The numbers that hold it.
    numbers : sequence of ChangingNumber
        All that change. Another that changes apart from the first chosen one, and does not count, becomes `series`.
    distances : mapping
        Where the names state their distances. Empty if those come from elsewhere.

    Returns
    -------
    str or None
        None if nothing is chosen, or no pattern reads the names so.
    """
    if not chosen:
        return None
    others = [number for number in numbers if number not in chosen and not number.counts]
    crossed = [number for number in others if number.is_crossed_with(chosen[0])]
    if label == "series":
        fields = _fields(label, [*chosen, *crossed])
    else:
        fields = _fields(label, chosen) | _fields("series", crossed)
    if distances.keys() >= chosen[0].by_name.keys():
        fields["distance"] = {name: distances[name] for name in chosen[0].by_name}
    pattern = pattern_for(fields)
    if pattern and "series" not in fields:
        return _with_word_as_series(pattern, chosen[0].by_name)
    return pattern


def _with_word_as_series(pattern: str, names: Collection[str]) -> str:
    """A star would pool E_10.s2p with H_10.s2p. So a lone star for a word in every file's name becomes a label."""
    if pattern.count("*") != 1 or "/" in pattern.partition("*")[2]:
        return pattern
    labelled = pattern.replace("*", "{series}")
    for name in names:
        distance, labels = read_pattern(name, labelled)
        if not labels.pop("series", "").isalpha() or (distance, labels) != read_pattern(name, pattern):
            return pattern
    return labelled


def _fields(label: str, numbers: Sequence[ChangingNumber]) -> dict[str, Mapping[str, StatedLength]]:
    """A field of a pattern for each number, named like series, series_2 and series_3."""
    fields = {}
    for count, number in enumerate(numbers, start=1):
        fields[label if count == 1 else f"{label}_{count}"] = number.with_signs
    return fields
