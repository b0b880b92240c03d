"""friis watch"""

import time
from contextlib import suppress
from importlib import import_module

from .campaign_options import BothGains, CampaignPath, NoReport, Out, RxGain, TxGain
from .terminal import reporting_errors

_POLL_S = 0.05


def watch(
    campaign: CampaignPath,
    out: Out = None,
    gain: BothGains = None,
    tx_gain: TxGain = None,
    rx_gain: RxGain = None,
    no_report: NoReport = False,
) -> None:
    """Process sweeps as the VNA saves them, until Ctrl+C."""
    from ..pipeline.campaign.opening import find_manifest
    from ..pipeline.watch.watcher import LiveCampaign

    with reporting_errors():
        find_manifest(campaign)
    with suppress(KeyboardInterrupt):
        # Loaded now, so that the first sweep is judged as quickly as the rest.
        for module in ("skrf", "..pipeline.report.campaign_page"):
            import_module(module, __package__)
        live = LiveCampaign(campaign, out, report=not no_report, gain=gain, tx_gain=tx_gain, rx_gain=rx_gain)
        print(f"Watching {campaign}. Stop with Ctrl+C.", flush=True)
        while True:
            started_s = time.monotonic()
            for line in live.poll(started_s):
                print(line, flush=True)
            # A slow share is asked less often.
            time.sleep(min(max(_POLL_S, time.monotonic() - started_s), 0.25))
