"""Figures for the whole network (Wei et al.): how far its most central node stands above the rest."""

from centrality_udfs.engines.network import Shape
from centrality_udfs.engines.runner import directions
from centrality_udfs.graph.measures.betweenness import most_pairs
from centrality_udfs.graph.measures.declaration import ratio
from centrality_udfs.graph.measures.scaled import most_ties
from centrality_udfs.runtime.rows import Rows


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
