"""From a graph to the tables that an analyst reads: its communities, its measures, and the leaders of each group."""

from typing import NamedTuple

import pyarrow as pa

from centrality_udfs.engines.choice import described
from centrality_udfs.engines.groups import numbered_by_size
from centrality_udfs.engines.interface import FIRMNESS
from centrality_udfs.engines.network import Shape
from centrality_udfs.engines.runner import directions
from centrality_udfs.graph.alpha_ranks import alpha_ranks
from centrality_udfs.graph.columns import SCORES_ORDER
from centrality_udfs.graph.communities.detect import Detection
from centrality_udfs.graph.communities.ids import with_lasting_ids
from centrality_udfs.graph.communities.modularity import firmness, modularity_by_chance
from centrality_udfs.graph.context import Context
from centrality_udfs.graph.leaders import circles_table, communities_table, with_ranks
from centrality_udfs.graph.measures.betweenness import most_pairs
from centrality_udfs.graph.measures.declaration import OwnTable, ratio
from centrality_udfs.graph.measures.pcc import circle_resolution, pcc, pcc_curve
from centrality_udfs.graph.measures.registry import wanted
from centrality_udfs.graph.measures.scaled import most_ties
from centrality_udfs.graph.measuring import Sampling, measured, side_by_side
from centrality_udfs.graph.network.lists import coverage
from centrality_udfs.runtime.progress import log
from centrality_udfs.runtime.rows import LocalRows, Rows


class Scored(NamedTuple):
    """The tables, and how they came about. `figures` are the rows of the table `network`."""

    tables: dict[str, Rows]
    figures: dict[str, float | None]
    engine: dict[str, str]
    memory: str
    detection: Detection
    sampling: Sampling | None
    circle_resolution: float | None


def score(context: Context) -> Scored:
    work, network, settings = context.work, context.network, context.settings
    with work.timed("components"):
        components = context.engine.smaller_components().select("id", "component")
    engine = described(context.engine, settings)
    log.info("{:,} people, {:,} edges; engine {name}: {why}".format(network.size, network.edge_count, **engine))
    with work.timed("communities"):
        communities = context.communities
        links = communities.links.filter(lambda link: link["src"] != link["dst"])
    parts, sampling = measured(context)
    groups = groups_of(context)
    others = [components, groups]
    if settings.communities.method == "leiden" and communities.names is None:
        others.append(firmness(communities.engine, settings, groups))
    with work.timed("scores"):
        people = side_by_side(context, parts, *others).fill_null(component=0)
        people = people.by_key(["community"], with_ranks).checkpoint()
        figures = _figures(context, people)
    values = pa.array(figures.values(), pa.float64())
    tables = {
        "scores": communities.named(people.select(*_score_columns(context, people.columns))),
        "communities": communities.named(communities_table(people, communities.weights)),
        "network": LocalRows(pa.table({"name": list(figures), "value": values})),
        "community_links": communities.named(communities.named(links, "src"), "dst"),
    }
    resolution = None
    if settings.wants("pcc"):
        tables["circles"] = communities.named(circles_table(people))
        resolution = circle_resolution(context).value
    tables |= _on_request(context)
    return Scored(tables, figures, engine, network.budget.why, communities.detection, sampling, resolution)


def groups_of(context: Context) -> Rows:
    """id and community; and with PCC, the circle."""
    members = context.communities.members
    if not context.settings.wants("pcc"):
        return members
    circles = numbered_by_size(context.computed(pcc), "circle")
    if "circle" in context.earlier.highest:
        circles = with_lasting_ids(circles.checkpoint(), "circle", context.earlier, context.earlier_groups)
    return members.join(circles).checkpoint()


def _score_columns(context: Context, columns: list[str]) -> list[str]:
    measures = [name for each in wanted(context.settings, context.network.nodes.columns) for name in each.columns]
    others = {"node", "component", "community", "exact", "service", "subscriber", *FIRMNESS.values(), "last_seen"}
    present = {*others, *measures} & set(columns)
    return [name for name in dict.fromkeys((*SCORES_ORDER, *measures)) if name in present]


