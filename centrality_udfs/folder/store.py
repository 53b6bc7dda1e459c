"""An output folder: which runs it has, where each one lies, and whether their files are as they were written."""

import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession

from centrality_udfs.errors import InputError
from centrality_udfs.folder import contents
from centrality_udfs.folder.contents import Damaged, file_pieces
from centrality_udfs.folder.log import Log, Published, suffix_of
from centrality_udfs.folder.manifest import Manifest
from centrality_udfs.folder.run import Run
from centrality_udfs.folder.stored_table import StoredTable
from centrality_udfs.folder.upgrade import delete_old_scratch, load_manifest
from centrality_udfs.runtime.files import parts
from centrality_udfs.runtime.files.parts import Contents
from centrality_udfs.runtime.spark.files import files_for, for_spark
from centrality_udfs.runtime.spark.parquet import read_in_tasks

_PARQUET = {"pathGlobFilter": "*.parquet", "parquet.page.verify-checksum.enabled": "true"}
_READ_BY_UPDATES = ("totals", "scores")


class Store:
    """An output folder. `recorded` has the files of each RUN/TABLE that an opened run or a draft knows of.

    `forget` writes the earlier runs anew, each as `runs/RUN.SUFFIX`. The newest manifest has the suffixes, so all
    copies take the place of their originals in the one step in which that manifest is published.
    """

    def __init__(self, path: str | os.PathLike[str], spark: SparkSession | None) -> None:
        self.spark = spark
        self.files = files_for(os.fspath(path), spark)
        self.root = self.files.absolute(os.fspath(path))
        found = self.files.entry(self.root)
        if found and not found.is_folder:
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

    def run_path(self, run_id: str) -> str:
        suffix = self.copies.get(run_id)
        return f"{self.root}/runs/{run_id}.{suffix}" if suffix else f"{self.root}/runs/{run_id}"

    def run_names(self) -> list[str]:
        """All that lies in runs/, including drafts and copies."""
        return [entry.name for entry in self.files.children(f"{self.root}/runs")]

    def delete_copies_by(self, run_id: str) -> None:
        for name in self.run_names():
            if name.endswith(f".{suffix_of(run_id)}"):
                self.files.delete(f"{self.root}/runs/{name}")

    def delete_old_scratch(self, roots: set[str]) -> None:
        for root in filter(None, roots):
            delete_old_scratch(files_for(root, self.spark), root)

    def load(self, run_id: str) -> tuple[dict[str, Any], Manifest]:
        """A run's manifest, as `load_manifest` gives it."""
        try:
            stored, manifest = load_manifest(self.files, self.run_path(run_id))
        except Damaged:
            if not self._follow_erasures():
                raise
            stored, manifest = load_manifest(self.files, self.run_path(run_id))
        self._note_copies(manifest)
        return stored, manifest

    def _follow_erasures(self) -> bool:
        """Looks up where the runs lie now, and says whether a `forget` has moved them since the last look."""
        before = self._erased
        for entry in self.log.entries()[::-1]:
            try:
                self._note_copies(load_manifest(self.files, f"{self.root}/runs/{entry.run}")[1])
                break
            except Damaged:
                if self._find_copies(entry):
                    break
        return self._erased != before

    def _find_copies(self, entry: Published) -> bool:
        """Finds the copies of a `forget` that has lost its manifest. The newest copy lists the earlier ones."""
        suffix = suffix_of(entry.run)
        found = {name.partition(".")[0]: suffix for name in self.run_names() if name.partition(".")[2] == suffix}
        earlier: dict[str, str] = {}
        for run in (each.run for each in self.log.entries() if each.run in found):
            with suppress(Damaged):
                _, manifest = load_manifest(self.files, f"{self.root}/runs/{run}.{suffix}")
                earlier = manifest.folder.copies if manifest.folder else {}
        if found:
            self.use_copies(earlier | found, entry.number)
        return bool(found)

    def _note_copies(self, manifest: Manifest) -> None:
        if manifest.folder:
            self.use_copies(manifest.folder.copies, manifest.folder.erased)

    def table_of(self, run_id: str, name: str) -> DataFrame:
        """A run's table on Spark. It may have outlived its run, because updates consult it."""
        if self.spark is None:
            raise InputError("this needs Spark; open the run with a session, as in open_run(spark, folder)")
        self.checked(run_id, name)
        folder = f"{self.run_path(run_id)}/{name}"
        stored = self.spark.read.options(**_PARQUET).parquet(for_spark(folder))
        return read_in_tasks(stored, folder) if name in _READ_BY_UPDATES else stored

    def checked(self, run_id: str, name: str) -> Contents:
        """The files of a table. Raises `Damaged` unless they are those that were written."""
        for fault in self.faults(run_id, name):
            if not self._follow_erasures():
                raise fault
            self.kept_runs()  # which record the files of the copies
            return self.checked(run_id, name)
        return self.recorded.get(f"{run_id}/{name}") or self.record(run_id, name)

    def pieces(self, run_id: str, name: str, columns: list[str] | None = None) -> Iterator[pa.Table]:
        """A table piece by piece, without Spark. There is at least one piece, though it may be empty."""
        for part in self.checked(run_id, name):
            yield from file_pieces(self.files, f"{self.run_path(run_id)}/{name}/{part}", columns)

    def stored_table(self, run_id: str, name: str) -> StoredTable:
        assert self.spark is not None
        found = self.checked(run_id, name)
        return StoredTable(self.spark, self.files, f"{self.run_path(run_id)}/{name}", found)

    def record(self, run_id: str, name: str) -> Contents:
        self.recorded[f"{run_id}/{name}"] = parts.listed(self.files, f"{self.run_path(run_id)}/{name}")
        return self.recorded[f"{run_id}/{name}"]

    def faults(self, run_id: str, name: str) -> Iterator[Damaged]:
        key = f"{run_id}/{name}"
        run = None if key in self.recorded else self.readable(run_id)
        rows = run.info.older.fewest_rows.get(name, 0) if run and run.info.older else 0
        return contents.faults(self.files, f"{self.run_path(run_id)}/{name}", self.recorded.get(key), rows)

    def readable(self, run_id: str) -> Run | None:
        with suppress(Damaged):
            return Run(self, run_id)
        return None

    def kept_runs(self) -> list[Run]:
        """The published runs whose manifest can be read, oldest first."""
        return list(filter(None, (self.readable(entry.run) for entry in self.log.entries())))

    def latest(self) -> Run:
        return self.newest()[1]

    def newest(self) -> tuple[Published, Run]:
        head = self.published()
        return head, Run(self, head.run)

    def newest_readable(self) -> Run:
        """The newest run, or the one that stands in for it if its manifest is lost."""
        runs = (self.readable(entry.run) for entry in self.log.entries()[::-1])
        return next(filter(None, runs), None) or self.latest()

    def newest_if_any(self) -> Run | None:
        return self.newest_readable() if self.log.head() else None

    def published(self) -> Published:
        head = self.log.head()
        if head is None:
            raise InputError(f"{self.root} holds no finished run; name the --out folder of `centrality run`")
        return head
