"""Which columns tell when a call began and how long it lasted."""

from itertools import combinations

import numpy as np

from centrality_udfs.ingest.parsing.amounts import AMOUNT, SECONDS
from centrality_udfs.ingest.parsing.fields import UNKNOWN
from centrality_udfs.ingest.parsing.meanings import TEXT
from centrality_udfs.ingest.reading import PARTIES, WORDED
from centrality_udfs.ingest.sniffing.columns import ALL, NEARLY_ALL, SHARED_PEOPLE, Column, shared
from centrality_udfs.ingest.sniffing.guess import IF_WRONG, Guess, best, best_named, named
from centrality_udfs.ingest.vocabulary import plain

_ABOUT_PEOPLE = (*PARTIES, "number")
_NO_LENGTH = (*_ABOUT_PEOPLE, "thing", "count", "id", "date", "message")
_NO_STUDY_TIME = (*_ABOUT_PEOPLE, "id", "thing", "count", "weight", "talk", "waiting", "duration")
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
_ALIKE = 4  # two columns of people have about as many different values; one of weights has far fewer
_FAR_LARGER = 10


def choose_start(guess: Guess) -> None:
    has_clock = best(guess.free, _as_clock) is not None

    def score(column: Column) -> float:
        name = named(column, "start", "start", "date", "time", "period")
        by_values = {"instant": _INSTANT, "date": _INSTANT if has_clock else _DATE, "month": _MONTH}.get(column.when, 0)
        if not by_values and column.is_epoch and (name or not column.says(*_ABOUT_PEOPLE, "id")):
            by_values = _INSTANT if name else _UNNAMED_EPOCH
        elif not by_values and column.is_number and name and not column.says("duration", "talk", "waiting"):
            if column.holds(r"\d{9,}.*"):
                by_values = _LARGE_NUMBER
            elif "start" in column.ranks or column.holds(r"[3-6]\d{4}([.,]\d+)?"):
                by_values = _SMALL_NUMBER
        elif not column.filled and "start" in column.ranks:
            by_values = 1
        is_later = "start" not in column.ranks and column.says("end", "answer") and not column.says("start")
        is_else = "start" not in column.ranks and (column.says("thing") or (name and column.unknown))
        later = _LATER - column.says("end") if is_later else 0
        against = later + (_OF_SOMETHING_ELSE if is_else else 0) - _EACH_PLACE * column.at
        return by_values and max(by_values + (name or _NO_NAME) + against, _LAST_RESORT)

    guess.take("start", best(guess.free, score))
    start = guess["start"]
    if start and not start.is_understood:  # of several nameless times, the earliest
        alike = [c for c in (start, *guess.free) if c.when == start.when == "instant" and not c.is_understood]
        guess.roles["start"] = min(alike, key=lambda column: np.nanmedian(seconds_of(column)), default=start).at
    if start and (start.when == "date" or start.may_be_serial_days):
        guess.take("clock", best(guess.free, lambda c: _DATE * _is_clock_of(start, c) + _as_clock(c)))


def _is_clock_of(day: Column, column: Column) -> bool:
    """Whether the column is named as the day's time, as ANSTIME is for ANSDATE."""
    is_named_alike = "date" in plain(day.name) and plain(column.name) == plain(day.name).replace("date", "time")
    return is_named_alike and plain(day.name) != "date" and (column.when == "clock" or column.holds(r"\d{5,6}", 0.8))


def _as_clock(column: Column) -> float:
    if column.says("end", "answer", "duration", "talk", "waiting") and "clock" not in column.ranks:
        return 0.0
    name = named(column, "clock", "start", "time")
    if column.when == "clock":
        is_short = column.is_span and column.typical <= _HOUR
        is_plainly_named = "clock" in column.ranks or not (column.unknown or column.says("volume", "count"))
        if is_short:
            return name if is_plainly_named else 0.0
        return name or _UNNAMED_CLOCK
    bare = r"\d{1,6}|\d{1,2}(\.\d\d){1,2}" if "clock" in column.ranks else r"\d{1,2}(\.\d\d){1,2}"
    is_bare = column.holds(bare) or column.holds(r"\d{5,6}", 0.8)
    return name if is_bare and not (column.holds(r"1?\d|2[0-3]", ALL) and len(column.filled) > 1) else 0.0


def seconds_of(column: Column) -> np.ndarray:
    """Each row's time, roughly, or NaN."""
    if not column.when:
        return column.amounts / (1000 if column.typical > 1e11 else 1)
    either = column.moments(column.values)
    found = max(either["dmy"], either["mdy"], key=lambda each: (each.day != UNKNOWN).sum())
    known = (found.day != UNKNOWN) | (found.clock != UNKNOWN)
    seconds = np.where(found.day == UNKNOWN, 0, found.day) * 86400.0 + np.maximum(found.clock, 0) / 1e6
    return np.where(known, seconds, np.nan)


def elapsed(guess: Guess, end: Column) -> np.ndarray:
    """Each row's seconds from the start to `end`, within a day."""
    start = guess["clock"] or guess["start"]
    return (seconds_of(end) - seconds_of(start)) % 86400 if start else np.full(len(end.values), np.nan)


def end_column(guess: Guess) -> Column | None:
    def score(column: Column) -> float:
        is_time = column.when in ("instant", "clock") or (column.is_number and "end" in column.ranks) or column.is_epoch
        if not column.is_understood and column.when == "instant":
            lengths = elapsed(guess, column)
            return _UNNAMED_END * (1 + np.nanmean(lengths) / 1e5) if np.mean(lengths < _LONG_CALL) > NEARLY_ALL else 0.0
        return named(column, "end", "end") if is_time or (not column.filled and "end" in column.ranks) else 0.0

    return best(guess.free, score)


