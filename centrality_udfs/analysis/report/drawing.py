"""The charts of a whole run."""

from collections.abc import Iterable
from typing import Any

import networkx
import numpy as np
import pandas as pd
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis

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
from centrality_udfs.analysis.report.facts import ALPHAS, Facts, counted, number
from centrality_udfs.errors import InputError, nearest

_MAPPED = 16


def top_people(facts: Facts, measure: str, count: int = 10) -> Chart:
    if measure not in facts.measures:
        raise InputError(f"there is no chart of {measure}; {nearest(measure, facts.measures)}")
    if measure not in facts.ranked:
        return _by_community(facts, count)
    rows = facts.top(measure, count)
    rows = rows.head(max(1, (rows[measure] > 0).sum()))  # a score of 0 leads nothing
    chart, axes = canvas(4.9, 0.6 + 0.25 * len(rows), left=0.31, bottom=0.45)
    error = 1.96 * rows[f"{measure}_se"].fillna(0) if f"{measure}_se" in rows else None
    sampled = error is not None and error.any()
    axes.barh(range(len(rows)), rows[measure], xerr=error if sampled else None, color=BLUE, ecolor=INK, height=0.7)
    _name_bars(facts, axes, rows.index, rows["shown"])
    axes.set(xlabel=measure + (", with 95% interval" if sampled else ""), ylim=(len(rows) - 0.4, -0.6), xlim=(0, None))
    axes.xaxis.set_major_locator(ticker.MaxNLocator(4))
    axes.xaxis.set_major_formatter(lambda value, _: _short(value))
    return chart


def _by_community(facts: Facts, count: int) -> Chart:
    rows = facts.communities.head(count)
    chart, axes = canvas(4.9, 0.6 + 0.25 * len(rows), left=0.31, bottom=0.45)
    bars = axes.barh(range(len(rows)), rows["size"], color=GREY, height=0.7)
    _name_bars(facts, axes, rows["leader"], rows["shown"])
    names = [f"leads {label(str(each))}" for each in rows["community"]]
    axes.bar_label(bars, names, padding=3, fontsize=8, parse_math=False)
    axes.set(xlabel="people in their community", ylim=(len(rows) - 0.4, -0.6), xlim=(0, 1.3 * rows["size"].max()))
    axes.xaxis.set_major_locator(ticker.MaxNLocator(4, integer=True))
    axes.xaxis.set_major_formatter(lambda value, _: _short(value))
    return chart


def _name_bars(facts: Facts, axes: Axes, nodes: Iterable[str], names: pd.Series) -> None:
    axes.set_yticks(range(len(names)), map(label, names), parse_math=False)
    for text, node in zip(axes.get_yticklabels(), nodes, strict=True):
        text.set_url(facts.link(node))


def community_map(facts: Facts) -> Chart:
    """The largest communities on a ring, those with much contact side by side."""
    shown = facts.communities.head(_MAPPED).set_index("community")
    graph = networkx.Graph()
    graph.add_nodes_from(shown.index)
    graph.add_weighted_edges_from(facts.links(shown.index.tolist())[["src", "dst", "weight"]].itertuples(index=False))
    tree = networkx.maximum_spanning_tree(graph)
    order = list(networkx.dfs_preorder_nodes(tree))
    angles = dict(zip(order, np.pi / 2 - 2 * np.pi * (np.arange(len(order)) + 0.5) / len(order), strict=True))
    place = {community: np.array([np.cos(angle), np.sin(angle)]) for community, angle in angles.items()}
    chart, axes = canvas(9, 5.6, left=0.01, bottom=0.05)
    draw_ties(axes, graph, place, widest=6)
    for community, (x, y) in place.items():
        row = shown.loc[community]
        axes.scatter(x, y, s=80 + 1300 * row["size"] / shown["size"].max(), color=BLUE, edgecolors="white", zorder=2)
        size = counted(row["size"], "person", "people")
        text = f"community {label(str(community))}: {size}\nled by {label(row['shown'])}"
        side: Any = {"ha": "left" if x > 0.05 else "right" if x < -0.05 else "center", "va": "center"}
        axes.text(
            1.17 * x, 1.22 * y, text, fontsize=9, color=INK, parse_math=False, url=facts.link(row["leader"]), **side
        )
    axes.set(xlim=(-2.1, 2.1), ylim=(-1.35, 1.35), aspect="equal")
    axes.set_axis_off()
    return chart


