"""A run while it is being written, and taking over the finished stages of an attempt that died."""

import json
import re
import time
import uuid
from collections.abc import Callable, Mapping
from typing import Any

import pyarrow as pa
import pyarrow.parquet
from pyspark.sql import DataFrame
from pyspark.sql.pandas.types import from_arrow_schema

from centrality_udfs.bulk import disk
from centrality_udfs.bulk.parts import Parts
from centrality_udfs.files import files_for, for_spark
from centrality_udfs.progress import log
from centrality_udfs.store.log import RUN_ID
from centrality_udfs.store.runs import FORMAT_VERSION, Store

STAGES = "_stages"
SCRATCH = "_scratch"
ID_TIME = "%Y%m%dT%H%M%SZ"


class Draft:
    """`key` is a digest of all that the result depends on; None says that nothing may be taken over."""

    def __init__(self, store: Store, key: str | None) -> None:
        self.store, self.key = store, key
        self.id = f"{time.strftime(ID_TIME, time.gmtime())}-{uuid.uuid4().hex[:8]}"
        self.folder = store.folder(self.id)
        self.resumed: list[str] = []
        self._finished: set[str] = set()
        self._written: list[str] = []
        published = {entry.run for entry in store.log.entries()}
        runs = store.files.children(f"{store.root}/runs")
        self._attempts = [
            run.path for run in runs[::-1] if re.fullmatch(RUN_ID, run.name) and run.name not in published
        ]
        # The folder of stages marks the run as unfinished, which protects it from another writer's pruning.
        store.files.write(f"{self.folder}/{STAGES}/begun", b"")

    def holds(self, name: str) -> bool:
        return name in self._written

    def write(self, name: str, table: DataFrame | Parts) -> DataFrame:
        self._written.append(name)
        return disk.write(table, f"{self.folder}/{name}")

    def put(self, name: str, table: pa.Table) -> DataFrame:
        """Store a table that the driver holds."""
        assert self.store.spark is not None
        self._written.append(name)
        sink = pa.BufferOutputStream()
        pyarrow.parquet.write_table(table, sink, store_schema=False, write_statistics=False)
        self.store.files.write(f"{self.folder}/{name}/part-00000-0.parquet", sink.getvalue().to_pybytes())
        return self.store.spark.read.schema(from_arrow_schema(table.schema)).parquet(for_spark(f"{self.folder}/{name}"))

    def note_scratch(self, path: str) -> None:
        """So that a folder elsewhere goes with this one if the attempt dies."""
        whole = files_for(path, self.store.spark).absolute(path)
        self.store.files.write(f"{self.folder}/{STAGES}/scratch", whole.encode())

    def stage(
        self, name: str, notes: dict[str, Any], compute: Callable[[], Mapping[str, DataFrame]]
    ) -> Mapping[str, DataFrame]:
        """The tables that `compute` writes, and what it adds to `notes`; from an earlier attempt if one has them."""
        files, marker = self.store.files, f"{STAGES}/{name}-{self.key}.json"
        for attempt in self._attempts if self.key else ():
            if done := self._marker(f"{attempt}/{marker}"):
                log.info("  taken over from an earlier attempt")
                for table in done["tables"]:
                    self._written.append(table)
                    files.copy(f"{attempt}/{table}", f"{self.folder}/{table}")
                tables: Mapping[str, DataFrame] = {
                    table: self.store.table_of(self.id, table) for table in done["tables"]
                }
                # The notes name the attempt that holds the records, which is now this one.
                notes |= json.loads(json.dumps(done["notes"]).replace(attempt.rsplit("/", 1)[1], self.id))
                self.resumed.append(name)
                break
        else:
            tables = compute()
        done = {"format_version": FORMAT_VERSION, "tables": list(tables), "notes": notes}
        files.write(f"{self.folder}/{marker}", json.dumps(done).encode())
        self._finished |= set(tables)
        return tables

    def abandon(self, *, keep_stages: bool) -> None:
        """Free the space of what no later attempt can use."""
        if keep_stages and self._finished:
            for name in (SCRATCH, *(name for name in self._written if name not in self._finished)):
                self.store.files.delete(f"{self.folder}/{name}")
        else:
            self.store.files.delete(self.folder)

    def _marker(self, path: str) -> dict[str, Any] | None:
        if self.store.files.entry(path) is None:
            return None
        try:
            done = json.loads(self.store.files.read(path))
        except ValueError:  # the attempt died while writing it
            return None
        return done if done["format_version"] == FORMAT_VERSION else None


def scratch_of(store: Store, folder: str) -> str | None:
    """What `note_scratch` wrote into a run's folder."""
    note = f"{folder}/{STAGES}/scratch"
    path = store.files.read(note).decode(errors="replace") if store.files.entry(note) else ""
    return path if re.search(r"/centrality-[0-9a-f]{16}$", path) else None
