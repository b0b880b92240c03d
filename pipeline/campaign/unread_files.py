"""What is said of the files that a campaign does not read, and of settings that pick no file."""

from pathlib import Path, PurePosixPath

from ...instruments.errors import name_some
from .file_choice import ChosenFiles, excludes
from .folder import holds_loose_sweeps, matches, names_a_distance
from .manifest import Manifest

NO_SWEEPS = "holds no sweeps"


def unread_folders(folder: Path, choice: ChosenFiles, manifest: Manifest) -> list[str]:
    used = {name.partition("/")[0] for name in choice.entries}
    return [
        f"{name}/"
        for name in choice.listing.subfolders
        if name not in used
        and not any(matches(name, pattern.partition("/")[0]) for pattern in manifest.exclude)
        and holds_loose_sweeps(folder / name)
    ]


def said_of_unread(choice: ChosenFiles, unread: list[str], folders: list[str], pattern: str | None) -> list[str]:
    warnings, stems = [], {PurePosixPath(name).stem for name in choice.sweeps}
    if choice.unfitting:
        warnings.append(f'{name_some(choice.unfitting)}: left out, as the name does not fit "{pattern}".')
    if tables := [name for name in unread if name in choice.listing.unknown_tables and not pattern]:
        warnings.append(
            f"{name_some(tables)}: not read, being neither a VNA export nor named with a distance. "
            "List a sweep under [[sweeps]]; put anything else in `exclude` to silence this."
        )
    lone = [name for name in unread if name in choice.listing.containers and PurePosixPath(name).stem not in stems]
    if lone := list(filter(names_a_distance, lone)):
        warnings.append(
            f"{name_some(lone)}: not read, as the other sweeps are in another format. "
            "List a sweep under [[sweeps]], or give a --pattern that fits all."
        )
    cure = 'To read them, add --pattern "**/*", or set subfolders = true under [names].'
    return warnings + [f"{name}: its sweeps are not read. {cure}" for name in folders]


def said_of_settings(choice: ChosenFiles, manifest: Manifest) -> list[str]:
    present, warnings = [name for own in (choice.entries, *vars(choice.listing).values()) for name in own], []
    for pattern in manifest.exclude:
        unsearched = any(matches(name, pattern.partition("/")[0]) for name in choice.listing.subfolders)
        if not (unsearched or "#" in pattern or any(excludes(pattern, name, choice.deep) for name in present)):
            warnings.append(f'exclude: "{pattern}" matches no sweep. Check its spelling.')
    by_name = [entry for entry in manifest.sweeps if entry.distance_m and not entry.exclude]
    unlisted = [name for name in choice.sweeps if name not in choice.entries]
    if unlisted and len(by_name) > 1 and not manifest.positions:
        warnings.append(f"{name_some(unlisted)}: read, though not listed under [[sweeps]]. Use `exclude` to leave out.")
    return warnings


def no_sweeps(folder: Path, choice: ChosenFiles, passed_over: list[str], pattern: str | None) -> str:
    passed = f" Passed over: {name_some(passed_over, 8)}." if passed_over else ""
    if pattern and passed_over:
        return f'{folder}: {NO_SWEEPS} whose path fits "{pattern}".{passed} Correct the pattern.'
    if zips := [name for name in passed_over if name.lower().endswith(".zip")]:
        return f'{folder}: {NO_SWEEPS}.{passed} If the zip is the campaign, give it instead: "{folder / zips[0]}".'
    cure = "Put one file for each distance there, like 35.56cm.s2p."
    if passed_over:
        cure += ' For files with another suffix, add a --pattern like "{distance}.out".'
    if choice.deep and choice.listing.subfolders:
        cure += f" {name_some(choice.listing.subfolders)} may be campaigns of their own, which `friis archive` runs."
    return f"{folder}: {NO_SWEEPS}{' but excluded ones' if choice.excluded else ''}.{passed} {cure}"
