"""From a stored run to its graph. Whatever needs the graph of an earlier run gets it here."""

import math
from dataclasses import replace

import pandas as pd
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from centrality_udfs.engines.choice import runner_for
from centrality_udfs.engines.network import Cost, Network
from centrality_udfs.folder import queries
from centrality_udfs.folder.run import Run
from centrality_udfs.graph.communities.ids import TABLE_OF
from centrality_udfs.graph.network.build import Recipe, build_network, switch
from centrality_udfs.graph.ties.build import Arcs
from centrality_udfs.runtime.rows import LocalRows, Rows
from centrality_udfs.runtime.spark.workspace import Workspace
from centrality_udfs.settings import Settings


class StoredGraph:
    """`table` is the run's table that holds the graph, and `arcs` says which rows count and what they weigh.

    For ties, `weight` can name another column than the run's own setting `ties.weight`.
    """

    def __init__(self, run: Run, weight: str = "") -> None:
        self.run, self.settings = run, run.settings.graph
        if "ties" in run.tables:
            directed = self.settings.directed and run.info.arcs_follow_calls
            self.table, self.arcs = "ties", Arcs.of(weight or run.settings.ties.weight, directed)
        else:
            self.table, self.arcs = "edges", Arcs("weight")

    @property
    def columns(self) -> list[str]:
        """Those of the table that make the edges."""
        return ["src", "dst", *self.arcs.columns]

    def cost(self, weights: pd.Series) -> pd.Series:
        """The costs of edges of these weights. A complement is taken from the heaviest edge of the whole graph."""
        heaviest = math.nan
        if self.settings.cost == "complement":
            heaviest = self.named_edges(queries.top(self.run, self.table, None, None, None, self.columns))[
                "weight"
            ].max()
        return Cost(self.settings.cost, self.settings.alpha, heaviest)(weights)

    def network(self, work: Workspace, settings: Settings, people: DataFrame, part: bool = False) -> Network:
        """The graph for the engines. Its nodes are `people`: all rows of the scores, or only some if it is a `part`."""
        rows = self.run.table(self.table)
        if part:
            rows = between(rows, people.select("node"))
        recipe = Recipe(
            self.arcs.in_table, lambda some: some.select(["src"])[:0], lambda rows: rows.take(work.rows(people))
        )
        stored = work.rows(rows).select(*self.columns)
        return build_network(runner_for(work, rows, settings), stored, recipe, settings.graph)

    def rows(self) -> DataFrame:
        """The stored rows that make an edge, with all their columns, on Spark."""
        rows = self.arcs.among(self.run.table(self.table)).filter(F.col(self.arcs.weight) > 0)
        if self.settings.symmetrize == "min" and not self.settings.directed:
            rows = rows.join(rows.selectExpr("dst as src", "src as dst"), ["src", "dst"], "left_semi")
        return rows

    def edges(self, rows: pa.Table, *, undirected: bool = False, loops: bool = False) -> pd.DataFrame:
        """Without Spark: src, dst and weight, from all stored rows of some pairs. Their ends are numbers here.

        If a directed graph is asked for as `undirected`, a pair has the weight of its stronger direction.
        """
        settings = replace(self.settings, self_loops=loops)
        if undirected and settings.directed:
            settings = replace(settings, directed=False, symmetrize="max")
        return switch(settings, self.arcs.in_table(rows)).to_pandas()

    def named_edges(self, rows: pa.Table) -> pd.DataFrame:
        """Like `edges`, for rows whose ends are ids. The result is sorted by them."""
        names = pd.Index(sorted({*rows["src"].to_pylist(), *rows["dst"].to_pylist()}), dtype=object)
        places = {end: names.get_indexer(rows[end].to_pylist()) for end in ("src", "dst")}
        numbered = pa.table(places | {name: rows[name] for name in self.arcs.columns})
        edges = self.edges(numbered, loops=self.settings.self_loops).sort_values(["src", "dst"])
        return edges.assign(src=names[edges["src"]], dst=names[edges["dst"]])


def between(rows: DataFrame, people: DataFrame) -> DataFrame:
    """The rows whose src and dst are both in the one column of `people`."""
    for end in ("src", "dst"):
        rows = rows.join(people.toDF(end), end, "left_semi")
    return rows


def group_tables(work: Workspace | None, run: Run) -> dict[str, Rows]:
    """What `group_changes` needs of a run: on Spark, or without `work` in this process."""

    def rows(name: str, *columns: str) -> Rows:
        if work is None:
            return LocalRows(queries.top(run, name, None, None, None, list(columns) or None))
        return work.rows(run.table(name).select(*columns or "*"))

    kinds = list(run.highest_ids())
    return {TABLE_OF[kind]: rows(TABLE_OF[kind]) for kind in kinds} | {"scores": rows("scores", "node", *kinds)}
