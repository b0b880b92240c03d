"""friis run"""

from typing import Annotated

import typer

from .campaign_options import (
    D0,
    BothGains,
    CampaignPath,
    DistanceUnit,
    Exclude,
    NoReport,
    OneDistance,
    Out,
    Pattern,
    RxGain,
    TxGain,
    Window,
    campaign_keywords,
)
from .progress import progress_bar
from .terminal import NOT_CONSISTENT, console, print_json, reporting_errors, warn


def run(
    context: typer.Context,
    campaign: CampaignPath,
    out: Out = None,
    gain: BothGains = None,
    tx_gain: TxGain = None,
    rx_gain: RxGain = None,
    pattern: Pattern = None,
    distance_unit: DistanceUnit = None,
    distance: OneDistance = None,
    exclude: Exclude = None,
    d0: D0 = None,
    window: Window = None,
    no_report: NoReport = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print summary.json, and nothing else.")] = False,
    strict: Annotated[bool, typer.Option("--strict", help="Exit with 3 unless the verdict is consistent.")] = False,
    prefect: Annotated[bool, typer.Option("--prefect", help="Run as a Prefect flow.")] = False,
) -> None:
    """Fit the models to a folder of sweeps, and audit the gains."""
    from ..flows.server_settings import server_is_configured
    from ..pipeline.campaign.opening import open_campaign
    from ..pipeline.process import run_stages

    given = campaign_keywords(context)
    with reporting_errors():
        if prefect or server_is_configured():
            from ..flows.session import prefect_session

            with prefect_session():
                from ..flows.campaign import run_as_flow

                result, files = run_as_flow(campaign, out, report=not no_report, **given)
        else:
            opened = open_campaign(campaign, **given)
            with progress_bar("Reading sweeps", "Fitting and auditing") as progress:
                result = run_stages(opened, progress=progress)
                files = result.save(out or opened.results_folder, report=not no_report)
    warn(result.warnings)
    if as_json:
        print_json(result.summary())
    else:
        from .run_summary import show_result

        show_result(console(), result, files)
    if strict and result.audit.verdict != "consistent":
        raise typer.Exit(NOT_CONSISTENT)
