"""The leading eigenvector of each large component, on blocks."""

from itertools import pairwise

import numpy as np
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from centrality_udfs.engines.blocks import links
from centrality_udfs.engines.blocks.graph import GraphBlocks, runs, saved_rows
from centrality_udfs.engines.blocks.programs import Program, each, not_converged
from centrality_udfs.engines.blocks.turns import Turn
from centrality_udfs.engines.interface import EIGENVECTORS
from centrality_udfs.engines.kernels import spectra
from centrality_udfs.engines.kernels.adjacency import Adjacency
from centrality_udfs.settings import IterationSettings

_LEAST_GAP = 1e-3  # a smaller one would ask for a residual below what rounding leaves


def eigenvectors(graph: GraphBlocks, fewest_nodes: int, settings: IterationSettings) -> DataFrame:
    """Knyazev's LOBPCG: the best vector among the mixes of the present one, its residual and the last change.

    Every node has these three, and all large components take their steps together. A vector is off by about
    its residual over the gap to the next eigenvalue.
    """
    count = int((np.diff(graph.bounds) >= fewest_nodes).sum())
    with Program(graph.given) as program:
        while True:
            answers = program.step(each(_multiply, count))
            plain, weighted = (np.sum([answer[name] for answer in answers], 0) for name in ("plain", "weighted"))
            mix, value, second = spectra.rayleigh_ritz(plain, weighted)
            gap = np.maximum(value - second, _LEAST_GAP * value)
            error = float((np.sqrt(plain[:, 1, 1]) / gap).max()) if len(program.log) > 1 else 1.0
            program.step(each(_mix, mix, value))
            if error <= settings.tolerance:
                return saved_rows(program, EIGENVECTORS).filter("eigenvalue > 0").withColumn("unit", F.abs("unit"))
            if len(program.log) >= settings.limit:
                raise not_converged("eigenvector centrality", settings, error)


def _multiply(count: int, turn: Turn) -> None:
    """Answers this block's part of the arguments of `rayleigh_ritz`."""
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
