"""Brings the stored totals up to date from the kept records of the days on which something changed.

Those records are summed twice: as they counted before, and as they count now. The difference goes into the totals. That
one rule covers late files, backfills, repeats, corrections and withdrawals.
"""

import math
from collections import defaultdict
from functools import cached_property
from typing import NamedTuple

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from centrality_udfs.folder.history.timing import Transition
from centrality_udfs.folder.ledger import ADDED_BEFORE, File
from centrality_udfs.folder.state import Segment, State
from centrality_udfs.folder.store import Store
from centrality_udfs.graph.ties import totals
from centrality_udfs.ingest.accounting import Tally
from centrality_udfs.ingest.calls import no_calls
from centrality_udfs.ingest.days import DAY, Days
from centrality_udfs.ingest.duplicates import Rules, mark_duplicates
from centrality_udfs.ingest.rows import CALL, COLUMNS, DUPLICATE, OPTIONAL, USED
from centrality_udfs.runtime.spark.arrow import ArrowFrame
from centrality_udfs.runtime.spark.frames import union_all
from centrality_udfs.runtime.spark.workspace import Workspace
from centrality_udfs.settings import Settings


class _Versions(NamedTuple):
    """The records of `days` with their duplicates marked, as they counted at the step `since` and as they do now."""

    since: int
    days: set[int]
    before: DataFrame | None
    after: DataFrame | None


class NewRecords:
    """A delivery's records, `marked` for the duplicates among themselves.

    If they share no day with kept records and none of their files is `skipped`, they are stored as they are.
    """

    def __init__(self, work: Workspace, marked: DataFrame) -> None:
        self.work, self.marked, self.tally = work, marked, Tally(marked)
        self.skipped: list[str] = []

    @property
    def calls(self) -> DataFrame:
        return _as_parsed(self.marked.filter(F.col("start").isNotNull()))

    @cached_property
    def parsed(self) -> DataFrame:
        """All rows as if they were just parsed. The calls of the skipped files are emptied and marked as duplicates."""
        others = self.marked.filter(F.col("start").isNull()).withColumn("scatter", F.monotonically_increasing_id())
        calls = self.calls
        if self.skipped:
            again = F.col("file").isin(self.skipped)
            emptied = {name: F.when(~again, F.col(name)) for name in (*CALL, *OPTIONAL)}
            emptied["fate"] = F.when(again, DUPLICATE).otherwise(F.col("fate"))
            emptied["reason"] = F.when(again, ADDED_BEFORE).otherwise(F.col("reason"))
            calls = calls.withColumns(emptied | {"scatter": F.monotonically_increasing_id()})
        return self.work.checkpoint(union_all([calls, others]))


