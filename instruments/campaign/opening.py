"""A campaign as declared: its settings and its files. Opening one reads no sweep."""

import json
import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Unpack

from ...data.errors import InputError, Problem, Problems, suggest
from ...data.settings import (
    PROFILES,
    SIDES,
    Corrections,
    CurveSource,
    FileDeclarations,
    Instrument,
    Manifest,
    PlacedSweep,
    Profile,
    Section,
    Settings,
    curve_files,
)
from ...data.sweep import Sweep
from ..files import as_folder, is_zip, read_file
from ..formats.columns import Place
from .distances import SweepFile
from .folder import MANIFEST, MANIFESTS, RESULTS, locate
from .manifest import CURVES, SET, GivenKeys, KeyPath, parse_settings
from .overrides import GAIN_KEYS, Overrides, given_curve, given_gain, given_keys, given_pair, overridden, with_displaced
from .positions import table_in
from .selection import list_sweeps

_FOR_FILES = ("folder", "positions", "labels", "names", "read", "sweeps")
"""The manifest's keys that say how files are found and read."""


@dataclass(frozen=True, eq=False)
class Campaign:
    """A manifest with its flags, and the files that they lead to."""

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
    """Every input that is not a sweep of the link: the manifest, tables, the pair and the thru."""
    manifest_name: str | None = None
    warnings: tuple[Problem, ...] = ()
    problems: tuple[Problem, ...] = ()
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
        """Every input, by its name."""
        sweep_files = {sweep.name: sweep.path for sweep in self.sweeps}
        phase_files = dict(sweep.second for sweep in self.sweeps if sweep.second)
        return {**self.other_files, **sweep_files, **phase_files}

    def settings(self) -> Settings:
        """What the manifest, the flags and the files' names come to."""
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
            pair=manifest.pair,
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
    only: Sequence[str] = (),
    needs_gains: bool = True,
    has_flags: bool = True,
    **overrides: Unpack[Overrides],
) -> Campaign:
    """Read a campaign's manifest, and list its files.

    Parameters
    ----------
    path : path
        A folder, a zip of one, a manifest, or one file of sweeps.
    only : sequence of str
        The sweeps' paths from that folder. Its other files, its manifest and its positions table are then not used.
    needs_gains : bool
        Whether an antenna without a gain is a problem.
    has_flags : bool
        Whether the advice for that may name flags, and not only the manifest.
    **overrides
        They replace the manifest's settings.

    Returns
    -------
    Campaign
        With most of its faults in `problems`, to be raised together with those of the sweeps.
    """
    path = Path(path)
    home, manifest_path = (path, None) if only else find_manifest(path)
    is_one_file = not manifest_path and not as_folder(path).is_dir()
    problems = Problems()

    manifest, faulty, replaced_tables = _read_manifest(manifest_path, home, overrides, problems)
    place = manifest_path.name if manifest_path else path.resolve().name
    if manifest.pair and (gain_keys := _gain_keys(manifest)):
        text = (
            f"has {' and '.join(gain_keys)} beside `pair`, which takes the place of both gains. Remove either. "
            "With a pair, [tx] and [rx] may keep `id`, `kind` and `aperture`."
        )
        problems.add(Problem.at(place, "pair_and_gains_declared", text))
    if needs_gains and (lacking := _sides_without_gain(manifest, faulty, overrides)):
        problems.add(_no_gain(place, lacking, has_flags=has_flags))
    instrument = _instrument(manifest.instrument, home, problems, Profile())
    other_files = _named_files(manifest, manifest_path, home)

    folder = _folder_of_sweeps(manifest, home, problems)
    if not (manifest.positions or is_one_file or only):
        manifest = manifest.replace(positions=table_in(folder, manifest.folder or "", problems))

    not_sweeps = [*other_files.values(), *replaced_tables]
    source = path if is_one_file else folder
    listed = list_sweeps(home, source, manifest, not_sweeps, _with_faulty_distance(manifest, faulty), problems, only)
    warnings = list(listed.warnings)
    if is_one_file and (unused := find_manifest(home)[1]):
        text = "is not used, as one file was given. To use it, give its folder."
        warnings.append(Problem.in_file(unused.name, "manifest_unused", text))
    _check_together(manifest.corrections, instrument, problems)

    return Campaign(
        name=manifest.name or (path.stem if is_one_file else folder.resolve().name),
        source=path if is_one_file or is_zip(path) else home,
        home=home,
        manifest=manifest,
        instrument=instrument,
        sweeps=tuple(sorted(listed.files, key=lambda sweep: (sweep.distance_m or 0, sweep.name))),
        excluded=tuple(listed.excluded),
        passed_over=tuple(listed.passed_over),
        searched_subfolders=listed.deep,
        other_files=other_files | listed.tables,
        manifest_name=manifest_path.name if manifest_path else None,
        warnings=tuple(warnings),
        problems=tuple(problems.found),
    )


