"""Sweeps at one distance that are no repeats: a scan whose angles the names do not explain, and its reference sweeps.

The rules are Friis's own.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import PurePosixPath

import numpy as np

from ...data.angles import FEWEST_DIRECTIONS, degrees_in
from ...data.errors import Problem, Problems
from ...data.settings import Manifest
from .distances import SweepFile, numbers_in_names, pattern_with_label, suggested_flags
from .labels import NO_REPEAT_DB
from .names import link_in_name, link_labels, without_suffix
from .pointing import angles_deg, is_turned
from .proposals import ChangingNumber, likely_angles

_LEAST_BEAM_DB = 0.5  # is enough of a difference where the numbers look like angles
_WORD = re.compile(r"[^\W\d_]{2,}")  # "free" in 2m_free


def with_reference_sweeps(files: Sequence[SweepFile], warnings: list[Problem]) -> list[SweepFile]:
    """Set apart the sweeps that lie beside a scan without an angle, under a name of their own like free.s1p.

    Their name stands in for the angle, so they are in no scan and no group of others, and they are not audited.
    A sweep that is named as the others are, only without the angle, is on boresight.

    Parameters
    ----------
    files : sequence of SweepFile
        All sweeps of a campaign, with their labels.
    warnings : list of Problem
        Is added to.

    Returns
    -------
    list of SweepFile
        In the same order.
    """
    directions_at = defaultdict(set)
    angle_labels = {}
    for file in files:
        if direction := angles_deg(file.labels):
            directions_at[file.distance_m].add(tuple(direction.items()))
            angle_labels |= direction

    beside_scan = []
    usual_words = set()
    for file in files:
        if len(directions_at[file.distance_m]) >= FEWEST_DIRECTIONS and not angles_deg(file.labels):
            beside_scan.append(file)
        else:
            usual_words |= _words(file.name)

    references = {}
    for file in beside_scan:
        has_text_for_angle = any(file.labels.get(label) for label in angle_labels)
        has_own_word = not all(_says_aligned(word) for word in _words(file.name) - usual_words)
        if not file.audit and (has_text_for_angle or has_own_word):
            stand_ins = dict.fromkeys(angle_labels, PurePosixPath(file.name).stem)
            references[file.name] = replace(file, labels=stand_ins | dict(file.labels), audit=False)

    if unexpected := [file.name for file in beside_scan if file.name in references and file.audit is None]:
        text = (
            "without an angle, unlike the scan beside them. They are taken as reference sweeps, and are left out of "
            "the scan and the audit. If one belongs to the scan, put its angle in its name."
        )
        warnings.append(Problem.in_files(unexpected, "reference_beside_scan", text))
    return [references.get(file.name, file) for file in files]


def _words(name: str) -> set[str]:
    return set(_WORD.findall(without_suffix(name).casefold()))


def _says_aligned(word: str) -> bool:
    """Whether a word is like "boresight", "LOS" or "VV"."""
    return degrees_in(word) == 0 or bool(link_labels(word) and not link_in_name(word))


def in_order_of_angle(files: Sequence[SweepFile]) -> list[SweepFile]:
    """From near to far, at each distance by rising angle, and then by name."""
    return sorted(files, key=lambda file: (file.distance_m or 0, sorted(angles_deg(file.labels).items()), file.name))


def check_repeats(files: Sequence[SweepFile], manifest: Manifest, warnings: list[Problem], problems: Problems) -> None:
    """Tell of sweeps that count as repeats of one link, although most are weaker than the strongest.

    One weak repeat is left to the audit. In a campaign at one distance, which gives the audit nothing to hold the level
    against, it is an error if the names differ in a number that nothing explains.

    Parameters
    ----------
    files : sequence of SweepFile
        All sweeps of a campaign that was read from files, with their distances and labels.
    manifest : Manifest
        A pattern or a positions table in it has explained the names.
    warnings : list of Problem
        Is added to.
    problems : Problems
        Collects the error.
    """
    at_one_distance = len({file.distance_m for file in files}) == 1
    repeats = _unlike_levels_db(files, lambda label: True)
    if not repeats and not at_one_distance:
        return
    is_explained = manifest.names.pattern or manifest.positions
    numbers = [] if is_explained else numbers_in_names(files)
    angles = likely_angles(numbers)
    if at_one_distance and any(len(angle.texts) >= FEWEST_DIRECTIONS for angle in angles):
        # A folder's name is a label, but it keeps no sweep out of the audit as an angle does.
        repeats = _unlike_levels_db(files, lambda label: not label.startswith("folder"), _LEAST_BEAM_DB)

    if not repeats:
        warnings += _audited_together(files)
    elif at_one_distance or angles:
        unexplained = angles or [number for number in numbers if not number.counts]
        problem = _unlike_repeats(repeats, unexplained, files)
        if at_one_distance and problem.flags:
            problems.add(replace(problem, text=f'{problem.text} If they are repeats, add --pattern "*".'))
        else:
            warnings.append(problem)


def _unlike_repeats(
    levels_db: Mapping[str, float], unexplained: Sequence[ChangingNumber], files: Sequence[SweepFile]
) -> Problem:
    """It proposes patterns if the `unexplained` numbers of the names can be read as labels."""
    text = f"count as repeats of one link, yet their levels span {np.ptp(list(levels_db.values())):.1f} dB."
    as_series = pattern_with_label("series", unexplained, files)
    if not as_series:
        text += " If they differ in direction or otherwise, label them, or exclude those that do not belong."
        return Problem.in_files(levels_db, "unlike_repeats", text)

    text += f" What is the {unexplained[0].example}?"
    if len({file.distance_m for file in files}) == 1 and (suggestion := suggested_flags(files)):
        text += (
            f" The times of flight suggest that it is the distance. If so, give {suggestion} in place of --distance."
        )
        return Problem.in_files(levels_db, "number_is_distance", text).proposing(*suggestion.flags)
    if as_angle := pattern_with_label("angle", [number for number in unexplained if number.may_be_angle], files):
        text += f' If it is an angle in degrees, add --pattern "{as_angle}".'
    text += f' If it is another setting, add --pattern "{as_series}".'
    return Problem.in_files(levels_db, "unexplained_number", text).proposing("--pattern")


def _audited_together(files: Sequence[SweepFile]) -> list[Problem]:
    """A warning if labels part sweeps of unlike levels for the fits, but not for the audit."""
    aligned = []
    for file in files:
        if not is_turned(file.labels) and not any(link_in_name(text) for text in file.labels.values()):
            aligned.append(file)
    levels_db = _unlike_levels_db(aligned, lambda label: False)
    if not levels_db:
        return []
    text = (
        f"their levels span {np.ptp(list(levels_db.values())):.1f} dB, yet the audit and `friis gain` average them as "
        "one aligned link. Exclude the sweeps that do not belong to the link whose gain you want."
    )
    return [Problem.in_files(levels_db, "unlike_sweeps_audited", text)]


def _unlike_levels_db(
    files: Sequence[SweepFile], tells_apart: Callable[[str], bool], least_db: float = NO_REPEAT_DB
) -> dict[str, float]:
    """The mean level of each sweep in the set of repeats whose strongest stands highest above its median.

    Repeats share their distance, their band and each label that `tells_apart`. It is empty if none does so by more
    than `least_db`.
    """
    sets = defaultdict(list)
    for file in files:
        if file.sweep and file.audit is not False and not link_in_name(file.name):
            labels = frozenset((label, text) for label, text in file.labels.items() if tells_apart(label))
            band_hz = (file.sweep.frequency_hz[0], file.sweep.frequency_hz[-1])
            sets[file.distance_m, labels, band_hz].append((file.name, file.sweep))

    unlike_db = {}
    most_excess_db = least_db
    for repeats in sets.values():
        if len(repeats) < 2:
            continue
        levels_db = {name: float(np.nanmean(sweep.s21_db)) for name, sweep in repeats}
        excess_db = max(levels_db.values()) - float(np.median(list(levels_db.values())))
        if excess_db > most_excess_db:
            unlike_db = levels_db
            most_excess_db = excess_db
    return unlike_db
