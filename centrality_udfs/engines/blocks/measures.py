"""The measures that iterate on blocks until they converge: PageRank's walk, the eigenvector and coreness."""

from itertools import pairwise

import numpy as np
import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from centrality_udfs.engines.blocks import links
from centrality_udfs.engines.blocks.graph import GraphBlocks, by_node, runs, saved_rows
from centrality_udfs.engines.blocks.messages import Block, as_pandas
from centrality_udfs.engines.blocks.programs import Program
from centrality_udfs.engines.interface import ARRIVALS, CORENESS, EIGENVECTORS
from centrality_udfs.engines.kernels import spectra
from centrality_udfs.engines.kernels.adjacency import Adjacency
from centrality_udfs.engines.kernels.cores import lower_to_h_indexes, tie_counts
from centrality_udfs.engines.kernels.mirror_estimator import divide
from centrality_udfs.engines.walks import NEGLIGIBLE, walk
from centrality_udfs.errors import CentralityError
from centrality_udfs.runtime.native.columns import aggregate
from centrality_udfs.runtime.spark.frames import as_arrays
from centrality_udfs.settings import IterationSettings

_LEAST_GAP = 1e-3  # a smaller one would ask for a residual below what rounding leaves


def random_walk(graph: GraphBlocks, starts: DataFrame, settings: IterationSettings) -> DataFrame:
    """Walkers who arrive at a node go on from its master and from all its mirrors, each along the arcs there."""
    sent = graph.to_masters(starts.join(graph.nodes, "id").select("place", "start"))
    with Program([*graph.inputs, sent]) as program:
        program.step(_send_starts, settings)
        answers = program.step(_set_out, settings)
        while program.has_messages():
            if len(program.history) > settings.limit:
                raise _not_converged("PageRank", settings, max(float(answer["left"]) for answer in answers))
            answers = program.step(_go_on, settings)
        return saved_rows(program, ARRIVALS)


def _send_starts(settings: IterationSettings, block: Block) -> None:
    masters = slice(block.masters)
    values = np.c_[np.zeros(len(block["ids"])), by_node(block, "start")]
    values[masters, 0] = divide(np.array(settings.damping), block["first_hop"] + block["loop"][masters])
    block.save(values=values)
    links.scatter(block, values)


def _set_out(settings: IterationSettings, block: Block) -> None:
    going_on, starts = links.updated(block, block.load("values")).T
    arrivals = walk(block, going_on, starts, settings)
    block.drop("values")
    block.save(going_on=going_on, arrivals=arrivals)
    _send_arrivals(settings, block, arrivals[block["link_node"]])


def _go_on(settings: IterationSettings, block: Block) -> None:
    node = block["link_node"]
    by_link = np.zeros(len(node))
    for some, masks, values in links.received_lanes(block):
        by_link[some][masks.view(np.bool_)] = values
    received = np.bincount(node, by_link, len(block["ids"]))
    new = received + walk(block, block.load("going_on"), received, settings)
    block.save(arrivals=block.load("arrivals") + new)
    _send_arrivals(settings, block, new[node] - by_link)


def _send_arrivals(settings: IterationSettings, block: Block, by_link: np.ndarray) -> None:
    chosen = by_link > NEGLIGIBLE * settings.tolerance
    links.send_lanes(block, chosen.view(np.uint8), by_link[chosen])
    block.answer(left=by_link.max(initial=0))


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
                raise _not_converged("eigenvector centrality", settings, error)


def _multiply(count: int, block: Block) -> None:
    """Answers this block's part of the arguments of `rayleigh_ritz`."""
    vectors = block.load("vectors") if block.saved() else np.outer(block["component"] < count, [1.0, 0, 0])
    vectors = links.updated(block, vectors)
    products = Adjacency.among(block, "symmetric").matrix() @ vectors + block["loop"][:, None] * vectors
    block.save(vectors=vectors, products=products)
    links.gather(block, products)
    plain, weighted = np.zeros((2, count, 3, 3))
    for start, stop in pairwise(block.derived(runs)):
        component = block["component"][start]
        if component < count:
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


def coreness(graph: GraphBlocks, directed: bool) -> DataFrame:
    """Each node's value falls to the h-index of its neighbours' values until none changes (Montresor et al.)."""
    with Program(graph.inputs) as program:
        while not program.history or program.has_messages():
            program.step(_lower_inside, directed)
            program.step(_lower_shared)
        return saved_rows(program, CORENESS)


def _lower_inside(directed: bool, block: Block) -> None:
    """Nodes without links settle here. The other nodes' masters are sent how many neighbours have each value."""
    ties = tie_counts(block, directed)
    value = links.updated(block, block.load("coreness") if block.saved() else np.full(len(block["ids"]), 2**62))
    is_shared = np.bincount(block["link_node"], minlength=len(value)) > 0
    lower_to_h_indexes(ties.indptr, ties.indices, ties.data, value, is_shared)
    block.save(coreness=value)
    shared = np.flatnonzero(is_shared)
    cells = ties[shared].tocoo()
    seen = {"node": shared[cells.row], "value": np.minimum(value[cells.col], value[shared[cells.row]])}
    node, values, count = as_arrays(aggregate(seen | {"count": cells.data}, count="sum")).values()
    block.send_rows(links.master_blocks(block)[node], id=block["ids"][node], value=values, count=count)


def _lower_shared(block: Block) -> None:
    if not block.inbox:
        return
    rows = as_pandas(block.inbox).sort_values("value", ascending=False)
    h_index = np.minimum(rows["value"], rows.groupby("id")["count"].cumsum()).groupby(rows["id"].to_numpy()).max()
    before = block.load("coreness")
    value = before.copy()
    value[pd.Index(block["ids"]).get_indexer(h_index.index)] = h_index
    block.save(coreness=value)
    links.send(block, (value < before)[block["link_node"]], value)


def _not_converged(measure: str, settings: IterationSettings, error: float) -> CentralityError:
    return CentralityError(
        f"{measure} did not converge in {settings.limit} supersteps (the error is still {error:.1g}); "
        "raise iteration.limit or iteration.tolerance"
    )
