"""Reading what was published: an output folder, and each run in it. docs/storage.md describes the format."""

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from itertools import chain
from typing import IO, TYPE_CHECKING, Any, TypeVar

import pyarrow as pa

from centrality_udfs.errors import InputError, nearest
from centrality_udfs.folder import contents
from centrality_udfs.folder.contents import Damaged
from centrality_udfs.folder.log import Log, Published
from centrality_udfs.folder.manifest import read_manifest
from centrality_udfs.folder.stored_table import StoredTable, in_threads, is_for_tasks
from centrality_udfs.folder.tables import VIEWS, View
from centrality_udfs.runtime.files import parts
from centrality_udfs.runtime.files.checksums import VERIFIED
from centrality_udfs.runtime.files.parts import Contents
from centrality_udfs.runtime.spark.failures import explained
from centrality_udfs.runtime.spark.files import files_for, for_spark

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

_PARQUET = {"pathGlobFilter": "*.parquet", "parquet.page.verify-checksum.enabled": "true"}
_IF_COUNTED = {"n_calls": "calls_in_totals", "recipients": "to_several"}
Result = TypeVar("Result")
About = Mapping[str, pa.Array] | None


class Run:
    """A published run, as `run`, `update` and `open_run` give it.

    Attributes:
        manifest: Its manifest.json: the settings, the accounting of the records, the network's figures.

    >>> run = cu.open_run(spark, "out")
    >>> run.manifest["counts"]["used"], run.table("scores").count()
    (7, 6)
    """

    def __init__(self, store: "Store", run_id: str, manifest: dict[str, Any] | None = None) -> None:
        self._store, self._id = store, run_id
        self.manifest: dict[str, Any] = manifest or store.manifest_of(run_id)
        store.recorded |= self.manifest.get("contents", {})

    @property
    def path(self) -> str:
        """Its folder."""
        return self._store.folder(self._id)

    @property
    def tables(self) -> list[str]:
        """The names that `table` takes."""
        return [*self.manifest["tables"], "edges" if self.manifest["input"] == "edges" else "calls", "rejects"]

    @explained()
    def table(self, name: str) -> "DataFrame":
        """One of the run's tables, in the session that the run was opened with."""
        frame = self._store.table_of(self._id, self._locate(name)[0])
        return view(frame, name, self.manifest["counts"]) if name in VIEWS else frame

    def previous(self) -> "Run | None":
        """The run published before this one, unless it has been pruned."""
        parent = self.manifest["previous"]
        return Run(self._store, parent) if parent in {entry.run for entry in self._store.log.entries()} else None

    def _locate(self, name: str) -> tuple[str, View | None]:
        if name not in self.tables:
            raise InputError(f"this run has no table {name}; {nearest(name, self.tables)}")
        if name in VIEWS:
            return "records", _view_of(name, self.manifest["counts"])
        return name, None


