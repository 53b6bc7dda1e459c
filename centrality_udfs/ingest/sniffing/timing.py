"""Which columns tell when a call began and how long it lasted."""

import numpy as np
import pyarrow as pa

from centrality_udfs.ingest.parsing import times
from centrality_udfs.ingest.parsing.amounts import AMOUNT, SECONDS
from centrality_udfs.ingest.parsing.fields import UNKNOWN
from centrality_udfs.ingest.parsing.meanings import TEXT
from centrality_udfs.ingest.reading import WORDED
from centrality_udfs.ingest.sniffing.columns import ALL, NEARLY_ALL, Column
from centrality_udfs.ingest.sniffing.guess import Guess, best, named
from centrality_udfs.ingest.vocabulary import plain

_ABOUT_PEOPLE = ("caller", "callee", "owner", "other", "number")
_NO_LENGTH = (*_ABOUT_PEOPLE, "thing", "count", "id", "date", "message")
_SHARE = r"[01]|0?[.,]\d+"
_TALK_TIME = 5  # whole names up to this rank mean the talk time themselves
# The start is told by its values, so these outweigh any name, which is worth up to 5 and decides among equals.
_INSTANT = 30  # a date and a time of day
_LARGE_NUMBER = 29  # named like a time and as long as an epoch's, but outside the usual years
_UNNAMED_EPOCH = 22  # an id may look so too
_DATE, _MONTH = 20, 12  # the less of the time a column tells, the less it is worth
_SMALL_NUMBER = 10  # seconds from a study's start or a spreadsheet's days, which only the name shows
_NO_NAME = -15  # an unnamed instant loses to a named date, which may be all there is of the call's own time
_LATER = -20  # an end or an answer is taken only where nothing better tells the start
_OF_SOMETHING_ELSE = -11  # so that an invoice's instant loses to the call's date
_LAST_RESORT, _EACH_PLACE = 0.1, 1e-4  # any time beats none, and the leftmost wins among equals
_UNNAMED_CLOCK, _UNNAMED_END = 0.4, 0.3  # less than any name is worth
_HOUR, _LONG_CALL = 3600, 7200  # a usual span up to the first may be a duration; none above the second is
_BY_UNIT = 1.5  # a name with a unit of time beats one that only says time, and loses to one that says duration
# A duration without a name: equal to the time up to the end is near proof, twice any other sign.
_FITS_END, _LOOKS_SO, _HINT = 4, 2, 1


def choose_start(guess: Guess) -> None:
    clocks = {column: _as_clock(column) for column in guess.free}
    has_clock = best(clocks) is not None

    def score(column: Column) -> float:
        name = named(column, "start", "start", "date", "time", "period")
        by_values = {"instant": _INSTANT, "date": _INSTANT if has_clock else _DATE, "month": _MONTH}.get(column.when, 0)
        if not by_values and column.is_epoch and (name or not column.says(*_ABOUT_PEOPLE, "id")):
            by_values = _INSTANT if name else _UNNAMED_EPOCH
        elif not by_values and column.is_number and name and not column.says("duration", "talk", "waiting"):
            may_be_small = "start" in column.ranks or column.holds(r"[3-6]\d{4}([.,]\d+)?")
            by_values = _LARGE_NUMBER if column.holds(r"\d{9,}.*") else _SMALL_NUMBER * may_be_small
        elif not column.filled and "start" in column.ranks:
            by_values = 1
        is_later = "start" not in column.ranks and column.says("end", "answer") and not column.says("start")
        is_else = "start" not in column.ranks and (column.says("thing") or (name and column.unknown))
        against = (
            (_LATER - column.says("end")) * is_later + _OF_SOMETHING_ELSE * bool(is_else) - _EACH_PLACE * column.at
        )
        return by_values and max(by_values + (name or _NO_NAME) + against, _LAST_RESORT)

    guess.take("start", best({column: score(column) for column in guess.free}))
    start = guess["start"]
    if start and not start.is_understood:  # of several nameless times, the earliest
        alike = [
            column
            for column in (start, *guess.free)
            if column.when == start.when == "instant" and not column.is_understood
        ]
        guess.roles["start"] = min(alike, key=lambda column: np.nanmedian(seconds_of(column)), default=start).at
    if start and start.when == "date":
        guess.take(
            "clock", best({column: _is_clock_of(start, column) * _DATE + clocks[column] for column in guess.free})
        )


def _is_clock_of(day: Column, column: Column) -> bool:
    """As ANSTIME is of ANSDATE."""
    is_named_alike = "date" in plain(day.name) and plain(column.name) == plain(day.name).replace("date", "time")
    return is_named_alike and plain(day.name) != "date" and (column.when == "clock" or column.holds(r"\d{5,6}", 0.8))


