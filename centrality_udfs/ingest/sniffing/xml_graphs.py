"""GraphML and GEXF. NetworkX reads neither a direction on each edge, nor nested graphs, nor all defaults."""

from collections.abc import Hashable, Iterator, Mapping
from typing import Any
from xml.etree.ElementTree import Element

from centrality_udfs.errors import InputError
from centrality_udfs.ingest.sniffing.text_graphs import Edge, Graph

_WEIGHTS = ("weight", "value", "strength", "count", "w")
_LABELS = ("name", "label", "Label")


def graphml(path: str, content: bytes) -> Graph:
    root = _parsed(content)
    if root.find(".//hyperedge") is not None:
        raise InputError(f"{path} has edges among more than two nodes; export it with an edge for each pair")
    keys = {key.get("id"): key for key in root.iter("key")}
    titles = {name: key.get("attr.name", name) for name, key in keys.items()}

    def values(element: Element) -> dict[str, str]:
        own = {each.get("key"): each for each in element.findall("data")}
        fitting = [name for name, key in keys.items() if key.get("for", "all") in ("all", element.tag)]
        defaults = {name: keys[name].find("default") for name in fitting}
        named = {titles.get(name, name): data for name, data in (defaults | own).items()}
        drawn = [label for data in own.values() for label in data.findall(".//NodeLabel")]  # by yEd
        found = {name: _text(data) for name, data in named.items() if name and _text(data)}
        return {"label": _text(drawn[0])} | found if drawn else found

    def edges_of(graph: Element, undirected: bool) -> Iterator[Edge]:
        undirected = graph.get("edgedefault", "undirected" if undirected else "directed") == "undirected"
        for edge in graph.findall("edge"):
            own = edge.get("directed", str(not undirected)).lower() in ("false", "0")
            yield edge.attrib["source"], edge.attrib["target"], values(edge), own
        for inner in graph.findall("*/graph"):
            yield from edges_of(inner, undirected)

    edges = [edge for graph in root.findall("graph") for edge in edges_of(graph, True)]
    return with_attributes(_without_holders({node: values(node) for node in root.iter("node")}, edges), edges)


def gexf(_: str, content: bytes) -> Graph:
    [graph] = _parsed(content).findall("graph")
    declared = {
        kind: {each.get("id"): each for each in graph.findall(f"attributes[@class='{kind}']/attribute")}
        for kind in ("node", "edge")
    }

    def values(element: Element) -> dict[str, str]:
        keys, own = declared[element.tag], element.findall("attvalues/attvalue")
        titles = {name: key.get("title", name) for name, key in keys.items()}
        defaults = {name: _text(key.find("default")) for name, key in keys.items()}
        plain = {name: element.attrib[name] for name in ("label", "weight") if name in element.attrib}
        given = {each.get("for", each.get("id")): each.get("value", "") for each in own}
        first, last = ({str(titles.get(n, n)): v for n, v in each.items() if v} for each in (defaults, given))
        return first | plain | last

    usual = graph.get("defaultedgetype", "undirected")
    edges: list[Edge] = [
        (edge.attrib["source"], edge.attrib["target"], values(edge), edge.get("type", usual) != "directed")
        for edge in graph.iter("edge")
    ]
    return with_attributes(_without_holders({node: values(node) for node in graph.iter("node")}, edges), edges)


def _parsed(content: bytes) -> Element:
    """The tree without namespaces, of which every version and writer has its own."""
    from defusedxml import ElementTree

    root = ElementTree.fromstring(content)
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def _text(element: Element | None) -> str:
    return "" if element is None else (element.text or "").strip()


def _without_holders(nodes: dict[Element, dict[str, str]], edges: list[Edge]) -> dict[Hashable, Any]:
    """The nodes by id, without those that only hold other nodes."""
    tied = {end for edge in edges for end in edge[:2]}
    kept = [node for node in nodes if node.attrib["id"] in tied or node.find(".//node") is None]
    return {node.attrib["id"]: nodes[node] for node in kept}


def with_attributes(nodes: Mapping[Hashable, Mapping[str, Any]], edges: list[Edge]) -> Graph:
    """Picks a label for each node and a weight for each edge from their attributes."""
    keys = sorted({key for _, _, data, _ in edges for key in data})
    weight = next((key for name in _WEIGHTS for key in keys if key.lower() == name), None)
    labels = {
        node: next((data[key] for key in _LABELS if data.get(key) not in (None, "")), node)
        for node, data in nodes.items()
    }
    return labels, [(src, dst, data.get(weight, 1), undirected) for src, dst, data, undirected in edges]
