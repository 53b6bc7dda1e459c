"""The feature table, from top to bottom."""

from dataclasses import replace
from typing import NamedTuple

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from centrality_udfs.errors import InputError
from centrality_udfs.feature_table import network
from centrality_udfs.feature_table.columns import Described
from centrality_udfs.feature_table.dates import days_before, spelt
from centrality_udfs.feature_table.histories import histories
from centrality_udfs.feature_table.rows import Layout, rows
from centrality_udfs.feature_table.sources import Calls, Lists
from centrality_udfs.feature_table.ties import ties_at
from centrality_udfs.paths.engines import check_session
from centrality_udfs.progress import log
from centrality_udfs.records import accounting
from centrality_udfs.records.days import DAY, plausible_span
from centrality_udfs.records.served import Served
from centrality_udfs.settings import COMMUNITY_METHODS, Settings
from centrality_udfs.spark.arrow import ArrowFrame
from centrality_udfs.spark.frames import union_all
from centrality_udfs.spark.workspace import Workspace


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
    counts = _account(work, calls, dates, settings)
    settings = replace(settings, graph=replace(settings.graph, seeds="(given)" * (lists.seeds is not None)))
    if lists.subscribers is None and calls.rules.joining and not settings.graph.subscribers:
        of_the_feed = Served.of(work, calls.marked)
        lists = lists._replace(subscribers=of_the_feed.parties if of_the_feed.are_many else None)
    flags = {"subscriber": lists.subscribers, "seed": lists.seeds, "service": settings.features.network}
    layout, networks = Layout(dates, settings, tuple(name for name in flags if flags[name])), dict[int, DataFrame]()
    served = [(histories(records, some[-1]), some) for records, some in calls.by_dates(work, dates)]
    for place, (gathered, some) in enumerate(served if settings.features.network else ()):
        with work.timed("records by person"):
            served[place] = ArrowFrame.of(kept := work.checkpoint(gathered), "node", "records"), some
        for date in some:
            with work.timed(f"network of {spelt(date, settings.records.timezone)}"), work.releasing() as keep:
                if ties := ties_at(work, kept, date, settings, lists.of_services):
                    seeds = lists.seeds and lists.seeds.filter(F.col("date") < date)
                    found = network.at_date(work, ties, seeds, settings)
                    scores, around = network.described(found.columns, settings)
                    layout = layout._replace(scores=tuple(scores), around=tuple(around))
                    keep.append(work.checkpoint(found.select("node", *layout.values)))
                    networks[date] = keep[0]
    if settings.features.network and len(networks) < len(dates):
        if not networks:
            raise InputError(
                "the records make no tie at any of the dates; check the dates, and the settings under ties"
            )
        work.warn(f"the records make no tie at {len(dates) - len(networks):,} of the dates, where every score is 0")
    pieces = [rows(layout, records, some, networks, lists.subscribers, lists.seeds) for records, some in served]
    return Table(
        pieces[0] if len(pieces) == 1 else union_all([each.frame() for each in pieces]), layout.columns, counts
    )


def _account(work: Workspace, calls: Calls, dates: list[int], settings: Settings) -> accounting.Counts:
    """Also warns of windows that reach beyond the records, where everybody would seem to be silent."""
    accounting.check_quality(calls.counts, settings.records)
    (first, last), zone, counts = plausible_span(calls.days), settings.records.timezone, calls.counts
    if max(latest for _, _, latest in calls.days.values()) >= dates[-1]:
        later = calls.marked.filter((F.col("fate") == "used") & (F.unix_micros("start") >= dates[-1])).count()
        counts = accounting.leaving_out(counts, "not before the last date", later)
    for line in accounting.describe(counts):
        log.info(line)
    if not counts["used"]:
        raise InputError(f"the records begin at {spelt(first, zone)}, and only earlier ones count; name a later date")
    if late := [date for date in dates if date > last + DAY]:
        work.warn(f"the records end at {spelt(last, zone)}, so from {spelt(late[0], zone)} on everybody seems quieter")
    if short := [days for days in settings.features.windows if days_before(dates[0], days, zone) < first - DAY]:
        work.warn(
            f"the records begin at {spelt(first, zone)}, so at {spelt(dates[0], zone)} the windows of "
            f"{min(short)} days or more are not full; a model may take the date for a signal"
        )
    return counts
