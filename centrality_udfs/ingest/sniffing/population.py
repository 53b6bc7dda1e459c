"""The test of a reading: callers and callees are people, and they come from one population.

Names may mislead, so no pair of columns is read or advised unless it passes. Only the user's own choice is not tested.
"""

import re
from collections import Counter

from centrality_udfs.ingest.parsing.meanings import KINDS, OUTCOMES, WAYS
from centrality_udfs.ingest.sniffing.columns import NEARLY_ALL, SHARED_PEOPLE, Column, shared

NO_PERSON = ("thing", "date", "time", "duration", "kind", "status", "direction", "count", "talk", "waiting", "period")
# An id is of the first of these kinds that it fits.
_KINDS = {
    "number": re.compile(r"(?i)(=\"|'|tel:|sips?:)?[+(*#]*\d[\d*x#\s()/.,;|~+-]*(\"|@.*)?|.*<\+?\d+>"),
    "address": re.compile(r"(?s).*\w@\w.*"),
    "code": re.compile(r"\S*\d\S*|.*\d{3}\W*"),
    "word": re.compile(r"(?s).*"),
}
_SOME = 0.1
_FEW_ROWS = 8  # in so few, nobody need come twice


def is_plainly_named(column: Column) -> bool:
    return "caller" in column.ranks or "callee" in column.ranks


def may_hold_people(column: Column) -> bool:
    """False for times, amounts, sentences, row counters, and the codes and words that describe a call."""
    is_direction = column.share(WAYS) >= NEARLY_ALL and not column.holds(r"\w")
    if is_plainly_named(column):  # unless they are the `From` and `To` of a period
        is_time = column.when in ("instant", "date", "clock") and not column.holds(r"\d+")
        return not (is_time or is_direction) and bool(column.filled or len(column.values) < 3)
    if column.when or column.is_span or (column.values and not column.filled) or column.holds(r"-?\d+[.,]\d*[1-9]\d*"):
        return False
    if column.is_serial and not (_recurs(column) or column.is_phone or len(column.values) < _FEW_ROWS):
        return False
    if "owner" in column.ranks or "other" in column.ranks:
        return not is_direction
    is_code = len(column.values) > _FEW_ROWS and len(column.distinct) <= 2 and column.holds(".")
    is_worded = column.share(WAYS | KINDS | OUTCOMES) >= 0.5 or (column.holds(r".{60,}") and not column.has_addresses)
    return not (column.says(*NO_PERSON) or is_code or is_worded)


def are_one_population(first: Column, second: Column) -> bool:
    """Whether people stand in both columns; or else both have ids of one kind, which recur or can be dialled."""
    if _are_the_same(first, second) and (len(first.values) > 3 or not is_plainly_named(second)):
        return False
    if len(first.values) < 3 or not (first.filled and second.filled) or share_people(first, second):
        return True
    kinds = [_kinds(first), _kinds(second)]
    if all(
        is_plainly_named(c) or c.concepts in ({"caller"}, {"callee"}) for c in (first, second)
    ):  # but numbers call no towns
        return not any(
            one <= {"number", "address"} and "word" in other and one.isdisjoint(other)
            for one, other in (kinds, kinds[::-1])
        )
    if kinds[0].isdisjoint(kinds[1]) or (kinds[0] == {"word"} and not (first.is_understood and second.is_understood)):
        return False
    return len(first.values) < _FEW_ROWS or all(_recurs(each) or _is_reachable(each) for each in (first, second))


def share_people(first: Column, second: Column) -> bool:
    return shared(first, second) >= SHARED_PEOPLE and max(len(first.distinct), len(second.distinct)) > 1


def _is_reachable(column: Column) -> bool:
    return column.is_phone or column.has_addresses


def _recurs(column: Column) -> bool:
    return len(column.distinct) < len(column.filled)


def _kinds(column: Column) -> set[str]:
    found = Counter(next(name for name, form in _KINDS.items() if form.fullmatch(each)) for each in column.filled[:300])
    return {name for name, count in found.items() if count >= _SOME * found.total()}


def _are_the_same(first: Column, second: Column) -> bool:
    """Whether the two spell the same person in nearly every row."""
    ends = ([re.sub(r"@.*|\W", "", value)[-9:] for value in column.values[:60]] for column in (first, second))
    return sum(a == b != "" for a, b in zip(*ends, strict=False)) > 0.8 * min(len(first.values), 60)