def choose_length(guess: Guess) -> None:
    """A duration by its whole name, else an end, else a duration by the words of its name, else one by its values."""
    amounts = [c for c in guess.free if (c.holds(AMOUNT) or c.is_span or not c.filled) and not c.is_epoch]
    whole = best_named(amounts, "duration")
    talk = best([c for c in amounts if _is_talk_time(c, whole)], lambda c: 1 - c.unknown / 2)
    worded = best([c for c in amounts if c.filled], _as_duration)
    end = guess["end"] or end_column(guess)
    if "end" not in guess.roles or whole:
        guess.take("duration", talk if talk and (not whole or whole.ranks["duration"] > _TALK_TIME) else whole)
    if not guess["end"] and worded and (not end or _agrees(guess, worded, end)) and "duration" not in guess.roles:
        guess.take("duration", worded)
        if worded.unknown or _as_duration(worded) <= 1:
            guess.warn(f"{worded.shown} is taken for the duration; {IF_WRONG}")
    are_mails = any(column.has_addresses for column in guess.columns) and guess["body"]
    if "duration" not in guess.roles and not guess["end"] and not (end and end.is_understood) and not are_mails:
        _duration_by_values(guess, end)
    if not guess["duration"]:
        guess.take("end", end)
    if guess["duration"] or guess["end"]:
        guess.take("answer", best_named(filter(_may_be_answer, guess.free), "answer", "answer"))


def _may_be_answer(column: Column) -> bool:
    is_time = column.when == "instant" or column.is_epoch
    is_else = column.unknown or column.says("end", "duration", "waiting")
    return column.holds(r".*\d.*") and ("answer" in column.ranks or (is_time and not is_else))


def _is_talk_time(column: Column, whole: Column | None) -> bool:
    """Whether it is the time spent talking, as against a `whole` duration, which may include the ringing."""
    if not column.says("talk") or column.says("waiting", "start", "end", *_NO_LENGTH) or column.holds(_SHARE, ALL):
        return False
    is_named = column.says("duration", "time") or column.is_span
    fits = not np.any(column.amounts > whole.amounts + 1) if whole else is_named
    return bool(column.filled) and fits and not (column.when == "clock" and column.typical > _LONG_CALL)


def _as_duration(column: Column) -> float:
    if column.says("waiting", "start", "end", *_NO_LENGTH):
        return 0.0
    by_unit = len(column.name) > 2 and column.words.unit_in(column.name)
    as_time = column.says("time") and not column.says("answer")
    by_words = _BY_UNIT if by_unit else float(as_time)
    return named(column, "duration", "duration") or (by_words if column.may_be_duration else 0.0)


def _agrees(guess: Guess, duration: Column, end: Column) -> bool:
    """Whether it is the time to the `end`, less any ringing, in its unit."""
    seconds = duration.amounts * (1 if duration.is_span else SECONDS[duration.words.unit_in(duration.name)])
    return not duration.unknown or bool(np.mean(np.abs(elapsed(guess, end) - seconds) <= 2) > 0.5)


def _duration_by_values(guess: Guess, end: Column | None) -> None:
    candidates = [column for column in guess.free if column.may_be_duration and column is not end]
    is_text = np.zeros(len(guess.columns[0].values), bool)
    for column in guess.of(*WORDED):
        is_text |= np.array(column.meanings, int) & TEXT > 0

    def evidence(column: Column) -> float:
        fits_end = end is not None and np.mean(np.abs(elapsed(guess, end) - column.amounts) <= 1) > 0.5
        silent_texts = is_text.any() and np.all(np.nan_to_num(column.amounts[is_text]) <= 1) and column.typical > 1
        nameless = not any(each.is_understood for each in guess.columns) and len(candidates) == 1
        signs = _LOOKS_SO * (column.is_span + int(silent_texts)) + _HINT * (column.says("volume") + nameless)
        return float(_FITS_END * fits_end + signs) * len(column.filled)  # the ringing is noted for fewer calls

    if chosen := best(candidates, evidence):
        guess.take("duration", chosen)
        guess.warn(f"{chosen.shown} is taken for the duration by its values; {IF_WRONG}")


def is_beside_people(column: Column, columns: list[Column]) -> bool:
    """Whether it only rises, and two other columns share more values with each other than with it, unlike ids."""
    others = [each for each in columns if each is not column and len(each.distinct) > 1]
    return column.rises and any(
        shared(*pair) >= max(SHARED_PEOPLE, *(2 * shared(column, each) for each in pair))
        and _ALIKE * min(len(each.distinct) for each in pair) > max(len(each.distinct) for each in pair)
        for pair in combinations(others[:12], 2)
    )


def choose_study_time(guess: Guess) -> None:
    """Chooses seconds from a study's start, in a file in which no column is named or written like a time."""
    numbers = [column for column in guess.free if column.is_number and not column.is_years]
    numbers = [c for c in numbers if not (c.says(*_NO_STUDY_TIME) or c.is_serial)]
    if sure := [column for column in numbers if is_beside_people(column, guess.columns)]:
        guess.take("start", sure[-1])
        guess.notes.append(f"{sure[-1].shown} only rises, and is taken for seconds from the start of a study")
        return
    if not 2 < len(guess.columns) <= 5:
        return
    for column in reversed(numbers):
        largest = max((np.nanmax(c.amounts) for c in guess.columns if c.is_number and c is not column), default=0)
        if (column.at > 1 and column.rises) or (column.typical > _FAR_LARGER * largest > 0 and not column.is_phone):
            guess.take("start", column)
            guess.ask(f"{column.shown} may be seconds from the start of a study; pass --edges if it is a weight")
            return
