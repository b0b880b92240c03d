"""One file of a campaign, or one sweep of such a file, with all that is known of it before it is read."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from ...instruments.declarations import Declarations
from ...instruments.sweep import Sweep
from ..names.file_names import Stated


@dataclass(frozen=True, eq=False)
class SweepFile:
    name: str
    """The path from the campaign's folder, with forward slashes."""
    path: Path
    distance_m: float | None
    labels: Mapping[str, str]
    read: Declarations
    audit: bool | None = None
    sweep: Sweep | None = None
    """Where it came from memory or has been read."""
    stated: Stated | None = None
    """The number that gives the distance, or would give it with a unit."""
    hints: Mapping[str, str] = field(default_factory=dict)
    """Angles, folders and the like, which become labels if they tell sweeps apart."""
    second: tuple[str, Path] | None = None
    """The file that holds its phase."""
    optional: bool = False
    """Nothing says that it holds sweeps, so it may be passed over if it cannot be read."""
    doubted: bool = False
    """There is an error about its distance already."""
