"""From a file to its sweeps, whatever its format; and a quick count of a campaign's points before it is read."""

import os
import re
import warnings
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path

import numpy as np

from ..data.declarations import PHASES, ColumnKind, Declarations, Format
from ..data.errors import InputError, Problem, Problems, name_some
from ..data.sweep import (
    Sweep,
    checked_sweep,
    no_points_error,
    note_about,
    problems_of,
    require_few_sweeps,
    with_problems,
)
from .files import decode, decode_leniently, read_file
from .formats.columns import DataColumn, Place, is_distance, link_trace, sweep_name
from .formats.registry import FORMATS, Likelihood, format_of, read_columns
from .formats.source import SourceFile
from .formats.stamps import header_facts

MAX_LINES = 5_000_000

_NOTHING_DECLARED = Declarations()
_SHORTEST_ROW_BYTES = 6
_HEAD_BYTES = 2**16
_CHUNK_BYTES = 2**22
_ROW_OF_NUMBERS = re.compile(rb"(?m)^[ \t]*([-+]?\d.*?)\s*\n")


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


def parse_sweep(data: bytes, name: str, declared: Declarations = _NOTHING_DECLARED) -> Sweep:
    """As `parse_sweeps`, for a file that must hold exactly one sweep."""
    sweeps = parse_sweeps(data, name, declared)
    place, sweep = next(iter(sweeps.items()))
    if len(sweeps) > 1:
        variables = name_some(dict(place)) or "their headings"
        text = (
            f"holds more than one sweep: {len(sweeps)}, by {variables}. "
            "Give it to `friis run` or friis.open_sweeps, which read it as a campaign."
        )
        raise InputError(Problem.in_file(name, "file_holds_a_campaign", text))
    return sweep


# Filler values overflow and zeros have no logarithm. Both end as masked points.
@np.errstate(all="ignore")
def parse_sweeps(
    data: bytes, name: str, declared: Declarations = _NOTHING_DECLARED, second: tuple[bytes, str] | None = None
) -> dict[Place, Sweep]:
    """Read every sweep of a file.

    Parameters
    ----------
    data : bytes
        The file's content, which decides its format.
    name : str
        What messages call the file. Its suffix counts only where the content leaves the format open.
    declared : Declarations, optional
        What the user says of the file.
    second : (bytes, str), optional
        The content and name of another file, which holds the phase or the imaginary part.

    Returns
    -------
    dict
        The checked sweeps, at least one, by the place that the file gives each. A lone sweep's place is usually ().
    """
    source = _with_text(SourceFile(name, declared, data))
    if read_link := format_of(source).read_link:
        sweeps: dict[Place, Sweep] = {(): checked_sweep(partial(read_link, source), name, declared)}
    else:
        columns = read_columns(source)
        if second:
            columns += _second_half(*second, source)
        sweeps = _sweeps_in(columns, source)
    facts = header_facts(source.text)
    return {place: replace(sweep, **facts._asdict()) for place, sweep in sweeps.items()}


def _with_text(source: SourceFile) -> SourceFile:
    """The source with its bytes decoded, unless its format is a binary one."""
    if any(entry.is_binary and entry.recognises(source) for entry in FORMATS):
        return source
    text = decode(source.data, source.name)
    if not text or text.isspace():
        raise source.error("sweep_file_empty", "is empty. Save the sweep again.")
    if len(text) > MAX_LINES:  # else there is no need to count
        lines = text.count("\n")
        if lines > MAX_LINES:
            cause = f"{lines:,} lines, and a sweep's file may have {MAX_LINES:,}. Save fewer points."
            raise source.error("sweep_file_too_many_lines", cause)
    return replace(source, text=text)


def _second_half(data: bytes, name: str, first: SourceFile) -> list[DataColumn]:
    """The columns of phases or imaginary parts in the file that completes `first`."""
    # Declared `columns` describe the first file, and do not say in which unit a second like it has its phase.
    second = SourceFile(name, replace(first.declared, columns=None), data, notes=first.notes)
    try:
        columns = read_columns(_with_text(second))
    except InputError:
        if not first.declared.columns:
            raise
        columns = []
    halves = [column for column in columns if column.kind in (*PHASES, "imaginary")]
    if not halves:
        text = f'{name} is not used, as no heading there says that it holds a phase, like "S21 (deg)".'
        first.note("second_file_without_phase", text)
    return halves


