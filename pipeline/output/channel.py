"""The channel's own fits, as every output shows them: in place of the plain fits, and in sentences."""

from dataclasses import replace

from ...data.errors import InputError, Problem
from ...data.fits import Fit
from ...data.outcome import Outcome
from .wording import omitted_warnings


def shows_channel(outcome: Outcome) -> bool:
    """Whether the channel's fits say more than the plain ones. Those of tables are the same."""
    has_campaign = any(source.kind == "campaign" for source in outcome.sources)
    return has_campaign and not outcome.is_scan_at_one_distance and any(fit.channel for fit in outcome.fits)


def channel_fits(outcome: Outcome) -> list[Fit]:
    """The channel's fits that there are, each as a fit in its own right."""
    return [of_channel for fit in outcome.fits if (of_channel := fit.of_channel())]


def main_channel_fits(outcome: Outcome) -> list[Fit]:
    """Those over the band; or all, if there are none."""
    fits = channel_fits(outcome)
    return [fit for fit in fits if fit.frequency_hz is None] or fits


def channel_outcome(outcome: Outcome) -> Outcome:
    """The outcome with the channel's fits and losses in place of the plain ones, to be drawn."""
    campaign = outcome.campaign
    if campaign and "channel_loss" in campaign.windows:
        campaign = replace(campaign, windows=campaign.windows.assign(path_loss=campaign.windows["channel_loss"]))
    groups = outcome.channel_groups or outcome.groups
    return replace(outcome, fits=channel_fits(outcome), groups=groups, campaign=campaign)


def require_channel(outcome: Outcome) -> None:
    """Refuse to show the channel's fits where there is none, so that nothing passes for one."""
    if any(fit.channel for fit in outcome.fits):
        return
    reasons = " ".join(describe_omitted_channels(outcome))
    if not outcome.fits:
        reasons = "Nothing was fitted."
    text = f"has no fit of the channel alone. {reasons or 'Make these results again with this release.'}"
    raise InputError(Problem.at(outcome.name, "no_channel_fits", text))


def omitted_channel_warnings(outcome: Outcome) -> list[Problem]:
    """Why some fits have no channel."""
    return omitted_warnings(outcome.omitted_channels, noun="fit of the channel")


def describe_omitted_channels(outcome: Outcome) -> list[str]:
    """The same as sentences."""
    return [str(warning) for warning in omitted_channel_warnings(outcome)]
