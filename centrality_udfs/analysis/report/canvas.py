"""What the charts share. They are Matplotlib figures that use no pyplot, and so touch none of a notebook's state."""

import io
import warnings
from typing import Any

import networkx
import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

BLUE, RED, GREY, INK = "#2b6cb0", "#c8472f", "#a7b0ba", "#1d2733"


class Chart(Figure):
    """A figure that shows itself in a notebook."""

    def svg(self) -> str:
        """Text stays text, which keeps the file small and lets the browser choose a font for any script."""
        buffer = io.StringIO()
        with rc_context({"svg.fonttype": "none"}), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            self.savefig(buffer, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
        return buffer.getvalue()[buffer.getvalue().index("<svg") :]

    def _repr_html_(self) -> str:
        return self.svg()


def canvas(
    width: float, height: float, left: float, bottom: float, right: float = 0.97, top: float = 0.1
) -> tuple[Chart, Axes]:
    """Fixed margins (`bottom` and `top` in inches), as measuring every label would double the time to draw."""
    chart = Chart(figsize=(width, height))
    axes = chart.add_axes((left, bottom / height, right - left, (height - bottom - top) / height))
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=9, color=GREY)
    return chart, axes


def draw_ties(axes: Axes, graph: networkx.Graph, place: dict, widest: float) -> None:
    heaviest = max((weight for _, _, weight in graph.edges(data="weight")), default=1.0)
    for src, dst, weight in graph.edges(data="weight"):
        share = weight / heaviest
        ends = np.array([place[src], place[dst]]).T
        axes.plot(*ends, color=INK, alpha=0.1 + 0.5 * share, linewidth=0.3 + widest * share**2, zorder=1)


def note(axes: Axes, text: str, spot: Any, offset: tuple[int, int], side: str, url: str | None = None) -> None:
    paper = {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 0.5}
    axes.annotate(
        text, spot, offset, textcoords="offset points", ha=side, fontsize=8, parse_math=False, bbox=paper, url=url
    )


def dot_legend(axes: Axes, colours: dict[str, str]) -> None:
    dots = [Line2D([], [], marker="o", linestyle="", color=colour, label=text) for text, colour in colours.items()]
    axes.legend(handles=dots, loc="lower center", bbox_to_anchor=(0.5, 0.99), ncols=3, frameon=False, fontsize=9)


def label(text: str) -> str:
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    return text if len(text) <= 18 else text[:17] + "…"