def find_manifest(path: Path) -> tuple[Path, Path | None]:
    """The folder from which paths start, and the manifest if there is one."""
    folder = as_folder(path)
    if folder.is_dir():
        for name in MANIFESTS:
            manifest = locate(folder, name)
            if manifest.is_file() or manifest.is_symlink():  # a link that leads nowhere must not pass for no manifest
                return folder, manifest
        return folder, None
    if not path.exists():
        raise InputError(Problem.at(str(path), "campaign_missing", "no such folder or manifest. Check the path."))
    is_manifest = path.name.lower().endswith((".toml", ".toml.txt"))
    return path.parent, path if is_manifest else None


def _read_manifest(
    path: Path | None, home: Path, overrides: Overrides, problems: Problems
) -> tuple[Manifest, set[KeyPath], list[Path]]:
    """The manifest with its overrides, the places of its faulty keys, and the tables that it names without them."""
    name = path.name if path else MANIFEST
    data = read_file(path, name) if path else b""

    gain_problems = Problems()
    keys = _keys_with_gains(overrides, home, gain_problems)
    if gain_problems.found and overrides.get("settings"):  # such a column would be refused for the wrong reason
        gain_problems.raise_if_any()

    manifest, faulty = parse_settings(data, name, Manifest, problems, keys)
    manifest = overridden(manifest, overrides)
    problems.found += gain_problems.found
    as_written = parse_settings(data, name, Manifest, Problems())[0] if keys and data else manifest
    return manifest, faulty, [locate(home, table) for table in curve_files(as_written)]


def _keys_with_gains(overrides: Overrides, home: Path, problems: Problems) -> GivenKeys:
    """The gains' flags count as keys, so that --set can add the column of a table that a flag names."""
    gain_keys = {}
    for side in SIDES:
        gain = given_gain(overrides, side)
        if gain is not None:
            with problems.collect():
                gain_keys[f"{side}.gain"] = given_curve(gain, home).model_dump(by_alias=True)
    if (pair := overrides.get("pair")) is not None:
        gain_keys["pair"] = given_pair(pair, home)
    return with_displaced({**gain_keys, **given_keys(overrides)})


def _gain_keys(manifest: Manifest) -> list[str]:
    """Those of `GAIN_KEYS` that the manifest sets."""
    keys = []
    for side in SIDES:
        stated = getattr(manifest, side).model_dump(by_alias=True, exclude_defaults=True)
        keys += [f"{side}.{key}" for key in stated]
    return [key for key in keys if key in GAIN_KEYS]


def _sides_without_gain(manifest: Manifest, faulty: set[KeyPath], overrides: Overrides) -> list[str]:
    """A gain or a pair that is given but faulty has its own problem."""
    if manifest.pair or ("pair",) in faulty:
        return []
    sides = []
    for side in SIDES:
        is_faulty = (side,) in faulty or (side, "gain") in faulty
        if getattr(manifest, side).gain is None and given_gain(overrides, side) is None and not is_faulty:
            sides.append(side)
    return sides


