"""friis watch"""

import time
from importlib import import_module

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
from .ending import run_until_interrupted
from .terminal import reporting_errors

_POLL_S = 0.05


def watch(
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
) -> None:
    """Process sweeps as the VNA saves them, until Ctrl+C."""
    run_until_interrupted()
    from ..pipeline.campaign.opening import find_manifest
    from ..pipeline.watch.watcher import LiveCampaign

    with reporting_errors():
        find_manifest(campaign)
    # Loaded now, so that the first sweep is judged as quickly as the rest.
    for module in ("skrf", "..pipeline.report.campaign_page"):
        import_module(module, __package__)
    live = LiveCampaign(campaign, out, report=not no_report, **campaign_keywords(context))
    print(f"Watching {campaign}. Stop with Ctrl+C.", flush=True)
    while True:
        started_s = time.monotonic()
        for line in live.poll(started_s):
            print(line, flush=True)
        # A slow share is asked less often.
        time.sleep(min(max(_POLL_S, time.monotonic() - started_s), 0.25))
