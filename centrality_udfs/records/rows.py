"""The columns of a stored record, and the values that some of them take."""

import numpy as np
import pyarrow as pa

from centrality_udfs.kernels.columns import is_one_of
from centrality_udfs.kernels.hashing import xxhash64

USED, DUPLICATE, REJECTED, FILTERED = "used", "duplicate", "rejected", "filtered"
SKIPPED = "skipped"  # a header, title, footer, comment or blank line, which is no record
# Whose log a record comes from. The switch's is the usual case; an attempt is one of several rows for a call.
BY_SWITCH, BY_CALLER, BY_CALLEE, ATTEMPT = "switch", "caller", "callee", "attempt"
CALL = ("caller", "callee", "start", "duration", "kind", "logged_by")
# Null unless the record is a total of so many calls, has a record id that tells it from so many equal ones,
# or is one of a message to so many.
OPTIONAL = ("n_calls", "redial", "recipients")
COLUMNS = (*CALL, "file", "fate", "reason", "record", *OPTIONAL)
EDGE = ("src", "dst", "weight")
LABELS = ("kind", "logged_by", "file", "fate", "reason")
LONGEST_CALL = 7 * 86400


def pair_key(records: pa.Table) -> np.ndarray:
    """The same for both directions of a pair. Rows that hold no call go by their `scatter`, if they have one."""
    pair = xxhash64(records["caller"]) + xxhash64(records["callee"])
    if "scatter" not in records.column_names:
        return pair
    return np.where(is_one_of(records["fate"], USED), pair, records["scatter"].fill_null(0).to_numpy())
