"""Cleans columns of people's ids, finds their flaws, and gives their stored form."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from centrality_udfs.ingest.ids.identity import Identity
from centrality_udfs.runtime.files.compression import unpacked_name
from centrality_udfs.runtime.native.columns import (
    Reasons,
    distinct,
    equals,
    flags,
    is_one_of,
    mapped_where,
    matches,
    may_contain,
)
from centrality_udfs.runtime.native.hashing import xxhash64


class _Known(NamedTuple):
    """The stored form of some ids, which are found by one 64-bit hash and confirmed by another."""

    hashes: pd.Index
    checks: np.ndarray
    stored: pa.Array


# A worker meets the same people in every task, and a digest costs far more than a look-up.
_known: dict[Identity, _Known] = {}
_NOBODY = _Known(pd.Index(np.zeros(0, np.int64)), np.zeros(0, np.int64), pa.array([], pa.string()))
_MOST_KNOWN = 3_000_000
WRAPPED = r"""^="(.*)"$|^'(\+?\d+)$"""  # ="0123" and '0123 keep an id text in a spreadsheet


def person(text: pa.Array) -> pa.Array:
    """The ids without a float's exponent, and without a spreadsheet's wrapping."""
    if may_contain(text, b"E", b"e+") and may_contain(text, b"."):
        text = mapped_where(text, r"^[1-9]\.\d+(?:E|[eE]\+0?)(?:[5-9]|1[0-4])$", _without_exponent)
    return pc.replace_substring_regex(text, WRAPPED, r"\1\2") if may_contain(text, b"=", b"'") else text


def _without_exponent(number: str) -> str:
    """Java writes a float's every digit, as in 4.366412345E9. With a plus, it may be a spreadsheet's rounding."""
    digits, _, power = number.upper().partition("E")
    is_exact = ("+" not in power or len(digits) - 2 >= int(power)) and float(number).is_integer()
    return str(int(float(number))) if is_exact else number


def flaws(ids: pa.Array, role: str) -> Reasons:
    found = [(equals(ids, ""), f"the {role} is missing")]
    if may_contain(ids, b"%", b"#"):
        found.append((is_one_of(ids, "%", "#", "%%", "##"), f"the {role} is a comment's mark"))
    if may_contain(ids, b".", b",", b"E+", b"e+"):
        why = f"a spreadsheet turned the {role} into a number like 4.36641E+11, and its digits are lost"
        found.append((matches(ids, r"^[+-]?\d(?:[.,]\d+[eE]\+?|[eE]\+)\d\d?$"), why))
    if may_contain(ids, "\ufffd".encode()):
        found.append((flags(pc.match_substring(ids, "\ufffd")), f"the {role} is not UTF-8; set records.encoding"))
    return found


def among(ids: pa.Array, words: list[str]) -> np.ndarray:
    """The ids that are one of the words, in any letter case."""
    lower = pc.ascii_lower if all(map(str.isascii, words)) else pc.utf8_lower
    return is_one_of(lower(ids), *map(str.lower, words))


def stored(columns: list[pa.Array], identity: Identity) -> list[pa.Array]:
    """The ids normalised, and as pseudonyms under a key. Nulls stay."""
    is_slow = identity.key or (identity.country and identity.rules < 3)
    if not is_slow:
        return [identity.normalised(column) for column in columns]
    ids, known = pa.chunked_array(columns), _known.get(identity, _NOBODY)
    if len(known.stored) > _MOST_KNOWN or not known.hashes.is_unique:
        known = _NOBODY
    hashes, checks = _hashed(ids)
    missing = flags(ids.is_null())
    places = known.hashes.get_indexer(hashes)
    new = ~missing & ((places < 0) | (np.append(known.checks, 0)[places] != checks))
    if new.any():
        values, among_new = distinct(pa.concat_arrays(ids.filter(new).chunks))
        places[new] = len(known.stored) + among_new
        hashes, checks = _hashed(pa.chunked_array([values]))
        more = identity.pseudonyms(identity.normalised(values))
        hashes, checks = np.append(known.hashes, hashes), np.append(known.checks, checks)
        _known.clear()
        known = _known[identity] = _Known(pd.Index(hashes), checks, pa.concat_arrays([known.stored, more]))
    # Not slices of one array, on which pyarrow 14's if_else goes wrong.
    each = zip(np.split(places, len(columns)), np.split(missing, len(columns)), strict=True)
    return [known.stored.take(pa.array(own, mask=nulls)) for own, nulls in each]


def _hashed(ids: pa.ChunkedArray) -> tuple[np.ndarray, np.ndarray]:
    return xxhash64(ids), xxhash64(pa.chunked_array([np.ones(len(ids), np.int32)]), ids)


def hidden(columns: dict[str, pa.Array], identity: Identity) -> dict[str, pa.Array]:
    """Under a key, file names are hidden too (a log may be named after its owner) and rejects keep only their shape."""
    if not identity.key:
        return columns
    file = columns["file"]
    names = pa.array([identity.hidden(name) for name in file.dictionary.to_pylist()], pa.string())
    shape = pc.replace_substring_regex(pc.replace_substring_regex(columns["record"], r"\pL", "x"), r"\pN", "#")
    return columns | {"file": pa.DictionaryArray.from_arrays(file.indices, names), "record": shape}


def named_by(path: str) -> str:
    """The owner of a log that is named after them."""
    return re.sub(r"^.*/|\.[a-zA-Z]{2,7}$", "", unpacked_name(path))
