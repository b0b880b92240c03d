"""The only stage that reads files: sweeps, gain tables and correction tables."""

import hashlib
import json
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import PurePosixPath
from typing import Any, Literal

import numpy as np

from ..calibration.antenna import Antenna
from ..calibration.curve import CORRECTED_MARK, Curve
from ..calibration.curve_tables import parse_curve
from ..instruments.errors import InputError, Problems
from ..instruments.files import read_file
from ..instruments.profiles import Profile
from ..instruments.reading import parse_sweep
from ..instruments.sweep import Sweep
from ..instruments.units import format_band
from .campaign.folder import name_some
from .campaign.link_words import link_in_name
from .campaign.manifest import AntennaSettings, CurveSource
from .campaign.opening import Campaign, declared_settings
from .measurement import Measurement

MAX_POINTS = 50_000_000

Progress = Callable[[int, int], None]
"""Told how many sweeps are read, and of how many."""


@dataclass(frozen=True, eq=False)
class Inputs:
    measurements: tuple[Measurement, ...]
    tx: Antenna
    rx: Antenna
    system_loss: Curve | None
    sha256: Mapping[str, str]
    warnings: tuple[str, ...]


def sweep_key(name: str, sha256: str, declared: Mapping[str, Any]) -> str:
    """Sweeps with the same key parse to the same values, given the same code."""
    return json.dumps([name, sha256, declared], sort_keys=True)


def ingest(campaign: Campaign, known: Mapping[str, Sweep] | None = None, progress: Progress | None = None) -> Inputs:
    """Read and check every input. A sweep whose `sweep_key` is in `known` is not parsed again."""
    problems, manifest = Problems(), campaign.manifest
    problems.found += campaign.problems
    contents: dict[str, bytes] = {}
    for name, path in campaign.other_files.items():
        with problems.collect():
            contents[name] = read_file(path, name)
    sha256 = {name: hashlib.sha256(data).hexdigest() for name, data in contents.items()}
    sweeps = _read_sweeps(campaign, known or {}, progress, sha256, problems)
    band_hz = _analysed_band_hz(sweeps, manifest.analysis.band_hz, problems)

    def curve(source: CurveSource | None, name: str, quantity: Literal["gain", "loss"]) -> Curve | None:
        if source and (source.file is None or source.file in contents):
            with problems.collect():
                return _curve(source, name, quantity, contents, band_hz)
        return None

    tx_gain = curve(manifest.tx.gain, "the tx gain", "gain")
    same_table = manifest.rx.gain == manifest.tx.gain and tx_gain and tx_gain.source in contents
    rx_gain = tx_gain if same_table else curve(manifest.rx.gain, "the rx gain", "gain")
    system_loss = curve(manifest.corrections.system_loss, "the system loss", "loss")
    if (thru := manifest.corrections.thru) and thru in contents:
        with problems.collect():
            system_loss = _thru_loss(thru, parse_sweep(contents[thru], thru, manifest.read), band_hz)
    problems.raise_if_any()
    assert tx_gain and rx_gain

    offset_m = manifest.corrections.distance_offset_m or 0.0
    measurements = tuple(
        Measurement(file.name, file.distance_m, file.distance_m + offset_m, file.labels, sweeps[file.name], file.audit)
        for file in campaign.sweeps
        if file.distance_m
    )
    warnings = [
        *campaign.warnings,
        *(warning for sweep in sweeps.values() for warning in sweep.warnings),
        *(warning for table in (tx_gain, rx_gain, system_loss) if table for warning in table.warnings),
        *_odd_bands(sweeps, campaign.instrument),
        *_copies(measurements, sha256),
        *_unlabelled(measurements),
        *(
            f"{name}: was corrected by Friis. The campaign that it came from agrees with free space by construction."
            for name, data in contents.items()
            if CORRECTED_MARK.encode() in data[:200]
        ),
    ]
    if system_loss and not thru and np.median(system_loss.value_db) < 0:
        warnings.append(f"{system_loss.source}: the loss is negative, so it is taken as an amplifier's gain.")
    tx, rx = _antenna(manifest.tx, tx_gain), _antenna(manifest.rx, rx_gain)
    return Inputs(measurements, tx, rx, system_loss, sha256, tuple(dict.fromkeys(warnings)))


def _read_sweeps(
    campaign: Campaign,
    known: Mapping[str, Sweep],
    progress: Progress | None,
    sha256: dict[str, str],
    problems: Problems,
) -> dict[str, Sweep]:
    sweeps, points = {}, 0
    for done, file in enumerate(campaign.sweeps, start=1):
        with problems.collect():
            data = read_file(file.path, file.name)
            sha256[file.name] = hashlib.sha256(data).hexdigest()
            key = sweep_key(file.name, sha256[file.name], declared_settings(file))
            sweeps[file.name] = known.get(key) or parse_sweep(data, file.name, file.read)
            points += sweeps[file.name].frequency_hz.size
        # Sweeps of one campaign are much alike, so the first few tell whether all will fit.
        if points > MAX_POINTS or (done >= 5 and points / done * len(campaign.sweeps) > 2 * MAX_POINTS):
            raise InputError(
                *problems.found,
                f"{campaign.home}: about {points // done * len(campaign.sweeps):,} points, and a campaign may have "
                f"{MAX_POINTS:,}. Split it into folders, and pool their results with `friis fit`.",
            )
        if progress:
            progress(done, len(campaign.sweeps))
    return sweeps


