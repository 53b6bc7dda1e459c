"""The leading eigenvector of each large component, on blocks."""

from itertools import pairwise

import numpy as np
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from centrality_udfs.engines.blocks import links
from centrality_udfs.engines.blocks.block import Block
from centrality_udfs.engines.blocks.graph import GraphBlocks, runs, saved_rows
from centrality_udfs.engines.blocks.programs import Program, not_converged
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
    count = int((graph.sizes >= fewest_nodes).sum())
    with Program(graph.inputs) as program:
        while True:
            answers = program.step(_multiply, count)
            plain, weighted = (np.sum([answer[name] for answer in answers], 0) for name in ("plain", "weighted"))
            mix, value, second = spectra.rayleigh_ritz(plain, weighted)
            gap = np.maximum(value - second, _LEAST_GAP * value)
            error = float((np.sqrt(plain[:, 1, 1]) / gap).max()) if len(program.history) > 1 else 1.0
            program.step(_mix, mix, value)
            if error <= settings.tolerance:
                return saved_rows(program, EIGENVECTORS).filter("eigenvalue > 0").withColumn("unit", F.abs("unit"))
            if len(program.history) >= settings.limit:
                raise not_converged("eigenvector centrality", settings, error)


def _multiply(count: int, block: Block) -> None:
    """Answers this block's part of the arguments of `rayleigh_ritz`."""
    vectors = block.load("vectors") if block.saved() else np.outer(block["component"] < count, [1.0, 0, 0])
    vectors = links.updated(block, vectors)
    products = Adjacency.among(block, "symmetric").matrix() @ vectors + block["loop"][:, None] * vectors
    block.save(vectors=vectors, products=products)
    links.gather(block, products)
    plain, weighted = np.zeros((2, count, 3, 3))
    for start, stop in pairwise(block.derived(runs)):
        if (component := block["component"][start]) < count:
            weighted[component] += vectors[start:stop].T @ products[start:stop]
            if start < block.masters:
                plain[component] += vectors[start:stop].T @ vectors[start:stop]
    block.answer(plain=plain, weighted=weighted)


def _mix(mix: np.ndarray, value: np.ndarray, block: Block) -> None:
    vectors, component = block.load("vectors"), block["component"]
    products = links.updated(block, block.load("products"), np.add)
    mix = mix.take(component, 0, mode="clip")
    value = np.where(component < len(value), value.take(component, mode="clip"), 0.0)
    unit = (vectors * mix).sum(axis=1)
    vectors = np.c_[unit, (products * mix).sum(axis=1) - value * unit, (vectors * mix)[:, 1:].sum(axis=1)]
    block.drop("products")
    block.save(vectors=vectors, unit=unit, eigenvalue=value)
    links.scatter(block, vectors)
