"""One attempt at a run: its draft, what it knows of the folder, and what becomes of it if it fails."""

import hashlib
import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import TypeVar

from pyspark.sql import DataFrame, SparkSession

from centrality_udfs.engines.choice import check_session
from centrality_udfs.errors import InputError, Overtaken
from centrality_udfs.folder.contents import Damaged
from centrality_udfs.folder.copies import catalog
from centrality_udfs.folder.draft import SCRATCH, WAS_CANCELLED, Draft, Finished
from centrality_udfs.folder.history.fingerprints import Listing, reading_of
from centrality_udfs.folder.history.kept_records import KeptRecords
from centrality_udfs.folder.log import OVERTAKEN, STAGES, Published, step_after
from centrality_udfs.folder.manifest import FolderInfo, SetAside
from centrality_udfs.folder.privacy.forgotten import Forgotten
from centrality_udfs.folder.run import Run
from centrality_udfs.folder.settings import check_forgotten, suppression_list
from centrality_udfs.folder.state import State
from centrality_udfs.folder.store import Store
from centrality_udfs.ingest.days import DAY, iso, now
from centrality_udfs.ingest.ids.identity import Identity
from centrality_udfs.runtime.native.stamps import code_stamp
from centrality_udfs.runtime.progress import log
from centrality_udfs.runtime.rows import Rows
from centrality_udfs.runtime.spark import mounts
from centrality_udfs.runtime.spark.arrow import ArrowFrame
from centrality_udfs.runtime.spark.rows import SparkRows
from centrality_udfs.runtime.spark.workspace import Workspace, needs_scratch
from centrality_udfs.settings import Settings
from centrality_udfs.settings.values import as_dict

Tables = dict[str, DataFrame]
_TRIES = 8


Facts = TypeVar("Facts")
_Table = DataFrame | ArrowFrame | Rows


class Paused(Exception):
    """The stage that was asked for is done and stored."""


class Job:
    """One attempt at a run, which would be published as number `step`."""

    def __init__(self, work: Workspace, draft: Draft, settings: Settings, head: Published | None) -> None:
        self.work, self.settings, self.head = work, settings, head
        self.draft, self.store = draft, draft.store
        self.until: str | None = None  # the stage after which it pauses
        self.now, self.step = now(), step_after(head)
        self.previous = (self.store.readable(head.run) or self.store.newest_readable()) if head else None
        self.identity = Identity.of(settings.records)
        self.suppressed = suppression_list(self.previous, settings)
        self.people = self.suppressed.under(self.identity)  # they are left out of all that is stored
        self.erased_people: Forgotten | None = None
        self.comparable = self.previous if self.previous and self.previous.has_key(self.identity) else None
        folder = self.previous.folder if self.previous else FolderInfo()
        self.folder = replace(
            folder,
            key=self.identity.fingerprint,
            catalogs=_with(folder.catalogs, settings.store.catalog),
            warehouses=_with(folder.warehouses, catalog.warehouse_of(work.spark, settings.store.catalog)),
            set_aside=tuple(each for each in folder.set_aside if each.until > self.now),
            copies=self.store.copies,  # the store knows them even if the last `forget` has lost its manifest
            erased=self.store.erased,
        )

    def kept_records(self, state: State) -> KeptRecords:
        return KeptRecords(self.work, self.store, state, self.settings)

    def set_aside(self, what: str) -> None:
        """Keeps the previous run for `restore`, and says so in a warning that begins with `what`."""
        assert self.head is not None
        if days := self.settings.store.restore_days:
            entry = SetAside(self.head.run, self.head.run, self.now + int(days * DAY))
            self.folder = replace(self.folder, set_aside=(*self.folder.set_aside, entry))
            self.work.warn(
                f"{what}; that history is set aside until {iso(entry.until)[:10]}, and "
                f"`centrality restore DIR {self.head.run}` brings it back"
            )
        else:
            self.work.warn(f"{what}; with store.restore_days=0, that history goes with the run {self.head.run}")

    def resumable(
        self, stage: str, kind: type[Facts], compute: Callable[[], tuple[Mapping[str, _Table], Facts]]
    ) -> tuple[Tables, Facts]:
        """Stores a stage's tables and its facts, which are of the type `kind`, or reuses an earlier attempt's."""
        if done := self.draft.reuse(stage, kind):
            log.info("  reused from an earlier attempt")
            tables = {name: self.store.table_of(self.draft.id, name) for name in done.tables}
            facts, self.work.warnings = done.facts, done.warnings
        else:
            computed, facts = compute()
            tables = {name: self._write(name, table) for name, table in computed.items()}
        self.draft.finish(stage, Finished(list(tables), facts, self.work.warnings))
        return tables, facts

    def resume(self, stage: str, kind: type[Facts], compute: Callable[[], tuple[Rows, Facts]]) -> tuple[Rows, Facts]:
        """Like `resumable`, for one table that is not published."""

        name, computed = f"{STAGES}/{stage}", dict[str, Rows]()

        def by_name() -> tuple[dict[str, Rows], Facts]:
            table, facts = compute()
            computed[name] = table if isinstance(table, SparkRows) else table.checkpoint()
            return computed, facts

        tables, facts = self.resumable(stage, kind, by_name)
        if stage == self.until:
            raise Paused
        is_at_hand = computed and not isinstance(computed[name], SparkRows)
        return computed[name] if is_at_hand else self.work.rows(tables[name]), facts

    def _write(self, name: str, table: _Table) -> DataFrame:
        if self.draft.holds(name) and not isinstance(table, ArrowFrame | Rows):
            return table
        return self.draft.write(name, table)