def _sweeps_in(columns: Sequence[DataColumn], source: SourceFile) -> dict[Place, Sweep]:
    """A sweep for each place among the columns. The errors of all are raised together."""
    columns_by_place = _by_place(columns, source.name)
    notes = list(dict.fromkeys(source.notes))
    problems = Problems()
    sweeps = {}
    for place, columns_there in columns_by_place.items():
        name = sweep_name(source.name, place) if len(columns_by_place) > 1 else source.name
        read_link = partial(link_trace, columns_there, name, notes)
        with problems.collect():
            sweeps[place] = checked_sweep(read_link, name, source.declared)
    problems.raise_if_any()
    return _with_shared_warnings(sweeps, source.name)


def _by_place(columns: Sequence[DataColumn], name: str) -> dict[Place, list[DataColumn]]:
    """The columns of each sweep. A variable that never changes is dropped, unless it is the distance."""
    if not columns:
        raise no_points_error(name)
    places = {column.place for column in columns}
    constant = set.intersection(*(set(place) for place in places))
    columns_by_place = defaultdict(list)
    for column in columns:
        place = tuple(entry for entry in column.place if entry not in constant or is_distance(*entry))
        columns_by_place[place].append(column)
    require_few_sweeps(len(columns_by_place), name)
    return columns_by_place


def _with_shared_warnings(sweeps: dict[Place, Sweep], file: str) -> dict[Place, Sweep]:
    """What holds for every sweep of a file is said of the file."""
    if len(sweeps) == 1:
        return sweeps
    as_if_of_file = []
    for sweep in sweeps.values():
        as_if_of_file.append({note_about(file, problem) for problem in problems_of(sweep)})
    shared = set.intersection(*as_if_of_file)

    reworded = {}
    for place, sweep in sweeps.items():
        problems = []
        for of_sweep in problems_of(sweep):
            of_file = note_about(file, of_sweep)
            problems.append(of_file if of_file in shared else of_sweep)
        reworded[place] = with_problems(sweep, problems)
    return reworded


def sweep_likelihood(name: str, head: bytes) -> Likelihood:
    """Judge whether a file is a sweep, without reading all of it.

    Parameters
    ----------
    name : str
        The file's name.
    head : bytes
        Its first few thousand bytes. Empty, to judge by the name alone.

    Returns
    -------
    {"sweep", "maybe", "container", "no"}
        "maybe" is text that could be any table. A "container", such as a workbook, may hold sweeps or anything else.
    """
    likelihood = _likelihood_by_suffix(name)
    if likelihood != "maybe":
        return likelihood
    text = decode_leniently(head)
    shows_a_sweep = any(entry.sign.search(text) for entry in FORMATS if entry.sign)
    return "sweep" if shows_a_sweep else "maybe"


def has_sweep_suffix(name: str) -> bool:
    """Whether a file's suffix is one that only sweeps have."""
    return _likelihood_by_suffix(name) == "sweep"


@lru_cache(maxsize=4096)  # each name is asked about several times, and recurs throughout an archive
def _likelihood_by_suffix(name: str) -> Likelihood:
    for entry in FORMATS:
        if entry.has_suffix(name):
            return entry.likelihood
    return "no"


def count_points(files: Mapping[Path, Declarations], limit: int) -> int:
    """Estimate how many points some files hold, so that too large a campaign is refused before it is read.

    Parameters
    ----------
    files : mapping
        Each file, with what the user says of it. One that cannot be read counts as empty.
    limit : int
        Counting stops once this many points are passed.

    Returns
    -------
    int
        About the number of points, or 0 where the files are too small to hold `limit`.
    """
    sizes_bytes = {}
    for path in files:
        with suppress(OSError):  # whatever reads the file says what is wrong
            sizes_bytes[path] = path.stat().st_size if path.is_file() else 0
    if sum(sizes_bytes.values()) < limit * _SHORTEST_ROW_BYTES:
        return 0
    points = 0
    for path, size_bytes in sizes_bytes.items():
        if not size_bytes:
            continue
        with suppress(OSError, InputError):
            points += _points_in(path, files[path])
        if points > limit:
            break
    return points


def _points_in(path: Path, declared: Declarations) -> int:
    """The points of one file. Those of a text follow from its number of lines, and the rows at its start."""
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
        source = SourceFile(path.name, declared, head)
        if any(entry.is_read_to_count and entry.recognises(source) for entry in FORMATS):
            sweeps = parse_sweeps(read_file(path, path.name), path.name, declared)
            return sum(sweep.frequency_hz.size for sweep in sweeps.values())

        widths = [len(re.split(rb"[\s,;]+", row)) for row in _ROW_OF_NUMBERS.findall(head)]
        if not widths or b"\0" in head:
            return 0
        rows = len(widths)
        while chunk := file.read(_CHUNK_BYTES):
            rows += chunk.count(b"\n")
    # A point may wrap over several lines, of which only the first has the frequency and so the first line's width.
    return rows * widths.count(widths[0]) // len(widths)
