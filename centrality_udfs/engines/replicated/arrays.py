"""The network as adjacency arrays, for a graph that an executor can hold."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from centrality_udfs.engines.kernels import adjacency
from centrality_udfs.engines.kernels.batches import Share
from centrality_udfs.engines.network import Network
from centrality_udfs.runtime.spark.frames import Arrays


class GraphArrays(NamedTuple):
    """`stored` has ids, loop (its weight), bounds, and the `Adjacency` of the arcs without loops. A directed graph also
    has their `reverse`, and a `symmetric` side with each pair's stronger direction.

    Component c is the nodes `bounds[c]` up to `bounds[c + 1]`, and has `arcs[c]` arcs. Neighbours are numbered close
    together. These two arrays are all that the driver holds.
    """

    stored: Any
    bounds: np.ndarray
    arcs: np.ndarray

    @classmethod
    def build(cls, network: Network) -> "GraphArrays":
        stored = network.runner.tasks(tables=network.edges_and_nodes).make(partial(_numbered, network.directed))
        return cls(stored, *network.runner.tasks([stored]).answers(_sizes)[0])


def components_between(bounds: np.ndarray, start: int, stop: int) -> Arrays:
    """Gives component and component_size of these nodes."""
    component = np.searchsorted(bounds, np.arange(start, stop), side="right") - 1
    return {"component": component, "component_size": bounds[component + 1] - bounds[component]}


def _numbered(directed: bool, arrays: Arrays, share: Share) -> Arrays:
    """A row of weight 0 stands for a node."""
    src, dst, weight = (arrays[name] for name in ("src", "dst", "weight"))
    return adjacency.numbered(src[weight == 0], src, dst, weight, directed, share.threads)


def _sizes(arrays: Arrays, _: Share) -> tuple[np.ndarray, np.ndarray]:
    return np.array(arrays["bounds"]), np.diff(arrays["arcs_first"][arrays["bounds"]]).astype(np.int64)
