"""Which columns hold the two people."""

import re
from itertools import permutations

from centrality_udfs.ingest.parsing.meanings import KINDS, OUTCOMES, WAYS
from centrality_udfs.ingest.sniffing.columns import NEARLY_ALL, SHARED_PEOPLE, Column, shared
from centrality_udfs.ingest.sniffing.guess import IF_WRONG, Guess

# What a name's words are worth for the first and for the second party.
_WORTH = ({"caller": 3.0, "first": 2.5, "owner": 2.0}, {"callee": 3.0, "second": 2.5, "other": 2.0})
_NO_PERSON = ("thing", "date", "time", "duration", "kind", "status", "direction", "count", "talk", "waiting", "period")
# A whole name doubles the worth of `caller`, and adds far less to a vague one such as `number`.
_WHOLE_NAME, _EACH_RANK = 3.0, 0.02
_EACH_CONCEPT, _EACH_UNKNOWN, _ANY_CONCEPT = 0.1, 0.4, 0.4  # words that agree help; unknown ones may turn the sense
_IS_A_NAME = -1.5  # several people share a name, so a column of numbers beside it is the better one
_OTHER_SIDE = -3.0  # as bad as the right name is good
# Values count up to 1 each, and so decide only among like names: phone numbers, addresses, people in both columns.
_SAYS_NUMBER, _SAME_SHAPE, _SERIAL = 0.3, 0.3, -0.5
_EMPTY = -3.0  # times the square of the empty share: some withheld callers cost little, an unused column all
_UNLIKE, _SAME_PERSON = -3.0, -6.0  # these outweigh one good name, and two
_IN_ORDER = 0.001  # among equals, the caller comes first
_REPEATED = 0.7  # with more different values than this share, a column would determine any other
_CLOSE = 0.25  # a pair within this of the best is a rival; it is less than any one piece of evidence


def _by_name(column: Column, side: int) -> float:
    """The name's score for the first (0) or the second (1) party. It is negative if it names the other one."""

    def worth(side: int) -> float:
        whole = [
            value + _WHOLE_NAME * (value / 3) ** 3 - _EACH_RANK * column.ranks[role]
            for role, value in _WORTH[side].items()
            if role in column.ranks
        ]
        parts = [value for concept, value in _WORTH[side].items() if concept in column.concepts]
        if parts and not column.says(*_NO_PERSON):
            words = _EACH_CONCEPT * len(parts) - _EACH_UNKNOWN * column.unknown + _IS_A_NAME * column.says("name")
            whole.append(max(max(parts) + words, _ANY_CONCEPT))
        return max(whole, default=0.0)

    is_any_number = column.concepts == {"number"}
    return worth(side) or (_OTHER_SIDE if worth(1 - side) and not is_any_number else 0.0)


def _may_be_person(column: Column) -> bool:
    is_direction = column.share(WAYS) >= NEARLY_ALL and not column.holds(r"\w")
    if "caller" in column.ranks or "callee" in column.ranks:  # unless they are the `From` and `To` of a period
        is_time = column.when in ("instant", "date", "clock") and not column.holds(r"\d+")
        return not (is_time or is_direction) and bool(column.filled or len(column.values) < 3)
    if column.when or column.is_span or (column.values and not column.filled) or column.holds(r"-?\d+[.,]\d*[1-9]\d*"):
        return False
    if "owner" in column.ranks or "other" in column.ranks:
        return not is_direction
    return not column.says(*_NO_PERSON) and column.share(WAYS | KINDS | OUTCOMES) < 0.5 and not column.holds(r".{60,}")


def _by_values(column: Column) -> float:
    empty = 1 - len(column.filled) / len(column.values) if column.values else 0
    is_code = column.is_phone and column.holds(r"\d{15,}") and not column.says("number")
    named = any(role in column.ranks for role in ("caller", "callee"))
    looks = column.is_phone - is_code + _SAYS_NUMBER * column.says("number") + _SERIAL * column.is_serial
    return (0 if named else looks) + column.has_addresses + _EMPTY * empty**2


def _describes(column: Column, columns: list[Column]) -> bool:
    """Whether its words follow from an earlier column of numbers, as somebody's class or role does from their id."""
    if column.is_understood or column.is_number or column.is_phone or len(column.distinct) < 2:
        return False
    ids = [c for c in columns if c.at < column.at and c.is_number and len(c.distinct) < _REPEATED * len(c.values)]
    return any(len(set(zip(each.values, column.values, strict=True))) == len(each.distinct) for each in ids)


def _unlike(first: Column, second: Column) -> bool:
    """Whether one has phone numbers, and the other words or a tiny code."""
    return any(a.is_phone and b.holds(r"\D+|\d", NEARLY_ALL) for a, b in ((first, second), (second, first)))


def _same(first: Column, second: Column) -> bool:
    """Whether the two spell the same person in nearly every row."""
    ends = ([re.sub(r"\W", "", value)[-9:] for value in column.values[:60]] for column in (first, second))
    return sum(a == b != "" for a, b in zip(*ends, strict=False)) > 0.8 * min(len(first.values), 60)


