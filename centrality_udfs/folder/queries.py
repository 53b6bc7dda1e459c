"""Small answers from a stored run. Tables are streamed, so memory stays flat however large they are."""

from collections.abc import Callable, Collection, Iterable, Mapping
from functools import partial, reduce
from operator import or_
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from centrality_udfs.errors import InputError, nearest
from centrality_udfs.folder.run import Run
from centrality_udfs.folder.scans import read_batches, scan
from centrality_udfs.folder.tables import TABLES, VIEWS
from centrality_udfs.graph.columns import RESERVED_SCORES
from centrality_udfs.graph.measures.declaration import Measure
from centrality_udfs.graph.measures.registry import MEASURES, wanted
from centrality_udfs.ingest.days import DAY

Score = Callable[[pa.Table], np.ndarray]
Columns = list[str] | None  # to read only these, which must include all that a query filters or sorts by
_TIE_BREAKERS = (
    *("node", "src", "dst", "community", "circle", "caller", "callee"),
    *("measure", "alpha", "components", "cluster", "kind", "group"),
)
_RISING = ("pcc_rank", "rank", "level", "start", "component", "community", "components", "circle", "circle_rank")
_WATCHED = 200
ISLAND = 10  # a part of the network with fewer people than this


def columns_of(run: Run, table: str) -> list[str]:
    return next(read_batches(run, table)).column_names


def measures_of(run: Run) -> list[Measure]:
    """The measures whose column is in the scores. A column of the user's node table does not count."""
    columns = columns_of(run, "scores")
    asked = {*RESERVED_SCORES, *(each.name for each in wanted(run.settings, ["seed"] if "seeds" in run.tables else []))}
    return [each for name, each in MEASURES.items() if name in columns and name in asked]


def usual_order(run: Run, table: str) -> str | None:
    columns = columns_of(run, table)
    return next((name for name in (VIEWS.get(table) or TABLES[table]).order if name in columns), None)


def sort_keys(schema: pa.Schema, by: str) -> list[tuple[str, str]]:
    """Scores go from the largest down; ranks, ids and text go up. Equal rows are in a fixed order."""
    if by not in schema.names:
        raise InputError(f"this table has no column {by}; {nearest(by, schema.names)}")
    if pa.types.is_nested(schema.field(by).type):
        raise InputError(f"rows cannot be sorted by {by}, which holds lists; choose another column")
    rising = by in _RISING or pa.types.is_string(schema.field(by).type)
    return [
        (by, "ascending" if rising else "descending"),
        *((n, "ascending") for n in _TIE_BREAKERS if n in schema.names),
    ]


def top(
    run: Run, table: str, by: str | None, count: int | None, where: pc.Expression | None = None, columns: Columns = None
) -> pa.Table:
    """The first `count` rows (None: all) in the order of `by` (None: as stored)."""
    return tops(run, table, [(by, where)], count, columns)[0]


def tops(
    run: Run, table: str, lists: list[tuple[Any, pc.Expression | None]], count: int | None, columns: Columns = None
) -> list[pa.Table]:
    """Like `top`, for several pairs of an order and a condition, in one pass."""
    kept: list[list[pa.Table]] = [[] for _ in lists]
    for firsts in scan(run, table, columns, partial(_firsts, lists, count)):
        for (by, _), parts, rows in zip(lists, kept, firsts, strict=True):
            parts.append(rows)
            if count is not None:
                parts[:] = [_first(pa.concat_tables(parts), by, count)]
    return [_first(pa.concat_tables(parts), by, None) for (by, _), parts in zip(lists, kept, strict=True)]


def _firsts(lists: list[tuple[Any, pc.Expression | None]], count: int | None, piece: pa.Table) -> list[pa.Table]:
    keys = [str(where) if len(lists) > 1 else "" for _, where in lists]
    distinct = {key: where for key, (_, where) in zip(keys, lists, strict=True)}
    filtered = {key: piece if where is None else piece.filter(where) for key, where in distinct.items()}
    return [
        _first(filtered[key], None if count is None else by, count) for key, (by, _) in zip(keys, lists, strict=True)
    ]


def rows_where(run: Run, table: str, where: pc.Expression, columns: Columns = None) -> pd.DataFrame:
    return top(run, table, None, None, where, columns).to_pandas()


def scores_of(run: Run, nodes: Iterable[str], columns: Columns = None) -> pd.DataFrame:
    return rows_naming(run, "scores", ["node"], nodes, columns).to_pandas().set_index("node")


def has_any(run: Run, nodes: Collection[str]) -> bool:
    return bool(nodes) and rows_naming(run, "scores", ["node"], nodes, ["node"]).num_rows > 0


def rows_naming(run: Run, table: str, ends: list[str], nodes: Iterable[str], columns: Columns = None) -> pa.Table:
    """The rows that have one of the `nodes` in one of the columns `ends`."""
    names = pa.array(list(nodes), pa.string())
    theirs = reduce(or_, (pc.field(end).isin(names) for end in ends))
    return pa.concat_tables(scan(run, table, columns, lambda piece: piece.filter(theirs), dict.fromkeys(ends, names)))


def among(column: str, names: Iterable[str]) -> pc.Expression:
    return pc.field(column).isin(pa.array(list(names), pa.string()))


def in_community(community: str) -> pc.Expression:
    return pc.field("community").cast(pa.string()) == str(community)


def require_circles(run: Run) -> None:
    if "circles" not in run.tables:
        raise InputError("this run has no circles; run it again with pcc among the measures")


def in_circle(run: Run, circle: str) -> pc.Expression:
    require_circles(run)
    return pc.field("circle").cast(pa.string()) == str(circle)