def _as_clock(column: Column) -> float:
    if column.says("end", "answer", "duration", "talk", "waiting") and "clock" not in column.ranks:
        return 0.0
    name = named(column, "clock", "start", "time")
    if column.when == "clock":
        is_short = column.is_span and column.typical <= _HOUR
        is_plainly_named = "clock" in column.ranks or not (column.unknown or column.says("volume", "count"))
        return name * is_plainly_named if is_short else name or _UNNAMED_CLOCK
    is_bare = column.holds(
        r"\d{1,2}\.\d\d(\.\d\d)?" if "clock" not in column.ranks else r"\d{1,6}|\d{1,2}(\.\d\d){1,2}"
    )
    is_bare |= column.holds(r"\d{5,6}", 0.8)
    return name if is_bare and not (column.holds(r"1?\d|2[0-3]", ALL) and len(column.filled) > 1) else 0.0


def seconds_of(column: Column) -> np.ndarray:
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
    return (seconds_of(end) - seconds_of(start)) % 86400 if start else np.full(len(end.values), np.nan)


def end_column(guess: Guess) -> Column | None:
    def score(column: Column) -> float:
        is_time = column.when in ("instant", "clock") or (column.is_number and "end" in column.ranks) or column.is_epoch
        if not column.is_understood and column.when == "instant":
            return (
                _UNNAMED_END
                * float(np.mean(elapsed(guess, column) < _LONG_CALL) > NEARLY_ALL)
                * (1 + np.nanmean(elapsed(guess, column)) / 1e5)
            )
        return named(column, "end", "end") * (is_time or (not column.filled and "end" in column.ranks))

    return best({column: score(column) for column in guess.free})


def choose_length(guess: Guess) -> None:
    """A duration by its whole name, else an end, else a duration by the words of its name, else one by its values."""
    amounts = [c for c in guess.free if (c.holds(AMOUNT) or c.is_span or not c.filled) and not c.is_epoch]
    whole, end = best({column: named(column, "duration") for column in amounts}), guess["end"] or end_column(guess)
    talk = best({column: 1 - column.unknown / 2 for column in amounts if _is_talk_time(column, whole)})
    worded = best({column: _as_duration(column) for column in amounts if column.filled})
    if "end" not in guess.roles or whole:
        guess.take("duration", talk if talk and (not whole or whole.ranks["duration"] > _TALK_TIME) else whole)
    if not guess["end"] and worded and (not end or _agrees(guess, worded, end)) and "duration" not in guess.roles:
        guess.take("duration", worded)
        if worded.unknown or _as_duration(worded) <= 1:
            guess.warnings.append(f"{worded.shown} is taken for the duration; if that is wrong, set records.layout")
    if "duration" not in guess.roles and not guess["end"] and not (end and end.is_understood):
        _duration_by_values(guess, end)
    if not guess["duration"]:
        guess.take("end", end)
    if guess["duration"] or guess["end"]:
        timed = [
            c for c in guess.free if c.holds(r".*\d.*") and ("answer" in c.ranks or c.when == "instant" or c.is_epoch)
        ]
        clear = [c for c in timed if "answer" in c.ranks or not (c.unknown or c.says("end", "duration", "waiting"))]
        guess.take("answer", best({column: named(column, "answer", "answer") for column in clear}))


def _is_talk_time(column: Column, whole: Column | None) -> bool:
    """As against a `whole` duration, which may include the ringing."""
    if not column.says("talk") or column.says("waiting", "start", "end", *_NO_LENGTH) or column.holds(_SHARE, ALL):
        return False
    fits = (
        not np.any(column.amounts > whole.amounts + 1) if whole else column.says("duration", "time") or column.is_span
    )
    return bool(column.filled) and fits and not (column.when == "clock" and column.typical > _LONG_CALL)


def _as_duration(column: Column) -> float:
    if column.says("waiting", "start", "end", *_NO_LENGTH):
        return 0.0
    by_unit = len(column.name) > 2 and column.words.unit_in(column.name)
    as_time = column.says("time") and not column.says("answer")
    return named(column, "duration", "duration") or (_BY_UNIT if by_unit else float(as_time)) * column.may_be_duration


def _agrees(guess: Guess, duration: Column, end: Column) -> bool:
    """Whether it is the time to the `end`, less any ringing, in its unit."""
    seconds = duration.amounts * SECONDS[duration.words.unit_in(duration.name) * (not duration.is_span)]
    return not duration.unknown or bool(np.mean(np.abs(elapsed(guess, end) - seconds) <= 2) > 0.5)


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
        signs = _LOOKS_SO * (column.is_span + int(silent_texts)) + _HINT * (column.says("volume") + nameless)
        return float(_FITS_END * fits_end + signs)

    if chosen := best({column: evidence(column) for column in candidates}):
        guess.take("duration", chosen)
        guess.warnings.append(
            f"{chosen.shown} is taken for the duration by its values; if that is wrong, set records.layout"
        )
