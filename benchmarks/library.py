"""The library's functions against the single-machine libraries, and by group against applyInPandas."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import centrality_udfs as cu
from benchmarks.harness import SHARED, WORK, agree, graph_file, hubs_file
from benchmarks.peers import contender

_PEERS = {
    "betweenness": ["graph-tool"],
    "closeness": ["graph-tool", "NetworKit"],
    "pagerank": ["graph-tool", "NetworKit", "igraph"],
    "communities": ["NetworKit", "igraph"],
}


def against_the_peers(scale: float) -> None:
    """Each contender starts from the same pandas table, in a process of its own that cannot find Java."""
    large = graph_file(int(300_000 * scale))
    for name, path, pivots in (("condmat", _condmat(), 0), (large.stem, large, 256)):
        for measure, peers in _PEERS.items():
            if not pivots and measure in ("pagerank", "communities"):
                continue
            ours = contender("ours", measure, path, pivots)
            for peer in [
                "ours",
                *(peer for peer in peers if not pivots or (peer, measure) != ("graph-tool", "closeness")),
            ]:
                found = ours if peer == "ours" else contender(peer, measure, path, pivots)
                figures = f"{found['seconds']:7.2f} s {found['seconds'] / ours['seconds']:5.1f} times ours"
                print(
                    f"{name:14}{measure:13}{peer:11}{figures} {found['mb']:6.0f} MB  {found['check']:.6g}", flush=True
                )
                share = min(found["check"], ours["check"]) / max(found["check"], ours["check"])
                if share < (0.95 if pivots else 1 - 1e-4):
                    agree(f"the check of {measure}, the smaller over the larger", share, 1)


def _condmat() -> Path:
    path = WORK / "condmat.parquet"
    edges = pd.read_csv(SHARED / "data/condmat/edges.csv.gz").set_axis(["src", "dst", "weight"], axis=1)
    ends = pd.factorize(edges[["src", "dst"]].to_numpy().ravel())[0].reshape(-1, 2)
    edges.assign(src=ends.min(axis=1), dst=ends.max(axis=1)).drop_duplicates(["src", "dst"]).to_parquet(path)
    return path


def of_many_groups(scale: float) -> None:
    from centrality_udfs.runtime.spark import session

    groups, random = int(10_000 * scale), np.random.default_rng(0)
    src, step = random.integers(100, size=groups * 200), random.integers(1, 100, groups * 200)
    ends = {"src": np.minimum(src, (src + step) % 100), "dst": np.maximum(src, (src + step) % 100)}
    edges = pd.DataFrame({"g": np.arange(len(src)) // 200, **ends, "weight": random.lognormal(0, 1, len(src))})
    WORK.mkdir(exist_ok=True)
    edges.sample(frac=1, random_state=0).to_parquet(WORK / "groups.parquet", row_group_size=1 << 18)
    spark = session.start(cu.load_settings().spark, input_bytes=edges.memory_usage().sum())
    whole = spark.read.parquet(str(WORK / "groups.parquet")).select(*edges)
    cu.register(spark)

    def contenders(frame):
        frame.filter("g % 10 = 0").createOrReplaceTempView("edges")
        with_igraph = frame.groupBy("g").applyInPandas
        return {
            "betweenness": lambda: cu.betweenness(frame, by="g"),
            "betweenness by igraph": lambda: with_igraph(_igraph_betweenness, "g long, node long, value double"),
            "a tenth in SQL": lambda: spark.sql("SELECT * FROM centrality(TABLE(edges), 'betweenness', by => 'g')"),
            "communities of a tenth": lambda: cu.communities(frame.filter("g % 10 = 0"), by="g"),
            "the same by igraph": lambda: (
                frame.filter("g % 10 = 0").groupBy("g").applyInPandas(_igraph_leiden, "g long, node long, value long")
            ),
        }

    for compute in contenders(whole.filter("g < 500")).values():  # so that the workers have loaded their libraries
        compute().limit(1).collect()
    for name, compute in contenders(whole).items():
        began, result = time.monotonic(), compute()
        [(rows, total)] = result.selectExpr("count(*)", f"sum({result.columns[2]})").collect()
        print(f"{name:24}{time.monotonic() - began:7.1f} s, {rows:,} rows that add up to {total:,.0f}", flush=True)


def _as_igraph(edges: pd.DataFrame) -> tuple:
    import igraph

    names, ends = np.unique(edges[["src", "dst"]].to_numpy(), return_inverse=True)
    graph = igraph.Graph(len(names), ends.reshape(-1, 2).tolist(), edge_attrs={"weight": edges["weight"].tolist()})
    return names, graph.simplify(combine_edges="sum")


def _igraph_betweenness(key: tuple, edges: pd.DataFrame) -> pd.DataFrame:
    names, graph = _as_igraph(edges)
    lengths = (np.array(graph.es["weight"]) ** -0.5).tolist()
    return pd.DataFrame({"g": key[0], "node": names, "value": graph.betweenness(weights=lengths)})


def _igraph_leiden(key: tuple, edges: pd.DataFrame) -> pd.DataFrame:
    names, graph = _as_igraph(edges)
    return pd.DataFrame(
        {"g": key[0], "node": names, "value": graph.community_leiden("modularity", "weight").membership}
    )


def of_small_calls(_: float) -> None:
    random = np.random.default_rng(0)
    edges = pd.DataFrame({"src": random.integers(50, size=100), "dst": random.integers(50, size=100)})
    edges["weight"] = random.lognormal(0, 1, 100)
    for name in ("degree", "closeness", "ewc", "betweenness", "edge_betweenness", "pagerank", "communities", "pcc"):
        seconds = []
        for _ in range(21):
            began = time.perf_counter()
            getattr(cu, name)(edges)
            seconds.append(time.perf_counter() - began)
        print(f"{name:18}{1000 * np.median(seconds):6.1f} ms", flush=True)
    script = "import pandas, centrality_udfs as cu; cu.betweenness(pandas.DataFrame({'src': [1, 2], 'dst': [2, 3]}))"
    with tempfile.TemporaryDirectory() as cache:
        for what in ("a first process, which compiles", "a later process"):
            began = time.monotonic()
            subprocess.run([sys.executable, "-c", script], env=os.environ | {"NUMBA_CACHE_DIR": cache}, check=True)
            print(f"{what}: {time.monotonic() - began:.1f} s", flush=True)


def of_edge_estimates(scale: float) -> None:
    sampled, exact = (cu.load_settings(overrides={"paths.exact_below": size}) for size in (0, 10**6))
    for path, directed in ((_condmat(), False), (hubs_file(int(10_000 * scale)), False), (graph_file(10_000), True)):
        edges = pd.read_parquet(path)
        truth = cu.edge_betweenness(edges, directed=directed, settings=exact)["edge_betweenness"]
        top, figures = truth.nlargest(100).index, []
        for seed in range(5):
            found = cu.edge_betweenness(edges, directed=directed, seed=seed, settings=sampled)
            value, error = found["edge_betweenness"], found["edge_betweenness_se"]
            off, covered = (value - truth).abs() / truth, (value - truth).abs() <= 1.96 * error
            named = top.isin(value.nlargest(100).index).mean()
            figures.append(
                [named, off[top].mean(), off[error > 0].median(), covered[top].mean(), covered[error > 0].mean()]
            )
        names = ["of the top 100 found", "top off by", "median off by", "top covered", "all covered"]
        print(path.stem, dict(zip(names, (100 * np.mean(figures, axis=0)).round(1).tolist(), strict=True)), flush=True)
