"""Reads graph files on the driver, as rows of an edge list. What their library would drop or merge is refused."""

import io
import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Mapping
from itertools import dropwhile
from typing import Any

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
_WEIGHTS = ("weight", ".*weight.*", "value", "strength", "count", "w")
_GEXF, _AS_LIST = "http://www.gexf.net/1.2draft", "export it as an edge list"
_CHANGING = "has weights that change over time; export those of one moment"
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
            return _rows(*_xml(path, form, content))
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


def _gml(path: str, gml: str) -> Graph:
    """NetworkX refuses a repeated edge unless the file announces them."""
    import networkx

    text = re.sub(r"(?im)^\s*multigraph\s+\d\s*$", "", gml.encode("ascii", "xmlcharrefreplace").decode())
    graph = networkx.parse_gml(re.sub(r"(?i)graph\s*\[", "graph [ multigraph 1 ", text, count=1), label=None)
    return _with_attributes(path, graph)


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
        ends = names.get(src, str(src)), names.get(dst, str(dst))
        is_turned = undirected and (*ends[::-1], "1") in weights
        weights[(*ends[:: -1 if is_turned else 1], "1" if undirected else "")].append(str(weight))
    rows = []
    for (src, dst, mark), parallel in weights.items():
        if all(re.fullmatch(r"\+?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", weight) for weight in parallel):
            parallel = [repr(sum(map(float, parallel)))]
        rows += [[src, dst, weight, mark] for weight in parallel]
    tied = {name for pair in weights for name in pair[:2]}
    return rows + [[name, name, "0", ""] for name in names.values() if name not in tied]


def _xml(path: str, form: str, content: bytes) -> Graph:
    import networkx
    from defusedxml import ElementTree

    root = ElementTree.fromstring(content)
    namespace = networkx.readwrite.GraphMLReader.NS_GRAPHML if form == "graphml" else _GEXF
    for element in root.iter():  # every version and writer has its own
        element.tag = f"{{{namespace}}}{element.tag.rpartition('}')[2]}"
    count = Counter(element.tag.rpartition("}")[2] for element in root.iter())
    if any(len(edge.findall("*/*[@for='weight']")) > 1 for edge in root.iter(f"{{{_GEXF}}}edge")):
        raise InputError(f"{path} {_CHANGING}")
    try:
        graph = (networkx.read_graphml if form == "graphml" else networkx.read_gexf)(
            io.BytesIO(ElementTree.tostring(root))
        )
    except networkx.NetworkXError as error:
        lacks = {"hyper": "has edges among more than two nodes", "direct": "mixes directed and undirected edges"}
        lack = next((why for word, why in lacks.items() if word in str(error)), f"is not sound {form}")
        raise InputError(f"{path} {lack}; {_AS_LIST}") from None
    if graph.number_of_edges() != count["edge"] or len(graph) < count["node"]:
        raise InputError(f"{path} has several graphs, nested ones, or edges that share an id; {_AS_LIST}")
    return _with_attributes(path, graph)


def _with_attributes(path: str, graph: Any) -> Graph:
    """Picks a label for each node and a weight for each edge from their attributes."""
    edges = [(src, dst, graph.graph.get("edge_default", {}) | data) for src, dst, data in graph.edges(data=True)]
    keys = sorted({key for _, _, data in edges for key in data})
    weight = next((key for name in _WEIGHTS for key in keys if re.fullmatch(name, key.lower())), None)
    if any(isinstance(data.get(weight), list) for _, _, data in edges):
        raise InputError(f"{path} {_CHANGING}")
    labels = {
        node: next((data[key] for key in _LABELS if data.get(key) not in (None, "")), node)
        for node, data in graph.nodes(data=True)
    }
    return labels, [(src, dst, data.get(weight, 1), not graph.is_directed()) for src, dst, data in edges]