def disagreement(facts: Facts) -> Chart:
    if not {"betweenness", "ewc"} <= set(facts.measures):
        raise InputError("this chart needs betweenness and ewc; add them to `measures` and run again")
    rows = facts.people[(facts.people[["rank_betweenness", "rank_ewc"]] <= 50).any(axis=1)]
    x, y = rows["rank_betweenness"], rows["rank_ewc"]
    chart, axes = canvas(9, 4.8, left=0.1, bottom=0.5, top=0.35)
    worst = 1.6 * max(x.max(), y.max(), 2)
    axes.plot([0.8, worst], [0.8, worst], color=GREY, linewidth=0.8, linestyle="--")
    axes.scatter(x, y, s=22, c=np.where(y >= 3 * x, RED, np.where(x >= 3 * y, BLUE, GREY)))
    taken: list[np.ndarray] = []
    for node in np.minimum(x, y).sort_values(kind="stable").index[:14]:
        spot = np.log([x[node], y[node]]) / np.log(worst)
        if all(abs(spot - other)[0] > 0.13 or abs(spot - other)[1] > 0.04 for other in taken):
            taken.append(spot)
            note(axes, label(rows["shown"][node]), (x[node], y[node]), (-5, 4), "right", facts.link(node))
    axes.set(xscale="log", yscale="log", xlim=(worst, 0.8), ylim=(worst, 0.7))
    axes.set(xlabel="rank as a broker (betweenness)", ylabel="rank for strong ties (ewc)")
    _plain_ranks(axes.xaxis)
    _plain_ranks(axes.yaxis)
    dot_legend(axes, {"mainly a broker": RED, "mainly near strong ties": BLUE, "about as much of both": GREY})
    return chart


def alpha_ranks(facts: Facts) -> Chart:
    columns = [f"alpha {alpha:g}" for alpha in ALPHAS]
    rows = facts.people.sort_values(columns[1], kind="stable").head(10)
    chart, axes = canvas(9, 3.9, left=0.08, bottom=0.6, right=0.76)
    for _, row in rows.iterrows():
        axes.plot(ALPHAS, row[columns].astype(float), marker="o", markersize=4, label=" " + label(row["shown"]))
    legend = axes.legend(loc="center left", bbox_to_anchor=(1.02, 0.5), frameon=False, fontsize=9)
    for text, node in zip(legend.get_texts(), rows.index, strict=True):
        text.set(parse_math=False, url=facts.link(node))
    axes.set(yscale="log", ylabel="rank by alpha-degree", ylim=(1.3 * max(rows[columns].max().max(), 2), 0.85))
    axes.set_xticks(ALPHAS, ["alpha 0\ncontacts only", "0.5\nboth count", "1\nstrength only", "1.5\nfew strong ties"])
    _plain_ranks(axes.yaxis)
    return chart


def records_per_day(facts: Facts) -> Chart:
    if (days := facts.days).empty:
        raise InputError("this run was made from an edge list, which has no days")
    chart, axes = canvas(9, 2.3, left=0.1, bottom=0.5)
    first = dates.date2num(days.index[0])
    # Times that count from the start of a study land in 1970, and dates would mislead.
    relative = days.index[0].year == 1970
    axes.stairs(days.to_numpy(), np.arange(len(days) + 1) + first, fill=True, color=BLUE)
    axes.set(ylabel="records", xlabel="days since time 0" if relative else "day (UTC)")
    axes.yaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,.0f}"))
    if not relative:
        axes.xaxis.set_major_locator(dates.AutoDateLocator(minticks=3, maxticks=7))
        axes.xaxis.set_major_formatter(dates.DateFormatter("%Y-%m-%d"))
    return chart


def _plain_ranks(axis: Axis) -> None:
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:,.0f}"))
    axis.set_minor_locator(ticker.NullLocator())


def _short(value: float) -> str:
    units = ((1e12, " tn"), (1e9, " bn"), (1e6, " M"))
    return next((f"{value / size:g}{unit}" for size, unit in units if value >= size), number(value))
