"""A run while it is being written, and reusing the finished stages of an attempt that died."""

import json
import re
import time
import uuid
from functools import partial
from typing import Any, NamedTuple

import msgspec
import pyarrow as pa
import pyarrow.parquet
from pyspark.sql import DataFrame
from pyspark.sql.pandas.types import from_arrow_schema

from centrality_udfs.errors import Overtaken
from centrality_udfs.folder import contents
from centrality_udfs.folder.log import RUN_ID, STAGES, suffix_of
from centrality_udfs.folder.manifest import FORMAT_VERSION
from centrality_udfs.folder.store import Store
from centrality_udfs.folder.tables import TABLES
from centrality_udfs.ingest.rows import LABELS
from centrality_udfs.runtime.rows import Rows
from centrality_udfs.runtime.spark import parquet
from centrality_udfs.runtime.spark.arrow import ArrowFrame
from centrality_udfs.runtime.spark.files import files_for, for_spark
from centrality_udfs.runtime.spark.rows import RowsInTasks

_PARQUET = {f"parquet.enable.dictionary#{name}": "true" for name in LABELS}
SCRATCH = "_scratch"
CANCELLED = "cancelled"  # a file among the stages
WAS_CANCELLED = "`forget` has deleted this unfinished run, and nothing was published; start it again"
ID_TIME = "%Y%m%dT%H%M%SZ"


class Finished(NamedTuple):
    """What a stage leaves: the names of its stored tables, its facts, and the run's warnings so far."""

    tables: list[str]
    facts: Any
    warnings: list[str]


class Draft:
    """A run that is being written. `key` is a digest of all that it depends on, or None if nothing may be reused."""

    def __init__(self, store: Store, step: int, key: str | None) -> None:
        self.store, self.key = store, key
        self.id = f"{time.strftime(ID_TIME, time.gmtime())}-{uuid.uuid4().hex[:8]}"
        self.folder = store.run_path(self.id)
        self.resumed: list[str] = []
        self._finished: set[str] = set()
        self._written: list[str] = []
        published = store.log.run_ids()
        self._attempts = [
            name for name in store.run_names()[::-1] if re.fullmatch(RUN_ID, name) and name not in published
        ]
        # The folder of stages marks the run as unfinished, which protects it from another writer's pruning.
        self._mark = f"{self.folder}/{STAGES}/step-{step}"
        store.files.write(self._mark, self.id.encode())

    @property
    def is_cancelled(self) -> bool:
        files = self.store.files
        return files.entry(self._mark) is None or files.entry(f"{self.folder}/{STAGES}/{CANCELLED}") is not None

    def check_whole(self) -> None:
        if self.is_cancelled:
            raise Overtaken(WAS_CANCELLED)
        for name in self._written:
            self.store.checked(self.id, name)

    def copy_of(self, run_id: str) -> str:
        """The folder for this draft's copy of an earlier run. The copy counts once the draft is published."""
        return f"{self.store.root}/runs/{run_id}.{suffix_of(self.id)}"

    def holds(self, name: str) -> bool:
        return name in self._written

    def write(self, name: str, table: DataFrame | ArrowFrame | Rows) -> DataFrame:
        if isinstance(table, RowsInTasks):
            return table.send(partial(self.write, name))
        if isinstance(table, Rows):
            return self.put(name, table.table())
        self._begin(name)
        stored = parquet.write(table, f"{self.folder}/{name}", _PARQUET)
        self.store.record(self.id, name)
        return stored

    def put(self, name: str, table: pa.Table) -> DataFrame:
        """Stores a table that the driver holds."""
        assert self.store.spark is not None
        self._begin(name)
        self.store.files.write(f"{self.folder}/{name}/part-00000-0.parquet", parquet.as_bytes(table))
        self.store.record(self.id, name)
        return self.store.spark.read.schema(from_arrow_schema(table.schema)).parquet(for_spark(f"{self.folder}/{name}"))

    def note_scratch(self, path: str) -> None:
        """Notes a scratch folder elsewhere, so that it can be deleted if this attempt dies."""
        whole = files_for(path, self.store.spark).absolute(path)
        self.store.files.write(f"{self.folder}/{STAGES}/scratch", whole.encode())

    def reuse(self, stage: str, kind: type) -> Finished | None:
        """Copies the stage from an earlier attempt, if one finished it. `kind` is the type of its facts."""
        if not self.key:
            return None
        for attempt in self._attempts:
            if done := self._finished_in(attempt, stage, kind):
                for table in done.tables:
                    self._begin(table)
                    self.store.files.copy(f"{self.store.root}/runs/{attempt}/{table}", f"{self.folder}/{table}")
                    self.store.record(self.id, table)
                self.resumed.append(stage)
                return done
        return None

    def finish(self, stage: str, done: Finished) -> None:
        files = {name: self.store.recorded[f"{self.id}/{name}"] for name in done.tables}
        note = {"format_version": FORMAT_VERSION, "contents": files, **msgspec.to_builtins(done._asdict())}
        self.store.files.write(f"{self.folder}/{STAGES}/{stage}-{self.key}.json", json.dumps(note).encode())
        self._finished |= set(done.tables)

    def abandon(self, *, keep_stages: bool) -> None:
        """Deletes what no later attempt can use."""
        kept = self._finished if keep_stages else set()
        # The mark of an unfinished run goes last, so that what is left never passes for a finished one.
        for name in ("manifest.json", "report.html", SCRATCH, *(name for name in self._written if name not in kept)):
            self.store.files.delete(f"{self.folder}/{name}")
        self.store.delete_copies_by(self.id)
        if not kept:
            self.store.files.delete(self.folder)

    def _begin(self, table: str) -> None:
        assert table in TABLES or table.startswith(f"{STAGES}/"), f"declare {table} in folder/tables.py"
        if table in self._written:
            self.store.files.delete(f"{self.folder}/{table}")
        self._written.append(table)

    def _finished_in(self, attempt: str, stage: str, kind: type) -> Finished | None:
        files, folder = self.store.files, f"{self.store.root}/runs/{attempt}"
        path = f"{folder}/{STAGES}/{stage}-{self.key}.json"
        if files.entry(path) is None:
            return None
        try:
            # The facts name the attempt that holds the records, which is now this one.
            done = json.loads(files.read(path).decode().replace(attempt, self.id))
        except ValueError:  # the attempt died while writing it
            return None
        if done["format_version"] != FORMAT_VERSION:
            return None
        if any(any(contents.faults(files, f"{folder}/{table}", each)) for table, each in done["contents"].items()):
            return None
        return Finished(done["tables"], msgspec.convert(done["facts"], kind, str_keys=True), done["warnings"])
