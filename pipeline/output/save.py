"""The files of a campaign's result and of a fit's."""

import json
from pathlib import Path

from ...data.csv_text import csv_bytes
from ...data.errors import InputError, Problem
from ...data.findings import Audit, window_verdicts
from ...data.outcome import CampaignOutcome, Outcome, campaign_of
from ...data.result_names import DATASET, FIT_DATASET, REPORT, SUMMARY, TABLE_NAMES
from ...instruments.campaign.folder import MANIFEST, RESULTS
from ...instruments.files import sha256
from .files import write_files
from .netcdf import campaign_file_groups, fit_file_groups
from .netcdf_bytes import encode_netcdf
from .summary import fits_frame, fits_latex, fits_markdown, summary_of

_AUDIT_TABLE = "audit.csv"
_SIGNS_OF_A_CAMPAIGN = (DATASET, _AUDIT_TABLE, "campaigns.csv", MANIFEST)


def save(outcome: Outcome, folder: Path, *, report: bool, channel: bool = False) -> list[Path]:
    """Write the result files, all of them or none.

    Parameters
    ----------
    outcome : Outcome
    folder : Path
        It is made if need be.
    report : bool
        Whether to write report.html.
    channel : bool
        Whether a pooled fit's fits.tex and fits.md hold the channel's fits.

    Returns
    -------
    list of Path
        The files that were written.
    """
    if outcome.campaign is None:
        return _save_pooled(outcome, folder, report=report, channel=channel)
    return store_files(outcome.campaign, folder, render_files(outcome, report=report))


def render_files(outcome: Outcome, *, report: bool) -> dict[str, bytes]:
    """The content of each of a campaign's files, by name. campaign.nc, the likeliest to be held open, comes first."""
    audit = campaign_of(outcome).audit
    files = {
        DATASET: encode_netcdf(campaign_file_groups(outcome)),
        **_shared_files(outcome),
        _AUDIT_TABLE: _audit_csv(audit),
        **{name: _utf8(text) for name, text in audit.corrected_tables.items()},
    }
    if report:
        from .report.campaign import render_report

        files[REPORT] = _utf8(render_report(outcome))
    return files


def store_files(campaign: CampaignOutcome, folder: Path, files: dict[str, bytes]) -> list[Path]:
    """Write a campaign's `files`, and remove what an earlier run left that would contradict them."""
    # A corrected table that the manifest points at has become an input, and inputs are never modified.
    input_hashes = set(campaign.sha256.values())
    inputs = [name for name in TABLE_NAMES if _is_among(folder / name, input_hashes)]
    if clashes := [name for name in inputs if name in files]:
        text = (
            "is an input, and this run has a new table of that name to write. "
            "Move it out of the results folder, and point the manifest at it there."
        )
        raise InputError(Problem.in_file(str(folder / clashes[0]), "corrected_table_is_input", text))
    outdated = [name for name in (REPORT, *TABLE_NAMES) if name not in files and name not in inputs]
    return write_files(folder, files, outdated)


def _save_pooled(outcome: Outcome, folder: Path, *, report: bool, channel: bool) -> list[Path]:
    # A campaign's summary, table and report have the same names as these, and must never be replaced by them.
    if _belongs_to_a_campaign(folder):
        text = "belongs to a campaign or an archive. Name another folder for these results."
        raise InputError(Problem.at(str(folder), "folder_of_a_campaign", text))
    files = {
        FIT_DATASET: encode_netcdf(fit_file_groups(outcome)),
        **_shared_files(outcome),
        "fits.tex": _utf8(fits_latex(outcome, channel=channel)),
        "fits.md": _utf8(fits_markdown(outcome, channel=channel)),
    }
    if report:
        from .report.fit import render_report

        files[REPORT] = _utf8(render_report(outcome))

    input_hashes = set()
    for source in outcome.sources:
        input_hashes.update(source.sha256.values())
    for name in files:
        if _is_among(folder / name, input_hashes):
            text = "is an input, and would be replaced. Name another folder for the results."
            raise InputError(Problem.in_file(str(folder / name), "fit_would_replace_input", text))
    outdated = [] if report else [REPORT]
    return write_files(folder, files, outdated)


def _belongs_to_a_campaign(folder: Path) -> bool:
    resolved = folder.resolve()
    if resolved.name.casefold() == RESULTS and (resolved.parent / MANIFEST).is_file():
        return True
    return any((folder / name).exists() for name in _SIGNS_OF_A_CAMPAIGN)


def _shared_files(outcome: Outcome) -> dict[str, bytes]:
    """Those that a campaign and pooled fits both have."""
    summary = _json_text(summary_of(outcome)) + "\n"
    fits = fits_frame(outcome.fits)
    return {SUMMARY: summary.encode(), "fits.csv": csv_bytes(list(fits.columns), fits.to_numpy().tolist())}


def _json_text(value: object, indent: str = "") -> str:
    """Strict JSON with a line for each key, and for each fit, sweep or sentence of a list.

    The `indent` of `json.dumps` would give each number a line, and take several times as long.
    """
    deeper = f"{indent} "
    if isinstance(value, dict) and value:
        lines = [f"{deeper}{json.dumps(key)}: {_json_text(item, deeper)}" for key, item in value.items()]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if isinstance(value, list) and value and isinstance(value[0], dict | str):
        lines = [deeper + json.dumps(item, allow_nan=False) for item in value]
        return "[\n" + ",\n".join(lines) + f"\n{indent}]"
    return json.dumps(value, allow_nan=False)


def _audit_csv(audit: Audit) -> bytes:
    columns = {name: values.tolist() for name, values in audit.columns().items()}
    columns["verdict"] = window_verdicts(audit)
    columns["u_extrapolation_db"] = columns.pop("u_extrapolation_db")  # so that released columns keep their places
    return csv_bytes(list(columns), zip(*columns.values(), strict=True))


def _utf8(text: str) -> bytes:
    return text.encode("utf-8", "backslashreplace")


def _is_among(path: Path, hashes: set[str]) -> bool:
    return path.is_file() and sha256(path.read_bytes()) in hashes
