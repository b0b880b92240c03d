"""The files of a pooled fit."""

import hashlib
import json
from dataclasses import asdict
from pathlib import Path

import numpy as np

from ..._version import __version__
from ...instruments.errors import InputError
from ..campaign.folder import MANIFEST, RESULTS
from ..processed import FORMAT
from ..storage import netcdf
from ..storage.netcdf import Group, Variable
from ..storage.result_files import DATASET, REPORT, SUMMARY
from ..storage.schema import fits_group
from ..storage.store import write_files
from ..storage.summary import fits_csv, json_bytes
from .outcome import PooledFit
from .points import INPUT


def points_group(result: PooledFit) -> Group:
    """Groups and inputs are numbers along `point`, as a million texts would be slow to write and to open."""
    points = [prepared.points for prepared in result.groups]
    samples = [each.samples for each in points]

    def along(pieces: list, name: str, units: str | None = None) -> Variable:
        return Variable(("point",), np.concatenate(pieces), {"long_name": name} | ({"units": units} if units else {}))

    def listed(dim: str, texts: list[str], name: str) -> Variable:
        return Variable((dim,), np.array(texts, dtype=str), {"long_name": name})

    variables = {
        "distance": along([own.distance_m for own in samples], "distance between the antennas", "m"),
        "frequency": along([own.frequency_hz for own in samples], "frequency", "Hz"),
        "path_loss": along([own.path_loss_db for own in samples], "path loss, or its limit where lost", "dB"),
        "lost": along([np.zeros(len(own), bool) if own.lost is None else own.lost for own in samples], "censored"),
        "group_index": along([np.full(len(own), at, np.int32) for at, own in enumerate(samples)], "place in groups"),
        "input_index": along([each.labels[INPUT].codes for each in points], "place in inputs"),
        "groups": listed("groups", [json.dumps(dict(each.group)) for each in result.groups], "labels, as JSON"),
        "inputs": listed("inputs", list(points[0].labels[INPUT].texts), "name of the input"),
    }
    documents = {
        "settings": asdict(result.options),
        "sources": [asdict(source) for source in result.sources],
        "notes": result.notes,
        "warnings": result.warnings,
    }
    attrs = {
        "Conventions": "CF-1.11",
        "title": result.name,
        "source": "path losses, some or all simulated" if result.simulated else "path losses",
        "history": f"fitted by Friis {__version__}",
        "format": FORMAT,
        "reference_distance_m": result.reference_distance_m,
    }
    return Group(
        variables, attrs | {name: json.dumps(each) for name, each in documents.items()}, ("distance", "frequency")
    )


def require_own_folder(folder: Path) -> None:
    """A campaign's summary, table and report have the same names as these, and must never be replaced by them."""
    if folder.is_file():
        raise InputError(f"{folder}: is a file. Name a folder for the results.")
    place = folder.resolve()
    campaigns = place.name.casefold() == RESULTS and (place.parent / MANIFEST).is_file()
    if campaigns or any((folder / name).exists() for name in (DATASET, "audit.csv", "campaigns.csv", MANIFEST)):
        raise InputError(f"{folder}: belongs to a campaign or an archive. Name another folder for these results.")


def save(result: PooledFit, folder: Path, *, report: bool) -> list[Path]:
    require_own_folder(folder)
    files = {
        "fits.nc": netcdf.encode({"/": points_group(result), "fits": fits_group(result.all_fits, result.omitted)}),
        SUMMARY: json_bytes(result.summary()),
        "fits.csv": fits_csv(result.all_fits),
        "fits.tex": result.latex().encode("utf-8", "backslashreplace"),
        "fits.md": result.markdown().encode("utf-8", "backslashreplace"),
    }
    if report:
        from .page import render_report

        files[REPORT] = render_report(result).encode("utf-8", "backslashreplace")
    inputs = {digest for source in result.sources for digest in source.sha256.values()}
    for path in (folder / name for name in files):
        if path.is_file() and hashlib.sha256(path.read_bytes()).hexdigest() in inputs:
            raise InputError(f"{path}: is an input, and would be replaced. Name another folder for the results.")
    return write_files(folder, files, [] if report else [REPORT])
