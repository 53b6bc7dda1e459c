import shutil

import pytest


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))


@pytest.fixture
def open_file(browser):
    """In every test, nothing is fetched, nothing goes wrong, and no name becomes markup."""
    trouble, pages = [], []

    def open_page(path, address="", width=1280):
        page = browser.new_context(offline=True, viewport={"width": width, "height": 800}).new_page()
        page.set_default_timeout(10_000)
        page.on("console", lambda message: trouble.append(message.text))
        for event in ("pageerror", "dialog"):
            page.on(event, lambda found: trouble.append(found))
        page.on("request", lambda request: request.url.startswith("file:") or trouble.append(request.url))
        page.goto(path.as_uri() + address)
        pages.append(page)
        return page

    yield open_page
    for page in pages:
        assert page.locator("img").count() == page.locator("b:text-is('Bold')").count() == 0
        page.close()
    assert trouble == []
