"""Which column plays which role. Names and values are both evidence, and what the user has named stays."""

import re

import numpy as np
import pyarrow as pa

from centrality_udfs.kernels.fields import UNKNOWN
from centrality_udfs.records.parsing import legs, times
from centrality_udfs.records.parsing.amounts import NUMBER
from centrality_udfs.records.parsing.meanings import TEXT
from centrality_udfs.records.reading import WORDED, Roles
from centrality_udfs.records.sniffing import parties, worded
from centrality_udfs.records.sniffing.columns import Column
from centrality_udfs.records.sniffing.guess import Guess
from centrality_udfs.records.vocabulary import plain

_ABOUT_PEOPLE = ("caller", "callee", "owner", "other", "number")


def call_roles(columns: list[Column], given: Roles, words: dict[str, tuple[str, ...]]) -> Guess:
    guess = Guess(columns, dict(given), dict(words))
    choose_start(guess)
    worded.choose_worded(guess)
    parties.choose_parties(guess)
    first = guess["caller"]
    explicit = first is not None and ("caller" in given or first.says("caller", "first") or "caller" in first.ranks)
    if guess["callee"] or guess["other"]:
        worded.ask_for_codes(guess, needed=not explicit)
    parties.settle_direction(guess, set(given))
    if guess["other"] and not guess["direction"]:
        guess.missing.append("direction")
    _choose_length(guess)
    _choose_count(guess)
    choose_ids(guess)
    guess.missing += ["start"] * (guess["start"] is None)
    return guess


def _best(scores: dict[Column, float]) -> Column | None:
    return max((column for column in scores if scores[column] > 0), key=scores.__getitem__, default=None)


def _named(column: Column, role: str, *concepts: str) -> float:
    """5 or a little less for a whole name, and less for each further concept that its words may have."""
    if role in column.ranks:
        return 5 - column.ranks[role] / 100
    place = next((place for place, concept in enumerate(concepts) if column.says(concept)), None)
    return 0.0 if place is None or column.says("thing") else max(4 - place - 0.3 * column.unknown, 0.5)


def choose_start(guess: Guess) -> None:
    clocks = {column: _as_clock(column) for column in guess.free}
    has_clock = _best(clocks) is not None

    def score(column: Column) -> float:
        name = _named(column, "start", "start", "date", "time", "period")
        by_values = {"instant": 30, "date": 30 if has_clock else 20, "month": 12}.get(column.when, 0)
        if not by_values and column.is_epoch and (name or not column.says(*_ABOUT_PEOPLE, "id")):
            by_values = 30 if name else 22
        elif not by_values and column.is_number and name and not column.says("duration", "talk", "waiting"):
            large = column.holds(r"\d{9,}.*")
            by_values = 29 if large else 10 if "start" in column.ranks or column.holds(r"[3-6]\d{4}([.,]\d+)?") else 0
        elif not column.filled and "start" in column.ranks:
            by_values = 1
        is_later = "start" not in column.ranks and column.says("end", "answer") and not column.says("start")
        return by_values and max(
            by_values + (name or -15) - 20 * is_later - 10 * column.says("thing") - column.at / 1e4, 0.1
        )

    guess.take("start", _best({column: score(column) for column in guess.free}))
    start = guess["start"]
    if start and not start.is_understood:  # of several nameless times, the earliest
        alike = [
            column
            for column in (start, *guess.free)
            if column.when == start.when == "instant" and not column.is_understood
        ]
        guess.roles["start"] = min(alike, key=lambda column: np.nanmedian(_seconds(column)), default=start).at
    if start and start.when == "date":
        guess.take("clock", _best({column: clocks[column] for column in guess.free if column in clocks}))


