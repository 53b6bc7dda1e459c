"""The columns of a stored record, and the values that some of them take."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from centrality_udfs.runtime.native.columns import is_one_of
from centrality_udfs.runtime.native.hashing import xxhash64

USED, DUPLICATE, REJECTED, FILTERED = "used", "duplicate", "rejected", "filtered"
SKIPPED = "skipped"  # a header, title, footer, comment or blank line, which is no record
# Whose log a record comes from. The switch's is the usual case; an attempt is one of several rows for a call.
BY_SWITCH, BY_CALLER, BY_CALLEE, ATTEMPT = "switch", "caller", "callee", "attempt"
CALL = ("caller", "callee", "start", "duration", "kind", "logged_by")
# These are null unless they apply:
OPTIONAL = (
    "n_calls",  # the number of calls, if the record is a total
    "redial",  # its rank by record id among records that are otherwise equal
    "recipients",  # the number of recipients, if its message had several
    "reference",  # a hash of its call id, or else of its record id
    "first_part",  # its own duration, where `duration` is the sum of a call's parts
)
COLUMNS = (*CALL, "file", "fate", "reason", "record", *OPTIONAL)
EDGE = ("src", "dst", "weight")
LABELS = ("kind", "logged_by", "file", "fate", "reason")
LONGEST_CALL = 7 * 86400


def own_durations(records: pa.Table) -> pa.ChunkedArray:
    """The durations as they were read, before a call's parts were added up."""
    has_sums = "first_part" in records.column_names
    return pc.coalesce(records["first_part"], records["duration"]) if has_sums else records["duration"]


def pair_key(records: pa.Table) -> np.ndarray:
    """A shuffle key that is equal for both directions of a pair. Rows without a call are spread by `scatter`."""
    pair = xxhash64(records["caller"]) + xxhash64(records["callee"])
    if "scatter" not in records.column_names:
        return pair
    return np.where(is_one_of(records["fate"], USED), pair, records["scatter"].fill_null(0).to_numpy())


def repeated(keys: np.ndarray, among: np.ndarray) -> np.ndarray:
    """The rows `among` those given that share their key with another."""
    found = np.zeros(len(keys), bool)
    found[among] = pd.Series(keys[among]).duplicated(keep=False)
    return found
