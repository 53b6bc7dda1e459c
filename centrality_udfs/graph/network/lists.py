"""Marks the subscribers and the seeds among a network's nodes."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from centrality_udfs.engines.network import Network, at_end
from centrality_udfs.errors import InputError
from centrality_udfs.runtime.progress import Work
from centrality_udfs.runtime.rows import Columns, Rows

COLUMNS = {"subscribers": "subscriber", "seeds": "seed"}
Matches = dict[str, dict[str, int]]


def with_lists(network: Network, lists: Mapping[str, Rows]) -> tuple[Network, Matches]:
    """Flags the nodes on the lists, and counts how many ids each has `listed`, and how many are `unmatched`."""
    nodes, matches = network.nodes, {}
    for name, column in COLUMNS.items():
        if name in lists:
            listed = lists[name].count()
            nodes = flagged(nodes, lists[name], column).checkpoint()
            matches[name] = {"listed": listed, "unmatched": listed - nodes.totals(**{column: "sum"})[column]}
    return replace(network, nodes=nodes), matches


def coverage(network: Network) -> dict[str, float | None]:
    """An operator sees all of its subscribers' ties, and of other people only the ties with a subscriber."""
    if "subscriber" not in network.nodes.columns:
        return {}

    def kinds(edge: Columns) -> dict[str, np.ndarray]:
        one_sided = edge["a"] != edge["b"]
        return {"one_sided": one_sided, "theirs": edge["weight"] * one_sided, "outside": ~(edge["a"] | edge["b"])}

    edges = at_end(at_end(network.edges, "src", network.nodes, a="subscriber"), "dst", network.nodes, b="subscriber")
    sums = edges.assign(kinds).totals(one_sided="sum", theirs="sum", outside="sum", weight="sum")
    return {
        "subscribers": network.nodes.totals(subscriber="sum")["subscriber"],
        "one_sided_edges": sums["one_sided"],
        "one_sided_weight_share": sums["theirs"] / sums["weight"],
        "outside_edges": sums["outside"],
    }


def check_matches(work: Work, matches: Matches, may_match_nobody: bool = False) -> None:
    for name, counts in matches.items():
        listed, unmatched = counts["listed"], counts["unmatched"]
        if unmatched == listed and not may_match_nobody:
            raise InputError(
                f"none of the {listed:,} ids of graph.{name} is in the network; write them as the records do, "
                "or set records.country"
            )
        if unmatched:
            work.warn(f"{unmatched:,} of the {listed:,} ids of graph.{name} match nobody in the network")


def flagged(nodes: Rows, people: Rows, column: str) -> Rows:
    """The nodes with a column that says whether they are among the people, who have each `node` once."""
    marks = people.select("node").assign(lambda _: {column: True})
    return nodes.join(marks, on="node").fill_null(**{column: False})
