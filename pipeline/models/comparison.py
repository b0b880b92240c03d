"""A published path-loss model set against measurements."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...data.arrays import BoolArray, FloatArray
from ...data.errors import InputError, Problem
from .published import ReferenceModel, conditions, range_warnings, require_path_loss_model, results
from .published_inputs import MODEL_INPUTS, Values, require_one_shape


def compare(
    name: str,
    distance_m: ArrayLike,
    frequency_hz: ArrayLike,
    path_loss_db: ArrayLike,
    *,
    bs_height_m: ArrayLike | None = None,
    ue_height_m: ArrayLike | None = None,
    on_ground: ArrayLike = False,
    weights: FloatArray | None = None,
) -> dict[str, Any]:
    """Measure how far path losses lie from a published model.

    With e = measured loss - model's loss, in dB, the bias is mean(e) and the RMS error is sqrt(mean(e^2)), which
    includes the bias. Leaving the model's range is noted, not warned of.

    Parameters
    ----------
    name : str
        A path-loss model, such as "tr38901-umi-los".
    distance_m, frequency_hz, path_loss_db : array_like
        The measured points, in metres, Hz and dB. They broadcast together. A point without a finite loss is left out.
    bs_height_m, ue_height_m : array_like, optional
        The heights of the base station and the terminal, in metres: one, or one for each point.
        None or NaN stands for the model's default.
    on_ground : array_like of bool
        Where a distance is along the ground. Elsewhere it is the straight line between the antennas.
    weights : ndarray, optional
        The weight in the means of each point that has a loss. By default all weigh the same.

    Returns
    -------
    dict
        As in summary.json: the model's `name`, `title` and `source`; the number of `points`; `bias_db` and
        `rms_error_db`; the median `bs_height_m` and `ue_height_m`; whether all distances are `on_ground`; whether the
        model is `extrapolated`; and `notes`, as sentences.
    """
    model = require_path_loss_model(name)
    points = {
        "distance_m": np.asarray(distance_m, dtype=float),
        "frequency_hz": np.asarray(frequency_hz, dtype=float),
        "path_loss_db": np.asarray(path_loss_db, dtype=float),
    }
    require_one_shape(points)
    distance_m, frequency_hz, path_loss_db = np.broadcast_arrays(*points.values())
    measured = np.isfinite(path_loss_db)
    if not measured.any():
        text = f"There is no measured path loss to compare with {model.name}. Give at least one point."
        raise InputError(Problem("nothing_to_compare", text))

    bs_height_m = _at_measured_points(bs_height_m, measured)
    ue_height_m = _at_measured_points(ue_height_m, measured)
    is_on_ground = _at_measured_points(on_ground, measured) == 1
    link = _link(model, distance_m[measured], frequency_hz[measured], bs_height_m, ue_height_m, is_on_ground)
    error_db = path_loss_db[measured] - results(model, link)["path_loss_db"]

    extrapolations = range_warnings(model, link)
    notes = [str(warning) for warning in extrapolations]
    notes += _default_height_notes(model, bs_height_m, ue_height_m)
    notes += _distance_notes(link, is_on_ground)
    if not measured.all():
        notes.append(f"Left out for want of a path loss: {measured.size - error_db.size} of {measured.size} points.")
    return {
        "name": model.name,
        "title": model.title,
        "source": model.source,
        "points": error_db.size,
        "bias_db": float(np.average(error_db, weights=weights)),
        "rms_error_db": float(np.sqrt(np.average(error_db**2, weights=weights))),
        "bs_height_m": float(np.median(link["bs_height_m"])),
        "ue_height_m": float(np.median(link["ue_height_m"])),
        "on_ground": bool(is_on_ground.all()),
        "extrapolated": bool(extrapolations),
        "notes": notes,
    }


def curve_db(
    name: str,
    distance_m: ArrayLike,
    frequency_hz: ArrayLike,
    *,
    bs_height_m: float | None = None,
    ue_height_m: float | None = None,
    on_ground: bool = False,
) -> FloatArray:
    """A published model's mean path loss at measured distances, with no warning outside its range.

    Parameters
    ----------
    name : str
        A path-loss model, such as "tr38901-umi-los".
    distance_m, frequency_hz : array_like
        In metres and Hz. They broadcast together.
    bs_height_m, ue_height_m : float, optional
        The heights of the base station and the terminal, in metres. By default, the model's.
    on_ground : bool
        Whether the distances are along the ground, rather than straight lines between the antennas.

    Returns
    -------
    ndarray
        The path loss, in dB.
    """
    model = require_path_loss_model(name)
    link = _link(model, distance_m, frequency_hz, bs_height_m, ue_height_m, np.equal(on_ground, 1))
    return results(model, link)["path_loss_db"]


def _at_measured_points(values: ArrayLike | None, measured: BoolArray) -> FloatArray:
    """An input's values at the points that have a `measured` path loss. One value stays one, and None becomes NaN."""
    array = np.asarray(values, dtype=float)
    return array[measured] if array.ndim else array


