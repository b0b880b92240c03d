"""Whether stored results are still those of the files beside them."""

from pathlib import Path

from ..data.errors import Problem, name_some
from ..data.outcome import CampaignOutcome
from ..instruments.campaign.folder import RESULTS, list_folder, locate
from ..instruments.files import sha256
from .results import result_file


def outdated_warnings(campaign: CampaignOutcome, path: Path) -> list[Problem]:
    """A warning if the `campaign`, which was loaded from `path`, is older than any of its input files."""
    folder = result_file(path).resolve().parent
    changed = _changed_since(campaign, folder.parent) if folder.name == RESULTS else []
    if not changed:
        return []
    text = f"these results are older than {name_some(changed)}. Bring them up to date with `friis run`."
    return [Problem.in_file(str(path), "stale_results", text)]


def _changed_since(campaign: CampaignOutcome, home: Path) -> list[str]:
    """The input files in `home` that were changed, removed or added since the campaign was processed."""
    paths = {name: locate(home, name) for name in campaign.sha256}
    hashes_now = {name: sha256(path.read_bytes()) for name, path in paths.items() if path.is_file()}
    if not any(file in hashes_now or file.rpartition("#")[0] in hashes_now for file in campaign.files):
        return []  # the results have been moved away from their sweeps
    changed = [name for name, digest in campaign.sha256.items() if hashes_now.get(name) != digest]
    unknown = list_folder(home, list(paths.values())).sweeps
    added = [name for name in unknown if name not in campaign.settings.excluded]
    return changed + added
