"""The last stage: the manifest, the report, and making the run visible."""

import time
from dataclasses import replace
from typing import NamedTuple

from centrality_udfs.folder import ledger
from centrality_udfs.folder.kept import kept_by_name
from centrality_udfs.folder.manifest import FORMAT_VERSION, Command, Manifest, encoded
from centrality_udfs.folder.privacy import suppression
from centrality_udfs.folder.privacy.hiding import settings_to_store
from centrality_udfs.folder.quality import days as quality
from centrality_udfs.folder.run import Run
from centrality_udfs.graph.network.lists import Matches
from centrality_udfs.graph.scoring import Scored
from centrality_udfs.ingest.days import iso
from centrality_udfs.pipeline import finishing
from centrality_udfs.pipeline.job import Job
from centrality_udfs.pipeline.records import RecordFacts
from centrality_udfs.runtime.native.stamps import version_of
from centrality_udfs.runtime.spark import interrupts

_NOBODY = dict.fromkeys(("nodes", "edges", "components", "largest_component", "communities"), 0)


class Scoring(NamedTuple):
    matches: Matches
    scored: Scored


def publish(job: Job, tables: list[str], command: Command, records: RecordFacts, scoring: Scoring | None) -> Run:
    """Publishes the draft, which holds the `tables`. There is no `scoring` if `forget` has left nothing to score."""
    draft, files = job.draft, job.store.files
    _warn_of_runs_without_key(job)
    if records.days:
        draft.put(quality.TABLE, quality.as_table(records.days, job.step, job.work.timings))
        tables = [*tables, quality.TABLE]
    manifest = _manifest(job, tables, command, records, scoring)
    run = Run(draft.store, draft.id, manifest)
    folder = job.folder.having_seen(run.highest_ids())
    names = set(job.store.run_names())
    manifest.folder = replace(
        folder, copies={key: end for key, end in folder.copies.items() if f"{key}.{end}" in names}
    )
    if job.suppressed.by_key:
        files.write(f"{draft.folder}/{suppression.FILE}", job.suppressed.to_bytes())
        manifest.forgotten = ledger.digest(job.suppressed.to_bytes())
    for each in run.tables_needed:  # a table whose files were never recorded is checked once, here
        manifest.contents["/".join(each)] = job.store.recorded.get("/".join(each)) or job.store.checked(*each)
    if job.settings.store.report and scoring:
        from centrality_udfs.analysis.report.page import render

        with job.work.timed("report"):
            report = render(run, _to_compare_with(job)).encode()
            files.write(f"{draft.folder}/report.html", report)
        manifest.contents[draft.id] = {"report.html": len(report)}
    files.write(f"{draft.folder}/manifest.json", encoded(manifest))
    finishing.note_to_erase(run, [*finishing.still_to_erase(job.previous), *filter(None, [job.erased_people])])
    job.work.close()
    with interrupts.deferred():
        draft.store.log.publish(draft.id, job.head, draft.check_whole)
        finishing.finish(draft.store.root, draft.store.spark)
    return run


def _to_compare_with(job: Job) -> Run | None:
    """The run before, unless its scores are empty or damaged, as they may be before a `restore`."""
    run = job.comparable
    return run if run and run.info.people and not any(run.store.faults(run.id, "scores")) else None


def _manifest(job: Job, tables: list[str], command: Command, records: RecordFacts, scoring: Scoring | None) -> Manifest:
    manifest = Manifest(
        format_version=FORMAT_VERSION,
        run=job.draft.id,
        step=job.step,
        previous=job.head.run if job.head else None,
        finished=time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime()),
        **command,
        versions={"centrality-udfs": version_of("centrality-udfs"), "spark": job.work.spark.version},
        settings=settings_to_store(job.settings, job.identity, job.people, job.previous),
        tables=tables,
        timings=job.work.timings,
        resumed=job.draft.resumed,
        warnings=job.work.warnings,
        counts=records.counts,
        as_of=iso(records.state.as_of) if records.state else None,
        plan=records.plan,
        replaced_files=records.replaced_files,
        network=_NOBODY,
        state=records.state,
    )
    if scoring:
        matches, scored = scoring
        manifest.network, manifest.lists = scored.figures, matches or None
        manifest.engine, manifest.memory = scored.engine, scored.memory
        manifest.communities, manifest.communities_split = scored.detection
        manifest.circle_resolution = scored.circle_resolution
        if scored.sampling:
            manifest.pivots, manifest.leaders, manifest.top_error = scored.sampling
    return manifest


def _warn_of_runs_without_key(job: Job) -> None:
    """A folder that has a key may still keep runs from before it had one."""
    if job.identity.key and job.previous:
        runs = filter(None, map(job.store.readable, set(kept_by_name(job.store).values())))
        if plain := sum(not run.settings.records.key for run in runs):
            job.work.warn(
                f"{plain} older runs of this folder were made without a key; they, and any copy in a catalog, "
                "hold raw numbers. If that must not be, use a new --out folder and delete this one"
            )
