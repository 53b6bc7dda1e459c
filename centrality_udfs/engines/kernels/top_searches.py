"""One task's share of the extra searches that settle the top. Each search gives one row of numbers."""

from collections.abc import Mapping

import numpy as np

from centrality_udfs.engines.kernels import bisection_scaling, hops, pivot_sums
from centrality_udfs.engines.kernels.batches import Share
from centrality_udfs.runtime.native.compiled import read_only

# With in_ before it, a kind follows a directed graph's paths the other way.
KINDS = ("hops", "profiles", "credits", "in_profiles", "in_credits")


def searches(arrays: Mapping[str, np.ndarray], share: Share) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """By kind, the places of this task's sources and their rows.

    Beside those of `pivot_sums.sides`, `arrays` holds ids, bounds, the sources under the name of each kind that has
    any; offset, usual_distance and a directed graph's in_offset by node; and for credits, candidates and seeds.
    """
    shares = {kind: share.of(len(arrays.get(kind, ()))) for kind in KINDS}
    return {kind: (mine, _search(arrays, kind, mine, share.threads)) for kind, mine in shares.items() if len(mine)}


def _search(arrays: Mapping[str, np.ndarray], kind: str, mine: np.ndarray, threads: int) -> np.ndarray:
    sources = pivot_sums.as_sources(arrays["bounds"], arrays[kind][mine], np.ones(len(mine)))
    if kind == "hops":
        along_arcs = pivot_sums.sides(arrays, "weight", inward=True)
        return hops.add_pivots(*along_arcs, sources, directed=True, threads=threads)
    inward = kind.startswith("in_")
    forward, backward = pivot_sums.sides(arrays, "cost", inward)
    offsets = ("offset", "in_offset") if inward else ("in_offset", "offset")
    ends = bisection_scaling.Ends(
        *(read_only(arrays.get(name, arrays["offset"])) for name in (*offsets, "usual_distance"))
    )
    if kind.endswith("profiles"):
        return bisection_scaling.profiles(backward, sources, ends, threads)
    seeds, candidates = (arrays["seeds"][mine], read_only(arrays["ids"])), np.array(arrays["candidates"])
    return bisection_scaling.credits(forward, backward, sources, seeds, candidates, ends, threads)
