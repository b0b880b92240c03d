"""Reading a campaign's sweeps, from files or from memory, and checking them against each other."""

import os
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...data.datasets import distinct_names
from ...data.declarations import Declarations
from ...data.errors import InputError, Problem, Problems, suggest
from ...data.settings import Profile, SweepSettings
from ...data.sweep import Sweep, require_few_sweeps
from ...data.units import METRES_PER_UNIT, format_band, format_distance
from ..files import read_file, sha256
from ..formats.columns import Place
from ..reading import count_points, parse_sweeps
from .bare_numbers import without_last_digit
from .distances import SweepFile, stated_numbers, suggested_flags, unplaced_problems
from .folder import matches
from .labels import inner_sweeps, with_labels_from_hints
from .names import link_in_name
from .opening import Campaign, declarations_of, sweep_key
from .patterns import infer_pattern
from .selection import idle_exclusion

MAX_POINTS = 50_000_000

_LEAST_RISE_DB_PER_DECADE = 5  # of a loss with distance; a quarter of that in free space
_LOWEST_STOP_HZ = 1e3  # a sweep that ends below this is in another unit
_MAGNITUDE_TOLERANCE = 1e-5  # by which share |s21| and s21_db may differ
_ARRAY_TYPES = {"frequency_hz": float, "s21_db": float, "s21": complex, "s11": complex, "s22": complex}

Progress = Callable[[int, int], None]
"""Is told how many files are done, and of how many."""
Parsed = Mapping[str, Mapping[Place, Sweep]]
"""The sweeps of files that need not be parsed again, by their `sweep_key`."""


class ParsedSweepFile(NamedTuple):
    """What reading one `SweepFile` gives."""

    hashes: dict[str, str]
    """The SHA-256 of the file, and of its second half if it has one, by name."""
    key: str
    """The `sweep_key` under which the sweeps can be kept. Empty for a sweep from memory."""
    sweeps: Mapping[Place, Sweep]


def read_campaign(campaign: Campaign, progress: Progress | None = None) -> tuple[Campaign, dict[str, str]]:
    """Read a campaign's files, and give each sweep its distance and labels.

    Only a campaign that is too large raises an error. Other faults are collected, so the user sees all in one go.

    Parameters
    ----------
    campaign : Campaign
        As from `open_campaign` or `campaign_in_memory`.
    progress : callable, optional
        Is called after each file, with the number done and the number of all.

    Returns
    -------
    campaign : Campaign
        With an entry in `sweeps` for each sweep, from near to far, and with all faults in `problems`.
    hashes : dict
        The SHA-256 of each file that could be read, by its name.
    """
    warnings = list(campaign.warnings)
    problems = Problems()
    problems.found += campaign.problems
    sweeps, hashes = _read_files(campaign, progress, warnings, problems)

    excluded = _excluded_inner_sweeps(sweeps, campaign, warnings)
    left_out = set(excluded)
    sweeps = [sweep for sweep in sweeps if sweep.name not in left_out]
    if excluded and not sweeps:
        problems.add(Problem.at(campaign.name, "all_sweeps_excluded", "every sweep is excluded. Check `exclude`."))

    sweeps.sort(key=lambda sweep: (sweep.distance_m or 0, sweep.name))
    sweeps = with_labels_from_hints(sweeps, warnings)
    problems.found += unplaced_problems(sweeps, campaign.passed_over)
    problems.found += _behind_the_antenna(sweeps, campaign)
    problems.found += _unknown_groups(sweeps, campaign)
    problems.found += _losses_for_levels(sweeps)
    warnings += _doubts_about_unit(sweeps, campaign.manifest.names.distance_unit)

    campaign = replace(
        campaign,
        sweeps=tuple(sweeps),
        excluded=(*campaign.excluded, *excluded),
        warnings=tuple(warnings),
        problems=tuple(problems.found),
    )
    return campaign, hashes


