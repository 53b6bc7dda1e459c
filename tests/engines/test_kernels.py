"""The compiled kernels alone, on many more graphs than Spark has time for."""

from collections import Counter
from fractions import Fraction
from random import Random

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import reference
import scipy.sparse.csgraph
from hypothesis import given, settings
from hypothesis import strategies as st

from centrality_udfs.engines.kernels import (
    adjacency,
    delta_stepping,
    dijkstra,
    girvan_newman,
    hops,
    pivot_sums,
    spectra,
    top_searches,
)
from centrality_udfs.engines.kernels.batches import Share

graphs = st.dictionaries(
    st.tuples(st.integers(0, 8), st.integers(0, 8)).filter(lambda pair: pair[0] != pair[1]),
    st.sampled_from([1, 2, 3, 6]),
    min_size=1,
    max_size=22,
).map(lambda edges: [(*pair, weight) for pair, weight in edges.items()])


def both_sides(arcs, reverse, cost):
    return pivot_sums.with_costs(arcs.named("arcs") | reverse.named("reverse"), cost)


def arrays(edges):
    src, dst, weight = zip(*edges, strict=True)
    return {
        "src": np.array(src),
        "dst": np.array(dst),
        "weight": np.array(weight, float),
        "group": np.zeros(len(src), int),
    }


def sums(edges, directed, cost=lambda weight: 1 / weight):
    arcs = reference.arcs_of(edges, directed)
    rows = arrays([(int(a), int(b), weight) for a in arcs for b, weight in arcs[a].items()])
    found = pivot_sums.exact_sums(rows, cost, pivot_sums.Wanted(True, True, True, directed))
    return pd.DataFrame(found).set_index("id").rename(str).eval("ewc = ewc + ewc_gap")


@given(graphs, st.booleans())
@settings(max_examples=200)
def test_sums_equal_brute_force(edges, directed):
    expected = reference.path_measures(edges, directed)
    found, others = sums(edges, directed).loc[expected.index], len(expected) - 1
    strength = pd.Series({node: sum(out.values()) for node, out in reference.arcs_of(edges, directed).items()})
    assert np.allclose((found["reach"] ** 2 / found["distance"] / others).fillna(0), expected["closeness"])
    assert np.allclose(found["harmonic"] / others, expected["harmonic"])
    assert np.allclose(found["dependency"] / (1 if directed else 2), expected["betweenness"])
    heaviest = max(weight for *_, weight in edges)
    assert np.allclose((found["ewc"] + strength[expected.index]) / heaviest / others, expected["ewc"])


@pytest.mark.parametrize("directed", [False, True])
def test_ewc_equals_a_plain_search_where_the_front_is_narrow(directed):
    rng = Random(2)
    edges = {(a, (a + rng.randint(1, 3)) % 600): rng.uniform(1, 9) for a in range(600) for _ in range(4)}
    arcs = reference.arcs_of([(str(a), str(b), weight) for (a, b), weight in edges.items()], directed)
    found = sums([(a, b, weight) for a in arcs for b, weight in arcs[a].items()], directed=True)["ewc"]
    for start in rng.sample(sorted(arcs), 9):
        seen, front, earned, steps = {start}, {start: 1}, 0, 0
        while front:
            paths, last, steps = Counter(), Counter(), steps + 1
            for a, b in [(u, v) for u in front for v in arcs[u] if v not in seen]:
                paths[b] += front[a]
                last[b] += front[a] * Fraction(arcs[a][b])
            earned += (steps > 1) * sum(float(last[b] / paths[b]) / steps for b in paths)
            seen, front = seen | set(paths), paths
        assert found[start] == pytest.approx(earned, rel=1e-10)


