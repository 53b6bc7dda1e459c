"""The moment at which the ties are weighed, and the records whose dates keep them out or cannot be believed."""

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from centrality_udfs.ingest.accounting import Counts, leaving_out
from centrality_udfs.ingest.days import DAY, Days, iso, now, plausible_span
from centrality_udfs.runtime.spark.workspace import Workspace
from centrality_udfs.settings import Settings
from centrality_udfs.settings.values import as_of_micros


def choose_as_of(days: Days, settings: Settings) -> int:
    chosen = as_of_micros(settings)
    return plausible_span(days)[1] if chosen is None else chosen


def account_for_dates(work: Workspace, calls: DataFrame, days: Days, known: Days, as_of: int, counts: Counts) -> Counts:
    """Report the calls of `days` that are later than `as_of`, or wild among all the days `known`."""
    if not days:
        return counts
    first, last = plausible_span(known)
    if max(latest for _, _, latest in days.values()) > as_of:
        counts = leaving_out(counts, "later than ties.as_of", calls.filter(F.unix_micros("start") > as_of).count())
    early = sum(count for day, (count, _, _) in days.items() if day < first // DAY)
    late = sum(count for day, (count, _, _) in days.items() if day > max(last, as_of) // DAY)
    if early:
        earliest = iso(min(days) * DAY)[:10]
        work.warn(f"{early:,} records have wild dates, long before the rest (from {earliest}); they count as that old")
    if late:
        work.warn(
            f"{late:,} records have wild dates, long after the rest (up to {iso(max(days) * DAY)[:10]}), and are "
            "left out; set ties.as_of if they are right"
        )
    elif first > now():
        work.warn("all records are dated in the future; check records.time_unit, and the order of day and year")
    elif days.get(as_of // DAY, (0, 0, 0))[2] > max(now(), as_of):
        work.warn("some records are dated later today, and count only in a later update; check records.timezone")
    return counts | {"wild_dates": {"early": early, "late": late}}
