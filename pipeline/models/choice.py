"""Which model to quote: the one with the fewest parameters that no richer one clearly improves on.

The rule is Friis's own. Its test of one model against another is the J test of Davidson and MacKinnon: the difference
of the two predictions is fitted to what the simpler model leaves.
"""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from ...data.arrays import FloatArray, IntArray
from ...data.fits import Fit, Samples
from .linear import log_distance_db
from .regression import UndeterminedError, is_censored, solve
from .shadowing import residuals_db

# More parameters must lower the RMS residual by both of these.
_MARGIN_DB = 0.1
_MARGIN_SHARE = 0.05

# In half-widths of a 95 % interval. A model that wins by chance has the very parameters that chance has moved, so its
# intervals would miss. The test must therefore err far less often than they do.
_CLEARANCE = 1.5
_SIGMAS_IN_HALF_WIDTH = 1.96
_MOST_COMPARED = 100_000  # samples: a random draw of so many tells an RMS to a fraction of the margins


class BenchErrors(NamedTuple):
    """Errors that the samples of one campaign share, and that could pass for a property of the channel."""

    errors_db: FloatArray
    """The loss that one standard deviation of each adds, by (sample, error)."""
    campaigns: IntArray
    """The number of each sample's campaign. Each campaign has errors of its own."""


def simplest_supported(
    fits: Sequence[Fit], samples: Samples, d0_m: float, bench: BenchErrors, stated: Collection[str] = ()
) -> Fit:
    """Choose the fit with the fewest parameters among those that no richer one clearly improves on.

    A richer model must lower the RMS residual by 0.1 dB and by 5 %. Besides, what it adds must be more than the scatter
    of the positions and the errors of the bench can explain.

    Parameters
    ----------
    fits : sequence of Fit
        At least one, each of another model.
    samples : Samples
        The path losses in dB to which all were fitted. Censored ones are left out of the comparison.
    d0_m : float
        The fits' reference distance, in metres.
    bench : BenchErrors
        Of these samples.
    stated : collection of str
        The parameters that the user gave. They do not count as fitted.

    Returns
    -------
    Fit
        Of several with equally many parameters, the one that lies closest to the samples.
    """
    if len(fits) == 1:
        return fits[0]
    rows = np.flatnonzero(~is_censored(samples))
    if rows.size > _MOST_COMPARED:
        rows = np.sort(np.random.default_rng(0).choice(rows, _MOST_COMPARED, replace=False))
    if rows.size < len(samples):
        samples = samples.select(rows).renumbered()
        bench = BenchErrors(bench.errors_db[rows], bench.campaigns[rows])

    candidates = []
    for fit in fits:
        left_db = residuals_db(samples, fit, d0_m)
        rms_db = float(np.sqrt(np.average(left_db**2, weights=samples.position_weights())))
        candidates.append(_Candidate(fit, len(fit.intervals.keys() - stated), rms_db, left_db))
    candidates.sort(key=lambda candidate: (candidate.parameter_count, candidate.rms_db))

    for simple in candidates:
        richer = [other for other in candidates if other.parameter_count > simple.parameter_count]
        if not any(_improves(rich, simple, samples, d0_m, bench) for rich in richer):
            return simple.fit
    raise AssertionError("the richest model has no rival")


class _Candidate(NamedTuple):
    fit: Fit
    parameter_count: int
    rms_db: float
    residuals_db: FloatArray


def _improves(rich: _Candidate, simple: _Candidate, samples: Samples, d0_m: float, bench: BenchErrors) -> bool:
    """Whether the richer model describes the samples better by a margin that matters, and that is no accident."""
    if simple.rms_db - rich.rms_db <= max(_MARGIN_DB, _MARGIN_SHARE * rich.rms_db):
        return False

    added_db = simple.residuals_db - rich.residuals_db
    x_db = log_distance_db(samples.distance_m, d0_m)  # every model fits an exponent
    design = samples.mean_of_repeats(np.column_stack([x_db, added_db]))
    try:
        solution = solve(design, samples.mean_of_repeats(simple.residuals_db))
    except UndeterminedError:
        return False
    share = solution.coefficients[1]  # of what is added: 1 if the samples bear it out
    from_scatter = solution.half_widths(clusters=samples.position_means().clusters)[1]
    from_bench = _SIGMAS_IN_HALF_WIDTH * _mimicked_share(added_db, bench)
    return bool(share > np.hypot(_CLEARANCE * from_scatter, from_bench))


def _mimicked_share(added_db: FloatArray, bench: BenchErrors) -> float:
    """How much of a pattern in the loss the bench's errors would make by themselves, as a standard deviation."""
    overlaps_db2 = [np.bincount(bench.campaigns, added_db * error_db) for error_db in bench.errors_db.T]
    return float(np.linalg.norm(overlaps_db2) / (added_db @ added_db))
