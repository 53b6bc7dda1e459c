"""The kernels of a block, on a graph that is one block, against SciPy, NetworkX and whole numbers."""

import math

import networkx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import dijkstra

from centrality_udfs.engines.kernels import dag_passes, delta_stepping, vectors
from centrality_udfs.engines.kernels.adjacency import Adjacency, matrix_of
from centrality_udfs.runtime.native.compiled import read_only

NONE, NO_PATHS = np.zeros(0, np.int64), np.zeros((0, vectors.LANES, 1))


def searched(costs, size):
    """The graph, its reverse, and the distances from node 0 in the first lane."""
    matrix = matrix_of(*np.array(list(costs)).T, np.array(list(costs.values()), float), size, mirror=False)
    sides = [tuple(map(read_only, Adjacency.of(each))) for each in (matrix, matrix.T.tocsr())]
    distance, improved = vectors.table(size), np.zeros(size, np.uint8)
    distance[:], distance[0, 0], improved[0] = np.inf, 0, 1
    changed = delta_stepping.resume(sides[0], distance, improved, 0.1)
    assert distance[:, 0].tolist() == dijkstra(matrix, indices=0).tolist()
    assert changed.tolist() == np.isfinite(distance[:, 0]).tolist()
    return *sides, distance


def passed(rule, along, against, distance, paths=NO_PATHS):
    forward, size = rule != dag_passes.DEPENDENCY, len(distance)
    no_links = np.zeros(0, np.uint32), np.zeros(0, np.uint8)
    waiting = dag_passes.awaited(against[0], dag_passes.tight_arcs(against, distance, not forward), *no_links)
    values, ready = np.zeros((size, vectors.LANES, 1)), np.packbits(waiting.ravel() == 0, bitorder="little")
    values[0, 0] = forward
    tight = dag_passes.tight_arcs(along, distance, forward)
    dag_passes.run(
        dag_passes.Pass(rule, size, along, tight, waiting, values, ready, ready.copy(), paths, (NONE, NONE, NONE))
    )
    return values


PAIRS = st.tuples(st.integers(0, 8), st.integers(0, 8)).filter(lambda pair: pair[0] != pair[1])


@given(st.dictionaries(PAIRS, st.integers(1, 3), min_size=1, max_size=40))
def test_dependencies_equal_networkx(costs):
    forward, backward, distance = searched(costs, 9)
    paths = passed(dag_passes.PATHS, forward, backward, distance)
    graph = networkx.empty_graph(9, networkx.DiGraph)
    graph.add_weighted_edges_from((*pair, cost) for pair, cost in costs.items())
    shortest = [list(networkx.all_shortest_paths(graph, 0, node, "weight")) for node in networkx.descendants(graph, 0)]
    expected = [sum(sum(node in path[:-1] for path in some) / len(some) for some in shortest) for node in range(1, 9)]
    assert passed(dag_passes.DEPENDENCY, backward, forward, distance, paths)[1:, 0, 0] == pytest.approx(expected)


def test_counts_go_on_beyond_1e308_along_a_graph_too_long_for_sweeps():
    width, count = 4, 900
    costs = {(0, 1 + b): 1 for b in range(width)}
    costs |= {(1 + a, 1 + (a // width + 1) * width + b): 1 for a in range(width * (count - 1)) for b in range(width)}
    forward, backward, distance = searched(costs, 1 + width * count)
    paths = passed(dag_passes.PATHS, forward, backward, distance)
    assert -paths[-1, 0, 0] == pytest.approx(math.log(width ** (count - 1)))
    assert passed(dag_passes.DEPENDENCY, backward, forward, distance, paths)[1, 0, 0] == pytest.approx(count - 1)
