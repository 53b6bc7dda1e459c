"""Copies of a run's stored state without the people who are to be forgotten."""

from collections import Counter
from dataclasses import replace
from typing import Any, NamedTuple

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from centrality_udfs.errors import InputError
from centrality_udfs.journal import erasing, inheritance, ledger, moment, retention
from centrality_udfs.journal.fold import Fold, recounted
from centrality_udfs.journal.folder import Folder
from centrality_udfs.journal.forgotten import Forgotten
from centrality_udfs.journal.state import State
from centrality_udfs.journal.stored import folder_of, state_of
from centrality_udfs.records.accounting import Tally
from centrality_udfs.records.days import DAY, iso
from centrality_udfs.records.identity import Identity
from centrality_udfs.settings import Settings
from centrality_udfs.spark.frames import union_all
from centrality_udfs.spark.workspace import Workspace
from centrality_udfs.store.draft import Draft
from centrality_udfs.store.manifest import FORMAT_VERSION, encoded
from centrality_udfs.store.runs import Run, Store
from centrality_udfs.store.tables import TABLES

_BY_NODE = [name for name, table in TABLES.items() if table.by_user]


class _Traces(NamedTuple):
    """What one run's `records` hold of them: anything at all, calls by file, the days of those, and their ids."""

    any: bool
    calls: Counter[str]
    days: set[int]
    ids: set[str]