@pytest.mark.parametrize("directed", [False, True])
def test_ewc_equals_matrix_products_where_two_hubs_share_thousands_of_contacts(directed):
    random, size = np.random.default_rng(3), 20_000
    contacts, zeros = random.choice(np.arange(2, size), 6000, replace=False), np.zeros(6000, int)
    ends = np.hstack([random.integers(2, size, size=(2, 3 * size)), [zeros, contacts], [contacts, zeros + 1]])
    ends = ends[:, ends[0] != ends[1]]
    weight = scipy.sparse.csr_matrix((random.lognormal(size=ends.shape[1]), tuple(ends)), shape=(size, size))
    weight = weight if directed else weight + weight.T
    given = both_sides(adjacency.Adjacency.of(weight), adjacency.Adjacency.of(weight.T.tocsr()), np.sqrt)
    pivots = np.r_[0, weight[:, 0].nonzero()[0][:2], random.integers(2, size, size=17)]
    sources = pivot_sums.as_sources(np.array([0, size]), pivots, np.ones(len(pivots)))
    own = hops.add_pivots(*pivot_sums.sides(given, "weight", True), sources, True, found := np.zeros(7 * size))
    tie, seen, earned = weight.sign(), np.zeros(size), np.zeros(len(pivots))
    for place, pivot in enumerate(pivots):
        steps = scipy.sparse.csgraph.shortest_path(weight, unweighted=True, indices=pivot)
        paths, first = (steps == 1) * 1.0, weight[pivot].toarray()[0]
        for step in range(2, int(steps[np.isfinite(steps)].max()) + 1):
            here = steps == step
            paths, first, last = here * (paths @ tie), here * (first @ tie), paths @ weight
            seen[here] += first[here] / paths[here] / step
            earned[place] += (last[here] / paths[here]).sum() / step
    sums = dict(zip(hops.HOP_SUMS, hops.columns(found), strict=True))
    assert np.allclose(own[:, hops.OWN.index("ewc")], earned, rtol=1e-10)
    assert np.allclose(sums["ewc"] + sums["ewc_gap"], seen, rtol=1e-10)


@pytest.mark.parametrize("spread", [0.3, 1, 6])
def test_buckets_and_heap_give_scipys_distances(spread):
    random = np.random.default_rng(1)
    ends = random.integers(5000, size=(2, 30_000))
    _, matrix = adjacency.build_matrix(*ends, random.lognormal(0, spread, 30_000))
    graph = adjacency.Adjacency.of(matrix).renumbered(np.arange(matrix.shape[0]))
    state = dijkstra.new_state(graph.size, graph.weight)
    assert (0 < len(state.end) <= 4 * graph.size) == (spread < 6)
    for source in range(3):
        state.distance[:] = np.inf
        dijkstra.search(tuple(map(pivot_sums.read_only, graph)), source, graph.size, state)
        assert np.allclose(state.distance, scipy.sparse.csgraph.dijkstra(matrix, indices=source), rtol=1e-12)


@pytest.mark.parametrize("shape", ["random", "uneven", "chain"])
def test_eight_sources_at_once_give_scipys_distances(shape):
    random = np.random.default_rng(1)
    line = random.permutation(20_000)
    ends = (line[1:], line[:-1]) if shape == "chain" else random.integers(5000, size=(2, 30_000))
    _, matrix = adjacency.build_matrix(*ends, random.lognormal(0, 6 if shape == "uneven" else 1, len(ends[0])))
    graph = adjacency.Adjacency.of(matrix).renumbered(np.arange(matrix.shape[0]))
    state, span = delta_stepping.new_state(graph.size, graph.weight), (np.uint64(0), np.uint64(graph.size))
    for sources in (np.arange(8), np.array([9, 9, 3])):
        delta_stepping.search(tuple(map(pivot_sums.read_only, graph)), sources, span, state)
        expected = scipy.sparse.csgraph.dijkstra(matrix, indices=sources)
        assert np.allclose(state.distance.T[: len(sources)], expected, rtol=1e-12)
        assert np.isinf(state.distance.T[len(sources) :]).all()
    assert shape == "uneven" or (state.too_slow[0] == 0) == (shape == "chain")


