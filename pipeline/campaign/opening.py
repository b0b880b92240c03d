"""A campaign as declared: its settings and its files. Opening one reads no sweep."""

import json
import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from ...instruments.errors import InputError, Problems, suggest
from ...instruments.files import read_file
from ...instruments.profiles import PROFILES, Profile
from ...instruments.sweep import Sweep
from .folder import MANIFEST, RESULTS, list_folder, locate
from .manifest import CurveSource, Instrument, Manifest, PositionsSource
from .manifest_file import parse_settings
from .sweep_list import SweepFile, list_sweeps

Gain = float | str | os.PathLike[str] | Mapping[str, float]


@dataclass(frozen=True, eq=False)
class Campaign:
    name: str = "sweeps"
    home: Path = Path()
    """The manifest's folder, from which its paths start."""
    manifest: Manifest = field(default_factory=lambda: Manifest.model_validate({}))
    instrument: Profile = field(default_factory=Profile)
    sweeps: tuple[SweepFile, ...] = ()
    excluded: tuple[str, ...] = ()
    other_files: Mapping[str, Path] = field(default_factory=dict)
    """Every input that is not a sweep of the link: the manifest, tables and the thru."""
    manifest_name: str | None = None
    warnings: tuple[str, ...] = ()
    problems: tuple[str, ...] = ()
    """Faults found so far. They are raised together with those of the sweeps, so the user sees all in one go."""
    parsed: Mapping[str, Sweep] = field(default_factory=dict)
    """Sweeps that need not be parsed again, by their `sweep_key`."""

    @property
    def results_folder(self) -> Path:
        return self.home / RESULTS

    @property
    def files(self) -> dict[str, Path]:
        return {**self.other_files, **{sweep.name: sweep.path for sweep in self.sweeps}}

    @property
    def reference_distance_m(self) -> float:
        return self.manifest.analysis.reference_distance_m or default_reference_distance_m(
            min((sweep.distance_m or 1 for sweep in self.sweeps), default=1)
        )

    def settings(self) -> dict[str, Any]:
        """All that decides the result besides the files' contents, with defaults filled in, in m, Hz and dB."""
        settings = self.manifest.model_dump(mode="json", exclude={"sweeps", "exclude", "labels", "folder"})
        settings["analysis"]["reference_distance_m"] = self.reference_distance_m
        sweeps = {
            sweep.name: {
                "distance_m": sweep.distance_m,
                "labels": dict(sweep.labels),
                "audit": sweep.audit,
                "read": declared_settings(sweep),
            }
            for sweep in self.sweeps
        }
        resolved = {"name": self.name, "instrument": asdict(self.instrument), "excluded": self.excluded}
        return json.loads(json.dumps(settings | resolved | {"sweeps": sweeps}))  # as they are stored


def declared_settings(sweep: SweepFile) -> dict[str, Any]:
    return {key: value for key, value in vars(sweep.read).items() if value is not None}


def sweep_key(name: str, sha256: str, declared: Mapping[str, Any]) -> str:
    """Sweeps with the same key parse to the same values, given the same code."""
    return json.dumps([name, sha256, declared], sort_keys=True)


def default_settings() -> dict[str, Any]:
    settings = Campaign().settings()
    settings["analysis"]["reference_distance_m"] = None  # it depends on the distances
    return settings


def default_reference_distance_m(nearest_m: float) -> float:
    return 0.1 if nearest_m < 1 else 1.0


