"""Which column plays which role. Names and values are both evidence, and what the user has named stays."""

import re

import numpy as np
import pandas as pd

from centrality_udfs.ingest.ids import numbers
from centrality_udfs.ingest.parsing.meanings import KINDS, OUTCOMES, WAYS
from centrality_udfs.ingest.parsing.recipients import people_in
from centrality_udfs.ingest.reading import COPIES, PARTIES, PEOPLE, Roles
from centrality_udfs.ingest.sniffing import parties, timing, worded
from centrality_udfs.ingest.sniffing.columns import ALL, NEARLY_ALL, Column
from centrality_udfs.ingest.sniffing.guess import Guess
from centrality_udfs.ingest.vocabulary import plain

# With one of these in its name, a column tells about the message and does not hold it.
_ABOUT_IT = ("id", "count", "kind", "status", "direction", "date", "time", "duration", "number", "thing", "name")
_SOME = 0.2  # many a message is one word, so this share of longer ones is enough
_SENTENCE = r"(?s)(\S+\s+){4,}\S+"
# The fewest different values for each row. A call may have many legs, and some rows may have been exported twice.
_IDS_OF_CALLS, _IDS_OF_ROWS = 0.1, 0.7
_PART = r"(partial(record|cdr|output)?|part|segment)(seq|sequence)?(no|nr|num|number|id)?"
_SEQUENCE = r"seq(uence)?(no|nr|num|number)"  # of a call's parts, or of the rows
_FEW = 5
_HOUR = 3600


def call_roles(columns: list[Column], given: Roles, words: dict[str, tuple[str, ...]], has_owner: bool) -> Guess:
    guess = Guess(columns, dict(given), dict(words))
    timing.choose_start(guess)
    are_totals = any(map(is_count, columns)) and any(column.words.unit_in(column.name) for column in columns)
    if "start" not in guess.roles and not are_totals:
        timing.choose_study_time(guess)
    choose_message(guess)
    worded.choose_worded(guess)
    parties.choose_parties(guess, has_owner)
    first = guess["caller"]
    explicit = first is not None and ("caller" in given or first.says("caller", "first") or "caller" in first.ranks)
    if guess.of("callee", "other") and not explicit:
        worded.ask_for_codes(guess)
    parties.settle_direction(guess, set(given))
    if guess["other"] and not guess["direction"]:
        guess.missing.append("direction")
    if not (guess["callee"] or guess["other"] or "callee" in guess.missing):
        guess.missing.append("callee")
    timing.choose_length(guess)
    worded.check_against_durations(guess, given)
    _choose_count(guess)
    choose_ids(guess)
    if not guess["start"] and not guess["count"]:
        guess.missing.append("start")
        if clock := next((c for c in columns if c.when == "clock" and c.says("start", "time")), None):
            guess.ask(f"{clock.shown} has only times of day, so the file needs a column with the date")
    return guess


def is_count(column: Column) -> bool:
    other = column.unknown or column.says("thing", "duration", "talk", "message", "missed", "id")
    return column.says("count") and not other and column.holds(r"\d{1,6}(\.0)?", NEARLY_ALL) and not column.is_serial


def _choose_count(guess: Guess) -> None:
    """Chooses a count of calls. Totals are for a day, a month or all time, and one of no calls has no duration."""
    start, duration = guess["start"], guess["duration"]
    if start.when in ("date", "month") and not guess["clock"] if start else duration:
        lasted = duration.amounts > 0 if duration else False
        counts = [column for column in filter(is_count, guess.free) if not np.any(lasted & (column.amounts == 0))]
        guess.take("count", next(iter(counts), None))


def choose_ids(guess: Guess, legs_too: bool = True) -> None:
    """Chooses the ids of calls, records and parts by their names, as a sample may hold no call with several rows."""
    start = guess["start"]
    may_have_legs = legs_too and start and (start.when == "instant" or start.is_epoch or guess["clock"])
    candidates = guess.free if start else []
    for column in candidates:
        name = plain(column.name)
        if may_have_legs and re.fullmatch(_PART, name):
            guess.take("part", column)
            continue
        is_id = column.says("id") or (column.says("number") and column.says("call") and not column.is_phone)
        if not is_id or column.says("thing", *PARTIES, "kind", "status"):
            continue
        names_call = re.search("linked|parent|call", name) or (column.says("call") and not name.isascii())
        is_of_call = may_have_legs and names_call and not column.unknown
        if is_of_call and "call_id" not in guess.roles and _may_be_call_id(column, guess):
            guess.take("call_id", column)
        elif column.filled and _tells_rows_apart(column, _IDS_OF_ROWS) and column.unknown <= column.says("call"):
            guess.take("record_id", column)
    if not (legs_too and guess["call_id"]):
        return
    for column in guess.columns:
        counts_rows = len(column.distinct) > _FEW and _tells_rows_apart(column, _IDS_OF_ROWS)
        if re.fullmatch(_SEQUENCE, plain(column.name)) and not counts_rows:
            guess.take("part", column)


