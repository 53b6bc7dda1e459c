"""Finds what a table holds of some people, and takes it out. `folder/tables.py` declares where to look."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import lru_cache, partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import BooleanType

from centrality_udfs.folder.privacy import hiding
from centrality_udfs.folder.privacy.forgotten import Forgotten
from centrality_udfs.folder.tables import FEATURES, TABLES, TableSpec
from centrality_udfs.graph.columns import MARK, WELL_KNOWN_SCORES
from centrality_udfs.graph.measures.registry import MEASURES
from centrality_udfs.ingest.ids.numbers import FEWEST_DIGITS
from centrality_udfs.ingest.lists import attributes
from centrality_udfs.ingest.parsing import cells
from centrality_udfs.ingest.rows import CALL, FILTERED, OPTIONAL
from centrality_udfs.runtime.native.columns import dictionary_decoded
from centrality_udfs.runtime.spark.arrow import ArrowFrame, with_rows_changed
from centrality_udfs.runtime.spark.frames import union_all

REASON = "a person who stays forgotten"
_COMPUTED = {*WELL_KNOWN_SCORES, *(name for each in MEASURES.values() for name in each.columns)}
_COMPUTED |= {"firmness", "circle_firmness"}


@dataclass
class Hits:
    rows: int = 0  # their own rows
    ids: Counter[str] = field(default_factory=Counter)  # those rows by id
    calls: Counter[str] = field(default_factory=Counter)  # their calls by file
    mentions: Counter[str] = field(default_factory=Counter)  # by column, the cells of other rows that name them

    @classmethod
    def together(cls, pieces: Iterable["Hits"]) -> "Hits":
        total = cls()
        for piece in pieces:
            total.rows += piece.rows
            total.ids.update(piece.ids)
            total.calls.update(piece.calls)
            total.mentions.update(piece.mentions)
        return total

    @property
    def is_anything(self) -> bool:
        return bool(self.rows or self.mentions)


def found_in(people: Forgotten, table: str, rows: pa.Table) -> Hits:
    is_theirs = _is_theirs(people, table, rows)
    own, others = rows.filter(is_theirs), rows.filter(~is_theirs)
    found = Hits(len(own))
    for column in _owners(table, own):
        ids = Counter(dictionary_decoded(own[column]).drop_null().to_pylist())
        found.ids.update({each: ids[each] for each in people.those_of(list(ids))})
    if table == "records" and "start" in own.column_names:
        found.calls.update(own.filter(own["start"].is_valid())["file"].to_pylist())
    for name, (_, count) in _mentions_removed(people, table, others).items():
        found.mentions[name] = count
    return found


def theirs(people: Forgotten, table: str, rows: pa.Table) -> pa.Table:
    """The rows that `without` drops."""
    return rows.filter(_is_theirs(people, table, rows))


def without(people: Forgotten, table: str, rows: pa.Table) -> pa.Table:
    """The table without their rows, and without a mention of them in the other rows."""
    return _without_mentions(people, table, rows.filter(~_is_theirs(people, table, rows)))


def frame_without(people: Forgotten, table: str, rows: DataFrame) -> DataFrame:
    return with_rows_changed(rows, partial(without, people, table)) if people else rows


def filtered(people: Forgotten, records: ArrowFrame) -> ArrowFrame:
    """The new records, in which theirs are emptied and marked as filtered."""
    return records.map(partial(_filtered, people), records.schema) if people else records


def _filtered(people: Forgotten, records: pa.Table) -> pa.Table:
    found = _is_theirs(people, "records", records)
    columns = {name: dictionary_decoded(records[name]) for name in records.column_names}
    for name in {*CALL, *OPTIONAL, "src", "dst", "weight", "record"} & set(columns):
        columns[name] = pc.if_else(found, pa.scalar(None, columns[name].type), columns[name])
    columns["fate"] = pc.if_else(found, FILTERED, columns["fate"])
    columns["reason"] = pc.if_else(found, REASON, columns["reason"])
    return _without_mentions(people, "records", pa.table(columns))


def _declared(table: str) -> TableSpec:
    return FEATURES if table == "features" else TABLES[table]


def _owners(table: str, rows: pa.Table) -> list[str]:
    return [name for name in _declared(table).of if name in rows.column_names]


def _is_theirs(people: Forgotten, table: str, rows: pa.Table) -> np.ndarray:
    found = np.zeros(len(rows), bool)
    owners = _owners(table, rows)
    if len(rows) and owners:
        ids = pa.chunked_array([chunk for name in owners for chunk in dictionary_decoded(rows[name]).chunks])
        found |= people.among(ids).reshape(len(owners), -1).any(axis=0)
    if table == "records":
        rejected = np.flatnonzero(np.asarray(rows["record"].is_valid(), bool))
        found[rejected] |= np.array([people.in_line(line) for line in rows["record"].take(rejected).to_pylist()], bool)
    return found


def _without_mentions(people: Forgotten, table: str, rows: pa.Table) -> pa.Table:
    for name, (column, _) in _mentions_removed(people, table, rows).items():
        rows = rows.set_column(rows.column_names.index(name), name, column)
    return rows


def _mentions_removed(people: Forgotten, table: str, rows: pa.Table) -> dict[str, tuple[pa.Array, int]]:
    """Each column that mentions them, as it is without that, and the number of its cells that change."""
    if not len(rows):
        return {}
    changed = {}
    for name in rows.column_names:
        if name in _declared(table).naming:
            changed[name] = _without_ids(people, cells.one_array(rows[name]))
        elif scrub := _scrubber(people, table, name, rows[name].type):
            changed[name] = _scrubbed(scrub, cells.one_array(rows[name]))
    return {name: (column, count) for name, (column, count) in changed.items() if count}


def _scrubber(people: Forgotten, table: str, column: str, kind: pa.DataType) -> Callable[[str], str] | None:
    """The function that takes them out of a cell of that column. None if the column cannot mention anybody."""
    declared = _declared(table)
    is_text = "string" in str(kind)
    if table in ("records", "files") and column in ("file", "record"):
        return people.scrubbed_path if column == "file" else people.scrubbed_line
    if column in declared.labels:
        return partial(hiding.without, people) if is_text else None  # which keeps different labels apart
    if not declared.attributes or column in (*declared.of, MARK):
        return None
    if pa.types.is_boolean(kind) or pa.types.is_temporal(kind) or pa.types.is_null(kind):
        return None
    is_the_users = is_text or declared.setting or column not in _COMPUTED
    return partial(_scrubbed_cell, people, attributes.is_name_column(column)) if is_the_users else None


def _without_ids(people: Forgotten, column: pa.Array) -> tuple[pa.Array, int]:
    """The column without their ids, and the number of cells that change. A single id becomes null."""
    if not pa.types.is_list(column.type):
        found = people.among(pa.chunked_array([column]))
        return pc.if_else(found, pa.scalar(None, column.type), column), int(found.sum())
    gone = set(people.those_of(pc.unique(column.flatten())))
    lists = column.to_pylist()
    rest = [[each for each in members if each not in gone] for members in lists]
    return pa.array(rest, column.type), sum(not gone.isdisjoint(members) for members in lists)


def _scrubbed(scrub: Callable[[str], str], column: pa.Array) -> tuple[pa.Array, int]:
    """The scrubbed column, and the number of cells that change. A changed cell that is not text becomes null."""
    is_text = "string" in str(column.type) and not pa.types.is_nested(column.type)
    if is_text:
        texts = column.cast(pa.string())
    elif pa.types.is_nested(column.type) or "binary" in str(column.type):
        texts = pa.array(map(_text_in, column.to_pylist()), pa.string())
    else:
        texts = cells.as_text(column)
        texts = pc.if_else(pc.match_substring_regex(texts, rf"\d{{{FEWEST_DIGITS}}}"), texts, None)
    distinct = pc.unique(texts).drop_null().to_pylist()
    changes = {text: new for text, new in zip(distinct, map(scrub, distinct), strict=True) if new != text}
    if not changes:
        return column, 0
    place = pc.index_in(texts, pa.array(changes, pa.string()))
    is_changed = cells.flags(place.is_valid())
    if is_text:
        result = pc.coalesce(pa.array(changes.values(), pa.string()).take(place), texts).cast(column.type)
    else:
        result = column.take(pa.array(np.arange(len(column)), mask=is_changed))
    return result, int(is_changed.sum())


def _text_in(cell: object) -> str:
    """The text in a list, a struct, a map or bytes."""
    if isinstance(cell, dict | list | tuple):
        return " | ".join(map(_text_in, cell.values() if isinstance(cell, dict) else cell))
    return cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)


@lru_cache(1 << 20)
def _scrubbed_cell(people: Forgotten, is_name: bool, text: str) -> str:
    """The result is cached, as every run has the same attributes, in two tables."""
    return people.scrubbed(text, is_name=is_name)


def names_in(people: Forgotten, tables: list[DataFrame]) -> list[str]:
    """The names that these node tables give to the people and to nobody else."""
    names = [
        table.select("node", attributes.as_text(table, column).alias("name"))
        for table in tables
        for column in filter(attributes.is_name_column, table.columns)
    ]
    if not names:
        return []
    named = union_all(names).dropna().distinct().select("name", _are_they(people, F.col("node")).alias("own"))
    return [row.name for row in named.groupBy("name").agg(F.min("own").alias("all")).filter("all").collect()]


def _are_they(people: Forgotten, ids: Column) -> Column:
    def among(values: pd.Series) -> pd.Series:
        texts = pa.array(values.astype(object), pa.string(), from_pandas=True)
        return pd.Series(people.among(pa.chunked_array([texts])))

    return F.pandas_udf(among, BooleanType())(ids)  # type: ignore[call-overload]
