"""Which rows of the ties are arcs of the network, and what they weigh."""

from typing import NamedTuple

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from centrality_udfs.graph.ties.totals import is_live
from centrality_udfs.runtime.rows import Rows


class Arcs(NamedTuple):
    """`weight` is a column of the ties. If they are `directed`, an arc runs only from a caller to the one called."""

    weight: str
    directed: bool = False

    @classmethod
    def of(cls, weight: str, directed: bool) -> "Arcs":
        """`weight` is the setting ties.weight."""
        return cls("outgoing" if directed and weight == "calls" else weight, directed)

    @property
    def columns(self) -> list[str]:
        """The columns that it reads, beside src and dst."""
        return list(dict.fromkeys([self.weight, "outgoing"])) if self.directed else [self.weight]

    def among(self, ties: DataFrame) -> DataFrame:
        """The rows that are arcs, with all their columns."""
        return ties.filter(is_live(F.col("outgoing"))) if self.directed else ties

    def in_table(self, ties: pa.Table) -> pa.Table:
        """The arcs as src, dst and weight."""
        arcs = ties.filter(is_live(ties["outgoing"].to_numpy())) if self.directed else ties
        return pa.table({"src": arcs["src"], "dst": arcs["dst"], "weight": arcs[self.weight]})

    def of_rows(self, ties: Rows) -> Rows:
        return ties.select("src", "dst", *self.columns).map(self.in_table)