def _may_be_call_id(column: Column, guess: Guess) -> bool:
    """False if its values mostly recur for other people and hours later, as those of a line or a counter do."""
    start, clock = guess["start"], guess["clock"]
    assert start is not None
    people = zip(*(each.values for each in guess.of(*PEOPLE)), strict=True)
    rows = pd.DataFrame({"id": column.values, "time": timing.seconds_of(start)})
    rows["time"] += timing.seconds_of(clock) if clock else 0
    rows["people"] = pd.Series([frozenset(each[-4:] for each in row) for row in people], dtype=object)
    ids = rows[rows["id"].isin(column.distinct) & rows["id"].duplicated(keep=False)].groupby("id")
    reused = ((ids["people"].nunique() > 1) & (ids["time"].max() - ids["time"].min() > _HOUR)).sum()
    return _tells_rows_apart(column, _IDS_OF_CALLS) and reused < max(_FEW, ids.ngroups / 2)


def _tells_rows_apart(column: Column, least: float) -> bool:
    return len(column.distinct) >= least * len(column.filled)


def choose_message(guess: Guess) -> None:
    """Chooses the body and the copies. It runs before the people are chosen, so that these are not taken for them."""
    guess.take("body", min(filter(_is_body, guess.free), key=lambda column: column.ranks.get("body", 99), default=None))
    if guess["body"] or any(column.has_addresses for column in guess.columns):  # elsewhere CC is a country code
        for role in COPIES:
            named = [c for c in guess.free if role in c.ranks or c.says(role)]
            named = [c for c in named if not c.says("count", "kind") and not c.holds(r"(?i:true|false)")]
            guess.take(role, max(named, key=lambda c: (c.has_addresses, not c.says("name")), default=None))


def _is_body(column: Column) -> bool:
    if not column.name:
        return (column.holds(_SENTENCE) or column.holds(r"(?s).*[^\W\d][!?]+", _SOME)) and not column.when
    is_named = "body" in column.ranks or (column.says("message") and not column.says(*_ABOUT_IT, *PARTIES))
    if not is_named or column.is_number or column.when or column.holds(r"(?i:true|false|yes|no|y|n)", ALL):
        return False
    is_plainly_named = "body" in column.ranks and column.share(KINDS | WAYS | OUTCOMES) < 1
    return is_plainly_named or column.holds(r"(?s).*\S\s+\S.*", _SOME)


def are_messages(guess: Guess) -> bool:
    """Whether the rows that do not say their kind are messages."""
    by_people = any(column.name.lower().strip() == "sender" or column.has_addresses for column in guess.of(*PEOPLE))
    return not guess.of("duration", "end") and (by_people or bool(guess.of("body", *COPIES)))


def lists_in(guess: Guess, of_messages: bool) -> str:
    """The value of `Reading.lists`. Any message may have several recipients, but calls only if the sample shows it."""
    to = guess["other"] or guess["callee"]
    if to is None:
        return ""
    cells = to.distinct | guess.distinct(*COPIES)
    alone = cells | guess.distinct(*PEOPLE)
    if not (of_messages or guess.of("body", *COPIES)):
        parts = (people_in(cell, False) for cell in cells if re.search("[,;|~]", cell))
        has_lists = any(len(each) > 1 and (all(map(numbers.is_phone, each)) or alone >= set(each)) for each in parts)
        return "marks" if has_lists else ""
    comma_senders = {each for each in guess.distinct("caller", "owner") if "," in each}
    with_commas = [cell for cell in cells if "," in cell and cell not in comma_senders]

    def is_list(cell: str) -> bool:
        """It has more commas than a name would, or a part of it is somebody by itself."""
        return cell.count(",") > 1 + cell.count(";") or not alone.isdisjoint(people_in(cell, True))

    if any(map(is_list, with_commas)) and all("@" in each for each in comma_senders):
        return "commas"
    if not comma_senders and any("@" not in cell and re.search(r"[^\W\d_]", cell) for cell in with_commas):
        guess.warn(f"a cell of {to.shown} with a comma is taken for one name; part several people with ;")
    return "marks"
