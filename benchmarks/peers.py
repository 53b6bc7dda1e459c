"""What a user would otherwise run. Loading the graph is not timed, except in `script`."""

import multiprocessing
import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse

from benchmarks.harness import THREADS

# The bare arithmetic of the default ties, in SQL that Spark and DuckDB both take. `calls` has seconds in t.
TIES_SQL = """
with decayed as (
    select least(caller, callee) as a, greatest(caller, callee) as b, duration,
           pow(0.95e0, ((select max(t) from calls) - t) / 86400e0) as w
    from calls
), pairs as (
    select a, b, sum(w) as f, sum(w * duration) as d from decayed group by a, b having sum(w) >= 1e-6
), sides as (
    select a as src, b as dst, f, d from pairs union all select b, a, f, d from pairs
), factors as (
    select src, dst, f, d,
           f / (sum(f) over (partition by src) - f + 5) as ff,
           d / (sum(d) over (partition by src) - d + 5 * (select sum(d) / sum(f) from pairs)) as cf
    from sides
)
select *, (ff + cf) / (1 + ff + cf) as strength from factors
"""


def _networkit_graph(src: Any, dst: Any, weight: Any) -> Any:
    import networkit

    networkit.setNumberOfThreads(THREADS)
    networkit.setSeed(0, True)
    ends = (np.asarray(src, np.uint64), np.asarray(dst, np.uint64))
    size = int(max(ends[0].max(), ends[1].max())) + 1
    return networkit.GraphFromCoo((np.array(weight), ends), n=size, weighted=True)


def networkit_betweenness(path: Path, pivots: int) -> tuple[float, np.ndarray]:
    import networkit

    edges = pd.read_parquet(path)
    graph = _networkit_graph(edges["src"], edges["dst"], edges["weight"] ** -0.5)
    began = time.monotonic()
    scores = networkit.centrality.EstimateBetweenness(graph, pivots, False, True).run().scores()
    return time.monotonic() - began, np.array(scores) / 2  # it counts each pair twice


def in_equal_time(costs: scipy.sparse.csr_matrix, seconds: float) -> tuple[float, pd.DataFrame]:
    """NetworKit's betweenness and closeness on a connected graph, each from as many pivots as fit the time."""
    import networkit

    cells, began = scipy.sparse.triu(costs).tocoo(), time.monotonic()
    graph = _networkit_graph(cells.row, cells.col, cells.data)

    def betweenness(pivots: int) -> np.ndarray:
        return np.array(networkit.centrality.EstimateBetweenness(graph, pivots, False, True).run().scores()) / 2

    scores = {}
    for name, estimate in (("betweenness", betweenness), ("closeness", partial(_networkit_closeness, graph))):
        pivots, taken = 2 * THREADS, 0.0
        while taken < seconds / 10:
            pivots, start = 2 * pivots, time.monotonic()
            estimate(pivots)
            taken = time.monotonic() - start
        pivots = min(int(pivots * seconds / taken), costs.shape[0])
        print(f"  {name} from {pivots} pivots", flush=True)
        scores[name] = estimate(pivots)
    return time.monotonic() - began, pd.DataFrame(scores)


def igraph_betweenness(path: Path, pivots: int) -> tuple[float, np.ndarray]:
    """igraph has one thread, so the pivots are shared among as many forked processes as we have threads."""
    import igraph

    edges = pd.read_parquet(path)
    graph = igraph.Graph(edges=edges[["src", "dst"]].to_numpy())
    costs = (edges["weight"] ** -0.5).tolist()
    sources = np.random.default_rng(0).choice(graph.vcount(), pivots, replace=False)
    context = multiprocessing.get_context("fork")
    results = context.Queue()

    def share(mine: np.ndarray) -> None:
        results.put(np.array(graph.betweenness(weights=costs, sources=mine.tolist())))

    began = time.monotonic()
    for mine in np.array_split(sources, THREADS):
        context.Process(target=share, args=(mine,)).start()
    scores = sum(results.get() for _ in range(THREADS))
    return time.monotonic() - began, scores * graph.vcount() / pivots


def _duckdb(path: Path) -> Any:
    import duckdb

    database = duckdb.connect(config={"threads": THREADS})
    database.execute("set enable_progress_bar = false")
    types = {"caller": "varchar", "callee": "varchar", "start": "timestamp", "duration": "double"}
    database.read_csv(str(path), dtype=types).select("*, epoch(start) as t").to_table("calls")
    return database


def duckdb_ties(path: Path, out: Path) -> tuple[float, None]:
    began = time.monotonic()
    _duckdb(path).sql(TIES_SQL).write_parquet(str(out))
    return time.monotonic() - began, None


def script(path: Path, pivots: int) -> tuple[float, pd.DataFrame]:
    """DuckDB for the ties, then NetworKit for communities, closeness and betweenness."""
    import networkit

    marks = {"": time.monotonic()}
    pairs = f"select least(src, dst) as a, greatest(src, dst) as b, max(strength) as w from ({TIES_SQL}) group by all"
    edges = _duckdb(path).sql(pairs).df()
    codes, names = pd.factorize(pd.concat([edges["a"], edges["b"]]))
    ends = codes[: len(edges)], codes[len(edges) :]
    marks["ties"] = time.monotonic()
    networkit.community.PLM(_networkit_graph(*ends, edges["w"])).run()
    marks["communities"] = time.monotonic()
    costs = _networkit_graph(*ends, edges["w"] ** -0.5)
    between = networkit.centrality.EstimateBetweenness(costs, pivots, False, True).run().scores()
    marks["betweenness"] = time.monotonic()
    scores = {"betweenness": np.array(between) / 2, "closeness": _networkit_closeness(costs, pivots)}
    marks["closeness"] = time.monotonic()
    print("the script's seconds:", pd.Series(marks).diff().dropna().round(1).to_dict(), flush=True)
    return marks["closeness"] - marks[""], pd.DataFrame(scores, index=names)


def _networkit_closeness(costs: Any, pivots: int) -> np.ndarray:
    """From searches on all threads. NetworKit's own ApproxCloseness keeps to one and takes far longer."""
    import networkit

    size = costs.numberOfNodes()
    reach, total = np.zeros(size), np.zeros(size)
    sources = np.random.default_rng(0).choice(size, pivots, replace=False)
    for some in np.array_split(sources, -(-pivots // (16 * THREADS))):
        distances = networkit.distance.SPSP(costs, some.tolist()).run().getDistances(asarray=True)
        reached = distances < np.finfo(float).max
        reach += reached.sum(axis=0)
        total += distances.sum(axis=0, where=reached)
    return np.divide(reach**2 / pivots, total, out=np.zeros(size), where=total > 0)
