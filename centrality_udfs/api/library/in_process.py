"""Answers a request on a pandas or Arrow table in the calling process, without Spark."""

from collections.abc import Hashable, Iterable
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


def of_a_table(edges: Local, measures: tuple[str, ...], roles: Roles, nodes: Any, settings: Settings) -> Local:
    edges = _with_named_index(edges)
    roles = roles.among(_names(edges), settings)
    columns = {name: _column(edges, name) for name in roles.sources.values()}
    listed = None if nodes is None else plain_nodes(nodes, roles)
    ids = None if listed is None else listed["src"].type
    request = checked(measures, settings, roles, lambda name: columns[name].type, ids)
    given = pa.table({plain: columns[name] for plain, name in roles.sources.items()})
    result = answered(request, [given] if listed is None else [given, listed])
    if isinstance(edges, pa.Table):
        return result.rename_columns(request.names)
    frame = result.to_pandas(integer_object_nulls=True)
    for plain, name in (roles.sources | dict.fromkeys(request.keys, roles.src)).items():
        if plain in frame and plain != "weight" and result[plain].type == columns[name].type:
            frame[plain] = _as_given(frame[plain], edges[name].dtype)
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


def plain_nodes(nodes: Any, roles: Roles) -> pa.Table:
    """The nodes as loops of weight 0. They are a table, or else any collection of ids."""
    if isinstance(nodes, str | bytes) or not isinstance(nodes, Iterable | pa.Table) or hasattr(nodes, "rdd"):
        raise InputError(f"nodes takes a list of ids or a table like the edges, not a {type(nodes).__name__}")
    if not isinstance(nodes, Local):
        is_array = isinstance(nodes, pd.Series | pd.Index | np.ndarray)
        nodes = pd.DataFrame({"node": np.asarray(nodes) if is_array else pd.Series(list(nodes), dtype=object)})
    nodes = _with_named_index(nodes)
    ids = _column(nodes, node_column(_names(nodes), roles.by))
    if ids.null_count:
        raise InputError(f"{ids.null_count:,} of the nodes have no id; filter them out")
    by = {f"by{at}": _column(nodes, column_named(name, _names(nodes), "by")) for at, name in enumerate(roles.by)}
    return pa.table({"src": ids, "dst": ids, "weight": np.zeros(len(ids))} | by)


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
    try:
        return dictionary_decoded(pa.table({"cells": pa.array(table[name], from_pandas=True)})["cells"])
    except (pa.ArrowException, OverflowError):
        raise InputError(f"{name} has values of several types; convert it to one, as with astype(str)") from None


def _as_given(column: pd.Series, dtype: Any) -> pd.Series:
    """The column in the caller's pandas type. Categories grow by any values that only the nodes had."""
    if isinstance(dtype, pd.CategoricalDtype):
        more = pd.Index(column.dropna().unique()).difference(dtype.categories)
        dtype = pd.CategoricalDtype(dtype.categories.append(more), dtype.ordered) if len(more) else dtype
    return column.astype(dtype)


def _as_plain_edges(request: Request, table: pa.Table) -> pa.Table:
    columns = {"weight": np.ones(len(table))}
    for name in table.column_names:
        kind = request.edges.field(name).type
        try:
            columns[name] = table[name].cast(kind, safe=name != "weight")
        except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
            source = request.roles.sources[name]
            raise InputError(f"some values for {source} do not fit the type {kind}; cast them to one type") from None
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