def _read_files(
    campaign: Campaign, progress: Progress | None, warnings: list[Problem], problems: Problems
) -> tuple[list[SweepFile], dict[str, str]]:
    """The sweeps and the hashes of all files that can be read."""
    on_disk = {file.path: file.read for file in campaign.sweeps if not file.sweep}
    _require_few_points(campaign, count_points(on_disk, MAX_POINTS))

    sweeps = []
    hashes = {}
    points = 0
    optional_problems = Problems()
    for done, file in enumerate(campaign.sweeps, start=1):
        collector = optional_problems if file.optional else problems
        with collector.collect():
            parsed = read_sweep_file(file, campaign.parsed)
            sweeps += inner_sweeps(file, parsed.sweeps, campaign.manifest.names)
            hashes |= parsed.hashes
            points += sum(sweep.frequency_hz.size for sweep in parsed.sweeps.values())
        _require_few_points(campaign, points)
        require_few_sweeps(len(sweeps), campaign.name)
        if progress:
            progress(done, len(campaign.sweeps))

    # A file that need not hold sweeps is at fault only if no other holds any.
    if sweeps:
        warnings += [replace(problem, text=f"{problem.text} It is passed over.") for problem in optional_problems.found]
    else:
        problems.found += optional_problems.found
    return sweeps, hashes


def read_sweep_file(file: SweepFile, parsed: Parsed) -> ParsedSweepFile:
    """Read one file of a campaign, together with its second half if it has one.

    Parameters
    ----------
    file : SweepFile
        If it has its sweep already, nothing is opened, and the hash is that of the frequencies and levels.
    parsed : mapping
        Sweeps from earlier calls, by their keys. A file that is among them is hashed, but not parsed again.

    Returns
    -------
    ParsedSweepFile
        The hashes, the key and the sweeps.
    """
    if file.sweep:
        digest = sha256(file.sweep.frequency_hz.tobytes() + file.sweep.s21_db.tobytes())
        return ParsedSweepFile({file.name: digest}, "", {(): file.sweep})

    data = read_file(file.path, file.name)
    hashes = {file.name: sha256(data)}
    second = None
    if file.second:
        second_name, second_path = file.second
        second_data = read_file(second_path, second_name)
        hashes[second_name] = sha256(second_data)
        second = (second_data, second_name)

    key = sweep_key(file.name, "".join(hashes.values()), declarations_of(file))
    sweeps = parsed.get(key) or parse_sweeps(data, file.name, file.read, second)
    return ParsedSweepFile(hashes, key, sweeps)


def _require_few_points(campaign: Campaign, points: int) -> None:
    if points > MAX_POINTS:
        text = (
            f"has more than {MAX_POINTS:,} points, which is the limit for a campaign. "
            "Split it into folders, and pool their results with `friis fit`."
        )
        raise InputError(Problem.at(campaign.name, "campaign_too_large", text))


def _excluded_inner_sweeps(sweeps: Sequence[SweepFile], campaign: Campaign, warnings: list[Problem]) -> list[str]:
    """The names of the sweeps that an exclusion like "rail.csv#z=10mm" leaves out."""
    exclusions = [exclusion for exclusion in campaign.manifest.exclude if "#" in exclusion]
    excluded = []
    for sweep in sweeps:
        if any(matches(sweep.name, exclusion) for exclusion in exclusions):
            excluded.append(sweep.name)
    for exclusion in exclusions:
        if not any(matches(name, exclusion) for name in (*excluded, *campaign.excluded)):
            warnings.append(idle_exclusion(exclusion))
    return excluded


def _behind_the_antenna(sweeps: Sequence[SweepFile], campaign: Campaign) -> list[Problem]:
    """An error for distances of zero or less, unless an offset may mend them."""
    from_memory = campaign.source is None  # those may yet get their offset as a keyword of the next stage
    if from_memory or campaign.manifest.corrections.distance_offset_m is not None:
        return []
    behind = [sweep for sweep in sweeps if sweep.distance_m is not None and sweep.distance_m <= 0]
    if not behind:
        return []
    text = (
        f"its distance is {format_distance(behind[0].distance_m or 0)}, "
        "where path loss is undefined. For positions on a rail, declare distance_offset under [corrections] in the "
        f'manifest. For a thru, declare thru = "{behind[0].name}" there, or leave it out with --exclude.'
    )
    return [Problem.in_files([sweep.name for sweep in behind], "behind_the_antenna", text).proposing("--exclude")]


