"""Drafting a commented manifest from what a folder holds."""

import json
import os
import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Unpack

from ...data.errors import InputError, Problem, merge_alike
from ...data.settings import SIDES, CurveSource, Manifest
from ...data.units import format_distance
from ..files import read_file
from ..tables.gains import parse_curve
from .distances import NO_DISTANCE, SweepFile, stated_numbers, suggested_reading
from .folder import MANIFEST, MANIFESTS, is_stray, locate
from .manifest import GivenKeys, set_keys
from .names import StatedLength, link_in_name
from .opening import Campaign, open_campaign
from .overrides import Overrides, PairPath, given_keys
from .patterns import infer_pattern
from .reading import read_campaign

_GAIN_TABLE = re.compile(r".*(gain|horn|antenna).*\.(csv|tsv|txt|xlsx|xls|ods)", re.IGNORECASE)  # tx_horn.csv
_SIDE = re.compile(r"(?<![a-z])[tr]x(?![a-z])")  # the "tx" of tx_horn.csv

_SETTING_DIGITS = 10  # of a distance that will be read back
_COMMENT_DIGITS = 8  # of one that is only shown

_NO_GAIN = "# The pair at the top takes the place of this gain."
_TEMPLATE = """\
# A campaign for Friis. Only the two gains are required. Paths start at this file's folder.
# Distances and frequencies carry their unit. Remove the # before a line to use it.
name = {name}
# date = 2026-01-31
# instrument = {{ source_power = 0, noise_floor = -85 }}  # in dBm; or a profile: "ka", "dband", "thz"
{exclude}
{pair}{positions}
[names]
{names}

[tx]
# id = "horn 1"  # ties one antenna's campaigns together in an archive
{tx}

[rx]
# id = "horn 2"
{rx}

[analysis]
{reference_distance}
{window}  # half-width; or a share like "2 %", or "none"
# centres = ["112.5 GHz", "120 GHz"]  # by default the windows lie side by side
# average = "power"  # or "db"

# Every sweep in the folder is read. An entry below only adds to what its name says.
"""


@dataclass(frozen=True)
class Draft:
    """A manifest that has been written, and what was learnt on the way."""

    path: Path
    sweeps: tuple[SweepFile, ...]
    pattern: str | None
    """The one that was given, or that all names follow."""
    to_do: list[str]
    """What the user has yet to fill in."""
    warnings: list[Problem]


@dataclass(frozen=True)
class _DraftedNames:
    """What the draft says under [names]."""

    pattern: str | None
    needs_pattern: bool
    """A pattern is set only where it was given or is needed, as it would leave out later files that differ from it."""
    lacks_unit: bool
    suggested_unit: str | None


def write_draft(folder: Path, **overrides: Unpack[Overrides]) -> Draft:
    """Write a new campaign.toml into a folder of sweeps. An existing one is never overwritten.

    Parameters
    ----------
    folder : Path
        The folder that holds the sweeps.
    **overrides
        As for `open_campaign`. The manifest keeps the gains, the other flags and the keys of `settings`.
        For an antenna without a gain, a table is looked for in the folder.

    Returns
    -------
    Draft
        Faults in the sweeps do not stop the draft, and are among its warnings.
    """
    _require_no_manifest(folder)
    declared = open_campaign(folder, needs_gains=False, **overrides)
    manifest = declared.manifest
    campaign, hashes = read_campaign(declared)
    unread = [file for file in declared.sweeps if file.name not in hashes and not file.optional]
    sweeps = [*campaign.sweeps, *unread]
    files = _one_for_each_file(declared.sweeps, sweeps)

    links = {frozenset(link_in_name(file.name).items()) for file in files}
    has_mixed_links = len(links) > 1
    names = _drafted_names(sweeps, len(files), manifest.names.pattern)
    tables = _gain_tables(folder, {file.name for file in files})
    text = _TEMPLATE.format(
        name=_quoted(campaign.name),
        exclude=_exclude_line(manifest.exclude),
        positions=f"positions = {_quoted(manifest.positions.file)}\n" if manifest.positions else "",
        names=_names_lines(declared, names),
        pair=_pair_line(manifest.pair, overrides.get("pair"), folder),
        tx=_NO_GAIN if manifest.pair else _gain_line("tx", manifest.tx.gain, tables),
        rx=_NO_GAIN if manifest.pair else _gain_line("rx", manifest.rx.gain, tables),
        reference_distance=_reference_distance_line(campaign),
        window=_window_line(manifest.analysis.window),
    )
    text += _entries(files, has_mixed_links)
    text = _with_keys(text, given_keys(overrides))
    path = folder / MANIFEST
    with path.open("x", encoding="utf-8") as stream:
        stream.write(text)

    if has_mixed_links:
        sweeps = [replace(sweep, labels=sweep.labels or link_in_name(sweep.name)) for sweep in sweeps]
    # The draft has an entry for each sweep without a distance, so that message is not repeated.
    problems = [problem for problem in campaign.problems if problem.code != NO_DISTANCE]
    warnings = merge_alike([*problems, *campaign.warnings])
    return Draft(path, tuple(sweeps), names.pattern, _to_do(manifest, tables, names, files), warnings)