def _link(
    model: ReferenceModel,
    distance_m: ArrayLike,
    frequency_hz: ArrayLike,
    bs_height_m: ArrayLike | None,
    ue_height_m: ArrayLike | None,
    is_on_ground: BoolArray,
) -> dict[str, FloatArray]:
    """The model's inputs for measured distances, with both the ground distance and the straight line, in metres.

    Whichever was measured enters unchanged, and the other follows from d3D^2 = d2D^2 + (hBS - hUE)^2. A straight line
    that is shorter than the difference in height has a ground distance of 0. An unknown height is the model's default.
    """
    measured_m = MODEL_INPUTS["distance_3d_m"].require(distance_m)
    inputs = {
        "distance_m": measured_m,
        "frequency_hz": frequency_hz,
        "bs_height_m": np.nan_to_num(np.asarray(bs_height_m, dtype=float), nan=model.defaults["bs_height_m"]),
        "ue_height_m": np.nan_to_num(np.asarray(ue_height_m, dtype=float), nan=model.defaults["ue_height_m"]),
    }
    link = conditions(model, inputs)  # takes every distance as along the ground

    height_difference_m = link["bs_height_m"] - link["ue_height_m"]
    projected_m = np.sqrt(np.maximum(measured_m**2 - height_difference_m**2, 0))
    link["distance_m"] = np.where(is_on_ground, measured_m, projected_m)
    link["distance_3d_m"] = np.where(is_on_ground, link["distance_3d_m"], measured_m)
    return link


def _default_height_notes(model: ReferenceModel, bs_height_m: FloatArray, ue_height_m: FloatArray) -> list[str]:
    """A sentence that names the model's default for each antenna height that is unknown (NaN) at some point."""
    assumed = []
    if np.isnan(bs_height_m).any():
        assumed.append(f"a base station at {model.defaults['bs_height_m']:g} m")
    if np.isnan(ue_height_m).any():
        assumed.append(f"a terminal at {model.defaults['ue_height_m']:g} m")
    if not assumed:
        return []
    return [f"Assumes {' and '.join(assumed)}, the model's default."]


def _distance_notes(link: Values, is_on_ground: BoolArray) -> list[str]:
    """Sentences on the distances that were converted, and on those too short for the antennas' heights."""
    notes = []
    if is_on_ground.any():
        notes.append("Distances along the ground are converted to straight lines, from the heights.")
    distance_m = link["distance_3d_m"]
    height_difference_m = np.abs(link["bs_height_m"] - link["ue_height_m"])
    too_close = np.count_nonzero(distance_m < height_difference_m)
    if too_close:
        notes.append(
            f"At {too_close} of {distance_m.size} points the antennas are closer than the "
            f"{height_difference_m.max():g} m between those heights. "
            "There the formula takes the measured separation, and the ground distance is 0."
        )
    return notes