def _unknown_groups(sweeps: Sequence[SweepFile], campaign: Campaign) -> list[Problem]:
    """An error for each name in `group_by` that is neither a label nor a hint."""
    if not sweeps:
        return []
    known = {}
    for sweep in sweeps:
        known |= sweep.labels
        known |= sweep.hints
    problems = []
    for name in campaign.manifest.analysis.group_by or ():
        if name not in known:
            cure = suggest(name, known) if known else "Label the sweeps, or remove it."
            text = f'group_by names "{name}", which is no sweep\'s label. {cure}'
            problems.append(Problem.at("[analysis]", "group_by_names_no_label", text))
    return problems


def _losses_for_levels(sweeps: Sequence[SweepFile]) -> list[Problem]:
    """An error if the files hold losses. An amplifier can lift S21 over 0 dB, but only a loss grows with distance."""
    distances_m = []
    levels_db = []
    for file in sweeps:
        if file.sweep and file.distance_m is not None and file.distance_m > 0:
            distances_m.append(file.distance_m)
            levels_db.append(file.sweep.s21_db)
    if len(set(distances_m)) < 2 or any((level_db <= 0).any() for level_db in levels_db):
        return []
    means_db = [np.nanmean(level_db) for level_db in levels_db]
    rise_db_per_decade, _ = np.polyfit(np.log10(distances_m), means_db, 1)
    if rise_db_per_decade < _LEAST_RISE_DB_PER_DECADE:
        return []
    text = (
        "the levels are all above 0 dB and rise with distance, so they are "
        'losses and not S21. Head the column "loss (dB)", or call it "loss" in `columns` under [read] in the manifest.'
    )
    return [Problem.in_files([file.name for file in sweeps], "losses_for_levels", text)]


def _doubts_about_unit(sweeps: Sequence[SweepFile], unit: str | None) -> list[Problem]:
    """A warning if bare numbers seem not to be distances in the declared `unit`."""
    if not unit:
        return []
    bare = [sweep for sweep in sweeps if sweep.has_bare_number]
    suggestion = suggested_flags(bare)
    if not suggestion:
        return _doubts_about_last_digit(bare)
    if not suggestion.pattern and METRES_PER_UNIT[suggestion.unit] == METRES_PER_UNIT[unit]:
        return []
    text = f"The distances are read in {unit} as asked, but the times of flight suggest {suggestion}."
    names = tuple(sweep.name for sweep in bare)
    return [Problem("delays_suggest_other_unit", text, files=names).proposing(*suggestion.flags)]


def _doubts_about_last_digit(sweeps: Sequence[SweepFile]) -> list[Problem]:
    """Steps of ten that end in 5 are common enough; in 1 or 2, the digit more likely counts a run or a port."""
    numbers = stated_numbers(sweeps)
    shortened = without_last_digit(numbers)
    if not shortened or any(stated.number.endswith("5") for stated in numbers.values()):
        return []
    text = (
        "all the numbers end in the same digit. "
        f'If it is no part of the distance, add --pattern "{infer_pattern(shortened)}".'
    )
    return [Problem.in_files(numbers, "same_last_digit", text).proposing("--pattern")]


