"""CIX, CIFX and ABGX: a co-polarized model, plus the cross-polarization discrimination (XPD)."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from ...data.arrays import FloatArray
from ...data.fits import Fit, Group, Samples, intervals_around
from .linear import (
    LINEAR_MODELS,
    linear_problem,
    log_distance_db,
    name_coefficients,
    only_frequency_hz,
    predict_linear_db,
)
from .model import Model, Need, Parameter
from .regression import UndeterminedError, regress, terms_loss_db

XPD = Parameter("XPD", unit="dB", digits=2, order=90)


def cross_polarized_model(base: str) -> Model:
    """The entry in the table of models for the cross-polarized form of "ci", "cif" or "abg"."""
    line = LINEAR_MODELS[base]
    return Model(
        title=f"{line.title}X",
        parameters={**line.parameters, "xpd_db": XPD},
        fit=partial(fit_cross_polarized, base),
        predict=partial(predict_cross_polarized_db, base),
        needs=(*line.needs, Need.BOTH_POLARIZATIONS),
        constants=line.constants,
    )


def fit_cross_polarized(base: str, samples: Samples, reference_distance_m: float, group: Group) -> Fit:
    """Fit a model to the co-polarized samples, and then one constant, the XPD, to the cross-polarized ones.

    cross-polarized loss = co-polarized model + XPD  (MacCartney et al. 2016, equations 2, 5 and 7)

    Parameters
    ----------
    base : {"ci", "cif", "abg"}
        The co-polarized model.
    samples : Samples
        Path losses of both polarizations in dB, with their distances in metres and frequencies in Hz.
    reference_distance_m : float
        d0, in metres.
    group : mapping of str to str
        The labels to put on the fit.

    Returns
    -------
    Fit
        With the parameters of `base`, and `xpd_db`. Its points and its sigma are those of the cross-polarized samples.
    """
    is_cross = samples.cross_polarized
    if is_cross is None or is_cross.all() or not is_cross.any():
        raise UndeterminedError("it needs both co-polarized and cross-polarized points")
    line = LINEAR_MODELS[base]
    co = samples.select(~is_cross)
    cross = samples.select(is_cross)

    problem = linear_problem(base, co, reference_distance_m)
    co_fit = regress(problem.design, problem.y_db, co)
    parameters, gradients = name_coefficients(line.parameters, co_fit.coefficients)
    parameters, half_widths = co_fit.with_terms(parameters, gradients)

    cross_x_db = log_distance_db(cross.distance_m, reference_distance_m)
    cross_design = line.design(cross_x_db, cross.frequency_hz, problem.constants.get("f0_hz", np.nan))
    cross_y_db = cross.path_loss_db - line.anchor_db(cross.frequency_hz, reference_distance_m)
    excess_db = cross_y_db - cross_design @ co_fit.coefficients - terms_loss_db(parameters, cross)
    xpd_fit = regress(np.ones((len(cross), 1)), excess_db, replace(cross, counts={}))
    parameters["xpd_db"] = float(xpd_fit.coefficients[0])

    # The XPD is measured from the co-polarized line, so that line's error amid the cross-polarized samples counts too.
    mean_counts = [cross.counts[name].mean() for name in co_fit.terms_db]
    centroid = np.array([[*cross_design.mean(axis=0), *mean_counts]])
    line_half_width_db = co_fit.all_half_widths(centroid)[0]
    xpd_half_width_db = float(np.hypot(line_half_width_db, xpd_fit.last_half_widths(1)[0]))

    intervals = intervals_around(parameters, [*half_widths.tolist(), xpd_half_width_db])
    parameters |= problem.constants
    return Fit(f"{base}x", group, only_frequency_hz(samples), len(cross), xpd_fit.sigma_db, parameters, intervals)


def predict_cross_polarized_db(
    base: str, parameters: Mapping[str, float], at: Samples, reference_distance_m: float
) -> FloatArray:
    """The co-polarized model's loss, plus the XPD where cross-polarized (MacCartney et al. 2016, equations 2, 5 and 7).

    Parameters
    ----------
    base : {"ci", "cif", "abg"}
        The co-polarized model.
    parameters : mapping of str to float
        Those of `base`, and `xpd_db`.
    at : Samples
        The distances in metres and the frequencies in Hz. Samples with no polarization count as cross-polarized.
    reference_distance_m : float
        d0, in metres.

    Returns
    -------
    ndarray
        The mean loss at each sample, in dB.
    """
    co_db = predict_linear_db(base, parameters, at.distance_m, at.frequency_hz, reference_distance_m)
    if at.cross_polarized is None:
        return co_db + parameters["xpd_db"]
    return co_db + np.where(at.cross_polarized, parameters["xpd_db"], 0.0)
