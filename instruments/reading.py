"""Reading the sweeps of a file, whatever its format."""

import os
import re
import warnings
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Literal

import numpy as np

from ..data.declarations import PHASES, ColumnKind, Declarations, Format, how_to_declare
from ..data.errors import InputError, Problems, name_some
from ..data.sweep import Sweep, Trace, require_few_sweeps, sweep_fields
from .files import decode, decode_leniently, read_file
from .formats.arrays import is_array_file, read_array_sweeps, read_arrays
from .formats.citi import read_citi
from .formats.columns import DataColumn, Place, is_distance, link_trace, split_place, sweep_name
from .formats.exports import read_export
from .formats.long_table import read_long_table
from .formats.stamps import header_facts
from .tables.reading import is_workbook, read_sheets

MAX_LINES = 5_000_000
TOUCHSTONE_SUFFIX = re.compile(r"\.(s\d+p|snp|ts)$", re.IGNORECASE)

_CITI = re.compile(r"^[ \t]*CITIFILE\b", re.IGNORECASE | re.MULTILINE)
_MDIF = re.compile(r"^BEGIN\b.*\n(?:[!#].*\n|[ \t]*\n){0,50}%[ \t]*(?:f|freq\S*)[ \t]+[a-z]", re.IGNORECASE | re.M)
_TOUCHSTONE = re.compile(
    r"^[ \t]*(?:\[version\]|#(?:[ \t]*(?:[kmgt]?hz|s|db|ma|ri|r[ \t]*[\d.]+)\b){3,5}[ \t]*(?:!|$))",
    re.IGNORECASE | re.MULTILINE,
)
_EXPORT = re.compile(r"^(?:!CSV A|! FILETYPE CSV|Meas Type[,;]|Frequency, ?Formatted Data|freq\[.*_S\d\d)", re.M)
_LINK_HEADING = re.compile(r"^.{0,9}freq.{0,300}?[,;\t ].{0,300}?S(\d)(?!\1)\d.*\n\s*[-+\d]", re.I | re.MULTILINE)


def shows_a_sweep(head: str) -> bool:
    return any(sign.search(head) for sign in (_CITI, _TOUCHSTONE, _EXPORT, _LINK_HEADING))


def sweep_text(data: bytes, name: str) -> str:
    text = decode(data, name)
    if not text or text.isspace():
        raise InputError(f"{name}: is empty. Save the sweep again.")
    if len(text) > MAX_LINES and (lines := text.count("\n")) > MAX_LINES:
        raise InputError(f"{name}: {lines:,} lines, and a sweep's file may have {MAX_LINES:,}. Save fewer points.")
    return text


def is_touchstone(text: str, name: str, declared: Declarations) -> bool:
    head = text[:4096]
    if _TOUCHSTONE.search(head):
        return not _MDIF.search(head)
    if _CITI.search(head) or _EXPORT.search(head):
        return False
    return bool(TOUCHSTONE_SUFFIX.search(name) or (declared.format and not declared.columns))


def read_text(text: str, name: str, declared: Declarations, notes: list[str]) -> list[DataColumn]:
    """Any text but Touchstone."""
    head = text[:4096]
    if _CITI.search(head):
        return read_citi(text, name, declared, notes)
    if _MDIF.search(head):
        from .formats.mdif import read_mdif  # scikit-rf is slow to import

        return read_mdif(text, name)
    long_table = None if _EXPORT.search(head) else read_long_table(text, name, declared, notes)
    return long_table or read_export(text, name, declared, notes)


def read_workbook(data: bytes, name: str, declared: Declarations, notes: list[str]) -> list[DataColumn]:
    """Each sheet is read as the text that it would be saved as. Its name may give its sweep's place."""
    sheets, found, errors = read_sheets(data, name, declared.sheet)[0], {}, {}
    for sheet, lines in sheets.items():
        left = min((next(at for at, cell in enumerate(line.cells) if cell) for line in lines), default=0)
        rows = {line.number: "\t".join(re.sub(r"\s", " ", cell) for cell in line.cells[left:]) for line in lines}
        text = "".join(rows.get(number, "") + "\n" for number in range(1, max(rows, default=0) + 1))
        try:
            found[sheet] = read_text(text, f"{name}, sheet {sheet}" if len(sheets) > 1 else name, declared, notes)
        except InputError as error:
            if split_place(sheet)[1] or len(sheets) == 1:
                raise
            errors[sheet] = error
    if not found:
        raise InputError(*(problem for error in errors.values() for problem in error.problems))
    channels = {
        sheet: [replace(channel, place=split_place(sheet)[1] + channel.place) for channel in own]
        for sheet, own in found.items()
    }
    if len({own[0].place for own in channels.values()}) < len(channels):
        cure = how_to_declare(f'sheet = "{next(iter(found))}"')
        raise InputError(
            f"{name}: the sheets {', '.join(found)} each hold a sweep. Choose one, like {cure}; or name each sheet by "
            'its distance, like "50 cm".'
        )
    if errors:
        notes.append(f"no sweep is read from the sheet{'s' * (len(errors) > 1)} {', '.join(errors)}.")
    return [channel for own in channels.values() for channel in own]


