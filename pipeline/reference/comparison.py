"""A published path-loss model set against measurements, whose distances are straight lines between the antennas."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...instruments.arrays import FloatArray
from ...instruments.errors import InputError
from .catalogue import require_path_loss_model
from .model import ReferenceModel, conditions, range_warnings, require_one_shape, results
from .quantities import QUANTITIES, Values


def _links(
    model: ReferenceModel,
    distance_m: ArrayLike,
    frequency_hz: ArrayLike,
    bs_height_m: float | None,
    ue_height_m: float | None,
) -> dict[str, FloatArray]:
    """The formula gets the measured separation as it is. Heights only set the ground distance and the height terms."""
    separation_m = QUANTITIES["distance_3d_m"].require(distance_m)
    heights = {"bs_height_m": bs_height_m, "ue_height_m": ue_height_m}
    at = conditions(model, {"distance_m": separation_m, "frequency_hz": frequency_hz, **heights})
    ground_m = np.sqrt(np.maximum(separation_m**2 - (at["bs_height_m"] - at["ue_height_m"]) ** 2, 0))
    return at | {"distance_m": ground_m, "distance_3d_m": separation_m}


def _assumptions(at: Values, *, bs_given: bool, ue_given: bool) -> list[str]:
    bs_m, ue_m = float(at["bs_height_m"]), float(at["ue_height_m"])
    heights = ((bs_given, f"a base station at {bs_m:g} m"), (ue_given, f"a terminal at {ue_m:g} m"))
    assumed = " and ".join(words for given, words in heights if not given)
    notes = [f"Assumes {assumed}, the model's default."] if assumed else []
    if short := np.count_nonzero(at["distance_3d_m"] < abs(bs_m - ue_m)):
        notes.append(
            f"At {short} of {at['distance_3d_m'].size} points the antennas are closer than the {abs(bs_m - ue_m):g} m "
            "between those heights. There the formula takes the measured separation, and the ground distance is 0."
        )
    return notes


def curve_db(
    name: str,
    distance_m: ArrayLike,
    frequency_hz: ArrayLike,
    *,
    bs_height_m: float | None = None,
    ue_height_m: float | None = None,
) -> FloatArray:
    """The model's mean loss at straight-line distances, with no warning outside its range. Arrays broadcast."""
    model = require_path_loss_model(name)
    return results(model, _links(model, distance_m, frequency_hz, bs_height_m, ue_height_m))["path_loss_db"]


def compare(
    name: str,
    distance_m: ArrayLike,
    frequency_hz: ArrayLike,
    path_loss_db: ArrayLike,
    *,
    bs_height_m: float | None = None,
    ue_height_m: float | None = None,
) -> dict[str, Any]:
    """The mean and the RMS of measured minus model, as in summary.json. Leaving the range is noted, not warned of."""
    model = require_path_loss_model(name)
    given = {"distance_m": distance_m, "frequency_hz": frequency_hz, "path_loss_db": path_loss_db}
    arrays = {key: np.asarray(values, dtype=float) for key, values in given.items()}
    require_one_shape(arrays)
    all_m, all_hz, measured_db = np.broadcast_arrays(*arrays.values())
    kept = np.isfinite(measured_db)
    if not kept.any():
        raise InputError(f"There is no measured path loss to compare with {model.name}. Give at least one point.")

    at = _links(model, all_m[kept], all_hz[kept], bs_height_m, ue_height_m)
    error_db = measured_db[kept] - results(model, at)["path_loss_db"]
    outside = range_warnings(model, at)
    notes = outside + _assumptions(at, bs_given=bs_height_m is not None, ue_given=ue_height_m is not None)
    if not kept.all():
        notes.append(f"Left out for want of a path loss: {kept.size - error_db.size} of {kept.size} points.")
    described = {"name": model.name, "title": model.title, "source": model.source, "points": error_db.size}
    errors = {"bias_db": float(error_db.mean()), "rms_error_db": float(np.sqrt(np.mean(error_db**2)))}
    return described | errors | {"extrapolated": bool(outside), "notes": notes}