def _analysed_band_hz(
    sweeps: Mapping[str, Sweep], limits_hz: tuple[float, float] | None, problems: Problems
) -> tuple[float, float] | None:
    low_hz, high_hz = limits_hz or (np.finfo(float).tiny, np.inf)
    ends_hz = []
    for name, sweep in sweeps.items():
        inside_hz = sweep.frequency_hz[(sweep.frequency_hz >= low_hz) & (sweep.frequency_hz <= high_hz)]
        if inside_hz.size:
            ends_hz += [inside_hz[0], inside_hz[-1]]
        else:
            problems.add(
                f"{name}: runs from {format_band(*_span_hz(sweep))}, outside the analysed band. "
                "Correct `band` under [analysis], or exclude the sweep."
            )
    return (float(min(ends_hz)), float(max(ends_hz))) if ends_hz else None


def _curve(
    source: CurveSource,
    name: str,
    quantity: Literal["gain", "loss"],
    contents: Mapping[str, bytes],
    band_hz: tuple[float, float] | None,
) -> Curve:
    if source.file:
        declared = source.model_dump(include={"sheet", "column", "frequency_unit"})
        curve = parse_curve(contents[source.file], source.file, quantity, band_hz=band_hz, **declared)
    elif source.points_hz_db:
        frequency_hz, value_db = np.array(source.points_hz_db).T
        curve = Curve(name, value_db, frequency_hz)
    else:
        curve = Curve(name, np.array([source.constant_db]))
    if band_hz:
        curve.require_band(*band_hz)
    return curve


def _thru_loss(name: str, thru: Sweep, band_hz: tuple[float, float] | None) -> Curve:
    measured = np.isfinite(thru.s21_db)
    curve = Curve(name, -thru.s21_db[measured], thru.frequency_hz[measured], warnings=thru.warnings)
    if band_hz:
        curve.require_band(*band_hz)
    return curve


def _antenna(settings: AntennaSettings, gain: Curve) -> Antenna:
    if settings.uncertainty_db is not None:
        gain = replace(gain, uncertainty_db=np.full(gain.value_db.shape, settings.uncertainty_db))
    return Antenna(gain, settings.id, settings.aperture_m, settings.reference)


def _span_hz(sweep: Sweep) -> tuple[float, float]:
    return float(sweep.frequency_hz[0]), float(sweep.frequency_hz[-1])


def _odd_bands(sweeps: Mapping[str, Sweep], instrument: Profile) -> list[str]:
    """A file cut at the end of a row is valid by itself. Only its neighbours show that it ends early."""
    warnings, outside = [], []
    counts = Counter(_span_hz(sweep) for sweep in sweeps.values())
    usual = max(counts, key=lambda span: (counts[span], span[1] - span[0]))
    for name, sweep in sweeps.items():
        start_hz, stop_hz = _span_hz(sweep)
        # Of sweeps that start together, the short one is the suspect even where short ones are the majority.
        longest_hz = max(stop for start, stop in counts if start == start_hz)
        other = usual if (start_hz, stop_hz) != usual else (start_hz, longest_hz)
        slack_hz = (stop_hz - start_hz) / sweep.frequency_hz.size / 2
        bands = f"it runs from {format_band(start_hz, stop_hz)}, others from {format_band(*other)}"
        if stop_hz < other[1] - slack_hz:
            warnings.append(f"{name}: ends early: {bands}. If the file was cut off, save the sweep again.")
        elif abs(start_hz - other[0]) > slack_hz:
            warnings.append(f"{name}: covers another band: {bands}. Each window uses the sweeps that reach it.")
        if instrument.band_hz and (stop_hz < instrument.band_hz[0] or start_hz > instrument.band_hz[1]):
            outside.append(name)
    if outside and instrument.band_hz:
        warnings.append(
            f"{name_some(outside)}: outside the instrument's band, {format_band(*instrument.band_hz)}. Check "
            "`instrument`, and that the VNA saved the radio frequency and not the one that drives an extender."
        )
    return warnings


def _unlabelled(measurements: Sequence[Measurement]) -> list[str]:
    kinds = defaultdict(set)
    for measurement in measurements:
        kinds[frozenset(measurement.labels.items())].add(frozenset(link_in_name(measurement.file).items()))
    mixed = [m.file for m in measurements if link_in_name(m.file) and len(kinds[frozenset(m.labels.items())]) > 1]
    advice = "Give them `labels` under [[sweeps]] to fit them apart; `friis init` drafts that."
    return [f"{name_some(mixed)}: named as NLOS or cross-polarized, yet fitted with the others. {advice}"] * bool(mixed)


def _copies(measurements: Sequence[Measurement], sha256: Mapping[str, str]) -> list[str]:
    by_content, by_stem = defaultdict(list), defaultdict(list)
    for measurement in measurements:
        by_content[sha256[measurement.file]].append(measurement.file)
        by_stem[PurePosixPath(measurement.file).with_suffix("")].append(measurement.file)
    return [
        f"{name_some(files)}: {cause}, yet each counts as a measurement of its own. Exclude the copies."
        for cause, groups in (("identical files", by_content), ("look like one sweep saved twice", by_stem))
        for files in groups.values()
        if len(files) > 1
    ]