@given(graphs, st.booleans(), st.integers(0, 99))
@settings(max_examples=100)
def test_the_credits_of_all_pivots_add_up_to_betweenness_whatever_the_offsets(edges, directed, seed):
    """One path is drawn among tied ones, so each pivot searches 300 times."""
    arcs, expected = reference.arcs_of(edges, directed), reference.path_measures(edges, directed)["betweenness"]
    ids, bounds, graph = adjacency.by_component(arrays([(int(a), int(b), w) for a in arcs for b, w in arcs[a].items()]))
    offset, other = np.random.default_rng(seed).normal(size=(2, len(ids))) * (seed % 3)
    given = both_sides(graph, adjacency.Adjacency.of(graph.matrix().T.tocsr()), lambda weight: 1 / weight)
    given |= {
        "ids": ids,
        "bounds": bounds,
        "offset": offset,
        "in_offset": other if directed else offset,
        "usual_distance": np.ones(len(ids)),
    }
    pivots = np.repeat(np.arange(len(ids)), 300)
    given |= dict.fromkeys(["credits", "in_credits"][: 1 + directed], pivots)
    given |= {"candidates": np.arange(len(ids)), "seeds": np.arange(len(pivots))}
    rows = np.concatenate([found for _, found in top_searches.searches(given, Share()).values()])
    assert np.allclose(np.sum(rows, axis=0)[: len(ids)] / 300, expected[ids.astype(str)], atol=0.3)


def test_a_cost_too_small_to_change_the_sum_still_leads_on():
    found = sums([(0, 1, 1e20), (1, 2, 1e-10), (2, 3, 1e20)], False, cost=lambda weight: weight)
    assert found["dependency"].sort_index().tolist() == [0, 4, 4, 0]


@given(graphs, st.integers(1, 5))
@settings(max_examples=150)
def test_pcc_equals_the_dense_formula(edges, components):
    graph = nx.Graph()
    graph.add_weighted_edges_from(edges)
    found = spectra.pcc(arrays(graph.edges(data="weight")), components)
    assert np.allclose(found["pcc"], reference.pcc(nx.to_numpy_array(graph, found["id"].tolist()), components))


@pytest.mark.parametrize(
    "graph",
    [
        nx.gnm_random_graph(500, 1500, seed=1),
        nx.cycle_graph(240),
        nx.star_graph(400),
        nx.grid_graph([15, 15]),
        nx.complete_graph(210),
    ],
    ids=["random", "cycle", "star", "grid", "clique"],
)
def test_sparse_pcc_finds_every_repeated_eigenvalue(graph):
    graph = nx.convert_node_labels_to_integers(graph)
    found = spectra.pcc(arrays([(a, b, 1) for a, b in graph.edges]), 3)
    assert np.allclose(found["pcc"], reference.pcc(nx.to_numpy_array(graph, found["id"].tolist()), 3), atol=1e-7)


@pytest.mark.parametrize("seed", range(4))
def test_girvan_newman_splits_as_networkx_does(seed):
    graph = nx.connected_watts_strogatz_graph(18, 4, 0.3, seed=seed)
    for edge, weight in zip(graph.edges, np.random.default_rng(seed).lognormal(size=99), strict=False):
        graph.edges[edge]["weight"] = weight

    def heaviest(rest):
        between = nx.edge_betweenness_centrality(rest)
        return max(between, key=lambda edge: between[edge] / graph.edges[edge]["weight"])

    found = pd.DataFrame(
        {k: v.to_pylist() for k, v in girvan_newman.dendrogram(arrays(graph.edges(data="weight"))).items()}
    )
    for level, parts in enumerate(nx.community.girvan_newman(graph, heaviest), start=1):
        rows = found[found["level"] == level]
        assert all(set(members) in parts for members in rows["members"])
        assert rows["modularity"].tolist() == pytest.approx([nx.community.modularity(graph, parts)] * 2)
