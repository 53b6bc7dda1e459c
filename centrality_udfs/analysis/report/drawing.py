"""The charts: of a whole run, of the network around one person, and of the chains between two."""

import io
import warnings
from collections.abc import Iterable
from itertools import product
from typing import Any

import networkx
import numpy as np
import pandas as pd
from matplotlib import dates, rc_context, ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from centrality_udfs.analysis.export import ego_nodes, subgraph
from centrality_udfs.analysis.report.facts import ALPHAS, Facts, counted, errors, number
from centrality_udfs.errors import InputError, nearest

BLUE, RED, GREY, INK = "#2b6cb0", "#c8472f", "#a7b0ba", "#1d2733"
_MAPPED, _EGO_NODES, _SHARED_DRAWN = 16, 120, 6


class Chart(Figure):
    """A figure that shows itself in a notebook. It does without pyplot, and so leaves the notebook's state alone."""

    def svg(self) -> str:
        """Text stays text, which keeps the file small and lets the browser choose a font for any script."""
        buffer = io.StringIO()
        with rc_context({"svg.fonttype": "none"}), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            self.savefig(buffer, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
        return buffer.getvalue()[buffer.getvalue().index("<svg") :]

    def _repr_html_(self) -> str:
        return self.svg()


def top_people(facts: Facts, measure: str, count: int = 10) -> Chart:
    if measure not in facts.measures:
        raise InputError(f"there is no chart of {measure}; {nearest(measure, facts.measures)}")
    if measure not in facts.ranked:
        return _by_community(facts, count)
    rows = facts.top(measure, count)
    rows = rows.head(max(1, (rows[measure] > 0).sum()))  # a score of 0 leads nothing
    chart, axes = _bar_chart(facts, rows.index, rows["shown"], ticker.MaxNLocator(3))
    error = 1.96 * errors(rows, measure)
    axes.barh(range(len(rows)), rows[measure], xerr=error if error.any() else None, color=BLUE, ecolor=INK, height=0.7)
    axes.set(xlabel=measure + (", with 95% interval" if error.any() else ""), xlim=(0, None))
    return chart


def _by_community(facts: Facts, count: int) -> Chart:
    rows = facts.communities.head(count)
    chart, axes = _bar_chart(facts, rows["leader"], rows["shown"], ticker.MaxNLocator(4, integer=True))
    bars = axes.barh(range(len(rows)), rows["size"], color=GREY, height=0.7)
    names = [f"leads {_label(str(each))}" for each in rows["community"]]
    axes.bar_label(bars, names, padding=3, fontsize=8, parse_math=False)
    axes.set(xlabel="people in their community", xlim=(0, 1.3 * rows["size"].max()))
    return chart


def _bar_chart(facts: Facts, nodes: Iterable[str], names: pd.Series, ticks: ticker.Locator) -> tuple[Chart, Axes]:
    chart, axes = _new_chart(4.9, 0.6 + 0.25 * len(names), left=0.31, bottom=0.45)
    axes.set_yticks(range(len(names)), map(_label, names), parse_math=False)
    for text, node in zip(axes.get_yticklabels(), nodes, strict=True):
        text.set_url(facts.link(node))
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.xaxis.set(major_locator=ticks, major_formatter=lambda value, _: _short(value))
    return chart, axes


def community_map(facts: Facts) -> Chart:
    """The largest communities on a ring, those with much contact side by side."""
    shown = facts.communities.head(_MAPPED).set_index("community")
    graph = networkx.Graph()
    graph.add_nodes_from(shown.index)
    graph.add_weighted_edges_from(facts.links(shown.index.tolist())[["src", "dst", "weight"]].itertuples(index=False))
    order = list(networkx.dfs_preorder_nodes(networkx.maximum_spanning_tree(graph)))
    angles = dict(zip(order, np.pi / 2 - 2 * np.pi * (np.arange(len(order)) + 0.5) / len(order), strict=True))
    place = {community: np.array([np.cos(angle), np.sin(angle)]) for community, angle in angles.items()}
    chart, axes = _new_chart(9, 5.6, left=0.01, bottom=0.05)
    _draw_ties(axes, graph, place, widest=6)
    for community, (x, y) in place.items():
        row = shown.loc[community]
        axes.scatter(x, y, s=80 + 1300 * row["size"] / shown["size"].max(), color=BLUE, edgecolors="white", zorder=2)
        size = counted(row["size"], "person", "people")
        side = "center" if abs(x) <= 0.05 else "left" if x > 0 else "right"
        lines = (
            (f"community {_label(str(community))}: {size}", "bottom", facts.link_to_community(community)),
            (
                f"led by {_label(row['shown'])}" if pd.notna(row["leader"]) else row["shown"],
                "top",
                facts.link(row["leader"]),
            ),
        )
        for text, edge, url in lines:
            axes.text(1.17 * x, 1.22 * y, text, fontsize=9, color=INK, parse_math=False, va=edge, ha=side, url=url)
    axes.set(xlim=(-2.1, 2.1), ylim=(-1.35, 1.35), aspect="equal")
    axes.set_axis_off()
    return chart


def disagreement(facts: Facts) -> Chart:
    _require_ewc_and(facts, "betweenness")
    rows = facts.people[(facts.people[["rank_betweenness", "rank_ewc"]] <= 50).any(axis=1)]
    x, y = rows["rank_betweenness"], rows["rank_ewc"]
    chart, axes = _new_chart(9, 4.8, left=0.1, bottom=0.5, top=0.35)
    worst = 1.6 * max(x.max(), y.max(), 2)
    axes.plot([0.8, worst], [0.8, worst], color=GREY, linewidth=0.8, linestyle="--")
    axes.scatter(x, y, s=22, c=np.where(y >= 3 * x, RED, np.where(x >= 3 * y, BLUE, GREY)))
    taken: list[np.ndarray] = []
    for node in np.minimum(x, y).sort_values(kind="stable").index[:14]:
        spot = np.log([x[node], y[node]]) / np.log(worst)
        if all(abs(spot - other)[0] > 0.13 or abs(spot - other)[1] > 0.04 for other in taken):
            taken.append(spot)
            _note(axes, _label(rows["shown"][node]), (x[node], y[node]), (-5, 4), "right", facts.link(node))
    axes.set(xscale="log", yscale="log", xlim=(worst, 0.8), ylim=(worst, 0.7))
    axes.set(xlabel="rank as a broker (betweenness)", ylabel="rank for strong ties (ewc)")
    _plain_ranks(axes.xaxis)
    _plain_ranks(axes.yaxis)
    _dot_legend(axes, {"mainly a broker": RED, "mainly near strong ties": BLUE, "about as much of both": GREY})
    return chart


def alpha_ranks(facts: Facts) -> Chart:
    columns = [f"alpha {alpha:g}" for alpha in ALPHAS]
    rows = facts.people.sort_values(columns[1], kind="stable").head(10)
    chart, axes = _new_chart(9, 3.9, left=0.08, bottom=0.6, right=0.76)
    for _, row in rows.iterrows():
        axes.plot(ALPHAS, row[columns].astype(float), marker="o", markersize=4, label=" " + _label(row["shown"]))
    legend = axes.legend(loc="center left", bbox_to_anchor=(1.02, 0.5), frameon=False, fontsize=9)
    for text, node in zip(legend.get_texts(), rows.index, strict=True):
        text.set(parse_math=False, url=facts.link(node))
    axes.set(yscale="log", ylabel="rank by alpha-degree", ylim=(1.3 * max(rows[columns].max().max(), 2), 0.85))
    axes.set_xticks(ALPHAS, ["alpha 0\ncontacts only", "0.5\nboth count", "1\nstrength only", "1.5\nfew strong ties"])
    _plain_ranks(axes.yaxis)
    return chart


def records_per_day(facts: Facts) -> Chart:
    days = facts.days
    if days.empty:
        raise InputError("this run was made from an edge list, which has no days")
    chart, axes = _new_chart(9, 2.3, left=0.1, bottom=0.5)
    first = dates.date2num(days.index[0])
    # Times that count from the start of a study land in 1970, and dates would mislead.
    relative = days.index[0].year == 1970
    is_weekend = (days.index.dayofweek >= 5) & (not relative)
    axes.stairs(days.to_numpy(), np.arange(len(days) + 1) + first, fill=True, color=BLUE)
    if is_weekend.any():
        axes.stairs(
            is_weekend * days.max(), np.arange(len(days) + 1) + first, fill=True, color=GREY, alpha=0.3, zorder=0
        )
    axes.set(ylabel="records", xlabel="days since time 0" if relative else "day (UTC); weekends are shaded")
    axes.yaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,.0f}"))
    if not relative:
        axes.xaxis.set_major_locator(dates.AutoDateLocator(minticks=3, maxticks=7))
        axes.xaxis.set_major_formatter(dates.DateFormatter("%Y-%m-%d"))
    return chart