class Store:
    """An output folder. `recorded` has the files of each RUN/TABLE that an opened run or a draft knows of.

    `forget` writes the earlier runs anew, each as `runs/RUN.SUFFIX`. The newest manifest has the suffixes, so all
    copies take the place of their originals in the one step in which that manifest is published.
    """

    def __init__(self, path: str | os.PathLike[str], spark: "SparkSession | None") -> None:
        self.spark, self.files = spark, files_for(os.fspath(path), spark)
        self.root = self.files.absolute(os.fspath(path))
        if (found := self.files.entry(self.root)) and not found.is_folder:
            raise InputError(f"{path} is a file; name a folder for the results")
        self.log = Log(self.files, self.root)
        self.recorded: dict[str, Contents] = {}
        self._copies: dict[str, str] = {}
        self._erased: int | None = None  # the step of the `forget` that `_copies` is from

    @property
    def copies(self) -> dict[str, str]:
        """The suffix of each run that `forget` has written anew."""
        if self._erased is None:
            self._erased = 0
            self._follow_erasures()
        return self._copies

    @property
    def erased(self) -> int:
        """The step of the last `forget`, or 0."""
        return self._erased or 0

    def use_copies(self, copies: Mapping[str, str], erased: int) -> None:
        if erased > (self._erased or 0):
            self._copies, self._erased = dict(copies), erased

    def folder(self, run_id: str) -> str:
        suffix = self.copies.get(run_id)
        return f"{self.root}/runs/{run_id}.{suffix}" if suffix else f"{self.root}/runs/{run_id}"

    def manifest_of(self, run_id: str) -> dict[str, Any]:
        try:
            manifest = read_manifest(self.files, self.folder(run_id))
        except Damaged:
            if not self._follow_erasures():
                raise
            manifest = read_manifest(self.files, self.folder(run_id))
        self._note_copies(manifest)
        return manifest

    def _follow_erasures(self) -> bool:
        """Whether a `forget` has moved the runs since this object last looked."""
        before = self._erased
        for entry in self.log.entries()[::-1]:
            try:
                self._note_copies(read_manifest(self.files, f"{self.root}/runs/{entry.run}"))
                break
            except Damaged:
                if self._find_copies(entry):
                    break
        return self._erased != before

    def _find_copies(self, entry: Published) -> bool:
        """Those of a `forget` that has lost its manifest. The newest of them knows the copies from before it."""
        suffix = entry.run.rpartition("-")[2]
        names = [each.name.partition(".") for each in self.files.children(f"{self.root}/runs")]
        found = {run: suffix for run, _, own in names if own == suffix}
        earlier: dict[str, str] = {}
        for run in (each.run for each in self.log.entries() if each.run in found):
            with suppress(Damaged):
                earlier = read_manifest(self.files, f"{self.root}/runs/{run}.{suffix}")["folder"]["copies"]
        if found:
            self.use_copies(earlier | found, entry.number)
        return bool(found)

    def _note_copies(self, manifest: Mapping[str, Any]) -> None:
        lasting = manifest.get("folder", {})
        self.use_copies(lasting.get("copies", {}), lasting.get("erased", 0))

    def table_of(self, run_id: str, name: str) -> "DataFrame":
        """Also one that has outlived its run, because updates consult it."""
        if self.spark is None:
            raise InputError("this needs Spark; open the run with a session, as in open_run(spark, folder)")
        self.checked(run_id, name)
        reader = self.spark.read.options(**_PARQUET)
        return reader.parquet(for_spark(f"{self.folder(run_id)}/{name}"))

    def checked(self, run_id: str, name: str) -> Contents:
        """The files of a table, if they are those that were written."""
        for fault in self.faults(run_id, name):
            if not self._follow_erasures():
                raise fault
            self.kept_runs()  # which record the files of the copies
            return self.checked(run_id, name)
        return self.recorded.get(f"{run_id}/{name}") or self.record(run_id, name)

    def stored_table(self, run_id: str, name: str) -> StoredTable:
        assert self.spark is not None
        found = self.checked(run_id, name)
        return StoredTable(self.spark, self.files, f"{self.folder(run_id)}/{name}", found)

    def record(self, run_id: str, name: str) -> Contents:
        self.recorded[f"{run_id}/{name}"] = parts.listed(self.files, f"{self.folder(run_id)}/{name}")
        return self.recorded[f"{run_id}/{name}"]

    def faults(self, run_id: str, name: str) -> Iterator[Damaged]:
        key, rows = f"{run_id}/{name}", 0
        if key not in self.recorded and (run := self.readable(run_id)):
            rows = contents.fewest_rows(run.manifest, name)
        return contents.faults(self.files, f"{self.folder(run_id)}/{name}", self.recorded.get(key), rows)

    def readable(self, run_id: str) -> Run | None:
        with suppress(Damaged):
            return Run(self, run_id)
        return None

    def kept_runs(self) -> list[Run]:
        """Those whose manifest can be read, oldest first."""
        return [run for entry in self.log.entries() if (run := self.readable(entry.run))]

    def latest(self) -> Run:
        return self.newest()[1]

    def newest(self) -> tuple[Published, Run]:
        head = self.published()
        return head, Run(self, head.run)

    def newest_readable(self) -> Run:
        """Stands in for the newest if that has lost its manifest."""
        runs = (self.readable(entry.run) for entry in self.log.entries()[::-1])
        return next(filter(None, runs), None) or self.latest()

    def published(self) -> Published:
        if (head := self.log.head()) is None:
            raise InputError(f"{self.root} holds no finished run; name the --out folder of `centrality run`")
        return head


