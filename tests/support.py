"""What the tests share: public data, settings, and small graphs as DataFrames."""

import os
import random
import re
import shlex
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import pyarrow.parquet
import pytest

import centrality_udfs as cu
from centrality_udfs.engines import budget
from centrality_udfs.engines.executors import OnSpark
from centrality_udfs.engines.runner import InProcess
from centrality_udfs.folder import queries
from centrality_udfs.graph.context import Context
from centrality_udfs.graph.network.build import network_of_edges
from centrality_udfs.graph.network.lists import with_lists
from centrality_udfs.graph.scoring import score
from centrality_udfs.ingest.accounting import Tally
from centrality_udfs.ingest.detect import inspect
from centrality_udfs.ingest.lists.opening import read_text_list
from centrality_udfs.ingest.sniffing.country import with_country
from centrality_udfs.ingest.sniffing.preview import preview
from centrality_udfs.runtime.progress import Work
from centrality_udfs.runtime.rows import LocalRows
from centrality_udfs.runtime.spark.resources import Memory

ROOT = Path(__file__).resolve().parents[1]
SHARED = Path(os.environ.get("CENTRALITY_SHARED", ROOT.parent / "shared"))
PATH_MEASURES = ["closeness", "harmonic", "ewc", "betweenness"]
QUICK = {"measures": "degree", "store.report": False}
DAY, START = 86400, 1_704_067_200


def shared(name):
    if not (SHARED / name).exists():
        pytest.skip(f"{name} is public data kept outside the repository; set CENTRALITY_SHARED to its folder")
    return SHARED / name


def settings(*groups, **values):
    """settings(ties__beta=1) sets ties.beta."""
    merged = {key: value for group in groups for key, value in group.items()}
    return cu.load_settings(overrides=merged | {key.replace("__", "."): value for key, value in values.items()})


def flags(*groups):
    return [part for group in groups for key, value in group.items() for part in ("--set", f"{key}={value}")]


def edge_table(edges):
    return pd.DataFrame([(str(a), str(b), float(w)) for a, b, w in edges], columns=["src", "dst", "weight"])


def frame(spark, edges):
    return spark.createDataFrame(edge_table(edges)).coalesce(1)


def context_of(work, edges, **values):
    chosen = settings(**values)
    return Context(network_of_edges(OnSpark(work), work.rows(frame(work.spark, edges)), chosen.graph), chosen)


def in_process(edges, chosen, **tables):
    """The context of a graph, without Spark. The tables are the assignment and the lists, as pandas has them."""
    rows = {
        name: LocalRows(pyarrow.table(dict(each))) for name, each in (tables | {"edges": edge_table(edges)}).items()
    }
    network = network_of_edges(InProcess(Work(), 2, Memory(8192)), rows["edges"], chosen.graph)
    return Context(with_lists(network, rows)[0], chosen, rows.get("assignment"))


def scored(edges, chosen, **tables):
    """What `cu.score` gives, as pandas tables and without Spark."""
    found = {name: rows.table().to_pandas() for name, rows in score(in_process(edges, chosen, **tables)).tables.items()}
    return cu.Result(found["scores"], found["communities"], found["network"], found)


def local_scores(edges, **values):
    return table(scored(edges, settings(**values)).scores)


def scores(spark, edges, **values):
    return table(cu.score(frame(spark, edges), settings(**values)).scores)


def table(rows, key="node"):
    return (rows if isinstance(rows, pd.DataFrame) else rows.toPandas()).set_index(key).sort_index()


def figures(result):
    return table(result.network, "name")["value"].to_dict()


class Parsed(NamedTuple):
    rows: list
    counts: dict
    warnings: list
    rejects: list


def parsed(path, values=(), edges=False):
    """The used records of one file, without Spark."""
    chosen = settings(dict(values))
    inputs = inspect(path, None, chosen.records, edges)
    groups = preview(inputs.sources, None, with_country(chosen, inputs), edges)
    records = pyarrow.concat_tables([each.cast(groups[0][1].schema) for _, each, _ in groups])
    tally = Tally(records)
    rows = records.to_pylist()
    return Parsed(
        [row for row in rows if row["fate"] == "used"],
        tally.counts(),
        [*(each for group, *_ in groups for source in group for each in source.warnings), *tally.warnings()],
        [row for row in rows if row["fate"] == "rejected"],
    )


def read_ids(path):
    return read_text_list(str(path), None)["node"]


def advice(error):
    return dict(each.split("=", 1) for each in shlex.split(str(error).split(" add: ")[-1]) if each != "--set")


def day_of_calls(day, count=12):
    rng = random.Random(day)
    return [
        (*(f"0555{n}" for n in rng.sample(range(9), 2)), START + day * DAY + rng.randrange(DAY), rng.randrange(200))
        for _ in range(count)
    ]


def save(path, calls):
    path.parent.mkdir(parents=True, exist_ok=True)
    pd.DataFrame(calls, columns=["caller", "callee", "start", "duration"]).to_csv(path, index=False)
    return path


def files_holding(pattern, *folders):
    """Those in which any byte, or any cell once Parquet is decoded, matches."""
    found = []
    for path in (path for folder in folders for path in Path(folder).rglob("*") if path.is_file()):
        text = f"{path.name} {path.read_bytes().decode(errors='replace')}"
        if path.suffix == ".parquet":
            text += repr(pyarrow.parquet.read_table(path).to_pylist())
        found += [path] if re.search(pattern, text) else []
    return found


def bytes_in(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def stored(run, name):
    return queries.top(run, name, None, None).to_pandas()


def stored_ties(run):
    return stored(run, "ties").set_index(["src", "dst"]).sort_index()


def edge_list(name):
    rows = pd.read_csv(shared(name), dtype=str)
    return list(rows.itertuples(index=False, name=None))


def a_fifth(edges):
    """Of the graph, for `graph.memory_mb`."""
    return budget.graph_bytes(len({end for edge in edges for end in edge[:2]}), len(edges)) / 5 / 2**20


def random_edges(seed, sizes=(9, 6, 3, 2), weights=(1, 2, 3, 6), density=2.0, prefix=""):
    """Several components, with few different weights so that many costs tie."""
    rng, edges = random.Random(seed), {}
    for part, size in enumerate(sizes):
        pairs = [(node, rng.randrange(node)) for node in range(1, size)]
        pairs += [tuple(rng.sample(range(size), 2)) for _ in range(int((density - 1) * size))]
        for pair in pairs:
            a, b = rng.sample(pair, 2)
            edges[f"{prefix}{part}.{a}", f"{prefix}{part}.{b}"] = (
                rng.choice(weights) if weights else rng.lognormvariate(0, 1)
            )
    return [(a, b, weight) for (a, b), weight in edges.items()]


def assert_same(actual, expected, tolerance=1e-9):
    assert sorted(actual.index) == sorted(expected.index)
    actual = actual.loc[expected.index, list(expected.columns)]
    pd.testing.assert_frame_equal(
        actual, expected, rtol=tolerance, atol=1e-12, check_dtype=False, check_names=False, check_index_type=False
    )


def command(*arguments, python=sys.executable, check=True, **options):
    """The command in a process of its own."""
    done = subprocess.run(
        [str(python), "-m", "centrality_udfs", *map(str, arguments)],
        capture_output=True,
        text=True,
        env=clean_environment(),
        **options,
    )
    assert not check or done.returncode == 0, done.stderr[-3000:]
    return done


def clean_environment(**more):
    """Without what this process's own Spark session has put there."""
    return {key: value for key, value in os.environ.items() if not key.startswith(("PYSPARK_", "SPARK_"))} | more
