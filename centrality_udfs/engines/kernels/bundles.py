"""Per-node sums as binary bundles. Spark moves a bundle as one value, many times faster than it moves the rows."""

from collections.abc import Iterator, Mapping

import numpy as np
import pyarrow as pa

from centrality_udfs.engines.kernels.pivot_sums import SUMS

# `place` is the node's number in its engine's graph, and `first_hop` what its own ties earn it in ewc.
KEYS = ("id", "component", "component_size", "place", "first_hop")
COLUMNS = {"number": "long", "bundle": "binary"}
NODES = 16_384
BYTES_PER_NODE = 8 * (len(KEYS) + len(SUMS))
# Many sums are zeros or repeats, and packing them is quicker than moving them.
_PACKED = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)


def pack(number: int, columns: Mapping[str, np.ndarray]) -> pa.Table:
    """One bundle, as a table of one row. A missing column of KEYS or SUMS counts as 0."""
    table, sink = pa.table(dict(columns)), pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema, options=_PACKED) as writer:
        writer.write_table(table)
    return pa.table({"number": [number], "bundle": [sink.getvalue().to_pybytes()]})


def pack_rows(rows: pa.Table) -> pa.Table:
    parts = (rows.slice(start, NODES).combine_chunks() for start in range(0, len(rows), NODES))
    return pa.concat_tables(pack(0, {name: part[name] for name in rows.column_names}) for part in parts)


def unpack(bundles: pa.Table) -> Iterator[dict[str, np.ndarray]]:
    for bundle in bundles["bundle"]:
        columns = _columns(bundle)
        yield dict.fromkeys((*KEYS, *SUMS), np.zeros(len(columns["id"]))) | columns


def add_up(bundles: pa.Table) -> pa.Table:
    """Adds the SUMS of bundles with the same number, which hold the same nodes."""
    numbers, added = bundles["number"].to_numpy(), []
    for number in np.unique(numbers).tolist():
        total: dict[str, np.ndarray] = {}
        for row in np.flatnonzero(numbers == number).tolist():
            more = _columns(bundles["bundle"][row])
            total |= more | {name: total[name] + more[name] for name in SUMS if name in total and name in more}
        added.append(pack(number, total))
    return pa.concat_tables(added)


def _columns(bundle: pa.Scalar) -> dict[str, np.ndarray]:
    table = pa.ipc.open_stream(bundle.as_buffer(), options=pa.ipc.IpcReadOptions(use_threads=False)).read_all()
    return {name: table[name].to_numpy() for name in table.column_names}
