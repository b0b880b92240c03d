"""Sentences that the terminal and the report share."""

from collections.abc import Mapping
from typing import Any

from ..models.family import MODELS
from ..models.fit import Group, OmittedFit, describe_group
from .points import Source


def in_group(group: Group, sentence: str) -> str:
    return f"{describe_group(group)}: {sentence}" if group else sentence


def describe_source(source: Source) -> str:
    kind = f"{'simulated ' * source.simulated}{source.kind}"
    outages = f", {source.outages} outage{'s' * (source.outages > 1)}" if source.outages else ""
    columns = ", ".join(f'{role} from "{heading}"' for role, heading in source.columns.items() if heading)
    details = f"verdict {source.verdict}" if source.verdict else columns
    return f"{source.name}: {kind}, {source.points} points{outages}{'; ' * bool(details)}{details}."


def describe_omitted(omitted: OmittedFit) -> str:
    return in_group(omitted.group, f"{MODELS[omitted.model].title} is left out: {omitted.reason}.")


def describe_comparison(comparison: Mapping[str, Any]) -> str:
    title = comparison["title"] + " (extrapolated)" * comparison["extrapolated"]
    errors = f"{comparison['bias_db']:+.2f} dB on average, {comparison['rms_error_db']:.2f} dB RMS"
    return in_group(comparison["group"], f"Measured minus {title}: {errors}.")
