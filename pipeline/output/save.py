"""The files of a campaign's result and of a fit's."""

import json
from pathlib import Path

from ...data.csv_text import csv_bytes
from ...data.errors import InputError
from ...data.findings import TABLE_NAMES, window_verdicts
from ...data.outcome import CampaignOutcome, Outcome, campaign_of
from ...data.schema import DATASET, FIT_DATASET, REPORT, SUMMARY
from ...instruments.campaign.folder import MANIFEST, RESULTS
from ...instruments.files import sha256
from .files import write_files
from .netcdf import campaign_file_groups, encode_netcdf, fit_file_groups
from .summary import fits_frame, fits_latex, fits_markdown, summary_of


def _shared_files(outcome: Outcome) -> dict[str, bytes]:
    fits = fits_frame(outcome.fits)
    summary = json.dumps(summary_of(outcome), indent=1, allow_nan=False) + "\n"
    return {SUMMARY: summary.encode(), "fits.csv": csv_bytes(list(fits.columns), fits.to_numpy().tolist())}


def _utf8(text: str) -> bytes:
    return text.encode("utf-8", "backslashreplace")


def _is_among(path: Path, digests: set[str]) -> bool:
    return path.is_file() and sha256(path.read_bytes()) in digests


def render_files(outcome: Outcome, *, report: bool) -> dict[str, bytes]:
    """The content of every result file, by name. campaign.nc, the likeliest to be held open, comes first."""
    campaign = campaign_of(outcome)
    audit, columns = campaign.audit, {name: values.tolist() for name, values in campaign.audit.columns().items()}
    columns["verdict"] = window_verdicts(audit)
    columns["u_extrapolation_db"] = columns.pop("u_extrapolation_db")  # so that released columns keep their places
    files = {
        DATASET: encode_netcdf(campaign_file_groups(outcome)),
        **_shared_files(outcome),
        "audit.csv": csv_bytes(list(columns), zip(*columns.values(), strict=True)),
        **{name: _utf8(text) for name, text in audit.corrected_tables.items()},
    }
    if report:
        from .report.campaign import render_report

        files[REPORT] = _utf8(render_report(outcome))
    return files


def store_files(campaign: CampaignOutcome, folder: Path, files: dict[str, bytes]) -> list[Path]:
    """Write `files`, and remove what an earlier run left that would contradict them."""
    # A corrected table that the manifest points at has become an input, and inputs are never modified.
    inputs = [name for name in TABLE_NAMES if _is_among(folder / name, set(campaign.sha256.values()))]
    if clash := [name for name in inputs if name in files]:
        raise InputError(
            f"{folder / clash[0]}: is an input, and this run has a new table of that name to write. "
            "Move it out of the results folder, and point the manifest at it there."
        )
    return write_files(folder, files, [name for name in (REPORT, *TABLE_NAMES) if name not in (*files, *inputs)])


def save(outcome: Outcome, folder: Path, *, report: bool) -> list[Path]:
    campaign = outcome.campaign
    if campaign:
        return store_files(campaign, folder, render_files(outcome, report=report))
    # A campaign's summary, table and report have the same names as these, and must never be replaced by them.
    place = folder.resolve()
    campaigns = place.name.casefold() == RESULTS and (place.parent / MANIFEST).is_file()
    if campaigns or any((folder / name).exists() for name in (DATASET, "audit.csv", "campaigns.csv", MANIFEST)):
        raise InputError(f"{folder}: belongs to a campaign or an archive. Name another folder for these results.")
    files = {
        FIT_DATASET: encode_netcdf(fit_file_groups(outcome)),
        **_shared_files(outcome),
        "fits.tex": _utf8(fits_latex(outcome)),
        "fits.md": _utf8(fits_markdown(outcome)),
    }
    if report:
        from .report.fit import render_report

        files[REPORT] = _utf8(render_report(outcome))
    inputs = {digest for source in outcome.sources for digest in source.sha256.values()}
    if clash := [folder / name for name in files if _is_among(folder / name, inputs)]:
        raise InputError(f"{clash[0]}: is an input, and would be replaced. Name another folder for the results.")
    return write_files(folder, files, [] if report else [REPORT])
