"""Eigenvector centrality on the symmetric weights (Wei et al.), for the whole graph and per component."""

from collections.abc import Iterator
from itertools import pairwise, takewhile

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from centrality_udfs.engines.blocks import links
from centrality_udfs.engines.blocks.graph import GraphBlocks, runs, saved_rows
from centrality_udfs.engines.blocks.programs import Program, each
from centrality_udfs.engines.blocks.turns import Turn
from centrality_udfs.engines.executors import OnExecutors
from centrality_udfs.engines.kernels import spectra
from centrality_udfs.engines.kernels.adjacency import Adjacency
from centrality_udfs.engines.kernels.batches import Share
from centrality_udfs.engines.network import at_end
from centrality_udfs.errors import CentralityError
from centrality_udfs.graph.measures.declaration import Computed, Context, Measure
from centrality_udfs.runtime.spark.arrow import solve_groups
from centrality_udfs.runtime.spark.frames import Arrays, one_row, struct_of
from centrality_udfs.settings import IterationSettings

_VECTORS = struct_of({"id": "long", "unit": "double", "eigenvalue": "double"})
_FEWEST_ON_ARRAYS = 500
_LEAST_GAP = 1e-3  # a smaller one would ask for a residual below what rounding leaves


def eigenvector(context: Context) -> DataFrame:
    """The whole graph's vector lives on the components of largest eigenvalue. Where several tie, it is the
    one nearest to all ones, which is where a power iteration from equal scores ends."""
    work, network, settings, *_ = context
    small, graph = network.nodes.filter(F.col("component_size") < _FEWEST_ON_ARRAYS), network.compiled
    edges = at_end(network.pairs, "src", small, "component", "component")
    vectors = solve_groups(edges, "component", network.tasks(work.backend.slots), spectra.perron, _VECTORS).frame()
    if network.largest >= _FEWEST_ON_ARRAYS:
        vectors = vectors.unionByName(
            _by_lobpcg(graph, settings.iteration)
            if isinstance(graph, GraphBlocks)
            else OnExecutors(work, [graph.stored]).rows(_by_lanczos, _VECTORS)
        )
    rows = work.checkpoint(
        network.nodes.select("id", "component", "component_size").join(vectors, "id", "left").fillna(0.0)
    )
    largest = one_row(rows.agg(F.max("eigenvalue")))[0]
    leading = rows.filter(F.col("eigenvalue") >= largest * (1 - spectra.EQUAL))
    shares = leading.groupBy("component").agg(F.sum("unit").alias("share"))
    length = one_row(shares.agg(F.sqrt(F.sum(F.col("share") ** 2))))[0]
    whole = F.col("unit") * F.coalesce("share", F.lit(0.0)) / length
    return rows.join(shares, "component", "left").select(
        "id",
        whole.alias("eigenvector"),
        (whole / 0.5**0.5).alias("eigenvector_scaled"),
        (F.col("unit") * F.col("component_size") / network.size).alias("eigenvector_per_component"),
    )


def not_converged(measure: str, settings: IterationSettings, error: float) -> CentralityError:
    return CentralityError(
        f"{measure} did not converge in {settings.limit} supersteps (the error is still {error:.1g}); "
        "raise iteration.limit or iteration.tolerance"
    )


def _by_lanczos(given: Arrays, _: Share) -> Iterator[pa.Table]:
    graph = Adjacency.among(given, "symmetric")
    for start, stop in takewhile(
        lambda span: span[1] - span[0] >= _FEWEST_ON_ARRAYS, pairwise(given["bounds"].tolist())
    ):
        unit, value = spectra.perron_of(graph.between(start, stop).matrix(), given["loop"][start:stop])
        yield pa.table({"id": given["ids"][start:stop], "unit": unit, "eigenvalue": np.full(len(unit), value)})


def _by_lobpcg(graph: GraphBlocks, settings: IterationSettings) -> DataFrame:
    """Knyazev's method: the best vector among the mixes of the present one, its residual and the last change.

    Every node has these three, and all large components take their steps together. A vector is off by about
    its residual over the gap to the next eigenvalue.
    """
    count = int((np.diff(graph.bounds) >= _FEWEST_ON_ARRAYS).sum())
    with Program(graph.given) as program:
        while True:
            answers = program.step(each(_multiply, count))
            plain, weighted = (np.sum([answer[name] for answer in answers], 0) for name in ("plain", "weighted"))
            mix, value, second = spectra.rayleigh_ritz(plain, weighted)
            gap = np.maximum(value - second, _LEAST_GAP * value)
            error = float((np.sqrt(plain[:, 1, 1]) / gap).max()) if len(program.log) > 1 else 1.0
            program.step(each(_mix, mix, value))
            if error <= settings.tolerance:
                return saved_rows(program, _VECTORS).filter("eigenvalue > 0").withColumn("unit", F.abs("unit"))
            if len(program.log) >= settings.limit:
                raise not_converged("eigenvector centrality", settings, error)


def _multiply(count: int, turn: Turn) -> None:
    """Answers this block's part of the arguments of `best_mix`."""
    given, own = turn.given, links.own(turn.given)
    vectors = turn.load("vectors") if turn.saved() else np.outer(given["component"] < count, [1.0, 0, 0])
    for nodes, values in links.heard(turn):
        vectors[nodes] = values
    products = Adjacency.among(given, "symmetric").matrix() @ vectors + given["loop"][:, None] * vectors
    turn.save(vectors=vectors, products=products)
    links.tell(turn, ~links.at_home(given), products)
    plain, weighted = np.zeros((2, count, 3, 3))
    for start, stop in pairwise(given.derived(runs)):
        if (component := given["component"][start]) < count:
            weighted[component] += vectors[start:stop].T @ products[start:stop]
            plain[component] += vectors[start:stop].T @ vectors[start:stop] * (start < own)
    turn.answer(plain=plain, weighted=weighted)


def _mix(mix: np.ndarray, value: np.ndarray, turn: Turn) -> None:
    vectors, products, component = turn.load("vectors"), turn.load("products"), turn.given["component"]
    for nodes, values in links.heard(turn):
        products[nodes] += values
    mix, value = mix.take(component, 0, mode="clip"), value.take(component, mode="clip") * (component < len(value))
    unit = (vectors * mix).sum(axis=1)
    vectors = np.c_[unit, (products * mix).sum(axis=1) - value * unit, (vectors * mix)[:, 1:].sum(axis=1)]
    turn.drop("products")
    turn.save(vectors=vectors, unit=unit, eigenvalue=value)
    links.tell(turn, links.at_home(turn.given), vectors)


MEASURES = (
    Measure("eigenvector", "Who is tied to the well tied?", Computed(eigenvector)),
    Measure("eigenvector_per_component", "Who is tied to the well tied of their component?", Computed(eigenvector)),
)
