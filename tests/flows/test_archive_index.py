import os
from datetime import timedelta
from urllib.parse import urlsplit
from urllib.request import url2pathname

import pytest
from archives import add_campaign, horn_archive, refresh, write_horn
from browser import chromium, open_page

from friis.flows.batch.overview import render_index
from friis.flows.batch.record import open_archive
from friis.flows.batch.schedule import expect_runs

HOSTILE = "<img src=x onerror=alert(1)> & %{y}"
ODD_FOLDER = "50% #1 & more"

pytestmark = pytest.mark.browser


@pytest.fixture(scope="module")
def index(tmp_path_factory):
    """Horn A is truly 19 dBi. One campaign disagrees, one fails, one changed, and one has a single antenna's id."""
    root = tmp_path_factory.mktemp("archive")
    for number, (ids, extra_db) in enumerate([("AB", 1), ("AB", 1), ("AB", 4), ("AB", 1), ("BC", 0), ("CA", 1)], 7):
        add_campaign(root, f"run{number}", ids=ids, extra_db=extra_db, top=f"date = 2024-{number:02}-15")
    add_campaign(root, ODD_FOLDER, '"../horn.csv"', ids=(HOSTILE, "E"), top=f'name = "{HOSTILE}"\ndate = 2020-02-02')
    add_campaign(root, "broken", ids="DE")
    add_campaign(root, "nameless")
    (add_campaign(root, "loose") / "campaign.toml").unlink()
    write_horn(root / "horn.csv", 20)
    refresh(root, root / "out")
    write_horn(root / "horn.csv", 17)
    (root / "broken/35.56cm.s2p").write_text("")
    (root / "out/index.html").write_text(render_index(refresh(root, root / "out")), encoding="utf-8")
    return root / "out/index.html"


@pytest.fixture(scope="module")
def browser():
    with chromium() as started:
        yield started


@pytest.fixture(scope="module")
def opened(browser, index):
    with open_page(browser, index) as opened:
        yield opened


def column(page, number):
    return page.locator(f"#campaigns tbody td:nth-child({number})").all_inner_texts()


def test_it_opens_offline_with_its_figures_drawn_and_users_text_as_text(opened):
    assert (opened.problems, opened.figures(), opened.undrawn()) == ([], ["antennas", "pairs"], [])
    assert HOSTILE in opened.page.inner_text("#antennas")
    assert opened.page.locator("img").count() == 0


def test_the_verdicts_are_counted_at_the_top(opened):
    assert opened.page.locator("#glance .tag").all_inner_texts() == ["6 gain_error", "2 consistent", "1 failed"]


def test_a_failed_campaign_shows_its_reason_and_its_earlier_result_as_such(opened):
    assert "35.56cm.s2p: is empty" in opened.page.inner_text("#attention")
    assert "loose: has sweeps but no campaign.toml" in opened.page.inner_text("#attention")
    assert "failed earlier result: consistent" in opened.page.inner_text("tr.earlier")


def test_every_campaign_links_to_its_result(opened):
    links = opened.page.eval_on_selector_all("#campaigns a, #changes a", "links => links.map(link => link.href)")
    assert len(links) == 10
    assert all(os.path.isfile(url2pathname(urlsplit(link).path)) for link in links)  # noqa: PTH113


def test_numbers_sort_as_numbers_and_names_as_people_count(opened):
    page = opened.page
    page.get_by_role("button", name="Peak gain error").click()
    assert [round(float(text)) for text in column(page, 10)] == [-6, 0, 0, 0, 1, 1, 1, 1, 4]
    page.get_by_role("button", name="Peak gain error").click()
    assert column(page, 1)[0] == "run9"
    page.get_by_role("button", name="Campaign").click()
    assert column(page, 1)[-6:] == [f"run{number}" for number in range(7, 13)]
    page.get_by_role("button", name="Date").click()
    assert column(page, 4)[::8] == ["2020-02-02", ""]


def test_a_change_shows_its_cause_verdicts_and_numbers(opened):
    text = " ".join(opened.page.inner_text("#changes").split())
    assert "../horn.csv changed. consistent → gain_error" in text
    before, after = text.partition("ABG over the band intercept_db ")[2].split()[:2]
    assert float(after) - float(before) == pytest.approx(-6, abs=0.01)


def test_the_figures_show_an_antennas_error_and_a_pairs_over_time(opened):
    assert opened.traces("antennas")[1]["y"] == pytest.approx([1] * 10, abs=0.1)
    opened.page.select_option("#figure-pairs select", "A and B")
    used, odd = opened.traces("pairs")
    assert (used["x"], odd["x"]) == (["2024-07-15", "2024-08-15", "2024-10-15"], ["2024-09-15"])
    assert used["y"] + odd["y"] == pytest.approx([1, 1, 1, 4], abs=0.1)
    assert opened.page.inner_text("#disagreeing").startswith("run9")
    assert "nameless" in opened.page.text_content("#left-out")


def test_the_index_says_when_the_last_run_ended_and_warns_once_the_next_is_overdue(browser, tmp_path):
    root = horn_archive(tmp_path, "a")
    expect_runs(open_archive(root, None), "0 2 * * *", "UTC")
    ended = refresh(root).ended
    due = (ended - timedelta(hours=2)).replace(hour=2, minute=0) + timedelta(days=1)
    with open_page(browser, root / "index.html") as opened:
        assert f"ended on {ended:%Y-%m-%d at %H:%M} UTC" in opened.page.locator("#last-run").text_content()
        for late, warns in ((timedelta(minutes=30), False), (timedelta(hours=2), True)):
            opened.page.clock.set_fixed_time(due + late)
            opened.page.reload()
            assert opened.page.locator("#overdue").is_visible() == warns
    expect_runs(open_archive(root, None), "never", None)
    refresh(root)
    assert 'id="overdue"' not in (root / "index.html").read_text(encoding="utf-8")
