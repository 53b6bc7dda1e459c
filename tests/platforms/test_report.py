"""The report in a real browser, with no network."""

import shutil

import pytest
from support import random_edges, settings

import centrality_udfs as cu

pytestmark = pytest.mark.platforms
MARKUP = "</script><img src=x onerror=alert(1)> $a$"


def test_sorts_searches_follows_ties_and_shows_markup_as_text(spark, tmp_path):
    from playwright.sync_api import sync_playwright

    edges = random_edges(1, sizes=(40, 4), weights=None)
    (tmp_path / "edges.csv").write_text("".join(f"{a},{b},{w}\n" for a, b, w in [("src", "dst", "weight"), *edges]))
    (tmp_path / "names.csv").write_text(f"id,name\n0.0,{MARKUP}\n0.1,<b>Bold</b>\n")
    chosen = settings(graph__nodes=tmp_path / "names.csv", paths__exact_below=5, paths__pivots=16)
    cu.run(spark, tmp_path / "edges.csv", tmp_path, chosen, edges=True)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page, trouble, requests = browser.new_context(offline=True).new_page(), [], []
        page.on("console", lambda message: trouble.append(message.text))
        for event in ("pageerror", "dialog"):
            page.on(event, lambda found: trouble.append(found))
        page.on("request", lambda request: requests.append(request.url))
        page.goto((tmp_path / "report.html").as_uri())

        def degrees():
            return [int(text) for text in page.locator("#people tbody td:nth-child(9)").all_inner_texts()]

        before = degrees()
        for falling in (True, False):
            page.locator("#people").get_by_role("button", name="degree").click()
            assert before != degrees() == sorted(before, reverse=falling)
        page.get_by_label("Find a person or a community").fill("onerror")
        assert page.locator("#people tbody tr:visible td:first-child").all_inner_texts() == [MARKUP]
        assert page.locator("img").count() == page.locator("b:text-is('Bold')").count() == 0
        assert "±" in page.locator("#people").inner_text()

        page.locator("#people").get_by_role("button", name=MARKUP).click()
        assert page.locator("#picture-title").inner_text() == MARKUP
        names = {"0.0": MARKUP, "0.1": "<b>Bold</b>"}
        contacts = {names.get(each, each) for a, b, _ in edges if "0.0" in (a, b) for each in (a, b)} - {MARKUP}
        assert set(page.locator("#picture-list button").all_inner_texts()) == contacts
        assert page.locator("#picture line.own").count() == len(contacts)
        disc = page.locator("#picture .disc circle").nth(1)
        disc.hover()
        strongest = page.locator("#picture-list button").first.inner_text()
        assert page.locator("#picture-pointed").inner_text().startswith(f"{strongest}: ")
        disc.click()
        assert page.locator("#picture-title").inner_text() == strongest
        assert MARKUP in page.locator("#picture-list button").all_inner_texts()
        page.get_by_role("button", name="Back").click()
        assert page.locator("#picture-title").inner_text() == MARKUP
        page.locator("#groups [data-community]").first.click()
        assert page.locator("#picture-title").inner_text() == "Community 0"
        page.locator("#picture .group circle").first.click()
        assert page.locator("#picture-title").inner_text() == page.locator("#groups td:nth-child(3)").first.inner_text()
        assert page.locator("img").count() == page.locator("b:text-is('Bold')").count() == 0
        assert (trouble, requests) == ([], [(tmp_path / "report.html").as_uri()])
