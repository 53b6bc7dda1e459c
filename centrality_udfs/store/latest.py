"""The newest scores at a fixed path. They are one file, which any storage replaces as a whole."""

import tempfile

import pyarrow as pa
import pyarrow.parquet

from centrality_udfs.fileio.checksums import CHECKSUMMED
from centrality_udfs.progress import log
from centrality_udfs.store import queries
from centrality_udfs.store.catalog import AS_OF, MARK
from centrality_udfs.store.manifest import FORMAT_VERSION
from centrality_udfs.store.runs import Run, Store, read_batches

FOLDER, FILE = "latest", "scores.parquet"
_VERSION = b"centrality-udfs.format_version"  # in the footer, where it also marks the file as ours to replace


def write(run: Run) -> None:
    """Unless a later run has been published meanwhile."""
    store, path = run._store, f"{run._store.root}/{FOLDER}/{FILE}"
    if _is_foreign(store, path):
        log.warning(f"{path} is not ours and is left alone; move it away, or set store.latest=false")
        return
    pieces = (_stamped(run, piece) for piece in read_batches(run, "scores"))
    with tempfile.NamedTemporaryFile(suffix=".parquet") as local:
        schema, options = next(pieces).schema, {"use_dictionary": [MARK, AS_OF], "write_statistics": False}
        with pyarrow.parquet.ParquetWriter(local.name, schema, **options, **CHECKSUMMED) as writer:
            for piece in pieces:
                writer.write_table(piece)
        if store.published().run == run._id:
            store.files.put(local.name, path)


def delete(store: Store) -> None:
    """With what a writer that died has left of another."""
    for entry in store.files.children(f"{store.root}/{FOLDER}"):
        if entry.name.startswith(f".{FILE}.") or (entry.name == FILE and not _is_foreign(store, entry.path)):
            store.files.delete(entry.path)


def _stamped(run: Run, scores: pa.Table) -> pa.Table:
    """Spark's own writer leaves times without their zone."""
    columns, utc = {name: scores[name] for name in scores.column_names}, pa.timestamp("us", "UTC")
    if queries.silent_before(run) is not None:
        columns["last_seen"] = columns["last_seen"].cast(utc)
    state = run.manifest["state"]
    stamps = {MARK: pa.scalar(run._id), AS_OF: pa.scalar(state and state["as_of"], utc)}
    columns |= {name: pa.repeat(value, len(scores)) for name, value in stamps.items()}
    return pa.table(columns, metadata={_VERSION: str(FORMAT_VERSION)})


def _is_foreign(store: Store, path: str) -> bool:
    """A file that cannot be read is ours, and damaged."""
    if (entry := store.files.entry(path)) is None or entry.is_folder:
        return entry is not None
    with store.files.open(path) as file:
        try:
            return _VERSION not in (pyarrow.parquet.read_metadata(file).metadata or {})
        except (pa.ArrowInvalid, OSError):
            return False
