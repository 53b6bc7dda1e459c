"""Reads the files of a stored table, and checks that they are still those that were written."""

import math
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from centrality_udfs.errors import InputError
from centrality_udfs.folder.tables import View
from centrality_udfs.runtime.files import parts
from centrality_udfs.runtime.files.parts import VERIFIED, Contents
from centrality_udfs.runtime.files.systems import Entry, Files

Wanted = Mapping[str, pa.Array] | None  # values by column; a file that has none of them is not read
_UNREADABLE = "has changed since it was written, and cannot be read"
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
    """Turns an error in reading a stored file into `Damaged`."""
    try:
        yield
    except PermissionError:
        raise
    except (pa.ArrowInvalid, OSError):
        raise Damaged(path, _UNREADABLE) from None


def faults(files: Files, folder: str, recorded: Contents | None, fewest_rows: int = 0) -> Iterator[Damaged]:
    """Compares a table's files with the `recorded` ones. If there is no record, their rows are counted instead."""
    entries = files.children(folder)
    try:
        found = {entry.name: entry.size for entry in parts.among(files, entries)}
    except (ValueError, KeyError):
        yield Damaged(folder, "has a list of committed files that cannot be read")
        return
    if recorded:
        for name in sorted(found.keys() | recorded.keys()):
            if name not in found:
                yield Damaged(f"{folder}/{name}", "is missing")
            elif name not in recorded:
                yield Damaged(f"{folder}/{name}", "was not written by the run")
            elif found[name] != recorded[name]:
                yield Damaged(f"{folder}/{name}", f"has {found[name]:,} bytes, and was written with {recorded[name]:,}")
    else:
        yield from _unrecorded_faults(files, folder, list(found), fewest_rows)
    for entry in entries:
        crc = re.fullmatch(r"\.(.*)\.crc", entry.name)
        if crc and crc[1] in found and not _fits(files, entry, found[crc[1]]):
            yield Damaged(entry.path, BAD_CHECKSUM)


def unreadable(files: Files, folder: str) -> Iterator[Damaged]:
    """Reads every page, and so finds the damage that leaves a size as it was."""
    for name in parts.listed(files, folder):
        try:
            with files.open(f"{folder}/{name}") as file:
                for _ in pyarrow.parquet.ParquetFile(file, **VERIFIED).iter_batches():
                    pass
        except (pa.ArrowException, OSError, ValueError):
            yield Damaged(f"{folder}/{name}", _UNREADABLE)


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
    """Hadoop's .crc file has a header of eight bytes, which ends in the chunk size, and four bytes for each chunk."""
    if checksum.size == 8 + 4 * math.ceil(size / 512):
        return True
    chunk = int.from_bytes(files.read(checksum.path)[4:8], "big")
    return checksum.size == 8 + 4 * math.ceil(size / max(chunk, 1))


def file_pieces(
    files: Files, path: str, columns: list[str] | None, view: View | None = None, wanted: Wanted = None
) -> Iterator[pa.Table]:
    """A stored file's rows, or those of a view, after an empty piece that has their columns."""
    with reading(path), files.open(path) as file:
        parquet = pyarrow.parquet.ParquetFile(file, coerce_int96_timestamp_unit="us", **VERIFIED)
        shown = columns or (list(view.columns) if view else parquet.schema_arrow.names)
        yield parquet.schema_arrow.empty_table().select(shown)
        if wanted:
            keys = parquet.read(list(wanted))
            if not any(pc.is_in(keys[name], wanted[name]).combine_chunks().true_count for name in wanted):
                return
        for batch in parquet.iter_batches(parts.PIECE_ROWS, columns=[*shown, "fate"] if view else shown):
            piece = pa.Table.from_batches([batch])
            yield (piece.filter(pc.field("fate") == view.fate) if view else piece).select(shown)
