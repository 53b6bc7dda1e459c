"""From a network to the tables that an analyst reads: scores, communities, network, and those on request."""

from collections.abc import Callable
from functools import reduce

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from centrality_udfs.communities import circles
from centrality_udfs.communities.detect import Communities, detect
from centrality_udfs.communities.ids import Earlier
from centrality_udfs.communities.modularity import community_weights, modularity
from centrality_udfs.errors import InputError
from centrality_udfs.frames import from_arrays, quoted
from centrality_udfs.measures import degree as degree_measures
from centrality_udfs.measures import shortest_paths
from centrality_udfs.measures.alphas import alpha_ranks
from centrality_udfs.measures.centralization import centralizations
from centrality_udfs.measures.clustering import clustering
from centrality_udfs.measures.eigenvector import eigenvector
from centrality_udfs.measures.laplacian import laplacian
from centrality_udfs.measures.pagerank import pagerank, steps
from centrality_udfs.measures.pcc import pcc_curve
from centrality_udfs.network.model import Network, at_end
from centrality_udfs.paths.search import uses_pregel
from centrality_udfs.pregel import require_pregel
from centrality_udfs.progress import log
from centrality_udfs.settings import Settings
from centrality_udfs.workspace import Resume, Workspace

_EIGENVECTORS = ("eigenvector", "eigenvector_per_component", "eigenvector_scaled")
_FIRST_RUN = Earlier({})
_FIRST = ("node", "component", "community", "degree", "strength", "alpha_degree", "closeness", "harmonic", "ewc")
_THEN = ("betweenness", "pcc", "pcc_rank", "exact", "closeness_se", "harmonic_se", "ewc_se", "betweenness_se")


def check_session(work: Workspace, settings: Settings) -> None:
    """Stop now if the settings ask for Pregel where it cannot run."""
    if settings.paths.engine == "pregel":
        require_pregel(work.spark, settings.spark.jars, "paths.engine is pregel", "set paths.engine=auto")
    if settings.communities.method == "label_propagation":
        why = "communities.method is label_propagation"
        require_pregel(work.spark, settings.spark.jars, why, "set communities.method=leiden")


def score_network(
    work: Workspace,
    network: Network,
    settings: Settings,
    *,
    given: DataFrame | None = None,
    earlier: Earlier = _FIRST_RUN,
    attributes: DataFrame | None = None,
    resume: Resume = lambda _, compute: compute(),
) -> dict[str, DataFrame]:
    """The tables by name. `given` is as for `detect`; `attributes` has a row per node."""
    _note_engine(work, network, settings)
    with work.stage("communities"):
        groups = detect(work, network, settings, given, earlier, resume)
    with work.stage("degrees"):
        degree = work.cut(degree_measures.degrees(network))
    parts = [network.nodes, groups.members, degree]
    if any(shortest_paths.needs_of(settings)):
        with work.stage("paths"):
            parts.append(resume("paths", lambda: shortest_paths.path_scores(work, network, degree, settings)))
    joined = reduce(lambda left, right: left.join(right, "id", "inner"), parts)
    for name, compute in _other_measures(work, network, groups, degree, settings).items():
        with work.stage(name):
            part = work.cut(compute())
        joined = joined.join(part, "id", "left").fillna(0.0, [c for c in part.columns[1:] if c != "label"])
    with work.stage("scores"):
        if settings.wants("pcc"):  # someone without a tie inside their community is a circle of one
            joined = joined.withColumn("label", F.coalesce("label", "id"))
        rows = work.cut(joined.withColumns(_derived(network, settings)))
        figures, tables = _figures(network, groups, rows), {}
        with_circles = rows
        if settings.wants("pcc"):
            with_circles, tables["circles"], figures["circles"] = circles.numbered(work, rows, earlier)
        work.notes["network"] = figures
        values = [None if value is None else float(value) for value in figures.values()]
        tables = {
            "scores": _scores(work, with_circles, groups, attributes, settings),
            "communities": _communities(rows, groups),
            "network": from_arrays(work.spark, {"name": list(figures), "value": values}).coalesce(1),
            "community_links": _named(_named(groups.links, groups, "src"), groups, "dst").filter("src != dst"),
            **{name: _named(table, groups) for name, table in tables.items()},
        }
    return tables | _on_request(work, network, groups, degree, settings)


def named_edges(network: Network, edges: DataFrame) -> DataFrame:
    """`edges` with names in the place of the ids in src and dst."""
    named = at_end(at_end(edges, "src", network.nodes, "node", "from"), "dst", network.nodes, "node", "to")
    rest = [name for name in edges.columns if name not in ("src", "dst")]
    return named.select(F.col("from").alias("src"), F.col("to").alias("dst"), *rest)


def _note_engine(work: Workspace, network: Network, settings: Settings) -> None:
    name = "pregel" if uses_pregel(network, settings) else "replicated"
    why = work.notes["memory"] if settings.paths.engine == "auto" else "set by paths.engine"
    work.notes["engine"] = {"name": name, "why": why}
    log.info("%s people, %s edges; engine %s: %s", f"{network.size:,}", f"{network.edge_count:,}", name, why)


