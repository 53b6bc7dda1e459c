"""Reads a report that is open in the browser."""

import json
import shlex


def data_of(page):
    return json.loads(page.locator("#network-data").text_content())


def shows(page, title):
    page.wait_for_function("title => document.getElementById('picture-title').textContent === title", arg=title)
    return True


def column(page, table, heading):
    place = page.locator(f"#{table} th").all_inner_texts().index(heading) + 1
    return page.locator(f"#{table} tbody tr:visible td:nth-child({place})").all_inner_texts()


def search(page, text):
    """The names that the search box lists."""
    page.get_by_label("Find anybody by id or name").fill(text)
    return page.locator("#found a").all_inner_texts()


def arguments(command, folder):
    """A printed command, as a reader would fill it in."""
    places = {"DIR": folder, "FILE.html": folder / "asked.html"}
    return [places.get(word, word) for word in shlex.split(command)[1:]]
