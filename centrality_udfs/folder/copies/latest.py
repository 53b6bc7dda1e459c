"""The copies of the newest scores and the newest report, which lie at fixed paths."""

import uuid
from collections.abc import Iterator

import pyarrow as pa
import pyarrow.parquet

from centrality_udfs.folder import queries
from centrality_udfs.folder.manifest import FORMAT_VERSION
from centrality_udfs.folder.run import Run
from centrality_udfs.folder.scans import read_batches
from centrality_udfs.folder.store import Store
from centrality_udfs.graph.columns import AS_OF, MARK
from centrality_udfs.runtime.files import parts
from centrality_udfs.runtime.files.replacing import drafts_of, new_file, write_pieces
from centrality_udfs.runtime.progress import log

SCORES, REPORT = "latest/scores.parquet", "report.html"
NOT_OURS = "was not written by centrality, and keeps the newest copy out"
_VERSION = b"centrality-udfs.format_version"  # in the footer, where it also marks the file as ours to replace
_REPORT_MARK = b'<meta name="generator" content="centrality-udfs">'


def write(run: Run) -> None:
    """Writes the copies. It also deletes a copy that the run does not have, and what other writers have begun."""
    store = run.store
    for name in (REPORT, SCORES):
        path = f"{store.root}/{name}"
        for draft in drafts_of(store.files, path):
            store.files.delete(draft.path)
        if _is_foreign(store, name):
            if _has(run, name):
                log.warning(f"{path} {NOT_OURS}; `centrality check --repair` moves it aside")
        elif not _has(run, name):
            store.files.delete(path)
        else:
            with new_file(store.files, path) as file:
                if name == REPORT:
                    file.write(store.files.read(f"{run.path}/{REPORT}"))
                else:
                    pieces = (_stamped(run, piece) for piece in read_batches(run, "scores"))
                    write_pieces(file, pieces, use_dictionary=[MARK, AS_OF])


def faults(run: Run) -> Iterator[tuple[str, str]]:
    """The path of each copy that is not of this run, and what is wrong with it."""
    store = run.store
    for name in (REPORT, SCORES):
        path = f"{store.root}/{name}"
        if _is_foreign(store, name):
            if _has(run, name):
                yield path, NOT_OURS
        elif store.files.entry(path) is None:
            if _has(run, name):
                yield path, "is missing"
        elif not (_has(run, name) and _is_copy_of(run, name)):
            yield path, "is damaged, or is not that of the newest run"


def move_aside(store: Store, path: str) -> None:
    """Gives a foreign file a name that readers of the folder pass over."""
    folder, _, name = path.rpartition("/")
    with new_file(store.files, f"{folder}/_{uuid.uuid4().hex[:8]}-{name}") as file:
        file.write(store.files.read(path))
    store.files.delete(path)


def _has(run: Run, name: str) -> bool:
    if name == SCORES:
        return run.settings.store.latest
    return run.store.files.entry(f"{run.path}/{REPORT}") is not None


def _is_copy_of(run: Run, name: str) -> bool:
    files = run.store.files
    path = f"{run.store.root}/{name}"
    if name == REPORT:
        return files.read(path) == files.read(f"{run.path}/{REPORT}")
    try:
        runs = [(len(piece), set(piece[MARK].unique().to_pylist())) for piece in parts.pieces(files, path)]
    except (pa.ArrowException, OSError, KeyError):
        return False
    is_whole = sum(rows for rows, _ in runs) == run.info.people
    return is_whole and all(ids <= {run.id} for _, ids in runs)


def _stamped(run: Run, scores: pa.Table) -> pa.Table:
    """The scores with the run's id and `as_of`."""
    columns = {name: scores[name] for name in scores.column_names}
    utc = pa.timestamp("us", "UTC")  # Spark's own writer leaves times without their zone
    if queries.silent_before(run) is not None:
        columns["last_seen"] = columns["last_seen"].cast(utc)
    stamps = {MARK: pa.scalar(run.id), AS_OF: pa.scalar(run.info.as_of_micros, utc)}
    columns |= {name: pa.repeat(value, len(scores)) for name, value in stamps.items()}
    return pa.table(columns, metadata={_VERSION: str(FORMAT_VERSION)})


def _is_foreign(store: Store, name: str) -> bool:
    """Whether the file is somebody else's. Unreadable scores and an empty report count as damaged copies."""
    path = f"{store.root}/{name}"
    entry = store.files.entry(path)
    if entry is None or entry.is_folder:
        return entry is not None
    if name == REPORT:
        return entry.size > 0 and _REPORT_MARK not in store.files.read(path)
    with store.files.open(path) as file:
        try:
            schema = pyarrow.parquet.read_schema(file)
        except (pa.ArrowInvalid, OSError):
            return False
    return _VERSION not in (schema.metadata or {}) and MARK not in schema.names
