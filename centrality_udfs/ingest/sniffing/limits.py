"""Limits on what a file expands to on the driver. docs/input.md states them."""

import re
import zlib
from collections import deque
from contextlib import suppress
from typing import IO
from xml.parsers import expat

from centrality_udfs.errors import InputError
from centrality_udfs.runtime.files import lines
from centrality_udfs.runtime.files.systems import Entry
from centrality_udfs.settings import RecordSettings

MOST_COLUMNS = 2000
MOST_SHEET_ROWS = 1 << 20  # as in Excel
MOST_DEPTH = 100
MOST_UNNAMED_NODES = 100_000
MOST_PACKING = 100
# What a cell, and an element of XML or a value of JSON, count for in records.max_workbook_mb at least.
_CELL_BYTES, ELEMENT_BYTES = 10, 20


def check_size(path: str, size: float, settings: RecordSettings) -> None:
    if size > settings.max_workbook_mb * 2**20:
        raise InputError(
            f"{path} unpacks to more than {settings.max_workbook_mb:g} MB, and its format is read "
            "on the driver; save it as CSV, or raise records.max_workbook_mb"
        )


def check_line_length(path: str, text: str, settings: RecordSettings) -> None:
    if max(map(len, re.split(r"[\r\n]", text))) > settings.max_line_bytes:
        raise InputError(
            f"{path} has a line of more than {settings.max_line_bytes:,} bytes; "
            "check that it is a table, or raise records.max_line_bytes"
        )


def check_columns(path: str, count: int) -> None:
    if count > MOST_COLUMNS:
        raise InputError(
            f"{path} has {count:,} columns, and at most {MOST_COLUMNS:,} are read; delete those that are not "
            "needed, such as a stray cell far to the right"
        )


def check_cells(path: str, rows: int, columns: int, settings: RecordSettings) -> None:
    check_columns(path, columns)
    check_size(path, rows * columns * _CELL_BYTES, settings)


def check_declared(path: str, count: int, text: str) -> None:
    """A graph file may declare nodes that it never names."""
    if count > MOST_UNNAMED_NODES + sum(1 for _ in re.finditer(r"[^\s,]+", text)):
        raise InputError(f"{path} declares {count:,} nodes or edges, far more than it names; correct that number")


def check_xml(path: str, content: IO[bytes], settings: RecordSettings) -> None:
    """Checks depth, size and entities before a library builds a tree. What is not XML is left to that library."""
    depth = elements = 0

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal depth, elements
        depth, elements = depth + 1, elements + 1
        if depth > MOST_DEPTH:
            raise InputError(f"{path} is nested more than {MOST_DEPTH} deep, as no export is; check the file")
        if not elements % 10_000:
            check_size(path, elements * ELEMENT_BYTES, settings)

    def end(name: str) -> None:
        nonlocal depth
        depth -= 1

    def entity(*_: object) -> None:
        raise InputError(f"{path} declares XML entities, which no export needs; export it again")

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler, parser.EntityDeclHandler = start, end, entity
    with suppress(expat.ExpatError):
        while piece := content.read(1 << 24):
            parser.Parse(piece)


def check_lines(entry: Entry, packed: IO[bytes]) -> None:
    """Refuses an endless line before Spark starts. Only bytes that compress a second time are suspected of one."""
    packed.seek(entry.size // 2)
    middle = packed.read(1 << 16)
    if 4 * len(zlib.compress(middle)) < len(middle):
        packed.seek(0)
        deque(lines.of_stream(entry.path, packed), 0)
    packed.seek(0)
