"""The report in a real browser, with no network. The run is directed and sampled, and too large for one file."""

import json
import random
import re
import shlex
from collections import defaultdict
from types import SimpleNamespace
from urllib.parse import quote, unquote

import numpy as np
import pandas as pd
import pytest
from pages import arguments, column, data_of, search, shows
from support import DAY, START, random_edges, save, settings, stored

import centrality_udfs as cu
from centrality_udfs.analysis.report import facts, networks

pytestmark = pytest.mark.platforms
MARKUP = "</script><img src=x onerror=alert(1)> $a$"
LONELY = "+4917102599"
SERVICE, LEFT, ODD = "+4980012345", "+4916099999", "it's #1 & <b>=%"


def calls_of_a_town():
    """Groups of 20 in pairs, 600 people in all; an island of three; and a service."""
    rng = random.Random(0)

    def number(node):
        return ODD if node == "0.1" else "+49171{:02}5{:02}".format(*map(int, node.split(".")))

    pairs = [(a, b) for a, b, _ in random_edges(1, sizes=(20,) * 30 + (3,), density=3.5)]
    for group in range(30):
        others = [group ^ 1] * 5 + [rng.randrange(30)]
        pairs += [
            (f"{group}.{rng.randrange(20)}", f"{other}.{rng.randrange(10)}") for other in others if other != group
        ]
    pairs = [(number(a), number(b)) for a, b in [*pairs, ("2.5", "2.99")]]
    people = sorted({each for pair in pairs for each in pair})
    pairs += [(b, a) for a, b in pairs[::2]] + [(SERVICE, each) for each in people[:59]]
    return [(*pair, START + rng.randrange(9 * DAY), rng.randrange(1, 900)) for pair in pairs], people


@pytest.fixture(scope="module")
def town(spark, tmp_path_factory):
    folder, (calls, people) = tmp_path_factory.mktemp("report"), calls_of_a_town()
    own = [each for at, each in enumerate(people) if at % 7 != 3 or each in (ODD, LONELY)]
    names = {each: f"Name {at}" for at, each in enumerate(people)} | {own[0]: MARKUP, own[2]: "<b>Bold</b>"}
    seeds = ["+4917102505", people[305], "+4917130500"]
    for name, ids in (("own", own), ("seeds", seeds)):
        pd.DataFrame({"id": ids}).to_csv(folder / f"{name}.csv", index=False)
    pd.DataFrame(names.items(), columns=["id", "name"]).to_csv(folder / "names.csv", index=False)
    chosen = {"graph.directed": True, "records.drop_service": False, "ties.weight": "duration"}
    earlier = [*calls, *((*pair, START, 9000) for each in people[:40] for pair in ((LEFT, each), (each, LEFT)))]
    cu.run(
        spark, save(folder / "before.csv", earlier), folder, settings(chosen, measures="degree", store__report=False)
    )
    files = {
        f"graph.{key}": folder / f"{name}.csv"
        for key, name in (("subscribers", "own"), ("seeds", "seeds"), ("nodes", "names"))
    }
    chosen |= files | {"paths.exact_below": 5, "paths.pivots": 16, "paths.leaders": 0, "communities.resolution": 0.2}
    with pytest.MonkeyPatch.context() as patch:
        for module, name, value in ((networks, "_MOST_PEOPLE", 300), (facts, "TOP", 20)):
            patch.setattr(module, name, value)
        run = cu.run(spark, save(folder / "calls.csv", calls), folder, settings(chosen))
        cu.write_report(run, folder / "around.html", people=[own[0], ODD])
        cu.write_report(run, folder / "lonely.html", people=[LONELY])
        patch.setattr(networks, "_MOST_PEOPLE", 560)
        cu.write_report(run, folder / "roomy.html")
    cu.write_report(run, folder / "shared.html", share=True)
    contacts = defaultdict(dict)
    for src, dst, weight in stored(run, "ties")[["src", "dst", "duration"]].itertuples(index=False):
        contacts[src][dst] = weight
    scores, outsiders = stored(run, "scores").set_index("node"), [SERVICE, LEFT, *set(people) - set(own)]
    return SimpleNamespace(**locals())


@pytest.fixture
def opened(open_file, town):
    return lambda name="report.html", address="", width=1280: open_file(town.folder / name, address, width)


