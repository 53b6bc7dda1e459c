"""From named, weighted edges to a Network."""

import itertools

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from centrality_udfs.engines.budget import Budget
from centrality_udfs.engines.network import Network
from centrality_udfs.errors import InputError
from centrality_udfs.graph.network.switches import salted, switched
from centrality_udfs.runtime.spark.arrow import ArrowFrame
from centrality_udfs.runtime.spark.frames import one_row
from centrality_udfs.runtime.spark.workspace import Workspace
from centrality_udfs.settings.definitions import GraphSettings

_EXTREME = 1e100


def build_network(work: Workspace, arcs: ArrowFrame, settings: GraphSettings, people: DataFrame) -> Network:
    """`arcs` has three columns: the names of the two ends, and a finite weight from 0 up. Rows of one direction add up.

    `people` has a row for each `node`, with any flags.
    """
    nodes, size, salt = _with_ids(work, people)
    edges = work.checkpoint(switched(arcs, salt, settings))
    edge_count, lightest, heaviest = one_row(edges.agg(F.count("*"), F.min("weight"), F.max("weight")))
    if not edge_count:
        raise InputError(
            "the network has no edges: every weight is 0, a loop, or one-sided under graph.symmetrize=min; "
            "check the weights, ties.weight and the graph settings"
        )
    if not 1 / _EXTREME <= heaviest <= _EXTREME:
        raise InputError(
            f"the heaviest edge weighs {heaviest:.3g}, and sums of squares need it between {1 / _EXTREME:.0e} and "
            f"{_EXTREME:.0e}; multiply all weights by one factor, or set graph.binary=true"
        )
    budget = Budget.of(work.backend.memory(), settings, size, edge_count)
    return Network(nodes, edges, settings, size, edge_count, lightest, heaviest, budget)


def network_of_edges(work: Workspace, edges: DataFrame, settings: GraphSettings) -> Network:
    """From an edge list with src, dst and weight. Its nodes are the ends of its rows."""
    return build_network(work, ArrowFrame.of(edges, "src", "dst", "weight"), settings, ends_of(edges))


def ends_of(edges: DataFrame) -> DataFrame:
    """Each src and dst once, as `node`."""
    return edges.selectExpr("explode(array(src, dst)) as node").distinct()


def _with_ids(work: Workspace, people: DataFrame) -> tuple[DataFrame, int, int]:
    """The nodes, their number and the salt of their ids. An id is a hash, so it needs no join to reach the edges."""
    for salt in itertools.count():
        nodes = work.checkpoint(people.withColumn("id", F.xxhash64(*salted(F.col("node"), F.lit(salt), salt))))
        size, distinct = one_row(nodes.agg(F.count("*"), F.count_distinct("id")))
        if size == distinct:
            break
        work.release(nodes)
    return nodes, size, salt
