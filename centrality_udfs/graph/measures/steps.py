"""The step probabilities of a weighted random walk (Newman, equation 7)."""

import numpy as np
import pandas as pd
import pyarrow as pa

from centrality_udfs.engines.network import Network
from centrality_udfs.graph.context import Context
from centrality_udfs.graph.measures.declaration import Measure, OwnTable
from centrality_udfs.runtime.rows import Rows, with_columns


def steps(network: Network) -> Rows:
    """src, dst and probability, which is the arc's weight over its source's strength."""

    def shares(arcs: pa.Table) -> pa.Table:
        source, weight = pd.factorize(arcs["src"].to_numpy())[0], arcs["weight"].to_numpy()
        return with_columns(arcs.select(["src", "dst"]), {"probability": weight / np.bincount(source, weight)[source]})

    return network.arcs.by_key(["src"], shares)


def _table(context: Context) -> Rows:
    return context.network.with_names(steps(context.network))


MEASURES = (Measure("steps", "Where does a random walk go next?", OwnTable(_table)),)
