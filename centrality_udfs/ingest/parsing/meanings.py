"""What the words in a column say about a record: its direction, its kind, and whether it was answered."""

import re
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from centrality_udfs.ingest.vocabulary import Vocabulary, words_of
from centrality_udfs.runtime.native.columns import Reasons, distinct

OUTGOING, INCOMING, MISSED, UNANSWERED, ANSWERED, CALL, TEXT, NEITHER, NEUTRAL = (1 << bit for bit in range(9))
WAYS, KINDS, OUTCOMES = OUTGOING | INCOMING, CALL | TEXT | NEITHER, MISSED | UNANSWERED | ANSWERED
_BITS = {"outgoing": OUTGOING, "incoming": INCOMING, "missed": MISSED, "unanswered": UNANSWERED}
_BITS |= {"answered": ANSWERED, "call": CALL, "text": TEXT, "neither": NEITHER, "neutral": NEUTRAL}
_ROLE_OF = {"outgoing": "direction", "incoming": "direction", "missed": "direction", "unanswered": "status"}
_MOST_NAMED = 12
Own = tuple[tuple[str, tuple[str, ...]], ...]


class Said(NamedTuple):
    """For each row, the `bits` of its meaning (0 if it is not understood), and its `place` among the `values`."""

    bits: np.ndarray
    values: list[str]
    place: np.ndarray

    def not_understood(self, column: str) -> Reasons:
        """The rows and a message for each unknown word. A value that may be personal is not shown."""
        rows = (self.bits == 0) & np.array([value != "" for value in self.values], bool)[self.place]
        counts = np.bincount(self.place[rows], minlength=1)
        named = [at for at in np.argsort(-counts)[:_MOST_NAMED] if counts[at] and may_be_shown(self.values[at])]
        found = [
            (rows & (self.place == at), f'the word "{self.values[at]}" in {column} is not understood') for at in named
        ]
        return [*found, (rows, f"other words in {column} are not understood")] if rows.any() else []


def may_be_shown(value: str) -> bool:
    return len(value) <= 30 and value.isprintable() and len(re.findall(r"\d", value)) < 4 and "@" not in value


def said(text: pa.Array, role: str, words: Vocabulary, own: Own = ()) -> Said:
    values, place = distinct(text)
    listed = values.to_pylist()
    return Said(np.array([meaning(value, role, words, own) for value in listed], np.int16)[place], listed, place)


def meaning(value: str, role: str, words: Vocabulary, own: Own = ()) -> int:
    """The bits of a value's meaning. A layout's `own` words replace the usual ones in their role's column."""
    replaced = {name: listed for name, listed in own if _ROLE_OF.get(name, "kind") == role}
    if chosen := sum(_BITS[name] for name, listed in replaced.items() if value.lower() in listed):
        return chosen
    # A single letter is a code by itself, as in I or I/C, but not in a trunk's name.
    text = value if len(value) < 4 else " ".join(w for w in words_of(value) if not (len(w) == 1 and w.isascii()))
    concepts = words.values.sense(text).concepts
    bits = sum(_BITS[name] for name in concepts - {"not", *replaced})
    if "not" in concepts and bits & (ANSWERED | INCOMING) and "unanswered" not in replaced:
        bits = bits & ~ANSWERED | UNANSWERED
    if bits & WAYS == WAYS:  # `in uscita` is Italian for outgoing
        bits ^= INCOMING if value.lower().startswith("in ") else WAYS
    if role != "status" and value.lower() in ("true", "false"):
        return 0
    return bits or (ANSWERED if "unanswered" in replaced and value else 0)
