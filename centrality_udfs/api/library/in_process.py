"""Answers a request on a pandas or Arrow table in the calling process, without Spark."""

from collections.abc import Hashable, Iterable, Mapping
from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from centrality_udfs.api.library.many_graphs import scores_by_group
from centrality_udfs.api.library.request import EXACT_FLOATS, Request, Roles, checked, column_named, node_column
from centrality_udfs.engines.runner import InProcess
from centrality_udfs.errors import InputError
from centrality_udfs.runtime.native.columns import dictionary_decoded
from centrality_udfs.runtime.native.compiled import compiling_announced
from centrality_udfs.runtime.progress import Work
from centrality_udfs.runtime.spark.resources import Memory, machine_cores, machine_mb
from centrality_udfs.settings import Settings

Local: TypeAlias = pd.DataFrame | pa.Table
_KINDS = (pa.types.is_integer, pa.types.is_timestamp)  # whose types differ only in width or unit


def of_a_table(edges: Local, measures: tuple[str, ...], roles: Roles, nodes: Any, settings: Settings) -> Local:
    edges = _with_named_index(edges)
    roles = roles.among(_names(edges), settings)
    if isinstance(edges, pd.DataFrame):
        return _of_pandas(edges, measures, roles, nodes, settings)
    given = pa.table({plain: _column(edges, name) for plain, name in roles.sources.items()})
    tables = [given] if nodes is None else [given, plain_nodes(as_table(nodes, given["src"].type), roles)]
    request = checked(measures, settings, roles, *map(_types, tables))
    return answered(request, tables).rename_columns(request.names)


def _of_pandas(edges: pd.DataFrame, measures: tuple[str, ...], roles: Roles, nodes: Any, settings: Settings) -> Any:
    """Groups travel as numbers, so that whatever pandas can group by will do, such as periods and intervals."""
    ungrouped = roles._replace(by=())
    tables = [pa.table({plain: _column(edges, name) for plain, name in ungrouped.sources.items()})]
    frames = [edges]
    if nodes is not None:
        nodes = as_table(nodes, tables[0]["src"].type)
        tables.append(plain_nodes(nodes, ungrouped, node_column(_names(nodes), roles.by)))
        frames.append(nodes.to_pandas() if isinstance(nodes, pa.Table) else nodes)
    labels = {}
    for at, name in enumerate(roles.by):
        values = pd.concat([frame[column_named(name, _names(frame), "by")] for frame in frames], ignore_index=True)
        numbers = pd.factorize(values, sort=True)[0]
        numbers[numbers < 0] = numbers.max(initial=-1) + 1  # nulls come last
        labels[f"by{at}"] = values.iloc[np.unique(numbers, return_index=True)[1]]
        parts = zip(tables, np.split(numbers, [len(edges)]), strict=False)
        tables = [table.append_column(f"by{at}", pa.array(own)) for table, own in parts]
    request = checked(measures, settings, roles, *map(_types, tables))
    result = answered(request, tables)
    frame = result.to_pandas()
    for name, values in labels.items():
        frame[name] = values.iloc[frame[name]].reset_index(drop=True)
    for name in request.keys:
        if result[name].type == tables[0]["src"].type:
            frame[name] = _as_given(frame[name], edges[roles.src].dtype)
    return frame.set_axis(request.names, axis=1)


def answered(request: Request, tables: list[pa.Table], cores: int = 0, memory: Memory | None = None) -> pa.Table:
    """The `request.result` of tables with the columns of plain edges, sorted by its groups and ids."""
    edges = pa.concat_tables(_as_plain_edges(request, table) for table in tables)
    unsound = len(edges) - int(_is_sound(edges).sum())
    if unsound:
        raise request.refusal(unsound)
    if not len(edges):
        return request.result.empty_table()
    runner = InProcess(Work(), cores or machine_cores(), memory or Memory(machine_mb() / 2))
    with compiling_announced():
        result = pa.concat_tables(scores_by_group(runner, request, edges))
    return result.sort_by([(name, "ascending") for name in (*request.by, *request.keys)])


