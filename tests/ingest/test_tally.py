"""What tasks tell the driver about their records stays small, with any pyarrow."""

import numpy as np
import pyarrow as pa

from centrality_udfs.ingest import accounting
from centrality_udfs.ingest.days import DAY


def test_a_row_for_each_day_and_fate():
    count = 20_000
    used = np.arange(count) % 7 > 0
    columns = {name: [value] * count for name, value in (("file", "calls.csv"), ("caller", "a"), ("callee", "b"))}
    columns |= {"kind": ["call"] * count, "logged_by": ["switch"] * count, "duration": np.ones(count)}
    columns |= {"fate": np.where(used, "used", "rejected"), "reason": pa.array(np.full(count, "why"), mask=used)}
    records = pa.table(columns | {"start": pa.array(np.arange(count) % 60 * DAY, pa.timestamp("us"), mask=~used)})
    assert len(accounting._tallied(records)) == 61
    tally = accounting.Tally(records)
    assert tally.reasons == {("used", ""): used.sum(), ("rejected", "why"): (~used).sum()}
    assert sorted(tally.days) == list(range(60))
