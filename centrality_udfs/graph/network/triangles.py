"""Finds each triangle once, from its corner of lowest degree, so that a hub's neighbours are never paired."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pyarrow as pa

from centrality_udfs.engines.network import at_end
from centrality_udfs.runtime.rows import Columns, Rows

_WEDGES_AT_ONCE = 1 << 20


def triangles(pairs: Rows, degrees: Rows, value: str) -> Rows:
    """A row for each triangle, with the corners `low`, src and dst.

    `pairs` has src < dst and a `value`, and `degrees` has id and `k`. The result has the value of the edge between src
    and dst, and those of the other two edges as low_src and low_dst.
    """

    def from_lower_degree(pair: Columns) -> dict[str, np.ndarray]:
        is_rising = pair["src_k"] <= pair["dst_k"]
        return {
            "low": np.where(is_rising, pair["src"], pair["dst"]),
            "high": np.where(is_rising, pair["dst"], pair["src"]),
        }

    sized = at_end(at_end(pairs, "src", degrees, src_k="k"), "dst", degrees, dst_k="k")
    rising = sized.assign(from_lower_degree).select("low", "high", value)
    return rising.by_key(["low"], partial(_wedges, value)).join(pairs, on=["src", "dst"], how="inner")


def _wedges(value: str, arcs: pa.Table) -> Iterator[pa.Table]:
    """Each two arcs from one node."""
    arc = dict(Columns(arcs.sort_by([("low", "ascending"), ("high", "ascending")])))
    places = np.arange(len(arcs))
    later = np.searchsorted(arc["low"], arc["low"], side="right") - places - 1
    for some in np.array_split(places, 1 + later.sum() // _WEDGES_AT_ONCE):
        first = np.repeat(some, later[some])
        second = first + 1 + np.arange(len(first)) - np.repeat(later[some].cumsum() - later[some], later[some])
        ends = {"low": arc["low"][first], "src": arc["high"][first], "dst": arc["high"][second]}
        yield pa.table(ends | {"low_src": arc[value][first], "low_dst": arc[value][second]})
