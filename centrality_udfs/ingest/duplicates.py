"""Marks duplicates: exact copies, earlier ratings, further dial attempts and parts, and the other party's record."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql.types import StructType

from centrality_udfs.ingest.ids.identity import Identity
from centrality_udfs.ingest.parsing.legs import as_numbers, calls_of_parts
from centrality_udfs.ingest.reading import Inputs
from centrality_udfs.ingest.rows import ATTEMPT, BY_CALLEE, BY_CALLER, DUPLICATE, LABELS, USED, pair_key, repeated
from centrality_udfs.runtime.native.columns import (
    dictionary_decoded,
    dictionary_encoded,
    flags,
    is_one_of,
    micros,
    ranks,
)
from centrality_udfs.runtime.spark.arrow import ArrowFrame, regroup
from centrality_udfs.runtime.spark.shuffle import KEY
from centrality_udfs.settings import RecordSettings

_REASONS = (
    None,
    "exact duplicate",
    "further dial attempt",
    "logged by both sides",
    "rated anew under its id",
    "further part of a call",
)
_EXACT, _ATTEMPT, _BOTH_SIDES, _RATED_ANEW, _PART = range(1, 6)
_LINK = ["caller", "callee", "kind"]


class Rules(NamedTuple):
    """Rows with different starts are compared only if `joining` is set. `files` are in the order of their arrival."""

    joining: bool
    both_sides_seconds: float
    files: Sequence[str] = ()

    @classmethod
    def of(cls, inputs: Inputs, settings: RecordSettings) -> "Rules":
        identity = Identity.of(settings)
        files = [identity.hidden(source.sample.path) for source in inputs.sources]
        return cls(inputs.needs_joining, settings.both_sides_seconds, files)


def mark_duplicates(parsed: list[ArrowFrame], rules: Rules) -> ArrowFrame:
    """Shuffles the records by pair and marks them. Records of several deliveries need the column `step`."""
    assert parsed[0].schema is not None
    schema = StructType([field for field in parsed[0].schema if field.name != "scatter"])
    return regroup([piece.map(_with_labels) for piece in parsed], pair_key).map(partial(marked, rules), schema)


def _with_labels(table: pa.Table) -> pa.Table:
    kept = [name for name in table.column_names if name != KEY]
    return pa.table({name: dictionary_encoded(table[name]) if name in LABELS else table[name] for name in kept})


def marked(rules: Rules, table: pa.Table) -> pa.Table:
    """Marks the duplicates in a table that has all records of its pairs, and their `pair_key` in the column KEY."""
    pair, usable = table[KEY].to_numpy(), is_one_of(table["fate"], USED)
    found = np.zeros(len(table), np.int8)  # each row's index in _REASONS
    columns = {name: table[name] for name in table.column_names if name not in (KEY, "scatter")}
    # Few records share their pair and their moment with another, and only those need comparing.
    calls = _same_start(table, repeated(pair ^ micros(table["start"]), usable), rules.files)
    redial = np.zeros(len(table), np.int64)
    found[calls.index] = calls["found"]
    redial[calls.index] = calls["redial"]
    columns["redial"] = pa.array(redial, mask=redial == 0)
    if rules.joining:
        has_id = usable & (found == 0) & flags(table["reference"].is_valid())
        id_and_side = table["reference"].fill_null(0).to_numpy() ^ is_one_of(table["logged_by"], BY_CALLER)
        further, sums = _parts(_calls(table, repeated(pair ^ id_and_side, has_id)))
        found[further] = _PART
        if len(sums):
            duration = table["duration"].to_numpy().copy()
            duration[sums.index] = sums
            is_sum = np.zeros(len(table), bool)
            is_sum[sums.index] = True
            columns["first_part"] = pa.array(table["duration"].to_numpy(), mask=~is_sum)
            columns["duration"] = pa.array(duration, from_pandas=True)
        by_a_party = usable & (found == 0) & is_one_of(table["logged_by"], BY_CALLER, BY_CALLEE)
        found[_other_side(_calls(table, by_a_party), rules.both_sides_seconds)] = _BOTH_SIDES
    if found.any():
        columns["fate"] = pc.if_else(found > 0, DUPLICATE, dictionary_decoded(table["fate"]))
        columns["reason"] = pc.coalesce(pa.array(_REASONS).take(found), dictionary_decoded(table["reason"]))
    return pa.table(columns)


def _same_start(table: pa.Table, chosen: np.ndarray, files: Sequence[str]) -> pd.DataFrame:
    """Compares rows of one start, and adds `found` and `redial`. Of equal records the first stays. Of records with one
    id, the last to arrive stays."""
    rows = table.filter(chosen)
    calls = _calls(table, chosen).assign(
        step=rows["step"].to_numpy() if "step" in rows.column_names else 0,
        file=ranks(rows["file"]),
        files_after=pc.index_in(dictionary_decoded(rows["file"]), pa.array(files[::-1], pa.string()))
        .fill_null(0)
        .to_numpy(),
        attempt=is_one_of(rows["logged_by"], ATTEMPT),
        found=0,
        **{name: rows[name].fill_null(0).to_numpy() for name in ("n_calls", "redial")},
    )
    same = [*_LINK, "logged_by", "start", "n_calls"]
    with_id = calls[flags(rows["reference"].is_valid())]
    with_id = with_id.sort_values(["step", "files_after", "duration"], ascending=[False, True, False])
    newest = with_id.groupby([*same, "reference"])["duration"].transform("first")
    is_outdated = (with_id["duration"] != newest) & ~with_id["attempt"]
    calls.loc[with_id.index[is_outdated], "found"] = _RATED_ANEW
    # Record ids may be row numbers, which the next export gives anew. So only their order within a file counts.
    calls["redial"] = calls.groupby([*same, "duration", "step", "file"])["redial"].rank(method="dense").astype(int) - 1
    valid = calls[calls["found"] == 0].sort_values(["duration", "step", "file"], ascending=[False, True, True])
    calls.loc[valid.index[valid.duplicated(same) & valid["attempt"]], "found"] = _ATTEMPT
    # A party's record may also repeat one that does not say whose it is.
    by_switch = (~valid["by_a_party"]).groupby([valid[n] for n in (*_LINK, "start", "duration", "redial")])
    repeats = valid.duplicated([*same, "duration", "redial"]) | (valid["by_a_party"] & by_switch.transform("any"))
    calls.loc[valid.index[repeats], "found"] = _EXACT
    return calls


def _parts(calls: pd.DataFrame) -> tuple[pd.Index, pd.Series]:
    """The further parts of calls, and for each first part the duration of the whole."""
    call = calls_of_parts(calls, [*_LINK, "logged_by", "reference"])
    call = call[call.duplicated(keep=False)]
    sums = calls["duration"][call.index].groupby(call).transform("sum")
    return call.index[call.duplicated()], sums[~call.duplicated()]


def _other_side(calls: pd.DataFrame, seconds: float) -> pd.Index:
    """The rows that repeat the other party's log. Two phones' clocks differ, so rows are not paired one by one. In each
    burst from one caller to one callee, the log with more rows counts, or the caller's if they have as many."""
    caller, callee, kind, start, by_caller = (calls[name].to_numpy() for name in (*_LINK, "start", "by_caller"))
    link = caller.astype(np.int64) << 32 | callee.astype(np.int64) << 1 | kind
    order = np.lexsort((start, link))
    begins_burst = np.ones(len(order), bool)
    begins_burst[1:] = (np.diff(link[order]) != 0) | (np.diff(start[order]) > seconds * 1e6)
    burst, by_caller = begins_burst.cumsum(), by_caller[order]
    lead = np.bincount(burst, 2 * by_caller - 1)[burst]
    return calls.index[order[by_caller != (lead >= 0)]]


def _codes(column: pa.ChunkedArray) -> np.ndarray:
    chunks = dictionary_encoded(column).unify_dictionaries().chunks
    return pa.chunked_array([chunk.indices for chunk in chunks], pa.int32()).to_numpy()


def _calls(table: pa.Table, chosen: np.ndarray) -> pd.DataFrame:
    """The chosen rows, indexed by their row numbers."""
    rows = table.select([*_LINK, "logged_by", "start", "duration", "reference"]).filter(chosen)
    codes = {name: _codes(rows[name]) for name in (*_LINK, "logged_by")}
    return as_numbers(rows, np.flatnonzero(chosen), reference=rows["reference"].fill_null(0).to_numpy(), **codes)