def ego_network(facts: Facts, person: str, steps: int) -> Chart:
    """After Bohn and Walchhofer's figure 6: discs sized by rank in ewc (blue) and in closeness (red)."""
    _require_ewc_and(facts, "closeness")
    nodes = ego_nodes(facts.run, person, steps, _EGO_NODES)
    graph = subgraph(facts.run, nodes).to_undirected()
    place = networkx.kamada_kawai_layout(graph, weight=None) if len(graph) > 2 else networkx.circular_layout(graph)
    chart, axes = _new_chart(9, 7, left=0.02, bottom=0.1, top=0.35)
    _draw_ties(axes, graph, place, widest=5)
    x, y = np.array([place[node] for node in nodes]).T
    sizes = {}
    for measure, colour in (("ewc", BLUE), ("closeness", RED)):
        values = np.array([graph.nodes[node][measure] for node in nodes])
        sizes[colour] = 15 + 330 * (np.searchsorted(np.sort(values), values, side="right") / len(nodes)) ** 2
    for colour, other in ((BLUE, RED), (RED, BLUE)):
        for layer, chosen in ((2, sizes[colour] >= sizes[other]), (3, sizes[colour] < sizes[other])):
            axes.scatter(x[chosen], y[chosen], s=sizes[colour][chosen], color=colour, zorder=layer, linewidths=0)
    seeds = [bool(graph.nodes[node].get("seed")) and "seeds" in facts.run.tables for node in nodes]
    axes.scatter(x[seeds], y[seeds], s=460, facecolors="none", edgecolors=INK, linewidths=1.5, zorder=4)
    for node, name in zip(nodes, facts.names(pd.Series(nodes[:9])), strict=False):
        _note(axes, _label(name) + (" (ego)" if node == nodes[0] else ""), place[node], (0, 11), "center")
    legend = {"size by rank in ewc": BLUE, "size by rank in closeness": RED}
    if any(seeds):
        legend["ringed: a seed"] = INK
    _dot_legend(axes, legend)
    axes.set_axis_off()
    return chart