def band_warnings(sweeps: Mapping[str, Sweep], instrument: Profile) -> list[Problem]:
    """Warn of sweeps whose band differs from that of the others, or lies outside the instrument's.

    A file cut at the end of a row is valid by itself. Only its neighbours show that it ends early.

    Parameters
    ----------
    sweeps : mapping
        At least one sweep, by name.
    instrument : Profile
        Its band, if it has one, is checked too.

    Returns
    -------
    list of Problem
        The warnings.
    """
    counts = Counter(_band_hz(sweep) for sweep in sweeps.values())
    usual_hz = max(counts, key=lambda band_hz: (counts[band_hz], band_hz[1] - band_hz[0]))
    warnings = []
    for name, sweep in sweeps.items():
        band_hz = _band_hz(sweep)
        start_hz, stop_hz = band_hz
        slack_hz = (stop_hz - start_hz) / sweep.frequency_hz.size / 2  # about half a step
        # Of sweeps that start together, the short one is the suspect even where short ones are the majority.
        highest_hz = max(stop for start, stop in counts if abs(start - start_hz) <= slack_hz)
        if stop_hz < highest_hz - slack_hz:
            bands = f"it runs from {format_band(*band_hz)}, others from {format_band(start_hz, highest_hz)}"
            text = f"ends early: {bands}. If the file was cut off, save the sweep again."
            warnings.append(Problem.in_file(name, "ends_early", text))
        elif abs(start_hz - usual_hz[0]) > slack_hz and counts[band_hz] == 1:  # several alike are a band of their own
            bands = f"it runs from {format_band(*band_hz)}, others from {format_band(*usual_hz)}"
            text = f"covers another band: {bands}. Each window uses the sweeps that reach it."
            warnings.append(Problem.in_file(name, "covers_another_band", text))
    if instrument.band_hz:
        warnings += _outside_instrument(sweeps, *instrument.band_hz)
    return warnings


def _outside_instrument(sweeps: Mapping[str, Sweep], low_hz: float, high_hz: float) -> list[Problem]:
    outside = []
    for name, sweep in sweeps.items():
        start_hz, stop_hz = _band_hz(sweep)
        if stop_hz < low_hz or start_hz > high_hz:
            outside.append(name)
    if not outside:
        return []
    text = (
        f"outside the instrument's band, {format_band(low_hz, high_hz)}. Check "
        "`instrument`, and that the VNA saved the radio frequency and not the one that drives an extender."
    )
    return [Problem.in_files(outside, "outside_instrument_band", text)]


def _band_hz(sweep: Sweep) -> tuple[float, float]:
    return float(sweep.frequency_hz[0]), float(sweep.frequency_hz[-1])


def unlabelled_link_warnings(files: Sequence[SweepFile]) -> list[Problem]:
    """Warn of sweeps that are named as NLOS or cross-polarized, yet have the same labels as links of another kind."""
    links_in_group = defaultdict(set)
    for file in files:
        group = frozenset(file.labels.items())
        links_in_group[group].add(frozenset(link_in_name(file.name).items()))
    mixed = []
    for file in files:
        group = frozenset(file.labels.items())
        if len(links_in_group[group]) > 1 and link_in_name(file.name):
            mixed.append(file.name)
    if not mixed:
        return []
    text = (
        "named as NLOS or cross-polarized, yet fitted with the others. "
        'To fit them apart, label them with a --pattern like "{condition}_{distance}", or run `friis init`.'
    )
    return [Problem.in_files(mixed, "unlabelled_link", text).proposing("--pattern")]


def copy_warnings(files: Sequence[SweepFile], hashes: Mapping[str, str]) -> list[Problem]:
    """Warn of files that are identical, or whose names differ only in the suffix.

    Parameters
    ----------
    files : sequence of SweepFile
        The files as they were declared, before they were read.
    hashes : mapping
        The SHA-256 of each, by its name.

    Returns
    -------
    list of Problem
        A warning for each set of copies.
    """
    by_content = defaultdict(list)
    by_stem = defaultdict(list)
    for file in files:
        by_content[hashes[file.name]].append(file.name)
        if not file.sweep:
            by_stem[file.path.with_suffix("")].append(file.name)

    consequence = "yet each counts as a measurement of its own. Exclude the copies."
    warnings = []
    for names in by_content.values():
        if len(names) > 1:
            warnings.append(Problem.in_files(names, "identical_files", f"identical files, {consequence}"))
    for names in by_stem.values():
        if len(names) > 1:
            warnings.append(Problem.in_files(names, "saved_twice", f"look like one sweep saved twice, {consequence}"))
    return warnings


