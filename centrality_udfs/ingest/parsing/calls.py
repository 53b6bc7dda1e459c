"""Parses call records. Each row of input gives a call, or the reason why it is none."""

import hashlib
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from centrality_udfs.ingest.days import DAY
from centrality_udfs.ingest.ids.identity import ANONYMOUS, Identity
from centrality_udfs.ingest.parsing import amounts, ids, meanings, recipients, times
from centrality_udfs.ingest.parsing.cells import Cells, as_text, cells_of
from centrality_udfs.ingest.parsing.fates import Fates, matching, only, used_fields
from centrality_udfs.ingest.parsing.fields import UNKNOWN
from centrality_udfs.ingest.parsing.meanings import CALL, INCOMING, KINDS, MISSED, NEITHER, OUTGOING, TEXT, UNANSWERED
from centrality_udfs.ingest.reading import PARTIES, WORDED, Reading, Rows, Source
from centrality_udfs.ingest.rows import ATTEMPT, BY_CALLEE, BY_CALLER, BY_SWITCH, FILTERED, LONGEST_CALL, REJECTED, USED
from centrality_udfs.ingest.sources import folder_value
from centrality_udfs.runtime.native.columns import (
    Reasons,
    dictionary_decoded,
    equals,
    flags,
    in_any,
    is_one_of,
    labels,
    mapped,
)
from centrality_udfs.runtime.native.hashing import xxhash64
from centrality_udfs.settings import RecordSettings

OTHER_DATE_ORDER = "the day and the month are the other way round than in the other dates"
_WITHHELD, _NEITHER = "withheld or placeholder number", "neither a call nor a text"
_LOGS = (BY_SWITCH, ATTEMPT, BY_CALLER, BY_CALLEE)
_SWITCH, _ATTEMPT, _CALLER, _CALLEE = range(len(_LOGS))
_NO_IDS = ["", "0", "-", "--", "-1", "?", "null", "none", "nan", "na", "n/a", "unknown", "\\n"]


@dataclass(frozen=True)
class Parser:
    """All that parsing one reading needs. It reaches the tasks inside a function, so no plan shows its key."""

    reading: Reading
    titles: Rows
    settings: RecordSettings
    identity: Identity

    @classmethod
    def of(cls, group: list[Source], settings: RecordSettings) -> "Parser":
        titles = list({tuple(title): title for source in group for title in source.titles}.values())
        return cls(group[0].reading, titles, settings, Identity.of(settings))

    def cells(self, table: pa.Table) -> Cells:
        cells = cells_of(table, self.reading, self.settings.max_line_bytes)
        for at, name in self.reading.folder_columns.items():
            cells.columns[at] = mapped(dictionary_decoded(cells.file), partial(folder_value, name))
        for at, spelling in self.reading.spellings:
            if at not in cells.columns:
                continue
            text = cells.text(at)
            cells.columns[at] = spelling.of(text)
            if spelling.later:
                days = times.written(cells.columns[at], self.reading.vocabulary, self.reading.date_order).day
                cells.columns[at] = pc.if_else(days < spelling.turn, spelling.of(text, later=True), cells.columns[at])
        return cells

    def orders_shown(self, table: pa.Table) -> set[str]:
        return times.orders_shown(self.cells(table).text(self.reading.at["start"]), self.reading.vocabulary)


