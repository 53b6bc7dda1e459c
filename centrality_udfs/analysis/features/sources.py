"""The records and the lists that a feature table is made from."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from centrality_udfs.analysis.features.coverage import Coverage, PeriodEnds, period_ends
from centrality_udfs.errors import InputError
from centrality_udfs.folder.history.kept_records import KeptRecords
from centrality_udfs.folder.run import Run
from centrality_udfs.folder.state import State
from centrality_udfs.folder.store import Store
from centrality_udfs.graph.ties.services.finding import ServiceLists
from centrality_udfs.ingest import accounting
from centrality_udfs.ingest.calls import Parsed, parse
from centrality_udfs.ingest.days import Days
from centrality_udfs.ingest.duplicates import Rules, mark_duplicates
from centrality_udfs.ingest.frames import is_frame
from centrality_udfs.ingest.lists.people import People, dates_in, listed_ids, only_ids, read_people
from centrality_udfs.ingest.parsing.legs import FURTHER_LEG
from centrality_udfs.ingest.reading import Inputs
from centrality_udfs.ingest.sources import TABLE, as_list
from centrality_udfs.runtime.native.columns import micros, where
from centrality_udfs.runtime.spark.arrow import ArrowFrame
from centrality_udfs.runtime.spark.files import files_for
from centrality_udfs.runtime.spark.workspace import Workspace
from centrality_udfs.settings import RecordSettings, Settings


class MarkedCalls(NamedTuple):
    """`marked` has the duplicates marked. `unmarked` is kept if they must be marked anew for each date."""

    marked: DataFrame
    unmarked: Parsed | None
    counts: accounting.Counts
    days: Days
    rules: Rules
    coverage: Coverage
    period_ends: PeriodEnds

    @classmethod
    def read(cls, work: Workspace, inputs: Inputs, settings: Settings) -> "MarkedCalls":
        parsed = parse(work, inputs.sources, settings.records)
        return cls._of(work, parsed, Rules.of(inputs, settings.records), settings.records, None)

    @classmethod
    def kept(cls, work: Workspace, run: Run, settings: Settings, since: int | None = None) -> "MarkedCalls":
        """The records that a folder keeps, or only those from the day `since` on."""
        state = run.state
        days = {day for day in state.days if since is None or day >= since}
        fold = KeptRecords(work, run.store, state, settings)
        return cls._of(work, Parsed([ArrowFrame.of(fold.calls(days))], []), fold.rules, settings.records, state)

    @classmethod
    def _of(
        cls, work: Workspace, parsed: Parsed, rules: Rules, settings: RecordSettings, state: State | None
    ) -> "MarkedCalls":
        if rules.joining or parsed.legs:
            parsed = parsed.with_each(lambda piece: ArrowFrame.of(work.checkpoint(piece)))
        marked = work.checkpoint(mark_duplicates(parsed.with_legs_joined(rules.both_sides_seconds), rules))
        tally = accounting.Tally(marked)
        for warning in tally.warnings():
            work.warn(warning)
        counts = tally.counts()
        accounting.check_quality(counts, settings, may_be_empty=True)
        ends: PeriodEnds = {}
        if "calls_in_totals" in counts:
            totals = marked.filter("n_calls is not null").select("file", F.unix_micros("start")).distinct()
            ends = period_ends(map(tuple, totals.collect()), settings.timezone)
        coverage = Coverage.of(state.days if state else tally.days, state.expired_days if state else (), ends)
        has_legs = FURTHER_LEG in counts["reasons"]["duplicates"]
        unmarked = parsed if rules.joining or has_legs else None
        return cls(marked, unmarked, counts, tally.days, rules, coverage, ends)

    def by_dates(self, work: Workspace, dates: list[int]) -> Iterator[tuple[DataFrame, list[int]]]:
        """Pairs of a table of records and the dates for which it holds."""
        if self.unmarked is None and not self.period_ends:
            yield self.marked, dates
            return
        for date in dates:
            yield self.before(work, date), [date]

    def before(self, work: Workspace, date: int) -> DataFrame:
        """The records as they were known at the date. Duplicates and the legs of a call are found among the earlier
        records alone, and a total counts only once its period has ended."""
        marked = self.marked
        if self.unmarked is not None:
            earlier = self.unmarked.with_each(partial(_before, date))
            pieces = [_before(date, each) for each in earlier.with_legs_joined(self.rules.both_sides_seconds)]
            marked = work.checkpoint(mark_duplicates(pieces, self.rules))
        is_open = F.lit(False)
        for start in sorted({start for (_, start), end in self.period_ends.items() if start < date < end}):
            files = [file for (file, own), end in self.period_ends.items() if own == start and date < end]
            is_open |= (F.unix_micros("start") == start) & F.col("file").isin(files) & F.col("n_calls").isNotNull()
        return marked.filter(~is_open) if self.period_ends else marked


class PeopleLists(NamedTuple):
    """A row for each person, with node. `seeds` also has a date, as has `subscribers` if the records gave it."""

    subscribers: DataFrame | None
    seeds: DataFrame | None
    of_services: ServiceLists

    @classmethod
    def read(cls, work: Workspace, given: Mapping[str, People | None], settings: Settings) -> "PeopleLists":
        """`given` has each list under the name of its setting."""

        def ids(key: str) -> DataFrame | None:
            table = listed_ids(work.spark, given[key], settings.records, key)
            return None if table is None else work.checkpoint(table)

        seeds = given["graph.seeds"]
        return cls(
            ids("graph.subscribers"),
            None if seeds is None else work.checkpoint(_dated_seeds(work.spark, seeds, settings)),
            ServiceLists.of(ids("records.services"), ids("records.people")),
        )


def run_at(spark: SparkSession | None, source: Any) -> Run | None:
    """The run that `source` is, or the newest run of the folder that it names; None for records."""
    if isinstance(source, Run):
        return Run(Store(source.store.root, spark), source.id)
    paths = [] if is_frame(source) else as_list(source)
    if len(paths) != 1 or paths[0].startswith(TABLE):
        return None
    entry = files_for(paths[0], spark).entry(paths[0])
    if not entry or not entry.is_folder:
        return None
    store = Store(paths[0], spark)
    return store.latest() if store.log.head() else None


def _before(date: int, records: ArrowFrame) -> ArrowFrame:
    return records.map(lambda some: where(some, micros(some["start"]) < date), records.schema)


def _dated_seeds(spark: SparkSession, source: People, settings: Settings) -> DataFrame:
    people = read_people(spark, source, settings.records)
    dated = dates_in(people, settings.records.timezone)
    if dated is None:
        raise InputError(
            "features need the date on which each seed became one, or the earlier rows would know the future; "
            "add a column called date, or set graph.seeds= to go without"
        )
    name, times = dated
    only_ids(people.filter(times.isNotNull()).drop(name), "graph.seeds")  # refuses a table of outcomes
    return people.select("node", times.alias("date")).dropna().groupBy("node").agg(F.min("date").alias("date"))