_CITI_SUFFIX = re.compile(r"\.(cti|citi)$", re.IGNORECASE)
_TEXT_SUFFIX = re.compile(r"\.(csv|tsv|txt|dat|prn|asc)$", re.IGNORECASE)
_CONTAINER_SUFFIX = re.compile(r"\.(mat|np[yz]|xlsx|xlsm|xls|ods|mdf|mdif)$", re.IGNORECASE)
_NOTHING = Declarations()


def has_sweep_suffix(name: str) -> bool:
    return bool(TOUCHSTONE_SUFFIX.search(name) or _CITI_SUFFIX.search(name))


def sweep_likelihood(name: str, head: bytes) -> Literal["sweep", "maybe", "container", "no"]:
    """Whether a file is a sweep, by its name and its first few thousand bytes."""
    if has_sweep_suffix(name):
        return "sweep"
    if _TEXT_SUFFIX.search(name):
        return "sweep" if shows_a_sweep(decode_leniently(head)) else "maybe"
    return "container" if _CONTAINER_SUFFIX.search(name) else "no"


# Filler values overflow and zeros have no logarithm. Both end as masked points.
@np.errstate(all="ignore")
def parse_sweeps(
    data: bytes, name: str, declared: Declarations = _NOTHING, second: tuple[bytes, str] | None = None
) -> dict[Place, Sweep]:
    """Each sweep of a file, by its place. A `second` file, with its name, holds the phase or the imaginary part."""
    notes: list[str] = []
    text = _text_of(data, name)
    facts = header_facts(text)
    if text and is_touchstone(text, name, declared):
        from .formats.touchstone import read_touchstone  # scikit-rf is slow to import

        return {(): Sweep(**sweep_fields(partial(read_touchstone, text, name), name, declared), **facts)}
    channels = _channels(data, text, name, declared, notes)
    if second:
        channels += _second_half(*second, declared, notes)
    by_place, problems, sweeps = _by_place(channels, name), Problems(), {}
    for place, own in by_place.items():
        own_name = sweep_name(name, place if len(by_place) > 1 else ())
        with problems.collect():
            sweeps[place] = Sweep(**sweep_fields(partial(_link, own, own_name, notes), own_name, declared), **facts)
    problems.raise_if_any()
    return _with_shared_warnings(sweeps, name)


def _with_shared_warnings(sweeps: dict[Place, Sweep], name: str) -> dict[Place, Sweep]:
    """What holds for every sweep of a file is said of the file."""
    if len(sweeps) == 1:
        return sweeps
    said = {
        place: [own.removeprefix(sweep_name(name, place)) for own in sweep.warnings] for place, sweep in sweeps.items()
    }
    shared = set.intersection(*map(set, said.values()))
    return {
        place: replace(
            sweep, warnings=tuple(sweep_name(name, () if own in shared else place) + own for own in said[place])
        )
        for place, sweep in sweeps.items()
    }


def _text_of(data: bytes, name: str) -> str:
    """Empty for a binary format."""
    return "" if is_array_file(data, name) or is_workbook(data) else sweep_text(data, name)


def _second_half(data: bytes, name: str, declared: Declarations, notes: list[str]) -> list[DataColumn]:
    """Declared `columns` describe the first file, and do not say in which unit a second like it has its phase."""
    try:
        channels = _channels(data, _text_of(data, name), name, replace(declared, columns=None), notes)
    except InputError:
        if not declared.columns:
            raise
        channels = []
    if not (halves := [channel for channel in channels if channel.kind in (*PHASES, "imaginary")]):
        notes.append(f'{name} is not used, as no heading there says that it holds a phase, like "S21 (deg)".')
    return halves


def _link(channels: list[DataColumn], name: str, notes: list[str], declared: Declarations) -> Trace:
    return link_trace(channels, name, declared, list(dict.fromkeys(notes)))


