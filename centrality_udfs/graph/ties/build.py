"""The tie stage: picks the moment, leaves out the services, and accounts for what it leaves out."""

from functools import partial

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from centrality_udfs.errors import InputError
from centrality_udfs.graph.services.finding import Lists, dropped_of, find_services
from centrality_udfs.graph.ties import strength
from centrality_udfs.graph.ties.limits import NO_LIMITS, Limits
from centrality_udfs.ingest.accounting import Counts, leaving_out
from centrality_udfs.ingest.days import DAY, Days, iso, now, plausible_span
from centrality_udfs.ingest.rows import LABELS, USED
from centrality_udfs.runtime.native.columns import is_one_of
from centrality_udfs.runtime.spark.arrow import ArrowFrame
from centrality_udfs.runtime.spark.workspace import Workspace
from centrality_udfs.settings import Settings
from centrality_udfs.settings.values import as_of_micros

_REASONS = ("outside the ties' window, hours, weekdays or kind", "service or spam number")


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


def services_in(work: Workspace, totals: DataFrame, as_of: int, settings: Settings, lists: Lists) -> pa.Table:
    return find_services(work, strength.sides_by_person(totals), as_of, settings, lists)


def ties_from(
    totals: DataFrame, calls: DataFrame, services: pa.Table, as_of: int, settings: Settings, counts: Counts
) -> tuple[ArrowFrame, Counts]:
    """The ties, and the new counts. `calls` are those that `counts` speaks of; `totals` may hold earlier ones too."""
    limits, dropped = Limits.of(settings), dropped_of(services, settings)
    overall = strength.Overall.of(totals, dropped)
    if overall.left_out and not overall.live:
        raise InputError(
            "every tie is with a service; name people in records.people, or set records.drop_service=false"
        )
    if not overall.live:
        raise InputError(
            f"no tie is left at {iso(as_of)}: every record is later, or so old that it has faded away"
            f"{limits.named and f', or outside {limits.named}'}; "
            "check ties.as_of, ties.beta and the weights of calls and texts"
        )
    if settings.ties.mutual and not overall.mutual:
        raise InputError("no two people have each called or texted the other; leave ties.mutual off")
    ties = strength.tie_strength(totals, settings.ties.prior, overall.mean_duration, dropped)
    counts = counts | {"pairs": overall.pairs, "forgotten_pairs": overall.pairs - overall.live - overall.left_out}
    counts["service_numbers"] = len(services)
    counts.pop("one_way_pairs", None)  # of a run that is restored
    left_out = [np.zeros(2, int)]
    if limits.named or len(dropped):
        rows = ArrowFrame.of(calls, "fate", "caller", "callee", "start", "kind", labels=LABELS)
        left_out += rows.collect(partial(_left_out, as_of, limits, dropped))
    for reason, records in zip(_REASONS, np.sum(left_out, axis=0).tolist(), strict=True):
        counts = leaving_out(counts, reason, records)
    if settings.ties.mutual:
        counts["one_way_pairs"] = overall.live - overall.mutual
    return strength.only_mutual(ties) if settings.ties.mutual else ties, counts


def _left_out(as_of: int, limits: Limits, services: pa.Array, calls: pa.Table) -> np.ndarray:
    """How many of the used ones, for each of `_REASONS`."""
    used, allowed = is_one_of(calls["fate"], USED), limits.allow(calls, as_of)
    theirs = strength.touch(services, calls["caller"], calls["callee"])
    return np.array([(used & NO_LIMITS.allow(calls, as_of) & ~allowed).sum(), (used & allowed & theirs).sum()])
