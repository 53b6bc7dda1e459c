"""Tests and changes of Arrow columns of text. A test gives a NumPy mask, which is False for a null."""

from collections.abc import Callable, Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

Reasons = Iterable[tuple[np.ndarray, str]]  # masks of rows, each with what applies to those rows


def flags(booleans: pa.Array) -> np.ndarray:
    return np.asarray(booleans.fill_null(False), bool)


def equals(text: pa.Array, value: str) -> np.ndarray:
    return flags(pc.equal(text, value))


def matches(text: pa.Array, pattern: str) -> np.ndarray:
    return flags(pc.match_substring_regex(text, pattern))


def in_any(reasons: Reasons, size: int) -> np.ndarray:
    """The rows to which any of the reasons applies."""
    return np.logical_or.reduce([np.zeros(size, bool), *(rows for rows, _ in reasons)])


def distinct(text: pa.Array) -> tuple[pa.Array, np.ndarray]:
    """The different values, and each row's index among them."""
    encoded = text.dictionary_encode()
    return encoded.dictionary, encoded.indices.to_numpy()


def mapped(text: pa.Array, change: Callable[[str], str]) -> pa.Array:
    """Calls `change` once for each different value. Nulls stay."""
    encoded = text.dictionary_encode()
    return pa.array(map(change, encoded.dictionary.to_pylist()), pa.string()).take(encoded.indices)


def mapped_where(text: pa.Array, pattern: str, change: Callable[[str], str]) -> pa.Array:
    rows = matches(text, pattern)
    return pc.replace_with_mask(text, rows, mapped(pc.filter(text, rows), change)) if rows.any() else text
