"""Splits lines of delimited text into fields, and reads times out of them, byte by byte."""

import numpy as np

from centrality_udfs.runtime.native.compiled import hot, inlined, kernel, prefetch

ODD_QUOTES, BEYOND = 1, 2  # a line's flaws: a quote is not closed; there is text after the last column
_SPACE, _TAB, _QUOTE, _APOSTROPHE = 32, 9, 34, 39
# The spans of a time's parts, and what else its shape tells.
YEAR, MONTH, DAY, HOUR, MINUTE, SECOND, FRACTION, ZONE_HOURS, ZONE_MINUTES = range(9)
READABLE, NAMED_MONTH, HALF, ZONE_SIGN, NAMED_ZONE = range(5)
_LINES_AHEAD = 12
UNKNOWN = np.iinfo(np.int64).min


@kernel
def split(bounds: np.ndarray, text: np.ndarray, slots: np.ndarray, width: int, separator: int, quote: int) -> tuple:
    """Field i of a line goes to `slots[i]`, unless that is -1. Gives the spans by slot and line (start, end, and
    whether quotes inside are doubled), and each line's number of fields and its flaws."""
    lines = len(bounds) - 1
    spans = np.zeros((slots.max() + 1, lines, 3), np.int32)
    counts, flaws = np.zeros(lines, np.int32), np.zeros(lines, np.uint8)
    _split(bounds, text, slots, width, separator, quote, spans, counts, flaws)
    return spans, counts, flaws


@hot
def _split(
    bounds: np.ndarray,
    text: np.ndarray,
    slots: np.ndarray,
    width: int,
    separator: int,
    quote: int,
    spans: np.ndarray,
    counts: np.ndarray,
    flaws: np.ndarray,
) -> None:
    for line in range(len(bounds) - 1):
        at, end, count = np.int64(bounds[line]), np.int64(bounds[line + 1]), 0
        quotes = 0
        for place in range(np.uint64(at), np.uint64(end)):
            quotes += text[place] == _QUOTE
        flaws[line] = ODD_QUOTES * (quote == _QUOTE and quotes % 2 == 1)
        while at <= end:
            while separator == _SPACE and at < end and _is_separator(_byte(text, at), separator):
                at += 1
            if separator == _SPACE and at == end and count:
                break
            stop = _end_of_field(text, at, end, separator, quote)
            if count >= width or slots[count] >= 0:
                first, last, doubled = _bare(text, at, stop, quote)
                if count < width:
                    slot = slots[count]
                    spans[slot, line, 0], spans[slot, line, 1], spans[slot, line, 2] = first, last, doubled
                elif last - first > (first < last and _byte(text, first) == _QUOTE):
                    flaws[line] |= BEYOND
            at, count = stop + 1, count + 1
        counts[line] = count


@inlined
def _byte(text: np.ndarray, at: int) -> int:
    return text[np.uint64(at)]


@inlined
def _is_separator(byte: int, separator: int) -> bool:
    return byte == separator or (separator == _SPACE and byte == _TAB)


@inlined
def _end_of_field(text: np.ndarray, start: int, end: int, separator: int, quote: int) -> int:
    """Quotes protect a separator only if they wrap the whole field."""
    at = start
    while at < end and _byte(text, at) == _SPACE:
        at += 1
    closed = False
    if quote and at < end and _byte(text, at) == quote:
        at += 1
        while at < end and not closed:
            if _byte(text, at) == quote:
                closed = at + 1 == end or _byte(text, at + 1) != quote
                at += not closed
            at += 1
        while separator != _SPACE and at < end and _byte(text, at) == _SPACE:
            at += 1
    if not (closed and (at == end or _is_separator(_byte(text, at), separator))):
        at = start
        while at < end and not _is_separator(_byte(text, at), separator):
            at += 1
    return at


@inlined
def _bare(text: np.ndarray, start: int, end: int, quote: int) -> tuple[int, int, bool]:
    """The field's span without padding and quotes, and whether quotes inside it are doubled."""
    start, end = _trimmed(text, start, end)
    doubled = quote != 0 and end - start > 1 and _byte(text, start) == _QUOTE and _byte(text, end - 1) == _QUOTE
    if doubled:
        start, end = _trimmed(text, start + 1, end - 1)
    if end - start > 1 and _byte(text, start) == _APOSTROPHE and _byte(text, end - 1) == _APOSTROPHE:
        start, end = _trimmed(text, start + 1, end - 1)
    return start, end, doubled


