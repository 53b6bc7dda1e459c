"""The ties around some people of a stored run. A person is a hash of their id here, which is quicker to match."""

from collections.abc import Iterable
from functools import cached_property, partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from centrality_udfs.folder import queries
from centrality_udfs.folder.graph import StoredGraph
from centrality_udfs.folder.run import Run
from centrality_udfs.folder.scans import scan
from centrality_udfs.runtime.native.compiled import read_only
from centrality_udfs.runtime.native.hashing import marked_rows, xxhash64

_MOST_HELD_EDGES = 12_000_000
_MARKS = 1 << 20
_ENDS = ("src", "dst")


def hashes_of(nodes: Iterable[str]) -> np.ndarray:
    return _hashed(pa.chunked_array([list(nodes)], pa.string()))


def scores_by_hash(run: Run, hashes: np.ndarray, *columns: str | None) -> pd.DataFrame:
    """These people's `node` and `columns`, indexed by hash. Columns that the scores lack are left out."""
    read = [name for name in queries.columns_of(run, "scores") if name in ("node", *columns)]
    marks = _marks(hashes)

    def prefiltered(piece: pa.Table) -> pa.Table:
        return _marked(marks, piece.append_column("\0hash", [_hashed(piece["node"])]), ("\0hash", "\0hash"))

    found = pa.concat_tables(scan(run, "scores", read, prefiltered)).to_pandas().set_index("\0hash").rename_axis(None)
    return found[found.index.isin(hashes)]


def services_of(run: Run) -> np.ndarray:
    if not (queries.has_flags(run) and run.info.counts.get("service_numbers")):
        return hashes_of([])
    return _hashed(queries.top(run, "scores", None, None, pc.field("service"), ["node", "service"])["node"])


class TiesAround:
    """Reads the stored rows around some people, with their weights and those of the `columns` that the table has.

    With `often`, a table that is small enough is read once and kept in memory.
    """

    def __init__(self, run: Run, *columns: str, often: bool = False) -> None:
        self._run, self.graph = run, StoredGraph(run)
        wanted = ("src", "dst", *self.graph.arcs.columns, *columns)
        self.columns = [name for name in queries.columns_of(run, self.graph.table) if name in wanted]
        self._is_held = often and run.info.edges <= _MOST_HELD_EDGES

    def touching(self, people: np.ndarray | None) -> pa.Table:
        """The stored rows that have one of the people at either end; for None, all rows."""
        marks = _marks(people)
        if self._is_held:
            rows = pa.concat_tables(_marked(marks, piece) for piece in self._held)
        else:
            rows = pa.concat_tables(scan(self._run, self.graph.table, self.columns, partial(_read, marks)))
        if people is None:
            return rows
        return rows.filter(pc.or_(*(pc.is_in(rows[end], pa.array(people, pa.int64())) for end in _ENDS)))

    @cached_property
    def _held(self) -> list[pa.Table]:
        return list(scan(self._run, self.graph.table, self.columns, partial(_read, None)))


def strongest_ties(run: Run, node: str, count: int) -> pa.Table:
    """The person's stored rows. In an undirected network, `weight` joins the strengths of a tie's two sides."""
    graph = StoredGraph(run)
    own, weight = pc.field("src") == node, graph.arcs.weight
    if graph.table == "edges":
        return queries.top(run, "edges", weight, count, own | (pc.field("dst") == node))
    if graph.settings.directed:
        return queries.top(run, "ties", weight, count, own)
    both = queries.rows_naming(run, "ties", ["src", "dst"], [node])
    rows = both.filter(own)
    weights = both_ways(graph.named_edges(both)).query("src == @node").set_index("dst")["weight"]
    rows = rows.append_column("weight", [weights.reindex(rows["dst"].to_pylist(), fill_value=0.0).to_numpy()])
    return rows.sort_by([("weight", "descending"), (weight, "descending"), ("dst", "ascending")]).slice(0, count)


def both_ways(edges: pd.DataFrame) -> pd.DataFrame:
    return pd.concat([edges, edges.rename(columns={"src": "dst", "dst": "src"})], ignore_index=True)


def _marks(people: np.ndarray | None) -> np.ndarray | None:
    """A Bloom filter with one hash: a mark for the last bits of each person's hash rules out nearly every row."""
    return None if people is None else np.bincount(people % _MARKS, minlength=_MARKS) > 0


def _marked(marks: np.ndarray | None, piece: pa.Table, ends: tuple[str, str] = _ENDS) -> pa.Table:
    return piece if marks is None else piece.take(marked_rows(marks, *(read_only(piece[n].to_numpy()) for n in ends)))


def _read(marks: np.ndarray | None, piece: pa.Table) -> pa.Table:
    columns = {name: _hashed(piece[name]) if name in _ENDS else piece[name] for name in piece.column_names}
    return _marked(marks, pa.table(columns))


def _hashed(names: pa.ChunkedArray) -> np.ndarray:
    """The seed is not Spark's, for which colliding names are known."""
    return xxhash64(names, seed=1)
