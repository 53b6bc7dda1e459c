"""Lists the files behind the paths, folders, globs and tables that a user names."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import takewhile
from typing import TYPE_CHECKING
from urllib.parse import unquote

from centrality_udfs.errors import InputError
from centrality_udfs.runtime.files.systems import Entry, Files, committed
from centrality_udfs.runtime.spark.files import files_for

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

TABLE, WHERE = "table:", " where "
_DATE_PARTS = ("year", "month", "day")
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
        folders = {top.path for top in tops if top.is_folder}
        folders |= {top.path.rpartition("/")[0] for top in tops if not (named or top.is_folder)}
        for folder in {re.sub(r"(/data)?(/[^/]+=[^/]*)*$", "", folder, count=1) for folder in folders} - {""}:
            _refuse_table(files, folder)
        inside = [entry for top in tops for entry in _below(files, top)]
        if not inside:
            raise InputError(f"{path} {'holds' if named else 'matches'} no files; check the path")
        found |= {entry.path: entry for entry in inside}
    return list(found.values())


def with_condition(paths: Paths, condition: str | None) -> list[str]:
    """The paths of tables, of which only the rows that meet the condition are to be read."""
    listed = as_list(paths)
    if condition is None or (condition == "" and not any(path.startswith(TABLE) for path in listed)):
        return listed
    if not isinstance(condition, str) or not condition.strip():
        raise InputError("--where is empty or is not text; give a condition such as dt = '2025-03-01'")
    if not all(path.startswith(TABLE) for path in listed):
        raise InputError("--where limits a table: input; of files, name only those that are to be read")
    return [f"{path}{WHERE}{condition.strip()}" for path in listed]


def without_condition(path: str) -> str:
    return path.partition(WHERE)[0] if path.startswith(TABLE) else path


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
        if any(".metadata.json" in each.name for each in files.children(f"{folder}/metadata")):
            kind = "an Iceberg"
        elif files.entry(f"{folder}/_delta_log"):
            kind = "a Delta"
    if kind:
        raise InputError(f"{folder} is {kind} table, whose files include deleted rows; read it as table:NAME")


def folder_values(path: str) -> dict[str, str]:
    """The partition columns in a path such as type=sms/part-0.parquet. A year, a month and a day become a `date`."""
    folders = list(takewhile(lambda folder: "=" in folder[1:], reversed(without_condition(path).split("/")[:-1])))
    pairs = (map(unquote, folder.split("=", 1)) for folder in reversed(folders))
    values = {name: "" if value == "__HIVE_DEFAULT_PARTITION__" else value for name, value in pairs}
    parts = [name for part in _DATE_PARTS for name in values if name.lower() == part and values[name].isdigit()]
    if len(parts) == len(_DATE_PARTS):
        values["date"] = "-".join(values.pop(name).zfill(2) for name in parts)
    return values


def folder_value(name: str, path: str) -> str:
    return folder_values(path).get(name, "")