def is_exact(run: Run) -> bool:
    """Whether no score is an estimate."""
    return "exact" not in columns_of(run, "scores") or not top(run, "scores", None, 1, ~pc.field("exact"), ["exact"])


def has_flags(run: Run) -> bool:
    """Whether the scores' column `service` marks suspected service numbers. An edge list gives no evidence."""
    return run.info.input == "calls"


def silent_before(run: Run) -> int | None:
    """The time before which a person's `last_seen` counts as long ago. None if the scores have no such column."""
    if not (run.info.has_times and run.info.state and run.info.people):
        return None
    return run.info.state.as_of - run.settings.ties.silent_days * DAY


def flags(run: Run, scores: pd.DataFrame) -> pd.Series:
    """The mark of each row of scores in a list: "service?", "silent" or nothing."""
    marks = pd.Series("", scores.index, object)
    limit = silent_before(run)
    if limit is not None:
        marks[pd.to_datetime(scores["last_seen"], utc=True) <= pd.Timestamp(limit, unit="us", tz="UTC")] = "silent"
    return marks.mask(scores["service"].astype(bool), "service?") if has_flags(run) else marks


def has_subscribers(run: Run) -> bool:
    return "subscribers" in run.tables


def may_be_listed(run: Run, by: str | None) -> pc.Expression:
    """Who may appear in a list by this column: only subscribers, and by exposure only exposed non-seeds."""
    listed = pc.field("subscriber") if run.info.network.get("subscribers") else pc.scalar(True)
    unless = [each.words.unless for each in measures_of(run) if each.words and each.words.unless and by in each.columns]
    if unless and by != unless[0]:
        return listed & ~pc.field(unless[0]) & (pc.field(by) > 0)
    return listed


def top_people(run: Run, measures: list[str], count: int) -> list[pa.Table]:
    """The top people by each measure. Unless there is nobody else, flagged numbers are passed over too; and by
    exposure those on islands, where a walk is trapped."""
    people = ~pc.field("service") if has_flags(run) else pc.scalar(True)
    among = {name: people & ~on_islands(run) if name == "exposure" else people for name in measures}
    found = tops(run, "scores", [(name, among[name] & may_be_listed(run, name)) for name in measures], count)
    if any(rows.num_rows for rows in found):
        return found
    return tops(run, "scores", [(name, may_be_listed(run, name)) for name in measures], count)


def on_islands(run: Run) -> pc.Expression:
    """The condition for people in small components. It holds for nobody if all components are small."""
    sizes = pd.concat(scan(run, "scores", ["component"], lambda piece: piece["component"].to_pandas().value_counts()))
    sizes = sizes.groupby(level=0).sum()
    return pc.field("component").isin(sizes.index[sizes < ISLAND].to_numpy()) & pc.scalar(bool(sizes.max() >= ISLAND))


def ranks(run: Run, rows: pd.DataFrame, measures: Mapping[str, Score] | Iterable[str]) -> pd.DataFrame:
    """The ranks of `rows` of scores among all nodes: 1, plus the number who score more than rounding explains."""
    if not isinstance(measures, Mapping):
        measures = {name: lambda table, name=name: table[name].to_numpy() for name in measures}
    numbers = [name for name in columns_of(run, "scores") if name in measures or name in ("degree", "strength")]
    own = {name: score(pa.Table.from_pandas(rows[numbers])) * (1 + 1e-9) for name, score in measures.items()}
    scorers = dict(measures)

    def above(piece: pa.Table) -> np.ndarray:
        not_above = [
            np.searchsorted(np.sort(np.nan_to_num(score(piece))), own[name], "right") for name, score in scorers.items()
        ]
        return len(piece) - np.array(not_above)

    return pd.DataFrame(1 + np.transpose(sum(scan(run, "scores", numbers, above))), rows.index, list(measures))


def changes(run: Run, previous: Run, by: str) -> pd.DataFrame:
    """The top people of either run, with node, rank_before, rank, moved, both values, and perhaps `service`.

    The greatest rise comes first. It is a ratio, so that going from 20 to 2 beats going from 200 to 150.
    """
    lists = [top(each, "scores", by, _WATCHED, may_be_listed(each, by)) for each in (run, previous)]
    watched = {node for rows in lists for node in rows["node"].to_pylist()}
    watched -= set(rows_where(run, "scores", among("node", watched) & ~may_be_listed(run, by))["node"])
    if run.info.network.get("subscribers"):  # those who are gone have no scores to tell
        watched &= set(rows_where(run, "subscribers", among("node", watched))["node"])
    table = pd.DataFrame(index=pd.Index(sorted(watched), name="node"))
    flagged: set[str] = set()
    for suffix, each in (("_before", previous), ("", run)):
        rows = scores_of(each, watched)
        if has_flags(each):
            flagged.update(rows.index[rows["service"]])
        if rows[by].dtype.kind not in "if" or by in _RISING:
            raise InputError(f"{by} is not a score, so nobody rises in it; choose a measure with --by")
        table[f"rank{suffix}"] = ranks(each, rows, [by])[by].astype("Int64")
        table[f"{by}{suffix}"] = rows[by]
    table["moved"] = table["rank_before"] - table["rank"]
    if flagged:
        table["service"] = table.index.isin(flagged)
    before = table["rank_before"].fillna(previous.info.people + 1).astype(float)
    now = table["rank"].fillna(run.info.people + 1).astype(float)
    order = np.argsort((now / before).to_numpy(), kind="stable")
    return table.iloc[order][(before != now).to_numpy()[order]].reset_index()


def _first(table: pa.Table, by: str | None, count: int | None) -> pa.Table:
    if by is None:
        return table.slice(0, count)
    keys = sort_keys(table.schema, by)
    if count is not None and table.num_rows > count:
        table = table.take(pc.select_k_unstable(table, count, keys))
    return table.sort_by(keys)
