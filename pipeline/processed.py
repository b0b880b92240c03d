"""All that the stages found in a campaign, as plain data."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..instruments.arrays import FloatArray
from .audit.outcome import Audit
from .de_embed import Losses
from .delays import Delays
from .fitting import FittedModels
from .measurement import Measurement
from .windows import Windows

FORMAT = 1


@dataclass(frozen=True, eq=False, repr=False)
class Processed:
    name: str
    settings: Mapping[str, Any]
    """The manifest with its defaults filled in, in m, Hz and dB."""
    audit: Audit
    warnings: tuple[str, ...]
    sha256: Mapping[str, str]
    versions: Mapping[str, str]
    measurements: tuple[Measurement, ...]
    losses: Losses
    windows: Windows
    tx_gain_dbi: FloatArray
    """As declared, at each window's centre."""
    rx_gain_dbi: FloatArray
    models: FittedModels
    delays: Delays
    comparisons: tuple[Mapping[str, Any], ...]
    """Each published model that the manifest names, against each group of sweeps."""

    @property
    def reference_distance_m(self) -> float:
        return self.settings["analysis"]["reference_distance_m"]

    @property
    def date(self) -> str | None:
        """The manifest's date, or else the first that a sweep states."""
        stated = [measurement.sweep.date for measurement in self.measurements if measurement.sweep.date]
        return self.settings["date"] or min(stated, default=None)