def _require_no_manifest(folder: Path) -> None:
    if not folder.is_dir():
        text = "no such folder. Give the folder that holds the sweeps."
        raise InputError(Problem.at(str(folder), "no_folder_for_draft", text))
    for name in MANIFESTS:
        path = locate(folder, name)
        if path.exists():
            text = "exists already, and is not overwritten. Edit it, or move it away first."
            raise InputError(Problem.in_file(str(path), "manifest_exists", text))


def _one_for_each_file(declared: Sequence[SweepFile], sweeps: Sequence[SweepFile]) -> list[SweepFile]:
    """In a file with several sweeps, the first stands for them all, under the file's name."""
    first_sweep = {}
    for sweep in sweeps:
        first_sweep.setdefault(sweep.path, sweep)
    return [replace(first_sweep[file.path], name=file.name) for file in declared if file.path in first_sweep]


def _to_do(manifest: Manifest, tables: Sequence[str], names: _DraftedNames, files: Sequence[SweepFile]) -> list[str]:
    to_do = []
    for side in SIDES:
        if not (manifest.pair or getattr(manifest, side).gain or _table_for(side, tables)):
            to_do.append(f"the gain under [{side}]")
    if names.lacks_unit:
        to_do.append("distance_unit under [names]")
    unplaced = sum(_lacks_distance(file) for file in files)
    if unplaced:
        noun = "sweep" if unplaced == 1 else "sweeps"
        to_do.append(f"the distance of {unplaced} {noun}")
    return to_do


def _lacks_distance(file: SweepFile) -> bool:
    """Whether it has no distance, nor a number that a unit would make one."""
    return file.distance_m is None and not file.stated


def _drafted_names(sweeps: Sequence[SweepFile], file_count: int, given_pattern: str | None) -> _DraftedNames:
    without_unit = [sweep for sweep in sweeps if sweep.stated and sweep.distance_m is None]
    whole_numbers = stated_numbers(sweeps)
    numbers, unit = suggested_reading(without_unit) or (whole_numbers, None)
    are_whole = numbers.items() <= whole_numbers.items()

    pattern = given_pattern
    if not pattern and len(numbers) == file_count:
        pattern = _pattern_with_labels(numbers, sweeps)
    needs_pattern = bool(given_pattern) or not are_whole
    return _DraftedNames(pattern, needs_pattern, lacks_unit=bool(without_unit), suggested_unit=unit)


def _pattern_with_labels(numbers: Mapping[str, StatedLength], sweeps: Sequence[SweepFile]) -> str | None:
    """The pattern of the names, with a field in place of the star for each folder that is a label."""
    pattern = infer_pattern(numbers)
    if not pattern:
        return None
    parts = pattern.split("/")
    for from_end in range(-len(parts), -1):  # a pattern matches the end of a path
        if parts[from_end] != "*":
            continue
        for label in sweeps[0].labels:
            if all(sweep.labels.get(label) == sweep.name.split("/")[from_end] for sweep in sweeps):
                parts[from_end] = "{" + label + "}"
    return "/".join(parts)


def _names_lines(campaign: Campaign, names: _DraftedNames) -> str:
    naming = campaign.manifest.names
    pattern = names.pattern if names.needs_pattern else None
    distance = format_distance(naming.distance_m, _SETTING_DIGITS) if naming.distance_m else None
    lines = [
        _line("pattern", pattern, example=names.pattern or "{condition}/d{distance}_*.s2p"),
        _unit_line(naming.distance_unit, names),
        _line("distance", distance, example="2 m") + "  # for all",
    ]
    if campaign.searched_subfolders and any("/" in name for name in campaign.files):
        lines.append("subfolders = true")
    return "\n".join(lines)


def _unit_line(given_unit: str | None, names: _DraftedNames) -> str:
    if not given_unit and not names.lacks_unit:
        return '# distance_unit = "cm"  # of bare numbers'
    line = _line("distance_unit", given_unit, example=names.suggested_unit or "?")
    if names.lacks_unit:
        advice = "as the times of flight suggest" if names.suggested_unit else "mm, cm, m, in or ft"
        line += f"  # FILL IN: {advice}"
    return line


def _gain_tables(folder: Path, sweep_names: Collection[str]) -> list[str]:
    """The files that are named like a gain table, and can be read as one."""
    tables = []
    for path in sorted(folder.iterdir()):
        if _GAIN_TABLE.fullmatch(path.name) and path.name not in sweep_names and not is_stray(path.name):
            with suppress(InputError):
                data = read_file(path, path.name)
                parse_curve(data, path.name, "gain")
                tables.append(path.name)
    return tables


