"""The records and the lists that a feature table is made from."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from centrality_udfs.errors import InputError
from centrality_udfs.journal.fold import Fold
from centrality_udfs.journal.stored import state_of
from centrality_udfs.kernels.columns import micros, where
from centrality_udfs.records import accounting
from centrality_udfs.records.calls import parse_calls
from centrality_udfs.records.dated import dates_in
from centrality_udfs.records.days import DAY, Days, iso
from centrality_udfs.records.duplicates import Rules, mark_duplicates
from centrality_udfs.records.frames import is_frame
from centrality_udfs.records.people import People, only_ids, read_people
from centrality_udfs.records.reading import Inputs
from centrality_udfs.records.sources import TABLE, as_list
from centrality_udfs.settings import RecordSettings, Settings
from centrality_udfs.spark.arrow import ArrowFrame
from centrality_udfs.spark.files import files_for
from centrality_udfs.spark.workspace import Workspace
from centrality_udfs.store.runs import Run, Store
from centrality_udfs.ties.services import finding


class Calls(NamedTuple):
    """`marked` has the duplicates marked. Where a call may have rows at several times, `unmarked` has those
    before they were joined by the `rules`."""

    marked: DataFrame
    unmarked: DataFrame | None
    counts: accounting.Counts
    days: Days
    rules: Rules

    @classmethod
    def read(cls, work: Workspace, inputs: Inputs, settings: Settings) -> "Calls":
        parsed = parse_calls(work, inputs.sources, settings.records)
        return cls._of(work, parsed, Rules.of(inputs, settings.records), settings.records)

    @classmethod
    def kept(cls, work: Workspace, run: Run, settings: Settings, since: int | None = None) -> "Calls":
        """A folder's, or just those from the day `since` on."""
        state = state_of(run)
        days = {day for day in state.days if since is None or day >= since}
        if expired := days - state.kept_days:
            work.warn(
                f"the folder no longer keeps {sum(state.days[day][0] for day in expired):,} records up to "
                f"{iso(max(expired) * DAY)[:10]}, so they are not counted; name the files themselves to count them"
            )
        fold = Fold(work, run._store, state, settings)
        return cls._of(work, [ArrowFrame.of(fold.kept(days))], fold.rules, settings.records)

    @classmethod
    def _of(cls, work: Workspace, parsed: list[ArrowFrame], rules: Rules, settings: RecordSettings) -> "Calls":
        once = work.checkpoint(mark_duplicates(parsed, rules._replace(joining=False)))
        marked = work.checkpoint(mark_duplicates([ArrowFrame.of(once)], rules)) if rules.joining else once
        tally = accounting.Tally(marked)
        for warning in tally.warnings():
            work.warn(warning)
        accounting.check_quality(tally.counts(), settings, may_be_empty=True)
        return cls(marked, once if rules.joining else None, tally.counts(), tally.days, rules)

    def by_dates(self, work: Workspace, dates: list[int]) -> Iterator[tuple[DataFrame, list[int]]]:
        """The records, and the dates that they serve. Which party's record of a call counts, and how many parts it
        has, depends on the records around it. So for each date that is decided without the later ones."""
        if self.unmarked is None:
            yield self.marked, dates
            return
        for date in dates:
            earlier = ArrowFrame.of(self.unmarked).map(partial(_before, date), self.unmarked.schema)
            yield work.checkpoint(mark_duplicates([earlier], self.rules)), [date]


class Lists(NamedTuple):
    """`subscribers` has node, and `seeds` node and date, each person once. Served parties have a date too."""

    subscribers: DataFrame | None
    seeds: DataFrame | None
    of_services: finding.Lists

    @classmethod
    def read(cls, work: Workspace, given: Mapping[str, People | None], settings: Settings) -> "Lists":
        """`given` has each list under the name of its setting."""

        def ids(key: str) -> DataFrame | None:
            source = given[key]
            if source is None:
                return None
            return work.checkpoint(only_ids(read_people(work.spark, source, settings.records), key))

        seeds = given["graph.seeds"]
        return cls(
            ids("graph.subscribers"),
            None if seeds is None else work.checkpoint(_dated_seeds(work.spark, seeds, settings)),
            finding.Lists.of(ids("records.services"), ids("records.people")),
        )


def run_at(spark: SparkSession | None, source: Any) -> Run | None:
    """The newest, if `source` names a folder of results."""
    if isinstance(source, Run):
        return Run(Store(source._store.root, spark), source._id)
    if is_frame(source) or len(paths := as_list(source)) > 1 or paths[0].startswith(TABLE):
        return None
    entry = files_for(paths[0], spark).entry(paths[0])
    return store.latest() if entry and entry.is_folder and (store := Store(paths[0], spark)).log.head() else None


def _before(date: int, records: pa.Table) -> pa.Table:
    return where(records, micros(records["start"]) < date)


def _dated_seeds(spark: SparkSession, source: People, settings: Settings) -> DataFrame:
    people = read_people(spark, source, settings.records)
    if (dated := dates_in(people, settings.records.timezone)) is None:
        raise InputError(
            "features need the date on which each seed became one, or the earlier rows would know the future; "
            "add a column called date, or set graph.seeds= to go without"
        )
    name, times = dated
    only_ids(people.filter(times.isNotNull()).drop(name), "graph.seeds")
    return people.select("node", times.alias("date")).dropna().groupBy("node").agg(F.min("date").alias("date"))
