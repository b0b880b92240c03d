"""A campaign as declared: its settings and its files. Opening one reads no sweep."""

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypedDict, Unpack

from pydantic import ValidationError

from ...data.errors import InputError, Problems
from ...data.settings import (
    PROFILES,
    CurveSource,
    FileDeclarations,
    Instrument,
    Manifest,
    PlacedSweep,
    Profile,
    Settings,
    as_number,
)
from ...data.sweep import Sweep
from ..files import as_folder, is_zip, read_file
from ..formats.columns import Place
from .distances import SweepFile
from .folder import MANIFEST, MANIFESTS, RESULTS, locate
from .manifest import parse_settings
from .positions import table_in
from .selection import list_sweeps

Gain = float | str | os.PathLike[str] | Mapping[str, float]


class Overrides(TypedDict, total=False):
    """The flags and keywords that say how a campaign is laid out. Each replaces the manifest's setting."""

    pattern: str | None
    distance_unit: str | None
    distance: float | str | None
    exclude: str | Sequence[str] | None
    d0: float | str | None
    window: float | str | None


@dataclass(frozen=True, eq=False)
class Campaign:
    name: str = "sweeps"
    source: Path | None = None
    """The folder, zip or file that was given. None for sweeps from memory."""
    home: Path = Path()
    """The manifest's folder, from which its paths start."""
    manifest: Manifest = field(default_factory=lambda: Manifest.model_validate({}))
    instrument: Profile = field(default_factory=Profile)
    sweeps: tuple[SweepFile, ...] = ()
    excluded: tuple[str, ...] = ()
    passed_over: tuple[str, ...] = ()
    searched_subfolders: bool = False
    other_files: Mapping[str, Path] = field(default_factory=dict)
    """Every input that is not a sweep of the link: the manifest, tables and the thru."""
    manifest_name: str | None = None
    warnings: tuple[str, ...] = ()
    problems: tuple[str, ...] = ()
    """Faults found so far. They are raised together with those of the sweeps, so the user sees all in one go."""
    parsed: Mapping[str, Mapping[Place, Sweep]] = field(default_factory=dict)
    """The sweeps of files that need not be parsed again, by their `sweep_key`."""

    @property
    def results_folder(self) -> Path:
        if self.source and self.source.is_file():
            return self.source.with_name(f"{self.source.stem}-{RESULTS}")
        return self.home / RESULTS

    @property
    def files(self) -> dict[str, Path]:
        seconds = dict(sweep.second for sweep in self.sweeps if sweep.second)
        return {**self.other_files, **{sweep.name: sweep.path for sweep in self.sweeps}, **seconds}

    def settings(self) -> Settings:
        manifest = self.manifest
        sweeps = {}
        for sweep in self.sweeps:
            sweeps[sweep.name] = PlacedSweep(
                distance_m=sweep.distance_m, labels=dict(sweep.labels), audit=sweep.audit, read=declarations_of(sweep)
            )
        settings = Settings().replace(
            name=self.name,
            date=manifest.date,
            simulated=manifest.simulated,
            positions=manifest.positions,
            instrument=self.instrument,
            tx=manifest.tx,
            rx=manifest.rx,
            names=manifest.names,
            read=manifest.read,
            audit=manifest.audit,
            corrections=manifest.corrections,
            compare=manifest.compare,
            excluded=self.excluded,
            sweeps=sweeps,
        )
        analysis = settings.analysis.replace(**dict(manifest.analysis))
        if isinstance(analysis.window, float):
            analysis = analysis.replace(window_hz=analysis.window)
        d0_m = settings.replace(analysis=analysis).reference_distance_m
        return settings.replace(analysis=analysis.replace(reference_distance_m=d0_m))


def declarations_of(sweep: SweepFile) -> FileDeclarations:
    second_file = sweep.second[0] if sweep.second else None
    return FileDeclarations(**vars(sweep.read), second_file=second_file)


def sweep_key(name: str, sha256: str, declared: FileDeclarations) -> str:
    """Sweeps with the same key parse to the same values, given the same code."""
    return json.dumps([name, sha256, declared.stated()], sort_keys=True)


