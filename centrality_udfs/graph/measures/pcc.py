"""Principal component centrality (Li et al.), in each community and each of its circles, or on the whole graph."""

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
from centrality_udfs.graph.communities.placing import of_placed
from centrality_udfs.graph.measures.declaration import Computed, Context, Measure, Words
from centrality_udfs.runtime.spark.arrow import solve_groups
from centrality_udfs.runtime.spark.frames import Arrays, struct_of

_PCC = {"id": "long", "pcc": "double"}
_FOUND = struct_of(_PCC | {"label": "long", "circle_pcc": "double", "circle_edges": "long", "circle_weight": "double"})
_ANGLES = struct_of({"group": "long", "components": "long", "angle": "double"})


def pcc(context: Context) -> DataFrame:
    """The columns of `circles_and_pcc`, in which `label` stands for the circle until that has its number.

    A node without a tie inside its community has nulls or no row.
    """
    _, network, settings, _, communities = context
    components, resolution = settings.pcc.components, communities.circle_resolution
    solve = partial(circles_and_pcc, resolution=resolution, seed=settings.communities.seed, components=components)
    found = _in_each(context, solve, _FOUND)
    if settings.pcc.scope == "community":
        return found
    whole = _in_one_task(network, partial(spectra.pcc, components=components), struct_of(_PCC))
    return whole.join(found.drop("pcc"), "id", "left")


def pcc_curve(context: Context) -> DataFrame:
    """community (null for the whole graph), components and angle. Choose the P where the angle levels off."""
    solve, whole = partial(spectra.pcc_angles, most=context.settings.pcc.curve), context.settings.pcc.scope == "graph"
    angles = _in_one_task(context.network, solve, _ANGLES) if whole else _in_each(context, solve, _ANGLES)
    return angles.select(F.when(F.lit(not whole), F.col("group")).alias("community"), "components", "angle")


def _in_each(context: Context, solve: Callable[[Arrays], Arrays], schema: StructType) -> DataFrame:
    """`solve` gets src, dst, weight and group of the edges inside some whole communities."""
    work, network, *_, communities = context
    tasks, earlier = network.tasks(work.backend.slots), communities.earlier_circles
    return of_placed(
        work,
        network,
        communities.members if earlier is None else communities.members.join(earlier, "id"),
        lambda placed: solve_groups(placed.map(_inside), "group", tasks, solve, schema),
    )


def _inside(placed: pa.Table) -> pa.Table:
    return placed.filter(pc.equal(placed["group"], placed["dst_group"])).drop_columns("dst_group")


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