def _fit(first: Column, second: Column) -> float:
    names = _by_name(first, 0) + _by_name(second, 1)
    alike = not first.shapes.isdisjoint(second.shapes)
    values = _by_values(first) + _by_values(second) + shared(first, second) + _SAME_SHAPE * alike
    against = _UNLIKE * _unlike(first, second) + _SAME_PERSON * (_same(first, second) and len(first.values) > 3)
    return names + values + against + _IN_ORDER * (first.at < second.at)


def _passes_for(column: Column, beside: Column) -> bool:
    """Whether a column whose name does not tell holds the same kind of people as the one `beside` it."""
    if (column.says("id") and (column.says("call", "message") or column.is_serial)) or _same(column, beside):
        return False
    shares = shared(column, beside) >= SHARED_PEOPLE and len(column.distinct) > 1
    return not _unlike(column, beside) and (shares or column.is_phone)


def choose_parties(guess: Guess, has_owner: bool) -> None:
    """Chooses the caller and the callee, or the callee alone. `settle_direction` may change their roles.

    If records.owner is set (`has_owner`), only its name can make a column the first party.
    """
    given = [guess["caller"] or guess["owner"], guess["callee"] or guess["other"]]
    free = [column for column in guess.free if _may_be_person(column)]
    free = [column for column in free if not _describes(column, free)]
    if "other" in guess.roles:
        guess.take("owner", max((c for c in free if "owner" in c.ranks), key=lambda c: _by_name(c, 0), default=None))
    if all(given) or "other" in guess.roles:
        return
    free = sorted(free, key=lambda column: -max(_by_name(column, 0), _by_name(column, 1)) - _by_values(column))[:12]
    candidates = [*free, *filter(None, given)]
    pairs = [(a, b) for a, b in permutations(candidates, 2) if given[0] in (None, a) and given[1] in (None, b)]
    scored = sorted(((_fit(*pair), pair) for pair in pairs), key=lambda each: -each[0])

    def is_supported(pair: tuple[Column, Column]) -> bool:
        named = [given[side] is not None or _by_name(pair[side], side) > 0 for side in (0, 1)]
        if any(given[side] is None and _by_name(pair[side], side) < 0 for side in (0, 1)):
            return False
        if has_owner and not named[0]:
            return False
        return all(named[side] or _passes_for(pair[side], pair[1 - side]) for side in (0, 1))

    supported = [(fit, pair) for fit, pair in scored if is_supported(pair) and fit > 0]
    alone = [column for column in free if _by_name(column, 1) > 0 or (column.is_phone and column.says("number"))]
    owners = [column for column in free if column.says("owner")]
    if supported:
        _take_pair(guess, supported, given)
    elif len(owners) == 2 and guess["direction"] and not any(given):
        own, other = sorted(owners, key=lambda column: (column.is_phone, len(column.distinct)))
        guess.roles |= {"owner": own.at, "other": other.at}
        guess.ask(f"the direction may be as {own.shown} sees it, or as {other.shown} does")
    elif given[1] or (alone and not given[0] and all(_by_name(c, 0) < _WHOLE_NAME for c in free)):
        one = given[1] or max(alone, key=lambda column: (column.is_phone, _by_name(column, 1) + _by_values(column)))
        guess.take("callee", one)
    elif scored:
        _take_pair(guess, scored[:1], given)
        guess.unsure = True
    else:
        guess.take("caller", next((column for column in free if _by_name(column, 0) > 0), None))
        sides = zip(("caller", "callee"), given, strict=True)
        guess.missing += [role for role, column in sides if role not in guess.roles and not column]


def _take_pair(guess: Guess, scored: list[tuple[float, tuple[Column, Column]]], given: list[Column | None]) -> None:
    pair, rivals = scored[0][1], [other for fit, other in scored[1:] if scored[0][0] - fit < _CLOSE]
    if given[0] is None:
        guess.take("caller", pair[0])
    guess.take("callee", pair[1])
    by_values = [column for side, column in enumerate(pair) if given[side] is None and _by_name(column, side) <= 0]
    others = {column for other in rivals for column in other if column not in pair}
    if twins := [(side, c) for side in (0, 1) for c in others if c.ranks and c.ranks == pair[side].ranks]:
        side, twin = twins[0]
        guess.ask(f"columns {pair[side].at + 1} and {twin.at + 1} could both be the {('caller', 'callee')[side]}")
    elif others and len(by_values) == 2:
        guess.unsure = True
    elif len(by_values) == 2 or (by_values and not shared(*pair)) or (others and not all(c.ranks for c in pair)):
        rest = f", and not {min(others, key=lambda column: column.at).shown}" if others else ""
        guess.warn(f"{pair[0].shown} is taken for the caller and {pair[1].shown} for the callee{rest}; {IF_WRONG}")
