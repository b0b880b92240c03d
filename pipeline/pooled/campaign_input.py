"""Points from a campaign: its windows, with each sweep a unit."""

import hashlib
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ...instruments.arrays import BoolArray, FloatArray
from ...instruments.errors import InputError
from ...instruments.units import parse_distance_m
from ..campaign.folder import MANIFEST, RESULTS, list_folder, locate, name_some
from ..models.fit import Samples
from ..result import Result, load
from ..stages import process
from ..storage.result_files import DATASET
from ..windows import average_loss, window_sums
from .options import HEIGHT, Options, is_called
from .points import Input, Label, Points, Source

NOISE_MARGIN_DB = 10.0
"""Nearer the floor than this, noise adds more than 0.4 dB to a reading."""


def open_result(path: Path) -> tuple[Result, list[str]]:
    """A campaign with a manifest is processed afresh. Saved results are checked against the files beside them."""
    if path.is_dir() and any(locate(path, name).is_file() for name in (MANIFEST, f"{MANIFEST}.txt")):
        return _processed(path), []
    if path.is_file() and path.suffix.lower() != ".nc":
        return _processed(path), []
    result = load(path)
    folder = path.parent if path.is_file() else path if (path / DATASET).is_file() else path / RESULTS
    changed = _changed_since(result, folder.resolve().parent) if folder.resolve().name == RESULTS else []
    stale = f"{path}: these results are older than {name_some(changed)}. Bring them up to date with `friis run`."
    return result, [stale] if changed else []


def _processed(path: Path) -> Result:
    try:
        return process(path)
    except InputError as error:
        cure = f"{path}: cannot be processed. Mend the above, or run it with `friis run` and give its results folder."
        raise InputError(*error.problems, cure) from None


def _changed_since(result: Result, home: Path) -> list[str]:
    paths = {name: locate(home, name) for name in result.sha256}
    now = {name: hashlib.sha256(path.read_bytes()).hexdigest() for name, path in paths.items() if path.is_file()}
    if not any(measurement.file in now for measurement in result.measurements):
        return []  # the results have been moved away from their sweeps
    added = [name for name in list_folder(home, list(paths.values())).sweeps if name not in result.settings["excluded"]]
    return [name for name, digest in result.sha256.items() if now.get(name) != digest] + added


def campaign_input(result: Result, options: Options) -> Input:
    name, windows = result.name, result.windows
    warnings = [f"{name}: {warning}" for warning in result.warnings]
    if result.audit.verdict in ("gain_error", "distance_offset"):
        warnings.append(
            f"{name}: its verdict is {result.audit.verdict}, which these fits inherit. {result.audit.message}"
        )
    if result.settings["analysis"]["fit_on"] == "points":
        warnings.append(f"{name}: is pooled by its windows, though its own fits over the band are on every point.")

    loss_db, lost = windows.path_loss_db, np.zeros(windows.path_loss_db.shape, dtype=bool)
    if floor := _against_floor(result):
        weak, censored_db = floor
        lost = weak if options.censored else weak & np.isnan(loss_db)
        loss_db = censored_db if options.censored else np.where(lost, censored_db, loss_db)
        if kept := np.count_nonzero(weak & ~lost):
            warnings.append(
                f"{name}: {kept} windows near the noise floor bias exponents low. --censored allows for them."
            )
    sweep, window = np.nonzero(np.isfinite(loss_db))
    if missing := loss_db.size - sweep.size:
        warnings.append(f"{name}: {missing} of {loss_db.size} windows hold no usable point, and are left out.")

    labels = _labels(result, options)
    height_m = _heights_m(result, labels, options) if "cih" in options.models else None
    samples = Samples(
        distance_m=windows.distance_m[sweep],
        frequency_hz=windows.frequency_hz[window],
        path_loss_db=loss_db[sweep, window],
        units=sweep,
        lost=lost[sweep, window],
        height_m=None if height_m is None else height_m[sweep],
    )
    outages = int(lost.sum())
    source = Source(
        *(name, "campaign", result.sha256, sweep.size - outages, outages, outages),
        reference_distance_m=result.reference_distance_m,
        verdict=result.audit.verdict,
        simulated=result.settings["simulated"],
    )
    points = Points(samples, {label: Label.of(texts, sweep) for label, texts in labels.items()})
    return Input(source, points, list(labels), warnings)


def _labels(result: Result, options: Options) -> dict[str, list[str]]:
    """Each label's text for each sweep, under the name that the user gave it."""
    spellings = {name.casefold(): name for name in options.labels}
    names = dict.fromkeys(name for measurement in result.measurements for name in measurement.labels)
    return {
        spellings.get(name.casefold(), name): [measurement.labels.get(name, "") for measurement in result.measurements]
        for name in names
    }


def _heights_m(result: Result, labels: Mapping[str, list[str]], options: Options) -> FloatArray | None:
    names = [name for name in labels if (name == options.height if options.height else is_called(HEIGHT, name))]
    if len(names) > 1:
        raise InputError(
            f"{result.name}: the labels {name_some(names)} could each be the height. Name it with --height."
        )
    if not names:
        return None
    heights_m = []
    for measurement, text in zip(result.measurements, labels[names[0]], strict=True):
        try:
            heights_m.append(parse_distance_m(f"{text} m" if text[-1:].isdigit() else text))
        except InputError as error:
            raise InputError(f'{result.name}, {measurement.file}, label "{names[0]}": {error}') from None
    return np.array(heights_m)


def _against_floor(result: Result) -> tuple[BoolArray, FloatArray] | None:
    """Which windows are too near the noise floor to trust, and the losses with each of those set to its limit.

    A window is judged on all its points as they were read: one that lost only its weakest to a mask would read low.
    """
    settings, windows = result.settings, result.windows
    noise_dbm, source_dbm = (settings["instrument"][key] for key in ("noise_floor_dbm", "source_power_dbm"))
    if noise_dbm is None:
        return None
    margin_db, half_hz = settings["corrections"]["noise_margin_db"], settings["analysis"]["window_hz"]
    reach_db = source_dbm - noise_dbm - (NOISE_MARGIN_DB if margin_db is None else margin_db)
    centres_hz, (low_hz, high_hz) = windows.frequency_hz, result.losses.band_hz

    raw_db, raw_points, offsets_db = (np.empty_like(windows.path_loss_db) for _ in range(3))
    for row, (measurement, loss_db) in enumerate(zip(result.measurements, result.losses.path_loss_db, strict=True)):
        frequency_hz, s21_db = measurement.sweep.frequency_hz, measurement.sweep.s21_db
        read_db = np.where((frequency_hz >= low_hz) & (frequency_hz <= high_hz), -s21_db, np.nan)[None]
        raw_db[row], _, raw_points[row] = average_loss(
            frequency_hz, read_db, centres_hz, half_hz, settings["analysis"]["average"]
        )
        total_db = window_sums(frequency_hz, np.nan_to_num(loss_db + s21_db), centres_hz, half_hz)
        offsets_db[row] = total_db / np.maximum(windows.points[row], 1)
    # The gains, less the system's loss, as the strongest sweep shows them.
    offset_db = offsets_db[np.nanargmin(windows.path_loss_db, axis=0), np.arange(centres_hz.size)]
    weak, masked = raw_db > reach_db, (windows.points < raw_points) & (margin_db is not None)
    return weak, np.where(weak, reach_db + offset_db, np.where(masked, raw_db + offset_db, windows.path_loss_db))
