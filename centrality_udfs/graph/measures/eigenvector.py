"""Eigenvector centrality on the symmetric weights (Wei et al.), for the whole graph and per component."""

import math

import numpy as np

from centrality_udfs.engines.interface import EIGENVECTORS
from centrality_udfs.engines.kernels import spectra
from centrality_udfs.engines.network import at_end
from centrality_udfs.graph.context import Context
from centrality_udfs.graph.measures.declaration import Computed, Measure
from centrality_udfs.runtime.rows import Columns, Rows, on_arrays

_FORMS = ("eigenvector", "eigenvector_scaled", "eigenvector_per_component")
_LARGE_COMPONENT = 500  # nodes; smaller components are solved many at a time


def eigenvector(context: Context) -> Rows:
    """The leading eigenvector of the whole graph is 0 outside the components with the largest eigenvalue.

    Where several components share that eigenvalue, it is the vector nearest to all ones, which is where a power
    iteration from equal scores ends.
    """
    network, engine, size = context.network, context.engine, context.network.size
    small = engine.components.filter(lambda node: node["component_size"] < _LARGE_COMPONENT)
    edges = at_end(network.pairs, "src", small, component="component")
    vectors = edges.by_key(["component"], on_arrays(spectra.perron), EIGENVECTORS, tasks=network.tasks)
    if engine.largest >= _LARGE_COMPONENT:
        vectors = vectors.union(engine.eigenvectors(_LARGE_COMPONENT, context.settings.iteration))
    rows = engine.components.join(vectors).fill_null(unit=0.0, eigenvalue=0.0).checkpoint()
    least = rows.totals(eigenvalue="max")["eigenvalue"] * (1 - spectra.EQUAL)
    leading = rows.filter(lambda node: node["eigenvalue"] >= least).select("component", share="unit")
    shares = leading.aggregate("component", share="sum").checkpoint()
    length = math.sqrt(sum(shares.collect(lambda some: np.square(some["share"]).sum())))

    def forms(node: Columns) -> dict[str, np.ndarray]:
        whole = node["unit"] * np.nan_to_num(node["share"]) / length
        by_component = node["unit"] * node["component_size"] / size
        return dict(zip(_FORMS, (whole, whole / math.sqrt(0.5), by_component), strict=True))

    return rows.join(shares, on="component").assign(forms).select("id", *_FORMS)


MEASURES = (
    Measure("eigenvector", "Who is tied to the well tied?", Computed(eigenvector)),
    Measure("eigenvector_per_component", "Who is tied to the well tied of their component?", Computed(eigenvector)),
)