class Rewriter:
    """Records that hold nothing of `people` stay where they are. The others are copied, each just once."""

    def __init__(self, work: Workspace, store: Store, people: Forgotten, now: int) -> None:
        self.work, self.store, self.people, self.now = work, store, people, now
        self._traces: dict[str, _Traces] = {}
        self._copies: dict[tuple[str, str], str] = {}

    def ids_in(self, run: Run) -> set[str]:
        """Those of their ids that the run's state holds."""
        found = set().union(*(traces.ids for traces in self._traces_in(run).values()))
        for name, ends in (("totals", ["src", "dst"]), *((name, ["node"]) for name in _BY_NODE)):
            if name in run.tables:
                ids = run.table(name).select(F.explode(F.array(*ends)).alias("id")).distinct()
                found |= {row.id for row in ids.filter(erasing.is_theirs(self.people, F.col("id"))).collect()}
        return found

    def mentions(self, run: Run) -> bool:
        if any(traces.any for traces in self._traces_in(run).values()) or self.ids_in(run):
            return True
        return any(erasing.mention_nodes(self.people, run.table(name)) for name in _BY_NODE if name in run.tables)

    def rewrite(
        self, run: Run, draft: Draft, settings: Settings, step: int
    ) -> tuple[dict[str, DataFrame], State | None]:
        """Writes records, totals and files into `draft`."""
        own = run.manifest["run"]
        tables = {"records": draft.write("records", erasing.without(self.people, run.table("records")))}
        self._copies.setdefault((own, "records"), draft.id)
        if not run.manifest["state"]:
            return tables, None
        before, traces = state_of(run), self._traces_in(run)
        holders = {segment.step: segment.run for segment in before.segments}
        state = replace(
            before,
            step=step,
            files=tuple(self._file(file, traces.get(holders.get(file.added, ""))) for file in before.files),
            segments=tuple(
                each._replace(run=self._copy(each.run, "records")) if traces[each.run].any or each.run == own else each
                for each in before.segments
            ),
        )
        fold, days = Fold(self.work, self.store, state, settings), {d for each in traces.values() for d in each.days}
        counted = Fold(self.work, self.store, before, settings).days_now(days)
        state = replace(state, days=recounted(before, counted, fold.days_now(days)))
        moved = moment.move(before, own, state, moment.Rules.of(settings, self.now))
        base = erasing.without(self.people, self.store.table_of(moved.base.run, "totals")) if moved.base else None
        tables["totals"] = draft.write("totals", fold.totals(moved, base))
        snapshots = tuple(each._replace(run=self._copy(each.run, "totals")) for each in moved.state.snapshots)
        tables[ledger.TABLE] = draft.put(ledger.TABLE, ledger.as_table(moved.state.files))
        return tables, replace(moved.state, snapshots=snapshots)

    def copy(self, run: Run, settings: Settings, identity: Identity) -> str | None:
        """A run that is not published, and has just what `restore` needs. None if nobody else is in it."""
        draft = Draft(self.store, None)
        try:
            tables, state = self.rewrite(run, draft, settings, state_of(run).step if run.manifest["state"] else 0)
        except InputError:
            return None
        for name in set(_BY_NODE) & set(run.tables):
            tables[name] = draft.write(name, erasing.without_nodes(self.people, run.table(name)))
        kept = {name: run.manifest[name] for name in ("previous", "finished", "command", "input", "network")}
        manifest: Any = kept | {
            "format_version": FORMAT_VERSION,
            "run": draft.id,
            "settings": inheritance.for_manifest(settings, identity, self.people),
            "tables": list(tables),
            "counts": Tally(tables["records"]).counts(),
            "as_of": state and iso(state.as_of),
            "state": state and state.to_json(),
            "folder": Folder(identity.fingerprint, side_files=folder_of(run).side_files).to_json(),
        }
        self.store.files.write(f"{draft.folder}/manifest.json", encoded(manifest))
        return draft.id

    def _file(self, file: ledger.File, traces: _Traces | None) -> ledger.File:
        """The digest of a path could confirm a guess, so a file that was named after one of them loses that too."""
        name, delivery = self.people.scrubbed_path(file.file), self.people.scrubbed(file.delivery)
        rest = max(file.records - traces.calls[file.file], 0) if traces else file.records
        places = {} if name == file.file or (rest and traces) else {"path": "", "folder": "", "source": ""}
        return file._replace(file=name, delivery=delivery, records=rest, **places)  # type: ignore[arg-type]

    def _copy(self, holder: str, table: str) -> str:
        if (holder, table) not in self._copies:
            draft = Draft(self.store, None)
            draft.write(table, erasing.without(self.people, self.store.table_of(holder, table)))
            self._copies[holder, table] = draft.id
        return self._copies[holder, table]

    def _traces_in(self, run: Run) -> dict[str, _Traces]:
        holders = {
            run.manifest["run"],
            *(holder for holder, table in retention.tables_consulted(run) if table == "records"),
        }
        there = {holder for holder in holders if self.store.files.entry(f"{self.store.folder(holder)}/records")}
        if new := sorted(there - self._traces.keys()):
            self._search(new, timed=run.manifest["input"] == "calls")
        return {holder: self._traces[holder] for holder in there}

    def _search(self, holders: list[str], timed: bool) -> None:
        ends = ("caller", "callee") if timed else ("src", "dst")
        day = F.floor(F.unix_micros("start") / DAY) if timed else F.lit(None).cast("long")
        columns = ("file", "record", *ends, day.alias("day"))
        rows = union_all(
            [self.store.table_of(h, "records").select(F.lit(h).alias("holder"), *columns) for h in holders]
        )
        named = {
            r.holder
            for r in rows.select("holder", "file").distinct().collect()
            if self.people.scrubbed_path(r.file) != r.file
        }
        self._traces |= {holder: _Traces(holder in named, Counter(), set(), set()) for holder in holders}
        sums = (F.count("day"), F.collect_set("day"), *map(F.collect_set, ends))
        for holder, file, calls, days, *ids in (
            erasing.theirs(self.people, rows).groupBy("holder", "file").agg(*sums).collect()
        ):
            traces = self._traces[holder] = self._traces[holder]._replace(any=True)
            traces.calls[file] += calls
            traces.days.update(days)
            traces.ids.update(self.people.those_of([*ids[0], *ids[1]]))