def chains(table: pd.DataFrame) -> Chart:
    """The cheapest chain runs from left to right, the others go above it, and the shared contacts below."""
    if not {"chain", "node", "weight", "shared_with_first"} <= set(getattr(table, "columns", ())) or table.empty:
        raise InputError("there is no chain to draw; pass a table of `path` that has rows")
    best = table[table["chain"] == table["chain"].iloc[0]]
    graph, place, line = networkx.Graph(), dict[str, np.ndarray](), 0
    for _, rows in table.groupby("chain"):
        new = {node: at / (len(rows) - 1) for at, node in enumerate(rows["node"]) if node not in place}
        place |= {node: np.array([x, line]) for node, x in new.items()}
        if new:  # a chain that brings new people gets a line of its own
            line += 1
        graph.add_weighted_edges_from(zip(rows["node"], rows["node"][1:], rows["weight"][1:], strict=False))
    shared = [each for each in best["shared_with_first"].iloc[-1] if each not in place][:_SHARED_DRAWN]
    place |= {each: np.array([(at + 1) / (len(shared) + 1), -1]) for at, each in enumerate(shared)}
    low, high = -1 if shared else 0, line - 1
    chart, axes = _new_chart(
        min(max(9, 1.3 * len(best)), 60), 1.6 + 0.9 * (high - low), left=0.02, bottom=0.1, top=0.35
    )
    _draw_ties(axes, graph, place, widest=4)
    for each, end in product(shared, best["node"].iloc[[0, -1]]):
        axes.plot(*np.array([place[each], place[end]]).T, color=GREY, linewidth=0.6, linestyle=":", zorder=0)
    for one, other, weight in graph.edges(data="weight"):
        _note(axes, number(weight), (place[one] + place[other]) / 2, (0, -3), "center")
    names = table.filter(regex="(?i)^(node|name|label)$").replace("", None).ffill(axis=1).iloc[:, -1].astype(str)
    called = dict(zip(table["node"], names, strict=True))
    colours = dict.fromkeys(shared, GREY) | dict.fromkeys(best["node"], BLUE)
    for node, spot in place.items():
        axes.scatter(spot[0], spot[1], s=160, color=colours.get(node, RED), zorder=2)
        _note(axes, _label(called.get(node, node)), spot, (0, -18 if node in shared else 10), "center")
    legend = {"the cheapest chain, with its weights": BLUE, "further chains": RED, "contacts of both": GREY}
    used = {colours.get(node, RED) for node in place}
    _dot_legend(axes, {text: colour for text, colour in legend.items() if colour in used})
    axes.set(xlim=(-0.1, 1.1), ylim=(low - 0.5, high + 0.5))
    axes.set_axis_off()
    return chart


