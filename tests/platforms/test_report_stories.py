"""The report in a real browser, on networks whose groups change, whose ids are pseudonyms, or whose names are hard."""

import random
import re
from itertools import combinations
from types import SimpleNamespace

import pandas as pd
import pytest
from pages import arguments, column, data_of, search, shows
from support import DAY, START, save, settings, stored

import centrality_udfs as cu

pytestmark = pytest.mark.platforms
LONG = "Maria de los Dolores Fernández de Córdoba y Álvarez de Toledo Osorio"
NAMES = {"0.0": "Nguyễn Kazi", "1.0": "Sean O'Neill", "2.0": "Ada Byron", "3.0": LONG}


def clique(*groups, size=4):
    return list(combinations([f"{group}.{n}" for group in groups for n in range(size)], 2))


@pytest.fixture(scope="module")
def changed(spark, tmp_path_factory):
    """Three runs. In the second, 30 pairs of cliques merge and a large one splits in three. The third is the same."""
    folder = tmp_path_factory.mktemp("changed")
    steady = [pair for group in range(60, 170) for pair in clique(group)]
    before = [*(pair for group in range(60) for pair in clique(group)), *clique("a", "b", "c", size=6)]
    after = [pair for group in range(0, 60, 2) for pair in clique(group, group + 1)]
    after += [pair for group in "abc" for pair in clique(group, size=6)]
    pd.DataFrame(NAMES.items(), columns=["id", "name"]).to_csv(folder / "names.csv", index=False)
    chosen = settings(graph__nodes=folder / "names.csv")
    for name, edges in (("1", before), ("2", after), ("3", after[::-1])):
        pd.DataFrame([*edges, *steady], columns=["src", "dst"]).to_csv(path := folder / f"{name}.csv", index=False)
        run = cu.run(spark, path, folder / "out", chosen, edges=True)
        if name == "2":
            cu.write_report(second := run, folder / "second.html")
    return SimpleNamespace(folder=folder, out=folder / "out", run=run, second=second)


def test_all_splits_and_mergers_come_first_with_their_leaders(open_file, changed):
    page = open_file(changed.folder / "second.html")
    rows = pd.DataFrame({name: column(page, "fates", name) for name in ("Group", "Change", "Leader now")})
    rows = rows[rows["Group"].str.startswith("community")]
    assert re.fullmatch(r"split into (this and )?\d+, \d+(, \d+)?", rows["Change"].iloc[0])
    assert len(re.findall(r"this|\d+", rows["Change"].iloc[0])) == 3
    assert rows["Change"].str.startswith("merged with").sum() == 30
    assert rows["Leader now"].ne("").all()
    page.locator("#fates tbody a").first.click()
    assert shows(page, rows["Group"].iloc[0].capitalize())


def test_since_a_run_shows_the_changes_since_that_run(open_file, changed, cli):
    assert open_file(changed.out / "report.html").locator("#fates").count() == 0
    assert cli("report", changed.out, "--since", 1, "--out", changed.folder / "since.html")[0] == 0
    assert "merged with" in open_file(changed.folder / "since.html").locator("#fates").inner_text()


@pytest.mark.parametrize(
    ("typed", "node"),
    [
        ("Nguyen Kazi", "0.0"),
        ("Kazi Nguyễn", "0.0"),
        ("Sean O\u2019Neill", "1.0"),
        ("Ada  Byron", "2.0"),
        (LONG, "3.0"),
    ],
)
def test_a_name_is_found_however_it_is_typed(open_file, changed, cli, typed, node):
    assert search(open_file(changed.out / "report.html"), typed)[0][:40] == NAMES[node][:40]
    code, said, _ = cli("explain", changed.out, typed)
    assert (code, node in said) == (0, True)


def test_for_all_prints_more_than_the_page_and_of_the_pages_run(open_file, changed, cli):
    page = open_file(changed.folder / "second.html")
    said = {
        each: cli(*arguments(each, changed.out)) for each in page.locator("code").all_inner_texts() if "DIR" in each
    }
    assert {code for code, _, _ in said.values()} == {0}
    start = f"centrality show DIR --run {changed.second.id} --table communities"
    whole, since = (said[f"{start} {flags}--all"][1] for flags in ("", f"--since {changed.second.info.previous} "))
    assert len(whole.splitlines()) > 143 > len(column(page, "groups", "Community"))
    assert since.count("merged") >= 30
    unlisted = min(
        {*map(str, stored(changed.second, "communities")["community"])} - {*column(page, "groups", "Community")}
    )
    page.get_by_label("Find a community or a leader").fill(unlisted)
    assert cli(*arguments(page.locator("#groups-none code").inner_text(), changed.out))[0] == 0


