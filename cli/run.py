"""`friis run`: the main job, on one campaign."""

from typing import Annotated

import typer

from .next_step import pointing_to_gain, show_step_after_run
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
    PairFile,
    Pattern,
    RxGain,
    TxGain,
    Verbose,
    Window,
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
    pair: PairFile = None,
    pattern: Pattern = None,
    distance_unit: DistanceUnit = None,
    distance: OneDistance = None,
    exclude: Exclude = None,
    d0: D0 = None,
    window: Window = None,
    keys: Keys = None,
    out: Out = None,
    no_report: NoReport = False,
    verbose: Verbose = False,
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
    from ..instruments.campaign.overrides import Overrides, parse_assignments
    from ..pipeline.process import run_stages
    from ..pipeline.results import outcome_of

    with pointing_to_gain(context), reporting_errors():
        overrides = Overrides(
            gain=gain,
            tx_gain=tx_gain,
            rx_gain=rx_gain,
            pair=pair,
            pattern=pattern,
            distance_unit=distance_unit,
            distance=distance,
            exclude=exclude,
            d0=d0,
            window=window,
            settings=parse_assignments(keys or ()),
        )
        if prefect or server_is_configured():
            from ..flows.server import prefect_session

            with prefect_session(warn=warn):
                from ..flows.campaign import run_as_flow

                result, files = run_as_flow(campaign, out, report=not no_report, **overrides)
        else:
            opened = open_campaign(campaign, **overrides)
            with progress_bar("Reading sweeps", "Fitting and auditing") as progress:
                result = run_stages(opened, progress=progress)
                files = result.save(out or opened.results_folder, report=not no_report)

    outcome = outcome_of(result)
    if as_json:
        warn(outcome.warnings, "summary.json")
        print_json(result.summary())
    else:
        from .run_summary import show_run

        show_run(outcome, files, verbose=verbose)
        show_step_after_run(context, outcome, files)
    if strict and result.audit.verdict != "consistent":
        raise typer.Exit(NOT_CONSISTENT)
