"""Which rows of the ties are arcs of the network, and what they weigh."""

from typing import NamedTuple

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from centrality_udfs.graph.ties.strength import FADED_BELOW


class Arcs(NamedTuple):
    """`weight` is a column of the ties. Arcs that are `placed` go only from who placed a record to who received it."""

    weight: str
    placed: bool = False

    @classmethod
    def of(cls, weight: str, directed: bool) -> "Arcs":
        """`weight` is the setting ties.weight."""
        return cls("outgoing" if directed and weight == "calls" else weight, directed)

    @property
    def columns(self) -> list[str]:
        """Those that it reads, beside src and dst."""
        return list(dict.fromkeys([self.weight, *(["outgoing"] if self.placed else [])]))

    def among(self, ties: DataFrame) -> DataFrame:
        return ties.filter(F.col("outgoing") >= FADED_BELOW) if self.placed else ties

    def in_table(self, ties: pa.Table) -> pa.Table:
        """src, dst and weight."""
        arcs = ties.filter(ties["outgoing"].to_numpy() >= FADED_BELOW) if self.placed else ties
        return pa.table({"src": arcs["src"], "dst": arcs["dst"], "weight": arcs[self.weight]})