def open_campaign(
    path: str | os.PathLike[str],
    *,
    needs_gains: bool = True,
    has_flags: bool = True,
    gain: Gain | None = None,
    tx_gain: Gain | None = None,
    rx_gain: Gain | None = None,
    **overrides: Unpack[Overrides],
) -> Campaign:
    """Resolve a folder, a zip, a manifest or one file of sweeps. What is given here replaces the manifest's.

    Unless the command `has_flags` for the gains, the advice names only the manifest.
    """
    home, manifest_path = find_manifest(path := Path(path))
    one_file = not manifest_path and not as_folder(path).is_dir()
    problems, files = Problems(), {}
    manifest, faulty = Manifest.model_validate({}), set()
    if manifest_path:
        files[manifest_path.name] = manifest_path
        data = read_file(manifest_path, manifest_path.name)
        manifest, faulty = parse_settings(data, manifest_path.name, Manifest, problems)
    manifest = overridden(manifest, **overrides)
    replaced = [locate(home, side.gain.file) for side in (manifest.tx, manifest.rx) if side.gain and side.gain.file]

    lacking = []
    for side, given in (("tx", tx_gain), ("rx", rx_gain)):
        if (given := gain if given is None else given) is not None:
            with problems.collect():
                antenna = getattr(manifest, side).model_copy(update={"gain": given_curve(given, home)})
                manifest = manifest.model_copy(update={side: antenna})
        elif needs_gains and getattr(manifest, side).gain is None and not {(side,), (side, "gain")} & faulty:
            lacking.append(side)
    if lacking:
        which, flag = (
            ("the tx antenna or the rx", "--gain") if lacking[1:] else (f"the {lacking[0]}", f"--{lacking[0]}-gain")
        )
        setting = f"`gain` under [{'] and ['.join(lacking)}] in {MANIFEST}"
        cure = f"Add {flag} (dBi or a table), or set {setting}; `friis init` drafts one."
        cure = cure if has_flags else f"Set {setting}, in dBi or as a table's name."
        problems.add(
            f"{manifest_path.name if manifest_path else path.resolve().name}: no gain for {which} antenna. {cure}"
        )

    instrument = _instrument(manifest.instrument, home, files, problems)
    tables = [
        source.file for source in (manifest.tx.gain, manifest.rx.gain, manifest.corrections.system_loss) if source
    ]
    for name in (*tables, manifest.corrections.thru, manifest.positions and manifest.positions.file):
        if name:
            files[name] = locate(home, name)

    folder = as_folder(locate(home, manifest.folder)) if manifest.folder else home
    if not folder.is_dir():
        raise InputError(*problems.found, f"{manifest.folder}: no such folder. Correct `folder` in the manifest.")
    if not manifest.positions and not one_file:
        manifest = manifest.model_copy(update={"positions": table_in(folder, manifest.folder or "", problems)})

    unplaced = {place[1] for place in faulty if place[0] == "sweeps" and place[2:] == ("distance",)}
    faulty_files = {entry.file for index, entry in enumerate(manifest.sweeps) if index in unplaced}
    others = [*files.values(), *replaced]
    found = list_sweeps(home, path if one_file else folder, manifest, others, faulty_files, problems)
    if one_file and (unused := find_manifest(home)[1]):
        found.warnings.append(f"{unused.name}: is not used, as one file was given. To use it, give its folder.")
    _check_together(manifest, instrument, problems)
    return Campaign(
        name=manifest.name or (path.stem if one_file else folder.resolve().name),
        source=path if one_file or is_zip(path) else home,
        home=home,
        manifest=manifest,
        instrument=instrument,
        sweeps=tuple(sorted(found.files, key=lambda sweep: (sweep.distance_m or 0, sweep.name))),
        excluded=tuple(found.excluded),
        passed_over=tuple(found.passed_over),
        searched_subfolders=found.deep,
        other_files=files | found.tables,
        manifest_name=manifest_path.name if manifest_path else None,
        warnings=tuple(found.warnings),
        problems=tuple(problems.found),
    )