def as_table(nodes: Any, usual: pa.DataType | None = None) -> Local:
    """The nodes are a table, or else a collection of ids. Those get the `usual` type of ids if they fit it."""
    if isinstance(nodes, pd.DataFrame | pa.Table):
        return _with_named_index(nodes)
    is_collection = isinstance(nodes, Iterable) and not isinstance(nodes, str | bytes | Mapping)
    if not is_collection or getattr(nodes, "ndim", 1) != 1:
        raise InputError(f"nodes takes a list of ids or a table like the edges, not this {type(nodes).__name__}")
    ids = _column(pd.DataFrame({"nodes": list(nodes)}), "nodes")
    is_alike = usual is not None and any(is_kind(ids.type) and is_kind(usual) for is_kind in _KINDS)
    if is_alike:
        with suppress(pa.ArrowInvalid):
            ids = ids.cast(usual)
    return pa.table({"node": ids})


def plain_nodes(nodes: Local, roles: Roles, name: Hashable = None) -> pa.Table:
    """The nodes as loops of weight 0. Their ids are in the column of that `name`, or else in the usual one."""
    ids = _column(nodes, node_column(_names(nodes), roles.by) if name is None else name)
    if ids.null_count:
        raise InputError(f"{ids.null_count:,} of the nodes have no id; filter them out")
    by = {f"by{at}": _column(nodes, column_named(name, _names(nodes), "by")) for at, name in enumerate(roles.by)}
    return pa.table({"src": ids, "dst": ids, "weight": np.zeros(len(ids))} | by)


def _types(table: pa.Table) -> dict[str, pa.DataType]:
    return {field.name: field.type for field in table.schema}


def _names(table: Local) -> list[Hashable]:
    return table.column_names if isinstance(table, pa.Table) else list(table.columns)


def _with_named_index(table: Local) -> Local:
    """The result of pandas' `groupby` has its keys in the index."""
    if isinstance(table, pa.Table):
        return table
    named = [name for name in table.index.names if name is not None and name not in table.columns]
    return table.reset_index(named) if named else table


def _column(table: Local, name: Hashable) -> pa.ChunkedArray:
    if isinstance(table, pa.Table):
        return dictionary_decoded(table[name])
    if table.empty and table[name].dtype == float:  # pandas' type for a column without values
        return pa.chunked_array([], pa.null())
    try:
        return dictionary_decoded(pa.table({"cells": pa.array(table[name], from_pandas=True)})["cells"])
    except (pa.ArrowException, OverflowError, TypeError, UnicodeError):
        raise InputError(f"{name} has values of several types, or of one that Arrow lacks; try astype(str)") from None


def _as_given(column: pd.Series, dtype: Any) -> pd.Series:
    """The column in the caller's pandas type. Categories grow by any values that only the nodes had."""
    if isinstance(dtype, pd.CategoricalDtype):
        more = pd.Index(column.dropna().unique()).difference(dtype.categories)
        dtype = pd.CategoricalDtype(dtype.categories.append(more), dtype.ordered) if len(more) else dtype
    return column.astype(dtype)


def _as_plain_edges(request: Request, table: pa.Table) -> pa.Table:
    columns: dict[str, Any] = {"weight": np.ones(len(table))}
    for name in table.column_names:
        kind = request.edges.field(name).type
        try:
            columns[name] = table[name].cast(kind, safe=name != "weight")
        except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
            source = request.roles.sources[name]
            raise InputError(f"some values for {source} do not fit the type {kind}; cast them to one type") from None
        if kind in EXACT_FLOATS and name != "weight":  # so that -0.0 is 0.0, and every NaN is the same
            columns[name] = pc.if_else(
                pc.is_nan(columns[name]), pa.scalar(np.nan, kind), pc.add(columns[name], pa.scalar(0, kind))
            )
    return pa.table(columns).select(request.edges.names)


def _is_sound(edges: pa.Table) -> np.ndarray:
    weight = edges["weight"].to_numpy()
    is_sound = (weight >= 0) & (weight < np.inf)
    for ids in (edges["src"], edges["dst"]):
        if ids.type in EXACT_FLOATS:
            is_sound &= np.abs(ids.to_numpy()) < EXACT_FLOATS[ids.type]
        elif ids.null_count:
            is_sound &= np.asarray(pc.is_valid(ids), bool)
    return is_sound
