"""Reading a sweep. The content decides the format, since suffixes are often wrong."""

import os
import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import numpy as np

from .declarations import ColumnKind, Declarations, Format
from .errors import InputError
from .files import read_file
from .formats.citi import read_citi
from .formats.dates import stated_date
from .formats.exports import read_export
from .formats.traces import Trace, sweep_fields
from .sweep import Sweep
from .text import decode, decode_leniently

MAX_LINES = 5_000_000

_TOUCHSTONE_SUFFIX = re.compile(r"\.(s\d+p|snp|ts)$", re.IGNORECASE)
_CITI_SUFFIX = re.compile(r"\.(cti|citi)$", re.IGNORECASE)
_TEXT_SUFFIX = re.compile(r"\.(csv|tsv|txt|dat|prn|asc)$", re.IGNORECASE)
_CITI = re.compile(r"^[ \t]*CITIFILE\b", re.IGNORECASE | re.MULTILINE)
_TOUCHSTONE = re.compile(
    r"^[ \t]*(?:\[version\]|#(?:[ \t]*(?:[kmgt]?hz|s|db|ma|ri|r[ \t]*[\d.]+)\b){3,5}[ \t]*(?:!|$))",
    re.IGNORECASE | re.MULTILINE,
)
_EXPORT = re.compile(r"^(?:!CSV A|! FILETYPE CSV|Meas Type[,;]|Frequency, ?Formatted Data|freq\[.*_S\d\d)", re.M)
_LINK_HEADING = re.compile(r"^.{0,9}freq.{0,300}?[,;\t ].{0,300}?S(\d)(?!\1)\d.*\n\s*[-+\d]", re.I | re.MULTILINE)


def has_sweep_suffix(name: str) -> bool:
    return bool(_TOUCHSTONE_SUFFIX.search(name) or _CITI_SUFFIX.search(name))


def sweep_likelihood(name: str, head: bytes) -> Literal["sweep", "maybe", "no"]:
    """Whether a file is a sweep, by its name and its first few thousand bytes."""
    if has_sweep_suffix(name):
        return "sweep"
    if not _TEXT_SUFFIX.search(name):
        return "no"
    text = decode_leniently(head)
    return "sweep" if any(sign.search(text) for sign in (_CITI, _TOUCHSTONE, _EXPORT, _LINK_HEADING)) else "maybe"


def parse_sweep(data: bytes, name: str, declared: Declarations = Declarations()) -> Sweep:  # noqa: B008
    text = decode(data, name)
    if not text or text.isspace():
        raise InputError(f"{name}: is empty. Save the sweep again.")
    if len(text) > MAX_LINES and (lines := text.count("\n")) > MAX_LINES:
        raise InputError(f"{name}: {lines:,} lines, and a sweep's file may have {MAX_LINES:,}. Save fewer points.")
    # Filler values overflow and zeros have no logarithm. Both end as masked points.
    with np.errstate(all="ignore"):
        return Sweep(**sweep_fields(_read_trace(text, name, declared), name, declared.link), date=stated_date(text))


def _read_trace(text: str, name: str, declared: Declarations) -> Trace:
    head = text[:4096]
    if not _TOUCHSTONE.search(head):
        if _CITI.search(head):
            return read_citi(text, name, declared)
        if _EXPORT.search(head) or not (_TOUCHSTONE_SUFFIX.search(name) or (declared.format and not declared.columns)):
            return read_export(text, name, declared)
    from .formats.touchstone import read_touchstone  # scikit-rf is slow to import

    return read_touchstone(text, name, declared)


def read_sweep(
    path: str | os.PathLike[str],
    *,
    parameter: str | None = None,
    columns: Sequence[ColumnKind] | None = None,
    format: Format | None = None,
    frequency_unit: str | None = None,
) -> Sweep:
    """Read one sweep from a Touchstone, CITI or CSV file.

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

    Returns
    -------
    Sweep
        What was merged, masked or assumed is warned of, and kept in its `warnings`.
    """
    declared = Declarations(parameter, None if columns is None else tuple(columns), format, frequency_unit)
    path = Path(path)
    sweep = parse_sweep(read_file(path, path.name), path.name, declared)
    for warning in sweep.warnings:
        warnings.warn(warning, stacklevel=2)
    return sweep
