"""Spark's two hash functions: Collet's XXH64 for Arrow columns, and Appleby's Murmur3 for partitions."""

from functools import cache

import numpy as np
import pyarrow as pa

from centrality_udfs.runtime.native.compiled import inlined, kernel

_P1, _P2, _P3 = np.uint64(0x9E3779B185EBCA87), np.uint64(0xC2B2AE3D27D4EB4F), np.uint64(0x165667B19E3779F9)
_P4, _P5 = np.uint64(0x85EBCA77C2B2AE63), np.uint64(0x27D4EB2F165667C5)
_SEED = 42


def xxhash64(*columns: pa.ChunkedArray, seed: int = _SEED) -> np.ndarray:
    """Hashes rows of text and numbers of 4 or 8 bytes. Each column's hash seeds the next, and nulls are skipped."""
    hashes = np.full(len(columns[0]), seed, np.uint64)
    for column in columns:
        before = hashes.copy() if column.null_count else None
        start = 0
        for chunk in filter(len, column.chunks):
            _hash_each(*_bytes_of(chunk), hashes[start : start + len(chunk)])
            start += len(chunk)
        if before is not None:
            np.copyto(hashes, before, where=np.asarray(column.is_null(), bool))
    return hashes.view(np.int64)


def mixed(ids: np.ndarray, seed: int) -> np.ndarray:
    """A non-negative hash of each id, for choices that must be independent of those made by the id itself."""
    bits = (ids.view(np.uint64) ^ np.uint64(seed % 2**64)) * _P1
    return (((bits ^ bits >> np.uint64(32)) * _P2) >> np.uint64(33)).view(np.int64)


@inlined
def uniform(seed: int, one: int, other: int) -> float:
    """A pseudo-random number between 0 and 1 that depends only on the arguments."""
    bits = _round(_round(_round(_P5, np.uint64(seed)), np.uint64(one)), np.uint64(other))
    return (np.int64(((bits ^ (bits >> np.uint64(32))) * _P3) >> np.uint64(12)) + 0.5) * 2.0**-52


@inlined
def combined(one: np.uint64, other: np.uint64) -> np.uint64:
    bits = _round(_round(_P5, one), other)
    bits = (bits ^ bits >> np.uint64(32)) * _P3
    return bits ^ bits >> np.uint64(29)


@kernel
def marked_rows(marks: np.ndarray, one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """The rows in which the low bits of either hash index a set mark. `len(marks)` is a power of two."""
    rows, found = np.empty(len(one), np.int64), 0
    low_bits = np.uint64(len(marks) - 1)
    for row in range(len(one)):
        rows[found] = row
        found += marks[np.uint64(one[row]) & low_bits] | marks[np.uint64(other[row]) & low_bits]
    return rows[:found]


@cache
def one_for_each_partition(partitions: int) -> np.ndarray:
    """Keys that Murmur3 sends to partition 0, 1 and so on. The keys 0, 1, ... would leave a third empty."""
    tried = np.arange(40 * partitions, dtype=np.uint32)
    word = tried * np.uint32(0xCC9E2D51)
    state = (word << 15 | word >> 17) * np.uint32(0x1B873593) ^ _SEED
    state = ((state << 13 | state >> 19) * np.uint32(5) + np.uint32(0xE6546B64)) ^ 4
    for bits, factor in ((16, 0x85EBCA6B), (13, 0xC2B2AE35), (16, 1)):
        state = (state ^ state >> bits) * np.uint32(factor)
    found = np.zeros(partitions, np.int32)
    np.maximum.at(found, state.view(np.int32) % partitions, tried.view(np.int32))
    return found


def _bytes_of(values: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    """Value i is `content[bounds[i]:bounds[i + 1]]`."""
    if pa.types.is_boolean(values.type):
        values = values.cast(pa.int32())
    if any(test(values.type) for test in (pa.types.is_primitive, pa.types.is_decimal, pa.types.is_fixed_size_binary)):
        bounds = values.type.bit_width // 8 * (values.offset + np.arange(len(values) + 1))
    else:
        kind = np.int32 if values.type == pa.string() else np.int64
        if kind is np.int64:
            values = values.cast(pa.large_binary())
        offsets = np.frombuffer(values.buffers()[1], kind, values.offset + len(values) + 1)
        bounds = offsets[values.offset :].astype(np.int64)
    content = values.buffers()[-1]
    return bounds, np.frombuffer(memoryview(content or b"").toreadonly(), np.uint8)


@kernel
def _hash_each(bounds: np.ndarray, content: np.ndarray, hashes: np.ndarray) -> None:
    for row in range(len(hashes)):
        at, end = bounds[row], bounds[row + 1]
        state = _stripes(content, at, end, hashes[row]) if end - at >= 32 else hashes[row] + _P5
        state += np.uint64(end - at)
        at += (end - at) // 32 * 32
        while at + 8 <= end:
            state = _rotl(state ^ _round(np.uint64(0), _word(content, at, 8)), 27) * _P1 + _P4
            at += 8
        if at + 4 <= end:
            state = _rotl(state ^ _word(content, at, 4) * _P1, 23) * _P2 + _P3
            at += 4
        for last in range(at, end):
            state = _rotl(state ^ _word(content, last, 1) * _P5, 11) * _P1
        state = (state ^ state >> np.uint64(33)) * _P2
        state = (state ^ state >> np.uint64(29)) * _P3
        hashes[row] = state ^ state >> np.uint64(32)


@kernel
def _stripes(content: np.ndarray, start: int, end: int, seed: np.uint64) -> np.uint64:
    """Four lanes take the bytes of a long value, 32 at a time."""
    a, b, c, d = seed + _P1 + _P2, seed + _P2, seed, seed - _P1
    for at in range(start, end - 31, 32):
        a, b = _round(a, _word(content, at, 8)), _round(b, _word(content, at + 8, 8))
        c, d = _round(c, _word(content, at + 16, 8)), _round(d, _word(content, at + 24, 8))
    state = _rotl(a, 1) + _rotl(b, 7) + _rotl(c, 12) + _rotl(d, 18)
    for lane in (a, b, c, d):
        state = (state ^ _round(np.uint64(0), lane)) * _P1 + _P4
    return state


@inlined
def _round(state: np.uint64, word: np.uint64) -> np.uint64:
    return _rotl(state + word * _P2, 31) * _P1


@inlined
def _rotl(word: np.uint64, bits: int) -> np.uint64:
    return word << np.uint64(bits) | word >> np.uint64(64 - bits)


@inlined
def _word(content: np.ndarray, at: int, size: int) -> np.uint64:
    word = np.uint64(0)
    for byte in range(size):
        word |= np.uint64(content[np.uint64(at + byte)]) << np.uint64(8 * byte)
    return word
