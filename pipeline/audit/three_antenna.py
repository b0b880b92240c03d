"""The three-antenna method for any number of antennas, as least squares on a graph.

Antennas are the graph's nodes, and each campaign measures the sum of the gain errors over one edge. An antenna can be
separated where its part of the graph holds an odd cycle (three antennas are the smallest) or a reference.
"""

from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np

from ...data.arrays import BoolArray, FloatArray, IntArray

_LEAST_U_DB = 0.005  # keeps a campaign's weight finite
_LEAST_REFERENCE_U_DB = _LEAST_U_DB / 5  # the same for a reference, which outweighs any one campaign
_NUMERICAL_ZERO = 1e-9
_FULL_LEVERAGE = 1 - 1e-6  # from here on, no other campaign predicts this one's sum
_LEAST_DOF = 0.5  # below this, the residuals say nothing of the scatter

_SIGNIFICANT_DEPARTURE = 4.0  # standard uncertainties, for a campaign
_SIGNIFICANT_REFERENCE_ERROR = 3.5  # standard uncertainties
_TIED_CAMPAIGNS = 0.999  # of the worst score: the data cannot tell such campaigns from the worst
_TIED_REFERENCES = 0.99  # the same for references
_LOW_LEVERAGE = 0.1  # such a campaign barely moves the rest
_NEARLY_HALF = 0.45


@dataclass(frozen=True, eq=False)
class PairGraph:
    """What the campaigns measured of a set of antennas. Every uncertainty is a standard uncertainty, in dB.

    Attributes
    ----------
    antennas : ndarray of int
        By (campaign, 2): the indices of its two antennas.
    sum_db : ndarray
        By (campaign, frequency): the sum of their gain errors, in dB. NaN where it was not measured.
    independent_u_db : ndarray
        By (campaign, frequency): the part of the sum's uncertainty that no other campaign shares.
    shared_errors : ndarray of int
        By (campaign, kind): the index of each error that it has in common with others, such as its instrument's.
    shared_u_db : ndarray
        By (campaign, kind, frequency): the uncertainty from each of those.
    reference_u_db : ndarray
        By antenna: NaN unless it is a reference, whose error is zero within this.
    """

    antennas: IntArray
    sum_db: FloatArray
    independent_u_db: FloatArray
    shared_errors: IntArray
    shared_u_db: FloatArray
    reference_u_db: FloatArray


@dataclass(frozen=True, eq=False)
class Separation:
    """Each antenna's gain error, and how each campaign fits in.

    Attributes
    ----------
    error_db, u_db : ndarray
        By (antenna, frequency): declared minus true gain, and its standard uncertainty, in dB.
        NaN where it cannot be known.
    departure_db, departure_u_db : ndarray
        By (campaign, frequency): its sum minus what all the others predict, and the standard uncertainty of that,
        in dB. The departure is zero where they predict nothing.
    leverage : ndarray
        By campaign: its own share in its fitted sum, from 0 to 1, at the frequency where that is largest.
    """

    error_db: FloatArray
    u_db: FloatArray
    departure_db: FloatArray
    departure_u_db: FloatArray
    leverage: FloatArray


class Disagreement(NamedTuple):
    """A campaign's largest departure from the others, in dB, and whether the data show that it is the one at fault."""

    peak_db: float
    singled_out: bool


class _Design(NamedTuple):
    """The design matrix X of the least squares, by the few terms of each campaign's row that are not zero."""

    columns: IntArray
    """By (campaign, term): which unknown the term is."""
    coefficients: FloatArray
    """By (campaign, term, frequency)."""