def test_tables_sort_and_sampled_scores_have_intervals(opened):
    page = opened()
    before = list(map(int, column(page, "people", "degree")))
    for falling in (True, False):
        page.locator("#people").get_by_role("button", name="degree").click()
        assert before != list(map(int, column(page, "people", "degree"))) == sorted(before, reverse=falling)
    assert "±" in page.locator("#people").inner_text()


def test_anybody_is_found_or_the_command_is_given(opened, town, cli):
    page, box = (page := opened()), page.get_by_label("Find anybody by id or name")
    held, listed = set(data_of(page)["people"]["id"]), set(column(page, "people", "Id"))
    person, missing = min(held - listed - {None}), min(set(town.own) - held)
    for text in (person, f"0{person[3:6]} {person[6:]}", town.names[person].upper()):
        box.fill(text)
        assert page.locator("#found a").first.inner_text() == town.names[person]
    box.press("Enter")
    assert shows(page, town.names[person])
    for text, code in ((missing, 0), ("-x'; $(date) <img src=x>", 2)):
        box.fill(text)
        words = shlex.split(page.locator("#found-more code").inner_text())
        assert words[-1] == text
        found = cli(*(town.folder if word == "DIR" else word for word in words[1:]))
        assert (found[0], (text if code == 0 else "nobody in this run") in found[1] + found[2]) == (code, True)
    assert missing in opened(address=f"#person={missing}").locator("#found-more").inner_text()


@pytest.mark.parametrize("name", ["report.html", "shared.html"])
def test_print_has_whole_tables_on_white(opened, name):
    page = opened(name, width=700)
    rows = page.locator(".scroll tr").count()
    page.emulate_media(media="print", color_scheme="dark")
    cut = "e => e.scrollHeight > e.clientHeight + 1 || e.scrollWidth > e.clientWidth + 1"
    assert not any(each.evaluate(cut) for each in page.locator(".scroll, #picture-list").all())
    assert page.evaluate("document.documentElement.scrollWidth") == 700
    assert page.locator(".scroll tr:visible").count() == rows
    colours = page.locator("body, th, .card").evaluate_all("all => all.map(e => getComputedStyle(e).backgroundColor)")
    assert set(colours) <= {"rgb(255, 255, 255)", "rgba(0, 0, 0, 0)"}
    assert page.pdf().startswith(b"%PDF")


def test_outsiders_cannot_be_told(opened, town):
    page = opened()
    assert "(service?) outsider" in page.locator("body").inner_text()
    for name in ("report.html", "around.html"):
        text = (town.folder / name).read_text()
        assert [
            each
            for each in town.outsiders
            if each[1:] in text or (re.search(rf"{town.names.get(each)}\b", text) and each in town.names)
        ] == []
    orders = []
    for _ in range(2):
        people = json.loads(networks.pictures(facts.Facts(town.run, for_page=True), []).data)["people"]
        hidden = people["id"].index(None)
        assert (set(people["id"][hidden:]), set(people["rank"][hidden:])) == ({None}, {0})
        orders.append(people["circle"][hidden:])
    assert orders[0] != orders[1]
    with pytest.raises(cu.InputError, match="no subscriber"):
        cu.write_report(town.run, town.folder / "no.html", people=town.outsiders[-1])


def test_a_list_has_the_strongest_ties_or_says_that_it_is_partial(opened, town):
    page, kinds = opened(), set()
    ids = [each for each in data_of(page)["people"]["id"] if each]
    seen = page.evaluate(
        """ids => ids.map(id => {
            draw({ person: people.id.indexOf(id) });
            const text = name => [...document.querySelectorAll(name)].filter(e => !e.hidden).map(e => e.textContent);
            const items = [...document.querySelectorAll("#picture-list li")];
            const ties = items.map(item => [item.firstChild.hash, item.lastChild.textContent]);
            return [ties, text("#picture-partial"), text("#picture-about")[0]];
        })""",
        ids[::3],
    )
    for person, (figures, partial, about) in zip(ids[::3], seen, strict=True):
        true = sorted(town.contacts[person].values(), reverse=True)
        weights = sorted((float(re.search(r"[\d.]+", figure)[0]), other) for other, figure in figures)
        listed = sorted({other: weight for weight, other in weights}.values(), reverse=True)  # the stronger way
        first = re.search(r"after the first (\d+)", "".join(partial))
        sure = int(first[1]) if first else 0 if "stronger" in "".join(partial) else len(listed)
        assert listed[:sure] == pytest.approx(true[:sure], 0.01)
        assert partial or len(listed) == min(len(true), 30)
        assert re.search(rf"\b{len(true)} contacts?, ", about)  # a two-way contact is one
        kinds.add(bool(partial))
    assert kinds == {True, False}
    card = page.locator(".card").first
    person = next(node for node, name in town.names.items() if name == card.locator("h3").inner_text())
    assert f"{len(town.contacts[person])} contacts" in card.inner_text()
    assert town.scores["degree"][person] > len(town.contacts[person])


