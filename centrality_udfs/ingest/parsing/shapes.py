"""Where the parts of a time stand in its text. A *shape* is the text with every digit as 0. A column has few."""

import re
from functools import lru_cache
from typing import NamedTuple

from centrality_udfs.ingest.vocabulary import Vocabulary, folded

Span = tuple[int, int]
_NOWHERE = (0, 0)
_ZONE = r"(?P<zone>(?:Z|[A-Z]{2,3}T|UTC)?(?P<sign>[+-])(?P<zh>00)(?::?(?P<zm>00))?\b|Z\b|UTC\b|[A-Z]{2,3}T\b)?"
_AFTER = rf"(?:[ \u00a0\u202f]*(?P<half>[ap])\.? ?m\b\.?)? *{_ZONE}(?: \([A-Z]{{3,5}}\))?"
_FRACTION = r"(?:[.,:](?P<f>0{1,6})0*)?"
_CLOCKS = (
    rf"(?:(?<=0)[T_:]|(?<![0:+-])|(?<=0)-(?=00:00:00))(?P<h>00?):(?P<m>00?)(?::(?P<s>00?){_FRACTION})?(?!0){_AFTER}",
    rf"(?<=.{{5}}0)[ T_]+(?P<h>00?)(?P<mark>[.-])(?P<m>00)(?:(?P=mark)(?P<s>00){_FRACTION})?(?![0.-]){_AFTER}",
    r"(?<!0)(?P<h>00?) ?[h时時点시] ?(?P<m>00?)(?: ?(?:min|[m分분]) ?(?:(?P<s>00?) ?[s秒초]?)?)?",
)
# In a column of their own, these are times of day too.
_BARE_CLOCKS = (r"(?P<h>00?)\.(?P<m>00)(?:\.(?P<s>00))?", r"(?P<h>0{0,2}?)(?P<m>0{0,2}?)(?P<s>00?)")
_SHORT_CLOCK = r"(?P<h>0{0,2}?)(?P<m>00?)"
_COMPACT = (
    r"(?P<y>0000)(?P<mo>00)(?P<d>00)"
    rf"(?:[T_ -]?(?P<h>00)(?P<m>00)(?:(?P<s>00)(?:(?:\.|(?=000$))(?P<f>0{{1,6}})0*)?)?{_ZONE})?"
)
_NAME, _DAY, _GAP = r"(?P<name>[^\W\d_]+)\.?", r"(?P<d>00?)(?:st|nd|rd|th|er|\.)?", r"[-/ ,]*"
_DATES = (
    r"(?P<y>0000) ?[-/.年년] ?(?P<mo>00?) ?[-/.月월] ?(?P<d>00?)[日일.]?",
    r"(?P<y>0000)(?P<mo>00)(?P<d>00)",
    rf"{_DAY}{_GAP}{_NAME}{_GAP}(?P<y>0000|00)\.?",
    rf"{_NAME}{_GAP}{_DAY}[-/ ,]+(?P<y>0000)",
    rf"(?P<y>0000){_GAP}{_NAME}{_GAP}{_DAY}",
    r"(?P<y>0000)[-/年](?P<mo>00)月?",
    r"(?P<mo>00)[-/](?P<y>0000)",
    rf"{_NAME}[-/ ]+(?P<y>0000)",
)
_OPEN_DATE = r"(?P<a>00?)(?P<mark>[-/.]) ?(?P<b>00?)[-/.] ?(?P<c>0000|00)\.?"
OPEN_ORDERS = {"dmy": "cba", "mdy": "cab", "ymd": "abc"}
_HALVES = {"a": 1, "p": 2, "上午": 1, "下午": 2, "午前": 1, "午後": 2, "오전": 1, "오후": 2}
# Only abbreviations that name one offset; CST, IST and BST each name several.
_ZONES = {"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3, "JST": 9}
_ZONES |= {"EST": -5, "EDT": -4, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}
_DIGITS = str.maketrans("123456789", "0" * 9)


class Shape(NamedTuple):
    """`spans` and `facts` are as `fields.times` takes them. An `open` date does not say its own order."""

    spans: tuple[Span, ...] = (_NOWHERE,) * 9
    facts: tuple[int, ...] = (0,) * 5
    has_date: bool = False
    has_clock: bool = False
    open: bool = False
    year_is_last: bool = False


def shape_of(text: str) -> str:
    return text.translate(_DIGITS)


@lru_cache(maxsize=1 << 14)
def understood(shape: str, words: Vocabulary, order: str = "dmy", clock_column: str = "") -> Shape:
    """Finds the parts of a time in a shape. `clock_column` (hhmmss or hhmm) says how to read bare digits."""
    if "0" not in shape or len(shape) > 80:
        return Shape()
    bare = (_BARE_CLOCKS[0], _SHORT_CLOCK if clock_column == "hhmm" else _BARE_CLOCKS[1]) if clock_column else ()
    for pattern in (*bare, _COMPACT):
        if whole := re.fullmatch(pattern, shape):
            return _shape(shape, whole, whole, 0, 0)
    clock = next(filter(None, (re.search(pattern, shape, re.I) for pattern in _CLOCKS)), None)
    rest, half = _blanked(shape, clock), _HALVES.get((_group(clock, "half") or "").lower(), 0)
    if marker := re.search("|".join(list(_HALVES)[2:]), rest):
        rest, half = _blanked(rest, marker), _HALVES[marker[0]]
    for word in re.finditer(r"(?<![^\W\d_])[^\W\d_]+\.?", rest):
        letters = folded(word[0].rstrip("."))
        if "beside_dates" in words.other.lookup(letters) and not _month(letters, words):
            rest = _blanked(rest, word)
    if not rest.strip(" ,-"):
        return _shape(shape, None, clock, 0, half) if clock else Shape()
    for pattern in (*_DATES, _OPEN_DATE):
        if date := re.fullmatch(rf"[ ,]*(?:{pattern})[ ,-]*", rest, re.I):
            name = _group(date, "name")
            month = _month(folded(name), words) if name else 0
            if name and not month:
                continue
            return _shape(shape, date, clock, month, half, OPEN_ORDERS[order] if pattern is _OPEN_DATE else "")
    return Shape()


def _month(word: str, words: Vocabulary) -> int:
    return min(map(int, words.months.lookup(word)), default=0)


def _blanked(text: str, found: re.Match[str] | None) -> str:
    return text[: found.start()] + " " * len(found[0]) + text[found.end() :] if found else text


def _group(found: re.Match[str] | None, name: str) -> str | None:
    return found.groupdict().get(name) if found else None


def _shape(
    text: str, date: re.Match[str] | None, clock: re.Match[str] | None, month: int, half: int, order: str = ""
) -> Shape:
    def span(found: re.Match[str] | None, name: str) -> Span:
        start, end = found.span(name) if found and _group(found, name) else _NOWHERE
        return len(text[:start].encode()), len(text[:end].encode())

    zone, hours, sign = (_group(clock, "zone") or "").upper(), 0, 0
    if offset := _group(clock, "sign"):
        sign = 1 if offset == "+" else -1
        if zone.partition(offset)[0] not in ("", "UTC", "GMT"):
            return Shape()
    elif zone:
        if zone not in _ZONES:
            return Shape()
        hours, sign = _ZONES[zone], 1
    spans = tuple(span(date, name) for name in order or ("y", "mo", "d"))
    spans += tuple(span(clock, name) for name in ("h", "m", "s", "f", "zh", "zm"))
    year_is_last = bool(order) and (_group(date, "c") == "0000" or _group(date, "mark") == ".")
    has_clock = bool(_group(clock, "m") or _group(clock, "s"))
    return Shape(spans, (1, month, half, sign, hours), spans[0] != _NOWHERE, has_clock, bool(order), year_is_last)
