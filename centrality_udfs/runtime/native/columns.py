"""Small helpers for Arrow columns."""

from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc


def dictionary_encoded(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Text with few different values, as numbers into a list of them."""
    return column if pa.types.is_dictionary(column.type) else column.cast(pa.string()).dictionary_encode()


def labels(numbers: np.ndarray, *texts: str, only: np.ndarray | None = None) -> pa.DictionaryArray:
    """Null but in the rows `only`, if those are given."""
    indices = pa.array(numbers.astype(np.int32), mask=None if only is None else ~only)
    return pa.DictionaryArray.from_arrays(indices, pa.array(texts, pa.string()))


def dictionary_decoded(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """The opposite of `dictionary_encoded`."""
    return column.cast(column.type.value_type) if pa.types.is_dictionary(column.type) else column


def as_strings(texts: Iterable[str]) -> pa.Array:
    """What is not UTF-8, as a file's name or an argument may be, becomes a question mark."""
    return pa.array([text.encode(errors="replace") for text in texts], pa.string())


def ranks(column: pa.ChunkedArray) -> np.ndarray:
    """Numbers that are equal and in order as the values are."""
    values = pa.concat_arrays([pa.array([], pa.string()), *dictionary_decoded(column).chunks])
    return pc.rank(values, tiebreaker="dense").to_numpy().astype(np.int64)


def is_one_of(column: pa.ChunkedArray, *values: str) -> np.ndarray:
    if not pa.types.is_dictionary(column.type):
        return np.asarray(pc.is_in(column, pa.array(values, column.type)), bool)
    listed = pa.array(values, column.type.value_type)
    found = [pc.is_in(chunk.dictionary, listed).take(chunk.indices).fill_null(False) for chunk in column.chunks]
    return np.asarray(pa.chunked_array(found, pa.bool_()), bool)


def may_contain(text: pa.Array, *letters: bytes) -> bool:
    """False if no value has any of these. It is a quick test, before a slower one of each row."""
    content = (text.buffers()[2] or pa.py_buffer(b"")).to_pybytes()
    return any(letter[:1] in content and letter in content for letter in letters)  # one byte is far quicker to find


def micros(times: pa.ChunkedArray) -> np.ndarray:
    """Since 1970, and 0 for a null."""
    return times.cast(pa.int64()).fill_null(0).to_numpy()


def where(table: pa.Table, chosen: np.ndarray) -> pa.Table:
    return table if chosen.all() else table.filter(chosen)


def aggregate(columns: dict[str, pa.ChunkedArray | np.ndarray], **functions: str) -> pa.Table:
    """The named columns, each by its function, grouped by all the others."""
    keys = [name for name in columns if name not in functions]
    groups = pa.table(columns).unify_dictionaries().group_by(keys, use_threads=False)
    found = groups.aggregate(list(functions.items()))
    return pa.table({name: found[f"{name}_{functions[name]}" if name in functions else name] for name in columns})