def _figures(context: Context, people: Rows) -> dict[str, float | None]:
    network, settings, communities = context.network, context.settings, context.communities
    by_chance = None
    if communities.names is not None:  # the user's own communities were not searched for, so chance gives them nothing
        by_chance = 0.0
    elif settings.wants("pcc") or settings.communities.firmness == "always":
        by_chance = modularity_by_chance(network, context.degree, settings.communities)
    ranks = [name for name in ("pcc_rank", "circle_rank") if name in people.columns]
    leaders = people.select(*ranks).assign(lambda person: {name: person[name] == 1 for name in ranks})
    groups = leaders.totals(**dict.fromkeys(ranks, "sum"))
    figures = {
        "nodes": network.size,
        "edges": network.edge_count,
        "components": len(context.engine.sizes),
        "largest_component": context.engine.largest,
        "communities": groups["pcc_rank"],
        "modularity": communities.mixing.modularity,
        "modularity_by_chance": by_chance,
        **centralizations(network, people),
        **coverage(network),
    }
    return figures | {"circles": groups["circle_rank"]} if "circle_rank" in groups else figures


def _on_request(context: Context) -> dict[str, Rows]:
    settings, nodes, communities = context.settings, context.network.nodes, context.communities
    tables: dict[str, Rows] = {}
    if communities.dendrogram is not None:
        tables["dendrogram"] = LocalRows(communities.dendrogram)
    for measure in wanted(settings, nodes.columns):
        if isinstance(measure.how, OwnTable):
            tables[measure.name] = measure.how.function(context)
    if settings.pcc.curve:
        tables["pcc_curve"] = communities.named(pcc_curve(context))
    if settings.graph.alphas:
        with context.work.timed("alphas"):
            ranks = alpha_ranks(context)
        flags = [name for name in ("service", "subscriber") if name in nodes.columns]
        tables["alpha_ranks"] = ranks.join(nodes.select("id", "node", *flags)).select(
            "node", *ranks.columns[1:], *flags
        )
    return tables


def centralizations(network: Shape, scores: Rows) -> dict[str, float | None]:
    """For each measure in `scores`: the sum of (largest - value), over the most that this sum can be."""
    n, loops = float(network.size), network.settings.self_loops
    cheapest = network.cost_range[0]
    in_a_star = (n - 1) * (n - 2) / (2 * n - 3)
    # With direction, the centre of a star can reach everybody while nobody else reaches anybody.
    of_closeness = ratio(n - 1 if network.directed else in_a_star, cheapest)
    most = {
        "betweenness": (n - 1) * most_pairs(n, network.directed),
        "closeness": of_closeness,
        "in_closeness": of_closeness,
        "closeness_scaled": in_a_star,
        "in_closeness_scaled": in_a_star,
        "eigenvector": 0.5**0.5 * (n - 2),
        "eigenvector_per_component": n - 2,
    }
    for way in directions(network.directed):
        # In a star each leaf keeps its tie to the centre, unless only one direction is counted (table 3).
        kept = 0 if way else (most_ties(network, way) - loops) / max(n - 1, 1)
        most[f"{way}degree"] = (n - 1) * (most_ties(network, way) - kept)
        most[f"{way}strength"] = most[f"{way}degree"] * network.max_weight
    present = [column for column in most if column in scores.columns]
    means = ["clustering"] if "clustering" in scores.columns else []
    both = scores.select(*present, *means, **{f"top_{name}": name for name in present})
    found = both.totals(**{name: "max" if name.startswith("top_") else "sum" for name in both.columns})
    figures: dict[str, float | None] = {}
    for name in present:
        gaps = max(found[f"top_{name}"] * n - found[name], 0.0)
        figures[f"{name}_centralization"] = float(gaps / most[name]) if most[name] > 0 else None
    return figures | {f"{name}_mean": found[name] / n for name in means}
