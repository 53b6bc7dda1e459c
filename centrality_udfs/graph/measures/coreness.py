"""Coreness (Seidman's k-core): the largest k for which a node lies in a subgraph whose nodes all have k ties.

Weights and loops play no part. In a directed graph the ties in and out add up, as in NetworkX.
"""

from centrality_udfs.graph.context import Context
from centrality_udfs.graph.measures.declaration import Computed, Measure, Words
from centrality_udfs.runtime.rows import Rows


def coreness(context: Context) -> Rows:
    return context.engine.coreness()


MEASURES = (
    Measure(
        "coreness",
        "Who is among people who all have many ties to each other?",
        Computed(coreness),
        words=Words("Innermost core", "In the innermost core,", "where all have the most ties to each other."),
    ),
)
