"""One campaign as a flow, with a task for each stage."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from prefect import Task, flow
from prefect.utilities.annotations import quote

from ..data.outcome import Outcome, campaign_of
from ..instruments.campaign.opening import open_campaign
from ..pipeline.output.save import save
from ..pipeline.output.tables import fit_table
from ..pipeline.process import run_stages
from ..pipeline.results import Result, outcome_of
from .artifacts import TASK_OPTIONS, bullets, escaped, publish, table

_MOST_FITS = 500


class CampaignRun:
    """What the flow returns. Not a dataclass or a tuple: Prefect would search all of one for futures."""

    def __init__(self, result: Result, files: list[Path]) -> None:
        self.result, self.files = result, files


@flow(name="friis-campaign", persist_result=False)
def campaign_flow(
    campaign: str,
    out: str | None = None,
    report: bool = True,
    gain: float | str | None = None,
    tx_gain: float | str | None = None,
    rx_gain: float | str | None = None,
    overrides: dict[str, Any] | None = None,
) -> CampaignRun:
    """Path loss, fitted models and a gain audit from a folder of sweeps, as `friis run` gives them.

    `overrides` holds any other keywords of `friis.process`, such as `pattern`.
    """
    opened = _as_task(open_campaign)(campaign, gain=gain, tx_gain=tx_gain, rx_gain=rx_gain, **overrides or {})
    result = run_stages(opened, wrap=_as_task)
    files = _as_task(save)(outcome_of(result), Path(out) if out else opened.results_folder, report=report)
    publish("campaign", opened.source or opened.home, _artifact(outcome_of(result)))
    return CampaignRun(result, files)


def run_as_flow(campaign: Path, out: Path | None, *, report: bool, **given: Any) -> tuple[Result, list[Path]]:
    gain, tx_gain, rx_gain = (given.pop(name) for name in ("gain", "tx_gain", "rx_gain"))
    run = campaign_flow(str(campaign), out and str(out), report, gain, tx_gain, rx_gain, given)
    return run.result, run.files


def _as_task(stage: Callable[..., Any]) -> Callable[..., Any]:
    """Quoted arguments reach the stage as they are; others Prefect would walk and copy."""
    staged = Task(stage, task_run_name=stage.__name__, **TASK_OPTIONS)
    return lambda *arguments, **keywords: staged(*map(quote, arguments), **keywords)


def _artifact(outcome: Outcome) -> Iterator[str]:
    campaign = campaign_of(outcome)
    audit = campaign.audit
    yield f"# {escaped(outcome.name)}{' (simulated)' * outcome.simulated}"
    yield f"**Verdict: {audit.verdict}.** {escaped(audit.message)}"
    yield bullets(finding.message for finding in audit.findings)
    fits = sorted(outcome.fits, key=lambda fit: fit.frequency_hz is not None)
    yield "## Fits"
    shown = fit_table(fits[:_MOST_FITS])
    yield table(shown.header, shown.rows)
    if len(fits) > _MOST_FITS:
        yield f"{len(fits) - _MOST_FITS} more are in fits.csv."
    if outcome.warnings:
        yield "## Warnings"
        yield bullets(map(str, outcome.warnings))
