"""The last stage: the manifest, the report, making the run visible, and deleting what is no longer kept."""

import time
from typing import Any, NamedTuple, cast

from centrality_udfs.communities.detect import Detection
from centrality_udfs.errors import CentralityError
from centrality_udfs.journal import lasting, ledger, retention
from centrality_udfs.journal.inheritance import for_manifest
from centrality_udfs.journal.stored import has_key
from centrality_udfs.kernels.stamps import version_of
from centrality_udfs.network.lists import Matches
from centrality_udfs.paths.engines import Engine
from centrality_udfs.pipeline.job import Job
from centrality_udfs.pipeline.records import RecordFacts
from centrality_udfs.pipeline.scores import Scored
from centrality_udfs.records.days import iso
from centrality_udfs.records.identity import country_in
from centrality_udfs.spark import interrupts
from centrality_udfs.store import catalog, latest, queries
from centrality_udfs.store.manifest import FORMAT_VERSION, Command, Manifest, encoded
from centrality_udfs.store.runs import Run

_NOBODY = dict.fromkeys(("nodes", "edges", "components", "largest_component", "communities"), 0)
_REPORT_MARK = b'<meta name="generator" content="centrality-udfs">'


class Scoring(NamedTuple):
    matches: Matches
    engine: Engine
    detection: Detection
    scored: Scored


class Outcome(NamedTuple):
    """What the stages found, apart from their tables. There is no `scoring` if `forget` has left nothing to score."""

    command: Command
    records: RecordFacts
    scoring: Scoring | None


def publish(job: Job, tables: list[str], outcome: Outcome) -> Run:
    """`tables` are in the draft already."""
    draft, files = job.draft, job.draft.store.files
    _warn_of_other_keys(job)
    manifest, report = _manifest(job, tables, outcome), b""
    run = Run(draft.store, draft.id, cast(dict[str, Any], manifest))
    manifest["folder"] = job.folder.having_seen(queries.highest_ids(run)).to_json()
    if job.lists.by_key:
        files.write(f"{draft.folder}/{lasting.FILE}", job.lists.to_bytes())
        manifest["forgotten"] = ledger.digest(job.lists.to_bytes())
    manifest["contents"] = retention.contents_of(run)
    if job.settings.store.report and outcome.scoring:
        from centrality_udfs.report.page import render

        with job.work.timed("report"):
            report = render(run, _to_compare_with(job)).encode()
            files.write(f"{draft.folder}/report.html", report)
        manifest["contents"][draft.id] = {"report.html": len(report)}
    files.write(f"{draft.folder}/manifest.json", encoded(manifest))
    if job.erases:
        latest.delete(draft.store)
    with interrupts.deferred():
        draft.store.log.publish(draft.id, job.head)
        _after_publishing(job, run, report)
    latest.write(run) if job.settings.store.latest else latest.delete(draft.store)
    _copy_to_catalog(job)
    return run


def _to_compare_with(job: Job) -> Run | None:
    """`restore` may follow a run whose scores are damaged."""
    run = None if job.erases else job.comparable
    return run if run and run.manifest["network"]["nodes"] and not any(run._store.faults(run._id, "scores")) else None


def _manifest(job: Job, tables: list[str], outcome: Outcome) -> Manifest:
    command, records, scoring = outcome
    where_they_apply = {
        "as_of": records.state and iso(records.state.as_of),
        "plan": records.plan,
        "replaced_files": records.replaced_files or None,
        **(_of_scoring(*scoring) if scoring else {"network": _NOBODY}),
    }
    manifest = {
        "format_version": FORMAT_VERSION,
        "run": job.draft.id,
        "step": job.step,
        "previous": job.head and job.head.run,
        "finished": time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime()),
        **command,
        "versions": {"centrality-udfs": version_of("centrality-udfs"), "spark": job.work.spark.version},
        "settings": for_manifest(job.settings, job.identity, job.people, job.previous),
        "tables": tables,
        "timings": job.work.timings,
        "resumed": job.draft.resumed,
        "warnings": job.work.warnings,
        "counts": records.counts,
        **{key: value for key, value in where_they_apply.items() if value is not None},
        "state": records.state and records.state.to_json(),
    }
    return cast(Manifest, manifest)


def _of_scoring(matches: Matches, engine: Engine, detection: Detection, scored: Scored) -> dict[str, Any]:
    return {
        "memory": engine.memory,
        "engine": {"name": engine.name, "why": engine.why},
        "communities": detection.method,
        "network": scored.figures,
        "lists": matches or None,
        "communities_split": detection.split or None,
        **(scored.sampling._asdict() if scored.sampling else {}),
        "circle_resolution": scored.circle_resolution,
    }


def _warn_of_other_keys(job: Job) -> None:
    store = job.draft.store
    if job.lists.by_key and (previous := job.previous):
        same_country = country_in(previous.manifest["settings"]["records.country"]) == job.identity.country
        if not (same_country and has_key(previous, job.identity)):
            job.work.warn(
                "those who stay forgotten may not be recognised under another key or country; forget them again"
            )
    if job.identity.key and not job.erases:
        runs = [*store.kept_runs(), *filter(None, (store.readable(each.run) for each in job.folder.set_aside))]
        if plain := {run.path for run in runs if not run.manifest["settings"]["records.key"]}:
            job.work.warn(
                f"{len(plain)} older runs of this folder were made without a key; they, and any copy in a catalog, "
                "hold raw numbers. If that must not be, use a new --out folder and delete this one"
            )


def _after_publishing(job: Job, run: Run, report: bytes) -> None:
    store, settings = job.draft.store, job.settings.store
    job.work.close()
    retention.tidy(store, run.path)
    aside = {each.run for each in job.folder.set_aside}
    for entry in set(store.log.entries()) - set(store.log.marked()):
        if entry.run not in aside:
            store.log.mark(entry)
    newest = f"{store.root}/report.html"
    if store.files.entry(newest) and _REPORT_MARK not in (shown := store.files.read(newest)) and shown:
        job.work.warn(f"{newest} is not ours and is left alone; the report is in {run.path}")
    elif report:
        store.files.write(newest, report)
    else:
        store.files.delete(newest)
    retention.prune(store, settings.keep_runs, unfinished_hours=0 if job.erases else retention.UNFINISHED_HOURS)


def _copy_to_catalog(job: Job) -> None:
    store, settings = job.draft.store, job.settings.store
    if settings.catalog:
        try:
            catalog.copy_to_catalog(job.work.spark, store.latest(), settings.catalog)
        except Exception as error:
            raise CentralityError(
                f"the run is published, but copying it to {settings.catalog} failed ({type(error).__name__}); "
                "check the rights on that schema and start the run again"
            ) from error
