"""Which column plays which role. Names and values are both evidence, and what the user has named stays."""

import re

import numpy as np
import pandas as pd

from centrality_udfs.ingest.reading import PARTIES, PEOPLE, Roles
from centrality_udfs.ingest.sniffing import messages, parties, timing, worded
from centrality_udfs.ingest.sniffing.columns import NEARLY_ALL, Column
from centrality_udfs.ingest.sniffing.guess import Guess
from centrality_udfs.ingest.vocabulary import plain

# The fewest different values for each row. A call may have many legs, and some rows may have been exported twice.
_IDS_OF_CALLS, _IDS_OF_ROWS = 0.1, 0.7
_PART = r"(partial(record|cdr|output)?|part|segment)(seq|sequence)?(no|nr|num|number|id)?"
_SEQUENCE = r"seq(uence)?(no|nr|num|number)"  # of a call's parts, or of the rows
_FEW = 5
_HOUR = 3600


def call_roles(columns: list[Column], given: Roles, words: dict[str, tuple[str, ...]], has_owner: bool) -> Guess:
    guess = Guess(columns, dict(given), dict(words))
    timing.choose_start(guess)
    if "start" not in guess.roles:
        timing.choose_study_time(guess)
    messages.choose_message(guess)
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
    if not guess["start"]:
        guess.missing.append("start")
    return guess


def is_count(column: Column) -> bool:
    other = column.unknown or column.says("thing", "duration", "talk", "message", "missed", "id")
    return column.says("count") and not other and column.holds(r"\d{1,6}(\.0)?", NEARLY_ALL) and not column.is_serial


def _choose_count(guess: Guess) -> None:
    """Chooses a count of calls. Totals are for a day or a month, and a total of no calls has no duration."""
    start, duration = guess["start"], guess["duration"]
    if start and start.when in ("date", "month") and not guess["clock"]:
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
