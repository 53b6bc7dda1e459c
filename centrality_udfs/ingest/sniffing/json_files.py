"""Where the records of a JSON file are: one on each line, or in lists inside a document that the driver reads whole."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from centrality_udfs.errors import InputError
from centrality_udfs.ingest.parsing.objects import DECODER, as_cell, flat
from centrality_udfs.ingest.reading import SAMPLE_ROWS, Form, Rows, Sample, shown_name
from centrality_udfs.ingest.sniffing import limits
from centrality_udfs.settings import RecordSettings

_START = re.compile(r"\s*([\w.$]+\s*=\s*)?(?=\{|\[\s*[{\[\]])")  # some archives assign the document to a variable
_BETWEEN = re.compile(r"[\s,;]*")
_OPENING = r"^\s*[^{\s]|[\[{,]\s*$"  # a document's first line, as against a damaged one of JSON Lines
_FEWEST_FIELDS = 2  # of a record, and so what tells a list of records from a list of labels
Fields = dict[str, str]


def is_json(head: str) -> bool:
    return bool(_START.match(head))


def samples(
    path: str, head: str, encoding: str, whole: Callable[[], str], settings: RecordSettings
) -> list[list[Sample]]:
    """The file's tables, as `sample_file` gives them. `whole` reads all the text, unless the file is too large."""
    lines = [line for line in head.split("\n")[:SAMPLE_ROWS] if line.strip()]
    objects = [found for found in map(_object_or_none, lines) if found is not None]

    def as_document() -> list[list[Sample]]:
        return _tables(path, _values(path, whole(), settings), settings)

    if not objects or (_object_or_none(lines[0]) is None and re.search(_OPENING, lines[0])):
        return as_document()
    names, rows = as_rows(path, list(map(flat, objects)), settings)
    if encoding != "utf-8":
        return as_document()
    by_line = Sample(path, Form("jsonl", encoding), rows, names)
    if not any(map(_lists_in, objects)):
        return [[by_line]]
    if len(lines) == 1:  # an envelope, or else one record
        tables = as_document()
        return [[*tables[0], by_line]] if len(tables) == 1 else tables
    with suppress(InputError):  # perhaps each line is a page of records
        return [[by_line, *as_document()[0][1:]]]
    return [[by_line]]


def as_rows(path: str, objects: list[Fields], settings: RecordSettings) -> tuple[list[str], Rows]:
    names = list(dict.fromkeys(name for found in objects for name in found))
    limits.check_cells(path, len(objects), len(names), settings)
    if not names:
        raise InputError(f"{path} has only objects without a field; export it again")
    return names, [[found.get(name, "") for name in names] for found in objects]


def _object_or_none(line: str) -> dict | None:
    with suppress(ValueError, RecursionError):
        found = DECODER.decode(line)
        return found if isinstance(found, dict) else None
    return None


def _values(path: str, text: str, settings: RecordSettings) -> list[Any]:
    """One document, or several in a row."""
    limits.check_size(path, sum(map(text.count, "{[,")) * limits.ELEMENT_BYTES, settings)
    found, at = [], _START.match(text).end()  # type: ignore[union-attr]
    while at < len(text):
        try:
            value, at = DECODER.raw_decode(text, at)
        except ValueError as error:
            where = f"from line {getattr(error, 'lineno', 1):,} on"
            raise InputError(f"{path} is not sound JSON {where}, or is cut short; export it again") from None
        found.append(value)
        at = _BETWEEN.match(text, at).end()  # type: ignore[union-attr]
    return found


def _entries(value: Any) -> list[Any]:
    """The records in a list, or in an object that has them under their ids; else nothing."""
    if isinstance(value, dict) and len(value) > 1 and all(re.search(r"\d|^-", key) for key in value):
        value = list(value.values())
    inner = [each for each in value[:SAMPLE_ROWS] if isinstance(each, dict | list)] if isinstance(value, list) else []
    return value if any(len(flat(each) if isinstance(each, dict) else each) >= _FEWEST_FIELDS for each in inner) else []


def _lists_in(value: Any, path: str = "") -> dict[str, list[Any]]:
    """The outermost lists of records, by their paths."""
    if entries := _entries(value):
        return {path: entries}
    if not isinstance(value, dict):
        return {}
    inner = (_lists_in(each, f"{path}.{key}" if path else key) for key, each in value.items())
    return {name: entries for lists in inner for name, entries in lists.items()}


def _tables(path: str, values: list[Any], settings: RecordSettings) -> list[list[Sample]]:
    """Each outermost list is a table. A document without one is a single record."""
    if len(values) > 1:
        values = [[each for value in values for each in (value if isinstance(value, list) else [value])]]
    lists = _lists_in(values[0])
    if not flat(values[0]) or (not lists and [] in _leaves(values[0])):
        return []
    tables = []
    for number, (name, entries) in enumerate((lists or {"": values}).items(), 1):
        own = f"{path}#{number}" if len(lists) > 1 else path
        part = f"the list {shown_name(name, number - 1).replace('column', 'number')}" if len(lists) > 1 else ""
        tables.append([replace(way, part=part) for way in _ways(own, [({}, each) for each in entries], settings)])
    return tables


def _leaves(value: Any) -> list[Any]:
    return [leaf for each in value.values() for leaf in _leaves(each)] if isinstance(value, dict) else [value]


def _ways(
    path: str, entries: list[tuple[Fields, Any]], settings: RecordSettings, notes: tuple = ()
) -> Iterator[Sample]:
    """The entries as records, and then the entries of each list inside them, with the fields around that list."""
    if all(isinstance(each, list) and not _entries(each) for _, each in entries):
        rows = [list(map(as_cell, each)) for _, each in entries]
        limits.check_cells(path, len(rows), max(map(len, rows)), settings)
        yield Sample.of_whole(path, Form("json"), rows, notes=notes)
        return
    inner: dict[str, list[tuple[Fields, Any]]] = defaultdict(list)
    for around, each in entries:
        if lists := _lists_in(each):
            inside = tuple(f"{key}." for key in lists)
            own = {f"outer.{name}": text for name, text in flat(each).items() if name and not name.startswith(inside)}
            fields = around | own
            for name, listed in lists.items():
                inner[name] += [(fields, entry) for entry in listed]
    objects = [(flat(each) if isinstance(each, dict) else {}) | around for around, each in entries]
    names, rows = as_rows(path, objects, settings)
    yield Sample.of_whole(path, Form("json"), rows, names=names, notes=notes)
    for name in sorted(inner, key=lambda name: -len(inner[name])):
        others = sum(len(listed) for other, listed in inner.items() if other != name)
        told = (f"{others:,} entries of other lists beside the one with the records are not read",) if others else ()
        with suppress(InputError):
            yield from _ways(path, inner[name], settings, notes or told)
