"""The served parties of a feed: the subscribers from whose side its records were written."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from centrality_udfs.ingest.rows import BY_CALLEE, BY_CALLER, LABELS
from centrality_udfs.runtime.native.columns import aggregate, is_one_of, micros
from centrality_udfs.runtime.spark.arrow import ArrowFrame
from centrality_udfs.runtime.spark.frames import one_row, struct_of
from centrality_udfs.runtime.spark.workspace import Workspace

_FEWEST = 10  # fewer are the owners of some phones, and no operator's customers
_SERVED = struct_of({"node": "string", "date": "long", "records": "long"})


class Served(NamedTuple):
    """`parties` has `node` and its first `date`. They `are_many` if ten or more account for most records."""

    parties: DataFrame
    are_many: bool

    @classmethod
    def of(cls, work: Workspace, records: DataFrame) -> "Served":
        parts = ArrowFrame.of(records, "caller", "callee", "start", "logged_by", labels=LABELS).map(_served, _SERVED)
        sums = F.min("date").alias("date"), F.sum("records").alias("records")
        rows = work.checkpoint(parts.frame().groupBy("node").agg(*sums))
        counts = rows.selectExpr("count(node)", "sum(if(node is null, 0, records))", "sum(records)")
        parties, theirs, every = one_row(counts)
        return cls(rows.dropna().select("node", "date"), parties >= _FEWEST and 2 * theirs > every)


def _served(records: pa.Table) -> pa.Table:
    """The node is null for the calls that name no served party."""
    calls = records.filter(records["start"].is_valid())
    by_caller, by_callee = (is_one_of(calls["logged_by"], side) for side in (BY_CALLER, BY_CALLEE))
    node = pc.if_else(by_caller, calls["caller"], pc.if_else(by_callee, calls["callee"], ""))
    columns = {"node": node, "date": micros(calls["start"]), "records": np.ones(len(calls), np.int64)}
    rows = aggregate(columns, date="min", records="sum")
    return rows.set_column(0, "node", pc.if_else(pc.equal(rows["node"], ""), None, rows["node"]))