def _table_for(side: str, tables: Sequence[str]) -> str | None:
    """The one table named for this side, or the only table if it is named for neither."""
    for_side = [table for table in tables if side in _SIDE.findall(table.lower())]
    if len(for_side) == 1:
        return for_side[0]
    if len(tables) == 1 and not _SIDE.search(tables[0].lower()):
        return tables[0]
    return None


def _pair_line(name: str | None, flag: PairPath | None, folder: Path) -> str:
    """A relative path stays relative, so that the campaign and its reference can be moved together."""
    if not name:
        return ""
    if flag and not Path(flag).is_absolute():
        with suppress(ValueError):  # it is on another drive
            name = Path(os.path.relpath(locate(folder, name).resolve(), folder.resolve())).as_posix()
    return f"pair = {_quoted(name)}  # from `friis gain`, in place of both gains\n"


def _gain_line(side: str, given: CurveSource | None, tables: Sequence[str]) -> str:
    if given and given.points_hz_db:
        points = [f'"{frequency_hz / 1e9:.12g} GHz" = {gain_dbi}' for frequency_hz, gain_dbi in given.points_hz_db]
        return f"gain = {{ {', '.join(points)} }}"
    if given and given.tolerance_db is not None:
        return f'gain = "{given.constant_db} +/- {given.tolerance_db}"'
    if given:
        return f"gain = {_quoted(given.file) if given.file else given.constant_db}"
    if table := _table_for(side, tables):
        return f"gain = {_quoted(table)}  # found in the folder: check that it is this antenna's"
    example = " or ".join(map(_quoted, tables or ["horn.csv"]))
    return f'# gain = 22.5  # FILL IN: dBi, a table like {example}, or {{ "110 GHz" = 22, "170 GHz" = 23 }}'


def _exclude_line(exclusions: Sequence[str]) -> str:
    if not exclusions:
        return '# exclude = ["thru.s2p"]'
    return f"exclude = [{', '.join(map(_quoted, exclusions))}]"


def _reference_distance_line(campaign: Campaign) -> str:
    """Unless one was given, the default for these sweeps is shown as a comment."""
    distance = format_distance(campaign.settings().reference_distance_m, _SETTING_DIGITS)
    given = distance if campaign.manifest.analysis.reference_distance_m else None
    return _line("reference_distance", given, example=distance)


def _window_line(window: float | str | None) -> str:
    """`window` is a half-width in Hz, or text like "2 %"."""
    text = window if isinstance(window, str | None) else f"{window / 1e6:.12g} MHz"
    return _line("window", text, example="450 MHz")


def _entries(files: Sequence[SweepFile], has_mixed_links: bool) -> str:
    """A comment for each file that needs nothing more, and then an entry under [[sweeps]] for each other one."""
    comments = []
    entries = []
    for file in files:
        labels = link_in_name(file.name) if has_mixed_links and not file.labels else {}
        if labels or _lacks_distance(file):
            entries.append(_entry(file, labels))
        elif file.distance_m is None:
            comments.append(f"# {_quoted(file.name)}\n")
        else:
            comments.append(f"# {_quoted(file.name)} is at {format_distance(file.distance_m, _COMMENT_DIGITS)}\n")
    return "".join([*comments, *entries])


def _entry(file: SweepFile, labels: Mapping[str, str]) -> str:
    lines = ["", "[[sweeps]]", f"file = {_quoted(file.name)}"]
    if _lacks_distance(file):
        lines.append('# distance = "35.56 cm"  # FILL IN, or set exclude = true')
    if labels:
        pairs = ", ".join(f"{label} = {_quoted(value)}" for label, value in labels.items())
        lines.append(f"labels = {{ {pairs} }}  # from its name")
    return "\n".join(lines) + "\n"


def _with_keys(text: str, keys: GivenKeys) -> str:
    """The draft with the keys of --set, and with all its comments."""
    keys = {key: value for key, value in keys.items() if key != "exclude"}  # its line also holds those of --exclude
    if not keys:
        return text
    import tomlkit  # only this needs it

    draft = tomlkit.parse(text)
    set_keys(draft, keys)
    return tomlkit.dumps(draft)


def _line(key: str, value: str | None, *, example: str) -> str:
    """The key with its value or, as a comment, with an example."""
    return f"{key} = {_quoted(value)}" if value else f"# {key} = {_quoted(example)}"


def _quoted(text: str) -> str:
    """As a TOML string. What UTF-8 cannot hold, as from a file name in another encoding, becomes "?"."""
    return json.dumps(text, ensure_ascii=False).encode("utf-8", "replace").decode()
