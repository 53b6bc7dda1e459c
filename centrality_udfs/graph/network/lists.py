"""Marks the subscribers and the seeds among a network's nodes."""

from collections.abc import Mapping
from dataclasses import replace

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from centrality_udfs.engines.network import Network, at_end
from centrality_udfs.errors import InputError
from centrality_udfs.runtime.spark.frames import one_row
from centrality_udfs.runtime.spark.workspace import Workspace

COLUMNS = {"subscribers": "subscriber", "seeds": "seed"}
Matches = dict[str, dict[str, int]]


def with_lists(work: Workspace, network: Network, lists: Mapping[str, DataFrame]) -> tuple[Network, Matches]:
    """Flags the nodes on the lists, and counts how many ids each has `listed`, and how many are `unmatched`."""
    nodes, matches = network.nodes, {}
    for name, column in COLUMNS.items():
        if name in lists:
            marks = lists[name].select("node", F.lit(True).alias(column))
            nodes = work.checkpoint(nodes.join(marks, "node", "left").fillna(False, [column]))
            listed = marks.count()
            matches[name] = {"listed": listed, "unmatched": listed - nodes.filter(column).count()}
    return replace(network, nodes=nodes), matches


def as_leader(rows: DataFrame) -> Column:
    """The name, for the first of a group. A group without a subscriber has no leader."""
    return F.when(F.col("subscriber"), F.col("node")) if "subscriber" in rows.columns else F.col("node")


def coverage(network: Network) -> dict[str, float | None]:
    """An operator sees all of its subscribers' ties, and of other people only the ties with a subscriber."""
    if "subscriber" not in network.nodes.columns:
        return {}
    edges = at_end(network.edges, "src", network.nodes, "subscriber", "a")
    edges = at_end(edges, "dst", network.nodes, "subscriber", "b")
    figures = edges.selectExpr(
        "count_if(a != b) as one_sided_edges",
        "sum(if(a != b, weight, 0d)) / sum(weight) as one_sided_weight_share",
        "count_if(not (a or b)) as outside_edges",
    )
    return {"subscribers": network.nodes.filter("subscriber").count(), **one_row(figures).asDict()}


def check_matches(work: Workspace, matches: Matches, may_match_nobody: bool = False) -> None:
    for name, counts in matches.items():
        listed, unmatched = counts["listed"], counts["unmatched"]
        if unmatched == listed and not may_match_nobody:
            raise InputError(
                f"none of the {listed:,} ids of graph.{name} is in the network; write them as the records do, "
                "or set records.country"
            )
        if unmatched:
            work.warn(f"{unmatched:,} of the {listed:,} ids of graph.{name} match nobody in the network")
