"""Gives each row of calls or edges its fate, and says what is kept of a reject."""

import re
import unicodedata
from collections.abc import Callable, Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from centrality_udfs.ingest.ids.identity import MAIL
from centrality_udfs.ingest.ids.numbers import SPELT
from centrality_udfs.ingest.parsing.cells import Cells, as_text
from centrality_udfs.ingest.reading import COPIES, PEOPLE, Reading, Rows, Rule
from centrality_udfs.ingest.rows import FILTERED, REJECTED, SKIPPED, USED
from centrality_udfs.ingest.vocabulary import words_of
from centrality_udfs.runtime.native.columns import (
    Reasons,
    dictionary_encoded,
    distinct,
    equals,
    in_any,
    labels,
    matches,
)

_FATES = (USED, REJECTED, FILTERED, SKIPPED)
_KEPT_OF_A_REJECT = 1000


class Fates:
    """Every row is used until a reason applies to it, and the first reason stays."""

    def __init__(self, cells: Cells) -> None:
        self.cells, self.texts = cells, [""]
        self.fate, self.reason = np.zeros(len(cells.file), np.int8), np.zeros(len(cells.file), np.int32)
        self.give(REJECTED, cells.flaws)

    @property
    def used(self) -> np.ndarray:
        return self.fate == 0

    def give(self, fate: str, reasons: Reasons) -> None:
        """Gives the fate to the rows that are still used. With the fate USED, the reason is only a remark."""
        for rows, text in reasons:
            if not rows.any():
                continue
            rows = rows & self.used & ((self.reason == 0) | (fate != USED))
            if rows.any():
                if text not in self.texts:
                    self.texts.append(text)
                self.fate[rows], self.reason[rows] = _FATES.index(fate), self.texts.index(text)

    def skip_other_lines(self, rows: np.ndarray, reading: Reading, titles: Rows, *, failed: bool = True) -> None:
        """Skips the `rows` that are no records: titles and comments, and if they `failed` to parse, footers too."""
        known, numbers = {_letters("".join(title)) for title in titles}, np.flatnonzero(rows)
        has_titles = reading.form.format not in ("jsonl", "json", "xml") and not reading.form.types
        lines = self.cells.lines(numbers) if has_titles or reading.form.format == "jsonl" or titles else []
        if has_titles:
            others = {line for line in set(lines) if _is_other(line, known, reading, failed)}
        else:
            others = {line for line in set(lines) if not line.strip() or _letters(line) in known - {""}}
        skipped = numbers[[at for at, line in enumerate(lines) if line in others]]
        self.fate[skipped], self.reason[skipped] = _FATES.index(SKIPPED), 0

    def columns(self, shown: Callable[[np.ndarray], list[str]]) -> dict[str, pa.Array]:
        """The columns file, fate, reason and record. `shown` gives the text to keep of rejected rows."""
        rejected, record = self.fate == _FATES.index(REJECTED), pa.nulls(len(self.fate), pa.string())
        if rejected.any():
            kept = shown(np.flatnonzero(rejected))
            lines = [line[:_KEPT_OF_A_REJECT].replace("\0", "") for line in kept]
            record = pc.replace_with_mask(record, rejected, pa.array(lines, pa.string()))
        reason = pa.DictionaryArray.from_arrays(pa.array(self.reason, mask=self.reason == 0), pa.array(self.texts))
        file = dictionary_encoded(self.cells.file)
        return {"file": file, "fate": labels(self.fate, *_FATES), "reason": reason, "record": record}


def _letters(text: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", text))


def _is_other(line: str, titles: set[str], reading: Reading, failed: bool) -> bool:
    if _letters(line) in titles or re.match(r"\s*[#%]+\s", line):
        return True
    if not failed:
        return False
    if not _letters(line) or re.match(r'\s*"?(#|%|//)', line):
        return True
    filled = [field for field in line.split(reading.form.separator or ",") if _letters(field)]
    if reading.form.separator != " " and len(filled) > max(2, reading.width // 2):
        return False
    words = words_of(filled[0])
    is_prose = len(filled) == 1 and sum(map(str.isalpha, words)) > 3 and not re.search(r"\d{5}", line)
    return is_prose or any("footer" in reading.vocabulary.other.sense(word).concepts for word in words[:4])


def matching(cells: Cells, rules: Iterable[Rule]) -> Reasons:
    found = []
    for column, pattern, reason in rules:
        text = cells.text(column)
        if not pattern:
            found.append((equals(text, ""), reason))
            continue
        values, place = distinct(text)
        try:
            hits = matches(values, f"^(?:{pattern})$")
        except pa.ArrowInvalid:  # Arrow knows no look-arounds
            hits = np.array([bool(re.fullmatch(pattern, value)) for value in values.to_pylist()], bool)
        found.append((hits[place], reason))
    return found


def only(values: pa.Array | np.ndarray, rows: np.ndarray, kind: pa.DataType | None = None) -> pa.Array:
    """The values in `rows`, and null elsewhere."""
    if isinstance(values, np.ndarray):
        return pa.array(values, kind, mask=~rows)
    return values if rows.all() else pc.if_else(rows, values, pa.scalar(None, values.type))


def used_fields(cells: Cells, reading: Reading, has_time: np.ndarray | None, rows: np.ndarray) -> list[str]:
    """The text to keep of rejected rows: only the fields with a role, since any other may hold a message.

    A broken row may be a piece of a message, and so may a row without a time (`has_time`, None for edges) in a file
    with other columns. Its fields are reduced to their shape, unless they are a phone number, an address or a time.
    """
    roles = {at: role for role, at in reading.roles if role not in ("body", *COPIES)}
    is_sound = ~in_any(cells.flaws, len(cells.file))[rows]
    if has_time is not None and len(roles) < reading.width:
        is_sound &= has_time[rows]
    fields = []
    for at, role in sorted(roles.items()):
        text, stays = as_text(cells.columns[at].take(rows)), is_sound
        if role in PEOPLE:
            stays = stays | matches(text, f"{SPELT}|^{MAIL}$")
        elif role == "start" and has_time is not None:
            stays = stays | has_time[rows]
        fields.append(text if stays.all() else pc.if_else(stays, text, _shape(text)))
    return pc.binary_join_element_wise(*fields, ",").to_pylist()


def _shape(text: pa.Array) -> pa.Array:
    """An x for each run of words, and a # for each digit."""
    words = pc.replace_substring_regex(text, r"[^\d:/+@ -]+(?: +[^\d:/+@ -]+)*", "x")
    return pc.replace_substring_regex(words, r"\d", "#")
