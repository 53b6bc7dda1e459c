"""The same code scores a graph in this process and in Spark's tasks, and gives the same tables."""

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from support import frame, in_process, random_edges, scored, settings

import centrality_udfs as cu
from centrality_udfs.engines.kernels import circles, coarsening
from centrality_udfs.engines.replicated import communities, searcher
from centrality_udfs.graph.measures import pcc
from centrality_udfs.graph.measuring import measured, side_by_side
from centrality_udfs.runtime.spark import backend, shuffle
from centrality_udfs.runtime.spark.workspace import Workspace

EDGES = [*random_edges(3, sizes=(90, 25, 4), weights=None, density=3), ("0.1", "0.1", 2), ("x", "x", 1)]
SAMPLED = {"paths.pivots": 40, "paths.exact_below": 10, "paths.leaders": 2, "graph.self_loops": True}


def in_order(table):
    return table.sort_values(
        [name for name in table if table[name].dtype.kind != "f" or name == "alpha"], ignore_index=True
    )


def assert_same_tables(spark, chosen, **lists):
    expected = scored(EDGES, settings(SAMPLED, chosen), **lists).tables
    found = cu.score(frame(spark, EDGES), settings(SAMPLED, chosen, paths__engine="replicated"), **lists).tables
    assert found.keys() == expected.keys()
    for name, table in expected.items():
        pd.testing.assert_frame_equal(in_order(found[name].toPandas()), in_order(table), rtol=1e-9, obj=name)


def test_several_tasks_and_threads_give_what_this_process_gives(spark, monkeypatch):
    monkeypatch.setattr(backend.Embedded, "executors", lambda *_: [backend.Executor(cores=n) for n in (2, 1, 1)])
    monkeypatch.setattr(searcher, "_WORK_PER_CORE", 1)
    monkeypatch.setattr(communities, "_EDGES_PER_TASK", 100)
    assert_same_tables(spark, {"measures": "default,coreness", "graph.directed": True})


@pytest.mark.long
@pytest.mark.parametrize("directed", [False, True])
def test_every_measure_and_table_in_several_partitions(spark, directed):
    lists = {
        "seeds": pd.DataFrame({"node": ["0.3", "1.2"]}),
        "subscribers": pd.DataFrame({"node": [f"0.{n}" for n in range(40)]}),
    }
    spark.conf.set("spark.sql.shuffle.partitions", 3)
    spark.conf.set("spark.sql.adaptive.coalescePartitions.enabled", False)
    try:
        assert_same_tables(
            spark, {"measures": "all", "graph.directed": directed, "graph.alphas": "0,1", "pcc.curve": 2}, **lists
        )
    finally:
        spark.conf.set("spark.sql.shuffle.partitions", 1)
        spark.conf.unset("spark.sql.adaptive.coalescePartitions.enabled")


def test_a_join_that_spills_equals_that_of_pandas(spark, monkeypatch):
    monkeypatch.setattr(shuffle, "TASK_BYTES", 2000)
    random, work = np.random.default_rng(0), Workspace(spark)
    left = pd.DataFrame({"id": random.integers(400, size=900), "row": range(900)})
    right = pd.DataFrame({"id": range(0, 600, 2), "name": [f"n{each}" for each in range(300)]})
    joined = work.rows(spark.createDataFrame(left).repartition(4)).join(work.rows(spark.createDataFrame(right)))
    pieces = joined.collect(lambda piece: piece)
    assert len(pieces) > 1
    found = pa.concat_tables(pieces).sort_by("row").to_pandas()
    assert found.fillna("").equals(left.merge(right, how="left").fillna(""))


def only(measures):
    context = in_process(EDGES, settings(measures=measures, graph__alpha=0))
    return side_by_side(context, measured(context)[0]).table().to_pandas().set_index("node"), context.work.timings


@pytest.fixture
def without_groups(monkeypatch):
    for module, name in ((coarsening, "canonical_communities"), (circles, "circles"), (pcc, "circles_and_pcc")):
        monkeypatch.setattr(module, name, lambda *_, name=name, **__: pytest.fail(f"{name} was called"))


def test_degrees_need_no_communities_and_no_engine(without_groups, monkeypatch):
    monkeypatch.setattr("centrality_udfs.graph.context.engine_for", lambda *_: pytest.fail("an engine was built"))
    found, stages = only("degree")
    graph = nx.Graph([edge[:2] for edge in EDGES if edge[0] != edge[1]])
    assert (found["degree"].drop("x").to_dict(), list(stages)) == (dict(graph.degree), ["degrees"])


def test_closeness_needs_no_pcc(without_groups):
    found, stages = only("closeness")
    graph = nx.Graph([edge[:2] for edge in EDGES])
    assert (found["closeness"].to_dict(), list(stages)) == (
        pytest.approx(nx.closeness_centrality(graph)),
        ["degrees", "paths"],
    )
    with pytest.raises(pytest.fail.Exception, match="canonical_communities"):
        only("pcc")


def test_a_run_without_pcc_searches_for_its_communities_once(monkeypatch):
    calls, search = [], coarsening.canonical_communities
    monkeypatch.setattr(coarsening, "canonical_communities", lambda *arguments: calls.append(1) or search(*arguments))
    monkeypatch.setattr("centrality_udfs.graph.scoring.modularity_by_chance", lambda *_: pytest.fail("it shuffled"))
    assert scored(EDGES, settings(measures="degree")).scores["community"].nunique() > 3
    assert len(calls) == 1
