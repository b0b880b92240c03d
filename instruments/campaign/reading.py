"""Reading a campaign's files into its sweeps, each with its distance and labels."""

import os
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...data.datasets import distinct_names
from ...data.declarations import Declarations
from ...data.errors import InputError, Problems, name_some, suggest
from ...data.settings import Profile, SweepSettings
from ...data.sweep import Sweep, require_few_sweeps
from ...data.units import METRES_PER_UNIT, format_band, format_distance
from ..files import read_file, sha256
from ..formats.columns import Place
from ..reading import count_points, parse_sweeps
from .distances import SweepFile, stated_numbers, suggested_flags, unplaced_problems, without_last_digit
from .folder import matches
from .labels import inner_sweeps, with_found_labels
from .names import infer_pattern, link_in_name
from .opening import Campaign, declarations_of, sweep_key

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
    key = sweep_key(file.name, "".join(hashes.values()), declarations_of(file))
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


def _span_hz(sweep: Sweep) -> tuple[float, float]:
    return float(sweep.frequency_hz[0]), float(sweep.frequency_hz[-1])


def odd_bands(sweeps: Mapping[str, Sweep], instrument: Profile) -> list[str]:
    """A file cut at the end of a row is valid by itself. Only its neighbours show that it ends early."""
    warnings, outside = [], []
    counts = Counter(_span_hz(sweep) for sweep in sweeps.values())
    usual = max(counts, key=lambda span: (counts[span], span[1] - span[0]))
    for name, sweep in sweeps.items():
        start_hz, stop_hz = span = _span_hz(sweep)
        slack_hz = (stop_hz - start_hz) / sweep.frequency_hz.size / 2
        # Of sweeps that start together, the short one is the suspect even where short ones are the majority.
        longest_hz = max(stop for start, stop in counts if abs(start - start_hz) <= slack_hz)
        if stop_hz < longest_hz - slack_hz:
            bands = f"it runs from {format_band(*span)}, others from {format_band(start_hz, longest_hz)}"
            warnings.append(f"{name}: ends early: {bands}. If the file was cut off, save the sweep again.")
        elif abs(start_hz - usual[0]) > slack_hz and counts[span] == 1:  # several alike are a band of their own
            bands = f"it runs from {format_band(*span)}, others from {format_band(*usual)}"
            warnings.append(f"{name}: covers another band: {bands}. Each window uses the sweeps that reach it.")
        if instrument.band_hz and (stop_hz < instrument.band_hz[0] or start_hz > instrument.band_hz[1]):
            outside.append(name)
    if outside and instrument.band_hz:
        warnings.append(
            f"{name_some(outside)}: outside the instrument's band, {format_band(*instrument.band_hz)}. Check "
            "`instrument`, and that the VNA saved the radio frequency and not the one that drives an extender."
        )
    return warnings


def unlabelled(files: Sequence[SweepFile]) -> list[str]:
    kinds = defaultdict(set)
    for file in files:
        kinds[frozenset(file.labels.items())].add(frozenset(link_in_name(file.name).items()))
    mixed = [file.name for file in files if link_in_name(file.name) and len(kinds[frozenset(file.labels.items())]) > 1]
    advice = 'To fit them apart, label them with a --pattern like "{condition}_{distance}", or run `friis init`.'
    return [f"{name_some(mixed)}: named as NLOS or cross-polarized, yet fitted with the others. {advice}"] * bool(mixed)


def copies(files: Sequence[SweepFile], sha256: Mapping[str, str]) -> list[str]:
    by_content, by_stem = defaultdict(list), defaultdict(list)
    for file in files:
        by_content[sha256[file.name]].append(file.name)
        if not file.sweep:
            by_stem[file.path.with_suffix("")].append(file.name)
    return [
        f"{name_some(names)}: {cause}, yet each counts as a measurement of its own. Exclude the copies."
        for cause, groups in (("identical files", by_content), ("look like one sweep saved twice", by_stem))
        for names in groups.values()
        if len(names) > 1
    ]


def campaign_in_memory(sweeps: Mapping[Any, Any]) -> Campaign:
    problems, files = Problems(), []
    for key, items in sweeps.items():
        with problems.collect():
            distance_m = SweepSettings.from_keywords(file="-", distance="" if key is None else key).distance_m or 0.0
            files += [_sweep_file(item, distance_m) for item in (items if isinstance(items, list | tuple) else [items])]
    if not files and not problems.found:
        problems.add('There are no sweeps. Give one for each distance, like {"35 cm": network}.')
    files.sort(key=lambda file: (file.distance_m, file.name))
    names = distinct_names(file.name for file in files)
    named = tuple(replace(file, name=name) for file, name in zip(files, names, strict=True))
    return Campaign(sweeps=named, problems=tuple(problems.found))


def _sweep_file(item: Any, distance_m: float) -> SweepFile:
    place = format_distance(distance_m)
    if isinstance(item, str | os.PathLike):
        return SweepFile(Path(item).name, Path(item), distance_m, {}, Declarations())
    if isinstance(item, Sweep):
        name, sweep = place, _with_arrays(item, place)
    elif hasattr(item, "nports"):
        name, sweep = item.name or place, Sweep.from_network(item)
    else:
        raise InputError(f"{place}: a {type(item).__name__} is not a sweep. Give a skrf.Network, a Sweep or a path.")
    return SweepFile(name, Path(), distance_m, {}, Declarations(), sweep=sweep)


def _with_arrays(sweep: Sweep, place: str) -> Sweep:
    """A sweep that the user made has passed no check yet."""
    kinds = {"frequency_hz": float, "s21_db": float, "s21": complex, "s11": complex, "s22": complex}
    given = {name: np.asarray(getattr(sweep, name)) for name in kinds if getattr(sweep, name) is not None}
    frequency_hz = given["frequency_hz"]
    if any(
        not np.can_cast(values.dtype, kinds[name]) or values.shape != (frequency_hz.size,)
        for name, values in given.items()
    ):
        raise InputError(f"{place}: the sweep's arrays differ in length, or its levels are not real. Correct them.")
    if not (frequency_hz.size and (np.diff(frequency_hz) > 0).all() and 1e3 <= frequency_hz[-1] < np.inf):
        raise InputError(f"{place}: the sweep's frequencies do not rise, or are not in Hz. Correct them.")
    if "s21" in given and (np.abs(np.abs(given["s21"]) * 10 ** (-given["s21_db"] / 20) - 1) > 1e-5).any():
        raise InputError(f"{place}: the sweep's s21 and s21_db disagree. Change both, or set s21 to None.")
    return replace(sweep, **{name: values.astype(kinds[name]) for name, values in given.items()})
