"""Reading what was published: an output folder, and each run in it. docs/storage.md describes the format."""

import os
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from centrality_udfs.errors import InputError, nearest
from centrality_udfs.spark.files import committed, files_for, for_spark
from centrality_udfs.store.log import Log, Published
from centrality_udfs.store.manifest import decoded
from centrality_udfs.store.tables import VIEWS, View

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession


class Run:
    """A published run, as `run`, `update` and `open_run` give it.

    Attributes:
        manifest: Its manifest.json: the settings, the accounting of the records, the network's figures.
        path: Its folder.

    >>> run = cu.open_run(spark, "out")
    >>> run.manifest["counts"]["used"], run.table("scores").count()
    (7, 6)
    """

    def __init__(self, store: "Store", run_id: str, manifest: dict[str, Any] | None = None) -> None:
        self._store, self.path = store, store.folder(run_id)
        file = f"{self.path}/manifest.json"
        self.manifest: dict[str, Any] = manifest or decoded(store.files.read(file), file)

    @property
    def tables(self) -> list[str]:
        """The names that `table` takes."""
        return [*self.manifest["tables"], "edges" if self.manifest["input"] == "edges" else "calls", "rejects"]

    def table(self, name: str) -> "DataFrame":
        """One of the run's tables, in the session that the run was opened with."""
        stored, _ = self._locate(name)
        assert self._store.spark is not None
        frame = self._store.spark.read.parquet(for_spark(stored))
        return view(frame, name, self.manifest["counts"]) if name in VIEWS else frame

    def previous(self) -> "Run | None":
        """The run published before this one, unless it has been pruned."""
        parent = self.manifest["previous"]
        return Run(self._store, parent) if parent in {entry.run for entry in self._store.log.entries()} else None

    def _locate(self, name: str) -> tuple[str, View | None]:
        if name not in self.tables:
            raise InputError(f"this run has no table {name}; {nearest(name, self.tables)}")
        if name in VIEWS:
            return f"{self.path}/records", _view_of(name, self.manifest["counts"])
        return f"{self.path}/{name}", None


class Store:
    """An output folder."""

    def __init__(self, path: str | os.PathLike[str], spark: "SparkSession | None") -> None:
        self.spark, self.files = spark, files_for(os.fspath(path), spark)
        self.root = self.files.absolute(os.fspath(path))
        if (found := self.files.entry(self.root)) and not found.is_folder:
            raise InputError(f"{path} is a file; name a folder for the results")
        self.log = Log(self.files, self.root)

    def folder(self, run_id: str) -> str:
        return f"{self.root}/runs/{run_id}"

    def holds(self, run_id: str) -> bool:
        return self.files.entry(f"{self.folder(run_id)}/manifest.json") is not None

    def table_of(self, run_id: str, name: str) -> "DataFrame":
        """Also one that has outlived its run, because updates consult it."""
        assert self.spark is not None
        return self.spark.read.parquet(for_spark(f"{self.folder(run_id)}/{name}"))

    def kept_runs(self) -> list[Run]:
        """Oldest first."""
        return [Run(self, entry.run) for entry in self.log.entries() if self.holds(entry.run)]

    def latest(self) -> Run:
        return self.newest()[1]

    def newest(self) -> tuple[Published, Run]:
        if (head := self.log.head()) is None:
            raise InputError(f"{self.root} holds no finished run; name the --out folder of `centrality run`")
        return head, Run(self, head.run)


def view(records: "DataFrame", name: str, counts: Mapping[str, Any]) -> "DataFrame":
    """calls, edges or rejects."""
    fate, columns, _ = _view_of(name, counts)
    return records.filter(records["fate"] == fate).select(*columns)


def _view_of(name: str, counts: Mapping[str, Any]) -> View:
    """Calls have `n_calls` only if some are totals."""
    with_totals = name == "calls" and "calls_in_totals" in counts
    return VIEWS[name]._replace(columns=(*VIEWS[name].columns, *["n_calls"] * with_totals))


def stored_bytes(run: Run) -> int:
    """About what the state would take as CSV, which sizes the work like any other input."""
    return 100 * run.manifest["network"]["edges"]


def read_batches(run: Run, name: str, columns: list[str] | None = None) -> Iterator[pa.Table]:
    """A table piece by piece, without Spark. There is at least one piece, though it may be empty."""
    import pyarrow.compute
    import pyarrow.parquet

    stored, view = run._locate(name)
    for entry in committed(run._store.files, run._store.files.children(stored)):
        if entry.name.endswith(".parquet"):
            with run._store.files.open(entry.path) as file:
                parquet = pyarrow.parquet.ParquetFile(file, coerce_int96_timestamp_unit="us")
                shown = columns or (list(view.columns) if view else parquet.schema_arrow.names)
                yield parquet.schema_arrow.empty_table().select(shown)
                for batch in parquet.iter_batches(1 << 18, columns=[*shown, "fate"] if view else shown):
                    piece = pa.Table.from_batches([batch])
                    yield (piece.filter(pyarrow.compute.field("fate") == view.fate) if view else piece).select(shown)
