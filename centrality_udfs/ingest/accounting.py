"""Counts the records by fate and reason (read = used + duplicates + rejected + filtered), by file and by day."""

import copy
from collections import Counter
from typing import Any, TypedDict, cast

import numpy as np
import pandas as pd
import pyarrow as pa
from pyspark.sql import DataFrame

from centrality_udfs.errors import InputError
from centrality_udfs.ingest.days import DAY, Days, add_days
from centrality_udfs.ingest.parsing.calls import OTHER_DATE_ORDER
from centrality_udfs.ingest.rows import CALL, DUPLICATE, FILTERED, LABELS, REJECTED, SKIPPED, USED, own_durations
from centrality_udfs.ingest.sniffing.notation import BOTH_ORDERS
from centrality_udfs.runtime.native.columns import aggregate, dictionary_decoded, flags, is_one_of, micros, where
from centrality_udfs.runtime.native.hashing import xxhash64
from centrality_udfs.runtime.spark.arrow import ArrowFrame
from centrality_udfs.settings import RecordSettings

_NAMES = {DUPLICATE: "duplicates", REJECTED: "rejected", FILTERED: "filtered"}
_MOST_WARNINGS = 8
_MANY_REPEATS = 0.02  # more than the odd slip of an export
_KEYS = ("file", "fate", "reason")
QUARTER = DAY // 96
# The used records, the duplicates, those of the used that are single calls, and the sum of their log(1 + duration).
QUARTERS = ("records", "duplicates", "calls", "log_duration")
_NO_QUARTERS = pa.schema({"time": pa.int64()} | dict.fromkeys(QUARTERS, pa.float64())).empty_table()


class _Fates(TypedDict):
    read: int
    used: int
    duplicates: int
    rejected: int
    filtered: int
    reasons: dict[str, dict[str, int]]
    other_lines: int


class Counts(_Fates, total=False):
    """`counts` in the manifest. `forgotten_pairs` counts the ties that have faded away."""

    calls_in_totals: int
    to_several: int
    wild_dates: dict[str, int]
    pairs: int
    forgotten_pairs: int
    one_way_pairs: int
    service_numbers: int


class Tally:
    """One pass over a table of records. `days` counts the used calls; `files` all calls of each file.

    `quarters` has a row of `QUARTERS` for each quarter of an hour, by its first time.
    """

    def __init__(self, records: DataFrame | pa.Table) -> None:
        if isinstance(records, pa.Table):
            pieces = [_both_tallies(records)]
        else:
            of_calls = (*CALL, "n_calls", "recipients", "first_part") if "start" in records.columns else ()
            call = [name for name in of_calls if name in records.columns]
            pieces = ArrowFrame.of(records, *_KEYS, *call, labels=LABELS).collect(_both_tallies)
        tallied = [row for rows, _ in pieces for row in rows]
        by_quarter = pa.concat_tables([_NO_QUARTERS, *(rows for _, rows in pieces)])
        self.quarters = by_quarter.to_pandas().groupby("time").sum()
        self.in_totals = sum(row["in_totals"] for row in tallied if row["fate"] == USED)
        self.to_several = sum(row["to_several"] for row in tallied if row["fate"] == USED)
        self.of_edges = "src" in (records.column_names if isinstance(records, pa.Table) else records.columns)
        self.reasons: Counter[tuple[str, str]] = Counter()
        self.days: Days = {}
        self.files: dict[str, Days] = {}
        self.digests: Counter[str] = Counter()
        for row in tallied:
            self.reasons[row["fate"], row["reason"]] += row["rows"]
            if row["first"] is not None:
                day = {row["day"]: (row["rows"], row["first"], row["last"])}
                add_days(self.files.setdefault(row["file"], {}), day)
                self.digests[row["file"]] += row["digest"]
                if row["fate"] == USED:
                    add_days(self.days, day)

    def warnings(self) -> list[str]:
        found = [
            f"{n:,} {fate} records: {why}; list it in records.words, or in the layout"
            for (fate, why), n in self.reasons.most_common()
            if "not understood" in why
        ][:_MOST_WARNINGS]
        return found + (about_repeats(self.counts()["duplicates"], self.counts()["read"]) if self.of_edges else [])

    def by_file(self) -> dict[str, tuple[Days, str]]:
        """Each file's days, and a digest of its calls that does not depend on their order or file format."""
        sizes = {file: sum(count for count, _, _ in days.values()) for file, days in self.files.items()}
        return {file: (days, f"{sizes[file]}:{self.digests[file]}") for file, days in self.files.items()}

    def counts(self) -> Counts:
        def of(fate: str) -> dict[str, int]:
            return {reason: n for (found, reason), n in self.reasons.most_common() if found == fate}

        totals = {"used": sum(of(USED).values())} | {name: sum(of(fate).values()) for fate, name in _NAMES.items()}
        reasons = {name: of(fate) for fate, name in _NAMES.items()}
        counts = {"read": sum(totals.values()), **totals, "reasons": reasons, "other_lines": sum(of(SKIPPED).values())}
        some = {"calls_in_totals": self.in_totals, "to_several": self.to_several}
        return cast(Counts, counts | {name: count for name, count in some.items() if count})


