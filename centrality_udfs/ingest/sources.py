"""From the paths, folders, globs and tables that a user names to a list of files."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

from centrality_udfs.errors import InputError
from centrality_udfs.runtime.files.systems import Entry, Files, committed
from centrality_udfs.runtime.spark.files import files_for

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

TABLE = "table:"
Paths = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]


def as_list(paths: Paths) -> list[str]:
    listed = [os.fspath(paths)] if isinstance(paths, str | os.PathLike) else [os.fspath(path) for path in paths]
    if not listed:
        raise InputError("no input was named; give at least one file, folder or table:NAME")
    return listed


def find(paths: Paths, spark: "SparkSession | None") -> list[Entry]:
    """Every file once, in the order given. Within a folder, names that start with _ or . are not data."""
    found: dict[str, Entry] = {}
    for path in as_list(paths):
        if path.startswith(TABLE):
            found[path] = Entry(path, 0, 0.0, False)
            continue
        files = files_for(path, spark)
        named = files.entry(path)
        if named and not named.is_folder and _is_hidden(named):
            raise InputError(f"Spark skips files whose name starts with _ or ., such as {path}; rename it")
        if not named and not re.search(r"[*?[{]", path):
            raise InputError(f"{path} does not exist; check the path")
        tops = [named] if named else [entry for entry in files.matches(path) if not _is_hidden(entry)]
        folders = {
            top.path if top.is_folder else top.path.rpartition("/")[0] for top in tops if top != named or top.is_folder
        }
        for folder in {re.sub(r"(/data)?(/[^/]+=[^/]*)*$", "", folder, count=1) for folder in folders} - {""}:
            _refuse_table(files, folder)
        inside = [entry for top in tops for entry in _below(files, top)]
        if not inside:
            raise InputError(f"{path} {'holds' if named else 'matches'} no files; check the path")
        found |= {entry.path: entry for entry in inside}
    return list(found.values())


def _is_hidden(entry: Entry) -> bool:
    return entry.name.startswith(("_", ".", "~$"))


def _below(files: Files, entry: Entry) -> Iterator[Entry]:
    if not entry.is_folder:
        yield entry
        return
    children = files.children(entry.path)
    if {"_delta_log", "metadata"} & {child.name for child in children}:
        _refuse_table(files, entry.path)
    for child in committed(files, children):
        if not _is_hidden(child):
            yield from _below(files, child)


def _refuse_table(files: Files, folder: str) -> None:
    kind = ""
    with suppress(Exception):  # it may lie above what the user is allowed to list
        is_iceberg = any(".metadata.json" in each.name for each in files.children(f"{folder}/metadata"))
        kind = "an Iceberg" if is_iceberg else "a Delta" if files.entry(f"{folder}/_delta_log") else ""
    if kind:
        raise InputError(f"{folder} is {kind} table, whose files include deleted rows; read it as table:NAME")