def test_both_ways_back_and_a_link_for_each_person(opened, town):
    page = opened("around.html")
    assert column(page, "asked-rows", "Person") == [MARKUP, town.names[ODD]]
    assert shows(page, MARKUP)
    assert page.locator("#picture line.own").count() == len(town.contacts[town.own[0]])
    trail = [town.names[ODD]]
    page.locator("#asked-rows a").last.click()
    while shows(page, trail[-1]) and len(trail) < 4:
        names = page.locator("#picture-list a").all_inner_texts()
        place = next(at for at, name in enumerate(names) if name not in trail and "outsider" not in name)
        drawn = page.locator("#picture .disc").evaluate_all("all => all.map(e => people.name[e.__data__.person])")
        (disc := page.locator("#picture .disc circle").nth(drawn.index(names[place]))).hover()
        assert page.locator("#picture-pointed").inner_text().startswith(f"{names[place]}: ")
        disc.click()
        trail.append(names[place])
    page.go_back()
    assert shows(page, trail[2])
    page.locator("nav").get_by_text("Alpha").click()
    for name in trail[1::-1]:
        page.get_by_role("button", name="Back").click()
        assert shows(page, name)
    assert shows(opened("around.html", "#" + page.url.partition("#")[2]), trail[0])
    page.go_back()
    assert shows(page, trail[1])


def test_the_focus_follows_the_keyboard(opened):
    page = opened()
    name = (link := page.locator("#people tbody a").nth(3)).inner_text()
    link.press("Enter")
    assert shows(page, name)
    assert page.evaluate("document.activeElement.id") == "picture-title"
    for _ in range(3):
        page.keyboard.press("Tab")
    assert (contact := page.locator(":focus").inner_text()) == page.locator("#picture-list a").first.inner_text()
    page.keyboard.press("Enter")
    assert shows(page, contact)
    for key in ("Tab", "Tab", "Enter"):
        page.keyboard.press(key)
    assert shows(page, name)


def test_on_a_phone_the_picture_fills_the_width(opened):
    page = opened(width=375)
    page.locator("#people tbody a").first.click()
    box = page.locator("#picture").bounding_box()
    assert (box["width"] > 340, box["height"] > 340) == (True, True)
    for each in (page, opened("shared.html", width=375)):
        assert each.evaluate("document.documentElement.scrollWidth") == 375


def test_a_group_is_found_by_its_number(opened):
    page = opened()
    for table, kind in (("groups", "Community"), ("circle-rows", "Circle")):
        box = page.get_by_label(f"Find a {kind.lower()} or a leader")
        for text in ("2", f"{kind} 2"):
            box.fill(text)
            assert column(page, table, kind) == ["2"]
        box.fill("987")
        assert f"--{kind.lower()}=987" in page.locator(f"#{table}-none").inner_text()
    number = next(each["name"] for each in data_of(page)["communities"] if each["count"] > 1)
    page.get_by_label("Find a community or a leader").fill(number)
    page.locator("#groups tr:visible .key a").click()
    assert shows(page, f"Community {number}")
    leader = page.locator("#picture-list a").first.inner_text()
    page.locator("#picture .group circle").first.click()
    assert shows(page, leader)


