"""A campaign that is given as a list of paths or scikit-rf networks, whose names are read as those in a folder are."""

import os
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

from ...data.datasets import distinct_names
from ...data.errors import Problem, Problems
from ...data.sweep import Sweep
from ..reading import has_sweep_suffix
from .folder import positions_tables
from .names import without_suffix
from .opening import Campaign, find_manifest, open_campaign
from .overrides import Overrides

_BY_DISTANCE = 'give a dictionary by distance, like {"35 cm": sweep}'


def open_listed(items: Iterable[Any], **overrides: Unpack[Overrides]) -> Campaign:
    """Make a campaign of just these sweeps, without a manifest.

    Parameters
    ----------
    items : iterable of path or skrf.Network
        A path is named from the folder that all the paths share, and a network as the file that it came from.
    **overrides
        The keywords, which take the place of a manifest.

    Returns
    -------
    Campaign
        As from `open_campaign`.
    """
    paths, networks = _paths_and_networks(list(items))
    folder = _shared_folder(paths)
    path_names = [(path.relative_to(folder) if path.is_relative_to(folder) else path).as_posix() for path in paths]
    network_names = _network_names(networks, taken=path_names)
    campaign = open_campaign(folder, only=[*path_names, *network_names], needs_gains=False, **overrides)

    by_name = dict(zip(network_names, networks, strict=True))
    problems = Problems()
    files = []
    for file in campaign.sweeps:
        if file.name not in by_name:
            files.append(file)
            continue
        with problems.collect():
            files.append(replace(file, sweep=Sweep.from_network(by_name[file.name], parameter=file.read.parameter)))

    warnings = [*campaign.warnings, *_shared_names(networks)]
    if paths:
        warnings += _unused_files(folder, campaign)
    else:  # the working folder has nothing to do with them
        campaign = replace(campaign, name=campaign.manifest.name or Campaign.name)
    faults = (*campaign.problems, *problems.found)
    return replace(campaign, sweeps=tuple(files), warnings=tuple(warnings), problems=faults)


def _paths_and_networks(items: Sequence[Any]) -> tuple[list[Path], list[Any]]:
    """The items by their kind. The paths are absolute, and each comes once."""
    problems = Problems()
    if not items:
        problems.add(Problem("empty_list_of_sweeps", "The list of sweeps is empty. Check how it was made."))
    paths = []
    networks = []
    for index, item in enumerate(items):
        is_network = hasattr(item, "nports")  # told without importing scikit-rf
        if is_network and item.name:
            networks.append(item)
        elif is_network or isinstance(item, Sweep):
            text = f"has no name to read a distance from. Name a network like los_35cm, or {_BY_DISTANCE}."
            problems.add(Problem.at(f"item {index}", "listed_sweep_without_name", text))
        elif not isinstance(item, str | os.PathLike):
            text = f"a {type(item).__name__} is not a sweep. Give a skrf.Network or a path."
            problems.add(Problem.at(f"item {index}", "listed_object_not_a_sweep", text))
        elif Path(item).is_file():
            paths.append(Path(os.path.normpath(Path(item).absolute())))
        else:
            text = "is not a file. List the sweeps' files, or give one campaign's folder without a list."
            problems.add(Problem.in_file(os.fspath(item), "listed_path_not_a_file", text))
    problems.raise_if_any()
    return list(dict.fromkeys(paths)), networks


def _shared_folder(paths: Sequence[Path]) -> Path:
    """The innermost folder that holds them all, or else the working folder."""
    try:
        return Path(os.path.commonpath([path.parent for path in paths]))
    except ValueError:  # there are none, or they are on two drives
        return Path()


def _network_names(networks: Sequence[Any], taken: Sequence[str]) -> list[str]:
    """Distinct names with a suffix, which scikit-rf drops. The ".56cm" of los_35.56cm must not pass for one."""
    stems = [without_suffix(name) for name in taken]
    for network in networks:
        stems.append(without_suffix(network.name) if has_sweep_suffix(network.name) else network.name)
    stems = distinct_names(stems)[len(taken) :]
    return [f"{stem}.s{network.nports}p" for stem, network in zip(stems, networks, strict=True)]


def _shared_names(networks: Sequence[Any]) -> list[Problem]:
    """scikit-rf keeps no folder in a name, and gives a cascade the name of its first network."""
    counts = Counter(network.name for network in networks)
    text = "several networks have this name, so they are taken as repeats. If they are not, rename them."
    return [Problem.at(name, "networks_share_name", text) for name, count in counts.items() if count > 1]


def _unused_files(folder: Path, campaign: Campaign) -> list[Problem]:
    """A warning of the manifest and the positions table beside the files, which may give other distances."""
    manifest = find_manifest(folder)[1]
    names = [manifest.name] if manifest else []
    names += [name for name in positions_tables(folder) if name not in campaign.other_files]
    if not names:
        return []
    text = "not used, as a list of files was given. If that matters, give their folder."
    return [Problem.in_files(names, "unused_beside_list", text)]
