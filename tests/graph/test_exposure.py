"""Exposure against NetworkX's personalised PageRank."""

import networkx
import pandas as pd
import pytest
from support import assert_same, frame, random_edges, settings, table

import centrality_udfs as cu


@pytest.mark.parametrize(
    ("directed", "chosen"),
    [(False, {}), (True, {}), pytest.param(True, {"graph.memory_mb": 0.0005}, marks=pytest.mark.long)],
    ids=["undirected", "directed", "blocks"],
)
def test_against_networkx(spark, caplog, directed, chosen):
    edges = [*random_edges(7, sizes=(25, 6, 3), weights=None), ("0.1", "end", 2), ("0.3", "0.3", 1)]
    graph, seeds = networkx.DiGraph() if directed else networkx.Graph(), ["0.3", "0.9", "1.2", "end"]
    graph.add_weighted_edges_from(sorted(edges, key=lambda edge: edge[2]))
    chosen = settings(chosen, measures="degree", graph__directed=directed, graph__self_loops=True)
    listed = spark.createDataFrame([(each,) for each in [*seeds, "0.3", "nobody"]], "msisdn string")
    found = table(cu.score(frame(spark, edges), chosen, seeds=listed).scores)
    exposure = networkx.pagerank(graph, chosen.iteration.damping, dict.fromkeys(seeds, 1), 5000, 1e-15)
    assert found["exposure"].to_dict() == pytest.approx(exposure, abs=1e-8, rel=0)
    weights = networkx.to_pandas_adjacency(graph)
    shares = (weights[seeds].sum(axis=1) / weights.sum(axis=1)).fillna(0)
    assert_same(found, pd.DataFrame({"seed_share": shares, "seed": shares.index.isin(seeds)}))
    assert "1 of the 5 ids of graph.seeds match nobody" in caplog.text


def test_it_is_no_choice_of_measures():
    with pytest.raises(cu.InputError, match=r"whenever graph\.seeds is set"):
        settings(measures="default,exposure")
    assert "exposure" not in settings(measures="all").measures