def separate(graph: PairGraph, used: BoolArray) -> Separation:
    """Solve the measured sums of gain errors for each antenna's error, at each frequency on its own.

    A campaign between the antennas i and j measures, in dB::

        s = e_i + e_j + sum_k(u_k z_k) + noise

    Each z_k is an error that it shares with other campaigns, in units of its standard uncertainty u_k. The solution is
    standard weighted least squares, with the weight 1 / u^2 for noise of uncertainty u, and with the priors
    z_k = 0 +- 1 and, for a reference, e = 0 +- its uncertainty. For three antennas alone this is the three-antenna
    method, e_A = (s_AB + s_AC - s_BC) / 2.

    A campaign with the residual r and the leverage h departs from what the others predict by r / (1 - h), with the
    uncertainty u / sqrt(1 - h): the standard leave-one-out result.

    Parameters
    ----------
    graph : PairGraph
        The sums and their uncertainties, in dB.
    used : ndarray of bool
        By campaign: whether it counts.

    Returns
    -------
    Separation
        The antennas' uncertainties are widened where the campaigns scatter more than they claim.
    """
    antenna_count = graph.reference_u_db.size
    measured = np.isfinite(graph.sum_db) & np.isfinite(graph.independent_u_db) & used[:, None]
    noise_u_db = np.fmax(graph.independent_u_db, _LEAST_U_DB)
    weight = np.where(measured, 1 / noise_u_db**2, 0)
    sum_db = np.where(measured, graph.sum_db, 0)

    design = _design(graph)
    normal_matrix, right_side = _normal_equations(design, weight, sum_db)
    covariance, separable = _covariance(normal_matrix, graph.reference_u_db)
    solution = np.einsum("fij,jf->if", covariance, right_side)  # by (unknown, frequency)

    fitted_db = (design.coefficients * solution[design.columns]).sum(axis=1)
    residual_db = (sum_db - fitted_db) * measured
    leverage = weight * _fitted_variance_db2(design, covariance)
    is_predicted = measured & (leverage < _FULL_LEVERAGE)
    redundancy = np.where(is_predicted, 1 - leverage, np.inf)  # infinity makes the departure zero

    chi_squared = (weight * residual_db**2).sum(axis=0)
    dof = (measured - leverage).sum(axis=0)
    variance_db2 = np.maximum(np.diagonal(covariance, axis1=1, axis2=2), 0).T[:antenna_count]
    u_db = np.sqrt(variance_db2 * _squared_birge_ratio(chi_squared, dof))
    return Separation(
        error_db=np.where(separable, solution[:antenna_count], np.nan),
        u_db=np.where(separable, u_db, np.nan),
        departure_db=residual_db / redundancy,
        departure_u_db=noise_u_db / np.sqrt(np.minimum(redundancy, 1)),
        leverage=leverage.max(axis=1),
    )


def _design(graph: PairGraph) -> _Design:
    """The terms of each campaign's sum: its two antennas' errors times 1, and each shared error times its size in dB.

    The unknowns are each antenna's error in dB, and then each shared error in units of its standard uncertainty.
    """
    campaign_count, frequency_count = graph.sum_db.shape
    antenna_count = graph.reference_u_db.size
    columns = np.column_stack([graph.antennas, antenna_count + graph.shared_errors])
    antenna_coefficients = np.ones((campaign_count, 2, frequency_count))
    coefficients = np.concatenate([antenna_coefficients, np.nan_to_num(graph.shared_u_db)], axis=1)
    return _Design(columns, coefficients)