def _as_clock(column: Column) -> float:
    if column.says("end", "answer", "duration", "talk", "waiting") and "clock" not in column.ranks:
        return 0.0
    name = _named(column, "clock", "start", "time")
    if column.when == "clock":
        return name or (0.4 if column.typical > 3600 or not column.is_span else 0.0)
    is_bare = column.holds(
        r"\d{1,2}\.\d\d(\.\d\d)?" if "clock" not in column.ranks else r"\d{1,6}|\d{1,2}(\.\d\d){1,2}"
    )
    is_bare |= column.holds(r"\d{5,6}", 0.8)
    return name if is_bare and not (column.holds(r"1?\d|2[0-3]", 0.99) and len(column.filled) > 1) else 0.0


def _seconds(column: Column) -> np.ndarray:
    """Roughly, by row; or NaN."""
    if not column.when:
        return column.amounts / (1000 if column.typical > 1e11 else 1)
    text = pa.array(column.values, pa.string())
    found = max(
        (times.written(text, column.words, order) for order in ("dmy", "mdy")), key=lambda m: (m.day != UNKNOWN).sum()
    )
    known = (found.day != UNKNOWN) | (found.clock != UNKNOWN)
    return np.where(
        known, np.where(found.day == UNKNOWN, 0, found.day) * 86400.0 + np.maximum(found.clock, 0) / 1e6, np.nan
    )


def elapsed(guess: Guess, end: Column) -> np.ndarray:
    """By row, from the start to `end`, within a day."""
    start = guess["clock"] or guess["start"]
    return (_seconds(end) - _seconds(start)) % 86400 if start else np.full(len(end.values), np.nan)


def end_column(guess: Guess) -> Column | None:
    def score(column: Column) -> float:
        is_time = column.when in ("instant", "clock") or (column.is_number and "end" in column.ranks) or column.is_epoch
        if not column.is_understood and column.when == "instant":
            return (
                0.3
                * float(np.mean(elapsed(guess, column) < 7200) > 0.9)
                * (1 + np.nanmean(elapsed(guess, column)) / 1e5)
            )
        return _named(column, "end", "end") * (is_time or not column.values)

    return _best({column: score(column) for column in guess.free})


def _choose_length(guess: Guess) -> None:
    def score(column: Column) -> float:
        fits = column.is_number or column.is_span or (not column.filled and "duration" in column.ranks)
        if not fits or column.is_epoch or (column.says("waiting", "start", "end") and "duration" not in column.ranks):
            return 0.0
        if column.says("talk") and not column.says("thing", "count", "id") and not column.holds(r"[01]", 0.99):
            return max(_named(column, "duration"), 4.955 - 0.3 * column.unknown)  # between talktime and duration
        by_unit = column.words.unit_in(column.name) and not column.says("thing") and len(column.name) > 2
        as_time = column.says("time") and column.may_be_duration and not column.says("date", "answer")
        return _named(column, "duration", "duration") or 1.5 * bool(by_unit and column.may_be_duration) or as_time

    named = _best({column: score(column) for column in guess.free})
    guess.take("duration", named)
    if named and score(named) <= 1:
        guess.doubts.append(f"{named.shown} is taken for the duration; if that is wrong, set records.layout")
    end = end_column(guess) if "duration" not in guess.roles else None
    if "duration" not in guess.roles and "end" not in guess.roles and not (end and end.is_understood):
        _duration_by_values(guess, end)
    if "duration" not in guess.roles:
        guess.take("end", end)
    if guess["duration"] or guess["end"]:
        timed = [c for c in guess.free if c.when or c.is_epoch or ("answer" in c.ranks and c.holds(r".*\d.*"))]
        named_so = {c: _named(c, "answer", "answer") for c in timed if not c.says("end", "duration", "waiting")}
        guess.take(
            "answer", _best({c: score for c, score in named_so.items() if c.when != "clock" or "answer" in c.ranks})
        )


