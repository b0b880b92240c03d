"""What a pooled fit found."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

from ..models.choice import Choice
from ..models.fit import Fit, OmittedFit
from ..models.paper_table import caption, latex_table, markdown_table
from ..processed import FORMAT
from .group_fits import choose_model
from .groups import Prepared
from .options import Options
from .points import Source


@dataclass(frozen=True, eq=False, repr=False)
class PooledFit:
    """The prediction tests run when they are first needed."""

    reference_distance_m: float
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    """A sentence for each thing that was done to the points."""
    options: Options
    sources: tuple[Source, ...]
    groups: tuple[Prepared, ...]
    group_fits: tuple[tuple[Fit, ...], ...]
    omitted: tuple[OmittedFit, ...]
    comparisons: tuple[Mapping[str, Any], ...]

    @property
    def name(self) -> str:
        names = [source.name for source in self.sources]
        return " + ".join(names) if len(names) <= 4 else f"{names[0]} + {len(names) - 1} more"

    @property
    def simulated(self) -> bool:
        return any(source.simulated for source in self.sources)

    @property
    def all_fits(self) -> list[Fit]:
        return [fit for fits in self.group_fits for fit in fits]

    @cached_property
    def choices(self) -> tuple[Choice, ...]:
        pairs = zip(self.groups, self.group_fits, strict=True)
        return tuple(choose_model(group, fits, self.options, self.reference_distance_m) for group, fits in pairs)

    def summary(self) -> dict[str, Any]:
        """summary.json as a dict."""
        settings = {key: list(item) if isinstance(item, tuple) else item for key, item in asdict(self.options).items()}
        return {
            "format": FORMAT,
            "name": self.name,
            "simulated": self.simulated,
            "reference_distance_m": self.reference_distance_m,
            "fits": [fit.as_dict() for fit in self.all_fits],
            "omitted_fits": [omitted.as_dict() for omitted in self.omitted],
            "outages": sum(source.outages for source in self.sources),
            "inputs": [asdict(source) for source in self.sources],
            "groups": [
                {"group": dict(each.group), "points": len(each.points.samples), "lost_points": each.lost_points}
                for each in self.groups
            ],
            "model_choice": [choice.as_dict() for choice in self.choices],
            "comparisons": [dict(comparison) for comparison in self.comparisons],
            "settings": settings,
            "notes": list(self.notes),
            "warnings": list(self.warnings),
        }

    def latex(self) -> str:
        """The fits as a LaTeX table."""
        return latex_table(self.all_fits, self._caption())

    def markdown(self) -> str:
        """The fits as a Markdown table."""
        return markdown_table(self.all_fits, self._caption())

    def _caption(self) -> str:
        simulated = [source.name for source in self.sources if source.simulated]
        notes = [*self.notes, f"Simulated data: {', '.join(simulated)}."] if simulated else self.notes
        return caption(self.name, self.reference_distance_m, notes)
