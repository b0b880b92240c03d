"""Sentences that the terminal and the report share."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from ...instruments.errors import name_some
from ...instruments.units import format_band, format_distance, format_frequency
from ..models.family import MODELS
from ..models.fit import Group, OmittedFit, describe_group
from ..points.frame import Source
from .campaign import Processed


def in_group(group: Group, sentence: str) -> str:
    return f"{describe_group(group)}: {sentence}" if group else sentence


def describe_sweeps(result: Processed) -> str:
    sweeps, windows = result.path_loss_db.shape
    distances = " to ".join(dict.fromkeys(format_distance(distance_m) for distance_m in result.distance_m[[0, -1]]))
    return (
        f"{sweeps} {'simulated ' * result.simulated}sweep{'s' * (sweeps != 1)} at {distances}, "
        f"{format_band(*result.band_hz)}, {windows} window{'s' * (windows != 1)}"
    )


def describe_source(source: Source) -> str:
    kind = f"{'simulated ' * source.simulated}{source.kind}"
    outages = f", {source.outages} outage{'s' * (source.outages > 1)}" if source.outages else ""
    columns = ", ".join(f'{role} from "{heading}"' for role, heading in source.columns.items() if heading)
    details = f"verdict {source.verdict}" if source.verdict else columns
    return f"{source.name}: {kind}, {source.points} points{outages}{'; ' * bool(details)}{details}."


def describe_omitted(omitted: Sequence[OmittedFit]) -> list[str]:
    """A sentence for each reason, however many models and groups share it."""
    models, groups, sentences = defaultdict(dict), defaultdict(list), []
    for entry in omitted:
        models[describe_group(entry.group), entry.reason][MODELS[entry.model].title] = None
    for (group, reason), titles in models.items():
        groups[" or ".join(titles), reason].append(group)
    for (titles, reason), own in groups.items():
        place = f" for {name_some([f'[{group}]' for group in own])}" if any(own) else ""
        sentences.append(f"No {titles} fit{place}: {reason}.")
    return sentences


def describe_comparison(comparison: Mapping[str, Any]) -> str:
    title = comparison["title"] + " (extrapolated)" * comparison["extrapolated"]
    errors = f"{comparison['bias_db']:+.2f} dB on average, {comparison['rms_error_db']:.2f} dB RMS"
    return in_group(comparison["group"], f"Measured minus {title}: {errors}.")


def describe_windows(result: Processed) -> str:
    """Like "66 windows of ±450 MHz"."""
    count, window = result.frequency_hz.size, result.settings["analysis"].get("window")
    width = f"±{window}" if isinstance(window, str) else f"±{format_frequency(result.window_hz)}"
    if (result.windows["window_stop"].values - result.windows["window_start"].values <= 2).all():
        width = "one point"
    return f"{count} window{'s' * (count != 1)} of {width}"
