"""Which columns hold dates of digits only, dates without a year, or ids that went through a float."""

import re
from datetime import date

import numpy as np
import pyarrow as pa

from centrality_udfs.ingest.parsing import times
from centrality_udfs.ingest.parsing.fields import UNKNOWN
from centrality_udfs.ingest.parsing.shapes import OPEN_ORDERS
from centrality_udfs.ingest.parsing.spelling import (
    CLOCK,
    NO_YEAR,
    SHORT_YEAR,
    WHOLE_FLOATS,
    YEAR_LAST,
    Spelling,
    in_year,
)
from centrality_udfs.ingest.reading import PEOPLE
from centrality_udfs.ingest.sniffing import notation
from centrality_udfs.ingest.sniffing.columns import ALL, NEARLY_ALL, Column
from centrality_udfs.ingest.sniffing.guess import Guess
from centrality_udfs.settings import RecordSettings

_LEAP_YEAR = 2000  # stands in for a missing one, as it has every date
_ABOUT_OTHERS = ("caller", "callee", "owner", "other", "number", "id", "duration", "talk", "waiting")


def as_dates(column: Column, settings: RecordSettings) -> Column:
    """With its values respelt, if that makes nearly all of them dates, or the clocks of an end."""
    if not column.filled or column.when in ("instant", "date") or column.says(*_ABOUT_OTHERS):
        return column
    if column.says("end", "answer") and column.says("time") and column.holds(CLOCK.rules[0][0], ALL):
        return Column(column.at, column.name, CLOCK.of_each(column.values), column.words, CLOCK)
    is_named, tried = "start" in column.ranks or column.says("date", "start", "end", "answer", "time"), []
    if settings.time_unit == "auto":
        # Few numbers end in a year. But any six digits are a date once in five, so those need a name that says so.
        tried += [YEAR_LAST] * (column.holds(r"\d{7,8}([ T_]?[\d:]{4,8})?") and not column.is_epoch)
        tried += [SHORT_YEAR] * (column.holds(r"\d{6}[ T_]?[\d:]{6,8}") and (is_named or not column.name))
        tried += [SHORT_YEAR] * (column.holds(r"\d{5,6}") and column.says("date") and not column.says("time"))
    # 14.03 and 1-2 may be amounts, and a clock may be written 8.15.
    if not column.holds(r"\d+[.-]\d+") or (column.says("date") and not column.says("time")):
        tried += [in_year(_LEAP_YEAR)] * column.holds(r".{3,40}")
    for spelling in tried:
        values = spelling.of_each(column.values)
        enough = 0.5 if spelling.name == NO_YEAR and is_named else NEARLY_ALL
        if values != column.values and _share_of_dates(column, values) > enough:
            return Column(column.at, column.name, values, column.words, spelling)
    return column


def spellings(guess: Guess, order: str, settings: RecordSettings) -> dict[int, Spelling]:
    """By position, for the columns that are used. `order` is that of the dates."""
    found = {at: spelling for at in guess.found.values() if (spelling := guess.columns[at].spelling)}
    if (start := guess["start"]) and start.spelling and start.spelling.name == NO_YEAR:
        order = order if order in OPEN_ORDERS else notation.likelier_order(start)
        turn = _turn_of_the_year(months := _months(start, order))
        if not settings.year:
            guess.ask("its dates have no year, so give that of the first record", year=str(_likely_year(months, turn)))
        dated = in_year(settings.year or _LEAP_YEAR, turn)
        found = {at: dated if spelling.name == NO_YEAR else spelling for at, spelling in found.items()}
    return found | _float_ids([column for role in PEOPLE if (column := guess[role])])


def _float_ids(people: list[Column]) -> dict[int, Spelling]:
    """Where an id has another digit after the point, .0 is part of a name."""
    dotted = [value for column in people for value in column.distinct if re.fullmatch(r"\+?\d+\.\d+", value)]
    with_commas = any(column.holds(r"\d+,0", ALL) for column in people)  # fewer may be lists of two
    are_floats = (dotted or with_commas) and all(value.endswith(".0") for value in dotted)
    return {column.at: WHOLE_FLOATS for column in people if are_floats}


def _days(column: Column, values: list[str], order: str) -> np.ndarray:
    return times.written(pa.array(values, pa.string()), column.words, order).day


def _share_of_dates(column: Column, values: list[str]) -> float:
    filled = [new for old, new in zip(column.values, values, strict=True) if old in column.distinct]
    return max(float(np.mean(_days(column, filled, order) != UNKNOWN)) for order in ("dmy", "mdy", "ymd"))


def _months(start: Column, order: str) -> np.ndarray:
    """Those that have records, in order, from 1."""
    days = _days(start, start.filled, order)
    return np.unique(days[days != UNKNOWN].astype("datetime64[D]").astype("datetime64[M]").astype(int) % 12 + 1)


def _turn_of_the_year(months: np.ndarray) -> int:
    """If the records run from December into January: a month in the middle of those that have none. Else 1."""
    if len(months) < 2 or np.ptp(months) < 11 or (gaps := np.diff(months)).max() < 2:
        return 1
    return int(months[gaps.argmax()] + (gaps.max() + 1) // 2)


def _likely_year(months: np.ndarray, turn: int) -> int:
    """The latest in which no record lies in a month to come."""
    today, last = date.today(), months[months < turn].max() if turn > 1 else months.max(initial=1)
    return today.year - int(last > today.month) - (turn > 1)