def _channels(data: bytes, text: str, name: str, declared: Declarations, notes: list[str]) -> list[DataColumn]:
    if text:
        return read_text(text, name, declared, notes)
    if is_array_file(data, name):
        return read_array_sweeps(read_arrays(data, name), name, declared, notes)
    return read_workbook(data, name, declared, notes)


def _by_place(channels: list[DataColumn], name: str) -> dict[Place, list[DataColumn]]:
    """A variable that never changes is dropped, unless it is the distance."""
    if not channels:
        raise InputError(f"{name}: holds no points. Save the sweep again.")
    constant = set.intersection(*map(set, {channel.place for channel in channels}))
    found = defaultdict(list)
    for channel in channels:
        place = tuple(entry for entry in channel.place if entry not in constant or is_distance(*entry))
        found[place].append(channel)
    require_few_sweeps(len(found), name)
    return found


def parse_sweep(data: bytes, name: str, declared: Declarations = _NOTHING) -> Sweep:
    (place, sweep), *others = parse_sweeps(data, name, declared).items()
    if others:
        raise InputError(
            f"{name}: holds more than one sweep: {len(others) + 1}, by {name_some(dict(place)) or 'their headings'}. "
            "Give it to `friis run` or friis.open_sweeps, which read it as a campaign."
        )
    return sweep


def read_sweep(
    path: str | os.PathLike[str],
    *,
    parameter: str | None = None,
    columns: Sequence[ColumnKind] | None = None,
    format: Format | None = None,
    frequency_unit: str | None = None,
    sheet: str | None = None,
    variable: str | None = None,
) -> Sweep:
    """Read one sweep from a Touchstone, CITI, MDIF, CSV, MATLAB or .npz file, or from a workbook.

    The keywords declare what a file does not say itself, like the manifest's [read] table.

    Parameters
    ----------
    path : path
        The file. Its content decides the format.
    parameter : str, optional
        The link, such as "S31" or a trace's name. S21 by default.
    columns : list of str, optional
        What each column of a text export holds, such as ["frequency", "db", "degrees"].
    format : {"db", "ma", "ri"}, optional
        The pairs of a Touchstone file that has no option line.
    frequency_unit : {"Hz", "kHz", "MHz", "GHz", "THz"}, optional
        The unit of the file's frequencies.
    sheet : str, optional
        The sheet of a workbook.
    variable : str, optional
        The array of a MATLAB or .npz file that holds the link.

    Returns
    -------
    Sweep
        What was merged, masked or assumed is warned of, and kept in its `warnings`.
    """
    kinds = None if columns is None else tuple(columns)
    declared = Declarations(parameter, kinds, format, frequency_unit, sheet, variable)
    path = Path(path)
    sweep = parse_sweep(read_file(path, path.name), path.name, declared)
    for warning in sweep.warnings:
        warnings.warn(warning, stacklevel=2)
    return sweep


_SHORTEST_ROW_BYTES = 6
_HEAD_BYTES, _CHUNK_BYTES = 2**16, 2**22


def count_points(files: Mapping[Path, Declarations], limit: int) -> int:
    """About the number of points, or 0 where the files are too small to hold `limit`. It stops once that is passed."""
    sizes = {}
    for path in files:
        with suppress(OSError):  # whatever reads the file says what is wrong
            sizes[path] = path.stat().st_size if path.is_file() else 0
    if sum(sizes.values()) < limit * _SHORTEST_ROW_BYTES:
        return 0
    points = 0
    for path in (path for path, size in sizes.items() if size):
        with suppress(OSError, InputError):
            points += _points_in(path, files[path])
        if points > limit:
            break
    return points


def _points_in(path: Path, declared: Declarations) -> int:
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
        if is_array_file(head, path.name):
            sweeps = parse_sweeps(read_file(path, path.name), path.name, declared)
            return sum(sweep.frequency_hz.size for sweep in sweeps.values())
        widths = [len(re.split(rb"[\s,;]+", row)) for row in re.findall(rb"(?m)^[ \t]*([-+]?\d.*?)\s*\n", head)]
        if not widths or b"\0" in head:
            return 0
        lines = head.count(b"\n") + sum(chunk.count(b"\n") for chunk in iter(lambda: file.read(_CHUNK_BYTES), b""))
    # A point may wrap over several lines, of which only the first has the frequency and so the first line's width.
    return (lines - (head.count(b"\n") - len(widths))) * widths.count(widths[0]) // len(widths)
