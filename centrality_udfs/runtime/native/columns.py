"""Small helpers for Arrow columns."""

from collections.abc import Callable, Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

Reasons = Iterable[tuple[np.ndarray, str]]  # masks of rows, each with what applies to those rows


def dictionary_encoded(column: pa.ChunkedArray) -> pa.ChunkedArray:
    return column if pa.types.is_dictionary(column.type) else column.cast(pa.string()).dictionary_encode()


def labels(numbers: np.ndarray, *texts: str, only: np.ndarray | None = None) -> pa.DictionaryArray:
    """A column of `texts[number]`. With the mask `only`, all other rows are null."""
    indices = pa.array(numbers.astype(np.int32), mask=None if only is None else ~only)
    return pa.DictionaryArray.from_arrays(indices, pa.array(texts, pa.string()))


def dictionary_decoded(column: pa.ChunkedArray) -> pa.ChunkedArray:
    return column.cast(column.type.value_type) if pa.types.is_dictionary(column.type) else column


def as_strings(texts: Iterable[str]) -> pa.Array:
    """Bytes that are not UTF-8, as in some file names, become question marks."""
    return pa.array([text.encode(errors="replace") for text in texts], pa.string())


def ranks(column: pa.ChunkedArray) -> np.ndarray:
    """The dense rank of each text."""
    values = pa.concat_arrays([pa.array([], pa.string()), *dictionary_decoded(column).chunks])
    return pc.rank(values, tiebreaker="dense").to_numpy().astype(np.int64)


def is_one_of(column: pa.ChunkedArray, *values: str) -> np.ndarray:
    if not pa.types.is_dictionary(column.type):
        return np.asarray(pc.is_in(column, pa.array(values, column.type)), bool)
    listed = pa.array(values, column.type.value_type)
    found = [pc.is_in(chunk.dictionary, listed).take(chunk.indices).fill_null(False) for chunk in column.chunks]
    return np.asarray(pa.chunked_array(found, pa.bool_()), bool)


def may_contain(text: pa.Array, *letters: bytes) -> bool:
    """False if no value has any of the letters. It is quicker than a test of each row."""
    content = (text.buffers()[2] or pa.py_buffer(b"")).to_pybytes()
    return any(letter[:1] in content and letter in content for letter in letters)  # one byte is far quicker to find


def micros(times: pa.ChunkedArray) -> np.ndarray:
    """Microseconds since 1970, and 0 for a null."""
    return times.cast(pa.int64()).fill_null(0).to_numpy()


def where(table: pa.Table, chosen: np.ndarray) -> pa.Table:
    return table if chosen.all() else table.filter(chosen)


def aggregate(columns: dict[str, pa.ChunkedArray | np.ndarray], **functions: str) -> pa.Table:
    """Aggregates the columns named in `functions`, grouped by all other columns."""
    keys = [name for name in columns if name not in functions]
    groups = pa.table(columns).unify_dictionaries().group_by(keys, use_threads=False)
    found = groups.aggregate(list(functions.items()))
    return pa.table({name: found[f"{name}_{functions[name]}" if name in functions else name] for name in columns})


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
