"""One batch of pivots on Pregel: the passes, and the sums that they give each node."""

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from centrality_udfs.engines.kernels.mirror_estimator import CAPPED
from centrality_udfs.engines.pregel import programs
from centrality_udfs.engines.pregel.hops import fronts
from centrality_udfs.engines.pregel.programs import (
    LARGEST_COUNT,
    ByLane,
    Counting,
    has_lane,
    is_tight,
    reverse,
    struct,
    with_ends,
)
from centrality_udfs.engines.pregel.rounds import converge, rounds
from centrality_udfs.runtime.spark.frames import one_row, union_all
from centrality_udfs.runtime.spark.workspace import Workspace


class PregelBatch:
    """`nodes` has id and component. `pivots` has both, component_size, lane and weight: one lane serves one
    pivot in every component, since searches in different components never meet."""

    def __init__(self, work: Workspace, nodes: DataFrame, pivots: DataFrame, width: int, directed: bool) -> None:
        self.work, self.nodes, self.pivots, self.directed = work, nodes, pivots, directed
        self.lanes = range(width)
        self._held: list[DataFrame] = []

    def cost_sums(self, arcs: DataFrame, betweenness: bool, absorbing: bool) -> DataFrame:
        """Gives the sums of `brandes.COST_SUMS` and `pivot_sums.COST_OWN`."""
        arcs = arcs.drop("weight")
        masks = self.pivots.groupBy("id").agg(F.expr(f"{programs.MASK_OF_LANES} as sources"))
        sources = self.nodes.select("id").join(F.broadcast(masks), "id", "left").fillna(0)
        far = self._hold(converge(self.work, sources, arcs, programs.distances(self.lanes, absorbing)))
        state = far.select("id", "far").join(self.nodes, "id", "inner")
        state, dependency = self._dependencies(state, arcs, far) if betweenness else (state, lambda _: "0d")
        seen = self._by_lane(state, distance=lambda i: f"far.d{i}", dependency=dependency)
        seen = seen.filter("distance > 0").withColumn("harmonic", 1 / F.col("distance"))
        totals = self._totals(seen, "distance", "harmonic")
        powers = {name: level / (len(CAPPED) - 1) for level, name in enumerate(CAPPED[:-1])}
        totals = totals.withColumns({f"{name}_cap": F.pow("component_size", power) for name, power in powers.items()})
        own = ["weight as pivot"]
        sums = ["weight as reach", "weight * weight as reach_sq", *_moments("dependency")]
        sums += [f"weight * least(dependency, {name}_cap) as {name}" for name in powers]
        for name in ("distance", "harmonic"):
            own += _moments(f"total_{name}", f"pivot_{name}")
            sums += [*_moments(name), self._cross_moment(name, f"total_{name}")]
        return self._finish(seen, totals, sums, own)

    def hop_sums(self, arcs: DataFrame) -> DataFrame:
        """Gives the sums of `hops.HOP_SUMS` and `pivot_sums.HOP_OWN`."""
        by_hop = fronts(self.work, self.nodes, self.pivots, arcs)
        found = union_all([self._hold(front) for front in by_hop]).filter("hops > 1")
        by_lane = found.join(self.nodes, "id", "inner").selectExpr("id", "component", "hops", "inline(arrivals)")
        seen = by_lane.selectExpr("*", "first / hops as ewc", "last / hops as own", "1 / hops as nearness")
        even = "(total_ewc / total_nearness / hops)"
        sums = [*_moments(even, "ewc"), self._cross_moment(even, "total_ewc", "ewc")]
        sums += _moments(f"(ewc - {even})", "ewc_gap")
        sums += [f"if(hops = {hops}, weight * ewc, 0d) as ewc_{hops}" for hops in (2, 3)]
        own = ["weight as hop_pivot", *_moments("total_ewc", "pivot_given"), "weight * total_own as pivot_ewc"]
        return self._finish(seen, self._totals(seen, "ewc", "own", "nearness"), sums, own)

    def _dependencies(self, state: DataFrame, arcs: DataFrame, far: DataFrame) -> tuple[DataFrame, ByLane]:
        """Brandes' backward pass, as `brandes._accumulate`."""
        ends = with_ends(arcs, far, "far")
        tight = (f"if({is_tight(f'before.d{i}', 'cost', f'after.d{i}')}, shiftleft(1L, {i}), 0L)" for i in self.lanes)
        masks = self._hold(ends.selectExpr("src", "dst", f"{' | '.join(tight)} as lanes"))
        dag = masks.filter("lanes != 0")
        state, paths, counting = self._path_counts(state, dag)

        def worth(i: int) -> str:
            return counting.over.format(counting.lift.format(f"if(far.d{i} > 0, 1d, null)"), paths(i))

        seeds = state.selectExpr("id", f"{struct(self.lanes, a=worth)} as seed")
        flow = self._spread(seeds, reverse(dag), "a", counting)

        def dependency(i: int) -> str:
            return f"coalesce({counting.lower.format(counting.times.format(f'got.a{i}', paths(i)))}, 0d)"

        return state.join(flow, "id", "left"), dependency

    def _path_counts(self, state: DataFrame, dag: DataFrame) -> tuple[DataFrame, ByLane, Counting]:
        """A node has one path, plus one for each further predecessor of itself or of a node on the way to it.
        With real-valued weights there is seldom any, and no superstep is needed."""
        further = struct(self.lanes, n=lambda i: f"nullif(greatest(count_if({has_lane('lanes', i)}) - 1d, 0d), 0d)")
        overlaps = "sum(bit_count(lanes)) > bit_count(bit_or(lanes))"
        by_node = dag.groupBy(F.col("dst").alias("id"))
        counted = by_node.agg(F.expr(f"{further} as further"), F.expr(f"{overlaps} as tied"))
        ties = self._hold(counted.filter("tied").drop("tied"))
        if ties.isEmpty():
            return state, lambda _: "1d", programs.PLAIN
        for counting in (programs.PLAIN, programs.LOGARITHMIC):
            seed = struct(self.lanes, n=counting.lift.format("further.n{0}").format)
            seeds = self.nodes.join(ties, "id", "left").selectExpr("id", f"{seed} as seed")
            more = self._spread(seeds, dag, "n", counting)
            if self._counts_fit(more):
                break
        one, plus = counting.lift.format("1d"), counting.plus.format
        total = struct(self.lanes, n=plus(one, plus("seed.n{0}", "got.n{0}")).format)
        counts = self._hold(seeds.join(more, "id", "left").selectExpr("id", f"{total} as counts"))
        return state.join(counts, "id", "inner"), "counts.n{}".format, counting

    def _spread(self, seeds: DataFrame, dag: DataFrame, name: str, counting: Counting) -> DataFrame:
        """Gives id and got, for the vertices that anything reached."""
        states = rounds(self.work, seeds, dag, programs.spread(self.lanes, name, counting))
        parts = [self._hold(self._hold(state).select("id", "got").filter("got is not null")) for state in states]
        sums = struct(self.lanes, **{name: counting.total.format(f"got.{name}{{0}}").format})
        return parts[0] if len(parts) == 1 else union_all(parts).groupBy("id").agg(F.expr(f"{sums} as got"))

    def _counts_fit(self, state: DataFrame) -> bool:
        largest = F.greatest(F.lit(0.0), *(F.col(f"got.n{i}") for i in self.lanes))
        return bool((one_row(state.agg(F.max(largest)))[0] or 0) < LARGEST_COUNT)

    def _by_lane(self, state: DataFrame, **values: ByLane) -> DataFrame:
        """Gives a row for each node and lane."""
        fields = ", ".join(f"{value(i)} as {name}_{i}" for i in self.lanes for name, value in values.items())
        wide = self._hold(state.selectExpr("id", "component", f"struct({fields}) as lanes"))
        rows = ", ".join(", ".join([str(i), *(f"lanes.{name}_{i}" for name in values)]) for i in self.lanes)
        return wide.selectExpr("id", "component", f"stack({len(self.lanes)}, {rows}) as (lane, {', '.join(values)})")

    def _totals(self, seen: DataFrame, *names: str) -> DataFrame:
        totals = seen.groupBy("component", "lane").agg(*(F.sum(name).alias(f"total_{name}") for name in names))
        return self._hold(self.pivots.join(totals, ["component", "lane"], "left").fillna(0.0))

    def _cross_moment(self, value: str, total: str, name: str = "") -> str:
        return f"weight * {value} * weight * {'1' if self.directed else total} as {name or value}_by"

    def _finish(self, seen: DataFrame, totals: DataFrame, sums: list[str], own: list[str]) -> DataFrame:
        terms = seen.join(F.broadcast(totals.drop("id")), ["component", "lane"], "inner").selectExpr("id", *sums)
        added = sums_by_id(terms).unionByName(totals.selectExpr("id", *own), allowMissingColumns=True)
        result = self.work.checkpoint(added)
        self.work.release(*self._held)
        return result

    def _hold(self, frame: DataFrame) -> DataFrame:
        """Gives a checkpoint that lasts until the batch ends."""
        self._held.append(self.work.checkpoint(frame))
        return self._held[-1]


def sums_by_id(rows: DataFrame) -> DataFrame:
    return rows.groupBy("id").agg(*(F.sum(name).alias(name) for name in rows.columns if name != "id"))


def _moments(value: str, name: str = "") -> list[str]:
    return [f"weight * {value} as {name or value}", f"(weight * {value}) * (weight * {value}) as {name or value}_sq"]
