"""`run`: scores call records or an edge list alone, whatever the folder held before."""

from contextlib import suppress

from pyspark.sql import SparkSession

from centrality_udfs.errors import InputError
from centrality_udfs.folder.belongings import check_key, forgotten_in, with_folders_own
from centrality_udfs.folder.history import offers, selection
from centrality_udfs.folder.history.offers import Listing
from centrality_udfs.folder.manifest import Command
from centrality_udfs.folder.run import Run
from centrality_udfs.folder.settings import with_ids_of
from centrality_udfs.folder.store import Store
from centrality_udfs.ingest.reading import Inputs
from centrality_udfs.ingest.sniffing.country import phone_numbers_among, spelt_twice, with_country
from centrality_udfs.pipeline import side_tables
from centrality_udfs.pipeline.job import Job, Paused, attempt, resume_key
from centrality_udfs.pipeline.records import Records, first_calls, first_edges, listed, warn_of_empty
from centrality_udfs.pipeline.stages import Change, run_stages
from centrality_udfs.runtime.progress import log
from centrality_udfs.settings import Settings


def for_folder(store: Store, settings: Settings) -> Settings:
    """With what belongs to the folder, which a fresh run keeps too."""
    if store.log.head() is None:
        return settings
    newest = store.newest_readable()
    own = with_folders_own(settings, newest)
    if own.records.key != settings.records.key:
        log.info("the folder keeps its records.key")
    check_key(newest, own)
    return own


def with_ids_for(inputs: Inputs, store: Store, settings: Settings) -> Settings:
    """With the records' country. Those who stay forgotten are known by their ids as the folder wrote them, so such a
    folder keeps its way to write ids."""
    previous = store.newest_readable() if store.log.head() else None
    if previous is None or not forgotten_in(previous, settings).by_key:
        return with_country(settings, inputs)
    log.info("the folder keeps its rules for ids, so that those who stay forgotten are still recognised")
    settings = with_ids_of(previous, settings)
    if settings.records.country == "auto" and spelt_twice(phone_numbers_among(inputs.ids)):
        raise InputError(
            "some phone numbers are spelt in several ways, and this folder has no country; set records.country and "
            "store.lift=forgotten, and then forget those who stay forgotten again"
        )
    return settings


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
    key = resume_key("run", listing, side_tables.stamps(settings, spark), head, settings)
    with suppress(Paused), attempt(store, settings, head, key, inputs.size) as job:
        job.until = until
        _set_history_aside(job)
        side = side_tables.read(job)
        warn_of_empty(job, inputs)
        request = selection.Request(job.step, job.now, reading=offers.reading_of(settings.records, job.identity))

        def records() -> Records:
            return first_edges(job, inputs) if edges else first_calls(job, listing, inputs, request, updated=False)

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
