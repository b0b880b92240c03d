"""Reading a campaign's files into its sweeps, each with its distance and labels."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...instruments.errors import InputError, Problems, name_some, suggest
from ...instruments.files import read_file, sha256
from ...instruments.formats.traces import require_few_sweeps
from ...instruments.places import Place
from ...instruments.point_count import count_points
from ...instruments.reading import parse_sweeps
from ...instruments.sweep import Sweep
from ...instruments.units import METRES_PER_UNIT, format_distance
from ..names.bare_numbers import without_last_digit
from ..names.name_patterns import infer_pattern
from .folder import matches
from .found_labels import with_found_labels
from .inner_sweeps import inner_sweeps
from .opening import Campaign, declared_settings, sweep_key
from .sweep_file import SweepFile
from .unplaced import stated_numbers, suggested_flags, unplaced_problems

MAX_POINTS = 50_000_000

Progress = Callable[[int, int], None]
Parsed = Mapping[str, Mapping[Place, Sweep]]


def read_campaign(campaign: Campaign, progress: Progress | None = None) -> tuple[Campaign, dict[str, str]]:
    """The campaign with an entry for each sweep and all faults in `problems`; and each file's SHA-256."""
    problems, hashes, sweeps, warnings = Problems(), {}, [], list(campaign.warnings)
    problems.found += campaign.problems
    on_disk = {file.path: file.read for file in campaign.sweeps if not file.sweep}
    _require_few_points(campaign, count_points(on_disk, MAX_POINTS))
    unreadable, points = Problems(), 0
    for done, file in enumerate(campaign.sweeps, start=1):
        with (unreadable if file.optional else problems).collect():
            own_hashes, _, found = read_sweep_file(file, campaign.parsed)
            sweeps += inner_sweeps(file, found, campaign.manifest.names)
            hashes |= own_hashes
            points += sum(sweep.frequency_hz.size for sweep in found.values())
        _require_few_points(campaign, points)
        require_few_sweeps(len(sweeps), campaign.name)
        if progress:
            progress(done, len(campaign.sweeps))
    if sweeps:
        warnings += [f"{problem} It is passed over." for problem in unreadable.found]
    else:
        problems.found += unreadable.found

    patterns = [pattern for pattern in campaign.manifest.exclude if "#" in pattern]
    excluded = [own.name for own in sweeps if any(matches(own.name, pattern) for pattern in patterns)]
    warnings += [
        f'exclude: "{pattern}" matches no sweep. Check its spelling.'
        for pattern in patterns
        if not any(matches(name, pattern) for name in (*excluded, *campaign.excluded))
    ]
    if sweeps and not (sweeps := [own for own in sweeps if own.name not in excluded]):
        problems.add(f"{campaign.name}: every sweep is excluded. Check `exclude`.")
    sweeps = with_found_labels(sorted(sweeps, key=lambda own: (own.distance_m or 0, own.name)), warnings)
    problems.found += unplaced_problems(sweeps, campaign.passed_over)
    problems.found += _behind_the_antenna(sweeps, campaign)
    problems.found += _unknown_groups(sweeps, campaign)
    problems.found += _losses_for_levels(sweeps)
    warnings += _doubts_about_unit(sweeps, campaign)
    found = {
        "warnings": tuple(warnings),
        "problems": tuple(problems.found),
        "excluded": (*campaign.excluded, *excluded),
    }
    return replace(campaign, sweeps=tuple(sweeps), **found), hashes


def read_sweep_file(file: SweepFile, parsed: Parsed) -> tuple[dict[str, str], str, Mapping[Place, Sweep]]:
    """The SHA-256 of each file that was read, the key under which the sweeps can be kept, and the sweeps."""
    if file.sweep:
        return (
            {file.name: sha256(file.sweep.frequency_hz.tobytes() + file.sweep.s21_db.tobytes())},
            "",
            {(): file.sweep},
        )
    contents = {name: read_file(path, name) for name, path in filter(None, ((file.name, file.path), file.second))}
    hashes = {name: sha256(data) for name, data in contents.items()}
    key = sweep_key(file.name, "".join(hashes.values()), declared_settings(file))
    second = file.second and (contents[file.second[0]], file.second[0])
    return hashes, key, parsed.get(key) or parse_sweeps(contents[file.name], file.name, file.read, second)


def _require_few_points(campaign: Campaign, points: int) -> None:
    if points > MAX_POINTS:
        raise InputError(
            f"{campaign.name}: has more than {MAX_POINTS:,} points, which is the limit for a campaign. "
            "Split it into folders, and pool their results with `friis fit`."
        )


def _behind_the_antenna(sweeps: Sequence[SweepFile], campaign: Campaign) -> list[str]:
    """Sweeps from memory may yet get their offset as a keyword of the next stage."""
    behind = [own for own in sweeps if own.distance_m is not None and own.distance_m <= 0]
    if not behind or campaign.source is None or campaign.manifest.corrections.distance_offset_m is not None:
        return []
    return [
        f"{name_some([own.name for own in behind])}: its distance is {format_distance(behind[0].distance_m or 0)}, "
        "where path loss is undefined. For positions on a rail, declare distance_offset under [corrections] in the "
        f'manifest. For a thru, declare thru = "{behind[0].name}" there, or leave it out with --exclude.'
    ]


def _unknown_groups(sweeps: Sequence[SweepFile], campaign: Campaign) -> list[str]:
    labels = list(dict.fromkeys(name for own in sweeps for name in (*own.labels, *own.hints)))
    return [
        f'[analysis]: group_by names "{name}", which is no sweep\'s label. '
        + (suggest(name, labels) if labels else "Label the sweeps, or remove it.")
        for name in campaign.manifest.analysis.group_by or ()
        if sweeps and name not in labels
    ]


def _losses_for_levels(sweeps: Sequence[SweepFile]) -> list[str]:
    """An amplifier can lift S21 over 0 dB, but only a loss grows with distance."""
    placed = [(own.distance_m, own.sweep.s21_db) for own in sweeps if own.sweep and (own.distance_m or 0) > 0]
    if len({distance_m for distance_m, _ in placed}) < 2 or any((level_db <= 0).any() for _, level_db in placed):
        return []
    levels_db = [np.nanmean(level_db) for _, level_db in placed]
    if np.polyfit(np.log10([distance_m or 1 for distance_m, _ in placed]), levels_db, 1)[0] < 5:
        return []
    return [
        f"{name_some([own.name for own in sweeps])}: the levels are all above 0 dB and rise with distance, so they are "
        'losses and not S21. Head the column "loss (dB)", or call it "loss" in `columns` under [read] in the manifest.'
    ]


def _doubts_about_unit(sweeps: Sequence[SweepFile], campaign: Campaign) -> list[str]:
    unit, bare = campaign.manifest.names.distance_unit, [own for own in sweeps if own.stated and not own.stated.unit]
    if not unit:
        return []
    if not (flags := suggested_flags(bare)):
        # Steps of ten that end in 5 are common enough; in 1 or 2, the digit more likely counts a run or a port.
        shorter = without_last_digit(stated := stated_numbers(bare))
        if shorter and not any(own.number.endswith("5") for own in stated.values()):
            cure = f'If it is no part of the distance, add --pattern "{infer_pattern(shorter)}".'
            return [f"{name_some(stated)}: all the numbers end in the same digit. {cure}"]
        return []
    if "--pattern" not in flags and METRES_PER_UNIT[flags.rpartition(" ")[2]] == METRES_PER_UNIT[unit]:
        return []
    return [f"The distances are read in {unit} as asked, but the times of flight suggest {flags}."]