def calls(parser: Parser, table: pa.Table) -> pa.Table:
    """Gives `rows.COLUMNS` and `scatter`, and if calls may have legs or parts, `leg_of`, `detour` and `part`.

    Only used rows keep their call. `redial` is a hash of the record id until `mark_duplicates` turns it into a rank.
    """
    reading, cells = parser.reading, parser.cells(table)
    among = np.ones(len(cells.file), np.int32)
    if reading.lists:
        cells, among = recipients.one_each(cells, reading, parser.identity)
    row, fates = _Fields(parser, cells), Fates(cells)
    caller, callee, logged_by = row.parties(among)
    start, turned = row.start()
    count = row.number("count", default=1)
    duration = row.duration(start)
    unknown_way = [(rows & (logged_by < 0), why) for rows, why in row.not_understood("direction")]
    too_long = duration > LONGEST_CALL * np.maximum(count, 1)
    rejected = [
        *((rows, f"the direction is unknown; {why}") for rows, why in unknown_way),
        (logged_by < 0, "the direction is unknown; list it under [values] in a layout"),
        *ids.flaws(caller, "caller"),
        *ids.flaws(callee, "callee"),
        ((among > 1) & (logged_by == _CALLEE), "it came in, and names several people as its sender"),
        (row.is_empty("start") if "start" in row.columns else start < 0, "the time is missing"),
        (turned, OTHER_DATE_ORDER),
        (start == UNKNOWN, "the time cannot be read, or is not between 1900 and 2200"),
        (~((count >= 0) & (count < 2**31) & (count == np.round(count))), "the number of calls cannot be read"),
        (np.isnan(duration), "the duration cannot be read"),
        (duration < 0, "the duration is negative"),
        (too_long, "the duration is longer than a week; check records.duration_unit"),
    ]
    failed = ~fates.used | in_any(rejected, len(start))
    withheld = [*parser.settings.withheld, *([recipients.UNDISCLOSED] if reading.lists else [])]
    # A row that a filter matches is left out whatever else is wrong with it, unless its fields are in doubt.
    fates.give(FILTERED, matching(cells, reading.filters))
    fates.give(FILTERED, [(ids.among(caller, withheld) | ids.among(callee, withheld), _WITHHELD)])
    fates.give(FILTERED, [(rows & (start != UNKNOWN), why) for rows, why in row.neither()])
    fates.give(REJECTED, rejected)
    fates.give(FILTERED, [(count == 0, "no call in the period")])
    fates.skip_other_lines(failed, reading, parser.titles)
    caller, callee = ids.stored([only(caller, fates.used), only(callee, fates.used)], parser.identity)
    if own := sorted(set(parser.identity.listed(withheld)) - set(RecordSettings.withheld)):
        fates.give(FILTERED, [(ids.among(caller, own) | ids.among(callee, own), _WITHHELD)])
    if ANONYMOUS in withheld:  # a SIP address shows this only once it is normalised
        nobody = parser.identity(ANONYMOUS)
        fates.give(FILTERED, [(equals(caller, nobody) | equals(callee, nobody), _WITHHELD)])
    fates.give(FILTERED, [(flags(pc.equal(caller, callee)), "call to oneself")])
    fates.give(USED, row.remarks(duration))
    used, is_text = fates.used, row.is_text
    own_id = "record_id" if "record_id" in row.columns else "call_id"
    columns = {
        "caller": only(caller, used),
        "callee": only(callee, used),
        "start": only(start, used, pa.timestamp("us", "UTC")),
        "duration": only(duration + 0.0, used),  # -0.0 becomes 0.0
        "kind": labels(is_text, "call", "text", only=used),
        "logged_by": labels(np.maximum(logged_by, 0), *_LOGS, only=used),
        **ids.hidden(fates.columns(partial(used_fields, cells, reading, start != UNKNOWN)), parser.identity),
        "n_calls": only(np.where(used, count, 0).astype(np.int32), used & ("count" in row.columns)),
        "redial": row.hashed(own_id, used & (reading.coarse | is_text)),
        "recipients": only(among, used & (among > 1)),
        "reference": row.reference(used & ~is_text),
        "first_part": pa.nulls(len(used), pa.float64()),
        "scatter": only(np.arange(len(used)), ~used),
    }
    if reading.has_legs:
        detour = in_any(matching(cells, reading.detours), len(used))
        leg_of = row.hashed("call_id", used & ~is_text)
        if "call_id" not in row.columns:  # parts that all have the call's start still need to meet
            leg_of = only(xxhash64(*(pa.chunked_array([each]) for each in (caller, callee, start))), used & ~is_text)
        columns |= {"leg_of": leg_of, "detour": detour, "part": np.nan_to_num(row.number("part", default=0))}
    return pa.table(columns)