def test_the_exposure_list_can_be_acted_on(opened, town):
    page, scores = opened(), town.scores.query("subscriber and not seed").sort_values("exposure", ascending=False)
    assert scores["component"].iloc[0] > 0
    expected = scores.query("component == 0").head(20)
    assert column(page, "exposed-rows", "Id") == expected.index.tolist()
    assert list(map(float, column(page, "exposed-rows", "exposure"))) == pytest.approx(
        expected["exposure"].tolist(), 1e-3
    )
    seeds = [len(town.contacts[each].keys() & town.seeds) for each in expected.index]
    assert list(map(int, column(page, "exposed-rows", "Seeds among them"))) == seeds
    assert f"cannot leave: {(scores['component'] > 0).sum()} of them" in page.locator("body").inner_text()
    page.locator("#exposed-rows tbody a").first.click()
    assert shows(page, town.names[expected.index[0]])
    assert page.locator("#picture .seed").count() >= seeds[0] > 0
    assert len(set(page.locator("#picture-list li", has_text="a seed").locator("a").all_inner_texts())) == seeds[0]


def test_pcc_is_compared_only_inside_a_community(opened, town):
    page = opened()
    chart = page.locator(".pair > div", has_text="Leaders by community")
    leaders = stored(town.run, "communities").sort_values(["size", "community"], ascending=[False, True])["leader"]
    drawn = [text.strip() for text in chart.locator("a").all_text_contents()]
    assert [text[:17] for text in drawn] == [town.names[each][:17] for each in leaders.head(10)]
    assert "pcc" not in page.locator("#people th").all_inner_texts()


def test_every_name_is_a_link_and_one_is_not_many(opened):
    page = opened()
    plain = page.evaluate(
        """() => {
            const walk = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT), found = [];
            while (walk.nextNode()) found.push(walk.currentNode);
            return found.filter(text => !text.parentElement.closest("a, script, #picture, #picture-title"))
                .map(text => text.data).filter(text => /Name \\d/.test(text));
        }"""
    )
    assert plain == []
    links = page.locator("a").evaluate_all("all => all.map(a => a.getAttribute('href') || a.href.baseVal)")
    linked = {unquote(link.removeprefix("#person=")) for link in links if link.startswith("#person=")}
    assert linked <= set(data_of(page)["people"]["id"])
    page.locator(".pair svg a").first.click()
    assert shows(page, page.locator(".pair svg a").first.text_content().strip())
    page = opened("lonely.html", f"#person={quote(LONELY)}")
    text = page.locator("body").inner_text()
    assert ("1 contact, " in text, "1 tie is drawn" in text) == (True, True)
    assert not re.search(r"(?<![\d,.])1 (contacts|people|ties|seeds|records)", text)


def test_one_who_bears_a_name_is_not_said_to_be_the_only_one(opened, town):
    page = opened()
    name = next(name for name in data_of(page)["people"]["name"] if re.fullmatch(r"Name \d{3}", name))
    assert search(page, name) == [name]
    assert "there may be others" in page.locator("#found-more").inner_text()


def test_a_filter_takes_a_leaders_id(opened, town):
    page, leader = opened(), stored(town.run, "communities").nlargest(2, "size").iloc[1]
    page.get_by_label("Find a community or a leader").fill(leader["leader"])
    assert column(page, "groups", "Community") == [str(leader["community"])]


def test_links_go_where_they_say(opened):
    page = opened()
    for _ in range(2):
        page.evaluate("scrollTo(0, 0)")
        page.locator("nav").get_by_text("Data quality").click()
        page.wait_for_function("Math.abs(document.getElementById('quality').getBoundingClientRect().top) < 400")
    label = page.locator("#communities ~ .chart a").first
    number = re.search(r"\d+", label.text_content())[0]
    label.locator("text").first.click()
    assert shows(page, f"Community {number}")


def test_in_print_headings_repeat_and_no_id_or_figure_breaks(opened):
    page = opened(width=700)
    page.emulate_media(media="print")
    broken = page.locator("td").evaluate_all(
        """cells => cells.flatMap(cell => [...cell.childNodes])
            .filter(text => /^[+\\d,.]+$/.test(text.data ?? "")).map(text => {
            const range = document.createRange();
            range.selectNode(text);
            return range.getClientRects().length > 1;
        })"""
    )
    assert set(broken) == {False}
    # Chromium repeats a table's head only if it may not break, and has nothing sticky in it.
    heads = (
        "all => all.map(e => [getComputedStyle(e).position, getComputedStyle(e.closest('thead')).breakInside].join())"
    )
    assert set(page.locator("thead th").evaluate_all(heads)) == {"static,avoid"}