def _require_ewc_and(facts: Facts, measure: str) -> None:
    if not {measure, "ewc"} <= set(facts.measures):
        raise InputError(f"this chart needs {measure} and ewc; add them to `measures` and run again")


def _plain_ranks(axis: Axis) -> None:
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:,.0f}"))
    axis.set_minor_locator(ticker.NullLocator())


def _short(value: float) -> str:
    units = ((1e12, " tn"), (1e9, " bn"), (1e6, " M"))
    return next((f"{value / size:g}{unit}" for size, unit in units if value >= size), number(value))


def _new_chart(
    width: float, height: float, left: float, bottom: float, right: float = 0.97, top: float = 0.1
) -> tuple[Chart, Axes]:
    """The margins are fixed (`bottom` and `top` in inches), as measuring the labels would double the time."""
    chart = Chart(figsize=(width, height))
    axes = chart.add_axes((left, bottom / height, right - left, (height - bottom - top) / height))
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=9, color=GREY)
    return chart, axes


def _draw_ties(axes: Axes, graph: networkx.Graph, place: dict, widest: float) -> None:
    heaviest = max((weight for _, _, weight in graph.edges(data="weight")), default=1.0)
    for src, dst, weight in graph.edges(data="weight"):
        share = weight / heaviest
        ends = np.array([place[src], place[dst]]).T
        axes.plot(*ends, color=INK, alpha=0.1 + 0.5 * share, linewidth=0.3 + widest * share**2, zorder=1)


def _note(axes: Axes, text: str, spot: Any, offset: tuple[int, int], side: str, url: str | None = None) -> None:
    paper = {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 0.5}
    axes.annotate(
        text, spot, offset, textcoords="offset points", ha=side, fontsize=8, parse_math=False, bbox=paper, url=url
    )


def _dot_legend(axes: Axes, colours: dict[str, str]) -> None:
    dots = [Line2D([], [], marker="o", linestyle="", color=colour, label=text) for text, colour in colours.items()]
    axes.legend(handles=dots, loc="lower center", bbox_to_anchor=(0.5, 0.99), ncols=3, frameon=False, fontsize=9)


def _label(text: str) -> str:
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    return text if len(text) <= 18 else text[:17] + "…"
