"""A sweep with its place in the campaign."""

from collections.abc import Mapping
from dataclasses import dataclass

from ..instruments.sweep import Sweep


@dataclass(frozen=True, eq=False)
class Measurement:
    file: str
    declared_distance_m: float
    distance_m: float
    """After the manifest's distance offset, if any."""
    labels: Mapping[str, str]
    sweep: Sweep
    """As the file holds it, before any correction."""
    audit: bool | None = None
    """The manifest's word on whether it enters the audit; None leaves that to its labels."""