def _normal_equations(design: _Design, weight: FloatArray, sum_db: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The standard normal equations of weighted least squares, for the antennas' gain errors and the shared errors.

    They are X'WX by (frequency, unknown, unknown), and X'Ws by (unknown, frequency). X is the design. The measured sums
    s of two gain errors, in dB, and their weights W, in 1/dB^2, are by (campaign, frequency).
    """
    columns, coefficients = design
    unknown_count = int(columns.max()) + 1
    frequency_count = weight.shape[1]

    normal_matrix = np.zeros((unknown_count, unknown_count, frequency_count))
    for first, second in product(range(columns.shape[1]), repeat=2):
        contribution = weight * coefficients[:, first] * coefficients[:, second]
        np.add.at(normal_matrix, (columns[:, first], columns[:, second]), contribution)
    right_side = np.zeros((unknown_count, frequency_count))
    np.add.at(right_side, columns, coefficients * (weight * sum_db)[:, None])
    return normal_matrix.transpose(2, 0, 1), right_side


def _covariance(normal_matrix: FloatArray, reference_u_db: FloatArray) -> tuple[FloatArray, BoolArray]:
    """Add the priors to the normal matrix, and invert it as far as it can be inverted.

    With P the projector on the null space of a symmetric matrix N, its pseudo-inverse is (N + P)^-1 - P, a standard
    result. An antenna is separable if it has no part in that null space.

    Parameters
    ----------
    normal_matrix : ndarray
        By (frequency, unknown, unknown). The antennas come first, and then the shared errors, whose prior is 0 +- 1.
    reference_u_db : ndarray
        By antenna: the standard uncertainty of a reference's gain, in dB, or else NaN.

    Returns
    -------
    covariance : ndarray
        Of the unknowns, in the shape of `normal_matrix`. In dB^2 for the antennas.
    separable : ndarray of bool
        By (antenna, frequency).
    """
    antenna_count = reference_u_db.size
    shared_count = normal_matrix.shape[1] - antenna_count
    reference_weight = np.nan_to_num(1 / np.maximum(reference_u_db, _LEAST_REFERENCE_U_DB) ** 2)
    prior = np.diag(np.concatenate([reference_weight, np.ones(shared_count)]))

    # What can be known depends on the graph alone, so the weights are kept out of that question.
    paired = normal_matrix[:, :antenna_count, :antenna_count] > 0
    projector = np.zeros(normal_matrix.shape)
    projector[:, :antenna_count, :antenna_count] = _null_space_projector(paired, reference_weight > 0)

    covariance = np.linalg.inv(normal_matrix + prior + projector) - projector
    null_share = np.diagonal(projector, axis1=1, axis2=2).T[:antenna_count]
    return covariance, null_share < _NUMERICAL_ZERO


def _null_space_projector(paired: BoolArray, is_reference: BoolArray) -> FloatArray:
    """The projector on those changes of the antennas' errors that alter no measured sum and no reference.

    Without an odd cycle, the antennas fall into two sides, and one side may rise by as much as the other falls.
    Such changes are the null space of the graph's signless Laplacian, degrees + adjacency (a standard result).
    A reference adds 1 to its degree, which ties it down.

    Parameters
    ----------
    paired : ndarray of bool
        By (frequency, antenna, antenna): whether a campaign measured that pair. The diagonal is ignored.
    is_reference : ndarray of bool
        By antenna.

    Returns
    -------
    ndarray
        In the shape of `paired`. All zero where every antenna can be separated.
    """
    identity = np.eye(is_reference.size)
    adjacency = paired * (1 - identity)
    degree = adjacency.sum(axis=2) + is_reference
    eigenvalues, eigenvectors = np.linalg.eigh(adjacency + identity * degree[:, None])
    null_vectors = eigenvectors * (eigenvalues < _NUMERICAL_ZERO)[:, None]
    return null_vectors @ eigenvectors.transpose(0, 2, 1)


def _fitted_variance_db2(design: _Design, covariance: FloatArray) -> FloatArray:
    """The variance of each campaign's fitted sum of two gain errors, in dB^2, by (campaign, frequency).

    It is the standard x'Cx, for the campaign's row x of the design and the unknowns' covariance C.
    """
    columns, coefficients = design
    terms_db2 = []
    for first, second in product(range(columns.shape[1]), repeat=2):
        term_covariance = covariance[:, columns[:, first], columns[:, second]]
        terms_db2.append(term_covariance * (coefficients[:, first] * coefficients[:, second]).T)
    return np.sum(terms_db2, axis=0).T


def _squared_birge_ratio(chi_squared: FloatArray, dof: FloatArray) -> FloatArray:
    """max(chi^2 / dof, 1): the standard factor on a variance, for campaigns that scatter more than they claim."""
    reduced_chi_squared = chi_squared / np.where(dof > _LEAST_DOF, dof, np.inf)
    return np.maximum(reduced_chi_squared, 1)


def disagreeing_campaigns(graph: PairGraph, tolerance_db: FloatArray) -> dict[int, Disagreement]:
    """Find the campaigns that disagree with the other campaigns.

    By Friis's own rule, a campaign disagrees if, at any frequency, its sum departs from what the others predict by
    more than both its tolerance and four standard uncertainties. The worst are dropped and the rest solved again,
    until all agree. No reference has a say, as it may be what is wrong.

    Two campaigns of one pair, or an even cycle, can only be said to disagree with each other, and then all of them go.

    Parameters
    ----------
    graph : PairGraph
        The sums and their uncertainties, in dB.
    tolerance_db : ndarray
        By campaign: the departure that is too small to matter, in dB.

    Returns
    -------
    dict of Disagreement
        By the index of each campaign that is not to be used.
    """
    graph = without_references(graph, list(range(graph.reference_u_db.size)))
    pair_index = pair_indices(graph.antennas)
    used = np.ones(len(graph.antennas), dtype=bool)
    disagreements = {}
    while True:
        separation = separate(graph, used)
        size_db = np.abs(separation.departure_db)
        score = size_db / separation.departure_u_db
        departs = (score > _SIGNIFICANT_DEPARTURE) & (size_db > tolerance_db[:, None])
        if not departs.any():
            return disagreements

        worst, singled_out = _worst_campaigns(score, departs, separation.leverage)
        # Where nearly half of a pair's campaigns are out, the others are no majority to trust.
        out_by_pair = np.bincount(pair_index, weights=~used | worst)
        lacks_majority = out_by_pair >= _NEARLY_HALF * np.bincount(pair_index)
        dropped = worst | (used & lacks_majority[pair_index])
        for campaign in np.flatnonzero(dropped).tolist():
            peak_db = separation.departure_db[campaign, size_db[campaign].argmax()]
            disagreements[campaign] = Disagreement(float(peak_db), bool(singled_out[campaign]))
        used &= ~dropped


def _worst_campaigns(score: FloatArray, departs: BoolArray, leverage: FloatArray) -> tuple[BoolArray, BoolArray]:
    """Choose the campaigns to drop in one round, by their scores at the frequency of the worst departure.

    By Friis's own rule they are the worst, any that tie with it, and any with over half its score and a leverage under
    0.1.

    Parameters
    ----------
    score : ndarray
        By (campaign, frequency): the size of the departure from the others, in standard uncertainties.
    departs : ndarray of bool
        By (campaign, frequency): where that is both significant and beyond the tolerance.
    leverage : ndarray
        By campaign, from 0 to 1.

    Returns
    -------
    worst, singled_out : ndarray of bool
        By campaign: those to drop, and those of them that the data show to be at fault.
    """
    worst_frequency = np.where(departs, score, 0).max(axis=0).argmax()
    # Ranked without the tolerance, or it would break ties that the data leave open.
    ranking = np.where(departs.any(axis=1), score[:, worst_frequency], 0)
    tied = ranking > _TIED_CAMPAIGNS * ranking.max()
    # These barely move the rest, so they can go together.
    clear_outliers = (ranking > ranking.max() / 2) & (leverage < _LOW_LEVERAGE)

    worst = tied | clear_outliers
    singled_out = worst if tied.sum() == 1 else clear_outliers
    return worst, singled_out


def contradicted_references(graph: PairGraph, used: BoolArray, tolerance_db: float) -> list[int]:
    """Find the references whose declared gain is wrong, by what the campaigns and the other references give.

    Each reference in turn is solved for like any other antenna. By Friis's own rule it is contradicted if, at any
    frequency, its error exceeds both half the tolerance and 3.5 standard uncertainties, its own included.
    The worst stops being a reference, and the rest are judged again.

    Parameters
    ----------
    graph : PairGraph
        The sums and their uncertainties, in dB.
    used : ndarray of bool
        By campaign: whether it counts.
    tolerance_db : float
        The error of a pair's sum that is too small to matter, in dB.

    Returns
    -------
    list of int
        The indices of those antennas.
    """
    contradicted: list[int] = []
    while True:
        scores = {}
        for antenna in np.flatnonzero(np.isfinite(graph.reference_u_db)).tolist():
            separation = separate(without_references(graph, [antenna]), used)
            size_db = np.nan_to_num(np.abs(separation.error_db[antenna]))
            u_db = np.hypot(separation.u_db[antenna], graph.reference_u_db[antenna])
            score = np.nan_to_num(size_db / u_db)
            if ((score > _SIGNIFICANT_REFERENCE_ERROR) & (size_db > tolerance_db / 2)).any():
                scores[antenna] = score.max()
        if not scores:
            return contradicted

        # Two that only contradict each other tie, and then neither can be trusted.
        tied_score = _TIED_REFERENCES * max(scores.values())
        worst = [antenna for antenna, score in scores.items() if score > tied_score]
        contradicted += worst
        graph = without_references(graph, worst)


def without_references(graph: PairGraph, antennas: list[int]) -> PairGraph:
    """The same graph, in which the antennas with these indices are no longer references."""
    reference_u_db = graph.reference_u_db.copy()
    reference_u_db[antennas] = np.nan
    return replace(graph, reference_u_db=reference_u_db)


def pair_indices(antennas: IntArray) -> IntArray:
    """Number the distinct pairs among rows of two antennas, whichever of the two transmits, and give each row's."""
    _, indices = np.unique(np.sort(antennas, axis=1), axis=0, return_inverse=True)
    return indices.ravel()
