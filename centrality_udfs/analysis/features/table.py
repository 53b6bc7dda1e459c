"""The feature table, from top to bottom."""

from typing import NamedTuple

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from centrality_udfs.analysis.features import network
from centrality_udfs.analysis.features.columns import Described
from centrality_udfs.analysis.features.coverage import Coverage
from centrality_udfs.analysis.features.dates import days_before, spelt
from centrality_udfs.analysis.features.histories import histories
from centrality_udfs.analysis.features.rows import Layout, rows
from centrality_udfs.analysis.features.sources import Calls, Lists
from centrality_udfs.engines.choice import check_session
from centrality_udfs.errors import InputError
from centrality_udfs.graph.ties.limits import Limits
from centrality_udfs.ingest import accounting
from centrality_udfs.ingest.days import DAY, iso
from centrality_udfs.ingest.served import Served
from centrality_udfs.runtime.progress import log
from centrality_udfs.runtime.spark.arrow import ArrowFrame
from centrality_udfs.runtime.spark.frames import union_all
from centrality_udfs.runtime.spark.workspace import Workspace
from centrality_udfs.settings import COMMUNITY_METHODS, Settings


class Table(NamedTuple):
    """`rows` are yet to be computed."""

    rows: DataFrame | ArrowFrame
    columns: list[Described]
    counts: accounting.Counts


def check(work: Workspace, settings: Settings) -> None:
    """What can be refused before the records are read."""
    check_session(work.spark, settings)
    if settings.features.network and settings.communities.method not in COMMUNITY_METHODS:
        raise InputError("features find the communities anew at each date; set communities.method=leiden")


def build(work: Workspace, calls: Calls, dates: list[int], lists: Lists, settings: Settings) -> Table:
    counts = _account(calls, dates, settings)
    _check_coverage(calls.coverage, dates, settings)
    if lists.subscribers is None and calls.rules.joining and not settings.graph.subscribers:
        of_the_feed = Served.of(work, calls.marked)
        lists = lists._replace(subscribers=of_the_feed.parties if of_the_feed.are_many else None)
    flags = {"subscriber": lists.subscribers, "seed": lists.seeds, "service": settings.features.network}
    layout = Layout(dates, settings, tuple(name for name in flags if flags[name]), coverage=calls.coverage)
    networks: dict[int, DataFrame] = {}
    pieces = []
    for records, some_dates in calls.by_dates(work, dates):
        by_person = histories(records, some_dates[-1])
        if settings.features.network:
            with work.timed("records by person"):
                stored = work.checkpoint(by_person)
            by_person = ArrowFrame.of(stored, "node", "records")
            for date in some_dates:
                with work.timed(f"network of {spelt(date, settings.records.timezone)}"), work.releasing() as keep:
                    found = network.at_date(work, stored, date, lists, settings)
                    if found is not None:
                        scores, around = network.described(found.columns, settings)
                        layout = layout._replace(scores=tuple(scores), around=tuple(around))
                        networks[date] = work.checkpoint(found.select("node", *layout.values))
                        keep.append(networks[date])
        pieces.append((by_person, some_dates))
    if settings.features.network and len(networks) < len(dates):
        if not networks:
            raise InputError(
                "the records make no tie at any of the dates; check the dates, and the settings under ties"
            )
        work.warn(f"the records make no tie at {len(dates) - len(networks):,} of the dates, where every score is 0")
    parts = [rows(layout, by_person, some, networks, lists.subscribers, lists.seeds) for by_person, some in pieces]
    return Table(parts[0] if len(parts) == 1 else union_all([each.frame() for each in parts]), layout.columns, counts)


def _account(calls: Calls, dates: list[int], settings: Settings) -> accounting.Counts:
    accounting.check_quality(calls.counts, settings.records)
    first, zone, counts = calls.coverage.first, settings.records.timezone, calls.counts
    if max(latest for _, _, latest in calls.days.values()) >= dates[-1]:
        later = calls.marked.filter((F.col("fate") == "used") & (F.unix_micros("start") >= dates[-1])).count()
        counts = accounting.leaving_out(counts, "not before the last date", later)
    for line in accounting.describe(counts):
        log.info(line)
    if not counts["used"]:
        raise InputError(f"the records begin at {spelt(first, zone)}, and only earlier ones count; name a later date")
    return counts


def _check_coverage(coverage: Coverage, dates: list[int], settings: Settings) -> None:
    zone, limits = settings.records.timezone, Limits.of(settings)
    if late := [date for date in dates if date > coverage.last + coverage.longest_gap]:
        raise InputError(
            f"the records end at {spelt(coverage.last, zone)}, so at {spelt(late[0], zone)} everybody would seem to be "
            "silent; name no date after the day that follows them"
        )
    for date in dates if settings.features.network else ():
        if lost := limits.days_that_count(coverage.expired, date - 1, settings.ties.beta):
            raise InputError(
                f"the ties at {spelt(date, zone)} need the records up to {iso(max(lost) * DAY)[:10]}, which the folder "
                "no longer keeps; name the files themselves or a later date, or set features.network=false"
            )
    for days in sorted(settings.features.windows):
        if short := sum(not coverage.is_whole(days_before(date, days, zone), date, date) for date in dates):
            log.info(f"at {short:,} of the dates the records do not cover {days} days, so those columns are null")
