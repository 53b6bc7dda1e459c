"""A switch writes a long call as partial records, each of which begins where the one before ends."""

import numpy as np
import pandas as pd
import pyarrow as pa

from centrality_udfs.ingest.rows import BY_CALLEE, BY_CALLER
from centrality_udfs.runtime.native.columns import is_one_of, micros

_SLACK = 2_000_000  # microseconds; starts and durations are rounded


def as_numbers(records: pa.Table, index: np.ndarray, **more: np.ndarray) -> pd.DataFrame:
    """The records as `legs` and `duplicates` compare them. `more` has numbers that stand for the text columns."""
    columns = {
        "start": micros(records["start"]),
        "duration": records["duration"].to_numpy(),
        "by_caller": is_one_of(records["logged_by"], BY_CALLER),
        "by_a_party": is_one_of(records["logged_by"], BY_CALLER, BY_CALLEE),
    }
    return pd.DataFrame(columns | more, index)


def calls_of_parts(rows: pd.DataFrame, keys: list[str]) -> pd.Series:
    """A number for each row, which the parts of one call share. The result is in the order of `keys` and `start`.

    Rows of one call are equal in `keys`. Those that also have the same start are versions of one part.
    """
    rows = rows.sort_values([*keys, "start", "duration"])
    end_before = (rows["start"] + rows["duration"] * 1e6).shift()
    follows = (np.abs(rows["start"] - end_before) <= _SLACK) & (rows["duration"].shift() * 1e6 > _SLACK)
    goes_on = rows.duplicated(keys) & (follows | (rows["start"].diff() == 0))
    return (~goes_on).cumsum()