def overridden(manifest: Manifest, **overrides: Unpack[Overrides]) -> Manifest:
    """The manifest with the flags' values. Exclusions add to its own."""
    unit, distance = overrides.get("distance_unit"), overrides.get("distance")
    if isinstance(distance, str) and as_number(distance, "") is not None and (unit or manifest.names.distance_unit):
        distance = f"{distance} {unit or manifest.names.distance_unit}"
    names = manifest.names.override(pattern=overrides.get("pattern"), distance_unit=unit, distance=distance)
    analysis = manifest.analysis.override(reference_distance=overrides.get("d0"), window=overrides.get("window"))
    given = overrides.get("exclude") or ()
    exclude = [os.fspath(own) for own in ([given] if isinstance(given, str | os.PathLike) else given)]
    update = {
        "names": names,
        "analysis": analysis,
        "exclude": (*manifest.exclude, *exclude),
    }
    return manifest.model_copy(update=update)


def find_manifest(path: Path) -> tuple[Path, Path | None]:
    """The folder from which paths start, and the manifest if there is one."""
    if (folder := as_folder(path)).is_dir():
        found = (locate(folder, name) for name in MANIFESTS)
        return folder, next((own for own in found if own.is_file() or own.is_symlink()), None)
    if not path.exists():
        raise InputError(f"{path}: no such folder or manifest. Check the path.")
    return path.parent, path if path.name.lower().endswith((".toml", ".toml.txt")) else None


def given_curve(given: Gain, home: Path, what: str = "gain") -> CurveSource:
    """From a flag or a keyword. A table is looked for both here and in the campaign's folder."""
    value = os.fspath(given) if isinstance(given, os.PathLike) else dict(given) if isinstance(given, Mapping) else given
    try:
        source = CurveSource.model_validate(value if isinstance(value, str | dict) else float(value))
    except ValidationError as error:
        raise InputError(f"the {what} {given}: {error.errors()[0]['msg'].removeprefix('Value error, ')}") from None
    if source.file is None:
        return source
    here, there = Path(source.file).absolute(), locate(home, source.file).absolute()
    if not here.exists():
        if there.exists():
            return source
        raise InputError(
            f'the {what} "{given}" is neither a number in dB{"i" * (what == "gain")} nor a file. Check the path.'
        )
    if there.is_file() and here.is_file() and here.read_bytes() != there.read_bytes():
        raise InputError(f'the {what} "{given}" could mean {here} or {there}, which differ. Give its full path.')
    inside = here.resolve().is_relative_to(home.resolve())
    return source.model_copy(
        update={"file": (here.resolve().relative_to(home.resolve()) if inside else here).as_posix()}
    )


def _instrument(settings: Instrument, home: Path, files: dict[str, Path], problems: Problems) -> Profile:
    layers = [settings]
    if settings.profile and settings.profile not in PROFILES:
        files[settings.profile] = path = locate(home, settings.profile)
        with problems.collect():
            layers.insert(
                0, parse_settings(read_file(path, settings.profile), settings.profile, Instrument, problems)[0]
            )
    profile = PROFILES.get(layers[0].profile or "", Profile())
    for layer in layers:
        profile = replace(profile, **layer.model_dump(exclude={"profile"}, exclude_none=True))
    if profile.noise_floor_dbm is not None and profile.source_power_dbm is None:
        problems.add("[instrument]: a noise floor in dBm needs the source power too. Add source_power, in dBm.")
    return profile


def _check_together(manifest: Manifest, instrument: Profile, problems: Problems) -> None:
    """Settings that are each valid, but not together."""
    corrections = manifest.corrections
    if corrections.thru and corrections.system_loss:
        problems.add("[corrections]: thru and system_loss would remove the same loss twice. Keep one.")
    if corrections.noise_margin_db is not None and instrument.floor_db is None:
        problems.add("[corrections]: noise_margin needs a floor. Set noise_floor and source_power under [instrument].")
    if manifest.compare.models:
        from ...pipeline.models.published import require_path_loss_model

        for name in manifest.compare.models:
            with problems.collect():
                require_path_loss_model(name)
