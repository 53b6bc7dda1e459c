"""Finds the columns to rewrite: dates of digits only or without a year, ids stored as floats, and a switch's codes."""

import re
from datetime import date

import numpy as np

from centrality_udfs.ingest.parsing.fields import UNKNOWN
from centrality_udfs.ingest.parsing.shapes import OPEN_ORDERS
from centrality_udfs.ingest.reading import PARTIES, PEOPLE, Rule, Spelling
from centrality_udfs.ingest.sniffing import notation
from centrality_udfs.ingest.sniffing.columns import ALL, NEARLY_ALL, Column
from centrality_udfs.ingest.sniffing.guess import Guess
from centrality_udfs.ingest.vocabulary import plain
from centrality_udfs.settings import RecordSettings

_LEAP_YEAR = 2000  # stands in for a missing one, as it has every date
_ABOUT_OTHERS = (*PARTIES, "number", "id", "duration", "talk", "waiting")
# A mobile switch's codes for the type of a record (3GPP TS 32.298), and the words that mediation writes for them.
_TRANSIT = "transit"
_CODES = {"0*0": "MOC", "0*6": "SMSMO", "0*1": "MTC", "0*7": "SMSMT", "0*[2-589]": _TRANSIT, r"\d+": "data"}
_RECORD_TYPES = Spelling("3GPP", tuple((rf"^{code}(\.0)?$", word) for code, word in _CODES.items()))
WHOLE_FLOATS = Spelling("floats", ((r"^(\+?\d+)[.,]0$", r"\1"), ("^(?:NaN|nan)$", "")))
SIDES = tuple(Spelling(side, ((r"^(\d+)$", rf"{side}:\1"),)) for side in ("left", "right"))
# These become dates such as 14/03/2025, whose order is then decided like that of any other.
_YEAR_LAST = Spelling(
    "year last",
    (
        (r"^(\d\d?)(\d\d)((?:19|20)\d\d)[ T_]?(\d\d):?(\d\d):?(\d\d)$", r"\1/\2/\3 \4:\5:\6"),
        (r"^(\d\d?)(\d\d)((?:19|20)\d\d)[ T_]?(\d\d):?(\d\d)$", r"\1/\2/\3 \4:\5"),
        (r"^(\d\d?)(\d\d)((?:19|20)\d\d)$", r"\1/\2/\3"),
    ),
)
_SHORT_YEAR = Spelling(
    "short year",
    (
        (r"^(\d\d)(\d\d)(\d\d)[ T_]?(\d\d):?(\d\d):?(\d\d)$", r"\1/\2/\3 \4:\5:\6"),
        (r"^(\d\d?)(\d\d)(\d\d)$", r"\1/\2/\3"),
    ),
)
_CLOCK = Spelling("clock", ((r"^([01]\d|2[0-3])([0-5]\d)([0-5]\d)$", r"\1:\2:\3"),))
_NO_YEAR = "no year"
_NAMED_DAY = r"\pL{3,}\.?[ -]\d\d?(?:st|nd|rd|th)?|\d\d?(?:st|nd|rd|th|\.)?[ -]\pL{3,}\.?"
_THEN_A_CLOCK = r"(,? (?:at )?\d\d?[:h.]\d\d.*|$)"


def as_dates(column: Column, settings: RecordSettings) -> Column:
    """The column respelt, if that makes nearly all its values dates, or the clock times of an end."""
    if not column.filled or column.when in ("instant", "date") or column.says(*_ABOUT_OTHERS):
        return column
    if column.says("end", "answer") and column.says("time") and column.holds(_CLOCK.rules[0][0], ALL):
        return column.respelt(_CLOCK)
    is_named = "start" in column.ranks or column.says("date", "start", "end", "answer", "time")
    is_named_date = column.says("date") and not column.says("time")
    tried = []
    if settings.time_unit == "auto":
        # Few numbers end in a year. But any six digits are a date once in five, so those need a name that says so.
        if column.holds(r"\d{7,8}([ T_]?[\d:]{4,8})?") and not column.is_epoch:
            tried.append(_YEAR_LAST)
        has_clock = column.holds(r"\d{6}[ T_]?[\d:]{6,8}") and (is_named or not column.name)
        if has_clock or (is_named_date and column.holds(r"\d{5,6}")):
            tried.append(_SHORT_YEAR)
    # 14.03 and 1-2 may be amounts, and a clock may be written 8.15.
    has_parts = any(re.search("[ ./-]", value) for value in column.distinct)  # spares compiling slow patterns
    if has_parts and column.holds(r".{3,40}") and (is_named_date or not column.holds(r"\d+[.-]\d+")):
        tried.append(_in_year(_LEAP_YEAR))
    for spelling in tried:
        values = spelling.of_each(column.values)
        enough = 0.5 if spelling.name == _NO_YEAR and is_named else NEARLY_ALL
        if values != column.values and _share_of_dates(column, values) > enough:
            return column.respelt(spelling)
    return column