def campaign_in_memory(sweeps: Mapping[Any, Any]) -> Campaign:
    """Make a campaign without a folder or a manifest.

    Parameters
    ----------
    sweeps : mapping
        By distance (metres, or text with a unit): a `skrf.Network`, a `Sweep` or a path, or a list of those.

    Returns
    -------
    Campaign
        Its sweeps have distinct names, and its faults are in `problems`.
    """
    problems = Problems()
    files = []
    for distance, given in sweeps.items():
        items = given if isinstance(given, list | tuple) else [given]
        with problems.collect():
            distance_m = _key_in_metres(distance)
            files += [_as_sweep_file(item, distance_m) for item in items]
    if not files and not problems.found:
        text = 'There are no sweeps. Give one for each distance, like {"35 cm": network}.'
        problems.add(Problem("no_sweeps_in_memory", text))

    files.sort(key=lambda file: (file.distance_m, file.name))
    names = distinct_names(file.name for file in files)
    named = tuple(replace(file, name=name) for file, name in zip(files, names, strict=True))
    return Campaign(sweeps=named, problems=tuple(problems.found))


def _key_in_metres(distance: object) -> float:
    """It is checked like the distance of an entry under [[sweeps]]."""
    if distance is None:  # as a keyword it would pass, as not given
        distance = ""
    return SweepSettings.from_keywords(file="-", distance=distance).distance_m or 0.0


def _as_sweep_file(item: Any, distance_m: float) -> SweepFile:
    if isinstance(item, str | os.PathLike):
        return SweepFile(Path(item).name, Path(item), distance_m, {}, Declarations())
    name = format_distance(distance_m)
    if isinstance(item, Sweep):
        sweep = _checked_sweep(item, name)
    elif hasattr(item, "nports"):  # a skrf.Network, told without importing scikit-rf
        name = item.name or name
        sweep = Sweep.from_network(item)
    else:
        text = f"a {type(item).__name__} is not a sweep. Give a skrf.Network, a Sweep or a path."
        raise InputError(Problem.at(name, "object_not_a_sweep", text))
    return SweepFile(name, Path(), distance_m, {}, Declarations(), sweep=sweep)


def _checked_sweep(sweep: Sweep, name: str) -> Sweep:
    """A sweep that the user made has passed no check yet, and may hold lists in place of arrays."""
    arrays = {key: np.asarray(getattr(sweep, key)) for key in _ARRAY_TYPES if getattr(sweep, key) is not None}
    frequency_hz = arrays["frequency_hz"]
    for key, values in arrays.items():
        if not np.can_cast(values.dtype, _ARRAY_TYPES[key]) or values.shape != (frequency_hz.size,):
            text = "the sweep's arrays differ in length, or its levels are not real. Correct them."
            raise InputError(Problem.in_file(name, "bad_sweep_arrays", text))

    rises = frequency_hz.size > 0 and (np.diff(frequency_hz) > 0).all()
    if not (rises and _LOWEST_STOP_HZ <= frequency_hz[-1] < np.inf):
        text = "the sweep's frequencies do not rise, or are not in Hz. Correct them."
        raise InputError(Problem.in_file(name, "bad_sweep_frequencies", text))

    if "s21" in arrays:
        magnitude_ratio = np.abs(arrays["s21"]) * 10 ** (-arrays["s21_db"] / 20)
        if (np.abs(magnitude_ratio - 1) > _MAGNITUDE_TOLERANCE).any():
            text = "the sweep's s21 and s21_db disagree. Change both, or set s21 to None."
            raise InputError(Problem.in_file(name, "s21_disagrees_with_level", text))
    return replace(sweep, **{key: values.astype(_ARRAY_TYPES[key]) for key, values in arrays.items()})
