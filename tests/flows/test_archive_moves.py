"""Results, history and news follow a campaign's content, wherever it goes."""

import shutil

import pytest
from archives import add_campaign, contents, history, refresh

import friis


@pytest.fixture(scope="module", params=["apart", "beside"])
def processed(request, tmp_path_factory):
    """2024/a has gone from consistent to gain_error, and 2024/b has no history. Results lie under `out`, if any."""
    home = tmp_path_factory.mktemp("moves")
    for gain in ("20", "21"):
        add_campaign(home / "lab", "2024/a", gain=gain)
        add_campaign(home / "lab", "2024/b")
        refresh(home / "lab", home / "out" if request.param == "apart" else None)
    return home


class Lab:
    def __init__(self, home):
        self.root = home / "lab"
        self.out = home / "out" if (home / "out").exists() else None
        self.changes = history(self.results("2024/a"))

    def results(self, path):
        return self.out / path if self.out else self.root / path / "results"

    def move(self, old, new):
        (self.root / new).parent.mkdir(parents=True, exist_ok=True)
        (self.root / old).rename(self.root / new)

    def run_without_news(self):
        """Each campaign's status, from a run that has nothing to tell."""
        overview = refresh(self.root, self.out)
        assert (overview.warnings, overview.changes(), list(overview.new_verdicts())) == ([], [], [])
        return {entry.path: entry.status for entry in overview.entries}

    def has_history(self, path):
        return (self.results(path) / "changes.json").exists()


@pytest.fixture
def lab(processed, tmp_path):
    return Lab(shutil.copytree(processed, tmp_path / "home"))


@pytest.mark.parametrize(("new", "status"), [("2025/x/a", "unchanged"), ("2024/renamed", "processed")])
def test_results_and_history_follow_a_campaign_that_moves(lab, new, status):
    fits = contents(lab.results("2024/a"))["fits.csv"]
    lab.move("2024/a", new)
    assert lab.run_without_news() == {new: status, "2024/b": "unchanged"}
    assert (history(lab.results(new)), lab.results("2024/a").exists()) == (lab.changes, False)
    assert (friis.load(lab.results(new)).name, contents(lab.results(new))["fits.csv"]) == (new.split("/")[-1], fits)


def test_a_newcomer_in_a_renamed_campaigns_place_gets_neither_its_history_nor_a_change(lab):
    lab.move("2024/a", "2024/old")
    add_campaign(lab.root, "new").rename(lab.root / "2024/a")
    assert lab.run_without_news() == {"2024/a": "processed", "2024/b": "unchanged", "2024/old": "processed"}
    assert (history(lab.results("2024/old")), lab.has_history("2024/a")) == (lab.changes, False)


@pytest.mark.parametrize("place_of_a", ["2024/b", "2024/c"], ids=["a swap", "a chain"])
def test_campaigns_that_take_each_others_places_keep_their_own_histories(lab, place_of_a):
    lab.move("2024/a", "aside")
    lab.move("2024/b", "2024/a")
    lab.move("aside", place_of_a)
    assert lab.run_without_news() == {"2024/a": "processed", place_of_a: "processed"}
    assert (history(lab.results(place_of_a)), lab.has_history("2024/a")) == (lab.changes, False)


def test_a_renamed_folder_of_campaigns_is_not_missing(lab):
    lab.move("2024", "old 2024")
    assert lab.run_without_news() == {"old 2024/a": "unchanged", "old 2024/b": "unchanged"}


def test_a_campaign_that_is_measured_anew_keeps_its_history(lab, tmp_path):
    shutil.copytree(add_campaign(tmp_path, "again"), lab.root / "2024/a", dirs_exist_ok=True)
    refresh(lab.root, lab.out)
    assert [change["verdict"]["after"] for change in history(lab.results("2024/a"))] == ["gain_error", "consistent"]
