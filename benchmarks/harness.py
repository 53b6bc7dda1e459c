"""Runs each contender in a process of its own, and measures its time and its memory."""

import multiprocessing
import os
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, wait
from contextlib import suppress
from pathlib import Path
from random import Random
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import psutil

from centrality_udfs.ingest.synthetic.calls import generate, planted_graph
from centrality_udfs.runtime.spark.resources import machine_cores as cores

WORK = Path(__file__).parent / "work"
SHARED = Path(os.environ.get("CENTRALITY_SHARED", Path(__file__).parents[2] / "shared"))
THREADS = cores()


class Measured(NamedTuple):
    seconds: float
    peak_gb: float
    answer: Any


def measure(name: str, contender: Callable[..., tuple[float, Any]], *arguments: Any) -> Measured:
    """`contender` times itself, and returns its seconds and its answer. Memory is the resident size
    of all its processes together (the JVM and the Python workers too), looked at every second."""
    peak = 0
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        future = pool.submit(contender, *arguments)
        while not wait([future], timeout=1).done:
            peak = max(peak, resident_bytes(psutil.Process().children(recursive=True)))
        seconds, answer = future.result()
    time.sleep(2)  # its JVM is still shutting down
    print(f"{name:58} {seconds:8.1f} s {peak / 1e9:6.2f} GB", flush=True)
    return Measured(seconds, peak / 1e9, answer)


def resident_bytes(processes: list[psutil.Process]) -> int:
    total = 0
    for process in processes:
        with suppress(psutil.Error):
            total += process.memory_info().rss
    return total


def agree(what: str, figure: float, least: float) -> None:
    print(f"{what}: {figure:.4f}")
    if not figure >= least:
        raise SystemExit(f"the answers differ: {what} is below {least}")


def agree_in_total(name: str, peer: str, ours: float, theirs: float) -> None:
    """Each draws its own pivots, so they can only agree within sampling error."""
    share = min(ours, theirs) / max(ours, theirs)
    agree(f"total {name}, the smaller of ours and {peer}'s over the larger", share, 0.95)


def graph_file(nodes: int, edges_per_node: float = 5.6) -> Path:
    """The ties of `centrality generate` in random order. Repeated pairs are dropped, which leaves about 5 a node."""
    path = WORK / f"graph-{nodes}.parquet"
    if not path.exists():
        WORK.mkdir(exist_ok=True)
        random = np.random.default_rng(0)
        graph, name = planted_graph(nodes, int(nodes * edges_per_node), random), random.permutation(nodes)
        edges = pd.DataFrame({"src": name[graph.src], "dst": name[graph.dst], "weight": graph.weight})
        edges.sample(frac=1, random_state=0).to_parquet(path, index=False, row_group_size=1 << 18)
    return path


def calls_file(people: int) -> Path:
    path = WORK / f"calls-{people}.csv"
    if not path.exists():
        generate(people, 10 * people, 0, str(path))
    return path


def hubs_file(nodes: int) -> Path:
    """Preferential attachment that favours the hubs more than in proportion, with log-normal weights."""
    import igraph

    path = WORK / f"hubs-{nodes}.parquet"
    if not path.exists():
        WORK.mkdir(exist_ok=True)
        igraph.set_random_number_generator(Random(0))
        random = np.random.default_rng(0)
        graph = igraph.Graph.Barabasi(nodes, random.geometric(0.25, nodes).tolist(), outpref=True, power=1.1)
        edges = graph.get_edge_dataframe().set_axis(["src", "dst"], axis=1)
        edges.assign(weight=random.lognormal(0, 1, len(edges))).to_parquet(path, index=False)
    return path
