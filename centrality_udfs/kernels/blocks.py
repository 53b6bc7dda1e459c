"""Per-node sums as binary blocks. Spark moves a block as one value, many times faster than it moves the rows."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np
import pyarrow as pa

from centrality_udfs.kernels.sweep import SUMS

KEYS = ("id", "component", "component_size")
SCHEMA = "number long, block binary"
NODES = 16_384
BYTES_PER_NODE = 8 * (len(KEYS) + len(SUMS))


def pack(columns: Mapping[str, np.ndarray]) -> Iterator[pa.RecordBatch]:
    """Blocks numbered from 0, of KEYS and SUMS."""
    for number, start in enumerate(range(0, len(columns["id"]), NODES)):
        yield _row(number, b"".join(columns[name][start : start + NODES].tobytes() for name in (*KEYS, *SUMS)))


def pack_rows(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        yield from pack({name: batch[name].to_numpy() for name in (*KEYS, *SUMS)})


def unpack(batches: Iterable[pa.RecordBatch]) -> Iterator[dict[str, np.ndarray]]:
    for _, keys, sums in _blocks(batches):
        yield dict(zip(KEYS, keys, strict=True)) | dict(zip(SUMS, sums, strict=True))


def add_up(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """Blocks of one number hold the same nodes."""
    totals: dict[int, tuple[bytes, np.ndarray]] = {}
    for number, keys, sums in _blocks(batches):
        totals[number] = (keys.tobytes(), sums + totals[number][1] if number in totals else sums)
    for number, (named, sums) in totals.items():
        yield _row(number, named + sums.tobytes())


def _row(number: int, block: bytes) -> pa.RecordBatch:
    """Half of the sums are zeros or repeats, and packing them is quicker than moving them."""
    packed = len(block).to_bytes(8, "little") + pa.compress(block, "lz4", asbytes=True)
    return pa.RecordBatch.from_pydict({"number": [number], "block": [packed]})


def _blocks(batches: Iterable[pa.RecordBatch]) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    for batch in batches:
        for number, block in zip(batch["number"].to_pylist(), batch["block"], strict=True):
            packed = block.as_buffer()
            plain = pa.decompress(packed[8:], int.from_bytes(packed[:8].to_pybytes(), "little"), "lz4")
            words = np.frombuffer(plain, np.int64).reshape(len(KEYS) + len(SUMS), -1)
            yield number, words[: len(KEYS)], words[len(KEYS) :].view(np.float64)
