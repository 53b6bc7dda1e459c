"""Which column plays which role. Names and values are both evidence, and what the user has named stays."""

import re

import numpy as np

from centrality_udfs.records.parsing import legs
from centrality_udfs.records.reading import Roles
from centrality_udfs.records.sniffing import direction, messages, parties, study_time, timing, worded
from centrality_udfs.records.sniffing.columns import NEARLY_ALL, Column
from centrality_udfs.records.sniffing.guess import Guess

_CLOSE_LEGS = 0.8  # of the repeated ids; a switch may use one again on another day
_OWN_IDS = 0.7  # different values for each row; the rest may be rows that were exported twice


def call_roles(columns: list[Column], given: Roles, words: dict[str, tuple[str, ...]], has_owner: bool) -> Guess:
    guess = Guess(columns, dict(given), dict(words))
    timing.choose_start(guess)
    if "start" not in guess.roles:
        study_time.choose_start(guess)
    messages.choose_message(guess)
    worded.choose_worded(guess)
    parties.choose_parties(guess, has_owner)
    first = guess["caller"]
    explicit = first is not None and ("caller" in given or first.says("caller", "first") or "caller" in first.ranks)
    if guess["callee"] or guess["other"]:
        worded.ask_for_codes(guess, needed=not explicit)
    direction.settle_direction(guess, set(given))
    if guess["other"] and not guess["direction"]:
        guess.missing.append("direction")
    if not (guess["callee"] or guess["other"] or "callee" in guess.missing):
        guess.missing.append("callee")
    timing.choose_length(guess)
    worded.check_against_durations(guess, given)
    _choose_count(guess)
    choose_ids(guess)
    guess.missing += ["start"] * (guess["start"] is None)
    return guess


def is_count(column: Column) -> bool:
    other = column.unknown or column.says("thing", "duration", "talk", "message", "missed", "id")
    return column.says("count") and not other and column.holds(r"\d{1,6}(\.0)?", NEARLY_ALL) and not column.is_serial


def _choose_count(guess: Guess) -> None:
    """Totals are for a day or a month, and those of no calls have no duration."""
    if (start := guess["start"]) and start.when in ("date", "month") and not guess["clock"]:
        lasted = duration.amounts > 0 if (duration := guess["duration"]) else False
        counts = [column for column in filter(is_count, guess.free) if not np.any(lasted & (column.amounts == 0))]
        guess.take("count", next(iter(counts), None))


def choose_ids(guess: Guess, legs_too: bool = True) -> None:
    """A call id must come again only for rows that are close in time."""
    start = guess["start"]
    for column in guess.free if start else ():
        is_id = column.says("id") or (column.says("number") and column.says("call") and not column.is_phone)
        if (
            not is_id
            or column.says("thing", "caller", "callee", "owner", "other", "kind", "status")
            or not column.filled
        ):
            continue
        rows: dict[str, list[int]] = {}
        for row, value in enumerate(column.values):
            rows.setdefault(value, []).append(row)
        repeats = [places for value, places in rows.items() if value in column.distinct and len(places) > 1]
        names_call = re.search("(?i)linked|parent|call|cdr", column.name) or (
            column.says("call") and not column.name.isascii()
        )
        is_of_call = legs_too and names_call and not column.unknown
        if (
            is_of_call
            and repeats
            and len(column.distinct) > 1
            and start
            and (start.when == "instant" or guess["clock"] or start.is_epoch)
        ):
            moments = timing.seconds_of(start) + (timing.seconds_of(clock) if (clock := guess["clock"]) else 0)
            if np.mean([np.ptp(moments[places]) <= legs.APART for places in repeats]) > _CLOSE_LEGS:
                guess.take("call_id", column)
        elif len(column.distinct) >= _OWN_IDS * len(column.filled) and column.unknown <= column.says("call"):
            guess.take("record_id", column)
