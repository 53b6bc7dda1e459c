"""Whether the first column of people is the caller, or the subscriber whose log it is."""

import re

from centrality_udfs.ingest.parsing.meanings import INCOMING, OUTGOING, meaning
from centrality_udfs.ingest.sniffing.columns import Column
from centrality_udfs.ingest.sniffing.guess import Guess

_INSIST = "To choose, name caller, callee and direction in records.layout, or owner, other and direction"
_TO_TURN, _TO_KEEP = 0.5, 0.3  # turning rows round goes against the plain reading, and so takes a clearer lead


def settle_direction(guess: Guess, given: set[str]) -> None:
    """Turn caller and callee into owner and other, if the first column is the subscriber's on incoming rows too."""
    first, second, direction = guess["caller"] or guess["owner"], guess["callee"], guess["direction"]
    if second is None or {"caller", "callee", "direction"} <= given:
        return
    names_caller = first is not None and (first.says("caller") or "caller" in given or _says_caller_only(first))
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


def _says_caller_only(column: Column) -> bool:
    """Whether the whole name means the caller, as `Da` does, though it is no word of a longer name."""
    return "caller" in column.ranks and not column.says("first", "owner")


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
