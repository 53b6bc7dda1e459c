"""Marks the subscribers and the seeds among a network's nodes."""

from collections.abc import Container, Mapping
from dataclasses import replace

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from centrality_udfs.engines.network import Network, at_end
from centrality_udfs.errors import InputError
from centrality_udfs.runtime.spark.frames import one_row
from centrality_udfs.runtime.spark.workspace import Workspace

COLUMNS = {"subscribers": "subscriber", "seeds": "seed"}
Matches = dict[str, dict[str, int]]


def with_lists(
    work: Workspace,
    network: Network,
    lists: Mapping[str, DataFrame],
    may_match_nobody: bool = False,
    not_by_user: Container[str] = (),
) -> tuple[Network, Matches]:
    """`lists` have each `node` once. Also gives how many ids each has `listed`, and how many are `unmatched`."""
    nodes, matches = network.nodes, {}
    for name, column in ((name, column) for name, column in COLUMNS.items() if name in lists):
        marks = lists[name].select("node", F.lit(True).alias(column))
        nodes = work.checkpoint(nodes.join(marks, "node", "left").fillna(False, [column]))
        listed, found = marks.count(), nodes.filter(column).count()
        matches[name] = {"listed": listed, "unmatched": listed - found}
        if name in not_by_user:
            continue
        if not found and not may_match_nobody:
            raise InputError(
                f"none of the {listed:,} ids of graph.{name} is in the network; write them as the records do, "
                "or set records.country"
            )
        if found < listed:
            work.warn(f"{listed - found:,} of the {listed:,} ids of graph.{name} match nobody in the network")
    return replace(network, nodes=nodes), matches


def as_leader(rows: DataFrame) -> Column:
    """The name, for the first of a group. A group without a subscriber has no leader."""
    return F.when(F.col("subscriber"), F.col("node")) if "subscriber" in rows.columns else F.col("node")


def coverage(network: Network) -> dict[str, float | None]:
    """An operator sees all of its subscribers' ties, and of other people only those with a subscriber."""
    if "subscriber" not in network.nodes.columns:
        return {}
    ends = at_end(
        at_end(network.edges, "src", network.nodes, "subscriber", "a"), "dst", network.nodes, "subscriber", "b"
    )
    sums = ("count_if(a != b)", "sum(if(a != b, weight, 0d)) / sum(weight)", "count_if(not (a or b))")
    figures = ("one_sided_edges", "one_sided_weight_share", "outside_edges")
    found = dict(zip(figures, one_row(ends.selectExpr(*sums)), strict=True))
    return {"subscribers": network.nodes.filter("subscriber").count(), **found}
