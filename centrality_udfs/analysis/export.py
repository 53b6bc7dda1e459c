"""A stored run's whole graph, a community, a circle or an ego network: for NetworkX, GraphFrames and Gephi."""

import re
from typing import IO, TYPE_CHECKING, Any

import networkx
import pandas as pd
from pyspark.sql import functions as F

from centrality_udfs.analysis.people.finding import find_person
from centrality_udfs.errors import InputError
from centrality_udfs.folder import queries
from centrality_udfs.folder.graph import StoredGraph, between
from centrality_udfs.folder.run import Run
from centrality_udfs.graph.communities.ids import TABLE_OF
from centrality_udfs.runtime.spark.failures import explained
from centrality_udfs.runtime.spark.resources import machine_mb

if TYPE_CHECKING:
    from graphframes import GraphFrame

_BYTES_PER_SCORE, _BYTES_PER_EDGE = 250, 1500  # in NetworkX, and while a file is written
_WRITERS = {"graphml": networkx.write_graphml_xml, "gexf": networkx.write_gexf}
_RESERVED_IN_GEXF = ("id", "pid", "start", "end", "viz", "parents", "spells")
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")


def ego_nodes(run: Run, person: str, steps: int, most: int) -> list[str]:
    """The person, then those within `steps` ties; where they are more than `most`, the most strongly tied."""
    graph = StoredGraph(run)
    found = frontier = [str(find_person(run, person).name)]
    for _ in range(steps):
        rows = queries.rows_naming(run, graph.table, ["src", "dst"], frontier, graph.columns)
        edges = graph.named_edges(rows).sort_values("weight", ascending=False, kind="stable")
        ends, known = edges[["src", "dst"]].to_numpy().ravel(), set(found)
        frontier = [end for end in dict.fromkeys(ends) if end not in known][: most - len(found)]
        found = [*found, *frontier]
    return found


@explained()
def to_networkx(
    run: Run, *, community: Any = None, person: str | None = None, steps: int = 1, circle: Any = None
) -> networkx.Graph:
    """The whole graph, or else one community, one circle, or the network around a person.

    Args:
        run: From `run` or `open_run`.
        community: A community's id.
        person: An id, for the network around that person.
        steps: How many ties that network reaches.
        circle: A circle's id.

    Returns:
        A graph whose nodes have their scores as attributes, and whose edges have the `weight` and the `cost` that the
        run used. NetworkX takes the cost as the length of an edge.

    Raises:
        InputError: If the graph would take more than half of this machine's memory.

    >>> sorted(cu.to_networkx(cu.open_run(spark, "out"), person="dee"))
    ['cy', 'dee', 'eve']
    """
    if sum(part is not None for part in (community, person, circle)) > 1 or steps < 1:
        raise InputError("name at most one of a community, a circle, and a person with at least 1 step")
    most = _most_people(run)
    if person is not None:
        nodes = ego_nodes(run, person, steps, most + 1)
    elif community is None and circle is None:
        nodes = None
    else:
        inside = queries.in_community(community) if circle is None else queries.in_circle(run, circle)
        nodes = queries.top(run, "scores", None, most + 1, inside)["node"].to_pylist()
        if not nodes:
            raise no_such_group("community", community) if circle is None else no_such_group("circle", circle)
    if (run.info.people if nodes is None else len(nodes)) > most:
        raise InputError(
            f"this machine's memory holds about {most:,} of these people in NetworkX; "
            "take a smaller part of the network, or use to_graphframe"
        )
    return subgraph(run, nodes)


def _most_people(run: Run) -> int:
    edges_each = run.info.edges / max(run.info.people, 1)
    bytes_each = _BYTES_PER_SCORE * len(queries.columns_of(run, "scores")) + _BYTES_PER_EDGE * edges_each
    return int(machine_mb() * 2**20 / 2 / bytes_each)


def no_such_group(kind: str, name: object) -> InputError:
    return InputError(f"this run has no {kind} {name}; list them with `centrality show --table {TABLE_OF[kind]}`")


def subgraph(run: Run, nodes: list[str] | None) -> networkx.Graph:
    """Of these people, or with None of everybody."""
    stored = StoredGraph(run)
    graph = networkx.DiGraph() if stored.settings.directed else networkx.Graph()
    people = queries.top(run, "scores", "node", None, None if nodes is None else queries.among("node", nodes))
    for node, row in people.to_pandas().set_index("node").to_dict("index").items():
        known = {name: value for name, value in row.items() if pd.notna(value) is not False}  # a list gives an array
        graph.add_nodes_from([(node, {k: v if isinstance(v, int | float) else str(v) for k, v in known.items()})])
    inside = None if nodes is None else queries.among("src", nodes) & queries.among("dst", nodes)
    edges = stored.named_edges(queries.top(run, stored.table, None, None, inside, stored.columns))
    values = edges[["weight"]].assign(cost=stored.cost(edges["weight"])).to_dict("records")
    graph.add_edges_from(zip(edges["src"], edges["dst"], values, strict=True))
    return graph


@explained()
def to_graphframe(
    run: Run, *, community: Any = None, person: str | None = None, steps: int = 1, circle: Any = None
) -> "GraphFrame":
    """The whole run, or a part of it, for GraphFrames. It needs a classic session.

    Args:
        run: From `run` or `open_run`.
        community: A community's id.
        person: An id, for the network around that person.
        steps: How many ties that network reaches.
        circle: A circle's id.

    Returns:
        A graph whose vertices are the scores, with `node` as `id`, and whose edges are the ties or the edge list.

    >>> cu.to_graphframe(cu.open_run(spark, "out")).vertices.count()
    6
    """
    from graphframes import GraphFrame

    from centrality_udfs.engines.pregel.rounds import require_pregel

    vertices = run.table("scores").withColumnRenamed("id", "node_id").withColumnRenamed("node", "id")
    require_pregel(vertices.sparkSession, run.settings.spark.jars, "a GraphFrame was asked for", "use to_networkx")
    if community is not None:
        vertices = vertices.filter(F.col("community").cast("string") == str(community))
    if person is not None:
        vertices = vertices.filter(F.col("id").isin(list(to_networkx(run, person=person, steps=steps))))
    if circle is not None:
        queries.require_circles(run)
        vertices = vertices.filter(F.col("circle").cast("string") == str(circle))
    return GraphFrame(vertices, between(StoredGraph(run).rows(), vertices.select("id")))


def format_of(path: str) -> str:
    kind = path.rsplit(".", 1)[-1].lower()
    if kind not in _WRITERS:
        raise InputError(f"cannot tell the format of {path}; end its name in .graphml or .gexf")
    return kind


def write_graph(graph: networkx.Graph, kind: str, file: IO[bytes]) -> None:
    def legal(value: Any) -> Any:
        """XML has no way to write control characters."""
        return _CONTROL.sub(lambda found: repr(found[0])[1:-1], value) if isinstance(value, str) else value

    graph = networkx.relabel_nodes(graph, legal)
    for _, attributes in graph.nodes(data=True):
        renamed = {f"node_{k}" if k in _RESERVED_IN_GEXF else k: legal(v) for k, v in attributes.items()}
        attributes.clear()
        attributes.update(renamed)
    _WRITERS[kind](graph, file)
