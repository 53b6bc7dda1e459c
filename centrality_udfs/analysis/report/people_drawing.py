"""Pictures of single people: the network around one, and the chains between two."""

import networkx
import numpy as np
import pandas as pd

from centrality_udfs.analysis.export import ego_nodes, subgraph
from centrality_udfs.analysis.report.canvas import (
    BLUE,
    GREY,
    INK,
    RED,
    Chart,
    canvas,
    dot_legend,
    draw_ties,
    label,
    note,
)
from centrality_udfs.analysis.report.facts import Facts, number
from centrality_udfs.errors import InputError

_EGO_NODES, _SHARED_DRAWN = 120, 6


def ego_network(facts: Facts, person: str, steps: int) -> Chart:
    """After Bohn and Walchhofer's figure 6: discs sized by rank in ewc (blue) and in closeness (red)."""
    if not {"closeness", "ewc"} <= set(facts.measures):
        raise InputError("this chart needs closeness and ewc; add them to `measures` and run again")
    nodes = ego_nodes(facts.run, person, steps, _EGO_NODES)
    graph = subgraph(facts.run, nodes).to_undirected()
    place = networkx.kamada_kawai_layout(graph, weight=None) if len(graph) > 2 else networkx.circular_layout(graph)
    chart, axes = canvas(9, 7, left=0.02, bottom=0.1, top=0.35)
    draw_ties(axes, graph, place, widest=5)
    spots = np.array([place[node] for node in nodes])
    sizes = {}
    for measure, colour in (("ewc", BLUE), ("closeness", RED)):
        values = np.array([graph.nodes[node][measure] for node in nodes])
        sizes[colour] = 15 + 330 * (np.searchsorted(np.sort(values), values, side="right") / len(nodes)) ** 2
    for colour, other in ((BLUE, RED), (RED, BLUE)):
        for layer, chosen in ((2, sizes[colour] >= sizes[other]), (3, sizes[colour] < sizes[other])):
            axes.scatter(
                spots[chosen, 0], spots[chosen, 1], s=sizes[colour][chosen], color=colour, zorder=layer, linewidths=0
            )
    seeds = [bool(graph.nodes[node].get("seed")) and "seeds" in facts.run.tables for node in nodes]
    axes.scatter(spots[seeds, 0], spots[seeds, 1], s=460, facecolors="none", edgecolors=INK, linewidths=1.5, zorder=4)
    for node, name in zip(nodes, facts.names(pd.Series(nodes[:9])), strict=False):
        note(axes, label(name) + (" (ego)" if node == nodes[0] else ""), place[node], (0, 11), "center")
    dot_legend(
        axes,
        {"size by rank in ewc": BLUE, "size by rank in closeness": RED}
        | ({"ringed: a seed": INK} if any(seeds) else {}),
    )
    axes.set_axis_off()
    return chart


def chains(table: pd.DataFrame) -> Chart:
    """The cheapest runs from left to right, the others go above it, and the shared contacts below."""
    if not {"chain", "node", "weight", "shared_with_first"} <= set(getattr(table, "columns", ())) or table.empty:
        raise InputError("there is no chain to draw; pass a table of `path` that has rows")
    place, graph, best = _places(table), networkx.Graph(), table[table["chain"] == table["chain"].iloc[0]]
    for _, rows in table.groupby("chain"):
        graph.add_weighted_edges_from(zip(rows["node"], rows["node"][1:], rows["weight"][1:], strict=False))
    shared = [each for each in best["shared_with_first"].iloc[-1] if each not in place][:_SHARED_DRAWN]
    place |= {each: np.array([(at + 1) / (len(shared) + 1), -1]) for at, each in enumerate(shared)}
    low, high = (limit(y for _, y in place.values()) for limit in (min, max))
    chart, axes = canvas(min(max(9, 1.3 * len(best)), 60), 1.6 + 0.9 * (high - low), left=0.02, bottom=0.1, top=0.35)
    draw_ties(axes, graph, place, widest=4)
    for each, end in ((each, end) for each in shared for end in best["node"].iloc[[0, -1]]):
        axes.plot(*np.array([place[each], place[end]]).T, color=GREY, linewidth=0.6, linestyle=":", zorder=0)
    for one, other, weight in graph.edges(data="weight"):
        note(axes, number(weight), (place[one] + place[other]) / 2, (0, -3), "center")
    names = table.filter(regex="(?i)^(node|name|label)$").replace("", None).ffill(axis=1).iloc[:, -1].astype(str)
    called = dict(zip(table["node"], names, strict=True))
    for node, spot in place.items():
        colour = BLUE if node in set(best["node"]) else GREY if node in shared else RED
        axes.scatter(spot[0], spot[1], s=160, color=colour, zorder=2)
        note(axes, label(called.get(node, node)), spot, (0, -18 if node in shared else 10), "center")
    colours = {"the cheapest chain, with its weights": BLUE, "further chains": RED, "contacts of both": GREY}
    dot_legend(axes, {text: c for (text, c), has in zip(colours.items(), (True, high, shared), strict=True) if has})
    axes.set(xlim=(-0.1, 1.1), ylim=(low - 0.5, high + 0.5))
    axes.set_axis_off()
    return chart


def _places(table: pd.DataFrame) -> dict[str, np.ndarray]:
    """A chain that brings new people gets a line of its own."""
    place, line = dict[str, np.ndarray](), 0
    for _, rows in table.groupby("chain"):
        new = {
            node: np.array([at / (len(rows) - 1), line]) for at, node in enumerate(rows["node"]) if node not in place
        }
        place, line = place | new, line + bool(new)
    return place
