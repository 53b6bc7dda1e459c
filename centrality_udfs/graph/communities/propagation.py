"""Weighted label propagation, on as many blocks as the graph needs."""

from collections.abc import Callable

from pyspark.sql import DataFrame

from centrality_udfs.engines.blocks import louvain
from centrality_udfs.engines.blocks.graph import saved_rows
from centrality_udfs.engines.blocks.levels import Level
from centrality_udfs.engines.blocks.programs import Program
from centrality_udfs.engines.network import Network
from centrality_udfs.runtime.spark.frames import struct_of
from centrality_udfs.runtime.spark.workspace import Workspace
from centrality_udfs.settings import CommunitySettings


def label_propagation(work: Workspace, network: Network, settings: CommunitySettings) -> DataFrame:
    return labels_by(work, network, lambda level: louvain.propagated(level, settings))


def labels_by(work: Workspace, network: Network, find: Callable[[Level], Program]) -> DataFrame:
    """id and label, from one of the programs of `louvain`."""
    level = Level.first(work, network.nodes, network.edges, network.size, network.edge_count, network.room)
    with find(level) as program:
        labels = saved_rows(program, struct_of({"id": "long", "label": "long"}))
    level.graph.release()
    return labels
