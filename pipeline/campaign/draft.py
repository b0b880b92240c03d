"""Drafting a commented manifest from what a folder holds."""

import json
import re
from contextlib import suppress
from pathlib import Path

from ...calibration.curve_tables import parse_curve
from ...instruments.errors import InputError
from ...instruments.files import read_file
from ...instruments.units import format_distance
from .folder import MANIFEST, is_stray, locate
from .link_words import link_in_name
from .opening import open_campaign
from .sweep_list import SweepFile

_GAIN_TABLE = re.compile(r".*(gain|horn|antenna).*\.(csv|tsv|txt|xlsx|xls|ods)", re.IGNORECASE)

_TEMPLATE = """\
# A campaign for Friis. Only the two gains are required. Paths start at this file's folder.
# Distances and frequencies carry their unit. Remove the # before a line to use it.
name = {name}
# date = 2026-01-31
# instrument = {{ source_power = 0, noise_floor = -85 }}  # in dBm; or a profile: "ka", "dband", "thz"
# exclude = ["thru.s2p"]
{positions}
[tx]
# id = "horn 1"  # ties one antenna's campaigns together in an archive
{tx}

[rx]
# id = "horn 2"
{rx}

[analysis]
# reference_distance = "{reference_distance}"
# window = "450 MHz"  # half-width
# centres = ["112.5 GHz", "120 GHz"]  # by default the windows lie side by side
# average = "power"  # or "db"

# Every sweep in the folder is read. An entry below only adds to what its name says.
"""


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


def _entry(sweep: SweepFile, mixed: bool) -> str:
    labels = link_in_name(sweep.name) if mixed and not sweep.labels else {}
    if sweep.distance_m and not labels:
        return f"# {_quoted(sweep.name)} is at {format_distance(sweep.distance_m, 8)}\n"
    lines = ["", "[[sweeps]]", f"file = {_quoted(sweep.name)}"]
    if not sweep.distance_m:
        lines.append('# distance = "35.56 cm"  # FILL IN, or set exclude = true')
    if labels:
        pairs = ", ".join(f"{name} = {_quoted(value)}" for name, value in labels.items())
        lines.append(f"labels = {{ {pairs} }}  # from its name")
    return "\n".join(lines) + "\n"


def write_draft(folder: Path) -> tuple[Path, int, list[str]]:
    """Write a new manifest. Returns its path, the number of sweeps, and what the user has yet to fill in."""
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder. Give the folder that holds the sweeps.")
    for name in (MANIFEST, f"{MANIFEST}.txt"):
        if (path := locate(folder, name)).exists():
            raise InputError(f"{path}: exists already, and is not overwritten. Edit it, or move it away first.")
    campaign = open_campaign(folder, needs_gains=False)
    tables, to_do, gains = _gain_tables(folder, {sweep.name for sweep in campaign.sweeps}), [], {}
    for side in ("tx", "rx"):
        if table := _gain_for(side, tables):
            gains[side] = f"gain = {_quoted(table)}  # found in the folder: check that it is this antenna's"
        else:
            example = " or ".join(map(_quoted, tables or ["horn.csv"]))
            gains[side] = (
                f'# gain = 22.5  # FILL IN: dBi, a table like {example}, or {{ "110 GHz" = 22, "170 GHz" = 23 }}'
            )
            to_do.append(f"the gain under [{side}]")
    if unplaced := sum(not sweep.distance_m for sweep in campaign.sweeps):
        to_do.append(f"the distance of {unplaced} sweep{'s' * (unplaced > 1)}")
    positions = campaign.manifest.positions
    text = _TEMPLATE.format(
        name=_quoted(campaign.name),
        positions=f"positions = {_quoted(positions.file)}\n" if positions else "",
        reference_distance=format_distance(campaign.reference_distance_m),
        **gains,
    )
    mixed = len({frozenset(link_in_name(sweep.name).items()) for sweep in campaign.sweeps}) > 1
    entries = [_entry(sweep, mixed) for sweep in campaign.sweeps]
    with (path := folder / MANIFEST).open("x", encoding="utf-8") as file:
        file.write(text + "".join(sorted(entries, key=lambda entry: not entry.startswith("#"))))
    return path, len(campaign.sweeps), to_do
