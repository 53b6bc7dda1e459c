"""Reads graph files on the driver, as rows of an edge list. GraphML and GEXF are parsed here, since NetworkX reads
neither each edge's direction, nor nested graphs, nor all defaults."""

import io
import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping
from itertools import dropwhile
from typing import Any
from xml.etree.ElementTree import Element

from centrality_udfs.errors import InputError
from centrality_udfs.ingest.reading import Rows
from centrality_udfs.ingest.sniffing import limits, text_graphs
from centrality_udfs.ingest.sniffing.text_graphs import Edge, Graph
from centrality_udfs.settings import RecordSettings

NAMES = ["src", "dst", "weight", "undirected"]
_MARKS = {
    "graphml": r"<(\w+:)?graphml[\s>]",
    "gexf": r"<(\w+:)?gexf[\s>]",
    "matrix market": r"(?i)\A%%?MatrixMarket\s",
    "pajek": r"(?i)\A\*vertices\s+\d",
    "gml": r"(?i)\Agraph\s*\[",
    "dl": r"(?i)\Adl[\s,]+(n[rcm]?|format)\b",
}
_WEIGHTS = ("weight", "value", "strength", "count", "w")
_LABELS = ("name", "label", "Label")
_PREFACE = re.compile(r"(?i)\s*(%|#|/\*|\*network|creator\s|version\s|$)")


def format_of(head: str) -> str:
    """The format of a graph file that starts so, or nothing."""
    starts = head.lstrip(), _without_preface(head)
    is_xml = starts[0].startswith("<")
    for name, mark in _MARKS.items():
        if mark.startswith("<") == is_xml and any(re.search(mark, each) for each in starts):
            return name
    return ""


def read_graph(path: str, form: str, content: bytes, text: str, settings: RecordSettings) -> Rows:
    try:
        if form in ("graphml", "gexf"):
            limits.check_xml(path, io.BytesIO(content), settings)
            return _rows(*(_graphml if form == "graphml" else _gexf)(path, content))
        if form == "matrix market":
            return _rows(*_matrix_market(path, text))
        readers = {"pajek": text_graphs.pajek, "dl": text_graphs.dl, "gml": _gml}
        return _rows(*readers[form](path, _without_preface(text)))
    except (InputError, RecursionError):
        raise
    except Exception as error:  # the libraries raise errors of every kind
        raise InputError(f"{path} is not sound {form} ({type(error).__name__}); export it as an edge list") from None


def _without_preface(text: str) -> str:
    return "".join(dropwhile(_PREFACE.match, io.StringIO(text, newline=None))).lstrip()


def _gml(_: str, gml: str) -> Graph:
    """NetworkX refuses a repeated edge unless the file announces them."""
    import networkx

    text = re.sub(r"(?im)^\s*multigraph\s+\d\s*$", "", gml.encode("ascii", "xmlcharrefreplace").decode())
    graph = networkx.parse_gml(re.sub(r"(?i)graph\s*\[", "graph [ multigraph 1 ", text, count=1), label=None)
    edges = [(src, dst, data, not graph.is_directed()) for src, dst, data in graph.edges(data=True)]
    return _with_attributes(dict(graph.nodes(data=True)), edges)


def _matrix_market(path: str, text: str) -> Graph:
    """A matrix that is not square is a bipartite graph."""
    import scipy.io
    import scipy.sparse

    content = ("%%" + text.lstrip().lstrip("%")).encode()
    rows, columns, entries, *_, symmetry = scipy.io.mminfo(io.BytesIO(content))
    limits.check_declared(path, max(rows, columns, entries), text)
    matrix = scipy.sparse.coo_matrix(scipy.io.mmread(io.BytesIO(content)))
    both = symmetry != "general"
    labels, shift = (text_graphs.numbered(rows), 0) if rows == columns else (text_graphs.numbered(rows, columns), rows)
    cells = zip((matrix.row + 1).tolist(), (matrix.col + 1).tolist(), matrix.data.tolist(), strict=True)
    return labels, [(src, dst + shift, weight, both) for src, dst, weight in cells if src >= dst or not both]


def _rows(labels: Mapping[Hashable, Any], edges: Iterable[Edge]) -> Rows:
    """Parallel edges add up. A label that several nodes have gets the node's id too. A node without an edge is a row
    of weight 0."""
    counts = Counter(map(str, labels.values()))
    names = {node: str(label) if counts[str(label)] == 1 else f"{label} ({node})" for node, label in labels.items()}
    weights = defaultdict(list)
    for src, dst, weight, undirected in edges:
        weights[names.get(src, str(src)), names.get(dst, str(dst)), "1" if undirected else ""].append(str(weight))
    rows = []
    for (src, dst, mark), parallel in weights.items():
        if all(re.fullmatch(r"\d+\.?\d*([eE][+-]?\d+)?", weight) for weight in parallel):
            parallel = [repr(sum(map(float, parallel)))]
        rows += [[src, dst, weight, mark] for weight in parallel]
    tied = {name for pair in weights for name in pair[:2]}
    return rows + [[name, name, "0", ""] for name in names.values() if name not in tied]


def _graphml(path: str, content: bytes) -> Graph:
    root = _xml_tree(content)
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
    return _with_attributes(_without_holders({node: values(node) for node in root.iter("node")}, edges), edges)


def _gexf(_: str, content: bytes) -> Graph:
    [graph] = _xml_tree(content).findall("graph")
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
    return _with_attributes(_without_holders({node: values(node) for node in graph.iter("node")}, edges), edges)


def _xml_tree(content: bytes) -> Element:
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


def _with_attributes(nodes: Mapping[Hashable, Mapping[str, Any]], edges: list[Edge]) -> Graph:
    """Picks a label for each node and a weight for each edge from their attributes."""
    keys = sorted({key for _, _, data, _ in edges for key in data})
    weight = next((key for name in _WEIGHTS for key in keys if key.lower() == name), None)
    labels = {
        node: next((data[key] for key in _LABELS if data.get(key) not in (None, "")), node)
        for node, data in nodes.items()
    }
    return labels, [(src, dst, data.get(weight, 1), undirected) for src, dst, data, undirected in edges]
