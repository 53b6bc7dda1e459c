import pytest
from support import settings

from centrality_udfs.engines.budget import Budget, graph_bytes, needs
from centrality_udfs.runtime.spark.resources import Memory

NODES, EDGES = 10_000_000, 50_000_000


def budget(nodes=NODES, edges=EDGES, **given):
    return Budget.of(
        Memory(8192), settings({f"graph.{name}": value for name, value in given.items()}).graph, nodes, edges
    )


def test_a_host_must_hold_a_search_beside_the_graph():
    assert graph_bytes(NODES, EDGES) < 3000 << 20
    assert [budget(host_mb=allowed).held for allowed in (3000, 5000)] == [False, True]


@pytest.mark.parametrize(("host_mb", "threads"), [(5000, 1), (7500, 3), (14_000, 8)])
def test_no_more_threads_search_than_fit(host_mb, threads):
    assert budget(host_mb=host_mb).threads(needs(NODES, EDGES)["cost"]) == threads


def test_a_graph_that_fits_with_fewer_searches_at_once_needs_no_blocks():
    tight = Budget.of(Memory(5000, tasks=16), settings().graph, NODES, EDGES)
    assert (tight.held, tight.threads(needs(NODES, EDGES)["cost"])) == (True, 1)


def test_an_executors_tasks_share_its_room():
    few, many = (
        Budget.of(Memory(640, tasks=n), settings().graph, NODES, EDGES).block_limits(NODES, EDGES, False)
        for n in (4, 16)
    )
    assert many.load(1000, 5000) == pytest.approx(4 * few.load(1000, 5000))


def test_a_limit_on_the_graph_alone_still_admits_it():
    vast = budget(10**10, 10**11, memory_mb=10**7)
    assert (vast.held, "graph.host_mb" in vast.warning) == (True, True)
    assert not budget(memory_mb=2000, host_mb=100_000).held
    assert not budget(memory_mb=3000, host_mb=3000).held
