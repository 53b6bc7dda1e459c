"""The second half of every run: score the network, write the tables, the manifest and the report, publish."""

import importlib.metadata
import json
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from pyspark.sql import DataFrame

from centrality_udfs.bulk.parts import Parts
from centrality_udfs.config import as_dict
from centrality_udfs.errors import CentralityError, InputError
from centrality_udfs.network.build import build_network
from centrality_udfs.records.edges import usable_edges
from centrality_udfs.scoring import score_network
from centrality_udfs.settings import Settings
from centrality_udfs.store import catalog, retention
from centrality_udfs.store.draft import SCRATCH, STAGES, Draft
from centrality_udfs.store.log import Overtaken, Published
from centrality_udfs.store.runs import FORMAT_VERSION, Run, Store
from centrality_udfs.ties.strength import people
from centrality_udfs.workspace import Workspace, needs_scratch

Tables = dict[str, DataFrame]
_REPORT_MARK = b'<meta name="generator" content="centrality-udfs">'


class Paused(Exception):
    """The stage that was asked for is done and stored."""


@dataclass
class Job:
    """One attempt at a run. `until` names the stage after which it pauses."""

    work: Workspace
    draft: Draft
    settings: Settings
    head: Published | None
    until: str | None = None

    @property
    def previous(self) -> Run | None:
        return Run(self.draft.store, self.head.run) if self.head else None

    def stage(self, name: str, compute: Callable[[], Mapping[str, DataFrame | Parts]]) -> Mapping[str, DataFrame]:
        """A stage whose tables are stored, so that a later attempt can take them over."""
        tables = self.draft.stage(name, self.work.notes, lambda: {n: self._write(n, t) for n, t in compute().items()})
        if name == self.until:
            raise Paused
        return tables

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
    job = Job(Workspace(store.spark, scratch), draft, settings, head)
    try:
        yield job
    except BaseException as error:
        overtaken = False
        with suppress(Exception):  # the first error is the one to tell
            entries = store.log.entries()
            if draft.id not in {entry.run for entry in entries}:
                overtaken = max(entries, default=None) != head
                draft.abandon(keep_stages=not overtaken and not isinstance(error, InputError))
        # The other writer may have pruned the very files that this one was reading.
        if overtaken and isinstance(error, Exception) and not isinstance(error, InputError):
            raise Overtaken from error
        raise
    finally:
        with suppress(Exception):
            job.work.close()


def score_and_publish(job: Job, tables: Tables, description: dict[str, Any], *, compare: bool = True) -> Run:
    """`tables` are those written so far. `description` opens the manifest: command, input and inputs."""
    work, draft, settings, previous = job.work, job.draft, job.settings, job.previous
    with work.stage("network"):
        if "ties" in tables:
            ties = tables["ties"]
            network = build_network(work, ties, settings, settings.ties.weight, people(ties, settings.records))
            if flagged := network.nodes.filter("service").count():
                work.notes["counts"].setdefault("service_numbers", flagged)
                work.warn(f"{flagged:,} numbers look like services or spam; records.drop_service=true leaves them out")
        else:
            network = build_network(work, usable_edges(tables["records"]), settings)
    earlier = previous.table("scores") if previous else None
    if previous and earlier is not None and "circles" not in previous.tables:
        earlier = earlier.select("node", "community")  # a column `circle` would be the node table's

    def resume(name: str, compute: Callable[[], DataFrame]) -> DataFrame:
        return job.stage(name, lambda: {f"{STAGES}/{name}": compute()})[f"{STAGES}/{name}"]

    results = score_network(
        work,
        network,
        settings,
        given=tables.get("assignment"),
        earlier=earlier if earlier is not None and dict(earlier.dtypes)["community"] == "bigint" else None,
        attributes=tables.get("nodes"),
        resume=resume,
    )
    if job.until:  # that stage had nothing to do under these settings
        raise Paused
    with work.stage("writing"):
        tables = tables | {name: draft.write(name, table) for name, table in results.items()}
    manifest = _manifest(job, tables, description)
    run, report = Run(draft.store, draft.id, manifest), b""
    if settings.store.report:
        from centrality_udfs.report.page import render

        with work.stage("report"):
            report = render(run, previous if compare else None).encode()
            draft.store.files.write(f"{draft.folder}/report.html", report)
    draft.store.files.write(f"{draft.folder}/manifest.json", json.dumps(manifest, indent=1).encode())
    draft.store.log.publish(draft.id, job.head)
    _after_publishing(job, run, report)
    return run


def _manifest(job: Job, tables: Tables, description: dict[str, Any]) -> dict[str, Any]:
    settings = as_dict(job.settings)
    if settings["records.owner"]:
        settings["records.owner"] = "(set)"
    return {
        "format_version": FORMAT_VERSION,
        "run": job.draft.id,
        "previous": job.head and job.head.run,
        "finished": time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime()),
        **description,
        "versions": {"centrality-udfs": version(), "spark": job.work.spark.version},
        "settings": settings,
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
    for name in (SCRATCH, STAGES):
        store.files.delete(f"{run.path}/{name}")
    newest = f"{store.root}/report.html"
    if store.files.entry(newest) and _REPORT_MARK not in (shown := store.files.read(newest)) and shown:
        job.work.warn(f"{newest} is not ours and is left alone; the report is in {run.path}")
    elif report:
        store.files.write(newest, report)
    else:
        store.files.delete(newest)
    retention.prune(store, settings.keep_runs)
    if settings.catalog:
        try:
            catalog.copy_to_catalog(job.work.spark, store.latest(), settings.catalog)
        except Exception as error:
            raise CentralityError(
                f"the run is published, but copying it to {settings.catalog} failed ({type(error).__name__}); "
                "check the rights on that schema and start the run again"
            ) from error