@hot
def _trimmed(text: np.ndarray, start: int, end: int) -> tuple[int, int]:
    if start < end and _SPACE < _byte(text, start) < 128 and _SPACE < _byte(text, end - 1) < 128:
        return start, end
    for size in (3, 1, 2, 1):
        while end - start >= size and _is_padding(text, start, size):
            start += size
        while end - start >= size and _is_padding(text, end - size, size):
            end -= size
    return start, end


@inlined
def _is_padding(text: np.ndarray, at: int, size: int) -> bool:
    """A blank, a tab, a line end or NUL; a no-break space; a byte-order mark."""
    first = _byte(text, at)
    if size == 1:
        return first in (_SPACE, _TAB, 10, 13, 0)
    if size == 2:
        return first == 0xC2 and _byte(text, at + 1) == 0xA0
    return first == 0xEF and _byte(text, at + 1) == 0xBB and _byte(text, at + 2) == 0xBF


@kernel
def gather(text: np.ndarray, spans: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The bounds and the bytes of one slot's fields."""
    bounds, out = np.zeros(len(spans) + 1, np.int32), np.empty((spans[:, 1] - spans[:, 0]).sum(), np.uint8)
    filled = np.uint64(0)
    for line in range(len(spans)):
        prefetch(text, spans[min(line + _LINES_AHEAD, len(spans) - 1), 0])
        doubled, is_second = spans[line, 2] != 0, False
        for at in range(np.uint64(spans[line, 0]), np.uint64(spans[line, 1])):
            byte = out[filled] = text[at]
            is_quote = doubled & (byte == _QUOTE)
            filled += np.uint64(not (is_quote & is_second))
            is_second = is_quote & (not is_second)
        bounds[line + 1] = filled
    return bounds, out[:filled]


@kernel
def times(bounds: np.ndarray, text: np.ndarray, shape: np.ndarray, spans: np.ndarray, facts: np.ndarray) -> np.ndarray:
    """Three rows: days since 1970, microseconds since midnight, and the zone's offset in them. Each is UNKNOWN if
    the text does not give it, and all are if it is no time. `spans` and `facts` are by shape."""
    found = np.full((3, len(shape)), UNKNOWN)
    for row in range(len(shape)):
        own, fact, start = spans[shape[row]], facts[shape[row]], bounds[row]
        if not fact[READABLE]:
            continue
        day, clock, offset, sound = UNKNOWN, UNKNOWN, UNKNOWN, True
        if own[YEAR, 1]:
            year = _number(text, start, own, YEAR)
            if own[YEAR, 1] - own[YEAR, 0] <= 2:
                year += 2000 if year < 70 else 1900
            month = fact[NAMED_MONTH] or _number(text, start, own, MONTH)
            day = _days(year, month, _number(text, start, own, DAY) if own[DAY, 1] else 1)
            sound = day != UNKNOWN
        if own[MINUTE, 1] or own[SECOND, 1]:
            hour = _number(text, start, own, HOUR)
            minute = _number(text, start, own, MINUTE)
            second = _number(text, start, own, SECOND)
            sound = sound and minute < 60 and second < 60 and (0 < hour <= 12 if fact[HALF] else hour < 24)
            hour = hour % 12 + 12 * (fact[HALF] - 1) if fact[HALF] else hour
            fraction = _number(text, start, own, FRACTION) * 10 ** (6 - own[FRACTION, 1] + own[FRACTION, 0])
            clock = ((hour * 60 + minute) * 60 + second) * 1_000_000 + fraction
        if fact[ZONE_SIGN]:
            minutes = _number(text, start, own, ZONE_MINUTES)
            offset = 60 * (_number(text, start, own, ZONE_HOURS) + fact[NAMED_ZONE]) + minutes
            sound = sound and minutes < 60 and offset <= 18 * 60
            offset *= fact[ZONE_SIGN] * 60_000_000
        if sound:
            found[0, row], found[1, row], found[2, row] = day, clock, offset
    return found


@inlined
def _number(text: np.ndarray, start: int, spans: np.ndarray, part: int) -> int:
    value = 0
    for at in range(start + spans[part, 0], start + spans[part, 1]):
        value = 10 * value + int(_byte(text, at)) - 48
    return value


@inlined
def _days(year: int, month: int, day: int) -> int:
    """Days since 1970. It counts years that begin in March, so that the leap day comes last."""
    leap = year % 4 == 0 and (year % 100 != 0 or year % 400 == 0)
    if not (1 <= month <= 12 and 1 <= day <= (28 + leap if month == 2 else 30 + (month + month // 8) % 2)):
        return UNKNOWN
    year, month = year - (month < 3), (month + 9) % 12
    return 365 * year + year // 4 - year // 100 + year // 400 + (153 * month + 2) // 5 + day - 719_469
