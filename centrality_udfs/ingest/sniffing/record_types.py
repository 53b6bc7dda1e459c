"""A mobile switch's codes for the type of a record (3GPP TS 32.298)."""

import re

from centrality_udfs.ingest.parsing.spelling import Spelling
from centrality_udfs.ingest.reading import Rule
from centrality_udfs.ingest.sniffing.columns import NEARLY_ALL, Column
from centrality_udfs.ingest.sniffing.guess import Guess
from centrality_udfs.ingest.vocabulary import plain

_NAMES = r"(call)?(event)?(record|rec)type"
_PLACED = {"0": "MOC", "6": "SMSMO"}
_RECEIVED = {"1": "MTC", "7": "SMSMT"}
_ON_ITS_WAY, _OTHER = "transit", "data"
_IN_WORDS = Spelling(
    "3GPP",
    (
        *((rf"^0*{code}(\.0)?$", word) for code, word in (_PLACED | _RECEIVED).items()),
        (r"^0*[2-589](\.0)?$", _ON_ITS_WAY),
        (r"^\d+(\.0)?$", _OTHER),
    ),
)


def in_words(column: Column) -> Column:
    """With the words that mediation writes in the place of the codes. Codes that just count up are somebody else's."""
    if not (re.fullmatch(_NAMES, plain(column.name)) and column.holds(r"\d{1,3}(\.0)?", NEARLY_ALL)):
        return column
    words = _IN_WORDS.of_each(column.values)
    has_texts = not {"SMSMO", "SMSMT"}.isdisjoint(words)
    is_a_switchs = ("MOC" in words and has_texts) or (("MOC" in words or has_texts) and _ON_ITS_WAY not in words)
    if not is_a_switchs:
        return column
    return Column(column.at, column.name, words, column.words, _IN_WORDS)


def filters(guess: Guess) -> list[Rule]:
    reason = "a roaming, gateway or transit record, which repeats a served party's"
    return [
        Rule(at, _ON_ITS_WAY, reason) for at in set(guess.found.values()) if guess.columns[at].spelling == _IN_WORDS
    ]