class _Fields:
    """Reads each field of a call. Any column of words may tell the call's kind, and that it was not answered."""

    def __init__(self, parser: Parser, cells: Cells) -> None:
        self.reading, self.owner, self.cells = parser.reading, parser.settings.owner, cells
        self.seed = int.from_bytes(hashlib.sha256(parser.identity.hidden("record ids").encode()).digest()[:4], "big")
        self.columns = {role: cells.columns[at] for role, at in self.reading.roles}
        words, own = self.reading.vocabulary, self.reading.words
        self.said = {role: meanings.said(self.text(role), role, words, own) for role in WORDED if role in self.columns}
        self.bits = np.zeros(len(cells.file), np.int16)
        for said in self.said.values():
            self.bits |= said.bits
        self.is_text = (self.bits & TEXT > 0) | ((self.bits & KINDS == 0) & (self.reading.kind == "text"))
        if {"body", "duration"} <= set(self.columns):
            self.is_text |= (self.bits & KINDS == 0) & ~self.is_empty("body") & self.is_empty("duration")

    def text(self, role: str) -> pa.Array:
        return as_text(self.columns[role])

    def is_empty(self, role: str) -> np.ndarray:
        column = self.columns[role]
        return equals(column, "") if pa.types.is_string(column.type) else flags(column.is_null())

    def number(self, role: str, default: float) -> np.ndarray:
        if role not in self.columns:
            return np.full(len(self.bits), default, float)
        return amounts.numbers(self.columns[role], "point")

    def not_understood(self, role: str) -> Reasons:
        return self.said[role].not_understood(self.reading.name_of(self.reading.at[role])) if role in self.said else []

    def hashed(self, role: str, rows: np.ndarray) -> pa.Array:
        if role not in self.columns or not rows.any():
            return pa.nulls(len(rows), pa.int64())
        text = self.text(role)
        has_id = ~ids.among(text, _NO_IDS) if role == "call_id" else ~equals(text, "")
        return only(xxhash64(pa.chunked_array([text]), seed=self.seed), rows & has_id)

    def reference(self, rows: np.ndarray) -> pa.Array:
        """A hash of the call's id. 32 bits do, as it is only compared within a pair. Numbered parts need no id."""
        if "part" in self.columns and "call_id" not in self.columns:
            return only(np.zeros(len(rows), np.int32), rows)
        hashes = self.hashed("call_id", rows)
        # Record ids may be row numbers, and two files' rows may well have the same pair and day.
        has_clock = "clock" in self.columns or not self.reading.coarse or self.days.clock > 0
        hashes = pc.coalesce(hashes, self.hashed("record_id", rows & has_clock & flags(hashes.is_null())))
        return pc.shift_right(hashes, 32).cast(pa.int32())

    def parties(self, among: np.ndarray) -> tuple[pa.Array, pa.Array, np.ndarray]:
        """The caller, the callee, and the log's index in _LOGS, or -1 if the direction is unknown. `among` is each
        row's number of recipients."""
        people = {role: ids.person(self.text(role)) for role in PARTIES if role in self.columns}
        first = people.get("caller", people.get("owner"))
        if first is None and self.owner:
            first = pa.repeat(self.owner, len(self.bits))
        elif first is None:
            first = mapped(dictionary_decoded(self.cells.file), ids.named_by)
        if "other" not in people:
            log = np.full(len(self.bits), _ATTEMPT if self.reading.one_row_per_attempt else _SWITCH)
            if "direction" in self.said and not self.reading.one_row_per_attempt:
                log[self.said["direction"].bits & OUTGOING > 0] = _CALLER
                log[(self.said["direction"].bits & INCOMING > 0) & (among == 1)] = _CALLEE
            return first, people["callee"], log
        way, other = self.said["direction"].bits, people["other"]
        out, into = way & OUTGOING > 0, way & (INCOMING | MISSED) > 0
        log = np.select([out, into], [_CALLER, _CALLEE], -1)
        return pc.if_else(out, first, other), pc.if_else(out, other, first), log

    def start(self) -> tuple[np.ndarray, np.ndarray]:
        """The start, and the rows that could only be read with day and month swapped."""
        if "start" not in self.columns:  # totals for all time are dated at the end of the first day of 1970
            return np.full(len(self.bits), DAY - 10**6), np.zeros(len(self.bits), bool)
        reading, column = self.reading, self.columns["start"]
        self.days = found = times.moments(column, reading)
        turned = found.day == UNKNOWN
        if reading.date_order in ("dmy", "mdy") and pa.types.is_string(column.type) and turned.any():
            other = "mdy" if reading.date_order == "dmy" else "dmy"
            turned[turned] = times.moments(pc.filter(column, turned), reading, order=other).day != UNKNOWN
        else:
            turned[:] = False
        if "clock" in self.columns:
            digits = "hhmm" if reading.short_clock else "hhmmss"
            clocks = times.written(self.text("clock"), reading.vocabulary, "dmy", digits)
            found = found.at(clocks, ~self.is_empty("clock"))
        return found.micros(reading.timezone), turned

    def duration(self, start: np.ndarray) -> np.ndarray:
        is_silent = self.is_text | (self.bits & (MISSED | UNANSWERED) > 0)
        if "answer" in self.columns:
            is_silent |= is_one_of(self.text("answer"), "", "0", "0000-00-00 00:00:00")
        if "duration" in self.columns:
            return np.where(is_silent, 0, amounts.seconds(self.columns["duration"], self.reading))
        if "end" not in self.columns:
            return np.zeros(len(start))
        began = self._later("answer", start) if "answer" in self.columns else start
        end = self._later("end", start)
        length = np.where((began == UNKNOWN) | (end == UNKNOWN), np.nan, (end - began) / 1e6)
        return np.where(is_silent | self.is_empty("end"), 0, length)

    def _later(self, role: str, start: np.ndarray) -> np.ndarray:
        """The answer or the end. A time without a date, or in a repeated hour, is the next after the start."""
        found = times.moments(self.columns[role], self.reading)
        bare = (found.day == UNKNOWN) & (found.clock != UNKNOWN)
        found = found._replace(day=np.where(bare, self.days.day, found.day))
        micros = found.micros(self.reading.timezone)
        if (micros < start).any():
            repeated = found.micros(self.reading.timezone, fold=1)
            micros = np.where((micros < start) & (repeated >= start), repeated, micros)
        return np.where(bare & (micros != UNKNOWN) & (micros < start), micros + DAY, micros)

    def neither(self) -> Reasons:
        """The rows that are neither a call nor a text."""
        yield (self.bits & NEITHER > 0) & ~self.is_text, _NEITHER
        if self.reading.unknown_kind == "neither":
            for rows, why in self.not_understood("kind"):
                yield rows & (self.bits & (CALL | TEXT) == 0), f"{_NEITHER}; {why}"

    def remarks(self, duration: np.ndarray) -> Reasons:
        for rows, why in self.not_understood("kind"):
            yield rows & (self.bits & KINDS == 0), f"{why}, and counts as a {self.reading.kind}"
        for rows, why in (*self.not_understood("status"), *self.not_understood("direction")):
            yield rows & (duration > 0), f"{why}, and counts as answered"
