"""What calls and edges share: telling records from other lines, and giving each record its fate."""

from collections import defaultdict
from functools import reduce

import numpy as np
import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from centrality_udfs.bulk.columns import is_one_of
from centrality_udfs.kernels.hashing import xxhash64
from centrality_udfs.records.detect import Source

USED, DUPLICATE, REJECTED, FILTERED = "used", "duplicate", "rejected", "filtered"
SKIPPED = "skipped"  # a header, title, comment or blank line, which is no record
# Whose log a record comes from. The switch's is the usual case; an attempt is one of several rows for a call.
BY_SWITCH, BY_CALLER, BY_CALLEE, ATTEMPT = "switch", "caller", "callee", "attempt"
CALL = ("caller", "callee", "start", "duration", "kind", "logged_by")
LABELS = ("kind", "logged_by", "file", "fate", "reason")
LONGEST_CALL = 7 * 86400
_KEPT_OF_A_REJECT = 1000


def by_reading(sources: list[Source]) -> list[list[Source]]:
    groups = defaultdict(list)
    for number, source in enumerate(sources):
        groups[source.reading, number if source.reading.form.format == "frame" else 0].append(source)
    return list(groups.values())


def pair_key(records: pa.Table) -> np.ndarray:
    """The same for both directions of a pair. Rows that hold no call go by their `scatter`, if they have one."""
    pair = xxhash64(records["caller"]) + xxhash64(records["callee"])
    if "scatter" not in records.column_names:
        return pair
    return np.where(is_one_of(records["fate"], USED), pair, records["scatter"].fill_null(0).to_numpy())


def first_reason(*rules: tuple[Column, str | None]) -> Column:
    return reduce(lambda found, rule: found.when(*rule), rules[1:], F.when(*rules[0]))


def person(cell: Column) -> Column:
    """An id without the wrapping that keeps it text in a spreadsheet: ="0123" or '0123."""
    wrapped = cell.startswith("=") | cell.startswith("'")
    return F.when(wrapped, F.regexp_replace(cell, '^="(.*)"$|^\'(\\+?\\d+)$', "$1$2")).otherwise(cell)


def id_flaws(cell: Column, role: str) -> list[tuple[Column, str]]:
    mangled = (cell.contains("E") | cell.contains("e")) & cell.rlike(r"^[+-]?\d(?:[.,]\d+[eE]\+?|[eE]\+)\d\d?$")
    return [
        (cell == "", f"the {role} is missing"),
        (mangled, f"a spreadsheet turned the {role} into a number like 4.36641E+11, and its digits are lost"),
        (cell.rlike("\ufffd"), f"the {role} is not UTF-8; set records.encoding"),
    ]


def with_fate(rows: DataFrame, sources: list[Source], titles_parse: bool = False) -> DataFrame:
    """From `rejected` and `filtered` (a reason or null) to fate, reason and record.

    `titles_parse` says that a title or header could pass for a record, as in an edge list without weights.
    """
    failed, skipped = F.col("rejected").isNotNull(), F.lit(False)
    if "fields" in rows.columns:
        letters = F.regexp_replace(F.concat_ws("", "fields"), "[^!#-~]", "")
        digests = sorted({digest for source in sources for digest in source.preamble})
        titled = F.md5(letters).isin(digests) if digests else F.lit(False)
        blank = ~F.col("line").rlike('[^\\s,;|"\\u00a0\\ufeff\\u001a]')
        skipped = failed & (blank | titled | F.col("line").rlike(r'^\s*"?(#|%|//)'))
        if titles_parse:
            skipped |= titled | F.col("line").rlike(r"^\s*[#%]+\s")
    broken = F.col("flaw").isNotNull()
    # A row that a filter matches is left out whatever else is wrong with it, unless its fields are in doubt.
    fate = F.when(skipped, SKIPPED).when(broken, REJECTED).when(F.col("filtered").isNotNull(), FILTERED)
    rows, fate = rows.withColumn("fate", fate.when(failed, REJECTED).otherwise(USED)), F.col("fate")
    reason = F.when(fate == REJECTED, F.col("rejected")).when(fate == FILTERED, F.col("filtered"))
    record = F.when(fate == REJECTED, F.substring("line", 1, _KEPT_OF_A_REJECT).cast("binary"))
    # Through a regular expression, which mends broken UTF-8 that Parquet's readers would choke on.
    return rows.withColumns({"reason": reason, "record": F.regexp_replace(record.cast("string"), "\u0000", "")})
