"""Builds a feature table and its dictionary, and reads a stored one back."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from centrality_udfs.analysis.features import network
from centrality_udfs.analysis.features.activity import ColumnInfo, schema_of
from centrality_udfs.analysis.features.coverage import Coverage, date_text, days_before
from centrality_udfs.analysis.features.histories import histories
from centrality_udfs.analysis.features.rows import RowLayout, rows
from centrality_udfs.analysis.features.sources import MarkedCalls, PeopleLists
from centrality_udfs.engines.choice import check_session
from centrality_udfs.errors import InputError
from centrality_udfs.folder.copies.features import OF_IDS, FeatureFolder
from centrality_udfs.folder.privacy.forgotten import Forgotten
from centrality_udfs.folder.privacy.hiding import settings_to_store
from centrality_udfs.graph.ties.limits import Limits
from centrality_udfs.ingest import accounting
from centrality_udfs.ingest.days import DAY, iso
from centrality_udfs.ingest.ids.identity import Identity
from centrality_udfs.ingest.served import Served
from centrality_udfs.runtime.native.stamps import version_of
from centrality_udfs.runtime.progress import log
from centrality_udfs.runtime.spark.arrow import ArrowFrame
from centrality_udfs.runtime.spark.files import for_spark
from centrality_udfs.runtime.spark.frames import union_all
from centrality_udfs.runtime.spark.workspace import Workspace
from centrality_udfs.settings import COMMUNITY_METHODS, Settings
from centrality_udfs.settings.loading import with_values


class FeatureTable(NamedTuple):
    """`rows` are yet to be computed."""

    rows: DataFrame | ArrowFrame
    columns: list[ColumnInfo]
    counts: accounting.Counts


def check(work: Workspace, settings: Settings) -> None:
    """Refuses the settings that cannot work, before the records are read."""
    check_session(work.spark, settings)
    if settings.features.network and settings.communities.method not in COMMUNITY_METHODS:
        raise InputError("features find the communities anew at each date; set communities.method=leiden")


def build(
    work: Workspace, calls: MarkedCalls, dates: list[int], lists: PeopleLists, settings: Settings
) -> FeatureTable:
    counts = _account(calls, dates, settings)
    _check_coverage(calls.coverage, dates, settings)
    if lists.subscribers is None and calls.rules.joining and not settings.graph.subscribers:
        of_the_feed = Served.of(work, calls.marked)
        lists = lists._replace(subscribers=of_the_feed.parties if of_the_feed.are_many else None)
    flags = {"subscriber": lists.subscribers, "seed": lists.seeds, "service": settings.features.network}
    layout = RowLayout(dates, settings, tuple(name for name in flags if flags[name]), coverage=calls.coverage)
    networks: dict[int, DataFrame] = {}
    pieces = []
    for records, some_dates in calls.by_dates(work, dates):
        by_person = histories(records, some_dates[-1])
        if settings.features.network:
            with work.timed("records by person"):
                stored = work.checkpoint(by_person)
            by_person = ArrowFrame.of(stored, "node", "records")
            for date in some_dates:
                with work.timed(f"network of {date_text(date, settings.records.timezone)}"), work.releasing() as keep:
                    found = network.at_date(work, stored, date, lists, settings)
                    if found is not None:
                        scores, around = network.described(found.columns, settings)
                        layout = layout._replace(scores=tuple(scores), around=tuple(around))
                        networks[date] = work.checkpoint(found.select("node", *layout.values))
                        keep.append(networks[date])
        pieces.append((by_person, some_dates))
    if settings.features.network and not networks:
        raise InputError("the records make no tie at any of the dates; check the dates, and the settings under ties")
    if settings.features.network and len(networks) < len(dates):
        work.warn(f"the records make no tie at {len(dates) - len(networks):,} of the dates, where every score is 0")
    parts = [rows(layout, by_person, some, networks, lists.subscribers, lists.seeds) for by_person, some in pieces]
    together = parts[0] if len(parts) == 1 else union_all([each.frame() for each in parts])
    return FeatureTable(together, layout.columns, counts)


def _account(calls: MarkedCalls, dates: list[int], settings: Settings) -> accounting.Counts:
    accounting.check_quality(calls.counts, settings.records)
    counts = calls.counts
    if max(latest for _, _, latest in calls.days.values()) >= dates[-1]:
        later = calls.marked.filter((F.col("fate") == "used") & (F.unix_micros("start") >= dates[-1])).count()
        counts = accounting.leaving_out(counts, "not before the last date", later)
    for line in accounting.describe(counts):
        log.info(line)
    if not counts["used"]:
        first = date_text(calls.coverage.first, settings.records.timezone)
        raise InputError(f"the records begin at {first}, and only earlier ones count; name a later date")
    return counts


def _check_coverage(coverage: Coverage, dates: list[int], settings: Settings) -> None:
    zone, limits = settings.records.timezone, Limits.of(settings)
    if late := [date for date in dates if date > coverage.last + coverage.longest_gap]:
        raise InputError(
            f"the records end at {date_text(coverage.last, zone)}, so at {date_text(late[0], zone)} everybody would "
            "seem to be silent; name no date after the day that follows them"
        )
    for date in dates:
        lost = limits.days_that_count(coverage.expired, date - 1, settings.ties.beta)
        if lost and settings.features.network:
            raise InputError(
                f"the ties at {date_text(date, zone)} need the records up to {iso(max(lost) * DAY)[:10]}, which the "
                "folder no longer keeps; name the files themselves or a later date, or set features.network=false"
            )
    for days in sorted(settings.features.windows):
        if short := sum(not coverage.is_whole(days_before(date, days, zone), date, date) for date in dates):
            log.info(f"at {short:,} of the dates the records do not cover {days} days, so those columns are null")


def id_settings(folder: FeatureFolder, given: Mapping[str, Any]) -> dict[str, Any]:
    """The settings under which a list of people gets the table's ids and times, with the `given` changes."""
    about = folder.about()
    values = {key: about["settings"][key] for key in OF_IDS} | dict(given)
    if Identity.of(with_values(Settings(), values).records).fingerprint != about["key"]:
        raise InputError("records.key is not the one that this table's ids were made with; set it to that one")
    return values


def dictionary_of(
    work: Workspace, table: FeatureTable, dates: list[int], settings: Settings, forgotten: Forgotten
) -> dict[str, Any]:
    return {
        "versions": {"centrality-udfs": version_of("centrality-udfs"), "spark": work.spark.version},
        "dates": [date_text(date, settings.records.timezone) for date in dates],
        "columns": [each._asdict() for each in table.columns],
        "counts": table.counts,
        "warnings": work.warnings,
        "timings": work.timings,
        "key": Identity.of(settings.records).fingerprint,
        "settings": settings_to_store(settings, Identity.of(settings.records), forgotten, None),
    }


def read_stored(folder: FeatureFolder, table: FeatureTable) -> DataFrame:
    assert folder.spark is not None
    return folder.spark.read.schema(schema_of(table.columns)).parquet(for_spark(folder.path))