def test_circles_beyond_the_drawn_ones_can_be_listed(spark, open_file, tmp_path, cli):
    edges = [pair for group in range(15) for pair in (*clique(group, size=6), (f"{group}.0", f"{(group + 1) % 15}.1"))]
    pd.DataFrame(edges, columns=["src", "dst"]).to_csv(path := tmp_path / "edges.csv", index=False)
    cu.run(spark, path, tmp_path / "out", settings(communities__resolution=0.001), edges=True)
    page = open_file(tmp_path / "out/report.html", "#community=0")
    assert shows(page, "Community 0")
    assert "in 15 circles" in page.locator("#picture-about").inner_text()
    code, said, _ = cli(*arguments(page.locator("#picture-partial code").inner_text(), tmp_path / "out"))
    assert (code, len(re.findall(r"(?m)^ *\d+ ", said))) == (0, 15)


@pytest.fixture(scope="module")
def months(spark, tmp_path_factory):
    """Nine months of calls between random people on weekdays, of which one is repeated. Person 7 falls silent."""
    folder, rng = tmp_path_factory.mktemp("months"), random.Random(0)
    days = [day for day in range(270) if pd.Timestamp(START + day * DAY, unit="s").weekday() < 5]
    calls = [
        (*rng.sample(range(100, 140), 2), START + day * DAY + rng.randrange(3600), 60) for day in days for _ in range(9)
    ]
    calls += [(7, other, START + 200 * DAY, 600) for other in range(100, 130)]
    path = save(folder / "calls.csv", [*calls, *calls[:100]])
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("REPORT_KEY", "k" * 40)
        cu.run(spark, path, folder / "keyed", settings(records__key="env:REPORT_KEY"))
    return SimpleNamespace(folder=folder, calls=calls, run=cu.run(spark, path, folder / "plain"))


def test_with_pseudonyms_a_real_id_opens_nobody_else(open_file, months, cli, monkeypatch):
    page = open_file(months.folder / "keyed/report.html")
    ids = data_of(page)["people"]["id"]
    real = next(str(each) for each in range(100, 140) if any(str(each) in pseudonym for pseudonym in ids))
    title = page.locator("#picture-title").inner_text()
    assert search(page, real) == []
    page.keyboard.press("Enter")
    assert shows(page, title)
    page.get_by_label("Find a person or a community").fill(real)
    monkeypatch.setenv("REPORT_KEY", "k" * 40)
    for place in ("#found-more", "#people-none"):
        assert "holds pseudonyms" in page.locator(place).inner_text()
        code, said, _ = cli(*arguments(page.locator(f"{place} code").inner_text(), months.folder / "keyed"))
        assert (code, any(each in said for each in ids)) == (0, True)


def test_a_pseudonym_can_be_read_copied_and_looked_up(open_file, months, cli):
    page = open_file(months.folder / "keyed/report.html")
    lines = "all => all.map(e => e.getClientRects().length)"
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    page.get_by_role("button", name="Copy the id").click()
    assert page.evaluate("navigator.clipboard.readText()") == page.locator("#picture-title").inner_text()
    assert set(page.locator("#picture-list a", has_text=re.compile("^p")).evaluate_all(lines)) == {1}
    for label in (page.locator("#picture text").first, page.locator(".pair svg a").first):
        [whole] = search(page, text := label.text_content().strip())
        assert whole in cli("explain", months.folder / "keyed", text)[1]


def test_the_first_screen_tells_the_days_what_was_left_out_and_how_sure_it_is(open_file, months):
    page = open_file(months.folder / "plain/report.html")
    basis, days = page.locator("#basis").inner_text(), pd.to_datetime([call[2] for call in months.calls], unit="s")
    assert [f"{day:%Y-%m-%d}" in basis for day in (days.min(), days.max())] == [True, True]
    assert ("of the weight" in basis, "100 that repeat another" in basis) == (True, True)
    assert page.locator("#sureness").bounding_box()["y"] < 600
    assert "hardly differ from chance" in page.locator("#sureness").inner_text()
    card = page.locator(".card", has_text="the largest community").inner_text()
    assert ("Perhaps leads" in card, "hardly differ from chance" in card) == (True, True)


def test_a_person_is_found_as_the_page_writes_them(open_file, months):
    page = open_file(months.folder / "plain/report.html")
    written = page.locator(".card h3").first.inner_text()
    assert search(page, written)[0].split()[-1] == written.removeprefix("Person ").split()[-1]
    assert search(page, "Person 136") == ["136"]
    page.get_by_label("Find a person or a community").fill("7")
    assert "(silent) 7" in column(page, "people", "Person")


def test_weekends_are_marked_and_not_called_gaps(open_file, months):
    page = open_file(months.folder / "plain/report.html")
    assert "weekend" in page.locator("h3:text-is('Records per day') ~ .chart").text_content().lower()
