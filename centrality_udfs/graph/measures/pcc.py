"""Principal component centrality (Li et al.), in each community and each of its circles, or on the whole graph.

pcc(i) is the length of the vector (l_1 x_1(i), ..., l_P x_P(i)), where x_k is the unit eigenvector of the k-th largest
eigenvalue l_k of the weight matrix. `kernels.spectra` computes it.
"""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa

from centrality_udfs.engines.groups import alone_without
from centrality_udfs.engines.kernels import confidence, spectra
from centrality_udfs.engines.kernels.circles import Resolution, circles_and_pcc
from centrality_udfs.engines.network import at_end
from centrality_udfs.graph.context import Context
from centrality_udfs.graph.measures.declaration import Computed, Measure, Words
from centrality_udfs.graph.ties.noise import edge_variance
from centrality_udfs.runtime.rows import Rows, on_arrays
from centrality_udfs.settings import Settings

_PCC = {"id": pa.int64(), "pcc": pa.float64()}
_CIRCLE = {"label": pa.int64(), "circle_pcc": pa.float64(), "circle_edges": pa.int64(), "circle_weight": pa.float64()}
_ERRORS = {name: pa.from_numpy_dtype(kind) for name, kind in confidence.ERRORS.items()}
_ANGLES = pa.schema({"group": pa.int64(), "components": pa.int64(), "angle": pa.float64()})


def pcc(context: Context) -> Rows:
    """The columns of `circles_and_pcc`, in which `label` stands for the circle until that has its number.

    A node without a tie inside its community is a circle of its own.
    """
    settings, components = context.settings, context.settings.pcc.components
    resolution = circle_resolution(context)
    solve = partial(circles_and_pcc, resolution=resolution, seed=settings.communities.seed, components=components)
    errors = _ERRORS if _has_noise(context) else {}
    of_circles = _CIRCLE | {f"circle_{name}": kind for name, kind in errors.items()}
    parts = [_in_each_community(context, solve, pa.schema(_PCC | errors | of_circles))]
    if settings.pcc.scope == "graph":
        whole = _in_one_task(context, partial(_of_whole_graph, components), pa.schema(_PCC | errors))
        parts = [whole, parts[0].drop("pcc", *errors)]
    return context.network.nodes.select("id").join(*parts).map(partial(alone_without, "label"))


def pcc_without_circles(context: Context) -> Rows:
    """id and pcc, of the nodes that have a tie inside their community."""
    solve = partial(spectra.pcc, components=context.settings.pcc.components)
    where = _in_one_task if context.settings.pcc.scope == "graph" else _in_each_community
    return where(context, solve, pa.schema(_PCC))


def circle_resolution(context: Context) -> Resolution:
    return Resolution.estimated(*context.communities.mixing)


def pcc_curve(context: Context) -> Rows:
    """community (null for the whole graph), components and angle. Choose the P where the angle levels off."""
    solve = partial(spectra.pcc_angles, most=context.settings.pcc.curve)
    if context.settings.pcc.scope == "graph":
        angles = _in_one_task(context, solve, _ANGLES).assign(
            lambda row: {"group": pa.nulls(len(row.table), pa.int64())}
        )
    else:
        angles = _in_each_community(context, solve, _ANGLES)
    return angles.select(community="group", components="components", angle="angle")


def _in_each_community(context: Context, solve: Callable, schema: pa.Schema) -> Rows:
    """`solve` gets src, dst, weight and group of the edges inside some whole communities."""
    members, earlier, tasks = context.communities.members, context.earlier_groups, context.network.tasks
    if context.earlier.goes_on and earlier is not None and "circle" in earlier.columns:
        members = members.join(earlier.select("id", "circle"))
    if _has_noise(context):
        members = members.join(context.network.nodes.select("id", "grain"))
    settings = context.settings

    def solved(edges: Rows) -> Rows:
        inside = edges.filter(lambda edge: edge["group"] == edge["dst_group"]).drop("dst_group")
        return _with_variance(inside, settings).by_key(["group"], on_arrays(solve), schema, tasks=tasks)

    return context.communities.engine.edges_with_groups(members, solved, in_many_tasks=True)


def _in_one_task(context: Context, solve: Callable, schema: pa.Schema) -> Rows:
    edges, nodes = context.network.pairs.assign(lambda _: {"group": 0}), context.network.nodes
    if _has_noise(context):
        edges = at_end(at_end(edges, "src", nodes, grain="grain"), "dst", nodes, dst_grain="grain")
    return _with_variance(edges, context.settings).by_key((), on_arrays(solve), schema)


def _of_whole_graph(components: int, edges: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    found = spectra.pcc(edges, components)
    if "variance" not in edges:
        return found
    ids = found["id"]
    ends = np.stack([pd.Index(ids).get_indexer(edges[end]) for end in ("src", "dst")])
    return found | confidence.errors(ids, ends, edges["weight"], edges["variance"])


def _has_noise(context: Context) -> bool:
    """Whether the weights come from records."""
    return "grain" in context.network.nodes.columns


def _with_variance(edges: Rows, settings: Settings) -> Rows:
    if "grain" not in edges.columns:
        return edges
    return edges.assign(
        lambda edge: {"variance": edge_variance(edge["weight"], edge["grain"], edge["dst_grain"], settings)}
    ).drop("grain", "dst_grain")


MEASURES = (
    Measure(
        "pcc",
        "Who is at the heart of a tightly knit group?",
        Computed(pcc),
        ("pcc", "pcc_rank", "circle", "circle_pcc", "circle_rank"),
        Words("Leaders by community", place=6),
    ),
)
