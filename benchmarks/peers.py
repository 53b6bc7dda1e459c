"""What a user would otherwise run: DuckDB for the ties, and a graph library for the scores."""

import json
import os
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import pandas as pd
import scipy.sparse

from benchmarks.harness import THREADS, WORK
from benchmarks.library_contender import networkit_betweenness, networkit_closeness, networkit_graph

# The bare arithmetic of the default ties, in SQL. `calls` has seconds in t.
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


def contender(name: str, measure: str, path: Path, pivots: int) -> dict[str, float]:
    """One library's seconds, memory and figure to check, from a process of its own that cannot find Java."""
    env = os.environ | {"PATH": "", "JAVA_HOME": os.devnull, "OMP_NUM_THREADS": str(THREADS)}
    arguments = [_python_of(name), Path(__file__).with_name("library_contender.py"), name, measure, path, str(pivots)]
    return json.loads(subprocess.run(arguments, env=env, check=True, stdout=subprocess.PIPE).stdout)


def _python_of(name: str) -> Path:
    """PyPI does not have graph-tool, and Icebug takes NetworKit's name. So each gets an environment of its own."""
    if name not in ("graph-tool", "Icebug"):
        return Path(sys.executable)
    python = WORK / name / "bin/python"
    if not python.exists():
        packages = ["python=3.11", "pandas", "pyarrow", "graph-tool-base" if name == "graph-tool" else "pip"]
        subprocess.run(["micromamba", "create", "-qy", "-p", WORK / name, "-c", "conda-forge", *packages], check=True)
        if name == "Icebug":
            subprocess.run([python, "-m", "pip", "install", "-q", "icebug"], check=True)
    return python


def in_equal_time(costs: scipy.sparse.csr_matrix, seconds: float) -> tuple[float, pd.DataFrame]:
    """NetworKit's betweenness and closeness on a connected graph, each from as many pivots as fit the time."""
    cells, began = scipy.sparse.triu(costs).tocoo(), time.monotonic()
    graph = networkit_graph(cells.row, cells.col, cells.data)
    scores = {}
    for name, function in (("betweenness", networkit_betweenness), ("closeness", networkit_closeness)):
        estimate, pivots, taken = partial(function, graph), 2 * THREADS, 0.0
        while taken < seconds / 10:
            pivots, start = 2 * pivots, time.monotonic()
            estimate(pivots)
            taken = time.monotonic() - start
        pivots = min(int(pivots * seconds / taken), costs.shape[0])
        print(f"  {name} from {pivots} pivots", flush=True)
        scores[name] = estimate(pivots)
    return time.monotonic() - began, pd.DataFrame(scores)


def duckdb_ties(path: Path, out: Path) -> tuple[float, None]:
    import duckdb

    began = time.monotonic()
    database = duckdb.connect(config={"threads": THREADS})
    database.execute("set enable_progress_bar = false")
    types = {"caller": "varchar", "callee": "varchar", "start": "timestamp", "duration": "double"}
    database.read_csv(str(path), dtype=types).select("*, epoch(start) as t").to_table("calls")
    database.sql(TIES_SQL).write_parquet(str(out))
    return time.monotonic() - began, None
