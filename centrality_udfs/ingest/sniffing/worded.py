"""Which columns tell a record's direction, its kind, and whether it was answered."""

import numpy as np

from centrality_udfs.ingest.parsing.meanings import (
    ANSWERED,
    CALL,
    KINDS,
    MISSED,
    NEITHER,
    OUTCOMES,
    OUTGOING,
    TEXT,
    UNANSWERED,
    WAYS,
    may_be_shown,
)
from centrality_udfs.ingest.reading import PARTIES, WORDED, Roles
from centrality_udfs.ingest.sniffing.columns import ALL, NEARLY_ALL, Column
from centrality_udfs.ingest.sniffing.guess import Guess

_YES, _NO = ("1", "true", "t", "yes", "y"), ("0", "false", "f", "no", "n")
_ANY = -1
_LONGEST_RINGING = 45  # seconds, after which most networks go to voicemail
_KNOWN_WORDS = 0.8  # of a column whose name does not tell; by chance, some names and places are such words too
_MOST_CODES = 12  # Android has seven kinds of call, and no export many more
# Outgoing and incoming: salida or sortant, and entrada; ausgehend and eingehend; uscita; gehend and kommend.
_INITIALS = (("s", "e"), ("a", "e"), ("u", "e"), ("g", "k"))


def _is_named(column: Column, *roles: str) -> bool:
    by_words = column.says(*roles) and not column.says("thing", "id") and (not column.unknown or "direction" in roles)
    return by_words or any(role in column.ranks for role in roles)


def _is_eligible(column: Column) -> bool:
    if _is_named(column, *WORDED):
        return True
    is_else = column.says("thing", "name", "message", *PARTIES, "number") or column.ranks
    is_telling = len(column.distinct) > 1 or column.holds(".{3,}|in") or not column.name  # IN alone may be India
    if is_else or not is_telling:
        return False
    return column.share(_ANY) >= _KNOWN_WORDS and column.holds(r"\S+( \S+){0,2}", NEARLY_ALL)


def _is_boolean(column: Column) -> bool:
    return bool(column.distinct) and {value.lower() for value in column.distinct} <= {*_YES, *_NO}


def choose_worded(guess: Guess) -> None:
    def best(role: str, bits: int, telling: int, least: float = 0.0) -> Column | None:
        found = [column for column in guess.free if _is_eligible(column) and column.share(bits) > least]
        found = [column for column in found if column.share(telling) or _is_named(column, role)]
        if role == "status":  # a payment can fail too
            found = [c for c in found if "status" in c.ranks or (not c.unknown and not c.says(*PARTIES))]
        if role == "kind":  # and a tariff can be for voice or for data
            found = [column for column in found if _is_named(column, role) or column.share(TEXT)]
        return max(found, key=lambda c: (c.share(telling) > 0, _is_named(c, role), c.share(bits)), default=None)

    guess.take("direction", best("direction", WAYS | MISSED, WAYS, 0.5) or best("direction", WAYS, WAYS))
    guess.take("kind", best("kind", KINDS, TEXT | NEITHER))
    guess.take("status", best("status", OUTCOMES, MISSED | UNANSWERED))
    for column in filter(_is_boolean, guess.free):
        if "direction" not in guess.roles and column.says("incoming") != column.says("outgoing") and not column.unknown:
            guess.take("direction", column)
            guess.words["outgoing"], guess.words["incoming"] = (_YES, _NO) if column.says("outgoing") else (_NO, _YES)
        elif "status" not in guess.roles and column.says("answer", "missed") and not column.unknown:
            guess.take("status", column)
            guess.words["unanswered"] = _YES if column.says("missed") else _NO
        elif "status" in column.ranks and column.holds("(?i)true|false"):
            guess.take("status", column)


def check_against_durations(guess: Guess, given: Roles) -> None:
    """Drops a kind or a status that the durations contradict: texts do not last, nor do phones ring for minutes."""
    kind, status, duration = guess["kind"], guess["status"], guess["duration"]

    def usual_length(column: Column, bits: int) -> float:
        lengths = duration.amounts[np.array(column.meanings) & bits > 0] if duration else ()
        return float(np.median(np.nan_to_num(lengths))) if len(lengths) else 0.0

    is_vague = kind and "kind" not in kind.ranks and (kind.unknown or not kind.says("kind"))
    if kind and is_vague and "kind" not in given and usual_length(kind, TEXT) > 2:
        del guess.roles["kind"]
    is_unclear = status and not status.share(ANSWERED) and status.share(_ANY) <= 0.5
    if status and is_unclear and "status" not in given and usual_length(status, OUTCOMES) > _LONGEST_RINGING:
        del guess.roles["status"]


def lists_its_calls(guess: Guess) -> bool:
    """Whether the column of kinds has a word for calls among others, so that an unknown word is no call."""
    kind = guess["kind"]
    if not kind or not kind.filled:
        return True
    return bool(kind.share(CALL) and ("kind" in kind.ranks or kind.share(TEXT | NEITHER)))


def ask_for_codes(guess: Guess) -> None:
    """Asks which value is outgoing, if the direction is in codes that are not understood."""
    named = [c for c in guess.free if _is_named(c, "direction", "kind")]
    coded = [c for c in named if 0 < len(c.distinct) <= _MOST_CODES and c.share(_ANY) < 0.5]
    column = guess["direction"] or min(coded, key=lambda c: not c.says("direction"), default=None)
    if column is None or not column.filled or column.share(WAYS | MISSED | UNANSWERED) > 0.5:
        return
    values = sorted(column.distinct)
    if guess.words.keys() & {"outgoing", "incoming"} or not all(map(may_be_shown, values)):
        return
    guess.take("direction", column)
    for out, into in _INITIALS:
        if column.says("direction") and {out, into} <= {value.lower() for value in values} <= {out, into, "i"}:
            guess.words |= {"outgoing": (out, "i"), "incoming": (into,)}
            guess.warn(f"in {column.shown}, {into.upper()} is taken for incoming and the rest for outgoing")
            return
    if set(values) <= {"0", "1"}:
        guess.words |= {"outgoing": ("1",), "incoming": ("0",)}
    elif column.holds("[1-7]", ALL):  # as Android has them
        guess.words |= {"outgoing": ("2",), "incoming": ("1", "7"), "missed": ("3", "4", "5", "6")}
    else:
        said = {value.lower(): bits for value, bits in zip(column.values, column.meanings, strict=True)}
        first, *rest = sorted({each.lower() for each in values}, key=lambda v: (not said[v] & OUTGOING, v != "to", v))
        guess.words |= {"outgoing": (first,), "incoming": tuple(rest)}
    outgoing = guess.words["outgoing"][0]
    guess.ask(f"which of {' and '.join(values)} in {column.shown} is outgoing? If not {outgoing}, mend the lists")
