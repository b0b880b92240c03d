"""One model, fitted apart at each frequency."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ...instruments.arrays import FloatArray, IntArray
from ...instruments.errors import name_some
from ...instruments.units import format_frequency
from .family import MODELS
from .fit import Fit, Group, OmittedFit, Samples
from .least_squares import UndeterminedError
from .linear import LINEAR_MODELS, fit_columns


def fit_each_frequency(name: str, samples: Samples, d0_m: float, group: Group) -> tuple[list[Fit], list[OmittedFit]]:
    order = np.argsort(samples.frequency_hz, kind="stable")
    alike = defaultdict(list)
    for rows in np.split(order, np.flatnonzero(np.diff(samples.frequency_hz[order])) + 1) if len(samples) else ():
        # The windows of a campaign have the same distances, so one design matrix serves them all.
        units = b"" if samples.units is None else samples.units[rows].tobytes()
        shareable = name in LINEAR_MODELS and not samples.counts
        shareable = shareable and (samples.lost is None or not samples.lost[rows].any())
        alike[samples.distance_m[rows].tobytes() + units if shareable else rows[0]].append(rows)
    fits, failed_hz = [], defaultdict(list)
    for parts in alike.values():
        try:
            fits += _fit_alike(name, samples, np.array(parts), d0_m, group)
        except UndeterminedError as reason:
            failed_hz[str(reason)] += [format_frequency(float(samples.frequency_hz[rows[0]])) for rows in parts]
    omitted = [
        OmittedFit(name, group, f"at {name_some(where)}, {reason}" if fits else reason)
        for reason, where in failed_hz.items()
    ]
    return sorted(fits, key=lambda fit: fit.frequency_hz), omitted


def _fit_alike(name: str, samples: Samples, rows: IntArray, d0_m: float, group: Group) -> list[Fit]:
    """`rows` is by (frequency, sample)."""
    first = samples.select(rows[0]).renumbered()
    if len(rows) == 1 or first.units is not None:
        return [MODELS[name].fit(samples.select(own).renumbered(), d0_m, group) for own in rows]
    frequency_hz, loss_db = samples.frequency_hz[rows[:, 0]], samples.path_loss_db[rows].T
    return fit_columns(name, first.distance_m, frequency_hz, loss_db, d0_m, group)


def by_frequency(fits: Sequence[Fit], parameter: str, frequency_hz: FloatArray) -> FloatArray:
    """One parameter of those fits at each frequency; NaN where there is no fit."""
    values = {fit.frequency_hz: fit.parameters[parameter] for fit in fits}
    return np.array([values.get(value, np.nan) for value in frequency_hz.tolist()])
