"""friis watch"""

import re
import time
from importlib import import_module

import typer

from ..data.errors import interrupted
from .ending import run_until_interrupted
from .options import (
    D0,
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
)
from .terminal import condense, reporting_errors, say, say_each, whole

_POLL_S = 0.05


def watch(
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
) -> None:
    """Process sweeps as the VNA saves them, until Ctrl+C.

    \b
    Example:
      friis watch sweeps --gain 22.5
    """
    run_until_interrupted()
    from ..flows.watch import LiveCampaign

    with reporting_errors():
        live = LiveCampaign(campaign, out, report=not no_report, **campaign_keywords(context))
        live.require_sound_flags()
    # Loaded now, so that the first sweep is judged as quickly as the rest.
    for module in ("skrf", "..pipeline.output.report.campaign"):
        import_module(module, __package__)
    say(f"Watching {whole(campaign)}. Stop with Ctrl+C.")
    while not interrupted.is_set():
        started_s = time.monotonic()
        _show_news(live.poll(started_s))
        # A slow share is asked less often.
        time.sleep(min(max(_POLL_S, time.monotonic() - started_s), 0.25))


def _show_news(lines: list[str]) -> None:
    troubles: dict[str, list[str]] = {"error": [], "warning": []}
    for line in lines:
        label, _, message = line.partition(": ")
        if label in troubles:
            troubles[label].append(message)
            continue
        # Two spaces set off each finding, and the advice. They go under the sweep or the verdict that they are about.
        subject, *findings = re.split(r"^  |  (?=[a-z_]+: )", line)
        if subject:
            say(subject)
        say_each(findings)
    say(*(f"error: {problem}" for problem in condense(troubles["error"])))
    say(*(f"warning: {warning}" for warning in condense(troubles["warning"], "summary.json")))
