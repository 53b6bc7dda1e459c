"""The second half of every run: score the network, write the tables, the manifest and the report, publish."""

import importlib.metadata
import json
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

from pyspark.sql import DataFrame

from centrality_udfs.bulk.parts import Parts
from centrality_udfs.communities.ids import Earlier
from centrality_udfs.days import iso, now
from centrality_udfs.errors import CentralityError, InputError
from centrality_udfs.journal import forgotten, retention
from centrality_udfs.journal.forgotten import Lists
from centrality_udfs.journal.inheritance import for_manifest
from centrality_udfs.journal.stored import folder_of, has_key
from centrality_udfs.network.build import build_network
from centrality_udfs.progress import log
from centrality_udfs.records import accounting
from centrality_udfs.records.edges import usable_edges
from centrality_udfs.records.identity import Identity
from centrality_udfs.scoring import score_network
from centrality_udfs.settings import Settings
from centrality_udfs.store import catalog, queries
from centrality_udfs.store.draft import SCRATCH, STAGES, Draft
from centrality_udfs.store.log import Overtaken, Published
from centrality_udfs.store.runs import FORMAT_VERSION, Run, Store
from centrality_udfs.ties.strength import people
from centrality_udfs.workspace import Workspace, needs_scratch

Tables = dict[str, DataFrame]
_TRIES = 8
_REPORT_MARK = b'<meta name="generator" content="centrality-udfs">'


class Paused(Exception):
    """The stage that was asked for is done and stored."""


class Job:
    """One attempt at a run, which would be published as number `step`.

    `until` names the stage after which it pauses. `people` are those to be left out. If it `erases` them, nothing of
    earlier runs may be shown or kept.
    """

    def __init__(self, work: Workspace, draft: Draft, settings: Settings, head: Published | None) -> None:
        self.work, self.draft, self.settings, self.head = work, draft, settings, head
        self.until: str | None = None
        self.now, self.step = now(), head.number + 1 if head else 1
        self.previous = Run(draft.store, head.run) if head else None
        self.identity, self.lists = Identity.of(settings.records), Lists.of(self.previous)
        self.people = self.lists.under(self.identity)
        self.folder = folder_of(self.previous).at(self.now, self.identity.fingerprint, settings.store.catalog)

    @property
    def erases(self) -> bool:
        return self.folder.erased == self.step

    def set_aside(self, what: str) -> None:
        """Keep the previous run for `restore`, and say so after `what`."""
        assert self.head is not None
        if days := self.settings.store.restore_days:
            self.folder = self.folder.setting_aside(self.head.run, self.now, days)
            self.work.warn(
                f"{what}; that history is set aside until {iso(self.folder.set_aside[-1].until)[:10]}, and "
                f"`centrality restore DIR {self.head.run}` brings it back"
            )
        else:
            self.work.warn(f"{what}; with store.restore_days=0, that history goes with the run {self.head.run}")

    def stage(self, name: str, compute: Callable[[], Mapping[str, DataFrame | Parts]]) -> Mapping[str, DataFrame]:
        """A stage whose tables are stored, so that a later attempt can take them over."""
        tables = self.draft.stage(name, self.work.notes, lambda: {n: self._write(n, t) for n, t in compute().items()})
        if name == self.until:
            if name in ("records", "ties"):
                self.tell_counts()
            raise Paused
        return tables

    def tell_counts(self) -> None:
        for line in accounting.describe(self.work.notes["counts"]):
            log.info(line)

    def _write(self, name: str, table: DataFrame | Parts) -> DataFrame:
        return table if self.draft.holds(name) and not isinstance(table, Parts) else self.draft.write(name, table)


@contextmanager
def attempt(store: Store, settings: Settings, head: Published | None, key: str | None, size: int) -> Iterator[Job]:
    """Whatever goes wrong in here, the published runs stay as they are. `size` is about the bytes to be read."""
    assert store.spark is not None
    if settings.store.catalog:
        catalog.check_catalog(store.spark, settings.store.catalog)
    try:
        draft = Draft(store, key)
    except (PermissionError, NotADirectoryError) as error:
        raise InputError(f"cannot write to {store.root} ({error.strerror}); choose another --out") from None
    scratch = settings.spark.scratch or (f"{draft.folder}/{SCRATCH}" if needs_scratch(store.spark, size) else "")
    work = Workspace(store.spark, scratch)
    try:
        if settings.spark.scratch:
            draft.note_scratch(work.scratch)
        yield Job(work, draft, settings, head)
    except BaseException as error:
        overtaken = False
        with suppress(Exception):
            work.close()
        with suppress(Exception):  # the first error is the one to tell
            entries = store.log.entries()
            if draft.id not in {entry.run for entry in entries}:
                overtaken = max(entries, default=None) != head
                draft.abandon(keep_stages=not overtaken and not isinstance(error, InputError))
        # The other writer may have pruned the very files that this one was reading.
        if overtaken and isinstance(error, Exception) and not isinstance(error, InputError):
            raise Overtaken from error
        raise


