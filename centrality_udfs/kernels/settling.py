"""One task's share of the extra searches for the leaders. Each search gives one row of numbers."""

from collections.abc import Mapping

import numpy as np

from centrality_udfs.kernels import bisection, hops, sweep
from centrality_udfs.kernels.adjacency import Adjacency
from centrality_udfs.kernels.batches import share_of
from centrality_udfs.kernels.compiled import read_only

# With in_ before it, a kind follows a directed graph's paths the other way.
KINDS = ("hops", "profiles", "credits", "in_profiles", "in_credits")


def searches(arrays: Mapping[str, np.ndarray], task: int, tasks: int) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """By kind, the places of this task's sources and their rows.

    Beside those of `sweep.pack`, `arrays` holds bounds, the sources under the name of each kind that has any,
    offset, in_offset and typical by node, and for credits the candidates and a seed for each source."""
    shares = {kind: share_of(len(arrays.get(kind, ())), task, tasks) for kind in KINDS}
    return {kind: (mine, _search(arrays, kind, mine)) for kind, mine in shares.items() if len(mine)}


def compile_kernels() -> None:
    """By searching a graph of one edge."""
    edge = Adjacency(np.arange(3, dtype=np.uint64), np.array([1, 0], np.uint32), np.ones(2))
    arrays = sweep.pack(edge, None, np.sqrt) | dict.fromkeys(("offset", "in_offset", "typical"), np.ones(2))
    arrays |= dict.fromkeys((*KINDS, "candidates", "seeds"), np.arange(2)) | {"bounds": np.array([0, 2])}
    searches(arrays, 0, 1)


def _search(arrays: Mapping[str, np.ndarray], kind: str, mine: np.ndarray) -> np.ndarray:
    sources = sweep.as_sources(arrays["bounds"], arrays[kind][mine], np.ones(len(mine)))
    if kind == "hops":
        along_arcs = sweep.sides(arrays, "weight", inward=True)
        return hops.add_pivots(*along_arcs, sources, directed=True)
    inward = kind.startswith("in_")
    forward, backward = sweep.sides(arrays, "cost", inward)
    offsets = ("offset", "in_offset") if inward else ("in_offset", "offset")
    ends = bisection.Ends(*(read_only(arrays[name]) for name in (*offsets, "typical")))
    if kind.endswith("profiles"):
        return bisection.profiles(backward, sources, ends)
    return bisection.credits(forward, backward, sources, arrays["seeds"][mine], np.array(arrays["candidates"]), ends)