def test_the_leaders_strongest_contacts_are_whole(opened, town):
    page = opened("roomy.html")
    people = data_of(page)["people"]
    first = [people["id"].index(each) for each in column(page, "people", "Id")[:10]]
    assert [people["sure"][at] for at in first] == [min(people["contacts"][at], 30) for at in first]


def test_a_stranger_can_read_the_shared_page(opened, town):
    page = opened("shared.html")
    sizes = [int(each) for each in page.locator("table#communities .people").all_inner_texts()]
    widths = [each.bounding_box()["width"] for each in page.locator("table#communities .bar span").all()]
    assert np.array(widths) / max(widths) == pytest.approx(np.array(sizes) / max(sizes), abs=0.01)
    text = page.locator("body").inner_text().partition("Method")[0]
    assert re.search(r"There are \d+\.", text)
    assert not re.search(r"(?i)\bewc\b|the top\b", text)


def test_on_a_phone_the_charts_can_be_read(opened):
    heights = (
        opened(width=375)
        .locator(".chart text")
        .evaluate_all(
            "all => all.map(e => parseFloat(getComputedStyle(e).fontSize)"
            " * Math.hypot(e.getScreenCTM().a, e.getScreenCTM().b))"
        )
    )
    assert min(heights) >= 9


def test_a_directed_network_shows_who_reaches_whom(opened, town):
    page = opened("roomy.html")
    person = column(page, "people", "Id")[0]
    page.locator("#people tbody a").first.click()
    assert shows(page, town.names[person])
    assert page.locator("#picture-list h4").all_inner_texts() == ["They reach", "They are reached by"]
    calls = [(a, b) for a, b, *_ in town.calls if person in (a, b)]
    ways = {b for a, b in calls if a == person}, {a for a, b in calls if b == person}
    for listed, others in zip(page.locator("#picture-list ol").all(), ways, strict=True):
        names = listed.locator("a").all_inner_texts()
        assert len(names) == len(others)
        assert {each for each in names if "outsider" not in each} == {
            town.names[each] for each in others & set(town.own)
        }
    arrows = sum(page.locator(f"#picture line.own[marker-{end}]").count() for end in ("start", "end"))
    assert arrows == sum(map(len, ways))


def test_a_community_of_one_circle_shows_its_members(opened, town):
    page = opened()
    group = next(each for each in data_of(page)["communities"] if each["count"] == 1)
    page.locator("#groups .key a").get_by_text(group["name"], exact=True).click()
    assert shows(page, f"Community {group['name']}")
    names = page.locator("#picture-list a").all_inner_texts()
    members = town.scores.index[town.scores["community"] == int(group["name"])]
    assert page.locator("#picture .disc").count() == len(names) > 1
    assert {each for each in names if "outsider" not in each} <= {town.names[each] for each in members}


def test_every_column_is_within_the_page_and_no_figure_has_an_exponent(opened):
    page = opened()
    assert not any(page.locator(".scroll").evaluate_all("all => all.map(e => e.scrollWidth > e.clientWidth + 1)"))
    assert not re.search(r"\de[-+]\d", page.locator("body").inner_text())


def test_every_printed_command_runs(opened, town, cli):
    page = opened()
    commands = set(page.locator("code").all_inner_texts())
    search(page, min(set(town.own) - set(data_of(page)["people"]["id"])))
    commands |= set(page.locator("code").all_inner_texts())
    drawn = page.evaluate(
        """() => [...people.id.map((_, person) => ({ person })), ...communities.map((_, community) => ({ community }))]
            .map(view => (draw(view), document.querySelector("#picture-partial:not([hidden]) code")?.textContent))"""
    )
    commands |= set({each.partition("=")[0]: each for each in drawn if each}.values())
    ran = {each: cli(*arguments(each, town.folder)) for each in commands if each.startswith("centrality ")}
    assert {each: found for each, found in ran.items() if found[0] or not (found[1] or " report " in each)} == {}
    assert {each.split()[1] for each in ran} >= {"show", "explain", "report"}
