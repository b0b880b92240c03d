"""What to tell a user whose sweeps have no distance: one message for all, with the flags that would work."""

from collections.abc import Sequence

from ...instruments.errors import name_some
from ..names.bare_numbers import UNITS, unit_from_delays, without_last_digit
from ..names.file_names import Stated, other_lengths
from ..names.name_patterns import infer_pattern
from .sweep_file import SweepFile

_MOST_NAMED = 8


def _files(sweeps: Sequence[SweepFile]) -> list[str]:
    """The sweeps of one file go by its name."""
    return list(
        dict.fromkeys(own.name if own.name.endswith(own.path.name) else own.name.rpartition("#")[0] for own in sweeps)
    )


def unplaced_problems(sweeps: Sequence[SweepFile], passed_over: Sequence[str] = ()) -> list[str]:
    unplaced = [own for own in sweeps if own.distance_m is None and not own.doubted]
    numbered, blank = [own for own in unplaced if own.stated], [own for own in unplaced if not own.stated]
    problems, passed = [], f" Passed over: {name_some(passed_over, _MOST_NAMED)}." if passed_over else ""
    if numbered:
        flags, advice = suggested_flags(numbered), f"Add --distance-unit with {', '.join(UNITS[:-1])} or {UNITS[-1]}."
        if flags:
            advice = f"The times of flight suggest {flags.rpartition(' ')[2]}. If that is right, add {flags}"
        elif pattern := infer_pattern(without_last_digit(stated_numbers(numbered))):
            advice += f' If the last digit is no part of it, also add --pattern "{pattern}".'
        if not flags and len(_files(numbered)) > 1:
            advice = (
                f"If the numbers only count the sweeps, list the distances in a positions.csv. Otherwise a{advice[1:]}"
            )
        if len(_files(numbered)) == 1:
            advice += "." * bool(flags) + " If the number is no distance, give one with --distance."
        problems.append(f"{name_some(_files(numbered), _MOST_NAMED)}: the distance has no unit.{passed} {advice}")
    if blank:
        names = _files(blank)
        said = f"{name_some(names, _MOST_NAMED)}: {'has' if len(names) == 1 else 'have'} no distance"
        if others := other_lengths(names[0]):
            said += f" ({', '.join(f'{text} is a {role}' for role, text in others.items())})"
        ways = "in the name (like los_35.56cm.s2p), in a positions.csv, or under [[sweeps]] in the manifest"
        if len(blank) < len(sweeps) and len(names) <= _MOST_NAMED:
            excludes = " ".join(f'--exclude "{name}"' if " " in name else f"--exclude {name}" for name in names)
            cure = f"Give a sweep's distance {ways}. To leave out what is no sweep of the link, add {excludes}"
        else:
            cure = (
                f'If all are at one distance, give it with --distance, like "2 m". Otherwise give each {ways}; '
                'or point to a number in the names, like --pattern "d{distance}_*" with --distance-unit.'
            )
        problems.append(f"{said}.{passed * (not numbered)} {cure}")
    return problems


def stated_numbers(sweeps: Sequence[SweepFile]) -> dict[str, Stated]:
    return {own.name: own.stated for own in sweeps if own.stated}


def suggested_reading(sweeps: Sequence[SweepFile]) -> tuple[dict[str, Stated], str] | None:
    """The bare numbers, whole or not, and the unit in which they agree with the times of flight."""
    read = {own.name: own.sweep for own in sweeps if own.sweep}
    whole = {name: stated for name, stated in stated_numbers(sweeps).items() if name in read}
    for stated in (whole, without_last_digit(whole)):
        if unit := unit_from_delays([own.metres("m") or 0 for own in stated.values()], [read[name] for name in stated]):
            return stated, unit
    return None


def suggested_flags(sweeps: Sequence[SweepFile]) -> str | None:
    if not (suggested := suggested_reading(sweeps)):
        return None
    stated, unit = suggested
    if stated.items() <= stated_numbers(sweeps).items():
        return f"--distance-unit {unit}"
    pattern = infer_pattern(stated)
    return pattern and f'--pattern "{pattern}" --distance-unit {unit}'
