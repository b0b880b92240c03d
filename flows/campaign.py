"""One campaign as a flow, with a task for each stage."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, Unpack

from prefect import Task, flow
from prefect.utilities.annotations import quote

from ..data.outcome import Outcome, campaign_of
from ..instruments.campaign.opening import open_campaign
from ..instruments.campaign.overrides import Overrides
from ..pipeline.output.channel import describe_exponent, describe_omitted_channels, main_channel_fits, shows_channel
from ..pipeline.output.save import save
from ..pipeline.output.tables import fit_table
from ..pipeline.process import run_stages
from ..pipeline.results import Result, outcome_of
from .artifacts import TASK_OPTIONS, bullets, escaped, publish, table

_MOST_FITS = 500  # in the artifact


class CampaignRun:
    """What the flow returns. Not a dataclass or a tuple: Prefect would search all of one for futures."""

    def __init__(self, result: Result, files: list[Path]) -> None:
        self.result = result
        self.files = files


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

    Parameters
    ----------
    campaign : str
        The path of a folder, a zip, a manifest or one file of sweeps.
    out : str, optional
        The folder for the results, in place of the campaign's own.
    report : bool
        Whether to write report.html.
    gain, tx_gain, rx_gain : float or str, optional
        The gain of each antenna, or of one: in dBi, or the path of a table.
    overrides : dict, optional
        Any other keywords of `friis.process`, such as `pattern`.
    pair : str, optional
        The path of a pair.nc, in place of both gains.

    Returns
    -------
    CampaignRun
        With the `result`, and the `files` that were written.
    """
    keywords = {"pair": pair, **(overrides or {})}
    opened = _as_task(open_campaign)(campaign, gain=gain, tx_gain=tx_gain, rx_gain=rx_gain, **keywords)
    result = run_stages(opened, wrap=_as_task)
    outcome = outcome_of(result)
    folder = Path(out) if out else opened.results_folder
    files = _as_task(save)(outcome, folder, report=report)
    publish("campaign", opened.source or opened.home, _artifact(outcome))
    return CampaignRun(result, files)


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


def _as_task(stage: Callable[..., Any]) -> Callable[..., Any]:
    """The stage, run as a task of its own name."""
    task = Task(stage, task_run_name=stage.__name__, **TASK_OPTIONS)

    def run_task(*arguments: Any, **keywords: Any) -> Any:
        # Quoted arguments reach the stage as they are; others Prefect would walk and copy.
        return task(*map(quote, arguments), **keywords)

    return run_task


def _artifact(outcome: Outcome) -> Iterator[str]:
    """Paragraphs of Markdown: the verdict, the findings, the fits and the warnings."""
    audit = campaign_of(outcome).audit
    title = escaped(outcome.name)
    yield f"# {title} (simulated)" if outcome.simulated else f"# {title}"
    yield f"**Verdict: {audit.verdict}.** {escaped(audit.message)}"
    yield bullets(finding.message for finding in audit.findings)

    if shows_channel(outcome):
        yield "## The channel alone"
        for advice in outcome.channel_advice[:_MOST_FITS]:
            yield f"**{escaped(describe_exponent(outcome, advice))}** {escaped(advice.sentence)}"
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
