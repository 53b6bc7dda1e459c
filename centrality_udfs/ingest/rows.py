"""The columns of a stored record, and the values that some of them take."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from centrality_udfs.runtime.native.columns import is_one_of
from centrality_udfs.runtime.native.hashing import xxhash64

USED, DUPLICATE, REJECTED, FILTERED = "used", "duplicate", "rejected", "filtered"
SKIPPED = "skipped"  # a header, title, footer, comment or blank line, which is no record
# Whose log a record comes from. The switch's is the usual case; an attempt is one of several rows for a call.
BY_SWITCH, BY_CALLER, BY_CALLEE, ATTEMPT = "switch", "caller", "callee", "attempt"
CALL = ("caller", "callee", "start", "duration", "kind", "logged_by")
# These are null unless they apply.
OPTIONAL = (
    "n_calls",  # the record is a total of so many calls
    "redial",  # its record id tells it from so many equal ones
    "recipients",  # it is one of a message to so many
    "reference",  # a hash of its call id, or else of its record id
    "first_part",  # its own duration, where `duration` is the sum of a call's parts
)
COLUMNS = (*CALL, "file", "fate", "reason", "record", *OPTIONAL)
EDGE = ("src", "dst", "weight")
LABELS = ("kind", "logged_by", "file", "fate", "reason")
LONGEST_CALL = 7 * 86400


def own_durations(records: pa.Table) -> pa.ChunkedArray:
    """As they were read."""
    has_sums = "first_part" in records.column_names
    return pc.coalesce(records["first_part"], records["duration"]) if has_sums else records["duration"]


def pair_key(records: pa.Table) -> np.ndarray:
    """The same for both directions of a pair. Rows that hold no call go by their `scatter`, if they have one."""
    pair = xxhash64(records["caller"]) + xxhash64(records["callee"])
    if "scatter" not in records.column_names:
        return pair
    return np.where(is_one_of(records["fate"], USED), pair, records["scatter"].fill_null(0).to_numpy())
