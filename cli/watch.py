"""`friis watch`: the news of a campaign, while it is measured."""

import time
from typing import TYPE_CHECKING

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
    PairFile,
    Pattern,
    RxGain,
    TxGain,
    Window,
)
from .terminal import condense, reporting_errors, say, say_each, whole

if TYPE_CHECKING:
    from ..flows.watch import News

_SHORTEST_PAUSE_S = 0.05
_LONGEST_PAUSE_S = 0.25


def watch(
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
) -> None:
    """Process sweeps as the VNA saves them, until Ctrl+C.

    \b
    Example:
      friis watch sweeps --gain 22.5
    """
    run_until_interrupted()
    from ..flows.watch import LiveCampaign
    from ..instruments.campaign.overrides import Overrides, parse_assignments

    with reporting_errors():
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
        live = LiveCampaign(campaign, out, overrides, report=not no_report)
        live.require_sound_flags()
    _load_slow_modules()

    say(f"Watching {whole(campaign)}. Stop with Ctrl+C.")
    while not interrupted.is_set():
        started_s = time.monotonic()
        show_news(live.poll(started_s))
        took_s = time.monotonic() - started_s
        time.sleep(min(max(took_s, _SHORTEST_PAUSE_S), _LONGEST_PAUSE_S))  # a slow share is asked less often


def _load_slow_modules() -> None:
    """Loaded before the first sweep comes, so that it is judged as quickly as the rest."""
    import skrf  # noqa: F401

    from ..pipeline.output.report import campaign  # noqa: F401


def show_news(news: "News") -> None:
    """Print what one poll brought. Each finding goes under the sweep or the verdict that it is about."""
    for change in news.changes:
        say(change.line)
        say_each(f"{finding.kind}: {finding.text}" for finding in change.findings)
    say(*news.answer)
    if news.verdict:
        say(news.verdict)
    say_each(f"{finding.kind}: {finding.message}" for finding in news.findings)
    if news.advice:
        say_each([news.advice])

    for notice in news.notices:
        say(str(notice))
    for error in condense(news.errors):
        say(f"error: {error}")
    for warning in condense(news.warnings, "summary.json"):
        say(f"warning: {warning}")
