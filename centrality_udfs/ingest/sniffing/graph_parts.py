"""What the readers of graph files give."""

from collections.abc import Hashable, Mapping
from typing import Any

Edge = tuple[Hashable, Hashable, Any, bool]  # its ends, its weight, and whether it is undirected
Graph = tuple[dict[Hashable, Any], list[Edge]]  # each node's label, and the edges
_WEIGHTS = ("weight", "value", "strength", "count", "w")
_LABELS = ("name", "label", "Label")


def with_attributes(nodes: Mapping[Hashable, Mapping[str, Any]], edges: list[Edge]) -> Graph:
    """From nodes and edges that have all their attributes in the place of a label and a weight."""
    keys = sorted({key for _, _, data, _ in edges for key in data})
    weight = next((key for name in _WEIGHTS for key in keys if key.lower() == name), None)
    labels = {
        node: next((data[key] for key in _LABELS if data.get(key) not in (None, "")), node)
        for node, data in nodes.items()
    }
    return labels, [(src, dst, data.get(weight, 1), undirected) for src, dst, data, undirected in edges]