def _no_gain(place: str, sides: Sequence[str], *, has_flags: bool) -> Problem:
    if len(sides) == 1:
        antennas = f"the {sides[0]} antenna"
        flag = f"--{sides[0]}-gain"
    else:
        antennas = "the tx antenna or the rx antenna"
        flag = "--gain"
    setting = f"`gain` under [{'] and ['.join(sides)}] in {MANIFEST}"
    if has_flags:
        cure = f"Add {flag} (dBi or a table), or set {setting}; `friis init` drafts one."
    else:
        cure = f"Set {setting}, in dBi or as a table's name."
    return Problem.at(place, "gain_not_declared", f"no gain for {antennas}. {cure}")


def _named_files(manifest: Manifest, manifest_path: Path | None, home: Path) -> dict[str, Path]:
    """The manifest, and the files that it names besides sweeps of the link."""
    names = []
    if manifest.instrument.profile and manifest.instrument.profile not in PROFILES:
        names.append(manifest.instrument.profile)
    names += curve_files(manifest)
    if manifest.pair:
        names.append(manifest.pair)
    if manifest.positions:
        names.append(manifest.positions.file)

    files = {manifest_path.name: manifest_path} if manifest_path else {}
    return files | {name: locate(home, name) for name in names}


def _folder_of_sweeps(manifest: Manifest, home: Path, problems: Problems) -> Path:
    """Without it nothing more can be found, so its absence is raised at once, with the `problems` so far."""
    if not manifest.folder:
        return home
    folder = as_folder(locate(home, manifest.folder))
    if not folder.is_dir():
        text = "no such folder. Correct `folder` in the manifest."
        raise InputError(*problems.found, Problem.at(manifest.folder, "folder_key_missing", text))
    return folder


def _with_faulty_distance(manifest: Manifest, faulty: set[KeyPath]) -> set[str]:
    """The files whose entry under [[sweeps]] has a problem with its distance already."""
    return {entry.file for index, entry in enumerate(manifest.sweeps) if ("sweeps", index, "distance") in faulty}


def _instrument(declared: Instrument, home: Path, problems: Problems, default: Profile) -> Profile:
    """A built-in profile or else the `default`; over it a profile of the user's own; and over that the manifest."""
    layers = [declared]
    if declared.profile and declared.profile not in PROFILES:
        with problems.collect():
            data = read_file(locate(home, declared.profile), declared.profile)
            from_file, _ = parse_settings(data, declared.profile, Instrument, problems)
            layers.insert(0, from_file)
    profile = PROFILES.get(layers[0].profile or "", default)
    for layer in layers:
        profile = replace(profile, **layer.model_dump(exclude={"profile"}, exclude_none=True))
    if profile.noise_floor_dbm is not None and profile.source_power_dbm is None:
        text = "a noise floor in dBm needs the source power too. Add source_power, in dBm."
        problems.add(Problem.at("[instrument]", "floor_without_power", text))
    return profile


def _check_together(corrections: Corrections, instrument: Profile, problems: Problems) -> None:
    """Settings that are each valid, but not together."""
    if corrections.thru and corrections.system_loss:
        text = "thru and system_loss would remove the same loss twice. Keep one."
        problems.add(Problem.at("[corrections]", "loss_removed_twice", text))
    if corrections.thru_attenuation_db is not None and not corrections.thru:
        text = "thru_attenuation is that of an attenuator in the thru, and there is no thru. Name its sweep with thru."
        problems.add(Problem.at("[corrections]", "attenuation_without_thru", text))
    if corrections.noise_margin_db is not None and instrument.floor_db is None:
        text = "noise_margin needs a floor. Set noise_floor and source_power under [instrument]."
        problems.add(Problem.at("[corrections]", "margin_without_floor", text))


