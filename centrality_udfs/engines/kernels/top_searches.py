"""One task's share of the extra searches that settle the top. Each search gives one row of numbers."""

from collections.abc import Mapping

import numpy as np

from centrality_udfs.engines.kernels import bisection_scaling, hops, pivot_sums
from centrality_udfs.engines.kernels.batches import Share
from centrality_udfs.runtime.native.compiled import read_only

# The kinds that start with in_ follow a directed graph's paths the other way.
KINDS = ("hops", "profiles", "credits", "in_profiles", "in_credits")


def searches(arrays: Mapping[str, np.ndarray], share: Share) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """By kind, the places of this task's sources and their rows.

    `arrays` holds the graph for `pivot_sums.sides`, ids and bounds; each kind's sources, under its name; offset,
    usual_distance and a directed graph's in_offset by node; and for credits, the candidates and seeds.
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
    outgoing, incoming = read_only(arrays["offset"]), read_only(arrays.get("in_offset", arrays["offset"]))
    offsets = (outgoing, incoming) if inward else (incoming, outgoing)
    ends = bisection_scaling.Ends(*offsets, read_only(arrays["usual_distance"]))
    if kind.endswith("profiles"):
        return bisection_scaling.profiles(backward, sources, ends, threads)
    seeds = arrays["seeds"][mine], read_only(arrays["ids"])
    return bisection_scaling.credits(forward, backward, sources, seeds, np.array(arrays["candidates"]), ends, threads)
