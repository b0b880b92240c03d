"""What the fitting stage found."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from functools import cached_property
from typing import Any

from ..datasets.schema import FORMAT
from ..models.choice import Choice
from ..models.fit import Fit, OmittedFit
from ..models.paper_table import caption, latex_table, markdown_table
from ..points.frame import Source
from ..points.group_fits import choose_model
from ..points.groups import PointGroup
from ..points.options import Options
from ..points.statistics import group_statistics
from .fitted import Fitted
from .predict import WindowSpans


class FittedPoints(Fitted):
    def __init__(
        self,
        options: Options,
        sources: Sequence[Source],
        groups: Sequence[PointGroup],
        fits: Sequence[Fit],
        omitted: Sequence[OmittedFit],
        *,
        reference_distance_m: float,
        spans_hz: WindowSpans,
        comparisons: Sequence[Mapping[str, Any]],
        notes: Sequence[str],
        warnings: Sequence[str],
        scans: Sequence[Mapping[str, Any]],
    ) -> None:
        """`notes` has a sentence for each thing that was done to the points."""
        self.options, self.sources, self.groups, self.all_fits, self.omitted = options, sources, groups, fits, omitted
        self.reference_distance_m, self.spans_hz, self.comparisons = reference_distance_m, spans_hz, comparisons
        self.notes, self.warnings = tuple(notes), tuple(warnings)
        self.scans, self.terms = scans, options.terms
        names = [source.name for source in sources]
        self.name = " + ".join(names) if len(names) <= 4 else f"{names[0]} + {len(names) - 1} more"
        self.simulated = any(source.simulated for source in sources)

    @cached_property
    def choices(self) -> list[Choice]:
        """The prediction tests run when they are first needed."""
        d0_m = self.reference_distance_m
        return [
            choose_model(group, self.fits_by_group[frozenset(group.labels.items())], self.options, d0_m)
            for group in self.groups
        ]

    @cached_property
    def statistics(self) -> list[dict[str, Any]]:
        d0_m = self.reference_distance_m
        return [group_statistics(own, self.fits_by_group[frozenset(own.labels.items())], d0_m) for own in self.groups]

    def summary(self) -> dict[str, Any]:
        """summary.json as a dict."""
        settings = {key: list(item) if isinstance(item, tuple) else item for key, item in asdict(self.options).items()}
        return {
            "format": FORMAT,
            "name": self.name,
            **self._summary_of_fits(),
            "outages": sum(source.outages for source in self.sources),
            "inputs": [asdict(source) for source in self.sources],
            "groups": [
                {"group": dict(group.labels), "points": len(group.points), "lost_points": group.lost_points}
                for group in self.groups
            ],
            "model_choice": [choice.as_dict() for choice in self.choices],
            "comparisons": [dict(comparison) for comparison in self.comparisons],
            "statistics": copy.deepcopy(self.statistics),
            "scans": copy.deepcopy(list(self.scans)),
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