def with_overrides(settings: Settings, overrides: Overrides, home: Path) -> tuple[Settings, Sequence[str]]:
    """The settings of sweeps that are already in memory, with the overrides; and the patterns of those to exclude."""
    problems = Problems()
    keys = _keys_with_gains(overrides, home, problems)
    given, _ = parse_settings(b"", SET, Manifest, problems, {**_partly_given_curves(settings, keys), **keys})
    for key in keys:
        if key.partition(".")[0] in _FOR_FILES:
            problems.add(Problem.at(SET, "key_for_files", f"{key} is for files, and these sweeps are already read."))
        else:
            settings = _with_key(settings, given, key)
    instrument = _instrument(given.instrument, home, problems, _without_keys(settings.instrument, keys))
    _check_together(settings.corrections, instrument, problems)
    labels = [name for sweep in settings.sweeps.values() for name in sweep.labels]
    problems.found += unknown_groups(given.analysis.group_by or (), labels, SET)
    problems.raise_if_any()

    analysis = settings.analysis.override(reference_distance=overrides.get("d0"), window=overrides.get("window"))
    return settings.replace(instrument=instrument, analysis=analysis), overridden(given, overrides).exclude


def unknown_groups(group_by: Sequence[str], labels: Collection[str], place: str) -> list[Problem]:
    """An error for each name in `group_by` that is none of the `labels`, as it would pool what it should part."""
    problems = []
    for name in group_by:
        if name not in labels:
            cure = suggest(name, labels) if labels else "Label the sweeps, or remove it."
            text = f'group_by names "{name}", which is no sweep\'s label. {cure}'
            problems.append(Problem.at(place, "group_by_names_no_label", text))
    return problems


def _partly_given_curves(settings: Settings, keys: GivenKeys) -> GivenKeys:
    """The gains and the loss that a key like tx.gain.column adds to, as a manifest would hold them."""
    curves = {}
    for table_name, name in CURVES:
        curve_key = f"{table_name}.{name}"
        curve = getattr(getattr(settings, table_name), name)
        if curve and any(key.startswith(f"{curve_key}.") for key in keys):
            curves[curve_key] = _as_written(curve)
    return curves


def _as_written(curve: CurveSource) -> float | str | dict[str, Any]:
    if curve.constant_db is not None:
        return f"{curve.constant_db} ± {curve.tolerance_db}" if curve.tolerance_db else curve.constant_db
    if curve.points_hz_db:
        return {f"{frequency_hz} Hz": level_db for frequency_hz, level_db in curve.points_hz_db}
    table = curve.model_dump(exclude_none=True, by_alias=True)
    return table | {"length": f"{curve.length_m} m"} if curve.length_m else table


def _without_keys(instrument: Profile, keys: GivenKeys) -> Profile:
    """The instrument without what the keys take out, or replace as a whole."""
    taken_out = {key for key, value in keys.items() if value is None}
    if "instrument" in keys or "instrument.profile" in taken_out:
        return Profile()
    for name, definition in Instrument.model_fields.items():
        if f"instrument.{definition.alias or name}" in taken_out:
            instrument = replace(instrument, **{name: None})
    return instrument


def _with_key(settings: Settings, given: Manifest, key: str) -> Settings:
    """The settings with one of the manifest's keys. `instrument` and `exclude` have no direct counterpart."""
    table_name, _, inner_key = key.partition(".")
    if table_name in ("instrument", "exclude"):
        return settings
    given_table = getattr(given, table_name)
    if not isinstance(given_table, Section):
        default = getattr(Settings(), table_name)
        return settings.replace(**{table_name: default if given_table is None else given_table})
    table = getattr(settings, table_name)
    for name, definition in type(given_table).model_fields.items():
        if inner_key.partition(".")[0] in ("", definition.alias or name):
            table = table.replace(**{name: getattr(given_table, name)})
    return settings.replace(**{table_name: table})