def about_repeats(repeats: int, rows: int) -> list[str]:
    told = f"{repeats:,} of {rows:,} edges equal another and count once; records.repeats=add adds them up"
    return [told] if repeats > _MANY_REPEATS * rows else []


def _both_tallies(records: pa.Table) -> tuple[list[Any], pa.Table]:
    return _tallied(records), _by_quarter(records) if "start" in records.column_names else _NO_QUARTERS


def _by_quarter(records: pa.Table) -> pa.Table:
    calls = where(records, flags(records["start"].is_valid()))
    place, quarters = pd.factorize(micros(calls["start"]) // QUARTER)
    is_used = is_one_of(calls["fate"], USED)
    is_call = is_used & is_one_of(calls["kind"], "call")
    if "n_calls" in calls.column_names:
        is_call &= flags(calls["n_calls"].is_null())
    length = np.log1p(calls["duration"].fill_null(0).to_numpy()) * is_call
    values = is_used, is_one_of(calls["fate"], DUPLICATE), is_call, length
    sums = (np.bincount(place, each, len(quarters)).astype(float) for each in values)
    return pa.table([quarters * QUARTER, *sums], schema=_NO_QUARTERS.schema)


def _tallied(records: pa.Table) -> list[Any]:
    """Sums by file, fate, reason and day. No key is null, since pyarrow 14 would make a group of nearly every row."""
    nothing = pa.nulls(len(records), pa.int64())
    day = nothing.fill_null(0)
    start = digest = nothing
    counts = records["n_calls"] if "n_calls" in records.column_names else pa.chunked_array([nothing])
    if "start" in records.column_names:
        start = records["start"].cast(pa.int64())
        day = micros(start) // DAY
        # 24 bits of each hash, so that no sum overflows.
        call = (own_durations(records) if name == "duration" else dictionary_decoded(records[name]) for name in CALL)
        digest = xxhash64(*call, counts) >> 40
    columns = {name: records[name] for name in _KEYS} | {"day": day, "rows": np.ones(len(records), np.int64)}
    columns["reason"] = dictionary_decoded(columns["reason"]).fill_null("")
    values = {"first": start, "last": start, "digest": digest, "in_totals": counts.fill_null(0)}
    recipients = records["recipients"] if "recipients" in records.column_names else nothing
    values["to_several"] = recipients.is_valid().cast(pa.int64())
    sums = dict.fromkeys(("rows", "digest", "in_totals", "to_several"), "sum")
    return aggregate(columns | values, first="min", last="max", **sums).to_pylist()


def fates_of(records: pa.Table) -> pa.Table:
    """The columns that the counts need, in types that any two tables share."""
    return pa.table({name: dictionary_decoded(records[name]) for name in _KEYS})


def leaving_out(counts: Counts, reason: str, records: int) -> Counts:
    """Moves records from used to filtered. The counts of a restored run may include some of them already."""
    more = records - counts["reasons"]["filtered"].get(reason, 0)
    return _adding(counts, "filtered", reason, more) | {"used": counts["used"] - more}


def with_repeats(counts: Counts, reason: str, records: int) -> Counts:
    """Adds duplicates that were recognised without being read."""
    return _adding(counts, "duplicates", reason, records) | {"read": counts["read"] + records}


def _adding(counts: Counts, fate: str, reason: str, records: int) -> Counts:
    more: Any = copy.deepcopy(counts)
    if records:
        more[fate] += records
        more["reasons"][fate] = dict(Counter(more["reasons"][fate]) + Counter({reason: records}))
    return more


def describe(counts: Counts) -> list[str]:
    sums = "{used:,} used + {duplicates:,} duplicates + {rejected:,} rejected + {filtered:,} filtered".format(**counts)
    lines = [f"{counts['read']:,} records read = {sums}"]
    lines += [f"  {n:,} {name}: {reason}" for name, found in counts["reasons"].items() for reason, n in found.items()]
    if "calls_in_totals" in counts:
        lines.append(f"  the used ones are totals of {counts['calls_in_totals']:,} calls")
    if "to_several" in counts:
        shared = counts["to_several"]
        lines.append(f"  {shared:,} of the used ones went to one of several recipients, who share a message")
    return lines


def check_quality(counts: Counts, settings: RecordSettings, may_be_empty: bool = False) -> None:
    """Refuses an input with too many rejects, or with no usable record."""
    if OTHER_DATE_ORDER in counts["reasons"]["rejected"] and settings.date_order == "auto":
        raise InputError(f"the input has {BOTH_ORDERS}")
    if counts["rejected"] > settings.max_reject_share * counts["read"]:
        reason, most = next(iter(counts["reasons"]["rejected"].items()))
        raise InputError(
            f"{counts['rejected']:,} of {counts['read']:,} records were rejected ({most:,} because {reason}); "
            f"check the input with `centrality inspect`, "
            f"or raise records.max_reject_share from {settings.max_reject_share:g}"
        )
    if not counts["used"] and not may_be_empty:
        found = [f"{n:,} {reason}" for reasons in counts["reasons"].values() for reason, n in reasons.items()]
        why = "; ".join(found) or "only a header"
        raise InputError(f"the input has no usable record ({why}); give it at least one")
