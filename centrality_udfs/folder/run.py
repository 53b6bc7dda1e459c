"""One published run: its manifest in today's format, and its tables."""

import json
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import msgspec
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame

from centrality_udfs.errors import InputError, nearest
from centrality_udfs.folder import ledger, upgrade
from centrality_udfs.folder.contents import Damaged
from centrality_udfs.folder.manifest import FolderInfo, Manifest, encoded
from centrality_udfs.folder.state import State
from centrality_udfs.folder.tables import VIEWS, View, view_named
from centrality_udfs.graph.communities.ids import TABLE_OF
from centrality_udfs.ingest.ids.identity import Identity
from centrality_udfs.runtime.spark.failures import explained
from centrality_udfs.settings import Settings
from centrality_udfs.settings.values import nested

if TYPE_CHECKING:
    from centrality_udfs.folder.store import Store


class Run:
    """A published run, as `run`, `update` and `open_run` give it.

    Its public attributes are `manifest`, `path`, `tables`, `table` and `previous`. The others may change.

    >>> run = cu.open_run(spark, "out")
    >>> run.manifest["counts"]["used"], run.table("scores").count()
    (7, 6)
    """

    def __init__(self, store: "Store", run_id: str, info: Manifest | None = None) -> None:
        """`info` is the typed manifest, which the package itself reads. It is given only for a draft."""
        self.store, self.id = store, run_id
        if info is None:
            self.manifest, info = store.load(run_id)
        self.info = info
        store.recorded |= info.contents

    @cached_property
    def manifest(self) -> dict[str, Any]:
        """Its manifest.json as it is stored: the settings, the accounting of the records, the network's figures."""
        return json.loads(encoded(self.info))

    @property
    def path(self) -> str:
        """Its folder."""
        return self.store.run_path(self.id)

    @property
    def tables(self) -> list[str]:
        """The names that `table` takes."""
        return [*self.info.tables, self.info.input, "rejects"]

    @explained()
    def table(self, name: str) -> DataFrame:
        """One of the run's tables, in the session that the run was opened with."""
        stored, view = self.locate(name)
        frame = self.store.table_of(self.id, stored)
        return view.of(frame) if view else frame

    def previous(self) -> "Run | None":
        """The run published before this one, unless it has been pruned."""
        parent = self.info.previous
        return Run(self.store, parent) if parent in self.store.log.run_ids() else None

    @property
    def tables_consulted(self) -> list[tuple[str, str]]:
        """The run id and the name of each table that a change to this run's state may read."""
        state = self.info.state or State()
        return [(each.run, "records") for each in state.segments] + [(each.run, "totals") for each in state.snapshots]

    @property
    def tables_needed(self) -> list[tuple[str, str]]:
        """The same for the run's own tables, followed by those that it consults."""
        return list(dict.fromkeys([(self.id, name) for name in self.info.tables] + self.tables_consulted))

    def locate(self, name: str) -> tuple[str, View | None]:
        """The stored table behind a name, and the view of it if the name is that of one."""
        if name not in self.tables:
            raise InputError(f"this run has no table {name}; {nearest(name, self.tables)}")
        return ("records", view_named(name, self.info.counts)) if name in VIEWS else (name, None)

    @cached_property
    def settings(self) -> Settings:
        """The settings as its manifest gives them. To go on from a run, use `settings_of`."""
        try:
            return msgspec.convert(nested(self.info.settings), Settings)
        except msgspec.ValidationError as error:
            raise Damaged(f"{self.path}/manifest.json", f"is damaged ({error})") from None

    @cached_property
    def state(self) -> State:
        """The manifest's `state`, together with the table of files."""
        state = self.info.state
        if state is None:
            raise InputError("this folder was made from an edge list, which has no deliveries; use `centrality run`")
        if ledger.TABLE not in self.info.tables:
            return state
        return replace(state, files=ledger.from_tables(self.store.pieces(self.id, ledger.TABLE)))

    @cached_property
    def folder(self) -> FolderInfo:
        """What the folder remembered when it was published, or else as much as the kept runs can tell."""
        if self.info.folder:
            return self.info.folder
        runs = self.store.kept_runs()
        folder = FolderInfo(catalogs=tuple(dict.fromkeys(filter(None, (run.settings.store.catalog for run in runs)))))
        for run in runs:
            with suppress(Damaged):
                folder = folder.having_seen(run.highest_ids())
        return folder

    @cached_property
    def number_rules(self) -> int:
        """The version of the rules by which its phone numbers were written."""

        def stored_ids() -> set[str]:
            pieces = self.store.pieces(self.id, "totals" if self.info.state else "records", ["src", "dst"])
            return {each for piece in pieces for end in piece.columns for each in end.drop_null().unique().to_pylist()}

        return upgrade.number_rules(self.info, stored_ids)

    @property
    def size(self) -> int:
        """About the bytes that its ties would take as CSV. A session is sized by this, as by any input."""
        return 100 * self.info.edges

    def has_key(self, identity: Identity) -> bool:
        """Whether its ids were made with that key, or neither has one."""
        if self.info.key_fingerprint is None:
            return self.settings.records.key == identity.key_place
        return self.info.key_fingerprint == identity.fingerprint

    def highest_ids(self) -> dict[str, int]:
        """The highest id of its communities and of its circles, unless the user has named them."""
        found = {}
        for group, table in TABLE_OF.items():
            if table in self.tables:
                ids = pa.concat_tables(self.store.pieces(self.id, table, [group]))[group]
                if pa.types.is_integer(ids.type) and len(ids):
                    found[group] = pc.max(ids).as_py()
        return found
