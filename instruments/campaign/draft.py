"""Drafting a commented manifest from what a folder holds."""

import json
import re
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ...data.errors import InputError, merge_alike
from ...data.units import format_distance
from ..files import read_file
from ..tables.gains import parse_curve
from .distances import SweepFile, stated_numbers, suggested_reading
from .folder import MANIFEST, MANIFESTS, is_stray, locate
from .names import Stated, infer_pattern, link_in_name
from .opening import Campaign, open_campaign
from .reading import read_campaign

_GAIN_TABLE = re.compile(r".*(gain|horn|antenna).*\.(csv|tsv|txt|xlsx|xls|ods)", re.IGNORECASE)

_TEMPLATE = """\
# A campaign for Friis. Only the two gains are required. Paths start at this file's folder.
# Distances and frequencies carry their unit. Remove the # before a line to use it.
name = {name}
# date = 2026-01-31
# instrument = {{ source_power = 0, noise_floor = -85 }}  # in dBm; or a profile: "ka", "dband", "thz"
{exclude}
{positions}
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
    path: Path
    sweeps: tuple[SweepFile, ...]
    pattern: str | None
    to_do: list[str]
    """What the user has yet to fill in."""
    warnings: list[str]


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).encode("utf-8", "replace").decode()


def _gain_tables(folder: Path, sweeps: set[str]) -> list[str]:
    tables = []
    for path in sorted(folder.iterdir()):
        if _GAIN_TABLE.fullmatch(path.name) and path.name not in sweeps and not is_stray(path.name):
            with suppress(InputError):
                data = read_file(path, path.name)
                parse_curve(data, path.name, "gain")
                tables.append(path.name)
    return tables


def _gain_for(side: str, tables: list[str]) -> str | None:
    """The one table named for this side, or the only table if it is named for neither."""
    sides = {table: set(re.findall(r"(?<![a-z])[tr]x(?![a-z])", table.lower())) for table in tables}
    own = [table for table in tables if side in sides[table]]
    if len(own) == 1:
        return own[0]
    return tables[0] if len(tables) == 1 and not sides[tables[0]] else None


def _gain_line(side: str, campaign: Campaign, tables: list[str]) -> str:
    if given := getattr(campaign.manifest, side).gain:
        return f"gain = {_quoted(given.file) if given.file else given.constant_db}"
    if table := _gain_for(side, tables):
        return f"gain = {_quoted(table)}  # found in the folder: check that it is this antenna's"
    example = " or ".join(map(_quoted, tables or ["horn.csv"]))
    return f'# gain = 22.5  # FILL IN: dBi, a table like {example}, or {{ "110 GHz" = 22, "170 GHz" = 23 }}'


def _line(key: str, value: str | None, example: str) -> str:
    return f"{key} = {_quoted(value)}" if value else f"# {key} = {_quoted(example)}"


def _names_table(
    campaign: Campaign, pattern: str | None, needs_pattern: bool, suggested_unit: str | None, lacks_unit: bool
) -> str:
    """A pattern is set where it was given or is needed, as it would leave out later files that differ from it."""
    names = campaign.manifest.names
    unit = _line("distance_unit", names.distance_unit, suggested_unit or "?")
    if lacks_unit:
        unit += "  # FILL IN: " + ("as the times of flight suggest" if suggested_unit else "mm, cm, m, in or ft")
    elif not names.distance_unit:
        unit = '# distance_unit = "cm"  # of bare numbers'
    lines = [
        _line("pattern", pattern if needs_pattern else None, pattern or "{condition}/d{distance}_*.s2p"),
        unit,
        _line("distance", format_distance(names.distance_m, 10) if names.distance_m else None, "2 m") + "  # for all",
    ]
    in_subfolders = campaign.searched_subfolders and any("/" in name for name in campaign.files)
    return "\n".join(lines + ["subfolders = true"] * in_subfolders)


def _pattern(stated: dict[str, Stated], sweeps: list[SweepFile]) -> str | None:
    """With a field in place of the star for each folder that is a label."""
    if not (pattern := infer_pattern(stated)):
        return None
    parts = pattern.split("/")
    for at in (at for at in range(-len(parts), -1) if parts[at] == "*"):
        for label in sweeps[0].labels:
            if all(sweep.labels.get(label) == sweep.name.split("/")[at] for sweep in sweeps):
                parts[at] = f"{{{label}}}"
    return "/".join(parts)


def _entry(sweep: SweepFile, mixed: bool) -> str:
    labels = link_in_name(sweep.name) if mixed and not sweep.labels else {}
    placed = sweep.distance_m is not None or sweep.stated
    if placed and not labels:
        at = f" is at {format_distance(sweep.distance_m, 8)}" if sweep.distance_m is not None else ""
        return f"# {_quoted(sweep.name)}{at}\n"
    lines = ["", "[[sweeps]]", f"file = {_quoted(sweep.name)}"]
    if not placed:
        lines.append('# distance = "35.56 cm"  # FILL IN, or set exclude = true')
    if labels:
        pairs = ", ".join(f"{name} = {_quoted(value)}" for name, value in labels.items())
        lines.append(f"labels = {{ {pairs} }}  # from its name")
    return "\n".join(lines) + "\n"


def write_draft(folder: Path, **given: Any) -> Draft:
    """Write a new manifest, which keeps the `given` keywords of `open_campaign`."""
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder. Give the folder that holds the sweeps.")
    for name in MANIFESTS:
        if (path := locate(folder, name)).exists():
            raise InputError(f"{path}: exists already, and is not overwritten. Edit it, or move it away first.")
    declared = open_campaign(folder, needs_gains=False, **given)
    campaign, hashes = read_campaign(declared)
    manifest, analysis = declared.manifest, declared.manifest.analysis
    unread = [file for file in declared.sweeps if file.name not in hashes and not file.optional]
    sweeps = [*campaign.sweeps, *unread]

    # One entry for each file. That of a file with several sweeps stands for them all.
    firsts = {sweep.path: sweep for sweep in reversed(sweeps)}
    files = [replace(firsts[file.path], name=file.name) for file in declared.sweeps if file.path in firsts]
    mixed = len({frozenset(link_in_name(file.name).items()) for file in files}) > 1
    entries = sorted((_entry(file, mixed) for file in files), key=lambda entry: not entry.startswith("#"))
    unitless = [sweep for sweep in sweeps if sweep.stated and sweep.distance_m is None]
    numbers = stated_numbers(sweeps)
    stated, unit = suggested_reading(unitless) or (numbers, None)
    pattern = manifest.names.pattern or (_pattern(stated, sweeps) if len(stated) == len(files) else None)
    needs_pattern = bool(manifest.names.pattern) or not stated.items() <= numbers.items()

    tables = _gain_tables(folder, {file.name for file in files})
    gains = {side: _gain_line(side, declared, tables) for side in ("tx", "rx")}
    to_do = [f"the gain under [{side}]" for side, line in gains.items() if line.startswith("#")]
    if unitless:
        to_do.append("distance_unit under [names]")
    if unplaced := sum(file.distance_m is None and not file.stated for file in files):
        to_do.append(f"the distance of {unplaced} sweep{'s' * (unplaced > 1)}")
    d0 = format_distance(campaign.settings().reference_distance_m, 10)
    window = analysis.window if isinstance(analysis.window, str | None) else f"{analysis.window / 1e6:.12g} MHz"
    text = _TEMPLATE.format(
        name=_quoted(campaign.name),
        exclude=f"exclude = [{', '.join(map(_quoted, manifest.exclude))}]"
        if manifest.exclude
        else '# exclude = ["thru.s2p"]',
        positions=f"positions = {_quoted(manifest.positions.file)}\n" if manifest.positions else "",
        names=_names_table(declared, pattern, needs_pattern, unit, bool(unitless)),
        reference_distance=_line("reference_distance", d0 if analysis.reference_distance_m else None, d0),
        window=_line("window", window, "450 MHz"),
        **gains,
    )
    with (path := folder / MANIFEST).open("x", encoding="utf-8") as file:
        file.write(text + "".join(entries))
    if mixed:
        sweeps = [replace(sweep, labels=sweep.labels or link_in_name(sweep.name)) for sweep in sweeps]
    # The draft has an entry for each sweep without a distance, so that message is not repeated.
    others = [problem for problem in campaign.problems if not re.search(r": ha(s|ve) no distance", problem)]
    return Draft(path, tuple(sweeps), pattern, to_do, merge_alike([*others, *campaign.warnings]))
