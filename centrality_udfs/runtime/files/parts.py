"""The Parquet files that together make a table."""

import re
from collections.abc import Iterator

import pyarrow as pa
import pyarrow.parquet

from centrality_udfs.runtime.files.systems import Entry, Files, committed

Contents = dict[str, int]  # the size of each file, by its name
WRITTEN = re.compile(r"\.?(part-(\d+-|empty)|_SUCCESS|_temporary|_committed_|_started_)")  # by us, in a table's folder
PIECE_ROWS = 1 << 18
# Options for writing and reading the checksums of Parquet's pages, which older pyarrow lacks.
_HAS_CHECKSUMS = int(pa.__version__.split(".")[0]) >= 15
CHECKSUMMED = {"write_page_checksum": True} if _HAS_CHECKSUMS else {}
VERIFIED = {"page_checksum_verification": True} if _HAS_CHECKSUMS else {}


def listed(files: Files, folder: str) -> Contents:
    return {entry.name: entry.size for entry in among(files, files.children(folder))}


def among(files: Files, entries: list[Entry]) -> list[Entry]:
    """Gives the entries of a folder that hold the table's rows."""
    return [entry for entry in committed(files, entries) if entry.name.endswith(".parquet")]


def pieces(files: Files, path: str) -> Iterator[pa.Table]:
    """Gives the rows of one file, after a first piece that is empty."""
    with files.open(path) as file:
        parquet = pyarrow.parquet.ParquetFile(file, coerce_int96_timestamp_unit="us", **VERIFIED)
        schema = parquet.schema_arrow
        # Spark's own writer stores instants in a form that has no time zone.
        for column in parquet.schema:
            if column.physical_type == "INT96" and column.path in schema.names:
                schema = schema.set(schema.names.index(column.path), pa.field(column.path, pa.timestamp("us", "UTC")))
        yield schema.empty_table()
        for batch in parquet.iter_batches(PIECE_ROWS):
            yield pa.Table.from_batches([batch]).cast(schema)
