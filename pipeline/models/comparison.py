"""A published path-loss model set against measurements."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...data.arrays import FloatArray
from ...data.errors import InputError
from .published import ReferenceModel, conditions, range_warnings, require_one_shape, require_path_loss_model, results
from .published_forms import QUANTITIES, Values


def _links(
    model: ReferenceModel,
    distance_m: ArrayLike,
    frequency_hz: ArrayLike,
    heights_m: Mapping[str, ArrayLike | None],
    on_ground: ArrayLike,
) -> dict[str, FloatArray]:
    """A distance is a straight line between the antennas, unless `on_ground`. An unknown height is the model's own."""
    given_m = QUANTITIES["distance_3d_m"].require(distance_m)
    heights = {
        name: np.nan_to_num(np.asarray(own, dtype=float), nan=model.defaults[name]) for name, own in heights_m.items()
    }
    at = conditions(model, {"distance_m": given_m, "frequency_hz": frequency_hz, **heights})
    ground_m = np.sqrt(np.maximum(given_m**2 - (at["bs_height_m"] - at["ue_height_m"]) ** 2, 0))
    is_ground = np.equal(on_ground, 1)
    direct_m = np.where(is_ground, at["distance_3d_m"], given_m)
    return at | {"distance_m": np.where(is_ground, given_m, ground_m), "distance_3d_m": direct_m}


def _assumptions(model: ReferenceModel, at: Values, site: Values) -> list[str]:
    ends = {"bs_height_m": "a base station", "ue_height_m": "a terminal"}
    assumed = [f"{end} at {model.defaults[name]:g} m" for name, end in ends.items() if np.isnan(site[name]).any()]
    notes = [f"Assumes {' and '.join(assumed)}, the model's default."] if assumed else []
    if (site["on_ground"] == 1).any():
        notes.append("Distances along the ground are converted to straight lines, from the heights.")
    apart_m = np.abs(at["bs_height_m"] - at["ue_height_m"])
    if short := np.count_nonzero(at["distance_3d_m"] < apart_m):
        notes.append(
            f"At {short} of {at['distance_3d_m'].size} points the antennas are closer than the {apart_m.max():g} m "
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
    on_ground: bool = False,
) -> FloatArray:
    """The model's mean loss, with no warning outside its range. Arrays broadcast."""
    model = require_path_loss_model(name)
    heights_m = {"bs_height_m": bs_height_m, "ue_height_m": ue_height_m}
    return results(model, _links(model, distance_m, frequency_hz, heights_m, on_ground))["path_loss_db"]


def compare(
    name: str,
    distance_m: ArrayLike,
    frequency_hz: ArrayLike,
    path_loss_db: ArrayLike,
    *,
    bs_height_m: ArrayLike | None = None,
    ue_height_m: ArrayLike | None = None,
    on_ground: ArrayLike = False,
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

    given = {"bs_height_m": bs_height_m, "ue_height_m": ue_height_m, "on_ground": on_ground}
    site = {key: np.asarray(values, dtype=float) for key, values in given.items()}
    site = {key: values[kept] if values.ndim else values for key, values in site.items()}
    heights_m = {key: site[key] for key in ("bs_height_m", "ue_height_m")}
    at = _links(model, all_m[kept], all_hz[kept], heights_m, site["on_ground"])
    error_db = measured_db[kept] - results(model, at)["path_loss_db"]
    outside = range_warnings(model, at)
    notes = outside + _assumptions(model, at, site)
    if not kept.all():
        notes.append(f"Left out for want of a path loss: {kept.size - error_db.size} of {kept.size} points.")
    described = {"name": model.name, "title": model.title, "source": model.source, "points": error_db.size}
    errors = {"bias_db": float(error_db.mean()), "rms_error_db": float(np.sqrt(np.mean(error_db**2)))}
    usual = {key: float(np.median(at[key])) for key in heights_m} | {"on_ground": bool((site["on_ground"] == 1).all())}
    return described | errors | usual | {"extrapolated": bool(outside), "notes": notes}
