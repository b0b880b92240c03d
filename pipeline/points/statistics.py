"""What a channel paper reports for a group, beside its fits."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...instruments.arrays import FloatArray, evenly
from ..models.fit import Fit
from ..models.shadowing import MOST_SORTED, check_shadowing
from .frame import INPUT, LABEL, SWEEP_VALUES
from .groups import PointGroup

_NO_K_DB = -999.0  # stands for a K-factor of zero while the quantiles are found


def sweep_fields(values: Mapping[str, FloatArray]) -> dict[str, FloatArray]:
    """From `SWEEP_VALUES` by sweep, the same under their names in a summary."""
    with np.errstate(divide="ignore"):
        k_factor_db = 10 * np.log10(values["k_factor"])
    return {
        "rms_delay_spread_s": values["rms_delay_spread"],
        "k_factor_db": k_factor_db,
        "coherence_bandwidth_hz": values["coherence_bandwidth"],
        "coherence_bandwidth_90_hz": values["coherence_bandwidth_90"],
    }


def _spread(values: FloatArray) -> dict[str, Any] | None:
    if (values := values[~np.isnan(values)]).size == 0:
        return None
    finite = values[np.isfinite(values)]
    quantiles = np.quantile(np.maximum(values, _NO_K_DB), [0.5, 0.1, 0.9]).tolist()
    least = finite.min(initial=np.inf)
    found = {
        name: value if value >= least else None for name, value in zip(("median", "p10", "p90"), quantiles, strict=True)
    }
    return found | {"std": float(finite.std(ddof=1)) if finite.size > 1 else None, "sweeps": values.size}


def group_statistics(group: PointGroup, fits: Sequence[Fit], d0_m: float) -> dict[str, Any]:
    sweeps = group.points.iloc[:0]
    if "sweep" in group.points:
        sweeps = group.points.drop_duplicates([LABEL + INPUT, "sweep"])
    values = sweeps.reindex(columns=list(SWEEP_VALUES))
    fields = sweep_fields({name: values[name].to_numpy(dtype=float) for name in SWEEP_VALUES})
    spreads = {name: _spread(own) for name, own in fields.items()}
    if delays := spreads["rms_delay_spread_s"]:
        delays["sorted"] = np.sort(fields["rms_delay_spread_s"])[evenly(delays["sweeps"], MOST_SORTED)].tolist()
    return {"group": dict(group.labels), "shadowing": check_shadowing(group.samples, fits, d0_m), **spreads}