class KeptRecords:
    """The records that a folder keeps. `state` has the files of the step being taken, and `new` its records."""

    def __init__(
        self, work: Workspace, store: Store, state: State, settings: Settings, new: NewRecords | None = None
    ) -> None:
        self.work, self.store, self.settings = work, store, settings
        self.state, self.new = state, new
        self._last: _Versions | None = None
        self._covering = [file for file in state.files if file.covers]

    @property
    def rules(self) -> Rules:
        files = [file.file for file in self.state.files]
        return Rules(self.state.two_sided, self.settings.records.both_sides_seconds, files)

    def days_after(self, since: int) -> Days:
        """The used records by day. `state` must still have the days of the step `since`."""
        versions = self._versions(since, self._changed_days(since))
        before, after = (self.tally_of(each).days if each else {} for each in (versions.before, versions.after))
        return recounted(self.state, before, after)

    def all_days_again(self) -> Days:
        """The used records by day, counted from those that are kept. A day with expired records stays as it is."""
        whole = self.state.kept_days - self.state.expired_days
        counted = {day: entry for day, entry in Tally(self.marked(whole)).days.items() if day in whole}
        return {day: entry for day, entry in self.state.days.items() if day not in whole} | counted

    def marked(self, days: set[int]) -> DataFrame:
        """The records that are kept and count now, on and around these days, with their duplicates marked."""
        return self._versions(self.state.step, days).after or no_calls(self.work.spark)

    def calls(self, days: set[int]) -> DataFrame:
        """The calls of these days that are kept and count now, as if they were just parsed."""
        pieces = [piece.filter("counts") for piece in self._kept_calls(self.state.step, days)]
        return union_all([*pieces, self._new()])

    def calls_of(self, files: list[File]) -> DataFrame:
        """The kept calls of these files, with the `step` in which they were added."""
        pieces = []
        for segment in self.state.segments:
            if own := [file for file in files if file.added == segment.step]:
                calls = self._read(segment, self.state.days_of(own))
                pieces.append(calls.filter(F.col("file").isin([file.file for file in own])))
        return union_all(pieces)

    def new_records(self) -> DataFrame:
        """The new records with their duplicates marked. Call `days_after` first."""
        if self.new is None or self._last is None or self._last.after is None:
            return no_calls(self.work.spark).select(*COLUMNS)
        after = self._last.after
        return after if after is self.new.marked else after.filter("new").select(*COLUMNS)

    def tally_of(self, records: DataFrame) -> Tally:
        return self.new.tally if self.new and records is self.new.marked else Tally(records)

    def totals(self, transition: Transition) -> DataFrame | ArrowFrame:
        """The totals at the new `as_of`."""
        base, as_of = transition.base, transition.state.as_of
        if base is None:
            after = self._versions(0, self.state.kept_days).after
            assert after is not None
            return totals.pair_totals(after, as_of, self.settings)
        stored = self.store.table_of(base.run, "totals")
        early, late = sorted((base.as_of, as_of))
        passed = {day for day, (_, first, last) in transition.state.days.items() if last > early and first <= late}
        versions = self._versions(base.step, self._changed_days(base.step) | passed)
        before, after = versions.before, versions.after
        terms = [totals.scaled(ArrowFrame.of(totals.with_times(stored)), self._decay(base.as_of, late))]
        if before:
            counted = before.filter(F.unix_micros("start") <= base.as_of)
            terms.append(totals.scaled(totals.partial_totals(counted, late, self.settings), -1))
        if as_of < late:  # what cancels must be subtracted before it is scaled up
            terms = [totals.scaled(totals.added(*terms), self._decay(late, as_of))]
        if after:
            terms.append(totals.partial_totals(after, as_of, self.settings))
        summed = totals.added(*terms)
        if "first_contact" not in stored.columns:  # times that the totals lack come from the kept records
            return self._with_contact_times(summed.frame(), summed.frame(), as_of)
        withdrawn = any(file.withdrawn > base.step for file in self.state.files)
        if before and (withdrawn or as_of < base.as_of or self.state.two_sided):
            now = _used(after or no_calls(self.work.spark), as_of)
            gone = _used(before, base.as_of).join(now, ["src", "dst", "start"], "left_anti")
            pairs = self.work.checkpoint(gone.select("src", "dst").distinct())
            if not pairs.isEmpty():
                return self._with_contact_times(summed.frame(), pairs, as_of)
        return summed

    def _with_contact_times(self, summed: DataFrame, pairs: DataFrame, as_of: int) -> DataFrame:
        """Takes the first and last contacts of `pairs` from all kept records, as a time cannot be subtracted."""
        pairs = pairs.select("src", "dst")
        calls = self.calls(self.state.kept_days).select("*", *_pair())
        theirs = calls.join(pairs, ["src", "dst"], "left_semi").drop("src", "dst")
        found = totals.pair_totals(self._marked(theirs), as_of, self.settings).frame()
        found = pairs.join(found, ["src", "dst"], "left").selectExpr(
            "src", "dst", "true as anew", "first_contact as kept_first", "last_contact as kept_last"
        )
        expired = sorted(self.state.days.keys() - self.state.kept_days)
        standing = [F.when(F.col("anew").isNull() | day_of(name).isin(expired), F.col(name)) for name in totals.TIMES]
        times = {"first_contact": F.least(*standing, "kept_first"), "last_contact": F.greatest(*standing, "kept_last")}
        return summed.join(found, ["src", "dst"], "left").withColumns(times).select(*summed.columns)

    def _new(self) -> DataFrame:
        marks = {"step": F.lit(self.state.step), "new": F.lit(True), "counted": F.lit(False), "counts": F.lit(True)}
        return (self.new.parsed if self.new else no_calls(self.work.spark)).withColumns(marks)

    def _decay(self, start: int, end: int) -> float:
        beta = self.settings.ties.beta
        return beta ** ((end - start) / DAY) if (end - start) / DAY * math.log(beta) < 500 else 0.0

    def _changed_days(self, since: int) -> set[int]:
        return self.state.days_of([file for file in self.state.files if file.counts_at(since) == bool(file.withdrawn)])

    def _versions(self, since: int, days: set[int]) -> _Versions:
        if self._last and self._last.since == since and days <= self._last.days:
            return self._last
        # The two sides of a call, and its parts, may lie either side of midnight.
        around = {day + step for day in days for step in ((-1, 0, 1) if self.state.two_sided else (0,))}
        before = after = None
        now = []
        if pieces := self._kept_calls(since, around):
            kept = self.work.checkpoint(union_all(pieces))
            before = self._marked(kept.filter("counted")) if 0 < since < self.state.step else None
            now.append(kept.filter("counts"))
        if self.new and not (pieces or self.new.skipped):
            after = self.new.marked
        else:
            now += [self._new()] if self.new else []
            after = self._marked(union_all(now)) if now else None
        self._last = _Versions(since, days, after if since == self.state.step else before, after)
        return self._last

    def _marked(self, calls: DataFrame) -> DataFrame:
        return self.work.checkpoint(mark_duplicates([ArrowFrame.of(calls)], self.rules))

    def _kept_calls(self, since: int, days: set[int]) -> list[DataFrame]:
        """The calls of each segment, with whether they `counted` at the step `since` and whether each `counts` now."""
        withdrawn = defaultdict(list)
        for file in self.state.files:
            if file.withdrawn:
                withdrawn[file.added].append(file)
        pieces = []
        for segment in self.state.segments:
            shared = days.intersection(segment.days)
            if not shared or (self.new is not None and segment.step == self.state.step):
                continue
            gone_then = F.col("file").isin([file.file for file in withdrawn[segment.step] if file.withdrawn <= since])
            gone_now = F.col("file").isin([file.file for file in withdrawn[segment.step]])
            counted = F.lit(segment.step <= since) & ~gone_then & ~self._is_covered(segment, shared, since)
            counts = ~gone_now & ~self._is_covered(segment, shared, self.state.step)
            marks = {"new": F.lit(False), "counted": counted, "counts": counts}
            pieces.append(self._read(segment, shared).withColumns(marks).filter("counted or counts"))
        return pieces

    def _read(self, segment: Segment, days: set[int]) -> DataFrame:
        """Every call of these days as if it were just parsed."""
        records = self.store.table_of(segment.run, "records")
        calls = records.filter(F.col("fate").isin(USED, DUPLICATE) & day_of("start").isin(sorted(days)))
        return _as_parsed(calls).withColumn("step", F.lit(segment.step))

    def _is_covered(self, segment: Segment, days: set[int], step: int) -> Column:
        """Whether a later version of a record's file had taken its place by that step."""
        found = F.lit(False)
        later = [file for file in self._covering if file.added > segment.step and file.counts_at(step)]
        if not later:
            return found
        for own in (file for file in self.state.files if file.added == segment.step):
            whole: set[int] = set()
            for file in later:
                if file.path != own.path or days <= whole:
                    continue
                covered = days.intersection(file.covered_days)
                whole |= {day for day in covered if day > file.first // DAY}
                if file.first // DAY in covered:
                    rest_of_day = F.unix_micros("start").between(file.first, (file.first // DAY + 1) * DAY - 1)
                    found |= (F.col("file") == own.file) & rest_of_day
            if whole:
                found |= (F.col("file") == own.file) & day_of("start").isin(sorted(whole))
        return found


def _as_parsed(calls: DataFrame) -> DataFrame:
    """Stored calls without their marks, as a duplicate counts once its original is withdrawn."""
    nothing = F.lit(None).cast("string")
    remark = F.when(F.col("fate") == USED, F.col("reason"))
    labels = (F.lit(USED).alias("fate"), remark.alias("reason"), nothing.alias("record"))
    kinds = dict(no_calls(calls.sparkSession).dtypes)  # an optional column that was not stored is null
    optional = ((F.col(n) if n in calls.columns else F.lit(None)).cast(kinds[n]).alias(n) for n in OPTIONAL)
    calls = calls.select(*CALL, "file", *labels, *optional, F.lit(0).cast("long").alias("scatter"))
    return calls.withColumns({"duration": F.coalesce("first_part", "duration"), "first_part": nothing.cast("double")})


def day_of(time: str) -> Column:
    return F.floor(F.unix_micros(time) / DAY)


def _pair() -> tuple[Column, Column]:
    return F.least("caller", "callee").alias("src"), F.greatest("caller", "callee").alias("dst")


def _used(marked: DataFrame, as_of: int) -> DataFrame:
    return marked.filter((F.col("fate") == USED) & (F.unix_micros("start") <= as_of)).select(*_pair(), "start")


def recounted(state: State, before: Days, after: Days) -> Days:
    """The state's days with `after` in the place of `before`. A day may also have records that are no longer kept."""
    result = dict(state.days)
    for day in before.keys() | after.keys():
        count, first, last = result.pop(day, (0, 0, 0))
        rest = count - before.get(day, (0,))[0]
        if state.floor is not None and first <= state.floor < last:
            last = state.floor
        if day in after:
            now = after[day]
            span = (min(first, now[1]), max(last, now[2])) if rest > 0 else now[1:]
            result[day] = (max(rest + now[0], 1), *span)
        elif rest > 0:
            result[day] = (rest, first, last)
    return result
