"""A result's files: saving them, and loading them again."""

import hashlib
from pathlib import Path

from ...instruments.errors import InputError
from ..audit.corrected_tables import TABLE_NAMES
from ..campaign.folder import RESULTS
from ..processed import FORMAT, Processed
from . import netcdf
from .restore import restore
from .schema import to_groups
from .store import write_files
from .summary import audit_csv, fits_csv, json_bytes, summarise

DATASET, SUMMARY, REPORT = "campaign.nc", "summary.json", "report.html"


def render_files(result: Processed, *, report: bool) -> dict[str, bytes]:
    """The content of every result file, by name. campaign.nc, the likeliest to be held open, comes first."""
    files = {
        DATASET: netcdf.encode(to_groups(result)),
        SUMMARY: json_bytes(summarise(result)),
        "fits.csv": fits_csv(result.models.fits),
        "audit.csv": audit_csv(result.audit),
        **{name: text.encode("utf-8", "replace") for name, text in result.audit.corrected_tables.items()},
    }
    if report:
        from ..report.campaign_page import render_report

        files[REPORT] = render_report(result).encode("utf-8", "backslashreplace")
    return files


def store_files(result: Processed, folder: Path, files: dict[str, bytes]) -> list[Path]:
    """Write `files`, and remove what an earlier run left that would contradict them."""
    # A corrected table that the manifest points at has become an input, and inputs are never modified.
    inputs = [
        name
        for name in TABLE_NAMES
        if (folder / name).is_file()
        and hashlib.sha256((folder / name).read_bytes()).hexdigest() in result.sha256.values()
    ]
    if clash := [name for name in inputs if name in files]:
        raise InputError(
            f"{folder / clash[0]}: is an input, and this run has a new table of that name to write. "
            "Move it out of the results folder, and point the manifest at it there."
        )
    return write_files(folder, files, [name for name in (REPORT, *TABLE_NAMES) if name not in (*files, *inputs)])


def save(result: Processed, folder: Path, *, report: bool) -> list[Path]:
    if folder.is_file():
        raise InputError(f"{folder}: is a file. Name a folder for the results.")
    return store_files(result, folder, render_files(result, report=report))


def read_result(path: Path) -> Processed:
    found = [file for file in (path, path / DATASET, path / RESULTS / DATASET) if file.is_file()]
    if not found:
        raise InputError(f"{path}: holds no {DATASET}. Give a results folder, or make one with `friis run`.")
    data = found[0].read_bytes()
    try:
        groups = netcdf.decode(data)
        if (number := groups["/"].attrs["format"]) <= FORMAT:
            return restore(groups)
    except (OSError, RuntimeError, LookupError, ValueError, TypeError, AttributeError):
        raise InputError(
            f"{found[0]}: is damaged, or is not a campaign's result. Make it again with `friis run`."
        ) from None
    raise InputError(f"{found[0]}: has format {number}, and this release reads up to {FORMAT}. Upgrade Friis.")
