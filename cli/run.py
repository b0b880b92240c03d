"""friis run"""

from typing import Annotated

import typer

from .options import (
    D0,
    OUTPUT,
    BothGains,
    CampaignPath,
    DistanceUnit,
    Exclude,
    Keys,
    NoReport,
    OneDistance,
    Out,
    Pattern,
    RxGain,
    TxGain,
    Window,
    campaign_keywords,
    switch,
)
from .terminal import NOT_CONSISTENT, print_json, progress_bar, reporting_errors, warn

_AUTOMATION = "Automation"


def run(
    context: typer.Context,
    campaign: CampaignPath,
    gain: BothGains = None,
    tx_gain: TxGain = None,
    rx_gain: RxGain = None,
    pattern: Pattern = None,
    distance_unit: DistanceUnit = None,
    distance: OneDistance = None,
    exclude: Exclude = None,
    d0: D0 = None,
    window: Window = None,
    keys: Keys = None,
    out: Out = None,
    no_report: NoReport = False,
    as_json: Annotated[bool, switch("--json", "Print summary.json, and nothing else.", OUTPUT)] = False,
    strict: Annotated[bool, switch("--strict", "Exit with 3 unless the verdict is consistent.", _AUTOMATION)] = False,
    prefect: Annotated[bool, switch("--prefect", "Run as a Prefect flow.", _AUTOMATION)] = False,
) -> None:
    """Fit the models to a folder of sweeps, and audit the gains.

    \b
    Examples:
      friis run sweeps --gain 22.5
      friis run sweeps --gain horn.csv --window "2 %" --out wide
    """
    from ..flows.server_settings import server_is_configured
    from ..instruments.campaign.opening import open_campaign
    from ..pipeline.process import run_stages

    with reporting_errors():
        given = campaign_keywords(context)
        if prefect or server_is_configured():
            from ..flows.server import prefect_session

            with prefect_session(warn=warn):
                from ..flows.campaign import run_as_flow

                result, files = run_as_flow(campaign, out, report=not no_report, **given)
        else:
            opened = open_campaign(campaign, **given)
            with progress_bar("Reading sweeps", "Fitting and auditing") as progress:
                result = run_stages(opened, progress=progress)
                files = result.save(out or opened.results_folder, report=not no_report)
    if as_json:
        warn(result.warnings, "summary.json")
        print_json(result.summary())
    else:
        from ..data.outcome import campaign_of
        from ..pipeline.results import outcome_of
        from .run_summary import show_details, show_verdict

        show_verdict(campaign_of(outcome_of(result)), files)
        warn(result.warnings, "summary.json" if no_report else "summary.json and the report")
        show_details(outcome_of(result), files)
    if strict and result.audit.verdict != "consistent":
        raise typer.Exit(NOT_CONSISTENT)
