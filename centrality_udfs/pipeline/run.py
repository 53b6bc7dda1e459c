"""`run`: scores call records or an edge list alone, whatever the folder held before."""

from contextlib import suppress

from pyspark.sql import SparkSession

from centrality_udfs.folder.history import fingerprints, selection
from centrality_udfs.folder.history.fingerprints import Listing
from centrality_udfs.folder.manifest import Command
from centrality_udfs.folder.run import Run
from centrality_udfs.folder.settings import check_key
from centrality_udfs.folder.store import Store
from centrality_udfs.ingest.reading import Inputs
from centrality_udfs.pipeline import user_tables
from centrality_udfs.pipeline.job import Job, Paused, attempt, resume_key
from centrality_udfs.pipeline.records import Records, first_calls, first_edges, listed, warn_of_empty
from centrality_udfs.pipeline.stages import Change, run_stages
from centrality_udfs.settings import Settings


def run(
    spark: SparkSession,
    listing: Listing,
    inputs: Inputs,
    out: str,
    settings: Settings,
    *,
    edges: bool = False,
    until: str | None = None,
) -> Run | None:
    """Score `inputs` alone, with the settings of `for_folder` and `with_ids_for`.

    With `until`, stop after that stage and publish nothing; a later run goes on.
    """
    store = Store(out, spark)
    if head := store.log.head():
        check_key(Run(store, head.run), settings)  # only `restore` goes on from a run that cannot be read
    key = resume_key("run", listing, user_tables.stamps(settings, spark), head, settings)
    with suppress(Paused), attempt(store, settings, head, key, inputs.size) as job:
        job.until = until
        _set_history_aside(job)
        side = user_tables.read(job)
        warn_of_empty(job, inputs)
        delivery = selection.Delivery(
            job.step, job.now, reading=fingerprints.reading_of(settings.records, job.identity)
        )

        def records() -> Records:
            return first_edges(job, inputs) if edges else first_calls(job, listing, inputs, delivery, updated=False)

        command = Command(command="run", input="edges" if edges else "calls", inputs=listed(job, inputs))
        return run_stages(job, Change(command, records, side))
    return None


def _set_history_aside(job: Job) -> None:
    if job.previous is None or job.previous.info.state is None:
        return
    if (state := job.previous.state).updated:
        count, records = len({file.delivery for file in state.counting}), sum(f.records for f in state.counting)
        job.set_aside(
            f"this run starts afresh, without the folder's {count:,} deliveries and their {records:,} records"
        )
