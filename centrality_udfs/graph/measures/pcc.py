"""Principal component centrality (Li et al.), in each community and each of its circles, or on the whole graph.

pcc(i) is the length of the vector (l_1 x_1(i), ..., l_P x_P(i)), where x_k is the unit eigenvector of the k-th largest
eigenvalue l_k of the weight matrix. `kernels.spectra` computes it.
"""

from collections.abc import Callable
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import StructType

from centrality_udfs.engines.kernels import spectra
from centrality_udfs.engines.kernels.circles import circles_and_pcc
from centrality_udfs.engines.network import Network
from centrality_udfs.graph.context import Context
from centrality_udfs.graph.measures.declaration import Computed, Measure, Words
from centrality_udfs.runtime.spark.arrow import ArrowFrame, solve_groups
from centrality_udfs.runtime.spark.frames import Arrays, struct_of

_PCC = {"id": "long", "pcc": "double"}
_FOUND = struct_of(_PCC | {"label": "long", "circle_pcc": "double", "circle_edges": "long", "circle_weight": "double"})
_ANGLES = struct_of({"group": "long", "components": "long", "angle": "double"})


def pcc(context: Context) -> DataFrame:
    """The columns of `circles_and_pcc`, in which `label` stands for the circle until that has its number.

    A node without a tie inside its community has nulls or no row.
    """
    settings, resolution = context.settings, context.communities.circle_resolution
    components = settings.pcc.components
    solve = partial(circles_and_pcc, resolution=resolution, seed=settings.communities.seed, components=components)
    found = _in_each_community(context, solve, _FOUND)
    if settings.pcc.scope == "community":
        return found
    whole = _in_one_task(context.network, partial(spectra.pcc, components=components), struct_of(_PCC))
    return whole.join(found.drop("pcc"), "id", "left")


def pcc_curve(context: Context) -> DataFrame:
    """community (null for the whole graph), components and angle. Choose the P where the angle levels off."""
    solve = partial(spectra.pcc_angles, most=context.settings.pcc.curve)
    if context.settings.pcc.scope == "graph":
        angles = _in_one_task(context.network, solve, _ANGLES).withColumn("group", F.lit(None).cast("long"))
    else:
        angles = _in_each_community(context, solve, _ANGLES)
    return angles.select(F.col("group").alias("community"), "components", "angle")


def _in_each_community(context: Context, solve: Callable[[Arrays], Arrays], schema: StructType) -> DataFrame:
    """`solve` gets src, dst, weight and group of the edges inside some whole communities."""
    members = context.communities.members
    earlier_circles = context.earlier.start(context.network.nodes, "circle")
    if earlier_circles is not None:
        members = members.join(earlier_circles, "id", "inner")

    def solved(edges: ArrowFrame) -> ArrowFrame:
        return context.engine.by_group(edges.map(_inside), "group", solve, schema)

    return context.communities.engine.edges_with_groups(members, solved)


def _inside(edges: pa.Table) -> pa.Table:
    return edges.filter(pc.equal(edges["group"], edges["dst_group"])).drop_columns("dst_group")


def _in_one_task(network: Network, solve: partial, schema: StructType) -> DataFrame:
    return solve_groups(network.pairs.withColumn("group", F.lit(0)), "group", 1, solve, schema).frame()


MEASURES = (
    Measure(
        "pcc",
        "Who is at the heart of a tightly knit group?",
        Computed(pcc),
        ("pcc", "pcc_rank", "circle", "circle_pcc", "circle_rank"),
        Words("Leaders by community", place=6),
    ),
)
