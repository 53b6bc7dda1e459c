import pytest
from support import settings

from centrality_udfs.network.budget import Budget, graph_bytes, needs

NODES, EDGES = 10_000_000, 50_000_000


def budget(spark, nodes=NODES, edges=EDGES, **given):
    return Budget.of(spark, settings({f"graph.{name}": value for name, value in given.items()}).graph, nodes, edges)


def test_a_host_must_hold_a_search_beside_the_graph(spark):
    assert graph_bytes(NODES, EDGES) < 3000 << 20
    assert [budget(spark, host_mb=allowed).held for allowed in (3000, 5000)] == [False, True]


@pytest.mark.parametrize(("host_mb", "tasks"), [(4500, 1), (7000, 3), (100_000, 8)])
def test_no_more_tasks_search_than_fit(spark, host_mb, tasks):
    assert budget(spark, host_mb=host_mb).at_once(spark, needs(NODES, EDGES)["cost"], 8) == tasks


def test_a_limit_on_the_graph_alone_still_admits_it(spark):
    vast = budget(spark, 10**10, 10**11, memory_mb=10**7)
    assert (vast.held, "graph.host_mb" in vast.warning) == (True, True)
    assert not budget(spark, memory_mb=2000, host_mb=100_000).held
    assert not budget(spark, memory_mb=3000, host_mb=3000).held
