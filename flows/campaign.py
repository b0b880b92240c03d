"""One campaign as a flow, with a task for each stage."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, Unpack

from prefect import flow, task

from ..data.errors import counted
from ..data.outcome import Outcome, campaign_of
from ..instruments.campaign import opening
from ..instruments.campaign.overrides import Overrides
from ..pipeline.output.answer import brief_answer
from ..pipeline.output.channel import describe_omitted_channels, main_channel_fits, shows_channel
from ..pipeline.output.tables import fit_table
from ..pipeline.results import Result, outcome_of
from .artifacts import bullets, escaped, log, publish, table, task_options
from .stage_tasks import run_stage_tasks

_MOST_FITS = 500  # in the artifact


class CampaignRun:
    """What the flow returns. Not a dataclass or a tuple: Prefect would search all of one for futures."""

    def __init__(self, result: Result, files: list[Path]) -> None:
        self.result = result
        self.files = files


# Prefect's form takes each parameter's description from a docstring in Google's style, and from no other.
@flow(name="friis-campaign", persist_result=False)
def campaign_flow(
    campaign: str,
    out: str | None = None,
    report: bool = True,
    gain: float | str | None = None,
    tx_gain: float | str | None = None,
    rx_gain: float | str | None = None,
    overrides: dict[str, Any] | None = None,  # deployments store these types, so this is no `Overrides`
    pair: str | None = None,
) -> CampaignRun:
    """Path loss, fitted models and a gain audit from a folder of sweeps, as `friis run` gives them.

    Args:
        campaign: The path of a folder, a zip, a manifest or one file of sweeps.
        out: The folder for the results, in place of the campaign's own.
        report: Whether to write report.html.
        gain: The gain of each antenna: in dBi, or the path of a table. It replaces the manifest's.
        tx_gain: The gain of the transmitting antenna alone.
        rx_gain: The gain of the receiving antenna alone.
        overrides: Any other keywords of `friis.process`, like {"distance_unit": "cm"}.
        pair: The path of a pair.nc from `friis gain`, in place of both gains.

    Returns:
        A `CampaignRun`, with the `result` and the `files` that were written.
    """
    keywords = {"gain": gain, "tx_gain": tx_gain, "rx_gain": rx_gain, "pair": pair, **(overrides or {})}
    opened = open_campaign(campaign, keywords)
    result = run_stage_tasks(opened)
    files = save(result, Path(out) if out else opened.results_folder, report)
    publish("campaign", opened.source or opened.home, _artifact(outcome_of(result)))
    return CampaignRun(result, files)


@task(**task_options("open_campaign"))
def open_campaign(path: str, overrides: dict[str, Any]) -> opening.Campaign:
    """Read the manifest, and find the files."""
    campaign = opening.open_campaign(path, **overrides)
    log(f"{campaign.name} has {counted(len(campaign.files), 'input file')}.")
    return campaign


@task(**task_options("save"))
def save(result: Result, folder: Path, report: bool) -> list[Path]:
    """Write the result's files and its report."""
    files = result.save(folder, report=report)
    log(f"Wrote {', '.join(file.name for file in files)} in {folder}.")
    return files


def run_as_flow(
    campaign: Path, out: Path | None, *, report: bool, **overrides: Unpack[Overrides]
) -> tuple[Result, list[Path]]:
    """Call `campaign_flow` with the flags of `friis run`. Returns the result, and the files that were written."""
    others: dict[str, Any] = dict(overrides)
    gain = others.pop("gain", None)
    tx_gain = others.pop("tx_gain", None)
    rx_gain = others.pop("rx_gain", None)
    pair = others.pop("pair", None)
    run = campaign_flow(str(campaign), str(out) if out else None, report, gain, tx_gain, rx_gain, others, pair)
    return run.result, run.files


def _artifact(outcome: Outcome) -> Iterator[str]:
    """Paragraphs of Markdown: the answer, the verdict, the findings, the fits and the warnings."""
    audit = campaign_of(outcome).audit
    title = escaped(outcome.name)
    yield f"# {title} (simulated)" if outcome.simulated else f"# {title}"
    yield from map(escaped, brief_answer(outcome))
    yield f"**Verdict: {audit.verdict}.** {escaped(audit.message)}"
    yield bullets(finding.message for finding in audit.findings)

    if shows_channel(outcome):
        yield "## The channel alone"
        yield table(fit_table(main_channel_fits(outcome)[:_MOST_FITS]))
        yield bullets(outcome.channel_notes)
    yield bullets(describe_omitted_channels(outcome))

    fits = sorted(outcome.fits, key=lambda fit: fit.frequency_hz is not None)  # those over the band first
    shown = fit_table(fits[:_MOST_FITS])
    yield "## Fits"
    yield table(shown)
    if len(fits) > _MOST_FITS:
        yield f"{len(fits) - _MOST_FITS} more are in fits.csv."

    if outcome.warnings:
        yield "## Warnings"
        yield bullets(str(warning) for warning in outcome.warnings)
