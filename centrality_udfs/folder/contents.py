"""The files of a stored table, and whether they are still those that were written."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import pyarrow as pa
import pyarrow.parquet

from centrality_udfs.errors import InputError
from centrality_udfs.runtime.files import parts
from centrality_udfs.runtime.files.checksums import VERIFIED
from centrality_udfs.runtime.files.parts import Contents
from centrality_udfs.runtime.files.systems import Entry, Files

ADDED_BEFORE = "the file was added before"
BAD_CHECKSUM = "is a checksum that does not fit its file"


class Damaged(InputError):
    """Something that a run stored is missing or has changed."""

    def __init__(self, path: str, fault: str) -> None:
        super().__init__(path, fault)
        self.path, self.fault = path, fault

    def __str__(self) -> str:
        root = self.path.rpartition("/runs/")[0]
        return (
            f"{self.path} {self.fault}; put it back from a backup, or run `centrality check {root}`, which says "
            "whether it can be rebuilt from the kept records, or which earlier run to restore"
        )


@contextmanager
def reading(path: str) -> Iterator[None]:
    """Around the reading of a stored file."""
    try:
        yield
    except PermissionError:
        raise
    except (pa.ArrowInvalid, OSError):
        raise Damaged(path, "has changed since it was written, and cannot be read") from None


def faults(files: Files, folder: str, recorded: Contents | None, fewest_rows: int = 0) -> Iterator[Damaged]:
    """Format versions 1 and 2 `recorded` nothing. There each file must open, and together have the `fewest_rows`."""
    entries = files.children(folder)
    try:
        found = {entry.name: entry.size for entry in parts.among(files, entries)}
    except (ValueError, KeyError):
        yield Damaged(folder, "has a list of committed files that cannot be read")
        return
    for name in sorted(found.keys() | recorded.keys()) if recorded else ():
        if name not in found:
            yield Damaged(f"{folder}/{name}", "is missing")
        elif name not in (sizes := recorded or {}):
            yield Damaged(f"{folder}/{name}", "was not written by the run")
        elif found[name] != sizes[name]:
            yield Damaged(f"{folder}/{name}", f"has {found[name]:,} bytes, and was written with {sizes[name]:,}")
    if not recorded:
        yield from _unrecorded_faults(files, folder, list(found), fewest_rows)
    for entry in entries:
        of = re.fullmatch(r"\.(.*)\.crc", entry.name)
        if of and of[1] in found and not _fits(files, entry, found[of[1]]):
            yield Damaged(entry.path, BAD_CHECKSUM)


def unreadable(files: Files, folder: str) -> Iterator[Damaged]:
    """Reads every page, and so finds the damage that leaves a size as it was."""
    for name in parts.listed(files, folder):
        try:
            with files.open(f"{folder}/{name}") as file:
                for _ in pyarrow.parquet.ParquetFile(file, **VERIFIED).iter_batches():
                    pass
        except (pa.ArrowException, OSError, ValueError):
            yield Damaged(f"{folder}/{name}", "has changed since it was written, and cannot be read")


def fewest_rows(manifest: Mapping[str, Any], table: str) -> int:
    """As far as a run's figures tell."""
    counts, figures = manifest["counts"], manifest["network"]
    if "versions" not in manifest:  # a copy that `forget` made, with the figures of the original
        return counts["read"] if table == "records" else 0
    ties = counts.get("pairs", 0) - counts.get("forgotten_pairs", 0) - counts.get("one_way_pairs", 0)
    known = {
        "records": counts["read"] - counts["reasons"].get("duplicates", {}).get(ADDED_BEFORE, 0),
        "totals": counts.get("pairs"),
        "ties": 0 if manifest["settings"]["records.drop_service"] else 2 * ties,
        "scores": figures["nodes"],
        "communities": figures["communities"],
        "circles": figures.get("circles"),
    }
    return int(known.get(table) or 0)


def _unrecorded_faults(files: Files, folder: str, names: list[str], fewest: int) -> Iterator[Damaged]:
    rows = 0
    for name in names:
        try:
            with files.open(f"{folder}/{name}") as file:
                rows += pyarrow.parquet.read_metadata(file).num_rows
        except (pa.ArrowException, OSError):
            yield Damaged(f"{folder}/{name}", "is cut short, or is not Parquet")
            return
    if not names:
        yield Damaged(folder, "has lost its files")
    elif rows < fewest:
        yield Damaged(folder, f"has lost a file: it holds {rows:,} of {fewest:,} rows")


def _fits(files: Files, checksum: Entry, size: int) -> bool:
    """Hadoop's: eight bytes that give a step, and four for each step of the file."""
    if checksum.size == 8 + 4 * -(-size // 512):
        return True
    return checksum.size == 8 + 4 * -(-size // max(int.from_bytes(files.read(checksum.path)[4:8], "big"), 1))