def on_the_newest(change: Callable[[], Run]) -> Run:
    """Makes a change to the newest run, and again if another writer publishes first."""
    for _ in range(_TRIES - 1):
        try:
            return change()
        except Overtaken:
            log.info("another run was published meanwhile; starting again from that one")
    return change()


def score_and_publish(job: Job, tables: Tables, description: dict[str, Any], earlier: Run | None = None) -> Run:
    """`tables` are those written so far. `description` opens the manifest: command, input and inputs.

    Communities and circles keep their ids from `earlier`, which by default is the previous run.
    """
    work, draft, settings = job.work, job.draft, job.settings
    previous = job.previous if job.previous and has_key(job.previous, settings) else None
    _warn_of_other_keys(job)
    with work.stage("network"):
        if "ties" in tables:
            ties = tables["ties"]
            network = build_network(work, ties, settings, settings.ties.weight, people(ties, settings.records))
            if flagged := network.nodes.filter("service").count():
                work.notes["counts"].setdefault("service_numbers", flagged)
                work.warn(f"{flagged:,} numbers look like services or spam; records.drop_service=true leaves them out")
        else:
            network = build_network(work, usable_edges(tables["records"]), settings)

    def resume(name: str, compute: Callable[[], DataFrame]) -> DataFrame:
        return job.stage(name, lambda: {f"{STAGES}/{name}": compute()})[f"{STAGES}/{name}"]

    results = score_network(
        work,
        network,
        settings,
        given=tables.get("assignment"),
        earlier=Earlier(job.folder.highest_ids, _groups_of(earlier or previous)),
        attributes=tables.get("nodes"),
        resume=resume,
    )
    if job.until:  # that stage had nothing to do under these settings
        raise Paused
    with work.stage("writing"):
        tables = tables | {name: draft.write(name, table) for name, table in results.items()}
    manifest = _manifest(job, tables, description)
    run, report = Run(draft.store, draft.id, manifest), b""
    manifest["folder"] = job.folder.having_seen(queries.highest_ids(run)).to_json()
    if job.lists.by_key:
        draft.store.files.write(f"{draft.folder}/{forgotten.FILE}", job.lists.to_bytes())
    if settings.store.report:
        from centrality_udfs.report.page import render

        with work.stage("report"):
            report = render(run, None if job.erases else previous).encode()
            draft.store.files.write(f"{draft.folder}/report.html", report)
    draft.store.files.write(f"{draft.folder}/manifest.json", json.dumps(manifest, indent=1).encode())
    draft.store.log.publish(draft.id, job.head)
    _after_publishing(job, run, report)
    return run


def _groups_of(run: Run | None) -> DataFrame | None:
    """node, with those of community and circle that were numbered here."""
    return run.table("scores").select("node", *queries.highest_ids(run)) if run and "scores" in run.tables else None


def _warn_of_other_keys(job: Job) -> None:
    store = job.draft.store
    if job.lists.by_key and (previous := job.previous):
        same_country = previous.manifest["settings"]["records.country"].upper() == job.identity.country
        if not (same_country and has_key(previous, job.settings)):
            job.work.warn(
                "those who stay forgotten may not be recognised under another key or country; forget them again"
            )
    if job.identity.key and not job.erases:
        runs = [*store.kept_runs(), *(Run(store, each.run) for each in job.folder.set_aside)]
        if plain := {run.path for run in runs if not run.manifest["settings"]["records.key"]}:
            job.work.warn(
                f"{len(plain)} older runs of this folder were made without a key; they, and any copy in a catalog, "
                "hold raw numbers. If that must not be, use a new --out folder and delete this one"
            )


def _manifest(job: Job, tables: Tables, description: dict[str, Any]) -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        "run": job.draft.id,
        "previous": job.head and job.head.run,
        "finished": time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime()),
        **description,
        "versions": {"centrality-udfs": version(), "spark": job.work.spark.version},
        "settings": for_manifest(job.settings, job.identity, job.people),
        "tables": list(tables),
        "timings": job.work.timings,
        "resumed": job.draft.resumed,
        "warnings": [],
        **{name: note for name, note in job.work.notes.items() if name != "state"},
        "state": job.work.notes.get("state"),
    }


def version() -> str:
    try:
        return importlib.metadata.version("centrality-udfs")
    except importlib.metadata.PackageNotFoundError:
        return "unknown"


def _after_publishing(job: Job, run: Run, report: bytes) -> None:
    store, settings = job.draft.store, job.settings.store
    job.work.close()
    retention.tidy(store, run.path)
    newest = f"{store.root}/report.html"
    if store.files.entry(newest) and _REPORT_MARK not in (shown := store.files.read(newest)) and shown:
        job.work.warn(f"{newest} is not ours and is left alone; the report is in {run.path}")
    elif report:
        store.files.write(newest, report)
    else:
        store.files.delete(newest)
    retention.prune(store, settings.keep_runs, unfinished_hours=0 if job.erases else retention.UNFINISHED_HOURS)
    if settings.catalog:
        try:
            catalog.copy_to_catalog(job.work.spark, store.latest(), settings.catalog)
        except Exception as error:
            raise CentralityError(
                f"the run is published, but copying it to {settings.catalog} failed ({type(error).__name__}); "
                "check the rights on that schema and start the run again"
            ) from error