def open_campaign(
    path: str | os.PathLike[str],
    *,
    needs_gains: bool = True,
    gain: Gain | None = None,
    tx_gain: Gain | None = None,
    rx_gain: Gain | None = None,
) -> Campaign:
    """Resolve a folder or a manifest. Gains given here replace the manifest's."""
    home, manifest_path = find_manifest(Path(path))
    problems, files = Problems(), {}
    manifest, faulty = Manifest.model_validate({}), set()
    if manifest_path:
        files[manifest_path.name] = manifest_path
        data = read_file(manifest_path, manifest_path.name)
        manifest, faulty = parse_settings(data, manifest_path.name, Manifest, problems)
    replaced = [locate(home, side.gain.file) for side in (manifest.tx, manifest.rx) if side.gain and side.gain.file]

    for side, given in (("tx", tx_gain), ("rx", rx_gain)):
        if (given := gain if given is None else given) is not None:
            with problems.collect():
                antenna = getattr(manifest, side).model_copy(update={"gain": given_curve(given, home)})
                manifest = manifest.model_copy(update={side: antenna})
        elif needs_gains and getattr(manifest, side).gain is None and not {(side,), (side, "gain")} & faulty:
            problems.add(
                f"{manifest_path.name if manifest_path else home}: no gain for the {side} antenna. Pass --gain (dBi or "
                f"a table) or --{side}-gain, or set `gain` under [{side}] in {MANIFEST}; `friis init` drafts one."
            )

    instrument = _instrument(manifest.instrument, home, files, problems)
    tables = [
        source.file for source in (manifest.tx.gain, manifest.rx.gain, manifest.corrections.system_loss) if source
    ]
    for name in (*tables, manifest.corrections.thru, manifest.positions and manifest.positions.file):
        if name:
            files[name] = locate(home, name)

    folder = locate(home, manifest.folder) if manifest.folder else home
    if not folder.is_dir():
        raise InputError(*problems.found, f"{manifest.folder}: no such folder. Correct `folder` in the manifest.")
    listing = list_folder(folder, [*files.values(), *replaced])
    if listing.positions and not manifest.positions:
        if len(listing.positions) > 1:
            problems.add(f"{' and '.join(listing.positions)}: two positions tables. Name one with `positions`.")
        name = f"{manifest.folder}/{listing.positions[0]}" if manifest.folder else listing.positions[0]
        manifest = manifest.model_copy(update={"positions": PositionsSource(file=name)})
        files[name] = folder / listing.positions[0]

    unplaced = {place[1] for place in faulty if place[0] == "sweeps" and place[2:] == ("distance",)}
    faulty_files = {entry.file for index, entry in enumerate(manifest.sweeps) if index in unplaced}
    found = list_sweeps(home, folder, listing, manifest, faulty_files, problems)
    _check_together(manifest, instrument, found.files, problems)
    return Campaign(
        name=manifest.name or folder.resolve().name,
        home=home,
        manifest=manifest,
        instrument=instrument,
        sweeps=tuple(sorted(found.files, key=lambda sweep: (sweep.distance_m or 0, sweep.name))),
        excluded=tuple(found.excluded),
        other_files=files,
        manifest_name=manifest_path.name if manifest_path else None,
        warnings=tuple(found.warnings),
        problems=tuple(problems.found),
    )


def find_manifest(path: Path) -> tuple[Path, Path | None]:
    if path.is_dir():
        # Notepad adds .txt to a name unless told not to.
        candidates = (locate(path, name) for name in (MANIFEST, f"{MANIFEST}.txt"))
        return path, next((candidate for candidate in candidates if candidate.is_file()), None)
    if not path.exists():
        raise InputError(f"{path}: no such folder or manifest. Check the path.")
    if not path.name.lower().endswith((".toml", ".toml.txt")):
        raise InputError(f"{path}: is neither a folder nor a .toml manifest. Give the folder that holds the sweeps.")
    return path.parent, path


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


def _check_together(manifest: Manifest, instrument: Profile, sweeps: list[SweepFile], problems: Problems) -> None:
    """Settings that are each valid, but not together."""
    corrections = manifest.corrections
    if corrections.thru and corrections.system_loss:
        problems.add("[corrections]: thru and system_loss would remove the same loss twice. Keep one.")
    if corrections.noise_margin_db is not None and instrument.floor_db is None:
        problems.add("[corrections]: noise_margin needs a floor. Set noise_floor and source_power under [instrument].")
    labels = list(dict.fromkeys(name for sweep in sweeps for name in sweep.labels))
    for name in manifest.analysis.group_by or ():
        if sweeps and name not in labels:
            cure = suggest(name, labels) if labels else "Label the sweeps, or remove it."
            problems.add(f'[analysis]: group_by names "{name}", which is no sweep\'s label. {cure}')
    if manifest.compare.models:
        from ..reference.catalogue import require_path_loss_model

        for name in manifest.compare.models:
            with problems.collect():
                require_path_loss_model(name)