def spellings(guess: Guess, order: str, settings: RecordSettings) -> dict[int, Spelling]:
    """The spelling of each used column that needs one, by position. `order` is the date order."""
    found = {column.at: column.spelling for column in guess.of(*guess.roles) if column.spelling}
    start = guess["start"]
    if start and start.spelling and start.spelling.name == _NO_YEAR:
        order = order if order in OPEN_ORDERS else notation.likelier_order(start)
        months = _months(start, order)
        turn = _turn_of_the_year(months)
        if not settings.year:
            guess.ask("its dates have no year, so give that of the first record", year=str(_likely_year(months, turn)))
        dated = _in_year(settings.year or _LEAP_YEAR, turn)
        found = {at: dated if spelling.name == _NO_YEAR else spelling for at, spelling in found.items()}
    return found | _float_ids(guess.of(*PEOPLE))


def _in_year(year: int, month: int = 1) -> Spelling:
    """Adds the year to dates that lack one. Dates before the `month` get the next year."""

    def rules(year: int) -> tuple[tuple[str, str], ...]:
        return (
            (rf"^((?:\pL+\.?,? )?(?:{_NAMED_DAY})){_THEN_A_CLOCK}", rf"\1 {year}\2"),
            (rf"^((?:\pL+\.?,? )?\d\d?)([/.-])(\d\d?)\.?{_THEN_A_CLOCK}", rf"\1\2\3\2{year}\4"),
        )

    turn = (date(year, month, 1) - date(1970, 1, 1)).days
    return Spelling(_NO_YEAR, rules(year), rules(year + 1) if month > 1 else (), turn)


def _float_ids(people: list[Column]) -> dict[int, Spelling]:
    """Drops the .0 of ids that went through a float, unless some id has another digit after its point."""
    dotted = [value for column in people for value in column.distinct if re.fullmatch(r"\+?\d+\.\d+", value)]
    with_commas = any(column.holds(r"\d+,0", ALL) for column in people)  # fewer may be lists of two
    are_floats = (dotted or with_commas) and all(value.endswith(".0") for value in dotted)
    return {column.at: WHOLE_FLOATS for column in people if are_floats}


def _share_of_dates(column: Column, values: list[str]) -> float:
    filled = [new for old, new in zip(column.values, values, strict=True) if old in column.distinct]
    return max(float(np.mean(found.day != UNKNOWN)) for found in column.moments(filled).values())


def _months(start: Column, order: str) -> np.ndarray:
    """The months that have records, in order, from 1."""
    days = start.moments(start.filled)[order].day
    return np.unique(days[days != UNKNOWN].astype("datetime64[D]").astype("datetime64[M]").astype(int) % 12 + 1)


def _turn_of_the_year(months: np.ndarray) -> int:
    """If the records run from December into January, a month amid those that have none. Otherwise 1."""
    gaps = np.diff(months)
    if len(months) < 2 or np.ptp(months) < 11 or gaps.max() < 2:
        return 1
    return int(months[gaps.argmax()] + (gaps.max() + 1) // 2)


def _likely_year(months: np.ndarray, turn: int) -> int:
    """The latest year in which no record lies in a month to come."""
    today = date.today()
    last = months[months < turn].max() if turn > 1 else months.max(initial=1)
    return today.year - int(last > today.month) - (turn > 1)


def as_record_types(column: Column) -> Column:
    """The column with words in the place of a switch's codes. Codes that just count up are somebody else's."""
    has_name = re.fullmatch(r"(call)?(event)?(record|rec)type", plain(column.name))
    if not (has_name and column.holds(r"\d{1,3}(\.0)?", NEARLY_ALL)):
        return column
    words = column.respelt(_RECORD_TYPES)
    has_calls, has_texts = "MOC" in words.distinct, bool({"SMSMO", "SMSMT"} & words.distinct)
    is_a_switchs = (has_calls and has_texts) or ((has_calls or has_texts) and _TRANSIT not in words.distinct)
    return words if is_a_switchs else column


def transit_filters(guess: Guess) -> list[Rule]:
    reason = "a roaming, gateway or transit record, which repeats a served party's"
    return [Rule(c.at, _TRANSIT, reason) for c in guess.columns if c.spelling == _RECORD_TYPES and c not in guess.free]