def _duration_by_values(guess: Guess, end: Column | None) -> None:
    candidates = [column for column in guess.free if column.may_be_duration and column is not end]
    is_text = np.any(
        [
            np.zeros(len(guess.columns[0].values)),
            *(np.array(c.meanings) & TEXT for c in map(guess.__getitem__, WORDED) if c),
        ],
        axis=0,
    )

    def evidence(column: Column) -> float:
        fits_end = end is not None and np.mean(np.abs(elapsed(guess, end) - column.amounts) <= 1) > 0.5
        silent_texts = is_text.any() and np.all(np.nan_to_num(column.amounts[is_text]) <= 1) and column.typical > 1
        nameless = not any(each.is_understood for each in guess.columns) and len(candidates) == 1
        return float(4 * fits_end + 2 * column.is_span + 2 * silent_texts + column.says("volume") + nameless)

    if chosen := _best({column: evidence(column) for column in candidates}):
        guess.take("duration", chosen)
        guess.doubts.append(
            f"{chosen.shown} is taken for the duration by its values; if that is wrong, set records.layout"
        )


def is_count(column: Column) -> bool:
    other = column.says("thing", "duration", "talk", "message", "missed", "id")
    return column.says("count") and not other and column.holds(r"\d{1,6}(\.0)?", 0.9) and not column.is_serial


def _choose_count(guess: Guess) -> None:
    """Totals are for a day or a month."""
    if (start := guess["start"]) and start.when in ("date", "month") and not guess["clock"]:
        guess.take("count", min(filter(is_count, guess.free), key=lambda column: column.unknown, default=None))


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
        is_of_call = legs_too and column.says("call", "linked") and not re.search("(?i)record|row|event", column.name)
        if (
            is_of_call
            and repeats
            and len(column.distinct) > 1
            and start
            and (start.when == "instant" or guess["clock"] or start.is_epoch)
        ):
            moments = _seconds(start) + (_seconds(clock) if (clock := guess["clock"]) else 0)
            if np.mean([np.ptp(moments[places]) <= legs.APART for places in repeats]) > 0.8:
                guess.take("call_id", column)
        elif len(column.distinct) >= 0.7 * len(column.filled) and column.unknown <= column.says("call"):
            guess.take("record_id", column)


def edge_roles(columns: list[Column], given: Roles) -> Guess:
    guess = Guess(columns, {{"caller": "src", "callee": "dst"}.get(role, role): at for role, at in given.items()})
    for role, side, concepts in (("src", "caller", ("caller", "first")), ("dst", "callee", ("callee", "second"))):
        whole = _best({column: _named(column, role) for column in guess.free})
        guess.take(
            role, whole or _best({c: _named(c, side, *concepts) * (not c.says("name", "weight")) for c in guess.free})
        )
    guess.take("weight", _best({column: _named(column, "weight") for column in guess.free}))
    guess.missing = [role for role in ("src", "dst") if role not in guess.roles]
    if guess.missing or "weight" in guess.roles:
        return guess
    rest = [c for c in guess.free if c.holds(NUMBER) and plain(c.name) not in ("", "id", "index", "unnamed0")]
    named = [column for column in rest if column.says("weight", "count") and not column.says("thing")]
    if given and rest:
        guess.doubts.append(
            f"{rest[0].shown} is not used, and every weight is 1; if it is the weight, name it in records.layout"
        )
    elif rest:
        guess.take("weight", (named or rest)[0])
        if len(named or rest) > 1 or "start" in (named or rest)[0].ranks:
            guess.ask("no column is clearly the weight; leave out --edges if these are records with times")
    return guess


def edges_by_values(columns: list[Column]) -> Guess:
    used = [column for column in columns if column.filled]
    width = used[-1].at + 1 if used else 0
    guess = Guess(columns, dict(zip(("src", "dst", "weight"), range(width), strict=False)))
    guess.missing = [role for role in ("src", "dst") if role not in guess.roles]
    if width > 2 and columns[2].is_epoch:
        del guess.roles["weight"]
        guess.ask("its third column looks like times; leave out --edges, or add weight = 3 if they are weights")
    elif width > 2 and not columns[2].holds(rf"{NUMBER}|[\d.,]+|(?i:nan|inf)"):
        del guess.roles["weight"]
        guess.unsure = True
    guess.unsure |= width > 3 and not guess.questions
    return guess