def _with(names: tuple[str, ...], name: str) -> tuple[str, ...]:
    return (*names, name) if name and name not in names else names


@contextmanager
def attempt(
    store: Store, settings: Settings, head: Published | None, key: str | None, size: int, forgets: bool = False
) -> Iterator[Job]:
    """A job, whose failure leaves the published runs as they are. `size` is about the bytes to be read."""
    assert store.spark is not None
    if settings.store.catalog:
        catalog.check_catalog(store.spark, settings.store)
    try:
        draft = Draft(store, step_after(head), key)
    except OSError as error:
        raise InputError(f"cannot write to {store.root} ({error.strerror}); choose another --out") from None
    scratch = settings.spark.scratch or (f"{draft.folder}/{SCRATCH}" if needs_scratch(store.spark, size) else "")
    try:
        mounts.require_shared_folder(store.spark, draft.folder)
        work = Workspace(store.spark, scratch)
    except InputError:
        draft.abandon(keep_stages=False)
        raise
    try:
        if settings.spark.scratch:
            draft.note_scratch(work.scratch)
        check_session(store.spark, settings)
        if settings.store.scores_history and not settings.store.catalog:
            work.warn("store.scores_history has no effect without store.catalog")
        job = Job(work, draft, settings, head)
        if job.previous and not forgets:
            check_forgotten(job.previous, job.suppressed, job.identity)
        yield job
    except BaseException as error:
        why = ""
        with suppress(Exception):
            work.close()
        with suppress(Exception):  # the first error is the one to tell
            entries = store.log.entries()
            if draft.id not in {entry.run for entry in entries}:
                if max(entries, default=None) != head:
                    why = OVERTAKEN
                elif draft.is_cancelled:
                    why = WAS_CANCELLED
                draft.abandon(keep_stages=not (why or forgets or isinstance(error, InputError)))
        if why and isinstance(error, Exception):  # the other writer may have deleted the files that this one needed
            raise Overtaken(why) from error
        raise


def on_the_newest(out: str, spark: SparkSession, change: Callable[[Store], Run]) -> Run:
    """Makes a change to the newest run, and again if another writer comes first."""
    for _ in range(_TRIES - 1):
        store = Store(out, spark)
        head = store.log.head()
        try:
            return change(store)
        except (Overtaken, Damaged) as error:
            if isinstance(error, Damaged) and store.log.head() == head:
                raise
            log.info("another command has changed the folder meanwhile; starting again")
    return change(Store(out, spark))


def resume_key(
    command: str, listing: Listing, given: dict[str, str | None], head: Published | None, settings: Settings
) -> str | None:
    """A digest of all that a run depends on. None if it reads a catalog table, which may change unnoticed."""
    stamps = [*(each.stamp for each in listing.files.values()), *given.values()]
    if "" in stamps:
        return None
    others = ("spark.", "store.", "pick.", "features.")
    deciding = {key: value for key, value in as_dict(settings).items() if not key.startswith(others)}
    identity = Identity.of(settings.records)
    reading = reading_of(settings.records, identity)
    of_folder = [settings.store.restore_days, "forgotten" in settings.store.lift]
    everything = json.dumps([code_stamp(), command, stamps, head, deciding, of_folder, reading])
    return hashlib.sha256(identity.hidden(everything).encode()).hexdigest()[:20]
