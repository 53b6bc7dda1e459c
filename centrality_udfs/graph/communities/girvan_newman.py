"""The Girvan-Newman dendrogram of a small graph, and its cut of best modularity."""

from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa

from centrality_udfs.engines.groups import alone_without
from centrality_udfs.engines.kernels import girvan_newman
from centrality_udfs.engines.network import Network
from centrality_udfs.errors import InputError
from centrality_udfs.runtime.rows import LocalRows, Rows
from centrality_udfs.settings import CommunitySettings


def dendrogram(network: Network, settings: CommunitySettings) -> pd.DataFrame:
    """The clusters of `kernels.girvan_newman.dendrogram`. `best` marks the clusters of the best cut."""
    edges = network.pairs.count() if network.directed else network.edge_count
    if edges > settings.max_edges:
        raise InputError(
            f"Girvan-Newman takes edges^2 * nodes steps and this graph has {edges:,} edges; use Leiden, split "
            f"one community with `centrality split`, or raise communities.max_edges from {settings.max_edges:,}"
        )
    [columns] = network.runner.tasks(tables=[network.pairs]).answers(lambda pairs, _: girvan_newman.dendrogram(pairs))
    clusters = pa.table(columns).to_pandas().astype({"parent": "Int64"})
    is_reached = clusters["level"] <= clusters["level"][clusters["modularity"].round(12).idxmax()]
    return clusters.assign(best=is_reached & ~clusters["cluster"].isin(clusters["parent"][is_reached].dropna()))


def best_cut(network: Network, clusters: pd.DataFrame) -> Rows:
    """id and label. A node without edges stands alone."""
    best = clusters["members"][clusters["best"]]
    labels = pa.table({"id": np.concatenate(list(best)), "label": np.repeat(list(map(min, best)), best.map(len))})
    return network.nodes.select("id").join(LocalRows(labels)).map(partial(alone_without, "label"))


def with_names(network: Network, clusters: pd.DataFrame) -> pa.Table:
    """The table `dendrogram`, in which the members go by their names."""
    ids = np.unique(np.concatenate(list(clusters["members"])))
    nodes = network.nodes.select("id", "node").filter(lambda node: np.isin(node["id"], ids)).table()
    names = dict(zip(nodes["id"].to_pylist(), nodes["node"].to_pylist(), strict=True))
    members = clusters["members"].map(lambda some: sorted(names[each] for each in some))
    table = clusters[["level", "modularity", "cluster", "parent", "best"]].assign(
        size=members.map(len), members=members
    )
    return pa.Table.from_pandas(table, preserve_index=False).replace_schema_metadata()
