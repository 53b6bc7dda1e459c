"""Chooses the columns of the two people, and whether the first is the caller or the subscriber whose log it is."""

import re
from itertools import permutations

from centrality_udfs.ingest.parsing.meanings import INCOMING, OUTGOING, meaning
from centrality_udfs.ingest.reading import PARTIES
from centrality_udfs.ingest.sniffing.columns import Column, shared
from centrality_udfs.ingest.sniffing.guess import IF_WRONG, Guess
from centrality_udfs.ingest.sniffing.population import (
    NO_PERSON,
    are_one_population,
    is_plainly_named,
    may_hold_people,
    share_people,
)

# What a name's words are worth for the first and for the second party.
_WORTH = ({"caller": 3.0, "first": 2.5, "owner": 2.0}, {"callee": 3.0, "second": 2.5, "other": 2.0})
# A whole name doubles the worth of `caller`, and adds far less to a vague one such as `number`.
_WHOLE_NAME, _EACH_RANK = 3.0, 0.02
_EACH_CONCEPT, _EACH_UNKNOWN, _ANY_CONCEPT = 0.1, 0.4, 0.4  # words that agree help; unknown ones may turn the sense
_IS_A_NAME = -1.5  # several people share a name, so a column of numbers beside it is the better one
_OTHER_SIDE = -3.0  # as bad as the right name is good
# Values count up to 1 each, and so decide only among like names: phone numbers, addresses, people in both columns.
_SAYS_NUMBER, _SAME_SHAPE = 0.3, 0.3
_EMPTY = -3.0  # times the square of the empty share: some withheld callers cost little, an unused column all
_IN_ORDER = 0.001  # among equals, the caller comes first
_CLOSE = 0.25  # a pair within this of the best is a rival; it is less than any one piece of evidence
_TO_TURN, _TO_KEEP = 0.5, 0.3  # turning rows round goes against the plain reading, and so takes a clearer lead
_INSIST = "To choose, name caller, callee and direction in records.layout, or owner, other and direction"


def _by_name(column: Column, side: int) -> float:
    """The name's score for the first (0) or the second (1) party. It is negative if it names the other one."""

    def worth(side: int) -> float:
        whole = [
            value + _WHOLE_NAME * (value / 3) ** 3 - _EACH_RANK * column.ranks[role]
            for role, value in _WORTH[side].items()
            if role in column.ranks
        ]
        parts = [value for concept, value in _WORTH[side].items() if concept in column.concepts]
        if parts and not column.says(*NO_PERSON):
            words = _EACH_CONCEPT * len(parts) - _EACH_UNKNOWN * column.unknown + _IS_A_NAME * column.says("name")
            whole.append(max(max(parts) + words, _ANY_CONCEPT))
        return max(whole, default=0.0)

    is_any_number = column.concepts == {"number"}
    return worth(side) or (_OTHER_SIDE if worth(1 - side) and not is_any_number else 0.0)


def _by_values(column: Column) -> float:
    empty = 1 - len(column.filled) / len(column.values) if column.values else 0
    is_code = column.is_phone and column.holds(r"\d{15,}") and not column.says("number")
    is_number = column.says("number") if column.name else column.is_number
    looks = 0 if is_plainly_named(column) else column.is_phone - is_code + _SAYS_NUMBER * is_number
    return looks + column.has_addresses + _EMPTY * empty**2


def _fit(first: Column, second: Column) -> float:
    names = _by_name(first, 0) + _by_name(second, 1)
    alike = not first.shapes.isdisjoint(second.shapes)
    values = _by_values(first) + _by_values(second) + shared(first, second) + _SAME_SHAPE * alike
    return names + values + _IN_ORDER * (first.at < second.at)


def choose_parties(guess: Guess, has_owner: bool) -> None:
    """Chooses the caller and the callee, or the callee alone. `settle_direction` may change their roles.

    If records.owner is set (`has_owner`), only its name can make a column the first party.
    """
    given = [guess["caller"] or guess["owner"], guess["callee"] or guess["other"]]
    free = list(filter(may_hold_people, guess.free))
    if "other" in guess.roles:
        guess.take("owner", max((c for c in free if "owner" in c.ranks), key=lambda c: _by_name(c, 0), default=None))
    if all(given) or "other" in guess.roles:
        return
    free = sorted(free, key=lambda column: -max(_by_name(column, 0), _by_name(column, 1)) - _by_values(column))[:12]
    candidates = [*free, *filter(None, given)]
    pairs = [(a, b) for a, b in permutations(candidates, 2) if given[0] in (None, a) and given[1] in (None, b)]
    scored = sorted(((_fit(*pair), pair) for pair in pairs if are_one_population(*pair)), key=lambda each: -each[0])

    def is_supported(pair: tuple[Column, Column]) -> bool:
        named = [given[side] is not None or _by_name(pair[side], side) > 0 for side in (0, 1)]
        if any(given[side] is None and _by_name(pair[side], side) < 0 for side in (0, 1)):
            return False
        if has_owner and not named[0]:
            return False
        is_like_people = [(column.is_phone and not column.says("id")) or share_people(*pair) for column in pair]
        return all(named[side] or is_like_people[side] for side in (0, 1))

    supported = [(fit, pair) for fit, pair in scored if is_supported(pair) and fit > 0]
    alone = [column for column in free if _by_name(column, 1) > 0 or (column.is_phone and column.says("number"))]
    if supported:
        _take_pair(guess, supported, given)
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
        if unlike := next((column for column in free if "callee" in column.ranks and guess["caller"]), None):
            guess.ask(f"{unlike.shown} is named like one, but does not hold the callers' kind of ids")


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


