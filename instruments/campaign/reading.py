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
from ...data.errors import InputError, Problem, Problems
from ...data.labels import lookalike_warnings
from ...data.settings import Profile, SweepSettings
from ...data.sweep import Sweep, require_few_sweeps
from ...data.units import METRES_PER_UNIT, format_band, format_distance
from ..files import read_file, sha256
from ..formats.columns import Place
from ..memory import BYTES_PER_POINT, PROGRAM_BYTES, memory_bytes
from ..reading import count_points, parse_sweeps
from .bare_numbers import without_last_digit
from .distances import SweepFile, other_readings, stated_numbers, suggested_flags, unplaced_problems
from .folder import matches
from .labels import inner_sweeps, with_labels_from_hints
from .names import link_in_name, link_word_places
from .opening import Campaign, declarations_of, sweep_key, unknown_groups
from .patterns import infer_pattern, pattern_for
from .phase import with_usual_phase
from .scans import check_repeats, in_order_of_angle, with_reference_sweeps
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
    sweeps = in_order_of_angle(with_reference_sweeps(sweeps, warnings))
    problems.found += unplaced_problems(sweeps, campaign.passed_over, campaign.manifest.names.pattern)
    problems.found += _behind_the_antenna(sweeps, campaign)
    if sweeps:
        labels = [name for sweep in sweeps for name in (*sweep.labels, *sweep.hints)]
        problems.found += unknown_groups(campaign.manifest.analysis.group_by or (), labels, "[analysis]")
    problems.found += _losses_for_levels(sweeps)
    warnings += _lookalike_labels(sweeps)
    if campaign.source and all(sweep.distance_m is not None for sweep in sweeps):
        check_repeats(sweeps, campaign.manifest, warnings, problems)
    doubts = _doubts_about_unit(sweeps, campaign.manifest.names.distance_unit)
    warnings += doubts
    if not doubts:  # only true distances show the sign of the phase
        sweeps = with_usual_phase(sweeps, warnings)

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
    _require_few_points(campaign, count_points(on_disk, _most_points()))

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


def _most_points() -> int:
    """The limit for a campaign, or else as many as this computer's memory holds."""
    room_bytes = max(memory_bytes() - PROGRAM_BYTES, memory_bytes() / 4)
    return int(min(MAX_POINTS, room_bytes / BYTES_PER_POINT))


def _require_few_points(campaign: Campaign, points: int) -> None:
    most = _most_points()
    if points <= most:
        return
    limit = "the limit for a campaign"
    if most < MAX_POINTS:
        limit = f"all that {memory_bytes() / 2**30:.1f} GB of memory can hold, at {BYTES_PER_POINT} bytes each"
    text = (
        f"has more than {most:,} points, which is {limit}. "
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
        'where path loss is undefined. For positions on a rail, add --set "corrections.distance_offset=LENGTH", with '
        "the antennas' distance at position 0 for LENGTH. "
        'For a thru, add --set "corrections.thru=FILE", or leave it out with --exclude.'
    )
    flags = ["--set", "--exclude"]
    if behind[0].has_bare_number and (readings := other_readings(sweeps)):
        text += f" {readings}"
        flags += ["--pattern", "--distance"]
    return [Problem.in_files([sweep.name for sweep in behind], "behind_the_antenna", text).proposing(*flags)]


def _lookalike_labels(sweeps: Sequence[SweepFile]) -> list[Problem]:
    texts_by_label = defaultdict(list)
    for sweep in sweeps:
        for label, text in sweep.labels.items():
            texts_by_label[label].append(text)
    warnings = []
    for label, texts in texts_by_label.items():
        warnings += lookalike_warnings(label, texts)
    return warnings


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
    pattern = infer_pattern(without_last_digit(numbers))
    if not pattern or any(stated.number.endswith("5") for stated in numbers.values()):
        return []
    text = f'all the numbers end in the same digit. If it is no part of the distance, add --pattern "{pattern}".'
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
    text = "named as NLOS or cross-polarized, yet fitted with the others. To fit them apart, run `friis init`"
    fields = link_word_places([file.name for file in files])
    distances = stated_numbers(files)
    if fields and len(distances) == len(files) and all(stated.end for stated in distances.values()):
        fields["distance"] = distances
    pattern = pattern_for(fields) if fields else None
    text += f', or add --pattern "{pattern}".' if pattern else ", or label them under [[sweeps]]."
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
