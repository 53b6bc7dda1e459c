"""Counts the people of a delivery whom the folder has never seen, and those who were new on its earlier days."""

from collections import Counter
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
from pyspark.sql import DataFrame

from centrality_udfs.folder.quality.days import Brought
from centrality_udfs.graph.ties.totals import with_times
from centrality_udfs.ingest.accounting import QUARTER
from centrality_udfs.ingest.days import DAY
from centrality_udfs.ingest.rows import LABELS, USED
from centrality_udfs.runtime.native.columns import aggregate, is_one_of, micros, where
from centrality_udfs.runtime.native.hashing import xxhash64
from centrality_udfs.runtime.spark.arrow import PICKLES, ArrowFrame, by_column, cogroup, pickled, unpickled


def count_newcomers(totals: DataFrame, records: DataFrame, brought: Brought) -> dict[int, int]:
    """Fills in `people` and `new_people` of the delivery's days. Of the people in the folder's `totals`, it gives
    the number who were first seen on each day."""
    known = ArrowFrame.of(with_times(totals), "src", "dst", "first_contact").map(_first_days)
    seen = ArrowFrame.of(records, "fate", "caller", "callee", "start", labels=LABELS).map(
        partial(_rows, brought.row_of)
    )
    counted = cogroup([[known], [seen]], by_column("person"), _counted)
    first_seen, people, new = Counter[int](), Counter[int](), Counter[int]()
    for part in unpickled(ArrowFrame(counted.source, counted.step, PICKLES)):
        for total, more in zip((first_seen, people, new), part, strict=True):
            total.update(more)
    for place, day in enumerate(brought.days):
        day.people, day.new_people = people[place], new[place]
    return dict(first_seen)


def _first_days(totals: pa.Table) -> pa.Table:
    people = np.r_[xxhash64(totals["src"]), xxhash64(totals["dst"])]
    return aggregate({"person": people, "day": np.tile(micros(totals["first_contact"]) // DAY, 2)}, day="min")


def _rows(row_of: pd.Series, records: pa.Table) -> pa.Table:
    calls = where(records, is_one_of(records["fate"], USED))
    rows = row_of.reindex(micros(calls["start"]) // QUARTER * QUARTER).to_numpy(np.int64)
    return aggregate({"person": np.r_[xxhash64(calls["caller"]), xxhash64(calls["callee"])], "row": np.tile(rows, 2)})


def _counted(tables: dict[int, pa.Table]) -> Iterator[pa.Table]:
    known, seen = (
        tables[at].to_pandas() if at in tables else pd.DataFrame(columns=["person", column], dtype=np.int64)
        for at, column in enumerate(("day", "row"))
    )
    first_days = known.groupby("person", sort=False)["day"].min()
    first_rows = seen[~seen["person"].isin(first_days.index)].groupby("person")["row"].min()
    yield pickled([each.value_counts().to_dict() for each in (first_days, seen.drop_duplicates()["row"], first_rows)])