def settle_direction(guess: Guess, given: set[str]) -> None:
    """Turns caller and callee into owner and other, if the first column is the subscriber's on incoming rows too."""
    first, second, direction = guess["caller"] or guess["owner"], guess["callee"], guess["direction"]
    if second is None or {"caller", "callee", "direction"} <= given:
        return
    is_customer = first and first.says("owner") and not (given & set(PARTIES) or second.says("other", "callee"))
    if first and direction and is_customer and len(first.distinct) > 2 * len(second.distinct):
        # A firm's log: its few own numbers are called by its many customers.
        guess.roles |= {"owner": guess.roles.pop("callee"), "other": guess.roles.pop("caller")}
        return
    by_whole_name = first and "caller" in first.ranks and not first.says("first", "owner")  # such as `Da`
    names_caller = first and (first.says("caller") or "caller" in given or by_whole_name)
    names_owner = not names_caller and (
        first is None or "owner" in guess.roles or first.says("owner") or second.says("other") or not first.name
    )
    if direction is None:
        if first is not None and "owner" in guess.roles:
            guess.roles["caller"] = guess.roles.pop("owner")
        if names_owner and second.name and second.values and not second.says("callee") and "callee" not in given:
            guess.warn(f"no column tells the direction, so {second.shown} is taken for the callee of every call")
        return
    ways = [meaning(value, "direction", direction.words, tuple(guess.words.items())) for value in direction.values]
    names_both = names_owner and first is not None and first.says("owner") and second.says("other")
    if first is None or "owner" in guess.roles or (names_both and not second.says("callee")):
        shown = "subscriber"
    else:
        shown = _first_column_is(first, second, ways, _minutes(guess))
    has_incoming = any(way & INCOMING for way in ways)
    turn = shown == "subscriber" if shown else names_owner
    if first and names_caller and turn:
        turn = len(first.distinct) == 1
        taken = "taken for the subscriber, and they are turned round" if turn else "still taken for the caller"
        guess.warn(f"{first.shown} has the same people on outgoing and incoming rows; it is {taken}. {_INSIST}")
    elif first and not shown and has_incoming and not names_caller and (not names_owner or second.says("callee")):
        taken = "the subscriber" if turn else "the caller"
        doubt = f"on incoming rows, {first.shown} may be the caller or the subscriber"
        guess.warn(f"{doubt}, and is taken for {taken}. {_INSIST}")
    if turn:
        guess.roles = {{"caller": "owner", "callee": "other"}.get(role, role): at for role, at in guess.roles.items()}


def _minutes(guess: Guess) -> list[str]:
    """Each row's time, to the minute if it has seconds."""
    times = [column.values for column in guess.of("start", "clock")] or [[""] * len(guess.columns[0].values)]
    return [re.sub(r"(?<=:\d\d):\d\d.*", "", " ".join(parts)) for parts in zip(*times, strict=True)]


def _first_column_is(first: Column, second: Column, ways: list[int], minutes: list[str]) -> str:
    """`subscriber`, `caller` or nothing, by the column in which outgoing rows' people stand on incoming rows."""
    rows = list(zip(first.values, second.values, minutes, strict=True))
    outgoing = {row for row, way in zip(rows, ways, strict=True) if way & OUTGOING}
    incoming = [row for row, way in zip(rows, ways, strict=True) if way & INCOMING]
    if not incoming or not outgoing:
        return ""
    if 2 * sum(row in outgoing for row in incoming) > len(incoming):  # a switch logs both halves of a call alike
        return "caller"
    subscribers = {row[0] for row in outgoing}
    in_first, in_second = (sum(row[side] in subscribers for row in incoming) / len(incoming) for side in (0, 1))
    if in_first - in_second > _TO_TURN:
        return "subscriber"
    return "caller" if in_second - in_first > _TO_KEEP else ""
