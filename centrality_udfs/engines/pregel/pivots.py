"""The rules of `pivots`, followed in DataFrames, for a graph that no task can hold."""

import numpy as np
from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from centrality_udfs.engines import pivots
from centrality_udfs.engines.pregel import programs
from centrality_udfs.engines.pregel.programs import with_ends
from centrality_udfs.engines.pregel.rounds import converge
from centrality_udfs.runtime.spark.frames import from_arrays
from centrality_udfs.runtime.spark.workspace import Workspace


def draw(work: Workspace, nodes: DataFrame, arcs: DataFrame, plan: pivots.PivotPlan) -> DataFrame:
    """Gives kind, component, draw, id and weight of the pivots of `nodes`; `arcs` are symmetric, with costs."""
    line = _depth_first(work, nodes, arcs)
    masses = [f"{kind}_mass" for kind in pivots.KINDS]
    # Running sums in two steps, so that no task sorts a whole component.
    parts = line.groupBy("component", "part").agg(*(F.sum(mass).alias(mass) for mass in masses))
    earlier = Window.partitionBy("component").orderBy("part").rowsBetween(Window.unboundedPreceding, -1)
    offsets = parts.select(
        "component", "part", *(F.coalesce(F.sum(m).over(earlier), F.lit(0)).alias(f"{m}_before") for m in masses)
    )
    within = Window.partitionBy("component", "part").orderBy("place").rowsBetween(Window.unboundedPreceding, 0)
    spans = line.join(F.broadcast(offsets), ["component", "part"], "inner").withColumns(
        {f"{mass}_end": F.col(f"{mass}_before") + F.sum(mass).over(within) for mass in masses}
    )
    stacked = "stack(2, 'cost', cost_mass, cost_mass_end, 'hop', hop_mass, hop_mass_end) as (kind, mass, end)"
    long = spans.selectExpr("id", "component", stacked)
    totals = line.groupBy("component").agg(*(F.sum(mass).alias(mass) for mass in masses)).collect()
    groups = [(kind, row.component, row[f"{kind}_mass"]) for row in totals for kind in pivots.KINDS]
    kinds, components, total = (np.array(column) for column in zip(*groups, strict=True))
    sizes = from_arrays(work.spark, {"kind": kinds, "component": components, "total": total})
    points = {
        "kind": np.repeat(kinds, plan.pivots),
        "component": np.repeat(components, plan.pivots),
        "draw": np.tile(np.arange(plan.pivots), len(groups)),
        "point": np.concatenate([pivots.positions(plan, *group) for group in groups]),
    }
    strata = F.expr(f"explode(sequence((end - mass) * {plan.pivots} div total, end * {plan.pivots} div total))")
    candidates = long.join(F.broadcast(sizes), ["kind", "component"], "inner").withColumn("draw", strata)
    hit = candidates.join(F.broadcast(from_arrays(work.spark, points)), ["kind", "component", "draw"], "inner")
    hit = hit.filter("end - mass <= point and point < end")
    weight = pivots.pivot_weight(F.col("mass"), F.col("total")).alias("weight")
    drawn = work.checkpoint(hit.select("kind", "component", "draw", "id", weight))
    work.release(line)
    return drawn


def _depth_first(work: Workspace, nodes: DataFrame, arcs: DataFrame) -> DataFrame:
    """Gives id, component, both masses, and the place in the line, of which `part` is the partition."""
    figures = F.expr("float(sum(weight)) as strength"), F.expr("sqrt(avg(weight * weight)) as typical")
    ties = arcs.groupBy(F.col("src").alias("id")).agg(*figures)
    described = work.checkpoint(nodes.select("id", "component").join(ties, "id", "inner"))
    hubs = described.groupBy("component").agg(F.min(F.struct(-F.col("strength"), "id"))["id"].alias("hub"))
    sources = described.join(F.broadcast(hubs), "component", "inner").selectExpr("id", "bigint(id = hub) as sources")
    costs = arcs.select("src", "dst", "cost")
    far = converge(work, sources, costs, programs.distances(range(1), absorbing=True))
    distances = far.selectExpr("id", "far.d0 as distance")
    routes = _routes(work, costs, distances)
    rows = described.join(distances, "id", "inner")
    means = rows.groupBy("component").agg(*(F.avg(name).alias(f"mean_{name}") for name in ("distance", "typical")))
    weighed = rows.join(F.broadcast(means), "component", "inner").join(routes, "id", "inner")
    line = work.checkpoint(
        weighed.orderBy("component", "route").select(
            "id",
            "component",
            F.floor(pivots.cost_mass(F.col("distance"), F.col("mean_distance"))).alias("cost_mass"),
            F.floor(pivots.hop_mass(F.col("typical"), F.col("mean_typical"))).alias("hop_mass"),
            F.monotonically_increasing_id().alias("place"),
            F.spark_partition_id().alias("part"),
        )
    )
    work.release(described, far, routes)
    return line


def _routes(work: Workspace, arcs: DataFrame, far: DataFrame) -> DataFrame:
    """Gives the ids on the way from the hub to each node, which sort depth first. Each join doubles the way."""
    ends = with_ends(arcs, far, "distance")
    tight = ends.filter(programs.is_tight("before", "cost", "after"))
    parents = tight.groupBy(F.col("dst").alias("id")).agg(F.min("src").alias("above"))
    routes = work.checkpoint(far.join(parents, "id", "left").select("id", "above", F.array("id").alias("route")))
    while not routes.filter("above is not null").isEmpty():
        upper = routes.selectExpr("id as above", "above as higher", "route as start")
        # Finished nodes look up themselves, which keeps their null keys from crowding one task.
        asking = routes.selectExpr("id", "above is null as done", "coalesce(above, id) as above", "route")
        longer = asking.join(upper, "above", "inner").selectExpr(
            "id", "higher as above", "if(done, route, concat(start, route)) as route"
        )
        shorter, routes = routes, work.checkpoint(longer)
        work.release(shorter)
    return routes