def view(records: "DataFrame", name: str, counts: Mapping[str, Any]) -> "DataFrame":
    """calls, edges or rejects."""
    fate, columns, _ = _view_of(name, counts)
    return records.filter(records["fate"] == fate).select(*columns)


def _view_of(name: str, counts: Mapping[str, Any]) -> View:
    """Calls have `n_calls` only if some are totals, and `recipients` only if some went to several."""
    more = [column for column, key in _IF_COUNTED.items() if name == "calls" and key in counts]
    return VIEWS[name]._replace(columns=(*VIEWS[name].columns, *more))


def stored_bytes(run: Run) -> int:
    """About what the state would take as CSV, which sizes the work like any other input."""
    return 100 * run.manifest["network"]["edges"]


def read_batches(run: Run, name: str, columns: list[str] | None = None) -> Iterator[pa.Table]:
    """A table piece by piece, without Spark. There is at least one piece, though it may be empty."""
    return chain.from_iterable(_files(run, name, columns, None))


def scan(
    run: Run, name: str, columns: list[str] | None, ask: Callable[[pa.Table], Result], about: About = None
) -> Iterator[Result]:
    """Something small of each piece of `read_batches`. A large table is shared out, if the session has the cores.

    A file may be passed over if none of the columns of `about` has one of its values there.
    """
    files, (table, _), spark = _files(run, name, columns, about), run._locate(name), run._store.spark
    yield ask(empty := next(files[0]))
    if spark is not None and is_for_tasks(spark, run._store.checked(run._id, table)):
        from centrality_udfs.runtime.spark import arrow, frames

        rows = arrow.ArrowFrame.of_any(run.table(name).select(*map(frames.quoted, empty.column_names)))
        yield from rows.collect(lambda piece: ask(piece.cast(empty.schema)))
    else:
        for found in in_threads(run._store.files, lambda pieces: list(map(ask, filter(len, pieces))), files):
            yield from found


def _files(run: Run, name: str, columns: list[str] | None, about: About) -> list[Iterator[pa.Table]]:
    table, view = run._locate(name)

    def read(path: str) -> Iterator[pa.Table]:
        with contents.reading(path), run._store.files.open(path) as file:
            yield from _pieces(file, view, columns, about)

    return [read(f"{run.path}/{table}/{part}") for part in run._store.checked(run._id, table)]


def _pieces(file: IO[bytes], view: View | None, columns: list[str] | None, about: About) -> Iterator[pa.Table]:
    import pyarrow.compute
    import pyarrow.parquet

    parquet = pyarrow.parquet.ParquetFile(file, coerce_int96_timestamp_unit="us", **VERIFIED)
    shown = columns or (list(view.columns) if view else parquet.schema_arrow.names)
    yield parquet.schema_arrow.empty_table().select(shown)
    if about:
        keys = parquet.read(list(about))
        if not any(pyarrow.compute.is_in(keys[name], about[name]).combine_chunks().true_count for name in about):
            return
    for batch in parquet.iter_batches(parts.PIECE_ROWS, columns=[*shown, "fate"] if view else shown):
        piece = pa.Table.from_batches([batch])
        yield (piece.filter(pyarrow.compute.field("fate") == view.fate) if view else piece).select(shown)