def _other_measures(
    work: Workspace, network: Network, groups: Communities, degree: DataFrame, settings: Settings
) -> dict[str, Callable[[], DataFrame]]:
    """Nodes that these leave out score 0."""
    measures = {
        "pcc": lambda: circles.pcc_with_circles(work, network, groups, settings),
        "closeness_newman": lambda: shortest_paths.closeness_newman(work, network, settings),
        "closeness_sna": lambda: shortest_paths.closeness_sna(work, network, degree, settings),
        "pagerank": lambda: pagerank(work, network, settings),
        "laplacian": lambda: laplacian(network),
        "clustering": lambda: clustering(work, network),
    }
    chosen = {name: compute for name, compute in measures.items() if settings.wants(name)}
    if settings.wants(*_EIGENVECTORS):
        chosen["eigenvector"] = lambda: eigenvector(work, network, settings)
    return chosen


def _derived(network: Network, settings: Settings) -> dict[str, Column]:
    columns = {}
    for way in degree_measures.directions(network):
        ties, weight = F.col(f"{way}degree"), F.col(f"{way}strength")
        if settings.wants("alpha_degree"):
            columns[f"{way}alpha_degree"] = degree_measures.alpha_degree(ties, weight, settings.graph.alpha)
        if settings.wants("degree_scaled"):
            columns[f"{way}degree_scaled"] = degree_measures.degree_scaled(network, way)
    columns["pcc_rank"] = _rank(network, ["community"], ["pcc"] if settings.wants("pcc") else [])
    if settings.wants("pcc"):
        columns["circle_rank"] = _rank(network, ["community", "label"], ["circle_pcc"])
    return columns


def _rank(network: Network, group: list[str], scores: list[str]) -> Column:
    """The place in a group, whose first is its leader. Flagged numbers come after all people."""
    flagged = [F.col("service")] if "service" in network.nodes.columns else []
    # Single precision, so that scores that differ by rounding alone are told apart by the name instead.
    keys = [F.col(name).cast("float").desc() for name in (*scores, "strength")]
    return F.row_number().over(Window.partitionBy(*group).orderBy(*flagged, *keys, "node"))


def _named(frame: DataFrame, groups: Communities, column: str = "community") -> DataFrame:
    if groups.names is None:
        return frame
    named = frame.join(groups.names.toDF(column, "label"), column, "left").withColumn(column, F.col("label"))
    return named.select(*frame.columns)


def _scores(
    work: Workspace, rows: DataFrame, groups: Communities, attributes: DataFrame | None, settings: Settings
) -> DataFrame:
    hidden = {"id", "loop", "component_size", "community_size"}
    hidden |= {name for name in _EIGENVECTORS if not settings.wants(name)}
    hidden |= set() if settings.wants("pcc") else {"pcc_rank"}
    rest = [name for name in rows.columns if name not in circles.COLUMNS]
    order = [
        name for name in dict.fromkeys((*_FIRST, *_THEN, *rest, *circles.COLUMNS)) if name in set(rows.columns) - hidden
    ]
    scores = _named(rows, groups).select(*order)
    if attributes is None:
        return scores
    if not attributes.groupBy("node").count().filter("count > 1").isEmpty():
        raise InputError("the node table has more than one row for a node; keep one for each")
    taken = {name.lower() for name in (*order, *_FIRST, *_THEN)}
    for name in {name.lower() for name in attributes.columns} & set(circles.COLUMNS) & taken:
        work.warn(f"the scores have a column {name} of their own, so the node table's is called node_{name}")
    own = [quoted(n).alias(f"node_{n}" if n.lower() in taken else n) for n in attributes.columns if n != "node"]
    return scores.join(attributes.select("node", *own), "node", "left")


def _communities(rows: DataFrame, groups: Communities) -> DataFrame:
    leaders = rows.filter("pcc_rank = 1").selectExpr("community", "community_size as size", "node as leader")
    table = leaders.join(community_weights(groups.links), "community", "left").fillna(0)
    external = F.greatest(F.lit(0.0), F.col("volume") - 2 * F.col("internal_weight")).alias("external_weight")
    return _named(table, groups).select("community", "size", "internal_weight", "leader", "internal_edges", external)


def _figures(network: Network, groups: Communities, rows: DataFrame) -> dict[str, float | None]:
    return {
        "nodes": network.size,
        "edges": network.edge_count,
        "components": network.components,
        "largest_component": network.largest,
        "communities": rows.filter("pcc_rank = 1").count(),
        "modularity": modularity(community_weights(groups.links)),
        **centralizations(network, rows),
    }


def _on_request(
    work: Workspace, network: Network, groups: Communities, degree: DataFrame, settings: Settings
) -> dict[str, DataFrame]:
    tables = {}
    if groups.dendrogram is not None:
        tables["dendrogram"] = groups.dendrogram
    if settings.wants("steps"):
        tables["steps"] = named_edges(network, steps(network))
    if settings.pcc.curve:
        curve = _named(pcc_curve(work, network, groups.placed, settings.pcc), groups)
        tables["pcc_curve"] = curve.select("community", "components", "angle")
    if settings.graph.alphas:
        notes = dict(work.notes)
        with work.stage("alphas"):
            ranks = alpha_ranks(work, network, degree, settings)
        work.notes |= notes
        flag = ["service"] if "service" in network.nodes.columns else []
        tables["alpha_ranks"] = ranks.join(network.nodes, "id", "inner").select("node", *ranks.columns[1:], *flag)
    return tables
